"""Show what a result rests on: the fits that each leave something out."""

from collections.abc import Callable
from typing import Any

import numpy as np
from astropy.table import QTable, Table

from .._core.display import printable, unbounded
from .summary import TextTable


def dependence(variants: QTable) -> str:
    """Return a sentence that names whatever the result depends on."""
    found = [
        f"without {printable(row['left_out'])}, {row['changes']} would change"
        for row in variants
        if row["changes"]
    ]
    if not found:
        return "No parameter leaves its 95% interval in any of the fits that leave something out."
    return f"The result rests on part of the data: {'; '.join(found)}."


def variants_text(variants: QTable, as_quoted: Callable[[str, Any], Any]) -> TextTable:
    """``as_quoted`` turns a parameter's value and ends into the numbers that are shown."""
    names = [name.removesuffix("_lower") for name in variants.colnames if name.endswith("_lower")]
    rows = [["Left out", *names]]
    for row in Table(variants):
        rows.append([printable(row["left_out"])])
        for name in names:
            cells = (row[name + suffix] for suffix in ("", "_lower", "_upper"))
            numbers = [np.nan if x is np.ma.masked else x for x in cells]
            value, low, high = as_quoted(name, numbers)
            digits = ".2f" if 0.1 < abs(value) < 100 else ".3g"
            rows[-1].append(unbounded(low, high) if np.isnan(value) else f"{value:{digits}}")
    return TextTable("Leaving one out", rows, (0,), "The best fit if something is left out:")
