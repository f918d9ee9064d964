"""Recognise the numbers, such as -9999, that files write for "no value"."""

import re
from typing import Any

import numpy as np

from ..._core.columns import unmask
from ..._core.display import counted, listing
from ..._core.types import Array

#: Numbers such as -1, -99 and -9.99, which mean "no value" where real values are never negative.
PLACEHOLDERS = (-1, *(-round(float("9" * n) / 10**k, k) for n in range(1, 9) for k in range(n)))
#: Quantities for which -1 or -99 can be real.
_SIGNED = re.compile(r"^(?:b|gb|de|rm|v)(?:$|[\W_j\d])|dec|lat|ind|idx|alpha|log|drift|slope|off")


def find_placeholders(name: str, column: Any) -> Array | None:
    """Return a mask of the placeholders in a column of unknown meaning; None if it has none."""
    if getattr(column, "dtype", np.dtype("U")).kind not in "if" or np.ndim(column) != 1:
        return None
    values, mask, _ = unmask(column)
    negative = (values < 0) if mask is None else (values < 0) & ~mask
    if not negative.any():
        return None
    lowest = values[negative].min()
    if not np.isclose(lowest, PLACEHOLDERS, rtol=1e-7).any():
        return None
    is_lowest = negative & (values == lowest)
    rest = values[~is_lowest if mask is None else ~is_lowest & ~mask]
    rest = rest[~np.isnan(rest)]
    if lowest <= -999:
        return is_lowest if rest.min(initial=0) > lowest / 2 else None
    # Small whole numbers are likely to be codes, and -1 can be a valid code.
    is_code = lowest > -99 and (rest == rest.round()).all() and rest.max(initial=0) < 100
    is_signed = (rest < 0).any() or _SIGNED.search(name.lower())
    return None if is_code or is_signed else is_lowest


def describe_placeholders(removed: Array) -> str:
    values = listing((f"{value:.10g}" for value in np.unique(removed)), separator=" or ")
    return f"{values} in {counted(len(removed), 'cell')}"
