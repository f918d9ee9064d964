"""Find the rows that are one burst, and those that only look as if they were."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._sample import Array
from ..surveys.names import fingerprints
from ..surveys.registry import telescope_of
from .labels import UNKNOWN

#: Two measurements of one burst's DM agree this well, relatively.
_SAME_DM = 0.05
#: And of its arrival time, in days. This allows for dispersion and the light-travel time.
_SAME_TIME = 20 / 1440
#: Rows look alike if their DM and S/N agree this well.
_ALIKE_DM, _ALIKE_SNR = 0.005, 0.005
#: In a larger table, chance agreements would swamp the real ones.
_MOST_FOR_LOOK_ALIKES = 20_000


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

    def may_be_same(self, a: int, b: int) -> bool:
        """Judge two rows of one date, when a name lacks the suffix that would settle it."""
        dm_gap = abs(self.dm[a] / self.dm[b] - 1) if self.dm[b] > 0 else np.nan
        telescopes = {telescope_of(str(self.survey[row])) for row in (a, b)} - {UNKNOWN}
        if len(telescopes) > 1:
            return bool(dm_gap <= _SAME_DM)
        return self.name[a] == self.name[b] or not dm_gap > _SAME_DM


def same_bursts(rows: Identity) -> tuple[list[list[int]], list[str]]:
    """Return the groups of two or more rows that are one burst, and any doubts."""
    prints = fingerprints(rows.name)
    ordered = np.sort(prints)
    shared = np.isin(prints, ordered[1:][ordered[1:] == ordered[:-1]]) & (rows.name != "")
    if rows.bare.any() and not rows.bare[rows.date > 0].all():
        shared |= np.isin(rows.date, rows.date[rows.bare])

    by_name: dict[tuple[object, ...], list[int]] = defaultdict(list)
    bare = []
    for row in np.flatnonzero(shared).tolist():
        name = str(rows.name[row])
        if rows.bare[row]:
            bare.append(row)
        elif rows.date[row] or not name.replace(".", "").isdigit():
            by_name[name,].append(row)
        else:  # a running number means nothing outside its own list
            by_name[name, str(rows.value[row]), str(rows.time[row])].append(row)
    groups = [part for group in by_name.values() for part in _split_by_time(rows, group)]

    by_date: dict[int, list[list[int]]] = defaultdict(list)
    for group in groups:
        by_date[rows.date[group[0]]].append(group)
    doubts = []
    for row in bare:
        fitting = [group for group in by_date[rows.date[row]] if rows.may_be_same(group[0], row)]
        own = [group for group in fitting if rows.bare[group[0]]]
        if len(own or fitting) == 1:
            (own or fitting)[0].append(row)
            continue
        if fitting:
            others = " or ".join(str(rows.name[group[0]]) for group in fitting)
            doubts.append(f"{rows.name[row]} could be {others}; it is counted as another burst")
        groups.append([row])
        by_date[rows.date[row]].append(groups[-1])
    return [sorted(group) for group in groups if len(group) > 1], doubts


def _split_by_time(rows: Identity, group: list[int]) -> list[list[int]]:
    """Labels such as B1 start again with each observation; arrival times tell them apart."""
    times = rows.time[group]
    if rows.date[group[0]] or np.isnan(times).any() or np.ptp(times) <= _SAME_TIME:
        return [group]
    order = np.argsort(times, kind="stable")
    breaks = np.flatnonzero(np.diff(times[order]) > _SAME_TIME) + 1
    return [part.tolist() for part in np.split(np.array(group)[order], breaks)]


def look_alikes(rows: Identity) -> list[tuple[int, int]]:
    """Return pairs of rows whose DM and S/N nearly agree, unless chance explains it."""
    known = np.flatnonzero((rows.dm > 0) & (rows.value > 0))
    if not 2 <= len(known) <= _MOST_FOR_LOOK_ALIKES:
        return []
    known = known[np.argsort(rows.dm[known])]
    log_dm, log_snr = np.log(rows.dm[known]), np.log(rows.value[known])
    if len(known) > 4 and np.ptp(np.quantile(log_dm, [0.25, 0.75])) < _SAME_DM:
        return []  # one source
    reach = np.searchsorted(log_dm, log_dm + _ALIKE_DM, side="right")
    if (reach - np.arange(len(known))).sum() > 50 * len(known):
        return []
    first = np.repeat(np.arange(len(known)), reach - np.arange(len(known)) - 1)
    second = np.concatenate([np.arange(i + 1, end) for i, end in enumerate(reach)])
    a, b = known[first], known[second]
    dated = (rows.date[a] > 0) & (rows.date[b] > 0)
    possible = ~(dated & (rows.date[a] != rows.date[b]))
    possible &= ~(np.abs(rows.time[a] - rows.time[b]) > _SAME_TIME)
    possible &= (rows.repeater[a] == "") | (rows.repeater[a] != rows.repeater[b])
    alike = possible & (np.abs(log_snr[first] - log_snr[second]) <= _ALIKE_SNR)

    # Among rows with no date, some pairs agree by chance. The share of all other pairs
    # with the same S/N says how many.
    ordered = np.sort(log_snr)
    close = (
        np.searchsorted(ordered, ordered + _ALIKE_SNR, "right") - np.arange(len(known)) - 1
    ).sum()
    share = (close - alike.sum()) / (len(known) * (len(known) - 1) / 2)
    undated = ~dated & np.isnan(rows.time[a] - rows.time[b])
    seen = (alike & undated).sum()
    if seen and special.gammainc(seen, share * (possible & undated).sum()) > 0.03:
        alike &= ~undated
    if len(known) > 100:  # in a busy catalogue, a shared day alone is no evidence
        same_day = (possible & ~undated).sum()
        seen = (alike & ~undated).sum()
        if seen and special.gammainc(seen, share * same_day) > 0.03:
            alike &= undated
    return sorted((min(i, j), max(i, j)) for i, j in zip(a[alike], b[alike], strict=True))
