"""Match one source's bursts to the campaigns, or the observations, that found them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import MaskedColumn, QTable, Table

from ..._core.columns import BELOW_THRESHOLD, as_covariate, as_flags, as_text
from ..._core.display import counted, listing
from ..._core.notes import warn
from ..._core.types import Array
from ...exceptions import DataWarning, InputError, ReliabilityWarning
from ...inference.groups import in_one_case
from ...io.ancillary.arrivals import TELESCOPE, Arrivals, read_arrivals
from ...io.catalog.roles import time_column
from ...io.catalog.schema import NO_THRESHOLD
from ...io.table.raw import RawTable
from .observing_log import SECOND, ObservingLog

#: A log with no labels is split by its thresholds, if it has at most this many.
_FEW_THRESHOLDS = 6
#: A gap longer than this (in days) between observations starts a new observing day.
_GAP = 4 / 24
#: Two telescopes saw the same burst if their arrival times differ by less than this.
_SAME_TIME = 2 * SECOND


@dataclass(frozen=True, eq=False)
class Watch:
    """One source's observing log or table of campaigns, with each burst matched to a row."""

    #: The log, with a threshold for each row.
    log: ObservingLog
    #: Each row's campaign.
    names: Array
    #: A copy of the burst table, with those thresholds, and the name of its counted column.
    table: QTable
    value: str
    #: Each burst's row of the log; -1 if it does not count.
    rows: Array

    @cached_property
    def days(self) -> Array | None:
        """The index of each observation's day; observations close in time share a day."""
        if self.log.of_campaigns:
            return None
        start, end = self.log.start, self.log.end  # these are in order, and do not overlap
        is_new = start - np.append(-np.inf, end[:-1]) > _GAP
        since = np.floor(start - start[is_new][np.cumsum(is_new) - 1])
        return np.cumsum(is_new | (np.diff(since, prepend=0) > 0)) - 1

    def labels(self, column: str) -> Array:
        """Return each row's entry in a column of the log."""
        if (found := self.log.column(column)) is None and column.lower() == "campaign":
            return self.names
        if found is None or (as_text(found) == "").any():
            raise InputError(f"Every row of the campaigns needs a value in a column {column!r}")
        return as_text(found)


def arrivals_of(table: Table) -> Arrivals:
    """Return the arrivals of the usable bursts, including any that lack a threshold or a time."""
    use = as_flags(table["use"], "use") if "use" in table.colnames else np.ones(len(table), bool)
    if "reason" in table.colnames:
        use = use | (as_text(table["reason"]) == NO_THRESHOLD)
    if time_column(raw := RawTable.from_table(table, "the bursts")) is None:
        return Arrivals(np.full(len(table), np.nan), use, raw)
    return replace(read_arrivals(table), use=use)


def _names(log: ObservingLog) -> Array:
    """Return each row's campaign: its own label, or else its telescope or its threshold."""
    for keys in (["campaign"], TELESCOPE):
        if (column := log.column(*keys)) is not None and (as_text(column) != "").all():
            return in_one_case(as_text(column))
    if log.thresholds is not None and 1 < len(set(log.thresholds)) <= _FEW_THRESHOLDS:
        return np.array([f"threshold {value:.4g}" for value in log.thresholds])
    return np.full(len(log), "all")


def _campaign_rows(log: ObservingLog, bursts: Arrivals, which: Array) -> Array:
    """Return the one campaign that agrees with each burst's campaign, telescope and time."""
    possible, mjd = np.ones((len(which), len(log)), bool), bursts.mjd[which, None]
    pairs = [log.telescopes(bursts)]
    if (column := log.column("campaign")) is not None:
        pairs.append((np.strings.lower(as_text(column)), np.strings.lower(bursts.text("campaign"))))
    for of_rows, of_bursts in pairs:
        of_bursts = of_bursts[which, None]
        possible &= (of_rows == of_bursts) | (of_rows == "") | (of_bursts == "")
    possible &= ~(mjd < log.start) & ~(mjd > log.end)
    if (unclear := possible.sum(axis=1) > 1).any():
        raise InputError(
            f"The burst in row {which[unclear][0] + 1} could belong to any of "
            f"{listing(_names(log)[possible[unclear][0]])}. Give both tables a column 'campaign' "
            "or 'telescope', or give each campaign a 'start' and an 'end'"
        )
    return np.where(possible.any(axis=1), possible.argmax(axis=1), -1)


def _observation_rows(log: ObservingLog, bursts: Arrivals, which: Array) -> tuple[Array, Array]:
    """Return each burst's observation, and a mask of bursts from other dates or telescopes."""
    bursts.require_times(which)
    whole, mjd = log.whole or log, bursts.mjd[which]
    observers, finders = whole.telescopes(bursts)
    foreign = (mjd < whole.start.min() - 1) | (mjd > whole.end.max() + 1)
    if (observers != "").all() and np.isin(finders, observers).any():
        foreign |= ~np.isin(finders[which], [*observers, ""])
    rows = np.full(len(which), -1)
    rows[~foreign] = log.assign(bursts, which[~foreign])
    return rows, foreign


def _thresholds(log: ObservingLog, names: Array, rows: Array, stated: Array) -> Array:
    """Return each row's threshold, raised to that of the burst table where this is higher."""
    known = np.isfinite(stated)
    of_table = np.full(len(log), stated[known].min() if known.any() else 0.0)
    applies = known & (rows >= 0)
    if log.thresholds is not None:
        applies &= stated > log.thresholds[rows] * (1 + 1e-6)
    elif not known.any() or (np.ptp(stated[known]) and set(names) - set(names[rows[applies]])):
        raise log.table.error("it needs a column 'threshold', such as 'threshold (Jy ms)'")
    for name in set(names[rows[applies]]):
        of_table[names == name] = stated[applies & (names[rows] == name)].max()
    if log.thresholds is None:
        return of_table
    if (raised := of_table > log.thresholds * (1 + 1e-6)).any():
        warn(
            DataWarning,
            "thresholds_raised",
            f"The burst table has a higher threshold than {listing(sorted(set(names[raised])))}, "
            "so the higher one is used there",
            "To use the campaigns' own thresholds, read the bursts without one",
        )
    return np.maximum(log.thresholds, of_table)


def _warn_of_shared_bursts(bursts: Arrivals, rows: Array, of_campaigns: bool) -> None:
    order = np.flatnonzero(rows >= 0)[np.argsort(bursts.mjd[rows >= 0])]
    finders = max((bursts.text(key) for key in ("campaign", *TELESCOPE)), key=lambda x: len(set(x)))
    close = np.diff(bursts.mjd[order]) < _SAME_TIME
    n = int(np.count_nonzero(close & (finders[order][1:] != finders[order][:-1])))
    if of_campaigns and not np.isfinite(bursts.mjd).any():
        names = bursts.text("name")[order]
        n = len(names[names != ""]) - len(set(names) - {""})
    if n:
        warn(
            ReliabilityWarning,
            "simultaneous_campaigns",
            f"In {counted(n, 'case')}, two telescopes saw the same burst, so the {len(order)} "
            f"detections that are counted are of {len(order) - n} distinct bursts. A joint fit or "
            "a combined slope counts those bursts twice, so its intervals are too narrow. A test "
            "between the telescopes' slopes also counts them twice, so its p-value is approximate. "
            "A fit of one telescope alone is not affected",
            "Give a log of the observations, with their telescopes, so that simultaneous "
            "observations count only once",
        )


def watch_of(table: Table, value: str, log: ObservingLog) -> Watch:
    """Match each burst to a row of the log and its threshold; mark the rest as unused."""
    table, bursts, name = QTable(table), arrivals_of(table), f"{value}_threshold"
    values, unit, _ = as_covariate(table[value], f"the column {value!r}")
    stated = np.full(len(table), np.nan)
    if name in table.colnames:
        stated, stated_unit, _ = as_covariate(table[name], f"the column {name!r}")
        stated = stated * (stated_unit or unit or u.one).to(unit or u.one)
    which, rows = np.flatnonzero(bursts.use & np.isfinite(values)), np.full(len(table), -1)
    if log.of_campaigns:
        rows[which] = _campaign_rows(log, bursts, which)
        foreign = rows[which] < 0
    else:
        rows[which], foreign = _observation_rows(log, bursts, which)
    if foreign.any():
        text = f"{foreign.sum()} of the {counted(len(which), 'burst')} belong to none of these "
        text += f"campaigns, and are left out (row {listing(which[foreign] + 1, 3)})"
        warn(DataWarning, "other_campaigns", text)
    names = _names(log)
    log = replace(log, thresholds=(thresholds := _thresholds(log, names, rows, stated)))
    below = (rows >= 0) & (values < thresholds[rows] * (1 - 1e-9))
    stated = np.where(rows >= 0, thresholds[rows], stated)
    table[name] = MaskedColumn(stated, mask=np.isnan(stated), unit=unit)
    reasons = as_text(table["reason"]) if "reason" in table.colnames else np.full(len(table), "")
    missed = np.full(len(table), "outside the campaigns or observations that were given", object)
    if log.whole is not None:
        is_shared = ~foreign & (log.whole.own_rows(bursts, which) >= 0)
        missed[which[is_shared]] = "seen while a more sensitive telescope observed"
    reasons = np.where(bursts.use & np.isfinite(values), missed.astype(str), reasons)
    table["reason"] = np.where(below, BELOW_THRESHOLD, np.where(rows >= 0, "", reasons))
    table["use"] = (rows >= 0) & ~below
    rows[below] = -1
    _warn_of_shared_bursts(bursts, rows, log.of_campaigns)
    return Watch(log, names, table, value, rows)


def read_campaigns(table: Table, value: str, campaigns: Any, required: bool | None) -> ObservingLog:
    unit = getattr(table[value], "unit", None) or u.one
    return ObservingLog.read(campaigns, arrivals_of(table), unit, required)
