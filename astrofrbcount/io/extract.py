"""Bring one file's table to the standard columns, one row for each of its rows."""

from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table

from .._checks import DM_UNIT, JY_MS
from .._columns import as_covariate, as_text, parse_flags
from .._sample import Array
from ..surveys.names import Names, date_to_mjd, parse_names
from ..surveys.registry import known_surveys
from .cells import Numbers, carried_column, read_numbers, read_text
from .layouts import LAYOUTS
from .layouts.base import Layout
from .options import Options
from .raw import RawTable, squash
from .roles import assign_roles, pick

#: The measurements that have a standard name, and their units.
MEASURES = {"dm": DM_UNIT, "width": u.ms, "fluence": JY_MS}
#: The columns in which a burst table keeps its own accounts.
ACCOUNTS = ("reason", "snr_source", "threshold_source", "snr_catalog", "format_version")
_STANDARD = ("name", "survey", "snr", "snr_threshold", "use", "repeater", "arrival_mjd")
_REPEATS = dict.fromkeys(("repeater", "repeating", "repeats", "rep", "r"), "yes") | dict.fromkeys(
    ("oneoff", "nonrepeater", "nonrepeating", "nonrep", "nr", "single", "unknown"), "no"
)
_SUMMARY_ROWS = (
    *("total", "totals", "grand total", "sum", "count"),
    *("mean", "average", "median", "min", "max", "minimum", "maximum"),
)


@dataclass
class Rows:
    """A file's rows. Numbers are floats with NaN for "no value", in the standard units."""

    raw: RawTable
    layout: Layout
    #: By standard name; the counted column is "value", with "threshold" and "is_limit".
    fields: dict[str, Any]
    names: Names
    #: The file's other columns.
    others: Table
    #: The counted column's name in the burst table, its unit there, and in the file.
    value: str
    unit: Any
    file_unit: Any
    #: The survey that the whole file is of, if its layout says.
    survey: str | None
    notes: list[str]

    @property
    def saved(self) -> bool:
        """Whether this is a burst table that was saved."""
        return self.layout.name == "bursts"


def extract(raw: RawTable, options: Options) -> Rows:
    """Recognise the layout, and read the columns that have a role."""
    recognised = (layout for layout in LAYOUTS.values() if layout.recognise(raw))
    layout = LAYOUTS[options.format] if options.format else next(recognised)
    if not raw.columns or not len(raw):
        raise raw.error("the table is empty: it has no rows")
    raw.decimal = options.decimal
    raw, survey = layout.complete(raw)
    return _Extractor(raw, layout, options).rows(survey)


class _Extractor:
    def __init__(self, raw: RawTable, layout: Layout, options: Options) -> None:
        self.raw, self.layout = raw, layout
        self.saved = layout.name == "bursts"
        self.notes: list[str] = []
        wanted = options.value
        if wanted is None and self.saved and not raw.has("snrthreshold"):
            wanted = next(
                (name for name in raw.columns if f"{name}_threshold" in raw.columns), None
            )
        self.roles = assign_roles(raw, layout, options.columns, wanted is None)
        self.value, self.column = "snr", self.roles.get("snr", "")
        if wanted is not None:
            self._choose_value(wanted, options)
        for name, unit in options.units.items():
            column = self.column if name == self.value else self.roles.get(name)
            raw.units[column or pick(raw, name, "units")] = unit

    def _choose_value(self, wanted: Any, options: Options) -> None:
        raw, roles = self.raw, self.roles
        if str(wanted).lower() in MEASURES and str(wanted).lower() in roles:
            self.column = roles[str(wanted).lower()]
        elif not raw.named and len(raw.columns) == 1 and not str(wanted).isdigit():
            self.column = next(iter(raw.columns))
        else:
            self.column = pick(raw, wanted, "value")
        self.value = next((m for m in MEASURES if roles.get(m) == self.column), self.column)
        if isinstance(wanted, str) and not wanted.isdigit() and self.value not in MEASURES:
            self.value = wanted if squash(wanted) != raw.keys[self.column] else self.value
        # The S/N's threshold and limits say nothing about another quantity.
        key = raw.keys[self.column]
        for role, keys in (
            (
                "snr_threshold",
                (squash(f"{self.column}_threshold"), f"{key}threshold", f"{key}thresh"),
            ),
            ("snr_is_limit", (squash(f"{self.column}_is_limit"), f"{key}islimit")),
        ):
            generic = role in roles and "snr" not in roles and "sn" not in raw.keys[roles[role]]
            if role not in options.columns and not generic:
                roles.pop(role, None)
            if role not in options.columns and (found := raw.find(*keys)):
                roles[role] = found

    def _numbers(self, name: str) -> Numbers:
        numbers = read_numbers(self.raw, name)
        if self.layout.nulls:
            numbers.values[np.isin(numbers.values, self.layout.nulls)] = np.nan
        return numbers

    def _refuse(self, name: str, bad: Array, problem: str) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            cell = self.raw.columns[name][row]
            raise self.raw.cell_error(name, row, getattr(cell, "value", cell), problem)

    def _flags(self, name: str) -> Array:
        flags, bad = parse_flags(self.raw.columns[name])
        self._refuse(name, bad, "is neither true nor false")
        return flags

    def _counted(self, fields: dict[str, Any]) -> tuple[Any, Any]:
        """Read the counted column and its threshold; return the table's and the file's unit."""
        raw, name = self.raw, self.column
        numbers = self._numbers(name)
        self._refuse(name, np.isinf(numbers.values), "is infinite")
        self._refuse(name, numbers.values < 0, "is negative; leave a missing value empty")
        self._refuse(name, numbers.at_most, "is an upper limit, which cannot be counted")
        unit = file_unit = raw.unit(name) or self.layout.units.get(self.value)
        if isinstance(unit, u.UnrecognizedUnit) or unit == u.one:
            unit = file_unit = None
        if self.value == "snr" and unit is not None:
            raise raw.error(
                f"the S/N column {name!r} has the unit {unit}, but an S/N has none; to count "
                "another quantity, name it with value= (--value)"
            )
        if self.value in MEASURES and (unit is None or unit.is_equivalent(MEASURES[self.value])):
            unit = MEASURES[self.value]
            if file_unit is None and self.layout.name == "table":
                self.notes.append(f"column {name!r} has no unit; it was taken to be {unit}")
            file_unit = file_unit or unit
        fields["value"] = (file_unit or u.one).to(unit or u.one, numbers.values)
        if "snr_is_limit" in self.roles:
            fields["is_limit"] = numbers.at_least | self._flags(self.roles["snr_is_limit"])
        elif numbers.at_least.any():
            fields["is_limit"] = numbers.at_least

        fields["threshold"] = np.full(len(raw), np.nan)
        if (name := self.roles.get("snr_threshold", "")) != "":
            thresholds = self._numbers(name).values
            self._refuse(name, np.isinf(thresholds) | (thresholds <= 0), "is not a threshold")
            own = None if isinstance(raw.unit(name), u.UnrecognizedUnit) else raw.unit(name)
            if own is not None and not own.is_equivalent(unit or u.one):
                raise raw.error(
                    f"the units do not match: the threshold column {name!r} is in {own}, and "
                    f"column {self.column!r} " + (f"in {file_unit}" if unit else "has no unit")
                )
            fields["threshold"] = (own or file_unit or u.one).to(unit or u.one, thresholds)
        return unit, file_unit

    def _measures(self, fields: dict[str, Any]) -> None:
        for role, standard in MEASURES.items():
            if role in self.roles and role != self.value:
                name = self.roles[role]
                unit = self.raw.unit(name) or self.layout.units.get(role, standard)
                if unit.is_equivalent(standard):
                    fields[role] = unit.to(standard, self._numbers(name).values)
                else:
                    self.notes.append(f"column {name!r} is in {unit}, so it is not the {role}")
                    del self.roles[role]
        if self.value != "snr" and "snr" in self.roles:
            fields["snr"] = self._numbers(self.roles["snr"]).values
        if "part" in self.roles:
            fields["part"] = self._numbers(self.roles["part"]).values

    def _time(self) -> Array | None:
        """Return arrival times as MJD, if the time column is unmistakably dates."""
        name = self.roles["time"]
        try:
            mjd, unit, is_date = as_covariate(self.raw.columns[name], name)
        except ValueError:
            try:
                mjd, unit, is_date = self._numbers(name).values, self.raw.unit(name), False
            except ValueError:
                return None
        plausible = (mjd > 40_000) & (mjd < 100_000)
        is_mjd = unit in (None, u.day) and plausible.any()
        if is_date or (is_mjd and ("mjd" in self.raw.keys[name] or plausible[mjd == mjd].all())):
            return np.where(plausible, mjd, np.nan)
        return None

    def _telescopes(self) -> tuple[Array, Array]:
        """Return each row's telescope, and where that is a registry key from a survey column.

        A key needs no sorting out by date.
        """
        telescopes = read_text(self.raw, self.roles["survey"])
        column = self.raw.find("survey")
        if column is None:
            return telescopes, np.zeros(len(telescopes), bool)
        stated = read_text(self.raw, column)
        is_key = np.isin(stated, list(known_surveys()))
        return np.where(is_key, stated, telescopes), is_key

    def _use(self) -> Array:
        """Read the column 'use'. Where only the rejected rows are marked, the rest are used."""
        flags, blank = (
            self._flags(self.roles["use"]),
            as_text(self.raw.columns[self.roles["use"]]) == "",
        )
        return flags if flags.any() else blank

    def _repeaters(self, names: Names) -> Array:
        """Return each burst's source, empty for a one-off."""
        name = self.roles["repeater"]
        text = read_text(self.raw, name)
        words, inverse = np.unique(text, return_inverse=True)
        answers = [_REPEATS.get(squash(word), word) for word in words.tolist()]
        flags, bad = (array[inverse] for array in parse_flags(np.array(answers)))
        if bad.any() and (flags & (text != "1")).any():
            self._refuse(name, bad, "is neither yes nor no, as the column's other cells are")
        if not bad.any():  # yes or no: the source is unknown, so each stands for its own
            if flags.sum() > 1:
                self.notes.append(
                    f"column {name!r} marks repeaters but does not name their sources, so each "
                    "marked row counts as a source of its own"
                )
            own = np.strings.add("row ", (np.arange(len(flags)) + 1).astype(str))
            return np.where(flags, np.where(names.text == "", own, names.text), "")
        return np.where(bad | flags, parse_names(text).text, "")

    def rows(self, survey: str | None) -> Rows:
        raw, roles = self.raw, self.roles
        fields: dict[str, Any] = {}
        unit, file_unit = self._counted(fields)
        self._measures(fields)
        names = parse_names(read_text(raw, roles["name"]) if "name" in roles else _blank(raw))
        if "name" in roles and self.layout.name != "zdm":  # whose bursts have nicknames
            last = np.zeros(len(raw), bool)
            last[-5:] = np.isin(
                np.strings.rstrip(np.strings.lower(names.text[-5:]), ":"), _SUMMARY_ROWS
            )
            self._refuse(roles["name"], last, "looks like a summary row, not a burst; remove it")
        if "survey" in roles:
            fields["telescope"], fields["is_key"] = self._telescopes()
        if "time" in roles and (mjd := self._time()) is not None:
            fields["arrival_mjd"] = mjd
        if "repeater" in roles:
            fields["repeater"] = self._repeaters(names)
        if "use" in roles:
            fields["use"] = self._use()
        for name in ACCOUNTS[:-1] if self.saved else ():
            if (column := raw.find(squash(name))) is not None:
                is_text = name != "snr_catalog"
                fields[name] = read_text(raw, column) if is_text else self._numbers(column).values
        fields["day"] = date_to_mjd(names.date) if names.date.any() else np.full(len(raw), np.nan)
        if "arrival_mjd" in fields:
            fields["day"] = np.where(np.isnan(fields["day"]), fields["arrival_mjd"], fields["day"])
        return Rows(
            raw, self.layout, fields, names, self._others(), self.value, unit, file_unit, survey,
            self.notes,
        )  # fmt: skip

    def _others(self) -> Table:
        """Return the file's columns, but for those that a standard column replaces."""
        own = [self.value, f"{self.value}_threshold", f"{self.value}_is_limit"]
        reserved = {name.lower() for name in (*_STANDARD, *MEASURES, *ACCOUNTS, *own)}
        read = {self.column, *self.roles.values(), *(ACCOUNTS if self.saved else ())}
        columns = {}
        for name in self.raw.columns:
            kept = name
            if name.lower() in reserved:
                if name in read:
                    continue
                while kept.lower() in reserved or (kept != name and kept in self.raw.columns):
                    kept += "_file"
            columns[kept] = carried_column(self.raw, name)
        return Table(columns, copy=self.raw.typed)


def _blank(raw: RawTable) -> Array:
    return np.zeros(len(raw), "U1")
