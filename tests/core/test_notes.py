"""Notes and warnings as data."""

import pickle

import pytest
from astropy.table import Table

import astrofrbcount as afc
from astrofrbcount._core.notes import Note, ignoring, noting, warn
from astrofrbcount.exceptions import CatalogWarning, DataWarning
from astrofrbcount.io.catalog.provenance import recall_notes
from astrofrbcount.report import latex


def test_a_warning_has_a_code_and_points_at_the_users_line():
    with pytest.warns(DataWarning) as caught:
        afc.fit_slope([11, 12, 20, 35, float("nan")], 10)
    assert (caught[0].message.code, caught[0].filename) == ("nan_values", __file__)


def test_warnings_are_dropped_by_code_and_not_by_wording():
    notes = []
    with noting(notes, "Parkes"), ignoring("break_not_located"):
        warn(DataWarning, "break_not_located", "Anything")
        warn(DataWarning, "other", "A break in the log", "Check it")
    assert notes == ["Parkes: A break in the log. Check it"]
    assert vars(pickle.loads(pickle.dumps(notes[0]))) == vars(notes[0])


def test_a_table_for_a_paper_leaves_advice_in_a_comment():
    text = latex.warning_footnote(Note("any", "It is --odd; see x_1", "Think\nagain"))
    assert text.partition(" % ")[::2] == (
        r"It is --odd; see x\_1.\par",
        r"Think\textbackslash{}nagain",
    )


@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_codes_and_advice_survive_a_saved_table(tmp_path, suffix):
    table = Table({"snr": [11, 12, 20, 35], "rfi": [0, 1, 0, 0]})
    with pytest.warns(CatalogWarning) as caught:
        afc.read_catalog(table, threshold=10).write(tmp_path / f"bursts.{suffix}")
    (note,) = recall_notes(afc.read_catalog(tmp_path / f"bursts.{suffix}").meta)
    assert vars(note) == vars(caught[0].message.args[0]) and "--where" in note.advice


def test_notes_can_be_kept_in_a_tables_metadata(tmp_path):
    Table({"a": [1]}, meta={"n": [Note("any", "It is so", "Act")]}).write(tmp_path / "t.ecsv")
    assert Table.read(tmp_path / "t.ecsv").meta["n"] == ["It is so. Act"]
