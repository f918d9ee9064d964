"""`fit_counts`: published fits, and intervals against independent calculations."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from helpers import JY_MS, digits, power_law, quiet
from scipy import optimize, stats

import astrofrbcount as afc
from astrofrbcount._core.validation import prepare
from astrofrbcount.exceptions import DataWarning, InputError, ReliabilityWarning
from astrofrbcount.modeling import (
    BrokenPowerLawCounts,
    CountsFitter,
    LogNormalCounts,
    PowerLawCounts,
    SmoothlyBrokenCounts,
)
from astrofrbcount.modeling.exact_replicates import ExactReplicates, calibrated_sample
from astrofrbcount.modeling.sample_fit import fit_model

LOGNORMAL = np.random.default_rng(1).lognormal(np.log(5), 0.5, 2000)


@pytest.fixture(scope="module")
def energies(fast_file):
    return afc.read_catalog(fast_file, value="E", units={"E": "erg"}, threshold=2.5e37 * u.erg)


@pytest.mark.parametrize(
    ("model", "parameters", "log_likelihood", "distance"),
    [
        ("power_law", {"alpha": "-0.6943"}, "-4320.192", None),
        ("bent", {"x_break": "5.118", "alpha_2": "-1.2058"}, "-4222.477", "0.0659"),
        ("thresholded", {"x_break": "6.016", "alpha_2": "-1.2925"}, "-4224.008", "0.0679"),
        (
            SmoothlyBrokenCounts(delta=0.1),
            {"x_break": "4.058", "alpha_1": "-0.2350", "alpha_2": "-0.9005"},
            "-4191.641",
            "0.0535",
        ),
        (
            "two_lognormals",
            {"median_0": "5.245", "median_1": "26.49", "sigma_0": "0.4356", "sigma_1": "1.0027"},
            "-4141.231",
            "0.0145",
        ),
    ],
)
def test_the_energies_of_frb_20121102a(energies, model, parameters, log_likelihood, distance):
    with quiet():
        fit = afc.fit_counts(energies, model=model, n_mc_samples=0)
        test = afc.goodness_of_fit(energies, model=fit.model, n_mc_samples=99, rng=1)
    assert (fit.n, fit.log_likelihood) == (1540, digits(log_likelihood))
    for name, expected in parameters.items():
        value = fit.parameters[name]
        assert (value.to_value(1e37 * u.erg) if hasattr(value, "unit") else value) == digits(
            expected
        )
    assert distance is None or test.statistic == digits(distance)
    assert (test.pvalue > 0.05) == (isinstance(model, str) and model == "two_lognormals")


@pytest.mark.parametrize("start", [(0, 1, 0, 1), (9, 0.2, -3, 5), (-1, 3, 40, 0.15)])
def test_a_mixture_does_not_depend_on_its_start(fast, start):
    model = LogNormalCounts(1, 1, *start[:2]) + LogNormalCounts(1e-3, 1, *start[2:])
    with quiet():
        fit = afc.fit_counts(fast, model=model, n_mc_samples=0)
    assert (fit.n, fit.log_likelihood) == (896, digits("-1960.634"))
    assert fit.parameters["median_0"] < fit.parameters["median_1"]


def test_the_published_forms_are_cases_of_the_smooth_break():
    values, x = SmoothlyBrokenCounts(1, 5, -0.2, -1.5).sample(500, 1, rng=0), np.array([1.0, 4, 30])
    bent, level = (afc.fit_counts(values, 1, model=m, rng=0).model for m in ("bent", "thresholded"))
    expected = 1 / (1 + (x / bent.x_break.value) ** -bent.alpha_2.value)
    assert bent(x) == pytest.approx(500 * expected / expected[0])
    expected = (x + level.x_break.value) ** level.alpha_2.value
    assert level(x) == pytest.approx(500 * expected / expected[0])
    with quiet():  # its tie still holds as a part of a sum
        both = CountsFitter()(
            PowerLawCounts(alpha=-3, fixed={"alpha": True}) + bent, values, threshold=1
        )
    assert both.delta_1.value == pytest.approx(-1 / both.alpha_2_1.value)


@pytest.mark.parametrize("name", ["median", "sigma"])
def test_the_profile_on_cells_equals_an_unbinned_one(name):
    log_x = np.log(LOGNORMAL[LOGNORMAL >= 3])

    def profile(value):
        def cost(other):
            median, sigma = (value, other) if name == "median" else (other, value)
            normal = stats.norm(np.log(median), sigma)
            return len(log_x) * normal.logsf(np.log(3)) - normal.logpdf(log_x).sum()

        return optimize.minimize_scalar(cost, bounds=(0.2, 8), options={"xatol": 1e-7}).fun

    with pytest.warns(ReliabilityWarning, match="too few to calibrate"):
        fit = afc.fit_counts(LOGNORMAL, 3, model="lognormal", n_mc_samples=0)
    best = fit.parameters[name]
    lowest = profile(best)
    ends = [
        optimize.brentq(lambda v: profile(v) - lowest - 1.9207, best, best * f) for f in (0.8, 1.2)
    ]
    assert fit.confidence_interval(name, 0.95) == pytest.approx(ends, abs=0.04 * np.ptp(ends))


def test_a_break_needs_a_wider_interval_than_the_plain_profile():
    values = BrokenPowerLawCounts(1, 3, -1, -2).sample(300, 1, rng=3)
    with quiet():
        plain, fit = (
            afc.fit_counts(values, 1, model="broken", n_mc_samples=n, rng=0) for n in (0, 499)
        )
    assert 1.1 < fit._fit.critical("x_break", 0.6827) < 3
    (low, high), inner = fit.confidence_interval("x_break"), plain.confidence_interval("x_break")
    assert low < inner[0] <= fit.parameters["x_break"] <= inner[1] < high


@pytest.mark.parametrize(
    ("model", "name", "open_ends"),
    [
        ("cutoff", "x_cutoff", [np.inf]),
        ("lognormal", "sigma", [np.inf]),
        ("lognormal", "median", [0]),
        ("broken", "x_break", [0, np.inf]),
        ("bent", "x_break", [0]),
    ],
)
def test_an_interval_is_open_where_the_data_do_not_bound_it(model, name, open_ends):
    values = 10 * ((np.arange(400) + 0.5) / 400) ** (-1 / 1.5)
    with pytest.warns(ReliabilityWarning, match=f"barely determine.*{name}"):
        fit = afc.fit_counts(values, 10, model=model, n_mc_samples=199, rng=0)
    assert [end for end in fit.confidence_interval(name, 0.95) if end in (0, np.inf)] == open_ends


def test_a_power_law_has_its_exact_interval_and_a_poisson_rate():
    values = power_law(0, 400) * JY_MS
    fit = afc.fit_counts(values, 10 * JY_MS, exposure=2 * u.day, n_mc_samples=4999, rng=0)
    assert fit.confidence_interval("alpha", 0.9) == afc.fit_slope(
        values, 10 * JY_MS
    ).confidence_interval(0.9)
    assert u.allclose(fit.rate, 200 / u.day) and fit.model.x_0.quantity == 10 * JY_MS
    for name in ("rate", "amplitude"):
        assert u.allclose(fit.confidence_interval(name), [190, 210] / u.day, atol=0.8 / u.day)
    # One sigma of the number and of the slope, in quadrature.
    low, high = fit.band(40_000 * u.mJy * u.ms)
    expected = np.hypot(1, fit.parameters["alpha"] * np.log(4)) / 20
    assert np.log(high / low).value / 2 == pytest.approx(expected, rel=0.06)
    with pytest.warns(ReliabilityWarning, match="extrapolation"):
        fit.band(1e5 * JY_MS)


def test_an_amplitude_is_quoted_where_the_model_says():
    fit = afc.fit_counts(power_law(0, 400), 10, model=PowerLawCounts(x_0=40), rng=0)
    assert fit.parameters["amplitude"] == pytest.approx(400 * 4 ** fit.parameters["alpha"])
    assert fit.confidence_interval("amplitude") == pytest.approx(fit.band(40), rel=0.02)


@pytest.mark.parametrize("own_thresholds", [False, True])
def test_copies_of_bursts_add_nothing_if_resampled_together(own_thresholds):
    thresholds = (np.resize([2, 3, 4], 500) if own_thresholds else np.full(500, 3)) * JY_MS
    values, options = LOGNORMAL[:500] * JY_MS, {"model": LogNormalCounts(x_0=3 * JY_MS), "rng": 0}
    once = afc.fit_counts(values, thresholds, **options)
    copies = np.repeat(values, 9), np.repeat(thresholds, 9)
    naive = afc.fit_counts(*copies, **options)
    grouped = afc.fit_counts(*copies, resample_by=np.arange(4500) // 9, **options)
    once, naive, grouped = (
        np.ptp(fit.confidence_interval("sigma")) for fit in (once, naive, grouped)
    )
    assert (naive, grouped) == pytest.approx((once / 3, once), rel=0.17)


def test_the_likelihood_serves_a_sampler():
    fit = afc.fit_counts(LOGNORMAL * JY_MS, 3 * JY_MS, model="lognormal", exposure=2 * u.h, rng=0)
    function = pickle.loads(pickle.dumps(fit.log_likelihood_function))
    assert fit.free_parameters == ("amplitude", "alpha", "sigma")
    assert function(fit.model.parameters) == pytest.approx(fit.log_likelihood)
    s = LOGNORMAL[LOGNORMAL >= 3] / 3
    shape = stats.lognorm(0.6, scale=np.exp(1.5 * 0.6**2))
    expected = (shape.logpdf(s) - shape.logsf(1)).sum()
    expected += stats.poisson.logpmf(len(s), 1600) - stats.poisson.logpmf(len(s), len(s))
    assert function([800, 1.5, 0.6]) == pytest.approx(expected)
    assert function([[800, 1.5, -0.6], [-1, 1.5, 0.6]]).tolist() == [-np.inf, -np.inf]


def test_the_table_and_the_seed(tmp_path):
    options = {"model": "lognormal", "exposure": 2 * u.h, "rng": 5, "n_mc_samples": 2500}
    fit = afc.fit_counts(LOGNORMAL * JY_MS, 3 * JY_MS, **options)
    with ThreadPoolExecutor(2) as pool:
        assert str(afc.fit_counts(LOGNORMAL * JY_MS, 3 * JY_MS, executor=pool, **options)) == str(
            fit
        )
    table = fit.to_table(0.95)
    assert table["parameter"].tolist() == ["amplitude", "median", "sigma", "rate"]
    assert [u.Unit(unit) for unit in table["unit"]] == [1 / u.h, JY_MS, u.one, 1 / u.h]
    assert table["lower"][1] * JY_MS == fit.confidence_interval("median", 0.95)[0]
    table.write(tmp_path / "fit.ecsv")


def test_what_cannot_be_asked():
    with quiet():
        fit = afc.fit_counts(LOGNORMAL, 3, model="lognormal", n_mc_samples=0)
    for call, message in (
        (lambda: fit.confidence_interval("x_0"), "median"),
        (lambda: fit.confidence_interval("rate"), "needs the exposure"),
        (lambda: fit.band(5), "n_mc_samples above 0"),
        (lambda: fit.band(5 * u.erg), "no unit"),
        (lambda: fit.log_likelihood_function([1]), "amplitude, alpha, sigma"),
        (lambda: afc.fit_counts(LOGNORMAL, 3, model="schechter"), "two_lognormals"),
    ):
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize(
    ("model", "warns"),
    [
        (PowerLawCounts(), False),
        (LogNormalCounts(), False),
        (BrokenPowerLawCounts(x_break=6, fixed={"x_break": True}), False),
        (BrokenPowerLawCounts(), True),
        (LogNormalCounts() + PowerLawCounts(), True),
    ],
)
def test_curvature_errors_warn_where_they_do_not_cover(model, warns):
    with quiet():
        fitted = CountsFitter()(model, LOGNORMAL, threshold=3)
    if warns:
        with pytest.warns(ReliabilityWarning, match="fit_counts"):
            assert fitted.stds is not None
    else:
        assert min(fitted.stds.stds) > 0


def falls(fit, name, ends):
    """Return D at these values, from unbinned fits with the parameter fixed."""
    for end in ends:
        model, fitter = fit.model.copy(), CountsFitter()
        getattr(model, name).value, getattr(model, name).fixed = end, True
        with quiet():
            fitter(model, fit._fit.sample.values, threshold=fit._fit.sample.common_threshold)
        yield 2 * (fit.log_likelihood - fitter.fit_info["log_likelihood"])


@pytest.mark.parametrize(("model", "name"), [("lognormal", "sigma"), ("cutoff", "alpha")])
@pytest.mark.parametrize("outlier", [40, 300])
def test_an_outlier_does_not_part_the_interval_from_the_fit(model, name, outlier):
    values = np.append(np.random.default_rng(2).lognormal(np.log(5), 0.3, 500), outlier)
    with pytest.warns(ReliabilityWarning, match="far outside"):
        fit = afc.fit_counts(values, 3, model=model, rng=1)
    assert list(falls(fit, name, fit.confidence_interval(name))) == pytest.approx([1, 1], abs=0.2)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_log_normal_at_the_power_law_has_a_least_width(seed):
    values = (1 - np.random.default_rng(seed).random(400)) ** (-1 / 1.5)
    with quiet():
        fit = afc.fit_counts(values, 1, model="lognormal", rng=1)
    low, high = fit.confidence_interval("sigma", 0.95)
    assert fit.parameters["sigma"] == high == np.inf
    assert next(falls(fit, "sigma", [low])) == pytest.approx(3.84, abs=0.25)
    assert (
        0
        == fit.confidence_interval("median", 0.95)[0]
        < fit.confidence_interval("median", 0.95)[1]
        < 1
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_smooth_break_that_runs_to_an_exponential(seed):
    rng, names = np.random.default_rng(seed), ["smoothly_broken", "thresholded"]
    straight, peaked = (1 - rng.random(300)) ** (-1 / 1.5), rng.lognormal(1.5, 0.4, 200)
    table = afc.compare_models(straight, 1, models=names, n_mc_samples=99, rng=1).table
    assert table["fit_pvalue"].min() > 0.01
    table = afc.compare_models(peaked, 1, models=names, n_mc_samples=0).table
    peaked = peaked[peaked >= 1]
    exponential = stats.expon(1, peaked.mean() - 1).logpdf(peaked).sum()
    assert table["log_likelihood"][1:].tolist() == pytest.approx([exponential] * 2, abs=1.5)


def test_a_rate_is_never_surer_than_poisson():
    options = {"exposure": 1 * u.h, "rng": 0, "n_mc_samples": 4999}
    fit = afc.fit_counts(power_law(0, 400), 10, resample_by=np.arange(400) // 10, **options)
    assert u.allclose(fit.confidence_interval("rate"), [380, 421] / u.h, atol=2 / u.h)
    few = afc.fit_counts(power_law(0, 5), 10, **options).confidence_interval("rate", 0.95)
    assert u.allclose(few, stats.gamma.ppf([0.025, 0.975], 5.5) / u.h, rtol=0.06)
    assert "rate:" in str(afc.fit_counts(power_law(0, 5), 10, exposure=1 * u.h, n_mc_samples=0))


def test_a_model_of_s_says_so():
    thresholds = np.resize([1, 2, 4], 3000) * JY_MS
    values = power_law(0, 3000, threshold=1) * JY_MS
    with pytest.warns(DataWarning, match="s = value / threshold"):
        assert "s = value / threshold" in str(afc.fit_counts(values, thresholds, rng=0))
    fit = afc.fit_counts(
        values, thresholds, model=PowerLawCounts(x_0=4 * JY_MS), exposure=1 * u.h, rng=0
    )
    low, high = fit.confidence_interval("rate", 0.99)
    assert low < 3000 / 8 / u.h < high < 1.5 * low


def test_the_unbinned_interval_of_a_break():
    values = BrokenPowerLawCounts(1, 3, -1, -2).sample(1000, 1, rng=0)
    fit = afc.fit_counts(values, 1, model="broken", n_mc_samples=199, rng=0)
    critical = fit._fit.critical("x_break", 0.95)
    ends = fit.confidence_interval("x_break", 0.95)
    assert list(falls(fit, "x_break", ends)) == pytest.approx([critical] * 2, abs=0.05)


def test_a_breaks_interval_covers():
    """For slopes of -1 and -2, a break at three times the threshold, and 300 bursts."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(200):
        sample = prepare(BrokenPowerLawCounts(1, 3, -1, -2).sample(300, 1, rng=rng), 1)
        fit = calibrated_sample(fit_model(BrokenPowerLawCounts(), sample), 0, {})
        fit = replace(fit, deviances={"x_break": ExactReplicates.of(fit).deviances(rng, 99)})
        ends = (fit.interval("x_break", level) for level in (0.68, 0.95))
        covered.append([low < 3 < high for low, high in ends])
    assert np.mean(covered, axis=0) == pytest.approx([0.68, 0.94], abs=0.06)


def test_a_break_and_a_mixture_warn_in_a_small_sample():
    values = BrokenPowerLawCounts(1, 3, 0.5, -2).sample(400, 1, rng=0)
    with pytest.warns(ReliabilityWarning, match="sharp break and under 1000"):
        afc.fit_counts(values, 1, model="broken", n_mc_samples=99, rng=0)
    values = LOGNORMAL[:150] * np.resize([1, 30], 150)
    with pytest.warns(ReliabilityWarning, match="mixture and under 200"):
        afc.fit_counts(values, 1, model="two_lognormals", n_mc_samples=99, rng=0)
