"""Fractional errors and completeness, against closed forms, quadrature and known truth."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from helpers import Q, digits, power_law, quiet
from scipy import integrate, stats

import astrofrbcount as afc
from astrofrbcount.exceptions import InputError, ReliabilityWarning
from astrofrbcount.modeling import CountsFitter, LogNormalCounts, PowerLawCounts


def ramp(x):
    return np.interp(x, [6, 16], [0, 1])


def step(x):
    return x >= 10


def test_errors_raise_a_power_law_and_leave_its_slope():
    values = power_law(0, 500)
    plain, blurred = (
        CountsFitter()(PowerLawCounts(fixed={"alpha": True}), values, threshold=10, **options)
        for options in ({}, {"fractional_error": 0.2})
    )
    assert plain(10) / blurred(10) == digits("1.0460")
    own = {"fractional_error": np.resize([0.1, 0.4], 500)}
    assert str(afc.fit_slope(values, 10, **own)) == str(afc.fit_slope(values, 10))
    assert afc.slope_test(values, 10, **own).pvalue == afc.slope_test(values, 10).pvalue


def test_detection_that_stops_at_the_cut():
    # Evenly spaced quantiles of the true value plus the error, which have a closed form.
    log_s = stats.exponnorm(1 / (1.5 * 0.2), scale=0.2)
    grid = np.linspace(0, 12, 50_001)
    levels = log_s.sf(0) * (np.arange(20_000) + 0.5) / 20_000
    values = 10 * np.exp(np.interp(-levels, -log_s.sf(grid), grid))
    mean = 1 / 1.5 + 0.2 * stats.norm.pdf(0) / log_s.sf(0)
    assert afc.fit_slope(values, 10).alpha_ml == pytest.approx(-1 / mean, abs=1e-4)
    assert -1 / mean == digits("-1.324")
    fit = afc.fit_slope(values, 10, fractional_error=0.2, completeness=step)
    assert fit.alpha_ml == digits("-1.500")


@pytest.mark.parametrize("options", [{}, {"s_max": 8}, {"resolution": 0.5}])
def test_without_errors_completeness_is_efficiency(options):
    values = (2 * power_law(1, 300)).round() / 2 if "resolution" in options else power_law(1, 300)
    true, measured = (
        afc.fit_slope(values, 10, **{name: ramp}, **options)
        for name in ("completeness", "efficiency")
    )
    assert true.alpha == pytest.approx(measured.alpha, rel=1e-6)
    assert true.log_likelihood == pytest.approx(measured.log_likelihood, rel=1e-7)


@pytest.mark.parametrize("completeness", [ramp, step])
@pytest.mark.parametrize("scatter", ["fractional_error", "noise"])
def test_the_likelihood_against_quadrature(completeness, scatter):
    values, errors = np.array([10.2, 11, 13, 19, 45]), np.array([0.3, 0.1, 0.2, 0.2, 0.05])
    true = np.geomspace(2, 1e7, 400_001)
    found = true**-2.3 * completeness(true)
    expected = 0
    for value, error in zip(values, errors, strict=True):
        measured = stats.norm(true) if scatter == "noise" else stats.lognorm(error, scale=true)
        density, above = (
            integrate.trapezoid(found * f, true) for f in (measured.pdf(value), measured.sf(10))
        )
        expected += np.log(10 * density / above)
    options = {scatter: 1 if scatter == "noise" else errors, "completeness": completeness}
    fit = afc.fit_slope(values, 10, **options)
    assert fit.log_likelihood_function(-1.3) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("extra", [{}, {"s_max": 4}, {"resolution": 1}])
def test_a_known_curve_is_recovered_and_passes_its_test(extra):
    rng = np.random.default_rng(2)
    true = rng.lognormal(np.log(14), 0.5, 3000)
    found = true[rng.random(3000) < ramp(true)]
    errors = rng.uniform(0.1, 0.4, len(found))
    values = found * rng.lognormal(0, errors)
    table = Table({"fluence": values, "error": errors})[values >= 10]
    table["fluence"] = table["fluence"].round(0 if "resolution" in extra else 9)
    options = {"value": "fluence", "model": "lognormal", "n_mc_samples": 199, "rng": 0, **extra}
    effects = {"fractional_error": "error", "completeness": ramp}
    fit = afc.fit_counts(table, 10, **options, **effects)
    for name, truth in {"median": 14, "sigma": 0.5, "amplitude": (true > 10).sum()}.items():
        low, high = fit.confidence_interval(name, 0.99)
        assert low < truth < high and high < 1.6 * low
    assert afc.goodness_of_fit(table, 10, **options, **effects).pvalue > 0.01
    assert afc.fit_counts(table, 10, **options).confidence_interval("median", 0.99)[0] > 14


def test_tables_of_injections():
    values, options = power_law(3, 300) * u.erg, {"fractional_error": 20 * u.percent}
    expected = afc.fit_slope(values, 10 * u.erg, completeness=lambda x: ramp(x.value), **options)
    counts = Table(
        {"true_energy": [6e-7, 11e-7, 16e-7] * u.J, "injected": [80] * 3, "recovered": [0, 40, 80]}
    )
    assert afc.fit_slope(values, 10 * u.erg, completeness=counts, **options).alpha == pytest.approx(
        expected.alpha
    )
    x = np.linspace(4, 30, 40_000)
    each = Table(
        {"injected_value": x, "recovered": np.random.default_rng(0).random(len(x)) < ramp(x)}
    )
    fit = afc.fit_slope(values, 10 * u.erg, completeness=each, **options)
    assert fit.alpha == pytest.approx(expected.alpha, abs=0.02)


def test_each_survey_has_its_own_completeness():
    values = power_law(4, 200)
    table = Table({"snr": values, "snr_threshold": [10.0] * 200, "survey": ["a", "b"] * 100})
    both = afc.fit_slope(table, fractional_error=0.2, completeness={"a": ramp, "b": None})
    a = afc.fit_slope(values[::2], 10, fractional_error=0.2, completeness=ramp)
    parts = [fit.log_likelihood_function(-1.4) for fit in (a, afc.fit_slope(values[1::2], 10))]
    assert both.log_likelihood_function(-1.4) == pytest.approx(sum(parts))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fractional_error": 20}, "as 0.2 for 20%"),
        ({"fractional_error": 0.2 * u.Jy}, "divide each error"),
        ({"fractional_error": [0.1, 0.2]}, "one entry for each"),
        ({"fractional_error": np.where(Q < 0.01, np.nan, 0.2)}, "missing for 10"),
        ({"fractional_error": 0.2, "noise": 1}, "cannot be combined"),
        ({"fractional_error": Q / 2, "efficiency": ramp}, "cannot be combined"),
        ({"completeness": lambda x: x > 12}, "completeness is 0"),
        ({"completeness": lambda x: x}, "between 0 and 1"),
        ({"completeness": {"width": [1, 2], "completeness": [0, 1]}}, "against the true value"),
        (
            {"completeness": {"snr": [10, 11], "completeness": [0.5, 1]}, "fractional_error": 0.2},
            "reach down",
        ),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        afc.fit_slope(power_law(5, 1000), 10, **options)


def test_methods_that_cannot_allow_for_them_refuse():
    for call in (afc.vvmax, afc.select_threshold):
        with pytest.raises(InputError, match="cannot allow for completeness"):
            call(power_law(5, 100), 10, completeness=ramp)


def test_errors_that_follow_the_values_warn():
    values = power_law(5, 300)
    with pytest.warns(ReliabilityWarning, match="change with the values"):
        CountsFitter()(PowerLawCounts(), values, threshold=10, fractional_error=2 / values)
    with quiet(), pytest.raises(InputError, match="cannot allow for completeness"):
        CountsFitter()(
            LogNormalCounts(), values, threshold=np.resize([9, 10], 300), completeness=ramp
        )
