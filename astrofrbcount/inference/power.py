"""How well the tests can tell slopes apart, and how many bursts that takes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from astropy.table import QTable
from scipy import special

from .._core import checks as check
from .._core.sample import EUCLIDEAN, MIN_BURSTS, ONE_SIGMA
from ..exceptions import InputError
from ..stats import exact

_MOST_BURSTS = 10**9


def _likelihood_power(alpha: Any, null: float, n: int, significance: float) -> Any:
    """Return the probability that the exact likelihood-ratio test rejects ``null``."""
    from scipy.optimize import brentq

    def excess(z: float) -> float:
        return exact.slope_pvalue(n, n * np.exp(z), -1.0) - significance

    reach = 40 / np.sqrt(n)
    low, high = (n * np.exp(brentq(excess, *ends)) for ends in ((-reach, 0), (0, min(reach, 5))))
    return special.gammainc(n, low * alpha / null) + special.gammaincc(n, high * alpha / null)


def _vvmax_power(alpha: float, n: int, significance: float) -> float:
    """Return the power of the V/Vmax test, from the n-fold convolution of its distribution."""
    cells = int(np.clip(2**21 // n, 64, 4096))
    if n > 30_000:
        mean, square = exact.expected_vvmax(alpha), alpha / (alpha + 2 * EUCLIDEAN)
        limit = -special.ndtri(significance / 2) / np.sqrt(12 * n)
        shifts = np.array([0.5 - limit - mean, mean - 0.5 - limit])
        return float(special.ndtr(shifts / np.sqrt((square - mean**2) / n)).sum())

    def cumulative(slope: float) -> Any:
        # Split each bin's probability between its two edges, so as to keep the bin's mean.
        edges, k = np.linspace(0, 1, cells + 1), slope / EUCLIDEAN
        mass = np.diff(edges**k)
        upper = (np.diff(edges ** (k + 1)) * k / (k + 1) - edges[:-1] * mass) * cells
        single = np.append(mass - upper, 0) + np.append(0, upper)
        size = 1 << (n * cells).bit_length()
        return np.cumsum(np.fft.irfft(np.fft.rfft(single, size) ** n, size).clip(0))

    below, above = np.interp(
        [significance / 2, 1 - significance / 2], cumulative(EUCLIDEAN), cumulative(alpha)
    )
    return float(below + 1 - above)


def rejection_power(alpha: Any, n: int | None = None, *, significance: float = 0.05) -> QTable:
    """Compare how well the likelihood and V/Vmax tests reject Euclidean counts.

    Parameters
    ----------
    alpha : float or array-like
        The true slopes.
    n : int, optional
        A number of bursts. If given, the table includes each test's power: its probability of
        rejecting Euclidean counts.
    significance : float, optional
        The tests' false-alarm probability.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each ``alpha``, with the expected ``mean_vvmax``. ``r_likelihood`` and ``r_vvmax``
        are the shift of each statistic from its Euclidean value, in Euclidean standard deviations
        for one burst (Table 1 of James et al. 2019). With ``n``, the table also has
        ``power_likelihood`` and ``power_vvmax``.

    See Also
    --------
    slope_test : The likelihood-ratio test.
    vvmax : The V/Vmax test.
    astrofrbcount.population.bursts_to_distinguish : The number of bursts for a wanted power.

    Notes
    -----
    The mean V/Vmax is alpha / (alpha - 1.5); ``r_vvmax`` is sqrt(12) times its excess over 0.5,
    and ``r_likelihood`` is alpha / -1.5 - 1. These follow the paper's definitions, and differ
    from the table in its preprint. The powers are those of two-sided tests, for one power law
    with no selection effects, and are calculated with no simulation.

    References
    ----------
    James et al. 2019, MNRAS 483, 1342, section 3.2.

    Examples
    --------
    >>> from astrofrbcount import rejection_power
    >>> row = rejection_power(-2.0, n=100)[0]
    >>> print(f"{row['power_likelihood']:.2f} against {row['power_vvmax']:.2f}")
    0.81 against 0.71
    """
    slopes = np.array([check.slope(value) for value in np.ravel(alpha)])
    mean = exact.expected_vvmax(slopes)
    table = QTable({"alpha": slopes, "mean_vvmax": mean})
    table["r_likelihood"] = slopes / EUCLIDEAN - 1
    table["r_vvmax"] = (mean - 0.5) * np.sqrt(12)
    if n is not None:
        n = check.count(n, "n", MIN_BURSTS)
        level = check.number(significance, "significance", above=1e-12, below=1)
        table["power_likelihood"] = _likelihood_power(slopes, EUCLIDEAN, n, level)
        table["power_vvmax"] = [_vvmax_power(slope, n, level) for slope in slopes]
    return table


def _fewest(enough: Callable[[int], bool]) -> int:
    """Return the smallest number of bursts that is enough."""
    low, high = MIN_BURSTS - 1, MIN_BURSTS
    while not enough(high):
        low, high = high, 2 * high
        if low > _MOST_BURSTS:
            raise InputError(f"that would take more than {_MOST_BURSTS:.0e} bursts")
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def bursts_for_precision(
    precision: float, alpha: float = EUCLIDEAN, *, confidence_level: float = ONE_SIGMA
) -> int:
    """Return how many bursts it takes to measure the slope to a given precision.

    Parameters
    ----------
    precision : float
        The wanted half-width of the exact interval, on average.
    alpha : float, optional
        The true slope.
    confidence_level : float, optional
        The interval's confidence level.

    Returns
    -------
    int
        The number of bursts.

    See Also
    --------
    bursts_to_distinguish : The number of bursts that tells two slopes apart.
    astrofrbcount.fit_slope : The fit, and its exact interval.

    Notes
    -----
    The limits of the exact interval are quantiles of a gamma distribution of shape n, divided by
    -T, where T is the sum of ln(value / threshold). The mean of 1 / T is -alpha / (n - 1). The
    result is the smallest n whose mean half-width is within ``precision``: at one sigma, about
    ``(alpha / precision)**2``. It holds for independent bursts from one power law, with no
    selection effects.

    References
    ----------
    Crawford, Jauncey & Murdoch 1970, ApJ 162, 405.

    Examples
    --------
    >>> from astrofrbcount.population import bursts_for_precision
    >>> bursts_for_precision(0.1, alpha=-1.5)
    227
    """
    precision, alpha = check.number(precision, "precision", above=0), check.slope(alpha)
    tails = check.tails(confidence_level)
    # The mean of 1 / T is -alpha / (n - 1).
    return _fewest(
        lambda n: np.ptp(exact.slope_quantile(tails, n, (n - 1) / -alpha)) <= 2 * precision
    )


def bursts_to_distinguish(
    alpha: float, alpha_null: float = EUCLIDEAN, *, power: float = 0.8, significance: float = 0.05
) -> int:
    """Return how many bursts `~astrofrbcount.slope_test` needs to tell two slopes apart.

    Parameters
    ----------
    alpha : float
        The true slope.
    alpha_null : float, optional
        The slope to be rejected.
    power : float, optional
        The wanted probability of rejecting it.
    significance : float, optional
        The test's false-alarm probability.

    Returns
    -------
    int
        The number of bursts.

    See Also
    --------
    bursts_for_precision : The number of bursts that gives a wanted error.
    astrofrbcount.rejection_power : The power for a given number of bursts.

    Notes
    -----
    The exact test rejects when T, the sum of ln(value / threshold), lies outside two limits. For n
    bursts, -alpha T has a gamma distribution of shape n, so the power is the sum of its two tails.
    The result is the smallest n at which that sum reaches ``power``. It holds for independent
    bursts from one power law, with no selection effects.

    References
    ----------
    Crawford, Jauncey & Murdoch 1970, ApJ 162, 405.

    Examples
    --------
    >>> from astrofrbcount.population import bursts_to_distinguish
    >>> bursts_to_distinguish(-2.0, alpha_null=-1.5, power=0.9)
    128
    """
    alpha, null = check.slope(alpha), check.slope(alpha_null, "alpha_null")
    if alpha == null:
        raise InputError("the two slopes are equal, so no number of bursts tells them apart")
    level = check.number(significance, "significance", above=1e-12, below=1)
    wanted = check.number(power, "power", above=0, below=1)
    return _fewest(lambda n: _likelihood_power(alpha, null, n, level) >= wanted)
