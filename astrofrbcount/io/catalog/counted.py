"""Read the column that is counted, and its thresholds."""

import re
from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import numpy as np

from ..._core.columns import logarithm_in, parse_flags
from ..._core.display import counted
from ..._core.types import Array
from ..layouts.base import Layout
from ..table.columns import Numbers, read_numbers
from ..table.headings import (
    Unit,
    is_unknown,
    normalize_name,
    parse_unit,
    split_heading,
    stated_unit,
    unit_in_name,
)
from ..table.placeholders import PLACEHOLDERS, describe_placeholders
from ..table.raw import Fault, RawTable
from .rows import Rows
from .schema import MEASURES


@dataclass(frozen=True)
class Scale:
    """The unit of a column's numbers, and whether they are logarithms."""

    #: The linear unit; None if there is none, and unrecognised if it was not understood.
    unit: Unit | None
    #: The base, if the numbers are logarithms.
    base: float | None = None
    #: The heading, without its word for the logarithm.
    quantity: str = ""

    @classmethod
    def of(cls, raw: RawTable, name: str) -> "Scale":
        unit, base, quantity = raw.unit(name), None, name
        if logarithm := logarithm_in(name):
            base = logarithm[0]
            quantity, unit = _split_logged(logarithm[1])
            unit = raw.units.get(name, unit)
        if isinstance(unit, u.DexUnit) or unit == u.dex:
            base, unit = 10.0, getattr(unit, "physical_unit", None)
        return cls(None if unit == u.one else unit, base, quantity)

    def linear(self, values: Any) -> Any:
        with np.errstate(over="ignore"):
            return values if self.base is None else np.float64(self.base) ** values

    @property
    def placeholders(self) -> tuple[float, ...]:
        """The numbers that mean "no value". For a logarithm, -1 is an ordinary value."""
        return tuple(x for x in PLACEHOLDERS if self.base is None or x <= -99)


def _split_logged(rest: str) -> tuple[str, Unit | None]:
    """Split what follows "log" into a name and a unit: E (erg), (E/erg) or (E) [erg]."""
    rest = re.sub(r"^\(((?:[^()]|\([^()]*\))*)\)", r"\1", rest)
    name, bracketed = split_heading(rest)
    if bracketed is not None:
        return name.strip(" /"), stated_unit(bracketed)
    name, _, divisor = rest.partition("/")
    if normalize_name(rest) != "sn" and (unit := parse_unit(divisor)) is not None:
        return name.strip(), unit
    return rest, None


@dataclass(frozen=True)
class Counted:
    """The quantity that is counted."""

    #: The quantity's name in the burst table, and the name of its column in the file.
    name: str
    column: str
    scale: Scale
    #: The linear unit in the burst table, and in the file. Either both are None or neither is.
    unit: Any
    file_unit: Any

    def convert(self, values: Any) -> Any:
        """Convert numbers from the scale of the file's column to the burst table's unit."""
        linear = self.scale.linear(values)
        return linear if self.unit is None else self.file_unit.to(self.unit, linear)


def describe_counted(raw: RawTable, layout: Layout, name: str, column: str) -> Counted:
    """Work out the units of the counted column, and say what had to be assumed."""
    scale = Scale.of(raw, column)
    if scale.base is not None:
        if name == column or logarithm_in(name):
            key = normalize_name(scale.quantity)
            name = key if key in ("snr", *MEASURES) else scale.quantity
        raw.notes.warn(
            "logarithms",
            f"column {column!r} is taken to hold logarithms to base {scale.base:.4g}; {name} "
            "itself is counted, and a threshold given without a unit is read as a logarithm too",
        )
    unit = scale.unit or layout.units.get(name)
    unit = file_unit = unit or (unit_in_name(column) if name in MEASURES else None)
    if is_unknown(unit):
        if name != "snr":
            raw.notes.warn(
                "unknown_unit",
                f"the unit {unit} of column {column!r} is not understood, so the column is "
                "counted without a unit",
                "set it with units= (--unit)",
            )
        return Counted(name, column, scale, None, None)
    if name == "snr" and unit is not None:
        raise raw.error(
            f"the S/N column {column!r} has the unit {unit}, but an S/N has none; to count "
            "another quantity, name it with value= (--value)"
        )
    # If a saved table can store units but has none here, the original unit was not understood.
    has_default = name in MEASURES and not (layout.saved and raw.typed and unit is None)
    if has_default and (unit is None or unit.is_equivalent(MEASURES[name])):
        unit = MEASURES[name]
        if file_unit is None and layout.informal:
            raw.notes.note(
                "assumed_unit", f"column {column!r} has no unit; it was taken to be {unit}"
            )
    return Counted(name, column, scale, unit, file_unit or unit)


def read_measured(raw: RawTable, layout: Layout, name: str, scale: Scale) -> Numbers:
    """Read a quantity that is never negative, with NaN for placeholders such as -9999."""
    listed = read_numbers(raw, name).without(layout.nulls)
    if (numbers := listed.without(scale.placeholders)) is not listed:
        removed = listed.values[np.isnan(numbers.values) & ~np.isnan(listed.values)]
        raw.notes.warn(
            "placeholders",
            f"column {name!r} has {describe_placeholders(removed)}, which is read as a missing "
            "value",
        )
    return numbers


def read_counted(
    raw: RawTable, layout: Layout, roles: dict[str, str], quantity: Counted
) -> tuple[Rows, list[Fault]]:
    """Return rows with the counted values, limit flags and thresholds, and the faulty cells."""
    name = quantity.column
    numbers = read_measured(raw, layout, name, quantity.scale)
    values = quantity.convert(numbers.values)
    too_large = "is infinite" if quantity.scale.base is None else "is too large for a logarithm"
    faults: list[Fault] = [(name, bad, problem) for bad, problem in numbers.faults]
    faults += [(name, np.isinf(values), too_large)]
    faults += [(name, values < 0, "is negative; leave a missing value empty")]
    if numbers.annotated.any():
        raw.notes.note(
            "marked_values",
            f"in column {name!r}, a footnote mark or a ~ is ignored on "
            f"{counted(int(numbers.annotated.sum()), 'number')}",
        )
    _check_large_placeholder(raw, name, numbers.values)
    rows = Rows(values, upper_limit=numbers.upper_limit)
    if (flagged := roles.get("snr_is_limit")) is not None:
        flags, bad = parse_flags(raw.columns[flagged])
        faults.append((flagged, bad, "is neither true nor false"))
        rows = replace(rows, lower_limit=numbers.lower_limit | flags)
    elif numbers.lower_limit.any():
        rows = replace(rows, lower_limit=numbers.lower_limit)
    if (column := roles.get("snr_threshold")) is not None:
        thresholds, threshold_faults = _read_thresholds(raw, layout, column, quantity)
        return replace(rows, threshold=thresholds), faults + threshold_faults
    return rows, faults


def _read_thresholds(
    raw: RawTable, layout: Layout, name: str, quantity: Counted
) -> tuple[Array, list[Fault]]:
    scale = Scale.of(raw, name)
    is_same_unit = str(scale.unit) == str(quantity.scale.unit)
    if is_unknown(scale.unit) and (quantity.name == "snr" or is_same_unit):
        scale = replace(scale, unit=None)
    if scale.unit is None and not normalize_name(name).startswith(normalize_name(quantity.name)):
        scale = replace(scale, base=scale.base or quantity.scale.base)
    if scale.unit is not None and not scale.unit.is_equivalent(quantity.unit or u.one):
        raise raw.error(
            f"the units do not match: the threshold column {name!r} is in {scale.unit}, and "
            f"column {quantity.column!r} "
            + (f"in {quantity.file_unit}" if quantity.unit else "has no unit")
        )
    numbers = read_measured(raw, layout, name, scale)
    stated = scale.unit or quantity.file_unit or u.one
    values = stated.to(quantity.unit or u.one, scale.linear(numbers.values))
    faults = [(name, bad, problem) for bad, problem in numbers.faults]
    return values, [*faults, (name, np.isinf(values) | (values <= 0), "is not a threshold")]


def _check_large_placeholder(raw: RawTable, name: str, values: Array) -> None:
    """Warn of a value such as 9999 that is far above the rest. It could be real, so it is kept."""
    top = np.fmax.reduce(values)
    if top >= 99 and -top in PLACEHOLDERS and top > 10 * values[values < top].max(initial=0):
        raw.notes.warn(
            "outlying_values",
            f"column {name!r} has {describe_placeholders(values[values == top])}, far above the "
            "rest",
            "if that number marks a missing value, leave those rows out with where= (--where)",
        )
