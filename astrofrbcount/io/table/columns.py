"""Read a raw table's columns as numbers, text or times."""

import re
from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import MaskedColumn
from astropy.time import Time

from ..._core.columns import as_mjd, as_text, parse_flags, unmask
from ..._core.strings import code_points, distinct
from ..._core.types import Array
from .cells import NULLS, fixed_width, has_comma, is_null, marks_shown, parse_cell, patterns
from .headings import is_unknown
from .raw import RawTable

#: Names and labels are cut to this many characters.
_LONGEST_LABEL = 200


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where there is none, and boolean arrays that flag its cells."""

    values: Array
    lower_limit: Array
    upper_limit: Array
    #: The cell has a footnote mark, or is marked as approximate.
    annotated: Array
    #: The cell holds neither a number nor a word for "no value".
    unreadable: Array
    #: The cell's value depends on whether the decimal mark is a comma or a point.
    ambiguous: Array

    @classmethod
    def plain(cls, values: Array) -> "Numbers":
        return cls(values, *np.zeros((5, len(values)), bool))

    @property
    def faults(self) -> list[tuple[Array, str]]:
        """The cells that could not be read, with what is wrong with them."""
        advice = "is ambiguous; name the decimal mark with decimal='.' or ',' (--decimal)"
        return [(self.unreadable, "is not a number"), (self.ambiguous, advice)]

    def without(self, placeholders: tuple[float, ...]) -> "Numbers":
        """Return the numbers with NaN in place of these placeholders; ``self`` if none occurs."""
        matches = self.values <= max(placeholders, default=-np.inf)  # few cells need a closer look
        matches[matches] = np.isin(self.values[matches], placeholders)
        return (
            replace(self, values=np.where(matches, np.nan, self.values)) if matches.any() else self
        )


def read_numbers(raw: RawTable, name: str) -> Numbers:
    """Read a column of numbers. The caller decides what an unreadable cell means."""
    array, mask, _ = unmask(raw.columns[name])
    if array.ndim != 1:
        return replace(Numbers.plain(np.full(len(raw), np.nan)), unreadable=np.ones(len(raw), bool))
    if array.dtype.kind in "biuf":
        # Single precision goes through text, so that 9.3 stays 9.3.
        single = array.dtype.kind == "f" and array.dtype.itemsize < 8
        numbers = Numbers.plain((array.astype(str) if single else array).astype(float))
        if mask is not None:
            numbers.values[mask] = np.nan
    else:
        numbers = _parse_cells(raw, _cells(raw, name))
    if name in raw.nulls:
        numbers = numbers.without((raw.nulls[name],))
    if f"l_{name}" in raw.columns:  # VizieR keeps limits in a column of their own
        flags = _cells(raw, f"l_{name}")
        numbers.lower_limit[np.isin(flags, [">", ">="])] = True
        numbers.upper_limit[np.isin(flags, ["<", "<="])] = True
    return numbers


def _cells(raw: RawTable, name: str) -> Array:
    """Return a column as stripped strings: an array of objects if some are very long."""
    column = raw.columns[name]
    is_text = not raw.typed and column.dtype.kind in "UO"
    return column if is_text else as_text(column, fixed_width=False)


def _decimal_mark(raw: RawTable, text: Array) -> str | None:
    """Return the mark by which to read 1,234 and 1.234, or None if nothing settles it."""
    if raw.decimal:
        return raw.decimal
    commas = has_comma(text)
    if not commas and "," not in raw.decimal_marks:
        return "."
    marks = marks_shown(map(parse_cell, patterns(text)))
    if not marks and commas:
        marks = raw.decimal_marks
    return next(iter(marks)) if len(marks) == 1 else None


def _plain_numbers(text: Array, mark: str | None) -> tuple[Array, Array]:
    """Return the values of the cells that hold only a number, and a mask of those cells."""
    values, plain = np.full(len(text), np.nan), np.zeros(len(text), bool)
    if text.dtype.kind == "O":
        return values, plain
    # Characters that a plain number cannot have become "?".
    allowed = b"\x000123456789+-eE"
    table = bytes(c if c in allowed else 46 if chr(c) == mark else 63 for c in range(256))
    codes = code_points(text)
    small = (np.minimum(codes, 255) if codes.max(initial=0) > 255 else codes).astype(np.uint8)
    content = small.tobytes().translate(table)
    cells = np.frombuffer(content, f"S{codes.shape[1]}")
    if b"?" not in content:
        try:
            return cells.astype(float), ~plain
        except ValueError:
            pass
    plain = np.strings.isdigit(np.strings.replace(np.strings.lstrip(cells, b"+-"), b".", b"", 1))
    plain &= np.strings.count(cells, b"-") + np.strings.count(cells, b"+") < 2
    values[plain] = cells[plain].astype(float)
    return values, plain


def _parse_cells(raw: RawTable, text: Array) -> Numbers:
    mark = _decimal_mark(raw, text)
    values, plain = _plain_numbers(text, mark)
    numbers = Numbers.plain(values)
    if plain.all():
        return numbers
    rows = np.flatnonzero(~plain)
    words, which = distinct(text[rows])
    parsed = np.array([_parse_word(word, mark) for word in words]).T
    for column, result in zip(vars(numbers).values(), parsed, strict=True):
        column[rows] = result[which]
    return numbers


def _parse_word(word: str, mark: str | None) -> tuple[float, bool, bool, bool, bool, bool]:
    """Return one cell's entry in each array of `Numbers`."""
    cell = parse_cell(word)
    if cell is None:
        infinite = word.lower().lstrip("+-") in ("inf", "infinity")
        unreadable = not (infinite or is_null(word))
        return np.inf if infinite else np.nan, False, False, False, unreadable, False
    if mark is None and len(set(cell.readings.values())) > 1:
        return np.nan, False, False, False, False, True
    value = cell.readings.get(mark or "", next(iter(cell.readings.values())))
    return value, cell.limit == ">", cell.limit == "<", cell.annotated, False, False


def read_text(raw: RawTable, name: str) -> Array:
    """Read a column of names or labels; nulls become empty."""
    text = _cells(raw, name)
    if text.ndim != 1:
        raise raw.error(f"column {name!r} must have one entry a row")
    text = fixed_width(text, _LONGEST_LABEL)
    words = [*NULLS, "tbd", "tba", "-9999", "-9999.0"]
    # Few cells start as a null does, and only those need a closer look.
    starts = [ord(c) for word in words if word for c in (word[0], word[0].upper())]
    rows = np.flatnonzero(np.isin(code_points(text)[:, 0], starts, kind="table"))
    rows = rows[np.isin(np.strings.lower(text[rows]), words)]
    if len(rows):
        text = text.copy()
        text[rows] = ""
    return text


def read_dates(raw: RawTable, name: str) -> Array | None:
    """Return a column of dates as MJD, NaN where a cell is not a date; None if no cell is."""
    column = raw.columns[name]
    if isinstance(column, Time):
        return as_mjd(column)
    if unmask(column)[0].dtype.kind in "biuf" or np.ndim(column) != 1:
        return None
    text = read_text(raw, name)
    dated = (np.strings.find(text, "-") == 4) | (np.strings.find(text, "/") == 4)
    if not dated.any():
        return None
    try:
        return as_mjd(np.where(dated, text, ""))
    except ValueError:
        words, which = distinct(text)
        return np.array([_one_date(word) for word in words])[which]


def _one_date(word: str) -> float:
    try:
        return float(as_mjd([word])[0])
    except ValueError:
        return np.nan


def carried_column(raw: RawTable, name: str) -> Any:
    """Return a column that has no role: as numbers if that loses nothing, else as it is."""
    column = raw.columns[name]
    kind = getattr(getattr(column, "dtype", None), "kind", "")
    if kind == "O" or (kind == "U" and not raw.typed):
        column = _lossless_numbers(raw, name)
    if getattr(column, "dtype", np.dtype("U")).kind not in "iuf":
        return column
    unit = raw.unit(name)
    if unit is None and getattr(column, "unit", None) is None:
        return column
    array, mask, _ = unmask(column)
    unit = None if is_unknown(unit) or isinstance(unit, u.FunctionUnitBase) else unit
    if mask is not None:
        return MaskedColumn(array, mask=mask, unit=unit)
    return array if unit is None else array * unit


def _lossless_numbers(raw: RawTable, name: str) -> Any:
    text = _cells(raw, name)
    if text.ndim != 1:
        return text
    whole = True
    for part in (text[:20], text):  # the first few cells reveal most text columns
        for pattern in patterns(part):
            if is_null(pattern):
                continue
            cell = parse_cell(pattern)
            if cell is None or not cell.bare or re.fullmatch(r"0\d+", pattern):
                return text
            whole = whole and pattern.lstrip("+-").isdigit()
    numbers = read_numbers(raw, name)
    values, missing = numbers.values, np.isnan(numbers.values)
    if numbers.ambiguous.any() or (whole and (np.abs(values) >= 2**53).any()):
        return text
    if whole and not missing.all():
        values = np.where(missing, 0, values).astype(np.int64)
    return MaskedColumn(values, mask=missing) if missing.any() else values


def clear_numbers(raw: RawTable, name: str) -> Array:
    """Return a column's numbers, NaN where empty; refuse an unreadable or ambiguous cell."""
    numbers = read_numbers(raw, name)
    raw.refuse(name, numbers.unreadable | numbers.ambiguous, "is not one clear number")
    return numbers.values


def read_use(raw: RawTable, name: str) -> Array:
    """Return which rows the column "use" keeps. A blank means yes, unless the rest all say yes."""
    flags, bad = parse_flags(raw.columns[name])
    raw.refuse(name, bad, "is neither true nor false")
    if flags.all():
        return flags
    blank = as_text(raw.columns[name]) == ""
    if not (flags.any() and (flags | blank).all()):
        return flags | blank
    raw.notes.warn(
        "blank_use",
        f"column {name!r} holds only yes and blanks, so the blank rows ({blank.sum()}) are left "
        "out",
        "write yes or no in each row",
    )
    return flags
