"""The likelihood of a sample, for any law (model of the counts) and any selection effects.

A burst's likelihood is the density of the counts at its measured value, divided by the counts that
could have been detected above its threshold. For a rounded value or a lower limit, the counts
within its bin or above its limit replace the density. Densities are per unit of s = value /
threshold, so they do not depend on units.
"""

from functools import cached_property

import numpy as np

from .._core.sample import Sample
from .._core.types import Array
from .laws import CompleteLaw, Law, PowerLaw
from .numerics import log_weighted_sum
from .scatter import error_nodes, mean_completeness, noise_nodes

#: The number of values whose noise integrals are summed at once: few enough to stay in the cache.
_BLOCK = 1024
#: The number of values whose ln s is summed at once, for the same reason.
_SUM_BLOCK = 2**14


def _integrate(log_integrand: Array, weights: Array) -> Array:
    """Return ln of each value's quadrature sum; ``weights`` has shape (values, nodes)."""
    return log_weighted_sum(
        log_integrand.reshape(*log_integrand.shape[:-1], *weights.shape), weights
    )


class _Points:
    """Gives ln of the density of measured values at ``x``, allowing for measurement errors."""

    def __init__(self, x: Array, sample: Sample, errors: Array | None) -> None:
        self.u, self.blocks = np.log(x), []
        for start in range(0, len(x) * sample.is_scattered, _BLOCK):
            rows = slice(start, start + _BLOCK)
            if errors is None:
                log_true, weights = noise_nodes(x[rows], sample.noise or 0)
            else:
                log_true, chances = error_nodes(x[rows], errors[rows])
                weights = chances / x[rows, None]
            if sample.completeness is not None:
                weights = weights * mean_completeness(sample.completeness, log_true)
            self.blocks.append((log_true, weights))

    def __call__(self, law: Law) -> Array:
        if not self.blocks:
            return law.log_density(self.u) - self.u
        parts = [_integrate(law.log_density(u.ravel()), weights) for u, weights in self.blocks]
        return np.concatenate(parts, axis=-1)


class _Ranges:
    """Gives ln of the counts measured from ``low`` to ``high``, with errors but no efficiency."""

    def __init__(self, low: Array, high: Array, noise: float | None, errors: Array | None) -> None:
        self.weights = None
        if errors is not None:
            log_true, self.weights = error_nodes(low, errors)
            self.low, self.high = log_true.ravel(), (log_true + np.log(high / low)[:, None]).ravel()
        elif noise is None:
            self.low, self.high = np.log(low), np.log(high)
        else:
            log_true, weights = noise_nodes(low, noise)
            true = np.exp(log_true)
            self.low = log_true.ravel()
            self.high = self.low + np.log1p((high - low)[:, None] / true).ravel()
            self.weights = weights * true

    def __call__(self, law: Law) -> Array:
        counts = law.log_between(self.low, self.high)
        return counts if self.weights is None else _integrate(counts, self.weights)


def complete_part(law: Law, sample: Sample) -> Law:
    """Return the law multiplied by the sample's completeness, if it has one."""
    if (cells := sample.completeness) is None:
        return law
    with np.errstate(divide="ignore"):
        return CompleteLaw(law, np.log(cells.edges), np.log(cells.means))


class Detected:
    """Gives ln of the counts detected from ``low`` to ``high``, with a sample's selection effects.

    If the bursts' fractional errors differ, ``low`` and ``high`` must have one entry per burst.
    """

    def __init__(self, sample: Sample, low: Array, high: Array) -> None:
        self.sample, errors = sample, sample.fractional_errors
        if errors is not None and np.ptp(errors) > 0:
            rows, self.inverse = np.unique([low, high, errors], axis=1, return_inverse=True)
            low, high, errors = rows
        else:
            pairs, self.inverse = np.unique(_pairs(low, high), return_inverse=True)
            low, high, errors = pairs.real, pairs.imag, None if errors is None else errors[:1]
        self.log_efficiency = None
        if sample.efficiency is None:
            self.ranges = _Ranges(low, high, sample.noise, errors)
            return
        cells = sample.efficiency
        inner = cells.edges[(cells.edges > low.min()) & (cells.edges < high.max())]
        edges = np.unique(np.concatenate([inner, low, high]))
        self.ranges = _Ranges(edges[:-1], edges[1:], sample.noise, errors)
        cell = np.maximum(np.searchsorted(cells.edges, edges[:-1], side="right") - 1, 0)
        with np.errstate(divide="ignore"):
            self.log_efficiency = np.log(cells.means[cell])
        self.first, self.last = np.searchsorted(edges, low), np.searchsorted(edges, high)

    def __call__(self, law: Law) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            counts = self.ranges(complete_part(law, self.sample))
            if self.log_efficiency is not None:
                counts = self._sum_cells(counts + self.log_efficiency)
        return counts.take(self.inverse, axis=-1)  # several times faster than indexing

    def as_weights(self) -> tuple[Array, Array, Array]:
        """Return (u, weights, targets), which express the counts in consecutive ranges as sums.

        Entry i adds ``weights[i]`` times the counts above ln x = ``u[i]`` to range ``targets[i]``.
        """
        ranges = self.ranges
        count = len(ranges.low if ranges.weights is None else ranges.weights)
        weights = np.ones((count, 1)) if ranges.weights is None else ranges.weights
        targets = np.arange(count)
        if self.log_efficiency is not None:
            weights = weights * np.exp(self.log_efficiency)[:, None]
            targets = np.searchsorted(self.first, targets, side="right") - 1
        targets = np.tile(np.repeat(targets, weights.shape[1]), 2)
        return np.append(ranges.low, ranges.high), np.append(weights, -weights), targets

    def _sum_cells(self, log_cells: Array) -> Array:
        top = np.maximum(log_cells.max(axis=-1, keepdims=True), -1e300)
        cells, zero = np.exp(log_cells - top), np.zeros_like(top)
        below = np.concatenate([zero, np.cumsum(cells, axis=-1)], axis=-1)
        above = np.concatenate([np.cumsum(cells[..., ::-1], axis=-1)[..., ::-1], zero], axis=-1)
        (above_first, below_first), (above_last, below_last) = (
            (above[..., end], below[..., end]) for end in (self.first, self.last)
        )
        # Take the difference on the side where the sums are small, and so precise.
        use_above = above_first < below_last
        return top + np.log(np.where(use_above, above_first - above_last, below_last - below_first))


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
    limits = sample.lower_limits, sample.upper_limits
    return np.clip(low, *limits), np.clip(high, *limits)


class _Homogeneous:
    """The log-likelihood terms of bursts that share an efficiency and a completeness."""

    def __init__(self, sample: Sample) -> None:
        low, high = value_ranges(sample)
        self.exact = exact = low == high
        self.constant = np.log(sample.thresholds[exact])
        if sample.detected is not None:
            self.constant += np.log(sample.detected[exact])
        errors = sample.fractional_errors
        self.points = _Points(low[exact], sample, None if errors is None else errors[exact])
        self.ranges = None
        if not exact.all():
            self.ranges = Detected(sample.select(~exact), low[~exact], high[~exact])
        self.detectable = Detected(sample, sample.lower_limits, sample.upper_limits)

    def terms(self, law: Law) -> Array:
        terms = -self.detectable(law)
        if self.ranges is None:
            return terms + self.points(law) + self.constant
        terms[..., ~self.exact] += self.ranges(law)
        if self.exact.any():
            terms[..., self.exact] += self.points(law) + self.constant
        return terms


class Likelihood:
    """The log-likelihood of a sample, as a function of the law."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @cached_property
    def total(self) -> float:
        """T, the sum of ln s."""
        blocks = (slice(i, i + _SUM_BLOCK) for i in range(0, self.sample.n, _SUM_BLOCK))
        return float(sum(self.sample.log_s_of(rows).sum() for rows in blocks))

    @cached_property
    def _parts(self) -> list[tuple[Array | slice, _Homogeneous]]:
        return [(rows, _Homogeneous(part)) for rows, part in self.sample.by_response()]

    def _for_each_burst(self, parts: list[Array]) -> Array:
        if len(parts) == 1:
            return parts[0]
        joined = np.empty((*parts[0].shape[:-1], self.sample.n))
        for (rows, _), part in zip(self._parts, parts, strict=True):
            joined[..., rows] = part
        return joined

    def detectable(self, law: Law) -> Array:
        """Return ln of the counts that each burst's search could have detected."""
        return self._for_each_burst([part.detectable(law) for _, part in self._parts])

    def terms(self, law: Law) -> Array:
        """Return each burst's log-likelihood."""
        with np.errstate(all="ignore"):
            terms = self._for_each_burst([part.terms(law) for _, part in self._parts])
        # A law whose detectable counts are zero or infinite cannot have produced the sample.
        return np.where(terms < np.inf, terms, -np.inf)

    def __call__(self, law: Law) -> Array:
        if isinstance(law, PowerLaw) and not self.sample.effects:
            alpha = np.asarray(law.alpha)
            alpha = alpha[..., 0] if alpha.ndim else alpha
            with np.errstate(all="ignore"):
                value = self.sample.n * np.log(-alpha) + (alpha - 1) * self.total
            return np.where(np.isfinite(value), value, -np.inf)
        return self.terms(law).sum(axis=-1)

    def of_slope(self, alpha: float) -> float:
        """Return the log-likelihood of a power law."""
        return float(self(PowerLaw(alpha)))

    def cumulative(self, law: Law) -> tuple[Array, Array]:
        """Return the cumulative probabilities at both ends of each burst's `value_ranges`."""
        low, high = [], []
        for (_, sample), (_, part) in zip(self.sample.by_response(), self._parts, strict=True):
            total, (start, end) = part.detectable(law), value_ranges(sample)
            low.append(np.exp(Detected(sample, sample.lower_limits, start)(law) - total))
            same = (start == end).all()
            high.append(
                low[-1] if same else np.exp(Detected(sample, sample.lower_limits, end)(law) - total)
            )
        return self._for_each_burst(low), self._for_each_burst(high)
