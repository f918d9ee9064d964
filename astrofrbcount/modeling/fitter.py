"""Fit a counts model to unbinned values."""

import warnings
from functools import cache
from typing import Any, ClassVar, Unpack

import astropy.units as u
import numpy as np
from scipy.special import logsumexp

from .._input import Selection, prepare, require_slope
from .._sample import Array, Sample
from ..exceptions import FitError, InputError, ReliabilityWarning, TooFewBurstsError
from ..stats import curved
from ..stats.laws import Law, PowerLaw
from ..stats.likelihood import Likelihood
from ..stats.profile import maximise
from .base import CountsModel
from .models import BrokenPowerLawCounts, CutoffPowerLawCounts, LogNormalCounts, PowerLawCounts
from .optimise import Problem, Values, adopt_unit, set_parameter


class CountsFitter:
    """Fit a counts model to unbinned values by maximum likelihood.

    Like astropy's fitters it returns a fitted copy, and honours the parameters'
    ``fixed``, ``bounds`` and ``tied``. The likelihood is that of
    `~astrofrbcount.fit_slope`, and a Poisson term for the number of bursts.

    Attributes
    ----------
    fit_info : dict
        About the last fit: ``log_likelihood`` (of the values of s), ``n``, ``n_ignored``,
        ``param_cov``, and ``at_bound``, the parameters that ended at a bound or at
        infinity. Their errors are NaN.
    """

    supported_constraints: ClassVar[list[str]] = ["fixed", "tied", "bounds"]

    def __init__(self) -> None:
        self.fit_info: dict[str, Any] = {}

    def __call__(
        self,
        model: CountsModel,
        values: Any,
        *,
        threshold: Any = None,
        exposure: Any = None,
        maxiter: int = 2000,
        **selection: Unpack[Selection],
    ) -> CountsModel:
        """Fit ``model`` to ``values``.

        Parameters
        ----------
        model : `CountsModel`
            The model. Only its fixed parameters and its constraints matter: the fit
            finds its own starting values.
        values : table, array-like or `~astropy.units.Quantity`
            The bursts. Where their thresholds differ, a model without units describes
            s = value / threshold; one with units describes the values.
        threshold : float, array-like or `~astropy.units.Quantity`, optional
            One threshold, or one for each value. A burst table has its own.
        exposure : float or `~astropy.units.Quantity`, optional
            The observing time, which makes the amplitude a rate.
        maxiter : int, optional
            The most iterations of the optimiser.
        **selection
            The :ref:`selection options <selection-options>`.

        Returns
        -------
        `CountsModel`
            A fitted copy, with ``cov_matrix`` and ``stds``.

        Raises
        ------
        ~astrofrbcount.exceptions.FitError
            If the fit does not converge.
        """
        sample = prepare(values, threshold, **selection)
        require_slope(sample)
        in_s = sample.common_threshold is None and adopt_unit(model, None).input_units is None
        if in_s and not isinstance(model, PowerLawCounts):
            sample = sample.in_s()
        unit = None if in_s else sample.unit
        model = adopt_unit(model, unit)
        log_exposure = _set_amplitude_unit(model, exposure)
        likelihood = Likelihood(sample)

        def objective(law: Law) -> tuple[float, float]:
            # Each burst stands for the share of the counts that its threshold admits.
            admitted = likelihood.detectable(law)
            if in_s and isinstance(law, PowerLaw):  # the same law holds for s as for the values
                admitted = admitted - law.alpha * np.log(sample.thresholds)
            log_yield = np.log(sample.n) - logsumexp(-admitted)
            return likelihood(law), float(log_yield) + log_exposure

        problem = Problem(model, unit, objective, sample.n, maxiter)
        height, best = _solve(problem, likelihood)
        if height == -np.inf:
            raise FitError("the model cannot have made these values, or its counts are infinite")
        covariance = problem.covariance(best)
        fitted = problem.fitted(best, covariance)
        self.fit_info = {
            "log_likelihood": likelihood(fitted._in_unit(unit)[0]),
            "n": sample.n,
            "n_ignored": sample.n_ignored,
            "param_cov": covariance,
            "at_bound": problem.at_edge(best),
        }
        if np.isnan(np.diag(covariance)).sum() > len(self.fit_info["at_bound"]):
            message = "the likelihood is too flat or uneven at its maximum to give errors"
            warnings.warn(message, ReliabilityWarning, stacklevel=2)
        return fitted


def _set_amplitude_unit(model: CountsModel, exposure: Any) -> float:
    """Give the amplitude the unit that the exposure implies; return ln of the exposure in it."""
    amplitude = getattr(model, model.param_names[0])
    exposure = u.Quantity(1.0 if exposure is None else exposure)
    if not exposure.isscalar or not 0 < exposure.value < np.inf:
        raise InputError(f"exposure must be one positive, finite value, not {exposure}")
    if amplitude.unit is None and exposure.unit != u.one:
        set_parameter(model, amplitude.name, amplitude.value, exposure.unit**-1)
    unit = model._output_unit(amplitude.unit or u.one)
    if not (unit * exposure.unit).is_equivalent(u.one):
        raise InputError(f"the model's counts are in {unit}, so it needs an exposure in {unit**-1}")
    return float(np.log((exposure * unit).to_value(u.one)))


def _solve(problem: Problem, likelihood: Likelihood) -> tuple[float, Values]:
    """Use the direct solution where it applies, and the optimiser from there otherwise."""
    model, sample = problem.model, likelihood.sample
    start = problem.initial()
    shape = [name for name in model.param_names[1:] if name != "x_0"]
    unconstrained = {problem.amplitude, *shape} == set(problem.free) and not problem.ties
    is_broken = isinstance(model, BrokenPowerLawCounts) and "x_break" in problem.free
    breaks = _breaks(problem, sample) if is_broken else np.empty(0)

    direct, exact = _direct(problem, likelihood, breaks)
    start |= {name: value for name, value in direct.items() if name in problem.free}
    height, solved = problem.evaluate(start)
    if exact and unconstrained and problem.inside(solved):
        if problem.amplitude not in problem.at_edge(solved):
            return height, solved
    if problem.amplitude in problem.free and not problem.solve_amplitude:
        start[problem.amplitude] = float(sample.n)
    if model._curvature in problem.free and start[model._curvature] == np.inf:
        scale = sample.values.max() / problem.factors[model._curvature]
        start[model._curvature] = 10 * scale if model._curvature in model._scales else 5.0
    if not is_broken:
        return problem.maximise(start)
    flat = -sample.n / likelihood.total
    start |= {name: flat for name in ("alpha_1", "alpha_2") if name in problem.free}
    return _profile_break(problem, start, breaks)


def _breaks(problem: Problem, sample: Sample) -> Array:
    """Return the data values, in the parameter's unit, at which the break may lie."""
    ordered = np.sort(sample.values) / problem.factors["x_break"]
    low, high = problem.bounds["x_break"]
    breaks = np.unique(
        ordered[curved.break_candidates(ordered) & (ordered >= low) & (ordered <= high)]
    )
    if not len(breaks):
        raise TooFewBurstsError(
            f"a break needs a value, within its bounds, that has {curved.BREAK_MARGIN} others "
            "strictly on each side"
        )
    return breaks


def _direct(problem: Problem, likelihood: Likelihood, breaks: Array) -> tuple[Values, bool]:
    """Return the fit with no constraints, and whether it allows for the sample's effects."""
    model, sample = problem.model, likelihood.sample
    if isinstance(model, PowerLawCounts):
        slope = maximise(likelihood).alpha
        if slope >= 0 and "alpha" in problem.free and problem.bounds["alpha"][1] >= 0:
            raise FitError(f"the best slope is {slope:.3g}, for which N(>x) is infinite")
        return {"alpha": min(slope, -1e-3)}, slope < 0
    exact = not sample.effects and sample.common_threshold is not None
    floor = sample.common_threshold or float(np.median(sample.thresholds))
    log_s = np.sort(sample.log_s)
    mean, n = log_s.mean(keepdims=True), sample.n
    if isinstance(model, BrokenPowerLawCounts):
        if not (exact and len(breaks)):
            return dict.fromkeys(("alpha_1", "alpha_2"), float(-1 / mean[0])), False
        ordered = np.sort(sample.values) / problem.factors["x_break"]
        _, where, faint, bright = curved.fit_broken(log_s[None], np.isin(ordered, breaks)[None])
        x_break = ordered[np.searchsorted(log_s, where[0])]
        return {"x_break": x_break, "alpha_1": faint[0], "alpha_2": bright[0]}, True
    if np.ptp(log_s) == 0:
        raise FitError("all the values are equal, so a curved model has no best fit")
    if isinstance(model, CutoffPowerLawCounts):
        _, alpha, rate = curved.fit_cutoff(mean, np.exp(log_s).mean(keepdims=True), n)
        cutoff = floor / rate[0] / problem.factors["x_cutoff"] if rate[0] else np.inf
        return {"alpha": alpha[0], "x_cutoff": cutoff}, exact
    if isinstance(model, LogNormalCounts):
        _, alpha, sigma = curved.fit_lognormal(mean, log_s.var(keepdims=True), n)
        offset = np.log(model.x_0.value * problem.factors["x_0"] / floor)
        return {"alpha": alpha[0] - offset / sigma[0] ** 2, "sigma": sigma[0]}, exact
    return {}, False


def _profile_break(problem: Problem, start: Values, breaks: Array) -> tuple[float, Values]:
    """Try breaks across the whole range, then ever more closely around the best three."""

    @cache
    def fit_at(index: int) -> tuple[float, Values]:
        return problem.maximise(start | {"x_break": breaks[index]}, held="x_break")

    stride = max(1, len(breaks) // 30)
    tried = {*range(0, len(breaks), stride), len(breaks) - 1}
    while stride > 1:
        stride = (stride + 1) // 2
        for index in sorted(tried, key=lambda i: -fit_at(i)[0])[:3]:
            tried |= {max(index - stride, 0), min(index + stride, len(breaks) - 1)}
    best = max(map(fit_at, sorted(tried)), key=lambda fit: fit[0])
    return problem.maximise(best[1], held="x_break")
