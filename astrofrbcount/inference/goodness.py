"""Test whether one power law fits."""

import warnings
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np

from .._core import checks as check
from .._core.display import Printable, counted, describe, format_p
from .._core.montecarlo import Task, simulate, simulated_pvalue
from .._core.sample import Sample, on_grid
from .._core.types import Array
from .._core.validation import Selection, prepare, require_slope
from ..exceptions import DataWarning, InputError
from ..stats import distances
from ..stats.replicates import Replicator, observed_distance
from .slope import fit_sample, warn_if_few, warn_if_rounded


@dataclass(frozen=True, repr=False, eq=False)
class GoodnessOfFit(Printable):
    """The result of `goodness_of_fit`.

    Attributes
    ----------
    statistic : float
        The distance of the data from their fit.
    pvalue : float
        The share of true power laws that lie at least as far from theirs.
    null_distribution : `~numpy.ndarray`
        The distance in each replicate.
    test : str
        The name of the test.
    alpha_ml : float
        The slope that the distance is measured from.
    n, n_ignored : int
        The number of bursts tested, and left out.
    null_hypothesis : str
        What a small p-value rejects.
    """

    statistic: float
    pvalue: float
    null_distribution: Array
    test: str
    alpha_ml: float
    n: int
    n_ignored: int
    null_hypothesis: str = "the counts are one power law, of any slope"

    def __str__(self) -> str:
        return describe(
            f"{self.test} test",
            [
                ("null hypothesis", self.null_hypothesis),
                ("statistic", f"{self.statistic:.4f}"),
                ("p-value", f"{format_p(self.pvalue)} ({len(self.null_distribution)} replicates)"),
                ("n", f"{self.n} ({self.n_ignored} ignored)"),
            ],
        )


def goodness_of_fit(
    data: Any,
    threshold: Any = None,
    *,
    statistic: str = "ks",
    saturation: Any = None,
    n_mc_samples: int = 9999,
    rng: Any = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **selection: Unpack[Selection],
) -> GoodnessOfFit:
    """Test whether one power law fits, by simulation.

    Each replicate is drawn from the fit, at the observed thresholds and with the same
    selection effects, and is then refitted.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    statistic : {'ks', 'ad', 'cvm'}, optional
        Kolmogorov-Smirnov, Anderson-Darling or Cramér-von Mises. Anderson-Darling is
        infinite for a burst at its threshold, so those are left out, with a warning.
    saturation : float or `~astropy.units.Quantity`, optional
        The level from which values are recorded as lower limits. It need not be given
        if all the limits are equal, and no measured value is higher.
    n_mc_samples : int, optional
        The number of replicates.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`.
    **selection
        The :ref:`selection options <selection-options>`.

    Returns
    -------
    `GoodnessOfFit`
        The distance and its p-value.
    """
    name = check.choice(statistic, "statistic", distances.DISTANCES)
    n_mc_samples = check.replicates(n_mc_samples, 1)
    sample = prepare(data, threshold, **selection)
    require_slope(sample)
    n_given = sample.n + sample.n_ignored
    if name == "ad" and sample.resolution is None:
        sample = _without_ends(sample)
    fit = fit_sample(sample)
    warn_if_rounded(sample)
    level = _saturation_level(sample, saturation)
    task: Task
    tolerance = 1e-10
    if sample.effects:
        if sample.resolution is not None:
            _require_grid(sample, sample.resolution)
            tolerance = 3e-4  # replicates equal to the data must count, though tabulated
        warn_if_few(sample, "the simulated p-value")
        observed = observed_distance(name, fit._likelihood, fit.alpha_ml)
        task = Replicator(name, sample, fit._profile, level)
    else:
        observed = float(distances.plain_distance(name, np.sort(sample.log_s)))
        task = partial(distances.draw_plain, name, sample.n)
    null = simulate(task, n_mc_samples, sample.n, rng=rng, executor=executor, progress=progress)
    null.flags.writeable = False
    pvalue = simulated_pvalue(null, observed, tolerance)
    test = distances.DISTANCES[name][0]
    return GoodnessOfFit(observed, pvalue, null, test, fit.alpha_ml, fit.n, n_given - fit.n)


def _without_ends(sample: Sample) -> Sample:
    inside = (sample.log_s > 0) & (sample.values < sample.upper_limits * (1 - sample.tolerance))
    if inside.all():
        return sample
    warnings.warn(
        f"left out {counted(int((~inside).sum()), 'burst')} exactly at the threshold or at s_max, "
        "where the Anderson-Darling statistic is infinite, and refitted",
        DataWarning,
        stacklevel=3,
    )
    return sample.select(inside)


def _require_grid(sample: Sample, step: float) -> None:
    if not on_grid(sample.measured, step).all():
        raise InputError(
            f"the goodness of fit of rounded values needs them all to be multiples of {step:g}"
        )


def _saturation_level(sample: Sample, saturation: Any) -> float | None:
    """Return the level at which replicates saturate, once it is seen to match the data."""
    if saturation is not None:
        level = check.number(saturation, "saturation", above=0, unit=sample.unit)
    if sample.is_limit is None:
        if saturation is not None and sample.values.max() >= level:
            raise InputError("values reach the saturation level, but none is marked as a limit")
        return None if saturation is None or not sample.effects else level
    limits = sample.values[sample.is_limit]
    level = float(limits.min()) if saturation is None else level
    highest = level * (1 + sample.tolerance) + (sample.resolution or 0) / 2
    if not np.allclose(limits, level, rtol=1e-6) or sample.measured.max() > highest:
        raise InputError(
            "the goodness of fit with limits needs one saturation level: every limit equal to "
            "it and no measured value above it. Record every value from the lowest limit up "
            "as a limit at that level"
        )
    return level
