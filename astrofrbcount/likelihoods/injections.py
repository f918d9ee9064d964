"""The likelihood of a catalogue's counts in cells (bins) of S/N, calibrated by injections."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core.types import Array
from ..fitting.binned import BinnedDataset
from ..fitting.dataset import Parameters
from ..stats.binning import cell_shares
from ..stats.cells import Cells, Counts
from ..stats.laws import Law, PowerLaw
from ..stats.reweighting import Recovered, ReweightedSlope

#: The number of cells of true fluence.
_TRUE_CELLS = 70
#: An S/N bin is merged with the next until its effective number of injections exceeds this.
_FEWEST = 10


def _edges_of_s(recovered: Recovered, shares: Array, n: int) -> Array:
    """Return inner bin edges in ln(S/N / threshold), such that each bin has enough injections."""
    order = np.argsort(-recovered.log_s)
    log_s, sums, squares = (
        recovered.log_s[order],
        np.cumsum(shares[order]),
        np.cumsum(shares[order] ** 2),
    )

    def is_enough(first: int, last: int) -> bool:
        before = (sums[first - 1], squares[first - 1]) if first else (0, 0)
        return bool((sums[last - 1] - before[0]) ** 2 > _FEWEST * (squares[last - 1] - before[1]))

    edges, start = [], 0
    for edge in log_s[np.minimum(np.searchsorted(sums, cell_shares(n)[::-1]), len(log_s) - 1)]:
        end = int(np.searchsorted(-log_s, -edge, side="right"))  # ties stay together
        if start < end < len(log_s) and is_enough(start, end) and is_enough(end, len(log_s)):
            edges.append(edge)
            start = end
    return np.array(edges[::-1])


@dataclass(frozen=True, eq=False)
class InjectionDataset(BinnedDataset):
    """A binned catalogue, and the fraction of each fluence bin that is detected in each S/N bin."""

    slope: ReweightedSlope
    #: Each recovered injection's cell of S/N.
    cell: Array

    @classmethod
    def of(cls, slope: ReweightedSlope, log_s: Array, sky_days: float) -> Self:
        recovered, law = slope.recovered, PowerLaw(slope.alpha)
        log_f, edges = recovered.log_fluence, _edges_of_s(recovered, slope.shares, slope.n)
        cell, size = np.searchsorted(edges, recovered.log_s, "right"), len(edges) + 1
        counts = np.bincount(np.searchsorted(edges, log_s, "right"), minlength=size)
        # Within a cell of fluence the counts keep the shape of the best power law.
        steps = np.sinh(np.linspace(0, 1.5, _TRUE_CELLS + 1)[:-1]) / np.sinh(1.5)
        true_edges = np.append(log_f.min() + np.ptp(log_f) * steps, np.inf)
        true = np.searchsorted(true_edges[1:-1], log_f, "right")
        whole = law.log_between(true_edges[:-1], true_edges[1:])
        weights = np.exp(recovered.log_weight + law.log_density(log_f) - whole[true])
        matrix = np.bincount(true * size + cell, weights, _TRUE_CELLS * size).reshape(-1, size)
        one_range = matrix.sum(axis=1, keepdims=True), np.ones((1, size)), np.array([slope.n])
        cells = Cells(true_edges, matrix, *one_range, np.log([sky_days]))
        return cls(cells, Counts(counts[None]), slope, cell)

    @property
    def n_cells(self) -> int:
        return self.counts.in_cells.shape[1]

    def simulate(
        self, law: Law, nuisances: Parameters, rng: np.random.Generator, size: int
    ) -> Self:
        """Draw catalogues, each with a response that varies within the injections' sampling error.

        Only that error changes the number of bursts here. Its Poisson scatter is added later, when
        a rate is calculated.
        """
        shares = self.slope.recovered.shares(law)[0]
        sums, squares = (np.bincount(self.cell, x, self.n_cells) for x in (shares, shares**2))
        effective = np.maximum(sums**2 / np.maximum(squares, 1e-300), 1)
        true = sums * rng.gamma(effective, 1 / effective, (size, self.n_cells))
        total = true.sum(axis=1)
        drawn = rng.multinomial(self.slope.n, true / total[:, None])
        return replace(self, counts=Counts(drawn, total))
