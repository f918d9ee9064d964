"""The registry, and survey files."""

import dataclasses

import astropy.units as u
import pytest
from astropy.table import Table
from helpers import JY_MS, read, used

import astrofrbcount as afc
from astrofrbcount.exceptions import FRBCountWarning, SurveyError
from astrofrbcount.surveys import TabulatedBeam, registry

#: Every key of format version 1.
YAML = """
format_version: 1
name: MySurvey
telescopes: [My Dish]
start: 2000-01-01
end: 2040-01-01
automatic: true
reference: A survey paper
caveat: Mind the gap.
snr_threshold: 8
fluence_threshold: "2000 mJy ms"
width: "1 ms"
sampling_time: "0.1 ms"
frequency: 1.4e9 Hz
exposure: "48 h"
n_bursts: 4
beam: {type: tabulated, b: [0.5, 1], solid_angle: [2, 1], unit: deg2}
cuts:
  - {reason: too wide, column: width, below: "0.01 s"}
  - {reason: a test pulse, names: [pulse]}
records:
  - {name: 010724, aliases: [first], snr_threshold: 6, source: a paper}
sources: {snr_threshold: a paper}
"""


@pytest.mark.parametrize(
    ("name", "threshold"),
    {
        "parkes": 10,
        "askap": 9.5,
        "askap-ics": 9,
        "askap-craco": 9.5,
        "chime": 12,
        "dsa110": 8.5,
        "meertrap": 8,
        "fast": 7,
    }.items(),
)
def test_built_in_surveys_cite_every_value(name, threshold):
    survey = afc.get_survey(name.upper())
    assert survey.snr_threshold == threshold and survey.reference
    values = [
        "snr_threshold",
        "fluence_threshold",
        "width",
        "frequency",
        "beam",
        "exposure",
        "n_bursts",
    ]
    assert {key for key in values if getattr(survey, key) is not None} <= set(survey.sources)
    assert all(record.source for record in survey.records)


def test_a_survey_cannot_be_changed():
    survey = afc.get_survey("askap")
    with pytest.raises(dataclasses.FrozenInstanceError):
        survey.snr_threshold = 1
    for quantity in (survey.fluence_threshold, survey.beam.omega_1):
        with pytest.raises(ValueError, match="read-only"):
            quantity *= 2


def test_a_survey_from_yaml(write):
    survey = afc.register_survey(write(YAML, "mine.yaml"))
    assert afc.get_survey("my dish") is survey and "mysurvey" in afc.list_surveys()
    assert (survey.fluence_threshold, survey.frequency, survey.exposure) == (
        2 * JY_MS,
        1400 * u.MHz,
        2 * u.day,
    )
    assert isinstance(survey.beam, TabulatedBeam)
    rows = [("FRB010724", 7, 1), ("B", 9, 10), ("pulse", 9, 1), ("D", 9, 1), ("E", 7, 1)]
    found = read(Table(rows=rows, names=["name", "snr", "width"]), survey="mysurvey")
    assert (used(found, "name"), used(found, "snr_threshold")) == (["FRB20010724", "D"], [6, 8])
    assert found["reason"][1] == "mysurvey cut: too wide"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "snr_threshold: 8",
            "snr_treshold: 8",
            "unknown key 'snr_treshold'; allowed are .*snr_threshold",
        ),
        ("2000 mJy ms", "2 Jy", "fluence_threshold must be a Quantity in units such as Jy ms"),
        ('"48 h"', "48", "exposure must be a Quantity"),
        ("snr_threshold: 8", "snr_threshold: -8", "above 0"),
        ("snr_threshold: 8", "snr_threshold: [8]", "snr_threshold"),
        ("n_bursts: 4", "n_bursts: 4\nn_bursts: 5", "appears twice"),
        ("name: MySurvey", "", "'name' is missing"),
        ("tabulated", "square", "gaussian, airy, power_law, tabulated"),
        ("end: 2040", "end: 1990", "start must be before end"),
        ('"0.01 s"', "nan", "finite"),
        ("below:", "under:", "unknown key 'under'"),
        ("format_version: 1", "format_version: 2", "newer release"),
        ("[My Dish]", "[My Dish", "flow sequence"),
        ("name: MySurvey", "name: Parkes", "already exists"),
    ],
)
def test_a_bad_survey_file(write, old, new, message):
    with pytest.raises(SurveyError, match=message):
        afc.register_survey(write(YAML.replace(old, new), "mine.yaml"))


def test_an_unknown_survey_lists_the_known():
    with pytest.raises(SurveyError, match="known are askap, askap-craco"):
        afc.get_survey("parks")


def test_plug_ins(write, tmp_path, monkeypatch):
    write("import astrofrbcount\nSURVEY = astrofrbcount.Survey('plugged', 7)\n", "frb_plugin.py")
    (tmp_path / "frb_plugin-1.dist-info").mkdir()
    write("Name: frb_plugin\nVersion: 1\n", "frb_plugin-1.dist-info/METADATA")
    points = "[astrofrbcount.surveys]\ngood = frb_plugin:SURVEY\nbad = frb_plugin:ABSENT\n"
    write(points, "frb_plugin-1.dist-info/entry_points.txt")
    monkeypatch.syspath_prepend(tmp_path)
    registry._installed.cache_clear()
    try:
        with pytest.warns(FRBCountWarning, match="plug-in 'bad'"):
            assert afc.get_survey("plugged").snr_threshold == 7
    finally:
        registry._installed.cache_clear()
