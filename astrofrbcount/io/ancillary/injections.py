"""Read a table of injected bursts, and apply a catalogue's cuts to it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np

from ..._core.columns import parse_flags
from ..._core.display import listing
from ..._core.notes import Note
from ..._core.types import Array
from ...surveys.survey import Cut
from ..catalog import roles
from ..catalog.counted import Scale
from ..catalog.cuts import read_for_cut
from ..catalog.schema import MEASURES
from ..formats import open_table
from ..table.columns import clear_numbers
from ..table.conditions import Condition
from ..table.headings import Unit, is_unknown, name_without_unit, normalize_name, unit_in_name

#: The forms that the heading of an injected (true) value can take, in order of preference.
_TRUE = ("true{}", "{}true", "injected{}", "{}injected", "inj{}", "{}inj", "{}")
_FOUND = ("recovered", "detected", "found", "isrecovered", "isdetected")
_RECOVERED_SNR = ("recoveredsnr", "snrrecovered", "measuredsnr", "snrmeasured", "detectedsnr")
_NOT_MEASURED = re.compile("true|inj|expected|input|optimal", re.IGNORECASE)
#: The other names of each property, normalised.
_OTHER_NAMES = {
    "width": ("pulsewidth", "burstwidth"),
    "scattering": ("scatteringtime", "scattime", "tau", "tau1ghz"),
}
#: CHIME/FRB's Catalog 1 kept an event above this RFI grade, or else above this S/N.
_RFI_GRADE, _SNR_OVERRIDE = 7, 30
#: Catalog 1 cuts on the scattering time at 600 MHz, and that time scales as frequency**-4.
_FROM_1_GHZ = (1000 / 600) ** 4


def _without_true(heading: str) -> str:
    """Return ``fluence_jy_ms`` for ``fluence_jy_ms_inj``."""
    return re.sub("(?i)_(?:inj|injected|true)$", "", heading)


class InjectionTable:
    """A table of injected bursts, whose columns are looked up by the package's standard names."""

    def __init__(self, source: Any, columns: Mapping[str, str | int] | None) -> None:
        self.raw, self.sha256 = open_table(source, "the injections", _is_heading)
        self._parsed: dict[str, Array] = {}
        self.chosen = {
            role: roles.pick(self.raw, given, role) for role, given in (columns or {}).items()
        }
        #: The assumptions that were made in reading the table.
        self.notes: list[str] = []
        #: The columns that were calculated from injected values, for use in the cuts.
        self._derived: list[str] = []
        if self.raw.has("bonsaisnr"):
            self._add_columns_of_chime()

    def _add_columns_of_chime(self) -> None:
        """Add the columns that CHIME/FRB's notes on its injections tell the user to calculate."""
        raw = self.raw
        added: dict[str, Array] = {}
        grade = raw.find("l2rfigrade")
        if grade is not None and not (self.chosen.get("recovered") or raw.find(*_FOUND)):
            snr = self._numbers(str(raw.find("bonsaisnr")))
            is_kept = (self._numbers(grade) > _RFI_GRADE) | (snr > _SNR_OVERRIDE)
            added["recovered"] = (snr > 0) & is_kept
            self.notes.append(
                Note(
                    "recovery_rule",
                    f"an injection counts as found if its {grade} is above {_RFI_GRADE} or its "
                    f"S/N is above {_SNR_OVERRIDE}, as in CHIME/FRB's Catalog 1",
                    "for another rule, add a column 'recovered'",
                )
            )
        if (tau := raw.find("tau1ghzmsinj")) is not None and not raw.has("scattering"):
            self.chosen.setdefault("scattering", tau)
            added["scattering"], raw.units["scattering"] = self._numbers(tau) * _FROM_1_GHZ, u.ms
            self._derived.append("scattering")
        models = raw.find_all("dmgalne2001max", "dmgalymw2016max")
        if models and not raw.has("dmgalactic"):
            added["dm_galactic"] = np.fmax.reduce([self._numbers(name) for name in models])
            raw.units["dm_galactic"] = MEASURES["dm"]
        self.raw = replace(raw, columns=raw.columns | added)

    def __len__(self) -> int:
        return len(self.raw)

    def find(self, name: str) -> str | None:
        """Return the column of a property's true value, if there is one."""
        keys = (normalize_name(name), *_OTHER_NAMES.get(name, ()))
        stems = {}
        for heading in self.raw.columns:
            bare = _without_true(heading)
            stems[heading] = name_without_unit(bare) + ("" if bare == heading else "true")
        forms = [form.format(key) for key in keys for form in _TRUE]
        true = (heading for form in forms for heading, stem in stems.items() if stem == form)
        exact = roles.matching_columns(self.raw, name)
        return self.chosen.get(name) or next(true, None) or next(iter(exact), None)

    def values(self, name: str) -> tuple[Array, Unit | None]:
        """Return a property's values, NaN where there is none, and their unit."""
        if (column := self.find(name)) is None:
            raise self.raw.error(
                f"there is no column {name!r} among {listing(self.raw.columns, 40)}; name it with "
                f"columns={{{name!r}: NAME}} (--injection-column {name}=NAME)"
            )
        return self._numbers(column), self._unit(column) or MEASURES.get(name)

    def _numbers(self, column: str) -> Array:
        if column not in self._parsed:
            numbers = clear_numbers(self.raw, column)
            self._parsed[column] = Scale.of(self.raw, column).linear(numbers)
        return self._parsed[column]

    def _unit(self, column: str) -> Unit | None:
        unit = Scale.of(self.raw, column).unit or unit_in_name(_without_true(column))
        if is_unknown(unit):
            raise self.raw.error(f"the unit of column {column!r}, {unit}, is not understood")
        return unit

    def snr(self) -> Array:
        """Return the S/N at which each injection was recovered, and 0 for one that was missed."""
        raw = self.raw
        measured = [name for name in roles.snr_candidates(raw) if not _NOT_MEASURED.search(name)]
        if (column := self.chosen.get("snr") or raw.find(*_RECOVERED_SNR)) is None:
            if len(measured) != 1:
                raise raw.error(
                    "the injections need exactly one column of recovered S/N, but have "
                    f"{listing(measured) or 'none'}; name it with columns={{'snr': NAME}} "
                    "(--injection-column snr=NAME)"
                )
            column = measured[0]
        snr = np.fmax(self._numbers(column), 0)
        raw.refuse(column, np.isinf(snr), "is infinite")
        if (flag := self.chosen.get("recovered") or raw.find(*_FOUND)) is not None:
            recovered, bad = parse_flags(raw.columns[flag])
            raw.refuse(flag, bad, "is neither true nor false")
            raw.refuse(
                column,
                recovered & (snr == 0),
                "is not a positive S/N, but the injection is marked as recovered",
            )
            snr = np.where(recovered, snr, 0)
        return snr

    def _for_a_cut(self, name: str) -> str | None:
        """Return the column to cut on. Cuts are on measured values, so an exact name wins."""
        column = next(iter(roles.matching_columns(self.raw, name)), None) or self.find(name)
        # A catalogue's fluence is not corrected for the beam, so the true one cannot replace it.
        return None if column == self.find("fluence") else column

    def stands_in_for(self, name: str) -> bool:
        """Return whether a cut on ``name`` uses a true value that a search measures poorly."""
        column = self._for_a_cut(name)
        true = (self.find("width"), self.find("scattering"), *self._derived)
        return column is not None and column in true

    def lacks(self, name: str) -> Array | bool:
        """Return which injections have no value in the column of a cut."""
        if (column := self._for_a_cut(name)) is None:
            return False
        numbers = read_for_cut(self.raw, column)
        return np.isnan(numbers.values) & ~numbers.unreadable

    def passes_cut(self, cut: Cut) -> Array | None:
        """Return which injections pass a survey's cut, or None if they lack its columns."""
        columns = [self._for_a_cut(name) for name in (cut.column, cut.times) if name]
        if cut.column is None or None in columns:
            return None
        operands = []
        for column, name in zip(map(str, columns), (cut.column, cut.times), strict=False):
            numbers = read_for_cut(self.raw, column)
            for bad, problem in numbers.faults:
                self.raw.refuse(column, bad, problem)
            values = Scale.of(self.raw, column).linear(numbers.values)
            operands.append((values, self._unit(column) or MEASURES.get(str(name))))
        try:
            failed, unknown = cut.failures(*operands)
        except u.UnitsError as error:
            raise self.raw.error(f"the cut {cut.reason!r} {error}") from None
        return ~failed & (~unknown | cut.optional)

    def meets(self, condition: Condition) -> Array | None:
        """Return which injections meet a ``where`` condition, or None if they lack its column."""
        if (column := self._for_a_cut(condition.column)) is None:
            return None
        unit = self._unit(column) or MEASURES.get(condition.column.lower())
        return condition.on_column(self.raw, column, unit, False)


def _is_heading(cell: str) -> bool:
    return roles.is_heading(cell) or "fluence" in cell.lower()
