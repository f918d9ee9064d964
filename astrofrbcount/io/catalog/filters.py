"""Leave out rows at the user's request, by ``where`` and ``exclude``."""

import os
from dataclasses import replace

import astropy.units as u
import numpy as np

from ..._core.display import listing
from ..._core.strings import distinct
from ..._core.types import Array
from ...exceptions import InputError
from ...surveys.names import parse_names
from ...surveys.registry import find_survey, known_surveys
from ..table.columns import read_text
from ..table.conditions import Condition
from .interpretation import Catalog
from .roles import ROLE_ALIASES, matching_columns, pick
from .rows import Rows
from .schema import BY_NAME, MEASURES, ascii_reason


def apply_conditions(rows: Rows, catalog: Catalog, conditions: list[Condition]) -> Rows:
    for condition in conditions:
        failed = ~_meets(rows, catalog, condition)
        reason = ascii_reason(f"fails {condition.text}")
        rows = replace(rows.leave_out(failed, reason), filtered=rows.filtered | failed)
    return rows


def warn_of_cuts_on_values(rows: Rows, catalog: Catalog, conditions: list[Condition]) -> None:
    """Warn if a condition removes bursts by their brightness, which the fits do not allow for."""
    names = {catalog.counted.name.lower(), catalog.counted.column.lower()}
    for condition in conditions:
        failed = rows.reason == ascii_reason(f"fails {condition.text}")
        failed = failed & np.isfinite(rows.value) & ~(rows.value <= rows.threshold)
        if condition.column.lower() in names and not condition.tests_equality and failed.any():
            catalog.notes.warn(
                "cut_on_counted_value",
                f"The condition {condition.text!r} removes bursts for their brightness. The fits "
                "do not allow for that, so the slope will be wrong",
                "Raise the threshold to that value instead, with min_snr= (--min-snr) or "
                "threshold= (--threshold)"
                if ">" in condition.sign
                else "Give the upper limit as s_max= (--s-max)",
            )


def _meets(rows: Rows, catalog: Catalog, condition: Condition) -> Array:
    """Return which rows meet a condition on a column of the file, or else on a standard column."""
    raw, key = catalog.raw, condition.column.lower()
    role = "time" if key == "arrival_mjd" else ROLE_ALIASES.get(key, key)
    in_file = bool(matching_columns(raw, condition.column))
    if key == "survey" and not in_file:
        if named := find_survey(condition.value):
            condition = replace(condition, value=named.name)
        return condition.on_text(rows.survey)
    if role in catalog.roles and not in_file:
        name = catalog.roles[role]
    else:
        name = pick(raw, condition.column, "where")
    role = next((role for role, column in catalog.roles.items() if column == name), "")
    unit = raw.unit(name) or catalog.layout.units.get(role) or MEASURES.get(role)
    positive = role in ("snr", "time", *MEASURES) and not isinstance(unit, u.DexUnit)
    met = condition.on_column(raw, name, unit, positive)
    if role == "redshift" and not condition.tests_equality:
        met = met & ~np.isnan(rows.redshift)
    if condition.tests_equality:
        equal = condition.sign != "!="
        if role in ("name", "repeater", "source"):  # a name matches however it is spelt
            names = parse_names(np.append(read_text(raw, name), condition.value)).text
            met = met | (names[:-1] == names[-1]) if equal else met & (names[:-1] != names[-1])
        elif role == "survey" and condition.value.lower() in known_surveys() and key == "survey":
            in_survey = rows.survey == condition.value.lower()
            met = met | in_survey if equal else met & ~in_survey
        if not met.any() if equal else met.all():
            (raw.notes.warn if equal else raw.notes.note)(
                "no_match",
                f"no row has {name} equal to {condition.value!r}; that column holds "
                + listing(sorted(distinct(read_text(raw, name))[0])),
            )
    return met


def row_label(row: int, file: int, catalogs: list[Catalog]) -> str:
    """Return the label of a row that has no name, as used in messages and by ``exclude``."""
    name = os.path.basename(catalogs[file].raw.label)
    return f"row {row + 1} of {name}" if len(catalogs) > 1 else f"row {row + 1}"


def apply_exclusions(parts: list[Rows], catalogs: list[Catalog], names: list[str]) -> list[Rows]:
    """Leave out the bursts with these names. An unknown or ambiguous name is an error."""
    if not names:
        return parts
    every = Rows.concatenate(parts)
    excluded = np.logical_or.reduce([_rows_named(name, every, catalogs) for name in names])
    masks = np.split(excluded, np.cumsum([len(part) for part in parts])[:-1])
    return [
        replace(rows.leave_out(mask, BY_NAME), filtered=rows.filtered | mask, excluded=mask)
        for rows, mask in zip(parts, masks, strict=True)
    ]


def _rows_named(name: str, rows: Rows, catalogs: list[Catalog]) -> Array:
    if name.startswith("row ") and (number := name.split()[1]).isdecimal():
        row = int(number) - 1
        files = [i for i in range(len(catalogs)) if row_label(row, i, catalogs) == name]
        if len(files) > 1:
            raise InputError(f"{name!r} is ambiguous, because several files have that name")
        if (matches := np.isin(rows.file, files) & (rows.row == row)).any():
            return matches
    parsed = parse_names(np.array([name]))
    canonical, date = parsed.text[0], parsed.date[0]
    records = (record for survey in known_surveys().values() for record in survey.records)
    recorded = [record.names[0] for record in records if canonical in record.names]
    matches = np.isin(
        np.strings.lower(rows.name), [x.lower() for x in (name, canonical, *recorded)]
    )
    matches &= rows.name != ""
    if date and not matches.any():  # one of the two spellings lacks the suffix
        matches = (rows.date == date) & (parsed.bare[0] | rows.bare)
        if len(fitting := distinct(rows.name[matches])[0]) > 1:
            raise InputError(
                f"exclude= (--exclude) names {name!r}, which could be {listing(sorted(fitting))}"
            )
    if not matches.any():
        matches = (rows.repeater == canonical) & (rows.repeater != "")
    if not matches.any():
        known = [text for text in distinct(rows.name[:1000])[0] if text]
        hint = f"the names include {listing(sorted(known), 4)}" if known else "no burst has a name"
        raise InputError(
            f"exclude= (--exclude) names {name!r}, but no burst is called that; {hint}"
        )
    return matches
