"""The manual's commands and the README's code run. Its Python examples are doctests."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
COMMANDS = [
    command
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.rst")))
    for command in re.findall(
        r"(?m)^(?: +\$ )?astrofrbcount ((?:analyze|rate|reproduce|sky|population|forecast)\b.*)",
        page.read_text("utf-8").replace("\\\n", ""),
    )
]


@pytest.mark.parametrize("command", list(dict.fromkeys(COMMANDS)))
def test_command(run, tmp_path, monkeypatch, command):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    status, out, err = run(*shlex.split(command.replace("docs/examples/", ""), comments=True))
    assert (status, err) == (0, "") and re.search("alpha|should find", out)


def test_readme(capsys):
    exec(re.search(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"))[1])
    assert capsys.readouterr().out.startswith("-1.177")
