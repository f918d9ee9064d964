"""Work out how a text table is laid out: its delimiter, its header and its line of units."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...table.cells import is_null, is_number
from ...table.headings import is_unknown, stated_unit
from .tokens import WIDE, WORDS, tokenize, under_headings

_DELIMITERS = ("\t", ";", "|", ",", WORDS, WIDE)

# A spreadsheet's error values also start with '#', but are cells.
COMMENT = re.compile(r"""\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```)+""")
#: The start of a comment, in a table whose bursts are labelled #1, #2, ...
COMMENT_AMONG_LABELS = re.compile(r"""\s*"?(?:#(?! ?\d|N/A|[A-Z/0]+[!?])|%|//|```)+""")
#: How the notes under a journal's table begin.
FOOTNOTE = re.compile(
    r"""\s*"?(?:(?:Notes?|NOTES?|References?)\s*[.:—–(]|\^[a-z]\b|[*†‡]+\s*[A-Za-z]+\s+[a-z]
    |\(?(?:This\ table|Only\ a\ portion))""",
    re.VERBOSE,
)
_RULE = re.compile(r"[\s,;|:+]*(?:[-=_]{3}|-\s|(?<=[|:])-+[|:])[-=_\s,;|:+]*")
_PROSE = {"of", "and", "the", "for", "from", "with", "in", "are", "is"}
_COMMON_UNITS = re.compile(r"Jy|pc|\bms\b|Hz|deg|erg|^[(\[]?(?:s|d|us|sec)[)\]]?$")
#: The number of data rows on which each candidate `Shape` is scored.
_SAMPLE = 20


class Line(NamedTuple):
    """One of the file's first lines, split at one candidate delimiter."""

    number: int
    cells: list[str]
    spans: list[tuple[int, int]]
    n_numbers: int
    is_comment: bool
    is_rule: bool


class Score(NamedTuple):
    """How well a candidate `Shape` fits the file. The first field that differs decides."""

    #: The header has a known name, and rows that fit it.
    plausible: bool
    #: A delimiter other than single spaces gives the header and the rows equal widths.
    agreed: bool
    most_rows_fit: bool
    n_known_headings: int
    share_that_fit: float
    #: Minus the number of rows above the header, which would be lost.
    rows_kept: int
    numbers_a_row: float
    rank: float


@dataclass
class Shape:
    """How to read a text table."""

    delimiter: str
    width: int
    #: The index of the first line of data.
    start: int
    names: list[str] | None = None
    #: Where each heading lies in its line.
    spans: list[tuple[int, int]] = field(default_factory=list)
    #: The cells of the header, with all the empty ones at its end. A spreadsheet gives every
    #: row as many, and may have side calculations in them.
    sheet_width: int = 0
    units: list[str] = field(default_factory=list)
    #: The lines above ``start``.
    preamble: list[Line] = field(default_factory=list)


@dataclass(frozen=True)
class Sniffer:
    """Tries each delimiter and each possible header on a file's first lines."""

    head: list[str]
    is_heading: Callable[[str], bool]
    comment: re.Pattern[str]

    def best(self, decimal: str | None, delimiter: str | None = None) -> Shape:
        if declared := re.fullmatch(r'"?sep=(.)"?', self.head[0].strip(" ")):  # Excel's hint
            delimiter = declared[1]
        text = "\n".join(self.head)
        tried = [d for d in _DELIMITERS if d in (WORDS, WIDE) or d in text]
        split = {d: self._split(d) for d in {*tried, delimiter or WORDS}}
        words = {line.number: line.cells for line in split[WORDS]}
        readings = [
            (self._score(shape, split[d], known, rank, words), shape)
            for d in ([delimiter] if delimiter else tried)
            for shape, known, rank in self._shapes(split[d], d)
            if shape.names or d != decimal
        ]
        if not readings:
            raise ValueError("the file has no rows of data")
        shape = max(readings, key=lambda reading: reading[0])[1]
        if shape.names is None and shape.delimiter == "," and decimal is None:
            self._refuse_decimal_commas(shape)
        shape.preamble = [line for line in split[shape.delimiter] if line.number < shape.start]
        return shape

    def _split(self, delimiter: str) -> list[Line]:
        """Split the file's first lines into cells, as far as the first few dozen rows of data."""
        comments = [self.comment.match(line) is not None for line in self.head]
        # A header may be commented out, so a comment's mark is blanked, and its cells kept.
        blanked = (
            re.sub("[#%]+|//", lambda m: " " * len(m[0]), line, count=1) if is_comment else line
            for line, is_comment in zip(self.head, comments, strict=True)
        )
        tokens = tokenize("\n".join(blanked) + "\n", delimiter, multiline=False)
        lines: list[Line] = []
        n_data = n_text = 0
        for number, (text, is_comment) in enumerate(zip(self.head, comments, strict=True)):
            if n_data > 30 or n_text > 80 or (n_data > 1 and FOOTNOTE.match(text)):
                break
            if text.strip():
                cells, is_rule = tokens.cells(number), _RULE.fullmatch(text) is not None
                spans, numbers = tokens.spans(number), sum(map(is_number, cells))
                lines.append(Line(number, cells, spans, numbers, is_comment, is_rule))
                n_data += numbers > 0 and not is_comment
                n_text += any(cells) and not is_comment
        return lines

    def _shapes(self, lines: list[Line], delimiter: str) -> Iterator[tuple[Shape, int, float]]:
        """Yield a shape for each line that could be the header, and one shape with no header.

        Each shape comes with its number of known headings, and a rank that breaks ties.
        """
        rows, n_data, units = _rows(lines), 0, None
        for position, line in enumerate(lines):
            cells = line.cells
            if cells == units and not any(is_unknown(stated_unit(cell)) for cell in cells):
                continue  # the units of the header above
            is_prose = delimiter == WORDS and not _PROSE.isdisjoint(cells)
            if any(cells) and line.n_numbers <= len(cells) // 4 and not (is_prose or line.is_rule):
                known = sum(len(cell) < 80 and self.is_heading(cell) for cell in cells)
                # A header has known names, or else stands just above the first numbers.
                if (known and n_data < 8) or not (line.n_numbers or n_data or _like_data(cells)):
                    shape = _with_header(line, lines[position + 1 :], delimiter)
                    if known or _could_name_columns(shape, rows, line.is_comment):
                        units = None if line.is_comment else shape.units
                        # In a tie, prefer a line that is not a comment. Among those, prefer the
                        # first that has known names, or else the last.
                        i = line.number
                        rank = i if line.is_comment else 1e4 + (5e3 - i if known else i)
                        yield shape, known, rank
            n_data += line.n_numbers > 0 and not line.is_comment
        if numeric := [row for row in rows if row.n_numbers or _like_data(row.cells)]:
            width = Counter(len(row.cells) for row in numeric).most_common(1)[0][0]
            start = next(row.number for row in numeric if len(row.cells) == width)
            yield Shape(delimiter, width, start), 0, -1

    def _score(
        self, shape: Shape, lines: list[Line], known: int, rank: float, words: dict[int, list[str]]
    ) -> Score:
        rows, width = _rows(lines), shape.width
        data = [row for row in rows if row.number >= shape.start][:_SAMPLE]
        fitting = [
            row
            for row in data
            if len(row.cells) == shape.sheet_width
            or (width <= len(row.cells) and not any(row.cells[width:]))
        ]
        above = [row for row in rows if row.number < shape.start]
        lost = sum(row.n_numbers > 0 and len(row.cells) == width for row in above)
        share = len(fitting) / len(data) if data else float(known > 0)
        agreed = bool(fitting) and not lost and self._agreed(shape, fitting, share, words)
        named = known > 0 or (agreed and any(map(self._known_words, shape.names or ())))
        plausible = named and (share > 0 or (known > 1 and width > 1))
        numbers = sum(row.n_numbers for row in fitting) / max(len(data), 1)
        return Score(plausible, agreed, share >= 0.5, known, round(share, 1), -lost, numbers, rank)

    def _known_words(self, heading: str) -> int:
        return sum(map(self.is_heading, heading[:80].split()))

    def _agreed(
        self, shape: Shape, rows: list[Line], share: float, words: dict[int, list[str]]
    ) -> bool:
        """Return whether the rows confirm the delimiter, so that any spaces lie within cells."""
        if shape.delimiter == WORDS or shape.width < 2:
            return False
        if shape.names is None:
            return share == 1 and shape.delimiter in ("\t", ";", "|")
        if shape.delimiter == "\t" and any(
            not name and any(shape.names[:i]) and any(row.cells[i] for row in rows)
            for i, name in enumerate(shape.names)
        ):
            return False  # values under no heading: runs of tabs only line the columns up
        # If a heading has a space, a few damaged rows are no reason to split at spaces instead.
        spaced = [i for i, name in enumerate(shape.names) if " " in name]
        if share < (0.5 if spaced and shape.delimiter != WIDE else 1):
            return False
        if shape.delimiter in (";", "|"):
            return True
        for i in spaced:
            # Check whether this heading is really two headings with a single space between them.
            name, known = shape.names[i], self._known_words(shape.names[i])
            if known and not self.is_heading(name):
                parts = [row.cells[i].split() for row in rows]
                splits_alike = all(len(part) == len(name.split()) for part in parts)
                if splits_alike and all(any(map(is_number, part)) for part in parts):
                    return False
        if shape.delimiter == WIDE:
            # Uneven spacing can put a gap in each line, but not in the same place.
            n_words = sum(len(name.split()) for name in shape.names)
            if all(len(words.get(row.number, ())) == n_words for row in rows):
                cells = (cell for row in rows for cell in row.cells)
                return not any(re.search(r"\S \d+\.\d+$|^\d+\.\d+ [\w.-]", cell) for cell in cells)
        return True

    def _refuse_decimal_commas(self, shape: Shape) -> None:
        """Refuse a file with no header in which 12,3 could be one number or two."""
        rows = [line for line in self.head[shape.start :] if not self.comment.match(line)]
        words = [word for line in rows for word in line.split()]
        if all(re.fullmatch(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?|[^,.]*", word) for word in words):
            raise ValueError(
                f"it has no header, and the commas in {rows[0][:40]!r} could be decimal marks or "
                "delimiters; name the decimal mark with decimal=',' or '.' (--decimal)"
            )


def _rows(lines: list[Line]) -> list[Line]:
    return [line for line in lines if any(line.cells) and not (line.is_comment or line.is_rule)]


def _like_data(cells: list[str]) -> bool:
    """Return whether a row looks like data even though it has no valid number."""
    return any(cell[:1].isdigit() or cell.lower() in ("n/a", "na", "--", "nan") for cell in cells)


def _could_name_columns(shape: Shape, rows: list[Line], commented: bool) -> bool:
    first = next((row.cells for row in rows if row.number >= shape.start), None)
    filled = sum(map(bool, shape.names or ()))
    if first is None:
        return not commented
    return len(first) == shape.width and filled > shape.width / 2 and (filled > 1 or not commented)


def _with_header(header: Line, below: list[Line], delimiter: str) -> Shape:
    """Return the shape with this header, and the units, rules and column numbers below it."""
    names = header.cells
    while len(names) > 1 and not names[-1] and delimiter != "|" and not names[-2]:
        names = names[:-1]
    shape = Shape(delimiter, len(names), header.number + 1, names, header.spans, len(header.cells))
    for position, line in enumerate(below[:3]):
        filled = [cell for cell in line.cells if cell]
        numbered = re.fullmatch(r"(?:\(\d+\) ?)+", " ".join(filled))
        ruled = any(r.is_rule and "---" in "".join(r.cells) for r in below[position + 1 :][:1])
        if not (line.is_rule or numbered):
            if shape.units or not _holds_units(line, ruled):
                break
            shape.units = _units_by_column(line, shape)
            if not shape.units and any(map(stated_unit, filled)):
                break  # the units match no columns, so the line is read as a row and refused
        shape.start = line.number + 1
    # R and pandas write a running index that has no heading.
    data = [line.cells for line in below[:3]]
    index = [row[0] for row in data if len(row) == len(names) + 1]
    is_index = len(data) > 1 and index in (list("012")[: len(data)], list("123")[: len(data)])
    if delimiter == WORDS and is_index:
        shape.names, shape.width = ["", *names], len(names) + 1
    return shape


def _holds_units(line: Line, above_a_rule: bool) -> bool:
    if line.n_numbers:
        return False
    stated = [c for c in line.cells if not is_null(c) and stated_unit(c) is not None]
    if above_a_rule or not stated:
        return above_a_rule or len(line.cells) > 1
    understood = [cell for cell in stated if not is_unknown(stated_unit(cell))]
    bracketed = all(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in stated)
    return bracketed or (
        any(map(_COMMON_UNITS.search, stated))
        and (2 * len(understood) >= len(stated) or all(map(_COMMON_UNITS.search, stated)))
    )


def _units_by_column(line: Line, shape: Shape) -> list[str]:
    if shape.delimiter not in (WORDS, WIDE) or len(line.cells) == shape.width:
        return line.cells
    starts, ends = np.array(line.spans).reshape(-1, 2).T
    columns = under_headings(starts, ends, shape.spans).tolist()
    if -1 in columns or len(set(columns)) < len(columns):
        return []
    units = dict(zip(columns, line.cells, strict=True))
    return [units.get(i, "") for i in range(shape.width)]
