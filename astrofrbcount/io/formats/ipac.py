"""IPAC tables."""

import re

from .base import File, Format, read_with_astropy


def _recognise(file: File) -> bool:
    return re.match(r"(?:\\.*\n)*(?:\|.*\| *\n){2,4} +[^|\s][^|]*$", file.head) is not None


FORMAT = Format(_recognise, lambda file: read_with_astropy(file, "ascii.ipac", "IPAC table"))
