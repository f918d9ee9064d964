"""Read an observing log: when each observation started, and how long it recorded."""

import os
import re
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np

from ..._core.columns import as_text, parse_flags
from ..._core.display import counted, listing
from ..._core.notes import warn
from ..._core.types import Array
from ...exceptions import CatalogWarning
from ..catalog import roles
from ..formats import open_table
from ..table.columns import read_numbers
from ..table.headings import normalize_name, split_heading
from ..table.raw import RawTable
from ..table.summary_rows import summary_rows
from ..table.times import (
    is_mjd,
    read_durations,
    read_time_of_day,
    read_times,
    refuse_single_precision,
    time_unit,
)

#: The key words of a log's headings. Any other word in such a heading must be in `_FILLERS`.
_START, _END = "start|begin|beginning", "end|stop|finish"
_LENGTH = "duration|dur|length|len"
#: These words mean time on source only if the column has a unit, or no other gives the length.
_VAGUE = "integration|tint|obstime|observed|usable|rec|recorded|recording|net|effective|tos|ton"
_ON_SOURCE = (
    f"exposure|exptime|texp|tobs|ontime|onsource|onsrc|ontarget|onsky|observingtime|live|{_VAGUE}"
)
_FILLERS = (
    "mjd|jd|utc|ut|tdb|date|datetime|time|iso|isot|obs|observation|observing|bary|topo|t|of|total"
    "|s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?"
)
#: Warn of an observation that seems to run through midnight for more than this many days.
_LONGEST_NIGHT = 0.5
#: A column that sums to less than this fraction of the log's duration is not the time on source.
_LEAST_LIVE = 0.1
#: Rows that typically span more days than this are campaigns, and not single observations.
_LONGEST_OBSERVATION = 3.0
_THRESHOLD = re.compile(
    r"\w*thresh\w*|(?:fluence|detection)?(?:completeness|limit|sensitivity)(?:limit|fluence|jyms)?"
    r"|f(?:min|lim|th)|min(?:imum)?fluence"
)


@dataclass(frozen=True)
class LogTable:
    """Every row of a log, with times in days. A row that is not in use has no exposure."""

    start: Array
    #: ``duration`` is end minus start, and ``exposure`` is the part of it that was on source.
    duration: Array
    exposure: Array
    raw: RawTable
    sha256: str | None
    #: Whether each row is a whole campaign, whose hours lie anywhere between its two dates. If a
    #: table of campaigns has no dates, ``start`` is NaN.
    of_campaigns: bool = False


def read_log(source: Any, allow_campaigns: bool = False) -> LogTable:
    """Read a log from a file or a table, and warn of what had to be assumed."""
    raw, sha256 = open_table(source, "the observing log", _is_heading)
    log = _as_log(raw, sha256, allow_campaigns)
    for message in raw.notes.messages:
        warn(CatalogWarning, message.about(os.path.basename(raw.label)))
    return log


def _as_log(raw: RawTable, sha256: str | None, allow_campaigns: bool) -> LogTable:
    headings = " ".join(raw.keys.values())
    if all(word in headings for word in ("year", "month", "minute")) and "mjd" not in headings:
        raise raw.error(
            "its times are split into columns for the year, month, day, hour and minute; join "
            "them into one column 'start', as in 2019-09-14 03:20:00"
        )
    first, start_date = _moment_columns(raw, _START, "start")
    if first is None:
        first, start_date = _moment_columns(raw, "mjd|utc|date|datetime", "start")
    last, end_date = _moment_columns(raw, _END, "end")
    on_source = _matching(raw, _ON_SOURCE)
    lengths = [name for name in _matching(raw, _LENGTH) if name not in on_source]
    length = _duration_column(raw, lengths, "duration")
    if last or length:
        on_source = [c for c in on_source if time_unit(raw, c) or not _is_of_kind(c, _VAGUE)]
    recorded = _duration_column(raw, on_source, "time on source")
    if allow_campaigns and first is None and (hours := recorded or length) and len(raw):
        use = _in_use(raw) & ~summary_rows(raw, raw.find("campaign", "telescope"), None)
        exposure = np.where(use, _durations(raw, hours, use), 0)
        raw.refuse(hours, ~(exposure >= 0), "is not a valid time on source")
        return LogTable(np.full(len(raw), np.nan), exposure, exposure, raw, sha256, True)
    if first is None or not (last or length or recorded) or not len(raw):
        raise raw.error(
            "an observing log needs rows with a 'start', and a 'duration' or an 'end'; this has "
            f"{len(raw)} rows of {listing(raw.columns, 40)}"
            + (". A table of campaigns needs an 'exposure (h)'" if allow_campaigns else "")
        )
    use = _in_use(raw) & ~summary_rows(raw, None, first)
    start = read_times(raw, first, start_date).checked(raw, use)
    raw.refuse(first, np.isnan(start) & use, "gives no start time")
    for name in filter(None, (first, last)):
        refuse_single_precision(raw.columns[name], start, f"column {name!r}")
    if last is None:
        duration = _durations(raw, str(length or recorded), use)
    else:
        duration = _until_end(raw, last, end_date or start_date, start, use)
    raw.refuse(
        str(last or length or recorded), ~(duration > 0) & use, "gives the observation no duration"
    )
    if last and length and (stated := read_durations(raw, length)) is not None:
        raw.refuse(
            length,
            _differs(stated.values, duration) & use,
            "does not equal end minus start. If this column is the time on source, call it "
            "'on source'; otherwise give each unbroken stretch of observing its own row",
        )
    if allow_campaigns and recorded and last and _are_campaigns(raw, recorded, duration, use):
        exposure = np.where(use, _durations(raw, recorded, use), 0)
        raw.refuse(recorded, ~(exposure >= 0), "is not a valid time on source")
        whole_days = (start + duration) % 1 == 0  # a last date stands for the whole of that day
        return LogTable(start, duration + whole_days, exposure, raw, sha256, True)
    exposure = _exposures(raw, recorded, duration, use) if recorded else duration
    for name in raw.columns:
        is_read = name in (first, last, *lengths, *on_source)
        is_timed = raw.unit(name) is not None or "time" in raw.keys[name]
        is_timed = is_timed and time_unit(raw, name) in (u.s, u.min, u.h)
        if (is_timed or raw.keys[name] == "hours") and not is_read:
            if not recorded and np.median(duration[use]) > _LONGEST_OBSERVATION:
                raise raw.error(
                    f"The log's rows span days, and the column {name!r} may be their time on "
                    "source. If it is, call it 'exposure (h)', with its unit; otherwise remove it"
                )
            raw.notes.warn(
                "unused_time_column",
                f"column {name!r} holds times, but is not used for the exposure",
                "if it is the time on source, call it 'on source' and keep its unit",
            )
    return LogTable(start, duration, np.where(use, exposure, 0), raw, sha256)


def _are_campaigns(raw: RawTable, recorded: str, duration: Array, use: Array) -> bool:
    """Return whether most rows span days, or such a row was on source under half the time."""
    long, days = duration[use] > _LONGEST_OBSERVATION, read_durations(raw, recorded)
    is_sparse = days is not None and (long & (days.values < duration / 2)[use]).any()
    return bool(is_sparse or long.mean() > 0.5)


def read_thresholds(log: LogTable, unit: u.UnitBase | None, needed: bool) -> Array | None:
    """Return each row's threshold in the bursts' ``unit``, or None if the log gives none.

    ``unit`` is None if the bursts have no values. A threshold column whose unit does not match is
    ignored, unless thresholds are ``needed``; then it is an error.
    """
    raw, used, file = log.raw, log.exposure > 0, os.path.basename(log.raw.label)
    keys = {name: normalize_name(split_heading(name)[0]) for name in raw.columns}
    names = [name for name, key in keys.items() if _THRESHOLD.fullmatch(key)]
    if unit is not None:
        suited = [name for name in names if (raw.unit(name) or u.one).is_equivalent(unit)]
        plain = [name for name in names if raw.unit(name) is None and "sn" not in keys[name]]
        names, others = suited or plain, names
        if others and not names:
            problem = f"its column {others[0]!r} is not in the unit of the values that are counted"
            if needed:
                raise raw.error(problem)
            if len(set(as_text(raw.columns[others[0]])[used])) > 1:
                text = f"{file}: {problem}, so all observations are taken as equally sensitive"
                warn(CatalogWarning, "thresholds_ignored", text)
    if (name := _find_one(raw, names, "threshold")) is None:
        for other in raw.columns if unit not in (None, u.one) else ():
            if (raw.unit(other) or u.one).is_equivalent(unit):
                text = f"{file}: The column {other!r} is not used"
                advice = f"If it holds each observation's threshold, call it 'threshold ({unit})'"
                warn(CatalogWarning, "thresholds_ignored", text, advice)
        return None
    numbers = read_numbers(raw, name).values
    if raw.unit(name) is None and unit not in (None, u.one):
        if not needed and len(set(numbers[used])) == 1:
            return None  # a constant with no unit could be the search's S/N threshold
        text = f"{file}: the column {name!r} has no unit, and is taken to be in {unit}"
        warn(CatalogWarning, "assumed_unit", text, f"Call it '{name} ({unit})' if that is right")
    raw.refuse(name, ~(numbers > 0) & used, "is not a positive threshold")
    return numbers * (1.0 if unit is None else (raw.unit(name) or unit).to(unit))


def _is_heading(cell: str) -> bool:
    return _is_of_kind(cell, f"{_START}|{_END}|{_LENGTH}|{_ON_SOURCE}") or roles.is_heading(cell)


def _is_of_kind(heading: str, words: str) -> bool:
    name = normalize_name(split_heading(heading)[0])
    form = f"(?:{_FILLERS})*(?:{words})(?:{_FILLERS}|{_LENGTH}|{words})*"
    return len(name) < 40 and bool(re.fullmatch(form, name))


def _matching(raw: RawTable, words: str) -> list[str]:
    return [name for name in raw.columns if _is_of_kind(name, words)]


def _find_one(raw: RawTable, names: list[str], what: str) -> str | None:
    if len(names) > 1:
        raise raw.error(f"{listing(names)} could each be the {what}; keep one")
    return next(iter(names), None)


def _duration_column(raw: RawTable, names: list[str], what: str) -> str | None:
    """Return the one column of a duration; the first, if several agree in different units."""
    if len(names) > 1 and (first := read_durations(raw, names[0])):
        durations = (read_durations(raw, name) for name in names)
        if all(days and not _differs(days.values, first.values).any() for days in durations):
            return names[0]
    return _find_one(raw, names, what)


def _moment_columns(raw: RawTable, words: str, what: str) -> tuple[str | None, str | None]:
    """Return the column of a start or end, and its date column if it has only the time of day."""
    names = _matching(raw, words)
    if len(names) < 2:
        return next(iter(names), None), None
    clocks = [name for name in names if read_time_of_day(raw, name) is not None]
    dates = [name for name in names if name not in clocks]
    full = [name for name in dates if (read_times(raw, name, name).values % 1 > 0).any()]
    dates = full or dates
    dates = [name for name in dates if "mjd" in name.lower()] or dates
    if full or not clocks:
        return _find_one(raw, dates, what), None
    return _find_one(raw, clocks, what), next(iter(dates), None)


def _in_use(raw: RawTable) -> Array:
    """Return which rows the column "use" keeps. A blank cell keeps its row."""
    if (name := raw.find("use", "used")) is None:
        return np.ones(len(raw), bool)
    flags, bad = parse_flags(raw.columns[name])
    raw.refuse(name, bad, "is neither yes nor no")
    blank = as_text(raw.columns[name]) == ""
    if blank.any() and flags.any() and (flags | blank).all():
        raw.notes.warn(
            "blank_use",
            f"column {name!r} is blank in {counted(int(blank.sum()), 'row')}; blank means yes",
            "write 'no' to leave an observation out",
        )
    return flags | blank


def _durations(raw: RawTable, name: str, use: Array) -> Array:
    if (days := read_durations(raw, name)) is None:
        raise raw.error(f"column {name!r} needs a unit: call it '{name} (s)' or '{name} (h)'")
    return days.checked(raw, use)


def _until_end(raw: RawTable, name: str, date: str | None, start: Array, use: Array) -> Array:
    """Return end minus start. An end that is only a time of day may lie after midnight."""
    if (clock := read_time_of_day(raw, name)) is None or not is_mjd(start).any():
        return read_times(raw, name).checked(raw, use) - start
    if date is not None and _is_of_kind(date, _END):
        return read_times(raw, name, date).checked(raw, use) - start
    duration = np.floor(start + 1e-9) + clock.checked(raw, use) - start
    overnight = duration < -1e-9
    if (doubtful := overnight & (duration + 1 > _LONGEST_NIGHT) & use).any():
        row = int(np.argmax(doubtful))
        raw.notes.warn(
            "through_midnight",
            f"{raw.describe_cell(name, row)} is before its start, so that observation is taken to "
            f"run through midnight for {24 * (duration[row] + 1):.4g} h",
            f"Check that start and end are not swapped ({counted(int(doubtful.sum()), 'row')} "
            "like this)",
        )
    return np.where(np.abs(duration) < 1e-9, 0, duration + overnight)


def _differs(stated: Array, duration: Array) -> Array:
    """Return where two durations differ by more than rounding explains (2% plus a minute)."""
    return np.abs(stated - duration) > 0.02 * duration + 60 / 86400


def _exposures(raw: RawTable, name: str, duration: Array, use: Array) -> Array:
    """Return each row's time on source, or its whole duration where none is given."""
    if read_durations(raw, name) is None:  # with no unit, it may only repeat the duration
        numbers = read_numbers(raw, name)
        raw.refuse(name, numbers.unreadable & use, "is not one clear duration")
        for unit in (u.s, u.min, u.h, u.day):
            if not (_differs(unit.to(u.day, numbers.values), duration) & use).any():
                return duration
    recorded = _durations(raw, name, use)
    if not _differs(recorded[use], np.cumsum(duration[use])).any():  # a running total
        return duration
    raw.refuse(name, (recorded < 0) & use, "is negative")
    too_long = (recorded > duration) & _differs(recorded, duration) & use
    raw.refuse(name, too_long, "is longer than its observation; check the column's unit")
    exposure = np.fmin(recorded, duration)
    if exposure[use].sum() < _LEAST_LIVE * duration[use & (exposure > 0)].sum():
        raise raw.error(
            f"column {name!r} gives only {24 * exposure[use].sum():.3g} h of the "
            f"{24 * duration[use].sum():.3g} h from start to end. Check its unit; if it is not "
            "the time on source, rename it, and if it is, give each recording a row"
        )
    if (_differs(exposure, duration) & use).any():
        raw.notes.note(
            "recorded_time",
            f"the column {name!r} gives {24 * exposure[use].sum():.4g} h on source, before any "
            f"simultaneous time is removed. The rest of the {24 * duration[use].sum():.4g} h from "
            "start to end is dead time, which is assumed to be spread evenly",
        )
    return exposure
