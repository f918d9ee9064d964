"""One source through several telescopes, and tests that take whole days."""

import json
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord, get_body_barycentric
from astropy.table import QTable, Table
from astropy.time import Time
from helpers import JY_MS, digits, quiet, read
from scipy import optimize

import astrofrbcount as afc
from astrofrbcount import population
from astrofrbcount.exceptions import DataWarning, InputError, ReliabilityWarning
from astrofrbcount.population import fit_campaigns
from validation import campaign_cases

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
AT = 50 * JY_MS


@pytest.fixture(scope="module")
def kirsten(data):
    path = str(data / "repeaters" / "frb20201124a_kirsten2024_{}.csv").format
    bursts = read(path("bursts"), value="fluence", threshold=1)
    return bursts, Table.read(path("campaigns")), path


def fitted(*arguments, **options):
    with quiet():
        return fit_campaigns(*arguments, **{"rng": 0, "n_mc_samples": 199} | options)


@pytest.mark.parametrize(
    ("rows", "n", "alpha", "rate", "expected"),
    [
        ([1, 2, 3], 8, "-0.5534", "0.01018", [4.61, 3.26, 0.13]),
        ([0], 332, "-1.5659", "0.04359", [332]),
        ([0, 1, 2, 3], 340, "-1.8791", "0.01652", [307.2, 29.0, 3.3, 0.56]),
        ([4, 5, 6], 34, "-0.9600", "0.03791", [5.86, 13.12, 15.02]),
    ],
)
def test_the_campaigns_on_frb_20201124a(kirsten, rows, n, alpha, rate, expected):
    fit = fitted(kirsten[0], kirsten[1][rows])
    assert (fit.n, fit.parameters["alpha"]) == (n, digits(alpha))
    assert fit.rate(AT).to_value(1 / u.h) == digits(rate)
    assert fit.campaigns["expected"].tolist() == pytest.approx(expected, rel=2e-3, abs=0.006)
    assert (fit.pvalue < 0.02) == (0 in rows)


@pytest.mark.parametrize(
    ("rows", "alpha", "rate"),
    [
        ([1, 2, 3], (-0.755, -0.388), (0.00692, 0.01435)),
        ([0], (-1.653, -1.482), (0.03377, 0.05578)),
    ],
)
def test_their_intervals(kirsten, rows, alpha, rate):
    fit = fitted(kirsten[0], kirsten[1][rows])
    assert fit.confidence_interval("alpha") == pytest.approx(alpha, abs=1.1e-3)
    assert u.Quantity(fit.band(AT)).value == pytest.approx(rate, rel=2e-3)


def test_their_log_counts_each_moment_once(kirsten):
    fit = fitted(kirsten[0], kirsten[2]("log_2022"))
    assert (fit.n, fit.parameters["alpha"]) == (24, digits("-0.904"))
    assert fit.rate(AT).value == digits("0.0348")
    assert sorted(fit.campaigns["exposure"].value) == pytest.approx([57.9, 106.0, 180.2], abs=0.06)


def test_an_activity_for_each_campaign_discards_the_exposures(kirsten):
    fit = fitted(kirsten[0], kirsten[1][:4], activity_by="campaign")
    assert fit.parameters["alpha"] == digits("-1.499")


def test_with_only_hours_shared_bursts_warn(kirsten):
    with quiet(), pytest.warns(ReliabilityWarning, match="saw the same burst"):
        fit_campaigns(kirsten[0], kirsten[1], n_mc_samples=0)


def example(**options):
    return read(EXAMPLES / "detections.csv", value="fluence", **options)


def test_a_curved_law_with_calibrations_against_scipy():
    bursts, table = example(), Table.read(EXAMPLES / "campaigns.csv")
    fit = fitted(bursts, table, model="thresholded", calibration_error=0.3, n_mc_samples=0)
    which = np.array([table["campaign"].tolist().index(name) for name in bursts["campaign"]])
    x, (thresholds, hours) = bursts["fluence"].value, table.columns[2:].values()

    def cost(p):
        scale, knee, slope, factors = *np.exp(p[:2]), p[2], np.exp(p[3:])
        true = x / factors[which]
        density = scale * -slope * true / knee * (1 + true / knee) ** (slope - 1)
        expected = hours @ (scale * (1 + thresholds / factors / knee) ** slope)
        return expected - np.log(density).sum() + (p[3:] ** 2).sum() / 0.18

    best = optimize.minimize(cost, [2, -1, -1.2, 0, 0, 0, 0], method="BFGS").x
    rate = np.exp(best[0]) * (1 + 50 / np.exp(best[1])) ** best[2]
    assert fit.rate(AT).value == pytest.approx(rate, rel=0.01)
    assert fit.campaigns["calibration"].tolist() == pytest.approx(np.exp(best[3:]), abs=0.01)


def test_bursts_find_their_campaign_by_telescope_or_by_date():
    bursts, table = example(), Table.read(EXAMPLES / "campaigns.csv")
    first = fitted(bursts, table).parameters["alpha"]
    del bursts["campaign"], table["campaign"]
    table["telescope"] = np.strings.upper(table["telescope"])
    table["threshold (Jy ms)"] *= 1000
    table.rename_column("threshold (Jy ms)", "Completeness (mJy ms)")
    assert fitted(bursts, table).parameters["alpha"] == pytest.approx(first)
    halves = QTable({"threshold": [0.5, 0.5] * JY_MS, "exposure": [12, 8] * u.h})
    halves["telescope"] = "Big dish"
    with pytest.raises(InputError, match="could belong to any"):
        fitted(bursts, halves)
    halves["start"], halves["end"] = [60_000, 60_045], [60_044, 60_090]
    big = bursts["mjd"][bursts["telescope"] == "Big dish"]
    assert fitted(bursts, halves).campaigns["seen"].sum() == len(big)


def test_a_higher_threshold_in_the_table_holds_for_the_exposures_too():
    table = Table.read(EXAMPLES / "campaigns.csv")
    raised = fitted(example(threshold=20), table)
    table["threshold (Jy ms)"] = np.maximum(table["threshold (Jy ms)"], 20)
    assert raised.log_likelihood == pytest.approx(fitted(example(), table).log_likelihood)


def test_a_cut_on_the_telescope_drops_its_campaign():
    fit = fitted(example(where="telescope != 'Dish A'"), EXAMPLES / "campaigns.csv")
    assert fit.campaigns["campaign"].tolist() == ["Big", "Small B", "Small C"]


def test_hours_count_only_where_they_are_sensitive():
    bursts, log, rate = campaign_cases.watched(np.random.default_rng(0), 2000, False)
    with pytest.warns(DataWarning, match="Only 60 of the 210 hours"):
        deep = population.burst_rate(bursts, observations=log, rng=0)
    assert deep.rate.value == pytest.approx(rate, rel=0.06)
    with quiet():
        bright = population.burst_rate(bursts, observations=log, above=10 * JY_MS, rng=0)
        assert population.fit_repetition(bursts, log, rng=0).pvalue > 0.05
        limits = [population.fit_repetition([], x, shape=1).upper_limit() for x in (log, log[:20])]
    assert bright.exposure.value == pytest.approx(210)
    assert bright.rate.value == pytest.approx(rate / 10, rel=0.12)
    assert limits[0].value == pytest.approx(limits[1].value)


def test_clustering_widens_the_interval_of_the_rate():
    widths = []
    for clustered in (False, True):
        bursts, log, _ = campaign_cases.watched(np.random.default_rng(1), 1000, clustered)
        low, high = fitted(bursts, log).band(2 * JY_MS)
        widths.append(np.log(float(high / low)))
    assert widths[0] == pytest.approx(2 / np.sqrt(1000), rel=0.3) and widths[1] > 3 * widths[0]


def test_each_telescope_is_counted_at_its_own_threshold():
    bursts = Table({"snr": [2, 3, 4, 30, 50], "snr_threshold": [1, 1, 1, 20, 20]})
    bursts["telescope"] = ["FAST"] * 3 + ["O8", "o8"]
    hours = {"fast": 1 * u.h, "O8": 10 * u.h}
    groups = population.burst_rate(bursts, exposure=hours, by="telescope").groups
    assert [(x.n, x.above) for x in groups.values()] == [(3, 1), (2, 20)]


def test_few_groups_never_give_a_smaller_error_than_independent_bursts():
    with pytest.warns(ReliabilityWarning):
        resampled = afc.fit_slope([20, 22, 25], 10, resample_by=[1, 2, 3], rng=0)
    assert resampled.stderr == afc.fit_slope([20, 22, 25], 10).stderr


def test_a_curved_law_of_fluence_describes_the_fluence_whatever_the_thresholds():
    rng, floor = np.random.default_rng(0), np.resize([0.3, 3.0], 4000)
    values = rng.lognormal(np.log(2), 1.3, 4000)
    given = values[values > floor] * JY_MS, floor[values > floor] * JY_MS
    found = afc.compare_models(
        *given, models=["lognormal", "two_lognormals"], n_mc_samples=39, rng=0
    )
    assert found.best == "lognormal" and found.table["fit_pvalue"][1] > 0.05
    assert found.models["lognormal"].sigma.value == pytest.approx(1.3, abs=0.06)
    plain = afc.compare_models(given[0].value, given[1].value, n_mc_samples=0)
    assert "value / threshold" in str(plain)


def test_whole_days_find_a_real_break_and_few_days_warn():
    rng = np.random.default_rng(0)
    days = np.repeat(np.arange(40), 25)
    log_s = rng.exponential(1 / 0.8, 1000)
    values = np.exp(np.where(log_s < 1, log_s, 1 + rng.exponential(1 / 1.8, 1000)))
    options = {"n_mc_samples": 99, "rng": 0}
    found = afc.compare_models(values, 1, models="broken", resample_by=days, **options)
    assert found.best == "broken" and found.table["fit_pvalue"][0] <= 0.02
    with pytest.warns(ReliabilityWarning, match="only 20 groups"):
        afc.goodness_of_fit(values, 1, resample_by=days // 2, **options)


def test_a_few_days_cannot_reject_what_independent_bursts_do_not():
    with quiet():
        test = afc.goodness_of_fit([21, 68, 77, 124], 18, resample_by=[1, 2, 2, 3], rng=0)
    assert test.pvalue > 0.1


def test_topocentric_times_undo_the_light_travel_time():
    position, utc = SkyCoord("05h08m03.5s +26d03m38s"), Time([59600.3, 59780.1], format="mjd")
    towards = position.cartesian
    light = [get_body_barycentric("earth", t).dot(towards).to_value(u.lsec) for t in utc]
    barycentric = utc.tdb.mjd + np.divide(light, 86400)
    delay = {"dm": 413 * u.pc / u.cm**3, "frequency": 1 * u.GHz}
    assert abs(light[0]) > 300
    for given in (position, "05:08:03.5 +26:03:38", "77.014583, 26.060556"):
        found = population.topocentric_times(barycentric, given, **delay)
        assert (found - utc.mjd) * 86400 == pytest.approx([1.7135] * 2, abs=2e-3)
    with pytest.raises(InputError, match="position must be"):
        population.topocentric_times(barycentric, "FRB 20201124A")


def test_the_command_leads_with_the_campaigns_in_energy(run, tmp_path):
    files = EXAMPLES / "detections.csv", "--observations", EXAMPLES / "campaigns.csv"
    options = "--value", "fluence", "--replicates", 99
    plain = json.loads(run("analyze", *files, *options, "--json")[1])["campaigns"]
    assert run("analyze", *files, *options, "--redshift", 0.1, "--output", tmp_path)[0] == 0
    found = json.loads((tmp_path / "results.json").read_text())
    energy = population.spectral_energy(0.5 * JY_MS, 0.1).value
    first = found["campaigns"]["rates"][0]
    assert first["above"] == pytest.approx(energy)
    assert first["per_hour"] == pytest.approx(plain["rates"][0]["per_hour"], rel=1e-4)
    assert [name for name in found["files"] if "png" in name][:1] == ["campaigns.png"]
    assert "Rate above" in (tmp_path / "table.tex").read_text()


def test_the_command_converts_barycentric_times(run, write):
    mjd = 59600.0 + np.array([100, 150, 220, 290]) / 86400 + 438 / 86400
    rows = "".join(f"{t:.8f},{snr}\n" for t, snr in zip(mjd, [11, 14, 19, 40], strict=True))
    bursts, log = write("mjd,snr\n" + rows), write("start,duration (s)\n59600,400\n", "log.csv")
    command = "analyze", bursts, "--threshold", 10, "--observations", log, "--json"
    status, _, error = run(*command)
    assert status == 2 and "--position" in error
    assert json.loads(run(*command, "--position", "77.01 26.06")[1])["rate"]["n"] == 4


def two_dishes(heading="threshold (Jy ms)"):
    """Each day Big watches for 2 h above 1 Jy ms, within Small's 8 h above 10 Jy ms."""
    days = 60000.1 + np.arange(10)
    log = Table({"telescope": ["Big"] * 10 + ["Small"] * 10, "start": np.tile(days, 2)})
    log["duration (h)"], log[heading] = np.repeat([2.0, 8], 10), np.repeat([1.0, 10], 10)
    bursts = QTable({"telescope": ["Big"] * 20, "mjd": np.append(days + 0.01, days + 0.03)})
    bursts["fluence"] = (0.8 + 0.7 * np.arange(1, 21)) * JY_MS
    return bursts, log


def hourly(bursts, log, **options):
    table = read(bursts, value="fluence", threshold=1 * JY_MS)
    return population.burst_rate(table, observations=log, rng=0, **options)


@pytest.mark.parametrize("name", ["sensitivity", "F_lim", "detection limit", "min fluence"])
def test_a_threshold_under_another_heading(name):
    with quiet():
        assert hourly(*two_dishes(f"{name} (Jy ms)")).rate.to_value(1 / u.h) == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::astrofrbcount.exceptions.FRBCountWarning")
def test_what_a_log_cannot_match_is_said():
    with pytest.warns(afc.exceptions.CatalogWarning, match="'depth.*is not used"):
        hourly(*two_dishes("depth (Jy ms)"))
    bursts, log = two_dishes()
    with pytest.warns(DataWarning, match="would count twice"):
        hourly(bursts["mjd", "fluence"], log)
    with pytest.warns(DataWarning, match="even the faintest count"):
        population.fit_repetition(bursts["mjd", "telescope"], log, n_mc_samples=0)
    with pytest.warns(DataWarning, match="higher threshold than Big"):
        fit_campaigns(read(bursts, value="fluence", threshold=3 * JY_MS), log, n_mc_samples=0)
    bursts["telescope"][:5] = "Far"
    with pytest.warns(DataWarning, match="no observations by far"):
        assert hourly(bursts, log).n == 15


def test_dated_campaigns_are_not_taken_for_a_log(write):
    bursts = read(two_dishes()[0], value="fluence", threshold=1 * JY_MS)
    heading = "telescope,start,end,threshold (Jy ms),{}\nBig,60000,60030,1,20\n"
    short = "X,60003,60004,3,2\nY,60010,60011,3,2\n"
    fit = fitted(bursts, write(heading.format("exposure (h)") + short))
    assert fit.campaigns["exposure"].value.tolist() == pytest.approx([20, 2, 2])
    with pytest.raises(InputError, match="'hours' may be their time on source"):
        fitted(bursts, write(heading.format("hours")))


def test_a_cut_on_the_counted_value_warns():
    bursts, options = two_dishes()[0], {"value": "fluence", "where": "fluence > 3"}
    assert "for their brightness" in str(read(bursts, threshold=1 * JY_MS, **options).meta)
    assert "for their brightness" not in str(read(bursts, threshold=3 * JY_MS, **options).meta)


def test_a_distance_implies_its_redshift_and_groups_are_listed_once():
    bursts = two_dishes()[0]
    options = {"value": "fluence", "threshold": 1 * JY_MS, "models": False, "n_mc_samples": 99}
    with quiet():
        text = str(afc.analyze(bursts, distance=453 * u.Mpc, **options))
        bursts["telescope"] = ["Big", "Small"] * 10
        table = read(bursts, value="fluence", threshold=1 * JY_MS)
        names = afc.analyze(table, by="telescope", models=False).to_table()["survey"].tolist()
    assert "At z = 0.0955" in " ".join(text.split())
    assert sorted(names) == ["big", "combined", "small"]


def test_a_fixed_amplitude_keeps_its_reference():
    bursts = read(EXAMPLES / "detections.csv", value="fluence")
    model = afc.modeling.PowerLawCounts(2 / u.h, 1 * JY_MS, fixed={"amplitude": True})
    fit = fitted(bursts, EXAMPLES / "campaigns.csv", model=model, n_mc_samples=0)
    assert fit.rate(1 * JY_MS).to_value(1 / u.h) == pytest.approx(2)
