"""Read a grid of cells, such as a sheet or a LaTeX table, as its tab-separated text would be."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...table.cells import is_number
from ...table.raw import RawTable
from ..base import File
from .delimited import read_delimited


def read_rows(file: File, rows: Iterable[tuple[int, list[str]]]) -> RawTable:
    """Return the table in a grid of cells, which may also hold a title, units and notes.

    Each row comes with its number in the file, counting from 1. A grid that is not a table gives an
    empty table, with any error in ``problem``, because workbooks and papers hold other things too.
    """
    try:
        grid = list(rows)
        width = max((len(cells) for _, cells in grid), default=0)
        lines = [_tab_separated(cells, width) for _, cells in grid]
        if not any(cell[:1].isdigit() or is_number(cell) for _, cells in grid for cell in cells):
            return RawTable(file.label, {})
        raw = read_delimited(file, "".join(lines), "\t")
    except ValueError as error:
        return RawTable(file.label, {}, problem=str(error))
    return replace(raw, lines=np.array([number for number, _ in grid])[np.asarray(raw.lines) - 1])


def fill_span(rows: list[list[str]], column: int) -> None:
    """Copy a label that spans these rows into each of them. A measurement is not copied."""
    label = rows[0][column]
    if not is_number(label) or (column == 0 and label.isdigit()):
        for cells in rows[1:]:
            if len(cells) > column and not cells[column] and any(map(is_number, cells)):
                cells[column] = label


def _tab_separated(cells: list[str], width: int) -> str:
    plain = (" ".join(cell.split()) for cell in cells)
    quoted = ('"' + cell.replace('"', '""') + '"' if '"' in cell else cell for cell in plain)
    return "\t".join(quoted) + "\t" * (width - len(cells)) + "\n"
