"""The Transient Name Server, as it and the frbcat package export it, and FRBSTATS."""

from ..raw import RawTable
from .base import Layout


def _recognise(raw: RawTable) -> bool:
    own = ("tnsid", "repeaterofobjid", "repeaterofprimaryburst", "discinternalname")
    return any(map(raw.has, own)) or raw.has("frb", "utc", "mjd", "telescope", "l", "b")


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
)
