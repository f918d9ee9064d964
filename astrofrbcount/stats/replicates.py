"""The one task that simulates and refits: for any family of laws, under any selection effects."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from .._core.types import Array
from .binning import PARTS_OF_A_CELL, Binning, Draws, FittedCells
from .cells import CellFitter, Counts
from .distances import DISTANCES, binned_distance, range_distance
from .laws import PowerLaw
from .likelihood import Detected
from .numerics import grid_peak


class Simulator(Protocol):
    """Draws binned samples like the data."""

    def draw(
        self, rng: np.random.Generator, count: int, values: bool
    ) -> tuple[Counts, list[Draws]]:
        """Return the counts, and with ``values`` what is known of the single values too."""


@dataclass(frozen=True)
class Replicates:
    """A task for the Monte-Carlo driver: draw samples, and return a statistic of their refits."""

    simulator: Simulator
    statistic: Callable[[Counts, list[Draws]], Array]
    needs_values: bool = False

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        return self.statistic(*self.simulator.draw(rng, count, self.needs_values))


@dataclass(frozen=True)
class Refit:
    """How to fit one family of laws to a replicate."""

    fitter: CellFitter
    starts: Array
    #: From how many of the starts to climb.
    tries: int = 1

    def expected(self, counts: Counts) -> Array:
        """Return the counts in each cell under each replicate's fit, up to a factor."""
        points = self.fitter.fit(counts, self.starts, self.tries).point
        with np.errstate(all="ignore"):
            return self.fitter.cells.expected(self.fitter.space.law(points))[0]

    def fitted_cells(
        self, binning: Binning, counts: Counts, draws: list[Draws]
    ) -> list[FittedCells]:
        parts = np.split(self.expected(counts), np.cumsum(binning.sizes)[:-1], axis=1)
        return [partial(_look_up, _above(part), part, np.arange(len(part))) for part in parts]

    def log_likelihood(self, counts: Counts) -> Array:
        return self.fitter.fit(counts, self.starts, self.tries).log_likelihood


def _above(cells: Array) -> Array:
    return np.ascontiguousarray(np.cumsum(cells[:, ::-1], axis=1)[:, ::-1])


def _look_up(above: Array, within: Array, rows: Array, cells: Array) -> tuple[Array, Array]:
    index = rows[:, None] * within.shape[1] + cells
    return above.take(index), within.take(index)


class SlopeRefit:
    """A `Refit` for the power law, several times as fast and on far finer cells.

    With one parameter the exact likelihood can be tabulated once, on a grid of slopes.
    """

    def __init__(self, binning: Binning, slopes: Array) -> None:
        law = PowerLaw(slopes[:, None])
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

    def fitted_cells(
        self, binning: Binning, counts: Counts, draws: list[Draws]
    ) -> list[FittedCells]:
        from scipy.sparse import csr_array  # slow to import

        log_likelihoods = -self.log_detectable
        for own, log_cells, clipped in zip(draws, self.log_cells, self.corrections, strict=True):
            cells = own.detail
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


@dataclass(frozen=True)
class Distance:
    """The distance of each replicate from its own fit."""

    name: str
    binning: Binning
    refit: Refit | SlopeRefit

    def __call__(self, counts: Counts, draws: list[Draws]) -> Array:
        binning = self.binning
        if binning.many and isinstance(self.refit, Refit):
            expected = np.repeat(self.refit.expected(counts), PARTS_OF_A_CELL, axis=1)
            return binned_distance(self.name, draws[0].detail, expected)
        fitted = self.refit.fitted_cells(binning, counts, draws)
        ends = [s.cumulative(d, f) for s, d, f in zip(binning.strata, draws, fitted, strict=True)]
        low = np.hstack([low for low, _ in ends])
        if all(low is high for low, high in ends):
            in_order = len(ends) == 1 and binning.strata[0].has_one_range
            return DISTANCES[self.name][1](low if in_order else np.sort(low))
        return range_distance(self.name, low, np.hstack([high for _, high in ends]))


@dataclass(frozen=True)
class LikelihoodRatios:
    """D, twice the gain over the null hypothesis, with a column for each alternative."""

    null: Refit
    alternatives: Sequence[Refit]
    #: Whether each alternative holds the null hypothesis, so that its D is never negative.
    nested: Sequence[bool]

    def __call__(self, counts: Counts, draws: Sequence[Draws] = ()) -> Array:
        gains = np.column_stack([refit.log_likelihood(counts) for refit in self.alternatives])
        gains -= self.null.log_likelihood(counts)[:, None]
        return 2 * np.where(self.nested, np.maximum(gains, 0), gains)
