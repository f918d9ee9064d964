"""Merge the rows that list the same burst, which are recognised by their names."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._core.display import listing
from ..._core.strings import fingerprints
from ..._core.types import Array
from ...surveys.names import date_to_mjd
from ...surveys.registry import known_surveys, telescope_of
from ..catalog.interpretation import Catalog
from ..catalog.roles import for_shell
from ..catalog.rows import Rows, with_text
from ..catalog.schema import NO_THRESHOLD, UNKNOWN, UNSERVED
from ..table.notes import Notes

#: Two measurements of one burst's DM agree to within this fraction.
SAME_DM = 0.05
#: Two arrival times of one burst agree to within this many days, which allows for dispersion and
#: the light-travel time.
SAME_TIME = 20 / 1440


def merge_rows(
    rows: Rows, catalogs: list[Catalog], repeaters: str, notes: Notes
) -> tuple[Rows, Array | None]:
    """Return one row per burst, and the indices of those rows in ``rows`` (None if all remain)."""
    if not rows.has("name"):
        return rows, None
    groups, of_repeaters = _same_bursts(rows, notes)
    if unmarked := [row for row in of_repeaters if not rows.repeater[row]]:
        rows = replace(rows, repeater=with_text(rows.repeater, unmarked, rows.name[unmarked]))
    if not groups:
        return rows, None
    _refuse_shared_names(rows, catalogs, groups, repeaters)
    chosen, names, sources = np.arange(len(rows)), rows.name.copy(), rows.repeater.copy()
    quantity, disagreements = catalogs[0].counted.name, []
    for group in groups:
        best = min(group, key=lambda row: _preference(rows, row))
        chosen[group] = -1
        chosen[group[0]] = best
        names[best] = max(names[group].tolist(), key=len)
        sources[best] = max(sources[[best, *group]].tolist(), key=bool)
        for text in _disagreements(rows, group, best, quantity):
            disagreements.append(f"{names[best]} {text}")
    if disagreements:
        notes.warn(
            "rows_disagree",
            "some bursts are listed more than once, with values that disagree. Each is counted "
            f"once, under one survey, with these values: {listing(disagreements, 12, '; ')}",
        )
    rows = replace(rows, name=names, repeater=sources if rows.has("repeater") else rows.repeater)
    return rows.take(chosen[chosen >= 0]), chosen[chosen >= 0]


def _preference(rows: Rows, row: int) -> tuple[float, ...]:
    """Return a sort key for the rows of one burst; the row with the lowest key is kept.

    A usable row is preferred. Next comes a row from a user's saved table, then one from a survey's
    own file, and then the last sub-burst. A row that is excluded by name comes before all others,
    so that the burst stays excluded however its name is spelt.
    """
    component = str(rows.component[row])
    return (
        not rows.excluded[row],
        bool(rows.filtered[row]),
        not rows.value[row] > 0,
        rows.reason[row] in (UNSERVED, NO_THRESHOLD),
        not rows.saved[row],
        bool(rows.refitted[row]),
        -float(component) if component.replace(".", "", 1).isdecimal() else 0,
    )


def _disagreements(rows: Rows, group: list[int], best: int, quantity: str) -> list[str]:
    group = [row for row in group if not rows.filtered[row]]
    # A survey's default threshold says nothing about this particular burst.
    stated = [row for row in group if rows.threshold_source[row] != "survey"]
    texts = []
    for what, column, members in (
        ("S/N" if quantity == "snr" else quantity, rows.value, group),
        ("threshold", rows.threshold, stated),
    ):
        rest = [x for x in dict.fromkeys(column[members]) if x > 0 and not _agree(x, column[best])]
        if rest and column[best] > 0:
            texts.append(f"{what} {column[best]:g} (not {listing(f'{x:g}' for x in rest)})")
    return texts


def _agree(a: float, b: float) -> bool:
    """Return whether two values agree, allowing for rounding: 12.34 and 12.3 do."""
    rounded = min(a, b) > 3 and (a == round(b, 1) or b == round(a, 1))
    return rounded or abs(a - b) <= 1e-6 * a


def _refuse_shared_names(
    rows: Rows, catalogs: list[Catalog], groups: list[list[int]], repeaters: str
) -> None:
    """Refuse a file in which merging by name would lose many values: its names are not unique."""
    n_values: dict[int, dict[int, int]] = defaultdict(dict)
    for group in groups:
        values: dict[int, set[float]] = defaultdict(set)
        for row in group:
            if rows.value[row] > 0 and not rows.filtered[row]:
                values[rows.file[row]].add(rows.value[row])
        for file, listed in values.items():
            n_values[file][group[0]] = len(listed)
    for file, counts in n_values.items():
        catalog, worst = catalogs[file], max(counts, key=counts.__getitem__)
        lost = sum(counts.values()) - len(counts)
        many = lost >= 3 and 4 * lost >= np.count_nonzero(rows.file == file)
        if catalog.layout.informal and (many or (repeaters == "all" and counts[worst] >= 3)):
            column = for_shell(catalog.roles.get("name", "NAME"))
            raise catalog.raw.error(
                f"rows with the same name have different values, such as the {counts[worst]} "
                f"values of {rows.name[worst]}. If the names are those of repeaters, say so with "
                f"columns= (--column repeater={column}); if the names are reused each day, name "
                "the column of days (--column observation=NAME); if the rows are measurements of "
                "one burst, keep one with where= (--where)"
            )


def _may_be_same(rows: Rows, a: int, b: int) -> bool:
    """Return whether two rows named by a label, or by a date with no suffix, may be one burst."""
    dm_gap = abs(rows.dm[a] / rows.dm[b] - 1) if rows.dm[b] > 0 else np.nan
    time_gap = abs(rows.arrival_mjd[a] - rows.arrival_mjd[b])
    if dm_gap > SAME_DM or rows.station[a] != rows.station[b]:
        return False
    if not rows.date[a]:  # a label can be reused in each observation, or for each source
        for labels in (rows.observation, rows.repeater):
            if labels[a] and labels[b] and labels[a] != labels[b]:
                return False
        if time_gap > SAME_TIME or abs(rows.elapsed[a] - rows.elapsed[b]) > 60:
            return False
    if len({telescope_of(str(rows.survey[row])) for row in (a, b)} - {UNKNOWN}) < 2:
        return True
    # Catalogues spell telescopes differently. And FRBCAT files a repeater's later
    # bursts, from any telescope, as measurements of its first.
    later = np.abs(rows.arrival_mjd[[a, b]] - date_to_mjd(rows.date[[a, b]])).max() > 2
    filed = later and rows.refitted[a] and rows.file[a] == rows.file[b]
    return bool(filed or (dm_gap <= SAME_DM and time_gap <= SAME_TIME))


def _is_one_detection(rows: Rows, a: int, b: int) -> bool:
    """Return whether two rows with the same full name are the same detection.

    They need not be: two searches can each detect one burst, or give two bursts the same name.
    """
    surveys = [str(rows.survey[row]) for row in (a, b)]
    if rows.file[a] == rows.file[b] or len(set(map(telescope_of, surveys)) - {UNKNOWN}) < 2:
        return True
    differ = abs(rows.dm[a] - rows.dm[b]) > SAME_DM * rows.dm[b]
    return not (differ or set(surveys) <= set(known_surveys()))


def _same_bursts(rows: Rows, notes: Notes) -> tuple[list[list[int]], list[int]]:
    """Return the rows of each burst that has several, and the rows named after their repeater."""
    prints = fingerprints(rows.name)
    ordered = np.sort(prints)
    shared = np.isin(prints, ordered[1:][ordered[1:] == ordered[:-1]]) & (rows.name != "")
    if rows.bare.any() and not rows.bare[rows.date > 0].all():
        shared |= np.isin(rows.date, rows.date[rows.bare])
    by_name: dict[str, list[int]] = defaultdict(list)
    for row, name in zip(np.flatnonzero(shared).tolist(), rows.name[shared].tolist(), strict=True):
        by_name[name].append(row)

    sizes = np.bincount(rows.file[~rows.filtered], minlength=rows.file.max() + 1)
    with_suffix: dict[int, list[list[int]]] = defaultdict(list)
    groups, of_repeaters, bare, twice = [], [], [], []
    for name, group in by_name.items():
        first = group[0]
        if _names_many(rows, group, sizes):
            groups += _identical(rows, group)
            whole = len(group) >= sizes[rows.file[first]]
            if whole or (rows.date[first] and not np.ptp(rows.arrival_mjd[group]) <= 2):
                of_repeaters += group
        elif rows.bare[first]:
            bare += _compatible(rows, group)
        elif rows.date[first]:
            detections = _compatible(rows, group, _is_one_detection)
            with_suffix[rows.date[first]] += detections
            groups += detections
            if len(detections) > 1:
                twice.append(name)
        elif name.replace(".", "").lstrip("#").isdigit():  # a number local to its own list
            groups += _identical(rows, group, timed=False)
        else:
            groups += _compatible(rows, group)
    if twice:
        notes.warn(
            "listed_twice",
            f"different telescopes each list {listing(twice)}; each row counts for its own survey",
        )
    for group in bare:
        first = group[0]
        fitting = [g for g in with_suffix[rows.date[first]] if _may_be_same(rows, g[0], first)]
        if len(fitting) == 1:
            fitting[0] += group
            continue
        groups.append(group)
        if fitting:
            others = " or ".join(str(rows.name[other[0]]) for other in fitting)
            notes.warn(
                "ambiguous_name",
                f"{rows.name[first]} could be {others}; it is counted as a separate burst",
            )
    return [sorted(group) for group in groups if len(group) > 1], of_repeaters


def _names_many(rows: Rows, group: list[int], sizes: Array) -> bool:
    """Return whether a file gives this name to several bursts, as the name of a source or day."""
    for file in np.unique(rows.file[group]) if len(group) > 1 else ():
        in_file = np.array(group)[rows.file[group] == file]
        times = rows.arrival_mjd[in_file][~np.isnan(rows.arrival_mjd[in_file])]
        most = 2 * np.count_nonzero(~rows.filtered[in_file]) > sizes[file]
        if len(times) and np.ptp(times) > SAME_TIME and (most or not rows.refitted[in_file[0]]):
            return True
        if most and not rows.refitted[in_file[0]] and len(np.unique(rows.value[in_file])) > 3:
            return True
    return False


def _identical(rows: Rows, group: list[int], timed: bool = True) -> list[list[int]]:
    """Group the rows that repeat each other; with ``timed``, only those with a time of day."""
    parts = defaultdict(list)
    for row in group:
        value, time = rows.value[row], rows.arrival_mjd[row]
        if time % 1 > 0 or not timed:
            parts[str(value), str(time), rows.observation[row], rows.repeater[row]].append(row)
    return list(parts.values())


def _compatible(
    rows: Rows, group: list[int], same: Callable[[Rows, int, int], bool] = _may_be_same
) -> list[list[int]]:
    parts: list[list[int]] = []
    for row in group:
        home = next((part for part in parts if same(rows, part[0], row)), None)
        if home is None:
            parts.append([row])
        else:
            home.append(row)
    return parts
