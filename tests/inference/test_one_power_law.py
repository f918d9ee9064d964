"""The plain statistics, against values calculated independently from the paper's tables."""

import pickle

import mpmath
import numpy as np
import pytest
from helpers import digits, power_law, quiet
from scipy import optimize, stats

import astrofrbcount as afc
from astrofrbcount.exceptions import DataWarning
from astrofrbcount.stats import exact

FITS = {
    "parkes": "24 19.53857 -1.2283 -1.1772 0.2510 -1.4774 -0.9794 -1.7663 -0.7870 0.2386 0.4063",
    "askap": "22 9.54795 -2.3042 -2.1994 0.4918 -2.7917 -1.8167 -3.3621 -1.4440 0.4654 0.5929",
    "combined": "46 29.08653 -1.5815 -1.5471 0.2332 -1.8138 -1.3492 -2.0702 -1.1578 0.2273 0.4955",
}


@pytest.mark.parametrize("name", FITS)
def test_fit(samples, name):
    fit = afc.fit_slope(samples[name])
    half_width = np.ptp(fit.confidence_interval(method="paper")) / 2
    found = [fit.n, -fit.n / fit.alpha_ml, fit.alpha_ml, fit.alpha, fit.stderr]
    found += [*fit.confidence_interval(), *fit.confidence_interval(0.95), half_width]
    assert [*found, afc.vvmax(samples[name]).mean] == [digits(x) for x in FITS[name].split()]
    assert fit.n == int(FITS[name].split()[0])


@pytest.mark.parametrize("alpha", [-1.5, -0.02])  # the second overflows a product
def test_a_large_sample_against_scipy(alpha):
    values = power_law(0, 100_001, alpha)
    expected = -stats.pareto.fit(values, floc=0, fscale=10)[0]
    assert afc.fit_slope(values, 10).alpha_ml == pytest.approx(expected, rel=1e-12)


def test_likelihood_is_that_of_s(parkes):
    s = np.asarray(parkes["snr"] / parkes["snr_threshold"])
    fit = afc.fit_slope(parkes)
    assert fit.log_likelihood == pytest.approx(stats.pareto.logpdf(s, -fit.alpha_ml).sum())
    function = pickle.loads(pickle.dumps(fit.log_likelihood_function))
    assert function(np.array([-2.0])) == pytest.approx(stats.pareto.logpdf(s, 2).sum())
    assert function([-1.0, 0.5]).tolist() == [pytest.approx(-2 * np.log(s).sum()), -np.inf]


@pytest.mark.parametrize(
    ("name", "statistic", "distance", "pvalue"),
    [
        ("parkes", "ks", "0.2303", 0.027),
        ("askap", "ks", "0.1039", 0.89),
        ("combined", "ks", "0.1332", 0.154),
        ("parkes", "cvm", "0.1826", 0.087),
        ("askap", "cvm", "0.0397", 0.85),
        ("parkes", "ad", "1.3935", 0.037),
        ("askap", "ad", "0.2475", 0.91),
    ],
)
def test_goodness_of_fit(samples, name, statistic, distance, pvalue):
    with quiet():
        test = afc.goodness_of_fit(samples[name], statistic=statistic, n_mc_samples=99_999, rng=1)
    assert test.statistic == digits(distance)
    assert test.pvalue == pytest.approx(pvalue, abs=0.003 if pvalue < 0.2 else 0.01)
    assert test.pvalue == ((test.null_distribution >= test.statistic).sum() + 1) / 100_000


def test_anderson_darling_says_what_it_left_out(parkes):
    with pytest.warns(DataWarning, match="1 burst exactly at the threshold"):
        test = afc.goodness_of_fit(parkes, statistic="ad", n_mc_samples=9, rng=0)
    assert (test.n, test.n_ignored) == (23, 1)


@pytest.mark.parametrize("statistic", ["ks", "ad", "cvm"])
def test_fast_null_distribution_matches_scipy(statistic):
    values = power_law(3, 30)
    ours = afc.goodness_of_fit(values, 10, statistic=statistic, n_mc_samples=4000, rng=1)
    theirs = stats.goodness_of_fit(
        stats.expon, np.log(values / 10), known_params={"loc": 0}, statistic=statistic,
        n_mc_samples=4000, rng=2,
    )  # fmt: skip
    assert ours.statistic == pytest.approx(theirs.statistic)
    assert stats.ks_2samp(ours.null_distribution, theirs.null_distribution).pvalue > 0.001


@pytest.mark.parametrize(
    ("name", "expected"),
    [("parkes", "1.025 0.3113 0.3130"), ("askap", "3.531 0.0602 0.0612"), ("combined", "0.126")],
)
def test_against_euclidean(samples, name, expected):
    test = afc.slope_test(samples[name])
    expected = [digits(x) for x in expected.split()]
    assert [test.statistic, test.pvalue_wilks, test.pvalue][: len(expected)] == expected
    assert test.sigma == pytest.approx(stats.norm.isf(test.pvalue / 2))
    assert "Euclidean" in str(test)


@pytest.mark.parametrize("ratio", [1e-4, 0.2, 0.999, 1.0, 1.5, 30.0])
def test_exact_pvalue_in_the_tails(ratio):
    def height(x):
        return np.log(x) - x

    other = 1.0
    if ratio != 1:
        bracket = (1, 1e3) if ratio < 1 else (1e-300, 1)
        other = optimize.brentq(
            lambda x: height(x) - height(ratio), *bracket, xtol=1e-300, maxiter=999
        )
    low, high = sorted([ratio, other])
    expected = stats.gamma.cdf(5 * low, 5) + stats.gamma.sf(5 * high, 5)
    assert exact.slope_pvalue(5, 5 * ratio, -1.0) == pytest.approx(expected, rel=1e-6, abs=0)


def test_parkes_against_askap(bursts):
    test = afc.compare_slopes(bursts)
    assert [test.statistic, test.pvalue_wilks, test.pvalue] == [
        digits(x) for x in ("4.4296", "0.0353", "0.0363")
    ]
    assert {name: fit.n for name, fit in test.fits.items()} == {"parkes": 24, "askap": 22}
    bright = afc.compare_slopes(bursts, s_cut={"parkes": 1.6})
    assert (bright.fits["parkes"].n, bright.fits["askap"].n) == (19, 22)
    assert bright.pvalue > 0.5


def test_three_groups_against_direct_simulation():
    rng = np.random.default_rng(4)
    labels = np.repeat(["a", "b", "c"], [3, 4, 9])
    test = afc.compare_slopes(power_law(rng, 16), 10, by=labels, rng=1)
    logs = rng.exponential(size=(40_000, 16))
    parts = [logs[:, labels == label] for label in "abc"]
    null = 2 * (16 * np.log(logs.mean(1)) - sum(p.shape[1] * np.log(p.mean(1)) for p in parts))
    assert test.pvalue == pytest.approx((null >= test.statistic).mean(), abs=0.01)


def test_groups_by_range_and_small_groups():
    values, x = power_law(1, 40), np.arange(40.0)
    test = afc.compare_slopes(values, 10, by=x, edges=10)
    assert [fit.n for fit in test.fits.values()] == [10, 30]
    dates = np.datetime64("2020-01-01") + np.arange(40)
    by_date = afc.compare_slopes(values, 10, by=dates, edges=["2020-01-11"])
    assert list(by_date.fits) == ["by < 2020-01-11", "by >= 2020-01-11"]
    assert by_date.statistic == test.statistic
    with pytest.warns(DataWarning, match="2 could not be fitted"):
        assert len(afc.compare_slopes(values, 10, by=x.astype(int) // 19).fits) == 2
    with pytest.raises(ValueError, match="needs two groups"):
        afc.compare_slopes(values, 10, by=np.zeros(40))


def test_raised_cut_keeps_the_bursts_on_it(parkes):
    fit = afc.fit_slope(parkes, s_cut=1.6)
    assert (fit.n, fit.n_ignored, fit.alpha) == (19, 5, digits("-1.8498"))
    for test in (afc.vvmax(parkes, s_cut=1.6), afc.goodness_of_fit(parkes, s_cut=1.6, rng=0)):
        assert test.n == 19
    assert afc.slope_test(parkes, s_cut=1.6, alpha=fit.alpha_ml).pvalue == pytest.approx(1)


def test_vvmax(parkes):
    test = afc.vvmax(parkes)
    assert test.alpha / (test.alpha - 1.5) == pytest.approx(test.mean)
    assert test.pvalue == pytest.approx(2 * stats.irwinhall(24).cdf(24 * test.mean))
    assert test.stderr == pytest.approx(np.sqrt(1 / 12 / 24))
    # Far in the tail the distribution of a sum below 1 is total**n / n!.
    expected = 2 * mpmath.mpf(0.6) ** 30 / mpmath.factorial(30)
    assert exact.uniform_mean_pvalue(0.02, 30) == pytest.approx(float(expected), rel=1e-9, abs=0)
    near = exact.uniform_mean_pvalue(0.49, 5000)
    assert exact.uniform_mean_pvalue(0.49, 5001) == pytest.approx(near, rel=0.01)


def test_every_row_of_the_scan_is_a_direct_fit():
    values = [10, 10, 11, 12, 12, 15, 20, 40]
    scan = afc.scan_threshold(values, 10)
    assert scan["s_cut"].tolist() == [1, 1.1, 1.2, 1.5]
    given = afc.scan_threshold(values, 10, s_cut=scan["s_cut"])
    for own, row in zip(scan, given, strict=True):
        fit = afc.fit_slope(values, 10, s_cut=row["s_cut"])
        expected = [fit.n, fit.alpha, fit.alpha_ml, *fit.confidence_interval()]
        assert list(row)[1:] == pytest.approx(expected)
        assert (own["n"], own["alpha_ml"]) == (fit.n, pytest.approx(fit.alpha_ml))
        if own["s_cut"] > 1:  # a burst set this cut
            total = -fit.n / fit.alpha_ml
            assert own["alpha"] == pytest.approx(-(fit.n - 2) / total)
            assert own["alpha_low"] == pytest.approx(-stats.gamma.isf(0.15865, fit.n - 1) / total)


def test_scan_masks_a_cut_that_leaves_too_few(parkes):
    scan = afc.scan_threshold(parkes, s_cut=[1.6, 5, 100])
    assert scan["n"].tolist() == [19, 2, 0]
    assert scan["alpha"].mask.tolist() == [False, True, True]


def test_posterior_of_a_plain_fit(parkes):
    fit = afc.fit_slope(parkes)
    posterior = fit.posterior()
    assert posterior.interval(0.95) == pytest.approx(fit.confidence_interval(0.95))
    assert posterior.pdf(-1.0) == pytest.approx(
        stats.gamma.pdf(1, 24, scale=1 / 19.53857), rel=1e-5
    )
    assert posterior.rvs(1000, random_state=0).max() < 0
    assert "1/|alpha|" in posterior.prior
