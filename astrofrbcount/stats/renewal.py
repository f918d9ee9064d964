"""The likelihood of bursts with Weibull waiting times, seen in separate observations.

The likelihood, L, is that of Oppermann, Yu & Pen (2018). Times are in days, k is the Weibull shape
and r is the mean rate. All grids and searches use ln k and ln r.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from .._core.types import Array, Real
from .numerics import grid_maximum
from .optimize import maximize

#: The range of ln k, which is also that of its prior.
LOG_SHAPES = (np.log(0.05), np.log(20.0))
#: The posterior is integrated until its logarithm has decreased by this much.
_DEPTH = 12.0


def log_scale(k: Real, log_r: Real) -> Array:
    """Return ln of the λ for which a wait exceeds t with probability exp(-(λ t)^k)."""
    return log_r + special.gammaln(1 + 1 / k)


def log_empty(k: Real, log_r: Real, duration: Real) -> Array:
    """Return ln of the probability that an observation holds no burst."""
    a, x = 1 / k, np.exp(np.minimum(k * (log_scale(k, log_r) + np.log(duration)), 300))
    with np.errstate(all="ignore"):
        # Where the incomplete gamma function underflows, use the start of its asymptotic series.
        tail = (a - 1) * np.log(x) - x - special.gammaln(a) + np.log1p((a - 1) / x)
        return np.where(x > 600, tail, np.log(special.gammaincc(a, np.minimum(x, 600))))


def _log_likelihood(
    k: Real, log_r: Real, n_active: Real, n_waits: Real, sum_logs: Real, sum_powers: Real
) -> Array:
    """Return ln L of the observations that had bursts, from sums of ln t and of t^k."""
    scale = k * log_scale(k, log_r)
    lost = sum_powers * np.exp(np.minimum(scale, 500))
    return n_active * log_r + n_waits * (np.log(k) + scale) + (k - 1) * sum_logs - lost


@dataclass(frozen=True)
class Waits:
    """The waiting times and empty observations, which are all that the likelihood needs."""

    #: The times between consecutive bursts of one observation.
    between: Array
    #: The times from each observation's start to its first burst, and from its last to the end.
    ends: Array
    #: The lengths of the observations with no burst.
    empty: Array
    #: Waiting times shorter than this could not have been seen.
    shortest: float = 0.0

    @classmethod
    def of(cls, since_start: Array, rows: Array, durations: Array) -> "Waits":
        """Build from each burst's time within its observation, and that observation's row."""
        order = np.lexsort([since_start, rows])
        time, rows = np.clip(since_start, 0, durations[rows])[order], rows[order]
        first, last = np.diff(rows, prepend=-1) != 0, np.diff(rows, append=-1) != 0
        ends = np.concatenate([time[first], durations[rows[last]] - time[last]])
        return cls(np.diff(time)[~first[1:]], ends, np.delete(durations, rows))

    @property
    def n(self) -> int:
        return len(self.between) + len(self.ends) // 2

    @property
    def exposure(self) -> float:
        return float(self.between.sum() + self.ends.sum() + self.empty.sum())

    def longer_than(self, shortest: float) -> "Waits":
        return replace(self, between=self.between[self.between > shortest], shortest=shortest)

    @cached_property
    def _empties(self) -> tuple[Array, Array]:
        return np.unique(self.empty, return_counts=True)

    def log_likelihood(self, log_k: Array, log_r: Array) -> Array:
        """Return ln L with the shape of ``log_r``, which has one row for each ``log_k``."""
        times, n = np.concatenate([self.between, self.ends]), len(self.between)
        lengths, counts = self._empties
        sum_logs, rows = np.log(self.between).sum(), []
        for k, log_rate in zip(np.exp(log_k), log_r, strict=True):
            powers = (times**k).sum() - n * self.shortest**k
            active = _log_likelihood(k, log_rate, len(self.ends) // 2, n, sum_logs, powers)
            rows.append(active + log_empty(k, log_rate[:, None], lengths) @ counts)
        return np.array(rows)

    def best(self, log_k: Array | None = None) -> tuple[Array, Array]:
        """Return the best (ln k, ln r) and its ln L, either overall or at each fixed ``log_k``."""
        held = np.array([[0.0]]) if log_k is None else log_k[:, None]
        low, high = LOG_SHAPES if log_k is None else (held, held)
        poisson = np.log(self.n / self.exposure)
        found = maximize(
            lambda points, _: self.log_likelihood(points[:, 0], points[:, 1:])[:, 0],
            held * [1, 0] + [0, poisson],
            np.where([True, False], low, poisson - 60),
            np.where([True, False], high, poisson + 60),
        )
        return found.point, found.log_likelihood


@dataclass(frozen=True)
class Marginal:
    """The marginal posterior of ln k or of ln r, on a grid."""

    grid: Array
    log_density: Array

    def quantile(self, q: float, power: int = 0) -> float:
        """Return a quantile of k or r itself; ``power=1`` makes the prior flat in k or r."""
        from scipy.interpolate import PchipInterpolator  # slow to import

        fine = np.linspace(self.grid[0], self.grid[-1], 4001)
        logs = np.maximum(self.log_density - self.log_density.max(), -200)
        density = np.exp(PchipInterpolator(self.grid, logs)(fine) + power * (fine - fine.mean()))
        below = np.cumsum(density) - density / 2
        return float(np.exp(np.interp(q * density.sum(), below, fine)))


def _axis(centre: float, spread: float, low: float, high: float, size: int) -> Array:
    """Return a grid from ``low`` to ``high`` that is densest within ``spread`` of the centre."""
    ends = np.arcsinh((np.array([low, high]) - centre) / spread)
    return centre + spread * np.sinh(np.linspace(ends[0], ends[1], size))


def posterior(waits: Waits, best: Array, shape_is_free: bool) -> tuple[Marginal, Marginal]:
    """Return the posteriors of ln k and of ln r, for priors that are flat in both."""
    spread = 1 / np.sqrt(waits.n)
    log_k = best[:1]
    if shape_is_free:
        low, high = np.clip(best[0] + 10 * spread * np.array([-1, 1]), *LOG_SHAPES)
        log_k = _axis(best[0], spread, low, high, 41)
    # A rate's error grows as the bursts cluster, and its tails are long.
    spread *= np.exp(-best[0])
    reach = min(_DEPTH * spread * (1 + 4 * spread), 40)
    log_r = _axis(best[1], spread, best[1] - reach, best[1] + reach, 61 if shape_is_free else 201)
    logs = waits.log_likelihood(log_k, np.broadcast_to(log_r, (len(log_k), len(log_r))))
    of_k = special.logsumexp(logs, axis=1, b=np.gradient(log_r))
    steps = np.gradient(log_k)[:, None] if shape_is_free else None
    return Marginal(log_k, of_k), Marginal(log_r, special.logsumexp(logs, axis=0, b=steps))


class PoissonTest:
    """Simulates the gain in ln L of a Weibull over a Poisson process, for n Poisson bursts.

    Given their number, Poisson bursts are uniform over the exposure whatever the rate, so the test
    is exact. The gain is read from one grid, for the data and the replicates alike.
    """

    def __init__(self, n: int, durations: Array) -> None:
        self.n, self.durations = n, durations
        reach = 5 / np.sqrt(n)
        self.log_k = np.linspace(max(-reach, LOG_SHAPES[0]), min(reach, LOG_SHAPES[1]), 21)
        log_rate = np.log(n / durations.sum())
        self.log_r = log_rate + np.linspace(-2, 2, 9) / np.sqrt(n)
        self.of_poisson = n * log_rate - n
        self.empty = log_empty(np.exp(self.log_k)[:, None], self.log_r, durations[:, None, None])

    def gain(self, places: Array) -> Array:
        """Return the gain in ln L for each row of ``places``, which has shape (samples, n).

        A row holds sorted burst times, measured along all the observations laid end to end.
        """
        starts = np.cumsum(self.durations) - self.durations
        rows = np.searchsorted(starts, places, "right") - 1
        first = np.diff(rows, prepend=-1) != 0
        last = np.diff(rows, append=-1) != 0
        before = np.where(first, places - starts[rows], np.diff(places, prepend=0))
        after = np.where(last, starts[rows] + self.durations[rows] - places, 0)
        log_before, k = np.log(np.maximum(before, 1e-15)), np.exp(self.log_k)
        after, owner = np.maximum(after[last], 0), np.nonzero(last)[0]
        powers = [
            np.exp(shape * log_before).sum(axis=1) + np.bincount(owner, after**shape) for shape in k
        ]
        is_empty = np.ones((len(places), len(starts)))
        np.put_along_axis(is_empty, rows, 0, axis=1)
        active, sum_logs = (x.sum(axis=1)[:, None, None] for x in (first, log_before * ~first))
        logs = _log_likelihood(
            k[:, None],
            self.log_r,
            active,
            self.n - active,
            sum_logs,
            np.transpose(powers)[..., None],
        ) + np.tensordot(is_empty, self.empty, 1)
        by_shape = grid_maximum(logs.reshape(-1, len(self.log_r))).reshape(len(places), -1)
        return grid_maximum(by_shape) - self.of_poisson

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        return self.gain(np.sort(rng.random((count, self.n))) * self.durations.sum())


def expected_waits(k: float, log_r: float, durations: Array, edges: Array) -> Array:
    """Return the expected number of waiting times in each bin, for these observations.

    A wait of length t is seen whole only if it starts at least t before the observation's end.
    """
    x = (np.exp(log_scale(k, log_r)) * np.minimum(edges, durations[:, None])) ** k
    shorter = np.exp(log_r) * durations[:, None] * -np.expm1(-x) - special.gammainc(1 + 1 / k, x)
    return np.diff(shorter.sum(axis=0))
