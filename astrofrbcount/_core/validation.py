"""The validator, which turns any table, array or Quantity into a checked `Sample`."""

from collections import Counter
from typing import Any, TypedDict

import astropy.units as u
import numpy as np
from astropy.table import Table

from ..exceptions import DataWarning, FitError, InputError, ReliabilityWarning, TooFewBurstsError
from . import checks as check
from .columns import (
    BELOW_THRESHOLD,
    as_flags,
    as_table,
    as_text,
    column_name,
    counted_column,
    logarithm_in,
    per_row,
    unmask,
)
from .display import counted, listing
from .efficiency import add_curves
from .fractional_errors import add_errors
from .notes import warn
from .sample import MIN_BURSTS, NOISE_REACH, TOLERANCE, Sample, lowest_kept_edge, on_grid
from .types import Array, Curve, Data, PerBurst, Scalar, Values


class Effects(TypedDict, total=False):
    """The options that choose a column and describe the selection."""

    value: str | None
    s_max: float | None
    noise: Scalar | None
    resolution: Scalar | None
    cut_after_rounding: bool
    is_limit: PerBurst | bool | None
    efficiency: Curve | None
    fractional_error: PerBurst | float | None
    completeness: Curve | None


class Selection(Effects, total=False):
    """The options of `Effects`, plus ``s_cut``, a factor that raises every threshold."""

    s_cut: float


def prepare(
    data: Data, threshold: Values | None, *, min_n: int = MIN_BURSTS, **options: Any
) -> Sample:
    """Check the data and the `Selection` options, and apply the cuts.

    If ``data`` is a `Sample`, it has been checked already and is returned unchanged.
    """
    unknown = sorted(set(options) - set(Selection.__annotations__))
    if unknown:
        raise TypeError(
            f"unexpected keyword argument {unknown[0]!r}; the selection options are "
            + ", ".join(Selection.__annotations__)
        )
    if isinstance(data, Sample):
        return data
    source = _Source(data, threshold, options.get("value"))
    sample = _apply_selection(source, options)
    s_cut = options.get("s_cut")
    if s_cut is not None and check.number(s_cut, "s_cut", at_least=1) > 1:
        sample = sample.raised(check.number(s_cut, "s_cut"))
    if sample.n < min_n:
        raise TooFewBurstsError(source.explain_shortage(sample, min_n))
    if sample.n:
        _check_noise(sample)
        sample = add_errors(sample, options.get("fractional_error"), source.data)
        sample = add_curves(
            sample, options.get("efficiency"), options.get("completeness"), source.data
        )
    return sample


def require_slope(sample: Sample) -> None:
    """Refuse a sample from which no slope can be measured."""
    if sample.n < MIN_BURSTS:
        raise TooFewBurstsError(
            f"a fit needs at least {MIN_BURSTS} values, but there are {sample.n}"
        )
    if sample.is_limit is not None and sample.is_limit.all():
        raise FitError("every value is a lower limit, so the slope is undefined")
    if sample.resolution is None:
        above = sample.values[0] > 1.001 * sample.thresholds[0] or sample.log_s.any()
    else:
        above = sample.beyond_first_bin.any()
    if not above:
        raise FitError(f"all {sample.n} values are at the threshold: the slope is undefined")


def _numbers(data: Data, what: str) -> tuple[Array, Array | None, Any, float]:
    """Return floats, their mask and unit, and the tolerance that their precision needs."""
    try:
        array, mask, unit = unmask(data)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers") from None
    if array.dtype.kind not in "iuf":
        hint = "; read a file with read_catalog first" if isinstance(data, str) else ""
        raise InputError(f"{what} must be numbers, not {array.dtype.name}{hint}")
    if isinstance(unit, u.FunctionUnitBase):
        raise InputError(f"{what} must be in a linear unit, not {unit}")
    eps = float(np.finfo(array.dtype).eps) if array.dtype.kind == "f" else 0.0
    return array.astype(float, copy=False), mask, unit, max(TOLERANCE, 2 * eps)


class _Source:
    """The values and thresholds of a table or an array, before any cut."""

    def __init__(self, data: Data, threshold: Values | None, value: str | None) -> None:
        self.data = data = as_table(data)
        self.column: str | None = None
        self.used: Array | None = None
        #: Whether every value is known to be at or above its threshold.
        self.all_above = False
        values = data
        if isinstance(data, Table):
            try:
                values, threshold = self._open_table(data, threshold, value)
            except InputError as error:
                if "use" in data.colnames:
                    raise
                raise InputError(
                    f"{error}. For a catalogue's own table or DataFrame, call read_catalog first, "
                    "which finds its columns and applies its cuts"
                ) from None
        elif value is not None:
            raise InputError(f"value={value!r} names a column, but the data are not a table")
        elif threshold is None and not isinstance(data, str):
            raise InputError(
                "no threshold: give the detection threshold, one for all values or one for "
                "each, or search for one with select_threshold"
            )
        self.values, masked, self.unit, tolerance = _numbers(values, "the values")
        if self.values.ndim > 1:
            raise InputError(f"the values must be one-dimensional, not {self.values.shape}")
        self.values = np.atleast_1d(self.values)
        thresholds, unknown, unit, threshold_tolerance = _numbers(threshold, "the threshold")
        if thresholds.ndim and thresholds.shape != self.values.shape:
            raise InputError(
                f"give one threshold, or one for each of the {len(self.values)} values, "
                f"not {thresholds.size}"
            )
        self.thresholds = self._convert(thresholds, unit)
        self.tolerance = max(tolerance, threshold_tolerance)
        self.known = self._check(masked, unknown)
        if isinstance(data, Table) and f"{self.column}_threshold" in data.colnames:
            self._warn_if_lowered(data[f"{self.column}_threshold"], threshold)

    def _warn_if_lowered(self, column: Any, given: Any) -> None:
        stated, masked, unit = unmask(column)
        if given is column or not (unit or u.one).is_equivalent(self.unit or u.one):
            return
        lowered = self.thresholds < self._convert(stated, unit) * (1 - 1e-6)
        if (
            lowered
            & (True if masked is None else ~masked)
            & (True if self.used is None else self.used)
        ).any():
            warn(
                DataWarning,
                "threshold_below_table",
                "the threshold is below the table's own, under which bursts are missing, so the "
                "counts will be too flat",
                "read the file again with the lower threshold",
            )

    def _open_table(
        self, table: Table, threshold: Values | None, value: str | None
    ) -> tuple[Any, Any]:
        name = self.column = column_name(table, value or counted_column(table))
        if logarithm_in(name):
            warn(
                DataWarning,
                "logarithms_counted",
                f"the column {name!r} seems to hold logarithms, but is counted as it stands",
                f"read_catalog(table, value={name!r}) converts logarithms before it counts them",
            )
        if "use" in table.colnames:
            self.used = as_flags(table["use"], "the column 'use'")
        stated = table[f"{name}_threshold"] if f"{name}_threshold" in table.colnames else None
        if threshold is None:
            if stated is None or (name != "snr" and len(stated) and np.all(unmask(stated)[1])):
                raise InputError(
                    f"no threshold for the column {name!r}: give one as an argument or in a "
                    f"column '{name}_threshold', or search for one with select_threshold"
                )
            return table[name], stated
        if stated is not None and name == "snr":
            raise InputError(
                "the table has its own thresholds, so threshold= cannot be given too; raise "
                "them with s_cut, or name another column to count with value="
            )
        return table[name], threshold

    def _convert(self, thresholds: Array, unit: Any) -> Array:
        if unit == self.unit:
            return thresholds
        if unit is None or self.unit is None or not unit.is_equivalent(self.unit):
            values, threshold = (
                "no unit" if item is None else f"the unit {item}" for item in (self.unit, unit)
            )
            raise InputError(
                f"the units do not match: the values have {values} and the threshold has "
                f"{threshold}"
            )
        return np.asarray(unit.to(self.unit, thresholds))

    def _check(self, masked: Array | None, unknown: Array | None) -> Array | None:
        """Refuse impossible numbers; return a mask of the usable rows, or None if all are."""
        values, thresholds = self.values, self.thresholds
        if not thresholds.ndim and unknown is None:
            check.number(thresholds, "the threshold", above=0)
            if masked is None and self.used is None and len(values):
                lowest = values.min()
                if lowest >= 0 and values.max() < np.inf:
                    self.all_above = bool(lowest >= thresholds)
                    return None
        known = np.ones(len(values), bool)
        for mask in (masked, unknown):
            if mask is not None:
                known &= ~mask
        self._check_stale_use(known)
        if self.used is not None:
            known &= self.used
        for array, bad, what, rule in (
            (values, np.isinf(values), "value", "infinite"),
            (values, values < 0, "value", "negative"),
            (thresholds, np.isinf(thresholds), "threshold", "infinite"),
            (thresholds, thresholds <= 0, "threshold", "not positive"),
        ):
            if (bad & known).any():
                index = int(np.argmax(bad & known))
                raise InputError(f"the {what} at index {index} is {rule} ({array[index]:g})")
        nan = known & (np.isnan(values) | np.isnan(thresholds))
        if nan.any():
            warn(
                DataWarning,
                "nan_values",
                f"the fit left out {counted(int(nan.sum()), 'NaN value')}",
            )
        return known & ~nan

    def _check_stale_use(self, known: Array) -> None:
        """Refuse a threshold below the one that set ``use``: faint bursts would be missing."""
        if self.used is None or "reason" not in self.data.colnames:
            return
        lost = known & ~self.used & (self.values >= self.thresholds)
        n = int((as_text(self.data["reason"][lost]) == BELOW_THRESHOLD).sum())
        if n and self.column == counted_column(self.data):
            raise InputError(
                "the table was read with a higher threshold, which left out "
                f"{counted(n, 'burst')} above this one. Pass the table and the new threshold "
                "through read_catalog again"
            )

    def readmit(self, keep: Array) -> None:
        """Restore rows cut as below the threshold, if the threshold is in their rounding bin."""
        if self.used is not None and self.known is not None and "reason" in self.data.colnames:
            rows = np.flatnonzero(keep & ~self.used)
            rows = rows[as_text(self.data["reason"][rows]) == BELOW_THRESHOLD]
            self.used[rows] = self.known[rows] = True

    def limits(self, is_limit: PerBurst | bool) -> Array | None:
        """Return which rows are lower limits."""
        if is_limit is None and self.column and f"{self.column}_is_limit" in self.data.colnames:
            is_limit = f"{self.column}_is_limit"
        if is_limit is None or is_limit is False:
            return None
        return as_flags(per_row(self.data, is_limit, "is_limit"), "is_limit")

    def explain_shortage(self, sample: Sample, min_n: int) -> str:
        """Say why so few values remain."""
        message = "no usable burst" if not sample.n else f"only {counted(sample.n, 'usable value')}"
        message += f", and at least {min_n} are needed" if min_n > 1 else ""
        if sample.n_ignored:
            message += f"; {sample.n_ignored} missing, below the threshold or above s_max"
        if self.used is not None and not self.used.all() and "reason" in self.data.colnames:
            reasons = Counter(as_text(self.data["reason"][~self.used]).tolist()).most_common()
            message += "; left out: " + listing((f"{why} ({n})" for why, n in reasons), 4, "; ")
        return message


def _apply_selection(source: _Source, options: dict[str, Any]) -> Sample:
    """Find each burst's range of detectable values, and keep the bursts that lie within it."""
    values, tolerance = source.values, source.tolerance
    noise, step = (
        None
        if options.get(name) is None
        else check.number(options[name], name, at_least=0, unit=source.unit) or None
        for name in ("noise", "resolution")
    )
    after = bool(options.get("cut_after_rounding"))
    if after and step is None:
        raise InputError("cut_after_rounding needs resolution, the step of the rounding")

    lower_limits = source.thresholds
    if step is None or after:
        keep = (
            np.ones(len(values), bool)
            if source.all_above
            else values >= lower_limits * (1 - tolerance)
        )
        if step is not None:
            lower_limits = lowest_kept_edge(source.thresholds, step, tolerance)
    else:
        keep = values + step / 2 > lower_limits * (1 + 2 * tolerance)
        source.readmit(keep)
    if source.known is not None:
        keep &= source.known
    if step is not None and not after:
        _check_cut_came_first(source, keep)

    upper_limits = None
    s_max = options.get("s_max")
    if s_max is not None and not (np.ndim(s_max) == 0 and s_max == np.inf):
        upper_limits = source.thresholds * check.number(s_max, "s_max", above=1)
        if step is None:
            keep &= values <= upper_limits * (1 + tolerance)
        else:
            under = values - step / 2 < upper_limits * (1 - 2 * tolerance)
            if after or (keep & ~under).any():
                # The limit is being applied here, to values that are already rounded.
                upper_limits = (np.floor(upper_limits / step * (1 + 2 * tolerance)) + 0.5) * step
                under = values < upper_limits
            keep &= under

    is_limit = source.limits(options.get("is_limit"))
    if is_limit is not None and upper_limits is not None:
        keep &= ~is_limit | (values < upper_limits * (1 - tolerance))
    n_rows = len(values) if source.used is None else int(source.used.sum())
    sample = Sample(
        values=values,
        thresholds=np.broadcast_to(source.thresholds, values.shape),
        lower_limits=np.broadcast_to(lower_limits, values.shape),
        upper_limits=np.broadcast_to(
            np.inf if upper_limits is None else upper_limits, values.shape
        ),
        truncated=upper_limits is not None,
        is_limit=is_limit,
        noise=noise,
        resolution=step,
        n_ignored=n_rows - int(np.count_nonzero(keep)),
        offered=source.used,
        unit=source.unit,
        column=source.column,
        tolerance=tolerance,
    )
    if is_limit is not None or not keep.all():
        sample = sample.select(keep)
    if step is not None and not on_grid(sample.measured, step).all():
        warn(
            DataWarning,
            "off_resolution",
            f"resolution is {step:g}, but some values are not multiples of it",
        )
    return sample


def _check_cut_came_first(source: _Source, keep: Array) -> None:
    below = ~keep if source.known is None else ~keep & source.known
    if below.sum() > max(2, 0.05 * keep.sum()):
        warn(
            DataWarning,
            "cut_after_rounding",
            f"{below.sum()} rounded values lie below the threshold, so the cut seems to be made "
            "on the rounded values",
            "if so, give cut_after_rounding=True (--cut-after-rounding)",
        )


def _check_noise(sample: Sample) -> None:
    if sample.noise is None:
        return
    sigmas = sample.lower_limits.min() / sample.noise
    if sigmas <= NOISE_REACH * (1 + 1e-9):
        raise InputError(
            f"a threshold is only {sigmas:.3g} times the noise; the noise correction diverges "
            f"unless every threshold is above {NOISE_REACH:g} sigma"
        )
    if sigmas < 6:
        warn(
            ReliabilityWarning,
            "noisy_threshold",
            f"a threshold is only {sigmas:.3g} times the noise; below 6 sigma the noise "
            "correction depends on the counts of far fainter bursts",
        )


def saturation_level(sample: Sample, saturation: Scalar | None) -> float | None:
    """Return the value at which simulated bursts saturate, after checking it against the data."""
    if saturation is not None:
        level = check.number(saturation, "saturation", above=0, unit=sample.unit)
    if sample.is_limit is None:
        if saturation is not None and sample.values.max() >= level:
            raise InputError("values reach the saturation level, but none is marked as a limit")
        return None if saturation is None or not sample.effects else level
    limits = sample.values[sample.is_limit]
    level = float(limits.min()) if saturation is None else level
    highest = level * (1 + sample.tolerance) + (sample.resolution or 0) / 2
    if not np.allclose(limits, level, rtol=1e-6) or sample.measured.max() > highest:
        raise InputError(
            "a simulation with limits needs one saturation level: every limit equal to "
            "it and no measured value above it. Record every value from the lowest limit up "
            "as a limit at that level"
        )
    return level
