"""The public docstrings pass numpydoc's validation, and have the sections that a user looks for."""

import dataclasses
import importlib
import inspect

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

MODULES = ["", ".surveys", ".modeling", ".population", ".plotting"]
#: Sections that only some docstrings need, and numpydoc's wish for a summary on its own line.
OPTIONAL = {"ES01", "SA01", "SA04", "EX01", "GL01"}
#: These read, look up or draw, and calculate no statistic.
NOT_STATISTICS = {
    *("get_survey", "list_surveys", "register_survey", "read_survey", "read_catalog"),
    *("load_sample", "group_by_gaps", "published_rates", "analyze"),
}


def public():
    found = {}
    for module in (importlib.import_module(f"astrofrbcount{name}") for name in MODULES):
        for name in module.__all__:
            if callable(item := getattr(module, name)):
                found.setdefault(item, f"{module.__name__}.{name}")
    return {name: item for item, name in found.items()}


def methods():
    for name, item in PUBLIC.items():
        for own, method in inspect.getmembers_static(item) if inspect.isclass(item) else ():
            is_ours = inspect.isfunction(method) and method.__module__.startswith("astrofrbcount")
            if is_ours and not own.startswith("_") and method.__doc__:
                yield f"{name}.{own}"


PUBLIC = public()
FUNCTIONS = [name for name, item in PUBLIC.items() if inspect.isfunction(item)]


def problems(name):
    errors = dict(validate(name)["errors"])
    # A result is made by its function, so its fields are described as Attributes.
    sections = NumpyDocString(inspect.getdoc(PUBLIC.get(name)) or "") if name in PUBLIC else {}
    if name in PUBLIC and inspect.isclass(PUBLIC[name]) and not sections["Parameters"]:
        errors.pop("PR01", None)
    return {code: text for code, text in errors.items() if code not in OPTIONAL}


@pytest.mark.parametrize("name", [*PUBLIC, *methods()])
def test_numpydoc_accepts_it(name):
    assert problems(name) == {}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_it_has_its_sections(name):
    sections = NumpyDocString(inspect.getdoc(PUBLIC[name]))
    is_statistic = ".plotting." not in name and name.rpartition(".")[2] not in NOT_STATISTICS
    wanted = ["Examples", *["Notes", "References", "See Also"] * is_statistic]
    assert [section for section in wanted if not sections[section]] == []


@pytest.mark.parametrize(
    "name", [name for name in PUBLIC if dataclasses.is_dataclass(PUBLIC[name])]
)
def test_every_public_field_is_described(name):
    """A class's page in the manual shows a field only if a docstring names it."""
    docstrings = [NumpyDocString(inspect.getdoc(base) or "") for base in PUBLIC[name].__mro__[:-1]]
    entries = [entry for text in docstrings for entry in text["Attributes"] + text["Parameters"]]
    described = {word for entry in entries for word in entry.name.split(", ")}
    fields = {field.name for field in dataclasses.fields(PUBLIC[name]) if field.name[0] != "_"}
    assert fields - described == set()
