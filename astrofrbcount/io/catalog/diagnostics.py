"""Notice rows that are not bursts, and values that would bias a slope."""

import re
from dataclasses import replace

import numpy as np
from astropy.table import Table

from ..._core.columns import as_flags, parse_flags
from ..._core.display import counted
from ..._core.notes import Note
from ..._core.strings import distinct
from ..._core.types import Array
from ...stats.diagnostics import suspicious_patterns
from ..table.columns import read_numbers
from ..table.headings import is_unknown
from ..table.summary_rows import summary_rows
from .interpretation import Catalog
from .roles import for_shell
from .rows import Rows
from .schema import DUMMY_ROW, SUMMARY_ROW, UNKNOWN

#: Normalised headings of a histogram's counts, and of a flag that rejects a row.
_COUNTS = re.compile(
    r"(?:cum\w*|bin|burst|event)?(?:counts?|number)|n|num|(?:n|num|number|no)(?:of)?(?:burst|event|frb)s?"
    r"|ncum\w*|nabove|ngt\w*|n[fes]|frequency"
)
_REJECTING_FLAG = re.compile(r"(?:is|flag)?(?:exclude[d]?|reject(?:ed)?|rfi|bad|sidelobe)(?:flag)?")


def leave_out_other_rows(rows: Rows, catalog: Catalog) -> Rows:
    """Leave out rows that are not bursts: totals, medians, and a planned survey's dummy row."""
    layout = catalog.layout
    if layout.informal or (layout.saved and not (rows.reason == SUMMARY_ROW).any()):
        not_bursts = summary_rows(catalog.raw, catalog.roles.get("name"), catalog.roles.get("time"))
        reason = SUMMARY_ROW
    elif layout.dummy_name:
        not_bursts, reason = np.strings.upper(rows.name) == layout.dummy_name, DUMMY_ROW
    else:
        return rows
    if not not_bursts.any():
        return rows
    return replace(rows.leave_out(not_bursts, reason), filtered=rows.filtered | not_bursts)


def refuse_histogram(rows: Rows, catalog: Catalog) -> None:
    """Refuse a table whose rows are the bins of a histogram."""
    raw = catalog.raw
    describes_bursts = any(map(rows.has, ("name", "arrival_mjd", "elapsed", "dm")))
    if describes_bursts or len(rows) < 3:
        return
    for name, key in raw.keys.items():
        has_unit = raw.unit(name) is not None and not is_unknown(raw.unit(name))
        if _COUNTS.fullmatch(key) and name != catalog.counted.column and not has_unit:
            steps, counts = np.diff(rows.value), read_numbers(raw, name).values
            is_index = sorted(counts - counts.min()) == list(range(len(counts)))
            in_order = (steps > 0).all() or (steps < 0).all()
            if in_order and (counts % 1 == 0).all() and np.ptp(counts) > 0 and not is_index:
                raise raw.error(
                    f"this looks like a histogram: {catalog.counted.column!r} is sorted, and "
                    f"{name!r} holds a count for each row. A fit needs one row per burst; if "
                    f"these rows are bursts, rename {name!r}"
                )


def warn_of_flags(rows: Rows, catalog: Catalog) -> None:
    """Warn if a column such as "rfi" or "excluded" flags rows that are still being counted."""
    raw = catalog.raw
    for name, key in raw.keys.items() if catalog.layout.informal else ():
        if _REJECTING_FLAG.fullmatch(key):
            flags, bad = parse_flags(raw.columns[name])
            if not bad.any() and (n := np.count_nonzero(flags & (rows.reason == ""))):
                condition = f"{name} == 0"
                raw.notes.warn(
                    "flag_ignored",
                    f"column {name!r} marks {counted(n, 'row')}, but this flag is not used to "
                    "leave rows out",
                    f"to leave them out, give where={condition!r} (--where {for_shell(condition)})",
                )


def pattern_warnings(table: Table, use: Array) -> list[Note]:
    """Return notes on suspicious patterns in the S/N values of each survey in a burst table."""
    if "snr_threshold" not in table.colnames:
        return []
    limits = as_flags(table.columns.get("snr_is_limit", ~use), "snr_is_limit")
    values, thresholds = np.asarray(table["snr"]), np.asarray(table["snr_threshold"])
    keys, which = distinct(np.asarray(table["survey"]))
    messages = []
    for i, key in enumerate(keys):
        in_survey = use & (which == i)
        patterns = suspicious_patterns(
            values[in_survey], thresholds[in_survey], limits[in_survey].any()
        )
        messages += [note.about("" if key == UNKNOWN else key) for note in patterns]
    return messages
