"""The written report."""

import hashlib
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from astropy.table import Table
from helpers import power_law, read

import astrofrbcount as afc
from astrofrbcount.exceptions import InputError, ReportExistsError
from astrofrbcount.report import latex
from astrofrbcount.report.writers import figures, folder, paper

HOSTILE = ["<script>alert(1)</script>", r"\input{x} $\frac$ & 50% #_^~", "[é] 天 ../up\x1b[31m"]
FILES = {"index.html", "results.json", "bursts.ecsv", "table.tex", "references.bib"}


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "<b>.csv"
    table = Table(
        {"name": [f"{HOSTILE[i % 3]}{i}" for i in range(60)], "snr": power_law(0, 60, threshold=9)}
    )
    table["survey"] = HOSTILE * 20
    table.write(path)
    return path


@pytest.fixture(scope="module")
def analysis(source):
    return afc.analyze(read(source, threshold=10), rng=5)


@pytest.fixture(scope="module")
def report(analysis, tmp_path_factory):
    return analysis.write(tmp_path_factory.mktemp("output") / "new" / "report").parent


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(
        figures, "render", lambda caption, _: figures.Picture(caption, b"png", b"pdf")
    )


def test_the_files(report, source):
    results = json.loads((report / "results.json").read_text())
    assert FILES < set(contents(report)) == set(results["files"])
    assert (results["format_version"], results["seed"], results["package_version"]) == (
        1,
        5,
        afc.__version__,
    )
    assert results["inputs"][0]["sha256"] == hashlib.sha256(source.read_bytes()).hexdigest()
    assert results["options"]["read_catalog"]["threshold"] == 10
    assert (report / "counts.pdf").read_bytes().startswith(b"%PDF")
    again = afc.analyze(read(report / "bursts.ecsv"), rng=results["seed"]).to_dict()
    assert all(
        again[key] == results[key] for key in ("surveys", "combined", "comparison", "left_out")
    )


class Reader(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_is_self_contained_and_text_stays_text(report, analysis):
    page = Reader()
    page.feed((report / "index.html").read_text(encoding="utf-8"))
    assert not page.tags & {"script", "b", "link"}
    assert [link[:5] for link in page.links if link[0] != "#"] == ["data:"] * 6
    assert f"{HOSTILE[0]}57" in page.text and "below the threshold" in page.text
    assert "\x1b" not in page.text + str(analysis)


def test_the_table_is_plain_latex(report):
    text = (report / "table.tex").read_text()
    assert text.isascii() and r"\input" not in text and text.count("&") - text.count(r"\&") == 5 * 4


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_table_compiles(report, tmp_path):
    shutil.copy(report / "table.tex", tmp_path)
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\begin{document}\input{table}\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, input=b""
    )
    assert done.returncode == 0, done.stdout.decode()


def test_only_what_was_used_is_cited(report, tmp_path, bursts, no_figures):
    def keys(directory):
        return re.findall(r"@\w+\{(\w+)", (directory / "references.bib").read_text())

    assert keys(report) == ["James2019", "Crawford1970"]
    bursts["survey"][:4] = "fast"
    afc.analyze(bursts, noise=1, n_mc_samples=20).write(tmp_path)
    assert keys(tmp_path) == ["James2019", "Crawford1970", "Murdoch1973", "surveyfast"]


def test_overwriting(analysis, bursts, tmp_path, no_figures):
    afc.analyze(bursts, models=True, n_mc_samples=20).write(tmp_path)
    (tmp_path / "trend.png").write_text("mine")
    (tmp_path / "target").write_text("mine")
    (tmp_path / "table.tex").unlink()
    (tmp_path / "table.tex").symlink_to("target")
    before = contents(tmp_path)
    with pytest.raises(ReportExistsError, match="--overwrite"):
        analysis.write(tmp_path)
    assert contents(tmp_path) == before
    analysis.write(tmp_path, overwrite=True)
    after = contents(tmp_path)
    assert after["trend.png"] == after["target"] == b"mine" != after["table.tex"]
    assert set(before) - set(after) == {
        f"{n}.{kind}" for n in ("models", "differential") for kind in ("png", "pdf")
    }
    with pytest.raises(InputError, match="not a folder"):
        analysis.write(tmp_path / "target")


@pytest.mark.parametrize("error", [OSError(28, "No space left"), KeyboardInterrupt()])
@pytest.mark.parametrize("when", [1, 2, 9, 30])
def test_a_failure_half_way_leaves_the_old_report_whole(
    analysis, bursts, tmp_path, monkeypatch, no_figures, error, when
):
    afc.analyze(bursts, n_mc_samples=20).write(tmp_path)
    before, calls, replace = contents(tmp_path), [], os.replace

    def failing(*paths):
        calls.append(paths)
        if len(calls) == when:
            raise error
        replace(*paths)

    monkeypatch.setattr(folder.os, "replace", failing)
    with pytest.raises((InputError, KeyboardInterrupt)):
        analysis.write(tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_the_commands_write(run, tmp_path, no_figures):
    for command, name in (("analyze", "index.html"), ("reproduce", "break_fluence.pdf")):
        assert run(command, "--output", tmp_path / command)[0] == 0
        assert (tmp_path / command / name).exists()
        assert run(command, "--output", tmp_path / command)[:2] == (2, "")
        assert run(command, "--output", tmp_path / command, "--overwrite")[0] == 0


def test_the_page_lists_its_sections_and_has_true_minus_signs(bursts, tmp_path):
    page = afc.analyze(bursts, n_mc_samples=20).write(tmp_path).read_text("utf-8")
    assert (
        re.findall(r'href="#(.*?)">(.*?)<', page) == re.findall('<h2 id="(.*?)">(.*?)<', page) != []
    )
    assert "−1.18" in page and "-1.18" not in page and "Kolmogorov-Smirnov" in page
    assert "\nParkes & " in (tmp_path / "table.tex").read_text()


def test_the_page_names_surveys_as_a_paper_does(tmp_path, no_figures):
    rows = Table(
        {"snr": power_law(0, 90, threshold=8).round(), "telescope": ["DSA-110", "Parkes"] * 45}
    )
    analysis = afc.analyze(read(rows), n_mc_samples=99)
    page = Reader()
    page.feed(analysis.write(tmp_path).read_text(encoding="utf-8"))
    for printed in (page.text, (tmp_path / "table.tex").read_text()):
        assert "DSA-110: Many S/N values" in printed and not re.search("dsa110|parkes", printed)
    assert "DSA-110: α = −" in page.text and "10 for Parkes" in page.text
    # The JSON keeps the keys, which are what a user types.
    assert "DSA-110: alpha" in str(analysis) and "dsa110" in analysis.to_dict()["surveys"]


@pytest.mark.parametrize(
    ("note", "printed"),
    [
        ("dsa110: it is so", r"DSA-110: It is so.\par"),
        ("it fits, with alpha = -1.5 +/- 0.1.", r"It fits, with $\alpha$ = $-$1.5 $\pm$ 0.1.\par"),
        ("a_b.csv: one; two", r"a\_b.csv: one; two.\par"),
        ("dm < 5: are they seconds?", r"dm \textless{} 5: Are they seconds?\par"),
        ("α is ±1", r"$\alpha$ is $\pm$1.\par"),
        ("survey=x relabels them", r"survey=x relabels them.\par"),
    ],
)
def test_a_note_becomes_a_sentence_in_print(note, printed):
    assert latex.warning_footnote(note) == printed


def test_a_survey_s_own_caveat_is_printed_whole(write):
    caveat = "It is flat. Bursts at width=5 were missed; give it no_weight."
    afc.register_survey(write(f"name: own\nsnr_threshold: 10\ncaveat: {caveat}\n", "own.yaml"))
    analysis = afc.analyze(read(Table({"snr": power_law(0, 30)}), survey="own"), n_mc_samples=20)
    assert f"own: {latex.escape(caveat)}\\par\n" in paper.as_latex(analysis._findings)
