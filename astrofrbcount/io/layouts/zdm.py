"""The survey files of zdm (James et al. 2022)."""

import json
from dataclasses import replace

import numpy as np

from ..raw import RawTable
from .base import Layout

#: How the names of zdm's beams begin, and the surveys that they stand for.
_BEAMS = {
    "parkes": "parkes",
    "lat50": "askap",
    "askap": "askap-ics",
    "craco": "askap-craco",
    "chime": "chime",
    "dsa": "dsa110",
    "meer": "meertrap",
    "fast": "fast",
}
#: Files with a Gaussian beam name none; they give the dish's diameter in metres.
_DISHES = {4.65: "dsa110", 13.5: "meertrap", 300.0: "fast"}


def _recognise(raw: RawTable) -> bool:
    return "survey_data" in raw.meta or raw.has("tns", "snrthresh")


def _complete(raw: RawTable) -> tuple[RawTable, str | None]:
    """Take the threshold and the survey from the JSON in the file's metadata."""
    try:
        data = raw.meta.get("survey_data", {})
        sections = (json.loads(data) if isinstance(data, str) else data).values()
        settings = {key: value for section in sections for key, value in section.items()}
        if "SNRTHRESH" in settings and not raw.has("snrthresh"):
            threshold = np.full(len(raw), float(settings["SNRTHRESH"]))
            raw = replace(raw, columns=raw.columns | {"SNRTHRESH": threshold})
        beam = str(settings.get("BEAM", "")).lower()
        named = (survey for start, survey in _BEAMS.items() if beam.startswith(start))
        return raw, next(named, None if beam else _DISHES.get(settings.get("DIAM", 0.0)))
    except (ValueError, TypeError, AttributeError) as error:
        raise raw.error(f"its survey_data is damaged ({error})") from None


LAYOUT = Layout(
    "zdm",
    _recognise,
    roles={"name": ("tns",), "snr": ("snr",), "snr_threshold": ("snrthresh",)},  # not THRESH
    nulls=(-1,),
    complete=_complete,
)
