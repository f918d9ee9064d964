"""Excel workbooks (.xlsx), read with openpyxl."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..._core.compat import sheet_path
from ..table.raw import RawTable
from .base import File, Format, optional_import, parsing
from .source import check_size, check_unpacked_size
from .text.grid import fill_span, read_rows


def _recognise(file: File) -> bool:
    return file.content.startswith(b"PK\x03\x04") and b"xl/workbook." in file.content


def _read(file: File) -> list[RawTable]:
    openpyxl = optional_import("openpyxl", "an Excel workbook")
    with parsing("Excel workbook"):
        archive = zipfile.ZipFile(io.BytesIO(file.content))
        check_unpacked_size(sum(item.file_size for item in archive.filelist), len(file.content))
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=data_only)
            for data_only in (True, False)
        )
        sheets = {s.title: list(_rows(s, formulas[s.title])) for s in values.worksheets}
        for sheet in values.worksheets:
            # openpyxl gives merged cells only if it holds the whole sheet in memory.
            _fill_merged(dict(sheets[sheet.title]), archive.read(sheet_path(sheet)))
    # `_text` writes numeric cells with a decimal point. A text cell such as 12,3 is still read.
    file = replace(file, decimal=file.decimal or ".")
    return [replace(read_rows(file, rows), title=title) for title, rows in sheets.items()]


def _rows(values: Any, formulas: Any) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and cells of each row that is not empty."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # the declared size is often wrong
    n_cells = 0
    for number, pair in enumerate(zip(values.values, formulas.values, strict=True), 1):
        n_cells += len(pair[0])
        check_size("the sheet", 16 * n_cells)
        # A formula that was never calculated has no value, but its cell is not empty.
        cells = [_text(value, formula) for value, formula in zip(*pair, strict=True)]
        if any(cells):
            yield number, cells


def _fill_merged(rows: dict[int, list[str]], xml: bytes) -> None:
    from openpyxl.utils import range_boundaries

    for merged in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        column, first, _, last = range_boundaries(merged.decode())
        if len(rows.get(first, ())) >= column:
            numbers = range(first, min(last, first + len(rows)) + 1)
            fill_span([rows[number] for number in numbers if number in rows], column - 1)


def _text(value: Any, formula: Any) -> str:
    if value is None:
        return "" if formula is None else str(getattr(formula, "text", formula))
    if isinstance(value, datetime.datetime) and value.year <= 1900:  # a time of 24 hours or more
        value -= datetime.datetime(1899, 12, 31)
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


FORMAT = Format(_recognise, _read)
