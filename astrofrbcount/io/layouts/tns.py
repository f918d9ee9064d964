"""The Transient Name Server, as it and the frbcat package export it, and FRBSTATS."""

from ..raw import RawTable
from .base import Layout


def _recognise(raw: RawTable) -> bool:
    own = ("tnsid", "repeaterofobjid", "repeaterofprimaryburst", "discinternalname")
    trimmed = ({"frb", "utc", "mjd", "telescope"}, {"name", "telescope", "discovery_date"})
    return any(map(raw.has, own)) or any(names <= set(raw.columns) for names in trimmed)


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
