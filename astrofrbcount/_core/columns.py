"""Get plain, mask-aware arrays out of tables, columns and Quantities."""

import re
import sys
import warnings
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table
from astropy.time import Time

from ..exceptions import InputError
from .display import listing
from .types import Array, Unit

#: The text in the column ``reason`` for a burst that is below its threshold.
BELOW_THRESHOLD = "below the threshold"

# "logE", "log_fluence" and "LOGFLUX" are logarithms; "logged" and "LNA" are not.
_LOG_PREFIX = re.compile(
    r"""(?P<log>(?i:log|lg|ln))(?:_?\{?(?P<base>10|2)\}?)?
    (?:[\s_.]+ | (?=\() | (?<=[a-z\d])(?=[A-Z]) | (?<=\d)
      | (?=(?i:flu|ener|lum|snr|dm|width|e_?iso|[efls](?![a-z]))))
    (?P<rest>(?!(?i:id|file|book|entry)\b)[^\d\s].*)""",
    re.VERBOSE,
)
_LOG_SUFFIX = re.compile(
    r"""(?P<rest>.+?)[\s_]+(?P<open>\()?(?P<log>(?i:log|ln|dex))_?(?P<base>10|2)?(?(open)\))
    \s*(?P<unit>[(\[].*[)\]])?""",
    re.VERBOSE,
)

_DATE = re.compile(
    r"""(?P<day>\d{4}-\d\d?-\d\d?) (?: (?:\s+|[T_-]) (?P<clock>\d\d?:\d\d?(?::\d\d?(?:\.\d*)?)?)
    \s* (?: Z | UTC? | (?P<zone>[+-])(?P<h>\d\d):?(?P<m>\d\d)? )? )?""",
    re.VERBOSE,
)

_TRUE = ("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai")
_FALSE = ("false", "f", "no", "n", "0", "0.0", "falsch", "faux", "")


def _is_pandas(data: object, *classes: str) -> bool:
    pandas = sys.modules.get("pandas")  # whoever has a DataFrame has imported it
    return pandas is not None and isinstance(data, tuple(getattr(pandas, c) for c in classes))


def _from_series(series: Any) -> Any:
    """Return a pandas column as an array, masked where pandas has no value."""
    if getattr(series.dtype, "tz", None) is not None:
        series = getattr(series, "dt", series).tz_convert(None)
    missing = np.asarray(series.isna())
    dtype = getattr(series.dtype, "numpy_dtype", series.dtype)
    if isinstance(dtype, np.dtype) and dtype.kind in "biufM":
        values = series.to_numpy() if dtype is series.dtype else series.to_numpy(dtype, na_value=0)
    elif isinstance(dtype, np.dtype) and dtype.kind == "m":
        return series.to_numpy() / np.timedelta64(1, "s") * u.s
    else:
        objects = series.to_numpy(object)
        known = objects[~missing].tolist()
        if known and all(isinstance(item, int | float | np.number) for item in known):
            values = np.array(np.where(missing, known[0], objects).tolist())
        else:
            return as_text(np.where(missing, None, objects), fixed_width=False)
    return np.ma.array(values, mask=missing) if missing.any() else values


def as_table(data: Any) -> Any:
    """Convert a pandas DataFrame to a table; return anything else unchanged."""
    if not _is_pandas(data, "DataFrame"):
        return data
    if any(name is not None and name not in data.columns for name in data.index.names):
        data = data.reset_index()  # an index that has a name is a column, such as the bursts' names
    columns: dict[str, Any] = {}
    for number, (heading, series) in enumerate(data.items(), 1):
        name = f"col{number}" if isinstance(heading, int) else str(heading)
        while name in columns:
            name += "_"
        columns[name] = _from_series(series)
    return Table(columns)


def unmask(data: Any) -> tuple[Array, Array | None, Unit]:
    """Split ``data`` into a bare array, its mask (None if empty) and its unit (or None)."""
    if _is_pandas(data, "Series", "Index"):
        data = _from_series(data)
    if isinstance(data, Time):
        data = data.mjd * u.day
    if isinstance(data, list | tuple) and data:
        if any(isinstance(item, u.Quantity) for item in data):
            try:
                data = u.Quantity(data)
            except (TypeError, u.UnitsError) as error:
                raise InputError(f"the values' units do not match: {error}") from None
        elif any(item is np.ma.masked or item is None for item in data):
            gaps = [item is np.ma.masked or item is None for item in data]
            filled = [0 if gap else item for item, gap in zip(data, gaps, strict=True)]
            data = np.ma.array(filled, mask=gaps)
    mask = getattr(data, "mask", None)
    if not isinstance(mask, np.ndarray | np.bool_) or not mask.any():
        mask = None
    unit = getattr(getattr(data, "data", None), "unit", None) if np.ma.isMA(data) else None
    unit = getattr(data, "unit", unit)
    array = np.asarray(getattr(data, "unmasked", data))
    if mask is not None:
        mask = np.broadcast_to(mask, array.shape)
    return array, mask, None if unit == u.one else unit


def as_text(data: object, *, fixed_width: bool = True) -> Array:
    """Return ``data`` as stripped strings, empty where masked.

    With ``fixed_width=False``, an array of objects stays one if padding would waste memory.
    """
    array, mask, _ = unmask(data)
    if array.dtype.kind == "S":
        array = np.strings.decode(array, "utf-8", "replace")
    elif array.dtype.kind in "OT":
        cells = [_cell_text(item) for item in array.ravel().tolist()]
        lengths = list(map(len, cells))
        wasteful = max(lengths, default=0) * len(cells) > 2**20 + 8 * (sum(lengths) + len(cells))
        if wasteful and not fixed_width:
            return np.where(False if mask is None else mask, "", np.array(cells, object))
        array = np.array(cells, str)
    text = np.strings.strip(array.astype(str, copy=False))
    return text if mask is None else np.where(mask, "", text)


def _cell_text(item: object) -> str:
    if item is None or (isinstance(item, float) and np.isnan(item)):
        return ""
    return (item.decode("utf-8", "replace") if isinstance(item, bytes) else str(item)).strip()


def parse_flags(data: object) -> tuple[Array, Array]:
    """Return (flags, invalid): the entries as booleans, and which are neither true nor false."""
    array, mask, _ = unmask(data)
    if array.dtype.kind in "biuf":
        flags, bad = array == 1, (array != 0) & (array != 1)
        return (flags, bad) if mask is None else (flags & ~mask, bad & ~mask)
    words, inverse = np.unique(as_text(data), return_inverse=True)
    words = np.strings.lower(words)
    return np.isin(words, _TRUE)[inverse], ~np.isin(words, _TRUE + _FALSE)[inverse]


def as_flags(data: object, what: str) -> Array:
    """Return ``data`` as booleans, false where masked."""
    flags, bad = parse_flags(data)
    if bad.any():
        first = np.atleast_1d(as_text(data))[np.argmax(bad)]
        raise InputError(f"{what} must be true or false, but holds {str(first)!r}")
    return flags


def column_name(table: Table, name: str) -> str:
    """Find a column by its name, in any letter case."""
    if name in table.colnames:
        return name
    matches = [other for other in table.colnames if other.lower() == str(name).lower()]
    if len(matches) != 1:
        raise InputError(f"the table has no column {name!r}; it has {listing(table.colnames, 60)}")
    return matches[0]


def counted_column(table: Table) -> str:
    """Return the name of the column to count: the one that has a threshold column, or ``snr``."""
    names = [name for name in table.colnames if f"{name}_threshold" in table.colnames]
    return names[0] if len(names) == 1 else "snr"


def logarithm_in(heading: str) -> tuple[float, str] | None:
    """Split a heading such as ``log10 E (erg)`` into (base, rest); return None if it is linear."""
    plain = re.sub(r"[$\\]", "", heading).replace("₁₀", "10").strip()
    match = _LOG_PREFIX.fullmatch(plain) or _LOG_SUFFIX.fullmatch(plain)
    if match is None:
        return None
    base = np.e if match["log"].lower() == "ln" else float(match["base"] or 10)
    return base, " ".join(filter(None, (match["rest"], match.groupdict().get("unit"))))


def per_row(data: Any, column: Any, what: str) -> Any:
    """Return one entry per row of ``data``, from a column's name or from an array."""
    if isinstance(column, str):
        data = as_table(data)
        if not isinstance(data, Table):
            raise InputError(
                f"{what}={column!r} names a column, but the data are not a table; "
                "give an array with one entry a value"
            )
        return data[column_name(data, column)]
    if np.ndim(column) != 1 or len(column) != len(data):
        raise InputError(
            f"{what} must have one entry for each of the {len(data)} values, "
            f"but has shape {np.shape(column)}"
        )
    return column


def as_mjd(data: object) -> Array:
    """Return dates (text, `~astropy.time.Time` or datetime64) as MJD, NaN where missing."""
    if isinstance(data, Time):
        array, mask, _ = unmask(data)
        return array if mask is None else np.where(mask, np.nan, array)
    text = np.atleast_1d(as_text(data))
    text = np.where(text == "NaT", "", text)
    if ((np.strings.find(text, "-") != 4) & (np.strings.find(text, "/") != 4))[text != ""].any():
        raise ValueError("dates must be written year first, as in 2019-09-14")
    text = np.strings.replace(text, "/", "-")
    try:
        with warnings.catch_warnings(action="error"):  # numpy only warns of a time zone
            dates = np.strings.rstrip(text, "Z").astype("datetime64[us]")
    except (ValueError, Warning):
        dates = np.array([_parse_date(item) for item in text.tolist()], "datetime64[us]")
    return (dates - np.datetime64("1858-11-17")) / np.timedelta64(1, "D")


def _parse_date(text: str) -> np.datetime64:
    """Parse dates that numpy cannot: ``2001-1-25 0:29:16``, time zones, 24:00, leap seconds."""
    if (match := _DATE.fullmatch(text)) is None:
        return np.datetime64(text if re.fullmatch(r"(?:\d{4}-\d\d)?", text) else "no date", "us")
    day = np.datetime64("-".join(part.zfill(2) for part in match["day"].split("-")), "us")
    seconds = seconds_of_day(match["clock"] or "0:00")
    if match["zone"]:
        seconds -= int(match["zone"] + "1") * (3600 * int(match["h"]) + 60 * int(match["m"] or 0))
    return day + np.timedelta64(round(1e6 * seconds), "us")


def seconds_of_day(clock: str) -> float:
    """Return the seconds from midnight to ``h:mm`` or ``h:mm:ss``, or raise `ValueError`."""
    hours, minutes, seconds = map(float, [*clock.split(":"), "0"][:3])
    total = 3600 * hours + 60 * minutes + seconds
    is_leap_second = (hours, minutes) == (23, 59) and seconds < 61
    if not is_leap_second and (minutes >= 60 or seconds > 60 or total > 86400):
        raise ValueError(f"{clock} is not a time of day")
    return total


def as_covariate(data: object, what: str) -> tuple[Array, Unit, bool]:
    """Return (floats with NaN where missing, their unit, whether the data are dates)."""
    array, mask, unit = unmask(data)
    if array.dtype.kind in "biuf":
        numbers = array.astype(float)
        if mask is not None:
            numbers[mask] = np.nan
        return numbers, unit, isinstance(data, Time)
    try:
        return as_mjd(data), u.day, True
    except ValueError:
        raise InputError(
            f"{what} must hold numbers, or dates written year first as in 2019-09-14"
        ) from None
