"""The .singlepulse files of PRESTO's single-pulse search."""

import re

from ..table.raw import RawTable
from .base import Interpretation, Layout


def _interpret(raw: RawTable) -> Interpretation:
    # The search writes one file for each trial DM, named as in NAME_DM565.00.singlepulse.
    return Interpretation(raw, clock=re.sub(r"_DM\d+\.?\d*(?=\.singlepulse)", "", raw.label))


LAYOUT = Layout(
    "presto",
    lambda raw: raw.has("dm", "sigma", "time", "sample", "downfact"),
    roles={"snr": ("sigma",)},
    interpret=_interpret,
    informal=True,  # a pulse has a row at each trial DM
    citations="""\
@misc{Ransom2011,
  author = {Ransom, S.},
  title = {{PRESTO}: {PulsaR Exploration and Search TOolkit}},
  year = 2011, howpublished = {Astrophysics Source Code Library, ascl:1107.017}
}
""",
)
