"""The errors and warnings that astrofrbcount raises.

Every error is a `ValueError`, and every warning an
`~astropy.utils.exceptions.AstropyUserWarning`.
"""

from astropy.utils.exceptions import AstropyUserWarning

__all__ = [
    "CatalogError",
    "CatalogWarning",
    "DataWarning",
    "FRBCountWarning",
    "FitError",
    "InputError",
    "MissingFileError",
    "ReliabilityWarning",
    "ReportExistsError",
    "SurveyError",
    "TooFewBurstsError",
]


class InputError(ValueError):
    """An argument or a value cannot be used."""


class TooFewBurstsError(InputError):
    """Too few usable bursts remain for the statistic."""


class FitError(InputError):
    """The likelihood has no maximum, or the optimiser did not find it."""


class CatalogError(InputError):
    """A catalogue cannot be read."""


class MissingFileError(CatalogError, FileNotFoundError):
    """An input file does not exist."""


class SurveyError(InputError):
    """A survey is unknown, wrongly described, or lacks a needed property."""


class ReportExistsError(InputError, FileExistsError):
    """Writing would replace an earlier report."""


class FRBCountWarning(AstropyUserWarning):
    """The base class of the package's warnings."""

    @property
    def code(self) -> str:
        """A short identifier of the warning, which stays the same if its message is reworded."""
        return getattr(self.args[0], "code", "") if self.args else ""


class CatalogWarning(FRBCountWarning):
    """Something in a catalogue needs the user's attention."""


class DataWarning(FRBCountWarning):
    """The values show a pattern that would bias the result."""


class ReliabilityWarning(FRBCountWarning):
    """An approximate method is used where it is not known to hold."""
