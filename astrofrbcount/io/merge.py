"""Find the rows that are one burst."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from .._sample import Array
from ..surveys.names import date_to_mjd, fingerprints
from ..surveys.registry import telescope_of
from .labels import UNKNOWN

#: Two measurements of one burst's DM agree this well, relatively.
SAME_DM = 0.05
#: And of its arrival time, in days. This allows for dispersion and the light-travel time.
SAME_TIME = 20 / 1440


@dataclass(frozen=True)
class Identity:
    """What tells bursts apart, with one entry a row and NaN or empty where unknown."""

    name: Array
    date: Array
    bare: Array
    survey: Array
    value: Array
    dm: Array
    time: Array
    repeater: Array
    #: Which file the row is from, and whether that lists measurements rather than bursts.
    file: Array
    refitted: Array

    def may_be_same(self, a: int, b: int) -> bool:
        """Judge two rows whose names do not settle it: labels, or dates with no suffix."""
        dm_gap = abs(self.dm[a] / self.dm[b] - 1) if self.dm[b] > 0 else np.nan
        time_gap = abs(self.time[a] - self.time[b])
        if dm_gap > SAME_DM or (not self.date[a] and time_gap > SAME_TIME):
            return False
        if len({telescope_of(str(self.survey[row])) for row in (a, b)} - {UNKNOWN}) < 2:
            return True
        # Catalogues spell telescopes differently. And FRBCAT files a repeater's later
        # bursts, from any telescope, as measurements of its first.
        later = np.abs(self.time[[a, b]] - date_to_mjd(self.date[[a, b]])).max() > 2
        filed = later and self.refitted[a] and self.file[a] == self.file[b]
        return bool(filed or (dm_gap <= SAME_DM and time_gap <= SAME_TIME))


@dataclass
class Matches:
    """What the names say about the rows."""

    #: The rows of each burst that has two or more.
    groups: list[list[int]]
    #: The rows that are named after their repeating source.
    of_repeaters: list[int]
    doubts: list[str]


def same_bursts(rows: Identity) -> Matches:
    """Find the rows that are one burst."""
    prints = fingerprints(rows.name)
    ordered = np.sort(prints)
    shared = np.isin(prints, ordered[1:][ordered[1:] == ordered[:-1]]) & (rows.name != "")
    if rows.bare.any() and not rows.bare[rows.date > 0].all():
        shared |= np.isin(rows.date, rows.date[rows.bare])
    by_name: dict[str, list[int]] = defaultdict(list)
    for row, name in zip(np.flatnonzero(shared).tolist(), rows.name[shared].tolist(), strict=True):
        by_name[name].append(row)

    found, sizes = Matches([], [], []), np.bincount(rows.file)
    with_suffix: dict[int, list[list[int]]] = defaultdict(list)
    bare = []
    for name, group in by_name.items():
        first = group[0]
        if _names_many(rows, group, sizes):
            found.groups += _identical(rows, group)
            whole = len(group) >= sizes[rows.file[first]]
            if whole or (rows.date[first] and np.ptp(rows.time[group]) > 2):
                found.of_repeaters += group
        elif rows.bare[first]:
            bare += _compatible(rows, group)
        elif rows.date[first]:
            with_suffix[rows.date[first]].append(group)
            found.groups.append(group)
        elif name.replace(".", "").isdigit():  # a running number means nothing outside its list
            found.groups += _identical(rows, group, timed=False)
        else:
            found.groups += _compatible(rows, group)
    for group in bare:
        first = group[0]
        fitting = [g for g in with_suffix[rows.date[first]] if rows.may_be_same(g[0], first)]
        if len(fitting) == 1:
            fitting[0] += group
            continue
        found.groups.append(group)
        if fitting:
            others = " or ".join(str(rows.name[other[0]]) for other in fitting)
            found.doubts.append(f"{rows.name[first]} could be {others}; it counts as another burst")
    found.groups = [sorted(group) for group in found.groups if len(group) > 1]
    return found


def _names_many(rows: Identity, group: list[int], sizes: Array) -> bool:
    """Return whether one file gives this name to several bursts, as a source's or a day's."""
    for file in np.unique(rows.file[group]) if len(group) > 1 else ():
        own = np.array(group)[rows.file[group] == file]
        times, most = rows.time[own][~np.isnan(rows.time[own])], 2 * len(own) > sizes[file]
        if len(times) and np.ptp(times) > SAME_TIME and (most or not rows.refitted[own[0]]):
            return True
        if most and not rows.refitted[own[0]] and len(np.unique(rows.value[own])) > 3:
            return True
    return False


def _identical(rows: Identity, group: list[int], timed: bool = True) -> list[list[int]]:
    """Group the rows that repeat each other; with ``timed``, only those with a time of day."""
    parts = defaultdict(list)
    for row, value, time in zip(group, rows.value[group], rows.time[group], strict=True):
        if time % 1 > 0 or not timed:
            parts[str(value), str(time)].append(row)
    return list(parts.values())


def _compatible(rows: Identity, group: list[int]) -> list[list[int]]:
    parts: list[list[int]] = []
    for row in group:
        home = next((part for part in parts if rows.may_be_same(part[0], row)), None)
        if home is None:
            parts.append([row])
        else:
            home.append(row)
    return parts
