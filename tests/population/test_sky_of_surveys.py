"""The sky from surveys with their own exposures, frequencies, losses and calibration errors."""

import json
import re
from dataclasses import replace
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from helpers import JY_MS, power_law, quiet
from scipy import optimize

import astrofrbcount as afc
from astrofrbcount.exceptions import DataWarning, InputError, ReliabilityWarning
from astrofrbcount.modeling import LogNormalCounts
from astrofrbcount.population import expected_bursts, fit_sky_counts, simulate_survey
from astrofrbcount.population.sky import search
from validation import sky_cases

EXAMPLES = [
    Path(__file__).parents[2] / "docs" / "examples" / f"{name}.ecsv"
    for name in ("Deep", "Medium", "Wide")
]
THRESHOLDS = np.array([0.1, 2, 30])


def perfect(n, wrong=(1, 1, 1), **options):
    """Three surveys of a Euclidean sky of 1000 a day above 1 Jy ms, with no scatter at all."""
    snr, surveys = 10 * ((np.arange(n) + 0.5) / n) ** (-1 / 1.5), []
    for name, threshold, factor in zip("abc", THRESHOLDS, wrong, strict=True):
        days = n / (1000 * (threshold * factor) ** -1.5 / 41252.96)
        own = {"fluence_threshold": threshold * JY_MS, "exposure": days * u.day, "n_bursts": n}
        surveys.append(afc.Survey(name, 10, beam=1 * u.deg**2, **own, **options))
    table = Table({"snr": np.tile(snr, 3), "survey": np.repeat(list("abc"), n)})
    table["snr_threshold"] = 10.0
    return table, {"surveys": surveys, "use_exposure": True, "rng": 0}


def test_a_wrong_threshold_is_no_break():
    table, options = perfect(300, (1, 1.3, 1))
    fit = fit_sky_counts(table, n_mc_samples=199, **options)
    assert fit.pvalue > 0.2 and not fit.located
    factors = fit_sky_counts(table, "power_law", **options).threshold_factors
    assert factors["b"] / factors["a"] == pytest.approx(1.3, rel=0.03)
    table, options = perfect(300, (1, 1.3, 1), calibration_error=0)
    assert fit_sky_counts(table, **options).pvalue <= 0.002


def test_a_power_law_against_a_plain_likelihood():
    table, options = perfect(40, (1.5, 0.8, 1.1))
    days = np.array([survey.exposure.value for survey in options["surveys"]])
    total = np.log(table["snr"] / 10).sum()

    def cost(p, alpha=None):
        alpha = p[1] if alpha is None else alpha
        means = np.exp(p[0] + alpha * (np.log(THRESHOLDS) + p[2:])) * days / 41252.96
        counts = (40 * np.log(means) - means).sum()
        return (p[2:] ** 2).sum() / 0.18 - counts - 120 * np.log(-alpha) - alpha * total

    best = optimize.minimize(cost, [7, -1.5, 0, 0, 0])
    fit = fit_sky_counts(table, "power_law", **options)
    assert fit.parameters["alpha"] == pytest.approx(best.x[1], abs=1e-3)
    assert fit.model(1 * JY_MS).value == pytest.approx(np.exp(best.x[0]), rel=3e-3)
    assert list(fit.threshold_factors.values()) == pytest.approx(np.exp(best.x[2:]), rel=2e-3)
    for end in fit.confidence_interval("alpha", 0.95):
        held = optimize.minimize(cost, best.x, args=(end,))
        assert 2 * (held.fun - best.fun) == pytest.approx(3.84, abs=0.15)


@pytest.mark.parametrize("n", [66, 67])
def test_cells_and_single_bursts_give_one_fit(n, monkeypatch):
    table, surveys = sky_cases.three_surveys("lognormal", 400, np.random.default_rng(0))
    table = table[np.hstack([np.flatnonzero(table["survey"] == s.name)[:n] for s in surveys])]
    surveys = [replace(survey, calibration_error=0) for survey in surveys]
    options = sky_cases.OPTIONS | {"surveys": surveys, "use_exposure": True, "n_mc_samples": 0}
    usual = fit_sky_counts(table, "lognormal", **options)
    monkeypatch.setattr(search, "MOST_UNBINNED", 0 if n == 66 else 1000)
    other = fit_sky_counts(table, "lognormal", **options)
    assert usual._fit.problem.data.prefers_scoring != other._fit.problem.data.prefers_scoring
    assert other.log_likelihood == pytest.approx(usual.log_likelihood, abs=0.01)
    assert other.parameters["sigma"] == pytest.approx(usual.parameters["sigma"], rel=0.005)


def test_a_known_sky_comes_back():
    table, surveys = sky_cases.three_surveys("lognormal", 3000, np.random.default_rng(1))
    options = {"surveys": surveys, "use_exposure": True, "n_mc_samples": 99, "rng": 0}
    fit = fit_sky_counts(table, "lognormal", **options, **sky_cases.OPTIONS)
    assert fit.pvalue == 0.01 and fit.frequency == 1400 * u.MHz
    low, high = fit.confidence_interval("sigma", 0.95)
    assert 1.7 < low < 2 < high < 2.3
    with pytest.warns(ReliabilityWarning, match="extrapolation"):
        low, high = fit.band(0.05 * JY_MS, 0.95)
    assert 1e4 / u.day < low < 2.5e4 / u.day < high < 6e4 / u.day
    assert all(f"{name}:" in str(fit) for name in ("amplitude", "median", "sigma"))
    forecast = expected_bursts(fit, surveys[1])
    assert forecast.confidence_interval(0.95)[0] < 1000 < forecast.confidence_interval(0.95)[1]


@pytest.mark.parametrize("model", ["power_law", "lognormal"])
@pytest.mark.parametrize(
    "effect",
    [
        {"s_max": 3},
        {"noise": 1},
        {"efficiency": lambda x: np.where(x < 14, 0.3, 1)},
        {"s_cut": 1.5},
    ],
    ids=lambda effect: next(iter(effect)),
)
def test_selection_options(model, effect):
    truth = LogNormalCounts(1e3, 1, -1.2, 2.5 if model == "lognormal" else np.inf)
    rng, parts, surveys = np.random.default_rng(2), [], []
    for name, threshold in (("a", 0.3), ("b", 10)):
        survey = afc.Survey(name, 10, fluence_threshold=threshold * JY_MS, beam=40 * u.deg**2)
        time = 20_000 / expected_bursts(truth, survey, exposure=1 * u.day).expected * u.day
        noise = effect.get("noise", 0)
        snr = np.asarray(simulate_survey(truth, survey, exposure=time, noise=noise, rng=rng)["snr"])
        kept = rng.random(len(snr)) < effect.get("efficiency", np.ones_like)(snr)
        parts.append(snr[kept & (snr < 10 * effect.get("s_max", np.inf))])
        surveys.append(replace(survey, exposure=time, n_bursts=len(parts[-1]), calibration_error=0))
    table = Table({"snr": np.hstack(parts), "survey": np.repeat(["a", "b"], list(map(len, parts)))})
    table["snr_threshold"] = 10.0
    options = {"surveys": surveys, "use_exposure": True, "n_mc_samples": 19, "rng": 0}
    if "noise" in effect:  # the exact likelihood takes long for so many bursts
        table = table[::20]
    fit = fit_sky_counts(table, model, **options, **effect)
    at = np.array([0.5, 3, 15])
    assert fit.model(at * JY_MS).value == pytest.approx(truth(at), rel=0.06)


def test_surveys_with_no_exposure_or_no_bursts():
    table, options = perfect(50)
    a, b, c = options.pop("surveys")
    fit = fit_sky_counts(table, "power_law", surveys=[a, b, replace(c, exposure=None)], **options)
    assert fit.n == 150 and list(fit.rates) == ["a", "b"]
    assert "enter the fit: c" in " ".join(str(fit).split())
    assert fit.model(1 * JY_MS).value == pytest.approx(1000, rel=0.02)
    empty = replace(a, name="d", n_bursts=0)
    with pytest.warns(ReliabilityWarning, match="threshold of d to be"):
        fit = fit_sky_counts(table, "power_law", surveys=[a, b, c, empty], **options)
    assert fit.rates["d"].n == 0
    with pytest.raises(InputError, match="S/N alone; a rate needs use_exposure"):
        expected_bursts(fit_sky_counts(table, "power_law", surveys=[a, b, c]), a)
    with pytest.raises(InputError, match="two of the surveys are called a"):
        fit_sky_counts(table, surveys=[a, a, b, c])


def test_the_command_and_its_report(run, tmp_path):
    options = ["--model", "lognormal", "--replicates", 99, "--burst-widths", "3,1"]
    options += ["--min-snr", "wide=12", "--calibration-error", "Deep=0", "--exclude", "M01"]
    status, out, err = run("sky", *EXAMPLES, *options, "--output", tmp_path)
    assert (status, err) == (0, "") and "fits better than a single power law" in out
    results = json.loads((tmp_path / "results.json").read_text())
    assert set(results["files"]) == {path.name for path in tmp_path.iterdir()}
    deep, medium, wide = (results["surveys"][path.stem] for path in EXAMPLES)
    assert deep["threshold_factor"] is None and medium["n"] == medium["rate"]["n"] - 1
    assert wide["n"] == (Table.read(EXAMPLES[2])["SNR"] >= 12).sum()
    assert wide["rate"]["fluence"] == wide["rate"]["effective_threshold"]
    assert run("sky", *EXAMPLES, *options, "--output", tmp_path)[0] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sky", *EXAMPLES, "--min-snr", "fast=9"], "names 'fast', but the surveys are Deep"),
        (["sky", *EXAMPLES, "--burst-widths", "wide"], "MEDIAN,SIGMA or a file"),
        (["sky", *EXAMPLES, "--exclude", "X1"], "in none of the files"),
        (["forecast", "askap", "--fwhm", 1], "--exposure; --fluence-limit"),
        (["forecast", *EXAMPLES, "--survey", "fast", "--alpha", -1], "of one survey"),
    ],
)
def test_bad_commands(run, arguments, message):
    status, _, err = run(*arguments)
    assert status == 2 and message in err


def test_a_forecast_from_the_command_line(run, write, tmp_path):
    widths = write("width (s)\n0.004\n0.004\n", "widths.csv")
    plan = ["--exposure", "41252.96 deg2 d", "--fluence-limit", 26, "--burst-widths", widths]
    status, out, _ = run("forecast", "askap", *plan, "--json", "--output", tmp_path / "out")
    # ASKAP's threshold holds at 1.2656 ms, and the planned one at 1 ms.
    seen = np.hypot(4, 1.2656) / 1.2656
    assert json.loads(out)["expected"] == pytest.approx(33.89 * (seen / 4) ** 0.75, rel=0.003)
    assert status == 0 and (tmp_path / "out" / "forecast.pdf").exists()


def test_todays_surveys_are_not_one_power_law(data):
    options = sky_cases.OPTIONS | {"spectral_index": 0, "burst_dms": 500 * u.pc / u.cm**3}
    with quiet():
        fit = fit_sky_counts(
            sorted(data.glob("zdm/*.ecsv")), use_exposure=True, n_mc_samples=99, rng=0, **options
        )
    assert (fit.n, fit.pvalue, len(fit.rates)) == (192, 0.01, 6)
    assert fit.parameters["alpha_2"] == pytest.approx(-1.4, abs=0.05)


def test_s_max_cuts_the_count_as_it_does_the_table():
    table, options = perfect(500)
    fit = fit_sky_counts(table, "power_law", s_max=3, **options)
    assert fit.model(1 * JY_MS).value == pytest.approx(1000, rel=0.01)
    assert fit.rates["a"].model(1 * JY_MS).value == pytest.approx(1000, rel=0.05)


def test_no_survey_counts_twice(run, write):
    options = {"model": "power_law", "use_exposure": True}
    with pytest.raises(InputError, match="surveys has deep, but the bursts are from Deep"):
        fit_sky_counts(EXAMPLES, surveys={"deep": afc.read_survey(EXAMPLES[0])}, **options)
    fast = write(EXAMPLES[0].read_text().replace('"DIAM": 200', '"BEAM": "FAST_log"'), "a.ecsv")
    with pytest.raises(InputError, match="both hold bursts of fast"):
        fit_sky_counts([fast, write("telescope,snr\nFAST,9.1\nFAST,12.3\n")], **options)
    with pytest.warns(ReliabilityWarning, match="are the registry's"):
        fit_sky_counts(afc.read_catalog(fast), **options)
    assert "both a YAML file and a zdm" in run("sky", fast, write("name: fast", "a.yaml"))[2]


def without_bursts(example, days):
    """Return an example's file as if it had found nothing in this time."""
    header = example.read_text().partition(f"{example.name[0]}01")[0]
    return re.sub(r'"NORM_FRB": \d+, "TOBS": \d+', f'"NORM_FRB": 0, "TOBS": {days}', header)


def test_a_file_with_no_bursts_adds_its_count(run, write):
    empty = write(without_bursts(EXAMPLES[2], 3), "e.ecsv")
    out = run("sky", *EXAMPLES, empty, "--model", "lognormal", "--replicates", 10, "--json")[1]
    assert json.loads(out)["surveys"]["e"]["rate"]["n"] == 0
    assert json.loads(out)["power_law"]["will_do"] is None  # ten replicates cannot tell


def test_the_latex_says_which_threshold_is_on_axis_and_prints_a_large_limit(run, write, tmp_path):
    empty = write(without_bursts(EXAMPLES[0], 2), "e.ecsv")
    options = ["--model", "power_law", "--json", "--output", tmp_path / "sky"]
    surveys = json.loads(run("sky", *EXAMPLES, empty, *options)[1])["surveys"]
    text = (tmp_path / "sky" / "table.tex").read_text()
    on_axis = [name for name, own in surveys.items() if not own["rate"]["effective_threshold"]]
    noted = re.findall(r"(\w+): The threshold quoted is the on-axis one", text)
    assert noted == on_axis == ["Deep"]
    figures, power = re.search(r"& \$<(.+)\\times10\^\{(\d)\}\$", text).groups()
    limit = surveys["e"]["rate"]["upper_limit"]
    assert float(figures) * 10 ** int(power) == pytest.approx(limit, rel=0.005)


def test_a_survey_with_no_beam_gives_its_slope_beside_the_model(run, write, tmp_path):
    snr = power_law(0, 50, threshold=12).round(2)
    rows = write("telescope,snr\n" + "".join(f"Beamless,{value}\n" for value in snr))
    survey = write("name: beamless\nsnr_threshold: 12\n", "beamless.yaml")
    options = ["--model", "power_law", "--json"]
    alone = json.loads(run("sky", *EXAMPLES, *options)[1])
    both = json.loads(
        run("sky", *EXAMPLES, rows, survey, *options, "--output", tmp_path / "sky")[1]
    )
    assert both["slopes"]["beamless"]["alpha"] == pytest.approx(-49 / np.log(snr / 12).sum())
    assert both["model"] == alone["model"] and "not in the model: beamless" in str(both["notes"])
    assert "beamless & 50 & " in (tmp_path / "sky" / "table.tex").read_text()


@pytest.mark.parametrize("model", ["lognormal", "broken"])
def test_the_latex_quotes_only_a_model_that_may_be_quoted(run, tmp_path, model):
    files = EXAMPLES if model == "lognormal" else EXAMPLES[:1]
    options = ["--model", model, "--replicates", 20, "--json", "--output", tmp_path]
    results = json.loads(run("sky", *files, *options)[1])
    text = re.sub(" % .*", "", (tmp_path / "table.tex").read_text())
    unlocated = results["model"]["break_located"] is False
    assert unlocated == (model == "broken") == ("do not locate a break" in text)
    assert ("tab:skymodel" in text) != unlocated and r"\_" not in text
    keys = re.findall(r"@\w+\{(\w+)", (tmp_path / "references.bib").read_text())
    assert keys[:3] == ["James2019", "Crawford1970", "James2022"] and len(set(keys)) == len(keys)


def test_rounded_snr_warn_for_their_own_survey():
    table, options = perfect(1000)
    rounded = table["survey"] == "b"
    table["snr"][rounded] = np.round(0.95 * table["snr"][rounded] + 1e-6)  # cut after rounding
    with pytest.warns(
        DataWarning, match="^b: many S/N values .* step of 1. Rounding can bias"
    ) as caught:
        fit_sky_counts(table, "power_law", **options)
    assert len(caught) == 1 and "cut_after_rounding=True" in str(caught[0].message)
    # The other advice: a threshold between two steps. Only the tests of the shape then warn.
    assert afc.fit_slope(table["snr"][rounded], 10.5).alpha == pytest.approx(-1.5, abs=0.01)
    options |= {"surveys": options["surveys"][1], "resolution": 1, "cut_after_rounding": True}
    fit = fit_sky_counts(table[rounded], "power_law", **options)
    assert fit.parameters["alpha"] == pytest.approx(-1.5, abs=0.01)


@pytest.mark.parametrize("beam", ["", "beam: {type: gaussian, fwhm: 1 deg}\n"])
def test_the_command_notes_a_survey_s_rounding_once(run, write, beam):
    snr = power_law(0, 500, threshold=11.5).round()
    rows = write("telescope,snr\n" + "".join(f"coarse,{value}\n" for value in snr))
    stated = "snr_threshold: 12\nfluence_threshold: 1 Jy ms\nfrequency: 1300 MHz\n"
    survey = write(f"name: coarse\n{stated}{beam}", "coarse.yaml")
    out = run("sky", *EXAMPLES, rows, survey, "--model", "power_law", "--json")[1]
    notes = [note for note in json.loads(out)["notes"] if "rounded to a step of 1." in note]
    assert len(notes) == 1 and notes[0].startswith("coarse: ")


OWN = "name: {}\nsnr_threshold: 8\nfluence_threshold: 4 Jy ms\nfrequency: 1.4 GHz\nn_bursts: 4\n"
OWN += "exposure: 100 d\nbeam: {{type: gaussian, fwhm: 30 arcmin, n_beams: 7}}\n"


def test_a_catalogue_with_no_survey_column_takes_its_yaml_file(run, write):
    bursts, own = write("snr\n9\n12\n15\n40\n", "mine.csv"), write(OWN.format("a"), "mine.yaml")
    other, options = write(OWN.format("b"), "other.yaml"), ["--model", "power_law", "--json"]
    assert json.loads(run("sky", bursts, other, *options)[1])["slopes"]["b"]["n"] == 4
    slopes = json.loads(run("sky", bursts, other, own, *options)[1])["slopes"]
    assert (slopes["a"]["n"], slopes["b"]["n"]) == (4, 0)
    assert "which survey" in run("sky", write("snr\n9\n12\n15\n"), other, own)[2]


@pytest.mark.filterwarnings("always:--fwhm")
def test_a_beams_width_and_number_are_replaced_one_at_a_time(run, write):
    def rate(*options):
        return json.loads(run("rate", write(OWN.format("a"), "a.yaml"), *options, "--json")[1])[
            "rate"
        ]

    assert rate("--fwhm", 1) == pytest.approx(rate() / 4)
    assert rate("--n-beams", 1) == pytest.approx(rate() * 7)
    assert "replaces all the beams of Parkes by one" in run("rate", "parkes", "--fwhm", 0.2)[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--field-of-view", 5e4], "exceeds the sky"),
        (["--fwhm", 30, "--n-beams", 100], "exceeds the sky"),
        (["--frequency", 400, "--spectral-index", 1e4], "spectral_index must be below"),
        (["--fluence-limit", 1e-300], "far beyond any real value"),
        (["--alpha=-1e4"], "not a possible slope"),
    ],
)
def test_absurd_numbers(run, options, message):
    status, _, err = run("forecast", "askap", "--survey", "askap", *options)
    assert status == 2 and message in err


def test_a_column_of_another_quantity_is_no_sample_of_widths(run, write):
    status, _, err = run("rate", "askap", "--burst-widths", write("S/N\n12\n15\n"))
    assert status == 2 and "'S/N', which is not a width" in err
