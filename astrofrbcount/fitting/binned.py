"""The binned likelihood: a fast path whose cost does not grow with the number of bursts."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core.types import Array
from ..stats.cells import Cells, Counts, Expected
from ..stats.distances import binned_distance
from ..stats.laws import Law
from .dataset import CountTerm, Dataset, Differences, Parameters


def _squares(derivatives: Array, weights: Array) -> Array:
    return (derivatives * weights[..., None, :]) @ derivatives.swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class BinnedDataset(Dataset):
    """Counts of bursts in cells (bins), which are multinomial given the number in each range.

    A burst's range is the interval of values over which it could have been detected.
    """

    cells: Cells
    counts: Counts

    prefers_scoring = True

    @property
    def relative_number(self) -> Array | None:  # type: ignore[override]
        return self.counts.relative_number

    @property
    def _in_ranges(self) -> Array:
        drawn = self.counts.in_ranges
        return self.cells.n_in_range[None] if drawn is None else drawn

    def expected(self, law: Law, nuisances: Parameters) -> Expected:
        return self.cells.expected(law)

    def count_from(self, expected: Expected) -> CountTerm:
        log_detectable = np.log(expected.in_ranges) + expected.log_scale[..., None]
        return CountTerm.from_detectable(
            log_detectable + self.cells.log_exposure, self.cells.n_in_range
        )

    def count(self, law: Law, nuisances: Parameters) -> CountTerm:
        return self.count_from(self.expected(law, nuisances))

    def log_terms(self, law: Law, nuisances: Parameters) -> Array:
        return self.evaluate(law, nuisances, False)[0][..., None]

    def evaluate(
        self, law: Law, nuisances: Parameters, with_count: bool
    ) -> tuple[Array, CountTerm | None]:
        expected = self.expected(law, nuisances)
        value = np.vecdot(self.counts.in_cells, np.log(expected.in_cells))
        value = value - np.vecdot(self._in_ranges, np.log(expected.in_ranges))
        return value + 0 * expected.log_scale, self.count_from(expected) if with_count else None

    def score(
        self, law: Law, nuisances: Parameters, with_count: bool, differences: Differences
    ) -> tuple[Array, Array, CountTerm | None]:
        """Return the same quantities as `Dataset.score`, with the expected (Fisher) information."""
        expected, n_in_range = self.expected(law, nuisances), self.cells.n_in_range
        cells, ranges = map(differences.value, expected[:2])
        # The derivatives of a nearly empty cell are only rounding errors.
        of_cells = differences.derivative(np.log(expected.in_cells)) * (cells[:, None] > 1e-13)
        possible = 0 * expected.log_scale[..., None]
        of_ranges = differences.derivative(np.log(expected.in_ranges) + possible)
        bursts = cells * ((n_in_range / ranges) @ self.cells.cells_in_range)
        information = _squares(of_cells, bursts) - _squares(of_ranges, n_in_range)
        gradient = np.vecdot(of_cells, self.counts.in_cells[:, None])
        gradient = gradient - np.vecdot(of_ranges, self._in_ranges[:, None])
        return gradient, information, self.count_from(expected) if with_count else None

    def simulate(
        self, law: Law, nuisances: Parameters, rng: np.random.Generator, size: int
    ) -> Self:
        shares = self.expected(law, nuisances).in_cells * self.cells.cells_in_range
        drawn = np.zeros((size, shares.shape[1]), int)
        for n, of_range in zip(self.cells.n_in_range, shares, strict=True):
            drawn += rng.multinomial(n, of_range / of_range.sum(), size) if n else 0
        return replace(self, counts=Counts(drawn))

    def take(self, rows: Array) -> Self:
        return replace(self, counts=self.counts.take(rows))

    def distance(self, name: str, law: Law, nuisances: Parameters) -> Array:
        """Return the goodness-of-fit statistic of each row of counts against its row of the law."""
        cells, ranges, _ = self.expected(law, nuisances)
        bursts = cells * ((self.cells.n_in_range / ranges) @ self.cells.cells_in_range)
        return binned_distance(name, self.counts.in_cells, bursts)
