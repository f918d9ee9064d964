"""No verdict is stronger than the data."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from helpers import Q, power_law, quiet, read
from matplotlib.figure import Figure

import astrofrbcount as afc
from astrofrbcount import plotting
from astrofrbcount.exceptions import DataWarning, InputError
from astrofrbcount.modeling import CountsFitter, PowerLawCounts
from astrofrbcount.report.writers import paper
from astrofrbcount.stats.verdicts import holm


def table(values, **columns):
    return Table({"snr": values, "snr_threshold": np.full(len(values), 10.0), **columns})


def test_holm_stops_at_the_first_that_fails():
    assert holm({"a": 0.012, "b": 0.04, "c": 0.001, "d": 0.03}) == ["c", "a"]
    assert holm({"a": 0.02, "b": 0.03, "c": 0.04}) == []
    assert holm({"a": 0.05, "b": 0.025}) == ["b", "a"]


def test_the_papers_difference_is_a_hint(bursts):
    results = afc.analyze(bursts).to_dict()
    assert results["significant"] == [] and results["surveys_disagree"]
    assert "a hint that the surveys' slopes differ" in " ".join(results["conclusions"])


def test_a_slope_must_survive_the_higher_cut():
    flat = afc.analyze(table(10 * Q[1::3] ** (-1 / 1.1))).to_dict()
    assert flat["significant"] == ["all bursts: not Euclidean"]
    # Euclidean, but for a third of the faintest bursts.
    values = 10 * Q[1::4] ** (-1 / 1.5)
    lossy = afc.analyze(table(values[(values > 16) | (np.arange(250) % 3 > 0)])).to_dict()
    assert lossy["combined"]["euclidean"]["pvalue"] < 0.05 and lossy["significant"] == []
    assert "a higher threshold does not confirm" in lossy["conclusions"][0]


def test_the_trend_of_frb_20121102a_from_whole_days(fast):
    days = afc.group_by_gaps(fast["MJD"])
    assert afc.slope_trend(fast, "MJD").pvalue < 1e-20
    trend = afc.slope_trend(fast, "MJD", resample_by=days, rng=0)
    assert 0.0005 < trend.pvalue < 0.005 and trend.index_stderr > 0.004
    results = afc.analyze(fast, trend="MJD", resample_gap=4 * u.h, models=False, exposure=60 * u.h)
    assert 0.0005 < results.to_dict()["trend"]["pvalue"] < 0.005
    assert "assumes Poisson arrivals" in " ".join(results.to_dict()["conclusions"])


@pytest.mark.parametrize("options", [{}, {"s_max": 50}])
def test_copies_of_bursts_are_no_evidence(options):
    rng = np.random.default_rng(0)
    x = rng.random(300)
    once = table(power_law(rng, 300, -1.4 - 0.4 * x), x=x, half=x > 0.5, burst=np.arange(300))
    copies = once[np.repeat(np.arange(300), 8)]
    for test, question in (
        (afc.slope_trend, {"column": "x", "form": "exponential"}),
        (afc.compare_slopes, {"by": "half"}),
    ):
        plain = test(once, **question, **options).pvalue
        assert test(copies, **question, **options).pvalue < plain / 20
        resampled = test(
            copies, resample_by="burst", n_mc_samples=1999, rng=0, **question, **options
        )
        assert plain / 3 < resampled.pvalue < 3 * plain


def test_two_surveys_make_no_trend():
    rng, second = np.random.default_rng(0), np.arange(2000) % 2
    names = np.array(["a", "b"])[second]
    bursts = table(
        power_law(rng, 2000, -1.2 - second), dm=rng.lognormal(6 + second, 0.5), survey=names
    )
    assert afc.slope_trend(bursts, "dm", by=None).pvalue < 1e-9
    trend = afc.slope_trend(bursts, "dm")
    assert trend.pvalue > 0.05 and trend.alpha == pytest.approx(-np.sqrt(1.2 * 2.2), abs=0.1)
    with pytest.raises(InputError, match="only between"):
        afc.slope_trend(bursts, second + 1, by=second)
    bursts["frequency"] = 600 + 800 * second
    results = afc.analyze(bursts, trend="frequency", n_mc_samples=99).to_dict()
    assert "cannot be distinguished from a difference" in " ".join(results["notes"])
    assert not any(
        "frequency" in name or "combined: not E" in name for name in results["significant"]
    )


def test_a_tiny_survey_makes_no_trend():
    values, dm = (
        np.append(power_law(0, 200, -2), [300, 500]),
        np.append(np.linspace(300, 600, 200), [50, 60]),
    )
    with pytest.warns(DataWarning, match="left out 2 bursts"):
        trend = afc.slope_trend(table(values, dm=dm, survey=["a"] * 200 + ["b"] * 2), "dm")
    assert (trend.pvalue, trend.n_ignored) == (
        afc.slope_trend(values[:200], dm[:200], threshold=10).pvalue,
        2,
    )


def test_a_few_nights_allow_no_verdict():
    values = np.append(10 * Q[2::5] ** -1.0, 10 * Q[2::5] ** -0.4)
    days = np.append(np.zeros(200), 1 + np.arange(200) % 20)
    bursts = table(values, survey=["a"] * 200 + ["b"] * 200, day=days)
    results = afc.analyze(bursts, resample_by="day", n_mc_samples=199).to_dict()
    assert "are consistent" not in " ".join(results["conclusions"])
    assert results["surveys"]["a"]["higher_cut"]["n"] == 125
    assert "a: not Euclidean" not in results["significant"]


def test_a_reference_that_comes_to_mean_s_warns():
    thresholds = np.append(9.99, np.full(199, 10))
    with pytest.warns(DataWarning, match="x_0 is a multiple of the threshold"):
        CountsFitter()(PowerLawCounts(x_0=10), power_law(0, 200), threshold=thresholds)


def test_a_simultaneous_band_holds_everywhere():
    def holds(seed, simultaneous):
        scan = afc.scan_threshold(
            power_law(seed, 40), 10, confidence_level=0.9, simultaneous=simultaneous
        )
        return scan["alpha_low"].max() < -1.5 < scan["alpha_high"].min()

    each, together = (np.mean([holds(seed, flag) for seed in range(300)]) for flag in (False, True))
    assert each < 0.7 and together == pytest.approx(0.9, abs=0.045)


def test_a_pvalue_at_its_floor_is_a_bound():
    values = np.concatenate([power_law(i, 100, alpha) for i, alpha in enumerate((-1, -2, -4))])
    test = afc.compare_slopes(values, 10, by=np.repeat([0, 1, 2], 100), n_mc_samples=199, rng=0)
    assert test.pvalue == 0.005 and "<0.005" in str(test) and "sigma" not in str(test)
    assert "<0.01 " in str(afc.goodness_of_fit(values + 5, 10, n_mc_samples=99, rng=0))


def test_a_catalogues_fluences_keep_its_caveat():
    names = [f"FRB 2019{month:02d}{day:02d}A" for month in (1, 2) for day in range(1, 26)]
    bursts = read(
        Table({"name": names, "fluence": power_law(0, 50)}),
        survey="chime",
        survey_cuts=False,
        value="fluence",
        threshold=10,
    )
    text = afc.analyze(bursts, models=False).to_dict()["conclusions"][0]
    assert "selected bursts by S/N" in text and "by injections" in text


def test_the_latex_table_has_the_warnings_and_the_figures_error():
    values = np.append(power_law(0, 200) + 5, [5000] * 6)
    analysis = afc.analyze(table(values))
    text = paper.as_latex(analysis._findings)
    assert "A single power law is rejected" in text and "suggests saturation" in text
    ax = plotting.plot_counts(values, 10, ax=Figure().subplots())
    quoted = ax.get_legend_handles_labels()[1][1].removeprefix(r"$\alpha = ")
    assert f"${quoted}" in text


def test_rounding_warns_of_what_it_does():
    values = power_law(0, 20_000).round(1)
    plain = afc.fit_slope(values, 10)  # with no warning
    assert plain.alpha_ml == pytest.approx(
        afc.fit_slope(values, 10, resolution=0.1).alpha_ml, abs=1e-3
    )
    with pytest.warns(DataWarning, match="Rounding can make the tests reject"):
        afc.goodness_of_fit(values, 10, n_mc_samples=20)
    with pytest.warns(DataWarning, match="can bias the slope"):
        afc.fit_slope(power_law(0, 20_000, threshold=9).round(1), 10)


def test_one_source_has_no_euclidean_test():
    with quiet():
        results = afc.analyze(table(power_law(0, 100)), one_source=True).to_dict()
    assert results["combined"]["euclidean"] is None
