"""The checked options of `read_catalog`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import astropy.units as u

from ..._core import checks as check
from ...exceptions import InputError
from ...surveys.survey import Survey
from ..layouts import LAYOUTS
from ..table.conditions import Condition
from ..table.headings import Unit, normalize_name, parse_unit
from .roles import ROLE_ALIASES, ROLES

#: In a mapping from survey to value, this key stands for all surveys that are not named.
OTHER_SURVEYS = "*"


@dataclass
class Options:
    """The arguments of `read_catalog`. Their names are stored in a burst table's ``meta``."""

    format: str | None
    survey: str | Survey | None
    threshold: Any
    min_snr: Any
    columns: Any
    value: str | int | None
    units: Any
    decimal: str | None
    repeaters: str
    survey_cuts: bool
    records: bool
    where: Any
    exclude: Any
    merge_within: u.Quantity | None
    sheet: str | int | None

    def __post_init__(self) -> None:
        check.choice(self.repeaters, "repeaters", ("first", "all", "none"))
        if self.format is not None:
            aliased = (name for name, layout in LAYOUTS.items() if self.format in layout.aliases)
            self.format = check.choice(next(aliased, self.format), "format", LAYOUTS)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        for threshold in by_survey(self.threshold).values():
            check.number(getattr(threshold, "value", threshold), "the threshold")
        for floor in by_survey(self.min_snr).values():
            check.number(floor, "min_snr", above=0)
        self.columns = {
            check.choice(ROLE_ALIASES.get(role, role), "a key of columns", ROLES): column
            for role, column in _mapping(self.columns, "columns", "{'snr': 'SNdet'}").items()
        }
        units = _mapping(self.units, "units", "{'E': 'erg'}")
        self.units = {column: _unit(unit) for column, unit in units.items()}
        if self.value is not None and normalize_name(str(self.value)) in ("snr", "sn"):
            self.value = None
        self.where = _strings(self.where, "where", "'dm > 100'")
        self.exclude = _strings(self.exclude, "exclude", "'FRB20121102A'")
        if self.merge_within is not None:
            self.merge_within = check.quantity(self.merge_within, u.s, "merge_within", one=True)

    @property
    def conditions(self) -> list[Condition]:
        return [Condition.parse(text) for text in self.where]


def by_survey(option: Any) -> Mapping[str, Any]:
    """Return an option that is one value, or one for each survey, as a mapping."""
    if isinstance(option, Mapping):
        return option
    return {} if option is None else {OTHER_SURVEYS: option}


def _mapping(option: object, name: str, example: str) -> Mapping[Any, Any]:
    if option is not None and not isinstance(option, Mapping):
        raise InputError(f"{name} must be a mapping such as {example}, not {option!r}")
    return option or {}


def _strings(option: Any, name: str, example: str) -> list[str]:
    if option is None:
        return []
    is_one = isinstance(option, str) or not isinstance(option, Iterable)
    items = [option] if is_one else list(option)
    if isinstance(option, Mapping) or not all(type(x) is int or isinstance(x, str) for x in items):
        raise InputError(f"{name} must be text such as {example}, or a list of such texts")
    return [str(item).strip() for item in items]


def _unit(unit: object) -> Unit:
    parsed = unit if isinstance(unit, Unit) else parse_unit(str(unit))
    if parsed is None:
        raise InputError(f"{unit!r} is not a unit that astropy knows")
    return parsed
