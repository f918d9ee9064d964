"""Allow for correlation between the bursts of one day, in a fit of campaigns.

Each day's influence on the fit is calculated to first order. The scatter of those influences says
how much wider an interval must be (the sandwich estimator of White 1982, Econometrica 50, 1).
Giving them random signs tests the fit (Kline & Santos 2012, J. Econometric Methods 1, 23).
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..._core.montecarlo import simulated_pvalue
from ..._core.types import Array
from ...fitting.fit import Fit
from ...stats.numerics import sum_by_group
from ...stats.resampling import effective_groups

_STEP = 1e-5
#: The test compares the fraction of bursts below each of these quantiles of the model with the
#: fraction expected.
_CHANCES = np.linspace(0.1, 0.9, 9)


class DayScores:
    """Each day's contribution to the score, which is the gradient of the log-likelihood.

    ``day`` is each burst's day, and ``hours`` has the shape (days, stretches). A stretch is a set
    of observations with the same campaign, epoch, telescope and threshold.
    """

    def __init__(self, fit: Fit, day: Array, hours: Array) -> None:
        self.fit, self.data, self.day = fit, fit.datasets[0], day
        data, problem = self.data, fit.problem
        point = problem.point(fit.hints.finite(problem, fit.parameters))
        self.law, self.parameters = problem.law(
            point + _STEP * np.eye(len(point) + 1, len(point), -1)
        )
        #: Shapes: (days, stretches), (bursts, coordinates) and (days, coordinates).
        self.expected = data.expected(fit.law, fit.parameters) * hours / data.hours
        self.scores = self._slopes(data.log_terms(self.law, self.parameters))
        centres = self._slopes(data.log_shares(self.law, self.parameters))
        self.of_days = sum_by_group(self.scores, day, len(hours)) - self.expected @ centres
        self.excess = np.bincount(day, minlength=len(hours)) - self.expected.sum(axis=1)
        self.priors = np.array([data.nuisances.get(name, np.inf) ** -2 for name in problem.names])
        information = self.scores.T @ self.scores + np.diag(self.priors)
        self.covariance = np.linalg.pinv(information, hermitian=True)
        self.n_days = effective_groups(day)

    def _slopes(self, table: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.nan_to_num((table[1:] - table[0]).T / _STEP, posinf=0, neginf=0)

    def critical(self, quantity: Callable[..., Array], is_rate: bool, level: float) -> float:
        """Return the likelihood-ratio statistic at the ends of a quantity's interval.

        The result is never less than for independent bursts. ``quantity`` takes the model's law and
        parameters, and returns a column of values; for a rate, it returns their logarithms.
        """
        values = np.reshape(quantity(self.law, self.parameters), (-1, 1))
        if is_rate:
            values = values - self.data.count(self.law, self.parameters).log_expected[:, None]
        gradient = self._slopes(values)[0]
        moves = self.covariance @ gradient
        pulls = self.of_days @ moves + is_rate * self.excess / self.data.n
        independent = gradient @ moves + is_rate / self.data.n
        freedom, tail = max(self.n_days - 1, 2), (1 + level) / 2
        of_days = pulls @ pulls * (1 + 1 / freedom) * special.stdtrit(freedom, tail) ** 2
        plain = special.ndtri(tail) ** 2
        return float(max(plain, (of_days + plain * self.priors @ moves**2) / (independent or 1)))

    def pvalue(self, n_mc_samples: int, rng: np.random.Generator) -> float:
        """Return the p-value of the largest residual in the campaigns' counts or bursts' values."""
        data, fit = self.data, self.fit
        in_campaign = np.eye(data.campaign.max() + 1)[data.campaign]
        below = data.chances(fit.law, fit.parameters)[:, None] <= _CHANCES
        # Each feature is measured from its mean in the burst's epoch, whose activity is free.
        shares = np.exp(data.log_shares(fit.law, fit.parameters))
        centred = in_campaign - data.in_epoch @ (data.in_epoch.T * shares) @ in_campaign
        features = np.hstack([centred[data.stretch], below - _CHANCES])
        residuals = sum_by_group(features, self.day, len(self.expected))
        residuals[:, : centred.shape[1]] -= self.expected @ centred
        unfitted = residuals - self.of_days @ self.covariance @ (self.scores.T @ features)
        errors = np.sqrt((unfitted**2).sum(axis=0)) + 1e-3
        drawn = rng.choice([-1, 1], (n_mc_samples, len(residuals))) @ unfitted
        observed = np.abs(residuals.sum(axis=0) / errors).max()
        return simulated_pvalue(np.abs(drawn / errors).max(axis=1), observed)
