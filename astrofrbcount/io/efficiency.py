"""Read a file of injected and recovered bursts."""

from astropy.table import Table

from .columns import carried_column
from .formats import open_table
from .formats.source import Source
from .headings import normalize_name

_OUTCOMES = ("recovered", "nrecovered", "efficiency", "completeness")
_HEADINGS = ("snr", "value", "injected", "ninjected", *_OUTCOMES)


def read_efficiency(source: Source) -> Table:
    """Return the file's table, in any form that a catalogue may have, as a curve of detection."""
    raw = open_table(
        source,
        "the curve of detection",
        lambda name: normalize_name(name) in _HEADINGS,
        lambda raw: raw.find(*_OUTCOMES),
    )[0]
    names = {name: "snr" if key == "sn" else name for name, key in raw.keys.items()}
    return Table({names[name]: carried_column(raw, name) for name in raw.columns})
