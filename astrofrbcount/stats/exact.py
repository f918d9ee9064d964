"""Exact results for one power law with no selection effects.

Let s be a burst's value divided by its threshold, and T (``total``) the sum of ln s over n bursts.
The results follow from one pivotal quantity: -alpha T has a gamma distribution of shape n.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._core.sample import EUCLIDEAN
from .._core.types import Array, Real


def slope_quantile(q: ArrayLike, n: Real, total: Real) -> Array:
    """Return quantile ``q`` of the slope's confidence distribution."""
    return -special.gammainccinv(n, q) / total


def wilks_pvalue(statistic: float, dof: int = 1) -> float:
    """Return the p-value of a likelihood-ratio statistic, from the chi-squared distribution."""
    return float(special.chdtrc(dof, max(statistic, 0.0)))


def two_sided_sigma(pvalue: Real) -> Array:
    """Return the Gaussian deviate that is exceeded, either way, with this probability."""
    return np.abs(special.ndtri(np.maximum(pvalue, 1e-307) / 2))


def _equal_points(
    function: Callable[[float], float],
    derivative: Callable[[float], float],
    peak: float,
    seen: float,
) -> tuple[float, float]:
    """Return ``seen`` and the other point where a concave function has that value, in order."""
    other = 2 * peak - seen
    if abs(seen - peak) > 1e-5:
        other = peak + np.clip(peak - seen, -3, 3)
        for _ in range(200):  # Newton's method converges from any start on this side
            step = (function(other) - function(seen)) / derivative(other)
            other -= np.clip(step, -50 - abs(other), 50 + abs(other))
            if abs(step) < 1e-11 * (1 + abs(other)):
                break
    return min(seen, other), max(seen, other)


def slope_pvalue(n: int, total: float, alpha: float) -> float:
    """Return the probability of a likelihood ratio against ``alpha`` as large as observed."""
    with np.errstate(over="ignore"):
        low, high = _equal_points(
            lambda z: z - np.expm1(z), lambda z: -np.expm1(z), 0.0, np.log(-alpha * total / n)
        )
        tails = special.gammainc(n, n * np.exp(low)) + special.gammaincc(n, n * np.exp(high))
    return min(1.0, float(tails))


def comparison_statistic(n: Array, totals: Array) -> Array:
    """Return the likelihood-ratio statistic of separate slopes against one common slope.

    The last axis of ``n`` and ``totals`` runs over the groups.
    """
    shares = totals / totals.sum(axis=-1, keepdims=True)
    return np.maximum(2 * (n * np.log(n / n.sum() / shares)).sum(axis=-1), 0)


def two_group_pvalue(n: Array, totals: Array) -> float:
    """Return the exact p-value of `comparison_statistic`, using T1 / (T1 + T2) ~ Beta(n1, n2)."""
    low, high = _equal_points(
        lambda z: n[0] * special.log_expit(z) + n[1] * special.log_expit(-z),
        lambda z: n[0] - n.sum() * special.expit(z),
        np.log(n[0] / n[1]),
        np.log(totals[0] / totals[1]),
    )
    below = special.betainc(n[0], n[1], special.expit(low))
    return min(1.0, float(below + special.betainc(n[1], n[0], special.expit(-high))))


def draw_comparison(n: Array, rng: np.random.Generator, count: int) -> Array:
    """Draw `comparison_statistic` under the null hypothesis."""
    return comparison_statistic(n, rng.standard_gamma(n, (count, len(n))))


def expected_vvmax(alpha: Real) -> Real:
    """Return the mean V/Vmax of a power law."""
    return alpha / (alpha + EUCLIDEAN)


def uniform_mean_pvalue(mean: float, n: int) -> float:
    """Return the two-sided p-value of the mean of ``n`` uniform numbers."""
    from scipy import stats  # slow to import

    # The sum's exact distribution costs n**2 to evaluate; for large n the normal one is accurate.
    total = stats.irwinhall(n) if n <= 5000 else stats.norm(n / 2, np.sqrt(n / 12))
    return min(1.0, float(2 * total.cdf(n * min(mean, 1 - mean))))


def poisson_interval(n: Real, low: float, high: float) -> tuple[Array, Array]:
    """Return Garwood's exact interval for a Poisson mean, between two quantiles.

    astropy's ``poisson_conf_interval`` has it too, but imports `scipy.stats` at start-up.
    """
    lower = np.where(np.greater(n, 0), special.gammaincinv(np.maximum(n, 1), low), 0.0)
    return lower[()], special.gammaincinv(n + 1, high)


def simultaneous_tail(shapes: Array, level: float) -> float:
    """Return the tail probability at which the intervals at all cuts jointly cover at ``level``.

    ``shapes`` holds the number of bursts above each cut. Above any cut, -alpha T is a sum of that
    many unit exponentials, and the sums for two cuts share their terms. This does not depend on the
    slope, so one fixed simulation is enough. Cuts whose numbers agree to 0.5% are merged.
    """
    shapes = np.unique(shapes)
    shapes = shapes[np.unique((np.log(shapes) / 0.005).astype(int), return_index=True)[1]]
    if len(shapes) < 2:
        return (1 - level) / 2
    sums = np.random.default_rng(0).gamma(np.diff(shapes, prepend=0), size=(2000, len(shapes)))
    # A gamma variable's cube root is nearly Gaussian, so it quickly finds each row's extreme cut.
    sums = sums.cumsum(axis=1)
    worst = np.abs((np.cbrt(sums / shapes) - 1 + 1 / (9 * shapes)) * np.sqrt(shapes)).argmax(axis=1)
    below = special.gammainc(shapes[worst], sums[np.arange(len(sums)), worst])
    return float(np.quantile(np.minimum(below, 1 - below), 1 - level))


def poisson_deviance(seen: Array, expected: Array) -> Array:
    """Return the Poisson deviance of each observed count from its expected value."""
    return 2 * special.kl_div(seen, expected)


def poisson_pvalue(seen: int, expected: float) -> float:
    """Return the two-sided p-value of a Poisson count: twice the smaller tail probability."""
    at_least = special.gammainc(seen, expected) if seen else 1.0
    return float(min(1.0, 2 * min(special.pdtr(seen, expected), at_least)))
