"""The threshold search, the trend, and resampling by group."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from astropy.time import Time
from helpers import JY_MS, digits, power_law, quiet, read
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import optimize, stats

import astrofrbcount as afc
from astrofrbcount.exceptions import DataWarning, InputError, ReliabilityWarning
from astrofrbcount.stats import search


def brute_force(values, min_n=10):
    """Return (distance, threshold, n) for every candidate, in order of threshold."""
    rows = []
    for start in np.unique(values):
        logs = np.sort(np.log(values[values >= start]) - np.log(start))
        if len(logs) >= min_n and logs.any():
            cdf, steps = stats.expon.cdf(logs / logs.mean()), np.arange(len(logs) + 1) / len(logs)
            rows.append((max((steps[1:] - cdf).max(), (cdf - steps[:-1]).max()), start, len(logs)))
    return rows


def check(values, min_n=10):
    rows = brute_force(values, min_n)
    least = min(row[0] for row in rows)
    expected = next(row for row in rows if row[0] <= least + 1e-13)
    found = afc.select_threshold(values, min_n=min_n)
    assert (found.statistic, found.threshold, found.n) == (
        pytest.approx(expected[0]),
        *expected[1:],
    )


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("decimals", [12, 1, 0])
def test_search_equals_brute_force(seed, decimals, monkeypatch):
    if seed % 2:  # as for a sample that spans many blocks
        monkeypatch.setattr(search, "_BLOCK", 37)
    rng = np.random.default_rng(seed)
    check(np.append(rng.uniform(1, 10, 100), power_law(rng, 50 * (seed + 1))).round(decimals))


@given(st.lists(st.integers(1, 9), min_size=4, max_size=40))
def test_search_equals_brute_force_on_heavy_ties(values):
    assume(len(set(values)) > 1)
    check(np.array(values, float), min_n=3)


def test_many_rows_at_once_equal_one_at_a_time():
    values = np.sort(power_law(0, (30, 80)).round())
    values[7] = 12  # a row with no candidate
    found = search.search(np.log(values), 10)
    assert np.isnan(found.distance[7])
    for row in set(range(30)) - {7}:
        assert found.distance[row] == pytest.approx(min(brute_force(values[row]))[0])


@pytest.mark.parametrize(
    ("name", "threshold", "n", "alpha"),
    [
        ("blackouts", 230000, 59, "-1.2726"),
        ("flares", 323, 1711, "-0.7884"),
        ("cities", 52648, 576, "-1.3673"),
    ],
)
def test_data_of_clauset(data, name, threshold, n, alpha):
    path = data / "clauset" / f"{name}.txt"
    for values in (np.loadtxt(path), read(path, value="size")):
        found = afc.select_threshold(values)
        assert (found.threshold, found.n, found.alpha_ml) == (threshold, n, digits(alpha))


def test_search_in_units_and_tables(bursts):
    values = np.append(np.linspace(1, 9, 50), power_law(0, 200))
    plain, in_unit = afc.select_threshold(values), afc.select_threshold(values * JY_MS)
    assert in_unit.threshold == plain.threshold * JY_MS
    assert plain.s_cut is None and "conditional" in str(plain)
    with pytest.warns(ReliabilityWarning, match="conditional"):
        plain.confidence_interval()
    with pytest.raises(InputError, match="cannot allow for noise"):
        afc.select_threshold(values, noise=1)
    assert afc.select_threshold(values, 30).threshold >= 30
    found = afc.select_threshold(bursts)
    fit = afc.fit_slope(bursts, s_cut=found.s_cut)
    assert (found.threshold, found.n, found.alpha_ml) == (None, fit.n, pytest.approx(fit.alpha_ml))


def test_bootstrap_of_the_search():
    rng = np.random.default_rng(1)
    good = afc.select_threshold(
        np.append(rng.uniform(1, 10, 200), power_law(rng, 300)), n_mc_samples=199, rng=0
    )
    assert good.pvalue > 0.05
    with pytest.warns(ReliabilityWarning, match="not a calibrated interval"):
        assert good.threshold_interval(0.95)[0] < 10 < good.threshold_interval(0.95)[1]
    with pytest.warns(ReliabilityWarning, match="slightly too wide"):
        good.confidence_interval()
    assert good.stderr > 1.5 / np.sqrt(500)
    assert (
        afc.select_threshold(rng.uniform(1, 10, 500), min_n=100, n_mc_samples=199, rng=0).pvalue
        < 0.02
    )


def test_chime_against_dm(data):
    table = read(data / "chime" / "chimefrbcat1.csv")
    trend = afc.slope_trend(table, "dm", pivot=500 * u.pc / u.cm**3)
    assert [trend.alpha, trend.index, trend.statistic] == [
        digits(x) for x in ("-1.6305", "0.2849", "7.711")
    ]
    split = afc.compare_slopes(table, by="dm", edges=500)
    assert [(fit.n, fit.alpha) for fit in split.fits.values()] == [
        (118, digits("-1.3837")),
        (147, digits("-1.8949")),
    ]
    assert split.statistic == digits("6.449")


def test_a_trend_and_a_split_against_scipy():
    rng = np.random.default_rng(0)
    dm = rng.uniform(100, 2000, 300)
    s = power_law(rng, 300, -1.5 * (dm / 500) ** 0.3, 1)

    def gain(slopes):
        return 2 * (stats.pareto.logpdf(s, slopes) - stats.pareto.logpdf(s, 1 / logs.mean())).sum()

    logs, near = np.log(s), dm < 500
    best = optimize.minimize(
        lambda p: -gain(p[0] * (dm / 500) ** p[1]), [1.5, 0.3], method="Nelder-Mead", tol=1e-8
    )
    trend = afc.slope_trend(s, dm, threshold=1, pivot=500)
    assert [-trend.alpha, trend.index, trend.statistic, trend.pvalue] == pytest.approx(
        [*best.x, -best.fun, stats.chi2.sf(-best.fun, 1)], rel=1e-5
    )
    split = afc.compare_slopes(s, 1, by=dm, edges=500)
    assert [fit.alpha for fit in split.fits.values()] == pytest.approx(
        [-(part.sum() - 1) / logs[part].sum() for part in (near, ~near)]
    )
    apart = 1 / np.where(near, logs[near].mean(), logs[~near].mean())
    assert split.statistic == pytest.approx(gain(apart))


def days_of_their_own_slopes(rng):
    """Return values and their days, whose slopes scatter but have no trend."""
    days = np.repeat(np.arange(30), 20)
    return power_law(rng, 600, -rng.lognormal(0.3, 0.4, 30)[days]), days


def test_the_errors_of_a_resampled_trend_equal_a_plain_jackknife():
    values, days = days_of_their_own_slopes(np.random.default_rng(0))
    options = {"threshold": 10, "pivot": 15, "form": "exponential"}
    trend = afc.slope_trend(values, days, resample_by=days, n_mc_samples=99, rng=0, **options)
    fits = [afc.slope_trend(values[days != i], days[days != i], **options) for i in range(30)]
    slow = np.sqrt(29) * np.std([(fit.alpha, fit.index) for fit in fits], axis=0)
    assert [trend.alpha_stderr, trend.index_stderr] == pytest.approx(slow, rel=0.05)


def test_days_that_differ_are_no_trend_if_resampled():
    rng, pvalues = np.random.default_rng(1), []
    for _ in range(100):
        values, days = days_of_their_own_slopes(rng)
        options = {"threshold": 10, "n_mc_samples": 99, "rng": rng}
        pvalues.append(
            [afc.slope_trend(values, days, resample_by=by, **options).pvalue for by in (None, days)]
        )
    plain, resampled = np.transpose(pvalues)
    assert np.mean(plain <= 0.05) > 0.2
    assert stats.kstest(resampled, "uniform").pvalue > 0.01
    steepening = 10 * (values / 10) ** np.exp(-0.06 * days)
    assert afc.slope_trend(steepening, days, resample_by=days, **options).pvalue <= 0.02


def test_trend_with_dates_and_signed_columns():
    rng = np.random.default_rng(0)
    day = rng.uniform(-100, 100, 4000)
    snr = 10 * rng.random(4000) ** (-1 / (1.5 * np.exp(0.004 * day)))
    table = Table({"snr": snr, "snr_threshold": [10] * 4000, "day": day, "mjd": day + 59000})
    table["time"] = Time(table["mjd"], format="mjd")
    table["text"] = table["time"].iso
    signed = afc.slope_trend(table, "day", pivot=0)
    assert abs(signed.index - 0.004) < 3 * signed.index_stderr
    assert abs(signed.alpha + 1.5) < 3 * signed.alpha_stderr
    assert signed.index_stderr == pytest.approx(1 / day.std() / np.sqrt(4000), rel=0.05)
    for column, pivot in (
        ("mjd", 59000),
        ("time", Time(59000, format="mjd")),
        ("text", "2020-05-31"),
    ):
        other = afc.slope_trend(table, column, pivot=pivot)
        assert (other.alpha, other.index) == pytest.approx((signed.alpha, signed.index), rel=1e-5)
    with pytest.raises(InputError, match="exponential"):
        afc.slope_trend(table, "day", form="power")
    table["day"][:3] = np.nan
    with pytest.warns(DataWarning, match="3 bursts with no day"):
        assert afc.slope_trend(table, "day").n_ignored == 3


def test_one_repeater(fast):
    fit = afc.fit_slope(fast)
    assert (fit.n, fit.alpha, fit.stderr) == (896, digits("-0.8859"), digits("0.030"))
    with quiet():
        by_day = afc.fit_slope(fast, resample_by=afc.group_by_gaps(fast["MJD"]), rng=0)
    assert (by_day.alpha, by_day.stderr) == (fit.alpha, digits("0.09"))
    halves = afc.compare_slopes(fast, by="MJD", edges=58740).fits.values()
    assert [(f.n, f.alpha) for f in halves] == [(563, digits("-0.7041")), (333, digits("-1.5654"))]


def test_group_by_gaps():
    hours = np.array([50, 0, 1, 4.5, 24, 25])
    for times in (hours / 24, hours * u.hour, Time(59000 + hours / 24, format="mjd")):
        assert afc.group_by_gaps(times).tolist() == [2, 0, 0, 0, 1, 1]
    assert afc.group_by_gaps(hours * u.hour, 2 * u.hour).tolist() == [3, 0, 0, 1, 2, 2]
    with pytest.raises(InputError, match="Quantity"):
        afc.group_by_gaps(hours, 2)


def test_resampling_equals_a_plain_bootstrap():
    rng = np.random.default_rng(0)
    days = np.repeat(np.arange(20), 15)
    values = 10 * rng.random(300) ** (-1 / rng.uniform(0.8, 2.5, 20)[days])
    logs = np.log(values / 10).reshape(20, 15)
    slow = np.std([1 / logs[rng.integers(20, size=20)].mean() for _ in range(4000)]) * np.sqrt(
        20 / 19
    )
    for options in ({}, {"efficiency": lambda x: 1.0}):
        fit = afc.fit_slope(values, 10, resample_by=days, rng=1, **options)
        assert fit.stderr == pytest.approx(slow, rel=0.05)
        assert "bootstrap over 20 groups" in fit.method
    with pytest.warns(ReliabilityWarning, match="too few groups"):
        afc.fit_slope(values, 10, resample_by=days // 5, rng=0)
    with pytest.warns(ReliabilityWarning, match="group of its own"):
        afc.fit_slope(values, 10, resample_by=np.arange(300), n_mc_samples=50, rng=0)
    with pytest.raises(InputError, match="one group"):
        afc.fit_slope(values, 10, resample_by=days * 0)


def test_a_threshold_below_the_table_s_own_warns():
    table = Table({"fluence": power_law(0, 200), "fluence_threshold": [10.0] * 200})
    for call in (afc.fit_slope, afc.fit_above_limit):
        with pytest.warns(DataWarning, match="below the table's own"):
            call(table, 5)
    assert afc.fit_slope(table, 12).n == np.count_nonzero(table["fluence"] >= 12)
    notes = afc.analyze(table, 5, models=False, n_mc_samples=20).to_dict()["notes"]
    assert any("below the table's own" in note for note in notes)


def test_a_fit_above_a_limit_notices_rounding():
    with pytest.warns(DataWarning, match="round"):
        afc.fit_above_limit((power_law(0, 2000) / 2).round(), 8)


def test_a_pivot_or_an_edge_must_suit_its_column():
    values, days = power_law(0, 200), np.linspace(59_000, 59_100, 200)
    for column in ((days * u.day).to(u.h), days + 2_400_000.5):
        with pytest.raises(InputError, match="dates or MJD"):
            afc.slope_trend(values, column, threshold=10, form="exponential", pivot="2020-07-20")
    with pytest.raises(InputError, match="has no unit"):
        afc.compare_slopes(values, 10, by=days - 59_000, edges=2 * u.s)
