"""The likelihood of several surveys' bursts, each seen through its own beam."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.types import Array, Real
from ...stats.cells import Number
from ...stats.laws import Law, WithNuisances
from .preparation import SurveyData
from .response import observed


def calibration_of(law: Law, survey: SurveyData) -> Real:
    """Return ln of the factor by which a survey's true threshold exceeds its stated one."""
    return law.nuisances.get(survey.nuisance, 0.0) if isinstance(law, WithNuisances) else 0.0


def sky_of(law: Law) -> Law:
    return law.law if isinstance(law, WithNuisances) else law


@dataclass(frozen=True)
class SkyObjective:
    """The likelihood of the surveys' S/N, their shares of the bursts, and their calibration."""

    surveys: Sequence[SurveyData]
    #: ln of the factor that makes the model's counts a rate a day.
    log_unit: float = 0.0

    @property
    def size(self) -> int:
        return sum(
            121 * (survey.sample.n if survey.sample else 0) + 1000 for survey in self.surveys
        )

    @property
    def nuisances(self) -> list[str]:
        return [survey.nuisance for survey in self.surveys if survey.calibration_error]

    @property
    def counts(self) -> Array:
        return np.array([survey.n_bursts for survey in self.surveys if survey.is_counted])

    def _seen_by(self, survey: SurveyData, law: Law) -> Law:
        """Return the law of a survey's values."""
        shift = survey.log_scale + calibration_of(law, survey)
        return observed(sky_of(law), survey.response, shift)

    def _log_expected(self, law: Law) -> Array:
        """Return ln of the number that each survey should find in its exposure."""
        logs = []
        for survey in (survey for survey in self.surveys if survey.is_counted):
            seen, cuts = self._seen_by(survey, law), [survey.nominal, survey.threshold]
            above = seen.log_above(np.log(cuts) - survey.log_scale)
            log_expected = above[..., 0] + np.log(survey.days)
            if survey.sample is not None and survey.sample.effects:
                # Each burst stands for the inverse of the share that the effects let through.
                missed = above[..., 1:] - survey.likelihood.detectable(seen)
                log_expected = log_expected - np.log(np.exp(missed).mean(axis=-1))
            logs.append(log_expected)
        return np.stack(logs, axis=-1)

    def log_likelihood(self, law: Law) -> Array:
        total: Real = 0.0
        for survey in self.surveys:
            if survey.sample is not None:
                total = total + survey.likelihood(self._seen_by(survey, law))
            if survey.calibration_error:
                pull = np.asarray(calibration_of(law, survey)) / survey.calibration_error
                total = total - (pull[..., 0] if pull.ndim else pull) ** 2 / 2
        if len(self.counts):
            expected = self._log_expected(law)
            shares = expected - np.logaddexp.reduce(expected, axis=-1, keepdims=True)
            total = total + np.where(self.counts > 0, shares, 0) @ self.counts
        return np.asarray(total)

    def number(self, law: Law) -> Number | None:
        if not len(self.counts):
            return None
        log_total, n = np.logaddexp.reduce(self._log_expected(law), axis=-1), self.counts.sum()
        return Number(log_total + self.log_unit - np.log(n), n)
