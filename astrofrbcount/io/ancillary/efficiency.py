"""Read a file of injected and recovered bursts."""

import re

from astropy.table import Table

from ..formats import open_table
from ..formats.source import Source
from ..table.columns import carried_column
from ..table.headings import normalize_name

_HEADING = re.compile("snr|value|n?injected|n?recovered|efficiency|completeness")


def _is_heading(cell: str) -> bool:
    return bool(_HEADING.fullmatch(normalize_name(cell)))


def read_efficiency(source: Source) -> Table:
    """Return the table of a detection-efficiency curve, from any supported kind of file."""
    raw = open_table(source, "the efficiency curve", _is_heading, first_serves=True)[0]
    names = {name: "snr" if key == "sn" else name for name, key in raw.keys.items()}
    return Table({names[name]: carried_column(raw, name) for name in raw.columns})
