"""Recognise the numbers, such as -9999, that files write for "no value"."""

import re
from typing import Any

import numpy as np

from ..._core.columns import unmask
from ..._core.display import counted, listing
from ..._core.types import Array

#: Numbers that are written for "no value" where no real value is negative.
PLACEHOLDERS = (-1, *(-round(float("9" * n) / 10**k, k) for n in range(1, 9) for k in range(n)))
#: Quantities for which -1 or -99 can be real.
_SIGNED = re.compile(r"^(?:b|gb|de|rm|v)(?:$|[\W_j\d])|dec|lat|ind|idx|alpha|log|drift|slope|off")


def find_placeholders(name: str, column: Any) -> Array | None:
    """Return which cells of a column of unknown meaning stand for "no value", if any do."""
    if getattr(column, "dtype", np.dtype("U")).kind not in "if" or np.ndim(column) != 1:
        return None
    values, mask, _ = unmask(column)
    negative = (values < 0) if mask is None else (values < 0) & ~mask
    if not negative.any():
        return None
    lowest = values[negative].min()
    if not np.isclose(lowest, PLACEHOLDERS, rtol=1e-7).any():
        return None
    found = negative & (values == lowest)
    rest = values[~found if mask is None else ~found & ~mask]
    rest = rest[~np.isnan(rest)]
    if lowest <= -999:
        return found if rest.min(initial=0) > lowest / 2 else None
    # Small whole numbers are codes, among which -1 is as good as any.
    is_code = lowest > -99 and (rest == rest.round()).all() and rest.max(initial=0) < 100
    is_signed = (rest < 0).any() or _SIGNED.search(name.lower())
    return None if is_code or is_signed else found


def describe_placeholders(removed: Array) -> str:
    values = listing((f"{value:.10g}" for value in np.unique(removed)), separator=" or ")
    return f"{values} in {counted(len(removed), 'cell')}"
