"""FRBCAT (Petroff et al. 2016): its 2017 export, database dump, API and web export."""

import re

from ..table.raw import RawTable
from .base import Layout


def _recognise(raw: RawTable) -> bool:
    if any(re.match("(?i)(rmp|rop)[ _]", name) for name in raw.columns):
        return True
    signature = ("centrefrequnecy", "ne2001dmlimit", "voeventivorn", "mwdmlimit")
    return (
        any(map(raw.has, signature))
        or raw.has("telescope", "utc", "raj", "decj")
        or {"Name", "Telescope", "UTC", "SNR"} <= set(raw.columns)
    )


LAYOUT = Layout(
    "frbcat",
    _recognise,
    roles={
        "name": ("frbname", "name", "frb"),
        "snr": ("rmpsnr", "snr", "rmpsnrfrmt"),
        "dm": ("rmpdm", "dm", "rmpdmfrmt"),
        "width": ("rmpwidth", "width", "rmpwidthfrmt"),
        "fluence": ("rmpfluence", "fluence", "rmpfluencefrmt"),
    },
    nulls=(0, -1),
    refitted=True,
    order=20,
    citations="""\
@article{Petroff2016,
  author = {Petroff, E. and others},
  title = {{FRBCAT}: the Fast Radio Burst Catalogue},
  journal = {PASA}, year = 2016, volume = 33, pages = {e045},
  doi = {10.1017/pasa.2016.35}
}
""",
)
