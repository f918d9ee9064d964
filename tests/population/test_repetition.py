"""One source in time: its log, its rates and its waiting times."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, Table
from astropy.time import Time
from helpers import digits, power_law, quiet, read
from scipy import integrate, special, stats

import astrofrbcount as afc
from astrofrbcount.exceptions import DataWarning, InputError, ReliabilityWarning
from astrofrbcount.population import burst_rate, fit_repetition, waiting_times
from astrofrbcount.stats import renewal
from validation.repeater_cases import arrivals, observing_log

LOG = observing_log(np.random.default_rng(0), 80)
START, DAYS = LOG["start"].data, LOG["duration"].quantity.to_value(u.day)
TIMES = arrivals(np.random.default_rng(1), LOG, 120, 0.6)
ROWS = (TIMES - 60_000).astype(int)
BURSTS = Table({"mjd": TIMES, "snr": power_law(2, len(TIMES))})


def fit(times=TIMES, log=LOG, **options):
    return fit_repetition(times, log, **{"n_mc_samples": 0} | options)


def test_the_published_result(data):
    files = [
        data / "repeaters" / f"frb20121102_oppermann2018_{kind}.csv"
        for kind in ("bursts", "observations")
    ]
    with pytest.warns(DataWarning, match="3 overlaps"):
        found = fit_repetition(*files, rng=1)
    assert (found.n, found.exposure.value, found.pvalue) == (17, digits("79.24"), 0.001)
    assert (found.shape, found.rate.value) == (digits("0.3435"), digits("5.929"))
    assert found.log_likelihood == digits("33.915")
    assert found.log_likelihood_poisson == digits("10.859")
    shapes, rates = (
        found.confidence_interval("shape"),
        u.Quantity(found.confidence_interval()).value,
    )
    assert (*shapes, *rates) == tuple(map(digits, ("0.295", "0.396", "3.74", "8.68")))
    # The paper quotes each about the middle of its range in ln.
    for ends, published in ((shapes, ("0.34", "0.06", "0.05")), (rates, ("5.7", "3.0", "2.0"))):
        middle = np.sqrt(np.prod(ends))
        assert (middle, ends[1] - middle, middle - ends[0]) == tuple(map(digits, published))
    with quiet():
        assert fit(*files, shape=1).rate.value == digits("5.149")


def test_li_s_waiting_times(fast_file):
    waits = waiting_times(fast_file)
    assert (len(waits), (waits < 1 * u.s).sum()) == (1613, 356)
    assert np.median(waits[waits >= 1 * u.s]).value == digits("65.3")
    assert len(waiting_times(fast_file, merge_within=1 * u.s)) == 1613 - 356


def test_the_limit_of_an_empty_observation():
    poisson, clustered = (fit([], LOG[:1], shape=k).upper_limit() for k in (1, 0.34))
    assert poisson.value == pytest.approx(-np.log(0.05) / DAYS[0])
    assert float(clustered / poisson) == digits("12.9")


def plain_log_likelihood(k, r):
    law, total = stats.weibull_min(k, scale=1 / (r * special.gamma(1 + 1 / k))), 0
    for row, days in enumerate(DAYS):
        if len(t := TIMES[ROWS == row] - START[row]):
            total += (
                np.log(r) + law.logsf([t[0], days - t[-1]]).sum() + law.logpdf(np.diff(t)).sum()
            )
        else:
            total += np.log(r * integrate.quad(law.sf, days, np.inf)[0])
    return total


def test_the_maximum_is_that_of_scipy_s_weibull():
    found = fit()
    k, r = found.shape, found.rate.value
    assert found.log_likelihood == pytest.approx(plain_log_likelihood(k, r))
    assert found.log_likelihood_poisson == pytest.approx(
        plain_log_likelihood(1, len(TIMES) / DAYS.sum())
    )
    for a, b in ((1.01, 1), (0.99, 1), (1, 1.01), (1, 0.99)):
        assert plain_log_likelihood(a * k, b * r) < found.log_likelihood
    low, high = found.confidence_interval("shape", 0.99)
    assert low < 0.6 < high < 1


@pytest.mark.parametrize("n", [1, 7, 300])
def test_a_shape_of_one_gives_poisson_s_interval(n):
    with quiet():
        ends = u.Quantity(fit(TIMES[:n], shape=1).confidence_interval("rate", 0.9)).value
    exact = stats.chi2.ppf([0.05, 0.95], [2 * n, 2 * n + 2]) / 2 / DAYS.sum()
    assert ends == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize("rate", [30, 1000])
def test_the_test_s_grid_gives_the_optimiser_s_gain(rate):
    times = arrivals(np.random.default_rng(3), LOG, rate, 0.96)
    rows = (times - 60_000).astype(int)
    with quiet():
        found = fit(times)
    places = times - START[rows] + (np.cumsum(DAYS) - DAYS)[rows]
    gain = renewal.PoissonTest(len(times), DAYS).gain(places[None])[0]
    assert gain == pytest.approx(found.log_likelihood - found.log_likelihood_poisson, abs=0.03)


def test_an_empty_observation_of_a_busy_source_does_not_underflow():
    assert renewal.log_empty(1.0, np.log([599.0, 5000]), 1.0) == pytest.approx([-599, -5000])


def test_the_expected_waits_are_those_of_a_simulation():
    log, edges = observing_log(np.random.default_rng(0), 20_000), np.geomspace(1e-4, 0.05, 8)
    waits = waiting_times(arrivals(np.random.default_rng(1), log, 50, 0.5), log).to_value(u.day)
    expected = renewal.expected_waits(0.5, np.log(50), log["duration"].data / 24, edges)
    assert np.histogram(waits, edges)[0] == pytest.approx(expected, rel=0.06)


def _logs(folder):
    start, end = (Time(days, format="mjd") for days in (START, START + DAYS))
    yield QTable({"start": start, "end": end})
    yield QTable({"Start time": start, "length": end - start})
    yield Table({"start_jd": start.jd, "tobs_min": DAYS * 1440})[::-1]
    yield Table({"MJD start": START, "MJD end": START + DAYS}).to_pandas()
    Table({"Start (UTC)": start.iso, "Duration (hours)": DAYS * 24}).write(folder / "log.csv")
    yield folder / "log.csv"
    LOG.write(folder / "log.fits")
    yield str(folder / "log.fits")


def test_every_form_of_log_and_of_times_gives_one_answer(tmp_path):
    Table({"toa_mjd": TIMES}).write(tmp_path / "times.csv")
    forms = [Time(TIMES, format="mjd"), TIMES[::-1] * u.day, BURSTS, tmp_path / "times.csv"]
    fits = [fit(log=log) for log in _logs(tmp_path)] + [fit(times) for times in forms]
    assert [own.shape for own in fits] == pytest.approx([fit().shape] * len(fits), rel=1e-5)


@pytest.mark.parametrize(
    ("log", "words"),
    [
        ("start,duration\n60000,5", "needs a unit"),
        ("start,duration (s)\n60000,0", "row 1.*no duration"),
        ("start,duration (s)\n60000,5\n,5", "row 2.*no start"),
        ("start,end\n2023-02-25 00:00,2023-02-25 01:00\nsoon,2023-02-26 01:00", "not a date"),
        ("start,telescope\n60000,FAST", "a 'duration' or an 'end'"),
        ("start,end,duration (h)\n60000,60000.5,1", "unbroken stretch"),
        ("start,duration (Jy)\n60000,5", "unit of time"),
    ],
)
def test_a_bad_log(write, log, words):
    with pytest.raises(InputError, match=words):
        fit(log=write(log + "\n"))


def test_bursts_outside_the_log_are_reported_with_their_cause():
    with pytest.warns(DataWarning, match="fall in no observation.*barycentric times are probably"):
        shifted = fit(TIMES + 300 / 86400)
    assert shifted.n_ignored == np.count_nonzero(TIMES - START[ROWS] + 300 / 86400 > DAYS[ROWS]) > 0
    with pytest.raises(InputError, match="-8 h later: check the time zones"):
        fit(TIMES + 8 / 24)
    with pytest.warns(DataWarning, match="lacks observations"):
        fit(log=LOG[:70])


def test_sub_bursts_are_noticed_and_merged():
    times = arrivals(np.random.default_rng(1), LOG, 120, 1.0)
    split = np.append(times, times[::4] + 0.02 / 86400)
    with pytest.warns(ReliabilityWarning, match="sub-bursts.*merge_within"):
        assert fit(split).shape < 0.7
    assert fit(split, merge_within=0.03 * u.s).shape == fit(times).shape
    with pytest.raises(InputError, match="same time.*merge_within"):
        fit(np.append(times, times[0]))


def test_changing_activity_is_noticed():
    rng = np.random.default_rng(0)
    with pytest.warns(ReliabilityWarning, match="activity changes"):
        fit(arrivals(rng, LOG, 300 * rng.exponential(size=80), 1.0))


def test_too_few_bursts_need_a_shape():
    for times in ([], TIMES[:1]):
        with pytest.raises(InputError, match="state one"):
            fit(times)


def test_waits_can_be_fitted():
    waits = waiting_times(BURSTS, LOG)
    assert len(waits) == len(TIMES) - len(set(ROWS)) and (waits == waiting_times(TIMES)).all()
    with quiet():
        found = afc.fit_counts(waits, 1 * u.s, model="lognormal", n_mc_samples=0)
    assert found.n == np.count_nonzero(waits >= 1 * u.s)


def test_each_observation_s_rate_and_the_mean():
    rate = burst_rate(BURSTS, 10, observations=LOG, above=12, rng=0)
    counts = np.bincount(ROWS[BURSTS["snr"] >= 12], minlength=80)
    assert rate.observations["n"].tolist() == counts.tolist()
    assert rate.peak.value == pytest.approx((counts / DAYS / 24).max())
    assert rate.rate.value == pytest.approx(counts.sum() / DAYS.sum() / 24)
    # The error of a ratio of sums, in closed form.
    error = np.sqrt(80 * np.var(counts - counts.sum() * DAYS / DAYS.sum(), ddof=1)) / counts.sum()
    low, high = rate.confidence_interval()
    assert np.log(float(high / low)) / 2 == pytest.approx(error, rel=0.06)
    assert error > 1.1 / np.sqrt(counts.sum())


def test_by_splits_the_exposure():
    log, table = LOG.copy(), BURSTS.copy()
    log["dish"], table["wide"] = np.resize(["a", "b"], 80), np.arange(len(table)) % 2
    table["band"] = ROWS % 2

    def hours(by, **options):
        with quiet():
            groups = burst_rate(table, 10, observations=log, by=by, rng=0, **options).groups
        assert sum(group.n for group in groups.values()) == len(table)
        return [group.exposure.value / 24 for group in groups.values()]

    assert hours("dish") == pytest.approx([DAYS[::2].sum(), DAYS[1::2].sum()])
    assert hours("wide") == pytest.approx([DAYS.sum()] * 2)
    before = DAYS[:30].sum() + DAYS[30] / 2
    assert hours("mjd", edges=60_030 + DAYS[30] / 2) == pytest.approx([before, DAYS.sum() - before])
    table["phase"], table["telescope"] = TIMES % 16.35, "FAST"
    del log["dish"]  # which is a telescope
    for by, edges in (("band", None), ("phase", [4.01, 8.01]), ("telescope", None)):
        with pytest.raises(InputError, match="Add that column to the log"):
            hours(by, edges=edges)


def test_a_cut_on_the_bursts_cuts_the_log():
    log, table = LOG.copy(), BURSTS.copy()
    log["dish"], table["dish"] = np.resize(["a", "b"], 80), np.array(["a", "b"])[ROWS % 2]
    table["night"], table["wide"] = ROWS, np.arange(len(table)) % 2

    def days(where):
        return fit(read(table, threshold=10, where=where), log).exposure.value / 24

    with quiet():
        assert days("dish == b") == pytest.approx(DAYS[1::2].sum())
        assert days("mjd > 60029.5") == days("mjd > 2023-03-26") == pytest.approx(DAYS[30:].sum())
        assert days("wide == 1") == pytest.approx(DAYS.sum())
    with pytest.raises(InputError, match="fill whole stretches of time"):
        days("night < 40")


def test_a_burst_goes_to_its_own_telescope_and_source():
    log = Table(
        {"start": np.append(START - 0.005, START), "duration": np.append(DAYS, DAYS) * u.day}
    )
    log["telescope"] = np.repeat(["GBT", "FAST"], 80)
    table = Table({**BURSTS.columns, "telescope": ["FAST"] * len(TIMES)})
    with quiet():
        groups = burst_rate(read(table, threshold=10), observations=log, by="survey").groups
    assert (groups["GBT"].n, groups["FAST"].n) == (0, len(TIMES))
    log["source"] = np.repeat(["FRB 20121102A", "FRB 20201124A"], 80)
    with pytest.raises(InputError, match="several sources"):
        fit(log=log)
    table["source"] = "FRB20201124A"
    assert fit(table, log).shape == pytest.approx(fit().shape)
    table["source"][0] = "FRB20121102A"
    with pytest.raises(InputError, match="one source's"):
        fit(table, log)


def test_unequal_thresholds_are_raised_to_the_highest():
    table = Table({**BURSTS.columns, "snr_threshold": np.where(ROWS % 2, 10, 14)})
    with pytest.warns(DataWarning, match="thresholds differ"):
        assert fit(read(table)).shape == fit(TIMES[BURSTS["snr"] >= 14]).shape


def test_a_date_and_a_time_of_day_are_joined(write):
    bursts = write("date,time\n2023-02-25,23:40\n2023-02-25,23:50:30\n2023-02-26,00:10\n")
    for text in (
        "date,start,end\n2023-02-25,23:30,00:30",
        "date,UT,duration (h)\n2023-02-25,23:30,1",
    ):
        waits = waiting_times(bursts, write(text + "\n", "log.csv"))
        assert waits.value == pytest.approx([630, 1170], abs=1e-3)
    with pytest.raises(InputError, match="single precision"):
        waiting_times(TIMES.astype("f4"))


def test_s_max_does_not_lower_the_rate():
    results = afc.analyze(read(BURSTS, threshold=10), observations=LOG, s_max=2, n_mc_samples=20)
    assert results.to_dict()["rate"]["n"] == results.to_dict()["repetition"]["n"] == len(TIMES)


def test_equal_counts_leave_an_error():
    log = Table({"start": START[:12], "duration": [1] * 12 * u.h})
    with pytest.warns(ReliabilityWarning, match="only 12 bursts"):
        rate = burst_rate(
            Table({"mjd": START[:12] + 0.01, "snr": [12.0] * 12}), 10, observations=log
        )
    assert rate.confidence_interval()[1] > 1.2 / u.h


def test_few_observations_warn_and_never_beat_poisson():
    table = Table({"mjd": [60_000.001, 60_001.001, 60_002.001], "snr": [12.0] * 3})
    log = Table({"start": START[:3], "duration": [1, 1, 1] * u.h})
    with pytest.warns(ReliabilityWarning, match="about 3 observations"):
        rate = burst_rate(table, 10, observations=log, rng=0)
    assert (
        rate.confidence_interval() == burst_rate(table, 10, exposure=3 * u.h).confidence_interval()
    )


def test_the_command(run, tmp_path):
    log = LOG[:-1]
    log["dish"] = np.resize(["a", "b"], 79)
    log.write(tmp_path / "log.ecsv")
    BURSTS.write(tmp_path / "bursts.csv")
    status, out, _ = run(
        "analyze", tmp_path / "bursts.csv", "--threshold", 10, "--observations", tmp_path / "log.ecsv",
        "--by", "dish", "--replicates", 999, "--json", "--output", tmp_path / "report",
    )  # fmt: skip
    results, inside = json.loads(out), ROWS < 79
    assert status == 0 and results["significant"] == ["the arrival times are not Poisson"]
    assert results["repetition"]["shape"] == pytest.approx(fit(TIMES[inside], log).shape)
    assert results["rate"]["per_hour"] == pytest.approx(inside.sum() / DAYS[:79].sum() / 24)
    assert results["rate"]["groups"]["b"]["hours"] == pytest.approx(24 * DAYS[1:79:2].sum())
    assert (
        [row["reason"] for row in results["left_out"]]
        == ["in no observation"] * (~inside).sum()
        != []
    )
    assert f"{len(set(ROWS[inside]))} groups" in results["combined"]["method"]
    assert len(results["observations"]["each"]) == 79
    assert (tmp_path / "report" / "waiting_times.pdf").exists()
    with pytest.raises(InputError, match="cannot go with exposure"):
        afc.analyze(read(BURSTS, threshold=10), observations=LOG, exposure=1 * u.h)
