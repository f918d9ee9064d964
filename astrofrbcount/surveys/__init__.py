"""Surveys, their beams, and the registry that knows them by name."""

from .beams import AiryBeam, Beam, GaussianBeam, PowerLawBeam, TabulatedBeam
from .radiometer import radiometer_threshold
from .registry import get_survey, list_surveys, register_survey
from .survey import Survey

__all__ = [
    "AiryBeam",
    "Beam",
    "GaussianBeam",
    "PowerLawBeam",
    "Survey",
    "TabulatedBeam",
    "get_survey",
    "list_surveys",
    "radiometer_threshold",
    "register_survey",
]
