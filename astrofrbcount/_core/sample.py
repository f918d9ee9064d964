"""The checked, unit-free sample that the validator passes to the statistical code.

Throughout the package, s is a burst's value (such as its S/N) divided by its threshold.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..exceptions import InputError
from .types import Array, Real, Unit

#: The probability within one Gaussian sigma.
ONE_SIGMA = 0.6827
#: The slope of a non-evolving population in Euclidean space.
EUCLIDEAN = -1.5
#: The fewest values that a fit accepts.
MIN_BURSTS = 3
#: Integrals over the noise extend to this many sigma.
NOISE_REACH = 5.0
#: Integrals over a fractional error extend to this many sigma.
ERROR_REACH = 6.0
#: Simulations group the bursts' fractional errors into at most this many classes.
_ERROR_CLASSES = 6
#: Two double-precision numbers count as equal if their relative difference is below this.
TOLERANCE = 4 * float(np.finfo(float).eps)
#: The fields of a `Sample`, besides ``rows``, that have an entry for each burst.
_PER_BURST = (
    *("values", "thresholds", "lower_limits", "upper_limits"),
    *("is_limit", "detected", "curve_index", "fractional_errors"),
)


@dataclass(frozen=True)
class Efficiency:
    """A detection probability that is constant within each cell (bin) of the value.

    Cell ``i`` runs from ``edges[i]`` to ``edges[i + 1]``; the last cell extends to infinity.
    """

    edges: Array
    means: Array


@dataclass(frozen=True)
class Sample:
    """Bursts that passed their cuts, with the selection effects that shaped them.

    Every array except ``offered`` has one entry per burst. Thresholds and limits are in the values'
    unit. The arrays may be shared with the caller, so a result that reads them later keeps a
    `copy`.
    """

    values: Array
    #: The threshold that defines s, after any raised cut.
    thresholds: Array
    #: The lowest unrounded value that would have been kept.
    lower_limits: Array
    #: The highest value that would have been kept; infinite unless ``s_max`` truncates the sample.
    upper_limits: Array
    truncated: bool = False
    is_limit: Array | None = None
    #: Each burst's detection probability. If the sample `is_scattered`, this excludes the
    #: completeness, which the likelihood applies to the true values.
    detected: Array | None = None
    #: Each burst's row in the caller's data, or None if no row was left out.
    rows: Array | None = None
    noise: float | None = None
    resolution: float | None = None
    #: Each burst's measurement error, as a standard deviation of ln(value).
    fractional_errors: Array | None = None
    #: The detection probability against the measured value (efficiency) and against the true value
    #: (completeness). If there are several curves, ``curve_index`` says which each burst uses.
    efficiencies: tuple[Efficiency, ...] = ()
    completenesses: tuple[Efficiency, ...] = ()
    curve_index: Array | None = None
    n_ignored: int = 0
    #: Which rows of the caller's data were meant to be used; None for all.
    offered: Array | None = None
    unit: Unit = None
    #: The table column that the values came from.
    column: str | None = None
    tolerance: float = field(default=TOLERANCE, repr=False)

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def effects(self) -> tuple[str, ...]:
        """The public names of the selection options that apply to this sample."""
        options = {
            "noise": self.noise,
            "s_max": self.truncated or None,
            "is_limit": self.is_limit,
            "resolution": self.resolution,
            "efficiency": self.efficiencies or None,
            "fractional_error": self.fractional_errors,
            "completeness": self.completenesses or None,
        }
        return tuple(name for name, value in options.items() if value is not None)

    @property
    def efficiency(self) -> Efficiency | None:
        """The single efficiency curve, if any, of a part that `by_response` returned."""
        assert self.curve_index is None
        return self.efficiencies[0] if self.efficiencies else None

    @property
    def completeness(self) -> Efficiency | None:
        """The single completeness curve, if any, of a part that `by_response` returned."""
        assert self.curve_index is None
        return self.completenesses[0] if self.completenesses else None

    @property
    def is_scattered(self) -> bool:
        """Whether a measured value differs from the true one by more than its rounding."""
        return self.noise is not None or self.fractional_errors is not None

    @property
    def lowest_true(self) -> float:
        """The lowest true value that could have been measured above a threshold."""
        low = float(self.lower_limits.min()) - NOISE_REACH * (self.noise or 0)
        errors = self.fractional_errors
        return low if errors is None else low * float(np.exp(-ERROR_REACH * errors.max()))

    def by_response(self, *, one_error: bool = False) -> list[tuple[Array | slice, "Sample"]]:
        """Return (rows, sample) for each set of bursts that share their detection curves.

        With ``one_error``, the bursts are also split into classes of similar fractional error, and
        each burst is given the root-mean-square error of its class.
        """
        errors, curves = self.fractional_errors, self.curve_index
        classes = None
        if one_error and errors is not None and np.ptp(errors) > 0:
            edges = np.unique(errors)
            if len(edges) > _ERROR_CLASSES:
                edges = np.quantile(errors, np.arange(1, _ERROR_CLASSES) / _ERROR_CLASSES)
            classes = np.searchsorted(edges, errors)
        if curves is None and classes is None:
            return [(slice(None), self)]
        keys = (0 if curves is None else curves * _ERROR_CLASSES) + (
            0 if classes is None else classes
        )
        parts: list[tuple[Array | slice, Sample]] = []
        for key in np.unique(keys):
            rows, i = np.asarray(keys == key), key // _ERROR_CLASSES
            part = replace(
                self.select(rows),
                efficiencies=self.efficiencies[i : i + 1],
                completenesses=self.completenesses[i : i + 1],
                curve_index=None,
            )
            if classes is not None and errors is not None:
                typical = np.sqrt(np.mean(errors[rows] ** 2))
                part = replace(part, fractional_errors=np.full(part.n, typical))
            parts.append((rows, part))
        return parts

    def group(self, members: Array, n_ignored: int) -> "Sample":
        """Return the bursts of one group, which has its own number of ignored rows."""
        return replace(self.select(members), n_ignored=n_ignored)

    @cached_property
    def log_s(self) -> Array:
        """ln(value / threshold), exactly zero for a burst at its threshold."""
        return self.log_s_of(slice(None))

    def log_s_of(self, rows: slice) -> Array:
        """Return `log_s` for some of the bursts, without caching it."""
        log_s = self.values[rows] / self.thresholds[rows]
        np.log(log_s, out=log_s)
        log_s[log_s <= self.tolerance] = 0.0
        return log_s

    @cached_property
    def common_threshold(self) -> float | None:
        """The threshold that all bursts share, if they do."""
        low, high = self.thresholds.min(), self.thresholds.max()
        return float(low) if high <= low * (1 + self.tolerance) else None

    @property
    def measured(self) -> Array:
        """The values that are not lower limits."""
        return self.values if self.is_limit is None else self.values[~self.is_limit]

    @property
    def beyond_first_bin(self) -> Array:
        """Which rounded values lie above the bin that holds their threshold."""
        return self.values - (self.resolution or 0) / 2 > self.lower_limits * (1 + 1e-9)

    def reaches(self, level: float) -> Array:
        """Return which values are at or above a level, to within their precision."""
        return self.values >= level * (1 - self.tolerance)

    def with_unit(self, value: Any) -> Any:
        """Attach the values' unit, if they have one."""
        return value if self.unit is None else value * self.unit

    def pick(self, per_row: Array) -> Array:
        """Select this sample's entries from an array with one entry per row of the data."""
        return per_row if self.rows is None else per_row[self.rows]

    def select(self, keep: Array) -> "Sample":
        """Return the bursts where ``keep`` is true."""
        given = {name: getattr(self, name) for name in _PER_BURST}
        arrays: dict[str, Any] = {
            name: array[keep] for name, array in given.items() if array is not None
        }
        arrays["rows"] = np.flatnonzero(keep) if self.rows is None else self.rows[keep]
        if "is_limit" in arrays and not arrays["is_limit"].any():
            arrays["is_limit"] = None
        return replace(self, **arrays)

    def copy(self) -> "Sample":
        return self.select(np.ones(self.n, bool))

    def raised(self, factor: Real) -> "Sample":
        """Multiply the thresholds by ``factor`` and drop the bursts that fall below."""
        thresholds = self.thresholds * factor
        lower_limits = thresholds
        lost = self.values < thresholds * (1 - self.tolerance)
        if self.resolution is not None:
            # A raised cut is applied to the rounded values, not to the unrounded ones.
            edge = lowest_kept_edge(thresholds, self.resolution, self.tolerance)
            lower_limits = np.where(
                factor > 1, np.maximum(edge, self.lower_limits), self.lower_limits
            )
            lost &= factor > 1
        if self.is_limit is not None and (self.is_limit & lost).any():
            raise InputError(
                "the raised cut lies above a burst whose value is only a lower limit, so it "
                "is unknown whether that burst passes; use a lower cut"
            )
        raised = replace(self, thresholds=thresholds, lower_limits=lower_limits)
        return replace(raised.select(~lost), n_ignored=self.n_ignored + int(lost.sum()))

    def in_s(self) -> "Sample":
        """Return the sample with each value divided by its threshold."""
        what = "a model of s, for bursts with different thresholds,"
        self.allow(what, "s_max", "is_limit", "fractional_error")
        ones = np.ones(self.n)
        upper = self.upper_limits / self.thresholds
        values = np.exp(self.log_s)
        return replace(
            self, values=values, thresholds=ones, lower_limits=ones, upper_limits=upper, unit=None
        )

    def allow(self, what: str, *effects: str) -> None:
        """Raise `InputError` if the sample has any selection effect other than ``effects``."""
        refused = [name for name in self.effects if name not in effects]
        if refused:
            hint = " (is_limit=False takes limits at face value)" if "is_limit" in refused else ""
            raise InputError(f"{what} cannot allow for {' or '.join(refused)}{hint}")


def lowest_kept_edge(cut: Any, step: float, tolerance: float) -> Any:
    """Return the true threshold of a cut that was made on values rounded to ``step``."""
    return (np.ceil(cut / step * (1 - 2 * tolerance)) - 0.5) * step


def on_grid(values: Array, step: float) -> Array:
    """Return which values are multiples of ``step``."""
    steps = values / step
    return np.abs(steps - np.round(steps)) < 1e-3 + 1e-6 * steps
