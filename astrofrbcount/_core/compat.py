"""Every use of another library's private names, so that a change in one is mended in one place."""

from collections.abc import Sequence
from typing import Any

from .types import Array, Unit


def set_unit(parameter: Any, unit: Unit) -> None:
    """Give an astropy parameter a unit, and keep its number."""
    value = parameter.value
    parameter._set_unit(unit, force=True)
    parameter.value = value


def set_covariance(model: Any, covariance: Array | None, names: Sequence[str]) -> None:
    """Set an astropy model's covariance for the named parameters; None clears it."""
    from astropy.modeling.fitting import Covariance, StandardDeviations  # slow to import

    model._cov_matrix = model._stds = None
    if covariance is not None:
        model.cov_matrix = Covariance(covariance, names)
        model._stds = StandardDeviations(covariance, names)


def sheet_path(sheet: Any) -> str:
    """Return the path of an openpyxl sheet inside its workbook's zip archive."""
    return str(sheet._worksheet_path)
