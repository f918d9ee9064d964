"""Turn numbers, results and untrusted text into something fit to print."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, SupportsIndex

import astropy.units as u

#: A parameter's name and value, the ends of its interval, and its unit.
Row = tuple[str, float, float, float, str]


def printable(text: object) -> str:
    """Escape control characters, so that text from a file cannot send terminal commands."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def listing(items: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    """Join the first few items and count the rest."""
    items = list(items)
    text = separator.join(printable(item) for item in items[:most])
    return text if len(items) <= most else f"{text} and {len(items) - most} more"


def joined(items: Iterable[str]) -> str:
    """Return ``a, b and c``."""
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def counted(n: SupportsIndex, noun: str) -> str:
    """Return ``1 burst`` or ``2 bursts``."""
    return f"{n} {noun}" if n == 1 else f"{n} {noun}s"


def rounded(number: float, figures: int = 3) -> str:
    """Return an estimate to a few figures, with no exponent unless it is huge: ``5200``."""
    return f"{float(f'{number:.{figures}g}'):g}"


class UpperBound(float):
    """A p-value that is only an upper bound, since no simulation was as extreme as the data."""


def format_p(pvalue: float) -> str:
    """Format a p-value to two significant figures, with ``<`` if it is only an upper bound."""
    if isinstance(pvalue, UpperBound):
        return f"<{pvalue:.2g}"
    return f"{pvalue:#.2g}" if pvalue > 1e-300 else "<1e-300"


def p_equals(pvalue: float, sigma: float | None = None) -> str:
    """Return ``p = 0.036 (2.1 sigma)``; or ``p < 0.001``, for which no sigma is known."""
    text = format_p(pvalue)
    if text.startswith("<"):
        return f"p < {text[1:]}"
    return f"p = {text}" + ("" if sigma is None else f" ({sigma:.1f} sigma)")


def error_parts(value: float, low: float, high: float) -> tuple[str, str, str, int] | None:
    """Return (value, upper error, lower error, power of ten); the first three are text.

    The numbers are rounded to two significant figures of the smaller error. The result is None if
    the interval is open, is too asymmetric for this form, or would seem to end at 0.
    """
    up, down = high - value, value - low
    if not (0 < up < 30 * down and down < 30 * up and low != 0):
        return None
    size = math.floor(math.log10(max(abs(value), min(up, down))))
    power = 0 if -3 <= size < 5 else size
    decimals = 1 - math.floor(math.log10(min(up, down))) + power  # -1 rounds to tens
    best, above, below = (
        f"{round(float(number) / 10.0**power, decimals) + 0.0:.{max(decimals, 0)}f}"  # no -0
        for number in (value, up, down)
    )
    if best in (below, f"-{above}"):
        return None
    return best, above, below, power


def interval_parts(value: float, low: float, high: float) -> list[str]:
    """Format a value and its interval's ends to three figures, or more for a narrow interval."""
    figures = 3
    if 0 < high - low < math.inf:
        size = max(abs(low), abs(high))
        figures = max(3, 2 + math.floor(math.log10(size)) - math.floor(math.log10(high - low)))
    return [f"{number:.{figures}g}" for number in (value, low, high)]


def unbounded(low: float, high: float) -> str:
    """Describe an interval that is open at one end or both."""
    if low != 0 and math.isfinite(low):
        return f"above {low:.4g}"
    return f"below {high:.4g}" if math.isfinite(high) else "not bounded"


def with_errors(value: float, low: float, high: float) -> str:
    """Return ``(5.24 +0.11 -0.12)e37``, or the value and the ends of an open interval."""
    if math.isnan(value):
        return unbounded(low, high)
    if (parts := error_parts(value, low, high)) is None:
        if math.isnan(low):
            return f"{value:.4g}"
        return "{} ({} to {})".format(*interval_parts(value, low, high))
    text = "{} +{} -{}".format(*parts)
    return f"({text})e{parts[3]}" if parts[3] else text


def as_row(name: str, value: Any, ends: Iterable[Any]) -> Row:
    """Return a parameter and the ends of its interval as plain numbers, with their unit."""
    numbers = u.Quantity([value, *ends])
    best, low, high = map(float, numbers.value)
    return name, best, low, high, str(numbers.unit)


def quotable(rows: Iterable[Row]) -> list[Row]:
    """Replace the best value by NaN where the interval is open, since that value is arbitrary."""
    return [
        (name, math.nan if low == 0 or math.isinf(high - low) else value, low, high, unit)
        for name, value, low, high, unit in rows
    ]


def quote(row: Row) -> str:
    """Format the value in a `Row` with its errors and its unit."""
    unit = {"1 / d": "per day", "1 / h": "per hour"}.get(row[4], re.sub("^1 / ", "per ", row[4]))
    text = with_errors(*row[1:4])
    return f"{text} {unit}".strip() if text[-1].isdigit() or text[-1] == ")" else text


def statement(row: Row) -> str:
    """Return ``name = value`` with its errors, or ``name is below limit``."""
    return f"{row[0]} {'is' if math.isnan(row[1]) else '='} {quote(row)}"


def columns(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> list[str]:
    """Align rows of cells; the columns in ``left`` are flush left."""
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if i in left else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
