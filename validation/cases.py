"""Simulate one sample with known truth, and ask the public functions about it.

The samples are drawn here, from first principles, and not by the package. Each trial
yields (method, measure, outcome) triples, and notes whether the method warned.

A method is named "function.attribute, details". Without the attribute, the function's own
``confidence_interval`` or ``pvalue`` is meant.
"""

import warnings
from contextlib import contextmanager

import astropy.units as u
import numpy as np

import astrofrbcount as afc
from astrofrbcount.exceptions import FitError, InputError, ReliabilityWarning

THRESHOLD = 8.0
LEVELS = {"cover68": 0.6827, "cover95": 0.95}
ALARMS = {"alarm5": 0.05, "alarm1": 0.01}
#: With this many replicates, 5% and 1% are attainable p-values.
REPLICATES = 99


def ramp(x):
    return np.interp(x, [THRESHOLD, 2 * THRESHOLD], [0.25, 1])


def power_law(rng, n, alpha, floor=THRESHOLD):
    return floor * rng.random(n) ** (1 / alpha)


def observe(effect, rng, n, alpha, draw=power_law):
    """Return n values seen through an effect, and the options that declare it."""
    if effect.endswith("and completeness"):
        return _observe_with_errors(rng, n, alpha, draw, 0.0 if "one error" in effect else 0.1)
    everything = effect == "all effects"
    options = {}
    if effect == "noise" or everything:
        options["noise"] = 1
    if effect == "s_max" or everything:
        options["s_max"] = 10
    if effect == "efficiency" or everything:
        options["efficiency"] = ramp
    if effect in ("resolution", "cut_after_rounding") or everything:
        options |= {"resolution": 1, "cut_after_rounding": effect == "cut_after_rounding"}
    values = np.empty(0)
    while len(values) < n:
        x = draw(rng, 4 * n + 20, alpha, THRESHOLD - (5 if "noise" in options else 1))
        if "noise" in options:
            x += rng.standard_normal(len(x))
        if "efficiency" in options:
            x = x[rng.random(len(x)) < ramp(x)]
        if options.get("cut_after_rounding"):
            x = x.round()
        values = np.append(
            values, x[(x >= THRESHOLD) & (x <= THRESHOLD * options.get("s_max", np.inf))]
        )
    values = values[:n]
    if effect == "is_limit" or everything:
        options["is_limit"] = values >= 5 * THRESHOLD
        values = np.minimum(values, 5 * THRESHOLD)
    return values.round() if "resolution" in options else values, options


def _completeness(x):
    return np.interp(x, [0.6 * THRESHOLD, 2 * THRESHOLD], [0, 1])


def _observe_with_errors(rng, n, alpha, draw, spread):
    """Detect each burst by its true value, then measure it with an error of about 20%."""
    values = errors = np.empty(0)
    while len(values) < n:
        x = draw(rng, 4 * n + 20, alpha, 0.6 * THRESHOLD)
        x = x[rng.random(len(x)) < _completeness(x)]
        own = rng.uniform(0.2 - spread, 0.2 + spread, len(x))
        x *= np.exp(own * rng.standard_normal(len(x)))
        values, errors = (
            np.append(values, x[x >= THRESHOLD]),
            np.append(errors, own[x >= THRESHOLD]),
        )
    return values[:n], {"fractional_error": errors[:n], "completeness": _completeness}


class Trial:
    """Collects one simulated sample's outcomes."""

    def __init__(self):
        self.outcomes = []

    @contextmanager
    def of(self, method):
        """Record what the block reports, if ``method`` is given. A refusal counts as a warning."""
        found = {}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                yield found
                refused = False
            except (InputError, FitError):
                refused = True
        found["warned"] = refused or any(item.category is ReliabilityWarning for item in caught)
        if method is not None:
            self.record(method, found)

    def record(self, method, found):
        self.outcomes += [(method, measure, float(value)) for measure, value in found.items()]


def covers(interval, truth):
    return {
        name: low <= truth <= high
        for name, level in LEVELS.items()
        for low, high in [interval(level)]
    }


def alarms(pvalue):
    return {name: pvalue <= level + 1e-12 for name, level in ALARMS.items()}


def slopes(trial, rng, n, alpha, effect):
    """The fit and the tests of the slope, with no effect or with one."""
    values, options = observe(effect, rng, n, alpha)
    with trial.of("fit_slope") as found:
        fit = afc.fit_slope(values, THRESHOLD, **options)
        found |= {"bias": fit.alpha / alpha - 1, "bias_ml": fit.alpha_ml / alpha - 1}
        found |= covers(fit.confidence_interval, alpha)
    with trial.of("slope_test") as found:
        test = afc.slope_test(values, THRESHOLD, alpha=alpha, **options)
        found |= alarms(test.pvalue)
    if effect != "plain":
        return
    with trial.of("slope_test.pvalue_wilks") as found:
        found |= alarms(test.pvalue_wilks)
    with trial.of("combine_pvalues") as found:
        other = afc.slope_test(power_law(rng, n, alpha), THRESHOLD, alpha=alpha)
        found |= alarms(afc.combine_pvalues([test.pvalue, other.pvalue]))
    if rng.random() < 0.1:  # it takes ten times as long as all the rest
        with trial.of("fit_slope.posterior") as found:
            found |= covers(fit.posterior().interval, alpha)
    with trial.of("fit_slope, paper's interval") as found:
        found |= covers(lambda level: fit.confidence_interval(level, method="paper"), alpha)
    with trial.of("fit_above_limit, set by a burst") as found:
        own = afc.fit_above_limit(values, THRESHOLD, set_by_burst=True)
        found |= {"bias": own.alpha / alpha - 1} | covers(own.confidence_interval, alpha)
    with trial.of("vvmax") as found:
        found |= alarms(afc.vvmax(power_law(rng, n, -1.5), THRESHOLD).pvalue)


def comparisons(trial, rng, n, alpha, effect):
    for groups in (2, 3) if effect == "plain" else (2,):
        values, options = observe(effect, rng, groups * n, alpha)
        with trial.of(f"compare_slopes, {groups} groups") as found:
            labels = np.arange(groups * n) % groups
            test = afc.compare_slopes(
                values, THRESHOLD, by=labels, n_mc_samples=REPLICATES, rng=rng, **options
            )
            found |= alarms(test.pvalue)
        if effect == "plain":
            with trial.of(f"compare_slopes.pvalue_wilks, {groups} groups") as found:
                found |= alarms(test.pvalue_wilks)


def goodness(trial, rng, n, alpha, effect):
    values, options = observe(effect, rng, n, alpha)
    for statistic in ("ks", "ad", "cvm"):
        with trial.of(f"goodness_of_fit, {statistic}") as found:
            test = afc.goodness_of_fit(
                values, THRESHOLD, statistic=statistic, n_mc_samples=REPLICATES, rng=rng, **options
            )
            found |= alarms(test.pvalue)


def ends(trial, rng, n, alpha, effect):
    values, options = observe(effect, rng, n, alpha)
    with trial.of(None):
        test = afc.goodness_of_fit(values, THRESHOLD, n_mc_samples=REPLICATES, rng=rng, **options)
    for name in ("faint_end_pvalue", "bright_end_pvalue"):
        with trial.of(f"goodness_of_fit.{name}") as found:
            found |= alarms(getattr(test, name))
            if "is_limit" in options and name == "bright_end_pvalue":  # limits hide the bright end
                found["at_most5"] = found.pop("alarm5")
                del found["alarm1"]


def trends(trial, rng, n, alpha, effect):
    values, options = observe(effect, rng, n, alpha)
    with trial.of("slope_trend") as found:
        trend = afc.slope_trend(values, rng.lognormal(6, 0.6, n), threshold=THRESHOLD, **options)
        found |= alarms(trend.pvalue)


def models(trial, rng, n, alpha, effect):
    table = afc.compare_models(
        power_law(rng, n, alpha), THRESHOLD, n_mc_samples=REPLICATES, rng=rng
    ).table
    for row in table[1:]:
        with trial.of(f"compare_models, {row['model']}") as found:
            found |= alarms(row["pvalue"])
    with trial.of("compare_models.fit_pvalue, power_law") as found:
        found |= alarms(table["fit_pvalue"][0])


def searches(trial, rng, n, alpha, effect):
    """Half of the values, on average, are a flat body below the power law."""
    values = np.where(rng.random(n) < 0.5, rng.uniform(1, THRESHOLD, n), power_law(rng, n, alpha))
    with trial.of("select_threshold") as found:
        best = afc.select_threshold(values, n_mc_samples=2 * REPLICATES + 1, rng=rng)
        found |= {"bias": best.alpha / alpha - 1, "bias_ml": best.alpha_ml / alpha - 1}
        found |= alarms(best.pvalue)
    with trial.of("select_threshold, bootstrap") as found:
        found |= covers(best.confidence_interval, alpha)
    with trial.of("select_threshold.threshold_interval") as found:
        found |= covers(best.threshold_interval, THRESHOLD)
    with trial.of("select_threshold, conditional") as found:
        found |= covers(afc.select_threshold(values).confidence_interval, alpha)


def sessions(trial, rng, n, alpha, effect):
    """n observing days of about 20 bursts, whose slopes differ; alpha is that of them all."""
    days = np.repeat(np.arange(n), rng.integers(10, 31, n))
    values = THRESHOLD * np.exp(rng.exponential(rng.uniform(0.5, 1.5, n)[days] / -alpha))
    with trial.of("fit_slope, resample_by (n days)") as found:
        fit = afc.fit_slope(values, THRESHOLD, resample_by=days, n_mc_samples=400, rng=rng)
        found |= covers(fit.confidence_interval, alpha)


def rates(trial, rng, n, alpha, effect):
    """n bursts are expected through a Gaussian beam; the rate is wanted at three thresholds."""
    beam, day = afc.surveys.GaussianBeam(1 * u.deg), 1 * u.day
    truth = (
        n * (4 * np.pi * u.sr).to_value(u.deg**2) / (np.pi / (4 * np.log(2) * -alpha)) * 3**alpha
    )
    count = rng.poisson(n)
    setup = {"n": count, "exposure": day, "beam": beam, "fluence_threshold": 1 * u.Jy * u.ms}
    for method in ("all_sky_rate", "all_sky_rate, fitted slope"):
        with trial.of(method) as found:
            slope = (
                afc.fit_slope(power_law(rng, count, alpha), THRESHOLD)
                if "fitted" in method
                else alpha
            )
            rate = afc.population.all_sky_rate(
                alpha=slope, fluence=3 * u.Jy * u.ms, rng=rng, **setup
            )
            found |= {"bias": rate.rate.value / truth - 1} | covers(
                rate.confidence_interval, truth / day
            )
        if "fitted" not in method:
            with trial.of("all_sky_rate.upper_limit") as found:
                found |= covers(lambda level, r=rate: (0, r.upper_limit(level).value), truth)
    with trial.of("burst_rate") as found:
        rate = afc.population.burst_rate(power_law(rng, count, alpha), THRESHOLD, exposure=1 * u.h)
        found |= covers(rate.confidence_interval, n / u.h)
    with trial.of("expected_bursts, known model") as found:
        sky = afc.modeling.PowerLawCounts(truth / day, 3 * u.Jy * u.ms, alpha)
        del setup["n"]
        found |= covers(afc.population.expected_bursts(sky, **setup).confidence_interval, count)
