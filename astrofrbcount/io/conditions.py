"""The conditions of ``where``: a column, a comparison and a value. None is run as code."""

import operator
import re
from contextlib import suppress
from dataclasses import dataclass

import astropy.units as u
import numpy as np

from .._core.columns import as_mjd, parse_flags
from .._core.types import Array
from ..exceptions import InputError
from .columns import PLACEHOLDERS, find_placeholders, read_dates, read_numbers, read_text
from .headings import Unit, is_unknown
from .raw import RawTable

_COMPARISONS = {
    "==": operator.eq,
    "=": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_CONDITION = re.compile(
    rf"""([^<>=!]+?)\s*({"|".join(_COMPARISONS)})\s*("[^"]*"|'[^']*'|[^<>=!]+)"""
)


@dataclass(frozen=True)
class Condition:
    """One condition that a row must meet."""

    text: str
    column: str
    sign: str
    value: str

    @classmethod
    def parse(cls, text: str) -> "Condition":
        match = _CONDITION.fullmatch(text)
        if match is None:
            raise InputError(
                f"where must be a column, one of == != < <= > >=, and a value, as in 'dm > 100', "
                f"not {text!r}; give several conditions as a list (or repeat --where)"
            )
        return cls(text, match[1].strip("`\"'"), match[2], match[3].strip().strip("\"'"))

    def on_text(self, cells: Array) -> Array:
        """Compare labels, in any letter case."""
        if self.sign not in ("==", "=", "!="):
            raise InputError(
                f"where={self.text!r} needs numbers or dates on both sides; text can only be "
                "compared with == or !="
            )
        return _COMPARISONS[self.sign](np.strings.lower(cells), self.value.lower())

    def on_column(self, raw: RawTable, name: str, unit: Unit | None, positive: bool) -> Array:
        """Return which rows meet the condition. One with no number meets none on numbers."""
        numbers, text = read_numbers(raw, name), read_text(raw, name)
        values = numbers.without(PLACEHOLDERS)[0].values if positive else numbers.values.copy()
        bound = None
        with suppress(TypeError, ValueError):
            bound = u.Quantity(self.value)
        if bound is not None and not np.isnan(values).all() and not re.match(r"0\d", self.value):
            if bound.unit != u.one:
                if unit is None or is_unknown(unit) or not bound.unit.is_equivalent(unit):
                    raise raw.error(
                        f"the units do not match in where={self.text!r}: column {name!r} has "
                        + ("no unit" if unit is None else f"the unit {unit}")
                    )
                bound = bound.to(unit)
            if self.sign in ("==", "=", "!=") and bound.value in PLACEHOLDERS:
                values = numbers.values
            elif (placeholders := find_placeholders(name, values)) is not None:
                values[placeholders] = np.nan
            return self._on_numbers(values, float(f"{bound.value:.15g}"))
        if re.match(r"\d{4}[-/]\d\d?[-/]\d", self.value):
            dates = read_dates(raw, name)
            if dates is not None or (values > 40_000).any():
                with suppress(ValueError):
                    return self._on_numbers(
                        values if dates is None else dates, as_mjd(self.value)[0]
                    )
        (wanted, odd_value), (flags, odd_cells) = parse_flags([self.value]), parse_flags(text)
        if self.value and not odd_value[0] and not odd_cells.any():  # 1, true and yes agree
            return _COMPARISONS[self.sign](flags, wanted[0])
        return self.on_text(text)

    def _on_numbers(self, values: Array, bound: float) -> Array:
        return _COMPARISONS[self.sign](values, bound) & ~np.isnan(values)
