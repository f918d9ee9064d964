"""Decide which of the tests that a report shows are findings, and which are only hints."""

from collections.abc import Mapping

#: A p-value at or below this rejects its null hypothesis.
SIGNIFICANCE = 0.05


def holm(pvalues: Mapping[str, float]) -> list[str]:
    """Return the tests that survive Holm's correction, the most significant first.

    If every null hypothesis is true, the chance that any test survives is at most `SIGNIFICANCE`.
    """
    ordered = sorted(pvalues, key=pvalues.__getitem__)
    for i, name in enumerate(ordered):
        if pvalues[name] * (len(ordered) - i) > SIGNIFICANCE:
            return ordered[:i]
    return ordered
