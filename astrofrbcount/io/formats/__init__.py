"""From a file's bytes to raw tables: one module a container, recognised by content."""

import hashlib
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from astropy.table import Table

from ..._core.columns import as_table
from ..._core.display import listing, printable
from ...exceptions import CatalogError, CatalogWarning, InputError, MissingFileError
from ..raw import RawTable
from . import (
    delimited,
    ecsv,
    excel,
    fits,
    hdf5,
    ipac,
    json_records,
    latex,
    mrt,
    npy,
    parquet,
    votable,
    zdm_dat,
)
from .base import File
from .source import Source, label_of, read_bytes, unpack

_BINARY = [module.FORMAT for module in (fits, npy, excel, parquet, hdf5)]
#: In the order in which they are tried. The last accepts any text.
_TEXT = [
    module.FORMAT for module in (votable, json_records, ecsv, mrt, ipac, latex, zdm_dat, delimited)
]
_UNREADABLE = {
    b"PK\x03\x04": "a zip archive or an OpenDocument sheet; unpack it, or save the table as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook in Excel's old format; save it as .xlsx or as CSV",
    b"%PDF": "a PDF, not a table",
    b"\x80\x04\x95": "a pickle, which could run code; load it yourself and pass the table",
    b"\x80\x05\x95": "a pickle, which could run code; load it yourself and pass the table",
}


@dataclass(frozen=True)
class Contents:
    """What a file holds."""

    tables: list[RawTable]
    sha256: str | None = None
    #: See `Format`.
    joins_tables: bool = False

    @property
    def titles(self) -> list[str]:
        """Each table's name, or else its number."""
        return [raw.title or str(number) for number, raw in enumerate(self.tables, 1)]

    def passed_over(self) -> list[str]:
        """Return a warning for each table that could not be read."""
        return [
            f"its sheet or table {title!r} is passed over, because {raw.problem}"
            for title, raw in zip(self.titles, self.tables, strict=True)
            if raw.problem
        ]


def open_tables(
    source: Source, is_heading: Callable[[str], bool], decimal: str | None = None
) -> Contents:
    """Return the tables in a path, an open file, or standard input (``"-"``)."""
    label = label_of(source)
    try:
        content = read_bytes(source)
        tables, joins = _read(File(label, unpack(content), is_heading, decimal))
    except FileNotFoundError:
        raise MissingFileError(f"{printable(label)}: no such file") from None
    except OSError as error:
        raise CatalogError(f"{printable(label)}: {error.strerror or error}") from None
    except CatalogError:
        raise
    except ValueError as error:
        raise CatalogError(printable(f"{label}: {error}")) from None
    except MemoryError:
        raise CatalogError(f"{printable(label)}: there is too little memory to read it") from None
    return Contents(tables, hashlib.sha256(content).hexdigest(), joins)


def open_table(
    source: Any, what: str, is_heading: Callable[[str], bool], suits: Callable[[RawTable], object]
) -> tuple[RawTable, str | None]:
    """Return a table that is in memory, or a file's first that ``suits``; and the checksum."""
    if isinstance(table := as_table(source), Table):
        return RawTable.from_table(table, what), None
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise InputError(f"{what} must be a file or a table, not a {type(source).__name__}")
    contents = open_tables(source, is_heading)
    tables = contents.tables
    filled = [i for i, raw in enumerate(tables) if len(raw) or raw.problem] or [0]
    suitable = [i for i in filled if len(filled) > 1 and suits(tables[i])] or filled
    raw = tables[suitable[0]].readable()
    doubts = contents.passed_over()
    if len(titles := [contents.titles[i] for i in suitable]) > 1:
        doubts.append(
            f"{len(titles)} of its sheets or tables could be {what} ({listing(titles)}); only "
            f"{titles[0]!r} is read"
        )
    for doubt in doubts:
        warnings.warn(printable(f"{raw.label}: {doubt}"), CatalogWarning, stacklevel=2)
    return raw, contents.sha256


def _read(file: File) -> tuple[list[RawTable], bool]:
    found = next((format for format in _BINARY if format.recognise(file)), None)
    if found is None:
        for signature, what in _UNREADABLE.items():
            if file.content.startswith(signature):
                raise ValueError(f"this is {what}")
        if not file.text or file.text.isspace():
            raise ValueError("the file is empty")
        found = next(format for format in _TEXT if format.recognise(file))
    tables = found.read(file)
    if not tables:
        raise ValueError("the file holds no table")
    return tables, found.joins_tables
