"""Fit a model to many replicates at once, and take statistics of those fits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.types import Array
from ..stats.optimize import STEP, Maximum
from .dataset import Parameters
from .joint import JointData
from .problem import Problem
from .search import FIRST_BREAKS, FOLLOWED, SearchHints, starting_points

#: Of the log-likelihood. After a step that gains this, what is left is far smaller.
_TOLERANCE = 1e-2


@dataclass(frozen=True)
class Refit:
    """How to fit one model to replicates: from the ``tries`` most promising of its starts."""

    problem: Problem
    starts: Array
    tries: int = 1

    @classmethod
    def of(cls, problem: Problem, hints: SearchHints, truth: Parameters | None = None) -> "Refit":
        """Start from the ``truth`` of the replicates or else from the model's own starts."""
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
    """Return for each replicate: D with each quantity held, then the parameters of its free fit."""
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
    """Return D against the null, with a column for each alternative; if nested, never negative."""
    gains = np.column_stack([refit(data, count).log_likelihood for refit in alternatives])
    gains -= null(data, count).log_likelihood[:, None]
    return 2 * np.where(nested, np.maximum(gains, 0), gains)


def distances_from_fits(name: str, refit: Refit, data: JointData, count: int) -> Array:
    """Return the distance of each replicate of one binned dataset from its own fit."""
    with np.errstate(all="ignore"):
        return data.datasets[0].distance(name, *refit.problem.law(refit(data, count).point))
