"""Any model through the injections: a Poisson likelihood in cells of S/N."""

from dataclasses import dataclass

import numpy as np
from astropy.modeling import Model

from ..._core.montecarlo import simulate, simulated_pvalue
from ..._core.types import Array, Driver
from ...exceptions import InputError
from ...modeling.binned import BinnedObjective, BinnedProblem
from ...modeling.family import Parameters
from ...modeling.problem import Problem
from ...modeling.search import Guide, finite, refit, search
from ...stats.binning import CHUNK, Draws, cell_shares
from ...stats.cells import Cells, Counts
from ...stats.distances import binned_distance
from ...stats.laws import Law, PowerLaw
from ...stats.replicates import Refit, Replicates
from ..sky.response import sky_family
from .reweighting import Recovered, ReweightedSlope

#: Cells of true fluence, and the places at which a break is tried.
_TRUE_CELLS, _BREAKS = 70, 121
#: A cell of S/N is joined to the next until it holds this many effective injections.
_FEWEST = 10


def _edges_of_s(recovered: Recovered, shares: Array, n: int) -> Array:
    """Return the inner edges in ln s of cells that each hold enough injections."""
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


class InjectionCells:
    """The catalogue in cells of S/N, and the share of each cell of fluence that each one gets."""

    def __init__(self, slope: ReweightedSlope, log_s: Array) -> None:
        self.recovered, self.n, self.alpha = slope.recovered, len(log_s), slope.alpha
        log_f, law = self.recovered.log_fluence, PowerLaw(slope.alpha)
        #: The inner edges, in ln s.
        self.edges = _edges_of_s(self.recovered, slope.shares, self.n)
        self.cell, size = (
            np.searchsorted(self.edges, self.recovered.log_s, "right"),
            len(self.edges) + 1,
        )
        counts = np.bincount(np.searchsorted(self.edges, log_s, "right"), minlength=size)
        self.observed = Counts(counts[None], np.ones(1))
        # Within a cell of fluence the counts keep the shape of the best power law.
        steps = np.sinh(np.linspace(0, 1.5, _TRUE_CELLS + 1)[:-1]) / np.sinh(1.5)
        self.true_edges = np.append(log_f.min() + np.ptp(log_f) * steps, np.inf)
        true = np.searchsorted(self.true_edges[1:-1], log_f, "right")
        whole = law.log_between(self.true_edges[:-1], self.true_edges[1:])
        weights = np.exp(self.recovered.log_weight + law.log_density(log_f) - whole[true])
        self.matrix = np.bincount(true * size + self.cell, weights, _TRUE_CELLS * size).reshape(
            -1, size
        )

    def cells(self, log_exposure: float) -> Cells:
        ones, total = np.ones((1, self.matrix.shape[1])), self.matrix.sum(axis=1, keepdims=True)
        counted = np.array([self.n]), np.array([True]), np.array([log_exposure])
        return Cells(self.true_edges, self.matrix, total, ones, *counted)

    def replicates(self, law: Law) -> "NoisyReplicates":
        shares, size = self.recovered.shares(law)[0], len(self.edges) + 1
        sums, squares = (np.bincount(self.cell, own, size) for own in (shares, shares**2))
        return NoisyReplicates(self.n, sums, np.maximum(sums**2 / np.maximum(squares, 1e-300), 1))


@dataclass(frozen=True)
class NoisyReplicates:
    """Draws catalogues from a search whose response is only as well known as the injections say.

    The number of bursts varies by that alone; its Poisson scatter is left to the rate.
    """

    n: int
    #: Each cell's share of the bursts, and its effective injections.
    shares: Array
    effective: Array

    def draw(
        self, rng: np.random.Generator, count: int, values: bool
    ) -> tuple[Counts, list[Draws]]:
        true = self.shares * rng.gamma(
            self.effective, 1 / self.effective, (count, len(self.shares))
        )
        total = true.sum(axis=1)
        return Counts(rng.multinomial(self.n, true / total[:, None]), total), []


@dataclass(frozen=True)
class _Distance:
    """The Kolmogorov-Smirnov distance of each sample's cells from its own fit."""

    refit: Refit

    def __call__(self, counts: Counts, draws: list[Draws]) -> Array:
        return binned_distance("ks", counts.in_cells, self.refit.expected(counts))


@dataclass(frozen=True)
class CellFit:
    """A model's best fit to the cells."""

    data: InjectionCells
    cells: Cells
    problem: Problem
    guide: Guide
    parameters: Parameters
    #: ln of the factor that makes its law a rate a day.
    log_unit: float

    @classmethod
    def of(cls, model: Model, data: InjectionCells, sky_days: float) -> "CellFit":
        family, log_unit = sky_family(model)
        cells = data.cells(log_unit + np.log(sky_days))
        problem = BinnedProblem(family, BinnedObjective(cells, data.observed))
        if not set(family.amplitudes) <= set(problem.free):
            raise InputError("a fit through injections finds the amplitude, so it cannot be fixed")
        if problem.n_shape_parameters >= len(data.edges):
            raise InputError(
                f"the injections fill only {len(data.edges) + 1} cells of S/N, too few for "
                f"{family.label}; inject more"
            )
        # The fluences of typical bursts, from the faintest.
        shares, log_f = data.recovered.shares(PowerLaw(data.alpha))[0], data.recovered.log_fluence
        levels = (np.arange(min(data.n, 1000)) + 0.5) / min(data.n, 1000)
        values = np.exp(np.quantile(log_f, levels, weights=shares, method="inverted_cdf"))
        breaks = np.empty(0)
        if (name := family.break_parameter) in problem.free:
            low, high = np.clip(np.quantile(values, [0.01, 0.99]), *problem.bounds[name])
            breaks = np.geomspace(low, high, _BREAKS)
        guide = Guide(values, data.alpha, lambda: (cells, data.observed), breaks)
        return cls(
            data,
            cells,
            problem,
            guide,
            family.in_order(search(problem, guide).parameters),
            log_unit,
        )

    @property
    def law(self) -> Law:
        with np.errstate(all="ignore"):
            return self.problem.family.law(self.parameters)

    @property
    def truth(self) -> Parameters:
        """What replicates are drawn from."""
        return finite(self.problem, self.parameters, self.guide)

    def pvalue(self, n_mc_samples: int, driver: Driver) -> float:
        """Return the share of replicates, each refitted, whose S/N fit as badly as the data's."""
        distance = _Distance(refit(self.problem, self.cells, self.guide, self.truth))
        task = Replicates(self.data.replicates(self.law), distance)
        drawn = simulate(task, n_mc_samples, 500, chunk_elements=CHUNK, **driver)
        return simulated_pvalue(drawn, distance(self.data.observed, [])[0])
