"""Fit the slope of the cumulative counts. A plain fit is one with no selection effects."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
from scipy import special

from .._core import checks as check
from .._core.montecarlo import simulate
from .._core.notes import warn
from .._core.printing import Printable, describe
from .._core.sample import ONE_SIGMA, Sample
from .._core.types import Array, Curve, Data, Driver, PerBurst, Scalar, Seed, Values
from .._core.validation import prepare, require_slope
from ..exceptions import DataWarning, FitError, InputError, ReliabilityWarning
from ..stats import exact
from ..stats.diagnostics import undeclared_rounding
from ..stats.likelihood import Likelihood
from ..stats.profile import Profile, fit_common_slope
from ..stats.resampling import GroupBootstrap, effective_groups
from .groups import group_codes

#: With fewer groups than this, a bootstrap over them is unreliable.
FEW_GROUPS = 10
#: With fewer informative bursts than this, large-sample approximations are unreliable.
FEW_BURSTS = 10


@dataclass(frozen=True, repr=False, eq=False)
class SlopeFit(Printable):
    """The result of `fit_slope`.

    Attributes
    ----------
    alpha : float
        The slope to quote: bias-corrected where ``method`` says so.
    alpha_ml : float
        The maximum-likelihood slope.
    stderr : float
        The standard error of ``alpha``.
    n : int
        The number of bursts fitted.
    n_ignored : int
        The number of values that were missing, below the threshold or above ``s_max``.
    log_likelihood : float
        The maximum log-likelihood of the values of s = value / threshold.
    method : str
        How the slope and its interval were found.
    """

    alpha: float
    alpha_ml: float
    stderr: float
    n: int
    n_ignored: int
    log_likelihood: float
    method: str
    _likelihood: Likelihood = field(kw_only=True)
    _profile: Profile = field(kw_only=True)
    #: The shape of the gamma distribution that gives the exact interval, or None if there is none.
    _shape: int | None = field(kw_only=True)
    #: The likelihood including fractional errors, which affect a rate but not the slope.
    _scattered: Likelihood | None = field(default=None, kw_only=True)
    #: The effective number of the groups that were resampled, if any were.
    _groups: float | None = field(default=None, kw_only=True)

    @property
    def _methods(self) -> list[str]:
        if self._groups is not None:
            return ["bootstrap"]
        return ["profile"] if self._shape is None else ["exact", "paper", "profile"]

    @property
    def _freedom(self) -> float:
        """The degrees of freedom of an error from resampled groups."""
        return max((self._groups or 0) - 1, 1)

    def confidence_interval(
        self, confidence_level: float = ONE_SIGMA, *, method: str | None = None
    ) -> tuple[float, float]:
        """Return a central confidence interval of the slope.

        Parameters
        ----------
        confidence_level : float, optional
            The confidence level; 0.6827 (one Gaussian sigma) by default.
        method : {'exact', 'paper', 'profile', 'bootstrap'}, optional
            The default is ``'exact'`` with no selection effects, ``'profile'`` with them, and
            ``'bootstrap'`` with ``resample_by``. ``'paper'`` is the exact interval scaled by
            (n - 1) / n, as in James et al. (2019); its coverage is slightly below the stated level.

        Returns
        -------
        low : float
            The steep end of the interval.
        high : float
            The flat end.
        """
        method = check.choice(method or self._methods[0], "for this fit, method", self._methods)
        if method == "profile":
            warn_if_few(self._likelihood.sample, "the profile-likelihood interval")
        return slope_interval(self, confidence_level, method)

    def log_likelihood_function(self, alpha: Any) -> Any:
        """Return the log-likelihood at any slope; a plain callable for emcee or dynesty.

        Parameters
        ----------
        alpha : float or array-like
            The slope, or several.

        Returns
        -------
        float or `~numpy.ndarray`
            The log-likelihood; minus infinity for an impossible slope. An array with one element,
            as samplers pass, gives a float.
        """
        slopes = np.asarray(alpha, float)
        log_likelihoods = np.array([self._likelihood.of_slope(slope) for slope in slopes.ravel()])
        return (
            float(log_likelihoods[0]) if slopes.size == 1 else log_likelihoods.reshape(slopes.shape)
        )

    def posterior(self) -> Any:
        """Return the slope's posterior as a frozen `scipy.stats` distribution.

        The prior is 1 / abs(alpha), for which the credible intervals equal the exact confidence
        intervals if there are no selection effects. With ``s_max``, where the slope can cross zero,
        the prior is flat. The distribution's ``prior`` attribute says which was used.

        Returns
        -------
        frozen distribution
            The posterior: exact with no selection effects, and on a fine grid otherwise.
        """
        from scipy import stats

        if self._groups is not None:
            raise InputError(
                "the posterior treats bursts as independent, which resample_by says they "
                "are not; use confidence_interval"
            )
        flat = self._profile.any_sign
        if self._shape is not None:
            # Pearson III with negative skew is the mirror image of a gamma distribution.
            root, total = np.sqrt(self._shape), self._likelihood.total
            posterior = stats.pearson3(-2 / root, loc=-self._shape / total, scale=root / total)
        else:
            edges = np.linspace(self._profile.quantile(1e-8), self._profile.quantile(1 - 1e-8), 601)
            slopes = (edges[1:] + edges[:-1]) / 2
            weights = np.exp(self.log_likelihood_function(slopes) - self.log_likelihood)
            weights /= 1 if flat else -slopes
            posterior = stats.rv_histogram((weights, edges), density=True).freeze()
        posterior.prior = "flat in alpha" if flat else "proportional to 1/|alpha|"
        return posterior

    def __str__(self) -> str:
        low, high = slope_interval(self)
        return describe(
            "Slope of the cumulative counts, N(>F) ~ F^alpha",
            [
                ("alpha", f"{self.alpha:.4f} +/- {self.stderr:.4f}"),
                ("68% interval", f"{low:.4f} to {high:.4f}"),
                ("alpha_ml", f"{self.alpha_ml:.4f}"),
                ("n", f"{self.n} ({self.n_ignored} ignored)"),
                ("method", self.method),
            ],
        )


def slope_quantile(fit: SlopeFit, q: Any, method: str | None = None) -> Any:
    """Return quantiles of the slope's confidence distribution."""
    method = method or fit._methods[0]
    if method == "profile":
        return np.vectorize(fit._profile.quantile)(q)
    if method == "bootstrap":
        # Student's t allows for the error itself being estimated from few groups.
        reach = fit.stderr * special.stdtrit(fit._freedom, q)
        if fit._profile.any_sign:
            return fit.alpha_ml + reach
        return fit.alpha_ml * np.exp(reach / fit.alpha_ml)
    scale = fit.alpha / fit.alpha_ml if method == "paper" else 1.0
    return scale * exact.slope_quantile(q, fit._shape or 0, fit._likelihood.total)


def decimals(fit: SlopeFit) -> int:
    """Return the number of decimal places needed to show the slope's error."""
    return 2 if fit.stderr >= 0.05 else 3 if fit.stderr >= 0.005 else 4


def in_text(fit: SlopeFit) -> str:
    """Return the slope and its 68% interval as a sentence quotes them: ``-1.18 +0.20 -0.30``."""
    (low, high), alpha, places = slope_interval(fit), fit.alpha, decimals(fit)
    return f"{alpha:.{places}f} {high - alpha:+.{places}f} {low - alpha:+.{places}f}"


def in_latex(fit: SlopeFit) -> str:
    """Return the slope and its 68% interval in LaTeX, for a table or a figure."""
    return "{}^{{{}}}_{{{}}}".format(*in_text(fit).split())


def resampled_pvalue(fit: SlopeFit, alpha: float) -> float:
    """Return the two-sided p-value of the slope ``alpha``, by inverting the bootstrap interval."""
    distance = alpha - fit.alpha_ml
    if not fit._profile.any_sign:
        distance = fit.alpha_ml * np.log(alpha / fit.alpha_ml)
    return float(2 * special.stdtr(fit._freedom, -abs(distance) / fit.stderr))


def slope_interval(
    fit: SlopeFit, level: float = ONE_SIGMA, method: str | None = None
) -> tuple[float, float]:
    low, high = (float(slope_quantile(fit, q, method)) for q in check.tails(level))
    return low, high


def resampled_groups(fit: SlopeFit) -> float | None:
    """Return the effective number of groups that were resampled, or None if none were."""
    return fit._groups


def warn_if_few(sample: Sample, what: str) -> None:
    """Warn if there are too few bursts for a large-sample approximation."""
    informative = np.ones(sample.n, bool) if sample.is_limit is None else ~sample.is_limit
    if sample.resolution is not None:
        informative &= sample.beyond_first_bin
    if informative.sum() < FEW_BURSTS:
        warn(
            ReliabilityWarning,
            "few_bursts",
            f"{what} is only approximate with so few bursts ({informative.sum()} informative)",
        )


def warn_if_rounded(sample: Sample, slope_only: bool = False) -> None:
    """Warn if the values seem to be rounded, and no resolution was given."""
    if message := undeclared_rounding(sample, slope_only):
        warn(DataWarning, message)


def fit_sample(sample: Sample, *, set_by_burst: bool = False) -> SlopeFit:
    """Fit a validated sample's slope. A burst that set the threshold carries no information."""
    require_slope(sample)
    scattered = None
    if sample.effects == ("fractional_error",):  # which leaves a power law's shape as it is
        scattered, sample = Likelihood(sample.copy()), replace(sample, fractional_errors=None)
    # From here on, a plain fit needs only n and the sum of ln(value / threshold).
    likelihood = Likelihood(sample.copy() if sample.effects else sample)
    profile = fit_common_slope(likelihood)
    n = sample.n - set_by_burst
    alpha, stderr, shape = profile.alpha, profile.stderr, None
    method = "maximum likelihood, not bias-corrected"
    if sample.effects in ((), ("noise",)):
        # This correction is exact with no selection effects; simulations show it works with noise.
        alpha *= (n - 1) / sample.n
        stderr *= (n - 1) / np.sqrt(sample.n * max(n - 2, 1))
        method = "bias-corrected maximum likelihood"
    if sample.effects:
        method += f", with {', '.join(sample.effects)}; profile-likelihood interval"
    else:
        method, shape = f"{method}; exact interval", n
    return SlopeFit(
        float(alpha),
        float(profile.alpha),
        float(stderr),
        sample.n,
        sample.n_ignored,
        profile.log_likelihood,
        method,
        _likelihood=likelihood,
        _profile=profile,
        _shape=shape,
        _scattered=scattered,
    )


def checked_groups(groups: Array) -> Array:
    """Return each burst's group, numbered from 0, after checking that a bootstrap can use them."""
    if (groups < 0).any():
        raise InputError(f"resample_by has no label for {(groups < 0).sum()} of the bursts")
    groups = np.unique(groups, return_inverse=True)[1]
    count, weight = int(groups.max()) + 1, effective_groups(groups)
    if count < 2:
        raise InputError("resample_by puts all the bursts in one group; at least two are needed")
    if weight < FEW_GROUPS:
        warn(
            ReliabilityWarning,
            "few_groups",
            f"there are too few groups for a reliable bootstrap. The bursts fall into {count} "
            f"groups, whose effective number is {weight:.1f} when their unequal sizes are allowed "
            f"for. An effective number of {FEW_GROUPS} is needed",
        )
    elif count > 0.9 * len(groups):
        warn(
            ReliabilityWarning,
            "singleton_groups",
            "resample_by puts nearly every burst into a group of its own, so the bursts are still "
            "treated as independent",
            "group_by_gaps (--resample-gap) makes groups from times",
        )
    return groups


def resampled(
    fit: SlopeFit, groups: Array, n_mc_samples: int, **driver: Unpack[Driver]
) -> SlopeFit:
    """Return the fit with its error from a bootstrap over `checked_groups`."""
    count, weight = int(groups.max()) + 1, effective_groups(groups)
    n_mc_samples = check.replicates(n_mc_samples, 20)
    task = GroupBootstrap(fit._likelihood, fit._profile, groups)
    slopes = simulate(task, n_mc_samples, max(count, 121), **driver)
    if not np.isfinite(slopes).all():
        raise FitError("some resamples of the groups have all their bursts at the threshold")
    # The bootstrap variance is too small by (groups - 1) / groups.
    stderr = slopes.std(ddof=1) * np.sqrt(weight / max(weight - 1, 0.5))
    if weight < FEW_GROUPS:  # so few groups can agree by chance, and give too small an error
        stderr = max(stderr, fit.stderr)
    method = f"{fit.method.partition(';')[0]}; bootstrap over {count} groups"
    return replace(fit, stderr=float(stderr), method=method, _groups=weight)


def fit_slope(
    data: Data,
    threshold: Values | None = None,
    *,
    value: str | None = None,
    s_cut: float = 1.0,
    s_max: float | None = None,
    noise: Scalar | None = None,
    resolution: Scalar | None = None,
    cut_after_rounding: bool = False,
    is_limit: PerBurst | bool | None = None,
    efficiency: Curve | None = None,
    fractional_error: PerBurst | float | None = None,
    completeness: Curve | None = None,
    resample_by: PerBurst | None = None,
    n_mc_samples: int = 9999,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> SlopeFit:
    """Fit the slope of the cumulative counts, N(>F) ∝ F**alpha.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    value : str, optional
        The table's column to count, in place of the S/N.
    s_cut : float, optional
        Raise every threshold by this factor.
    s_max : float, optional
        An upper limit on the values, as a multiple of the (unraised) threshold.
    noise : float or `~astropy.units.Quantity`, optional
        The Gaussian noise on each value: 1 for an S/N.
    resolution : float or `~astropy.units.Quantity`, optional
        The step to which the values are rounded.
    cut_after_rounding : bool, optional
        Whether the threshold acted on the rounded values.
    is_limit : array-like of bool, str or False, optional
        Which values are lower limits. By default, the table's ``snr_is_limit``.
    efficiency : callable or table, optional
        The detection probability at each measured value; see :ref:`efficiency`.
    fractional_error : float, array-like or str, optional
        The log-normal error of each value, as 0.2 for 20%: one for all, or a column.
    completeness : callable or table, optional
        The detection probability at each true value; see :ref:`completeness`.
    resample_by : str or array-like, optional
        A column, or a label for each burst. The standard error and the interval then
        come from a bootstrap over whole groups.
    n_mc_samples : int, optional
        The number of bootstrap replicates.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`, for the bootstrap.

    Returns
    -------
    `SlopeFit`
        The slope, its errors and its likelihood.

    See Also
    --------
    slope_test : Test the slope against a given one.
    goodness_of_fit : Test whether one power law fits at all.
    fit_counts : Fit a curved model, or a rate.

    Notes
    -----
    With s = value / threshold and T the sum of ln s over n bursts, ``alpha_ml`` is -n / T and
    the unbiased ``alpha`` is -(n - 1) / T. The interval is exact, because -alpha T has a gamma
    distribution of shape n. This assumes that the bursts are independent, and that each value comes
    from the search that set its threshold.

    With selection effects, a burst's likelihood is the density of its measured value divided by its
    probability of detection. The total is maximised numerically, and the interval is a
    profile-likelihood interval.

    References
    ----------
    Crawford, Jauncey & Murdoch 1970, ApJ 162, 405;
    Murdoch, Crawford & Jauncey 1973, ApJ 183, 1;
    James et al. 2019, MNRAS 483, 1342.

    Examples
    --------
    >>> from astrofrbcount import fit_slope
    >>> round(fit_slope([12, 15, 20], threshold=10).alpha_ml, 3)
    -2.342
    """
    sample = prepare(
        data,
        threshold,
        value=value,
        s_cut=s_cut,
        s_max=s_max,
        noise=noise,
        resolution=resolution,
        cut_after_rounding=cut_after_rounding,
        is_limit=is_limit,
        efficiency=efficiency,
        fractional_error=fractional_error,
        completeness=completeness,
    )
    fit = fit_sample(sample)
    warn_if_rounded(sample, slope_only=True)
    if resample_by is None:
        return fit
    groups = checked_groups(group_codes(data, sample, resample_by, "resample_by")[0])
    return resampled(fit, groups, n_mc_samples, rng=rng, executor=executor, progress=progress)
