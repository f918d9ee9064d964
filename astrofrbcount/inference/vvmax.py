"""The V/Vmax test."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from .._core.display import format_p
from .._core.printing import Printable, describe
from .._core.sample import EUCLIDEAN
from .._core.types import Data, Values
from .._core.validation import Selection, prepare, require_slope
from ..stats import exact
from .slope import warn_if_rounded


@dataclass(frozen=True, repr=False)
class VVMax(Printable):
    """The result of `vvmax`.

    Attributes
    ----------
    mean : float
        The mean V/Vmax; 0.5 for Euclidean counts.
    stderr : float
        Its standard error under the null hypothesis, 1 / sqrt(12 n).
    pvalue : float
        The two-sided probability of a mean this far from 0.5.
    alpha : float
        The slope whose expected V/Vmax is ``mean``.
    n, n_ignored : int
        The numbers of bursts that were tested and that were left out.
    null_hypothesis : str
        The hypothesis that a small p-value rejects.
    """

    mean: float
    stderr: float
    pvalue: float
    alpha: float
    n: int
    n_ignored: int
    null_hypothesis: str = "the counts are Euclidean, so that V/Vmax is uniform"

    def __str__(self) -> str:
        return describe(
            "V/Vmax test",
            [
                ("null hypothesis", self.null_hypothesis),
                ("mean", f"{self.mean:.4f} +/- {self.stderr:.4f}"),
                ("p-value", format_p(self.pvalue)),
                ("implied alpha", f"{self.alpha:.4f}"),
                ("n", f"{self.n} ({self.n_ignored} ignored)"),
            ],
        )


def vvmax(data: Data, threshold: Values | None = None, **selection: Unpack[Selection]) -> VVMax:
    """Test for Euclidean counts by the mean of V/Vmax = (value / threshold)**-1.5.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    **selection
        Only ``value`` and ``s_cut`` are accepted. For selection effects, use `slope_test`.

    Returns
    -------
    `VVMax`
        The mean, its p-value and the slope that it implies.

    See Also
    --------
    slope_test : The likelihood-ratio test of the same hypothesis.
    rejection_power : Compare the power of the two.

    Notes
    -----
    For Euclidean counts, each burst's V/Vmax is uniform between 0 and 1. The p-value is from the
    exact distribution of the mean of n independent uniform numbers, or from its Gaussian limit
    above 5000 bursts. A power law has the mean alpha / (alpha - 1.5), and solving that for the
    slope gives ``alpha``.

    References
    ----------
    Schmidt 1968, ApJ 151, 393;
    James et al. 2019, MNRAS 483, 1342, section 3.2.

    Examples
    --------
    >>> from astrofrbcount import load_sample, vvmax
    >>> test = vvmax(load_sample("james2019"))
    >>> print(f"{test.mean:.3f} +/- {test.stderr:.3f}, p = {test.pvalue:.2f}")
    0.496 +/- 0.043, p = 0.92
    """
    sample = prepare(data, threshold, **selection)
    sample.allow("V/Vmax, unlike slope_test,")
    require_slope(sample)
    mean = float(np.exp(EUCLIDEAN * sample.log_s).mean())
    alpha = EUCLIDEAN * mean / -np.expm1(EUCLIDEAN * sample.log_s).mean()
    warn_if_rounded(sample)
    pvalue = exact.uniform_mean_pvalue(mean, sample.n)
    return VVMax(mean, (12 * sample.n) ** -0.5, pvalue, float(alpha), sample.n, sample.n_ignored)
