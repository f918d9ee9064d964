"""Observing logs and arrival times as people keep them."""

import csv
import datetime
import json
import re
import shlex

import astropy.units as u
import numpy as np
import openpyxl
import pandas as pd
import pytest
from astropy.table import QTable
from astropy.time import Time, TimeDelta
from helpers import DATA, digits, notes, quiet, read

from astrofrbcount.exceptions import CatalogWarning, InputError, ReliabilityWarning
from astrofrbcount.io.ancillary.logs import read_log
from astrofrbcount.population import burst_rate, fit_repetition, waiting_times

#: Two observations, of 2 h and 1.5 h, that start at noon on 2030-01-01 and on the next day.
START, HOURS = [62502.5, 62503.5], [2, 1.5]
NOON = ["2030-01-01 12:00:00", "2030-01-02 12:00:00"]


def log(header, first, second):
    return f"{header}\n{first}\n{second}\n"


def durations(heading, first, second):
    return log(f"start,{heading}", f"62502.5,{first}", f"62503.5,{second}")


def assert_is_the_log(source):
    with quiet():
        found = read_log(source)
    used = found.exposure > 0
    assert found.start[used] == pytest.approx(START, abs=1e-9, rel=0)
    assert 24 * found.exposure[used] == pytest.approx(HOURS)


LOGS = {
    "capitals": log("START,DURATION (S)", "62502.5,7200", "62503.5,5400"),
    "hours in capitals": durations("DURATION (H)", 2, 1.5),
    "h:mm:ss": durations("duration", "2:00:00", "01:30:00"),
    "h:mm": durations("duration (hh:mm)", "2:00", "1:30"),
    "mm:ss": durations("duration (min)", "120:00", "90:00"),
    "pandas": durations("duration", "0 days 02:00:00", "0 days 01:30:00"),
    "units in the cells": durations("length", "2 hours", "1h30m"),
    "one time in two units": durations("rec_time_s,rec_time_h", "7200,2", "5400,1.5"),
    "recorded": log("mjd_start,mjd_end,rec_time_h", "62502.5,62502.75,2", "62503.5,62503.75,1.5"),
    "on source": durations("duration (h),On-source time (min)", "3,120", "1.5,"),
    "a failed recording": durations("end,tobs (h)", "62502.75,2", "62503.75,1.5") + "62505,62506,0\n",
    "Use": durations("duration (h),Use", "2,YES", "1.5,") + "62510,25,No\n",
    "a stray cell in an unused row": durations("dur (h),use", "2,", "1.5,") + "tbd,long,no\n",
    "date and time apart": log("start date,start time,dur (h)", "2030-01-01,12:00,2", "2030-01-02,12:00,1.5"),
    "both ends apart": log("Start Date,Start Time,End Date,End Time", "2030-01-01,12:00,2030-01-01,14:00", "2030-01-02,12:00,2030-01-02,13:30"),
    "an end with no date": log("start,end", f"{NOON[0]},14:00", f"{NOON[1]},13:30"),
    "a date beside a full start": log("start date,start utc,dur (h)", f"2030-01-01,{NOON[0]},2", f"2030-01-02,{NOON[1]},1.5"),
    "time zones": log("start,dur (h)", "2030-01-01T20:00:00+08:00,2", "2030-01-02 12:00 UTC,1.5"),
    "a total": log("date,start,dur (h)", "2030-01-01,12:00,2", "2030-01-02,12:00,1.5") + "Total:,,3.5\n",
    "an MJD beside the clock": log("Date,MJD,Start,End", "2030-01-01,62502.5,12:00:00,14:00:00", "2030-01-02,62503.5,12:00:00,13:30:00"),
    "the start's clock again": durations("obs_time,duration (h)", "12:00:00,2", "12:00:00,1.5"),
    "a running total": durations("duration (h),Total exposure (h)", "2,2", "1.5,3.5"),
    "a receiver's number": durations("duration (h),Rec", "2,1", "1.5,2"),
    "on target": durations("duration (h),Time on target (h)", "3,2", "1.5,1.5"),
    "minutes as m": durations("duration (h),rec_time_m", "3,120", "1.5,90"),
    "a total with a start": "obs,start,dur (h)\nA,62502.5,2\nB,62503.5,1.5\nTotal,62502.5,3.5\n",
    "side calculations": log("start,dur (h),,,", "62502.5,2,,,", "62503.5,1.5,,,") + ",,,sum,3.5\n",
}  # fmt: skip


@pytest.mark.parametrize("form", LOGS)
def test_each_form_of_one_log(write, form):
    assert_is_the_log(write(LOGS[form]))


def test_typed_times_and_durations(tmp_path):
    start = Time(START, format="mjd")
    table = QTable({"start": start, "duration": HOURS * u.h})
    frame = pd.DataFrame({"start": pd.to_datetime(NOON), "duration": pd.to_timedelta(HOURS, "h")})
    table.write(tmp_path / "a.fits")
    QTable({"start": start, "duration": TimeDelta(HOURS * u.h)}).write(tmp_path / "a.ecsv")
    frame.to_parquet(tmp_path / "a.parquet")
    begins = frame["start"].dt.to_pydatetime()
    for name, heading, cells in (
        ("a.xlsx", "duration", [datetime.timedelta(hours=hours) for hours in HOURS]),
        ("b.xlsx", "duration", [datetime.time(2), datetime.time(1, 30)]),
        ("c.xlsx", "end", (frame["start"] + frame["duration"]).dt.to_pydatetime()),
    ):
        book = openpyxl.Workbook()
        for row in [("start", heading), *zip(begins, cells, strict=True)]:
            book.active.append(row)
        book.save(tmp_path / name)
    for source in (table, frame, *tmp_path.iterdir()):
        assert_is_the_log(source)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (durations("dur (h),use", "2,yes", "1,partly"), "row 2.*'partly' is neither yes nor no"),
        (log("start,dur (h)", "62502.5,2", "-9999,2"), "row 2.*'-9999' stands for no value"),
        (log("start,dur (h)", "62502.5,2", "0,2"), "row 2.*not an MJD"),
        (log("start,dur (h)", "43831.5,2", "43832.5,2"), "row 1.*serial date.* 1978"),
        (log("date,start,end", "2030-01-01,12:00,14:00", "2030-01-02,12:00,13:72"), "row 2.*13:72"),
        (log("start,dur (h)", f"{NOON[0]},2", "2030-01-02 25:00,2"), "row 2.*not a date"),
        (log("start,dur (h)", "62502.5,2", "99999,2"), "row 2.*not an MJD"),
        (log("start,dur (h)", f"{NOON[0]},2", "1970-01-01 00:00,2"), "row 2.*before 1990"),
        (durations("dur (h),Integration time (s)", "2,10", "1,10"), "only 0.00556 h of the 3 h"),
        (durations("dur (h),on source", '2,"1,0 h"', '1,"1,0 h"'), "not one clear duration"),
        (durations("duration", "2:00", "1:30"), "row 1.*h:mm:ss"),
        (durations("duration", "2:00:00", "1:72:00"), "row 2.*h:mm:ss"),
        (durations("dur (h),rec_time (h)", "2,2", "1,60"), "row 2.*longer than its observation"),
        (durations("end,on source", "62502.75,2", "62503.75,1"), "needs a unit"),
        (durations("tobs (h),rec_time (h)", "2,2", "3,1"), "could each be the time on source"),
        (log("year,month,day,hour,minute,dur (h)", "2030,1,1,12,0,2", "2030,1,2,12,0,1"), "split"),
    ],
)
def test_a_log_is_refused_with_its_cause(write, text, words):
    with pytest.raises(InputError, match=words):
        read_log(write(text))


def test_only_a_long_night_is_questioned(write):
    nights = log("date,start,end", "2030-01-01,23:00,01:00", "2030-01-02,22:00,24:00")
    assert 24 * read_log(write(nights)).exposure == pytest.approx([2, 2])
    with pytest.warns(CatalogWarning, match="row 3.*through midnight for 23.75 h"):
        read_log(write(nights + "2030-01-05,12:15,12:00\n"))


def test_a_clock_may_run_on_past_midnight(write):
    nights = log("date,start,end", "2030-01-01,22:00,25:30", '2030-01-02,22:00,"1 day, 0:00:00"')
    assert 24 * read_log(write(nights)).exposure == pytest.approx([3.5, 2])


def test_a_column_of_times_that_is_not_used_is_named(write):
    with pytest.warns(CatalogWarning, match="'dead time .h.' holds times"):
        read_log(write(durations("dur (h),dead time (h)", "2,1", "2,1")))


def test_bursts_find_their_telescope_whatever_other_columns_there_are():
    telescopes = ["Onsala", "Torun"]
    bursts = QTable({"mjd": 62502.51 + np.arange(6) / 100, "snr": [12.0] * 6, "station": [1] * 6})
    bursts["telescope"] = telescopes * 3
    observed = QTable({"start": [62502.5] * 2, "duration": [2, 2] * u.h, "dish": [25, 25]})
    observed["telescope"] = telescopes
    with quiet():
        groups = burst_rate(bursts, 10, observations=observed, by="telescope").groups
    assert [group.n for group in groups.values()] == [3, 3]


def test_dead_time_lowers_the_exposure_but_loses_no_burst():
    times = 62502.5 + np.random.default_rng(0).random(200) / 4
    bursts = QTable({"mjd": times, "snr": np.full(200, 12.0)})
    observed = QTable({"start": [62502.5], "end": [62502.75], "on_source": [3] * u.h})
    with quiet():
        rate = burst_rate(bursts, 10, observations=observed)
        halves = burst_rate(bursts, 10, observations=observed, by="mjd", edges=62502.5625).groups
    assert (rate.n, rate.exposure.value) == (200, pytest.approx(3))
    assert [half.exposure.value for half in halves.values()] == pytest.approx([0.75, 2.25])
    with pytest.warns(CatalogWarning), pytest.warns(ReliabilityWarning, match="50% .* dead time"):
        fit = fit_repetition(times, observed, n_mc_samples=0)
    assert fit.rate.to_value(1 / u.h) == pytest.approx(200 / 3, rel=0.02)


def test_arrival_times_are_the_fullest_that_a_file_has(write):
    def mjd(text):
        return read(write(text), threshold=10)["arrival_mjd"].tolist()

    assert mjd("candidate_time,snr,date\n2030-01-01 06:00:00,12,2030-01-01\n") == [62502.25]
    assert mjd("mjd,snr,utc\n62502,12,2030-01-01T18:00:00\n") == [62502.75]
    assert mjd("date,time,snr\n2030-01-01,06:00,12\n") == [62502.25]
    leap = write("time\n2016-12-31T23:59:58.5\n2016-12-31T23:59:60.25\n")
    assert waiting_times(leap).value == pytest.approx([1.75], abs=1e-5)


def test_astropys_times_in_a_fits_table_of_bursts(tmp_path):
    QTable({"time": Time(START, format="mjd"), "snr": [12, 15]}).write(tmp_path / "a.fits")
    assert read(tmp_path / "a.fits", threshold=10)["arrival_mjd"].tolist() == START


def test_a_time_that_cannot_be_stops_only_what_needs_it(write):
    serial = write("name,date,snr\nA,43831,12\nB,43832,15\n")
    table = read(serial, threshold=10)
    assert table["use"].all() and "arrival_mjd" not in table.colnames and "1978" in notes(table)
    for options in ({"merge_within": 1 * u.s}, {"where": "date > 2020-01-01"}):
        with pytest.raises(InputError, match="row 1.*1978"):
            read(serial, threshold=10, **options)
    with pytest.raises(InputError, match="row 1.*1978.*which of its telescope's surveys"):
        read(write("telescope,date,snr\nASKAP,43831,12\n"))
    table = read(write("mjd,snr\n62502.51,12\n-9999,15\n"), threshold=10)
    with pytest.raises(InputError, match="row 2.*-9999"):
        burst_rate(table, observations=write(durations("dur (h)", 2, 1.5), "log.csv"))


def test_a_station_is_a_telescope(write):
    bursts = read(
        write("Station,mjd,snr\nN,62502.51,12\nS,62502.52,15\nS,62502.53,20\n"), threshold=10
    )
    assert bursts["survey"].tolist() == ["n", "s", "s"]
    observed = write(log("Telescope,start,dur (h)", "N,62502.5,1", "S,62502.5,4"), "log.csv")
    with quiet():
        groups = burst_rate(bursts, observations=observed, by="station").groups
    assert [(group.n, group.exposure.value) for group in groups.values()] == [(1, 1), (2, 4)]
    labelled = read(write("dish,snr\nN,12\nS,15\n"), survey="parkes")
    assert labelled["survey"].tolist() == ["parkes"] * 2 and labelled["use"].all()


def test_quantities_in_words(write, run):
    bursts = write("snr\n12\n15\n30\n")
    out = run("analyze", bursts, "--threshold", 10, "--exposure", "200 hours", "--json")[1]
    assert json.loads(out)["rate"]["hours"] == 200
    survey = write(
        "name: a\nfluence_threshold: 2 Jy ms\nbeam: 5 deg2\nexposure: 210 Days", "a.yaml"
    )
    rate = json.loads(run("rate", survey, "--n", "2e2", "--json")[1])
    assert (rate["exposure"], rate["n"]) == (210, 200)
    assert "not a whole number" in run("rate", survey, "--n", "2.5")[2]


def _more_cases():
    if not (path := DATA / "more_cases" / "results.tsv").exists():
        return [pytest.param(None, marks=pytest.mark.skip("set ASTROFRBCOUNT_DATA"))]
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


@pytest.mark.parametrize("case", _more_cases())
def test_the_shared_cases(data, run, monkeypatch, case):
    monkeypatch.chdir(data / "more_cases")
    status, out, err = run(
        "analyze", case["file"], *shlex.split(case["options"]), "--replicates", 20
    )
    assert case["message"] in " ".join((out + err).lower().split())
    assert status == (0 if case["n"] else 2)
    if case["n"]:
        n, alpha = re.findall(r"(?m)^ *(?:combined|all bursts) +(\d+) +(\S+)", out)[-1]
        assert (n, float(alpha)) == (case["n"], digits(case["alpha"]))
