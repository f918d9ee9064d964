"""Find the rows that hold a table's totals, means or medians."""

import re

import numpy as np

from ..._core.columns import as_text
from ..._core.types import Array
from .cells import is_null
from .raw import RawTable

_SUMMARY = "totals?|sums?|means?|medians?"
_WORDS = rf"{_SUMMARY}|count|averages?|avg|min|max|minimum|maximum|std\W*(?:dev)?"
_LABEL = re.compile(
    rf"""\W*(?:(?:grand|sub|weighted|overall)\W?)?(?P<word>{_WORDS})
    (?:\W+(?:{_WORDS}|values?|time|hours|exposure|all|bursts|S/?NR?|DM|fluence))*(?:\s*\(.*\))?\W*""",
    re.VERBOSE | re.IGNORECASE,
)
#: In a long table, only this many rows at each end are searched.
_ENDS = 1000


def names_a_summary(heading: str) -> bool:
    return re.search(rf"(?<![a-z])(?:{_WORDS})(?![a-z])", heading.lower()) is not None


def summary_rows(raw: RawTable, name: str | None, time: str | None) -> Array:
    """Return which rows are labelled "Total", "[median]" or the like, and warn of each.

    The label is looked for in the column of names or of times, or anywhere in a row that has
    neither. In a table with no names it may also be in the first column, but only if it occurs once
    there, because "sum" can be the name of a beam.
    """
    rows = np.unique(np.r_[: min(_ENDS, len(raw)), max(len(raw) - _ENDS, 0) : len(raw)])
    columns = [column for column, cells in raw.columns.items() if np.ndim(cells) == 1]
    identifier, is_summary = name or time, np.zeros(len(raw), bool)
    is_entry = np.zeros(len(rows), bool)
    if identifier in columns:
        is_entry[:] = [not is_null(x) for x in as_text(raw.columns[str(identifier)][rows]).tolist()]
    for column in columns:
        may_lead = name is None and column == columns[0]
        searched = ~is_entry & bool(identifier) | (column == identifier or may_lead)
        cells = as_text(raw.columns[column][rows[searched]]).tolist()
        for row, cell, entry in zip(rows[searched], cells, is_entry[searched], strict=True):
            if is_summary[row] or (label := _LABEL.fullmatch(cell)) is None:
                continue
            if column != identifier and (entry or not identifier):
                is_plain = not entry or re.fullmatch(_SUMMARY, label["word"].lower())
                if cells.count(cell) > 1 or not is_plain:
                    continue
            is_summary[row], where = True, raw.describe_cell(column, row)
            raw.notes.warn(
                "summary_row", f"{where} labels a summary of the other rows, which is left out"
            )
    return is_summary
