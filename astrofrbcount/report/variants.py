"""Show which data a result depends on, from refits that each leave some of the data out."""

from collections.abc import Callable
from typing import Any

import numpy as np
from astropy.table import QTable, Table

from .._core.display import joined, p_equals, printable, unbounded
from ..population.tables import BREAK_CHANGES, VERDICT_CHANGES, WITHOUT_REDSHIFTS
from ..stats.verdicts import SIGNIFICANCE
from .summary import TextTable

#: Converts a parameter's value and the ends of its interval to the form in which they are quoted.
AsQuoted = Callable[[str, Any], Any]


def dependence(variants: QTable, as_quoted: AsQuoted, heading: Callable[[str], str]) -> str:
    """Return sentences that name whatever the result depends on."""

    def number(name: str, value: float) -> str:
        return _number(as_quoted(name, [value] * 3)[0])

    def change(row: Any, name: str) -> str:
        if name == VERDICT_CHANGES:
            verb = "rejects" if row["pvalue"] <= SIGNIFICANCE else "does not reject"
            pvalue = p_equals(row["pvalue"])
            if verb == "rejects" and len(variants) > 1:
                pvalue += f", not corrected for having tried {len(variants)} such fits"
            return f"the likelihood-ratio test {verb} a single power law ({pvalue})"
        if name == BREAK_CHANGES:
            return f"the data {'do' if row['located'] else 'do not'} locate a break"
        if row[name] is np.ma.masked:
            return f"{_in_words(heading(name))} cannot be quoted"
        text = f"{_in_words(heading(name))} moves to {number(name, row[name])}"
        return f"{text}, outside the 95% interval from all the data"

    found = [
        f"Without {_left_out(row['left_out'])}, "
        f"{joined(change(row, name) for name in row['changes'].split(', '))}."
        for row in Table(variants)
        if row["changes"]
    ]
    found += [
        f"Without {_left_out(x)}, too few data remain for a fit."
        for x in variants.meta["not_fitted"]
    ]
    if found:
        return f"The result depends on which data are included. {' '.join(found)}"
    kinds = (
        "the redshifts" if x == WITHOUT_REDSHIFTS else "any one survey"
        for x in variants["left_out"]
    )
    text = f"Leaving out {' or '.join(dict.fromkeys(kinds))} keeps every parameter within the 95% "
    text += "interval of the fit to all the data."
    name, start, end = (variants.meta["largest_change"][key] for key in ("parameter", "from", "to"))
    if name and number(name, start) != number(name, end):
        text += " The largest change, relative to that interval, is in "
        text += f"{_in_words(heading(name))}, from {number(name, start)} to "
        text += (
            f"{number(name, end)} without {_left_out(variants.meta['largest_change']['left_out'])}."
        )
    return text


def _in_words(name: str) -> str:
    return name.replace("power_law_alpha", "the slope of the single power law")


def _left_out(label: str) -> str:
    return "the redshifts" if label == WITHOUT_REDSHIFTS else printable(label)


def _number(value: float) -> str:
    return f"{value:.2f}" if 0.1 < abs(value) < 100 else f"{value:.3g}"


def variants_text(
    variants: QTable, as_quoted: AsQuoted, heading: Callable[[str], str], model: str
) -> TextTable:
    """Return the table of the ``model``'s refits; the two functions format each parameter."""
    names = [name.removesuffix("_lower") for name in variants.colnames if name.endswith("_lower")]
    headings = (heading(name).replace("power_law_alpha", "Power-law slope alpha") for name in names)
    rows = [["Fit without", *headings]]
    is_tested = "pvalue" in variants.colnames and not np.all(variants["pvalue"].mask)
    rows[0][1:1] = ["p (likelihood ratio)"] if is_tested else []
    for row in Table(variants):
        rows.append([_left_out(row["left_out"])])
        rows[-1] += (
            ["< 0.01" if row["pvalue"] < 0.01 else f"{row['pvalue']:.2g}"] if is_tested else []
        )
        for name in names:
            cells = (row[name + suffix] for suffix in ("", "_lower", "_upper"))
            numbers = [np.nan if x is np.ma.masked else x for x in cells]
            value, low, high = as_quoted(name, numbers)
            limit = "-" if np.isnan(low) else unbounded(low, high)
            rows[-1].append(limit if np.isnan(value) else _number(value))
    legend = f"A small p rejects a single power law in favour of {model}." if is_tested else ""
    if is_tested and any(row[1].startswith("<") for row in rows):
        legend += " A p-value with < is limited by the number of simulations."
    caption = "The best fit when some of the data are left out:"
    return TextTable("Leaving one out", rows, (0,), caption, legend)
