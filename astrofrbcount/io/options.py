"""The checked options of `read_catalog`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import astropy.units as u

from .. import _checks as check
from ..exceptions import InputError
from .layouts import LAYOUTS
from .layouts.plain import USUAL_NAMES
from .raw import parse_unit, squash
from .roles import ROLE_ALIASES

#: The key of a mapping of thresholds that stands for every other survey.
OTHER_SURVEYS = "*"


@dataclass
class Options:
    """See `read_catalog` for the meaning of each."""

    format: str | None
    survey: Any
    threshold: Any
    min_snr: float | None
    columns: Any
    value: Any
    units: Any
    decimal: str | None
    repeaters: str
    survey_cuts: bool
    records: bool

    def __post_init__(self) -> None:
        check.choice(self.repeaters, "repeaters", ("first", "all", "none"))
        if self.format is not None:
            self.format = "tns" if self.format == "frbstats" else self.format
            check.choice(self.format, "format", LAYOUTS)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.min_snr is not None:
            self.min_snr = check.number(self.min_snr, "min_snr", above=0)
        self.columns = {
            check.choice(ROLE_ALIASES.get(role, role), "a key of columns", USUAL_NAMES): column
            for role, column in self._mapping("columns", "{'snr': 'SNdet'}").items()
        }
        self.units = {
            column: _unit(unit) for column, unit in self._mapping("units", "{'E': 'erg'}").items()
        }
        if self.value is not None and squash(str(self.value)) in ("snr", "sn"):
            self.value = None
        for threshold in self.thresholds.values():
            check.number(getattr(threshold, "value", threshold), "the threshold", above=0)

    def _mapping(self, name: str, example: str) -> Mapping[Any, Any]:
        mapping = getattr(self, name) or {}
        if not isinstance(mapping, Mapping):
            raise InputError(f"{name} must be a mapping such as {example}, not {mapping!r}")
        return mapping

    @property
    def thresholds(self) -> Mapping[str, Any]:
        """The threshold argument as a mapping by survey."""
        if isinstance(self.threshold, Mapping):
            return self.threshold
        return {} if self.threshold is None else {OTHER_SURVEYS: self.threshold}


def _unit(unit: Any) -> Any:
    parsed = unit if isinstance(unit, u.UnitBase) else parse_unit(str(unit))
    if parsed is None:
        raise InputError(f"{unit!r} is not a unit that astropy knows")
    return parsed
