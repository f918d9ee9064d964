"""The input and the interface that the readers of all file formats share."""

import importlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType

from astropy.table import Table
from charset_normalizer import from_bytes

from ..table.raw import RawTable

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


@dataclass(frozen=True)
class File:
    """A file's decompressed bytes, with the caller's hints on how to read them."""

    label: str
    content: bytes
    #: Returns whether a cell is a known column name, which distinguishes a header from a title.
    is_heading: Callable[[str], bool]
    decimal: str | None = None

    @cached_property
    def text(self) -> str:
        """The content as text, with Unix line ends."""
        found = from_bytes(
            self.content, cp_isolation=_ENCODINGS, threshold=100, preemptive_behaviour=False
        )
        # A table has too few words to guess the encoding from its language, so valid UTF-8 wins.
        readings = map(str, sorted(found, key=lambda match: match.encoding != "utf_8"))
        if (text := next((text for text in readings if "\0" not in text), None)) is None:
            raise ValueError("the file is not a table in any known format, or is damaged")
        text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
        return text.replace("\ufeff", "").rstrip("\x1a")

    @cached_property
    def head(self) -> str:
        """The start of the text, by which its format is recognised."""
        return self.text[:200_000].lstrip()


@dataclass(frozen=True)
class Format:
    """One file format. Its reader raises `ValueError` for a file that it cannot read."""

    recognise: Callable[[File], bool]
    read: Callable[[File], list[RawTable]]
    #: Whether several tables of bursts in one file are parts of one catalogue. A workbook's sheets
    #: and a paper's tables are often versions of each other, so there the user must choose.
    joins_tables: bool = False


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Run another package's parser, and turn whatever it raises into one message."""
    try:
        with warnings.catch_warnings(action="ignore"):  # a user cannot act on a parser's warnings
            yield
    except MemoryError:
        raise
    except Exception as error:  # a damaged file can make a parser raise anything
        raise ValueError(f"cannot read this {kind}: {' '.join(str(error).split())[:500]}") from None


def read_with_astropy(file: File, format: str, kind: str) -> list[RawTable]:
    with parsing(kind):
        table = Table.read(file.text.split("\n"), format=format)
    return [RawTable.from_table(table, file.label)]


def optional_import(module: str, kind: str) -> ModuleType:
    """Import a package that only one format needs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise ValueError(
            f"reading {kind} needs {package}; install it with 'python -m pip install {package}'"
        ) from None
