"""LaTeX tables: tabular, longtable and deluxetable, or just their rows.

astropy's reader takes only a table laid out as it writes one, and keeps the markup in the cells.
"""

import re
from collections.abc import Iterator

from ..table.cells import is_number
from ..table.raw import RawTable
from .base import File, Format
from .text.grid import fill_span, read_rows

#: An argument in braces, which may hold three more levels of braces.
_ARGUMENT = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+\})*+\}"
_OPTION = r"(?:\[[^\]]*\])?"
_BEGIN = re.compile(
    rf"\\begin\{{((?:tabular[xy]?|longtable|supertabular|(?:split)?deluxetable)\*?)\}}"
    rf"{_OPTION}(?:{_ARGUMENT}){{0,2}}{_OPTION}"
)
#: Commands that are not part of any cell, such as captions and rules, with their arguments.
_FURNITURE = re.compile(
    rf"""\\(?:(?:table)?caption\*?{_OPTION}|label|tablecomments|tablerefs|tablewidth|tablecolumns
      |tabletypesize|tablenum|cline|cmidrule(?:\([lr]*\))?|noalign|[vh]space\*?|cutinhead|sidehead
      |phantom|rowcolor{_OPTION}|cellcolor{_OPTION}|color|textcolor|footnote|rule{_OPTION}{_ARGUMENT}
      |tablenotetext{_ARGUMENT}|setlength{_ARGUMENT})\s*{_ARGUMENT}
    |\\(?:hline|tableline|toprule|midrule|bottomrule|addlinespace{_OPTION}|centering|rotate
      |decimals|decimalcolnumbers|colnumbers|ph[ndsm]|end(?:first)?head|end(?:last)?foot)(?![a-z])""",
    re.VERBOSE,
)
_SPANNING = re.compile(rf"\\multicolumn\{{(\d{{1,3}})\}}{_ARGUMENT}({_ARGUMENT})")
_ROW_END = re.compile(r"\\\\\*?(?:\[[^\]]*\])?|\\(?:tabularnewline|cr|nl|startdata)(?![a-z])")
_PLAIN_TEXT = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (rf"\\multirow{_OPTION}{_ARGUMENT}{_ARGUMENT}", ""),
        (rf"\\(?:tablenotemark|tnote|textsuperscript){_ARGUMENT}|\\footnotemark{_OPTION}", "^*"),
        # A separate superscript is a footnote mark, unless it is an exponent or an error.
        (r"\$\^\{?(?:\\\w+ ?)?\{?[a-z,*]+\}{0,2}\$", "^*"),
        (r"(?<![\d.])((?!10\$)[\d.]+|[A-Z)])\$\^\{?[\d,]+\}?\$", r"\1^*"),
        (
            r"\\(?:text(?:bf|it|rm|sc|tt)?|math(?:rm|bf|it)|emph|mbox|d?colhead|tablehead)(?![a-z])",
            "",
        ),
        (r"\\(?:rm|bf|it|left|right|small|footnotesize|scriptsize)(?![a-z]) ?|(?<!\\)[${}]", ""),
        (r"\\[,;:! ]|(?<!\\)~(?!\d)|(?<=\w)~", " "),
        (r"\\mu ?", "u"),
        (r"\\sigma", "σ"),
        (r"\\times", "×"),
        (r"\\log", "log"),
        (r"\\([&%#_])", r"\1"),
    )
]


def _recognise(file: File) -> bool:
    rows = re.findall(r"(?m)^[^#&\n]*&.*\\\\", file.head)
    is_document = file.head.startswith(("\\", "%")) and _BEGIN.search(file.text)
    return bool(is_document or _BEGIN.search(file.head) or len(rows) > 1)


def _read(file: File) -> list[RawTable]:
    text = re.sub(r"(?<!\\)((?:\\\\)*)%.*", r"\1", file.text)
    tables, end = [], 0
    for begin in _BEGIN.finditer(text):
        if begin.start() >= end:
            end = text.find(f"\\end{{{begin[1]}}}", begin.end())
            if end < 0:
                raise ValueError(f"its {begin[1]} has no \\end: is the file cut off?")
            tables.append((text.count("\n", 0, begin.end()) + 1, text[begin.end() : end]))
            if re.search(r"@\{[.,]\}", begin[0]):
                raise ValueError(
                    "a column of the form r@{.}l splits its numbers; write each in one cell"
                )
    bodies = tables or [(1, text)]
    return [read_rows(file, _rows(body.partition("\\enddata")[0], line)) for line, body in bodies]


def _rows(body: str, line: int) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and cells."""
    body = _FURNITURE.sub(lambda match: "\n" * match[0].count("\n"), body)  # keep line numbers
    rows: list[tuple[int, list[str]]] = []
    width, spans = None, []
    for row in _ROW_END.split(body):
        start = line + row[: len(row) - len(row.lstrip())].count("\n")
        line += row.count("\n")
        spread = _SPANNING.sub(lambda match: match[2] + "&" * (int(match[1]) - 1), row)
        marked = re.split(r"(?<!\\)&", spread)
        cells = [_plain(cell) for cell in marked]
        # A single cell that spans the whole table is a subheading, not a row.
        if not any(cells) or (spread != row and not any(cells[1:]) and len(cells) > 1):
            continue
        if any(map(is_number, cells)):
            # LaTeX lets a row end early, but here a missing & would shift the cells.
            if len(cells) != (width := width or len(cells)):
                raise ValueError(f"line {start} has {len(cells)} cells, not {width}")
        elif len(cells) > 1:
            width = len(cells)
        for column, cell in enumerate(marked):
            if span := re.search(r"\\multirow(?:\[\w\])?\{(\d+)\}", cell):
                spans.append((len(rows), int(span[1]), column))
        rows.append((start, cells))
    for first, length, column in spans:
        fill_span([cells for _, cells in rows[first : first + length]], column)
    yield from rows


def _plain(cell: str) -> str:
    for pattern, replacement in _PLAIN_TEXT:
        cell = pattern.sub(replacement, cell)
    cell = " ".join(cell.split())
    # Remove footnote marks from names, headings and units.
    return cell if is_number(cell) else cell.replace("^*", "").strip()


FORMAT = Format(_recognise, _read)
