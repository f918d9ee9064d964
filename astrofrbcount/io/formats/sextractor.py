"""Tables whose header is a numbered comment for each column, as SExtractor writes it."""

import re

from astropy.table import Table

from ..table.cells import is_number
from ..table.raw import RawTable
from .base import File, Format, parsing


def _recognise(file: File) -> bool:
    if not (match := re.match(r"((?:#[ \t]*\d+[ \t]+[A-Za-z].*\n)+)([^#\n].*)", file.head)):
        return False
    numbers, row = re.findall(r"(?m)^#\s*(\d+)", match[1]), match[2].split()
    return numbers == [str(i + 1) for i in range(len(row))] and any(map(is_number, row))


def _read(file: File) -> list[RawTable]:
    with parsing("table with a numbered header"):
        table = Table.read(file.text.split("\n"), format="ascii.sextractor")
    return [RawTable.from_table(table, file.label)]


FORMAT = Format(_recognise, _read)
