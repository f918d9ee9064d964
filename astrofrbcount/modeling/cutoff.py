"""A power law with an exponential cut-off: the Schechter function."""

import numpy as np
from astropy.modeling import Parameter
from numpy.typing import ArrayLike
from scipy import special

from .._core.types import Array, Real
from ..stats.numerics import bracketed_root, log_exp_integral
from .base import CountsModel


class CutoffPowerLawCounts(CountsModel):
    """Counts whose differential form is x**(alpha - 1) exp(-x / x_cutoff).

    Parameters
    ----------
    amplitude : float or `~astropy.units.Quantity`
        N above ``x_0``.
    x_0 : float or `~astropy.units.Quantity`
        The reference value; fixed by default.
    alpha : float
        The slope far below the cut-off.
    x_cutoff : float or `~astropy.units.Quantity`
        The cut-off. Infinity, the default, gives a power law.
    **kwargs
        The options of any astropy model, such as ``fixed``, ``bounds`` and ``tied``.

    Examples
    --------
    >>> from astrofrbcount.modeling import CutoffPowerLawCounts
    >>> model = CutoffPowerLawCounts(amplitude=100, x_0=1, alpha=-1, x_cutoff=50)
    >>> model.local_slope([1, 50]).round(2).tolist()
    [-1.07, -2.48]
    """

    amplitude = Parameter(default=1.0, description="N above x_0")
    x_0 = Parameter(default=1.0, fixed=True, description="Reference value")
    alpha = Parameter(default=-1.5, description="Slope below the cut-off")
    x_cutoff = Parameter(default=np.inf, description="Cut-off")

    scale_parameters = ("x_0", "x_cutoff")
    reference_parameter = "x_0"

    def log_counts(self, log_x: Real, *parameters: Real) -> Array:
        _, _, alpha, x_cutoff = parameters
        ratio = np.exp(log_x) / x_cutoff
        return _log_scale(*parameters) + alpha * log_x + log_cutoff_integral(alpha, ratio)

    def log_density(self, log_x: Real, *parameters: Real) -> Array:
        _, _, alpha, x_cutoff = parameters
        return _log_scale(*parameters) + alpha * log_x - np.exp(log_x) / x_cutoff

    def starting_values(self, values: Array, alpha: float) -> list[dict[str, float]]:
        return [{"alpha": 0.8 * alpha, "x_cutoff": 2 * values[-1]}]

    def power_law_limit(self, alpha: float) -> dict[str, float]:
        return {"alpha": alpha, "x_cutoff": np.inf}

    def sufficient_statistics(self, log_s: Array, allowed: Array) -> Array:
        with np.errstate(over="ignore"):
            mean_s = np.minimum(np.exp(log_s).mean(axis=1), 1e200)
        return np.column_stack([log_s.mean(axis=1), mean_s])

    def exact_fit(
        self, statistics: Array, n: int, threshold: float
    ) -> tuple[Array, dict[str, Array]]:
        gain, alpha, rate = _solve(statistics[:, 0], statistics[:, 1], n)
        with np.errstate(divide="ignore"):
            return gain, {"alpha": alpha, "x_cutoff": threshold / rate}


def _log_scale(amplitude: Real, x_0: Real, alpha: Real, x_cutoff: Real) -> Array:
    """Return ln of the factor before x**alpha exp(-x / x_cutoff) in the counts per ln x."""
    return np.log(amplitude) - alpha * np.log(x_0) - log_cutoff_integral(alpha, x_0 / x_cutoff)


def _solve(mean_log: Array, mean_s: Array, n: int) -> tuple[Array, Array, Array]:
    """Return the log-likelihood gain over a power law, the slope and threshold / cut-off.

    The inputs are each sample's means of ln s and of s, where s = value / threshold.
    """

    def best_slope(rate: Array, mean_s: Array) -> Array:
        def mean_excess(alpha: Array, rate: Array, mean_s: Array) -> Array:
            upper, lower = log_cutoff_integral([alpha + 1, alpha], rate)
            return upper - lower - np.log(mean_s)

        # Integration by parts gives alpha = rate * mean(s) - density(s = 1), which bounds alpha.
        top = rate * mean_s
        return bracketed_root(
            mean_excess, top - 2 * mean_s / (mean_s - 1) - 1, top + 1, rate, mean_s
        )

    def log_excess(log_rate: Array, mean_log: Array, mean_s: Array) -> Array:
        rate = np.exp(log_rate)
        alpha = best_slope(rate, mean_s)
        upper, lower = log_cutoff_integral([alpha + 1e-4, alpha - 1e-4], rate)
        return (upper - lower) / 2e-4 / mean_log - 1

    alpha, rate = -1 / mean_log, np.zeros(len(mean_log))
    faintest = np.log(1e-14 / mean_s)
    sharpest = np.log((10 + 10 / (np.log(mean_s) - mean_log)) / mean_s)
    curved = log_excess(faintest, mean_log, mean_s) < -1e-7
    gain = np.zeros(len(mean_log))
    if curved.any():
        logs, means = mean_log[curved], mean_s[curved]
        rate[curved] = np.exp(
            bracketed_root(log_excess, faintest[curved], sharpest[curved], logs, means)
        )
        alpha[curved] = best_slope(rate[curved], means)
        norm = log_cutoff_integral(alpha[curved], rate[curved])
        gain[curved] = alpha[curved] * logs - rate[curved] * means - norm + 1 + np.log(logs)
    return n * np.maximum(gain, 0), alpha, rate


def log_cutoff_integral(a: ArrayLike, x: ArrayLike) -> Array:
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
    length = np.log(_SERIES_END) - np.log(x)
    head, growth = np.zeros_like(x), np.exp(a * length)
    at_start, at_end = np.ones_like(x), growth.copy()  # (-x s)**k s**a / k!, at the two ends
    for k in range(32):
        power = a + k
        term = (at_end - at_start) / power
        # The difference loses its digits where the power of s is nearly zero.
        if (close := np.abs(power * length) < 1).any():
            term[close] = at_start[close] * length[close] * special.exprel((power * length)[close])
        head += term
        at_start *= -x / (k + 1)
        at_end *= -_SERIES_END / (k + 1)
    return np.log(head + growth * np.exp(_continued_fraction(a, np.full_like(x, _SERIES_END))))
