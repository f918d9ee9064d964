"""The survey files of zdm (James et al. 2022), as ECSV and in its older text form."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.types import Array
from ...exceptions import CatalogError
from ...surveys.registry import get_survey
from ..table.columns import read_numbers, read_text
from ..table.headings import normalize_name
from ..table.raw import RawTable
from .base import Interpretation, Layout

#: Parts of the names of zdm's beams, and the surveys that they were measured for.
_BEAMS = {
    "parkes": "parkes",
    "lat50": "askap",
    "craco": "askap-craco",
    "askap": "askap-ics",
    "chime": "chime",
    "dsa": "dsa110",
    "meer": "meertrap",
    "fast": "fast",
}
#: Dish diameters in metres. Those in `_UNIQUE_DISHES` identify a telescope; 64 m and 12 m do not.
_UNIQUE_DISHES = {"dsa110": 4.65, "meertrap": 13.5, "fast": 300.0}
_ASKAP_SURVEYS = ("askap", "askap-ics", "askap-craco")
_DISHES = _UNIQUE_DISHES | {"parkes": 64.0} | dict.fromkeys(_ASKAP_SURVEYS, 12.0)
#: What zdm writes for "no value".
NULL = -1
#: The name of the one row in a planned survey's file.
DUMMY = "DUMMY"


def _recognise(raw: RawTable) -> bool:
    return "survey_data" in raw.meta or raw.has("tns", "snrthresh")


def settings_of(raw: RawTable) -> dict[str, Any]:
    """Return the values that hold for the whole survey."""
    data = raw.meta.get("survey_data", {})
    try:
        sections = (json.loads(data) if isinstance(data, str) else data).values()
        settings = {key: value for section in sections for key, value in section.items()}
        return settings | {k: float(settings[k]) for k in ("SNRTHRESH", "DIAM") if k in settings}
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise raw.error(f"its survey_data is damaged ({error})") from None


def setting(raw: RawTable, key: str, average: Callable[[Array], Any] = np.mean) -> float | None:
    """Return a key's value from the header, or else the average of its column, as zdm does."""
    if (given := settings_of(raw).get(key)) is not None:
        try:
            if (value := float(given)) != NULL:
                return value
        except (TypeError, ValueError):
            raise raw.error(f"its {key} must be a number, not {given!r}") from None
    if (name := raw.find(normalize_name(key))) is None:
        return None
    numbers = read_numbers(raw, name)
    raw.refuse(name, numbers.unreadable, "is not a number")
    known = numbers.values[numbers.values > 0]
    return float(f"{average(known):.12g}") if len(known) else None


def _owner_of_beam(raw: RawTable) -> str | None:
    beam = str(settings_of(raw).get("BEAM") or "").lower()
    return next((survey for part, survey in _BEAMS.items() if part in beam), None)


def borrowed_beam(raw: RawTable) -> str | None:
    """Return a message if the file's beam belongs to a dish of another size than its DIAM."""
    owner, settings = _owner_of_beam(raw), settings_of(raw)
    if owner not in _DISHES or settings.get("DIAM", 0) <= 0:
        return None
    if np.isclose(settings["DIAM"], _DISHES[owner], rtol=0.05):
        return None
    return (
        f"its beam {settings['BEAM']!r} is that of a {_DISHES[owner]:g} m dish, but its DIAM is "
        f"{settings['DIAM']:g} m"
    )


def survey_of(raw: RawTable) -> str | None:
    """Return the registry's survey that has this file's beam, dish and threshold, if one has."""
    settings, owner = settings_of(raw), _owner_of_beam(raw)
    if not settings.get("BEAM") or borrowed_beam(raw):
        return next((s for s, size in _UNIQUE_DISHES.items() if size == settings.get("DIAM")), None)
    # ASKAP's later searches reuse the beam of its fly's-eye survey, but are over four times as
    # deep.
    alike = _ASKAP_SURVEYS if owner == "askap" else ()
    return next((survey for survey in alike if has_threshold_of(raw, survey)), owner)


def has_threshold_of(raw: RawTable, survey: str) -> bool:
    """Return whether the fluence thresholds agree to a factor of 2, or either is unknown."""
    known = get_survey(survey).fluence_threshold
    try:
        stated = setting(raw, "THRESH")
    except CatalogError:  # a slope does not need it
        return True
    return known is None or stated is None or 0.5 < stated / known.value < 2


def _checked_survey(raw: RawTable) -> str | None:
    """Return the file's survey, with a warning if its beam, dish and threshold disagree."""
    survey, owner = survey_of(raw), _owner_of_beam(raw)
    if owner is None:
        return survey
    label = get_survey(owner).label
    if survey != owner:
        reason = borrowed_beam(raw) or f"it has the beam of {label}, but another threshold"
        taken = (
            "from an unknown survey" if survey is None else f"those of {get_survey(survey).label}"
        )
        raw.notes.warn("survey_assumed", f"{reason}, so its bursts are taken to be {taken}")
    elif not has_threshold_of(raw, owner):
        raw.notes.warn(
            "survey_assumed",
            f"its bursts are taken to be those of {label} because of its beam, but its THRESH is "
            "not that survey's",
            "if they are from another survey, name it with survey= (--survey)",
        )
    return survey


def _interpret(raw: RawTable) -> Interpretation:
    threshold = settings_of(raw).get("SNRTHRESH", np.nan)
    columns = dict(raw.columns)
    if not np.isnan(threshold):  # the header's value applies to bursts that have none
        if (name := raw.find("snrthresh")) is None:
            columns["SNRTHRESH"] = np.full(len(raw), threshold)
        elif not (listed := read_numbers(raw, name).without((NULL,))).unreadable.any():
            columns[name] = np.where(np.isnan(listed.values), threshold, listed.values)
    name, repeats = raw.find("tns", "id"), raw.find("nrep")
    if name and repeats and (marked := read_numbers(raw, repeats).values > 1).any():
        columns.setdefault("repeater", np.where(marked, read_text(raw, name), ""))
    return Interpretation(replace(raw, columns=columns), _checked_survey(raw))


LAYOUT = Layout(
    "zdm",
    _recognise,
    roles={"name": ("tns", "id"), "snr": ("snr",), "snr_threshold": ("snrthresh",)},  # not THRESH
    nulls=(NULL,),
    dummy_name=DUMMY,
    interpret=_interpret,
    order=40,
    citations="""\
@article{James2022,
  author = {James, C. W. and others},
  title = {The $z$--{DM} distribution of fast radio bursts},
  journal = {MNRAS}, year = 2022, volume = 509, pages = 4775
}
""",
)
