"""Test for missing faint or bright bursts, and find a cut that would leave a power law.

Let s_i be the n sorted ratios of value to threshold. Under a power law, the spacings (n - i + 1)(ln
s_i - ln s_(i-1)) are independent exponentials (Renyi 1953). So the share of their sum from the
faintest or the brightest tenth of the bursts has a Beta distribution at any slope.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._core.sample import Sample
from .._core.types import Array
from ..exceptions import InputError
from ..stats.distances import spread_evenly
from ..stats.laws import PowerLaw
from ..stats.likelihood import Likelihood
from .slope import SlopeFit, fit_sample

#: A cut is accepted if it leaves this many bursts, and the test of that end has a p above this.
_FEWEST_LEFT, PASSING_PVALUE = 5, 0.1
_UPPER_LIMITS = (16, 8, 4, 2)


def _spacings(sample: Sample, alpha: float) -> Array:
    """Return the spacings, which have a mean of 1 if the counts have this slope."""
    if sample.effects:  # map each value to what it would be with no selection effects
        below = spread_evenly(*Likelihood(sample).cumulative(PowerLaw(alpha)))
        ordered = -np.log1p(-np.minimum(below, 1 - 1e-15))
    else:
        ordered = -alpha * np.sort(sample.log_s)
    return np.diff(ordered, prepend=0) * np.arange(sample.n, 0, -1)


def end_pvalues(sample: Sample, alpha: float) -> tuple[float, float]:
    """Return the one-sided p-values of too few faint bursts, and of too few bright ones."""
    k, spacings = max(1, sample.n // 10), _spacings(sample, alpha)
    faint, middle, bright = (part.sum() + 1e-300 for part in np.split(spacings, [k, -k]))
    return (
        float(special.betaincc(k, sample.n - 2 * k, faint / (faint + middle))),
        float(special.betainc(k, sample.n - 2 * k, bright / (bright + middle))),
    )


def local_slopes(sample: Sample, alpha: float) -> tuple[Array, Array, Array]:
    """Return bin edges in s, the slope within each bin, and the number of bursts in each."""
    count = int(np.clip(np.sqrt(sample.n) / 1.5, 2, 10))
    # The bright end spans the most in s, so its bins hold fewer bursts.
    brighter = np.geomspace(sample.n + 5, 5, count + 1) - 5
    ends = np.unique(np.round(sample.n - brighter).astype(int))
    sums, sizes = np.add.reduceat(_spacings(sample, alpha), ends[:-1]), np.diff(ends)
    edges = np.exp(np.append(0, np.sort(sample.log_s))[ends])
    return edges, alpha * sizes / np.maximum(sums, 1e-300), sizes


class Remedy(NamedTuple):
    """A cut, as a multiple of the threshold, and the fit that it leads to."""

    factor: float
    fit: SlopeFit


def _cuts(sample: Sample, is_faint: bool) -> Iterator[tuple[float, Sample]]:
    if is_faint:
        typical = float(np.median(sample.thresholds))
        for s in np.exp(np.quantile(sample.log_s, [0, 0.1, 0.2, 0.3, 0.5], method="lower")):
            digit = 10 ** (np.floor(np.log10(s * typical)) - 1)  # round down to two figures
            if (factor := np.floor(s * typical / digit + 1e-9) * digit / typical) > 1:
                yield factor, sample.raised(factor)
    elif sample.is_limit is None and sample.resolution is None:
        for factor in _UPPER_LIMITS:
            upper = np.minimum(sample.upper_limits, factor * sample.thresholds)
            cut = replace(sample, upper_limits=upper, truncated=True)
            yield factor, cut.select(sample.values <= upper)


def remedy(sample: Sample, is_faint: bool) -> Remedy | None:
    """Return the mildest cut after which the faint (or bright) end passes its test, or None."""
    with suppress(InputError):
        for factor, cut in _cuts(sample, is_faint):
            if cut.n >= _FEWEST_LEFT and (fit := fit_sample(cut)).alpha_ml < 0:
                if end_pvalues(cut, fit.alpha_ml)[0 if is_faint else 1] > PASSING_PVALUE:
                    return Remedy(float(factor), fit)
    return None
