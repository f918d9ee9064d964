"""The all-sky rate of a fit through injections."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import astropy.units as u
import numpy as np
from scipy import special

from ..._core import checks as check
from ..._core.types import Array
from ...fitting.fit import Fit
from ...modeling import PowerLawCounts
from ...stats.laws import Law, PowerLaw
from ...stats.reweighting import ReweightedSlope
from ...surveys import Survey
from ...surveys.beams import SKY
from ..sky.rate import SkyRate

#: The number of slopes that are drawn for the interval of a rate.
_DRAWS = 4000
_SYSTEMATICS = (
    "errors in the injections' fluence scale, in the exposure and in the population's other "
    "properties; any way in which injections differ from real bursts; repeaters"
)


@dataclass(frozen=True)
class FittedSky:
    """The best-fitting counts of the sky: one power law, unless ``curve`` holds another fit."""

    slope: ReweightedSlope
    #: The exposure times the share of the sky; 1 if there is no exposure.
    sky_days: float
    #: ln of the fluence above which the rate is quoted.
    log_fluence: float
    curve: Fit | None = None

    @property
    def law(self) -> Law:
        return PowerLaw(self.slope.alpha) if self.curve is None else self.curve.law

    @property
    def fluence(self) -> u.Quantity:
        return np.exp(self.log_fluence) * check.JY_MS

    @cached_property
    def model(self) -> Any:
        if self.curve is not None:
            return self.curve.problem.fitted(self.curve.parameters)
        slope = self.slope
        per_burst = np.exp(
            slope.log_rate_per_burst + slope.alpha * (self.log_fluence - slope.pivot)
        )
        return PowerLawCounts(
            slope.n * per_burst / self.sky_days / u.day, self.fluence, slope.alpha
        )

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters of the model's shape, as they are quoted."""
        if self.curve is None:
            return {"alpha": self.slope.alpha}
        amplitudes = self.curve.family.amplitudes
        return {name: x for name, x in self.curve.quoted().items() if name not in amplitudes}

    @cached_property
    def shares(self) -> Array:
        """Each recovered injection's share of the bursts."""
        return self.slope.recovered.shares(self.law)[0]

    @cached_property
    def measured(self) -> tuple[float, float]:
        """The approximate range of the true fluences of the catalogue's bursts, in Jy ms."""
        levels, log_f = [0.01, 1 - 0.5 / self.slope.n], self.slope.recovered.log_fluence
        low, high = np.exp(np.quantile(log_f, levels, weights=self.shares, method="inverted_cdf"))
        return float(low), float(high)

    def _draws(self, rng: np.random.Generator) -> tuple[Law, Array]:
        """Return equally likely models of the counts, and each one's rate per detected burst."""
        slope, at = self.slope, self.log_fluence
        if self.curve is not None:
            with np.errstate(all="ignore"):
                laws = self.curve.drawn_law()
                logs = laws.log_above(np.array([at]))[:, 0] - np.log(slope.n)
            return laws, np.exp(np.clip(np.nan_to_num(logs, nan=-200), -200, 200))
        first, second = (special.ndtri((rng.permutation(_DRAWS) + 0.5) / _DRAWS) for _ in range(2))
        (_, shared), (_, rate_variance) = slope.covariance
        along = shared / slope.stderr
        slopes, noise = (
            slope.at(first),
            along * first + np.sqrt(max(rate_variance - along**2, 0)) * second,
        )
        logs = slope.log_rate_per_burst + noise + slopes * (at - slope.pivot)
        return PowerLaw(slopes[:, None]), np.exp(logs) / self.sky_days

    def rate(
        self, survey: Survey, exposure: u.Quantity, notes: tuple[str, ...], rng: np.random.Generator
    ) -> SkyRate:
        law, days, (shapes, per_burst) = self.law, exposure.to(u.day), self._draws(rng)
        local_slope = -np.exp(law.log_density(self.log_fluence) - law.log_above(self.log_fluence))
        return SkyRate(
            rate=u.Quantity(self.model(self.fluence), u.day**-1),
            fluence=self.fluence,
            alpha=float(local_slope),
            n=self.slope.n,
            exposure=days,
            effective_threshold=np.exp(self.slope.pivot) * check.JY_MS,
            effective_solid_angle=self.sky_days / days.value * SKY * u.deg**2,
            frequency=survey.frequency,
            width=None,
            survey=survey.name,
            systematics=_SYSTEMATICS,
            notes=notes,
            _shape=law,
            _shapes=shapes,
            _per_burst=per_burst,
            _model=self.model,
            _label=survey.label,
            _errors=("Poisson", "slope", "injections"),
            _exposure_text=f"{days:.6g}",
            _measured=self.measured,
            _is_true=True,
        )
