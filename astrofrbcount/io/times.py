"""Read arrival times, and the starts and lengths of observations."""

import os
import re
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table
from astropy.time import TimeDelta

from .._core.columns import as_covariate, as_table, as_text, parse_flags, unmask
from .._core.display import listing
from .._core.types import Array
from ..exceptions import InputError
from . import roles
from .columns import clear_numbers, read_dates
from .extract import is_mjd
from .formats import open_table
from .headings import is_unknown, normalize_name, split_heading
from .raw import RawTable

#: The words of a log's headings. Any others in them must be of the last kind.
_START, _END = "start|begin|beginning", "end|stop|finish"
_DURATION = "duration|dur|length|exposure|exptime|tobs|ontime|onsource|integration"
_CLOCK = "mjd|jd|utc|ut|tdb|date|datetime|time|iso|isot|obs|observation|observing|bary|topo|t|of"
_TIME_UNITS = {
    unit: words.split()
    for unit, words in {
        u.s: "s sec secs second seconds",
        u.min: "min mins minute minutes",
        u.h: "h hr hrs hour hours",
        u.day: "d day days",
    }.items()
}
_UNIT_WORDS = {word: unit for unit, words in _TIME_UNITS.items() for word in words}
_MJD_ZERO = 2_400_000.5
_CLOCK_TIME = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d*)?))?")
#: The headings of the source that was watched, and of the telescope.
SOURCE = ("repeater", "repeatername", "source", "target", "object")
TELESCOPE = ("telescope", "survey")


def _unit(raw: RawTable, name: str) -> u.UnitBase | None:
    """Return a column's unit of time, which may also be the last word of its heading."""
    if (unit := raw.unit(name)) is not None and not is_unknown(unit):
        if not unit.is_equivalent(u.s):
            raise raw.error(f"column {name!r} must be in a unit of time, not {unit}")
        return unit
    words = re.findall(r"[a-z]+", f"{name} {unit or ''}".lower())
    return _UNIT_WORDS.get(words[-1]) if len(words) > 1 else None


def _days(raw: RawTable, name: str) -> Array:
    """Return a column of dates, MJD or JD as MJD; NaN where it has none."""
    if (days := read_dates(raw, name)) is not None:
        if unmask(raw.columns[name])[0].dtype.kind in "SUO":
            filled = as_text(raw.columns[name]) != ""
            raw.refuse(name, np.isnan(days) & filled, "is not a date, as 2019-09-14 03:20:00 is")
        return days
    days = (_unit(raw, name) or u.day).to(u.day, clear_numbers(raw, name, "number or date"))
    _require_precision(raw.columns[name], days, f"column {name!r}")
    return np.where(is_mjd(days - _MJD_ZERO), days - _MJD_ZERO, days)


def _require_precision(given: Any, days: Array, what: str) -> None:
    if unmask(given)[0].dtype.str[1:] == "f4" and is_mjd(days).any():
        raise InputError(f"{what} must not be in single precision, which rounds an MJD to minutes")


def _time_of_day(raw: RawTable, name: str) -> Array | None:
    """Return a column of clock times, or of hours or seconds, in days; None for any other."""
    if unmask(raw.columns[name])[0].dtype.kind in "SUO":
        clocks = [_CLOCK_TIME.fullmatch(text) for text in as_text(raw.columns[name]).tolist()]
        if all(clocks):
            parts = [[float(part or 0) for part in clock.groups()] for clock in clocks if clock]
            return np.reshape(parts, (-1, 3)) @ [1 / 24, 1 / 1440, 1 / 86400]
    return None if _unit(raw, name) in (None, u.day) else _days(raw, name)


def _moments(raw: RawTable, name: str) -> Array:
    """Return a column of times as MJD, joined to the date or the time of day if that is apart."""
    date = raw.find("mjd", "date", "utdate", "utcdate", "obsdate", "dateobs")
    if date not in (None, name) and (clock := _time_of_day(raw, name)) is not None:
        return _days(raw, str(date)) + clock
    days, other = _days(raw, name), raw.find("time", "ut", "utc", "timeut", "timeutc", "timeobs")
    if other not in (None, name) and not (days % 1 > 0).any():
        clock = _time_of_day(raw, str(other))
        return days if clock is None else days + clock
    return days


@dataclass(frozen=True)
class Arrivals:
    """Every row of a list of bursts."""

    #: NaN where it is unknown.
    mjd: Array
    use: Array
    #: The table, if there is one, and its column of times.
    raw: RawTable | None = None
    time_column: str | None = None

    def text(self, *keys: str) -> Array:
        """Return the first of these columns that there is; empty text if there is none."""
        name = self.raw and self.raw.find(*keys)
        return as_text(self.raw.columns[name]) if self.raw and name else np.full(len(self.mjd), "")


def read_arrivals(times: Any) -> Arrivals:
    """Read one source's burst table or file, or take times or MJDs."""
    if not isinstance(times := as_table(times), Table | str | os.PathLike):
        days, unit, _ = as_covariate(times, "times")
        if days.ndim != 1 or not (unit or u.day).is_equivalent(u.day):
            raise InputError("times must be a burst table, or a list of times or of MJDs")
        _require_precision(times, days, "times")
        return Arrivals((unit or u.day).to(u.day, days), np.ones(len(days), bool))
    raw = open_table(times, "the bursts", roles.is_heading)[0]
    name = roles.time_column(raw) or (next(iter(raw.columns)) if len(raw.columns) == 1 else None)
    if name is None:
        raise raw.error(
            f"there are no arrival times among {listing(raw.columns, 40)}; call their column mjd"
        )
    days = _moments(raw, name)
    if _unit(raw, name) is None and "mjd" not in raw.keys[name]:
        raw.refuse(name, ~is_mjd(days) & ~np.isnan(days), "is no MJD, and has no unit")
    arrivals = Arrivals(days, _in_use(raw), raw, name)
    if len(sources := np.unique(arrivals.text(*SOURCE)[arrivals.use])) > 1:
        named = listing(source or "one-off bursts" for source in sources)
        raise raw.error(f"the bursts must be one source's, but are of {named}; choose with where")
    return arrivals


def _in_use(raw: RawTable) -> Array:
    return parse_flags(raw.columns["use"])[0] if "use" in raw.columns else np.ones(len(raw), bool)


def _is_of_kind(heading: str, words: str) -> bool:
    others = "|".join([_CLOCK, *_UNIT_WORDS])
    name = normalize_name(split_heading(heading)[0])
    return len(name) < 40 and bool(re.fullmatch(f"(?:{others})*(?:{words})(?:{others})*", name))


def _find(raw: RawTable, words: str, what: str) -> str | None:
    found = [name for name in raw.columns if _is_of_kind(name, words)]
    found = [name for name in found if "mjd" in name.lower()] or found
    if len(found) > 1:
        raise raw.error(f"{listing(found)} could each be the {what}; keep one, with date and time")
    return next(iter(found), None)


def _duration(raw: RawTable, name: str) -> Array:
    if isinstance(column := raw.columns[name], TimeDelta):
        return column.to_value(u.day)
    if (unit := _unit(raw, name)) is None:
        raise raw.error(f"column {name!r} needs a unit: call it '{name} (s)' or '{name} (h)'")
    return unit.to(u.day, clear_numbers(raw, name, "number or date"))


def read_log(source: Any) -> tuple[Array, Array, RawTable, str | None]:
    """Return each observation's start as MJD and its length in days, the table and its checksum.

    An observation that is not in use has no length.
    """

    def is_heading(cell: str) -> bool:
        return _is_of_kind(cell, f"{_START}|{_END}|{_DURATION}") or roles.is_heading(cell)

    raw, sha256 = open_table(source, "the observing log", is_heading)
    first = _find(raw, _START, "start") or _find(raw, "mjd|utc|date", "start")
    last, length = _find(raw, _END, "end"), _find(raw, _DURATION, "duration")
    if first is None or (last or length) is None or not len(raw):
        raise raw.error(
            "an observing log needs rows with a 'start', and a 'duration' or an 'end'; this has "
            f"{len(raw)} rows of {listing(raw.columns, 40)}"
        )
    start = _moments(raw, first)
    raw.refuse(first, ~np.isfinite(start), "is no start")
    duration = _duration(raw, str(length)) if last is None else _moments(raw, last) - start
    if last is not None and _time_of_day(raw, last) is not None:
        duration += duration < 0  # it ends after midnight
    raw.refuse(str(last or length), ~(duration > 0) | np.isinf(duration), "leaves it no duration")
    if last and length and (_unit(raw, length) or isinstance(raw.columns[length], TimeDelta)):
        differs = np.abs(_duration(raw, length) - duration) > 0.02 * duration + 60 / 86400
        raw.refuse(length, differs, "is not end minus start; give each unbroken stretch a row")
    return start, duration * _in_use(raw), raw, sha256
