"""Find the rows that hold a table's totals, means or medians."""

import re

import numpy as np

from .._core.columns import as_text
from .._core.types import Array
from .cells import is_null
from .raw import RawTable

_LABEL = re.compile(
    r"""\W*(?:(?:grand|sub)\W?)?
    (?:totals?|sum|count|mean|average|avg|median|min|max|minimum|maximum|std\W?(?:dev)?)
    (?:\s+(?:values?|time|hours|exposure|all)|\s*\(.*\))?\W*""",
    re.VERBOSE | re.IGNORECASE,
)
#: In a long table, only this many rows at each end are searched.
_ENDS = 1000


def summary_rows(raw: RawTable, identifier: str | None) -> Array:
    """Return which rows are labelled "Total", "[median]" or the like, and mention them.

    ``identifier`` is the column without which a row is no entry: a burst's name, or an
    observation's start. The label stands there, or in the first filled cell of a row that has
    nothing there. With no such column it must stand only once, since "sum" can be a beam's name.
    """
    rows = np.unique(np.r_[: min(_ENDS, len(raw)), max(len(raw) - _ENDS, 0) : len(raw)])
    found, searching = np.zeros(len(raw), bool), np.ones(len(rows), bool)
    columns = [name for name, column in raw.columns.items() if np.ndim(column) == 1]
    for name in dict.fromkeys([identifier, *columns] if identifier in columns else columns):
        if not searching.any():
            break
        cells = as_text(raw.columns[str(name)][rows]).tolist()
        for i in np.flatnonzero(searching):
            if _LABEL.fullmatch(cells[i]) and (identifier or cells.count(cells[i]) == 1):
                found[rows[i]] = True
                where = raw.describe_cell(str(name), rows[i])
                raw.notes.warn(f"{where} labels a summary of the other rows, which is left out")
            searching[i] = is_null(cells[i])
    return found
