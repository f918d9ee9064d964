"""Find where a power law starts (Clauset, Shalizi & Newman 2009).

Each data value is a candidate threshold, and its *tail* is the values from there up. The best
candidate has the smallest Kolmogorov-Smirnov (K-S) distance between its tail and the tail's fit.
The gap between those two distributions at any one point is a lower bound on the distance, so most
candidates are dismissed without being evaluated in full, and the answer stays exact.
"""

from dataclasses import dataclass

import numpy as np

from .._core.types import Array
from .numerics import sorted_exponentials, tail_totals

#: Each candidate's gap is first evaluated this fraction of the way through its tail.
_PROBE = 0.35
#: The number of values handled at once: few enough to stay in the processor's cache.
_BLOCK = 8192
#: Allowance for rounding, so that a candidate equal to the best is never dismissed.
_SLACK = 1e-13


@dataclass(frozen=True)
class Found:
    """For each row searched: where the best tail starts, its slope and its distance."""

    start: Array
    alpha: Array
    distance: Array


def _gaps(rise: Array, rank: Array, size: Array, alpha: Array) -> Array:
    """Return the K-S gap at the ``rank``-th value of a tail, ``rise`` above its start in ln."""
    half = 0.5 / size
    return np.abs(np.expm1(alpha * rise) + (rank + 0.5) / size) + half


def candidates(ordered: Array, min_n: int) -> tuple[Array, Array]:
    """Return which sorted ln values can start a tail, and each tail's sum of ln(value / start)."""
    totals = tail_totals(ordered)
    allowed = totals > 0
    allowed[..., 1:] &= ordered[..., 1:] > ordered[..., :-1]
    allowed[..., max(ordered.shape[-1] - min_n + 1, 0) :] = False
    return allowed, totals


def tail_distance(ordered: Array, start: int, alpha: float) -> float:
    """Return the K-S distance of one tail."""
    tail = ordered[start:] - ordered[start]
    size = np.asarray(len(tail))
    return float(_gaps(tail, np.arange(len(tail)), size, np.asarray(alpha)).max())


def search(ordered: Array, min_n: int) -> Found:
    """Search sorted ln values of shape (samples, n). A row with no candidate gets NaN."""
    count, n = ordered.shape
    allowed, totals = candidates(ordered, min_n)
    flat = ordered.ravel()
    at = np.flatnonzero(allowed)
    row = at // n
    size = (row + 1) * n - at
    alpha = -size / totals.ravel()[at]
    del allowed, totals
    bound = 1 / size
    _raise_bounds(bound, flat, at, at + (size * _PROBE).astype(np.intp), size, alpha)

    found = Found(np.full(count, n), np.full(count, np.nan), np.full(count, np.inf))
    worst = np.zeros(count, np.intp)
    while len(at):
        chosen = _lowest_in_each_row(bound, row)
        rows, starts, slopes = row[chosen], n - size[chosen], alpha[chosen]
        distance, peak = _largest_gaps(ordered, rows, starts, slopes)
        best = found.distance[rows]
        wins = (distance < best) | ((distance == best) & (starts < found.start[rows]))
        for kept, new in ((found.start, starts), (found.alpha, slopes), (found.distance, distance)):
            kept[rows[wins]] = new[wins]

        bound[chosen] = np.inf
        worst[rows] = rows * n + peak
        for probe in (True, False):
            alive = np.flatnonzero(bound <= found.distance[row] + _SLACK)
            at, row, size, alpha, bound = (a[alive] for a in (at, row, size, alpha, bound))
            if probe:  # neighbouring tails tend to be worst at the same value
                _raise_bounds(bound, flat, at, np.maximum(worst[row], at), size, alpha)
    found.distance[found.start == n] = np.nan
    return found


def _largest_gaps(ordered: Array, rows: Array, starts: Array, alpha: Array) -> tuple[Array, Array]:
    """Return the distance of one tail in each of these rows, and where it is reached."""
    n, each = ordered.shape[1], np.arange(len(rows))
    distance, peak = np.zeros(len(rows)), starts.copy()
    floor, size = ordered[rows, starts][:, None], (n - starts)[:, None]
    for first in range(starts.min(), n, _BLOCK):
        rank = np.arange(first, min(first + _BLOCK, n)) - starts[:, None]
        rise = np.maximum(ordered[rows, first : first + _BLOCK] - floor, 0)
        gaps = _gaps(rise, rank, size, alpha[:, None])
        gaps[rank < 0] = 0
        where = gaps.argmax(axis=1)
        larger = gaps[each, where] > distance
        distance[larger], peak[larger] = gaps[each, where][larger], first + where[larger]
    return distance, peak


def _raise_bounds(
    bound: Array, flat: Array, at: Array, point: Array, size: Array, alpha: Array
) -> None:
    """Raise each candidate's bound to its gap at ``point``."""
    for first in range(0, len(at), _BLOCK):
        part = slice(first, first + _BLOCK)
        rise, rank = flat[point[part]] - flat[at[part]], point[part] - at[part]
        np.maximum(bound[part], _gaps(rise, rank, size[part], alpha[part]), out=bound[part])


def _lowest_in_each_row(bound: Array, row: Array) -> Array:
    if row[0] == row[-1]:
        return np.array([bound.argmin()])
    starts = np.flatnonzero(np.diff(row, prepend=-1))
    lowest = np.repeat(np.minimum.reduceat(bound, starts), np.diff(starts, append=len(row)))
    hits = np.flatnonzero(bound == lowest)
    return hits[np.diff(row[hits], prepend=-1) > 0]


def draw_null(
    ordered: Array, start: int, alpha: float, min_n: int, rng: np.random.Generator, count: int
) -> Array:
    """Return the best K-S distance of each of ``count`` samples drawn under the null hypothesis.

    Each sample resamples the data below ``start``, and follows a true power law above it.
    """
    n = len(ordered)
    if start == 0:
        drawn = ordered[0] - sorted_exponentials(rng, count, n) / alpha
    else:
        source = rng.integers(n, size=(count, n))
        tail = ordered[start] - rng.standard_exponential((count, n)) / alpha
        drawn = np.sort(np.where(source < start, ordered[source], tail))
    return search(drawn, min_n).distance


def draw_resampled(ordered: Array, min_n: int, rng: np.random.Generator, count: int) -> Array:
    """Return (ln threshold, slope) for each bootstrap resample, with shape (count, 2)."""
    drawn = np.sort(ordered[rng.integers(len(ordered), size=(count, len(ordered)))])
    found = search(drawn, min_n)
    start = np.minimum(found.start, len(ordered) - 1)
    return np.column_stack([drawn[np.arange(count), start], found.alpha])
