"""Read numbers as people write them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy.table import MaskedColumn

from .._columns import as_text, unmask
from .._sample import Array
from .raw import RawTable

#: Ways to write "no value", in lower case.
NULLS = frozenset(
    ["", "-", "--", "---", "–", "—", "?", ".", "...", "…", "\\n", "\\nodata", "<na>"]
    + ["n/a", "#n/a", "na", "n.a.", "nan", "none", "null"]
)

_NUMBER = r"[+-]?(?:\d[\d.,' ]*\d|\d|[.,]\d+)\.?(?P<exponent>[eEdD][+-]?\d+)?"
# In 1.2±0.1e38 the exponent may be meant for both, so an error has one only if its value does.
_ERROR = r"[\d.,]+(?(exponent)(?:[eE][+-]?\d+)?)"
_CELL = re.compile(
    rf"""(?P<limit>>=?|<=?|≥|≤|&gt;|&lt;)?\s*(?P<number>{_NUMBER})\s*
    (?: (?:±|\+/-|\+-|&plusmn;?|\\pm)\s*{_ERROR}       # a symmetric error
      | \({_ERROR}\)                                    # 12.3(4)
      | \^?\{{?\+{_ERROR}\}}?\s*[/_]?\s*\{{?-{_ERROR}\}}?  # +0.4 -0.3
      | <span\b.*</span>                                # FRBCAT's markup for the same
    )?""",
    re.VERBOSE,
)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in ((".", ","), (",", "."))
}
_PLAIN = {mark: re.compile(rf"[+-]?\d*[{mark}]?\d*(?:[eEdD][+-]?\d+)?") for mark in ".,"}
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "$": ""}
)


@dataclass
class Numbers:
    """A column's values, NaN where there is none, and where they are only bounds."""

    values: Array
    at_least: Array
    at_most: Array


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > 200:
        return None
    return _CELL.fullmatch(cell.translate(_TYPOGRAPHY).strip().removeprefix("'"))


def _readings(number: str) -> dict[str, float]:
    """Return the number's value under each decimal mark that it can have."""
    return {
        mark: float(re.sub(f"[{other}' ]", "", number).lower().replace(mark, ".").replace("d", "e"))
        for mark, other in ((".", ","), (",", "."))
        if _PLAIN[mark].fullmatch(number) or _GROUPED[mark].fullmatch(number)
    }


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number, perhaps with an error or as a limit."""
    match = _match(cell)
    return match is not None and bool(_readings(match["number"]))


def _marks(cells: Any) -> set[str]:
    """Return the decimal marks of those cells that can be read in only one way."""
    readings = (_readings(match["number"]) for match in map(_match, cells) if match)
    return {next(iter(reading)) for reading in readings if len(reading) == 1}


def _file_marks(raw: RawTable) -> set[str]:
    """Return the decimal marks that a text file's columns show."""
    if "decimal marks" not in raw.meta:
        marks: set[str] = set()
        for name, column in raw.columns.items() if not raw.typed else ():
            # Names such as 180128.2 say nothing about the decimal mark.
            if column.dtype.kind == "U" and not re.search("name|frb|tns", raw.keys[name]):
                cells = [cell for cell in column[:500].tolist() if cell.lower() not in NULLS]
                marks |= _marks(cells) if all(map(is_number, cells[:20])) else set()
        raw.meta["decimal marks"] = marks
    return raw.meta["decimal marks"]


def read_numbers(raw: RawTable, name: str) -> Numbers:
    """Read a column of numbers. A cell that is neither a number nor a null is an error."""
    array, mask, _ = unmask(raw.columns[name])
    result = Numbers(np.empty(0), np.zeros(len(raw), bool), np.zeros(len(raw), bool))
    if array.ndim != 1:
        raise raw.error(f"column {name!r} must have one number a row")
    if array.dtype.kind in "biuf":
        # Single precision goes through text, so that 9.3 stays 9.3.
        single = array.dtype.kind == "f" and array.dtype.itemsize < 8
        result.values = (array.astype(str) if single else array).astype(float)
        if mask is not None:
            result.values[mask] = np.nan
    else:
        _read_cells(raw, name, as_text(raw.columns[name]), result)
    flag = raw.columns.get(f"l_{name}")  # VizieR keeps limits in a column of their own
    if flag is not None:
        result.at_least |= np.isin(as_text(flag), [">", ">="])
        result.at_most |= np.isin(as_text(flag), ["<", "<="])
    return result


def _decimal_mark(raw: RawTable, text: Array) -> str | None:
    """Return the mark by which to read 1,234 and 1.234, or None if nothing settles it."""
    marks = {raw.decimal} if raw.decimal else _marks(text[:2000].tolist())
    if not marks and not (np.strings.find(text, ",") >= 0).any():
        # Points are decimal, unless the rest of the file uses commas for that.
        return None if "," in _file_marks(raw) else "."
    marks = marks or _file_marks(raw)
    return next(iter(marks)) if len(marks) == 1 else None


def _read_cells(raw: RawTable, name: str, text: Array, result: Numbers) -> None:
    mark = _decimal_mark(raw, text)
    # Most cells are plain numbers in the column's own style, which need no pattern.
    plain = np.strings.find(text, "_") < 0
    if mark != ".":
        plain &= np.strings.find(text, ".") < 0
    cells = np.strings.replace(text, ",", ".").tolist() if mark == "," else text.tolist()
    values, irregular = [], np.flatnonzero(~plain).tolist()
    for row, cell in enumerate(cells):
        try:
            values.append(float(cell))
        except ValueError:
            values.append(np.nan)
            if cell:
                irregular.append(row)
    result.values = np.array(values)
    for row in sorted(irregular):
        cell = str(text[row])
        result.values[row] = np.nan
        if cell.lower() in NULLS:
            continue
        match = _match(cell)
        readings = _readings(match["number"]) if match else {}
        if match is None or not readings:
            raise raw.cell_error(name, row, cell, "is not a number")
        if len(set(readings.values())) > 1 and mark is None:
            problem = "is ambiguous; name the decimal mark with decimal='.' or ',' (--decimal)"
            raise raw.cell_error(name, row, cell, problem)
        result.values[row] = readings.get(mark or "", next(iter(readings.values())))
        if match["limit"]:
            lower = match["limit"][0] in ">≥" or match["limit"] == "&gt;"
            (result.at_least if lower else result.at_most)[row] = True


def read_text(raw: RawTable, name: str) -> Array:
    """Read a column of names or labels; nulls become empty."""
    text = as_text(raw.columns[name])
    if text.ndim != 1:
        raise raw.error(f"column {name!r} must have one entry a row")
    short = np.flatnonzero(np.strings.str_len(text) <= 4)
    words = [word for word in set(text[short].tolist()) if word.lower() in (*NULLS, "tbd", "tba")]
    if words:
        text[short[np.isin(text[short], words)]] = ""
    if text.dtype.itemsize >= 20:
        text[(text == "-9999") | (text == "-9999.0")] = ""
    return text


def carried_column(raw: RawTable, name: str) -> Any:
    """Return a column that has no role: as numbers if that loses nothing, else as it is."""
    column = raw.columns[name]
    kind = getattr(getattr(column, "dtype", None), "kind", "")
    if kind == "O" or (kind == "U" and not raw.typed):
        column = text = as_text(column)
        filled = [cell for cell in text[:200].tolist() if cell.lower() not in NULLS]
        if all(is_number(cell) and not re.match(r"0\d+$", cell) for cell in filled):
            column = _lossless_numbers(raw, name, text)
    unit = raw.unit(name)
    if unit is None or getattr(column, "dtype", np.dtype("U")).kind not in "iuf":
        return column
    array, mask, _ = unmask(column)
    return array * unit if mask is None else MaskedColumn(array, mask=mask, unit=unit)


def _lossless_numbers(raw: RawTable, name: str, text: Array) -> Any:
    words = set(text.tolist())
    if not all(re.fullmatch(_NUMBER, word) or word.lower() in NULLS for word in words):
        return text
    try:
        values = read_numbers(raw, name).values
    except ValueError:
        return text
    missing = np.isnan(values)
    if all(re.fullmatch(r"[+-]?\d+", word) or word.lower() in NULLS for word in words):
        if (np.abs(values[~missing]) > 2**53).any():
            return text
        values = values if missing.all() else np.where(missing, 0, values).astype(np.int64)
    return MaskedColumn(values, mask=missing) if missing.any() else values
