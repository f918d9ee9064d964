"""Test a slope against a given one, and slopes against each other."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from .._core import checks as check
from .._core.columns import per_row
from .._core.display import UpperBound, counted, format_p, listing, printable
from .._core.montecarlo import simulate, simulated_pvalue
from .._core.notes import warn
from .._core.printing import Printable, describe
from .._core.sample import EUCLIDEAN
from .._core.types import Array, Data, Driver, PerBurst, Seed, Values
from .._core.validation import Effects, Selection, prepare
from ..exceptions import DataWarning, FitError, InputError, TooFewBurstsError
from ..stats import exact
from ..stats.likelihood import Likelihood
from ..stats.profile import fit_common_slope
from ..stats.trend import GroupPermutationTest, GroupScoreTest, Regression, regress, slope_terms
from .groups import group_codes, split_sample
from .slope import SlopeFit, checked_groups, fit_sample, resampled, warn_if_few, warn_if_rounded


@dataclass(frozen=True, repr=False, eq=False)
class SlopeTest(Printable):
    """The result of a likelihood-ratio test.

    Attributes
    ----------
    statistic : float
        D, twice the gain in log-likelihood over the null hypothesis.
    pvalue : float
        The probability of a D at least this large under the null hypothesis, found by ``method``.
    pvalue_wilks : float
        The p-value from the chi-squared approximation (Wilks' theorem).
    method : str
        ``'exact'``, ``'simulated'``, ``'resampled'`` or, under selection effects, ``'Wilks'``.
    null_hypothesis : str
        The hypothesis that a small p-value rejects.
    n, n_ignored : int
        The numbers of bursts that were tested and that were left out.
    """

    statistic: float
    pvalue: float
    pvalue_wilks: float
    method: str
    null_hypothesis: str
    n: int = field(default=0, kw_only=True)
    n_ignored: int = field(default=0, kw_only=True)

    @property
    def sigma(self) -> float:
        """The p-value as a two-sided Gaussian significance; a bound if the p-value is a bound."""
        return float(exact.two_sided_sigma(self.pvalue))

    def _rows(self) -> list[tuple[str, object]]:
        sigma = "" if isinstance(self.pvalue, UpperBound) else f", {self.sigma:.1f} sigma"
        return [
            ("null hypothesis", self.null_hypothesis),
            ("likelihood-ratio statistic", f"{self.statistic:.4f}"),
            ("p-value", f"{format_p(self.pvalue)} ({self.method}){sigma}"),
        ]

    def __str__(self) -> str:
        return describe("Likelihood-ratio test", self._rows())


@dataclass(frozen=True, repr=False, eq=False)
class SlopeComparison(SlopeTest):
    """The result of `compare_slopes`: a `SlopeTest`, and each group's fit.

    Attributes
    ----------
    fits : dict
        Each group's `SlopeFit`, by its label.
    """

    fits: dict[Any, SlopeFit]

    def _rows(self) -> list[tuple[str, object]]:
        return super()._rows() + [
            (printable(label), f"alpha = {fit.alpha:.4f} +/- {fit.stderr:.4f}, n = {fit.n}")
            for label, fit in self.fits.items()
        ]


def slope_test(
    data: Data,
    threshold: Values | None = None,
    *,
    alpha: float = EUCLIDEAN,
    **selection: Unpack[Selection],
) -> SlopeTest:
    """Test the data against a given slope, by their likelihood ratio.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    alpha : float, optional
        The slope of the null hypothesis; Euclidean by default.
    **selection
        The :ref:`selection options <selection-options>`.

    Returns
    -------
    `SlopeTest`
        The likelihood-ratio statistic and its p-value, which is exact with no selection effects.

    See Also
    --------
    fit_slope : Measure the slope.
    compare_slopes : Test slopes against each other.
    vvmax : Another test of Euclidean counts.

    Notes
    -----
    The statistic D is twice the gain in log-likelihood of the best slope over ``alpha``. With no
    selection effects it is 2 n (r - 1 - ln r), where r = -alpha T / n and T is the sum of
    ln(value / threshold) over the n bursts. The p-value then adds both tails of the gamma
    distribution of -alpha T. Otherwise D is taken as chi-squared with one degree of freedom. The
    bursts must be independent, and follow one power law.

    References
    ----------
    Wilks 1938, Ann. Math. Statist. 9, 60;
    James et al. 2019, MNRAS 483, 1342.

    Examples
    --------
    >>> from astrofrbcount import load_sample, slope_test
    >>> bursts = load_sample("james2019")
    >>> test = slope_test(bursts[bursts["survey"] == "askap"], alpha=-1.5)
    >>> print(f"D = {test.statistic:.2f}, p = {test.pvalue:.3f} ({test.method})")
    D = 3.53, p = 0.061 (exact)
    """
    sample = prepare(data, threshold, **selection)
    alpha = check.number(alpha, "alpha") if sample.truncated else check.slope(alpha)
    fit = fit_sample(sample)
    warn_if_rounded(sample, slope_only=True)
    statistic = max(2 * (fit.log_likelihood - fit._likelihood.of_slope(alpha)), 0.0)
    wilks = exact.wilks_pvalue(statistic)
    null = f"the slope is {alpha:g}" + (" (Euclidean)" if alpha == EUCLIDEAN else "")
    if fit._shape is None:
        warn_if_few(sample, "the p-value")
        return SlopeTest(statistic, wilks, wilks, "Wilks", null, n=fit.n, n_ignored=fit.n_ignored)
    pvalue = exact.slope_pvalue(fit.n, fit._likelihood.total, alpha)
    return SlopeTest(statistic, pvalue, wilks, "exact", null, n=fit.n, n_ignored=fit.n_ignored)


def compare_slopes(
    data: Data,
    threshold: Values | None = None,
    *,
    by: PerBurst = "survey",
    edges: Values | None = None,
    s_cut: float | Mapping[Any, float] = 1.0,
    resample_by: PerBurst | None = None,
    n_mc_samples: int = 99_999,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **selection: Unpack[Effects],
) -> SlopeComparison:
    """Test whether two or more groups of bursts share one slope.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    by : str or array-like, optional
        A column, or a label for each burst. A group that is too small to fit is left
        out, with a warning.
    edges : array-like, optional
        Numbers or dates at which to split ``by`` into ranges.
    s_cut : float or mapping, optional
        Raise the thresholds by this factor, or by one for each group: ``{"parkes": 1.6}``
        compares the other surveys with the bright Parkes bursts.
    resample_by : str or array-like, optional
        A column, or a label for each burst, such as its day. The p-value and the errors then allow
        for correlation between bursts that have the same label.
    n_mc_samples : int, optional
        The number of simulated samples, used for three or more groups or with ``resample_by``.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`.
    **selection
        The :ref:`selection options <selection-options>`.

    Returns
    -------
    `SlopeComparison`
        The likelihood-ratio statistic, its p-value and each group's fit. With no selection effects
        the p-value is exact for two groups and simulated for more.

    See Also
    --------
    slope_trend : Test for a steady change of the slope, with no groups.
    slope_test : Test one slope against a given one.

    Notes
    -----
    The statistic D is twice the gain in log-likelihood from giving each group its own slope. With
    no selection effects, the groups' shares of the sum of ln(value / threshold) have a Dirichlet
    distribution whatever the common slope, which gives the p-value. With selection effects, D is
    taken as chi-squared with one degree of freedom fewer than there are groups. Both methods assume
    independent bursts. With ``resample_by`` the p-value is from the score tests of `slope_trend`.

    References
    ----------
    Wilks 1938, Ann. Math. Statist. 9, 60;
    Kline & Santos 2012, J. Econometric Methods 1, 23;
    James et al. 2019, MNRAS 483, 1342.

    Examples
    --------
    >>> from astrofrbcount import compare_slopes, load_sample
    >>> test = compare_slopes(load_sample("james2019"), by="survey")
    >>> {survey: round(fit.alpha, 2) for survey, fit in test.fits.items()}
    {'parkes': -1.18, 'askap': -2.2}
    >>> print(f"D = {test.statistic:.2f}, p = {test.pvalue:.3f}")
    D = 4.43, p = 0.036
    """
    cuts = s_cut if isinstance(s_cut, Mapping) else {}
    sample = prepare(data, threshold, s_cut=1.0 if cuts is s_cut else s_cut, **selection)
    labels = group_codes(data, sample, by, "by", edges)[1]
    if unknown := [label for label in cuts if label not in labels]:
        raise InputError(f"s_cut names {listing(unknown)}, but the groups are {listing(labels)}")
    if len(labels) > max(sample.n / 2, 10):
        raise InputError(
            f"by has {len(labels)} different values for {sample.n} bursts; split it into "
            "ranges with edges="
        )
    warn_if_rounded(sample, slope_only=True)
    fits, samples, skipped = {}, {}, []
    groups = split_sample(data, sample, by, edges=edges)
    for label, group in groups.items():
        try:
            samples[label] = group.raised(check.number(cuts.get(label, 1), "s_cut", at_least=1))
            fits[label] = fit_sample(samples[label])
        except (TooFewBurstsError, FitError):
            skipped.append(label)
    too_small = f"{listing(skipped)} could not be fitted (too few bursts above the threshold)"
    if len(fits) < 2:
        raise TooFewBurstsError(
            f"a comparison needs two groups, but there is {listing(fits) or 'none'}"
            + (f"; {too_small}" if skipped else "")
        )
    if skipped:
        warn(
            DataWarning, "small_groups", f"these groups are left out of the comparison: {too_small}"
        )
    if unlabelled := sample.n - sum(group.n for group in groups.values()):
        warn(
            DataWarning,
            "no_group",
            f"the comparison left out {counted(unlabelled, 'burst')} with no group",
        )
    driver, days = Driver(rng=rng, executor=executor, progress=progress), None
    if resample_by is not None:
        codes = np.full(len(per_row(data, resample_by, "resample_by")), -1)
        codes[sample.pick(np.arange(len(codes)))] = group_codes(
            data, sample, resample_by, "resample_by"
        )[0]
        days = [samples[label].pick(codes) for label in fits]
        for label, group_days in zip(fits, days, strict=True):
            fits[label] = resampled(
                fits[label], checked_groups(group_days), min(n_mc_samples, 9999), **driver
            )
    result = compare_fits(fits, n_mc_samples, days, **driver)
    return replace(result, n_ignored=sample.n + sample.n_ignored - result.n)


def compare_fits(
    fits: dict[Any, SlopeFit],
    n_mc_samples: int,
    days: list[Array] | None = None,
    **driver: Unpack[Driver],
) -> SlopeComparison:
    """Compare slopes fitted to separate samples. ``days`` has each sample's labels to resample."""
    likelihoods = [fit._likelihood for fit in fits.values()]
    n = np.array([fit.n for fit in fits.values()])
    totals = np.array([likelihood.total for likelihood in likelihoods])
    plain = not any(likelihood.sample.effects for likelihood in likelihoods)
    if plain:
        statistic = float(exact.comparison_statistic(n, totals))
    else:
        apart = sum(fit.log_likelihood for fit in fits.values())
        statistic = max(2 * (apart - fit_common_slope(*likelihoods).log_likelihood), 0.0)
    pvalue = wilks = exact.wilks_pvalue(statistic, len(fits) - 1)
    if days is not None:
        method, pvalue = "resampled", _resampled_pvalue(likelihoods, days, n_mc_samples, driver)
    elif not plain:
        method = "Wilks"
        warn_if_few(likelihoods[int(n.argmin())].sample, "the p-value")
    elif len(fits) == 2:
        method, pvalue = "exact", exact.two_group_pvalue(n, totals)
    else:
        n_mc_samples = check.replicates(n_mc_samples, 1)
        null = simulate(partial(exact.draw_comparison, n), n_mc_samples, len(n), **driver)
        method, pvalue = "simulated", simulated_pvalue(null, statistic)
    return SlopeComparison(
        statistic,
        pvalue,
        wilks,
        method,
        "all groups have one slope",
        fits,
        n=int(n.sum()),
        n_ignored=sum(fit.n_ignored for fit in fits.values()),
    )


def _resampled_pvalue(
    likelihoods: list[Likelihood], days: list[Array], n_mc_samples: int, driver: Driver
) -> float:
    alpha = fit_common_slope(*likelihoods).alpha
    if alpha >= 0:
        raise FitError("a resampled comparison needs a negative overall slope")
    parts, sizes = (
        [slope_terms(of_group, alpha) for of_group in likelihoods],
        [len(of_group) for of_group in days],
    )

    def terms(z: Array) -> tuple[Array, Array, Array]:
        pieces = zip(parts, np.split(z, np.cumsum(sizes)[:-1]), strict=True)
        value, first, second = np.hstack([part(of_group) for part, of_group in pieces])
        return value, first, second

    null = regress(terms, np.ones((sum(sizes), 1)), alpha)
    labels = np.repeat(np.eye(len(sizes)), sizes, axis=0)[:, 1:]
    groups = np.unique(np.concatenate(days), return_inverse=True)[1]
    return pvalue_from_groups(null, labels, groups, n_mc_samples, driver)


def pvalue_from_groups(
    null: Regression, extra: Array, groups: Array, n_mc_samples: int, driver: Driver
) -> float:
    """Return the p-value for adding covariates ``extra``, if only whole groups are independent."""
    count, permuted = check.replicates(n_mc_samples, 20), GroupPermutationTest(null, extra, groups)
    size = len(permuted.sizes) * extra.shape[1]
    # Each test can give too small a p-value where the other does not, so the larger one is used.
    tests: list[GroupScoreTest | GroupPermutationTest] = [GroupScoreTest(null, extra, groups)]
    tests += [permuted] if permuted.applies else []
    pvalues = [
        simulated_pvalue(simulate(test, count, size, **driver), test.observed) for test in tests
    ]
    return max(pvalues)
