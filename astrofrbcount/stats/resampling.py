"""Bootstrap over whole groups of bursts."""

import numpy as np

from .._core.types import Array
from .binning import Binning
from .cells import Counts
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
        # Groups can scatter by far more than the ordinary standard error, so the grid is wide.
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


class BinnedBootstrap:
    """Draws groups with replacement, and returns binned counts scaled to the size of the data."""

    def __init__(self, binning: Binning, groups: Array, weights: Array) -> None:
        """``weights`` holds each burst's relative contribution to the fitted amplitude."""
        self.sizes = np.bincount(groups)
        self.shares = np.bincount(groups, weights) / weights.sum()
        # Groups of similar size, or with the empty ones omitted, vary less than Poisson counts. The
        # missing variance is added to each draw.
        poisson = ((weights / weights.sum()) ** 2).sum()
        self.missing_variance = max(poisson - len(self.shares) * self.shares.var(), 0)
        self.in_cells = np.zeros((len(self.sizes), sum(binning.sizes)))
        self.in_ranges = np.zeros((len(self.sizes), len(binning.cells.n_in_range)))
        np.add.at(self.in_cells, (groups, binning.cell_of_data()), 1)
        np.add.at(self.in_ranges, (groups, binning.range_of_data()), 1)

    def draw(self, rng: np.random.Generator, count: int) -> Counts:
        size = len(self.sizes)
        times = rng.multinomial(size, np.full(size, 1 / size), count)
        scaled = times * (self.sizes.sum() / (times @ self.sizes))[:, None]
        number = times @ self.shares * rng.lognormal(0, np.sqrt(self.missing_variance), count)
        return Counts(scaled @ self.in_cells, number, scaled @ self.in_ranges)

    def with_random_signs(self, shares: Array, rng: np.random.Generator, count: int) -> Counts:
        """Return the null hypothesis' counts plus each group's residuals with a random sign.

        ``shares``, of shape (ranges, cells), is the fraction of each detectable range's bursts that
        the null hypothesis puts in each cell. This is the wild bootstrap of Cameron, Gelbach &
        Miller (2008, Rev. Econ. Stat. 90, 414).
        """
        expected, size = self.in_ranges @ shares, len(self.sizes)
        signs = rng.choice([-1, 1], (count, size)) * np.sqrt(size / (size - 1))
        drawn = np.maximum(expected.sum(axis=0) + signs @ (self.in_cells - expected), 0)
        return Counts(drawn * (self.sizes.sum() / drawn.sum(axis=1, keepdims=True)))


class RateBootstrap:
    """Draws observations with replacement, and returns the mean rate of each draw."""

    def __init__(self, counts: Array, durations: Array) -> None:
        self.counts, self.durations = counts, durations

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        drawn = rng.integers(len(self.counts), size=(count, len(self.counts)))
        return self.counts[drawn].sum(axis=1) / self.durations[drawn].sum(axis=1)


def effective_groups(groups: Array) -> float:
    """Return the effective number of groups, allowing for their unequal sizes."""
    sizes = np.bincount(groups).astype(float)
    return float(sizes.sum() ** 2 / (sizes**2).sum())
