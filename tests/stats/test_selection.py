"""Selection effects, against published values and direct integration."""

import itertools

import astropy.units as u
import mpmath
import numpy as np
import pytest
from astropy.table import Table
from helpers import JY_MS, digits, power_law, quiet
from scipy import integrate, optimize, stats

import astrofrbcount as afc
from astrofrbcount._core.validation import prepare
from astrofrbcount.exceptions import DataWarning, InputError, ReliabilityWarning
from astrofrbcount.inference.slope import fit_sample
from astrofrbcount.stats.binning import Binning
from astrofrbcount.stats.distances import range_distance
from astrofrbcount.stats.laws import PowerLaw
from astrofrbcount.stats.likelihood import Likelihood
from astrofrbcount.stats.replicates import SlopeRefit

ROUNDED = [10, 10, 10, 11, 11, 12, 13, 15, 18, 27]


def ramp(x):
    return np.interp(x, [10, 16], [0.25, 1])


@pytest.mark.parametrize(
    ("name", "alpha", "statistic"),
    [("parkes", "-1.2136", "1.174"), ("askap", "-2.2545", "3.278"), ("combined", "-1.5587", None)],
)
def test_noise(samples, name, alpha, statistic):
    fit = afc.fit_slope(samples[name], noise=1)
    assert fit.alpha_ml == digits(alpha)
    assert fit.alpha == pytest.approx(fit.alpha_ml * (fit.n - 1) / fit.n)
    if statistic:
        assert afc.slope_test(samples[name], noise=1).statistic == digits(statistic)


def test_noise_in_the_comparison(bursts):
    assert afc.compare_slopes(bursts, noise=1).statistic == digits("4.3833")


@pytest.mark.parametrize("threshold", [5.01, 5.3, 5.7, 6, 7, 10, 1000])
@pytest.mark.parametrize("alpha", [-0.5, -1.5, -4])
def test_noise_against_direct_integration(threshold, alpha):
    def integral(x, power):
        points = [-5, -2, 0, 2, 4, 4.9, 4.99, 5]
        return x**power * mpmath.quad(lambda e: mpmath.npdf(e) * (1 - e / x) ** power, points)

    values = threshold * np.array([1, 1.05, 30])
    terms = [
        -alpha * integral(x, alpha - 1) * threshold / integral(threshold, alpha) for x in values
    ]
    with quiet():
        likelihood = Likelihood(prepare(values, threshold, noise=1))
    assert likelihood.of_slope(alpha) == pytest.approx(
        float(mpmath.log(mpmath.fprod(terms))), abs=1e-8
    )


def test_noise_near_the_threshold():
    with pytest.raises(InputError, match="above 5 sigma"):
        afc.fit_slope(power_law(0, 20, threshold=5), 5, noise=1)
    with pytest.warns(ReliabilityWarning, match="below 6 sigma"):
        afc.fit_slope(power_law(0, 20, threshold=5.9), 5.9, noise=1)


def test_upper_limit(parkes):
    fit = afc.fit_slope(parkes, s_max=10)
    assert (fit.n, fit.n_ignored, fit.alpha_ml) == (23, 1, digits("-1.1694"))
    assert fit.alpha == fit.alpha_ml
    assert "not bias-corrected" in fit.method and "profile" in fit.method
    for end in fit.confidence_interval(0.95):
        drop = fit.log_likelihood - fit.log_likelihood_function(end)
        assert 2 * drop == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-5)
    with pytest.raises(InputError, match="profile"):
        fit.confidence_interval(method="exact")


def test_saturation(parkes):
    parkes["snr_is_limit"] = parkes["snr"] >= 40
    parkes["snr"][parkes["snr_is_limit"]] = 40
    assert afc.fit_slope(parkes).alpha_ml == digits("-1.2349")
    assert afc.fit_slope(parkes, is_limit=False).alpha_ml < -1.4
    assert 0 < afc.goodness_of_fit(parkes, n_mc_samples=999, rng=0).pvalue < 0.1
    for refused in (afc.vvmax, afc.select_threshold):
        with pytest.raises(InputError, match="cannot allow for is_limit"):
            refused(parkes)
    with pytest.raises(InputError, match="only a lower limit"):
        afc.fit_slope(parkes, s_cut=4.2)
    parkes["snr"][0] = 45
    with pytest.raises(InputError, match="one saturation level"):
        afc.goodness_of_fit(parkes)


def test_rounding():
    assert afc.fit_slope(ROUNDED, 10).alpha_ml == digits("-3.8142")
    assert afc.fit_slope(ROUNDED, 10, resolution=1).alpha_ml == digits("-3.7368")
    after = afc.fit_slope(ROUNDED, 10, resolution=1, cut_after_rounding=True)
    assert after.alpha_ml == digits("-3.2176")
    in_unit = afc.fit_slope(ROUNDED * JY_MS, 10 * JY_MS, resolution=1000 * u.mJy * u.ms)
    assert in_unit.alpha_ml == digits("-3.7368")


def test_a_raised_cut_acts_after_the_rounding():
    raised = afc.fit_slope(ROUNDED, 10, resolution=1, s_cut=1.07)
    assert raised.alpha_ml == pytest.approx(afc.fit_slope(ROUNDED[3:], 10.5, resolution=1).alpha_ml)


def test_a_rounded_value_counts_if_its_bin_reaches_the_threshold():
    assert afc.fit_slope(ROUNDED, 10.4, resolution=1).n == 10
    with quiet():
        table = afc.read_catalog(Table({"snr": ROUNDED}), threshold=10.4)
    assert (table["use"].sum(), afc.fit_slope(table, resolution=1).n) == (7, 10)
    with pytest.warns(DataWarning, match="cut_after_rounding"):
        assert afc.fit_slope(ROUNDED, 10.5, resolution=1).n == 7


def test_values_off_the_grid(parkes):
    with (
        pytest.warns(DataWarning, match="not multiples"),
        pytest.raises(InputError, match="multiples"),
    ):
        afc.goodness_of_fit(parkes, resolution=1)


@pytest.mark.parametrize(
    "efficiency",
    [
        ramp,
        lambda x: min(1.0, 0.25 + 0.125 * (x - 10)),
        Table({"snr": [10, 16], "injected": [80, 40], "recovered": [20, 40]}),
        {"value": [16, 10, 30], "efficiency": [1, 0.25, 1]},
    ],
)
def test_efficiency(parkes, efficiency):
    own = parkes[parkes["snr_threshold"] == 10]
    assert (len(own), afc.fit_slope(own).alpha_ml) == (18, digits("-1.1785"))
    assert afc.fit_slope(own, efficiency=efficiency).alpha_ml == digits("-1.4403")


def test_efficiency_from_single_injections(parkes):
    rng = np.random.default_rng(0)
    snr = rng.uniform(10, 30, 50_000)
    table = Table({"snr": snr, "recovered": rng.random(len(snr)) < ramp(snr)})
    fit = afc.fit_slope(parkes[parkes["snr_threshold"] == 10], efficiency=table)
    assert fit.alpha_ml == pytest.approx(-1.4403, abs=0.01)


@pytest.mark.parametrize(
    ("efficiency", "message"),
    [
        (Table({"true_snr": [10, 16], "efficiency": [0.2, 1]}), "another quantity"),
        (Table({"fluence": [10, 16], "efficiency": [0.2, 1]}), "another quantity"),
        (Table({"snr": [15, 16], "efficiency": [0.2, 1]}), "down to the threshold"),
        (Table({"snr": [10, 16], "injected": [5, 5], "recovered": [1, 6]}), "between 0 and 1"),
        (lambda x: 100 * ramp(x), "between 0 and 1"),
        (lambda x: 1.0 * (x > 11.5), "where a burst was detected"),
        (0.9, "function"),
    ],
)
def test_bad_efficiency(efficiency, message):
    with pytest.raises(InputError, match=message):
        afc.fit_slope([11, 12, 20], 10, efficiency=efficiency)


def slow_log_likelihood(alpha, values, thresholds, limits, options):
    """The likelihood written out with nested quadrature."""
    noise, step, top = options.get("noise"), options.get("resolution"), options.get("s_max", np.inf)
    eta = options.get("efficiency", lambda x: 1.0)
    e, weights = np.polynomial.legendre.leggauss(60)

    def density(x):
        if not noise:
            return eta(x) * x ** (alpha - 1)
        return eta(x) * 5 * weights @ (np.exp(-12.5 * e**2) * (x - 5 * e) ** (alpha - 1))

    def mass(low, high):
        edges = [low, *(x for x in (10, 16) if low < x < high), high]
        return sum(integrate.quad(density, a, b)[0] for a, b in itertools.pairwise(edges))

    total = 0.0
    for x, t, limit in zip(values, thresholds, limits, strict=True):
        if limit:
            term = mass(x, t * top)
        elif step:
            term = mass(max(t, x - step / 2), min(x + step / 2, t * top))
        else:
            term = density(x) * t
        total += np.log(term / mass(t, t * top))
    return total


EFFECTS = {"noise": 1, "s_max": 8, "resolution": 1, "efficiency": ramp, "is_limit": "limits"}
COMBINATIONS = [c for k in range(1, 6) for c in itertools.combinations(EFFECTS, k)]


def combination(names):
    values = np.array([10, 11, 11, 12, 14, 15, 15, 19, 23, 26, 31, 40, 40])
    thresholds = np.resize([10, 9.3], len(values))
    limits = (values == 40) & ("is_limit" in names)
    options = {name: limits if name == "is_limit" else EFFECTS[name] for name in names}
    return values, thresholds, limits, options


@pytest.mark.parametrize("names", COMBINATIONS, ids="+".join)
def test_every_combination_against_quadrature(names):
    values, thresholds, limits, options = combination(names)
    fit = afc.fit_slope(values, thresholds, **options)
    slow = [
        slow_log_likelihood(fit.alpha_ml + shift, values, thresholds, limits, options)
        for shift in (-0.01, 0, 0.01)
    ]
    assert fit.log_likelihood == pytest.approx(slow[1], abs=2e-4)
    assert (slow[2] - slow[0]) / 0.02 * fit.stderr**2 == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("statistic", ["ks", "ad", "cvm"])
@pytest.mark.parametrize("names", [*COMBINATIONS[:5], COMBINATIONS[-1]], ids="+".join)
def test_tabulated_replicates_equal_a_direct_refit(names, statistic):
    values, thresholds, _, options = combination(names)
    sample = prepare(values, thresholds, **options)
    level = 40.0 if "is_limit" in names else None
    alpha = fit_sample(sample).alpha_ml
    binning = Binning(sample, PowerLaw(alpha), saturation=level, edges="grid")
    refit = SlopeRefit(binning, fit_sample(sample)._profile.grid())
    draws = binning.draw(np.random.default_rng(5), 4, values=True)[1]
    distances = refit.draw_distances(statistic, np.random.default_rng(5), 4)
    grid = np.geomspace(thresholds.min(), min(sample.upper_limits.max(), 1e6), 20_000)
    for levels, distance in zip(draws[0].levels, distances, strict=True):
        drawn = np.interp(-levels, -binning.strata[0].level(grid), grid)
        assert (drawn >= thresholds).all() and (drawn <= sample.upper_limits).all()
        own = options | ({"is_limit": drawn >= 40} if level else {})
        drawn = np.minimum(drawn, level or np.inf)
        fit = afc.fit_slope(drawn.round() if "resolution" in names else drawn, thresholds, **own)
        direct = range_distance(statistic, *fit._likelihood.cumulative(PowerLaw(fit.alpha_ml)))
        assert distance == pytest.approx(direct, rel=0.01)


def test_rounded_values_are_compared_at_bin_edges():
    with quiet():
        test = afc.goodness_of_fit(ROUNDED, 10, resolution=1, rng=0)
    edges = np.arange(10.5, 40)
    gaps = [np.mean(np.less(ROUNDED, edge)) - 1 + (edge / 10) ** test.alpha_ml for edge in edges]
    assert test.statistic == pytest.approx(np.abs(gaps).max())


def test_the_scan_takes_the_same_options(parkes):
    scan = afc.scan_threshold(parkes, s_cut=[1, 1.5], noise=1, s_max=10)
    for row in scan:
        fit = afc.fit_slope(parkes, s_cut=row["s_cut"], noise=1, s_max=10)
        assert list(row)[1:] == pytest.approx(
            [fit.n, fit.alpha, fit.alpha_ml, *fit.confidence_interval()]
        )
    # The ceiling stays where it was when the cut is raised.
    assert scan["n"][1] == ((s := parkes["snr"] / parkes["snr_threshold"])[s <= 10] >= 1.5).sum()
    for row in afc.scan_threshold(parkes, noise=1):
        assert row["alpha_ml"] == pytest.approx(
            afc.fit_slope(parkes, s_cut=row["s_cut"], noise=1).alpha_ml
        )


def test_posterior_on_a_grid(parkes):
    nearly_plain = afc.fit_slope(parkes, noise=1e-3).posterior()
    assert nearly_plain.interval(0.95) == pytest.approx((-1.7663, -0.7870), abs=5e-4)
    fit = afc.fit_slope(parkes, s_max=10)
    mean = integrate.quad(lambda a: a * np.exp(fit.log_likelihood_function(a) + 30), -5, 2)[0]
    mean /= integrate.quad(lambda a: np.exp(fit.log_likelihood_function(a) + 30), -5, 2)[0]
    assert fit.posterior().mean() == pytest.approx(mean, abs=1e-4)
    assert "flat" in fit.posterior().prior


def test_an_approximate_interval_warns_when_bursts_are_few():
    with pytest.warns(ReliabilityWarning, match="so few"):
        afc.fit_slope([11, 12, 15, 30], 10, s_max=5).confidence_interval()


@pytest.mark.parametrize(
    ("values", "options"),
    [
        ([10, 10, 10], {"resolution": 1}),
        ([50, 50, 50], {"s_max": 5}),
        ([20] * 3, {"is_limit": [1] * 3}),
    ],
)
def test_no_maximum_is_an_error(values, options):
    with pytest.raises(InputError, match="undefined|no maximum"):
        afc.fit_slope(values, 10, **options)


def test_trend_with_effects_against_a_general_optimiser():
    rng = np.random.default_rng(2)
    x = rng.uniform(1, 5, 200)
    values = 10 * rng.random(200) ** (-1 / x**0.5)
    keep = values < 80
    trend = afc.slope_trend(values, x, threshold=10, s_max=8, pivot=2)

    def cost(p):
        slope = p[0] * (x[keep] / 2) ** p[1]
        return -stats.truncpareto.logpdf(values[keep] / 10, slope, 8).sum()

    best = optimize.minimize(cost, [1.5, 0], method="Nelder-Mead", options={"xatol": 1e-7})
    assert [-trend.alpha, trend.index] == pytest.approx(best.x, abs=1e-4)
