"""Small numerical tools that the kernels share."""

from functools import cache
from typing import Any

import numpy as np
from scipy import special

from .._core.types import Array


@cache
def gauss_legendre(n: int) -> tuple[Array, Array]:
    """Return the nodes and weights of Gauss-Legendre quadrature on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(n)
    return (nodes + 1) / 2, weights / 2


def log_weighted_sum(log_terms: Array, weights: Array) -> Array:
    """Return ln of the sum of ``weights * exp(log_terms)`` over the last axis.

    Several times faster than `scipy.special.logsumexp`, which matters in a likelihood.
    """
    top = np.maximum(log_terms.max(axis=-1), -1e300)
    return top + np.log(np.einsum("...k,...k->...", np.exp(log_terms - top[..., None]), weights))


def log_exp_integral(slope: Any, length: Any) -> Array:
    """Return ln of the integral of exp(slope * v) over 0 <= v <= length, for any slope."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rise = slope * length
        result = np.maximum(rise, 0) + np.log(-np.expm1(-np.abs(rise)) / np.abs(slope))
        return np.where(slope == 0, np.log(length), result)


def log_cutoff_integral(a: Any, x: Any) -> Array:
    """Return ln of the integral of s**(a - 1) exp(-x s) over s >= 1, for any real ``a``.

    That is x**-a times the upper incomplete gamma function, which scipy has only
    for a > 0.
    """
    a, x = np.broadcast_arrays(np.asarray(a, float), np.asarray(x, float))
    result = np.full(a.shape, -np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        pure = x == 0
        result[pure] = log_exp_integral(a[pure], np.inf)
        direct = ~pure & (a >= 0.5) & (x < a + 30 + 6 * np.sqrt(np.abs(a)))
        b, y = a[direct], x[direct]
        result[direct] = special.gammaln(b) + np.log(special.gammaincc(b, y)) - b * np.log(y)
        near = ~pure & ~direct & (x < _SERIES_END)
        far = ~pure & ~direct & ~near & np.isfinite(x)
        if far.any():
            result[far] = _continued_fraction(a[far], x[far])
        if near.any():
            result[near] = _series(a[near], x[near])
    return result


_SERIES_END = 4.0


def _continued_fraction(a: Array, x: Array) -> Array:
    tail = np.zeros_like(x)
    for k in range(28, 0, -1):
        tail = k * (k - a) / (x + (2 * k + 1) - a - tail)
    return -x - np.log(x + 1 - a - tail)


def _series(a: Array, x: Array) -> Array:
    """Integrate the exponential's series term by term up to x s = 4, then add the rest."""
    k = np.arange(32)
    length = np.log(_SERIES_END) - np.log(x)
    terms = k * np.log(x)[:, None] + log_exp_integral(a[:, None] + k, length[:, None])
    head = np.exp(terms) @ ((-1.0) ** k / special.factorial(k))
    rest = _continued_fraction(a, np.full_like(x, _SERIES_END)) + a * length
    return np.log(head + np.exp(rest))


def grid_peak(log_likelihoods: Array) -> Array:
    """Return the fractional index of each row's maximum, from a parabola through three points."""
    middle = np.clip(log_likelihoods.argmax(axis=1), 1, log_likelihoods.shape[1] - 2)
    left, centre, right = np.take_along_axis(
        log_likelihoods, middle[:, None] + [-1, 0, 1], axis=1
    ).T
    curvature = left - 2 * centre + right
    with np.errstate(divide="ignore", invalid="ignore"):
        shift = np.where(curvature < 0, (left - right) / (2 * curvature), np.sign(right - left))
    return middle + np.clip(shift, -1, 1)


def sorted_exponentials(rng: np.random.Generator, count: int, n: int) -> Array:
    """Draw ``count`` sorted samples of ``n`` unit exponentials, from their spacings."""
    spacings = rng.standard_exponential((count, n))
    spacings /= np.arange(n, 0, -1)
    return np.cumsum(spacings, axis=1, out=spacings)


def tail_totals(ordered: Array) -> Array:
    """Return the sum of ``ordered[j] - ordered[k]`` over j >= k, for each k of the last axis.

    Summing weighted spacings involves no subtraction of large numbers, and gives
    exactly zero for a tail of equal values.
    """
    spacings = np.diff(ordered) * np.arange(ordered.shape[-1] - 1, 0, -1)
    totals = np.zeros_like(ordered)
    np.cumsum(spacings[..., ::-1], axis=-1, out=totals[..., -2::-1])
    return totals
