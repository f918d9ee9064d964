"""Intervals from the profile likelihood, with critical values that are simulated at the fit.

The chi-squared value is too small for a break, a cut-off or a faint part of a mixture. So each
replicate is fitted freely, and again with one parameter held at the value that it was drawn
from. Twice the difference, D, then has the distribution that an interval must allow for.
The data go through the same cells as the replicates.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from .._core.montecarlo import simulate
from .._core.types import Array, Driver
from ..exceptions import InputError
from ..stats.binning import CHUNK, Binning, Draws
from ..stats.cells import CellFitter, Counts
from ..stats.laws import Law
from ..stats.optimize import Maximum
from ..stats.replicates import Refit, Replicates, Simulator
from ..stats.resampling import BinnedBootstrap, effective_groups
from .family import Parameters
from .problem import Problem
from .sample_fit import SampleFit
from .search import distinct_maxima, finite, refit, starting_points, within_breaks

#: A walk along a profile aims to raise sqrt(D) by this much a step.
_RISE = 0.4
#: It goes on this far beyond the critical sqrt(D), in case the profile comes down again.
_BEYOND = 1.0
_MOST_STEPS, _LONGEST_STEP = 120, 2.0
#: An interval that reaches this many factors of e from the data or the fit is open.
_FAR = 12.0


@dataclass(frozen=True)
class Axis:
    """A problem's coordinates, arranged so that one quantity is among them: a `ParameterSpace`.

    A derived quantity, such as a median, takes the place of the parameter that it determines.
    """

    problem: Problem
    name: str
    lower: Array
    upper: Array

    @classmethod
    def of(cls, problem: Problem, name: str) -> "Axis":
        axis = cls(problem, name, problem.lower.copy(), problem.upper.copy())
        if axis.is_derived:
            axis.lower[axis.column], axis.upper[axis.column] = -700, 700
        return axis

    @property
    def is_derived(self) -> bool:
        return self.name not in self.problem.names

    @property
    def column(self) -> int:
        return self.problem.names.index(self.problem.family.derived.get(self.name, self.name))

    @property
    def fits_number(self) -> bool:
        return self.problem.fits_number

    def law(self, points: Array) -> Law:
        family, parameters = self.problem.family, self.problem.parameters(points)
        with np.errstate(all="ignore"):
            if self.is_derived:
                value = np.exp(points[:, [self.column]])
                parameters |= family.solve_for(self.name, value, parameters)
            return family.law(parameters)

    def point(self, parameters: Parameters) -> Array:
        point = self.problem.point(parameters)
        if self.is_derived:
            with np.errstate(all="ignore"):
                point[self.column] = np.log(self.problem.family.derive(self.name, parameters))
        return np.clip(point, self.lower, self.upper)

    def value(self, coordinate: float) -> float:
        z = np.float64(coordinate)
        return float(np.exp(z) if self.is_derived else self.problem.value(self.name, np.array(z)))

    def held_at(self, coordinate: float) -> "Axis":
        held = np.arange(len(self.lower)) == self.column
        lower, upper = (np.where(held, coordinate, end) for end in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper)


@dataclass(frozen=True)
class _Refits:
    """For each replicate: D for each quantity, then all the parameters of its free fit."""

    problem: Problem
    free: Refit
    held: list[Refit]

    def __call__(self, counts: Counts, draws: list[Draws]) -> Array:
        best = self.free.fitter.fit(counts, self.free.starts, self.free.tries)
        falls = [2 * (best.log_likelihood - own.log_likelihood(counts)) for own in self.held]
        parameters = self.problem.parameters(best.point)
        if self.problem.solves_amplitude:
            cells = self.free.fitter.cells
            with np.errstate(all="ignore"):
                number = cells.number(*cells.expected(self.problem.law(best.point))[1:])
                scale = (counts.relative_number * np.exp(-number.log_ratio))[:, None]
            parameters |= {n: parameters[n] * scale for n in self.problem.family.amplitudes}
        columns = np.broadcast_arrays(*(parameters[name] for name in self.problem.family.names))
        return np.column_stack([*np.fmax(falls, 0), *columns])


class Calibration:
    """One fit's replicates, and the intervals and bands that follow from them."""

    def __init__(
        self,
        fit: SampleFit,
        binning: Binning,
        groups: Array | None,
        n_mc_samples: int,
        driver: Driver,
    ) -> None:
        self.fit, self.cells, self.observed = fit, binning.cells, binning.observed
        self.n_groups = None if groups is None else effective_groups(groups)
        problem = self.problem = within_breaks(fit.problem, fit.guide)
        whole = within_breaks(problem.changed(fit.parameters, with_amplitude=True), fit.guide)
        self.axes = {
            name: Axis.of(whole if name in problem.family.amplitudes else problem, name)
            for name in [*problem.free, *problem.derived]
        }
        self._walks: dict[tuple[str, float], list[tuple[Array, Array, bool]]] = {}
        self.falls: dict[str, Array] = {}
        self.replicates: Parameters = {}
        if n_mc_samples:
            self._simulate(binning, groups, n_mc_samples, driver)

    def _simulate(
        self, binning: Binning, groups: Array | None, n_mc_samples: int, driver: Driver
    ) -> None:
        fit, problem = self.fit, self.problem
        number = fit.objective.number(fit.law)
        simulator: Simulator = _AnyNumber(binning, float(number.effective))
        truth = finite(problem, fit.parameters, fit.guide)
        if groups is not None:
            weights = fit.objective.likelihood.detectable(fit.law)
            weights = np.exp(weights.min() - weights - fit.objective.log_exposures(fit.law))
            simulator = BinnedBootstrap(binning, groups, weights)
            truth = finite(problem, self._maxima[0][1], fit.guide)  # of the cells that are drawn
        free = refit(problem, self.cells, fit.guide, truth)
        held = []
        for axis in self.axes.values():
            at_truth = axis.held_at(axis.point(truth)[axis.column])
            starts = self._with_other_breaks(at_truth, axis.point(truth), truth)
            held.append(Refit(CellFitter(self.cells, at_truth), starts, min(len(starts), 2)))
        size = 500 if binning.draws_counts or groups is not None else max(fit.sample.n, 500)
        task = Replicates(simulator, _Refits(problem, free, held))
        drawn = simulate(task, n_mc_samples, size, chunk_elements=CHUNK, **driver)
        self.falls = dict(zip(self.axes, drawn.T, strict=False))
        columns = drawn.T[len(self.axes) :, :, None]
        self.replicates = dict(zip(problem.family.names, columns, strict=True))

    def _with_other_breaks(self, axis: Axis, point: Array, parameters: Parameters) -> Array:
        """Return a point, and if it has a break that is not held, the same with it elsewhere."""
        name, breaks = axis.problem.family.break_parameter, self.fit.guide.breaks
        if name not in axis.problem.names or name == axis.name:
            return point[None]
        places = breaks[np.linspace(0, len(breaks) - 1, 8).astype(int)]
        moved = [axis.problem.with_best_amplitude(parameters | {name: place}) for place in places]
        return np.array([point, *map(axis.point, moved)])

    def _climb(self, space: Axis | Problem, starts: Array, held: int | None = None) -> Maximum:
        is_held = np.arange(starts.shape[1]) == held
        lower, upper = (np.where(is_held, starts, end) for end in (space.lower, space.upper))
        counts = self.observed.take(np.zeros(len(starts), int))
        return CellFitter(self.cells, space, 3e-3).climb(counts, starts, lower, upper)

    @cached_property
    def _maxima(self) -> list[tuple[float, Parameters]]:
        """The maxima of the data's likelihood on the cells, the highest first."""
        fit, problem = self.fit, self.problem
        starts = refit(problem, self.cells, fit.guide, fit.parameters).starts
        starts = np.vstack([starts, starting_points(problem, fit.guide.values, fit.guide.alpha)])
        points = distinct_maxima(self._climb(problem, starts))
        heights = self._climb(problem, points).log_likelihood
        found = (problem.family.in_order(problem.result(point)) for point in points)
        return list(zip(heights, found, strict=True))

    def critical(self, name: str, level: float) -> float:
        """Return the D within which an interval lies. It is never below the chi-squared value."""
        sigmas = special.ndtri((1 + level) / 2)
        critical = sigmas**2
        if self.falls:
            falls = np.sort(self.falls[name])
            rank = int(np.ceil(level * (len(falls) + 1) - 1e-9))
            # Beyond the replicates' reach, keep their ratio to the chi-squared value.
            last = min(rank, max(len(falls) - 4, 1))
            reached = special.ndtri((1 + last / (len(falls) + 1)) / 2)
            critical = max(
                critical, falls[last - 1] * (1 if last == rank else critical / reached**2)
            )
        if self.n_groups is not None:
            critical *= self._few_groups(level) ** 2
        return float(critical)

    def _few_groups(self, level: float) -> float:
        """Return how much wider an interval is for its error being estimated from few groups."""
        if self.n_groups is None:
            return 1.0
        freedom, q = max(self.n_groups - 1, 1), (1 + level) / 2
        return np.sqrt(1 + 1 / freedom) * special.stdtrit(freedom, q) / special.ndtri(q)

    def interval(self, name: str, level: float) -> tuple[float, float]:
        """Return the range that spans all the values of a quantity that are not rejected."""
        axis, root = self.axes[name], np.sqrt(self.critical(name, level))
        key = name, max(3.5, np.ceil(2 * (root + _BEYOND)) / 2)
        if key not in self._walks:
            self._walks[key] = self._walk(axis, key[1])
        ends, (lowest, highest) = [self.fit.quantity(name)], self.problem.limits(name)
        for places, roots, reached_end in self._walks[key]:
            inside = np.flatnonzero(roots <= root)
            if not len(inside):
                continue
            last = inside[-1]
            ends.append(axis.value(places[inside[0]]))
            if last < len(places) - 1:
                pair = slice(last, last + 2)
                ends.append(axis.value(np.interp(root, roots[pair], places[pair])))
            elif reached_end:
                ends.append(highest if places[-1] > places[0] else lowest)
        return float(max(min(ends), lowest)), float(min(max(ends), highest))

    def _reach(self, axis: Axis, start: float) -> tuple[float, float]:
        """Return the coordinates at which a walk ends, and an interval counts as open."""
        family, values = axis.problem.family, self.fit.guide.values
        low, high = -_FAR / 2, _FAR / 2  # of an arcsinh: slopes of 200
        if axis.is_derived or axis.name in family.scales:
            low, high = np.log(values[0]) - _FAR, np.log(values[-1]) + _FAR
        elif axis.name in family.positive:
            low, high = start - _FAR, start + _FAR
        return max(low, axis.lower[axis.column]), min(high, axis.upper[axis.column])

    def _walk(self, axis: Axis, highest: float) -> list[tuple[Array, Array, bool]]:
        """Follow the profile both ways from each maximum, until sqrt(D) passes ``highest``.

        Returns each walk's coordinates, its sqrt(D), and whether it got to the end of its reach.
        """
        top, column = self._maxima[0][0], axis.column
        seeds = [finite(self.problem, found, self.fit.guide) for _, found in self._maxima]
        points = np.repeat([axis.point(seed) for seed in seeds], 2, axis=0)
        low, high = self._reach(axis, points[0, column])
        points[:, column] = np.clip(points[:, column], low, high)
        others = self._with_other_breaks(axis, points[0], seeds[0])[1:]

        def climb(starts: list[Array], places: Array) -> tuple[Array, Array]:
            """Return the best point at each place and its sqrt(D), from each set of starts."""
            stacked = np.array([*starts, *np.repeat(others[:, None], len(places), axis=1)])
            stacked[..., column] = places
            found = self._climb(axis, stacked.reshape(-1, points.shape[1]), column)
            heights = found.log_likelihood.reshape(len(stacked), -1)
            best = heights.argmax(axis=0) * len(places) + np.arange(len(places))
            return found.point[best], np.sqrt(np.clip(2 * (top - heights.max(axis=0)), 0, 1e6))

        points, roots = climb([points], points[:, column])
        direction, steps = np.tile([-1, 1], len(seeds)), np.full(len(points), 0.04)
        goal, drift = np.where(direction < 0, low, high), np.zeros(points.shape)
        # The first entry lies just behind the start, and so tells the direction.
        trails = [
            [(point[column] - 1e-9 * way, root), (point[column], root)]
            for point, way, root in zip(points, direction, roots, strict=True)
        ]
        for _ in range(_MOST_STEPS):
            rows = np.flatnonzero((points[:, column] != goal) & (roots < highest))
            if not len(rows):
                break
            here = points[rows]
            places = np.clip(here[:, column] + direction[rows] * steps[rows], low, high)
            moves = (places - here[:, column])[:, None]
            found, new = climb([here, here + drift[rows] * moves], places)
            rise = np.abs(new - roots[rows])
            taken = (rise < 2 * _RISE) | (steps[rows] < 1e-5)
            steps[rows] *= np.clip(_RISE / np.maximum(rise, 1e-9), 0.1, 2)
            steps = np.minimum(steps, _LONGEST_STEP)
            drift[rows[taken]] = ((found - here) / moves)[taken]
            points[rows[taken]], roots[rows[taken]] = found[taken], new[taken]
            for row in rows[taken]:
                trails[row].append((points[row, column], roots[row]))
        return [
            (np.array(trail)[:, 0], np.array(trail)[:, 1], root < highest)
            for trail, root in zip(trails, roots, strict=True)
        ]

    def poorly_bounded(self) -> list[str]:
        """Return the quoted quantities whose 95% interval is open, or runs into a bound."""
        loose = []
        for name in self.problem.quoted:
            if name not in self.problem.family.amplitudes:
                ends, limits = self.interval(name, 0.95), self.problem.limits(name)
                loose += [name] * (ends[0] <= limits[0] or ends[1] >= limits[1])
        return loose

    def band(
        self, log_curve: Callable[[Law], Array], level: float, most: int | None = None
    ) -> tuple[Array, Array]:
        """Return the central range of a curve, given as its logarithm, over the replicates.

        For a costly curve, only the first ``most`` are used.
        """
        if not self.replicates:
            raise InputError("a band, and the interval of a rate, need n_mc_samples above 0")
        some = {name: column[:most] for name, column in self.replicates.items()}
        with np.errstate(all="ignore"):
            best, curves = log_curve(self.fit.law), log_curve(self.problem.family.law(some))
            curves = np.nan_to_num(curves, nan=-1e300, neginf=-1e300)
            ends = np.quantile(curves, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
            low, high = np.nan_to_num((ends - best) * self._few_groups(level), nan=0)
            return np.exp(best + np.minimum(low, 0)), np.exp(best + np.maximum(high, 0))


@dataclass(frozen=True)
class _AnyNumber:
    """Draws binned samples whose number of bursts varies too, as Poisson's law has it."""

    binning: Binning
    effective: float

    def draw(
        self, rng: np.random.Generator, count: int, values: bool
    ) -> tuple[Counts, list[Draws]]:
        counts, draws = self.binning.draw(rng, count, values)
        number = np.maximum(rng.poisson(self.effective, count), 0.5) / self.effective
        return counts._replace(relative_number=number), draws
