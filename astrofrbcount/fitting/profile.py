"""The profile likelihood of the data, in any parameter or derived quantity.

D is twice the drop of the log-likelihood from its maximum. A walk steps one quantity away from a
maximum, and refits the other parameters at each step.
"""

import numpy as np

from .._core.types import Array
from .dataset import Parameters
from .problem import Problem
from .refit import Refit
from .search import SearchHints, distinct_maxima, starting_points

#: A walk along a profile aims to raise sqrt(D) by this much a step.
_RISE = 0.4
#: A walk goes this far beyond the critical sqrt(D), in case D falls again.
_BEYOND = 1.0
_MOST_STEPS, _LONGEST_STEP = 120, 2.0
#: An interval is open if it reaches this many e-folds beyond the data or the best fit.
_FAR = 12.0
#: The optimiser stops when a step gains less log-likelihood than this.
TOLERANCE = 3e-3
#: While another quantity is held, a free break is also started from this many places.
_OTHER_BREAKS = 8

#: The coordinates visited, sqrt(D) at each, and whether the walk ended below its target sqrt(D).
Walk = tuple[Array, Array, bool]


def space_along(name: str, problem: Problem, hints: SearchHints, best: Parameters) -> Problem:
    """Return the problem with this parameter or derived quantity as one of its coordinates."""
    if name in problem.family.amplitudes:
        problem = problem.changed(best, with_amplitude=True)
    return hints.confine(problem).along(name)


def with_other_breaks(name: str, space: Problem, hints: SearchHints, start: Parameters) -> Array:
    """Return ``start`` as a point, plus copies with a free break moved, unless it is ``name``."""
    kink, starts = space.family.break_parameter, [start]
    if kink in space.names and kink != name:
        places = hints.some_breaks(_OTHER_BREAKS)
        starts += [space.with_best_amplitude(start | {kink: place}) for place in places]
    return np.array([space.point(parameters) for parameters in starts])


class Profile:
    """The profile of D along each quantity, calculated when it is first needed."""

    def __init__(self, problem: Problem, hints: SearchHints, best: Parameters) -> None:
        self.problem, self.hints, self.best = hints.confine(problem), hints, best
        self._walks: dict[tuple[str, float], list[Walk]] = {}
        problem = self.problem
        self._starts = starting_points(problem, hints)
        starts = np.vstack([Refit.of(problem, hints, best).starts, self._starts])
        points = distinct_maxima(problem.maximize(starts, None, TOLERANCE, maxiter=40))
        self._top = problem.maximize(points[:1], None, TOLERANCE, maxiter=40).log_likelihood[0]
        self._maxima = [at | problem.family.in_order(at) for at in map(problem.result, points)]

    def walks(self, name: str, root: float) -> list[Walk]:
        """Return walks both ways from each maximum, until sqrt(D) is well past ``root``."""
        reach = max(2.0, root) if self.hints.has_one_peak else max(3.5, root + _BEYOND)
        key = name, np.ceil(2 * reach) / 2
        if key not in self._walks:
            self._walks[key] = self._walk(*key)
        return self._walks[key]

    def interval(self, name: str, critical: float) -> tuple[float, float]:
        """Return the interval that spans all values of a quantity with D below ``critical``."""
        space, root = space_along(name, self.problem, self.hints, self.best), np.sqrt(critical)
        best, (lowest, highest) = space.quantity(name, self.best), space.limits(name)
        # If the best fit is beyond the walks' limits, the interval extends back to the limit.
        near, far = space.value(name, np.array(self._reach(name, space)))
        ends = [best, min(max(best, near), far)]
        for places, roots, reached_end in self.walks(name, root):
            inside = np.flatnonzero(roots <= root)
            if not len(inside):
                continue
            last = inside[-1]
            ends.append(space.value(name, places[inside[0]]))
            if last < len(places) - 1:
                pair = slice(last, last + 2)
                ends.append(space.value(name, np.interp(root, roots[pair], places[pair])))
            elif reached_end:
                ends.append(highest if places[-1] > places[0] else lowest)
        return float(max(min(ends), lowest)), float(min(max(ends), highest))

    def _reach(self, name: str, space: Problem) -> tuple[float, float]:
        """Return the coordinates at which a walk ends, and an interval counts as open."""
        family, values, column = space.family, self.hints.values, space.names.index(name)
        low, high = -_FAR / 2, _FAR / 2  # in arcsinh, so slopes of about +/-200
        if name in family.derived or name in family.scales:
            low, high = np.log(values[0]) - _FAR, np.log(values[-1]) + _FAR
        elif name in family.amplitudes and name not in family.guessed:
            total = family.log_amplitude(self.best, values[0])
            low, high = total - 3 * _FAR, total + 3 * _FAR
        elif name in family.guessed:
            best = space.point(self.best)[column]
            low, high = min(best, 0) - _FAR, max(best, 0) + _FAR
        elif name in family.positive:  # an energy in erg is far from 1
            best = space.point(self.best)[column]
            is_of_x = bool(family.scales or family.references)  # if so, a width may have diverged
            centre = best if 2 * _FAR * is_of_x < abs(best) < 200 else 0
            low, high = centre - _FAR, centre + _FAR
        return max(low, space.lower[column]), min(high, space.upper[column])

    def _walk(self, name: str, highest: float) -> list[Walk]:
        space = space_along(name, self.problem, self.hints, self.best)
        top, column = self._top, space.names.index(name)
        seeds = [self.hints.finite(self.problem, found) for found in self._maxima]
        points = np.repeat([space.point(seed) for seed in seeds], 2, axis=0)
        low, high = self._reach(name, space)
        others = with_other_breaks(name, space, self.hints, seeds[0])[1:]

        def refit(starts: list[Array], places: Array) -> tuple[Array, Array]:
            """Return the best point at each place, over all the starts, and sqrt(D) there."""
            stacked = np.array([*starts, *np.repeat(others[:, None], len(places), axis=1)])
            stacked[..., column] = places
            found = space.maximize(
                stacked.reshape(-1, points.shape[1]), name, TOLERANCE, maxiter=40
            )
            heights = found.log_likelihood.reshape(len(stacked), -1)
            best = heights.argmax(axis=0) * len(places) + np.arange(len(places))
            return found.point[best], np.sqrt(np.clip(2 * (top - heights.max(axis=0)), 0, 1e6))

        places, starts = np.clip(points[:, column], low, high), [points]
        if (places != points[:, column]).any():  # a maximum beyond the limits is a poor start
            fresh = (space.point(self.problem.result(point)) for point in self._starts[:4])
            starts += [np.tile(point, (len(points), 1)) for point in fresh]
        points, roots = refit(starts, places)
        direction, steps = np.tile([-1, 1], len(seeds)), np.full(len(points), 0.04)
        goal, drift = np.where(direction < 0, low, high), np.zeros(points.shape)
        # The first entry lies just behind the start, which records the direction of the walk.
        trails = [
            [(point[column] - 1e-9 * way, root), (point[column], root)]
            for point, way, root in zip(points, direction, roots, strict=True)
        ]
        aim, most_growth = (1.4 * _RISE, 5) if self.hints.has_one_peak else (_RISE, 2)
        for _ in range(_MOST_STEPS):
            rows = np.flatnonzero((points[:, column] != goal) & (roots < highest))
            if not len(rows):
                break
            here = points[rows]
            places = np.clip(here[:, column] + direction[rows] * steps[rows], low, high)
            moves = (places - here[:, column])[:, None]
            ahead = here + drift[rows] * moves
            found, new = refit([ahead] if self.hints.has_one_peak else [here, ahead], places)
            rise = np.abs(new - roots[rows])
            taken = (rise < 2 * _RISE) | (steps[rows] < 1e-5)
            steps[rows] *= np.clip(aim / np.maximum(rise, 1e-9), 0.1, most_growth)
            steps = np.minimum(steps, _LONGEST_STEP)
            drift[rows[taken]] = ((found - here) / moves)[taken]
            points[rows[taken]], roots[rows[taken]] = found[taken], new[taken]
            for row in rows[taken]:
                trails[row].append((points[row, column], roots[row]))
        return [
            (np.array(trail)[:, 0], np.array(trail)[:, 1], root < highest)
            for trail, root in zip(trails, roots, strict=True)
        ]
