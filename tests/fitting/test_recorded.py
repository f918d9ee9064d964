"""Every public fit keeps the seeded results in ``recorded.json``.

After a deliberate change to a result, ``python tests/fitting/test_recorded.py NAME`` records it anew.
"""

import json
import sys
import warnings
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest

import astrofrbcount as afc
from astrofrbcount import modeling, population

RECORD = Path(__file__).with_name("recorded.json")
EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
SURVEYS = [EXAMPLES / f"{name}.ecsv" for name in ("Deep", "Medium", "Wide")]
JY_MS = u.Jy * u.ms
#: Profiles and refits stop within this share of their exact values.
TOLERANCE = 2e-3


def values(n=400):
    rng = np.random.default_rng(1)
    drawn = np.append(rng.lognormal(2.9, 0.4, 2 * n), rng.lognormal(4, 0.9, n))
    return rng.permutation(drawn[drawn >= 10])[:n]


def intervals(fit):
    found = {}
    for name, value in fit.parameters.items():
        ends = [fit.confidence_interval(parameter=name, confidence_level=c) for c in (0.6827, 0.95)]
        found[name] = [value, *ends[0], *ends[1]]
    return found


def slope(**options):
    fit = afc.fit_slope(values(), 10, rng=1, **options)
    return {"alpha": [fit.alpha, fit.stderr, *fit.confidence_interval(), fit.log_likelihood]}


def counts(model, data=None, threshold=10, at=30, **options):
    data = values() if data is None else data
    fit = afc.fit_counts(data, threshold, model=model, n_mc_samples=199, rng=1, **options)
    return intervals(fit) | {"band": fit.band(at), "ln L": [fit.log_likelihood]}


def two_thresholds():
    data, thresholds = values() * JY_MS, np.resize([10, 18], 400) * JY_MS
    model = modeling.LogNormalCounts(x_0=10 * JY_MS)
    return counts(model, data, thresholds, 30 * JY_MS, exposure=2 * u.h)


def fitter(model):
    fitted = modeling.CountsFitter()(model, values(), threshold=10)
    return {"parameters": fitted.parameters, "errors": [e or np.nan for e in fitted.stds.stds]}


def goodness(model, **options):
    test = afc.goodness_of_fit(values(), 10, model=model, n_mc_samples=99, rng=1, **options)
    return {"test": [test.statistic, test.pvalue, test.null_distribution.mean()]}


def comparison(**options):
    data = 10 * np.random.default_rng(2).random(200) ** (-1 / 1.5)
    models = ["broken", "lognormal", "bent"]
    table = afc.compare_models(data, 10, models=models, n_mc_samples=99, rng=1, **options).table
    return {name: table[name][1:] for name in ("log_likelihood", "pvalue", "fit_pvalue")}


def sky(model, table=SURVEYS, replicates=0, **options):
    fit = population.fit_sky_counts(table, model, n_mc_samples=replicates, rng=1, **options)
    found = intervals(fit) | {"ln L": [fit.log_likelihood, fit.log_likelihood_power_law]}
    found["factors"] = list(fit.threshold_factors.values())
    if fit.model.stds is not None:
        found["errors"] = [error or np.nan for error in fit.model.stds.stds]
    if replicates:
        found["p"] = [fit.pvalue]
    if options.get("use_exposure"):
        found["simulated band"] = fit.band(3 * JY_MS)
    return found


def injections(model):
    drawn_from = {"fluence": "powerlaw:-1,1", "width": "lognormal:1,1.2"}
    fit = population.fit_injections(
        afc.read_catalog(EXAMPLES / "search.csv", threshold=12),
        injections=population.Injections(
            EXAMPLES / "injections.csv", drawn_from=drawn_from, n_drawn=20_000, sky_fraction=0.01
        ),
        population={"width": "lognormal:1.5,0.9"},
        exposure=30 * u.day,
        model=model,
        n_mc_samples=99,
        rng=1,
    )
    rate = [fit.rate.rate, *fit.rate.confidence_interval()]
    return intervals(fit) | {"rate": rate, "p": [fit.pvalue]}


def repetition():
    fit = population.fit_repetition(EXAMPLES / "repeater.tsv", EXAMPLES / "observations.csv", rng=1)
    return {"shape": [fit.shape, *fit.confidence_interval("shape")], "rate": [fit.rate]}


def trend():
    fit = afc.slope_trend(values(), np.arange(1, 401), threshold=10)
    return {"trend": [fit.alpha, fit.index, fit.index_stderr, fit.pvalue]}


def simulation_and_forecast():
    model = modeling.LogNormalCounts(1e4 / u.day, 1 * JY_MS, -1, 2)
    table = population.simulate_survey(model, "parkes", n=5, rng=1)
    return {"snr": table["snr"], "yield": [population.expected_bursts(model, "askap").expected]}


DAYS = np.arange(400) // 10
CASES = {
    "slope": slope,
    "slope with noise": lambda: slope(noise=1, s_max=30),
    "slope by day": lambda: slope(resample_by=DAYS),
    "trend": trend,
    **{
        f"counts, {name}": lambda name=name: counts(name)
        for name in ("power_law", "lognormal", "cutoff", "broken", "bent", "two_lognormals")
    },
    "counts with errors": lambda: counts("lognormal", fractional_error=0.1),
    "counts by day": lambda: counts("lognormal", resample_by=DAYS, exposure=1 * u.h),
    "counts with two thresholds": two_thresholds,
    "fitter, cut-off": lambda: fitter(modeling.CutoffPowerLawCounts(x_0=20)),
    "fitter, broken": lambda: fitter(modeling.BrokenPowerLawCounts()),
    "goodness with noise": lambda: goodness(None, noise=1),
    "goodness, broken": lambda: goodness("broken"),
    "goodness, two log-normals": lambda: goodness("two_lognormals", statistic="ad"),
    "comparison": comparison,
    "comparison with s_max": lambda: comparison(s_max=30),
    "sky of the paper": lambda: sky("lognormal", afc.load_sample(), 99),
    "sky, power law": lambda: sky("power_law", use_exposure=True),
    "sky, log-normal": lambda: sky("lognormal", use_exposure=True),
    "sky, broken": lambda: sky("broken", use_exposure=True),
    "sky with noise": lambda: sky("cutoff", use_exposure=True, noise=1, burst_widths=3 * u.ms),
    **{
        f"injections, {name}": lambda name=name: injections(name)
        for name in ("power_law", "lognormal", "broken")
    },
    "repetition": repetition,
    "simulation and forecast": simulation_and_forecast,
}


def results_of(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = CASES[name]()
    return {key: [float(getattr(x, "value", x)) for x in row] for key, row in found.items()}


@pytest.mark.parametrize("name", CASES)
def test_the_result_is_as_recorded(name):
    found, recorded = results_of(name), json.loads(RECORD.read_text())[name]
    assert list(found) == list(recorded)
    for key, row in recorded.items():
        # The band of a sky is from 399 replicates, whose random numbers are no part of the record.
        tolerance = 0.1 if key == "simulated band" else TOLERANCE
        assert found[key] == pytest.approx(row, rel=tolerance, nan_ok=True), key


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    record |= {name: results_of(name) for name in sys.argv[1:] or CASES}
    lines = (f"{json.dumps(name)}: {json.dumps(record[name])}" for name in CASES)
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
