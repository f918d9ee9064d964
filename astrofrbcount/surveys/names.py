"""Convert burst names to one canonical spelling.

A name that is a date becomes ``FRB`` + YYYYMMDD + its suffix, so that ``110220``,
``frb 110220`` and ``FRB20110220`` agree. Other names stay as they are.
"""

from dataclasses import dataclass

import numpy as np

from .._core.strings import code_points
from .._core.types import Array


@dataclass(frozen=True)
class Names:
    """Canonical names, with the date that each name encodes."""

    text: Array
    #: YYYYMMDD as a number, or 0 where the name is not a date.
    date: Array
    #: Whether the name is a date with no suffix, which several bursts of a day can share.
    bare: Array


def parse_names(text: Array) -> Names:
    """Bring stripped strings to their canonical spelling."""
    date, bare = np.zeros(len(text), np.int32), np.zeros(len(text), bool)
    head = code_points(text, 3)[:, :3]
    prefixed = ((head | 32) == [ord(c) for c in "frb"]).all(axis=1)
    rows = np.flatnonzero(prefixed | (head - ord("0") < 10).all(axis=1))
    if not len(rows):
        return Names(text, date, bare)
    body = np.strings.lstrip(text if len(rows) == len(text) else text[rows], "FRBfrb _-~\xa0")
    codes = code_points(body, 10)
    is_digit = codes[:, :10] - ord("0") < 10
    is_digit[:, 9] = False
    length = is_digit.argmin(axis=1)
    number = np.zeros(len(rows), np.int32)
    for place in range(8):
        number = np.where(place < length, number * 10 + codes[:, place].view(np.int32) - 48, number)
    # Five digits are a name from before 2010 whose leading zero a spreadsheet dropped.
    short = (length == 6) | (length == 5)
    number += np.where(short, np.int32(20_000_000), np.int32(0))
    year, month, day = number // 10000, number // 100 % 100, number % 100
    dated = (short | (length == 8)) & (year >= 1990) & (year < 2100)
    dated &= (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    # A serial number can look like a date, so without "FRB" most of the numbers must be dates.
    unmarked = ~prefixed[rows]
    if unmarked.any() and dated[unmarked].mean() < 0.6:
        dated &= ~unmarked
    if not dated.any():
        return Names(text, date, bare)

    suffix = np.strings.lstrip(np.strings.lstrip(body, "0123456789"), " ")
    suffix = np.strings.rstrip(suffix, " *†‡§")  # footnote marks
    suffix[suffix == ".0"] = ""  # a name that was stored as a floating-point number
    tail = code_points(suffix)[:, : max(1, np.strings.str_len(suffix[dated]).max())]
    spelled = np.empty((len(rows), 11 + tail.shape[1]), np.uint32)
    spelled[:, :3] = [ord(c) for c in "FRB"]
    rest = number
    for place in range(10, 2, -1):
        rest, digit = np.divmod(rest, 10)
        spelled[:, place] = digit + ord("0")
    spelled[:, 11:] = np.where(tail - ord("a") < 26, tail - 32, tail)
    canonical = spelled.view(f"U{spelled.shape[1]}").ravel()
    if len(rows) == len(text) and dated.all():
        return Names(canonical, number, tail[:, 0] == 0)
    text = text.astype(np.result_type(text, canonical))
    rows = rows[dated]
    text[rows], date[rows], bare[rows] = canonical[dated], number[dated], tail[dated, 0] == 0
    return Names(text, date, bare)


def canonical_names(*names: str) -> list[str]:
    """Return the canonical spelling of a few names."""
    return [str(parse_names(np.array([name.strip()])).text[0]) for name in names]


def date_to_mjd(date: Array) -> Array:
    """Return the MJD at the start of each YYYYMMDD, or NaN for 0."""
    months = ((date // 10000 - 1970) * 12 + date // 100 % 100 - 1).astype("datetime64[M]")
    days = (months.astype("datetime64[D]") - np.datetime64("1858-11-17")).astype(float)
    return np.where(date > 0, days + date % 100 - 1, np.nan)
