"""A burst table that this package made, and a user saved and perhaps edited."""

import numpy as np

from ..cells import read_numbers
from ..raw import RawTable
from .base import Layout

#: Kept in a column, because CSV and VOTable files lose a table's metadata.
FORMAT_VERSION = 1


def _recognise(raw: RawTable) -> bool:
    return raw.has("use", "formatversion") or (
        raw.has("use", "snr", "snrthreshold") and (raw.has("reason") or "survey" in raw.columns)
    )


def _check_version(raw: RawTable) -> tuple[RawTable, None]:
    column = raw.find("formatversion")
    version = np.nanmax(read_numbers(raw, column).values, initial=0) if column else 0
    if version > FORMAT_VERSION:
        raise raw.error(f"format version {version:g} needs a newer release of astrofrbcount")
    return raw, None


_OWN = ("name", "survey", "snr", "snr_threshold", "dm", "width", "fluence", "repeater")

LAYOUT = Layout(
    "bursts",
    _recognise,
    roles={role: (role.replace("_", ""),) for role in _OWN} | {"time": ("arrivalmjd",)},
    complete=_check_version,
)
