"""Fit any model of the counts, with errors that a paper can quote."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Unpack

import astropy.units as u
import numpy as np

from .._core import checks as check
from .._core.display import Row, as_row
from .._core.notes import Note, warn, warn_of
from .._core.sample import ONE_SIGMA
from .._core.types import Array, Data, Driver, PerBurst, Scalar, Seed, Values
from .._core.validation import Selection, prepare
from ..exceptions import DataWarning, InputError, ReliabilityWarning
from .fit_result import SampleableFit
from .groups import group_codes
from .slope import SlopeFit, checked_groups, fit_sample, resampled, warn_if_rounded

if TYPE_CHECKING:
    from ..fitting.fit import Fit
    from ..modeling import CountsModel
    from ..modeling.sample_fit import SampleFit

#: The coverage of the intervals has been checked for this many bursts or more.
FEWEST_CHECKED = 100
#: With fewer replicates (simulated samples) than this, a 95% interval cannot be calibrated.
FEWEST_REPLICATES = 99
#: Coverage is a few percentage points low for a break with 300 bursts, and a mixture with 100.
_ENOUGH_FOR_A_BREAK, _ENOUGH_FOR_A_MIXTURE = 1000, 200
_NARROW = "they are a little too narrow"


@dataclass(frozen=True, repr=False, eq=False)
class CountsFit(SampleableFit):
    """The result of `fit_counts`.

    Attributes
    ----------
    model : `~astrofrbcount.modeling.CountsModel`
        The fitted model. It gives a number of bursts, or a rate if an exposure was given.
    parameters : dict
        The numbers to quote, by name: the free parameters, with a log-normal's median in
        place of its slope.
    log_likelihood : float
        The maximum log-likelihood of the values of s = value / threshold.
    rate : `~astropy.units.Quantity` or None
        The model's rate above the threshold; None without an exposure. If thresholds differ, the
        highest is used, except that a model of s counts above each burst's own threshold.
    n, n_ignored : int
        The numbers of bursts that were fitted and that were left out.
    method : str
        How the intervals were found.
    """

    model: Any
    parameters: dict[str, Any]
    log_likelihood: float
    rate: Scalar | None
    n: int
    n_ignored: int
    method: str
    _fit: "SampleFit" = field(kw_only=True)
    #: The `fit_slope` result if the model is a free power law, as its slope interval is better.
    _slope: SlopeFit | None = field(kw_only=True)
    _label: str = field(kw_only=True)
    _exposure: Scalar | None = field(kw_only=True)

    @property
    def _names(self) -> list[str]:
        return [*self._fit.problem.free, *self._fit.problem.derived, "rate"]

    def _interval(self, name: str, level: float) -> tuple[Any, Any]:
        if name == "rate" and name not in self._fit.problem.free:
            if self.rate is None:
                raise InputError("a rate needs the exposure; give exposure= to fit_counts")
            edges = counts_band(self, np.array(self._fit.highest_threshold), level)
            low, high = (self._fit.family.as_counts(float(edge)) for edge in edges)
            return low, high
        if self._slope is not None and name == "alpha":
            return self._slope.confidence_interval(level)
        return self._fit.interval(name, level)

    def _rows(self, level: float) -> list[Row]:
        rows = []
        for name, value in (self.parameters | {"rate": self.rate}).items():
            if value is not None:
                known = name != "rate" or self._fit.replicates
                ends = self._interval(name, level) if known else [value * np.nan] * 2
                rows.append(as_row(name, value, ends))
        return rows

    def band(
        self, x: Values, confidence_level: float = ONE_SIGMA, *, differential: bool = False
    ) -> tuple[Any, Any]:
        """Return a confidence band of the counts at each x, from fits to the simulated samples.

        The confidence level applies to each point separately, not to the whole curve at once.

        Parameters
        ----------
        x : array-like or `~astropy.units.Quantity`
            The values at which to evaluate the band, as ``model`` takes them.
        confidence_level : float, optional
            The confidence level; 0.6827 (one Gaussian sigma) by default.
        differential : bool, optional
            Give the counts per unit of ln x, and not N(>x).

        Returns
        -------
        low : `~numpy.ndarray` or `~astropy.units.Quantity`
            The lower edge.
        high : `~numpy.ndarray` or `~astropy.units.Quantity`
            The upper edge.
        """
        check.tails(confidence_level)
        family, values = self._fit.family, self._fit.hints.values
        at = family.as_x(x)
        if not self._fit.dataset.of_s and ((at < values[0] / 2) | (at > values[-3])).any():
            warn(
                ReliabilityWarning,
                "band_extrapolated",
                "the band is an extrapolation below the threshold and beyond the brightest few "
                "bursts, and may miss the true counts there",
            )
        low, high = counts_band(self, at, confidence_level, differential)
        return family.as_counts(low[()]), family.as_counts(high[()])

    def __str__(self) -> str:
        rows = [("x", "each burst's s = value / threshold")] if self._fit.of_ratios else []
        rows += [("ln L", f"{self.log_likelihood:.3f}")]
        rows += [("n", f"{self.n} ({self.n_ignored} ignored)"), ("method", self.method)]
        return self._describe(f"Model: {self._label}", rows)


def counts_band(
    result: CountsFit, x: Array, level: float, differential: bool = False
) -> tuple[Array, Array]:
    name = "log_density" if differential else "log_above"
    log_x = np.log(x).ravel()
    low, high = result._fit.band(lambda law: getattr(law, name)(log_x), level)
    return low.reshape(x.shape), high.reshape(x.shape)


def fitted_exposure(result: CountsFit) -> Scalar | None:
    return result._exposure


def fit_counts(
    data: Data,
    threshold: Values | None = None,
    *,
    model: "str | CountsModel" = "power_law",
    exposure: u.Quantity | None = None,
    resample_by: PerBurst | None = None,
    n_mc_samples: int = 999,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **selection: Unpack[Selection],
) -> CountsFit:
    """Fit any model of the counts, with intervals that are calibrated by simulation.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values. Where their thresholds differ, a curved model describes the
        values if they have a unit, and otherwise s = value / threshold. A model of your own
        describes the values only if it has units too.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    model : str or `~astrofrbcount.modeling.CountsModel`, optional
        A model, a sum of models, or :ref:`a name <model-names>`. Only its constraints matter: the
        fit finds its own starting values. An ``x_0`` left at 1 is moved to the threshold.
    exposure : `~astropy.units.Quantity`, optional
        The time on source. With it, the model gives a rate in place of a number of bursts.
    resample_by : str or array-like, optional
        A column, or a label for each burst, such as its day. The simulated samples are then made by
        resampling whole groups, and are not drawn from the fitted model.
    n_mc_samples : int, optional
        The number of simulated samples. With 0 the intervals are uncalibrated profile-likelihood
        intervals, and there is no confidence band.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`.
    **selection
        The :ref:`selection options <selection-options>`.

    Returns
    -------
    `CountsFit`
        The model, its intervals and its likelihood.

    See Also
    --------
    fit_slope : The slope of one power law, corrected for bias.
    compare_models : Test whether a curved model is needed.
    astrofrbcount.modeling.CountsFitter : The same fit, as an astropy fitter.

    Notes
    -----
    The fit maximises the unbinned likelihood of `fit_slope`, with a Poisson term for the number of
    bursts, and is not corrected for bias. An interval spans the values at which D, twice the drop
    of the profile log-likelihood from its maximum, is below a critical value. That value is a
    quantile of D in the simulated samples, and is never less than the chi-squared value. The slope
    of a free power law has the interval of `fit_slope` instead. The intervals assume that the model
    is true and, without ``resample_by``, that the bursts are independent.

    References
    ----------
    Crawford, Jauncey & Murdoch 1970, ApJ 162, 405;
    Wilks 1938, Ann. Math. Statist. 9, 60.

    Examples
    --------
    >>> import numpy as np
    >>> from astrofrbcount import fit_counts
    >>> values = np.random.default_rng(1).lognormal(np.log(5), 0.5, 500)
    >>> fit = fit_counts(values, threshold=3, model="lognormal", rng=1)
    >>> low, high = fit.confidence_interval("median", 0.95)
    >>> low < 5 < high
    True
    """
    from ..modeling.named import label_of  # astropy.modeling is slow to import
    from ..modeling.sample_fit import fit_model

    n_mc_samples = check.replicates(n_mc_samples, 0 if resample_by is None else 20)
    sample = prepare(data, threshold, **selection).copy()
    groups = None
    if resample_by is not None:
        groups = checked_groups(group_codes(data, sample, resample_by, "resample_by")[0])
    fit = fit_model(model, sample, exposure)
    warn_if_rounded(sample)
    if fit.of_ratios and sample.unit is not None:
        warn(
            DataWarning,
            "model_of_ratio",
            "the thresholds differ, so the model and its rate are of s = value / threshold",
            f"to describe the values, give a model whose scale is in {sample.unit}",
        )
    driver = Driver(rng=check.generator(rng), executor=executor, progress=progress)
    label = label_of(model) if isinstance(model, str) else fit.problem.family.label
    return calibrated(fit, label, exposure, groups, n_mc_samples, driver)


def calibrated(
    fit: "SampleFit",
    label: str,
    exposure: Scalar | None,
    groups: Array | None,
    n_mc_samples: int,
    driver: Driver,
) -> CountsFit:
    """Calibrate a fit's intervals by simulation, and return the public result."""
    from ..modeling.exact_replicates import calibrated_sample

    fit = calibrated_sample(fit.as_quoted().drawn_with(groups=groups), n_mc_samples, driver)
    sample, family = fit.sample, fit.family
    method = "profile likelihood, " + (
        f"calibrated with {n_mc_samples} replicates" if n_mc_samples else "not calibrated"
    )
    method += "" if groups is None else f" drawn from {groups.max() + 1} groups"
    slope = None
    if fit.problem.is_free_power_law and fit.problem.names == ["alpha"]:
        slope = fit_sample(sample)
        slope = slope if groups is None else resampled(slope, groups, n_mc_samples, **driver)
        method += "; for the slope: " + slope.method.rpartition("; ")[2]
    else:
        warn_of(doubts_of_intervals(fit, sample.n, n_mc_samples))
    rate = float(np.exp(fit.law.log_above(np.log(fit.highest_threshold))))
    return CountsFit(
        fit.model(),
        fit.quoted(fit.problem.quoted),
        fit.log_likelihood,
        None if exposure is None else family.as_counts(rate),
        sample.n,
        sample.n_ignored,
        method,
        _fit=fit,
        _slope=slope,
        _label=label,
        _exposure=exposure,
    )


def doubts_of_intervals(fit: "Fit", n: int, n_mc_samples: int) -> list[Note]:
    """Return a list with one note if a curved model's intervals may be too narrow, else empty."""
    problem, doubt = fit.problem, None
    if n_mc_samples < FEWEST_REPLICATES:
        doubt = f"{n_mc_samples} replicates are too few to calibrate them"
    elif n < FEWEST_CHECKED:
        doubt = f"they are checked only for {FEWEST_CHECKED} bursts or more"
    elif (end := problem.family.end_parameter) in problem.free:
        doubt = f"{end} ends the counts abruptly, which the replicates do not resolve"
    elif fit.profile.problem.data is problem.exact and getattr(fit, "has_outlier", False):
        doubt = "a burst lies far outside the model; test it with goodness_of_fit"
    elif loose := fit.poorly_bounded():
        doubt = f"the data barely determine {', '.join(loose)}, so a simpler model may be enough"
    elif problem.family.break_parameter in problem.free and n < _ENOUGH_FOR_A_BREAK:
        doubt = f"with a sharp break and under {_ENOUGH_FOR_A_BREAK} bursts, {_NARROW}"
    elif fit.family.is_mixture and n < _ENOUGH_FOR_A_MIXTURE:
        doubt = f"with a mixture and under {_ENOUGH_FOR_A_MIXTURE} bursts, {_NARROW}"
    text = f"the intervals may be too narrow: {doubt}"
    return [] if doubt is None else [Note("intervals_may_not_cover", text)]
