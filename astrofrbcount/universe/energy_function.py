"""The population's energy function and evolution, for many sets of parameters at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from .._core.types import Array, Real
from ..fitting.dataset import Parameters
from .dispersion import host_weights
from .distances import Universe, star_formation

#: ln of two energies in erg: the pivot, above which the rate is quoted, and the limit of all sums.
LOG_PIVOT, LOG_HIGHEST = np.log(1e39), np.log(1e47)
#: The frequency in MHz at which the rate is quoted.
PIVOT_FREQUENCY = 1300.0
_DAYS_A_YEAR = 365.25
#: Gauss-Legendre nodes and weights on 0 to 1.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24) / np.array(2.0) + [[0.5], [0]]


@dataclass(frozen=True, eq=False)
class PopulationLaw:
    """A population with given parameters. Each array's last axis runs over the parameter sets."""

    parameters: Parameters
    universe: Universe

    def __getitem__(self, name: str) -> Array:
        return np.ravel(self.parameters[name])

    @cached_property
    def size(self) -> int:
        return max(map(np.size, self.parameters.values()))

    @cached_property
    def hosts(self) -> Array:
        return host_weights(self["host_median"] * np.ones(self.size), self["host_scatter"])

    def _log_shape(self, log_energy: Array) -> Array:
        return self["gamma"] * (log_energy - LOG_PIVOT) - np.exp(log_energy) / self["e_max"]

    def _log_integral(self, start: Real) -> Array:
        """Return ln of the energy function's integral above ``start``, ∝ Γ(γ, E / E_max)."""
        start = np.asarray(start)[..., None, None] + 0 * self["e_max"]
        end = np.logaddexp(start, np.minimum(np.log(30 * self["e_max"]), LOG_HIGHEST))
        terms = self._log_shape(start + (end - start) * _NODES[:, None])
        return special.logsumexp(terms, axis=-2, b=(end - start) * _WEIGHTS[:, None])

    @cached_property
    def _log_norm(self) -> Array:
        return self._log_integral(LOG_PIVOT)

    def log_above(self, log_energy: Real) -> Array:
        """Return ln of the local rate above each energy, per Gpc3 per year."""
        return np.log(self["rate_density"]) + self._log_integral(log_energy) - self._log_norm

    def energy_density(self, log_energy: Array, blur: float) -> Array:
        """Return the bursts per unit of ln E, normalised to one burst above the pivot energy.

        A second-order correction cancels a later smoothing in ln E whose variance is ``blur``.
        """
        over_cutoff = np.exp(log_energy) / self["e_max"]
        curvature = (self["gamma"] - over_cutoff) ** 2 - over_cutoff
        log_density = self._log_shape(log_energy) - blur / 2 * curvature - self._log_norm
        return np.exp(np.maximum(log_density, -400))  # numbers that underflow are slow

    def growth(self, z: Array) -> Array:
        """Return the comoving rate density at z divided by that at 0, at one observed frequency."""
        exponent = np.log(star_formation(z))[:, None] * self["evolution"]
        return np.exp(exponent + np.log1p(z)[:, None] * self["spectral_index"])

    def log_daily_rate(self, frequency: float) -> Array:
        """Return ln of the local rate above the pivot at this frequency, per Gpc3 per day."""
        spectrum = self["spectral_index"] * np.log(frequency / PIVOT_FREQUENCY)
        return np.log(self["rate_density"] / _DAYS_A_YEAR) + spectrum
