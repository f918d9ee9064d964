"""The slope of one survey or group, with its tests."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._core.notes import ignoring, noting, warn
from .._core.sample import EUCLIDEAN, Sample
from .._core.types import Array
from ..exceptions import FitError, InputError, ReliabilityWarning, TooFewBurstsError
from ..inference.goodness import GoodnessOfFit, goodness_of_fit
from ..inference.hypothesis import SlopeComparison, SlopeTest, compare_fits, slope_test
from ..inference.slope import (
    FEW_GROUPS,
    SlopeFit,
    checked_groups,
    fit_sample,
    resampled,
    resampled_groups,
    resampled_pvalue,
)
from ..stats.verdicts import SIGNIFICANCE
from .runner import AnalysisRunner

#: The second cut is about this factor above the threshold, as in James et al. (2019).
_HIGHER = 1.6


@dataclass(eq=False)
class GroupResult:
    """The results for one survey, one group, or all bursts together."""

    sample: Sample
    fit: SlopeFit | None = None
    #: Why there is no fit, if there is none.
    problem: str | None = None
    goodness: GoodnessOfFit | None = None
    euclidean: SlopeTest | None = None
    #: The factor by which the thresholds were raised for ``higher``.
    s_cut: float | None = None
    higher: SlopeFit | None = None
    #: The test against the Euclidean slope at that cut.
    euclidean_higher: SlopeTest | None = None
    #: Whether resampling was asked for, but all the bursts fell in one group.
    one_group: bool = False
    caveat: str = ""

    @property
    def holds_at_higher_cut(self) -> bool:
        """Whether the slope is also significantly non-Euclidean at the higher cut, on that side."""
        if self.fit is None or self.higher is None or self.euclidean_higher is None:
            return False
        same_side = (self.fit.alpha_ml - EUCLIDEAN) * (self.higher.alpha_ml - EUCLIDEAN) > 0
        return same_side and self.euclidean_higher.pvalue <= SIGNIFICANCE

    @property
    def rejected(self) -> bool:
        """Whether one power law is rejected."""
        return self.goodness is not None and self.goodness.pvalue <= SIGNIFICANCE


@dataclass(frozen=True)
class GroupFitter:
    """Fits and tests each survey and group in the same way."""

    runner: AnalysisRunner
    #: Each row's group for the bootstrap, if there is one.
    sessions: Array | None
    one_source: bool

    def __call__(self, sample: Sample, label: str) -> GroupResult:
        runner, result = self.runner, GroupResult(sample)
        result.one_group = (
            self.sessions is not None and len(np.unique(sample.pick(self.sessions))) < 2
        )
        try:
            result.fit = self._fit(sample, label)
        except (TooFewBurstsError, FitError) as error:
            result.problem = (
                "too few bursts" if isinstance(error, TooFewBurstsError) else str(error)
            )
            return result
        is_warned = (resampled_groups(result.fit) or FEW_GROUPS) < FEW_GROUPS
        with noting(runner.notes, label), ignoring(*["few_groups_for_test"] if is_warned else []):
            try:
                count = runner.replicates(sample.n * (8 if sample.effects else 1), 2e7, 199, 9999)
                days = None if self.sessions is None or result.one_group else self.sessions
                result.goodness = goodness_of_fit(
                    sample,
                    resample_by=days,
                    n_mc_samples=count if days is None else min(count, 1999),
                    **runner.driver,
                )
            except InputError as error:
                runner.note("no_test", f"{label}: the power law was not tested, because {error}")
        # Discard the warnings at the higher cut, which would only repeat those above.
        with noting([]):
            result.euclidean = None if self.one_source else self._euclidean(sample, result.fit)
            typical = float(np.quantile(sample.thresholds, 0.5, method="higher"))
            is_snr = sample.column == "snr" and typical > 3
            result.s_cut = float(np.ceil(_HIGHER * typical - 1e-9) / typical if is_snr else _HIGHER)
            with suppress(InputError):
                result.higher = self._fit(raised := sample.raised(result.s_cut), None)
                result.euclidean_higher = result.euclidean and self._euclidean(
                    raised, result.higher
                )
        return result

    def _euclidean(self, sample: Sample, fit: SlopeFit) -> SlopeTest:
        test = slope_test(sample)
        return (
            test
            if resampled_groups(fit) is None
            else replace(test, pvalue=resampled_pvalue(fit, EUCLIDEAN), method="resampled")
        )

    def _fit(self, sample: Sample, label: str | None) -> SlopeFit:
        fit, runner = fit_sample(sample), self.runner
        if self.sessions is None:
            return fit
        with noting([] if label is None else runner.notes, label or ""):
            groups = sample.pick(self.sessions)
            if len(np.unique(groups)) < 2:
                warn(
                    ReliabilityWarning,
                    "one_group",
                    "there is only one group here, so its error and its test treat the bursts as "
                    "independent",
                )
                return fit
            return resampled(
                fit, checked_groups(groups), runner.n_mc_samples or 9999, **runner.driver
            )


def compare(
    runner: AnalysisRunner, results: dict[str, GroupResult], sessions: Array | None
) -> SlopeComparison | None:
    """Test whether the groups that have a fitted slope all share the same slope."""
    fits = {label: result.fit for label, result in results.items() if result.fit is not None}
    if len(fits) < 2:
        return None
    with noting(runner.notes, "comparison"):
        if sessions is None:
            return compare_fits(fits, runner.n_mc_samples or 99_999, **runner.driver)
        days = [results[label].sample.pick(sessions) for label in fits]
        return compare_fits(fits, runner.n_mc_samples or 9999, days, **runner.driver)
