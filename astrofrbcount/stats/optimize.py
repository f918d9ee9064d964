"""The package's optimiser: Newton's method within bounds, for many problems at once.

A profile likelihood, a set of starting points and a thousand simulated samples each give many small
problems of the same form. Solving them together in arrays makes simulation affordable. That is why
scipy's optimisers, which take one problem at a time, are not used.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.types import Array

#: Takes points of shape (rows, coordinates) and the index of the problem that each row belongs to.
#: Returns the log-likelihood of each row.
Function = Callable[[Array, Array], Array]
#: Takes the arguments of a `Function` and a finite-difference step. Returns the gradient at each
#: point, and minus the Hessian or an approximation to it.
Derivatives = Callable[[Array, Array, float], tuple[Array, Array]]

#: The step of the finite differences. Coordinates should be of order one, as logarithms are.
STEP = 1e-4
#: Finite-difference steps that verify a maximum; they are long enough to ignore small roughness.
_LONG_STEPS = (0.3, 0.01)
#: A point was not a maximum if the log-likelihood can still rise by this much.
REAL_GAIN = 1e-2
#: The longest first step in any coordinate.
_FIRST_RADIUS = 1.0
_MOST_RETREATS, _MOST_RESTARTS = 12, 3


class Maximum(NamedTuple):
    """The result of `maximize`, with a row for each problem."""

    point: Array
    log_likelihood: Array
    converged: Array

    def best(self) -> int:
        return int(np.argmax(self.log_likelihood))


def maximize(
    function: Function,
    start: ArrayLike,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    *,
    derivatives: Derivatives | None = None,
    tolerance: float = 1e-8,
    maxiter: int = 200,
    verify: bool = True,
    has_converged: bool = False,
) -> Maximum:
    """Find a maximum from each row of ``start``. A coordinate with equal bounds stays fixed.

    On a rough function, Newton's method stops wherever no short step helps. With ``verify``, the
    search continues from there with derivatives over long steps, and restarts if the function
    rises. A problem has not converged if the function keeps rising or its gradient is undefined.
    ``has_converged`` says that the starting points are already maxima over short steps.
    """
    start = np.atleast_2d(np.asarray(start, float))
    lower, upper = (np.broadcast_to(bound, start.shape) for bound in (lower, upper))
    ascend = partial(_ascend, function, derivatives, lower, upper)
    found = ascend(start, STEP, tolerance, 0 if has_converged else maxiter)
    found.converged[:] |= has_converged
    if not verify:
        return found
    for _ in range(_MOST_RESTARTS):
        further = found
        for step in _LONG_STEPS:
            further = ascend(further.point, step, max(tolerance, REAL_GAIN), min(maxiter, 30))
        stalled = further.log_likelihood > found.log_likelihood + max(REAL_GAIN, 10 * tolerance)
        if not stalled.any():
            break
        for kept, new in zip(found, ascend(further.point, STEP, tolerance, maxiter), strict=True):
            kept[stalled] = new[stalled]
    return found._replace(converged=found.converged & ~stalled)


def _ascend(
    function: Function,
    derivatives: Derivatives | None,
    lower: Array,
    upper: Array,
    start: Array,
    difference: float,
    tolerance: float,
    maxiter: int,
) -> Maximum:
    """Take Newton steps, each within a trust radius, until one gains less than ``tolerance``."""
    point = np.clip(start, lower, upper)

    def evaluate(points: Array, problems: Array) -> Array:
        with np.errstate(all="ignore"):
            values = np.asarray(function(points, problems), float)
        return np.where(values < np.inf, values, -np.inf)

    value = evaluate(point, np.arange(len(point)))
    free = np.flatnonzero((lower < upper).any(axis=0))
    converged = np.isfinite(value) & (len(free) == 0)
    active = np.flatnonzero(np.isfinite(value) & ~converged)
    radius = np.full(len(point), _FIRST_RADIUS)
    for _ in range(maxiter):
        if not len(active):
            break
        with np.errstate(all="ignore"):
            gradient, information = (
                _second_differences(
                    evaluate, point[active], active, value[active], free, difference
                )
                if derivatives is None
                else derivatives(point[active], active, difference)
            )
        has_gradient = np.isfinite(gradient).all(axis=1)
        gradient = np.where(np.isfinite(gradient), gradient, 0)
        stuck = (point[active] <= lower[active]) & (gradient <= 0)
        stuck |= (point[active] >= upper[active]) & (gradient >= 0)
        model = _Quadratic(gradient, information, stuck)
        gained, waiting = np.zeros(len(active)), np.arange(len(active))
        for _ in range(_MOST_RETREATS):
            rows = active[waiting]
            step, expected = model.step(waiting, radius[rows])
            trial = np.clip(point[rows] + step, lower[rows], upper[rows])
            trial_value = evaluate(trial, rows)
            better, length = trial_value > value[rows], np.abs(step).max(axis=1)
            gained[waiting] = np.where(better, np.maximum(trial_value - value[rows], expected), 0)
            good = trial_value - value[rows] > expected / 4
            radius[rows] = np.where(good, np.maximum(radius[rows], 2 * length), length / 4)
            point[rows[better]], value[rows[better]] = trial[better], trial_value[better]
            waiting = waiting[~better & (expected > tolerance / 10)]
            if not len(waiting):
                break
        done = gained < tolerance + 1e-14 * np.abs(value[active])
        converged[active[done & has_gradient]] = True
        active = active[~done]
    return Maximum(point, value, converged)


class _Quadratic:
    """A quadratic approximation at each point, along the eigenvectors of the Hessian."""

    def __init__(self, gradient: Array, information: Array, stuck: Array) -> None:
        moving = ~stuck
        information = np.where(np.isfinite(information), information, 0)
        information = information * moving[:, None] * moving[..., None]
        is_shared = (information == information[0]).all()  # replicates share it at their start
        curvature, axes = np.linalg.eigh(information[:1] if is_shared else information)
        curvature = np.broadcast_to(curvature, gradient.shape)
        self.axes = np.broadcast_to(axes, information.shape)
        # Where the function curves upwards, the step must still go uphill.
        self.curvature = np.abs(curvature) + 1e-14 * np.abs(curvature).max(axis=1)[:, None] + 1e-30
        self.slope = np.einsum("rij,ri->rj", self.axes, gradient * moving)
        self.moving = moving

    def step(self, rows: Array, radius: Array) -> tuple[Array, Array]:
        """Return Newton's step, limited to ``radius`` on each axis, and its predicted gain."""
        slope, curvature, reach = self.slope[rows], self.curvature[rows], radius[:, None]
        along = np.clip(slope / curvature, -reach, reach)
        expected = (along * (slope - curvature * along / 2)).sum(axis=1)
        return np.einsum("rij,rj->ri", self.axes[rows], along) * self.moving[rows], expected


def _second_differences(
    function: Function, points: Array, problems: Array, values: Array, free: Array, step: float
) -> tuple[Array, Array]:
    """Return the gradient and minus the Hessian, from one call for all the shifted points."""
    (count, size), pairs = points.shape, list(combinations(free, 2))
    unit = step * np.eye(size)
    shifts = np.array([*unit[free], *(unit[i] + unit[j] for i, j in pairs)])
    shifted = points[:, None, None] + np.stack([shifts, -shifts])
    found = function(shifted.reshape(-1, size), np.repeat(problems, 2 * len(shifts)))
    up, down = np.moveaxis(found.reshape(count, 2, -1) - values[:, None, None], 1, 0)
    gradient, information = np.zeros((count, size)), np.zeros((count, size, size))
    # At the boundary of the allowed region, only a one-sided difference is finite.
    one_sided = np.where(np.isfinite(up), up, -down)
    slopes = np.where(np.isfinite(up + down), (up - down) / 2, one_sided)
    gradient[:, free] = slopes[:, : len(free)] / step
    drops = -(up + down) / step**2
    information[:, free, free] = drops[:, : len(free)]
    for k, (i, j) in enumerate(pairs, len(free)):
        mixed = (drops[:, k] - information[:, i, i] - information[:, j, j]) / 2
        information[:, i, j] = information[:, j, i] = mixed
    return gradient, information
