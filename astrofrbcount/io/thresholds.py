"""Settle each row's value and threshold, and keep account of where they came from."""

from typing import Any

import astropy.units as u
import numpy as np

from .._display import counted, listing
from .._sample import Array
from ..exceptions import InputError
from ..surveys.registry import find_survey, known_surveys
from ..surveys.survey import Record
from .extract import Rows
from .labels import distinct
from .options import OTHER_SURVEYS, Options

#: A file's S/N that differs from the record's by this factor gets a warning.
_DISCREPANT = 1.25


def settle(
    rows: Rows, surveys: Array, records: dict[int, Record], options: Options, alerts: list[str]
) -> None:
    """Fill in ``threshold``, ``snr_catalog`` and the two ``_source`` fields of ``rows``."""
    fields = rows.fields
    values, thresholds = fields["value"], fields["threshold"]
    for name, known in (("snr_source", values), ("threshold_source", thresholds)):
        stated = fields.get(name, np.zeros(len(values), "U1"))
        fields[name] = np.where(stated == "", "file", stated).astype("U8")
        fields[name][np.isnan(known)] = ""
    source = fields["threshold_source"]
    fields.setdefault("snr_catalog", np.full(len(values), np.nan))
    keys, which = distinct(surveys)
    if rows.value == "snr":
        _apply_records(rows, records, alerts)
        known_defaults = (getattr(known_surveys().get(key), "snr_threshold", None) for key in keys)
        defaults = np.array([default or np.nan for default in known_defaults])[which]
        if rows.saved:  # a default that has been edited is no longer the survey's
            source[(source == "survey") & (thresholds != defaults) & ~np.isnan(defaults)] = "file"
        assumed = np.isnan(thresholds) & ~np.isnan(defaults)
        thresholds[assumed], source[assumed] = defaults[assumed], "survey"

    given = {_key(key): value for key, value in options.thresholds.items()}
    for i, key in enumerate(keys):
        if (threshold := given.get(key, given.get(OTHER_SURVEYS))) is not None:
            mine = which == i
            new = _in_table_unit(threshold, rows)
            replaced = mine & (np.abs(thresholds - new) > 1e-9 * new)
            if replaced.any():
                old = listing(f"{value:g}" for value in np.unique(thresholds[replaced]))
                alerts.append(
                    f"the threshold given, {new:g}, replaces the known one ({old}) of "
                    f"{counted(int(replaced.sum()), 'burst')} of {key}; min_snr (--min-snr) "
                    "only ever raises a threshold"
                )
            thresholds[mine], source[mine] = new, "argument"
    if options.min_snr is not None:
        if rows.value != "snr":
            raise InputError(f"min_snr applies to the S/N, not to {rows.value!r}; use threshold")
        raised = thresholds < options.min_snr
        thresholds[raised], source[raised] = options.min_snr, "argument"


def check_threshold_keys(options: Options, present: list[str]) -> None:
    """Refuse a threshold for a survey that is neither known nor in the data."""
    for name in options.thresholds:
        if _key(name) not in (OTHER_SURVEYS, *present, *known_surveys()):
            raise InputError(
                f"a threshold is given for the unknown survey {name!r}; the bursts are from "
                + listing(sorted(present), 30)
            )


def _key(name: str) -> str:
    survey = None if name == OTHER_SURVEYS else find_survey(str(name))
    return survey.name if survey else str(name).strip().lower()


def _in_table_unit(threshold: Any, rows: Rows) -> float:
    if not isinstance(threshold, u.Quantity) or threshold.unit == u.one:
        return float(
            threshold if rows.unit is None else rows.file_unit.to(rows.unit, float(threshold))
        )
    if rows.unit is None or not threshold.unit.is_equivalent(rows.unit):
        has = f"is in {rows.file_unit}" if rows.unit else "has no unit"
        hint = "" if rows.value == "snr" else "; set its unit with units= (--unit)"
        raise rows.raw.error(
            f"the units do not match: the threshold is in {threshold.unit}, and "
            f"{rows.value!r} {has}{hint}"
        )
    return float(threshold.to_value(rows.unit))


def _apply_records(rows: Rows, records: dict[int, Record], alerts: list[str]) -> None:
    fields = rows.fields
    values, thresholds = fields["value"], fields["threshold"]
    unlisted = sum(np.isnan(values[row]) and bool(record.snr) for row, record in records.items())
    if unlisted and not (rows.saved or rows.layout.refitted):
        alerts.append(
            f"the registry has the S/N of {counted(unlisted, 'burst')} that lack one here; for an "
            "export of FRBCAT, the TNS or FRBSTATS, format='frbcat' or 'tns' (--format) uses it"
        )
    for row, record in records.items():
        if record.exclude or rows.saved:
            continue
        if record.snr_threshold is not None and np.isnan(thresholds[row]):
            thresholds[row], fields["threshold_source"][row] = record.snr_threshold, "record"
        if record.snr is None:
            continue
        if rows.layout.refitted:
            if values[row] != record.snr:
                fields["snr_catalog"][row] = values[row]
            values[row], fields["snr_source"][row] = record.snr, "record"
            if "is_limit" in fields:
                fields["is_limit"][row] = False
        elif values[row] > record.snr * _DISCREPANT or values[row] < record.snr / _DISCREPANT:
            alerts.append(
                f"{record.names[0]} has S/N {values[row]:g} here, but the record of its detection "
                f"says {record.snr:g}; the file's value is used, so check that it is not a refit"
            )
