"""Goodness-of-fit distances between a sample and its fitted distribution.

Each statistic takes the fitted cumulative probabilities of the values, with shape (..., n) and
sorted along the last axis, so that one call handles many simulated samples.
"""

from collections.abc import Callable

import numpy as np

from .._core.types import Array
from .numerics import sorted_exponentials


def kolmogorov_smirnov(low: Array, high: Array | None = None) -> Array:
    """Return the largest gap between the empirical and the fitted cumulative distributions.

    For values known only within a range, ``low`` and ``high`` are the probabilities at
    its two ends.
    """
    n = low.shape[-1]
    ahead = low - np.arange(n) / n
    behind = ahead if high is None else high - np.arange(n) / n
    return np.maximum(ahead.max(axis=-1), 1 / n - behind.min(axis=-1))


def cramer_von_mises(cdf: Array) -> Array:
    n = cdf.shape[-1]
    return 1 / (12 * n) + ((cdf - (np.arange(n) + 0.5) / n) ** 2).sum(axis=-1)


def anderson_darling(cdf: Array) -> Array:
    n = cdf.shape[-1]
    cdf = np.clip(cdf, 1e-300, 1 - 1e-16)
    weights = (2 * np.arange(n) + 1) / n
    return -n - np.log(cdf) @ weights - np.log1p(-cdf) @ weights[::-1]


DISTANCES: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "ks": ("Kolmogorov-Smirnov", kolmogorov_smirnov),
    "ad": ("Anderson-Darling", anderson_darling),
    "cvm": ("Cramer-von Mises", cramer_von_mises),
}


def range_distance(name: str, low: Array, high: Array) -> Array:
    """Return a distance for unsorted cumulative probabilities known only from low to high."""
    if name == "ks":
        return kolmogorov_smirnov(np.sort(low), np.sort(high))
    return DISTANCES[name][1](spread_evenly(low, high))


def spread_evenly(low: Array, high: Array) -> Array:
    """Return sorted probabilities, with the values that share a range spread evenly across it."""
    order = np.argsort(low + high)
    low, high = np.take_along_axis(low, order, -1), np.take_along_axis(high, order, -1)
    n = low.shape[-1]
    index = np.arange(n)
    starts = np.diff(low + high, prepend=-1.0) > 0
    first = np.maximum.accumulate(np.where(starts, index, 0), axis=-1)
    ends = np.where(np.roll(starts, -1, axis=-1), index + 1, n)
    last = np.minimum.accumulate(ends[..., ::-1], axis=-1)[..., ::-1]
    spread = low + (high - low) * (index - first + 0.5) / (last - first)
    return np.sort(spread)


def binned_distance(name: str, counts: Array, expected: Array) -> Array:
    """Return a distance from the counts in many narrow bins, of shape (samples, bins)."""
    n, shares = counts[0].sum(), expected / expected.sum(axis=1, keepdims=True)
    cdf = np.cumsum(shares, axis=1)[:, :-1]
    gaps, widths = np.cumsum(counts, axis=1)[:, :-1] / n - cdf, (shares[:, 1:] + shares[:, :-1]) / 2
    if name == "ks":
        # Between bin edges, the gap exceeds its binned maximum by 0.5826 random-walk steps on
        # average (Siegmund 1979, Advances in Applied Probability 11, 701).
        return (np.abs(gaps) + 0.5826 * np.sqrt(widths / n)).max(axis=1)
    weights = 1 / np.maximum(cdf * (1 - cdf), 1 / n) if name == "ad" else 1
    return n * (gaps**2 * widths * weights).sum(axis=1)


def plain_distance(name: str, ordered_log_s: Array) -> Array:
    """Return the distance of sorted ln(value / threshold) from their best-fitting power law."""
    cdf = ordered_log_s * (-1 / ordered_log_s.mean(axis=-1, keepdims=True))
    np.expm1(cdf, out=cdf)
    return DISTANCES[name][1](np.negative(cdf, out=cdf))


def draw_plain(name: str, n: int, rng: np.random.Generator, count: int) -> Array:
    """Draw `plain_distance` under the null hypothesis, where it depends on n alone."""
    drawn = sorted_exponentials(rng, count, n)
    # numpy reduces many short rows far faster if they lie side by side in memory.
    return plain_distance(name, np.asfortranarray(drawn) if n < 100 else drawn)
