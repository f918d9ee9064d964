"""Trials of curved models. As in `cases`, the samples are not drawn by the package."""

from functools import cache

import astropy.units as u
import numpy as np
from scipy import integrate, special

import astrofrbcount as afc

from .cases import REPLICATES, THRESHOLD, alarms, covers, observe

#: Of each interval. With this many, 95% is an attainable level.
INTERVAL_REPLICATES = 199
#: Where the band is checked.
BAND_AT = 3 * THRESHOLD
_X = THRESHOLD * np.geomspace(1e-2, 1e8, 100_001)


def _lognormal(median, sigma):
    return special.ndtr(-np.log(_X / median) / sigma)


def _smooth(x_break, alpha_1, alpha_2, delta=1.0):
    r = _X / x_break
    return r**alpha_1 * (1 + r ** (1 / delta)) ** ((alpha_2 - alpha_1) * delta)


def _from_density(per_ln_x):
    return integrate.cumulative_trapezoid(per_ln_x[::-1], -np.log(_X[::-1]), initial=0)[::-1]


#: For each model: the true parameters, and what makes N(>x) from them, up to a factor.
TRUTHS = {
    "power_law": ({"alpha": -1.5}, lambda alpha: _X**alpha),
    "lognormal": ({"median": 16, "sigma": 0.8}, _lognormal),
    "cutoff": (
        {"alpha": -0.5, "x_cutoff": 160},
        lambda alpha, x_cutoff: _from_density(_X**alpha * np.exp(-_X / x_cutoff)),
    ),
    "broken": (
        {"x_break": 24, "alpha_1": -1, "alpha_2": -2},
        lambda x_break, alpha_1, alpha_2: _from_density(
            (_X / x_break) ** np.where(_X < x_break, alpha_1, alpha_2)
        ),
    ),
    "smoothly_broken": ({"x_break": 80, "alpha_1": -0.4, "alpha_2": -2}, _smooth),
    "bent": (
        {"x_break": 24, "alpha_2": -1.5},
        lambda x_break, alpha_2: _smooth(x_break, 0, alpha_2, -1 / alpha_2),
    ),
    "thresholded": (
        {"x_break": 20, "alpha_2": -1.3},
        lambda x_break, alpha_2: _smooth(x_break, 0, alpha_2),
    ),
    "two_lognormals": (
        {"median_0": 17, "sigma_0": 0.44, "median_1": 85, "sigma_1": 1.0},
        lambda median_0, sigma_0, median_1, sigma_1: (
            0.6 * _lognormal(median_0, sigma_0) + 0.4 * _lognormal(median_1, sigma_1)
        ),
    ),
}


@cache
def _counts(model):
    """Return N(>x) on the grid, scaled to 1 at the threshold."""
    parameters, make = TRUTHS[model]
    counts = make(**parameters)
    return counts / np.interp(THRESHOLD, _X, counts)


def _drawer(model):
    def draw(rng, n, _, floor):
        levels = rng.random(n) * np.interp(floor, _X, _counts(model))
        return np.interp(-levels, -_counts(model), _X)

    return draw


def curves(trial, rng, n, model, effect):
    """The intervals, the band and the goodness of fit of the true model."""
    plain = effect == "plain"
    values, options = observe(effect, rng, rng.poisson(n) if plain else n, None, _drawer(model))
    options |= {"model": model, "rng": rng}
    intervals = {}
    with trial.of(None) as shared:
        fit = afc.fit_counts(
            values, THRESHOLD, exposure=1 * u.h, n_mc_samples=INTERVAL_REPLICATES, **options
        )
        for name, truth in TRUTHS[model][0].items():
            intervals[name] = covers(lambda level, p=name: fit.confidence_interval(p, level), truth)
        if plain:
            above = n * np.interp(BAND_AT, _X, _counts(model)) / u.h
            intervals["band"] = covers(lambda level: fit.band(BAND_AT, level), above)
        if plain and model in ("power_law", "lognormal"):
            for name in ("amplitude", "rate"):
                intervals[name] = covers(
                    lambda level, p=name: fit.confidence_interval(p, level), n / u.h
                )
    for name, found in intervals.items():
        method = f"fit_counts.band, {model}" if name == "band" else f"fit_counts, {model}, {name}"
        trial.record(method, found | shared)
    with trial.of(f"goodness_of_fit, {model}") as found:
        test = afc.goodness_of_fit(values, THRESHOLD, n_mc_samples=REPLICATES, **options)
        found |= alarms(test.pvalue)


def curves_by_day(trial, rng, n, model, effect):
    """Days of about ten bursts, each with its own activity and its own median."""
    days = np.repeat(np.arange(n // 10), 1 + rng.poisson(9 * rng.gamma(4, 1 / 4, n // 10)))
    values = 30 * np.exp(
        0.4 * rng.standard_normal(n // 10)[days] + 0.6 * rng.standard_normal(len(days))
    )
    sigma = np.hypot(0.4, 0.6)
    truths = {
        "median": 30,
        "sigma": sigma,
        "rate": n * special.ndtr(np.log(30 / THRESHOLD) / sigma) / u.h,
    }
    with trial.of(None) as shared:
        fit = afc.fit_counts(
            values, THRESHOLD, model=model, exposure=1 * u.h, resample_by=days,
            n_mc_samples=INTERVAL_REPLICATES, rng=rng,
        )  # fmt: skip
    for name, truth in truths.items():
        found = covers(lambda level, p=name: fit.confidence_interval(p, level), truth)
        trial.record(f"fit_counts, {model}, {name}, resample_by", found | shared)


#: The models that are tried on a power law, under each effect.
RIVALS = {
    "plain": ["bent", "two_lognormals"],
    "all effects": ["broken", "lognormal"],
    "one error and completeness": ["lognormal"],
}


def curves_against_power_law(trial, rng, n, alpha, effect):
    """How often a curve is found in a power law."""
    values, options = observe(effect, rng, n, alpha)
    names = RIVALS[effect]
    with trial.of(None) as shared:
        table = afc.compare_models(
            values, THRESHOLD, models=names, n_mc_samples=REPLICATES, rng=rng, **options
        ).table
    for row in table[1:]:
        trial.record(f"compare_models, {row['model']}", alarms(row["pvalue"]) | shared)
    if effect != "plain":
        with trial.of("fit_slope") as found:
            found |= covers(afc.fit_slope(values, THRESHOLD, **options).confidence_interval, alpha)
        trial.record(
            "compare_models.fit_pvalue, power_law", alarms(table["fit_pvalue"][0]) | shared
        )
