"""Give each row its threshold, and record where the threshold and the S/N came from."""

from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np

from ..._core import checks as check
from ..._core.display import counted, listing
from ..._core.strings import distinct
from ..._core.types import Array
from ...exceptions import InputError
from ...surveys.registry import find_survey, known_surveys
from ...surveys.survey import Record
from .interpretation import Catalog
from .options import OTHER_SURVEYS, Options, by_survey
from .rows import Rows

#: A file's S/N that differs from the record's by this factor gets a warning.
_DISCREPANT = 1.25


def _origin(stated: Array, values: Array) -> Array:
    """Return where each value came from: the file, unless a saved table says otherwise."""
    origin = np.full(len(values), "file", "U8")
    origin[stated != ""] = stated[stated != ""]
    origin[np.isnan(values)] = ""
    return origin


def apply_records(rows: Rows, catalog: Catalog, records: dict[int, Record]) -> Rows:
    """Take missing thresholds from published records, and in a refitted layout the S/N too."""
    value, threshold = rows.value.copy(), rows.threshold.copy()
    snr_catalog = rows.snr_catalog.copy()
    value_origin = _origin(rows.snr_source, value)
    threshold_origin = _origin(rows.threshold_source, threshold)
    layout, replaced = catalog.layout, np.zeros(len(rows), bool)
    records = {} if layout.saved or catalog.counted.name != "snr" else records
    unlisted = sum(np.isnan(value[row]) and bool(record.snr) for row, record in records.items())
    if unlisted and not layout.refitted:
        catalog.notes.warn(
            "registry_has_snr",
            f"the package has a published S/N for {counted(unlisted, 'burst')} with no S/N in "
            "this file",
            "if the file is from FRBCAT, the TNS or FRBSTATS, give format='frbcat' or 'tns' "
            "(--format) to use those values",
        )
    for row, record in records.items():
        if record.exclude:
            continue
        if record.snr_threshold is not None and np.isnan(threshold[row]):
            threshold[row], threshold_origin[row] = record.snr_threshold, "record"
        if record.snr is None:
            continue
        if layout.refitted:
            if value[row] != record.snr:
                snr_catalog[row] = value[row]
            value[row], value_origin[row], replaced[row] = record.snr, "record", True
        elif value[row] > record.snr * _DISCREPANT or value[row] < record.snr / _DISCREPANT:
            source = f" ({record.source})" if record.source else ""
            catalog.notes.warn(
                "snr_differs",
                f"{record.names[0]} has S/N {value[row]:g} here, but the published record of its "
                f"detection says {record.snr:g}{source}. The file's value is not replaced",
                "Check that it is the S/N of the search, and not that of a later refit",
            )
    return replace(
        rows,
        value=value,
        threshold=threshold,
        lower_limit=rows.lower_limit & ~replaced if rows.has("lower_limit") else rows.lower_limit,
        upper_limit=rows.upper_limit & ~replaced,
        snr_catalog=snr_catalog,
        snr_source=value_origin,
        threshold_source=threshold_origin,
    )


def assign_thresholds(rows: Rows, catalog: Catalog, options: Options) -> Rows:
    """Apply each survey's default, then ``threshold``, then ``min_snr``."""
    threshold, origin = rows.threshold.copy(), rows.threshold_source.copy()
    counts_snr = catalog.counted.name == "snr"
    if options.min_snr is not None and not counts_snr:
        raise InputError(
            f"min_snr= (--min-snr) applies to the S/N, not to {catalog.counted.name!r}; use "
            "threshold= (--threshold)"
        )
    keys, which = distinct(rows.survey)
    for i, key in enumerate(keys):
        in_survey = which == i
        default = getattr(known_surveys().get(key), "snr_threshold", None) if counts_snr else None
        if default is not None:
            if catalog.layout.saved:  # an edited default now counts as the file's value
                origin[in_survey & (origin == "survey") & (threshold != default)] = "file"
            assumed = in_survey & np.isnan(threshold)
            threshold[assumed], origin[assumed] = default, "survey"
        if (given := _for_survey(options.threshold, key)) is not None:
            new = _in_table_unit(given, catalog)
            if (replaced := in_survey & (np.abs(threshold - new) > 1e-9 * new)).any():
                old = listing(f"{value:g}" for value in np.unique(threshold[replaced]))
                catalog.notes.warn(
                    "threshold_replaced",
                    f"the threshold given, {new:g}, replaces the known one ({old}) of "
                    f"{counted(int(replaced.sum()), 'burst')} of {key}",
                    "to raise only the thresholds that are lower, use min_snr= (--min-snr)",
                )
            threshold[in_survey], origin[in_survey] = new, "argument"
    rows = replace(rows, threshold=threshold, threshold_source=origin)
    if options.min_snr is None:
        return rows
    floors = np.array([float(_for_survey(options.min_snr, key) or 0) for key in keys])[which]
    raised = threshold < floors
    return replace(
        rows,
        search_threshold=threshold,
        threshold=np.where(raised, floors, threshold),
        threshold_source=np.where(raised, "argument", origin),
    )


def check_survey_keys(options: Options, present: list[str]) -> None:
    """Refuse a threshold for a survey that is neither known nor in the data."""
    for name in (*by_survey(options.threshold), *by_survey(options.min_snr)):
        if _key(name) not in (OTHER_SURVEYS, *present, *known_surveys()):
            raise InputError(
                f"a threshold is given for the unknown survey {name!r}; the bursts are from "
                + listing(sorted(present), 30)
            )


def _key(name: str) -> str:
    survey = None if name == OTHER_SURVEYS else find_survey(str(name))
    return survey.name if survey else str(name).strip().lower()


def _for_survey(option: Any, key: str) -> Any:
    given = {_key(name): value for name, value in by_survey(option).items()}
    return given.get(key, given.get(OTHER_SURVEYS))


def _in_table_unit(threshold: Any, catalog: Catalog) -> float:
    quantity = catalog.counted
    if isinstance(threshold, u.Quantity) and threshold.unit == u.dex:
        threshold = threshold.value if quantity.scale.base == 10 else 10**threshold.value
    if not isinstance(threshold, u.Quantity) or threshold.unit == u.one:
        converted = quantity.convert(float(threshold))
        if np.isinf(converted):
            raise catalog.raw.error(
                f"column {quantity.column!r} holds logarithms, so a threshold given without a "
                f"unit must be a logarithm too, not {threshold:g}"
            )
        return check.number(converted, "the threshold", above=0)
    threshold = getattr(threshold, "physical", threshold)
    if quantity.unit is None or not threshold.unit.is_equivalent(quantity.unit):
        has = f"is in {quantity.file_unit}" if quantity.unit else "has no unit that is understood"
        hint = "" if quantity.name == "snr" else "; set its unit with units= (--unit)"
        raise catalog.raw.error(
            f"the units do not match: the threshold is in {threshold.unit}, and "
            f"{quantity.name!r} {has}{hint}"
        )
    return check.number(threshold, "the threshold", above=0, unit=quantity.unit)
