"""The one text reader: delimited or aligned text, as people and programs save it."""

import csv
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from astropy.io import ascii

from .._sample import Array
from .cells import NULLS, is_number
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
        shape = sniff(head, is_heading, decimal)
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
    if len(body) > _LARGE:
        columns = _read_quickly(body, shape, names, raw)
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


def _read_quickly(body: str, shape: Shape, names: list[str], raw: RawTable) -> list[Any] | None:
    """Read a large, regular table with astropy's tokeniser; None if it is not regular."""
    if not body.isascii() or shape.delimiter == WIDE:
        return None
    delimiter = " " if shape.delimiter == WORDS else shape.delimiter
    body = body.rstrip("\n")
    lines = shape.start + np.arange(1, body.count("\n") + 2)
    if "#" in body or "\n\n" in body or body.startswith("\n"):
        rows = body.split("\n")
        skipped = [
            i for i, row in enumerate(rows) if not row or (row[0] == "#" and is_comment(row))
        ]
        if len(skipped) > len(rows) / 2:
            return None
        for i in skipped:
            _check_comment(rows[i], int(lines[i]), shape, raw)
            rows[i] = ""
        body, lines = "\n".join(filter(None, rows)), np.delete(lines, skipped)

    # A first row with a letter in it keeps a column as text, so that 010125 is not 10125.
    cells = split_line(body[:100_000].partition("\n")[0], shape.delimiter)
    has_commas = raw.decimal == "," or (delimiter != "," and "," in body)
    numeric = [
        (cell.lower() in NULLS or is_number(cell))
        and not (has_commas or re.search("name|frb|tns|burst|^id$", name.lower()))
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
            comment=None,
            fill_values=[(null, "0") for null in ("", "N/A", "NA", "--", "-", "NULL", "null")],
            guess=False,
            fast_reader="force",
        )
    except (ValueError, ascii.ParameterError):
        return None
    columns = [column.data[1:] for column in table.itercols()]
    if len(table) != len(lines) + 1:
        return None
    if columns[-1].dtype.kind == "U" and np.isin(columns[-1], [names[-1], "----"]).any():
        return None  # the header again, or a rule
    if np.logical_and.reduce([np.ma.getmaskarray(column) for column in columns]).any():
        return None  # an empty row is skipped and a row of nulls kept; here they look alike
    raw.lines = lines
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

    alignment = _Alignment(shape)
    try:
        for cells in split_rows(data_lines(), shape.delimiter, strict=True):
            between_rows = True
            cells = [cell.strip() for cell in cells]
            if not any(cells) or _is_decoration(cells, shape):
                continue
            cells = alignment.place(cells, line, number)
            if len(cells) != shape.width:
                cells = _fit_width(cells, shape, number, line)
            rows.append(cells)
            numbers.append(number)
    except csv.Error as error:
        raise ValueError(f"line {number} is cut off or has a stray quote ({error})") from None
    alignment.check(None if body.endswith("\n") else number)
    raw.lines = np.array(numbers)
    columns = list(zip(*rows, strict=True)) or [()] * shape.width
    padded = sum(max(map(len, column), default=0) for column in columns) * len(rows)
    if padded > max(_MAX_PADDING, 20 * len(body)):
        raise ValueError("a cell is far longer than the others: is a quote left open?")
    return [np.array(column, dtype=str) for column in columns]


class _Alignment:
    """Places the cells of a white-space table by position where one is blank."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        headed = shape.delimiter in (WORDS, WIDE) and shape.names is not None
        self.headings = spans(shape.header_line, shape.delimiter) if headed else []
        self.aligned = self.unaligned = 0
        self.placed: list[int] = []
        self.doubtful: list[int] = []

    def place(self, cells: list[str], line: str, number: int) -> list[str]:
        if len(self.headings) != self.shape.width:
            return cells
        if len(cells) < self.shape.width:
            self.placed.append(number)
            return align(line, self.shape) or cells
        if "  " in line and any(not line[max(a - 1, 0) : b + 1].strip() for a, b in self.headings):
            self.doubtful.append(number)
        elif self.aligned + self.unaligned < 200:
            fits = align(line, self.shape) is not None
            self.aligned, self.unaligned = self.aligned + fits, self.unaligned + (not fits)
        return cells

    def check(self, unfinished_line: int | None) -> None:
        """Trust positions only if the table is aligned, and then allow no row to defy them."""
        if self.placed and (self.unaligned or self.doubtful or unfinished_line in self.placed):
            raise ValueError(f"line {self.placed[-1]} has too few cells: is the file cut off?")
        if self.doubtful and not self.unaligned and self.aligned > len(self.doubtful):
            raise ValueError(
                f"line {self.doubtful[0]} is blank under a heading, and has a cell too many "
                "elsewhere; put text that has spaces in quotes"
            )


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
    if shape.names and cells != shape.names and sorted(cells) == sorted(shape.names):
        raise ValueError(f"line {number} is a second header, with the columns in another order")
    if len(cells) == shape.width and 2 * sum(map(is_number, cells)) >= max(1, shape.width - 2):
        raw.remarks.append(f"line {number}, {line[:40]!r}, was taken for a comment")


def _check_last_cell(raw: RawTable) -> None:
    """With no final line end, a last cell shorter than all above it may have been cut."""
    column = list(raw.columns.values())[-1]
    if column.dtype.kind == "U":
        lengths = np.strings.str_len(column)
        if lengths[-1] < lengths[:-1].min():
            raw.remarks.append(f"the file ends abruptly in {str(column[-1])!r}: is it cut off?")
