"""Fit one model of the sky's counts to several surveys."""

import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cache
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table
from scipy import special

from .._core import checks as check
from .._core.columns import as_table
from .._core.display import Printable, describe, format_p, listing
from .._core.montecarlo import simulate, simulated_pvalue
from .._core.sample import ONE_SIGMA
from .._core.types import Array, Seed
from .._core.validation import prepare, require_slope
from ..exceptions import InputError, ReliabilityWarning
from ..inference.groups import group_codes
from ..modeling import CountsModel
from ..modeling.family import Parameters, family_of
from ..modeling.named import NULL_MODEL, SKY_MODEL, resolve_model
from ..modeling.problem import Problem
from ..modeling.search import Guide, Solution, refit, search
from ..stats.cells import Cells, Counts
from ..stats.replicates import LikelihoodRatios, Replicates
from ..surveys import Survey, get_survey
from ..surveys.survey import require
from .response import sky_family
from .sky_likelihood import SkyObjective, SurveyData

#: A slope beyond this is an edge to the counts, not a break in them.
_EDGE_SLOPE = 10.0
#: A break is tried at this many fluences, and then at up to this many between two of them.
_PROFILE_POINTS, _SUBDIVISIONS = 41, 512
_TOO_NARROW = "a break's profile interval is not calibrated, and tends to be too narrow"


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
        The simulated probability that one power law gains as much. It is None for a power
        law, and for a model with nothing free but its amplitude.
    profile : `~astropy.table.QTable` or None
        For a free break: ``log_likelihood`` and the slopes at each ``fluence``.
    located : bool
        Whether the data locate a break: one power law is rejected at 5%, the 95% interval
        is closed, and both slopes are finite.
    n, n_ignored : int
        The number of bursts fitted, and left out.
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
    n_ignored: int = 0

    def break_interval(self, confidence_level: float = ONE_SIGMA) -> tuple[u.Quantity, u.Quantity]:
        """Return the profile-likelihood interval of the break fluence.

        It warns that it tends to be too narrow, as any uncalibrated interval of a break does.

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
        if self.located:
            warnings.warn(_TOO_NARROW, ReliabilityWarning, stacklevel=2)
        low, high = _interval(self.profile, confidence_level) if self.located else (0, np.inf)
        return low * check.JY_MS, high * check.JY_MS

    def __str__(self) -> str:
        family = family_of(self.model, check.JY_MS)
        shape = [getattr(self.model, name) for name in family.shape_names]
        rows: list[tuple[str, object]] = [
            (p.name, f"{p.value:.4g} {p.unit or ''}".strip()) for p in shape
        ]
        if self.profile is not None and self.located:
            low, high = (end * check.JY_MS for end in _interval(self.profile, ONE_SIGMA))
            rows += [
                ("68% interval of the break", f"{low.value:.3g} to {high:.3g}"),
                ("note", _TOO_NARROW),
            ]
        elif self.profile is not None:
            rows = [("break", "not located by these data; see the profile")]
        rows += [
            ("ln L", f"{self.log_likelihood:.3f}"),
            ("one power law", f"alpha = {self.power_law.local_slope(1 * check.JY_MS):.4f}"),
            ("its ln L", f"{self.log_likelihood_power_law:.3f}"),
        ]
        if self.pvalue is not None:
            rows += [("null hypothesis", self.null_hypothesis), ("p-value", format_p(self.pvalue))]
        return describe(f"{family.label} of the sky, from {self.n} bursts", rows)


def _interval(profile: QTable, level: float) -> tuple[float, float]:
    """Return the outermost fluences at which the profile is high enough."""
    log_f, log_likelihood = np.log(profile["fluence"].value), np.asarray(profile["log_likelihood"])
    root = np.sqrt(2 * (log_likelihood.max() - log_likelihood))
    limit = special.ndtri(check.tails(level)[1])
    first, last = np.flatnonzero(root <= limit)[[0, -1]]

    def crossing(inner: int, outer: int) -> float:
        return float(np.exp(np.interp(limit, root[[inner, outer]], log_f[[inner, outer]])))

    low = crossing(first, first - 1) if first else 0.0
    return low, crossing(last, last + 1) if last + 1 < len(root) else np.inf


def _split(table: Table, surveys: Any, use_exposure: bool) -> tuple[list[SurveyData], int]:
    """Return each survey's part in the fit, and the number of rows that were ignored."""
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
    parts = []
    for code, label in enumerate(labels):
        survey: Any = get_survey(surveys.get(label, label))
        needed = ("exposure", "n_bursts") if use_exposure else ()
        require(survey, "a fit of the sky's counts", "beam", "fluence_threshold", *needed)
        sample = whole.select(codes == code)
        nominal = threshold = survey.fluence_threshold.value
        if survey.snr_threshold is not None:  # a raised S/N threshold raises the fluence's
            threshold *= float(np.median(sample.thresholds)) / survey.snr_threshold
        exposure = (survey.exposure.value, survey.n_bursts, nominal) if use_exposure else None
        parts.append(SurveyData(sample.in_s(), survey.beam, threshold, exposure))
    return parts, whole.n_ignored


def _build_problem(model: CountsModel, surveys: list[SurveyData], rough: bool = False) -> Problem:
    family, log_unit = sky_family(model)
    return Problem(family, SkyObjective(surveys, log_unit, rough))


def _break_fluences(problem: Problem, fluences: Array) -> Array:
    """Return the fluences at which a free break may lie."""
    if (name := problem.family.break_parameter) not in problem.free:
        return np.empty(0)
    first, last = np.clip([fluences[0], 5 * fluences[-1]], *problem.bounds[name])
    return np.geomspace(first, last, (_PROFILE_POINTS - 1) * _SUBDIVISIONS + 1)


def _polished(problem: Problem, found: Solution) -> Solution:
    """Finish a search with the exact likelihood, and bring its profile to the same level."""
    held = None if found.profile is None else problem.family.break_parameter
    start = problem.point(found.parameters)[None]
    if np.isinf(list(found.parameters.values())).any():  # at the power law itself
        with np.errstate(all="ignore"):
            law = problem.family.law(found.parameters)
            return Solution(float(problem.objective.log_likelihood(law)), found.parameters)
    log_likelihood, parameters = problem.best_of(problem.climb(start, held, 1e-5))
    shift = log_likelihood - found.log_likelihood
    profile = found.profile and [(value + shift, at) for value, at in found.profile]
    return Solution(log_likelihood, parameters, profile)


def _profile_table(problem: Problem, tried: list[tuple[float, Parameters]]) -> QTable:
    family = problem.family
    table = QTable({"fluence": [at[str(family.break_parameter)] for _, at in tried] * check.JY_MS})
    table["log_likelihood"] = [log_likelihood for log_likelihood, _ in tried]
    for name in family.shape_names:
        if name != family.break_parameter:
            table[name] = [at[name] / family.factors[name] for _, at in tried]
    return table


def fit_sky_counts(
    table: Table,
    model: "CountsModel | None" = None,
    *,
    surveys: Any = None,
    use_exposure: bool = False,
    n_mc_samples: int = 999,
    rng: Seed = None,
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
        Any model, or a sum; a broken power law by default. Plain numbers in it are Jy ms.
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
    parts, n_ignored = _split(table, surveys, use_exposure)
    if use_exposure and not any(part.exposure and part.exposure[1] for part in parts):
        raise InputError("use_exposure needs at least one burst in the surveys' exposures")
    lowest = min(part.fluence_threshold for part in parts)
    fluences = np.sort(np.hstack([lowest, *(p.fluence_threshold * p.sample.values for p in parts)]))

    null = _build_problem(resolve_model(NULL_MODEL, lowest), parts)
    straight = null.best_of(null.climb(null.point(null.own)[None]))
    null_law = null.family.law(straight[1])
    alpha = float(null_law.log_above(1.0) - null_law.log_above(0.0))
    model = resolve_model(SKY_MODEL if model is None else model, lowest)
    problem = _build_problem(model, parts)
    objective = SkyObjective(parts, sky_family(problem.family.model)[1])
    binning = cache(lambda: objective.binned(null_law, alpha))

    def binned() -> tuple[Cells, Counts]:
        return binning().cells, binning().observed

    guide = Guide(fluences, alpha, binned, _break_fluences(problem, fluences), _SUBDIVISIONS)
    best = _polished(problem, search(_build_problem(model, parts, rough=True), guide))
    nested, pvalue = problem.holds_power_law(alpha), None
    if n_mc_samples and problem.n_shape_parameters and not problem.family.scale_free:
        for part in parts:
            part.sample.allow("fit_sky_counts fits with n_mc_samples=0, but its p-value")
        cells = binning().cells
        ratio = LikelihoodRatios(
            refit(null, cells, guide, straight[1]), [refit(problem, cells, guide)], [nested]
        )
        task = Replicates(binning(), ratio)
        drawn = simulate(task, n_mc_samples, 256, rng=rng, executor=executor, progress=progress)
        # The data go the same way as the replicates, so the test holds however well that fits.
        pvalue = simulated_pvalue(drawn[:, 0], ratio(binning().observed)[0, 0])

    statistic = 2 * (best.log_likelihood - straight[0])
    profile = None if best.profile is None else _profile_table(problem, best.profile)
    located = profile is not None and _is_located(problem, profile, best, statistic, pvalue)
    errors = problem.covariance(best.parameters) if profile is None or located else None
    return SkyCountsFit(
        problem.fitted(best.parameters, errors),
        best.log_likelihood,
        null.fitted(straight[1], null.covariance(straight[1])),
        straight[0],
        max(statistic, 0.0) if nested else statistic,
        pvalue,
        profile,
        located,
        sum(part.sample.n for part in parts),
        n_ignored=n_ignored,
    )


def _is_located(
    problem: Problem, profile: QTable, best: Solution, statistic: float, pvalue: float | None
) -> bool:
    # With no simulation, ask for a gain that a search over breaks rarely finds by chance.
    significant = statistic > 10 if pvalue is None else pvalue <= 0.05
    low, high = _interval(profile, 0.95)
    at = np.log(best.parameters[str(problem.family.break_parameter)]) + np.array([-0.01, 0, 0.01])
    slopes = np.diff(problem.family.law(best.parameters).log_density(at)) / 0.01
    return bool(significant and np.abs(slopes).max() < _EDGE_SLOPE and 0 < low and high < np.inf)
