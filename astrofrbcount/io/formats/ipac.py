"""IPAC tables."""

import re

from astropy.table import Table

from ..table.raw import RawTable
from .base import File, Format, parsing


def _recognise(file: File) -> bool:
    return re.match(r"(?:\\.*\n)*(?:\|.*\| *\n){2,4} +[^|\s][^|]*$", file.head) is not None


def _read(file: File) -> list[RawTable]:
    with parsing("IPAC table"):
        table = Table.read(file.text.split("\n"), format="ascii.ipac")
    return [RawTable.from_table(table, file.label)]


FORMAT = Format(_recognise, _read)
