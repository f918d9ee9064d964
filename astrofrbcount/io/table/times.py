"""Read a column of times or of durations, in any of the forms that people write them."""

import re
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.time import Time

from ..._core.columns import as_text, seconds_of_day, unmask
from ..._core.strings import distinct
from ..._core.types import Array
from ..._core.units import with_symbols
from ...exceptions import InputError
from .cells import is_null
from .columns import read_dates, read_numbers, read_text
from .headings import is_unknown, parse_unit, split_heading
from .placeholders import PLACEHOLDERS
from .raw import Fault, RawTable

#: A plausible MJD lies between these two: 1990, before any FRB was recorded, and 2100.
_FIRST_MJD, _LAST_MJD = 47_892, 88_069
#: A spreadsheet counts days from 1900, and reached this number in 1995.
_FIRST_SERIAL_DATE = 35_000
_JD_OF_MJD_ZERO = 2_400_000.5
_DAY = 86400.0

_CLOCK = re.compile(r"(\d\d?:\d\d(?::\d\d(?:\.\d*)?)?)\s*(?:Z|UTC?)?")
#: h:mm:ss, after any days that pandas or a spreadsheet puts first.
_CLOCK_DURATION = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d*)?))?")
_AMOUNT = re.compile(r"(\d+\.?\d*)\s*(d|h|min|m|s)(?![a-z])\s*")
_SECONDS = {"d": _DAY, "h": 3600.0, "min": 60.0, "m": 60.0, "s": 1.0}
#: Normalised headings of a date, and of a time of day, that stand in columns of their own.
_DATES = ("mjd", "date", "utdate", "utcdate", "dateutc", "dateut", "obsdate", "dateobs", "day")
_CLOCKS = ("time", "ut", "utc", "timeut", "timeutc", "utctime", "uttime", "timeobs")


class Days(NamedTuple):
    """Times as MJD, or durations in days; NaN for a cell that is empty or has a fault."""

    values: Array
    faults: list[Fault]

    def checked(self, raw: RawTable, needed: Array) -> Array:
        """Return the values, or refuse the first fault in a row that is needed."""
        for column, bad, problem in self.faults:
            raw.refuse(column, bad & needed, problem)
        return self.values


def _without_faults(values: Array, faults: list[Fault]) -> Days:
    faults = [fault for fault in faults if fault[1].any()]
    for _, bad, _ in faults:
        values = np.where(bad, np.nan, values)
    return Days(values, faults)


def is_mjd(days: Array) -> Array:
    return (days > _FIRST_MJD) & (days < _LAST_MJD)


def serial_dates(column: str, days: Array) -> Fault:
    """Return the fault of cells that hold a spreadsheet's serial date (days since 1900)."""
    bad = (days > _FIRST_SERIAL_DATE) & (days <= _FIRST_MJD)
    year = int(1858.88 + days[bad][0] / 365.25) if bad.any() else ""
    problem = (
        f"looks like a spreadsheet's serial date: as an MJD it lies in {year}, before any FRB. "
        "Format the column as dates written year first, and save it again"
    )
    return column, bad, problem


def refuse_single_precision(given: Any, days: Array, what: str) -> None:
    """Refuse MJDs that are stored so coarsely that they are rounded to minutes."""
    if unmask(given)[0].dtype.str[1:] == "f4" and is_mjd(days).any():
        raise InputError(f"{what} must not be in single precision, which rounds an MJD to minutes")


def time_unit(raw: RawTable, name: str) -> u.UnitBase | None:
    """Return a column's unit, which may also be the last word of a heading such as tobs_min."""
    if (unit := raw.unit(name)) is not None and not is_unknown(unit):
        return parse_unit(str(unit)) or unit  # FITS files in capitals have S for seconds
    words = re.findall(r"[a-z]+", f"{name} {unit or ''}".lower())
    last = with_symbols(words[-1]) if len(words) > 1 else ""
    last = "min" if last == "m" else last
    return u.Unit(last) if last in ("s", "min", "h", "d") else None


def _is_text(raw: RawTable, name: str) -> bool:
    return unmask(raw.columns[name])[0].dtype.kind in "SUO" and np.ndim(raw.columns[name]) == 1


def _filled(raw: RawTable, name: str) -> Array:
    words, which = distinct(as_text(raw.columns[name]))
    return ~np.array([is_null(word) for word in words], bool)[which]


def _numbers_in_days(raw: RawTable, name: str, unit: u.UnitBase, wanted: str) -> Days:
    numbers = read_numbers(raw, name)
    if not unit.is_equivalent(u.s):
        problem = f"must be in a unit of time, not {unit}"
        return _without_faults(numbers.values, [(name, np.ones(len(raw), bool), problem)])
    unclear = numbers.unreadable | numbers.ambiguous | np.isinf(numbers.values)
    placeholder = np.isin(numbers.values, [x for x in PLACEHOLDERS if x <= -99])
    return _without_faults(
        unit.to(u.day, numbers.values),
        [(name, unclear, f"is not one clear {wanted}"), (name, placeholder, "stands for no value")],
    )


def _read_days(raw: RawTable, name: str) -> Days:
    """Read dates, MJD or JD as MJD. Small numbers are elapsed times, and are returned in days."""
    if (days := read_dates(raw, name)) is not None:
        bad = np.isnan(days) & _is_text(raw, name)
        if bad.any():
            bad &= _filled(raw, name)
        faults = [(name, bad, "is not a date of the form 2019-09-14 03:20:00")]
        faults.append((name, ~is_mjd(days) & ~np.isnan(days), "lies before 1990 or after 2100"))
        return _without_faults(days, faults)
    unit = time_unit(raw, name) or u.day
    days, faults = _numbers_in_days(raw, name, unit, "number or date written year first")
    if unit != u.day:
        return Days(days, faults)
    days = np.where(is_mjd(days - _JD_OF_MJD_ZERO), days - _JD_OF_MJD_ZERO, days)
    faults.append(serial_dates(name, days))
    days = np.where(faults[-1][1], np.nan, days)
    if (days > _FIRST_SERIAL_DATE).any():
        faults.append((name, ~is_mjd(days) & ~np.isnan(days), "is not an MJD"))
    return _without_faults(days, faults)


def read_time_of_day(raw: RawTable, name: str) -> Days | None:
    """Read clock times, or hours or seconds since midnight, in days; None for any other column."""
    if _is_text(raw, name) and any(map(_CLOCK.fullmatch, read_text(raw, name)[:100].tolist())):
        words, which = distinct(read_text(raw, name))
        days = np.array([_clock_seconds(word) for word in words])[which] / _DAY
        bad = np.isnan(days) & _filled(raw, name)
        return _without_faults(days, [(name, bad, "is not a time of day of the form 03:20:00")])
    unit = time_unit(raw, name)
    if unit in (None, u.day) or isinstance(raw.columns[name], Time):
        return None
    return _numbers_in_days(raw, name, unit, "number")


def _clock_seconds(text: str) -> float:
    """Return the seconds since midnight. A night's clock may run on to 25:30, or 1 day, 1:30."""
    if _DAY <= (seconds := _duration_seconds(text, "", u.h)) < 1.5 * _DAY and ":" in text:
        return seconds
    try:
        return seconds_of_day(match[1]) if (match := _CLOCK.fullmatch(text)) else np.nan
    except ValueError:
        return np.nan


def read_times(raw: RawTable, name: str, date: str | None = None) -> Days:
    """Read a column of times as MJD, adding the date or time of day if another column has it."""
    # A column "day" may hold running numbers rather than dates.
    columns = raw.find_all(*_DATES)
    dated = (c for c in columns if raw.keys[c] != "day" or read_dates(raw, c) is not None)
    date = date or next(dated, None)
    if date not in (None, name) and (clock := read_time_of_day(raw, name)) is not None:
        days = _read_days(raw, str(date))
        if time_unit(raw, name) is None:  # a time of day, not the time elapsed since that MJD
            days = days._replace(values=np.floor(days.values))
    else:
        days, other = _read_days(raw, name), raw.find(*_CLOCKS)
        if other in (None, name) or (days.values % 1 > 0).any():
            return days
        if (clock := read_time_of_day(raw, str(other))) is None:
            return days
    return Days(days.values + clock.values, days.faults + clock.faults)


def fullest_times(raw: RawTable, name: str) -> Days:
    """Read arrival times; if they are only dates, prefer a column that has the time of day too."""
    times = read_times(raw, name)
    if (times.values % 1 > 0).any() or not is_mjd(times.values).any():
        return times
    for other, key in raw.keys.items():
        if re.search("time|utc|mjd|toa|epoch", key) and not re.search("start|end|stop", key):
            full = _read_days(raw, other)
            both = ~np.isnan(full.values - times.values)
            if (full.values % 1 > 0).any() and 2 * both.sum() > np.sum(~np.isnan(times.values)):
                if (np.abs(full.values - times.values - 0.5)[both] < 1.5).all():
                    return full
    return times


def read_durations(raw: RawTable, name: str) -> Days | None:
    """Read durations in days; None if they are plain numbers and the column has no unit."""
    unit = time_unit(raw, name)
    if _is_text(raw, name):
        words, which = distinct(read_text(raw, name))
        seconds = np.array([_duration_seconds(word, name, unit) for word in words])[which]
        if any(":" in word for word in words) or not np.isnan(seconds).all():
            days = seconds / _DAY
            if unit is not None:
                days = np.fmax(days, _numbers_in_days(raw, name, unit, "duration").values)
            problem = "is not one clear duration; write it as h:mm:ss, or as a number with a unit"
            return _without_faults(days, [(name, np.isnan(days) & _filled(raw, name), problem)])
    return None if unit is None else _numbers_in_days(raw, name, unit, "duration")


def _duration_seconds(text: str, heading: str, unit: u.UnitBase | None) -> float:
    """Return the seconds in ``1:30:00``, ``90 min`` or ``1h30m``; NaN for anything else."""
    if clock := _CLOCK_DURATION.fullmatch(text):
        days, first, second, third = (float(part or 0) for part in clock.groups())
        if clock[4]:
            return _DAY * days + 3600 * first + 60 * second + third
        # Only the heading can say whether 2:30 is hours or minutes.
        form = (split_heading(heading)[1] or "").lower()
        if unit == u.h or re.fullmatch("h+:m+", form):
            return 3600 * first + 60 * second
        return 60 * first + second if unit == u.min or re.fullmatch("m+:s+", form) else np.nan
    text = with_symbols(text)
    if not text or _AMOUNT.sub("", text):
        return np.nan
    return sum(float(number) * _SECONDS[symbol] for number, symbol in _AMOUNT.findall(text))
