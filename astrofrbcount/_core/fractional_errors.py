"""Check the fractional errors of a sample's values."""

from dataclasses import replace

import astropy.units as u
import numpy as np

from ..exceptions import InputError, ReliabilityWarning
from .columns import per_row, unmask
from .notes import warn
from .sample import Sample
from .types import Array, Data, PerBurst


def add_errors(sample: Sample, given: PerBurst | float | None, data: Data) -> Sample:
    """Return the sample with fractional errors from a number, an array or a column's name."""
    if given is None:
        return sample
    for_all = np.ndim(given) == 0 and not isinstance(given, str)
    errors, mask, unit = unmask(given if for_all else per_row(data, given, "fractional_error"))
    if errors.dtype.kind not in "iuf":
        raise InputError("fractional_error must be numbers")
    if unit is not None and not unit.is_equivalent(u.one):
        raise InputError(f"fractional_error is in {unit}; divide each error by its value")
    errors = np.where(False if mask is None else mask, np.nan, errors) * (unit or u.one).to(u.one)
    errors = np.full(sample.n, errors) if for_all else sample.pick(errors)
    if missing := int(np.isnan(errors).sum()):
        raise InputError(f"fractional_error is missing for {missing} of the {sample.n} bursts")
    if (bad := (errors < 0) | (errors > 1)).any():
        raise InputError(
            f"fractional_error must lie between 0 and 1, as 0.2 for 20%, but is {errors[bad][0]:g}"
        )
    if not errors.any():
        return sample
    if sample.noise is not None:
        raise InputError(
            "noise and fractional_error cannot be combined; give the larger of the two"
        )
    if _follow(errors, sample.log_s):
        warn(
            ReliabilityWarning,
            "errors_follow_values",
            "the fractional errors change with the values, but the fit assumes that each burst's "
            "error is independent of its brightness. If the error is a fixed amount, give it as "
            "noise=",
        )
    return replace(sample, fractional_errors=errors)


def _follow(errors: Array, log_s: Array) -> bool:
    """Return whether the errors are clearly correlated with the ranks of the values."""
    if np.ptp(errors) < 0.02 or len(errors) < 10:
        return False
    correlation = abs(np.corrcoef(errors, log_s.argsort().argsort())[0, 1])
    return bool(correlation > max(0.3, 4 / np.sqrt(len(errors))))
