"""Fit a model to many replicates (simulated samples) at once, and take statistics of the fits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.types import Array
from ..stats.optimize import STEP, Maximum
from .dataset import Parameters
from .joint import JointData
from .problem import Problem
from .search import FIRST_BREAKS, FOLLOWED, SearchHints, starting_points

#: A fit stops when a step gains less log-likelihood than this; the gain left is then far smaller.
_TOLERANCE = 1e-2


@dataclass(frozen=True)
class Refit:
    """Fits one model to replicates, each from the ``tries`` most promising starting points."""

    problem: Problem
    starts: Array
    tries: int = 1

    @classmethod
    def of(cls, problem: Problem, hints: SearchHints, truth: Parameters | None = None) -> "Refit":
        """Start from the replicates' true parameters if given, or else from the model's starts."""
        name, problem = problem.family.break_parameter, hints.confine(problem)
        if truth is None:
            starts = starting_points(problem, hints)
        else:
            starts = problem.point(hints.finite(problem, truth))[None]
        if name not in problem.names:
            return cls(problem, starts, 1 + (len(starts) > FOLLOWED))
        moved = np.repeat(starts[:1], FIRST_BREAKS, axis=0)
        moved[:, problem.names.index(name)] = np.log(hints.some_breaks(FIRST_BREAKS))
        return cls(problem, np.vstack([starts, moved]), 2)

    def __call__(self, data: JointData, count: int) -> Maximum:
        """Fit each of ``count`` replicates."""
        problem, each = self.problem.on(data), np.arange(count)
        chosen = np.tile(np.arange(len(self.starts)), (count, 1))
        if len(self.starts) > self.tries:
            promise = np.column_stack([_promise(problem, start, count) for start in self.starts])
            chosen = np.argsort(-promise, axis=1)[:, : self.tries]
        rows = np.repeat(each, chosen.shape[1])
        found = problem.maximize(self.starts[chosen.ravel()], tolerance=_TOLERANCE, rows=rows)
        best = found.log_likelihood.reshape(chosen.shape).argmax(axis=1) + each * chosen.shape[1]
        return Maximum(*(column[best] for column in found))


def _promise(problem: Problem, start: Array, count: int) -> Array:
    """Return the log-likelihood that one short step from a start would give each replicate."""
    points, free = np.tile(start, (count, 1)), np.flatnonzero(problem.lower < problem.upper)
    with np.errstate(all="ignore"):
        gradient, information = problem.score(points, None, STEP, free)
        # Damping keeps the step to about one unit in a direction that the data do not bound.
        inverse = np.linalg.pinv(np.nan_to_num(information[0]) + np.eye(len(start)), hermitian=True)
        gradient = np.nan_to_num(gradient)
        gain = np.vecdot(gradient @ inverse, gradient) / 2
        return np.nan_to_num(problem.log_likelihood(points) + gain, nan=-np.inf)


def profile_statistics(free: Refit, held: Sequence[Refit], data: JointData, count: int) -> Array:
    """Return a row for each replicate: D for each held quantity, then the free fit's parameters.

    D is twice the loss in log-likelihood when that quantity is held at its true value.
    """
    best, problem = free(data, count), free.problem.on(data)
    deviances = [2 * (best.log_likelihood - refit(data, count).log_likelihood) for refit in held]
    parameters = problem.parameters(best.point)
    if problem.solves_amplitude:
        parameters = problem.with_best_amplitude(parameters)
    columns = np.broadcast_arrays(*(parameters[name] for name in problem.family.names))
    return np.column_stack([*np.fmax(deviances, 0), *columns])


def likelihood_ratios(
    null: Refit, alternatives: Sequence[Refit], nested: Sequence[bool], data: JointData, count: int
) -> Array:
    """Return likelihood-ratio statistics, shape (replicates, alternatives); >= 0 if nested."""
    gains = np.column_stack([refit(data, count).log_likelihood for refit in alternatives])
    gains -= null(data, count).log_likelihood[:, None]
    return 2 * np.where(nested, np.maximum(gains, 0), gains)


def distances_from_fits(name: str, refit: Refit, data: JointData, count: int) -> Array:
    """Refit each replicate of one binned dataset, and return its goodness-of-fit statistic."""
    with np.errstate(all="ignore"):
        return data.datasets[0].distance(name, *refit.problem.law(refit(data, count).point))
