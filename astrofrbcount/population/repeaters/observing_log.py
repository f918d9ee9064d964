"""When a source was watched, and which observation each burst belongs to."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from astropy.table import Table

from ..._core.columns import as_mjd, as_text
from ..._core.display import counted, listing
from ..._core.notes import warn
from ..._core.types import Array
from ...exceptions import DataWarning, InputError
from ...io.ancillary.arrivals import SOURCE, TELESCOPE, Arrivals
from ...io.ancillary.logs import read_log, read_thresholds
from ...io.catalog.roles import matching_columns
from ...io.catalog.schema import BY_USER
from ...io.table.columns import carried_column
from ...io.table.conditions import Condition
from ...io.table.headings import normalize_name
from ...io.table.raw import RawTable
from ...surveys.names import parse_names

SECOND = 1 / 86400
#: The largest barycentric correction: up to 510 s of light travel, and 69 s between TDB and UTC.
_BARYCENTRIC = 600 * SECOND
#: The tolerance for rounded times at an observation's start and end.
_SLACK = 1e-3 * SECOND
_TIMES = ("toa", "utc", "date", "datetime", "arrivaltime")


def follows_time(labels: Array, mjd: Array) -> bool:
    """Return whether consecutive bursts share a label far more often than by chance."""
    changes = np.count_nonzero(np.diff(labels[np.argsort(mjd)]))
    sizes = np.unique(labels, return_counts=True)[1]
    expected = len(labels) - sizes @ sizes / max(len(labels), 1)
    return bool(changes < expected / 2 and expected - changes > 2 * np.sqrt(expected))


@dataclass(frozen=True, eq=False)
class ObservingLog:
    """Observations in the order of their table, with times in days."""

    start: Array
    duration: Array
    #: The fraction of each observation that was on source; the rest is dead time.
    live: Array
    #: Each observation's row of the table.
    rows: Array
    table: RawTable
    sha256: str | None
    #: Each observation's threshold, in the unit of the bursts' values, if the table has them.
    thresholds: Array | None = None
    #: Whether the rows are whole campaigns, which give only their total hours.
    of_campaigns: bool = False
    #: The complete log, if this one covers only part of the observed time.
    whole: "ObservingLog | None" = None

    @classmethod
    def read(
        cls, source: Any, bursts: Arrivals, unit: Any = None, for_campaigns: bool | None = False
    ) -> "ObservingLog":
        """Read the observations that apply to these bursts, whose values are in ``unit``.

        With thresholds, or if ``for_campaigns`` is true, overlapping time counts once. If
        ``for_campaigns`` is None, a table of campaigns is allowed, but a log is read as usual.
        """
        if isinstance(source, cls):
            return source
        read = read_log(source, for_campaigns is not False)
        live = read.exposure / np.where(read.exposure > 0, read.duration, 1)
        rows = np.arange(len(live))
        thresholds = read_thresholds(read, unit, bool(for_campaigns) or read.of_campaigns)
        log = cls(
            read.start, read.duration, live, rows, read.raw, read.sha256, thresholds,
            read.of_campaigns,
        )  # fmt: skip
        log, reasons = log.only(live > 0)._of_source(bursts), bursts.text("reason")
        for reason in np.unique(reasons).tolist():
            if reason.startswith("fails ") or reason == BY_USER:
                log = log._after_cut(reason, reasons == reason, bursts)
        if log.of_campaigns:
            return log
        if for_campaigns or thresholds is not None:
            return log._counted_once()
        log._report_overlaps()
        return log

    def _counted_once(self) -> "ObservingLog":
        """Give overlapping time to the observation with the lowest threshold, then the earliest."""
        edges = np.unique([self.start, self.end])
        first, last = np.searchsorted(edges, [self.start, self.end])
        keys = [self.start] if self.thresholds is None else [self.start, self.thresholds]
        owner = np.full(len(edges) - 1, -1)
        for row in np.lexsort(keys)[::-1]:
            owner[first[row] : last[row]] = row
        changes = np.flatnonzero(np.diff(owner, prepend=-1, append=-1))
        kept = owner[changes[:-1]] >= 0
        start, end = edges[changes[:-1]][kept], edges[changes[1:]][kept]
        return replace(
            self.only(owner[changes[:-1]][kept]), start=start, duration=end - start, whole=self
        )

    def sensitive_to(self, level: float) -> "ObservingLog":
        """Return the observations that would have found a burst of this value."""
        if self.thresholds is None:
            return self
        kept = self.thresholds <= level * (1 + 1e-9)
        if not kept.any():
            raise InputError(f"No observation reaches {level:g}; the lowest threshold is higher")
        if not kept.all():
            warn(
                DataWarning,
                "insensitive_hours",
                f"Only {24 * self.exposure[kept].sum():.4g} of the {24 * self.exposure.sum():.4g} "
                f"hours count here, because the others have a threshold above {level:.4g}",
                "Count from a higher value, or use fit_campaigns, to include them",
            )
        return replace(self.only(kept), thresholds=None, whole=self.whole or self)

    def __len__(self) -> int:
        return len(self.start)

    @property
    def end(self) -> Array:
        return self.start + self.duration

    @property
    def exposure(self) -> Array:
        return self.duration * self.live

    def column(self, *names: str) -> Any:
        """Return the first of these columns that the log has, or None."""
        names = (*names, *TELESCOPE) if names[0].lower() in TELESCOPE else names
        found = [heading for name in names for heading in matching_columns(self.table, name)]
        return carried_column(self.table, found[0])[self.rows] if found else None

    def only(self, kept: Array) -> "ObservingLog":
        if not len(self.rows[kept]):
            raise self.table.error("none of the log's observations is left for these bursts")
        arrays = ["start", "duration", "live", "rows"]
        arrays += [] if self.thresholds is None else ["thresholds"]
        return replace(self, **{name: getattr(self, name)[kept] for name in arrays})

    def _of_source(self, bursts: Arrivals) -> "ObservingLog":
        if (column := self.column(*SOURCE)) is None or len(set(as_text(column))) == 1:
            return self
        names = parse_names(np.append(as_text(column), bursts.text(*SOURCE)[bursts.use][:1])).text
        if len(names) == len(self) or names[-1] not in names[:-1]:
            raise self.table.error(
                f"the log is of several sources ({listing(dict.fromkeys(as_text(column)))}); keep "
                "only the rows of the one whose bursts these are"
            )
        return self.only(names[:-1] == names[-1])

    def _after_cut(self, reason: str, failed: Array, bursts: Arrivals) -> "ObservingLog":
        """Remove the time that a cut on the bursts excludes; raise if that time is unknown."""
        is_of_time = False
        if reason != BY_USER:
            cut = Condition.parse(reason.removeprefix("fails "))
            key = normalize_name(cut.column)
            is_of_time = key in _TIMES or "mjd" in key
            if is_of_time and not cut.tests_equality and not self.of_campaigns:
                return self._within(cut)
            if not is_of_time and (column := self.column(cut.column)) is not None:
                alone = RawTable.from_table(Table({"own": column}), self.table.label)
                return self.only(cut.on_column(alone, "own", alone.unit("own"), False))
            is_of_time |= key in TELESCOPE
        seen = (failed | bursts.use) & (self.of_campaigns or self._place(bursts.mjd) >= 0)
        if len(kept := np.sort(bursts.mjd[bursts.use])):  # a dropped duplicate leaves no gap
            after = kept[np.minimum(np.searchsorted(kept, bursts.mjd - 2 * SECOND), len(kept) - 1)]
            seen &= ~failed | (np.abs(after - bursts.mjd) > 2 * SECOND)
        in_stretches = not self.of_campaigns and follows_time(failed[seen], bursts.mjd[seen])
        if failed[seen].any() and (is_of_time or in_stretches):
            raise InputError(
                f"the bursts that are left out ({reason}) fill whole stretches of time, which "
                "would count as time with no bursts; remove that time from the log, or give the "
                "log the column that the cut uses"
            )
        return self

    def _within(self, cut: Condition) -> "ObservingLog":
        try:
            bound = float(cut.value)
        except ValueError:  # a date with no time stands for the whole day
            bound = as_mjd(cut.value)[0] + (":" not in cut.value and cut.sign in (">", "<="))
        low, high = (bound, np.inf) if ">" in cut.sign else (-np.inf, bound)
        start, end = np.clip(self.start, low, high), np.clip(self.end, low, high)
        return replace(self, start=start, duration=end - start).only(end > start)

    def _report_overlaps(self) -> None:
        order = np.argsort(self.start, kind="stable")
        start, end = self.start[order], self.end[order]
        shared = np.minimum(np.maximum.accumulate(end)[:-1], end[1:]) - start[1:]
        if (overlaps := shared > SECOND).any():
            rows, hours = np.sort(self.rows[order[1:][overlaps]]) + 1, 24 * shared[overlaps].sum()
            warn(
                DataWarning,
                "overlapping_observations",
                f"the log has {counted(len(rows), 'overlap')} (at row {listing(rows)}), of "
                f"{hours:.3g} h in all. That time counts twice, which is right only for "
                "independent searches, and a burst in it goes to its own telescope's observation, "
                "or else to the earlier one",
            )

    def _place(self, mjd: Array) -> Array:
        order = np.argsort(self.start, kind="stable")
        # A burst can only belong to the earliest observation that has not yet ended.
        first = np.searchsorted(np.maximum.accumulate(self.end[order]) + _SLACK, mjd)
        row = order[np.minimum(first, len(self) - 1)]
        return np.where((first < len(self)) & (mjd >= self.start[row] - _SLACK), row, -1)

    def telescopes(self, bursts: Arrivals) -> tuple[Array, Array]:
        """Return the telescope of each observation and of each burst, in lower case.

        Either table may have several telescope columns; the pair sharing most labels is used.
        """
        columns = [name for key in TELESCOPE for name in matching_columns(self.table, key)]
        observed = [as_text(self.table.columns[name])[self.rows] for name in columns]
        pairs = [
            (np.strings.lower(logged), np.strings.lower(bursts.text(key)))
            for logged in observed or [np.full(len(self), "")]
            for key in TELESCOPE
        ]
        return max(pairs, key=lambda pair: len(set(pair[0]) & set(pair[1]) - {""}))

    def own_rows(self, bursts: Arrivals, which: Array) -> Array:
        """Return each burst's observation, or -1. It must be of its own telescope, if logged."""
        whole, mjd = self.whole or self, bursts.mjd[which]
        observers, finders = whole.telescopes(bursts)
        rows, finders = self._place(mjd), finders[which]
        for name in set(observers.tolist()) & set(finders.tolist()) - {""}:
            its_rows = np.flatnonzero(np.isin(self.rows, whole.rows[observers == name]))
            places = self.only(its_rows)._place(mjd[finders == name]) if len(its_rows) else -1
            rows[finders == name] = np.append(its_rows, -1)[places]
        return rows

    def assign(self, bursts: Arrivals, which: Array) -> Array:
        """Return the observation of each of these bursts, or -1. Warn of any outside the log."""
        bursts.require_times(which)
        whole, mjd = self.whole or self, bursts.mjd[which]
        observers, finders = whole.telescopes(bursts)
        rows, finders = self.own_rows(bursts, which), finders[which]
        is_labelled = (observers != "").all() and np.isin(finders, observers).any()
        foreign = is_labelled & ~np.isin(finders, [*observers, ""])
        rows[foreign] = -1
        if self.whole is not None:
            whole.assign(bursts, which)
            if not is_labelled:
                whole._warn_of_shared_time(mjd)
            return rows
        if foreign.any():
            text = f"The log has no observations by {listing(sorted(set(finders[foreign])))}, so "
            text += f"{counted(int(foreign.sum()), 'burst')} will not be counted"
            warn(DataWarning, "other_telescopes", text)
        if (outside := (rows < 0) & ~foreign).any():
            times = listing((f"{time:.5f}" for time in mjd[outside]), 3)
            problem = (
                f"{outside.sum()} of {counted(len(mjd), 'burst')} fall in no observation (MJD "
                f"{times}). {self._likely_cause(mjd, outside)}"
            )
            if outside.mean() > 0.5:
                raise InputError(problem)
            warn(DataWarning, "outside_log", f"{problem}; they are left out")
        return rows

    def _warn_of_shared_time(self, mjd: Array) -> None:
        begun, ended = (np.searchsorted(np.sort(x), mjd) for x in (self.start, self.end))
        if n := int(np.count_nonzero(begun - ended > 1)):
            warn(
                DataWarning,
                "unlabelled_overlaps",
                f"Observations overlap at the time of {counted(n, 'burst')}. Each moment counts "
                "once, but a burst that two telescopes both list would count twice",
                "Give the log and the bursts the same labels in a column 'telescope'",
            )

    def _likely_cause(self, mjd: Array, outside: Array) -> str:
        edges = np.sort(np.concatenate([self.start, self.end]))
        after = np.clip(np.searchsorted(edges, mjd[outside]), 1, len(edges) - 1)
        distance = np.abs(edges[[after - 1, after]] - mjd[outside]).min(axis=0)
        if np.median(distance) < _BARYCENTRIC:
            return (
                f"Most lie within {np.median(distance) / SECOND * 2:.0f} s of one, so barycentric "
                "times are probably set against topocentric ones; convert them with "
                "topocentric_times (--position)"
            )
        if (self._place(mjd) >= 0).all():
            return "Only other telescopes were observing then; check the labels and the time zones"
        for hours in sorted(np.arange(-14, 14.5, 0.5), key=abs):
            if (self._place(mjd + hours / 24) >= 0).all():
                return f"All would fit if they were {hours:+g} h later: check the time zones"
        return (
            "They are too far off for barycentric against topocentric times, so the log probably "
            "lacks observations, or its starts lack the time of day"
        )
