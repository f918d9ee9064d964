"""Read a file of injected and recovered bursts."""

import os

from astropy.table import Table

from .cells import carried_column
from .files import open_tables
from .raw import squash

_HEADINGS = ("snr", "value", "injected", "recovered", "ninjected", "nrecovered", "efficiency")


def read_efficiency(path: str | os.PathLike[str]) -> Table:
    """Return the file's table, in any form that a catalogue may have, for ``efficiency=``."""
    raw = open_tables(path, lambda name: squash(name) in _HEADINGS, None)[0][0]
    names = {name: "snr" if key == "sn" else name for name, key in raw.keys.items()}
    return Table({names[name]: carried_column(raw, name) for name in raw.columns})
