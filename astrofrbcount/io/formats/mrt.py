"""The machine-readable tables of the AAS journals and the CDS."""

import re
from typing import Any

import numpy as np
from astropy.io import ascii

from ..table.cells import parse_cell
from ..table.headings import is_unknown, stated_unit
from ..table.raw import RawTable, unique_names
from .base import File, Format, parsing


def _recognise(file: File) -> bool:
    return "Byte-by-byte Description" in file.head and not file.head.startswith("#")


def _read(file: File) -> list[RawTable]:
    """Let astropy read the description, and keep the cells as text.

    astropy would stop at one odd cell, and knows a null only if it is spelt as declared.
    """
    lines = [line for line in file.text.split("\n") if line.strip()]
    reader = ascii.Cds()
    with parsing("machine-readable table"):
        reader.header.get_cols(lines)
        rows = reader.data.process_lines(lines)
    columns = reader.header.cols
    if not columns:
        raise ValueError("this machine-readable table describes no column")
    if rows and not file.text.endswith("\n") and _is_cut_off(rows, columns):
        raise ValueError("its last row is cut off")
    raw = RawTable(file.label, {}, typed=False, decimal=".")
    for name, column in zip(unique_names([c.name for c in columns]), columns, strict=True):
        cells = [row[column.start : column.end].strip() for row in rows]
        null = getattr(column, "null", "")
        raw.columns[name] = np.array(["" if cell == null else cell for cell in cells], str)
        # astropy finds "?=" only at the very start of a description.
        declared = re.search(r"\?=(\S+)", column.description)
        number = parse_cell(null or (declared[1] if declared else ""))
        if number is not None and "." in number.readings:
            raw.nulls[name] = number.readings["."]
        unit = stated_unit(column.unit.name, cds=True) if is_unknown(column.unit) else column.unit
        if unit is not None:
            raw.units[name] = unit
    return [raw]


def _is_cut_off(rows: list[str], columns: list[Any]) -> bool:
    """Return whether the last row stops before a column that every other row fills."""
    end = len(rows[-1])
    shortest = min((len(row.rstrip()) for row in rows[:-1]), default=columns[-1].end)
    required = [c for c in columns if not hasattr(c, "null") and c.raw_type[:1] != "A"]
    return any(c.start < end < c.end for c in columns if c.raw_type[:1] != "A") or (
        end < shortest and any(end < column.end for column in required)
    )


FORMAT = Format(_recognise, _read)
