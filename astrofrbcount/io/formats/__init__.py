"""Read a file's bytes into raw tables. Each file format has a module, and is known by content."""

import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from astropy.table import Table

from ..._core.columns import as_table
from ..._core.display import listing, printable
from ..._core.notes import warn
from ...exceptions import CatalogError, CatalogWarning, InputError, MissingFileError
from ..table.raw import EmptyTableError, RawTable, unique_names
from . import (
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
    sextractor,
    votable,
    zdm_dat,
)
from .base import File
from .source import Source, label_of, read_bytes, unpack
from .text import delimited

_BINARY = [module.FORMAT for module in (fits, npy, excel, parquet, hdf5)]
#: The text formats, in the order in which they are tried. The last accepts any text.
_TEXT = [
    module.FORMAT
    for module in (votable, json_records, ecsv, mrt, ipac, latex, zdm_dat, sextractor, delimited)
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
    """The tables in a file, and the file's checksum."""

    tables: list[RawTable]
    sha256: str | None = None
    #: Whether the tables are parts of one catalogue; see `Format`.
    joins_tables: bool = False

    @property
    def titles(self) -> list[str]:
        """Each table's name; or its number, if it has no name of its own."""
        titles = [raw.title for raw in self.tables]
        titles = [t if t and titles.count(t) == 1 else str(i) for i, t in enumerate(titles, 1)]
        return unique_names(titles)

    def pick(self, wanted: str) -> RawTable:
        """Return the table with this name, or with this number counting from 1."""
        numbers = [str(number) for number in range(1, len(self.tables) + 1)]
        for names, name in (
            (self.titles, wanted),
            ([title.lower() for title in self.titles], wanted.lower()),
            (numbers, wanted),
        ):
            if name in names:
                return self.tables[names.index(name)].readable()
        problem = f"it has no sheet or table {wanted!r}, only {listing(self.titles, 30)}"
        raise self.tables[0].error(problem)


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


def split_sheet(source: Any) -> tuple[Any, str | None]:
    """Split ``book.xlsx[log]`` into the file and its sheet, unless a file has that very name."""
    if isinstance(source, str | os.PathLike) and not os.path.exists(source):
        if match := re.fullmatch(r"(.+)\[(.+)\]", os.fspath(source)):
            return match[1], match[2]
    return source, None


def open_table(
    source: Any, what: str, is_heading: Callable[[str], bool], *, first_serves: bool = False
) -> tuple[RawTable, str | None]:
    """Return one raw table and its file's checksum, from a table, a file or ``FILE[SHEET]``.

    A file with several tables is an error unless a sheet is named, because headings alone cannot
    show which table is meant. With ``first_serves``, the first table of a FITS file or a VOTable is
    read with a warning instead, so that programs that rely on this keep working.
    """
    if isinstance(table := as_table(source), Table):
        return RawTable.from_table(table, what), None
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise InputError(f"{what} must be a file or a table, not a {type(source).__name__}")
    source, sheet = split_sheet(source)
    contents = open_tables(source, is_heading)
    if sheet is not None:
        raw = contents.pick(sheet)
        raw.label += f"[{sheet}]"
        return raw, contents.sha256
    filled = [i for i, raw in enumerate(contents.tables) if len(raw) or raw.problem] or [0]
    raw, titles = contents.tables[filled[0]], [contents.titles[i] for i in filled]
    if len(filled) > 1:
        several = f"it has {len(titles)} sheets or tables ({listing(titles, 30)})"
        example = f"{os.path.basename(raw.label)}[NAME]"
        if not (first_serves and contents.joins_tables):
            raise raw.error(f"{several}; say which holds {what}, as {example!r}")
        text = f"{os.path.basename(raw.label)}: {several}, and the first is taken for {what}"
        warn(CatalogWarning, "first_sheet", text, f"to choose another, write {example!r}")
    return raw.readable(), contents.sha256


def _read(file: File) -> tuple[list[RawTable], bool]:
    file_format = next((format for format in _BINARY if format.recognise(file)), None)
    if file_format is None:
        for signature, what in _UNREADABLE.items():
            if file.content.startswith(signature):
                raise ValueError(f"this is {what}")
        if not file.text or file.text.isspace():
            raise EmptyTableError(f"{printable(file.label)}: the file is empty")
        file_format = next(format for format in _TEXT if format.recognise(file))
    tables = file_format.read(file)
    if not tables:
        raise ValueError("the file holds no table")
    return tables, file_format.joins_tables
