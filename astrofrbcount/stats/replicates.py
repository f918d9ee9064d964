"""Goodness-of-fit distances of replicates (simulated samples), under any selection effects.

Each replicate is compared with its own fit. `binning` defines cells, ranges and strata.
"""

from functools import partial

import numpy as np

from .._core.types import Array
from .binning import Binning, Draws, FittedCells
from .distances import DISTANCES, range_distance
from .laws import PowerLaw
from .likelihood import Detected
from .numerics import grid_peak


def fitted_cells(binning: Binning, expected: Array) -> list[FittedCells]:
    """Split fitted counts of shape (replicates, cells) into one look-up function per stratum."""
    parts = np.split(expected, np.cumsum(binning.sizes)[:-1], axis=1)
    return [partial(_look_up, _above(part), part, np.arange(len(part))) for part in parts]


def _above(cells: Array) -> Array:
    return np.ascontiguousarray(np.cumsum(cells[:, ::-1], axis=1)[:, ::-1])


def _look_up(above: Array, within: Array, rows: Array, cells: Array) -> tuple[Array, Array]:
    index = rows[:, None] * within.shape[1] + cells
    return above.take(index), within.take(index)


class SlopeRefit:
    """Refits a power law to replicates, faster than the general fit and on much finer cells.

    The slope is the only parameter, so the exact likelihood is tabulated once on a grid of slopes.
    """

    def __init__(self, binning: Binning, slopes: Array) -> None:
        self.binning, law = binning, PowerLaw(slopes[:, None])
        self.log_detectable = sum(stratum.ranges(law).sum(axis=1) for stratum in binning.strata)
        self.log_cells, self.tables, self.corrections = [], [], []
        for stratum in binning.strata:
            sample, edges = stratum.sample, stratum.edges
            log_cells = np.maximum(Detected(sample, edges[:-1], edges[1:])(law), -1e6)
            cells = np.exp(log_cells - log_cells.max(axis=1, keepdims=True))
            cells /= cells.sum(axis=1, keepdims=True)
            self.log_cells.append(np.ascontiguousarray(log_cells.T))
            self.tables.append((_above(cells), np.ascontiguousarray(cells)))
            # A threshold or an upper limit can lie inside a bin of rounded values.
            limits, clipped = (sample.lower_limits, sample.upper_limits), []
            ends = (
                np.searchsorted(edges[1:-1], limits[0], "right"),
                np.searchsorted(edges[1:-1], limits[1]),
            )
            for cell in ends if sample.resolution and not stratum.has_one_range else ():
                low, high = np.clip(edges[cell], *limits), np.clip(edges[cell + 1], *limits)
                part = np.maximum(Detected(sample, low, high)(law), -1e6)
                clipped.append((cell, (part - log_cells[:, cell]).T))
            self.corrections.append(clipped)

    def draw_distances(self, name: str, rng: np.random.Generator, count: int) -> Array:
        draws = self.binning.draw(rng, count, values=True)[1]
        return distances(name, self.binning, draws, self.fitted_cells(draws))

    def fitted_cells(self, draws: list[Draws]) -> list[FittedCells]:
        from scipy.sparse import csr_array  # slow to import

        log_likelihoods = -self.log_detectable
        for stratum_draws, log_cells, clipped in zip(
            draws, self.log_cells, self.corrections, strict=True
        ):
            cells = stratum_draws.detail
            rows = np.arange(0, cells.size + 1, cells.shape[1])
            drawn = csr_array(
                (np.ones(cells.size), cells.ravel(), rows), (len(cells), len(log_cells))
            )
            log_likelihoods = log_likelihoods + drawn @ log_cells
            log_likelihoods += sum((cells == cell) @ correction for cell, correction in clipped)
        peak = grid_peak(np.asarray(log_likelihoods))
        return [partial(_between_slopes, table, peak) for table in self.tables]


def _between_slopes(table: tuple[Array, Array], peak: Array, cells: Array) -> tuple[Array, Array]:
    node = np.minimum(peak.astype(int), len(table[0]) - 2)
    share = (peak - node)[:, None]
    left, right = _look_up(*table, node, cells), _look_up(*table, node + 1, cells)
    return left[0] + share * (right[0] - left[0]), left[1] + share * (right[1] - left[1])


def distances(name: str, binning: Binning, draws: list[Draws], fitted: list[FittedCells]) -> Array:
    """Return the goodness-of-fit distance ``name`` between each replicate and its own fit."""
    ends = [s.cumulative(d, f) for s, d, f in zip(binning.strata, draws, fitted, strict=True)]
    low = ends[0][0] if len(ends) == 1 else np.hstack([low for low, _ in ends])
    if all(low is high for low, high in ends):
        in_order = len(ends) == 1 and binning.strata[0].has_one_range
        return DISTANCES[name][1](low if in_order else np.sort(low))
    return range_distance(name, low, np.hstack([high for _, high in ends]))
