"""The population: zdm's predictions, an independent fit, and an independent simulation."""

import json
import os
import pickle
from dataclasses import replace
from pathlib import Path

import astropy.units as u
import mpmath
import numpy as np
import pytest
from astropy.cosmology import WMAP9, FlatLambdaCDM, Planck18
from astropy.table import Table
from helpers import quiet
from scipy import stats

import astrofrbcount as afc
from astrofrbcount import population
from astrofrbcount.exceptions import InputError, ReliabilityWarning
from astrofrbcount.fitting.fit import fit_of
from astrofrbcount.io.ancillary.several_surveys import read_surveys
from astrofrbcount.likelihoods import population as burst_likelihood
from astrofrbcount.population import Population, fit_population
from astrofrbcount.universe import dispersion
from astrofrbcount.universe.distances import Universe
from validation import population_cases as universe

DM = u.pc / u.cm**3
EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
FILES = ["CRAFT_class_I_and_II", "CRAFT_ICS_1300", "parkes_mb_class_I_and_II", "CRAFT_ICS_892"]
TRUE = Population(**universe.TRUTH)


def zdm(data, *names):
    return [data / "zdm" / f"{name}.ecsv" for name in names]


@pytest.fixture(scope="module")
def real(data):
    with quiet():
        return fit_population(zdm(data, *FILES), calibration_error=0)


@pytest.fixture(scope="module")
def simulated():
    return universe.catalogue(np.random.default_rng(1), 100)


def fitted(simulated, table=None, model=None, **options):
    options = {"surveys": simulated[1], "calibration_error": 0} | options
    return fit_population(simulated[0] if table is None else table, model, **options)


@pytest.mark.parametrize(
    ("z", "mean", "quantiles"),
    [
        (0.1, 84.4, [48.7, 63.0, 104.2]),
        (0.5, 448.6, [302.4, 362.8, 519.2]),
        (1, 923.6, [669.2, 782.2, 1043.2]),
    ],
)
def test_the_cosmic_dm_is_zdms(z, mean, quantiles):
    assert population.mean_cosmic_dm(z).to_value(DM) == pytest.approx(mean, rel=0.03)
    dms = np.geomspace(10, 3000, 2000)
    below = dispersion.cosmic_below(dms, z, 0.32, Universe.of(None))
    assert np.interp([0.16, 0.5, 0.84], below, dms) == pytest.approx(quantiles, rel=0.03)


@pytest.mark.parametrize(
    ("name", "rate", "z", "dm", "alpha"),
    [
        (FILES[0], 0.0365, 0.136, 298, -1.546),
        (FILES[1], 0.0365 * 12.2, 0.329, 477, -1.529),
        (FILES[2], 0.0365 * 6.37, 0.706, 807, -1.281),
    ],
)
def test_the_predictions_are_zdms(data, name, rate, z, dm, alpha):
    found = Population().predict(*zdm(data, name))
    numbers = found.rate.to_value(u.day**-1), found.redshift.median(), found.dm.median()
    assert numbers == pytest.approx((rate, z, dm), rel=0.03)
    assert found.alpha == pytest.approx(alpha, abs=0.01)


def test_the_redshift_from_a_dm_is_zdms(data):
    array, dish = zdm(data, *FILES[1:3])
    assert Population().redshift_given_dm(271.9, array).median() == pytest.approx(0.240, rel=0.03)
    assert Population().redshift_given_dm(858.4 * DM, dish).median() == pytest.approx(0.884, 0.03)


def test_the_fit_of_the_real_files(real):
    assert (real.n, real.n_redshifts) == (88, 28)
    assert real.parameters["rate_density"].value == pytest.approx(2.4e4, rel=0.05)
    for name, convert, expected in (
        ("e_max", np.log10, (41.10, 40.95, 41.30)),
        ("gamma", np.array, (-0.89, -1.02, -0.74)),
        ("evolution", np.array, (1.08, 0.75, 1.40)),
        ("host_median", np.log10, (2.23, 2.14, 2.32)),
        ("host_scatter", np.array, (0.50, 0.43, 0.58)),
    ):
        found = convert(u.Quantity([real.parameters[name], *real.confidence_interval(name)]).value)
        assert found == pytest.approx(expected, abs=(expected[2] - expected[1]) / 6), name


def test_the_real_counts_do_not_all_fit(real):
    surveys = real.surveys
    assert surveys["seen"].tolist() == [20, 19, 12, 15]
    assert surveys["expected"].tolist() == pytest.approx([10.3, 15.8, 8.5, 31.3], rel=0.03)
    assert real.pvalue < 0.001 and "do not all fit" in str(real)
    assert surveys["alpha_predicted"][[2, 0]].tolist() == pytest.approx([-1.39, -1.53], abs=0.01)


def test_the_papers_slopes_are_acceptable_but_their_difference_is_not(real, samples):
    parkes, askap = real.surveys["alpha_predicted"][[2, 0]]
    assert afc.slope_test(samples["parkes"], alpha=parkes).pvalue == pytest.approx(0.5, abs=0.1)
    assert afc.slope_test(samples["askap"], alpha=askap).pvalue == pytest.approx(0.08, abs=0.02)
    fits = [afc.fit_slope(samples[name]) for name in ("parkes", "askap")]
    ratio = fits[1].alpha_ml / fits[0].alpha_ml * parkes / askap
    assert stats.f(2 * fits[0].n, 2 * fits[1].n).sf(ratio) == pytest.approx(0.03, abs=0.015)


def test_fast_and_the_most_energetic_burst_move_the_fit(data, real):
    with quiet():
        found = fit_population(zdm(data, *FILES, "FAST"), calibration_error=0).parameters
        table, surveys = read_surveys(zdm(data, *FILES))
        table["use"] &= table["name"] != "FRB20220610A"
        without = fit_population(table, surveys=surveys, calibration_error=0).parameters
    numbers = np.log10(found["e_max"].value), found["gamma"], found["evolution"]
    assert numbers == pytest.approx((41.00, -0.64, 0.83), abs=0.05)
    ratio = float(real.parameters["e_max"] / without["e_max"])
    assert np.log10(ratio) == pytest.approx(0.23, abs=0.05)


def test_chimes_six_files_agree_with_zdm():
    folder = Path(os.environ.get("ZDM_DATA", "none")) / "Surveys" / "CHIME"
    if not folder.is_dir():
        pytest.skip("set ZDM_DATA to zdm's folder of data")
    files = sorted(folder.glob("*_of_6.ecsv"))
    surveys = list(map(afc.read_survey, files))
    counts = [float(Population().predict(survey).rate * survey.exposure) for survey in surveys]
    assert counts == pytest.approx([9.27, 49.4, 599.7, 977.4, 151.4, 83.4], rel=0.06)
    with quiet():
        (whole,) = read_surveys(files)[1].values()
    assert float(Population().predict(whole).rate * whole.exposure) == pytest.approx(
        sum(counts), rel=0.01
    )


def test_a_drift_scans_bands_become_one_survey_whose_snr_are_left_out(tmp_path):
    files, rng = [], np.random.default_rng(0)
    for band, (area, days) in enumerate([(2.0, [3.0, 1.0]), (0.5, [8.0, 0.0])]):
        np.save(tmp_path / f"chime_{band}_bins.npy", np.log10([0.1, 0.8]))
        np.save(tmp_path / f"chime_{band}_hist.npy", days)
        telescope = {"BEAM": f"chime_{band}", "DRIFT_SCAN": 2, "WBIAS": "CHIME", "THRESH": 5}
        telescope |= {"FBAR": 600, "SNRTHRESH": 9, "DMG": 40}
        settings = {"observing": {"NORM_FRB": 30, "TOBS": area}, "telescope": telescope}
        columns = {"TNS": [f"b{band}{i}" for i in range(30)], "DM": rng.uniform(200, 900, 30)}
        columns |= {"SNR": 9 / rng.random(30) ** 0.7, "DMG": [40.0] * 30}
        files.append(tmp_path / f"band{band}.ecsv")
        Table(columns, meta={"survey_data": json.dumps(settings)}).write(files[-1])
    with quiet():
        table, surveys = read_surveys(files)
        first = fit_population(table, surveys=surveys)
        table["snr"] *= 2
        assert fit_population(table, surveys=surveys).log_likelihood == first.log_likelihood
    (survey,) = surveys.values()
    steradian_days = survey.beam.effective_solid_angle(-1).to(u.sr) * survey.exposure
    assert (survey.n_bursts, steradian_days.value) == (60, pytest.approx(2 * 1.1 + 0.5 * 0.8))


def test_the_energy_function_is_an_incomplete_gamma_function():
    for gamma in (-1.7, -1, 0.3):
        model, energies = Population(gamma=gamma, e_max=1e34 * u.J), [1e36, 1e39, 1e41, 1e42]
        exact = [float(mpmath.gammainc(gamma, energy / 1e41)) for energy in energies]
        assert model(energies * u.erg).value == pytest.approx(
            1e5 * np.divide(exact, exact[1]), 1e-4
        )


@pytest.mark.parametrize("survey", [survey for survey, _ in universe.SURVEYS], ids=lambda s: s.name)
def test_predictions_and_simulations_match_an_independent_universe(survey):
    theirs = universe.observe(survey, 1500, np.random.default_rng(0))[0]
    found, ours = TRUE.predict(survey), TRUE.simulate(survey, n=1500, rng=0)
    assert found.rate.value == pytest.approx(universe.daily_rate(survey), rel=0.02)
    assert stats.kstest(theirs["redshift"], found.redshift.cdf).pvalue > 0.01
    assert stats.kstest(theirs["dm"] - 85, found.dm.cdf).pvalue > 0.01
    for name in ("snr", "dm", "redshift"):
        assert stats.ks_2samp(np.asarray(ours[name]), np.asarray(theirs[name])).pvalue > 0.01


def test_many_bursts_give_back_their_population():
    table, surveys = universe.catalogue(np.random.default_rng(0), 2500)
    table = table[np.isfinite(table["redshift"]) | (np.arange(len(table)) % 5 == 0)]
    with quiet():
        fit = fit_population(table, surveys=surveys, calibration_error=0)
    for name, truth in universe.TRUTH.items():
        low, high = u.Quantity(fit.confidence_interval(name, 0.997)).value
        assert low < truth < high and high - low < 1.1 * abs(truth), name


def test_rounding_the_dms_does_not_change_the_fit(simulated, monkeypatch):
    fast = fitted(simulated)
    monkeypatch.setattr(burst_likelihood, "_DM_ROUNDING", 1e-9)
    for row, plain in zip(fast.to_table(), fitted(simulated).to_table(), strict=True):
        assert abs(row["value"] - plain["value"]) < 0.02 * (row["upper"] - row["lower"])


def test_the_likelihood_for_a_sampler(simulated):
    fit = fitted(simulated, model=Population(fixed={"feedback": False}), calibration_error=None)
    function, best = pickle.loads(pickle.dumps(fit.log_likelihood_function)), fit.model.parameters
    assert len(fit.free_parameters) == 7 + 3
    rows = best * (1 + 0.03 * np.random.default_rng(0).standard_normal((5, 8)))
    assert function(best) == pytest.approx(fit.log_likelihood)
    assert function(rows) == pytest.approx([function(row) for row in rows])
    assert function(rows).max() < fit.log_likelihood and function(-best) == -np.inf
    # Between the tabulated values of the feedback, the likelihood is that of a model fixed there.
    held = Population(**dict(zip(fit.model.param_names, best, strict=True)))
    again = fitted(simulated, model=held, calibration_error=None)
    assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=0.05)


def test_fixed_parameters_units_and_cosmology(simulated):
    model = Population(e_max=2e34 * u.J, evolution=0, fixed={"evolution": True}, cosmology=WMAP9)
    model.gamma.bounds = (-0.5, 0)
    with pytest.warns(ReliabilityWarning, match="gamma lies at a bound"):
        fit = fitted(simulated, model=model)
    assert fit.model.evolution == 0 and fit.model.cosmology == WMAP9 and model.gamma == -0.95
    assert fit.confidence_interval("gamma")[0] == -0.5 and "evolution" not in fit.parameters


def test_surveys_with_no_exposure_or_no_bursts(simulated):
    table, surveys = simulated
    shapes = fitted(simulated, surveys=[replace(survey, exposure=None) for survey in surveys])
    assert "rate_density" not in shapes.parameters and np.isnan(shapes.model.predict("fast").rate)
    with pytest.raises(InputError, match="exposure"):
        population.expected_bursts(shapes, "fast")
    empty = replace(surveys[0], name="empty", n_bursts=0, exposure=3 * surveys[0].exposure)
    fit = fitted(simulated, surveys=[*surveys, empty])
    assert fit.surveys["n"][-1] == 0 and fit.pvalue < 1e-6 and fit.n == len(table)


def test_what_the_data_do_not_bound_has_no_value(simulated):
    table, surveys = simulated
    with quiet():
        fit = fitted(simulated, table[table["survey"] == "wide"][:4], surveys=surveys[:1])
    rows = fit.to_table(0.99)
    assert "only 4 bursts" in " ".join(fit.notes)
    assert np.isnan(rows["value"]).any() and np.isinf(rows["upper"]).any()


@pytest.mark.parametrize(
    ("column", "value", "code"),
    [("dm", 60, "no_extragalactic_dm"), ("redshift", 4, "dm_too_low"), ("dm", np.nan, "no_dm")],
)
def test_an_impossible_burst_is_named_and_does_not_ruin_the_fit(simulated, column, value, code):
    table = simulated[0].copy()
    table[column][0] = value
    with pytest.warns(ReliabilityWarning, match="row 1") as caught:
        fit = fitted(simulated, table)
    low, high = fitted(simulated).confidence_interval("host_scatter")
    assert caught[0].message.code == code and low < fit.parameters["host_scatter"] < high


def test_a_missing_galactic_dm_is_an_error_or_a_stated_default(simulated):
    table = simulated[0].copy()
    del table["dm_galactic"]
    surveys = [replace(survey, galactic_dm=None) for survey in simulated[1]]
    with pytest.raises(InputError, match="no Galactic DM"):
        fitted(simulated, table, surveys=surveys)
    fit = fitted(simulated, table, surveys=surveys, galactic_dm=35 * DM)
    assert fit.log_likelihood == pytest.approx(fitted(simulated).log_likelihood)
    assert "35 pc/cm3 is assumed" in fit.notes[0]


def test_missing_far_hosts_warn_unless_a_limit_in_dm_deals_with_them():
    survey = universe.SURVEYS[1][0]
    table, survey = universe.observe(survey, 70, np.random.default_rng(2))
    table["redshift"][table["redshift"] > 0.4] = np.nan
    with pytest.warns(ReliabilityWarning, match="higher DMs"):
        fit_population(table, surveys=[survey])
    limited = fit_population(table, surveys=[replace(survey, max_localised_dm=250 * DM)])
    assert limited.n_redshifts == np.count_nonzero(table["dm"] - 35 <= 250)
    assert fit_population(table, surveys=[survey], redshifts=False).n_redshifts == 0


def test_an_upper_limit_in_snr_is_allowed_for(simulated):
    table = simulated[0]
    fit, whole = fitted(simulated, s_max=3), fitted(simulated)
    assert fit.n == np.count_nonzero(table["snr"] <= 30) < whole.n
    low, high = whole.confidence_interval("rate_density")
    assert low < fit.parameters["rate_density"] < high


@pytest.mark.parametrize("use_snr", [True, False])
def test_s_max_with_a_raised_threshold_gives_back_the_rate_and_the_slope(use_snr):
    survey = replace(universe.SURVEYS[2][0], use_snr=use_snr)
    table, survey = universe.observe(survey, 8000, np.random.default_rng(0))
    model = Population(**universe.TRUTH, fixed=dict.fromkeys(list(universe.TRUTH)[1:], True))
    with quiet():
        fit = fit_population(
            table, model, surveys=[survey], s_cut=1.5, s_max=4, calibration_error=0
        )
        whole = fit_population(table, model, surveys=[survey], calibration_error=0)
    assert fit.parameters["rate_density"].value == pytest.approx(3e4, rel=0.04)
    assert fit.log_likelihood / fit.n < whole.log_likelihood / whole.n + 1
    if use_snr:
        row = fit.surveys[0]
        assert abs(row["alpha"] - row["alpha_predicted"]) < 3 * row["alpha_stderr"]


def test_a_catalogue_with_a_yaml_file_and_mixed_thresholds(simulated, write, tmp_path):
    table = simulated[0][simulated[0]["survey"] == "array"]["snr", "dm", "dm_galactic"]
    table["snr_threshold"] = np.where(table["snr"] > 30, 30, 10)
    table.write(tmp_path / "mine.csv")
    text = "name: mine\nsnr_threshold: 10\nfluence_threshold: 4 Jy ms\nfrequency: 900 MHz\n"
    survey = write(text + "channel_width: 1 MHz\nbeam: 30 deg2\n", "mine.yaml")
    with quiet(), pytest.warns(ReliabilityWarning) as caught:
        assert fit_population([tmp_path / "mine.csv", survey]).n == len(table)
    assert "mixed_thresholds" in [item.message.code for item in caught]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Population(e_max=41.3).predict("fast"), "e_max is 41.3"),
        (lambda: Population(fixed={"H0": True}), "one of"),
        (lambda: Population(cosmology=FlatLambdaCDM(70, 0.3)), "Ob0"),
        (lambda: Population().predict("chime"), "beam"),
        (lambda: Population().redshift_given_dm(-3, "fast"), "above 0"),
        (lambda: population.mean_cosmic_dm(-1), "between 0 and 10"),
        (lambda: fit_population([EXAMPLES / "Array.ecsv"], noise=1), "noise"),
    ],
)
def test_a_refusal(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_the_command(run):
    files = EXAMPLES / "Array.ecsv", EXAMPLES / "Dish.ecsv"
    status, out, err = run("population", *files, "--fix", "e_max=2e41", "--json")
    found = json.loads(out)
    assert (status, err, found["fixed"]["e_max"]) == (0, "", 2e41)
    assert [row["left_out"] for row in found["leave_one_out"]] == ["Array", "Dish", "all redshifts"]
    low, high = found["parameters"]["host_median"]["interval"]
    assert 100 < low < high < 300 and found["surveys"][0]["seen"] == 64
    status, out, _ = run(
        "forecast", *files, "--model", "population", "--survey", files[0], "--json"
    )
    found = json.loads(out)
    assert found["interval"][0] < 64 < found["interval"][1] and 0 < found["redshift"]["median"] < 1


def test_the_energies_that_a_caption_quotes(simulated):
    table, surveys = simulated
    found = np.hstack([data.log_energies for data in fit_of(fitted(simulated)).datasets])
    table = table[np.isfinite(np.ma.filled(table["redshift"], np.nan))]
    thresholds = {survey.name: survey.fluence_threshold for survey in surveys}
    fluence = u.Quantity([thresholds[name] for name in table["survey"]])
    z = np.asarray(table["redshift"])
    area = 4 * np.pi * (Planck18.luminosity_distance(z) / (1 + z)) ** 2
    energy = (fluence * np.asarray(table["snr"]) / 10 * area * u.GHz).to_value(u.erg)
    assert np.sort(np.exp(found)) == pytest.approx(np.sort(energy), 1e-3)
