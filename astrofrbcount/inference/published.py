"""Work with published slopes and p-values."""

from typing import Any

import numpy as np

from .._core import checks as check
from .._core.sample import MIN_BURSTS
from .._core.types import Array
from ..exceptions import InputError
from ..stats import exact


def correct_slope(
    alpha_ml: float, n: int, *, set_by_burst: bool = False, method: str = "exact"
) -> float:
    """Correct a published maximum-likelihood slope for its bias.

    Parameters
    ----------
    alpha_ml : float
        The maximum-likelihood slope, as published.
    n : int
        The number of bursts that it came from.
    set_by_burst : bool, optional
        Whether the faintest of them set the threshold.
    method : {'exact', 'paper'}, optional
        The correction to use with ``set_by_burst``. ``'exact'`` is the unbiased factor (n - 2) / n.
        ``'paper'`` follows James et al. (2019), who subtract 0.5 alpha / n and then apply the usual
        factor of (n - 1) / n.

    Returns
    -------
    float
        The corrected slope.

    See Also
    --------
    fit_slope : Fit the bursts themselves, with the same correction.

    Notes
    -----
    The maximum-likelihood slope of n bursts is too steep on average, and (n - 1) / n times it
    is unbiased. A burst that set the threshold says nothing about the slope, which makes the
    factor (n - 2) / n. Both hold for one power law with no selection effects. The slope is the
    cumulative one: add 1 to the exponent of dN/dF first.

    References
    ----------
    Crawford, Jauncey & Murdoch 1970, ApJ 162, 405;
    James et al. 2019, MNRAS 483, 1342.

    Examples
    --------
    >>> from astrofrbcount import correct_slope
    >>> round(correct_slope(-2.2, n=5), 2)
    -1.76
    """
    alpha, n = check.slope(alpha_ml, "alpha_ml"), check.count(n, "n", MIN_BURSTS)
    if check.choice(method, "method", ("exact", "paper")) == "paper" and set_by_burst:
        return alpha * (1 - 0.5 / n) * (n - 1) / n
    return alpha * (n - 1 - bool(set_by_burst)) / n


def _pvalues(pvalues: Any) -> Array:
    array = np.asarray(pvalues, float)
    if not array.size or not ((array > 0) & (array <= 1)).all():
        raise InputError(f"a p-value must be above 0 and at most 1 (not a percentage): {pvalues}")
    return array


def combine_pvalues(pvalues: Any) -> float:
    """Combine independent p-values by Fisher's method.

    Parameters
    ----------
    pvalues : array-like
        The p-values of independent tests of one hypothesis, chosen before their
        results were known.

    Returns
    -------
    float
        The combined p-value.

    See Also
    --------
    pvalue_to_sigma : Express the result as a significance.

    Notes
    -----
    For k independent tests of a true hypothesis, -2 times the sum of ln p is chi-squared with 2 k
    degrees of freedom. Tests that share bursts are not in general independent.

    References
    ----------
    Fisher 1932, Statistical Methods for Research Workers, 4th edition.

    Examples
    --------
    >>> from astrofrbcount import combine_pvalues
    >>> round(combine_pvalues([0.04, 0.1]), 3)
    0.026
    """
    from scipy import stats

    return float(stats.combine_pvalues(_pvalues(pvalues).ravel(), method="fisher").pvalue)


def pvalue_to_sigma(pvalue: Any) -> Any:
    """Express a p-value as a two-sided Gaussian significance.

    Parameters
    ----------
    pvalue : float or array-like
        The p-value.

    Returns
    -------
    float or `~numpy.ndarray`
        The number of sigma: 1 for 0.3173, 2 for 0.0455.

    See Also
    --------
    combine_pvalues : Combine the p-values of independent tests.

    Notes
    -----
    The result is the z at which erfc(z / sqrt(2)) = p: the chance that a Gaussian deviate lies
    further than z from zero, on either side. A one-sided convention gives a smaller z for the
    same p.

    References
    ----------
    James et al. 2019, MNRAS 483, 1342.

    Examples
    --------
    >>> from astrofrbcount import pvalue_to_sigma
    >>> round(pvalue_to_sigma(0.0027), 2)
    3.0
    """
    sigma = exact.two_sided_sigma(_pvalues(pvalue))
    return sigma if sigma.ndim else float(sigma)
