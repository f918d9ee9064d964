"""A section needs only its own class to reach every form of the report."""

import json
from dataclasses import dataclass

import astrofrbcount as afc
from astrofrbcount.report.sections import SECTIONS
from astrofrbcount.report.sections.base import Plot, Section, TextTable


@dataclass
class Volume(Section):
    result: afc.VVMax
    key = "vvmax"
    figure_names = ("vvmax",)

    @classmethod
    def calculate(cls, runner, found):
        return None if found.sample.effects else cls(afc.vvmax(found.sample))

    def sentences(self, found):
        return [f"The mean V/Vmax is {self.result.mean:.4f}."]

    def tables(self, found):
        return [TextTable("Volumes", [["test", "p"], ["V/Vmax", "high"]])]

    def to_dict(self, found):
        return {self.key: {"mean": self.result.mean}}

    def latex(self, found):
        return "% volumes"

    def plots(self, found):
        yield Plot("vvmax", "Volumes.", lambda ax: ax.hist(found.sample.log_s))


def test_a_new_section(bursts, monkeypatch, tmp_path):
    for module in ("analysis", "writers.export", "writers.files"):
        monkeypatch.setattr(f"astrofrbcount.report.{module}.SECTIONS", (*SECTIONS, Volume))
    analysis = afc.analyze(bursts, n_mc_samples=20)
    page = analysis.write(tmp_path).read_text()
    assert "V/Vmax is 0.4955" in str(analysis) and "V/Vmax is 0.4955" in page
    assert ">Volumes</h2>" in page and "% volumes" in (tmp_path / "table.tex").read_text()
    assert json.loads((tmp_path / "results.json").read_text())["vvmax"]["mean"] < 0.5
    assert (tmp_path / "vvmax.pdf").exists()
    analysis = afc.analyze(bursts, noise=1, n_mc_samples=20)
    analysis.write(tmp_path, overwrite=True)
    assert analysis.to_dict()["vvmax"] is None and not (tmp_path / "vvmax.pdf").exists()
