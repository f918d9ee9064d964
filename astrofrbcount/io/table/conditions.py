"""The conditions of ``where``: a column, a comparison and a value. None is run as code."""

import operator
import re
from contextlib import suppress
from dataclasses import dataclass

import astropy.units as u
import numpy as np

from ..._core.columns import as_mjd, parse_flags
from ..._core.types import Array
from ..._core.units import parse_quantity
from ...exceptions import InputError
from .columns import read_dates, read_numbers, read_text
from .headings import Unit, is_unknown
from .placeholders import PLACEHOLDERS, find_placeholders
from .raw import RawTable
from .times import serial_dates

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
        if not self.tests_equality:
            raise InputError(
                f"where={self.text!r} needs numbers or dates on both sides; text can only be "
                "compared with == or !="
            )
        return _COMPARISONS[self.sign](np.strings.lower(cells), self.value.lower())

    @property
    def tests_equality(self) -> bool:
        return self.sign in ("==", "=", "!=")

    def on_column(self, raw: RawTable, name: str, unit: Unit | None, positive: bool) -> Array:
        """Return which rows meet the condition. A row with no number fails any numeric test."""
        numbers, text = read_numbers(raw, name), read_text(raw, name)
        (wanted, not_a_flag), (flags, not_flags) = parse_flags([self.value]), parse_flags(text)
        if self.tests_equality and self.value and not (not_a_flag[0] or not_flags.any()):
            return _COMPARISONS[self.sign](flags, wanted[0])  # 1, true and yes agree; blank is no
        values = numbers.without(PLACEHOLDERS).values if positive else numbers.values.copy()
        if re.match(r"\d{4}[-/]\d\d?[-/]\d", self.value):
            dates = read_dates(raw, name)
            if dates is not None or (values > 40_000).any():
                raw.refuse(*serial_dates(name, values))
                with suppress(ValueError):
                    days = values if dates is None else dates
                    days = days if ":" in self.value else np.floor(days)  # a date is a whole day
                    return self._on_numbers(days, as_mjd(self.value)[0])
        try:
            bound = parse_quantity(self.value)
        except ValueError:
            return self.on_text(text)
        # Labels such as 1A, 007 or a long serial number only look like numbers.
        are_labels = (numbers.unreadable | numbers.annotated).any() and not positive
        is_label = re.fullmatch(r"0\d+|\d{16,}", self.value) is not None
        if np.isnan(values).all() or (self.tests_equality and (are_labels or is_label)):
            return self.on_text(text)
        if self.tests_equality and bound.value in PLACEHOLDERS:
            values = numbers.values
        elif (placeholders := find_placeholders(name, values)) is not None:
            values[placeholders] = np.nan
        if bound.unit in (u.one, unit):
            return self._on_numbers(values, bound.value)
        if unit is None or is_unknown(unit) or not bound.unit.is_equivalent(unit):
            raise raw.error(
                f"the units do not match in where={self.text!r}: column {name!r} has "
                + ("no unit" if unit is None else f"the unit {unit}")
            )
        return self._on_numbers(values, float(f"{bound.to_value(unit):.15g}"))  # 3 ms is 0.003 s

    def _on_numbers(self, values: Array, bound: float) -> Array:
        return _COMPARISONS[self.sign](values, bound) & ~np.isnan(values)
