"""Trials of one source that several telescopes watch, and of tests from whole days."""

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table
from scipy import special

import astrofrbcount as afc
from astrofrbcount import population

from .cases import REPLICATES, THRESHOLD, alarms, covers
from .repeater_cases import arrivals

JY_MS = u.Jy * u.ms
#: Each campaign's threshold in Jy ms, and its hours.
THRESHOLDS, HOURS = np.array([1.0, 8, 20, 30]), np.array([20.0, 200, 500, 10])
#: Where the rate is checked, in Jy ms.
RATE_AT = 15.0
_X = np.geomspace(1e-2, 1e9, 20_001)
TRUTHS = {
    "power_law": ({"alpha": -1.0}, _X**-1.0),
    "lognormal": ({"median": 2.0, "sigma": 1.3}, special.ndtr(np.log(2 / _X) / 1.3)),
}


def _above(model, x):
    return np.interp(x, _X, TRUTHS[model][1])


def _values(model, floor, rng):
    return np.interp(-rng.random(len(floor)) * _above(model, floor), -TRUTHS[model][1], _X)


def _record_fit(trial, label, fit, shared, model, scale):
    for name, truth in TRUTHS[model][0].items():
        found = covers(lambda c, p=name: u.Quantity(fit.confidence_interval(p, c)).value, truth)
        trial.record(f"fit_campaigns, {label}{name}", found | shared)
    rate = scale * _above(model, RATE_AT) / u.h
    found = covers(lambda level: fit.band(RATE_AT * JY_MS, level), rate)
    trial.record(f"fit_campaigns.band, {label}{model}", found | shared)


def campaigns(trial, rng, n, model, effect):
    """Poisson bursts in four campaigns; perhaps with scales that are off, and two epochs."""
    scale, options = n / (HOURS @ _above(model, THRESHOLDS)), {}
    factors, activity = np.ones(4), np.ones(4)
    if effect != "plain":
        factors, activity = rng.lognormal(0, 0.2, 4), np.array([1.5, 1.5, 0.3, 0.3])
        activity /= np.average(activity, weights=HOURS * _above(model, THRESHOLDS / factors))
        options = {"calibration_error": 0.2, "activity_by": "epoch"}
    expected = scale * activity * HOURS * _above(model, THRESHOLDS / factors)
    which = np.repeat(np.arange(4), rng.poisson(expected))
    values = factors[which] * _values(model, (THRESHOLDS / factors)[which], rng)
    bursts = QTable({"fluence": values * JY_MS, "campaign": which})
    table = QTable({"campaign": np.arange(4), "threshold": THRESHOLDS * JY_MS})
    table["exposure"], table["epoch"], fit = HOURS * u.h, [0, 0, 1, 1], None
    with trial.of(None) as shared:
        fit = population.fit_campaigns(
            bursts, table, model=model, value="fluence", n_mc_samples=REPLICATES, rng=rng, **options
        )
    if fit is not None:
        _record_fit(trial, "", fit, shared, model, scale)
        trial.record(f"fit_campaigns.pvalue, {model}", alarms(fit.pvalue) | shared)


def watched(rng, n, clustered):
    """Return about n bursts, a log of 60 deep and 180 shallow hours, and the rate above 1 Jy ms.

    The deep telescope shares half of its time with the shallow one, and both list their bursts.
    """
    days = 60_000.0 + np.arange(70)
    rate = n / (60 + 150 / 10)
    activity = rng.gamma(2, 1 / 2, 70) if clustered else 1.0
    whole = Table({"start": days, "duration": np.full(70, 3.0) * u.h})
    mjd = arrivals(rng, whole, 24 * rate * activity, 0.7 if clustered else 1.0)
    fluence, day = 1 / rng.random(len(mjd)), (mjd - 60_000).astype(int)
    deep, shallow = day < 20, (day >= 10) & (fluence >= 10)
    rows = np.append(np.flatnonzero(deep), np.flatnonzero(shallow))
    bursts = QTable({"fluence": fluence[rows] * JY_MS, "mjd": mjd[rows]})
    bursts["fluence_threshold"] = 1 * JY_MS
    bursts["telescope"] = ["deep"] * deep.sum() + ["shallow"] * shallow.sum()
    log = QTable({"start": np.append(days[:20], days[10:]), "duration": np.full(80, 3.0) * u.h})
    log["telescope"] = ["deep"] * 20 + ["shallow"] * 60
    log["threshold"] = ([1.0] * 20 + [10.0] * 60) * JY_MS
    return bursts, log, rate


def logs(trial, rng, n, model, effect):
    bursts, log, rate = watched(rng, n, effect != "Poisson")
    with trial.of(None) as shared:
        fit = population.fit_campaigns(bursts, log, n_mc_samples=REPLICATES, rng=rng)
    _record_fit(trial, "log, ", fit, shared, model, rate)
    trial.record("fit_campaigns.pvalue, log", {"at_most5": fit.pvalue <= 0.05} | shared)
    with trial.of("burst_rate, observations with thresholds") as found:
        counted = population.burst_rate(bursts, observations=log, rng=rng)
        found |= covers(counted.confidence_interval, rate / u.h)
    if effect == "Poisson":
        with trial.of("fit_repetition.pvalue, thresholds") as found:
            test = population.fit_repetition(bursts, log, n_mc_samples=REPLICATES, rng=rng)
            found |= alarms(test.pvalue)


def telescopes(trial, rng, n, model, effect):
    """The rate of a deep telescope, beside a shallow one whose name is spelt in two ways."""
    counts = rng.poisson([n, 5, 5])
    thresholds = np.repeat([1.0, 20, 20], counts)
    bursts = Table({"snr": thresholds / rng.random(counts.sum()), "snr_threshold": thresholds})
    bursts["telescope"] = np.repeat(["FAST", "O8", "o8"], counts)
    with trial.of("burst_rate, by telescope") as found:
        hours = {"FAST": 1 * u.h, "O8": 10 * u.h}
        rate = population.burst_rate(bursts, exposure=hours, by="telescope").groups["FAST"]
        found |= covers(rate.confidence_interval, n / u.h)


def one_lognormal(trial, rng, n, model, effect):
    """How often it is rejected, and how often two log-normals are called the best model."""
    floor = np.resize([0.3, 3.0] if effect == "two thresholds" else [0.3], n)
    with trial.of(None) as shared:
        found = afc.compare_models(
            _values(model, floor, rng) * JY_MS, floor * JY_MS,
            models=[model, "two_lognormals"], n_mc_samples=39, rng=rng,
        )  # fmt: skip
    rejected = alarms(found.table["fit_pvalue"][1])["alarm5"]
    trial.record("compare_models.fit_pvalue, lognormal", {"alarm5": rejected} | shared)
    trial.record("compare_models, best", {"at_most5": found.best == "two_lognormals"} | shared)


def days_that_differ(rng, n, alpha):
    """Return the values of n days of very unequal activity, each brighter or fainter as a whole.

    All the days together are exactly one power law, as they would not be if each had its own slope.
    """
    days = np.repeat(np.arange(n), 3 + rng.poisson(20 * rng.exponential(size=n)))
    normal = 0.4 * rng.standard_normal(n)[days] + np.sqrt(0.84) * rng.standard_normal(len(days))
    return THRESHOLD * special.ndtr(normal) ** (1 / alpha), days


def false_structure(trial, rng, n, alpha, effect):
    values, days = days_that_differ(rng, n, alpha)
    options = {"resample_by": days, "n_mc_samples": REPLICATES, "rng": rng}
    with trial.of(None) as shared:
        table = afc.compare_models(values, THRESHOLD, models="broken", **options).table
    trial.record("compare_models, broken, resample_by", alarms(table["pvalue"][1]) | shared)
    with trial.of("goodness_of_fit, resample_by") as found:
        found |= alarms(afc.goodness_of_fit(values, THRESHOLD, **options).pvalue)
