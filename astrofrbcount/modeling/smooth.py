"""A smooth break in the cumulative counts, and its two published special cases."""

import numpy as np
from astropy.modeling import Parameter
from scipy import special

from .._core.types import Array, Real
from ..fitting.dataset import Parameters
from ..fitting.family import Tie
from .base import CountsModel


class SmoothlyBrokenCounts(CountsModel):
    """Cumulative counts that bend smoothly from one power law to another.

    N(>x) goes as r**alpha_1 (1 + r**(1 / delta))**((alpha_2 - alpha_1) delta), where
    r = x / x_break. The slopes are not those of `BrokenPowerLawCounts`, which bends the
    differential counts.

    Parameters
    ----------
    amplitude : float or `~astropy.units.Quantity`
        N above ``x_break``.
    x_break : float or `~astropy.units.Quantity`
        The middle of the bend.
    alpha_1 : float
        The cumulative slope far below the break. It cannot be positive.
    alpha_2 : float
        The cumulative slope far above the break. By default both slopes are bounded at -100.
    delta : float
        The width of the bend in ln x; fixed by default.
    **kwargs
        The options of any astropy model, such as ``fixed``, ``bounds`` and ``tied``.

    Examples
    --------
    >>> from astrofrbcount.modeling import SmoothlyBrokenCounts
    >>> model = SmoothlyBrokenCounts(x_break=10, alpha_1=-0.5, alpha_2=-2.5, delta=0.2)
    >>> model.local_slope([1, 10, 100]).round(2).tolist()
    [-0.5, -1.5, -2.5]
    """

    # As a slope diverges the bend becomes an exponential, and N at the break underflows.
    amplitude = Parameter(default=1.0, description="N above x_break")
    x_break = Parameter(default=1.0, description="Break")
    alpha_1 = Parameter(default=-1.0, bounds=(-100, 0), description="Slope below the break")
    alpha_2 = Parameter(default=-2.0, min=-100, description="Slope above the break")
    delta = Parameter(default=1.0, fixed=True, description="Width of the bend in ln x")

    scale_parameters = ("x_break",)
    negative_parameters = ("alpha_2",)
    positive_parameters = ("delta",)

    def log_counts(self, log_x: Real, *parameters: Real) -> Array:
        amplitude, x_break, alpha_1, alpha_2, delta = parameters
        z = (log_x - np.log(x_break)) / delta
        # Each slope's term vanishes on the other side of the break, however steep it is.
        faint, bright = special.log_expit(z) + np.log(2), special.log_expit(-z) + np.log(2)
        shape = np.where(alpha_1 == 0, 0, alpha_1 * faint) - alpha_2 * bright
        return np.where(alpha_2 < 0, np.log(amplitude) + delta * shape, np.nan)

    def log_density(self, log_x: Real, *parameters: Real) -> Array:
        _, x_break, alpha_1, alpha_2, delta = parameters
        z = (log_x - np.log(x_break)) / delta
        slope = alpha_1 * special.expit(-z) + alpha_2 * special.expit(z)
        return self.log_counts(log_x, *parameters) + np.log(-slope)

    def starting_values(self, values: Array, alpha: float) -> list[dict[str, float]]:
        places = np.quantile(values, [0.5, 0.1, 0.3, 0.7, 0.85, 0.95, 0.99])
        return [
            {"x_break": place, "alpha_1": alpha / bend, "alpha_2": alpha * bend}
            for bend in (1.5, 1.0)
            for place in places
        ]

    def power_law_limit(self, alpha: float) -> dict[str, float]:
        return {"alpha_1": alpha, "alpha_2": alpha}


class _InverseSlope(Tie):
    def of(self, parameters: Parameters) -> Real:
        return -1 / parameters["alpha_2"]


def thresholded() -> SmoothlyBrokenCounts:
    """Return N(>x) proportional to (x + x_break)**alpha_2."""
    return SmoothlyBrokenCounts(alpha_1=0, fixed={"alpha_1": True})


def bent() -> SmoothlyBrokenCounts:
    """Return N(>x) proportional to 1 / (1 + (x / x_break)**-alpha_2)."""
    model = thresholded()
    model.delta.value, model.delta.fixed, model.delta.tied = 0.5, False, _InverseSlope()
    return model
