"""A burst table that this package made, and a user saved and perhaps edited."""

import numpy as np

from ..catalog.schema import FORMAT_VERSION, standard_names
from ..table.columns import read_numbers
from ..table.headings import normalize_name
from ..table.raw import RawTable
from .base import Interpretation, Layout
from .chime import has_unscaled_scattering
from .plain import USUAL_NAMES

_STANDARD = [name for name in standard_names("snr") if name in USUAL_NAMES]


def _recognise(raw: RawTable) -> bool:
    return raw.has("use", "formatversion") or (
        raw.has("use", "snr", "snrthreshold") and (raw.has("reason") or "survey" in raw.columns)
    )


def _interpret(raw: RawTable) -> Interpretation:
    column = raw.find("formatversion")
    version = np.nanmax(read_numbers(raw, column).values, initial=0) if column else 0
    if version > FORMAT_VERSION:
        raise raw.error(f"format version {version:g} needs a newer release of astrofrbcount")
    if has_unscaled_scattering(raw):
        raw.notes.warn(
            "wrong_scattering_cut",
            "this table of CHIME's Catalog 2 was cut on the scattering time at 400 MHz, not at "
            "600 MHz, and leaves out too many bursts",
            "read the catalogue itself again",
        )
    return Interpretation(raw)


LAYOUT = Layout(
    "bursts",
    _recognise,
    # A table saved before "redshift" became a standard column has only its original file's column.
    roles={name: (normalize_name(name),) for name in _STANDARD if name != "redshift"}
    | {"time": ("arrivalmjd",), "source": (), "component": ()},
    interpret=_interpret,
    order=0,
    saved=True,
)
