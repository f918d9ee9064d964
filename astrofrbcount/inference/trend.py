"""Test whether the slope changes with another property of the bursts."""

import re
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Unpack

import astropy.units as u
import numpy as np

from .._core import checks as check
from .._core.columns import as_covariate, as_table, per_row
from .._core.display import counted, format_p, printable
from .._core.notes import warn
from .._core.printing import Printable, describe
from .._core.sample import MIN_BURSTS, Sample
from .._core.types import Array, Data, Driver, PerBurst, Seed, Values
from .._core.validation import Selection, prepare
from ..exceptions import DataWarning, FitError, InputError, ReliabilityWarning, TooFewBurstsError
from ..stats import exact
from ..stats.trend import grouped_covariance, regress, slope_terms
from .groups import group_codes
from .hypothesis import pvalue_from_groups
from .slope import checked_groups, fit_sample, warn_if_rounded

#: With fewer bursts than this, the chi-squared p-value is unreliable.
_FEW = 20
#: A word in a column's name that shows that its numbers are dates.
_DATE_WORD = re.compile(
    r"(?<![a-z])(?:[bhm]?jd[a-z]*|(?:obs)?date(?:time|obs)?|epoch|toas?)(?![a-z])"
)


@dataclass(frozen=True, repr=False, eq=False)
class SlopeTrend(Printable):
    """The result of `slope_trend`.

    Attributes
    ----------
    alpha, alpha_stderr : float
        The slope at the pivot (not bias-corrected), and its standard error. With several surveys it
        is the geometric mean of their slopes, weighted by their numbers of bursts.
    index, index_stderr : float
        The index of the trend (see ``form`` in `slope_trend`), and its standard error. A positive
        index means that the slope steepens as the column's value grows.
    statistic, pvalue : float
        The likelihood-ratio statistic against a constant slope, and its p-value by ``method``.
    pivot : float or `~astropy.units.Quantity`
        The column's value at which ``alpha`` is quoted; an MJD for dates.
    form : str
        ``'power'`` or ``'exponential'``.
    column : str
        The column's name.
    n, n_ignored : int
        The numbers of bursts that were fitted and that were left out.
    method : str
        ``'Wilks'``, or ``'resampled'`` with ``resample_by``.
    """

    alpha: float
    alpha_stderr: float
    index: float
    index_stderr: float
    statistic: float
    pvalue: float
    pivot: Any
    form: str
    column: str
    n: int
    n_ignored: int
    method: str = "Wilks"
    _sample: Sample = field(kw_only=True)
    _x: Array = field(kw_only=True)
    #: Whether the covariate x varies only between surveys, and not within any.
    _confounded: bool = field(kw_only=True)
    #: The covariance of ln(-alpha) and the index.
    _covariance: Array = field(kw_only=True)

    @property
    def null_hypothesis(self) -> str:
        """The hypothesis that a small p-value rejects."""
        return f"the slope does not depend on {printable(self.column)}"

    def __str__(self) -> str:
        law = "(x/pivot)^index" if self.form == "power" else "exp(index (x - pivot))"
        return describe(
            f"Trend of the slope with {printable(self.column)}: alpha(x) = alpha {law}",
            [
                ("pivot", f"{self.pivot:.7g}"),
                ("alpha", f"{self.alpha:.4f} +/- {self.alpha_stderr:.4f}"),
                ("index", f"{self.index:.4g} +/- {self.index_stderr:.4g}"),
                ("null hypothesis", self.null_hypothesis),
                ("likelihood-ratio statistic", f"{self.statistic:.4f}"),
                (
                    "p-value",
                    format_p(self.pvalue) + (" (resampled)" if self.method == "resampled" else ""),
                ),
                ("n", f"{self.n} ({self.n_ignored} ignored)"),
            ],
        )


def trend_band(trend: SlopeTrend, x: Array) -> tuple[Array, Array, Array]:
    """Return the slope at ``x``, and the slopes one standard error steeper and flatter."""
    offset = _offset(x, float(getattr(trend.pivot, "value", trend.pivot)), trend.form)
    design = np.column_stack([np.ones(len(x)), offset])
    error = np.sqrt(((design @ trend._covariance) * design).sum(axis=1))
    slope = trend.alpha * np.exp(trend.index * offset)
    return slope, slope * np.exp(error), slope * np.exp(-error)


def trend_bursts(trend: SlopeTrend) -> tuple[Sample, Array]:
    """Return the bursts that were fitted, and each one's value of the column."""
    return trend._sample, trend._x


def is_confounded(trend: SlopeTrend) -> bool:
    """Return whether the trend cannot be told from a difference between the surveys."""
    return trend._confounded


def _offset(x: Array, pivot: float, form: str) -> Array:
    return np.log(x / pivot) if form == "power" else x - pivot


def _labels(table: Data, sample: Sample, by: PerBurst | None) -> Array:
    """Return the index of each burst's label. Bursts that have none share one."""
    if by is None or (_is_default(by) and by not in getattr(as_table(table), "colnames", ())):
        return np.zeros(sample.n, int)
    return group_codes(table, sample, by, "by")[0] + 1


def _is_default(by: PerBurst | None) -> bool:
    return isinstance(by, str) and by == "survey"


def slope_trend(
    table: Data,
    column: PerBurst,
    *,
    pivot: Any = None,
    form: str | None = None,
    threshold: Values | None = None,
    by: PerBurst | None = "survey",
    resample_by: PerBurst | None = None,
    n_mc_samples: int = 9999,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **selection: Unpack[Selection],
) -> SlopeTrend:
    """Test whether the slope changes with DM, width, date or another column, unbinned.

    Parameters
    ----------
    table : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    column : str or array-like
        The covariate x: a column's name, or a number or date for each burst. Bursts
        without one are left out, with a warning.
    pivot : float, `~astropy.units.Quantity` or date, optional
        The value of x at which ``alpha`` is quoted; the median by default.
    form : {'power', 'exponential'}, optional
        ``alpha * (x / pivot)**index`` or ``alpha * exp(index * (x - pivot))``. The
        default is the second for dates, and for columns that are not all positive.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    by : str, array-like or None, optional
        A column, or a label for each burst. Each group gets its own slope at the pivot, so that a
        difference between surveys is not mistaken for a trend. The default is the survey, if the
        table has that column; None fits one slope for all.
    resample_by : str or array-like, optional
        A column, or a label for each burst, such as its day. The p-value and the errors then allow
        for correlation between the bursts of a group.
    n_mc_samples : int, optional
        The number of simulated samples, used only with ``resample_by``.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`.
    **selection
        The :ref:`selection options <selection-options>`.

    Returns
    -------
    `SlopeTrend`
        The trend and its significance.

    See Also
    --------
    compare_slopes : Compare the slopes in ranges of the column.
    group_by_gaps : Make groups for ``resample_by`` from arrival times.

    Notes
    -----
    Each burst follows a power law above its threshold, with ln(-alpha) linear in ln x or in x. The
    statistic is twice the gain in log-likelihood over an index of 0. For independent bursts it is
    taken as chi-squared with one degree of freedom.

    With ``resample_by``, the errors come from a jackknife over the groups, and the p-value from
    giving each group's score (its gradient of the log-likelihood) a random sign. If x varies mostly
    between the groups, a second test permutes x among them, and the larger p-value is used.

    References
    ----------
    Wilks 1938, Ann. Math. Statist. 9, 60;
    Kline & Santos 2012, J. Econometric Methods 1, 23.

    Examples
    --------
    >>> import numpy as np
    >>> from astrofrbcount import slope_trend
    >>> rng = np.random.default_rng(1)
    >>> dm = rng.uniform(100, 2000, 1000)
    >>> snr = 10 * (1 + rng.pareto(1.5 * (dm / 500) ** 0.3))
    >>> trend = slope_trend(snr, dm, threshold=10, pivot=500)
    >>> print(f"index = {trend.index:.2f} +/- {trend.index_stderr:.2f}")
    index = 0.33 +/- 0.04
    """
    sample = prepare(table, threshold, **selection)
    n_given = sample.n + sample.n_ignored
    name = column if isinstance(column, str) else "x"
    x, unit, is_date = as_covariate(per_row(table, column, "column"), f"the column {name!r}")
    x = sample.pick(x)
    known = np.isfinite(x)
    if not known.all():
        warn(
            DataWarning,
            "no_covariate",
            f"the trend left out {counted(int((~known).sum()), 'burst')} with no {printable(name)}",
        )
        sample, x = sample.select(known), x[known]
    labels = _labels(table, sample, by)
    enough = np.bincount(labels, sample.log_s > 0)[labels] >= MIN_BURSTS
    if enough.any() and not enough.all():
        warn(
            DataWarning,
            "small_surveys",
            f"the trend left out {counted(int((~enough).sum()), 'burst')} of surveys that are too "
            "small to fit",
        )
        sample, x, labels = sample.select(enough), x[enough], labels[enough]
    fit = fit_sample(sample)
    warn_if_rounded(sample, slope_only=True)
    if np.ptp(x) == 0:
        raise InputError(f"{name} is the same for every burst, so it shows no trend")
    if fit.alpha_ml >= 0:
        raise FitError("a trend needs a negative overall slope")
    is_date |= _DATE_WORD.search(re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower()) is not None
    form = form or ("exponential" if is_date or x.min() <= 0 else "power")
    if check.choice(form, "form", ("power", "exponential")) == "power" and x.min() <= 0:
        raise InputError(f"form='power' needs a positive {name}; use form='exponential'")
    if pivot is None:
        centre = float(np.median(x))
    elif isinstance(pivot, str) or hasattr(pivot, "mjd"):
        centre = float(np.ravel(as_covariate(pivot, "pivot")[0])[0])
        if unit not in (None, u.day) or not 1e4 < np.median(x) < 1e5:
            raise InputError(f"a date as pivot needs {name} to be dates or MJD; give a number")
    else:
        centre = check.number(pivot, "pivot", above=0 if form == "power" else None, unit=unit)
    if sample.n < _FEW:
        warn(
            ReliabilityWarning,
            "few_bursts",
            f"the trend's p-value is only approximate with so few bursts ({sample.n})",
        )
    terms, offset = slope_terms(fit._likelihood, fit.alpha_ml), _offset(x, centre, form)
    intercepts = (labels[:, None] == np.unique(labels)).astype(float)
    scaled = (offset - offset.mean()) / offset.std()
    confounded = np.linalg.matrix_rank(np.column_stack([intercepts, scaled])) <= intercepts.shape[1]
    if confounded or not enough.any():
        if not _is_default(by) and not confounded:
            raise TooFewBurstsError("every group given in 'by' is too small to fit; set by=None")
        if not _is_default(by):
            raise InputError(
                f"{name} varies only between the groups given in 'by', so a trend cannot be told "
                "from a difference between them; set by=None to ignore the groups"
            )
        if intercepts.shape[1] > 1:
            warn(
                ReliabilityWarning,
                "trend_confounded",
                f"a trend with {name} cannot be distinguished from a difference between the "
                "surveys",
            )
        intercepts = np.ones((sample.n, 1))
    design = np.column_stack([intercepts, scaled])
    null, full = (regress(terms, covariates, fit.alpha_ml) for covariates in (intercepts, design))
    statistic = max(2 * (full.log_likelihood - null.log_likelihood), 0.0)
    pvalue, covariance = exact.wilks_pvalue(statistic), full.covariance
    if resample_by is not None:
        groups = checked_groups(group_codes(table, sample, resample_by, "resample_by")[0])
        driver = Driver(rng=rng, executor=executor, progress=progress)
        pvalue = pvalue_from_groups(null, scaled[:, None], groups, n_mc_samples, driver)
        covariance = grouped_covariance(full, groups)
    to_user = np.zeros((2, design.shape[1]))
    to_user[0, :-1] = intercepts.mean(axis=0)
    to_user[:, -1] = np.array([-offset.mean(), 1]) / offset.std()
    best, covariance = to_user @ full.coefficients, to_user @ covariance @ to_user.T
    alpha, errors = -float(np.exp(best[0])), np.sqrt(np.diag(covariance))
    return SlopeTrend(
        alpha,
        float(-alpha * errors[0]),
        float(best[1]),
        float(errors[1]),
        statistic,
        pvalue,
        centre if unit is None else centre * unit,
        form,
        name,
        sample.n,
        n_given - sample.n,
        "Wilks" if resample_by is None else "resampled",
        _sample=sample.copy(),
        _x=x,
        _confounded=bool(confounded),
        _covariance=covariance,
    )
