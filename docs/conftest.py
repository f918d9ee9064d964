"""Run the manual's examples in a scratch folder that holds its example files."""

import shutil
from pathlib import Path

import matplotlib
import pytest

from astrofrbcount.surveys import registry

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def among_the_examples(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_registered", {})
