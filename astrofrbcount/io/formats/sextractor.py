"""Tables whose header is a numbered comment for each column, as SExtractor writes it."""

import re

from ..table.cells import is_number
from .base import File, Format, read_with_astropy

_KIND = "table with a numbered header"


def _recognise(file: File) -> bool:
    if not (match := re.match(r"((?:#[ \t]*\d+[ \t]+[A-Za-z].*\n)+)([^#\n].*)", file.head)):
        return False
    numbers, row = re.findall(r"(?m)^#\s*(\d+)", match[1]), match[2].split()
    return numbers == [str(i + 1) for i in range(len(row))] and any(map(is_number, row))


FORMAT = Format(_recognise, lambda file: read_with_astropy(file, "ascii.sextractor", _KIND))
