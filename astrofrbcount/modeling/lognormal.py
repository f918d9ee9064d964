"""Counts that are Gaussian in ln x."""

from typing import Any

import numpy as np
from astropy.modeling import Parameter
from scipy import special

from .._core.types import Array, Real, Scalar
from ..stats.numerics import bracketed_root, log_exp_integral
from .base import CountsModel


class LogNormalCounts(CountsModel):
    """Counts that are Gaussian in ln x.

    The model is parametrised by its slope at ``x_0``, not by its `median`, so that it includes the
    power law, towards which fits often tend.

    Parameters
    ----------
    amplitude : float or `~astropy.units.Quantity`
        N above ``x_0``.
    x_0 : float or `~astropy.units.Quantity`
        The reference value; fixed by default.
    alpha : float
        The slope of dN/d ln x at ``x_0``. With 0, ``x_0`` is the median.
    sigma : float
        The width in ln x. Infinity gives a power law.
    **kwargs
        The options of any astropy model, such as ``fixed``, ``bounds`` and ``tied``.

    Examples
    --------
    >>> from astrofrbcount.modeling import LogNormalCounts
    >>> model = LogNormalCounts(amplitude=100, x_0=10, alpha=-2, sigma=0.5)
    >>> print(f"{model.median:.2f}")
    6.07
    """

    amplitude = Parameter(default=1.0, description="N above x_0")
    x_0 = Parameter(default=1.0, fixed=True, description="Reference value")
    alpha = Parameter(default=0.0, description="Slope of dN/dln x at x_0")
    sigma = Parameter(default=1.0, description="Width in ln x")

    scale_parameters = ("x_0",)
    positive_parameters = ("sigma",)
    reference_parameter = "x_0"
    # A component that is 10% wide is already narrower than the error of a burst's fluence.
    mixture_bounds = {"sigma": (0.1, None)}  # noqa: RUF012
    derived_scales = {"median": "alpha"}  # noqa: RUF012

    @property
    def median(self) -> Scalar:
        """The median of the whole log-normal, including the part below any threshold."""
        median = self.derive("median", dict(zip(self.param_names, self.parameters, strict=True)))
        return median if self.x_0.unit is None else median * self.x_0.unit

    def derive(self, name: str, parameters: dict[str, Any]) -> Real:
        return parameters["x_0"] * np.exp(parameters["alpha"] * parameters["sigma"] ** 2)

    def solve_for(self, name: str, value: Real, parameters: dict[str, Any]) -> Real:
        return np.log(value / parameters["x_0"]) / parameters["sigma"] ** 2

    def log_counts(self, log_x: Real, *parameters: Real) -> Array:
        amplitude, x_0, alpha, sigma = parameters
        offset = log_x - np.log(x_0)
        if np.all(np.abs(alpha * sigma) < 30):  # x_0 is not far out in a tail
            at_x_0 = special.log_ndtr(alpha * sigma)
            return np.log(amplitude) - at_x_0 + special.log_ndtr(alpha * sigma - offset / sigma)
        return np.log(amplitude) + _log_tail(offset, alpha, sigma) - _log_tail(0.0, alpha, sigma)

    def log_density(self, log_x: Real, *parameters: Real) -> Array:
        amplitude, x_0, alpha, sigma = parameters
        log_scale = np.log(amplitude) - _log_tail(0.0, alpha, sigma)
        return log_scale + _log_gaussian(log_x - np.log(x_0), alpha, sigma)

    def starting_values(self, values: Array, alpha: float) -> list[dict[str, float]]:
        log_x, x_0 = np.log(values), self.x_0.value
        sigma = max(float(log_x.std()), 0.1)
        peaked = {"alpha": (log_x.mean() - np.log(x_0)) / sigma**2, "sigma": sigma}
        broad = 4 * max(sigma, 1)
        return [peaked, {"alpha": alpha + (log_x.mean() - np.log(x_0)) / broad**2, "sigma": broad}]

    def power_law_limit(self, alpha: float) -> dict[str, float]:
        return {"alpha": alpha, "sigma": np.inf}

    def move_reference(self, parameters: dict[str, Any], reference: float) -> dict[str, Any]:
        shift = np.log(reference / parameters["x_0"]) / parameters["sigma"] ** 2
        return {"alpha": parameters["alpha"] - shift}

    def sufficient_statistics(self, log_s: Array, allowed: Array) -> Array:
        return np.column_stack([log_s.mean(axis=1), log_s.var(axis=1)])

    def exact_fit(
        self, statistics: Array, n: int, threshold: float
    ) -> tuple[Array, dict[str, Array]]:
        gain, alpha, sigma = _solve(statistics[:, 0], statistics[:, 1], n)
        return gain, {"alpha": alpha, "sigma": sigma}


def _log_gaussian(offset: Real, alpha: Real, sigma: Real) -> Array:
    """Return ln of the counts per ln x at ``offset`` = ln(x / x_0), peaking at 1 for x >= x_0."""
    peak = np.where(np.greater(alpha, 0), alpha * sigma, 0)
    return np.minimum(alpha, 0) * offset - (offset / sigma - peak) ** 2 / 2


def _log_tail(offset: Real, alpha: Real, sigma: Real) -> Array:
    """Return ln of the integral of `_log_gaussian` above ``offset``, also for infinite sigma."""
    pure = np.isinf(sigma)
    width = np.where(pure, 1.0, sigma)
    # Nothing lies 40 sigma below the median.
    offset = np.where(pure, offset, np.maximum(offset, width * (alpha * width - 40)))
    curved = np.log(width) + _log_mills_ratio(offset / width - alpha * width)
    tail = np.where(pure, log_exp_integral(alpha, np.inf), curved)
    return _log_gaussian(offset, alpha, sigma) + tail


def _log_mills_ratio(z: Array) -> Array:
    """Return ln of the Gaussian tail probability above ``z`` divided by the density at ``z``."""
    bright = np.log(special.erfcx(np.maximum(z, 0) / np.sqrt(2)) * np.sqrt(np.pi / 2))
    return np.where(z > 0, bright, special.log_ndtr(-z) + z**2 / 2 + np.log(2 * np.pi) / 2)


def _solve(mean: Array, variance: Array, n: int) -> tuple[Array, Array, Array]:
    """Return the log-likelihood gain over a power law, the slope at the threshold, and sigma.

    The inputs are each sample's mean and variance of ln(value / threshold).
    """

    def mean_excess(z: Array) -> Array:
        """The mean distance above ``z`` of a unit Gaussian truncated there."""
        return np.exp(-_log_mills_ratio(z)) - z

    def spread(z: Array, ratio: Array) -> Array:
        excess = mean_excess(z)
        return (1 - z * excess) / excess**2 - 1 - ratio

    ratio = variance / mean**2
    # A truncated Gaussian is always narrower than an exponential, whose ratio is 1.
    curved = spread(np.array(300.0), ratio) > 0
    gain, alpha, sigma = np.zeros(len(mean)), -1 / mean, np.full(len(mean), np.inf)
    if curved.any():
        ratio, mean = ratio[curved], mean[curved]
        z = bracketed_root(spread, -2 / np.sqrt(ratio) - 2, 300.0, ratio)
        excess = mean_excess(z)
        sigma[curved] = mean / excess
        alpha[curved] = -z * excess / mean
        squares = excess**2 * (1 + ratio)
        gain[curved] = 1 + np.log(excess) - z * excess - squares / 2 - _log_mills_ratio(z)
    return n * np.maximum(gain, 0), alpha, sigma
