"""The surveys known by name: built in, from other packages, and registered by the user."""

import os
import re
import unicodedata
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from .._core.data import catalog_path
from .._core.notes import warn
from ..exceptions import FRBCountWarning, SurveyError
from .survey import Survey
from .yamlfile import read_yaml

ENTRY_POINT_GROUP = "astrofrbcount.surveys"

_registered: dict[str, Survey] = {}


def _load(source: Any) -> Survey:
    if isinstance(source, Survey):
        return source
    if isinstance(source, str | os.PathLike):
        return read_yaml(Path(source).expanduser())
    raise SurveyError(f"expected a Survey or the path of a YAML file, not {source!r}")


@cache
def _installed() -> dict[str, Survey]:
    built_in = map(read_yaml, sorted(catalog_path("surveys").glob("*.yaml")))
    surveys = {survey.name: survey for survey in built_in}
    for point in entry_points(group=ENTRY_POINT_GROUP):
        try:
            provided = point.load()
            provided = provided() if callable(provided) else provided
            for survey in map(
                _load, provided if isinstance(provided, list | tuple) else [provided]
            ):
                if surveys.setdefault(survey.name, survey) is not survey:
                    raise SurveyError(f"the name {survey.name!r} is taken")
        except Exception as error:  # another package's fault must not stop this one
            warn(
                FRBCountWarning,
                "plugin_skipped",
                f"skipped the survey plug-in {point.name!r}: {error}",
            )
    return surveys


def known_surveys() -> dict[str, Survey]:
    """Return every survey by name."""
    return _installed() | _registered


def list_surveys() -> list[str]:
    """Return the names of the known surveys.

    Returns
    -------
    list of str
        The names, in alphabetical order.

    Examples
    --------
    >>> from astrofrbcount import list_surveys
    >>> list_surveys()
    ['askap', 'askap-craco', 'askap-ics', 'chime', 'dsa110', 'fast', 'meertrap', 'parkes']
    """
    return sorted(known_surveys())


def get_survey(name: str | Survey) -> Survey:
    """Return a survey from the registry.

    Parameters
    ----------
    name : str or `~astrofrbcount.Survey`
        The name of the survey or of its telescope, in any letter case. A
        `~astrofrbcount.Survey` is returned unchanged.

    Returns
    -------
    `~astrofrbcount.Survey`
        The survey.

    Examples
    --------
    >>> from astrofrbcount import get_survey
    >>> survey = get_survey("Murriyang")
    >>> survey.name, survey.snr_threshold
    ('parkes', 10.0)
    """
    if isinstance(name, Survey):
        return name
    survey = find_survey(str(name))
    if survey is None:
        raise SurveyError(f"unknown survey {name!r}; known are {', '.join(list_surveys())}")
    return survey


def register_survey(survey: Survey | str | os.PathLike[str], *, overwrite: bool = False) -> Survey:
    """Add a survey to the registry, until Python exits.

    Parameters
    ----------
    survey : `~astrofrbcount.Survey` or path
        The survey, or its YAML file. It replaces one that was registered under the
        same name before.
    overwrite : bool, optional
        Allow the survey to replace a built-in survey of the same name.

    Returns
    -------
    `~astrofrbcount.Survey`
        The registered survey.

    Examples
    --------
    >>> from astrofrbcount import get_survey, register_survey
    >>> survey = register_survey("mysurvey.yaml")
    >>> get_survey("My Dish").snr_threshold
    8.0
    """
    survey = _load(survey)
    if survey.name in _installed() and not overwrite:
        raise SurveyError(
            f"a survey named {survey.name!r} already exists; choose another name, or "
            "pass overwrite=True to register_survey"
        )
    _registered[survey.name] = survey
    return survey


def _normalize_name(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).lower())


def telescope_surveys(telescope: str) -> list[Survey]:
    """Return the surveys that catalogues list under this telescope's name."""
    wanted = _normalize_name(telescope)
    return [
        survey
        for survey in known_surveys().values()
        if wanted in map(_normalize_name, (survey.name, *survey.telescopes))
    ]


def find_survey(name: str) -> Survey | None:
    """Return the survey with this name, else the first survey of this telescope, else None."""
    matches = telescope_surveys(name)
    named = [survey for survey in matches if _normalize_name(survey.name) == _normalize_name(name)]
    return next(iter(named + matches), None)


def telescope_of(key: str) -> str:
    """Return a label that all surveys of one telescope share."""
    survey = known_surveys().get(key)
    return _normalize_name(survey.telescopes[0] if survey and survey.telescopes else key)


def survey_label(label: Any) -> Any:
    """Return the printed name of a survey given by its key; return any other label unchanged."""
    survey = known_surveys().get(label) if isinstance(label, str) else None
    return label if survey is None else survey.label
