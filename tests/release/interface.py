"""Describe the public interface as plain data, and record a release for the tests.

At a release, ``python tests/release/interface.py`` writes a folder named after the version.
The tests then hold every later version to what is in it.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import os
import re
import shutil
import warnings
from pathlib import Path

from astropy.modeling import Model

import astrofrbcount as afc
from astrofrbcount.cli import main

HERE = Path(__file__).parent
MODULES = ("", ".exceptions", ".surveys", ".modeling", ".population", ".plotting")
COMMANDS = ("analyze", "reproduce", "surveys", "rate", "sky", "forecast")
EXAMPLES = "../../../docs/examples"
#: Commands that together print every JSON key. They run in the folder ``inputs``.
RUNS = {
    "surveys": "surveys",
    "sample": "analyze",
    "survey": "analyze survey.csv --survey survey.yaml --by dm --trend dm --noise --replicates 199",
    "repeater": "analyze repeater.csv --value fluence --threshold 0.5 --by mjd --edges 62505 "
    "--exposure 3 --exposure 4 --resample-gap 4 --replicates 199",
    "search": "analyze repeater.csv --value fluence --find-threshold --no-models --replicates 99",
    "rate": "rate survey.yaml --fluence 10",
    "models": "analyze repeater.csv --value fluence --threshold 0.5 --model cutoff --replicates 99",
    "log": "analyze repeater.csv --value fluence --threshold 0.5 --observations log.csv "
    "--no-models --replicates 99",
    "injections": f"analyze {EXAMPLES}/search.csv --threshold 12 --n-drawn 20000 "
    f"--injections {EXAMPLES}/injections.csv "
    "--drawn-from fluence=powerlaw:-1,1 --drawn-from width=lognormal:1,1.2 --sky-fraction 0.01 "
    "--population width=lognormal:1.5,0.9 --exposure 600 --replicates 99",
    "sky": f"sky {EXAMPLES}/Deep.ecsv {EXAMPLES}/Wide.ecsv --model lognormal --replicates 99",
    "forecast": "forecast survey.yaml --fluence-limit 3 --field-of-view 10 --exposure 100",
}
#: The burst tables that are stored, and how they are made.
TABLES = {
    "survey": {"survey": "pinned"},
    "repeater": {"value": "fluence", "threshold": 0.5},
    "hosts": {"threshold": 10},
}
EDITED_ROW = 9
FORMATS = {"ecsv": "ascii.ecsv", "csv": "ascii.csv", "fits": "fits", "vot": "votable"}


def parameters(function):
    """Return the name, kind and default of each parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_") and p.name != "self"
    ]


def members(cls):
    """Return the public attributes that the package gives a class, with methods' parameters."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("astrofrbcount")]
    names = {name for base in own for name in vars(base) if not name.startswith("_")}
    if dataclasses.is_dataclass(cls):
        names |= {f.name for f in dataclasses.fields(cls) if not f.name.startswith("_")}
    names |= {"__call__"} if any("__call__" in vars(base) for base in own) else set()
    found = {name: getattr(cls, name, None) for name in sorted(names)}
    return {n: parameters(m) if inspect.isfunction(m) else None for n, m in found.items()}


def describe(item):
    if inspect.isfunction(item):
        return {"parameters": parameters(item)}
    if not inspect.isclass(item):
        return {}
    public = [base.__name__ for base in item.__mro__ if not base.__name__.startswith("_")]
    described = {"members": members(item)}
    if issubclass(item, BaseException):
        return described | {"bases": public}
    if issubclass(item, Model):
        defaults = [[n, repr(getattr(item, n).default)] for n in item.param_names]
        return described | {"model_parameters": defaults}
    # Users call the constructors of surveys, beams and fitters. Results come from functions.
    if item.__module__.startswith(("astrofrbcount.surveys", "astrofrbcount.modeling")):
        described["parameters"] = parameters(item)
    return described


def python_interface():
    modules = {name: importlib.import_module(f"astrofrbcount{name}") for name in MODULES}
    return {
        f"astrofrbcount{name}.{public}": describe(getattr(module, public))
        for name, module in modules.items()
        for public in sorted(module.__all__)
    }


def output_of(command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        assert main(command.split()) == 0
    return text.getvalue()


def flags(command):
    """Return each flag of a command, and whether its value is required, optional or absent."""
    usage = " ".join(output_of(f"{command} --help").partition("\n\n")[0].split())
    kinds = {"]": "none", " |": "none", " [": "optional"}
    found = re.findall(r"(--[a-z-]+)(\]| \|| \[(?![A-Z]+=\])| )", usage)
    return {flag: kinds.get(after, "required") for flag, after in found}


def record(folder):
    def save(name, data):
        text = json.dumps(data, indent=1)
        # One line for each short list keeps the files readable.
        text = re.sub(
            r'\[\n\s*("[^\[\]{}]*?)\n\s*\]', lambda m: f"[{' '.join(m[1].split())}]", text
        )
        (folder / name).write_text(text + "\n")

    folder.mkdir(exist_ok=True)
    save("python.json", python_interface())
    save("flags.json", {command: flags(command) for command in COMMANDS})
    os.chdir(HERE / "inputs")
    for survey in Path().glob("*.yaml"):
        shutil.copy(survey, folder)
    for name, command in RUNS.items():
        (folder / f"results_{name}.json").write_text(output_of(f"{command} --json"))
    for name, options in TABLES.items():
        table = afc.read_catalog(f"{name}.csv", **options)
        table["use"][EDITED_ROW] = False  # a user's own edit
        for suffix, kind in FORMATS.items():
            table.write(folder / f"{name}.{suffix}", format=kind, overwrite=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(HERE.resolve() / afc.__version__)
