"""Open a file, within limits, and hand it to the reader that its content calls for."""

import codecs
import gzip
import hashlib
import io
import os
import re
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from astropy.table import Table

from .._display import printable
from ..exceptions import CatalogError, MissingFileError
from .raw import RawTable, parse_unit
from .text import read_delimited
from .votable import read_votable

#: The largest file that is read, packed or unpacked.
MAX_BYTES = 512 * 2**20

_UNREADABLE = {
    b"PK\x03\x04": "a spreadsheet or zip archive; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the table as CSV",
    b"%PDF": "a PDF, not a table",
    b"\x89HDF": "an HDF5 file; read it with astropy and pass the Table",
    b"PAR1": "a Parquet file; read it with astropy and pass the Table",
    b"\x93NUMPY": "a NumPy file; load it and pass a Table",
}


def open_tables(
    source: Any, is_heading: Callable[[str], bool], decimal: str | None
) -> tuple[list[RawTable], str]:
    """Return the tables in a path or an open file, and the SHA-256 of its bytes.

    ``is_heading`` recognises the names of columns, which tells a header from a title.
    """
    is_path = isinstance(source, str | os.PathLike)
    label = os.fspath(source) if is_path else str(getattr(source, "name", "the file"))
    try:
        content = _read_path(Path(source).expanduser()) if is_path else _read_stream(source)
        tables = _parse(_unpack(content), label, is_heading, decimal)
    except FileNotFoundError:
        raise MissingFileError(f"{printable(label)}: no such file") from None
    except OSError as error:
        raise CatalogError(f"{printable(label)}: {error.strerror or error}") from None
    except CatalogError:
        raise
    except ValueError as error:
        raise CatalogError(printable(f"{label}: {error}")) from None
    return tables, hashlib.sha256(content).hexdigest()


def _too_large(what: str) -> ValueError:
    return ValueError(f"{what} is larger than the limit of {MAX_BYTES // 2**20} MiB")


def _read_path(path: Path) -> bytes:
    if path.stat().st_size > MAX_BYTES:
        raise _too_large("the file")
    with path.open("rb") as stream:
        return _read_stream(stream)


def _read_stream(stream: Any, what: str = "the file") -> bytes:
    if not hasattr(stream, "read"):
        raise ValueError(f"expected a path or a Table, not {type(stream).__name__}")
    pieces, size = [], 0
    while piece := stream.read(2**24):
        pieces.append(piece.encode() if isinstance(piece, str) else piece)
        size += len(piece)
        if size > MAX_BYTES:
            raise _too_large(what)
    return b"".join(pieces)


def _unpack(content: bytes) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        # Measure first, so that an oversized file is refused without being held in memory.
        with gzip.open(io.BytesIO(content)) as stream:
            if stream.seek(MAX_BYTES + 1) > MAX_BYTES:
                raise _too_large("the unpacked file")
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"the gzip file is damaged or cut off ({error})") from None


def _decode(content: bytes) -> str:
    head = content[:2000]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif head.count(0) > len(head) / 3:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252", "latin-1"]
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
            return text.replace("\ufeff", "").rstrip("\x1a")
    raise ValueError("the file is not a table in any known format, or is damaged or cut off")


def _parse(
    content: bytes, label: str, is_heading: Callable[[str], bool], decimal: str | None
) -> list[RawTable]:
    for magic, what in _UNREADABLE.items():
        if content.startswith(magic):
            raise ValueError(f"this is {what}")
    if content.startswith(b"SIMPLE  ="):
        return _with_astropy("FITS file", lambda: _read_fits(content), label)
    text = _decode(content)
    start = text[:4000].lstrip()
    if not text.strip():
        raise ValueError("the file is empty")
    if start.startswith("<") and start[1:2] not in "0123456789. =":
        return _with_astropy("VOTable", lambda: read_votable(text), label)
    if start.startswith("{") or start.replace(" ", "").replace("\n", "").startswith("[{"):
        raise ValueError("this is JSON; save the table as CSV")
    if start.startswith("# %ECSV"):
        return [_read_ecsv(text, label, is_heading)]
    if "Byte-by-byte Description" in text[:100_000] and not start.startswith("#"):
        return _with_astropy("machine-readable table", lambda: _read_mrt(text), label)
    if re.match(r"(?:\\.*\n)*(?:\|.*\| *\n){2,4} +[^|\s][^|]*$", start):
        return _with_astropy(
            "IPAC table", lambda: [Table.read(text.split("\n"), format="ascii.ipac")], label
        )
    return [read_delimited(text, label, is_heading, decimal)]


def _with_astropy(kind: str, read: Callable[[], list[Table]], label: str) -> list[RawTable]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # remarks on conformance that a user cannot act on
            tables = read()
    except Exception as error:  # a damaged file can make a parser raise anything
        raise ValueError(f"cannot read this {kind}: {error}") from None
    if not tables:
        raise ValueError(f"this {kind} holds no table")
    return [RawTable.from_table(table, label) for table in tables]


def _read_fits(content: bytes) -> list[Table]:
    from astropy.io import fits

    if len(content) % 2880:
        raise ValueError("it is cut off")
    tables = []
    with fits.open(io.BytesIO(content), lazy_load_hdus=False) as hdus:
        for number, hdu in enumerate(hdus):
            end = hdus.fileinfo(number)["datLoc"] + hdus.fileinfo(number)["datSpan"]
            if end > len(content) or (hdu is hdus[-1] and content[end:].strip(b"\0")):
                raise ValueError("it is cut off")
            if isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
                table = Table.read(hdu, unit_parse_strict="silent")
                for i, column in enumerate(hdu.columns, 1):
                    if f"TUCD{i}" in hdu.header and column.name in table.colnames:
                        table[column.name].info.meta = {"ucd": hdu.header[f"TUCD{i}"]}
                tables.append(table)
    return tables


def _read_mrt(text: str) -> list[Table]:
    lines = text.rstrip("\n").split("\n")
    if not text.endswith("\n") and len(lines[-1]) < len(lines[-2].rstrip()):
        raise ValueError("its last row is cut off")
    return [Table.read(lines, format="ascii.cds", guess=False)]


def _read_ecsv(text: str, label: str, is_heading: Callable[[str], bool]) -> RawTable:
    from astropy.table.meta import get_header_from_yaml

    lines = text.split("\n")
    try:
        return _with_astropy("ECSV file", lambda: [Table.read(lines, format="ascii.ecsv")], label)[
            0
        ]
    except ValueError as failure:
        # An edited cell no longer fits its column's type. The text reader can take it,
        # or else say exactly where it is.
        try:
            header = get_header_from_yaml([line[2:] for line in lines[1:] if line[:1] == "#"])
            units = {c["name"]: c.get("unit", "") for c in header["datatype"]}
        except Exception:
            raise failure from None
        body = "\n".join("" if line[:1] == "#" else line for line in lines)
        raw = read_delimited(body, label, lambda name: name in units or is_heading(name), ".")
        if list(raw.columns) != list(units):
            raise failure from None
        raw.units = {name: parse_unit(unit) for name, unit in units.items() if parse_unit(unit)}
        raw.meta = dict(header.get("meta") or {})
        return raw
