"""Fit one model of the sky's counts to several surveys."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table
from scipy import special
from scipy.optimize import minimize_scalar

from .._core import checks as check
from .._core.columns import as_table
from .._core.display import Printable, describe, format_p, listing
from .._core.montecarlo import simulate, simulated_pvalue
from .._core.sample import ONE_SIGMA, Sample
from .._core.types import Array
from .._core.validation import prepare, require_slope
from ..exceptions import InputError
from ..inference.groups import group_codes
from ..modeling import (
    BrokenPowerLawCounts,
    CountsModel,
    CutoffPowerLawCounts,
    LogNormalCounts,
    PowerLawCounts,
)
from ..modeling.optimise import Problem, Values, adopt_unit, set_parameter
from ..stats.laws import Law
from ..stats.likelihood import Likelihood
from ..surveys import Survey, get_survey
from ..surveys.survey import require
from .response import Observed, Response
from .sky_null import GridTest, Seen, alternatives

#: A slope beyond this is an edge to the counts, not a break in them.
_EDGE_SLOPE = 10.0
_PROFILE_POINTS = 41


@dataclass(frozen=True, repr=False, eq=False)
class SkyCountsFit(Printable):
    """The result of `fit_sky_counts`.

    Attributes
    ----------
    model : `~astrofrbcount.modeling.CountsModel`
        The model at the highest likelihood. Its amplitude is fitted only if exposures
        were used. If a break was not located it has no errors, and should not be quoted.
    log_likelihood : float
        Its log-likelihood.
    power_law : `~astrofrbcount.modeling.PowerLawCounts`
        The best single power law.
    log_likelihood_power_law : float
        Its log-likelihood.
    statistic : float
        D, twice the difference.
    pvalue : float or None
        The simulated probability that one power law gains as much. It is None unless the
        model is broken, cut off or log-normal, with its curvature free.
    profile : `~astropy.table.QTable` or None
        For a free break: ``log_likelihood``, ``alpha_1`` and ``alpha_2`` at each ``fluence``.
    located : bool
        Whether the data locate a break: one power law is rejected at 5%, the 95% interval
        is closed, and both slopes are finite.
    n : int
        The number of bursts.
    null_hypothesis : str
        What a small p-value rejects.
    """

    model: CountsModel
    log_likelihood: float
    power_law: CountsModel
    log_likelihood_power_law: float
    statistic: float
    pvalue: float | None
    profile: QTable | None
    located: bool
    n: int
    null_hypothesis: str = "the sky's counts are one power law"

    def break_interval(self, confidence_level: float = ONE_SIGMA) -> tuple[Any, Any]:
        """Return the profile-likelihood interval of the break fluence.

        Parameters
        ----------
        confidence_level : float, optional
            The coverage; one Gaussian sigma by default.

        Returns
        -------
        low, high : `~astropy.units.Quantity`
            The ends. An open end is zero or infinity, and both are open if the break
            was not located.
        """
        if self.profile is None:
            raise InputError("this model has no free break")
        low, high = _interval(self.profile, confidence_level) if self.located else (0, np.inf)
        return low * check.JY_MS, high * check.JY_MS

    def __str__(self) -> str:
        model = self.model
        shape = [getattr(model, name) for name in model.param_names[1:] if name != "x_0"]
        rows: list[tuple[str, object]] = [
            (p.name, f"{p.value:.4g} {p.unit or ''}".strip()) for p in shape
        ]
        if self.profile is not None and self.located:
            low, high = self.break_interval()
            rows.append(("68% interval of the break", f"{low.value:.3g} to {high:.3g}"))
        elif self.profile is not None:
            rows = [("break", "not located by these data; see the profile")]
        rows += [
            ("ln L", f"{self.log_likelihood:.3f}"),
            ("one power law", f"alpha = {self.power_law.alpha.value:.4f}"),
            ("its ln L", f"{self.log_likelihood_power_law:.3f}"),
        ]
        if self.pvalue is not None:
            rows += [("null hypothesis", self.null_hypothesis), ("p-value", format_p(self.pvalue))]
        return describe(f"{type(model).__name__} of the sky, from {self.n} bursts", rows)


def _interval(profile: QTable, level: float) -> tuple[float, float]:
    """Return the outermost fluences at which the profile is high enough."""
    log_f, height = np.log(profile["fluence"].value), np.asarray(profile["log_likelihood"])
    root = np.sqrt(2 * (height.max() - height))
    limit = special.ndtri(check.tails(level)[1])
    first, last = np.flatnonzero(root <= limit)[[0, -1]]

    def crossing(inner: int, outer: int) -> float:
        return float(np.exp(np.interp(limit, root[[inner, outer]], log_f[[inner, outer]])))

    low = crossing(first, first - 1) if first else 0.0
    return low, crossing(last, last + 1) if last + 1 < len(root) else np.inf


def _split(table: Table, surveys: Any, use_exposure: bool) -> tuple[list[Sample], list[Seen]]:
    """Return each survey's bursts, in s, and how it sees the sky."""
    if not isinstance(table := as_table(table), Table):
        raise InputError("fit_sky_counts needs a burst table, with a column 'survey'")
    whole = prepare(table, None, value="snr")
    require_slope(whole)
    if not isinstance(surveys, Mapping):
        listed = [surveys] if isinstance(surveys, Survey | str) else surveys or ()
        surveys = {get_survey(survey).name: survey for survey in listed}
    codes, labels = group_codes(table, whole, "survey", "survey")
    if (codes < 0).any():
        raise InputError("every burst needs a survey")
    if unused := [name for name in surveys if name not in labels]:
        raise InputError(
            f"surveys has {listing(unused)}, but the bursts are from {listing(labels)}"
        )
    samples, seen = [], []
    for code, label in enumerate(labels):
        survey: Any = get_survey(surveys.get(label, label))
        needed = ("exposure", "n_bursts") if use_exposure else ()
        require(survey, "a fit of the sky's counts", "beam", "fluence_threshold", *needed)
        sample = whole.select(codes == code)
        nominal = floor = survey.fluence_threshold.value
        if survey.snr_threshold is not None:  # a raised S/N threshold raises the fluence's
            floor *= float(np.median(sample.thresholds)) / survey.snr_threshold
        exposure = (survey.exposure.value, survey.n_bursts, nominal) if use_exposure else None
        samples.append(sample.in_s())
        seen.append(Seen(survey.beam, floor, sample.log_s, exposure))
    return samples, seen


class _Objective:
    """The likelihood of all the surveys' S/N and, with exposures, of their shares of the bursts."""

    def __init__(self, samples: list[Sample], seen: list[Seen]) -> None:
        self.parts = [
            (Likelihood(sample), Response(s.beam, s.floor))
            for sample, s in zip(samples, seen, strict=True)
        ]
        exposed = [(s.beam, *s.exposure) for s in seen if s.exposure]
        self.counters = [(Response(beam, floor), np.log(days)) for beam, days, _, floor in exposed]
        self.counts = np.array([n for _, _, n, _ in exposed])

    def __call__(self, law: Law) -> tuple[float, float]:
        total = sum(likelihood(Observed(law, response)) for likelihood, response in self.parts)
        if not self.counters:
            return total, 0.0
        yields = np.array(
            [Observed(law, r).log_above(0.0) + log_days for r, log_days in self.counters]
        )
        overall = float(np.logaddexp.reduce(yields))
        return total + float(self.counts @ (yields - overall)), overall


def _profile(
    problem: Problem, start: Values, fluences: Array
) -> tuple[QTable, tuple[float, Values]]:
    """Maximise at each break; then refine the highest peaks, and fill in around the best."""
    fits: dict[float, tuple[float, Values]] = {}

    def cost(log_fluence: float) -> float:
        at = {"x_break": np.exp(log_fluence) / problem.factors["x_break"]}
        fits[log_fluence] = problem.maximise(start | at, held="x_break")
        return -fits[log_fluence][0]

    grid = np.log(fluences)
    costs = np.pad([cost(point) for point in grid], 1, constant_values=np.inf)
    peaks = np.flatnonzero((costs[1:-1] <= costs[:-2]) & (costs[1:-1] <= costs[2:]))
    for peak in peaks[np.argsort(costs[peaks + 1])][:2]:
        if costs[peak + 1] < costs.min() + 1:
            bounds = grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)]
            minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 3e-4})
    points = sorted(fits)
    table = QTable({"fluence": np.exp(points) * check.JY_MS})
    table["log_likelihood"] = [fits[point][0] for point in points]
    for name in ("alpha_1", "alpha_2"):
        table[name] = [fits[point][1][name] for point in points]
    return table, max(fits.values(), key=lambda fit: fit[0])


def fit_sky_counts(
    table: Table,
    model: "CountsModel | None" = None,
    *,
    surveys: Any = None,
    use_exposure: bool = False,
    n_mc_samples: int = 999,
    rng: Any = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> SkyCountsFit:
    """Fit one model of the sky's counts to several surveys, each through its own beam.

    All bursts are taken to have the width at which each fluence threshold holds, and a
    flat spectrum between the surveys' frequencies.

    Parameters
    ----------
    table : `~astropy.table.QTable`
        A burst table. Each of its surveys needs a beam and a fluence threshold.
    model : `~astrofrbcount.modeling.CountsModel`, optional
        A broken power law by default. Plain numbers in it are Jy ms.
    surveys : list or mapping of `~astrofrbcount.Survey`, optional
        Surveys to use in place of the registry's of the same name.
    use_exposure : bool, optional
        Also fit the number of bursts that each survey found in its exposure, which
        gives the amplitude. By default only the S/N are used.
    n_mc_samples : int, optional
        The number of replicates for the p-value; 0 for none.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`.

    Returns
    -------
    `SkyCountsFit`
        The fit, the profile of a free break, and the p-value against one power law.
    """
    n_mc_samples = check.replicates(n_mc_samples)
    samples, seen = _split(table, surveys, use_exposure)
    objective = _Objective(samples, seen)
    n = sum(sample.n for sample in samples)
    n_counted = int(objective.counts.sum()) if use_exposure else None
    if n_counted == 0:
        raise InputError("use_exposure needs at least one burst in the surveys' exposures")
    lowest = min(s.floor for s in seen)
    highest = max(s.floor * np.exp(s.log_s.max()) for s in seen)

    def pose(model: CountsModel) -> Problem:
        model = adopt_unit(model, check.JY_MS)
        amplitude = getattr(model, model.param_names[0])
        if amplitude.unit is None:
            set_parameter(model, amplitude.name, amplitude.value, u.day**-1)
        log_unit = np.log(model._output_unit(amplitude.unit).to(u.day**-1))

        def in_own_unit(law: Law) -> tuple[float, float]:
            height, log_yield = objective(law)
            return height, log_yield + log_unit

        return Problem(model, check.JY_MS, in_own_unit, n_counted, 2000)

    null = pose(PowerLawCounts(x_0=lowest * check.JY_MS))
    null_height, null_values = null.maximise(null.initial())
    power_law = null.fitted(null_values, null.covariance(null_values))
    alpha = null_values["alpha"]

    problem = pose(BrokenPowerLawCounts() if model is None else model)
    model = problem.model
    start = problem.initial() | {
        n: alpha for n in ("alpha", "alpha_1", "alpha_2") if n in problem.free
    }
    if model._curvature in problem.free:
        in_fluence = model._curvature in model._scales
        start[model._curvature] = 10 * highest / problem.factors["x_cutoff"] if in_fluence else 5.0
    fluences, profile = np.geomspace(lowest, 5 * highest, _PROFILE_POINTS), None
    if "x_break" in problem.free:
        bounds = np.multiply(problem.bounds["x_break"], problem.factors["x_break"])
        first, last = np.clip(fluences[[0, -1]], bounds[0], bounds[1])
        fluences = np.geomspace(first, last, _PROFILE_POINTS)
        profile, (height, values) = _profile(problem, start, fluences)
    else:
        height, values = problem.maximise(start)
        if "x_break" in values:
            fluences = np.array([values["x_break"] * problem.factors["x_break"]])

    pvalue = None
    slopes = {"alpha_1", "alpha_2"} if "x_break" in values else {"alpha", model._curvature}
    testable = isinstance(model, (BrokenPowerLawCounts, CutoffPowerLawCounts, LogNormalCounts))
    if n_mc_samples and testable and slopes <= set(problem.free):
        for sample in samples:
            sample.allow("fit_sky_counts fits with n_mc_samples=0, but its p-value")
        stderr = float(power_law.stds["alpha"])
        test = GridTest(seen, alpha, stderr, alternatives(model, alpha, stderr, fluences))
        null_draws = simulate(
            test, n_mc_samples, 256, rng=rng, executor=executor, progress=progress
        )
        pvalue = simulated_pvalue(null_draws, float(test.statistic(np.hstack(test.observed))))

    statistic = 2 * (height - null_height)
    located = profile is not None and _is_located(profile, values, statistic, pvalue)
    errors = problem.covariance(values) if profile is None or located else None
    return SkyCountsFit(
        problem.fitted(values, errors),
        height,
        power_law,
        null_height,
        max(statistic, 0.0) if testable else statistic,
        pvalue,
        profile,
        located,
        n,
    )


def _is_located(profile: QTable, values: Values, statistic: float, pvalue: float | None) -> bool:
    # With no simulation, ask for a gain that a search over breaks rarely finds by chance.
    significant = statistic > 10 if pvalue is None else pvalue <= 0.05
    low, high = _interval(profile, 0.95)
    finite = max(abs(values["alpha_1"]), abs(values["alpha_2"])) < _EDGE_SLOPE
    return bool(significant and finite and 0 < low and high < np.inf)
