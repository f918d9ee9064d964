"""Join rows that are parts of one burst: its components, or its detections at trial DMs."""

import re
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table

from ..._core.columns import logarithm_in, unmask
from ..._core.display import counted
from ..._core.strings import distinct, fingerprints
from ..._core.types import Array
from ...exceptions import CatalogError
from ..catalog.interpretation import Catalog
from ..catalog.roles import holds_values
from ..catalog.rows import Rows
from ..table.headings import normalize_name
from ..table.notes import Notes

_DAY = 86400.0
_ADVICE = "merge_within=1 * u.s (--merge-within '1 s')"
#: Rows of one name that lie within this many seconds are parts of one burst.
ONE_BURST = 60.0
#: If a third of the rows lie within this many seconds of another, few can be separate bursts.
_CROWDED = 0.1

_WHOLE_BURST = ("all", "total", "sum", "full", "whole")
_ADDITIVE_UNITS = (u.Jy * u.ms, u.erg, u.erg / u.Hz)
_ADDITIVE_NAME = re.compile(r"fluence|energy|^e(?:iso|nu|spec|rad)?(?:erg|\d*e?\d+erg)?$")


def is_additive(name: str, unit: Any) -> bool:
    """Return whether a quantity adds up over a burst's components, as fluence and energy do."""
    # E_tot is an energy, but e_Fluence and e_E are VizieR's errors.
    if logarithm_in(name) or not holds_values(re.sub("^[EeF]_(?=[a-z])(?!flu|ene)", "", name)):
        return False
    if unit is not None and any(map(unit.is_equivalent, _ADDITIVE_UNITS)):
        return True
    return _ADDITIVE_NAME.search(normalize_name(name)) is not None


def _labels(text: Array) -> Array:
    """Return integers that are equal where the strings are."""
    return distinct(text)[1]


def _burst_names(rows: Rows) -> Array:
    """Return the bursts' names, left blank for a file whose names are only running numbers."""
    names = rows.name.copy()
    for file in np.unique(rows.file):
        in_file = rows.name[rows.file == file]
        if np.strings.isdigit(in_file).all() and len(distinct(in_file)[0]) == len(in_file):
            names[rows.file == file] = ""
    return names


def _neighbours(rows: Rows, catalogs: list[Catalog], *labels: Array) -> tuple[Array, Array]:
    """Sort the rows by time within equal labels; return the order and the gaps in seconds.

    A gap is infinite between rows that cannot be one burst, and NaN where there is no time.
    """
    undated = np.isnan(rows.arrival_mjd)
    clocks = _labels(np.array([catalog.clock for catalog in catalogs]))[rows.file]
    keys = [
        *labels,
        _labels(rows.survey),
        _labels(rows.station),
        _labels(rows.repeater),
        np.where(undated, clocks + 1, 0),
        np.where(undated, _labels(rows.observation), 0),
    ]
    keys = [key for key in keys if key.min() != key.max()]
    times = [getattr(rows, name) for name in ("elapsed", "arrival_mjd") if rows.has(name)]
    order = np.lexsort([*times, *keys]) if times or keys else np.arange(len(rows))
    # An MJD may be that of the observation's start, so the seconds since then must agree too.
    gaps = np.fmax(np.diff(rows.arrival_mjd[order]) * _DAY, np.abs(np.diff(rows.elapsed[order])))
    for key in keys:
        gaps[np.diff(key[order]) != 0] = np.inf
    gaps[rows.filtered[order[1:]] | rows.filtered[order[:-1]]] = np.inf
    return order, gaps


def time_resolution(rows: Rows) -> float:
    """Return the step in seconds to which the MJDs seem to be rounded; 0 if it is below 10 s."""
    mjd = rows.arrival_mjd[~np.isnan(rows.arrival_mjd)]
    for step in () if rows.has("elapsed") else (_DAY, 8640, 3600, 864, 86.4, 60, 8.64):
        seconds = (mjd % 1) * _DAY
        if (np.abs(seconds - step * np.round(seconds / step)) < 1e-3).all():
            return float(step)
    return 0.0


def join_components(
    rows: Rows, others: Table, catalogs: list[Catalog], within: u.Quantity, notes: Notes
) -> tuple[Rows, Table]:
    """Join the rows that follow each other within this time, unless their names differ."""
    limit = within.to_value(u.s) + 2e-6  # an MJD holds a time to about a microsecond
    timeless = np.isnan(rows.arrival_mjd) & np.isnan(rows.elapsed)
    if timeless.all() and not (rows.has("component") and rows.has("name")):
        raise CatalogError(
            "merge_within= (--merge-within) needs arrival times, as MJD, dates or seconds; name "
            "their column with columns={'time': NAME} (--column time=NAME), and any unit with "
            "units= (--unit NAME=s)"
        )
    names = _burst_names(rows)
    # Rows that the user left out are sorted separately, so that they do not split a burst's parts.
    order, gaps = _neighbours(rows, catalogs, rows.filtered.astype(int), _labels(names))
    first, second = order[:-1], order[1:]
    numbered = (names[first] != "") & (rows.component[first] != rows.component[second])
    linked = (gaps <= limit) & ~(timeless[first] | timeless[second]) | (np.isnan(gaps) & numbered)
    if (step := time_resolution(rows)) > limit and (linked & (gaps == 0) & ~numbered).any():
        raise CatalogError(
            f"the arrival times seem to be rounded to {step:g} s, which cannot show whether two "
            f"rows lie within {within:g}"
        )
    close = np.count_nonzero(_neighbours(rows, catalogs, rows.filtered.astype(int))[1] <= limit)
    if (apart := close - np.count_nonzero(linked)) > 0 and step <= limit:
        notes.warn(
            "close_rows",
            f"{counted(apart, 'pair')} of rows lie within {within:g} but have different names, so "
            "they stay separate bursts",
        )
    if timeless.any() and not timeless.all():
        notes.warn(
            "untimed_rows",
            f"rows with no arrival time ({timeless.sum()} here) cannot be joined to others by time",
        )
    if not linked.any():
        notes.note(
            "nothing_joined",
            f"nothing was joined, because no rows with the same name lie within {within:g} of "
            "each other",
        )
        return rows, others
    burst = np.empty(len(rows), np.intp)
    burst[order] = np.append(0, np.cumsum(~linked))
    return _Joiner(rows, burst, catalogs, notes).join(others, within)


class _Joiner:
    """Joins each burst's parts into one row: the brightest part, with additive values summed."""

    def __init__(self, rows: Rows, burst: Array, catalogs: list[Catalog], notes: Notes) -> None:
        self.rows, self.burst, self.notes = rows, burst, notes
        self.quantity = catalogs[0].counted
        self.sums_value = is_additive(self.quantity.name, self.quantity.unit)
        measured = np.where(rows.upper_limit, np.nan, rows.value)
        # NaN sorts last, so the negatives put each burst's brightest row first.
        keys = [-rows.value, -measured, -rows.snr] if self.sums_value else [-rows.value, -measured]
        order = np.lexsort([*keys, np.isnan(measured), burst])
        self.brightest = order[np.flatnonzero(np.diff(burst[order], prepend=-1))]
        # Rows from a second file, and rows listed twice, repeat the same parts and are not summed.
        self.is_part = rows.file == rows.file[self.brightest][burst]
        marks = [rows.value, rows.arrival_mjd, rows.elapsed, _labels(rows.component), rows.file]
        table = np.nan_to_num(np.column_stack([burst, *marks]), nan=-1)
        first_listings = np.unique(table, axis=0, return_index=True)[1]
        self.is_part &= np.isin(np.arange(len(rows)), first_listings)
        if (whole := self._wholes()).any():  # a row for the whole burst replaces its parts
            self.is_part &= whole | (np.bincount(burst, whole & self.is_part)[burst] == 0)
        self.repeats_whole = np.array([c.layout.repeats_totals for c in catalogs])[rows.file]

    def _wholes(self) -> Array:
        """Return which rows are whole bursts: labelled "total", or blank and the parts' sum."""
        rows, burst = self.rows, self.burst
        if not rows.has("component"):
            return np.zeros(len(rows), bool)
        labelled = (rows.component != "") & self.is_part
        parts = np.bincount(burst, np.nan_to_num(rows.value) * labelled)[burst]
        is_sum = (np.bincount(burst, labelled)[burst] > 1) & np.isclose(rows.value, parts, rtol=0.1)
        is_called = np.isin(np.strings.lower(rows.component), _WHOLE_BURST)
        return is_called | ((rows.component == "") & is_sum)

    def total(self, name: str, values: Array) -> Array:
        """Return each burst's sum, unless the file repeats the whole burst's value on each part."""
        of_brightest = values[self.brightest]
        known = self.is_part & ~np.isnan(values) & ~self.repeats_whole
        n_parts = np.bincount(self.burst[known], minlength=len(of_brightest))
        if (n_parts > 1).sum() >= 3 and (values == of_brightest[self.burst])[known].all():
            self.notes.note(
                "shared_value",
                f"all parts of a burst have the same {name}, so that value is used for the whole "
                "burst",
            )
            return of_brightest
        sums = np.bincount(self.burst[known], values[known], len(of_brightest))
        return np.where(n_parts > 0, sums, of_brightest)

    def join(self, others: Table, within: u.Quantity) -> tuple[Rows, Table]:
        rows, name = self.rows, self.quantity.name
        joined = rows.take(self.brightest)
        if self.sums_value:
            total = self.total(name, np.where(rows.upper_limit, np.nan, rows.value))
            joined = replace(joined, value=np.where(np.isnan(total), joined.value, total))
        if rows.has("lower_limit"):
            joined = replace(joined, lower_limit=np.bincount(self.burst, rows.lower_limit) > 0)
        if rows.has("fluence"):
            joined = replace(joined, fluence=self.total("fluence", rows.fluence))
        if rows.has("snr"):
            highest = np.full(len(joined), np.nan)
            np.fmax.at(highest, self.burst, rows.snr)
            joined = replace(joined, snr=highest)
        kept = others[self.brightest] if others.colnames else others
        for column in others.colnames:
            self._sum_column(others, kept, column)
        taken = "the sum of the" if self.sums_value else "the highest"
        self.notes.note(
            "components_joined",
            f"rows within {within:g} of each other were joined, {len(rows)} into {len(joined)} "
            f"bursts, each with {taken} {'S/N' if name == 'snr' else name} of its rows",
        )
        in_order = np.argsort(self.brightest)
        return joined.take(in_order), kept[in_order] if kept.colnames else kept

    def _sum_column(self, others: Table, kept: Table, name: str) -> None:
        column = others[name]
        if getattr(column, "dtype", np.dtype("U")).kind not in "iuf" or column.ndim > 1:
            return
        values, mask, unit = unmask(column)
        if is_additive(name, unit):
            total = self.total(name, np.where(False if mask is None else mask, np.nan, values))
            kept[name] = np.ma.masked_invalid(total) if np.isnan(total).any() else total
            kept[name].unit = unit


def check_components(rows: Rows, catalogs: list[Catalog], joined: bool, notes: Notes) -> None:
    """Refuse rows that are plainly parts of one burst, and warn of rows that may be."""
    informal = np.array([catalog.layout.informal for catalog in catalogs])[rows.file]
    if not informal.any() or not any(map(rows.has, ("arrival_mjd", "elapsed", "component"))):
        return
    rows = rows.take(np.flatnonzero(informal & ~rows.filtered))
    if len(rows) < 2:
        return
    if rows.has("name") and len(np.unique(fingerprints(rows.name))) < len(rows):
        _refuse_named_parts(rows, catalogs, joined)
    if joined or time_resolution(rows):
        return
    crowded = np.count_nonzero(_neighbours(rows, catalogs)[1] <= _CROWDED)
    if crowded and not (rows.has("name") and len(distinct(rows.name)[0]) + crowded == len(rows)):
        (notes.warn if 3 * crowded >= len(rows) else notes.note)(
            "crowded_rows",
            f"{crowded} of {len(rows)} rows lie within {_CROWDED:g} s of another. Each counts as "
            "a burst",
            f"if they are trial DMs or components of one burst, join them with {_ADVICE}",
        )


def _refuse_named_parts(rows: Rows, catalogs: list[Catalog], joined: bool) -> None:
    names = _labels(rows.name)
    order, gaps = _neighbours(rows, catalogs, names, rows.file, _labels(rows.observation))
    first, second = order[:-1], order[1:]
    # A name whose rows are spread out in time belongs to a source or a day, not to one burst.
    spread = np.isin(names[first], names[first][(gaps > ONE_BURST) & np.isfinite(gaps)])
    spread |= np.bincount(names)[names[first]] == len(rows)
    numbered = (rows.component[first] != rows.component[second]) & ~(gaps > ONE_BURST)
    timed = (gaps > 0) & (gaps <= ONE_BURST) & ~spread
    differ = np.abs(rows.value[first] - rows.value[second]) > 0
    parts = (numbered & ~(spread & joined) | timed) & differ & (rows.name[first] != "")
    for i in first[parts][:1]:
        advice = "a longer merge_within= (--merge-within)" if joined else _ADVICE
        raise catalogs[rows.file[i]].raw.error(
            f"{rows.name[i]} has several rows with different values, which look like components "
            f"of one burst; join them with {advice}, or keep one of them with where= (--where)"
        )
