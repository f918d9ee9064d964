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
        return f"The result depends on which data are included. {' '.join(found)}"
    text = "When any one survey is left out, every parameter stays within the 95% interval of "
    text += "the fit to all surveys."
    if (change := variants.meta["largest_change"])["parameter"]:
        text += f" The largest change is in {_in_words(change['parameter'])}, from "
        text += (
            f"{change['from']:.3g} to {change['to']:.3g} without {printable(change['left_out'])}."
        )
    return text


def _in_words(name: str) -> str:
    return name.replace("power_law_alpha", "the slope of the single power law")


def _change(row: Any, name: str) -> str:
    """Return a clause on one thing that differs in the fit of this row."""
    if name == VERDICT_CHANGES:
        verb = "is" if row["pvalue"] <= SIGNIFICANCE else "is not"
        return f"a single power law {verb} rejected ({p_equals(row['pvalue'])})"
    if name == BREAK_CHANGES:
        return f"the data {'do' if row['located'] else 'do not'} locate a break"
    words = _in_words(name)
    if row[name] is np.ma.masked:
        return f"{words} cannot be quoted"
    return f"{words} moves to {row[name]:.3g}, outside the 95% interval from all the data"


def variants_text(
    variants: QTable,
    as_quoted: Callable[[str, Any], Any] = lambda _, x: x,
    heading: Callable[[str], str] = str,
) -> TextTable:
    """Return the table of refits; ``as_quoted`` and ``heading`` format each parameter."""
    names = [name.removesuffix("_lower") for name in variants.colnames if name.endswith("_lower")]
    headings = (heading(name).replace("power_law_alpha", "Power-law slope alpha") for name in names)
    rows = [["Fit without", *headings]]
    is_tested = "pvalue" in variants.colnames and not np.all(variants["pvalue"].mask)
    rows[0][1:1] = ["p (model better than a power law)"] if is_tested else []
    for row in Table(variants):
        rows.append([printable(row["left_out"]).replace("all redshifts", "any redshifts")])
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
    return TextTable(
        "Leaving one out", rows, (0,), "The best fit when some of the data are left out:"
    )
