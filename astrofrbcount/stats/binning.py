"""Divide a sample's values into cells (bins), and simulate samples in those cells.

A *replicate* is one simulated sample, drawn from the *reference law* (a model of the counts). A
burst's *range* is the interval of values in which it could have been detected. A *stratum* is a set
of bursts that share their detection curves and fractional error.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from .._core.sample import ERROR_REACH, NOISE_REACH, Sample
from .._core.types import Array
from .cells import Cells, Counts, response_matrix
from .laws import Law
from .likelihood import Detected, complete_part, value_ranges

#: With this many cells, a fit loses about 1% of the information. In the bright tail, which affects
#: the slope most, the counts fall by this ratio from one cell to the next.
_CELLS, _TAIL_RATIO = 40, 1.8
#: The number of points in the tabulated distribution, and the e-folds of counts that they span.
_GRID, _DEPTH = 2500, 22.0
#: Above this many bursts, a replicate is drawn as counts in subdivided cells, not burst by burst.
MANY_BURSTS = 4000
PARTS_OF_A_CELL = 16
#: The array elements in one chunk of replicates: enough to keep the optimiser's arrays long.
CHUNK = 2**19
#: With measurement errors, true cells extend past the measured ones, to edges at these sigmas.
_NEAR_SIGMAS = np.arange(0.2, 3.5, 0.3)

#: Where the cells' edges lie: at quantiles of the model ("model"), at five times as many ("fine"),
#: at quantiles of the data ("data"), or at every point of a fine grid ("grid").
Edges = Literal["model", "fine", "data", "grid"]


def cell_shares(n: int) -> Array:
    """Return the fraction of bursts above each inner edge. Cells are finer in the tails."""
    shares = (1 + np.cos(np.linspace(0, np.pi, _CELLS + 1)[1:-1])) / 2
    shares = shares[: np.argmax(shares[:-1] > _TAIL_RATIO * shares[1:]) + 1]
    tail = shares[-1] / _TAIL_RATIO ** np.arange(1, 40)
    return np.append(shares, tail[tail > max(0.01 / n, 1e-8)])


#: Takes cell indices, and returns each replicate's fitted counts above the start of those cells and
#: within them, with one row per replicate.
FittedCells = Callable[[Array], tuple[Array, Array]]


class Draws(NamedTuple):
    """Replicates of one `Stratum`, with one row per replicate."""

    in_cells: Array
    #: Usually ``levels`` holds each burst's level (see `Stratum`) and ``detail`` its cell. If only
    #: counts were drawn, ``levels`` is None and ``detail`` holds the counts in subdivided cells. If
    #: the stratum `is_in_order`, ``levels`` holds cumulative probabilities and ``detail`` is None.
    levels: Array | None
    detail: Any


class Stratum:
    """Bursts that share their detection curves and error, with their values divided into cells.

    A value's *level* is the fraction of the reference law's detected counts that lie above it.
    """

    def __init__(self, sample: Sample, law: Law, saturation: float | None, edges: Edges) -> None:
        self.sample, self.law = sample, law
        self.bottom, self.top = sample.lower_limits.min(), sample.upper_limits.max()
        self.log_total = Detected(sample, np.array([self.bottom]), np.array([self.top]))(law)[0]
        self.ranges = Detected(sample, sample.lower_limits, sample.upper_limits)
        _, first, self.n_in_range = np.unique(
            self.ranges.inverse, return_index=True, return_counts=True
        )
        #: The levels at which each range starts and ends.
        self.start = self.level(sample.lower_limits[first])
        self.end = self.level(sample.upper_limits[first])
        #: A fine grid of values. A rounded value is known only to lie between two of its points.
        self.grid = self._grid()
        self.grid_levels = np.minimum.accumulate(self.level(self.grid))
        self.on_grid = edges == "grid"
        inner = {
            "model": lambda: self._edges_of_law(1),
            "fine": lambda: self._edges_of_law(5),
            "data": self._edges_at_data,
            "grid": self._grid_edges,
        }[edges]()
        #: The edges for the true values. Unlike ``edges``, they continue above saturation.
        self.marks = np.unique(np.concatenate([[self.bottom], inner, [self.top]]))
        saturates = saturation is not None and self.bottom < saturation < self.top
        self.edges = self.marks
        if saturation is not None and saturates:
            self.edges = np.append(self.marks[self.marks < saturation], [saturation, self.top])
        self.saturates = saturates
        self.levels = np.minimum.accumulate(self.level(self.edges))

    def level(self, x: Array) -> Array:
        inside = x < self.top
        levels = np.zeros(len(x))
        if inside.any():
            above = Detected(self.sample, x[inside], np.full(inside.sum(), self.top))(self.law)
            levels[inside] = np.exp(above - self.log_total)
        return levels

    def _grid(self) -> Array:
        """Return a fine grid of values, moved to the edges of any rounding bins."""
        sample, end = self.sample, self.top
        if end == np.inf:
            brightest = self.law.quantile(
                -np.expm1([-_DEPTH]), np.log(sample.lower_limits.max()), np.inf
            )
            end = np.exp(min(brightest[0], np.log(self.bottom) + 300))
        grid = np.geomspace(self.bottom, end, _GRID)
        if (step := sample.resolution) is not None:
            grid = (np.floor(grid / step - 0.5 + 1e-9) + 0.5) * step
            grid = np.append(grid, grid[-1] + step)
        return np.unique(np.clip([self.bottom, *grid, self.top], self.bottom, self.top))

    def _edges_of_law(self, parts: int) -> Array:
        some = np.unique(self.ranges.inverse[:: max(1, self.sample.n // 200)], return_counts=True)
        start, end = self.start[some[0], None], self.end[some[0], None]
        shares = np.clip((self.grid_levels - end) / np.maximum(start - end, 1e-300), 0, 1)
        above = np.average(shares, axis=0, weights=some[1])
        wanted = np.append(1, cell_shares(self.sample.n))
        wanted = np.interp(
            np.arange(1, parts * (len(wanted) - 1) + 1) / parts, np.arange(len(wanted)), wanted
        )
        found = np.searchsorted(-above, -wanted)
        return self.grid[np.minimum(found, len(self.grid) - 1)]

    def _grid_edges(self) -> Array:
        limits = [self.sample.lower_limits, self.sample.upper_limits]
        return self.grid if self.sample.resolution else np.concatenate([self.grid, *limits])

    def _edges_at_data(self) -> Array:
        low = value_ranges(self.sample)[0]
        return np.append(
            np.quantile(low, 1 - cell_shares(self.sample.n), method="lower"), low.max()
        )

    def cells(self, true_edges: Array, log_exposure: Array) -> Cells:
        """Return the binned likelihood; ``log_exposure`` has an entry for each burst."""
        detected = Detected(self.sample, self.edges[:-1], self.edges[1:])
        complete = complete_part(self.law, self.sample)
        to_cells = response_matrix(complete, true_edges, *detected.as_weights())
        if complete is not self.law:
            found, whole = (
                law.log_between(true_edges[:-1], true_edges[1:]) for law in (complete, self.law)
            )
            to_cells *= np.nan_to_num(np.exp(found - whole))[:, None]
        overlap = np.minimum(self.start[:, None], self.levels[:-1])
        overlap -= np.maximum(self.end[:, None], self.levels[1:])
        shares = np.clip(overlap / np.maximum(-np.diff(self.levels), 1e-300), 0, 1)
        exposures = np.bincount(self.ranges.inverse, log_exposure) / self.n_in_range
        return Cells(true_edges, to_cells, to_cells @ shares.T, shares, self.n_in_range, exposures)

    def cell_of_data(self) -> Array:
        """Return each burst's cell. A lower limit is put in the cell where it starts."""
        low = value_ranges(self.sample)[0] * (1 + 1e-12)
        return np.minimum(np.searchsorted(self.edges, low, side="right"), len(self.edges) - 1) - 1

    def cell_at(self, levels: Array) -> Array:
        return np.searchsorted(-self.levels[1:-1], -levels, side="right")

    @property
    def has_one_range(self) -> bool:
        return len(self.n_in_range) == 1

    @property
    def is_in_order(self) -> bool:
        """Whether sorted draws fill the cells in order: one range, no rounding, no saturation."""
        is_plain = self.sample.resolution is None and not self.saturates
        return self.has_one_range and is_plain and not self.on_grid

    def draw(self, rng: np.random.Generator, count: int, *, values: bool, many: bool) -> Draws:
        """Draw replicates. With ``values``, keep the detail that a distance statistic needs."""
        n, size = self.sample.n, len(self.edges) - 1
        if self.has_one_range and (many or not values) and not self.on_grid:
            parts = PARTS_OF_A_CELL if values else 1
            shares = np.repeat(-np.diff(self.levels), parts)
            drawn = rng.multinomial(n, shares / shares.sum(), count)
            return Draws(drawn.reshape(count, size, parts).sum(axis=2), None, drawn)
        uniform = rng.random((count, n))
        if self.has_one_range:
            uniform.sort()  # which makes every later step faster
        if self.is_in_order:
            edges = (self.start - self.levels[1:-1]) / (self.start - self.end)
            below = np.array([row.searchsorted(edges) for row in uniform])
            return Draws(np.diff(below, prepend=0, append=n), uniform, None)
        start, end = self.start[self.ranges.inverse], self.end[self.ranges.inverse]
        levels = start + (end - start) * uniform
        cells = self.cell_at(levels)
        if self.on_grid:  # too many cells to count in
            return Draws(np.empty((count, 0)), levels, cells)
        flat = (cells + size * np.arange(count)[:, None]).ravel()
        return Draws(np.bincount(flat, minlength=count * size).reshape(count, size), levels, cells)

    def cumulative(self, draws: Draws, fitted: FittedCells) -> tuple[Array, Array]:
        """Return `Likelihood.cumulative` for each replicate and its own fit."""
        assert draws.levels is not None
        widths = np.maximum(-np.diff(self.levels), 1e-300)

        def refitted(levels: Array, cells: Array | None = None) -> Array:
            """Return the refitted counts above these levels, interpolated within each cell."""
            cells = self.cell_at(levels) if cells is None else cells
            above, within = fitted(cells)
            return above - within * ((self.levels[cells] - levels) / widths[cells])

        inverse = slice(None) if self.has_one_range else self.ranges.inverse
        start, end = self.start[inverse], self.end[inverse]
        first = refitted(start)
        total = np.maximum(first - refitted(end), 1e-300)
        if self.is_in_order:  # within a cell, the refitted probability is linear in the drawn one
            above, within = fitted(np.arange(len(widths)))
            slopes = within / widths / total
            offsets = (first - above) / total - slopes * (start - self.levels[:-1])
            below = np.repeat(slopes * (start - end), draws.in_cells.ravel())
            below *= draws.levels.ravel()
            below += np.repeat(offsets, draws.in_cells.ravel())
            probability = below.reshape(draws.levels.shape)
            return probability, probability  # the same array twice means that every value is exact
        if self.sample.resolution is None and not self.saturates:
            below = (first - refitted(draws.levels, draws.detail)) / total
            return below, below
        upper = lower = draws.levels
        if self.sample.resolution is not None:
            bins = np.searchsorted(-self.grid_levels[1:-1], -draws.levels, side="right")
            upper, lower = self.grid_levels[bins], self.grid_levels[bins + 1]
        if self.saturates:
            is_limit = draws.detail == len(self.edges) - 2
            upper, lower = np.where(is_limit, self.levels[-2], upper), np.where(is_limit, 0, lower)
        low, high = (first - refitted(np.clip(levels, end, start)) for levels in (upper, lower))
        return low / total, high / total


class Binning:
    """A whole sample divided into cells, based on a reference law that is usually its own fit."""

    def __init__(
        self,
        sample: Sample,
        law: Law,
        *,
        saturation: float | None = None,
        edges: Edges = "model",
        log_exposure: Array | float = 0.0,
    ) -> None:
        self.n = sample.n
        groups = sample.by_response(one_error=True)
        self.rows = [rows for rows, _ in groups]
        with np.errstate(all="ignore"):
            self.strata = [Stratum(part, law, saturation, edges) for _, part in groups]
        self.log_exposure = np.broadcast_to(log_exposure, sample.n)
        self.sizes = [len(stratum.edges) - 1 for stratum in self.strata]
        #: Whether replicates can be drawn as counts, and not burst by burst.
        self.draws_counts = all(stratum.has_one_range for stratum in self.strata)
        #: Whether replicates' distances come from binned counts, at a cost independent of n.
        self.many = sample.n > MANY_BURSTS and len(self.strata) == 1 and self.draws_counts
        self.many &= sample.resolution is None and saturation is None and edges != "grid"

    @cached_property
    def cells(self) -> Cells:
        edges, parts = _true_edges(self.strata), zip(self.strata, self.rows, strict=True)
        with np.errstate(all="ignore"):
            return Cells.join([part.cells(edges, self.log_exposure[rows]) for part, rows in parts])

    def _numbered(self, indices: list[Array], sizes: list[int]) -> Array:
        """Convert each burst's index within its stratum to an index that runs over all strata."""
        joined = np.empty(self.n, np.intp)
        for index, rows, first in zip(indices, self.rows, np.cumsum([0, *sizes]), strict=False):
            joined[rows] = first + index
        return joined

    def cell_of_data(self) -> Array:
        return self._numbered([stratum.cell_of_data() for stratum in self.strata], self.sizes)

    def range_of_data(self) -> Array:
        sizes = [len(stratum.n_in_range) for stratum in self.strata]
        return self._numbered([stratum.ranges.inverse for stratum in self.strata], sizes)

    @property
    def observed(self) -> Counts:
        return Counts(np.bincount(self.cell_of_data(), minlength=sum(self.sizes))[None])

    def draw(
        self, rng: np.random.Generator, count: int, values: bool
    ) -> tuple[Counts, list[Draws]]:
        draws = [stratum.draw(rng, count, values=values, many=self.many) for stratum in self.strata]
        return Counts(np.hstack([drawn.in_cells for drawn in draws])), draws


def _true_edges(strata: Sequence[Stratum]) -> Array:
    """Return edges in ln x that span every true value that can be measured in the strata."""
    marks = np.unique(np.concatenate([stratum.marks for stratum in strata]))
    if len(marks) > (most := 2 * max(len(stratum.marks) for stratum in strata)):
        marks = marks[np.linspace(0, len(marks) - 1, most).round().astype(int)]
    if (noise := strata[0].sample.noise) is not None:
        reach = noise * np.append(_NEAR_SIGMAS, [4, NOISE_REACH])
        marks = np.unique(np.concatenate([marks[0] - reach, marks, marks[-1] + reach]))
    errors = [
        s.sample.fractional_errors[0] for s in strata if s.sample.fractional_errors is not None
    ]
    if errors:
        factors = np.exp(max(errors) * np.append(_NEAR_SIGMAS, [4, 5, ERROR_REACH]))
        marks = np.unique(np.concatenate([marks[0] / factors, marks, marks[-1] * factors]))
    return np.log(marks)
