"""Maximise the likelihood over the slope, and read intervals from its profile."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from .._core.types import Array
from ..exceptions import FitError
from .likelihood import Likelihood
from .optimize import maximize

#: A fit whose slope exceeds this in size has diverged.
_STEEPEST = 1e4


@dataclass(frozen=True)
class Profile:
    """A log-likelihood of the slope, with its maximum and its width there."""

    function: Callable[[float], float]
    #: Whether the slope may be zero or positive, as it may when the values have an upper limit.
    any_sign: bool
    alpha: float
    log_likelihood: float
    stderr: float

    def away(self, sigmas: Array | float) -> Array:
        """Return slopes about ``sigmas`` standard errors from the best, within the valid range."""
        if self.any_sign:
            return self.alpha + self.stderr * np.asarray(sigmas)
        return self.alpha * np.exp(np.clip(sigmas * self.stderr / self.alpha, -30, 30))

    def grid(self) -> Array:
        """Return slopes, densest at the maximum, that span any resampled fit."""
        return self.away(2 * np.sinh(np.linspace(-2.2, 2.2, 57)))

    def quantile(self, q: float) -> float:
        """Return the slope whose signed likelihood-ratio root is the Gaussian quantile ``q``."""
        from scipy.optimize import brentq

        wanted = float(special.ndtri(q))

        def excess(sigmas: float) -> float:
            drop = self.log_likelihood - self.function(
                float(self.away(np.copysign(sigmas, wanted)))
            )
            return np.sqrt(2 * np.clip(drop, 0, 1e6)) - abs(wanted)

        if abs(wanted) < 1e-3:
            return float(self.away(wanted))
        outer = 1.2 * abs(wanted)
        while excess(outer) < 0:
            outer *= 2
            if outer > 1e6:
                raise FitError("the data do not bound the slope at this confidence level")
        return float(self.away(np.copysign(brentq(excess, 0, outer, xtol=1e-8), wanted)))


def _joint(likelihoods: tuple[Likelihood, ...], alpha: float) -> float:
    return sum(likelihood.of_slope(alpha) for likelihood in likelihoods)


def fit_common_slope(*likelihoods: Likelihood) -> Profile:
    """Find the one slope that best fits all the likelihoods."""
    function = partial(_joint, likelihoods)
    samples = [likelihood.sample for likelihood in likelihoods]
    n = sum(sample.n for sample in samples)
    total = sum(likelihood.total for likelihood in likelihoods)
    if not any(sample.effects for sample in samples):
        return Profile(function, False, -n / total, function(-n / total), np.sqrt(n) / total)

    any_sign = all(sample.truncated for sample in samples)
    start = -n / max(total, 1e-2 * n)

    def slope(z: Array) -> Array:
        return start - np.sinh(z) * max(abs(start), 0.5) if any_sign else start * np.exp(z)

    found = maximize(lambda z, _: np.array([function(a) for a in slope(z[:, 0])]), [0.0], -12, 12)
    alpha, peak = float(slope(found.point)[0, 0]), float(found.log_likelihood[0])
    if found.converged[0] and abs(alpha) < _STEEPEST:
        step = 1e-3 * max(abs(alpha), abs(start) if any_sign else 0)
        curvature = 2 * peak - function(alpha - step) - function(alpha + step)
        if 1e-11 < curvature < np.inf:
            return Profile(function, any_sign, alpha, peak, step / np.sqrt(curvature))
    raise FitError(
        "the likelihood has no maximum at a finite slope: under these selection effects the "
        "values are all at one end of their range, or one of them is impossible"
    )
