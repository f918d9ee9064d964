"""The burst table: its columns, its reasons for leaving a burst out, and its format version."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import MaskedColumn, QTable

from ..._core.checks import DM_UNIT, JY_MS
from ..._core.columns import BELOW_THRESHOLD, as_flags, as_text

#: The version is also kept in a column, because CSV and VOTable files lose a table's metadata.
FORMAT_VERSION = 1

#: The survey of a burst whose file names none.
UNKNOWN = "unknown"

# These exact words are part of the stored format: saved tables are read back by matching them.
NO_SNR = "no S/N"
NO_VALUE = "no value"
NO_THRESHOLD = "no threshold: give one with threshold= (--threshold) or survey= (--survey)"
LIMIT_BELOW_THRESHOLD = f"{BELOW_THRESHOLD} (an upper limit)"
UPPER_LIMIT = "only an upper limit"
BY_USER = "left out by the user"
SUMMARY_ROW = "a summary of other rows"
DUMMY_ROW = "a dummy row, which is no burst"
BY_NAME = "excluded by name"
LATER_BURST = "later burst of a repeater"
REPEATER = "burst of a repeater"
UNSERVED = (
    "this file lacks the columns for the survey's cuts: use its own catalogue, "
    "or survey_cuts=False (--no-survey-cuts)"
)
#: The reasons that follow from a row's values, and so are worked out anew at every reading.
DERIVED_REASONS = (
    *(NO_SNR, NO_VALUE, NO_THRESHOLD),
    *(BELOW_THRESHOLD, LIMIT_BELOW_THRESHOLD, UPPER_LIMIT),
)


@dataclass(frozen=True)
class Field:
    """One standard column. In its name, ``{}`` stands for the quantity that is counted."""

    name: str
    #: The value of every row if the column is not given. With None, the column is then omitted.
    default: Any = None
    unit: u.UnitBase | None = None
    #: The least width of a text column, in characters, so that a user's edits are not truncated.
    room: int = 0


#: The standard columns in the table's order. The file's other columns come before the last one.
FIELDS = (
    Field("name", ""),
    Field("survey", UNKNOWN, room=16),
    Field("{}"),
    Field("{}_threshold"),
    Field("use", True),
    Field("reason", "", room=80),
    Field("threshold_source", "file"),
    Field("snr_source"),
    Field("snr_catalog"),
    Field("{}_is_limit"),
    Field("snr"),
    Field("dm", unit=DM_UNIT),
    Field("width", unit=u.ms),
    Field("fluence", unit=JY_MS),
    Field("redshift"),
    Field("arrival_mjd"),
    Field("repeater"),
    Field("format_version", np.int16(FORMAT_VERSION)),
)
#: The measurements that have a standard name, and their units.
MEASURES = {field.name: field.unit for field in FIELDS if field.unit is not None}
#: In a longer table, spare room in the text columns would cost too much memory.
_ROOMY_ROWS = 50_000


def ascii_reason(text: str) -> str:
    """Escape what is not ASCII in a user's words, so that the table can be written to FITS."""
    return text.encode("ascii", "backslashreplace").decode()


def standard_names(counted: str) -> list[str]:
    """Return the names of the standard columns of a table that counts this quantity."""
    return list(dict.fromkeys(field.name.replace("{}", counted) for field in FIELDS))


def burst_table(columns: Mapping[str, Any], counted: str, unit: Any = None) -> QTable:
    """Return a burst table of these columns, with a default for each required one they lack.

    Standard columns that are plain floats get their unit, and a mask in place of NaN.
    """
    n, standard = len(columns[counted]), {}
    for field in FIELDS:
        name = field.name.replace("{}", counted)
        if name in standard or (name not in columns and field.default is None):
            continue
        column = columns[name] if name in columns else np.full(n, field.default)
        if column.dtype.kind == "f" and type(column) is np.ndarray:
            column = _measured(column, unit if "{}" in field.name else field.unit)
        elif field.room and n <= _ROOMY_ROWS:
            column = column.astype(np.result_type(column.dtype, f"U{field.room}"))
        standard[name] = column if column.flags.writeable else column.copy()
    version = {"format_version": standard.pop("format_version")}
    others = {name: column for name, column in columns.items() if name not in standard}
    return QTable(standard | others | version, meta={"version": FORMAT_VERSION}, copy=False)


def _measured(values: Any, unit: Any) -> Any:
    values, missing = np.require(values, requirements="W"), np.isnan(values)
    if missing.any():
        return MaskedColumn(values, mask=missing, unit=unit, copy=False)
    return values if unit is None else values << unit


def add_required_columns(table: QTable) -> None:
    """Give a user's own table the columns that every burst table has, in their usual types."""
    for field in FIELDS:
        name, default = field.name, field.default
        if default is None:
            continue
        if name not in table.colnames or name == "format_version":
            table[name] = np.full(len(table), default)
        elif name == "use":
            table[name] = as_flags(table[name], "the column 'use'")
        else:
            text = as_text(table[name])
            table[name] = np.where(text == "", default, text) if name == "survey" else text
