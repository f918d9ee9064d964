"""Delimited or aligned text, as people and programs save it: CSV, TSV, Markdown, VizieR."""

import re
from itertools import islice, pairwise

import numpy as np

from ...._core.display import listing
from ...._core.types import Array
from ...table.cells import fixed_width, is_number
from ...table.headings import stated_unit
from ...table.raw import RawTable, unique_names
from ...table.summary_rows import names_a_summary
from ..base import File, Format
from ..query_status import report_status
from .body import Body
from .sniff import COMMENT, COMMENT_AMONG_LABELS, Shape, Sniffer
from .tokens import WORDS

#: The header must appear within this many lines.
_HEAD_LINES = 1000
_LONGEST_HEAD_LINE = 100_000
MAX_LINES = 20_000_000
MAX_COLUMNS = 5000

_VIZIER_COLUMN = re.compile(r"#Column\W(\S+?)[\t;|](.*)\[ucd=([^\]]*)\]")
_VIZIER_INFO = re.compile(r'"?#INFO\W+(\w+)\s*[=:\t ]\s*(\w*)(.*)')


def read_delimited(file: File, text: str, delimiter: str | None = None) -> RawTable:
    """Read a text table, with the delimiter that suits it best unless one is given."""
    if text.count("\n") > MAX_LINES:
        raise ValueError(f"it has more lines than the limit of {MAX_LINES:,}")
    head = [match[0] for match in islice(re.finditer("(?m)^.*", text), _HEAD_LINES)]
    comment = COMMENT_AMONG_LABELS if _labelled_with_hashes(head, text) else COMMENT
    raw = RawTable(file.label, {}, typed=False, decimal=file.decimal)
    try:
        sniffer = Sniffer([line[:_LONGEST_HEAD_LINE] for line in head], file.is_heading, comment)
        shape = sniffer.best(file.decimal, delimiter)
    except ValueError:
        _report_query_status(head, raw)  # a failed query explains why there is no table
        raise
    if shape.width > MAX_COLUMNS:
        raise ValueError(f"it has more columns than the limit of {MAX_COLUMNS}")
    above = head[: shape.start]
    _check_preamble(above, shape, raw)
    below = text[sum(len(line) + 1 for line in above) :]
    body = Body(below, shape, comment, file.is_heading, raw.notes)
    columns, raw.lines = body.read()
    _report_query_status(above + body.comments, raw)

    headings = shape.names or [""] * shape.width
    names = unique_names(headings)
    for name, heading, column in zip(names, headings, columns, strict=True):
        if heading or (column != "").any():
            raw.columns[name] = column
    raw.named = shape.names is not None
    _drop_side_calculations(raw, names, shape)
    if shape.delimiter == "\t" and delimiter is None:
        _check_tab_runs(shape.names or [], columns)
    _read_metadata(above, dict(zip(names, shape.units, strict=False)), raw)
    if shape.delimiter == WORDS:
        _check_split_times(raw)
    if not text.endswith("\n") and len(raw) > 3:
        _check_last_cell(raw)
    return raw


def _drop_side_calculations(raw: RawTable, names: list[str], shape: Shape) -> None:
    """Drop scattered cells to the right of a spreadsheet's table, and rows with nothing else."""
    headings = shape.names or []
    gap = next((i for i, name in enumerate(headings) if not name and any(headings[:i])), None)
    if gap is None or shape.delimiter == "|":
        return
    # The table continues past an empty heading only if the column under that heading has cells.
    past = [name for name in names[gap:] if name in raw.columns]
    if names[gap] in raw.columns and any(headings[gap:]):
        past = []
    side = [name for name in past if 2 * np.count_nonzero(raw.columns[name] != "") < len(raw)]
    side = [name for name in side if name not in headings or names_a_summary(name)]
    if not side:
        return
    raw.notes.note(
        "side_cells",
        f"the scattered cells to the right of the table ({listing(side)}) are taken for side "
        "calculations, and not read",
    )
    kept = {name: column for name, column in raw.columns.items() if name not in side}
    rows = np.logical_or.reduce([column != "" for column in kept.values()])
    raw.columns = {name: column[rows] for name, column in kept.items()}
    raw.lines = np.asarray(raw.lines)[rows]


def _labelled_with_hashes(head: list[str], text: str) -> bool:
    """Return whether every row starts with a label such as ``#1``, which is then not a comment."""
    label = next((line for line in head if re.match(r"# ?\d", line)), None)
    if label is None:
        return False
    rows = re.compile(r"(?m)^[^#\n]*\d")
    return rows.search(text, text.index(label)) is None and not any(
        is_number(word) for line in head if line[:1] != "#" for word in re.split(r"[\s,;|]+", line)
    )


def _read_metadata(preamble: list[str], units: dict[str, str], raw: RawTable) -> None:
    described = [match for match in map(_VIZIER_COLUMN.match, preamble) if match]
    for name, description, ucd in (match.groups() for match in described):
        raw.ucds[name] = ucd
        if null := re.search(r"\?=(-?\d+\.?\d*)", description):
            raw.nulls[name] = float(null[1])
    for name, text in units.items():
        if (unit := stated_unit(text, cds=bool(described))) is not None:
            raw.units[name] = unit


def _report_query_status(comments: list[str], raw: RawTable) -> None:
    infos = [match.groups() for match in map(_VIZIER_INFO.match, comments) if match]
    infos += [("Warning", "", line) for line in comments if re.match(r"#\s*[+*]{3}", line)]
    report_status(infos, raw.notes)


def _check_preamble(preamble: list[str], shape: Shape, raw: RawTable) -> None:
    """Warn, or raise an error, if a line above the table looks like one of its rows."""
    for line in shape.preamble:
        cells = [cell for cell in line.cells if cell]
        if line.is_comment or line.cells == shape.names:
            continue
        starts_as_a_row = shape.names is None and bool(cells) and is_number(cells[0].split()[0])
        if starts_as_a_row or (line.n_numbers and 2 * line.n_numbers >= len(cells)):
            number, text = line.number + 1, preamble[line.number]
            if shape.names is None and line.n_numbers == len(cells):
                raise ValueError(f"line {number} has {len(cells)} cells, not {shape.width}")
            if not re.match(r'"?Table\s', text):
                raw.notes.warn("title_line", f"line {number}, {text[:40]!r}, was taken for a title")


def _check_tab_runs(headings: list[str], columns: list[Array]) -> None:
    """Refuse a table with an unnamed column of values and an empty named one: tabs shifted it."""
    filled = [bool((column != "").any()) for column in columns]
    pairs = list(zip(headings, filled, strict=False))[1:]
    if any(has and not name for name, has in pairs) and any(n and not has for n, has in pairs):
        raise ValueError(
            "one column has values but no heading, and another has a heading but no values, so "
            "extra tabs seem to have shifted the cells; separate the cells with one tab each"
        )


def _check_split_times(raw: RawTable) -> None:
    """Warn if a date and a time of day lie under two headings, and the second is not a time's.

    They may be one cell with a space in it. If another heading also has a space, the numbers of
    cells still agree, but the columns in between are shifted.
    """
    names = list(raw.columns) if raw.named and len(raw) else []
    for date, clock in pairwise(names):
        cells = f"{raw.columns[date][0]} {raw.columns[clock][0]}"
        if re.fullmatch(r"\d{4}[-/]\d\d?[-/]\d\d? \d\d?:\d\d[\d:.]*", cells):
            if not re.search("time|^ut|toa|clock|hms|lst", raw.keys[clock]):
                raw.notes.warn(
                    "split_cell",
                    f"{cells!r} was read as two cells, under {date!r} and {clock!r}",
                    "if it is one cell, the later columns are shifted; separate the cells with "
                    "commas",
                )


def _check_last_cell(raw: RawTable) -> None:
    """Warn if a file with no final newline ends in a number with fewer decimals than the rest."""
    cells = fixed_width(list(raw.columns.values())[-1])
    point = np.maximum(np.strings.find(cells, "."), np.strings.find(cells, ","))
    digits = np.strings.str_len(cells) - point - 1
    if (point[:-1] >= 0).all() and point[-1] < 0:
        digits[-1] = 0
    if digits[-1] < digits[0] and (digits[:-1] == digits[0]).all() and is_number(cells[0]):
        raw.notes.warn(
            "abrupt_end",
            f"the file ends abruptly in {str(cells[-1])!r}, which has fewer digits than the cells "
            "above it and no newline after it",
            "check that value",
        )


FORMAT = Format(lambda file: True, lambda file: [read_delimited(file, file.text)])
