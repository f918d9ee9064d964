"""zdm's older survey files: lines of settings, a header after KEY, and a line for each FRB."""

import re

import numpy as np

from ..table.raw import RawTable, unique_names
from .base import File, Format
from .text.tokens import WORDS, tokenize


def _recognise(file: File) -> bool:
    return re.search(r"(?m)^KEY[ \t].*\n(?:[ \t]*(?:#.*)?\n)*FRB[ \t]", file.head) is not None


def _read(file: File) -> list[RawTable]:
    # Each line is a keyword, its values, and perhaps a comment.
    uncommented = re.sub("#.*", "", file.text).split("\n")
    lines = [(line.split(None, 1) + ["", ""])[:2] for line in uncommented]
    tokens = tokenize("".join(f"{values}\n" for _, values in lines), WORDS)
    names: list[str] = []
    settings, rows = {}, []
    for row, (keyword, values) in enumerate(lines):
        if keyword == "KEY":
            if names and names != tokens.cells(row):
                raise ValueError(f"line {row + 1} is a second header, with other columns")
            names = tokens.cells(row)
        elif keyword == "FRB":
            if (n := len(tokens.cells(row))) != len(names):
                raise ValueError(f"line {row + 1} has {n} cells after FRB, not {len(names)}")
            rows.append(row)
        elif keyword and rows and len(values.split()) > 2:
            raise ValueError(f"line {row + 1} stands among the bursts, but does not start with FRB")
        elif keyword:
            settings[keyword] = values.strip()
    first = tokens.first[rows]
    columns = {n: tokens.column(first + i, len(names)) for i, n in enumerate(unique_names(names))}
    raw = RawTable(file.label, columns, lines=np.array(rows) + 1, typed=False, decimal=".")
    if "NFRB" in settings:
        settings.setdefault("NORM_FRB", settings["NFRB"])
    raw.meta["survey_data"] = {"settings": settings}
    if settings.get("NFRB", str(len(rows))) != str(len(rows)):
        raw.notes.warn(
            "count_differs", f"it declares {settings['NFRB']} bursts (NFRB), but lists {len(rows)}"
        )
    return [raw]


FORMAT = Format(_recognise, _read)
