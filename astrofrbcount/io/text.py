"""The one text reader: delimited or aligned text, as people and programs save it."""

import csv
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from astropy.io import ascii

from .._sample import Array
from .cells import is_number
from .raw import RawTable, parse_unit
from .sniff import WIDE, WORDS, Shape, align, is_comment, sniff, spans, split_line, split_rows

#: Lines in which the header must appear.
_HEAD_LINES = 1000
#: From this many characters on, astropy's compiled tokeniser is tried first.
_LARGE = 2**19
#: Columns of strings take their longest cell's size in every row; this bounds the waste.
_MAX_PADDING = 2**28

_VIZIER_COLUMN = re.compile(r"#Column\W(\S+?)[\t;|].*\[ucd=([^\]]*)\]")


def read_delimited(
    text: str, label: str, is_heading: Callable[[str], bool], decimal: str | None
) -> RawTable:
    """Read a text table. No row is dropped, padded or shifted without a word."""
    head = text.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    try:
        shape = sniff(head, is_heading)
    except csv.Error as error:
        raise ValueError(f"the file is not a table: {error}") from None
    names = _unique_names(shape)
    raw = RawTable(label, {}, typed=False, named=shape.names is not None, decimal=decimal)
    raw.units = {
        n: parse_unit(u) for n, u in zip(names, shape.units, strict=False) if parse_unit(u)
    }
    raw.ucds = {match[1]: match[2] for match in map(_VIZIER_COLUMN.match, head) if match}
    _check_preamble(head, shape, raw)

    body = text[sum(len(line) + 1 for line in head[: shape.start]) :]
    columns = None
    if len(body) > _LARGE and decimal != ",":
        columns = _read_quickly(body, head[shape.start :], shape, names, raw)
    if columns is None:
        columns = _read_rows(body, shape, raw)
    for i, (name, column) in enumerate(zip(names, columns, strict=True)):
        nameless = shape.names is None or not shape.names[i]
        if not (nameless and column.dtype.kind == "U" and not np.strings.str_len(column).any()):
            raw.columns[name] = column
    if not text.endswith("\n") and len(raw) > 3:
        _check_last_cell(raw)
    return raw


def _unique_names(shape: Shape) -> list[str]:
    names: list[str] = []
    for i, name in enumerate(shape.names or [""] * shape.width, 1):
        name = " ".join(name.split()) or f"col{i}"
        while name in names:
            name += "_"  # squashes to the same key, so that a role finds both
        names.append(name)
    return names


def _check_preamble(head: list[str], shape: Shape, raw: RawTable) -> None:
    """Say so if a line above the table looks like one of its rows."""
    for number, line in enumerate(head[: shape.start], 1):
        cells = [cell for cell in split_line(line, shape.delimiter) if cell]
        numbers = sum(map(is_number, cells))
        if not is_comment(line) and numbers and 2 * numbers >= len(cells) and cells != shape.names:
            if shape.names is None and numbers == len(cells):
                raise ValueError(f"line {number} has {len(cells)} cells, not {shape.width}")
            raw.remarks.append(f"line {number}, {line[:40]!r}, was taken for a title")


def _read_quickly(
    body: str, first_lines: list[str], shape: Shape, names: list[str], raw: RawTable
) -> list[Any] | None:
    """Read a large, regular table with astropy's tokeniser; None if it is not regular."""
    if not body.isascii() or "#" in body or shape.delimiter == WIDE:
        return None
    delimiter = " " if shape.delimiter == WORDS else shape.delimiter
    if delimiter != "," and "," in body:
        return None
    body = body.rstrip("\n")
    # A first row with a letter in it keeps a column as text, so that 010125 is not 10125.
    cells = split_line(first_lines[0], shape.delimiter)
    numeric = [
        (not cell or is_number(cell)) and not re.search("name|frb|tns|burst|^id$", name.lower())
        for cell, name in zip(cells, names, strict=False)
    ]
    if len(numeric) != shape.width:
        return None
    guard = delimiter.join("0" if flag else "x" for flag in numeric)
    try:
        table = ascii.read(
            f"{guard}\n{body}\n",
            format="no_header",
            delimiter=delimiter,
            guess=False,
            fast_reader="force",
        )
    except (ValueError, ascii.ParameterError):
        return None
    if len(table) != body.count("\n") + 2:
        return None
    columns = [column.data[1:] for column in table.itercols()]
    if not any(column.dtype.kind in "if" for column in columns):
        return None  # perhaps a repeated header
    if np.logical_and.reduce([np.ma.getmaskarray(column) for column in columns]).any():
        return None
    raw.lines = shape.start + np.arange(1, len(table))
    return [np.ma.filled(column, "") if column.dtype.kind == "U" else column for column in columns]


def _read_rows(body: str, shape: Shape, raw: RawTable) -> list[Array]:
    rows: list[list[str]] = []
    numbers: list[int] = []
    number, between_rows = shape.start, True
    line = ""

    def data_lines() -> Iterator[str]:
        nonlocal number, line, between_rows
        for line in body.split("\n"):
            number += 1
            if between_rows and is_comment(line):
                _check_comment(line, number, shape, raw)
                continue
            between_rows = False
            # The csv module takes spaces after a closing quote for damage.
            yield (re.sub(r'" +(?=[,;|\t]|$)', '"', line) if '" ' in line else line) + "\n"

    aligned = True
    realigned = None
    try:
        for cells in split_rows(data_lines(), shape.delimiter, strict=True):
            between_rows = True
            cells = [cell.strip() for cell in cells]
            if not any(cells) or _is_decoration(cells, shape):
                continue
            if shape.delimiter in (WORDS, WIDE) and shape.names is not None:
                if len(cells) < shape.width and (placed := align(line, shape)):
                    cells, realigned = placed, realigned or number
                elif aligned and len(rows) < 200:
                    aligned = align(line, shape) is not None
            if len(cells) != shape.width:
                cells = _fit_width(cells, shape, number, line)
            rows.append(cells)
            numbers.append(number)
    except csv.Error as error:
        raise ValueError(f"line {number} is cut off or has a stray quote ({error})") from None
    cut_short = realigned is not None and realigned == numbers[-1] and not body.endswith("\n")
    if realigned and (cut_short or not aligned or len(spans(shape.header_line, WORDS)) < 2):
        raise ValueError(f"line {realigned} has too few cells: is the file cut off?")
    raw.lines = np.array(numbers)
    columns = list(zip(*rows, strict=True)) or [()] * shape.width
    if sum(max(map(len, column), default=0) for column in columns) * len(rows) > max(
        _MAX_PADDING, 20 * len(body)
    ):
        raise ValueError("a cell is far longer than the others: is a quote left open?")
    return [np.array(column, dtype=str) for column in columns]


def _is_decoration(cells: list[str], shape: Shape) -> bool:
    """Recognise a rule, and the header again where files were joined."""
    if shape.names is not None and cells[: shape.width] == shape.names:
        return True
    return cells[len(cells) // 2][:4] in ("----", "====") and not "".join(cells).strip("-=+: ")


def _fit_width(cells: list[str], shape: Shape, number: int, line: str) -> list[str]:
    """Allow for a trailing delimiter, and for nothing else."""
    names = shape.names or []
    if not any(cells[shape.width :]) and not any(names[len(cells) :]):
        if len(cells) > shape.width or names:
            return (cells + [""] * shape.width)[: shape.width]
    hint = "is the file cut off?" if len(cells) < shape.width else "does a cell need quotes?"
    raise ValueError(
        f"line {number}, {line[:40]!r}, has {len(cells)} cells, not {shape.width}: {hint}"
    )


def _check_comment(line: str, number: int, shape: Shape, raw: RawTable) -> None:
    cells = split_line(line.lstrip(" #%/"), shape.delimiter)
    if len(cells) == shape.width and 2 * sum(map(is_number, cells)) >= max(1, shape.width - 2):
        raw.remarks.append(f"line {number}, {line[:40]!r}, was taken for a comment")


def _check_last_cell(raw: RawTable) -> None:
    """With no final line end, a last cell shorter than all above it may have been cut."""
    column = list(raw.columns.values())[-1]
    if column.dtype.kind == "U":
        lengths = np.strings.str_len(column)
        if lengths[-1] < lengths[:-1].min():
            raw.remarks.append(f"the file ends abruptly in {str(column[-1])!r}: is it cut off?")
