"""The Transient Name Server, as it and the frbcat package export it, and FRBSTATS."""

from dataclasses import replace

import numpy as np

from ..._core.columns import parse_flags
from ..table.columns import read_numbers
from ..table.raw import RawTable
from .base import Interpretation, Layout


def _recognise(raw: RawTable) -> bool:
    signature = ("tnsid", "repeaterofobjid", "repeaterofprimaryburst", "discinternalname")
    trimmed = ({"frb", "utc", "mjd", "telescope"}, {"name", "telescope", "discovery_date"})
    return any(map(raw.has, signature)) or any(names <= set(raw.columns) for names in trimmed)


def _interpret(raw: RawTable) -> Interpretation:
    """Keep only the redshifts that FRBSTATS marks as measured; it estimates the rest from DM."""
    if not raw.has("redshift", "redshiftmeasured"):
        return Interpretation(raw)
    measured = parse_flags(raw.columns[str(raw.find("redshiftmeasured"))])[0]
    hosts = np.where(measured, read_numbers(raw, str(raw.find("redshift"))).values, np.nan)
    columns = raw.columns | {"host_redshift": np.ma.masked_invalid(hosts)}
    return Interpretation(replace(raw, columns=columns))


LAYOUT = Layout(
    "tns",
    _recognise,
    roles={
        "name": ("name", "frb"),
        "survey": ("telescope", "tel", "discinstruments"),
        "repeater": ("repeaterofobjid", "repeaterofprimaryburst", "repeater"),
        "time": ("mjd", "discoverydate", "discoverydateut", "utc"),
    },
    nulls=(0,),
    interpret=_interpret,
    refitted=True,
    aliases=("frbstats",),
    order=30,
    citations="""\
@misc{TNS,
  key = {TNS},
  title = {Transient Name Server},
  howpublished = {https://www.wis-tns.org}
}
""",
)
