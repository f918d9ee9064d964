"""The likelihood on a few dozen cells (bins), whose cost does not grow with the number of bursts.

Both the true and the measured values are divided into cells. If the shape of the counts within each
true cell is held fixed, the selection effects form one matrix from true to measured cells, which
the exact likelihood supplies. A fit then needs only N(>x) at the edges of the cells.

A burst's *range* is the interval of values in which it could have been detected.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.types import Array
from .laws import Law
from .numerics import log_difference

#: The floor on the expected counts in a cell, which keeps their logarithm finite.
_EMPTY = 1e-100


def response_matrix(law: Law, edges: Array, u: Array, weights: Array, targets: Array) -> Array:
    """Return the fraction of each true cell's counts that reaches each target (measured cell).

    The result has shape (true cells, targets). Entry i of the inputs adds ``weights[i]`` times the
    counts above ln x = ``u[i]`` to target ``targets[i]``. ``law`` sets the shape within each cell.
    """
    n_cells, n_targets, end = len(edges) - 1, int(targets.max()) + 1, edges[-1]
    u = np.clip(u, edges[0], end)
    cell = np.minimum(np.searchsorted(edges, u, side="right") - 1, n_cells - 1)
    inside = u < end
    with np.errstate(all="ignore"):
        at_edges = np.append(law.log_between(edges[:-1], end), -np.inf)
        at_u = np.where(inside, law.log_between(np.where(inside, u, edges[0]), end), -np.inf)
        whole = log_difference(at_edges[:-1], at_edges[1:])
        share = np.exp(log_difference(at_u, at_edges[cell + 1]) - whole[cell])
    # Where the law has no counts, any shape will do.
    share = np.where(share <= 1, share, np.where(np.isnan(share), u == edges[cell], 1.0)) * inside

    def by_cell(values: Array) -> Array:
        sums = np.bincount(cell * n_targets + targets, values, n_cells * n_targets)
        return sums.reshape(n_cells, n_targets)

    # The counts above u include part of the cell that holds u, and all of every brighter cell.
    started = by_cell(weights)
    matrix = by_cell(weights * share) + np.cumsum(started, axis=0) - started
    return np.where(matrix > 1e-13 * np.abs(weights).max(), matrix, 0.0)


class Expected(NamedTuple):
    """The expected counts in each cell and in each range, both divided by exp(log_scale)."""

    in_cells: Array
    in_ranges: Array
    #: NaN if the model's parameters give no valid distribution.
    log_scale: Array


@dataclass(frozen=True)
class Cells:
    """The cells and detectable ranges of a sample, and the matrices that give their counts."""

    #: The edges of the true cells, in ln x.
    edges: Array
    #: The fraction of each true cell's counts that is detected in each measured cell, and in each
    #: range. The shapes are (true cells, measured cells) and (true cells, ranges).
    to_cells: Array
    to_ranges: Array
    #: The fraction of each measured cell that lies in each range; shape (ranges, measured cells).
    cells_in_range: Array
    #: For each range: the number of bursts that have it, and the mean ln of their exposure.
    n_in_range: Array
    log_exposure: Array

    @classmethod
    def join(cls, parts: Sequence["Cells"]) -> "Cells":
        """Return the joint likelihood of independent parts with the same true cells."""
        ranges, cells = np.cumsum(
            [(0, 0), *(part.cells_in_range.shape for part in parts)], axis=0
        ).T
        shares = np.zeros((ranges[-1], cells[-1]))
        for i, part in enumerate(parts):
            shares[ranges[i] : ranges[i + 1], cells[i] : cells[i + 1]] = part.cells_in_range
        names = ("to_cells", "to_ranges", "n_in_range", "log_exposure")
        joined = {name: np.hstack([getattr(part, name) for part in parts]) for name in names}
        return cls(parts[0].edges, cells_in_range=shares, **joined)

    @cached_property
    def _diagonal(self) -> Array | None:
        """The diagonal of `to_cells`, or None if an effect moves values between cells."""
        diagonal = np.diag(self.to_cells)
        is_square = self.to_cells.shape == (len(diagonal),) * 2
        return (
            diagonal
            if is_square and np.allclose(self.to_cells, np.diag(diagonal), atol=1e-11)
            else None
        )

    def expected(self, law: Law) -> Expected:
        true, log_factor = law.in_cells(self.edges)
        # Cumulative counts that rise with x, beyond rounding error, are not a distribution.
        log_factor = np.where(true.min(axis=-1) > -1e-9, log_factor, np.nan)
        cells = true @ self.to_cells if self._diagonal is None else true * self._diagonal
        ranges = true @ self.to_ranges
        return Expected(np.maximum(cells, _EMPTY), np.maximum(ranges, _EMPTY), log_factor)


class Counts(NamedTuple):
    """Binned samples, with one row per sample."""

    in_cells: Array
    #: Each sample's number of bursts divided by that of the data, if the number was also drawn.
    relative_number: Array | None = None
    #: The number of bursts with each range, if it differs from the data's.
    in_ranges: Array | None = None

    def take(self, rows: Array) -> "Counts":
        in_ranges = None if self.in_ranges is None else self.in_ranges[rows]
        return Counts(self.in_cells[rows], None, in_ranges)
