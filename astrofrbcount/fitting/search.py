"""Find a model's best fit, whatever its starting values."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._core.sample import EUCLIDEAN
from .._core.types import Array
from ..exceptions import FitError
from ..stats.binning import MANY_BURSTS
from ..stats.optimize import Maximum
from .dataset import Parameters
from .problem import Problem

#: The number of the binned likelihood's maxima that are refined with the exact likelihood.
FOLLOWED = 4
#: A break is first tried at about this many places.
FIRST_BREAKS = 30
#: With more values than this, starts that stay far below the best likelihood are dropped early.
_MANY_VALUES = 500


@dataclass(frozen=True)
class SearchHints:
    """Facts about the data that guide the search, for a model of one variable."""

    #: The sorted values from the lowest threshold up, and their slope as a single power law.
    values: Array = field(default_factory=lambda: np.ones(1))
    alpha: float = EUCLIDEAN
    #: The sorted positions that a break may take, and the step between those that are tried first.
    breaks: Array = field(default_factory=lambda: np.empty(0))
    stride: int | None = None
    #: Whether the values have measurement errors, which make the likelihood smooth but slow.
    is_smooth: bool = False
    #: Whether the likelihood has a single peak, so that a profile needs fewer and longer steps.
    has_one_peak: bool = False

    def some_breaks(self, count: int) -> Array:
        """Return this many of the breaks, spread evenly from the first to the last."""
        return self.breaks[np.linspace(0, len(self.breaks) - 1, count).astype(int)]

    def finite(self, problem: Problem, parameters: Parameters) -> Parameters:
        """Replace infinite parameters with large ones, as the likelihood is flat at infinity."""
        return parameters | {
            name: 30 * self.values[-1] if name in problem.family.scales else 30.0
            for name in problem.free
            if parameters[name] == np.inf and name in problem.names
        }

    def confine(self, problem: Problem) -> Problem:
        """Return the problem with its break limited to the range that was searched in the data."""
        if (name := problem.family.break_parameter) not in problem.names:
            return problem
        return problem.confined(name, *np.log(self.breaks[[0, -1]]))


class Solution(NamedTuple):
    log_likelihood: float
    parameters: Parameters
    #: For a free break: the log-likelihood and the parameters at each place that was tried.
    break_profile: list[tuple[float, Parameters]] | None = None


def starting_points(problem: Problem, hints: SearchHints) -> Array:
    """Return the model's starting values as points; its fixed parameters stay as they are."""
    starts, values = [], hints.values
    for start in problem.family.starts(problem.initial, values, hints.alpha):
        start = problem.initial | start
        start |= {n: problem.initial[n] for n in problem.family.names[1:] if n not in problem.free}
        start |= {
            n: float(np.median(values)) for n in problem.family.references if n in problem.free
        }
        starts.append(
            problem.point(problem.with_best_amplitude(start) if problem.fits_total else start)
        )
    points = np.reshape(starts, (len(starts), len(problem.names)))
    return (
        points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
        if problem.names
        else points[:1]
    )


def search(problem: Problem, hints: SearchHints) -> Solution:
    """Return the highest maximum found from the model's starting values."""
    starts = starting_points(problem, hints)
    if problem.family.break_parameter in problem.names:
        return _profile_break(problem, starts[0], hints)
    if len(starts) > FOLLOWED or (hints.is_smooth and problem.names):
        cells = problem.binned(None, "data")
        hopeful = starts
        if len(hints.values) > _MANY_VALUES:
            early = cells.maximize(starts, tolerance=1e-3, maxiter=7)
            hopeful = early.point[early.log_likelihood >= early.log_likelihood.max() - 20]
        rough = distinct_maxima(cells.maximize(hopeful, tolerance=1e-3))
        if np.isfinite(problem.log_likelihood(rough)).any():
            starts = rough
        else:  # the binned fit can miss that the counts end just below the brightest burst
            starts = starts[np.argsort(-problem.log_likelihood(starts))[:FOLLOWED]]
    # A large sample's tolerance is per burst, which saves a last step that would gain nothing.
    n = len(hints.values)
    found = problem.maximize(starts, tolerance=1e-11 * n if n > MANY_BURSTS else 1e-8)
    log_likelihood, parameters = problem.best_of(found, is_precise=True)
    if np.isinf(parameters[problem.family.names[0]]):
        parameters = _short_of_overflow(problem, found, hints) or parameters
    limit = problem.family.power_law_limit(hints.alpha) or {}
    infinite = problem.family.infinite_at_power_law(hints.alpha)
    if infinite and all(
        name in problem.free and problem.bounds[name][1] == np.inf for name in infinite
    ):
        # The model is a power law only at an infinite parameter, which a search cannot reach.
        straight = problem.changed(problem.initial | infinite, held=infinite)
        start = parameters | {name: value for name, value in limit.items() if name in problem.free}
        with suppress(FitError):  # the constraints may admit no power law
            point = straight.point(straight.with_best_amplitude(start))
            at_limit = straight.best_of(straight.maximize(point[None]))
            if at_limit[0] > log_likelihood - 1e-4:
                return Solution(*at_limit)
    return Solution(log_likelihood, parameters)


def _short_of_overflow(problem: Problem, found: Maximum, hints: SearchHints) -> Parameters | None:
    """Return an equally good fit whose scales are near enough to the data for a finite amplitude.

    Far below the data a bend changes nothing, so the search can leave it anywhere there.
    """
    point, height = found.point[found.best()].copy(), found.log_likelihood[found.best()]
    scales = np.isin(problem.names, problem.family.scales)
    for _ in range(10):
        point[scales] = (point[scales] + np.log(hints.values[0])) / 2
        point = np.clip(point, problem.lower, problem.upper)
        if problem.log_likelihood(point[None])[0] < height - 1e-6:
            break
        if (parameters := problem.result(point))[problem.family.names[0]] < 1e100:
            return parameters
    return None


def distinct_maxima(found: Maximum) -> Array:
    """Return the points of the few highest maxima, leaving out repeats of the same maximum."""
    order = np.argsort(-found.log_likelihood, kind="stable")
    heights = found.log_likelihood[order]
    with np.errstate(invalid="ignore"):
        kept = (np.diff(heights, prepend=np.inf) < -0.02) & (heights > heights[0] - 5)
    kept[0] = True
    return found.point[order[kept][:FOLLOWED]]


def _profile_break(problem: Problem, start: Array, hints: SearchHints) -> Solution:
    """Try breaks across the whole range, then ever more closely around the best three."""
    name, breaks = str(problem.family.break_parameter), hints.breaks
    column = problem.names.index(name)
    points: dict[int, Array] = {}
    log_likelihoods: dict[int, float] = {}

    def fit(indices: list[int], starts: list[Array]) -> None:
        placed = np.array(starts)
        placed[:, column] = np.log(breaks[indices])
        found = problem.maximize(placed, held=name, tolerance=1e-2 if hints.is_smooth else 1e-5)
        points.update(zip(indices, found.point, strict=True))
        log_likelihoods.update(zip(indices, found.log_likelihood, strict=True))

    stride = hints.stride or max(1, len(breaks) // FIRST_BREAKS)
    first = sorted({*range(0, len(breaks), stride), len(breaks) - 1})
    starts = np.repeat(start[None], len(first), axis=0)
    if hints.is_smooth:
        # A cheap binned fit picks the positions that are worth an unbinned fit.
        starts[:, column] = np.log(breaks[first])
        rough = problem.binned(None, "data").maximize(starts, name, 1e-3)
        heights = dict(enumerate(rough.log_likelihood))
        first, starts = [first[i] for i in _leaders(heights)], rough.point[_leaders(heights)]
    fit(first, list(starts))
    while stride > 1:
        stride = (stride + 1) // 2
        near = {
            int(np.clip(index + step, 0, len(breaks) - 1)): points[index]
            for index in _leaders(log_likelihoods)[: 1 if hints.is_smooth else None][::-1]
            for step in (-stride, stride)
        }
        if new := [index for index in near if index not in points]:
            fit(new, [near[index] for index in new])
    best = max(log_likelihoods, key=log_likelihoods.__getitem__)
    log_likelihood, parameters = problem.best_of(problem.maximize(points[best][None], name), name)
    profile = [(log_likelihoods[i], problem.result(points[i])) for i in sorted(points)]
    return Solution(log_likelihood, parameters | {name: float(breaks[best])}, profile)


def _leaders(log_likelihoods: dict[int, float]) -> list[int]:
    """Return the indices of the three best breaks, and of other peaks that may overtake them."""
    order = sorted(log_likelihoods)
    values = np.array([-np.inf, *(log_likelihoods[i] for i in order), -np.inf])
    is_peak = (values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])
    is_peak &= values[1:-1] > values.max() - 1
    ranked = np.argsort(-values[1:-1], kind="stable")
    return [order[i] for i in dict.fromkeys([*ranked[:3], *ranked[is_peak[ranked]][:3]])]
