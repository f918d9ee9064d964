"""The rest of the paper's calculations, and its reproduction."""

import astropy.units as u
import numpy as np
import pytest
from helpers import JY_MS, digits, power_law
from scipy import stats

import astrofrbcount as afc
from astrofrbcount import population
from astrofrbcount.report.reproduction import Reproduction


def test_rejection_power():
    table = afc.rejection_power([-1, -2])
    assert [list(row)[1:] for row in table] == [
        [digits(x) for x in row.split()] for row in ("0.400 -0.333 -0.346", "0.571 0.333 0.247")
    ]


@pytest.mark.parametrize(("alpha", "n"), [(-1.5, 5), (-0.7, 5), (-2.2, 22), (-1.3, 200)])
def test_power_for_a_finite_sample(alpha, n):
    rng = np.random.default_rng(0)
    null, true = (rng.exponential(-1 / slope, (20_000, n)) for slope in (-1.5, alpha))
    row = afc.rejection_power(alpha, n)[0]
    for name, statistic in {
        "power_likelihood": lambda logs: 1.5 * logs.mean(1) - np.log(logs.mean(1)),
        "power_vvmax": lambda logs: np.abs(np.exp(-1.5 * logs).mean(1) - 0.5),
    }.items():
        rejected = statistic(true) > np.quantile(statistic(null), 0.95)
        assert row[name] == pytest.approx(rejected.mean(), abs=0.02)


def test_power_is_continuous_where_its_method_changes():
    below, above = (afc.rejection_power(-1.52, n)["power_vvmax"][0] for n in (30_000, 30_001))
    assert below == pytest.approx(above, abs=0.002)


def test_bursts_needed():
    assert population.bursts_for_precision(0.1) == pytest.approx(1.5**2 / 0.1**2, abs=3)
    n = population.bursts_to_distinguish(-2.2, power=0.9)
    assert [afc.rejection_power(-2.2, k)["power_likelihood"][0] >= 0.9 for k in (n - 1, n)] == [
        False,
        True,
    ]
    assert n == pytest.approx(((1.96 + 1.2816) / np.log(2.2 / 1.5)) ** 2, rel=0.1)
    with pytest.raises(ValueError, match="equal"):
        population.bursts_to_distinguish(-1.5)


def test_correcting_a_published_slope():
    assert afc.correct_slope(-2.6, 9, set_by_burst=True, method="paper") == digits("-2.18")
    assert afc.correct_slope(-2.2, 5) == digits("-1.76")
    logs = np.sort(np.random.default_rng(0).exponential(1 / 1.5, (100_000, 9)))
    mean = np.mean(-9 / (logs - logs[:, :1]).sum(axis=1))
    assert afc.correct_slope(mean, 9, set_by_burst=True) == pytest.approx(-1.5, abs=0.01)
    with pytest.raises(ValueError, match="negative"):
        afc.correct_slope(2.6, 9)


def test_fit_above_a_completeness_limit(parkes):
    values = power_law(0, 50, threshold=1) * JY_MS
    fit = afc.fit_above_limit(values, 2 * JY_MS)
    assert fit.alpha == afc.fit_slope(values, 2 * JY_MS).alpha
    bright = values[values >= 2 * JY_MS].value
    own = afc.fit_above_limit(values, 2 * JY_MS, set_by_burst=True)
    assert own.n == fit.n
    assert own.alpha == pytest.approx(-(fit.n - 2) / np.log(bright / bright.min()).sum())
    assert afc.fit_above_limit(parkes, 16).alpha == pytest.approx(
        afc.fit_slope(parkes["snr"], 16).alpha
    )


@pytest.mark.parametrize(
    ("first", "percent"), [(0.0086, "0.22"), (0.0353, "0.76"), (0.0363, "0.78")]
)
def test_fisher(first, percent):
    product = first * 0.027
    combined = afc.combine_pvalues([first, 0.027])
    assert combined == pytest.approx(product * (1 - np.log(product)))
    assert 100 * combined == digits(percent)


def test_sigma():
    assert afc.pvalue_to_sigma([0.0086, 0.0353, 0.0022]).round(1).tolist() == [2.6, 2.1, 3.1]
    with pytest.raises(ValueError, match="percentage"):
        afc.pvalue_to_sigma(2.7)


def test_break_fluence():
    fluence = population.break_fluence(1e33 * u.erg / u.Hz, [1, 2, 3], -1.5).to_value(JY_MS)
    assert fluence.tolist() == [digits(x) for x in ("25.63", "5.708", "2.470")]


def test_fading_a_burst():
    assert afc.find_burst_threshold(lambda snr: snr >= 13.37, 80) == pytest.approx(13.37, abs=0.01)
    # The first loss counts, although this detector finds the burst again lower down.
    assert afc.find_burst_threshold(lambda snr: not 12 < snr < 15, 20) == pytest.approx(
        15, abs=0.01
    )
    for detector, message in ((lambda snr: False, "even at its own"), (lambda snr: True, "never")):
        with pytest.raises(ValueError, match=message):
            afc.find_burst_threshold(detector, 20)


def test_reasons_for_the_papers_differences(samples):
    misprinted = samples["combined"].copy()
    misprinted["snr"][misprinted["name"] == "FRB20171020A"] = 11
    comparison = afc.compare_slopes(misprinted, noise=1)
    assert (comparison.fits["askap"].alpha_ml, comparison.statistic) == (
        digits("-2.40"),
        digits("5.27"),
    )
    for table, distance in zip(samples.values(), ("0.217", "0.087", "0.125"), strict=True):
        s = np.asarray(table["snr"] / table["snr_threshold"])
        assert stats.kstest(s, stats.pareto(-afc.fit_slope(table).alpha).cdf).statistic == digits(
            distance
        )


def test_reproduction():
    reproduction = Reproduction()
    rows = {row["key"]: row for row in reproduction.table}
    for key in (
        "alpha_parkes",
        "error_askap",
        "ks_combined",
        "ks_p_askap",
        "fisher_printed",
        "macquart_ekers",
    ):
        assert rows[key]["agrees"]
    for key, value in {"compare": "4.43", "bhandari": "-1.76", "noise_askap": "-2.2545"}.items():
        assert (rows[key]["agrees"], rows[key]["recomputed"]) == (False, digits(value))
    assert "6.9 4.430 differs" in " ".join(str(reproduction).split())
