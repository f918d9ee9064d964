"""Blinkverse, a database of bursts that is compiled from many papers."""

from dataclasses import replace

import astropy.units as u
import numpy as np

from ..._core.columns import parse_flags
from ..table.columns import read_text
from ..table.raw import RawTable
from .base import Interpretation, Layout


def _recognise(raw: RawTable) -> bool:
    signature = ("dmsnr", "dmalig", "dynamicspectral", "observingband")
    return raw.has("pulseid", "source") and any(map(raw.has, signature))


def _interpret(raw: RawTable) -> Interpretation:
    """Name each burst after its source, adding the pulse number if the source repeats."""
    raw.notes.warn(
        "mixed_snr",
        "Blinkverse takes its S/N values from many papers, and some may be later refits rather "
        "than the S/N at detection",
        "check them before you quote a slope",
    )
    columns = dict(raw.columns)
    source, number, flag = (raw.find(key) for key in ("source", "pulseid", "repeater"))
    if source and number and flag and not raw.has("name"):
        sources = read_text(raw, source)
        numbered = sources + "-" + read_text(raw, number)
        columns["name"] = np.where(parse_flags(raw.columns[flag])[0], numbered, sources)
    units = {name: u.erg for name, key in raw.keys.items() if key == "energy"} | raw.units
    return Interpretation(replace(raw, columns=columns, units=units))


LAYOUT = Layout(
    "blinkverse",
    _recognise,
    roles={"snr": ("snr",), "dm": ("dmsnr", "dmalig"), "time": ("mjd",)},
    interpret=_interpret,
    citations="""\
@misc{Blinkverse2023,
  author = {Xu, J. and others},
  title = {Blinkverse: a database of fast radio bursts},
  year = 2023, eprint = {2308.00336}, archivePrefix = {arXiv}
}
""",
)
