"""The command line, and the summary that it prints."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from astropy.table import Table
from helpers import JY_MS, digits, power_law

import astrofrbcount as afc


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.fixture
def results(run):
    def results(*arguments):
        status, out, err = run(*arguments, "--json")
        assert (status, err) == (0, "")
        return strict_json(out)

    return results


def flat(text):
    return " ".join(text.split())


def catalog(values, **columns):
    table = Table({"snr": values} | columns)
    return "\n".join([",".join(table.colnames), *(",".join(map(str, row)) for row in table)]) + "\n"


def test_the_papers_sample(run, results):
    status, out, err = run("analyze")
    assert (status, err) == (0, "") and len(out.splitlines()) <= 24
    for text in (
        "-1.1772",
        "-2.1994",
        "-1.5471",
        "-1.8498",
        "a hint that the surveys differ",
        "a hint that the counts are not a single power law",
    ):
        assert text in flat(out)
    assert out == run("analyze")[1] != run("analyze", "--seed", 1)[1]
    found = results("analyze")
    assert (found["format_version"], found["left_out"]) == (1, [])
    assert found["surveys"]["parkes"]["interval"] == [digits("-1.4774"), digits("-0.9794")]
    assert (found["combined"]["n"], found["combined"]["alpha"]) == (46, digits("-1.5471"))
    assert (found["comparison"]["statistic"], found["comparison"]["pvalue"]) == (
        digits("4.4296"),
        digits("0.0363"),
    )
    assert found == afc.analyze(afc.load_sample()).to_dict()


def test_options_reach_the_statistics(results, write):
    assert results("analyze", "--noise")["combined"]["alpha_ml"] == digits("-1.5587")
    assert results("analyze", "--s-cut", 1.6)["surveys"]["parkes"]["alpha"] == digits("-1.8498")
    assert results("analyze", "--min-snr", 16)["surveys"]["askap"]["n"] == 8
    capped = results("analyze", "--s-max", 10)
    assert capped["surveys"]["parkes"]["alpha"] == digits("-1.1694")
    assert [row["name"] for row in capped["left_out"]] == ["FRB20180309A"]
    path = write(catalog([10, 10, 10, 11, 11, 12, 13, 15, 18, 27]))
    rounded = ["analyze", path, "--threshold", 10, "--resolution", 1]
    assert results(*rounded)["combined"]["alpha"] == digits("-3.7368")
    assert results(*rounded, "--cut-after-rounding")["combined"]["alpha"] == digits("-3.2176")
    table = write("S/N;injected;recovered\n10;8;2\n16;8;8\n", "injections.csv")
    fit = afc.fit_slope(
        afc.read_catalog(path, threshold=10),
        noise=1,
        efficiency=lambda x: np.interp(x, [10, 16], [0.25, 1]),
    )
    found = results("analyze", "--noise", path, "--threshold", 10, "--efficiency", table)
    assert found["combined"]["alpha"] == pytest.approx(fit.alpha)


def test_further_questions(run, results, write):
    rng = np.random.default_rng(0)
    values = np.append(rng.uniform(1, 10, 100), power_law(rng, 200))
    path = write(catalog(values, dm=rng.uniform(100, 900, 300)))
    arguments = [
        "analyze",
        path,
        "--find-threshold",
        "--models",
        "--trend",
        "dm",
        "--by",
        "dm",
        "--replicates",
        50,
    ]
    found = results(*arguments)
    search = afc.select_threshold(values)
    assert (found["threshold_search"]["threshold"], found["combined"]["n"]) == (
        search.threshold,
        search.n,
    )
    assert list(found["models"]) == ["power_law", "broken", "cutoff", "lognormal"]
    assert found["trend"]["n"] == sum(group["n"] for group in found["groups"].values()) == search.n
    assert "do not allow for that search" in flat(run(*arguments)[1])


def test_a_small_survey_does_not_stop_the_others(run, results, write):
    path = write(catalog([12, 15, 20, 30, 14, 9], telescope=["parkes"] * 4 + ["fast", "dish"]))
    assert "too few bursts" in run("analyze", path)[1]
    found = results("analyze", path, "--threshold", "dish=8")
    assert [(name, s["n"], s["alpha"] is None) for name, s in found["surveys"].items()] == [
        ("parkes", 4, False), ("fast", 1, True), ("dish", 1, True),
    ]  # fmt: skip
    assert (found["combined"]["n"], found["comparison"]["pvalue"]) == (6, None)


def test_chime_is_not_called_euclidean(run, data):
    out = flat(run("analyze", data / "chime/chimefrbcat1.csv")[1])
    for text in (
        "-1.6336",
        "-1.9220",
        "power law is rejected",
        "injections",
        "39 bursts: ",
        "24 bursts: ",
        "28 bursts: ",
    ):
        assert text in out
    assert "than Euclidean" not in out and "with Euclidean" not in out


def test_the_summary_says_what_was_assumed(run, data):
    out = run("analyze", data / "frbcat/frbcat_2017-04-06.votable")[1]
    assert "records replaced" in out and "discovery bias" in out and "no threshold" in out


def test_one_repeater(run, results, fast_file):
    command = ["analyze", fast_file, "--value", "fluence", "--replicates", 199]
    out = flat(run(*command, "--threshold", 0.06)[1])
    for text in ("896 of the 1652", "-0.8859", "-1.8859", "best is a sum of two log-normals"):
        assert text in out
    assert "Euclid" not in out
    command += ["--no-models", "--threshold", "60 mJy ms", "--by", "MJD", "--edges", 58740]
    found = results(*command, "--resample-gap", 4, "--exposure", 20, "--exposure", "1 d")
    assert [group["n"] for group in found["groups"].values()] == [563, 333]
    assert found["combined"]["stderr"] == pytest.approx(0.09, abs=0.015)
    assert [g["per_hour"] for g in found["rate"]["groups"].values()] == [563 / 20, 333 / 24]
    energy = results(
        "analyze",
        fast_file,
        "--value",
        "E",
        "--unit",
        "erg",
        "--threshold",
        "1e31 J",
        "--no-models",
    )
    assert (energy["unit"], energy["value"]) == ("erg", "E")
    status, _, err = run("analyze", fast_file, "--value", "fluence")
    assert status == 2 and "--threshold" in err and "--find-threshold" in err


def test_analyze_counts_another_column_of_a_table(bursts, tmp_path):
    bursts["fluence"] = power_law(0, 46, threshold=1) * JY_MS
    table = afc.read_catalog(bursts, min_snr=11)
    before = table.pformat()
    found = afc.analyze(table, 1.2 * JY_MS, value="fluence", models=False)
    fit = afc.fit_slope(bursts["fluence"][bursts["snr"] >= 11], 1.2 * JY_MS)
    assert found.to_table()["alpha"][-1] == fit.alpha
    assert len(found.to_dict()["left_out"]) == 46 - fit.n
    assert table.pformat() == before
    saved = afc.read_catalog(found.write(tmp_path).parent / "bursts.ecsv")
    assert afc.fit_slope(saved).alpha == fit.alpha


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (None, [], "no such file"),
        ("", [], "empty"),
        ("snr\n12\n15\n20\n", [], "--threshold"),
        ("snr\n12\n15\n20\n", ["--threshold", 50], "no usable burst"),
        ("snr\n10\n10\n10\n", ["--threshold", 10], "at the threshold"),
        ("snr\n12\n15\n", ["--threshold", 10], "at least 3"),
        ("snr\n12\n-15\n20\n", ["--threshold", 10], "negative"),
        ("snr\n12\n15\n20\n", ["--threshold", "10 Jy"], "units do not match"),
        ("snr\n12\n15\n20\n", ["--threshold", "ten"], "not a number"),
        ("snr\n12\n15\n20\n", ["--threshold", "nan"], "finite"),
        ("snr\n12\n15\n20\n", ["--survey", "parks"], "known are"),
        ("snr\n12\n15\n20\n", ["--survey", "absent.yaml"], "absent.yaml"),
        ("snr\n12\n15\n20\n", ["--survey", "fast", "--seed", -1], "seed"),
        ("snr\n12\n15\n20\n", ["--survey", "fast", "--jobs", 0], "--jobs"),
        ("snr\n12\n15\n20\n", ["--survey", "fast", "--by", "dm"], "no column 'dm'"),
        ("snr\n12\n15\n20\n", ["--column", "snr"], "ROLE=NAME"),
        ("a\x1b[2J,b\n1,2\n", [], r"a\x1b[2J"),
    ],
)
def test_bad_input(run, write, tmp_path, content, arguments, message):
    path = tmp_path / "absent.csv" if content is None else write(content)
    status, out, err = run("analyze", path, *arguments, "--json")
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert message in err


def test_surveys(run, results):
    assert all(name in run("surveys")[1] for name in afc.list_surveys())
    assert results("surveys")["surveys"]["askap"]["fluence_threshold"] == "26.0 Jy ms"


def test_rate(run, results, write, data):
    assert "systematic errors left out" in run("rate", "askap")[1]
    four = results("rate", "--n", 3, "--exposure", "48 h", "--fwhm", 2, "--fluence-limit", 5)
    assert four["rate"] == pytest.approx(3 / 2 * 41252.96 / (np.pi * 4 / (4 * np.log(2) * 1.5)))
    survey = 'name: mine\nfluence_threshold: "5 Jy ms"\nexposure: "2 d"\nn_bursts: 3\nbeam: {type: gaussian, fwhm: "2 deg"}'
    assert results("rate", write(survey, "mine.yaml"))["rate"] == four["rate"]
    fitted = results("rate", "askap", "--catalog", data / "frbcat/frbcat_2018-11-07.csv")
    assert fitted["alpha"] == digits("-2.1994")
    status, _, err = run("rate", "--n", 3)
    assert status == 2 and "--exposure, --fwhm or --field-of-view, --fluence-limit" in err


def command(*arguments):
    return [sys.executable, "-m", "astrofrbcount", "analyze", *map(str, arguments)]


def test_jobs_give_the_same_result(run):
    assert (
        subprocess.run(command("--jobs", 2), capture_output=True, text=True).stdout
        == run("analyze")[1]
    )


@pytest.mark.skipif(not os.path.exists("/proc/self/task"), reason="finds the workers in /proc")
def test_ctrl_c_stops_cleanly():
    arguments = command("--jobs", 2, "--replicates", 10**9)
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            while process.poll() is None and len(_family(process.pid)) < 3:
                pass
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(3)
            os.killpg(process.pid, signal.SIGINT)
            assert (process.wait(60), process.stderr.read()) == (
                130,
                "astrofrbcount: interrupted\n",
            )
        finally:
            for pid in _family(process.pid):
                os.kill(pid, signal.SIGKILL)


def _family(leader):
    members = []
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        try:
            members += [pid] if os.getpgid(pid) == leader else []
        except ProcessLookupError:
            continue
    return members
