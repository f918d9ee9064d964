"""`read_survey`: a survey's description from its YAML file or its zdm file."""

import os
from pathlib import Path

from ..._core.display import printable
from ...exceptions import SurveyError
from ...surveys import Survey
from ...surveys.yamlfile import read_yaml
from .zdm_survey import read_zdm_survey


def is_yaml(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (".yaml", ".yml")


def read_survey(path: str | os.PathLike[str]) -> Survey:
    """Read a survey's sensitivity, beam and exposure from a file.

    Parameters
    ----------
    path : path
        A survey file of zdm, as ECSV or ``.dat``; or a :ref:`YAML file <survey-yaml>`.

    Returns
    -------
    `~astrofrbcount.Survey`
        The survey, which is not registered. What the file does not give is None.

    See Also
    --------
    read_catalog : The bursts of the same zdm file.

    Notes
    -----
    :ref:`zdm-files` says how each key of a zdm file is read. Those that are not applied are named
    in the survey's ``notes``.

    Examples
    --------
    >>> from astrofrbcount import read_survey
    >>> read_survey("Deep.ecsv").fluence_threshold
    <Quantity 0.02 Jy ms>
    """
    if not isinstance(path, str | os.PathLike):
        raise SurveyError(f"expected the path of a survey's zdm or YAML file, not {path!r}")
    path = Path(path).expanduser()
    if is_yaml(path):
        return read_yaml(path)
    if (survey := read_zdm_survey(path)) is None:
        raise SurveyError(
            f"{printable(path)} describes no survey: it is not a zdm survey file, and its name "
            "does not end in .yaml"
        )
    return survey
