"""Search for the value at which a power law starts."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Unpack

import numpy as np
from astropy.table import Table

from .._core import checks as check
from .._core.columns import as_table, column_name, counted_column, unmask
from .._core.display import format_p
from .._core.montecarlo import simulate, simulated_pvalue
from .._core.notes import Note, warn
from .._core.printing import Printable, describe
from .._core.sample import MIN_BURSTS, ONE_SIGMA, Sample
from .._core.types import Array, Data, Driver, Scalar, Seed, Values
from .._core.validation import Selection, prepare
from ..exceptions import FitError, InputError, ReliabilityWarning
from ..stats import exact, search
from .slope import warn_if_rounded

TOO_WIDE = Note(
    "threshold_interval_wide",
    "the threshold search's 68% interval is slightly too wide; in simulations it holds the true "
    "slope up to 73% of the time",
)


@dataclass(frozen=True, repr=False, eq=False)
class ThresholdSelection(Printable):
    """The result of `select_threshold`.

    Attributes
    ----------
    threshold : float, `~astropy.units.Quantity` or None
        Where the power law starts; None if the bursts' thresholds differ.
    s_cut : float or None
        That start as a multiple of the given thresholds; None if none were given.
    n : int
        The number of values at or above the start.
    alpha_ml : float
        Their maximum-likelihood slope.
    alpha : float
        The slope corrected for bias, as for a threshold that a burst set.
    statistic : float
        Their Kolmogorov-Smirnov distance from the fit.
    pvalue : float or None
        The fraction of simulated samples that fit at least as badly, each after its own search.
    stderr : float or None
        The bootstrap standard error of the slope.
    null_hypothesis : str
        The hypothesis that a small p-value rejects.
    n_ignored : int
        The number of values that were missing, or lie below that start.
    """

    threshold: Values | None
    s_cut: float | None
    n: int
    alpha_ml: float
    alpha: float
    statistic: float
    pvalue: float | None
    stderr: float | None
    null_hypothesis: str = "the counts are one power law above some threshold"
    n_ignored: int = field(default=0, kw_only=True)
    #: The sorted ln(value / ``_scale``) of the values that were searched.
    _ordered: Array = field(kw_only=True)
    _scale: Any = field(kw_only=True)
    _min_n: int = field(kw_only=True)
    #: ln of the threshold, and the slope, in each resample.
    _resampled: Array | None = field(kw_only=True)

    @property
    def method(self) -> str:
        """How `confidence_interval` is found."""
        if self._resampled is None:
            return (
                "conditional on the threshold, and so too narrow; set n_mc_samples to allow "
                "for the search"
            )
        return "bootstrap, repeating the search"

    def confidence_interval(self, confidence_level: float = ONE_SIGMA) -> tuple[float, float]:
        """Return a central interval of the slope.

        Without a bootstrap, the interval treats the threshold as known, so it is too narrow and a
        warning says so. With a bootstrap it is accurate at the 95% level; below 90% a warning says
        that it is too wide.

        Parameters
        ----------
        confidence_level : float, optional
            The confidence level; 0.6827 (one Gaussian sigma) by default.

        Returns
        -------
        low : float
            The steep end of the interval.
        high : float
            The flat end.
        """
        if self._resampled is None:
            warn(ReliabilityWarning, "threshold_not_resampled", f"this interval is {self.method}")
        elif check.tails(confidence_level)[0] > 0.051:
            warn(ReliabilityWarning, TOO_WIDE)
        return search_interval(self, confidence_level)

    def threshold_interval(self, confidence_level: float = ONE_SIGMA) -> tuple[Scalar, Scalar]:
        """Return the central range of the thresholds found in the bootstrap.

        The range shows how much the chosen threshold varies. It is not a calibrated confidence
        interval, and a warning says so.

        Parameters
        ----------
        confidence_level : float, optional
            The fraction of the bootstrap resamples that the range contains.

        Returns
        -------
        low : float or `~astropy.units.Quantity`
            The lower end, in the unit of ``threshold``, or as ``s_cut`` where that is None.
        high : float or `~astropy.units.Quantity`
            The upper end.
        """
        if self._resampled is None:
            raise InputError("the threshold's uncertainty needs a bootstrap: set n_mc_samples")
        warn(
            ReliabilityWarning,
            "threshold_range",
            "this range shows how much the chosen threshold varies between resamples, and is not "
            "a calibrated interval",
        )
        low, high = threshold_range(self, confidence_level)
        return low * self._scale, high * self._scale

    def __str__(self) -> str:
        low, high = search_interval(self)
        rows = [(name, getattr(self, name)) for name in ("threshold", "s_cut")]
        rows = [(name, f"{value:.6g}") for name, value in rows if value is not None]
        rows += [
            ("n", self.n),
            ("alpha_ml", f"{self.alpha_ml:.4f}"),
            ("68% interval", f"{low:.4f} to {high:.4f} ({self.method})"),
            ("K-S distance", f"{self.statistic:.4f}"),
        ]
        if self.pvalue is not None:
            rows += [("null hypothesis", self.null_hypothesis), ("p-value", format_p(self.pvalue))]
            rows += [("note", TOO_WIDE)]
        return describe("Start of the power law", rows)


def search_interval(result: ThresholdSelection, level: float = ONE_SIGMA) -> tuple[float, float]:
    tails = check.tails(level)
    if result._resampled is None:
        low, high = exact.slope_quantile(tails, result.n - 1, -result.n / result.alpha_ml)
    else:
        low, high = np.quantile(result._resampled[:, 1], tails)
    return float(low), float(high)


def threshold_range(result: ThresholdSelection, level: float = ONE_SIGMA) -> list[float]:
    assert result._resampled is not None
    return np.exp(np.quantile(result._resampled[:, 0], check.tails(level))).tolist()


def searched_values(result: ThresholdSelection) -> tuple[Array, Any, int]:
    """Return the sorted ln(value / scale), that scale, and the fewest values allowed in a tail."""
    return result._ordered, result._scale, result._min_n


def _searchable(
    data: Data, threshold: Values | None, min_n: int, selection: Selection
) -> tuple[Sample, bool]:
    """Return the sample, and whether it has thresholds of its own."""
    values = data = as_table(data)
    if isinstance(data, Table):
        name = column_name(data, selection.get("value") or counted_column(data))
        values = data[name]
        if f"{name}_threshold" in data.colnames:
            if name == "snr" or not np.all(unmask(data[f"{name}_threshold"])[1]):
                return prepare(data, threshold, min_n=min_n, **selection), True
    if threshold is not None:
        return prepare(data, threshold, min_n=min_n, **selection), True
    if (selection.get("s_cut") or 1) != 1:
        raise InputError("s_cut raises a threshold, but none was given")
    for name in ("noise", "s_max", "resolution", "efficiency", "fractional_error", "completeness"):
        if selection.get(name) is not None:
            raise InputError(f"the threshold search cannot allow for {name}")
    # Any positive value can be the threshold.
    floor = np.finfo(float).tiny * (unmask(values)[2] or 1)
    return prepare(data, floor, min_n=min_n, **selection), False


def select_threshold(
    data: Data,
    threshold: Values | None = None,
    *,
    min_n: int = 10,
    n_mc_samples: int = 0,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **selection: Unpack[Selection],
) -> ThresholdSelection:
    """Find where the power law starts, by the method of Clauset et al. (2009).

    A candidate's tail is all the values at or above it. The chosen threshold is the value whose
    tail has the smallest Kolmogorov-Smirnov distance from its fitted power law; in a tie, the
    lowest.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        The lowest threshold to consider, or one for each value. A burst table has its own.
    min_n : int, optional
        The smallest number of values that a tail may have.
    n_mc_samples : int, optional
        The number of simulated samples for the p-value, and of bootstrap resamples for the errors.
        The whole search is repeated for each.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`.
    **selection
        Only ``value`` and ``s_cut`` are accepted; the search cannot allow for selection effects.

    Returns
    -------
    `ThresholdSelection`
        The threshold, and the slope above it.

    See Also
    --------
    scan_threshold : The slope above every cut.
    goodness_of_fit : Test the power law above a known threshold.

    Notes
    -----
    Each distinct value with at least ``min_n`` values in its tail is a candidate. The tail is
    fitted by maximum likelihood, and the distance is taken on both sides of each step of the
    empirical distribution. Simulated samples for the p-value resample the values below the start,
    and draw the rest from the fitted power law. The values must be independent. Clauset et al.
    quote the exponent 1 - alpha.

    References
    ----------
    Clauset, Shalizi & Newman 2009, SIAM Review 51, 661.

    Examples
    --------
    >>> import numpy as np
    >>> from astrofrbcount import select_threshold
    >>> rng = np.random.default_rng(1)
    >>> values = np.append(rng.uniform(1, 10, 200), 10 * (1 + rng.pareto(1.5, 800)))
    >>> found = select_threshold(values)
    >>> print(f"alpha = {found.alpha:.2f} above {found.threshold:.1f}")
    alpha = -1.48 above 9.9
    """
    min_n = check.count(min_n, "min_n", MIN_BURSTS)
    n_mc_samples = check.replicates(n_mc_samples)
    sample, has_thresholds = _searchable(data, threshold, min_n, selection)
    sample.allow("the threshold search")
    if has_thresholds:
        warn_if_rounded(sample)
    common = sample.common_threshold
    values = np.sort(sample.values if common else sample.values / sample.thresholds)
    ordered = np.log(values)
    if not common:  # ratios that differ only by rounding are ties
        tied = np.diff(ordered, prepend=-np.inf) <= sample.tolerance
        ordered = np.maximum.accumulate(np.where(tied, -np.inf, ordered))
    found = search.search(ordered[None], min_n)
    start, alpha, distance = int(found.start[0]), float(found.alpha[0]), float(found.distance[0])
    if start == sample.n:
        raise FitError(
            f"no threshold can be fitted: each one leaves under {min_n} values, or only equal ones"
        )

    pvalue = stderr = resampled = None
    if n_mc_samples:
        driver = Driver(rng=check.generator(rng), executor=executor, progress=progress)
        task = partial(search.draw_null, ordered, start, alpha, min_n)
        null = simulate(task, n_mc_samples, sample.n, **driver)
        pvalue = simulated_pvalue(null[~np.isnan(null)], distance)
        task = partial(search.draw_resampled, ordered, min_n)
        resampled = simulate(task, n_mc_samples, sample.n, **driver)
        resampled = resampled[~np.isnan(resampled[:, 1])]
        stderr = float(resampled[:, 1].std())
    best, n = float(values[start]), sample.n - start
    s_cut = (
        max(best / (common or 1), 1.0) * (selection.get("s_cut") or 1) if has_thresholds else None
    )
    return ThresholdSelection(
        sample.with_unit(best) if common else None,
        s_cut,
        n,
        alpha,
        alpha * (n - 2) / n,
        distance,
        pvalue,
        stderr,
        n_ignored=sample.n_ignored + start,
        _ordered=ordered,
        _scale=sample.with_unit(1.0) if common else (selection.get("s_cut") or 1),
        _min_n=min_n,
        _resampled=resampled,
    )
