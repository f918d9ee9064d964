"""Warn of one burst that is counted twice: at two telescopes, or beside its own components."""

import re
from collections import defaultdict

import numpy as np

from ..._core.display import counted, listing
from ..._core.strings import distinct
from ..._core.types import Array
from ..catalog.filters import row_label
from ..catalog.interpretation import Catalog
from ..catalog.roles import for_shell, station_column
from ..catalog.rows import Rows
from ..catalog.schema import UNKNOWN
from ..table.notes import Notes
from .components import ONE_BURST, time_resolution
from .merge import SAME_DM, SAME_TIME

#: Telescopes see one burst within this many seconds, unless their bands lie far apart.
_SAME_BURST = 2.0
#: Times that are rounded more coarsely than this many seconds can agree by chance.
_COARSEST_TIME = 100.0
_MOST_NAMES = 20_000
#: A burst's name followed by the suffix of a component: B7_a, B7A, B7 (a), B7.1 or B7-c2.
_COMPONENT = re.compile(
    r"(.+?)(?:[\s._(-]+(?:[A-Za-z]|[IV]+|(?:c|comp|sub|p|part)?\d\d?)\)?|(?<=\d)[A-Za-z])"
)


def warn_of_double_counts(rows: Rows, catalogs: list[Catalog], notes: Notes) -> None:
    """Warn of bursts in use that seem to be counted twice. Only informal layouts are checked."""
    informal = np.array([catalog.layout.informal for catalog in catalogs])[rows.file]
    used = np.flatnonzero(informal & (rows.reason == ""))
    has_telescopes = rows.has("survey") or rows.has("station")
    if len(used) < 2 or not (has_telescopes or len(used) <= _MOST_NAMES):
        return
    rows = rows.take(used)
    if has_telescopes:
        _warn_of_shared_bursts(rows, catalogs, notes)
    if rows.has("name") and len(rows) <= _MOST_NAMES:
        _warn_of_listed_components(rows, notes)


def _shared_pairs(rows: Rows, telescopes: Array) -> list[tuple[int, int]]:
    """Return the pairs of rows from different telescopes that have the same time or name."""
    pairs: dict[tuple[int, int], None] = {}
    is_timed = time_resolution(rows) < _COARSEST_TIME
    orders = [np.argsort(rows.arrival_mjd)] if is_timed else []
    orders += [np.argsort(distinct(rows.name)[1], kind="stable")] if rows.has("name") else []
    for order in orders:
        a, b = order[:-1], order[1:]
        gap = np.abs(rows.arrival_mjd[a] - rows.arrival_mjd[b])
        # A label such as B1 may be reused by each survey, but is unlikely to be by each station.
        named = (rows.name[a] == rows.name[b]) & (rows.name[a] != "")
        is_unique = (rows.date[a] > 0) & ~rows.bare[a] | (rows.station[a] != rows.station[b])
        named &= (gap <= SAME_TIME) | (is_unique & np.isnan(gap))
        same = named | ((gap * 86400 <= _SAME_BURST) & is_timed)
        same &= (telescopes[a] != telescopes[b]) & ~(np.abs(rows.dm[a] / rows.dm[b] - 1) > SAME_DM)
        pairs |= dict.fromkeys(zip(np.minimum(a, b)[same], np.maximum(a, b)[same], strict=True))
    return sorted(pairs)


def _warn_of_shared_bursts(rows: Rows, catalogs: list[Catalog], notes: Notes) -> None:
    telescopes = np.where(rows.station != "", rows.station, rows.survey)
    labels, which = distinct(telescopes)
    if len(set(labels) - {UNKNOWN}) < 2:
        return
    with np.errstate(divide="ignore", invalid="ignore"):
        if not (pairs := _shared_pairs(rows, which)):
            return

    def describe(i: int) -> str:
        name = rows.name[i] or row_label(rows.row[i], rows.file[i], catalogs)
        return f"{name} ({telescopes[i]})"

    busiest = int(np.argmax(which == np.argmax(np.bincount(which))))
    column = station_column(catalogs[rows.file[busiest]].raw) if rows.station[busiest] else None
    condition = f"{column or 'survey'} == {telescopes[busiest]}"
    notes.warn(
        "seen_twice",
        f"more than one telescope or station seems to have seen {counted(len(pairs), 'burst')}: "
        f"{listing((f'{describe(a)} and {describe(b)}' for a, b in pairs), 10, '; ')}. Results "
        "for all the telescopes together count these twice",
        f"keep one telescope with where={condition!r} (--where {for_shell(condition)})",
    )


def _warn_of_listed_components(rows: Rows, notes: Notes) -> None:
    row_of = {name: i for i, name in enumerate(rows.name.tolist())}
    parts: dict[str, list[str]] = defaultdict(list)
    for name, i in row_of.items():
        if (match := _COMPONENT.fullmatch(name)) and match[1] in row_of:
            if rows.date[i] and name[-1].isupper():  # the suffix of another burst of that day
                continue
            gap = abs(rows.arrival_mjd[i] - rows.arrival_mjd[row_of[match[1]]])
            if not gap * 86400 > ONE_BURST:
                parts[match[1]].append(name)
    if bursts := list(parts):
        names = ",".join(name for burst in bursts for name in parts[burst])
        notes.warn(
            "components_listed",
            f"{listing(bursts, 30)} seem to be listed beside their own components, and are "
            "counted twice",
            f"leave the components out with exclude= (--exclude {for_shell(names)})",
        )
