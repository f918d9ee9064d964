"""Show which data a result depends on, from refits that each leave some of the data out."""

from collections.abc import Callable
from typing import Any

import numpy as np
from astropy.table import QTable, Table

from .._core.display import joined, p_equals, printable, unbounded
from ..population.tables import BREAK_CHANGES, VERDICT_CHANGES
from ..stats.verdicts import SIGNIFICANCE
from .summary import TextTable


def dependence(variants: QTable) -> str:
    """Return sentences that name whatever the result depends on."""
    found = [
        f"Without {printable(row['left_out'])}, "
        f"{joined(_change(row, name) for name in row['changes'].split(', '))}."
        for row in Table(variants)
        if row["changes"]
    ]
    if found:
        return f"The result rests on part of the data. {' '.join(found)}"
    return (
        "The result does not rest on any one survey. When each is left out in turn, the "
        "conclusions stay the same, and the parameters stay within their 95% intervals."
    )


def _change(row: Any, name: str) -> str:
    """Return a clause on one thing that differs in the fit of this row."""
    if name == VERDICT_CHANGES:
        verb = "is" if row["pvalue"] <= SIGNIFICANCE else "is not"
        return f"a single power law {verb} rejected ({p_equals(row['pvalue'])})"
    if name == BREAK_CHANGES:
        return f"the data {'do' if row['located'] else 'do not'} locate a break"
    words = name.replace("power_law_alpha", "the slope of the single power law")
    if row[name] is np.ma.masked:
        return f"{words} cannot be quoted"
    return f"{words} moves to {row[name]:.3g}, outside its 95% interval"


def variants_text(
    variants: QTable,
    as_quoted: Callable[[str, Any], Any] = lambda _, x: x,
    heading: Callable[[str], str] = str,
) -> TextTable:
    """Return the table of refits; ``as_quoted`` and ``heading`` format each parameter."""
    names = [name.removesuffix("_lower") for name in variants.colnames if name.endswith("_lower")]
    headings = (heading(name).replace("power_law_alpha", "Power-law slope alpha") for name in names)
    rows = [["Left out", *headings]]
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
    return TextTable("Leaving one out", rows, (0,), "The best fit when each is left out in turn:")
