"""Find a model's best fit to a sample, whatever its starting values."""

from functools import cache

import numpy as np

from .._core.sample import Sample
from .._core.types import Array
from ..exceptions import FitError, TooFewBurstsError
from ..stats import curved
from ..stats.likelihood import Likelihood
from ..stats.profile import maximise
from .models import BrokenPowerLawCounts, CutoffPowerLawCounts, LogNormalCounts, PowerLawCounts
from .optimise import Problem, Values


def solve(problem: Problem, likelihood: Likelihood) -> tuple[float, Values]:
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
    if "x_0" in problem.free:
        start["x_0"] = float(np.median(sample.values)) / problem.factors["x_0"]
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
