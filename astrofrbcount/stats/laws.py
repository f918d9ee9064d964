"""Shapes of the counts, as functions of u = ln x.

A law has an arbitrary scale. Its parameters may be arrays that broadcast with u.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._core.types import Array
from .numerics import log_cutoff_integral, log_exp_integral


class Law(ABC):
    """The interface that the likelihood needs."""

    @abstractmethod
    def log_density(self, u: Any) -> Array:
        """Return ln of the counts per unit of u."""

    @abstractmethod
    def log_above(self, u: Any) -> Array:
        """Return ln of the counts above u."""

    def log_between(self, low: Any, high: Any) -> Array:
        """Return ln of the counts from ``low`` to ``high``, which may be infinite."""
        endless = np.isinf(high)
        start = self.log_above(low)
        if np.all(endless):
            return start
        end = np.where(endless, -np.inf, self.log_above(np.where(endless, low, high)))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(start > end, start + np.log(-np.expm1(end - start)), -np.inf)

    def quantile(self, share: Array, low: Any, high: Any) -> Array:
        """Return the u below which lies ``share`` of the counts from ``low`` to ``high``."""
        start = self.log_above(low)
        target = start + np.log1p(-share * np.exp(self.log_between(low, high) - start))
        first, reach = float(np.min(low, initial=700)), 1.0
        while self.log_above(first + reach) > target.min(initial=np.inf) and reach < 600:
            reach *= 1.5
        grid = np.linspace(first, first + reach, 8193)
        u = np.interp(-target, -np.maximum(self.log_above(grid), -1e300), grid)
        # One Newton step removes the interpolation error.
        level = self.log_above(u)
        with np.errstate(over="ignore", invalid="ignore"):
            step = np.nan_to_num((level - target) * np.exp(level - self.log_density(u)))
        return np.clip(u + np.clip(step, -reach / 8192, reach / 8192), low, high)


@dataclass(frozen=True)
class PowerLaw(Law):
    """N(>x) proportional to x**alpha. Between finite bounds ``alpha`` may have any sign."""

    alpha: Any

    def log_density(self, u: Any) -> Array:
        return self.alpha * u

    def log_above(self, u: Any) -> Array:
        return self.alpha * u + log_exp_integral(self.alpha, np.inf)

    def log_between(self, low: Any, high: Any) -> Array:
        return self.alpha * low + log_exp_integral(self.alpha, high - low)

    def quantile(self, share: Array, low: Any, high: Any) -> Array:
        if self.alpha == 0:
            return low + share * (high - low)
        return low + np.log1p(share * np.expm1(self.alpha * (high - low))) / self.alpha


@dataclass(frozen=True)
class BrokenLaw(Law):
    """Two power laws whose differential counts meet at ``u_break``."""

    u_break: Any
    alpha_1: Any
    alpha_2: Any

    def log_density(self, u: Any) -> Array:
        offset = u - self.u_break
        return np.where(offset < 0, self.alpha_1, self.alpha_2) * offset

    def log_above(self, u: Any) -> Array:
        offset = u - self.u_break
        faint = log_exp_integral(-self.alpha_1, np.maximum(-offset, 0))
        return np.logaddexp(faint, PowerLaw(self.alpha_2).log_above(np.maximum(offset, 0)))


@dataclass(frozen=True)
class CutoffLaw(Law):
    """Differential counts x**(alpha - 1) exp(-rate x); a power law at ``rate`` 0."""

    alpha: Any
    rate: Any

    def log_density(self, u: Any) -> Array:
        return self.alpha * u - self.rate * np.exp(u)

    def log_above(self, u: Any) -> Array:
        return self.alpha * u + log_cutoff_integral(self.alpha, self.rate * np.exp(u))


@dataclass(frozen=True)
class LogNormalLaw(Law):
    """A Gaussian in u with slope ``alpha`` at ``u_0``; a power law at infinite ``sigma``."""

    u_0: Any
    alpha: Any
    sigma: Any

    def log_density(self, u: Any) -> Array:
        offset = u - self.u_0
        return self.alpha * offset - (offset / self.sigma) ** 2 / 2

    def log_above(self, u: Any) -> Array:
        pure = np.isinf(self.sigma)
        sigma = np.where(pure, 1.0, self.sigma)
        u = np.where(pure, u, np.maximum(u, self.u_0 + sigma * (self.alpha * sigma - 40)))
        z = (u - self.u_0) / sigma - self.alpha * sigma  # nothing lies 40 sigma below the median
        curved = np.log(sigma) + log_mills_ratio(z)
        return self.log_density(u) + np.where(pure, log_exp_integral(self.alpha, np.inf), curved)


def log_mills_ratio(z: Any) -> Array:
    """Return ln of the Gaussian tail above ``z`` over the density at ``z``."""
    bright = np.log(special.erfcx(np.maximum(z, 0) / np.sqrt(2)) * np.sqrt(np.pi / 2))
    return np.where(z > 0, bright, special.log_ndtr(-z) + z**2 / 2 + np.log(2 * np.pi) / 2)


@dataclass(frozen=True)
class TabulatedLaw(Law):
    """A law known on a fine grid, and continued as a power law beyond its ends."""

    u: Array
    above: Array
    density: Array

    def log_density(self, u: Any) -> Array:
        return self._interpolate(self.density, u)

    def log_above(self, u: Any) -> Array:
        return self._interpolate(self.above, u)

    def _interpolate(self, table: Array, u: Any) -> Array:
        cell = np.clip(np.searchsorted(self.u, u) - 1, 0, len(self.u) - 2)
        share = (u - self.u[cell]) / (self.u[cell + 1] - self.u[cell])
        return table[cell] + share * (table[cell + 1] - table[cell])
