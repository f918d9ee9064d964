"""Source counts in the form that the likelihood uses.

A *law* is a model of the counts with its parameters filled in. It works on plain arrays of u = ln
x, where x is the value that is counted, such as fluence.

A law's parameters may have shape (sets, 1), with one row per set of parameters. For u of shape
(n,), its methods then return shape (sets, n), so that many fits cost one call.
"""

import operator
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from .._core.types import Array, Real
from .numerics import log_difference, log_exp_integral


class Law(ABC):
    """The interface that the likelihood needs."""

    @abstractmethod
    def log_density(self, u: Real) -> Array:
        """Return ln of the counts per unit of u."""

    @abstractmethod
    def log_above(self, u: Real) -> Array:
        """Return ln of the counts above u."""

    def log_between(self, low: Real, high: Real) -> Array:
        """Return ln of the counts from ``low`` to ``high``, which may be infinite."""
        endless = np.isinf(high)
        start = self.log_above(low)
        if np.all(endless):
            return start
        end = np.where(endless, -np.inf, self.log_above(np.where(endless, low, high)))
        return log_difference(start, end)

    def in_cells(self, edges: Array) -> tuple[Array, Array]:
        """Return (counts between neighbouring edges, log_scale).

        The counts are divided by exp(log_scale). The last edge may be infinite.
        """
        above = self.log_above(edges[np.isfinite(edges)])
        counts = np.exp(above - above[..., :1])
        counts[..., :-1] -= counts[..., 1:]
        return counts[..., : len(edges) - 1], above[..., 0]

    def scaled(self, log_factor: Real) -> "Law":
        """Return this law with its counts multiplied by exp(log_factor)."""
        return _Transformed(self, log_factor, 0.0)

    def shifted(self, shift: Real) -> "Law":
        """Return the law of the variable u - shift."""
        return _Transformed(self, 0.0, shift)

    def quantile(self, share: Array, low: Real, high: Real) -> Array:
        """Return the u below which lies ``share`` of the counts from ``low`` to ``high``."""
        start = self.log_above(low)
        target = start + np.log1p(-share * np.exp(self.log_between(low, high) - start))
        # ``initial`` handles an empty array; exp(700) is near the largest float.
        first, reach = float(np.min(low, initial=700)), 1.0
        while self.log_above(first + reach) > target.min(initial=np.inf) and reach < 600:
            reach *= 1.5
        grid = np.linspace(first, first + reach, 8193)
        u = np.interp(-target, -np.fmax(self.log_above(grid), -1e300), grid)
        # One Newton step removes the interpolation error.
        level = self.log_above(u)
        with np.errstate(over="ignore", invalid="ignore"):
            step = np.nan_to_num((level - target) * np.exp(level - self.log_density(u)))
        return np.clip(u + np.clip(step, -reach / 8192, reach / 8192), low, high)


@dataclass(frozen=True)
class PowerLaw(Law):
    """A power law, whose counts per unit of u are exp(log_scale + alpha u).

    Between finite bounds ``alpha`` may have any sign.
    """

    alpha: Real
    log_scale: Real = 0.0

    def log_density(self, u: Real) -> Array:
        return np.asarray(self.alpha * u + self.log_scale)

    def log_above(self, u: Real) -> Array:
        return self.log_density(u) + log_exp_integral(self.alpha, np.inf)

    def log_between(self, low: Real, high: Real) -> Array:
        if np.all(np.isinf(high)):
            return self.log_above(low)
        return self.log_density(low) + log_exp_integral(self.alpha, high - low)

    def in_cells(self, edges: Array) -> tuple[Array, Array]:
        log_counts = self.log_between(edges[:-1], edges[1:])
        top = log_counts.max(axis=-1)
        return np.exp(log_counts - top[..., None]), top

    def scaled(self, log_factor: Real) -> "PowerLaw":
        return PowerLaw(self.alpha, self.log_scale + log_factor)

    def quantile(self, share: Array, low: Real, high: Real) -> Array:
        if self.alpha == 0:
            return low + share * (high - low)
        return low + np.log1p(share * np.expm1(self.alpha * (high - low))) / self.alpha


@dataclass(frozen=True)
class _Transformed(Law):
    law: Law
    log_factor: Real
    shift: Real

    def log_density(self, u: Real) -> Array:
        return self.law.log_density(u + self.shift) + self.log_factor

    def log_above(self, u: Real) -> Array:
        return self.law.log_above(u + self.shift) + self.log_factor


def _log_sum(a: Array, b: Array) -> Array:
    """Return `numpy.logaddexp` of the arguments, computed several times faster."""
    top = np.maximum(a, b)
    return top + np.log1p(np.exp(np.fmin(np.minimum(a, b) - top, 0)))


@dataclass(frozen=True)
class SumLaw(Law):
    """The sum of several laws."""

    parts: tuple[Law, ...]

    def log_density(self, u: Real) -> Array:
        return reduce(_log_sum, (part.log_density(u) for part in self.parts))

    def log_above(self, u: Real) -> Array:
        return reduce(np.logaddexp, (part.log_above(u) for part in self.parts))

    def in_cells(self, edges: Array) -> tuple[Array, Array]:
        parts = [part.in_cells(edges) for part in self.parts]
        top = reduce(np.maximum, (factor for _, factor in parts))
        scaled = (counts * np.exp(factor - top)[..., None] for counts, factor in parts)
        # A part with no counts at all has cells of 0/0.
        return reduce(operator.iadd, (np.fmax(part, 0, out=part) for part in scaled)), top


@dataclass(frozen=True)
class CompleteLaw(Law):
    """A law multiplied by a detection probability that is constant within each cell (bin)."""

    law: Law
    #: Each cell's lower edge in u, and ln of its detection probability. The last cell is unbounded.
    edges: Array
    log_chances: Array

    def _cell(self, u: Real) -> Array:
        return np.maximum(np.searchsorted(self.edges, u, side="right") - 1, 0)

    def _to_the_end(self, u: Real, cell: Array) -> Array:
        counts = self.law.log_between(u, np.append(self.edges[1:], np.inf)[cell])
        return np.where(self.log_chances[cell] > -np.inf, counts + self.log_chances[cell], -np.inf)

    @cached_property
    def _beyond(self) -> Array:
        """For each cell, ln of the detected counts in all the cells above it."""
        cells = self._to_the_end(self.edges, np.arange(len(self.edges)))
        cells[..., 0] = -np.inf
        return np.logaddexp.accumulate(np.roll(cells, -1, axis=-1)[..., ::-1], axis=-1)[..., ::-1]

    def log_density(self, u: Real) -> Array:
        return self.law.log_density(u) + self.log_chances[self._cell(u)]

    def log_above(self, u: Real) -> Array:
        cell = self._cell(u)
        return np.logaddexp(self._to_the_end(u, cell), self._beyond[..., cell])
