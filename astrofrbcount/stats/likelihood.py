"""The one likelihood: any law, seen through any combination of selection effects.

A burst's term is the density of its measured value, or the counts within its bin or
above its limit, divided by the counts that could have been detected at its threshold.
Densities are those of s = value / threshold, so they do not depend on units.
"""

from functools import cached_property

import numpy as np

from .._core.sample import NOISE_REACH, Sample
from .._core.types import Array
from .laws import Law, PowerLaw
from .numerics import gauss_legendre, log_weighted_sum

#: Values whose noise integrals are summed at once, few enough to stay in the cache.
_BLOCK = 1024
#: The same for plain logarithms.
_LONG = 2**15


def _noise_nodes(x: Array, sigma: float) -> tuple[Array, Array]:
    """Return true values within reach of each ``x`` (as ln), and weights for an integral in ln.

    In ln the integrand stays smooth even where x is barely above the noise's reach.
    """
    lowest = x.min(initial=np.inf) / sigma
    nodes, weights = gauss_legendre(32 if lowest >= 7 else 48 if lowest >= 5.7 else 160)
    start = np.log1p(-NOISE_REACH * sigma / x)[:, None]
    length = np.log1p(NOISE_REACH * sigma / x)[:, None] - start
    offset = start + length * nodes
    deviate = np.expm1(offset) * (x / sigma)[:, None]
    gaussian = np.exp(-(deviate**2) / 2) / (sigma * np.sqrt(2 * np.pi))
    return np.log(x)[:, None] + offset, gaussian * length * weights


class _Points:
    """The density of the measured value at ``x``."""

    def __init__(self, x: Array, noise: float | None) -> None:
        self.u = np.log(x)
        self.blocks = None
        if noise is not None:
            self.blocks = [_noise_nodes(x[i : i + _BLOCK], noise) for i in range(0, len(x), _BLOCK)]

    def __call__(self, law: Law) -> Array:
        if not self.blocks:
            return law.log_density(self.u) - self.u
        return np.concatenate(
            [log_weighted_sum(law.log_density(u), weights) for u, weights in self.blocks]
        )


class _Ranges:
    """The counts measured between ``low`` and ``high``, with noise but at full efficiency."""

    def __init__(self, low: Array, high: Array, noise: float | None) -> None:
        self.weights = None
        if noise is None:
            self.low, self.high = np.log(low), np.log(high)
        else:
            self.low, weights = _noise_nodes(low, noise)
            true = np.exp(self.low)
            self.high = self.low + np.log1p((high - low)[:, None] / true)
            self.weights = weights * true

    def __call__(self, law: Law) -> Array:
        counts = law.log_between(self.low, self.high)
        return counts if self.weights is None else log_weighted_sum(counts, self.weights)


class Detected:
    """ln of the counts detected between ``low`` and ``high``, under a sample's effects."""

    def __init__(self, sample: Sample, low: Array, high: Array) -> None:
        pairs, self.inverse = np.unique(_pairs(low, high), return_inverse=True)
        low, high = pairs.real, pairs.imag
        self.log_efficiency = None
        if sample.efficiency is None:
            self.ranges = _Ranges(low, high, sample.noise)
            return
        cells = sample.efficiency
        inner = cells.edges[(cells.edges > low.min()) & (cells.edges < high.max())]
        edges = np.unique(np.concatenate([inner, low, high]))
        self.ranges = _Ranges(edges[:-1], edges[1:], sample.noise)
        cell = np.maximum(np.searchsorted(cells.edges, edges[:-1], side="right") - 1, 0)
        with np.errstate(divide="ignore"):
            self.log_efficiency = np.log(cells.means[cell])
        self.first, self.last = np.searchsorted(edges, low), np.searchsorted(edges, high)

    def __call__(self, law: Law) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            counts = self.ranges(law)
            if self.log_efficiency is not None:
                counts = self._sum_cells(counts + self.log_efficiency)
        return counts[self.inverse]

    def _sum_cells(self, log_cells: Array) -> Array:
        top = log_cells.max()
        cells = np.exp(log_cells - top)
        below = np.concatenate([[0], np.cumsum(cells)])
        above = np.concatenate([np.cumsum(cells[::-1])[::-1], [0]])
        first, last = self.first, self.last
        # Take the difference on the side where the sums are small, and so precise.
        use_above = above[first] < below[last]
        return top + np.log(
            np.where(use_above, above[first] - above[last], below[last] - below[first])
        )


def _pairs(low: Array, high: Array) -> Array:
    """Pack two arrays into one that `numpy.unique` sorts quickly."""
    pairs = np.empty(len(low), complex)
    pairs.real, pairs.imag = low, high
    return pairs


def value_ranges(sample: Sample) -> tuple[Array, Array]:
    """Return the range in which each burst's unrounded, unsaturated value lies."""
    half = (sample.resolution or 0.0) / 2
    low, high = sample.values - half, sample.values + half
    if sample.is_limit is not None:
        low = np.where(sample.is_limit, sample.values, low)
        high = np.where(sample.is_limit, np.inf, high)
    return np.clip(low, sample.lower_limits, sample.upper_limits), np.clip(
        high, sample.lower_limits, sample.upper_limits
    )


class Likelihood:
    """The log-likelihood of a sample, as a function of the law."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @cached_property
    def total(self) -> float:
        """T, the sum of ln s."""
        values, thresholds = self.sample.values, self.sample.thresholds
        if len(values) > _LONG:
            # One logarithm serves a product of eight ratios.
            end = len(values) - len(values) % _LONG
            total = np.log(values[end:] / thresholds[end:]).sum()
            with np.errstate(over="ignore"):
                for i in range(0, end, _LONG):
                    ratios = values[i : i + _LONG] / thresholds[i : i + _LONG]
                    total += np.log(ratios.reshape(8, -1).prod(axis=0)).sum()
            if total < np.inf:
                return float(total)
        return float(self.sample.log_s.sum())

    @cached_property
    def detectable(self) -> Detected:
        """The counts that each burst's search could have detected."""
        return Detected(self.sample, self.sample.lower_limits, self.sample.upper_limits)

    @cached_property
    def _parts(self) -> tuple[Array, _Points, Array, Detected | None]:
        sample = self.sample
        low, high = value_ranges(sample)
        exact = low == high
        constant = np.log(sample.thresholds[exact])
        if sample.detected is not None:
            constant += np.log(sample.detected[exact])
        ranges = None if exact.all() else Detected(sample, low[~exact], high[~exact])
        return exact, _Points(low[exact], sample.noise), constant, ranges

    def terms(self, law: Law) -> Array:
        """Return each burst's log-likelihood."""
        exact, points, constant, ranges = self._parts
        terms = np.empty(self.sample.n)
        with np.errstate(all="ignore"):
            terms[exact] = points(law) + constant
            if ranges is not None:
                terms[~exact] = ranges(law)
            terms -= self.detectable(law)
        # A law with no finite counts to detect cannot have made the sample.
        return np.where(terms < np.inf, terms, -np.inf)

    def __call__(self, law: Law) -> float:
        if isinstance(law, PowerLaw) and not self.sample.effects:
            alpha = float(law.alpha)
            if not -np.inf < alpha < 0:
                return -np.inf
            return float(self.sample.n * np.log(-alpha) + (alpha - 1) * self.total)
        return float(self.terms(law).sum())

    def of_slope(self, alpha: float) -> float:
        """Return the log-likelihood of a power law."""
        return self(PowerLaw(alpha))
