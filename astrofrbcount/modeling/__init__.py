"""Astropy models of the cumulative counts N(>x), and their fitter."""

from .base import CountsModel
from .broken import BrokenPowerLawCounts
from .cutoff import CutoffPowerLawCounts
from .fitter import CountsFitter
from .lognormal import LogNormalCounts
from .power_law import PowerLawCounts
from .smooth import SmoothlyBrokenCounts

__all__ = [
    "BrokenPowerLawCounts",
    "CountsFitter",
    "CountsModel",
    "CutoffPowerLawCounts",
    "LogNormalCounts",
    "PowerLawCounts",
    "SmoothlyBrokenCounts",
]
