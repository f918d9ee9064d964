"""Surveys from zdm's files, and the beams that those name."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from helpers import JY_MS, quiet

import astrofrbcount as afc
from astrofrbcount._core.data import catalog_path
from astrofrbcount.exceptions import CatalogError, CatalogWarning, SurveyError
from astrofrbcount.io.ancillary.several_surveys import read_surveys
from astrofrbcount.surveys import TabulatedBeam
from astrofrbcount.surveys.measured_beams import MeasuredBeam, measured_beam_names

PROPERTIES = """snr_threshold fluence_threshold width sampling_time channel_width frequency
    n_bursts max_dm max_width""".split()


def zdm_file(rows=("A 11 900 1", "B 14 1000 -1", "C 30 1400 2"), **settings):
    header = {"BEAM": "ASKAP_892", "THRESH": 4, "SNRTHRESH": 9, "TOBS": 50, "NORM_FRB": 3}
    header = {key: value for key, value in (header | settings).items() if value is not None}
    columns = {"TNS": "string", "SNR": "float64", "FBAR": "float64", "TRES": "float64"}
    lines = ["# %ECSV 1.0", "# ---", "# datatype:"]
    lines += [f"# - {{name: {name}, datatype: {kind}}}" for name, kind in columns.items()]
    lines += [f"# meta: {{survey_data: '{json.dumps({'telescope': header})}'}}"]
    return "\n".join([*lines, " ".join(columns), *rows, ""])


def test_the_header_comes_before_the_mean_of_the_bursts(write):
    survey = afc.read_survey(write(zdm_file(), "a.ecsv"))
    assert (survey.name, survey.label, survey.n_bursts) == ("askap-ics", "ASKAP ICS", 3)
    assert (survey.fluence_threshold, survey.width) == (4 * JY_MS, 1 * u.ms)
    assert (survey.frequency, survey.sampling_time) == (1100 * u.MHz, 1.5 * u.ms)
    assert survey.channel_width is None  # though the registry's has one
    assert "a.ecsv (SHA-256 " in survey.reference
    assert afc.read_survey(write(zdm_file(FBAR=906), "b.ecsv")).frequency == 906 * u.MHz


def test_a_file_with_no_beam_has_a_gaussian(write):
    survey = afc.read_survey(write(zdm_file(BEAM=None, DIAM=64, NBEAMS=13), "My dish.ecsv"))
    assert (survey.name, survey.label, survey.beam.n_beams) == ("my-dish", "My dish", 13)
    assert survey.beam.fwhm.to_value(u.rad) == pytest.approx(1.22 * 0.29979 / 1.1 / 64, rel=1e-4)
    area = 13 * np.pi * survey.beam.fwhm**2 / (4 * np.log(2) * 1.5)
    assert u.allclose(survey.beam.effective_solid_angle(-1.5), area)


@pytest.mark.filterwarnings("ignore:.*count is not used")
def test_nothing_is_invented(write, run):
    with pytest.warns(CatalogWarning, match="beam 'new' is not one of"):
        assert afc.read_survey(write(zdm_file(BEAM="new"), "a.ecsv")).beam is None
    status, _, err = run("rate", write(zdm_file(NORM_FRB=0), "b.ecsv"))
    assert status == 2 and "lists 3 bursts, but its header puts only 0" in err
    assert run("rate", write(zdm_file(NORM_FRB=0), "b.ecsv"), "--n", 3)[0] == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("snr\n11\n12\n", "describes no survey"),
        (zdm_file(TOBS="long"), "TOBS must be a number"),
        (zdm_file(TOBS=-3), "exposure must be finite and positive"),
        (zdm_file(NORM_FRB=2.5), "whole number"),
    ],
)
def test_bad_files(write, text, message):
    with pytest.raises((SurveyError, CatalogError), match=message):
        afc.read_survey(write(text, "a.ecsv"))


def test_yaml_takes_the_new_keys(write):
    text = "name: a\nlabel: A-1\nchannel_width: 100 kHz\ncalibration_error: 0.2\nbeam: "
    survey = afc.read_survey(write(text + "30 deg2", "a.yaml"))
    assert (survey.label, survey.calibration_error) == ("A-1", 0.2)
    assert survey.channel_width.value == pytest.approx(0.1)
    assert survey.beam.effective_solid_angle(-2.3) == 30 * u.deg**2
    named = afc.read_survey(write(text + "{type: measured, name: FAST_log}", "a.yaml"))
    assert named.beam == afc.get_survey("fast").beam


def test_two_files_of_one_survey_stay_apart(write):
    rows = ["20300101A 11 900 1", "20300102A 14 900 1", "20300103A 30 900 1"]
    files = [write(zdm_file(rows), "a.ecsv"), write(zdm_file(rows[:1], FBAR=1300), "b.ecsv")]
    with pytest.warns(CatalogWarning, match="more than one survey lists FRB20300101A"):
        table, surveys = read_surveys(files)
    assert list(surveys) == ["ASKAP ICS (900 MHz)", "ASKAP ICS (1300 MHz)"]
    assert list(table["survey"]) == [*[next(iter(surveys))] * 3, "ASKAP ICS (1300 MHz)"]
    with pytest.raises(CatalogError, match="counted twice"):
        read_surveys([files[0]] * 2)


@pytest.mark.parametrize("name", measured_beam_names())
def test_a_carried_beam_is_the_measured_one(data, name):
    b, area = (np.load(data / "beams" / f"{name}_{part}.npy") for part in ("bins", "hist"))
    measured, carried = TabulatedBeam(10**b if b[0] < 0 else b, area * u.sr), MeasuredBeam(name)
    for alpha in np.linspace(-3, -1, 9):
        for what in ("effective_solid_angle", "effective_threshold"):
            ours, theirs = (getattr(beam, what)(alpha) for beam in (carried, measured))
            assert float(ours / theirs) == pytest.approx(1, abs=0.003)


def test_a_tabulated_beam_by_centres_or_by_edges():
    for b in ([0.25, 0.75], [0, 0.5, 1]):
        beam = TabulatedBeam(b, [16, 32] * u.deg**2)
        assert beam.effective_solid_angle(-2).value == pytest.approx(1 + 18)
        assert beam.effective_threshold(-2) == pytest.approx((4 + 24) / 19)


@pytest.mark.parametrize("name", measured_beam_names())
def test_a_carried_beam_is_the_sum_of_its_shells(name):
    shells = Table.read(catalog_path("beams.ecsv"))
    depths = np.linspace(np.append(0, shells["depth"][:-1]), shells["depth"], 2001)
    mean = np.exp(-1.5 * (depths[1:] + depths[:-1]) / 2).mean(axis=0)
    area = MeasuredBeam(name).effective_solid_angle(-1.5).to_value(u.deg**2)
    assert area == pytest.approx(mean @ np.asarray(shells[name]), rel=1e-5)


def test_a_file_with_no_exposure_gives_no_rate(write, run):
    path = write(zdm_file(BEAM=None, DIAM=4.65, TOBS=None, NORM_FRB=None), "a.ecsv")
    assert afc.read_survey(path).name == "dsa110"
    status, _, err = run("rate", path)
    assert status == 2 and "n_bursts" in err


def test_the_law_nearest_to_a_measured_beam():
    beam = afc.get_survey("askap").beam
    assert (beam.omega_1.value, beam.k) == pytest.approx((23.56, 0.661), rel=2e-3)


@pytest.mark.parametrize(
    "file", ["CRAFT_CRACO_900", "CRAFT_ICS_1300", "DSA", "FAST", "MeerTRAPcoherent"]
)
def test_the_registry_holds_what_the_files_do(data, file):
    with quiet():
        own = afc.read_survey(data / "zdm" / f"{file}.ecsv")
    known = afc.get_survey(own.name)
    for name in PROPERTIES:
        ours, theirs = getattr(known, name), getattr(own, name)
        assert ours is theirs is None or u.allclose(ours, theirs, rtol=1e-4), name
    assert known.beyond_max_width == own.beyond_max_width
    assert known.reference.startswith(own.reference)
    assert u.allclose(*(s.beam.effective_solid_angle(-1.5) for s in (own, known)), rtol=1e-4)
    assert known.n_bursts is None or known.exposure == own.exposure


@pytest.mark.parametrize("file", ["DSA", "MeerTRAPcoherent"])
@pytest.mark.filterwarnings("ignore:.*count is not used")
def test_two_real_files_give_no_rate(data, run, file):
    status, _, err = run("rate", data / "zdm" / f"{file}.ecsv")
    assert status == 2 and "n_bursts" in err


def test_a_searchs_limits(write, tmp_path):
    limits = {"FBAR": 1000, "TRES": 2, "BW": 400, "MAX_IDT": 1000, "MAX_IW": 8, "MAXWMETH": 2}
    np.save(tmp_path / "mine.npy", [[0, 500, 1000], [1, 0.5, 0]])
    survey = afc.read_survey(write(zdm_file(**limits, DMMASK="mine.npy"), "a.ecsv"))
    assert survey.max_dm.value == pytest.approx(2000 / 4.149 / (0.8**-2 - 1.2**-2))
    assert (survey.max_width, survey.beyond_max_width) == (17 * u.ms, "weakened")
    assert survey.dm_efficiency[1].tolist() == [1, 0.5, 0] and not survey.notes
    survey = afc.read_survey(write(zdm_file(BEAM=None, DIAM=15, BTHRESH=0.5, MAX_DM=900), "a.ecsv"))
    assert (survey.beam.min_response, survey.max_dm.value) == (0.5, 900)


def test_keys_that_are_not_applied_are_named(write, run):
    path = write(zdm_file(BTHRESH=0.25, WBIAS="Sammons", DMMASK="lost.npy", NBINS=5), "a.ecsv")
    plan = ["forecast", "askap-ics", "--survey", path]
    for command in (["rate", path], ["sky", path, "--model", "power_law"], plan):
        said = " ".join(run(*command)[1].split())
        assert "BTHRESH = 0.25, WBIAS = Sammons" in said and "NBINS" not in said
        assert "DMMASK 'lost.npy'" in said


def test_the_carried_mask_is_zdms(data):
    dm, share = np.load(data / "zdm" / "more" / "craco_900_mask.npy")
    carried = afc.read_survey(data / "zdm" / "CRAFT_CRACO_900.ecsv").dm_efficiency
    assert np.interp(dm, carried[0].value, carried[1]) == pytest.approx(share, abs=0.012)


def test_a_beam_is_found_where_zdm_keeps_it(write, tmp_path):
    for folder in ("Surveys", "BeamData"):
        (tmp_path / folder).mkdir()
    np.save(tmp_path / "BeamData" / "new_bins.npy", [0.25, 0.75, 1])
    np.save(tmp_path / "BeamData" / "new_hist.npy", [0.02, 0.01])
    beam = afc.read_survey(write(zdm_file(BEAM="new"), "Surveys/a.ecsv")).beam
    assert beam.effective_solid_angle(-1).to_value(u.sr) == pytest.approx(0.01 + 0.00875)


def test_a_planned_survey_gives_a_forecast_but_no_rate(write, run):
    path = write(zdm_file(["DUMMY 10 1400 1"], TOBS=1, NORM_FRB=1), "planned.ecsv")
    assert not afc.read_catalog(path)["use"].any()
    assert run("forecast", "askap-ics", "--survey", path, "--exposure", 100)[0] == 0
    for command in ("rate", "sky", "forecast"):
        status, _, err = run(command, path)
        assert status == 2 and "planned survey" in err
    status, out, _ = run("sky", path, write(zdm_file(), "a.ecsv"), "--model", "power_law")
    assert status == 0 and "from 3 detections in 1 survey" in out


def test_a_borrowed_beam_and_the_count_of_an_old_file(write):
    settings = "FBAR 1250\nBEAM parkes_mb_log\nDIAM 300\nNBEAMS 19\nTOBS 70\nNFRB 2\nTHRESH 0.015\n"
    path = write(f"{settings}KEY ID SNR\nFRB 300101 12\nFRB 300102 15\n", "old.dat")
    with pytest.warns(CatalogWarning, match="64 m dish, but its DIAM is 300 m"):
        survey = afc.read_survey(path)
    assert (survey.name, survey.n_bursts, survey.beam.n_beams) == ("fast", 2, 19)
    assert survey.beam.fwhm.to_value(u.rad) == pytest.approx(1.22 * 0.29979 / 1.25 / 300, rel=1e-4)


@pytest.mark.parametrize("n_beams", [0, -1, 0.5])
def test_less_than_one_beam(write, n_beams):
    with pytest.raises(SurveyError, match="NBEAMS must be 1 or more"):
        afc.read_survey(write(zdm_file(BEAM=None, DIAM=20, NBEAMS=n_beams), "a.ecsv"))


@pytest.mark.parametrize("names", ["ABC", "XYZ"])
def test_two_files_of_the_same_bursts(write, names):
    def survey(names, file):
        rows = [f"{name},{11 + 5 * i},{200 + 90 * i},Parkes\n" for i, name in enumerate(names)]
        return write(f"# {file}\nname,snr,dm,telescope\n{''.join(rows)}", file)

    with pytest.raises(CatalogError, match="list 3 of the same bursts"):
        read_surveys([survey("ABC", "a.csv"), survey(names, "b.csv")])


def test_a_huge_yaml_file_is_refused_at_once(write):
    with pytest.raises(SurveyError, match="limited to 2 MiB"):
        afc.read_survey(write("name: a\nrecords:\n" + "  - {name: x}\n" * 10**6, "a.yaml"))
