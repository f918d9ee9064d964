"""Fit the curved laws to many samples at once, with no selection effects.

Each law's likelihood depends on the data through two sums, so a fit reduces to finding
a root. Every function takes sorted ln s, one sample a row, and returns the gain in
log-likelihood over the power law, then the parameters.
"""

from typing import Any

import numpy as np

from .._core.types import Array
from ..exceptions import FitError
from .laws import log_mills_ratio
from .numerics import log_cutoff_integral, log_exp_integral, sorted_exponentials, tail_totals

#: A break needs this many values strictly on each side.
BREAK_MARGIN = 5


def break_candidates(ordered: Array) -> Array:
    """Return which sorted values have `BREAK_MARGIN` values strictly on each side."""
    if ordered.shape[-1] <= 2 * BREAK_MARGIN:
        return np.zeros(ordered.shape, bool)
    lowest, highest = ordered[..., [BREAK_MARGIN - 1]], ordered[..., [-BREAK_MARGIN]]
    return (ordered > lowest) & (ordered < highest)


def _root(function: Any, low: Any, high: Any, *args: Array) -> Array:
    from scipy.optimize.elementwise import find_root

    result = find_root(function, (low, high), args=args, tolerances={"xatol": 1e-9, "xrtol": 1e-9})
    if not result.success.all():
        raise FitError("the fit of a curved model did not converge")
    return result.x


def fit_broken(ordered: Array, allowed: Array) -> tuple[Array, Array, Array, Array]:
    """Profile the break over the allowed values; return the gain, ln s there, and two slopes."""
    mean = ordered.mean(axis=1, keepdims=True)
    where = ordered[allowed]
    # The mean distances travelled below and above the break, in units of the break.
    bright = tail_totals(ordered)[allowed] / ordered.shape[1] / where
    whole = np.broadcast_to(mean, ordered.shape)[allowed] / where
    faint = whole - bright

    def solve_bright(z: Array, bright: Array) -> tuple[Array, Array]:
        """For z = -alpha_1 * break, return the faint counts and the best -alpha_2 * break."""
        counts = np.expm1(z) / z
        return counts, 2 / (bright + np.sqrt(bright * (bright + 4 * counts)))

    def score(z: Array, faint: Array, bright: Array) -> Array:
        counts, rate = solve_bright(z, bright)
        beyond = 1 / (1 + counts * rate)
        inside = np.where(np.abs(z) < 1e-4, 0.5 - z / 12, (1 - 1 / counts) / z)
        return np.log((beyond + (1 - beyond) * inside) / faint)

    # The score falls smoothly and nearly linearly, so the secant method, started from
    # the power law, needs a few steps where a bracketing solver would need a dozen.
    z = 1 / whole
    active = np.arange(len(z))
    last, last_score = z * 1.02, score(z * 1.02, faint, bright)
    for _ in range(200):
        now = z[active]
        now_score = score(now, faint[active], bright[active])
        with np.errstate(divide="ignore", invalid="ignore"):
            step = np.nan_to_num(now_score * (now - last) / (last_score - now_score))
        reach = 1 + np.abs(now) / 2
        z[active] = np.minimum(now + np.clip(step, -reach, reach), 600) + 1e-300
        going = np.abs(z[active] - now) > 1e-7 * reach
        active, last, last_score = active[going], now[going], now_score[going]
        if not len(active):
            break
    else:
        raise FitError("the fit of the broken power law did not converge")

    _, rate = solve_bright(z, bright)
    log_norm = np.logaddexp(log_exp_integral(-z, 1.0), -z - np.log(rate))
    gains = np.full(ordered.shape, -np.inf)
    gains[allowed] = 1 + np.log(whole) - z * faint - rate * bright - log_norm
    best = gains.argmax(axis=1) + np.arange(len(ordered)) * ordered.shape[1]
    pick = np.cumsum(allowed)[best] - 1
    gain = np.maximum(gains.ravel()[best], 0) * ordered.shape[1]
    return gain, where[pick], -z[pick] / where[pick], -rate[pick] / where[pick]


def fit_cutoff(mean_log: Array, mean_s: Array, n: int) -> tuple[Array, Array, Array]:
    """From the means of ln s and s, return the gain, the slope and 1 / (cut-off in s)."""

    def best_slope(rate: Array, mean_s: Array) -> Array:
        def mean_excess(alpha: Array, rate: Array, mean_s: Array) -> Array:
            upper, lower = log_cutoff_integral([alpha + 1, alpha], rate)
            return upper - lower - np.log(mean_s)

        # By parts, alpha = rate * mean(s) - (the density at s = 1), which bounds it.
        top = rate * mean_s
        return _root(mean_excess, top - 2 * mean_s / (mean_s - 1) - 1, top + 1, rate, mean_s)

    def log_excess(log_rate: Array, mean_log: Array, mean_s: Array) -> Array:
        rate = np.exp(log_rate)
        alpha = best_slope(rate, mean_s)
        upper, lower = log_cutoff_integral([alpha + 1e-4, alpha - 1e-4], rate)
        return (upper - lower) / 2e-4 / mean_log - 1

    alpha, rate = -1 / mean_log, np.zeros(len(mean_log))
    faintest = np.log(1e-14 / mean_s)
    sharpest = np.log((10 + 10 / (np.log(mean_s) - mean_log)) / mean_s)
    curved = log_excess(faintest, mean_log, mean_s) < -1e-7
    gain = np.zeros(len(mean_log))
    if curved.any():
        logs, means = mean_log[curved], mean_s[curved]
        rate[curved] = np.exp(_root(log_excess, faintest[curved], sharpest[curved], logs, means))
        alpha[curved] = best_slope(rate[curved], means)
        norm = log_cutoff_integral(alpha[curved], rate[curved])
        gain[curved] = alpha[curved] * logs - rate[curved] * means - norm + 1 + np.log(logs)
    return n * np.maximum(gain, 0), alpha, rate


def fit_lognormal(mean: Array, variance: Array, n: int) -> tuple[Array, Array, Array]:
    """From the mean and variance of ln s, return the gain, the slope at s = 1 and sigma."""

    def mean_excess(z: Array) -> Array:
        """The mean distance above ``z`` of a unit Gaussian truncated there."""
        return np.exp(-log_mills_ratio(z)) - z

    def spread(z: Array, ratio: Array) -> Array:
        excess = mean_excess(z)
        return (1 - z * excess) / excess**2 - 1 - ratio

    ratio = variance / mean**2
    # A truncated Gaussian is always narrower than an exponential, whose ratio is 1.
    curved = spread(np.array(300.0), ratio) > 0
    gain, alpha, sigma = np.zeros(len(mean)), -1 / mean, np.full(len(mean), np.inf)
    if curved.any():
        ratio, mean = ratio[curved], mean[curved]
        z = _root(spread, -2 / np.sqrt(ratio) - 2, 300.0, ratio)
        excess = mean_excess(z)
        sigma[curved] = mean / excess
        alpha[curved] = -z * excess / mean
        squares = excess**2 * (1 + ratio)
        gain[curved] = 1 + np.log(excess) - z * excess - squares / 2 - log_mills_ratio(z)
    return n * np.maximum(gain, 0), alpha, sigma


def summarise(ordered: Array) -> Array:
    """Return, for each row, the broken law's gain and the moments that the others need."""
    with np.errstate(over="ignore"):
        mean_s = np.minimum(np.exp(ordered).mean(axis=1), 1e200)
    allowed = break_candidates(ordered)
    gain = fit_broken(ordered, allowed)[0] if allowed.any() else np.zeros(len(ordered))
    return np.column_stack([gain, ordered.mean(axis=1), ordered.var(axis=1), mean_s])


def gains(summary: Array, n: int) -> dict[str, Array]:
    """Return each curved law's gain over the power law, from the rows of `summarise`."""
    broken, mean, variance, mean_s = summary.T
    return {
        "broken": broken,
        "cutoff": fit_cutoff(mean, mean_s, n)[0],
        "lognormal": fit_lognormal(mean, variance, n)[0],
    }


def draw_summaries(n: int, alpha: float, rng: np.random.Generator, count: int) -> Array:
    """Draw `summarise` for true power laws."""
    return summarise(sorted_exponentials(rng, count, n) / -alpha)
