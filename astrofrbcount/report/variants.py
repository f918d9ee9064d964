"""Show what a result rests on: the fits that each leave something out."""

from collections.abc import Callable
from typing import Any

import numpy as np
from astropy.table import QTable, Table

from .._core.display import joined, printable, unbounded
from .summary import TextTable


def dependence(variants: QTable) -> str:
    """Return a sentence that names whatever the result depends on."""
    found = [
        f"leaving out {printable(row['left_out'])} changes "
        + joined(row["changes"].replace("power_law_alpha", "its slope").split(", "))
        for row in variants
        if row["changes"]
    ]
    if not found:
        return (
            "The result does not rest on any one survey: without each, the "
            "verdicts stay the same and the parameters stay within their 95% intervals."
        )
    return f"The result rests on part of the data: {'; '.join(found)}."


def variants_text(
    variants: QTable, as_quoted: Callable[[str, Any], Any] = lambda _, x: x
) -> TextTable:
    """``as_quoted`` turns a parameter's value and ends into the numbers that are shown."""
    names = [name.removesuffix("_lower") for name in variants.colnames if name.endswith("_lower")]
    rows = [
        ["Left out", *(name.replace("power_law_alpha", "Power-law slope alpha") for name in names)]
    ]
    is_tested = "pvalue" in variants.colnames and not np.all(variants["pvalue"].mask)
    rows[0][1:1] = ["p (single power law)"] if is_tested else []
    for row in Table(variants):
        rows.append([printable(row["left_out"])])
        rows[-1] += (
            ["< 0.01" if row["pvalue"] < 0.01 else f"{row['pvalue']:.2g}"] if is_tested else []
        )
        for name in names:
            cells = (row[name + suffix] for suffix in ("", "_lower", "_upper"))
            numbers = [np.nan if x is np.ma.masked else x for x in cells]
            value, low, high = as_quoted(name, numbers)
            digits = ".2f" if 0.1 < abs(value) < 100 else ".3g"
            limit = "-" if np.isnan(low) else unbounded(low, high)
            rows[-1].append(limit if np.isnan(value) else f"{value:{digits}}")
    return TextTable("Leaving one out", rows, (0,), "The best fit if something is left out:")
