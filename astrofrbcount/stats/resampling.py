"""Bootstrap the slope over whole groups of bursts."""

import numpy as np

from .._core.types import Array
from .laws import PowerLaw
from .likelihood import Likelihood
from .numerics import grid_peak
from .profile import Profile


class GroupBootstrap:
    """Draws groups with replacement, and returns the best slope of each draw."""

    def __init__(self, likelihood: Likelihood, fit: Profile, groups: Array) -> None:
        sample = likelihood.sample
        self.sizes = np.bincount(groups)
        self.slopes = None
        if not sample.effects:
            self.sums = np.bincount(groups, sample.log_s)
            return
        # Groups can differ by far more than the plain error, so the grid reaches far.
        sigmas = np.sinh(np.linspace(-1, 1, 121) * np.arcsinh(4 * np.sqrt(sample.n)))
        self.slopes = fit.away(sigmas)
        terms = (np.maximum(likelihood.terms(PowerLaw(alpha)), -1e6) for alpha in self.slopes)
        self.sums = np.column_stack([np.bincount(groups, term) for term in terms])

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        size = len(self.sizes)
        times = rng.multinomial(size, np.full(size, 1 / size), count)
        if self.slopes is None:
            with np.errstate(divide="ignore"):
                return -(times @ self.sizes) / (times @ self.sums)
        return np.interp(grid_peak(times @ self.sums), np.arange(len(self.slopes)), self.slopes)


def effective_groups(groups: Array) -> float:
    """Return the number of equal groups that would carry the same weight as these."""
    sizes = np.bincount(groups).astype(float)
    return float(sizes.sum() ** 2 / (sizes**2).sum())
