"""Work out how a text table is laid out: its delimiter, header and units."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from .cells import NULLS, is_number
from .raw import parse_unit

#: Cells set apart by any white space, and by two or more spaces.
WORDS, WIDE = "words", "wide"
_DELIMITERS = ("\t", ";", "|", ",", WORDS, WIDE)

# A spreadsheet's error values also start with '#', but are cells.
_COMMENT = re.compile(r"""\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```)+""")
_RULE = re.compile(r"[\s,;|:+]*(?:[-=_]{3}|-\s)[-=_\s,;|:+]*")
_TOKEN = {
    WORDS: re.compile(
        r""""(?:[^"]|"")*"
        | (?:(?i:FRB)[ ](?=\d{6})|\w?Jy[ ](?=m?s\b)|[<>≥≤]=?[ ])?\S+
          (?:[ ]*(?:±|\+/-|\+-)[ ]*\S+ | [ ][(\[][^()\[\]]*[)\]])?""",
        re.VERBOSE,
    ),
    WIDE: re.compile(r"\S+(?:[ ]\S+)*"),
}
_PROSE = {"of", "and", "the", "for", "from", "with", "in", "are", "is"}
_COMMON_UNITS = re.compile(r"Jy|pc|\bms\b|Hz|deg|erg")


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def spans(line: str, delimiter: str) -> list[tuple[int, int]]:
    """Return where each cell of a white-space table starts and ends."""
    return [match.span() for match in _TOKEN[delimiter].finditer(line)]


def split_rows(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    """Split lines into cells; a quoted cell may run over several."""
    if delimiter in _TOKEN:
        for line in lines:
            cells = _TOKEN[delimiter].findall(line)
            yield [c[1:-1].replace('""', '"') if c[0] == c[-1] == '"' else c for c in cells]
    else:
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def split_line(line: str, delimiter: str) -> list[str]:
    """Split one line into stripped cells."""
    return [cell.strip() for cell in next(split_rows([line[:100_000]], delimiter), [])]


@dataclass
class Shape:
    """How to read a text table."""

    delimiter: str
    width: int
    #: The index of the first line of data.
    start: int
    names: list[str] | None = None
    header_line: str = ""
    units: list[str] = field(default_factory=list)
    #: How well this reading fits; larger is better.
    score: tuple[float, ...] = ()


def sniff(lines: list[str], is_heading: Callable[[str], bool], decimal: str | None) -> Shape:
    """Return the best reading of a file's first lines."""
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "))  # Excel's hint
    text = "\n".join(lines)
    delimiters = [d for d in _DELIMITERS if d in _TOKEN or d in text]
    shapes = [
        shape
        for delimiter in ([declared[1]] if declared else delimiters)
        for shape in _shapes(lines, delimiter, is_heading)
        if shape.names or delimiter != decimal
    ]
    if not shapes:
        raise ValueError("the file has no rows of data")
    return max(shapes, key=lambda shape: shape.score)


def _shapes(lines: list[str], delimiter: str, is_heading: Callable[[str], bool]) -> Iterator[Shape]:
    """Yield the readings with this delimiter: one for each line that could be the header."""
    rows: list[tuple[int, list[str], int]] = []
    headers = []
    for i, line in enumerate(lines):
        if not line.strip() or _RULE.fullmatch(line):
            continue
        comment = _COMMENT.match(line)
        cells = split_line(
            re.sub("[#%]+|//", _blank, line, count=1) if comment else line, delimiter
        )
        numbers = sum(map(is_number, cells))
        n_data = sum(count > 0 for _, _, count in rows)
        if n_data > 30 or len(rows) > 80:
            break
        is_prose = delimiter == WORDS and not _PROSE.isdisjoint(cells)
        if any(cells) and numbers <= len(cells) // 4 and not is_prose:
            known = sum(len(cell) < 80 and is_heading(cell) for cell in cells)
            # A header has known names, or else stands just above the first numbers.
            if (known and n_data < 8) or not (numbers or n_data or _starts_number(cells)):
                headers.append((i, cells, known, comment is not None))
        if any(cells) and not comment:
            rows.append((i, cells, numbers))

    def rate(shape: Shape, known: int, rank: float) -> Shape:
        data = [row for row in rows if row[0] >= shape.start][:20]
        fits = [
            n for _, cells, n in data if shape.width <= len(cells) and not any(cells[shape.width :])
        ]
        # Rows of numbers above the header would be lost with this reading.
        lost = sum(n > 0 and len(c) == shape.width for i, c, n in rows if i < shape.start)
        share = len(fits) / len(data) if data else float(known > 0)
        numbers = sum(fits) / max(len(data), 1)
        plausible = known > 0 and (share > 0 or (known > 1 and shape.width > 1))
        shape.score = (plausible, share >= 0.5, known, round(share, 1), -lost, numbers, rank)
        return shape

    for i, cells, known, commented in headers:
        shape = _with_header(lines, delimiter, i, cells)
        if known or _could_name_columns(shape, rows, commented):
            # Among equals take no comment, and the last unless it repeats known names.
            yield rate(shape, known, i if commented else 1e4 + (5e3 - i if known else i))
    numeric = [row for row in rows if row[2] or _starts_number(row[1])]
    if numeric:
        width = Counter(len(cells) for _, cells, _ in numeric).most_common(1)[0][0]
        start = next(i for i, cells, _ in numeric if len(cells) == width)
        yield rate(Shape(delimiter, width, start), 0, -1)


def _blank(match: re.Match[str]) -> str:
    return " " * len(match[0])


def _starts_number(cells: list[str]) -> bool:
    """Return whether a row with no sound number looks like data all the same."""
    return any(cell[:1].isdigit() or cell.lower() in ("n/a", "na", "--", "nan") for cell in cells)


def _could_name_columns(
    shape: Shape, rows: list[tuple[int, list[str], int]], commented: bool
) -> bool:
    first = next((cells for i, cells, _ in rows if i >= shape.start), None)
    filled = sum(map(bool, shape.names or ()))
    if first is None:
        return not commented
    return len(first) == shape.width and filled > shape.width / 2 and (filled > 1 or not commented)


def _with_header(lines: list[str], delimiter: str, index: int, names: list[str]) -> Shape:
    """Return the shape that has its header at ``index``, and perhaps a line of units."""
    while len(names) > 1 and not names[-1] and delimiter != "|" and not names[-2]:
        names = names[:-1]
    header_line = re.sub(r"^(\s*)([#%]+)", lambda m: " " * len(m[0]), lines[index])
    shape = Shape(delimiter, len(names), index + 1, names, header_line)
    following = [i for i in range(index + 1, min(len(lines), index + 6)) if lines[i].strip()]
    if following and _RULE.fullmatch(lines[following[0]]):
        shape.start = following[0] + 1
    elif following:
        cells = split_line(lines[following[0]].lstrip("#"), delimiter)
        ruled = len(following) > 1 and _RULE.fullmatch(lines[following[1]]) is not None
        ruled = ruled and "---" in lines[following[1]]
        units = [c for c in cells if c.strip("()[]").lower() not in (*NULLS, "sigma", "σ")]
        has_units = any(map(_COMMON_UNITS.search, units)) if units else len(cells) > 1
        if not any(map(is_number, cells)) and (
            ruled or (has_units and all(map(parse_unit, units)))
        ):
            shape.units = cells
            if delimiter in _TOKEN and len(cells) != len(names):
                shape.units = align(lines[following[0]], shape) or []
            if shape.units or not units:  # otherwise it is refused as a row
                shape.start = following[ruled] + 1
    # R and pandas write a running index that has no heading.
    data = [split_line(lines[i], delimiter) for i in following[:3]]
    index_of = [row[0] for row in data if len(row) == len(names) + 1]
    if (
        delimiter == WORDS
        and len(data) > 1
        and index_of in (list("012")[: len(data)], list("123")[: len(data)])
    ):
        shape.names, shape.width = ["", *names], len(names) + 1
    return shape


def align(line: str, shape: Shape) -> list[str] | None:
    """Put each cell of a white-space table under its heading; None if that is not clear."""
    headings = spans(shape.header_line, shape.delimiter)
    cells = [""] * len(headings)
    for start, end in spans(line, shape.delimiter):
        under = [i for i, (left, right) in enumerate(headings) if start < right and left < end]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = line[start:end]
    return cells
