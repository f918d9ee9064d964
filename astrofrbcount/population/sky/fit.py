"""Find the best model of the sky for several surveys, and simulate what its errors need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from astropy.modeling import Model

from ..._core.montecarlo import simulate, simulated_pvalue
from ..._core.types import Array, Driver
from ...modeling.binned import BinnedObjective, BinnedProblem
from ...modeling.family import Parameters
from ...modeling.intervals import AnyNumber, Refits
from ...modeling.problem import Problem
from ...modeling.profile import DataProfile
from ...modeling.search import Guide, Solution, finite, refit, search
from ...stats.binning import CHUNK
from ...stats.laws import Law
from ...stats.replicates import LikelihoodRatios, Replicates
from .cells import SkyCells, SkyReplicates, unbinnable
from .preparation import SurveyData
from .response import sky_family
from .survey_likelihood import SkyObjective

#: Up to this many bursts, a curved model is fitted burst by burst if no threshold is in doubt.
MOST_UNBINNED = 200
#: A break is tried at this many fluences, and then at so many between two of them: unbinned,
#: where the likelihood has a kink at every burst, and on cells.
_PROFILE_POINTS, _UNBINNED_STEPS, _BINNED_STEPS = 41, 512, 8
#: Refits to replicates, for a band or a forecast.
_DRAWS = 399


class SkyData:
    """The surveys, and the cells in which their data are counted."""

    def __init__(self, surveys: list[SurveyData]) -> None:
        self.surveys = surveys
        samples = [(s.sample, s.log_scale) for s in surveys if s.sample is not None]
        self.n = sum(sample.n for sample, _ in samples)
        self.lowest = min(survey.threshold for survey in surveys)
        #: The lowest threshold, and the fluence that each burst would have had on axis.
        self.fluences = np.sort(
            np.hstack([self.lowest, *(sample.values * np.exp(scale) for sample, scale in samples)])
        )
        #: The slope for which cells are laid out.
        self.alpha = -self.n / max(sum(sample.log_s.sum() for sample, _ in samples), 1e-2 * self.n)
        effects = {effect for sample, _ in samples for effect in sample.effects}
        cheap = self.n <= MOST_UNBINNED and effects <= {"s_max", "is_limit"}
        cheap &= not any(survey.calibration_error for survey in surveys)
        self.is_unbinned = cheap or unbinnable(surveys) is not None
        self._cells: dict[tuple[float, bool], SkyCells] = {}

    def cells(self, log_unit: float, fine: bool = False) -> SkyCells:
        """Return the cells, for a model whose counts have this unit."""
        if (key := (log_unit, fine)) not in self._cells:
            objective = SkyObjective(self.surveys, log_unit)
            self._cells[key] = SkyCells(objective, self.alpha, "fine" if fine else "model")
        return self._cells[key]

    def require_cells(self) -> None:
        if (error := unbinnable(self.surveys)) is not None:
            raise error


@dataclass(frozen=True)
class SkyFit:
    """One model's best fit."""

    data: SkyData
    problem: Problem
    guide: Guide
    parameters: Parameters
    #: Exact, however the fit was found.
    log_likelihood: float
    #: For a free break: the log-likelihood and the parameters at each place that was tried.
    tried: list[tuple[float, Parameters]] | None
    log_unit: float

    @cached_property
    def law(self) -> Law:
        """The sky's own counts."""
        with np.errstate(all="ignore"):
            return self.problem.family.law(self.parameters)

    def quantity(self, name: str) -> float:
        return self.problem.quantity(name, self.parameters)

    @cached_property
    def profile(self) -> DataProfile:
        # A break is refitted from many places at each step, which fine cells make slow.
        cells = self.data.cells(self.log_unit, fine=self.tried is None)
        return DataProfile(
            self, cells, cells.observed, unbinned=bool(unbinnable(self.data.surveys))
        )

    def draw(self, rng: np.random.Generator) -> Law:
        """Return the refits to replicates of this fit, one a row."""
        self.data.require_cells()
        problem, cells = self.problem, self.data.cells(self.log_unit)
        truth = finite(problem, self.parameters, self.guide)
        data = AnyNumber(SkyReplicates.of(cells, problem.law_of(truth)), cells.n_in_range[-1])
        task = Replicates(data, Refits(problem, refit(problem, cells, self.guide, truth), []))
        drawn = simulate(task, _DRAWS, 2000, rng=rng, progress=False, chunk_elements=CHUNK)
        with np.errstate(all="ignore"):
            return problem.family.law(
                dict(zip(problem.family.names, drawn.T[..., None], strict=True))
            )


def fit_sky(model: Model, data: SkyData, start: Parameters | None = None) -> SkyFit:
    """Fit a model; ``start`` is an earlier fit, whose calibrations are a good place to begin."""
    family, log_unit = sky_family(model)
    exact = SkyObjective(data.surveys, log_unit)
    nuisances = {name: (start or {}).get(name, 0.0) for name in exact.nuisances}
    if unbinned := data.is_unbinned or family.scale_free:
        problem = Problem(family, exact, nuisances=nuisances)
    else:
        fine = data.cells(log_unit, fine=True)
        problem = BinnedProblem(family, BinnedObjective(fine, fine.observed), nuisances=nuisances)
    steps = _UNBINNED_STEPS if unbinned else _BINNED_STEPS
    guide = Guide(
        data.fluences,
        data.alpha,
        lambda: (data.cells(log_unit), data.cells(log_unit).observed),
        _break_fluences(problem, data.fluences, steps),
        steps,
    )
    found: Solution = search(problem, guide)
    parameters = found.parameters | family.in_order(found.parameters)
    with np.errstate(all="ignore"):
        law = problem.law_of(parameters)
        number = exact.number(law) if problem.fits_number else None
        best = float(exact.log_likelihood(law) + (0 if number is None else number.log_likelihood))
    shift = best - found.log_likelihood
    tried = found.profile and [(value + shift, at) for value, at in found.profile]
    return SkyFit(data, problem, guide, parameters, best, tried, log_unit)


def _break_fluences(problem: Problem, fluences: Array, steps: int) -> Array:
    """Return the fluences at which a free break may lie."""
    if (name := problem.family.break_parameter) not in problem.free:
        return np.empty(0)
    first, last = np.clip([fluences[0], 5 * fluences[-1]], *problem.bounds[name])
    return np.geomspace(first, last, (_PROFILE_POINTS - 1) * steps + 1)


def pvalue_against(null: SkyFit, fit: SkyFit, nested: bool, count: int, driver: Driver) -> float:
    """Return how often the model gains as much on replicates of the power law."""
    fit.data.require_cells()
    cells = fit.data.cells(fit.log_unit)
    ratio = LikelihoodRatios(
        refit(null.problem, cells, null.guide, null.parameters),
        [refit(fit.problem, cells, fit.guide)],
        [nested],
    )
    task = Replicates(SkyReplicates.of(cells, null.problem.law_of(null.parameters)), ratio)
    drawn = simulate(task, count, 4000, chunk_elements=CHUNK, **driver)
    # The data go the same way as the replicates, so the test holds however well that fits.
    return simulated_pvalue(drawn[:, 0], ratio(cells.observed)[0, 0])
