"""Simulate and refit many samples at once, under selection effects.

The likelihood is tabulated once, on a grid of slopes and fine cells of the measured
value. A replicate then needs only look-ups: to draw its values, to find its best slope,
and to get its distance from that fit.
"""

import numpy as np

from .._core.sample import Sample
from .._core.types import Array
from .distances import DISTANCES, range_distance
from .laws import PowerLaw
from .likelihood import Detected, Likelihood, value_ranges
from .numerics import grid_peak
from .profile import Profile

_CELLS = 2500
#: Cells follow the counts down by this many factors of e.
_DEPTH = 22.0


def observed_distance(name: str, likelihood: Likelihood, alpha: float) -> float:
    """Return the distance of a sample from the power law ``alpha``, with no tabulation."""
    sample, law = likelihood.sample, PowerLaw(alpha)
    total = likelihood.detectable(law)
    low, high = (
        np.exp(Detected(sample, sample.lower_limits, end)(law) - total)
        for end in value_ranges(sample)
    )
    return float(range_distance(name, low, high))


class Replicator:
    """Draws samples like ``sample`` from its fit, and measures each against its own refit."""

    def __init__(self, name: str, sample: Sample, fit: Profile, saturation: float | None) -> None:
        self.name = name
        self.rounded = sample.resolution is not None
        bins = self._bins(sample, fit.alpha)
        marks = [bins, sample.lower_limits, sample.upper_limits, np.array([saturation or np.inf])]
        edges = np.unique(np.concatenate(marks))
        self.edges = edges = edges[
            (edges >= sample.lower_limits.min()) & (edges <= sample.upper_limits.max())
        ]
        self.floor = np.searchsorted(edges, sample.lower_limits)
        self.top = np.searchsorted(edges, sample.upper_limits)
        self.saturated = len(edges) if saturation is None else np.searchsorted(edges, saturation)
        # Thresholds split bins into cells; these are the edges of each cell's whole bin.
        own = np.clip(np.searchsorted(bins, edges[:-1], side="right"), 1, len(bins) - 1)
        self.bin_start = np.searchsorted(edges, bins[own - 1])
        self.bin_end = np.minimum(np.searchsorted(edges, bins[own]), len(edges) - 1)

        detected = Detected(sample, edges[:-1], edges[1:])
        slopes = fit.grid()
        self.centre = len(slopes) // 2
        log_cells = np.array([detected(PowerLaw(alpha)) for alpha in slopes])
        cells = np.exp(log_cells - log_cells.max(axis=1, keepdims=True))
        # Counts beyond each edge, summed from the end where they are small. For a rising
        # law that is minus the counts below it: only differences are ever used.
        self.above = np.pad(np.cumsum(cells[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
        self.above[slopes > 0] = -np.pad(np.cumsum(cells[slopes > 0], axis=1), ((0, 0), (1, 0)))
        self.log_detectable = self._log_counts(self.floor, self.top).sum(axis=1)

    @staticmethod
    def _bins(sample: Sample, alpha: float) -> Array:
        """Return edges that follow the rounding where it is coarse, and are fine otherwise."""
        low, top = sample.lower_limits.min(), sample.upper_limits.max()
        span = np.log(sample.lower_limits.max() / low) + _DEPTH / max(-alpha, 0.05)
        bins = low * np.exp(np.linspace(0, min(span, np.log(top / low)), _CELLS))
        if (step := sample.resolution) is not None:
            bins = (np.floor(bins / step - 0.5 + 1e-9) + 0.5) * step
            bins = np.append(bins, bins[-1] + step)
        return np.unique(np.append(bins, np.inf))

    def _log_counts(self, start: Array, end: Array) -> Array:
        return np.log(np.maximum(self.above[:, start] - self.above[:, end], 1e-300))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Return each value's cell, and how far through the cell's counts it lies."""
        above = self.above[self.centre]
        start, end = above[self.floor], above[self.top]
        level = start + (end - start) * rng.random((count, len(start)))
        cell = np.clip(np.searchsorted(-above, -level, side="right") - 1, self.floor, self.top - 1)
        return cell, (above[cell] - level) / np.maximum(above[cell] - above[cell + 1], 1e-300)

    def measure(self, cell: Array, within: Array) -> Array:
        """Refit the drawn samples, and return their distances."""
        from scipy.sparse import csr_array

        limit = cell >= self.saturated
        start, end = cell, cell + 1
        if self.rounded:
            start = np.maximum(self.bin_start[cell], self.floor)
            end = np.minimum(self.bin_end[cell], self.top)
        start = np.where(limit, np.maximum(self.saturated, self.floor), start)
        end = np.where(limit, self.top, end)

        size = len(self.edges)
        ranges, which = np.unique((start * size + end).ravel(), return_inverse=True)
        rows = np.arange(0, cell.size + 1, cell.shape[1])
        counts = csr_array((np.ones(cell.size), which, rows), shape=(len(cell), len(ranges)))
        peak = grid_peak(
            counts @ self._log_counts(*np.divmod(ranges, size)).T - self.log_detectable
        )
        node = np.minimum(peak.astype(int), len(self.above) - 2)[:, None]
        share = peak[:, None] - node

        low, high = np.zeros(cell.shape), np.zeros(cell.shape)
        for row, weight in ((node, 1 - share), (node + 1, share)):
            first = self.above[row, self.floor]
            scale = weight / np.maximum(first - self.above[row, self.top], 1e-300)
            low += (first - self.above[row, start]) * scale
            high += (first - self.above[row, end]) * scale
        if not self.rounded:
            point = low + within * (high - low)
            if not limit.any():
                return DISTANCES[self.name][1](np.sort(point))
            low, high = np.where(limit, low, point), np.where(limit, high, point)
        return range_distance(self.name, low, high)

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        return self.measure(*self.draw(rng, count))
