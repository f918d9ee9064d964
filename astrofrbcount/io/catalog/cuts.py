"""Apply each survey's standard cuts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np

from ..._core.columns import parse_flags
from ..._core.display import listing
from ..._core.types import Array
from ...surveys.survey import Cut, Survey
from ..table.columns import Numbers, read_numbers, read_text
from ..table.headings import normalize_name
from ..table.placeholders import find_placeholders
from ..table.raw import RawTable
from .interpretation import Catalog
from .rows import Rows, with_reason
from .schema import MEASURES, UNSERVED

#: The values and the unit of each column that cuts name; None where the file lacks it.
Columns = dict[str, tuple[Array, Any] | None]


def cut_reason(survey: Survey, cut: Cut) -> str:
    return f"{survey.name} cut: {cut.reason}"


def apply_cuts(rows: Rows, catalog: Catalog, survey: Survey, subject: Array) -> Rows:
    """Leave out each of the ``subject`` rows that fails one of the survey's cuts."""
    columns = {name: _column(rows, catalog, name) for cut in survey.cuts for name in _names(cut)}
    missing = {
        name: None
        for cut in survey.cuts
        for name in _names(cut)
        if columns[name] is None and not cut.optional and name not in catalog.waived_cuts
    }
    if missing and not catalog.layout.saved:
        catalog.notes.note(
            "cuts_need_columns", f"the cuts of {survey.label} need the columns {listing(missing)}"
        )
        return rows.leave_out(subject, UNSERVED)
    for cut in survey.cuts:
        if all(columns[name] is not None for name in _names(cut)):
            for failed, reason in _failures(rows, catalog, survey, cut, columns):
                if cut.after_threshold:
                    late = with_reason(rows.late_reason, subject & failed, reason)
                    rows = replace(rows, late_reason=late)
                else:
                    rows = rows.leave_out(subject & failed, reason)
    return rows


def _names(cut: Cut) -> list[str]:
    return [name for name in (cut.column, cut.times) if name is not None]


def _column(rows: Rows, catalog: Catalog, name: str) -> tuple[Array, Any] | None:
    if name == catalog.counted.name:
        return rows.value, catalog.counted.unit
    if name in MEASURES and rows.has(name):
        return getattr(rows, name), MEASURES[name]
    raw = catalog.raw
    column = raw.find(normalize_name(name))
    if column is None:
        return None
    numbers = read_for_cut(raw, column)
    for bad, problem in numbers.faults:
        raw.refuse(column, bad & (rows.reason == ""), problem)
    return numbers.values, raw.unit(column)


def read_for_cut(raw: RawTable, column: str) -> Numbers:
    """Read a column that a cut names: true and false are 1 and 0, and a placeholder is NaN."""
    numbers = read_numbers(raw, column)
    values, words = numbers.values, numbers.unreadable
    if words.any() and np.ndim(raw.columns[column]) == 1:
        # Among other numbers, "no" is more likely to mean "not measured" than 0.
        if np.isin(values[~np.isnan(values)], (0, 1)).all():
            flags, not_flags = parse_flags(read_text(raw, column))
            is_flag = words & ~not_flags
            values[is_flag], words[is_flag] = flags[is_flag], False
    if (placeholders := find_placeholders(column, values)) is not None:
        values[placeholders] = np.nan
    return numbers


def _failures(
    rows: Rows, catalog: Catalog, survey: Survey, cut: Cut, columns: Columns
) -> Iterator[tuple[Array, str]]:
    reason = cut_reason(survey, cut)
    if (column := columns.get(cut.column or "")) is None:
        yield np.isin(rows.name, cut.names), reason
        return
    try:
        failed, unknown = cut.failures(column, columns.get(cut.times or ""))
    except u.UnitsError as error:
        raise catalog.raw.error(f"{reason!r} {error}") from None
    yield failed, reason
    if not cut.optional:
        yield unknown, f"{survey.name} cut: no {cut.times or cut.column} to apply it to"
