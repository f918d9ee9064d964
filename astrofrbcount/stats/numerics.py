"""Small numerical tools that the kernels share."""

from collections.abc import Callable
from functools import cache

import numpy as np

from .._core.types import Array, Real
from ..exceptions import FitError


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


def log_exp_integral(slope: Real, length: Real) -> Array:
    """Return ln of the integral of exp(slope * v) over 0 <= v <= length, for any slope."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rise = slope * length
        result = np.maximum(rise, 0) + np.log(-np.expm1(-np.abs(rise)) / np.abs(slope))
        return np.where(slope == 0, np.log(length), result)


def log_difference(larger: Real, smaller: Real) -> Array:
    """Return ln(exp(larger) - exp(smaller)), or minus infinity if that is not positive."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(larger > smaller, larger + np.log(-np.expm1(smaller - larger)), -np.inf)


def bracketed_root(function: Callable[..., Array], low: Real, high: Real, *args: Array) -> Array:
    """Return the root between ``low`` and ``high`` for each entry of the arguments."""
    from scipy.optimize.elementwise import find_root  # slow to import

    result = find_root(function, (low, high), args=args, tolerances={"xatol": 1e-9, "xrtol": 1e-9})
    if not result.success.all():
        raise FitError("the fit of a curved model did not converge")
    return result.x


def _parabola(rows: Array) -> tuple[Array, Array, Array]:
    """Return each row's highest inner index, the offset to its parabola's peak, and the height."""
    middle = np.clip(rows.argmax(axis=1), 1, rows.shape[1] - 2)
    left, centre, right = np.take_along_axis(rows, middle[:, None] + [-1, 0, 1], axis=1).T
    curvature = left - 2 * centre + right
    with np.errstate(divide="ignore", invalid="ignore"):
        shift = np.where(curvature < 0, (left - right) / (2 * curvature), np.sign(right - left))
        step = np.clip(shift, -1, 1)
        return middle, step, centre + step * (right - left) / 2 + step**2 * curvature / 2


def grid_peak(log_likelihoods: Array) -> Array:
    """Return the fractional index of each row's maximum, from a parabola through three points."""
    middle, step, _ = _parabola(log_likelihoods)
    return middle + step


def grid_maximum(log_likelihoods: Array) -> Array:
    """Return the height of each row's maximum, from a parabola through three points."""
    return _parabola(log_likelihoods)[2]


def sorted_exponentials(rng: np.random.Generator, count: int, n: int) -> Array:
    """Draw ``count`` sorted samples of ``n`` unit exponentials, from their spacings."""
    spacings = rng.standard_exponential((count, n))
    spacings /= np.arange(n, 0, -1)
    return np.cumsum(spacings, axis=1, out=spacings)


def sum_by_group(values: Array, groups: Array, n_groups: int | None = None) -> Array:
    """Return the sum of each group's rows of ``values``. The groups are numbered from 0."""
    sums = np.zeros((n_groups or groups.max() + 1, *values.shape[1:]))
    np.add.at(sums, groups, values)
    return sums


def tail_totals(ordered: Array) -> Array:
    """Return the sum of ``ordered[j] - ordered[k]`` over j >= k, for each k of the last axis.

    Summing weighted spacings involves no subtraction of large numbers, and gives
    exactly zero for a tail of equal values.
    """
    spacings = np.diff(ordered) * np.arange(ordered.shape[-1] - 1, 0, -1)
    totals = np.zeros_like(ordered)
    np.cumsum(spacings[..., ::-1], axis=-1, out=totals[..., -2::-1])
    return totals


def outermost_crossings(places: Array, heights: Array, limit: float) -> tuple[float, float]:
    """Return the outermost places where the heights cross ``limit``; an open end is infinite."""
    first, last = np.flatnonzero(heights <= limit)[[0, -1]]

    def crossing(inner: int, outer: int) -> float:
        return float(np.interp(limit, heights[[inner, outer]], places[[inner, outer]]))

    low = crossing(first, first - 1) if first else -np.inf
    return low, crossing(last, last + 1) if last + 1 < len(places) else np.inf
