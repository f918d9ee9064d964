"""A maximum-likelihood fit, with its confidence intervals, bands and tests.

D is twice the drop of the profile log-likelihood from its maximum. An interval spans the values at
which D is below a critical value. The chi-squared critical value is too small for a break, a
cut-off or a faint component of a mixture. So `Fit.calibrated` draws replicates (simulated samples)
and fits each twice: freely, and with one parameter fixed at its true value. The distribution of
their D gives the critical value.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import special

from .._core.display import Row, as_row
from .._core.montecarlo import simulate, simulated_pvalue
from .._core.sample import ONE_SIGMA
from .._core.types import Array, Driver
from ..exceptions import InputError
from ..stats.binning import CHUNK
from ..stats.numerics import outermost_crossings
from ..stats.optimize import STEP
from .dataset import Parameters
from .joint import JointData
from .problem import Problem
from .profile import TOLERANCE, Profile, space_along, with_other_breaks
from .refit import Refit, distances_from_fits, likelihood_ratios, profile_statistics
from .search import SearchHints, search

#: A function that takes replicates and their number, and returns an array with a row for each.
Statistic = Callable[[JointData, int], Array]
#: The binned likelihood is not used if it gives the unbinned best fit a D above this.
_MISLEADING = 0.4
#: The degrees of freedom of the Student's t proposal distribution in `Fit.sampled`.
_FREEDOM = 7


@dataclass(frozen=True, eq=False)
class Fit:
    """A model's best fit to some datasets. Values are plain numbers, in `Family.law`'s units."""

    problem: Problem
    hints: SearchHints
    #: The best values of all the model's parameters, and of the nuisance parameters.
    parameters: Parameters
    #: The log-likelihood and the parameters at each trial position of the break, if the break's
    #: interval is to be read from them.
    break_profile: list[tuple[float, Parameters]] | None = None
    #: From `calibrated`: each replicate's D for each quantity, and its fitted parameters.
    deviances: Mapping[str, Array] = field(default_factory=dict)
    replicates: Parameters = field(default_factory=dict)

    @property
    def family(self) -> Any:
        return self.problem.family

    @property
    def datasets(self) -> Sequence[Any]:
        return self.problem.exact.datasets

    @cached_property
    def law(self) -> Any:
        with np.errstate(all="ignore"):
            return self.family.law(self.parameters)

    @cached_property
    def log_likelihood(self) -> float:
        """The unbinned log-likelihood at the best fit, even if the search used binned data."""
        return self._exact_log_likelihood(self.parameters, self.problem.fits_total).item()

    def _exact_log_likelihood(self, parameters: Parameters, with_total: bool) -> Array:
        with np.errstate(all="ignore"):
            law = self.family.law(parameters)
            return self.problem.exact.log_likelihood(law, parameters, with_total)

    def log_likelihood_at(self, given: Any) -> Any:
        """Return the log-likelihood of each row of free (or all) parameters, in model units."""
        problem, family, rows = self.problem, self.family, np.asarray(given, float)
        names = {len(names): names for names in (family.names, problem.free)}.get(
            rows.shape[-1] if rows.ndim else 0
        )
        if rows.ndim not in (1, 2) or names is None:
            raise InputError(f"give one number for each of {', '.join(problem.free)}")
        columns = zip(names, np.atleast_2d(rows).T[..., None], strict=True)
        parameters = {name: column * family.factors.get(name, 1) for name, column in columns}
        allowed = np.ones(len(np.atleast_2d(rows)), bool)
        for name, column in parameters.items():
            (low, high), value = problem.bounds[name], column[:, 0]
            allowed &= (
                (value >= low) & (value <= high) & ((value > 0) | (name not in family.positive))
            )
        with np.errstate(all="ignore"):
            parameters = problem.with_ties(self.parameters | parameters)
        values = self._exact_log_likelihood(parameters, problem.is_counted)
        values = np.where(allowed & ~np.isnan(values), values, -np.inf)
        return float(values[0]) if rows.ndim == 1 else values

    @property
    def has_free_break(self) -> bool:
        return self.family.break_parameter in self.problem.free

    @property
    def at_power_law(self) -> bool:
        """Whether the best curved fit is the power law itself."""
        infinite = self.family.infinite_at_power_law(-1.0)
        return bool(infinite) and all(np.isinf(self.parameters[name]) for name in infinite)

    def quoted(self, names: Iterable[str] | None = None) -> dict[str, Any]:
        """Return parameters in the model's units; by default those that a paper would quote."""
        problem = self.problem
        if names is None:  # at the power law itself, a log-normal has a slope and no median
            free = problem.free[: len(problem.quoted)]
            names = free if np.isinf([self.parameters[n] for n in free]).any() else problem.quoted
        return {n: self.family.as_parameter(n, problem.quantity(n, self.parameters)) for n in names}

    def rows(self, level: float = ONE_SIGMA) -> list[Row]:
        """Return each quoted parameter with its interval and its unit."""
        return [as_row(n, value, self.interval(n, level)) for n, value in self.quoted().items()]

    @cached_property
    def on_cells(self) -> Problem:
        """The problem with the data in the cells (bins) in which replicates are drawn."""
        return self.problem.binned(self.law, "model")

    @cached_property
    def profile(self) -> Profile:
        """The profile likelihood. It uses bins unless they hide something, such as an outlier."""
        problem = self.problem.on(self.problem.exact)
        try:
            # Finer bins make a break's profile more jagged, so a break uses the replicates' bins.
            binned = self.on_cells if self.has_free_break else problem.binned(self.law, "fine")
        except InputError:  # cells cannot hold lower limits at several levels
            return Profile(problem, self.hints, self.parameters)
        binned = self.hints.confine(binned)
        point = binned.point(self.parameters)[None]
        best = binned.maximize(point, self.family.break_parameter, TOLERANCE).log_likelihood
        agrees = 2 * (best - binned.log_likelihood(point))[0] < _MISLEADING
        return Profile(binned if agrees else problem, self.hints, self.parameters)

    def simulate(
        self, statistic: Statistic, n_mc_samples: int, driver: Driver, any_total: bool = False
    ) -> Array:
        """Draw replicates from this fit, and return the statistic of each."""
        data = self.on_cells.data
        task = partial(_draw, statistic, data, self.law, self.parameters, any_total)
        return simulate(task, n_mc_samples, data.size, chunk_elements=CHUNK, **driver)

    def calibrated(
        self, n_mc_samples: int, driver: Driver, names: Sequence[str] | None = None
    ) -> Self:
        """Return a copy with fitted replicates, for bands and for the intervals of ``names``."""
        problem, hints = self.on_cells, self.hints
        truth = hints.finite(problem, self.parameters)
        if problem.exact.n_groups is not None:
            # For a bootstrap resample, the true parameters are the best fit to the binned data.
            point = Refit.of(problem, hints, truth)(problem.data, 1).point[0]
            truth = hints.finite(problem, self.problem.result(point))
        names, held = [*problem.free, *problem.derived] if names is None else names, []
        for name in names:
            space = space_along(name, problem, hints, self.parameters)
            at_truth = space.point(truth)[space.names.index(name)]
            space = space.confined(name, at_truth, at_truth)
            starts = with_other_breaks(name, space, hints, truth)
            held.append(Refit(space, starts, min(len(starts), 2)))
        statistic = partial(profile_statistics, Refit.of(problem, hints, truth), held)
        drawn = self.simulate(statistic, n_mc_samples, driver, any_total=True).T
        replicates = dict(zip(self.family.names, drawn[len(names) :, :, None], strict=True))
        return replace(self, deviances=dict(zip(names, drawn, strict=False)), replicates=replicates)

    def sampled(self, count: int, rng: np.random.Generator) -> Self:
        """Return a copy whose replicates are posterior draws, for use where refits are too slow.

        The prior is flat in the coordinates. Importance sampling starts from a Student's t about
        the maximum, moves that to the draws' weighted mean and covariance, and samples again.
        """
        problem, columns = self.problem, np.arange(len(self.problem.names))
        centre = problem.point(self.parameters)
        with np.errstate(all="ignore"):
            information = problem.score(centre[None], None, STEP, columns)[1][0]
        covariance = np.linalg.inv(np.nan_to_num(information) + np.eye(len(centre)) / 4)
        for size in (count // 2, count):
            steps = rng.standard_normal((size, len(centre)))
            steps /= np.sqrt(rng.chisquare(_FREEDOM, (size, 1)) / _FREEDOM)
            points = centre + steps @ np.linalg.cholesky(covariance).T
            inside = ((points >= problem.lower) & (points <= problem.upper)).all(axis=1)
            points, squares = points[inside], (steps[inside] ** 2).sum(axis=1)
            log_proposal = -(_FREEDOM + len(centre)) / 2 * np.log1p(squares / _FREEDOM)
            weights = special.softmax(problem.log_likelihood(points) - log_proposal)
            centre = weights @ points
            covariance = (covariance + 3 * (weights * (points - centre).T) @ (points - centre)) / 4
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(count // 2) + 0.5) / (count // 2))
        drawn = problem.parameters(points[rng.permutation(chosen)])
        if problem.solves_amplitude:
            drawn, first = problem.with_best_amplitude(drawn), self.family.names[0]
            n = sum(data.count(self.law, self.parameters).found for data in problem.exact.counted)
            drawn[first] = drawn[first] * rng.gamma(n + 0.5, 1 / n, drawn[first].shape)
        return replace(self, replicates=drawn)

    def critical(self, name: str, level: float) -> float:
        """Return the critical value of D for an interval, never below the chi-squared value."""
        critical = special.ndtri((1 + level) / 2) ** 2
        if name in self.deviances:
            drawn = np.sort(self.deviances[name])
            rank = int(np.ceil(level * (len(drawn) + 1) - 1e-9))
            # If the replicates are too few for this level, extrapolate their ratio to chi-squared.
            last = min(rank, max(len(drawn) - 4, 1))
            reached = special.ndtri((1 + last / (len(drawn) + 1)) / 2)
            simulated = drawn[last - 1] * (1 if last == rank else critical / reached**2)
            critical = max(critical, simulated)
        return float(critical * self._widening(level) ** 2)

    def _widening(self, level: float) -> float:
        """Return the factor that widens an interval whose error is estimated from few groups."""
        if (n_groups := self.problem.exact.n_groups) is None:
            return 1.0
        freedom, q = max(n_groups - 1, 1), (1 + level) / 2
        return np.sqrt(1 + 1 / freedom) * special.stdtrit(freedom, q) / special.ndtri(q)

    def plain_interval(self, name: str, level: float) -> tuple[float, float]:
        """Return the interval, without a unit, that spans all the values that are not rejected."""
        critical = self.critical(name, level)
        if self.break_profile is None or name != self.family.break_parameter:
            return self.profile.interval(name, critical)
        heights, places = np.transpose([(value, at[name]) for value, at in self.break_profile])
        roots = np.sqrt(2 * (heights.max() - heights))
        low, high = np.exp(outermost_crossings(np.log(places), roots, np.sqrt(critical)))
        return float(low), float(high)

    def interval(self, name: str, level: float = ONE_SIGMA) -> tuple[Any, Any]:
        """Return the interval of a parameter or derived quantity, in the model's unit."""
        low, high = self.plain_interval(name, level)
        return self.family.as_parameter(name, low), self.family.as_parameter(name, high)

    def poorly_bounded(self) -> list[str]:
        """Return the quoted quantities whose 95% interval is open, or runs into a bound."""
        names = [name for name in self.problem.quoted if name not in self.family.amplitudes]
        ends = ((self.plain_interval(name, 0.95), self.problem.limits(name)) for name in names)
        return [
            name
            for name, ((low, high), (lowest, highest)) in zip(names, ends, strict=True)
            if low <= lowest or high >= highest
        ]

    def drawn_law(self, most: int | None = None) -> Any:
        """Return a law with a row for each replicate's fit, or for the first ``most`` of them."""
        if not self.replicates:
            raise InputError(
                "a confidence band or the interval of a rate needs simulated samples; fit again "
                "with n_mc_samples above 0"
            )
        drawn = {name: x[:most] if np.ndim(x) else x for name, x in self.replicates.items()}
        with np.errstate(all="ignore"):
            return self.family.law(drawn)

    def band(
        self, log_curve: Callable[[Any], Array], level: float, most: int | None = None
    ) -> tuple[Array, Array]:
        """Return a curve's pointwise band over the replicates; ``log_curve(law)`` is its ln."""
        with np.errstate(all="ignore"):
            best, curves = log_curve(self.law), log_curve(self.drawn_law(most))
            curves = np.nan_to_num(curves, nan=-1e300, neginf=-1e300)
            ends = np.quantile(curves, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
            low, high = np.nan_to_num((ends - best) * self._widening(level), nan=0)
            return np.exp(best + np.minimum(low, 0)), np.exp(best + np.maximum(high, 0))

    def distances(self, name: str) -> Statistic:
        """Return a function that refits replicates and gives their goodness-of-fit statistics."""
        refit = Refit.of(self.on_cells, self.hints, self.parameters)
        return partial(distances_from_fits, name, refit)

    def pvalues_of(
        self, rivals: Sequence["Fit"], nested: Sequence[bool], n_mc_samples: int, driver: Driver
    ) -> list[float]:
        """Return each rival model's likelihood-ratio p-value, from replicates of this fit."""
        data = self.on_cells.data
        null = Refit.of(self.on_cells, self.hints, self.parameters)
        refits = [Refit.of(rival.problem.on(data), rival.hints) for rival in rivals]
        ratios = partial(likelihood_ratios, null, refits, nested)
        drawn = self.simulate(ratios, n_mc_samples, driver)
        # The data are fitted as the replicates are, so an imperfect fit does not bias the test.
        return list(map(simulated_pvalue, drawn.T, ratios(data, 1)[0]))


def _draw(
    statistic: Statistic,
    data: JointData,
    law: Any,
    nuisances: Parameters,
    any_total: bool,
    rng: np.random.Generator,
    count: int,
) -> Array:
    with np.errstate(all="ignore"):
        return statistic(data.simulate(law, nuisances, rng, count, any_total), count)


def fit(problem: Problem, hints: SearchHints | None = None) -> Fit:
    """Fit the model, and return the highest maximum found from its starting values."""
    hints = hints or SearchHints()
    height, parameters, tried = search(problem, hints)
    found = Fit(problem, hints, parameters | problem.family.in_order(parameters))
    if tried is None:
        return found
    shift = found.log_likelihood - height  # from the likelihood on cells to the exact one
    return replace(found, break_profile=[(value + shift, at) for value, at in tried])


def fit_of(result: Any) -> Any:
    """Return the `Fit` behind a public result, for its report and its figures."""
    return result._fit
