"""Read a sample of one burst property, such as the intrinsic widths, from a file."""

import re

import astropy.units as u
import numpy as np

from ..._core.display import listing
from ..catalog import roles
from ..catalog.counted import Scale
from ..formats import open_table
from ..formats.source import Source
from ..layouts.plain import USUAL_NAMES
from ..table.columns import clear_numbers
from ..table.headings import name_without_unit, split_heading, unit_in_name


def read_sample(source: Source, name: str, unit: u.UnitBase) -> u.Quantity:
    """Return the column called ``name``, or the file's only column; ``unit`` is the default."""
    raw = open_table(source, f"the sample of {name}", roles.is_heading)[0]
    keys = {heading: name_without_unit(split_heading(heading)[0]) for heading in raw.columns}
    named = [heading for heading, key in keys.items() if key == name]
    if len(columns := named or list(raw.columns)) != 1:
        raise raw.error(
            f"the file needs exactly one column, or one called {name!r}; it has "
            f"{listing(raw.columns)}"
        )
    column, key = columns[0], keys[columns[0]]
    is_another = roles.is_heading(key) or bool(re.search("^z$|redshift|flu|energy|snr|^dm", key))
    if raw.named and is_another and not key.startswith(USUAL_NAMES[name]):
        raise raw.error(f"its only column is {column!r}, which is not a {name}")
    numbers, scale = clear_numbers(raw, column), Scale.of(raw, column)
    values = scale.linear(numbers)
    raw.refuse(column, values < 0, "is negative")
    raw.refuse(column, np.isin(numbers, scale.placeholders), "stands for no value")
    stated = scale.unit or unit_in_name(column) or unit
    if not isinstance(stated, u.UnitBase) or not stated.is_equivalent(unit):
        raise raw.error(f"its column {column!r} must be in a unit such as {unit}, not {stated}")
    return values[~np.isnan(values)] * stated
