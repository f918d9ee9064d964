"""Programs written against a release keep working, and the files that it stored keep opening."""

import json
from pathlib import Path

import astropy.units as u
import interface
import numpy as np
import pytest
from astropy.table import QTable
from helpers import JY_MS, read

import astrofrbcount as afc

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/python.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
#: The results that each release had wrong.
# With resampled days, the tests of fit and between models took the bursts as independent; and an
# error from fewer than ten days could be smaller than that of independent bursts.
GROUPS = ("repeater.groups.mjd < 62505", "repeater.groups.mjd >= 62505")
WHOLE = [f"{run}.{part}" for run in ("repeater", "log") for part in ("surveys.unknown", "combined")]
OF_FIT = (
    *(f"{part}.goodness_of_fit" for part in (*WHOLE, *GROUPS)),
    *(f"{part}.higher_cut.{key}" for part in (*WHOLE, *GROUPS) for key in ("stderr", "interval")),
    *(f"{part}.{key}" for part in GROUPS for key in ("stderr", "interval")),
    *(f"repeater.models.{x}.fit_pvalue" for x in ("power_law", "broken", "cutoff", "lognormal")),
    *("repeater.models.broken.pvalue", "repeater.best_model.fit_pvalue"),
)
CORRECTED = {
    # With resampled days, these p-values took bursts as independent.
    "0.1.0": (
        "repeater.comparison.pvalue",
        "repeater.comparison.sigma",
        "repeater.trend.pvalue",
        "repeater.trend.alpha_stderr",
        "repeater.trend.index_stderr",
        *OF_FIT,
    ),
    "0.2.0": OF_FIT,
}

every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def each_stored(form, names):
    """Run a test for each release, and each of these names whose file it stored."""
    found = [(r, name) for r in RELEASES for name in names if (r / form.format(name)).exists()]
    ids = [f"{release.name}-{name}" for release, name in found]
    return pytest.mark.parametrize(("release", "name"), found, ids=ids)


def stored(release, name):
    return json.loads((release / name).read_text())


def assert_accepts_the_same_calls(old, new, where):
    by_name = {name: (kind, default) for name, kind, default in new}
    for position, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            assert kind in [kind for _, kind, _ in new], where
            continue
        assert name in by_name, f"{where} lost {name}"
        assert default in (None, by_name[name][1]), f"{where} has another default for {name}"
        if kind in POSITIONAL:
            assert new[position][:2] == [name, kind], f"{where} moved {name}"
    for name, kind, default in new:
        is_new = name not in [name for name, _, _ in old] and not kind.startswith("VAR_")
        assert not is_new or default is not None, f"{where} now requires {name}"


@every_release
def test_python_interface(release):
    today = interface.python_interface()
    for name, old in stored(release, "python.json").items():
        new = today[name]
        assert_accepts_the_same_calls(old.get("parameters", []), new.get("parameters", []), name)
        assert set(old.get("bases", [])) <= set(new.get("bases", [])), name
        assert old.get("model_parameters") == new.get("model_parameters"), name
        for member, parameters in old.get("members", {}).items():
            assert member in new["members"], f"{name} lost {member}"
            if parameters is not None:
                assert_accepts_the_same_calls(parameters, new["members"][member], name)


@every_release
def test_flags(release):
    for command, old in stored(release, "flags.json").items():
        assert old.items() <= interface.flags(command).items(), command


def assert_holds(old, new, path, corrected):
    """Every key stays, with its type, and every number keeps its value. Wording may change."""
    if path.startswith(corrected):
        assert type(new) is type(old), path
    elif isinstance(old, dict):
        for key in old:
            assert key in new, f"{path} lost {key}"
            assert_holds(old[key], new[key], f"{path}.{key}", corrected)
    elif isinstance(old, list) and not any(isinstance(item, str) for item in old):
        assert len(new) >= len(old), path
        for was, now in zip(old, new, strict=False):
            assert_holds(was, now, path, corrected)
    elif isinstance(old, bool | int | float):
        # A search on cells stops within 1e-4 of the highest ln L, and these barely affect it.
        precision = 2e-3 if path.endswith(("threshold_factor", "median.value")) else 1e-4
        assert new == pytest.approx(old, rel=precision, abs=1e-7), path
    elif old is not None:
        assert type(new) is type(old), path


@each_stored("results_{}.json", interface.RUNS)
def test_results(release, name, monkeypatch):
    monkeypatch.chdir(HERE / "inputs")
    today = json.loads(interface.output_of(f"{interface.RUNS[name]} --json"))
    corrected = CORRECTED.get(release.name, ())
    assert_holds(stored(release, f"results_{name}.json"), today, name, corrected)


@pytest.mark.parametrize("suffix", interface.FORMATS)
@each_stored("{}.ecsv", interface.TABLES)
def test_stored_burst_tables_open_whole(release, name, suffix):
    written = QTable.read(release / f"{name}.ecsv")
    written["reason"] = np.ma.filled(written["reason"], "").astype("U80")
    written["reason"][interface.EDITED_ROW] = "left out by the user"
    found = read(release / f"{name}.{suffix}")
    gained = {"redshift"} - set(written.colnames)
    assert [name for name in found.colnames if name not in gained] == written.colnames
    assert found["use"].tolist() == written["use"].tolist()
    for column in written.colnames:
        old, new = written[column], found[column]
        if old.dtype.kind == "U":
            assert np.ma.filled(new, "").tolist() == np.ma.filled(old, "").tolist()
        else:
            assert getattr(new, "unit", None) == getattr(old, "unit", None) or suffix == "csv"
            assert np.ma.allclose(getattr(new, "value", new), getattr(old, "value", old))
            assert np.array_equal(np.ma.getmaskarray(new), np.ma.getmaskarray(old))


@every_release
def test_a_stored_survey_opens_whole(release):
    survey = afc.register_survey(release / "survey.yaml")
    assert (survey.name, survey.snr_threshold, survey.n_bursts) == ("pinned", 8, 24)
    assert (survey.fluence_threshold, survey.exposure) == (4 * JY_MS, 210 * u.day)
    assert (survey.width, survey.sampling_time) == (1 * u.ms, 0.25 * u.ms)
    assert u.allclose(survey.frequency, 1400 * u.MHz) and survey.beam.n_beams == 7
    assert (str(survey.start), str(survey.end)) == ("2029-01-01", "2032-01-01")
    assert (len(survey.cuts), len(survey.records)) == (3, 2)
    assert survey.caveat and survey.reference and survey.sources and survey.telescopes


@each_stored("{}.yaml", ["labelled"])
def test_the_keys_added_to_a_stored_survey(release, name):
    survey = afc.read_survey(release / f"{name}.yaml")
    assert (survey.label, survey.calibration_error) == ("Labelled Dish", 0.2)
    assert (survey.channel_width, survey.beam.name) == (0.5 * u.MHz, "FAST_log")
