"""Reweight a search's recovered injections to predict the bursts that its catalogue would hold."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from .._core.types import Array
from ..exceptions import FitError
from .laws import Law, PowerLaw

#: The slopes between which a solution is sought.
_STEEPEST, _FLATTEST = -8.0, -0.05


@dataclass(frozen=True)
class Recovered:
    """The injections that passed the catalogue's cuts."""

    #: ln of each injection's true fluence in Jy ms, and ln of its S/N divided by the threshold.
    log_fluence: Array
    log_s: Array
    #: ln of the number of bursts that each one represents, if the sky has one per unit ln fluence.
    log_weight: Array

    def shares(self, law: Law) -> tuple[Array, float]:
        """Return the injections' normalised weights under ``law``, and ln of their raw sum."""
        logs = self.log_weight + law.log_density(self.log_fluence)
        weights = np.exp(logs - logs.max())
        return weights / weights.sum(), float(logs.max() + np.log(weights.sum()))

    def efficiency(self, edges: Array) -> tuple[Array, Array]:
        """Return the recovered fraction in each bin of ln fluence, and its standard error."""
        weights = np.exp(self.log_weight)
        sums, squares = (
            np.histogram(self.log_fluence, edges, weights=weights**k)[0] for k in (1, 2)
        )
        return sums / np.diff(edges), np.sqrt(np.maximum(squares, 0)) / np.diff(edges)


@dataclass(frozen=True)
class ReweightedSlope:
    """The power law whose weighted injections have the catalogue's mean ln S/N."""

    recovered: Recovered
    n: int
    alpha: float

    @classmethod
    def solve(cls, recovered: Recovered, log_s: Array) -> "ReweightedSlope":
        def excess(alpha: float) -> float:
            return cls(recovered, len(log_s), alpha).shares @ recovered.log_s - log_s.mean()

        # Far from the answer a few injections have all the weight, so search outwards from -1.5.
        near, at_near = -1.5, excess(-1.5)
        while _STEEPEST < near < _FLATTEST:
            far = float(np.clip(near * (1.3 if at_near > 0 else 1 / 1.3), _STEEPEST, _FLATTEST))
            if (at_far := excess(far)) * at_near <= 0:
                return cls(recovered, len(log_s), optimize.brentq(excess, near, far, xtol=1e-7))
            near, at_near = far, at_far
        side = "fainter" if at_near > 0 else "brighter"
        raise FitError(
            f"the catalogue's bursts are {side} than the injections are for any slope; inject "
            f"{side} ones, and check that both have the same kind of S/N"
        )

    @cached_property
    def _weights(self) -> tuple[Array, float]:
        return self.recovered.shares(PowerLaw(self.alpha))

    @property
    def shares(self) -> Array:
        return self._weights[0]

    @cached_property
    def pivot(self) -> float:
        """ln of the fluence above which the inferred rate is insensitive to the slope."""
        return float(self.shares @ self.recovered.log_fluence + 1 / self.alpha)

    @property
    def log_rate_per_burst(self) -> float:
        """ln of the number of bursts on the sky above the pivot, per detected burst."""
        return self.alpha * self.pivot - np.log(-self.alpha) - self._weights[1]

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the slope and `log_rate_per_burst`, from the S/N and injections."""
        p, log_f, log_s = self.shares, self.recovered.log_fluence, self.recovered.log_s
        scatter = log_s - p @ log_s
        response = p @ (scatter * (log_f - p @ log_f))
        # The influence of each randomly drawn injection on the slope and on the ln rate.
        influence = np.array([-p * scatter / response, -p])
        covariance = influence @ influence.T
        covariance[0, 0] += p @ scatter**2 / self.n / response**2
        return covariance

    @property
    def stderr(self) -> float:
        return float(np.sqrt(self.covariance[0, 0]))

    def at(self, deviates: Array) -> Array:
        """Return the slopes at these Gaussian deviates, taking ln(-alpha) to be Gaussian."""
        return self.alpha * np.exp(np.clip(deviates * self.stderr / self.alpha, -3, 3))
