"""Leaving surveys out, forecasts across forms, and a telescope's own figures."""

import json
from dataclasses import replace
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from helpers import JY_MS, quiet

import astrofrbcount as afc
from astrofrbcount import population
from astrofrbcount.exceptions import ReliabilityWarning
from astrofrbcount.population import expected_bursts, fit_sky_counts
from astrofrbcount.population.tables import variants_table
from validation import sky_cases

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
FILES = [EXAMPLES / f"{name}.ecsv" for name in ("Deep", "Medium", "Wide")]
EIGHT = """FAST MeerTRAPcoherent DSA parkes_mb_class_I_and_II CRAFT_class_I_and_II CRAFT_ICS_892
CRAFT_ICS_1300 CRAFT_CRACO_900""".split()
pytestmark = pytest.mark.filterwarnings("ignore::astrofrbcount.exceptions.FRBCountWarning")


def fitted(model, table, surveys):
    options = {"use_exposure": True, "n_mc_samples": 0, "rng": 0} | sky_cases.OPTIONS
    return fit_sky_counts(table, model, surveys=surveys, **options)


@pytest.fixture(scope="module")
def curved():
    return sky_cases.three_surveys("lognormal", 300, np.random.default_rng(0))


@pytest.fixture(scope="module")
def forms(curved):
    with quiet():
        return {model: fitted(model, *curved) for model in ("lognormal", "power_law", "cutoff")}


def test_each_row_is_the_fit_without_that_survey(curved, forms):
    table, surveys = curved
    row = forms["power_law"].leave_one_out()[0]
    alone = fitted("power_law", table[table["survey"] != "deep"], surveys[1:])
    assert row["left_out"] == "deep" and "alpha" in row["changes"]
    assert row["alpha"] == pytest.approx(alone.parameters["alpha"], abs=1e-4)


def test_every_amplitude_is_at_the_same_fluence(forms):
    table = forms["power_law"].leave_one_out()
    assert table["amplitude"][0] > forms["power_law"].parameters["amplitude"]


def test_the_real_files_rest_on_fast(data, run):
    files = [data / "zdm" / f"{name}.ecsv" for name in EIGHT]
    losses = ("--burst-widths", "3,1", "--burst-dms", 500)
    result = json.loads(run("sky", *files, *losses, "--replicates", 39, "--json")[1])
    assert result["model"]["break_located"] is False
    assert result["power_law"]["will_do"] is False
    assert "Without FAST, the likelihood-ratio test does not reject" in " ".join(
        result["conclusions"]
    )


def test_a_count_can_be_given(run):
    options = ("--model", "power_law", "--no-leave-one-out", "--json")
    result = json.loads(run("sky", *FILES, "--count", "Deep=77", *options)[1])
    assert {k.lower(): x for k, x in result["surveys"].items()}["deep"]["rate"]["n"] == 77


def test_an_error_in_the_exposure_widens_a_rate_and_is_stored(tmp_path):
    survey = replace(sky_cases.SURVEYS[0], exposure=10 * u.day, n_bursts=10**6, exposure_error=0.2)
    low, high = population.all_sky_rate(survey, rng=0).confidence_interval()
    assert np.log(high.value / low.value) / 2 == pytest.approx(0.2, rel=0.02)
    (tmp_path / "survey.yaml").write_text("name: mine\nexposure_error: 0.2\n")
    assert afc.read_survey(tmp_path / "survey.yaml").exposure_error == 0.2


def test_a_forecast_spans_the_forms_that_are_not_rejected(forms):
    planned = replace(sky_cases.PLANNED, exposure=100 * u.day)
    forecast = expected_bursts(forms, planned, rng=0)
    assert "power_law" in forecast.rejected and "lognormal" not in forecast.rejected
    kept = [x for name, x in forecast.by_model.items() if name not in forecast.rejected]
    ends = np.array([x.confidence_interval() for x in kept])
    assert forecast.confidence_interval() == pytest.approx((ends.min(), ends.max()))


def test_a_forecast_warns_beyond_the_brightest_bursts(forms):
    planned = replace(sky_cases.PLANNED, exposure=1 * u.yr, fluence_threshold=1000 * JY_MS)
    with pytest.warns(ReliabilityWarning, match="extrapolat"):
        expected_bursts(forms["lognormal"], planned, rng=0)


def test_scattering_grows_at_low_frequency():
    def kept(frequency):
        survey = afc.Survey(
            "low", 10, fluence_threshold=1 * JY_MS, frequency=frequency * u.MHz, n_bursts=5,
            beam=1 * u.deg**2, exposure=1 * u.day,
        )  # fmt: skip
        options = {"burst_widths": 1 * u.ms, "scattering": 1 * u.ms, "rng": 0}
        return population.all_sky_rate(survey, **options).share_kept

    # The threshold goes as the root of the width, and the counts as the threshold to the -1.5.
    assert kept(500) == pytest.approx(np.hypot(1, 16) ** -0.75, rel=0.02)
    assert kept(1000) == pytest.approx(2**-0.375, rel=0.02)


def test_a_forecast_far_below_the_measurements_needs_scattering(forms):
    planned = replace(sky_cases.PLANNED, exposure=1 * u.yr, frequency=200 * u.MHz)
    with pytest.warns(ReliabilityWarning, match="(?i)scattering"):
        expected_bursts(forms["lognormal"], planned, rng=0)


@pytest.mark.parametrize(
    ("command", "key"),
    [(("rate", "--n", 3, "--fluence", 1), "rate"), (("forecast", "parkes"), "expected")],
)
def test_the_radiometer_equation_gives_the_threshold(run, command, key):
    common = (*command, "--exposure", "100 h", "--fwhm", "1 deg", "--json")
    figures = ("--sefd", 20, "--bandwidth", 200, "--snr-threshold", 10)
    limit = 10 * 20 / np.sqrt(2 * 200e6 * 1e-3)
    found, plain = (json.loads(run(*common, *x)[1]) for x in (figures, ("--fluence-limit", limit)))
    assert found[key] == pytest.approx(plain[key], rel=1e-6)


def test_a_rate_stands_beside_the_published_ones():
    text = " ".join(str(population.all_sky_rate("askap", rng=0)).split())
    assert "not corrected for losses" in text and "37 per sky per day above 26 Jy ms" in text


def test_an_impossible_maximum_energy_has_no_counts():
    model = population.CosmologicalCounts(2e3 / u.Gpc**3 / u.yr)
    values = [np.atleast_1d(getattr(model, name).value) for name in model.param_names]
    values[model.param_names.index("e_max")] *= -1
    assert np.isnan(model.evaluate(np.array([1.0]), *values)).all()


def test_a_population_whose_pvalue_underflows_is_rejected():
    files = [EXAMPLES / "Array.ecsv", EXAMPLES / "Dish.ecsv"]
    with quiet():
        fit = population.fit_population(files, rng=0)
        found = expected_bursts({"good": fit, "bad": replace(fit, pvalue=0.0)}, "askap", rng=0)
    assert found.rejected == ("bad",)


def test_a_forecast_writes_what_a_proposal_needs(run, tmp_path):
    plan = ("--field-of-view", 10, "--fluence-limit", 30, "--exposure", "1 yr")
    status, out, _ = run("forecast", "askap", *plan, "--output", tmp_path)
    low, high = json.loads((tmp_path / "results.json").read_text())["interval"]
    assert status == 0 and f"should find {low} to {high} bursts" in out.splitlines()[2]
    table = (tmp_path / "forecast_tables.tex").read_text()
    assert f"{low}--{high}" in table and "Field of view & 10 deg$^2$" in table
    assert "James2019" in (tmp_path / "forecast_references.bib").read_text()


@pytest.mark.parametrize(("logged", "largest"), [((), "slope"), (("energy",), "energy")])
def test_changes_are_ranked_on_the_scale_on_which_they_are_quoted(logged, largest):
    """The energy goes 9/99 of the way to its limit, or half of it in logs; the slope goes 0.3."""
    whole = [("energy", 1, 0.01, 100, ""), ("slope", 1, 0, 2, "")]
    refit = [("energy", 10, 1, 100, ""), ("slope", 1.3, 1, 2, "")]
    table = variants_table(whole, whole, {"A": refit}, logged)
    assert table.meta["largest_change"]["parameter"] == largest
