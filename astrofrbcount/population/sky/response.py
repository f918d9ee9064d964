"""Bring a user's survey and model to the units and the frequency of the sky's counts."""

import os
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np

from ..._core import checks as check
from ...exceptions import InputError
from ...io import read_survey
from ...modeling import CountsModel
from ...modeling.family import CountsFamily, rate_family
from ...stats.laws import Law
from ...surveys import Survey, get_survey
from ...surveys.registry import find_survey


def resolve_survey(survey: str | Survey | None, **overrides: Any) -> Survey:
    """Return the named survey, or a blank one, with its properties replaced by ``overrides``."""
    is_file = isinstance(survey, str | os.PathLike) and os.path.isfile(survey)
    if is_file and find_survey(str(survey)) is None:
        survey = read_survey(str(survey))
    found = Survey("custom") if survey is None else get_survey(survey)
    given = {name: value for name, value in overrides.items() if value is not None}
    if getattr(found.beam, "is_nominal", False) and {"beam", "exposure"} & set(given):
        found = replace(found, beam=None, exposure=None)  # only their product was known
    return replace(found, **given)


def fluence_ratio(frequency: u.Quantity, reference: u.Quantity, spectral_index: float) -> float:
    """Return a burst's fluence at ``frequency`` divided by its fluence at ``reference``."""
    log_ratio = np.log(float(frequency / reference)) * check.spectral_index(spectral_index)
    if abs(log_ratio) > 100:
        raise InputError(f"{frequency:g} is too far from {reference:g} to scale fluences to it")
    return float(np.exp(log_ratio))


def sky_family(model: CountsModel) -> CountsFamily:
    """Return the family that turns a model's parameters into daily all-sky counts in Jy ms."""
    return rate_family(model, check.JY_MS, u.day)


def sky_law(model: CountsModel) -> Law:
    family = sky_family(model)
    check.number(family.initial[family.names[0]], "the model's amplitude", above=0)
    law = family.initial_law()
    if not law.log_above(0.0) < np.inf:
        raise InputError("the model's counts are infinite: its slope must end up negative")
    return law
