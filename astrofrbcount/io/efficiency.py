"""Read a file of injected and recovered bursts."""

from astropy.table import Table

from .columns import carried_column
from .formats import open_tables
from .formats.source import Source
from .headings import normalize_name

_HEADINGS = (
    "snr",
    "value",
    "injected",
    "recovered",
    "ninjected",
    "nrecovered",
    "efficiency",
    "completeness",
)


def read_efficiency(source: Source) -> Table:
    """Return the file's table, in any form that a catalogue may have, as a curve of detection."""
    raw = open_tables(source, lambda name: normalize_name(name) in _HEADINGS).tables[0].readable()
    names = {name: "snr" if key == "sn" else name for name, key in raw.keys.items()}
    return Table({names[name]: carried_column(raw, name) for name in raw.columns})
