"""Test whether a power law, or any other model, fits."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np

from .._core import checks as check
from .._core.display import counted, format_p
from .._core.montecarlo import Task, simulate, simulated_pvalue
from .._core.notes import warn
from .._core.printing import Printable, describe
from .._core.sample import Sample, on_grid
from .._core.types import Array, Data, Driver, PerBurst, Scalar, Seed, Values
from .._core.validation import Selection, prepare, require_slope, saturation_level
from ..exceptions import DataWarning, InputError, ReliabilityWarning
from ..stats import distances
from ..stats.binning import Binning
from ..stats.laws import Law, PowerLaw
from ..stats.likelihood import Likelihood
from ..stats.replicates import SlopeRefit
from .ends import end_pvalues
from .groups import group_codes
from .slope import checked_groups, fit_sample, warn_if_few, warn_if_rounded

if TYPE_CHECKING:
    from ..modeling import CountsModel
    from ..modeling.sample_fit import SampleFit

#: The tolerance for ties. A replicate (simulated sample) that equals the rounded data must count as
#: equally extreme, although its fit is binned.
_TIE = 3e-4
#: With fewer bursts than this, binned fits to replicates are worse than the fit to the data.
_ENOUGH_TO_TEST_A_BREAK = 300
#: A test that resamples whole groups needs this many to keep its false-alarm rate.
_ENOUGH_GROUPS = 30


@dataclass(frozen=True, repr=False, eq=False)
class GoodnessOfFit(Printable):
    """The result of `goodness_of_fit`.

    Attributes
    ----------
    statistic : float
        The test statistic: the distance between the data and the fitted distribution.
    pvalue : float
        The fraction of samples simulated from the fit whose statistic is at least as large.
    null_distribution : `~numpy.ndarray`
        The statistic of each simulated sample.
    test : str
        The name of the test.
    alpha_ml : float
        The slope of the fitted power law; for a curved model, that of a single power law.
    n, n_ignored : int
        The numbers of bursts that were tested and that were left out.
    null_hypothesis : str
        The hypothesis that a small p-value rejects.
    faint_end_pvalue, bright_end_pvalue : float or None
        One-sided p-values for the faintest and the brightest tenth of the bursts; small if bursts
        are missing at that end. They are None for a curved model, or with ``resample_by``.
    """

    statistic: float
    pvalue: float
    null_distribution: Array
    test: str
    alpha_ml: float
    n: int
    n_ignored: int
    null_hypothesis: str = "the counts are one power law, of any slope"
    faint_end_pvalue: float | None = field(default=None, kw_only=True)
    bright_end_pvalue: float | None = field(default=None, kw_only=True)

    def __str__(self) -> str:
        ends = {"faint": self.faint_end_pvalue, "bright": self.bright_end_pvalue}
        return describe(
            f"{self.test} test",
            [
                ("null hypothesis", self.null_hypothesis),
                ("statistic", f"{self.statistic:.4f}"),
                ("p-value", f"{format_p(self.pvalue)} ({len(self.null_distribution)} replicates)"),
                *(
                    (f"p ({end} bursts missing)", format_p(p))
                    for end, p in ends.items()
                    if p is not None
                ),
                ("n", f"{self.n} ({self.n_ignored} ignored)"),
            ],
        )


def goodness_of_fit(
    data: Data,
    threshold: Values | None = None,
    *,
    model: "str | CountsModel | None" = None,
    statistic: str = "ks",
    saturation: Scalar | None = None,
    resample_by: PerBurst | None = None,
    n_mc_samples: int = 9999,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **selection: Unpack[Selection],
) -> GoodnessOfFit:
    """Test by simulation whether a single power law, or another model, fits the data.

    Each simulated sample (replicate) is drawn from the fit, at the observed thresholds and with the
    same selection effects, and is then refitted.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    model : str or `~astrofrbcount.modeling.CountsModel`, optional
        The model to test, or its name; a power law by default. Its free parameters are fitted.
    statistic : {'ks', 'ad', 'cvm'}, optional
        Kolmogorov-Smirnov, Anderson-Darling or Cramér-von Mises. Anderson-Darling is
        infinite for a burst at its threshold, so those are left out, with a warning.
    saturation : float or `~astropy.units.Quantity`, optional
        The level from which values are recorded as lower limits. It need not be given
        if all the limits are equal, and no measured value is higher.
    resample_by : str or array-like, optional
        A column, or a label for each burst, such as its day. The p-values then allow for
        correlation between the bursts of a group. They need about 30 groups or more.
    n_mc_samples : int, optional
        The number of simulated samples.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`.
    **selection
        The :ref:`selection options <selection-options>`.

    Returns
    -------
    `GoodnessOfFit`
        The test statistic and its p-value.

    See Also
    --------
    compare_models : Test the power law against particular curved models.
    select_threshold : Find where a power law starts.

    Notes
    -----
    The statistic compares the bursts' fitted cumulative probabilities, each at its own threshold,
    with a uniform distribution. Standard tables do not apply when parameters are fitted, so the
    p-value is (k + 1) / (m + 1), where k of the m replicates have a statistic at least as large as
    the data's. Any rounding must be declared with ``resolution``.

    Without ``resample_by`` the bursts must be independent. With it, the statistic is calculated on
    about 50 bins, and a replicate gives a random sign to each group's residuals from the fit. The
    p-value is never smaller than for independent bursts.

    References
    ----------
    Clauset, Shalizi & Newman 2009, SIAM Review 51, 661;
    James et al. 2019, MNRAS 483, 1342.

    Examples
    --------
    >>> from astrofrbcount import goodness_of_fit, load_sample
    >>> test = goodness_of_fit(load_sample("james2019"), rng=1)
    >>> print(f"distance {test.statistic:.3f}, p = {test.pvalue:.2f}")
    distance 0.133, p = 0.15
    """
    name = check.choice(statistic, "statistic", distances.DISTANCES)
    n_mc_samples = check.replicates(n_mc_samples, 1)
    sample = prepare(data, threshold, **selection)
    require_slope(sample)
    n_given = sample.n + sample.n_ignored
    if name == "ad" and sample.resolution is None:
        sample = _without_ends(sample)
    warn_if_rounded(sample)
    if sample.effects:
        warn_if_few(sample, "the simulated p-value")
    driver = Driver(rng=rng, executor=executor, progress=progress)
    groups = groups_for_tests(data, sample, resample_by)
    if groups is None and (model is None or (isinstance(model, str) and model == "power_law")):
        result = _test_power_law(sample, name, saturation, n_mc_samples, driver)
        faint, bright = end_pvalues(sample, result.alpha_ml)
        result = replace(result, faint_end_pvalue=faint, bright_end_pvalue=bright)
    else:
        from ..modeling.sample_fit import fit_model  # astropy.modeling is slow to import

        fit = fit_model("power_law" if model is None else model, sample, shape_only=True)
        result = goodness_of_model(fit, name, saturation, n_mc_samples, driver, groups)
    return replace(result, n_ignored=n_given - sample.n)


def _test_power_law(
    sample: Sample, name: str, saturation: Scalar | None, n_mc_samples: int, driver: Driver
) -> GoodnessOfFit:
    fit, level = fit_sample(sample), saturation_level(sample, saturation)
    task: Task
    if fit._likelihood.sample.effects:
        law = PowerLaw(fit.alpha_ml)
        observed, binning = (
            _distance(name, fit._likelihood, law),
            Binning(sample, law, saturation=level, edges="grid"),
        )
        task = partial(SlopeRefit(binning, fit._profile.grid()).draw_distances, name)
    else:
        observed = float(distances.plain_distance(name, np.sort(sample.log_s)))
        task = partial(distances.draw_plain, name, sample.n)
    null = simulate(task, n_mc_samples, sample.n, **driver)
    return _result(name, observed, null, sample, fit.alpha_ml)


def goodness_of_model(
    fit: "SampleFit",
    name: str,
    saturation: Scalar | None,
    n_mc_samples: int,
    driver: Driver,
    groups: Array | None = None,
) -> GoodnessOfFit:
    """Test the goodness of fit of a model that is already fitted."""
    from ..modeling.exact_replicates import ExactReplicates

    sample, problem = fit.sample, fit.problem
    if problem.is_free_power_law and groups is None:
        return _test_power_law(sample, name, saturation, n_mc_samples, driver)
    observed = _distance(name, fit.dataset.likelihood, fit.law)
    if groups is not None:
        drawn = fit.drawn_with(saturation=saturation).as_null(groups)
        distance = drawn.distances(name)
        observed = float(distance(drawn.on_cells.data, 1)[0])
        null = drawn.simulate(distance, n_mc_samples, driver)
    elif exact := ExactReplicates.of(fit):
        null = simulate(partial(exact.distances, name), n_mc_samples, sample.n, **driver)
    else:
        if fit.has_free_break and sample.n < _ENOUGH_TO_TEST_A_BREAK:
            message = f"with a free break and only {sample.n} bursts, the goodness of fit"
            warn(
                ReliabilityWarning,
                "weak_test_of_break",
                f"{message} rejects a wrong model less often than it should",
            )
        drawn = fit.drawn_with(saturation=saturation, keeps_values=True)
        null = drawn.simulate(drawn.distances(name), n_mc_samples, driver)
    result = _result(name, observed, null, sample, fit.hints.alpha)
    if groups is not None:  # few groups or sparse bins can agree by chance, so keep the larger p
        independent = goodness_of_model(fit, name, saturation, n_mc_samples, driver)
        result = independent if independent.pvalue > result.pvalue else result
    if problem.is_free_power_law:
        return result
    of = "value / threshold" if fit.of_ratios else "the values"
    return replace(result, null_hypothesis=f"the counts of {of} follow {problem.family.label}")


def groups_for_tests(data: Data, sample: Sample, resample_by: PerBurst | None) -> Array | None:
    """Return each burst's group, and warn if there are too few groups for a reliable test."""
    if resample_by is None:
        return None
    if isinstance(data, Sample):  # from `analyze`, which numbers the groups for the whole table
        groups = checked_groups(sample.pick(np.asarray(resample_by)))
    else:
        groups = checked_groups(group_codes(data, sample, resample_by, "resample_by")[0])
    if (count := groups.max() + 1) < _ENOUGH_GROUPS:
        text = f"With only {count} groups to resample, a test of the fit can reject too often"
        warn(ReliabilityWarning, "few_groups_for_test", text)
    return groups


def _distance(name: str, likelihood: Likelihood, law: Law) -> float:
    sample = likelihood.sample
    if sample.resolution is not None:
        _require_grid(sample, sample.resolution)
    return float(distances.range_distance(name, *likelihood.cumulative(law)))


def _result(name: str, observed: float, null: Array, sample: Sample, alpha: float) -> GoodnessOfFit:
    null.flags.writeable = False
    pvalue = simulated_pvalue(null, observed, 1e-10 if sample.resolution is None else _TIE)
    test = distances.DISTANCES[name][0]
    return GoodnessOfFit(observed, pvalue, null, test, alpha, sample.n, sample.n_ignored)


def _without_ends(sample: Sample) -> Sample:
    inside = (sample.log_s > 0) & (sample.values < sample.upper_limits * (1 - sample.tolerance))
    if inside.all():
        return sample
    warn(
        DataWarning,
        "at_threshold",
        f"the test left out {counted(int((~inside).sum()), 'burst')} exactly at the threshold or "
        "at s_max, where the Anderson-Darling statistic is infinite, and fitted the rest again",
    )
    return sample.select(inside)


def _require_grid(sample: Sample, step: float) -> None:
    if not on_grid(sample.measured, step).all():
        raise InputError(
            f"the goodness of fit of rounded values needs them all to be multiples of {step:g}"
        )
