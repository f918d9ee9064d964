"""Astropy models of the cumulative counts N(>x), and their fitter."""

from .base import CountsModel
from .fitter import CountsFitter
from .models import BrokenPowerLawCounts, CutoffPowerLawCounts, LogNormalCounts, PowerLawCounts

__all__ = [
    "BrokenPowerLawCounts",
    "CountsFitter",
    "CountsModel",
    "CutoffPowerLawCounts",
    "LogNormalCounts",
    "PowerLawCounts",
]
