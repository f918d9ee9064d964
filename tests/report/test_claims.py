"""A report claims only what was done, and carries every doubt into the files for a paper."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

from astrofrbcount import analyze, fit_slope, read_catalog
from astrofrbcount._core.validation import prepare
from astrofrbcount.report.ends import Cuts, end_sentences

pytestmark = pytest.mark.filterwarnings("ignore::astrofrbcount.exceptions.FRBCountWarning")
PLAN = ("--exposure", "100", "--fwhm", "1", "--fluence-limit", "5")
EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
POPULATION = [EXAMPLES / "Array.ecsv", EXAMPLES / "Dish.ecsv"]
for fixed in ("host_scatter=0.5", "host_median=150", "evolution=1", "e_max=3e41"):
    POPULATION += ["--fix", fixed]


def flat(text):
    return " ".join(str(text).split())


@pytest.fixture
def survey(tmp_path):
    """Return a function that writes an invented survey in the layout of zdm."""

    def write(name, snr, dm=400.0, threshold=0.5):
        telescope = {"DIAM": 64, "NBEAMS": 1, "THRESH": threshold, "SNRTHRESH": 10, "FBAR": 1400}
        header = {
            "observing": {"NORM_FRB": len(snr), "TOBS": 100},
            "telescope": telescope | {"TRES": 0.2, "FRES": 0.1},
        }
        columns = {"TNS": np.array([f"{name}{i}" for i in range(len(snr))], str)}
        columns |= {"DM": np.broadcast_to(dm, len(snr)), "SNR": np.array(snr, float)}
        columns |= {"DMG": np.full(len(snr), 30.0)}
        path = tmp_path / f"{name}.ecsv"
        Table(columns, meta={"survey_data": json.dumps(header)}).write(path)
        return str(path)

    return write


def euclidean(n):
    return 10 * ((np.arange(n) + 0.5) / n) ** (-1 / 1.5)


def test_a_forecast_leaves_a_proposal_s_own_files_alone(run, tmp_path):
    for name in ("references.bib", "table.tex", "index.html"):
        (tmp_path / name).write_text("mine")
    for flags in ((), ("--overwrite",)):
        assert run("forecast", "askap-ics", *PLAN, "--output", str(tmp_path), *flags)[0] == 0
    assert {(tmp_path / x).read_text() for x in ("references.bib", "table.tex", "index.html")} == {
        "mine"
    }
    for name in ("forecast.html", "forecast_tables.tex"):
        text = flat((tmp_path / name).read_text("utf-8"))
        assert "is in doubt" in text and "assumed, and held fixed" in text


def test_a_forecast_from_a_rejected_population_says_so(run, survey, tmp_path):
    source = survey("Odd", euclidean(30), dm=np.linspace(2900, 3000, 30), threshold=20)
    fixed = ("gamma=-1", "evolution=1", "host_scatter=0.4", "host_median=130", "e_max=1e41")
    options = [word for value in fixed for word in ("--fix", value)]
    options += ["--model", "population", "--frequency", "1400", "--output", str(tmp_path / "out")]
    assert (
        "The data reject the population" in flat(run("forecast", source, *PLAN, *options)[1])[:500]
    )
    assert "The data reject the population" in (tmp_path / "out/forecast_tables.tex").read_text()


def test_a_result_that_rests_on_one_survey_says_so(run, survey):
    sources = survey("Deep", euclidean(30)), survey("Empty", [], threshold=500)
    text = flat(run("sky", *sources, "--model", "power_law")[1])
    assert "Without Deep, too few data remain for a fit" in text
    assert "keeps every parameter" not in text


def test_a_rate_without_its_own_slope_says_so(run, survey):
    sources = survey("Deep", euclidean(30)), survey("Few", [15.3, 31.7], dm=[310, 520], threshold=5)
    text = flat(run("sky", *sources, "--model", "power_law")[1])
    assert "For Few the S/N values give no usable slope" in text


def test_an_exact_threshold_is_not_said_to_have_an_error(run, survey):
    sources = survey("Deep", euclidean(30)), survey("Wide", euclidean(20), threshold=5)
    text = flat(run("sky", *sources, "--model", "power_law", "--calibration-error", "Wide=0")[1])
    assert "30% in the fluence threshold of Deep only" in text


def two_telescopes(shallow_times, deep_times):
    """Return bursts and a log: Dish A observes on each of 12 days, and Big on day 20 only."""
    log = Table({"telescope": ["Dish A"] * 12 + ["Big"], "start_mjd": 60000.0 + np.r_[:12, 20]})
    log["duration (s)"], log["threshold"] = 7200.0, [1.0] * 12 + [0.1]
    names = ["Dish A"] * len(shallow_times) + ["Big"] * len(deep_times)
    bursts = Table({"telescope": names, "mjd": 60000 + np.r_[shallow_times, deep_times]})
    bursts["fluence"] = np.random.default_rng(1).permutation(euclidean(len(names))) / 10
    return bursts, log


def test_the_reason_for_a_burst_outside_its_own_telescope_s_log():
    bursts, log = two_telescopes(np.arange(12) + 0.01, [20.01, 20.02, 20.03, 3.05])
    options = {"observations": log, "models": False, "n_mc_samples": 99, "rng": 1}
    text = flat(analyze(read_catalog(bursts, value="fluence"), **options))
    assert "1 burst: outside the campaigns or observations" in text
    assert "Only other telescopes were observing then" in text
    assert "more sensitive" not in text and "Dish a" not in text


def test_a_burst_that_two_campaigns_list_is_two_detections():
    times = np.arange(12) + 0.01
    bursts, _ = two_telescopes(times, times[:3])
    bursts["campaign"] = bursts["telescope"]
    campaigns = Table({"campaign": ["Dish A", "Big"], "exposure (h)": [24, 6], "threshold": [1, 1]})
    options = {"observations": campaigns, "models": False, "n_mc_samples": 99, "rng": 1}
    text = flat(analyze(read_catalog(bursts, value="fluence"), **options))
    assert "from 15 of the 15 detections" in text
    assert "the 15 detections that are counted are of 12 distinct bursts" in text


def test_waiting_times_are_those_of_one_telescope():
    times = (np.arange(4)[:, None] + np.arange(5) * 100 / 86400).ravel()
    bursts, _ = two_telescopes(times, times[:8] + 30 / 86400)
    table = read_catalog(bursts, value="fluence", threshold=1)
    text = flat(analyze(table, models=False, n_mc_samples=99, rng=1))
    assert "The bursts above the threshold at Dish A came on 4 days" in text
    assert "the median waiting time within a day is 100 s" in text


def test_only_holm_s_correction_is_given_as_the_reason_for_a_hint():
    def said(pvalue):
        pvalues = {"A: faint bursts are missing": pvalue, "A: bright bursts are missing": 0.9}
        return next(end_sentences("A", pvalues, findings=[]))

    assert "not significant" in said(0.04)
    assert "hint" in said(1e-12) and "not significant" not in said(1e-12)


@pytest.mark.parametrize(
    ("error", "said", "unsaid"),
    [
        ("0", "take the stated thresholds and exposures as exact", "as uncertain"),
        ("Array=0", "treats the fluence threshold of Dish as uncertain", "puts them at"),
    ],
)
def test_a_population_names_only_the_thresholds_that_were_fitted(run, error, said, unsaid):
    text = flat(run("population", *POPULATION, "--calibration-error", error)[1])
    assert said in text and unsaid not in text


def test_a_flat_spectrum_is_not_claimed_for_the_population(run):
    options = "--frequency", "600", "--calibration-error", "0"
    text = flat(run("forecast", *POPULATION, *PLAN, *options)[1])
    assert "to 600 MHz. This does not apply to the population model" in text
    assert "fluence thresholds" not in text


@pytest.mark.parametrize(("faintest", "is_incomplete"), [(10, False), (20, True)])
def test_a_joint_table_gives_the_slope_above_a_gap(run, survey, tmp_path, faintest, is_incomplete):
    snr = euclidean(40) * faintest / 10
    files = survey("A", snr), survey("B", euclidean(15), threshold=5)
    assert run("sky", *files, "--output", str(tmp_path / "out"))[0] == 0
    text = flat((tmp_path / "out" / "table.tex").read_text("utf-8"))
    assert ("does not allow for faint bursts that are missing from A." in text) == is_incomplete
    if is_incomplete:
        alpha = -(len(snr) - 1) / np.log(snr / 20).sum()
        assert "from 10 to 20 keeps all 40 bursts" in text and f"${alpha:.2f}^{{+" in text
        assert "--min-snr" not in text


def test_a_population_s_tables_give_each_threshold_and_slope(run, tmp_path):
    assert run("population", *POPULATION, "--output", str(tmp_path))[0] == 0
    text = (tmp_path / "table.tex").read_text("utf-8")
    surveys = json.loads((tmp_path / "results.json").read_text("utf-8"))["surveys"]
    for survey in surveys:
        counts, bursts = (x for x in text.splitlines() if x.startswith(survey["survey"] + " &"))
        assert counts.endswith(f"${survey['threshold_factor']:.2f}$ \\\\")
        assert f"${survey['alpha']:.2f}^" in bursts


@pytest.mark.parametrize("is_bent", [False, True])
def test_the_caption_of_the_counts_says_if_the_line_is_rejected(run, survey, tmp_path, is_bent):
    snr = np.linspace(10, 40, 300) if is_bent else euclidean(300)
    assert run("analyze", survey("A", snr), "--output", str(tmp_path / "out"))[0] == 0
    page = flat((tmp_path / "out" / "index.html").read_text("utf-8"))
    assert ("so that slope is only an average" in page) == is_bent


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ((), "and is corrected for the bias", "after the losses that"),
        (("--s-max", "30"), "and is not corrected for the bias", "after the losses that"),
        (("--burst-widths", "5,1", "--burst-dms", "500"), "after the losses that", "further"),
        (("--s-cut", "1.25"), "by a further factor of 1.6 keeps all", "factor of 2 "),
    ],
)
def test_the_sky_s_tables_follow_the_options(run, survey, tmp_path, options, said, unsaid):
    files = survey("A", 2 * euclidean(40)), survey("B", euclidean(15), threshold=5)
    options += ("--model", "power_law", "--no-leave-one-out", "--output", tmp_path / "out")
    assert run("sky", *files, *options)[0] == 0
    text = flat((tmp_path / "out" / "table.tex").read_text("utf-8"))
    assert said in text and unsaid not in text


def test_a_population_names_the_survey_whose_smearing_is_left_out(run, tmp_path):
    table = Table.read(POPULATION[0])
    table.meta["survey_data"] = table.meta["survey_data"].replace(', "FRES": 1.0', "")
    table.write(path := tmp_path / "Coarse.ecsv")
    text = flat(run("population", path, *POPULATION[1:], "--no-leave-one-out")[1])
    assert "DM smearing is left out for Coarse, for" in text and "sampling is left out" not in text


def test_each_joint_fit_has_its_own_column_of_thresholds(run, survey):
    files = survey("A", euclidean(40)), survey("B", euclidean(15), threshold=5)
    options = "--no-leave-one-out", "--replicates", 9
    text = flat(run("sky", *files, "--model", "lognormal", *options)[1])
    factors = [
        json.loads(run("sky", *files, "--model", model, "--json", *options)[1])["surveys"]["B"]
        for model in ("power_law", "lognormal")
    ]
    first, second = (f"{x['threshold_factor']:.2f}" for x in factors)
    assert first != second and f" B {first} {second} " in text


def test_a_truncated_slope_is_called_flatter_only_if_it_is():
    seen = set()
    for seed in range(40):
        snr = 10 * np.random.default_rng(seed).random(25) ** (-1 / 1.5)
        text = Cuts(prepare(snr, 10), 1, "").advice(is_faint=False)
        if found := re.search(r"has alpha = (\S+)", text):
            flatter = float(found[1]) - fit_slope(snr, 10).alpha
            if abs(flatter) > 0.06:  # the text rounds the slope
                seen.add(flatter > 0)
                assert ("flatter" in text) == (flatter > 0)
    assert seen == {True, False}


def test_a_survey_outside_the_joint_fit_has_its_notes_under_the_slopes(run, write, tmp_path):
    rows = write("telescope,snr\n" + "".join(f"Beamless,{2 * x:.2f}\n" for x in euclidean(40)))
    survey = write("name: beamless\nsnr_threshold: 10\ncaveat: Its S/N is raw.\n", "b.yaml")
    options = "--model", "power_law", "--output", tmp_path / "out"
    text = flat(run("sky", EXAMPLES / "Wide.ecsv", rows, survey, *options)[1])
    assert "Faint bursts are missing" in text and "does not allow for faint" not in text
    slopes, rates = (tmp_path / "out" / "table.tex").read_text("utf-8").split("tab:skyrates")
    assert "Its S/N is raw" in slopes and "Its S/N is raw" not in rates
