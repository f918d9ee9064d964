"""Two power laws whose differential counts meet at a break."""

import numpy as np
from astropy.modeling import Parameter

from .._core.types import Array, Real
from ..exceptions import FitError
from ..stats.numerics import log_exp_integral, tail_totals
from .base import CountsModel


class BrokenPowerLawCounts(CountsModel):
    """Counts whose differential form is two power laws that meet at a break.

    dN/dx goes as x**(alpha_1 - 1) below the break and x**(alpha_2 - 1) above it.

    Parameters
    ----------
    amplitude : float or `~astropy.units.Quantity`
        N above ``x_break``.
    x_break : float or `~astropy.units.Quantity`
        The value of x at the break.
    alpha_1 : float
        The slope below the break, of any sign.
    alpha_2 : float
        The slope above the break, which is negative.
    **kwargs
        The options of any astropy model, such as ``fixed``, ``bounds`` and ``tied``.

    Examples
    --------
    >>> from astrofrbcount.modeling import BrokenPowerLawCounts
    >>> model = BrokenPowerLawCounts(amplitude=100, x_break=10, alpha_1=-1, alpha_2=-2)
    >>> model([5, 10, 20]).round(1).tolist()
    [300.0, 100.0, 25.0]
    """

    amplitude = Parameter(default=1.0, description="N above x_break")
    x_break = Parameter(default=1.0, description="Break")
    alpha_1 = Parameter(default=-1.0, description="Slope below the break")
    alpha_2 = Parameter(default=-2.0, description="Slope above the break")

    scale_parameters = ("x_break",)
    negative_parameters = ("alpha_2",)
    break_parameter = "x_break"

    def log_counts(self, log_x: Real, *parameters: Real) -> Array:
        amplitude, x_break, alpha_1, alpha_2 = parameters
        offset = log_x - np.log(x_break)
        faint = np.log(-alpha_2) + log_exp_integral(-alpha_1, np.maximum(-offset, 0))
        return np.log(amplitude) + np.logaddexp(faint, alpha_2 * np.maximum(offset, 0))

    def log_density(self, log_x: Real, *parameters: Real) -> Array:
        amplitude, x_break, alpha_1, alpha_2 = parameters
        offset = log_x - np.log(x_break)
        return np.log(-alpha_2 * amplitude) + np.where(offset < 0, alpha_1, alpha_2) * offset

    def starting_values(self, values: Array, alpha: float) -> list[dict[str, float]]:
        return [{"x_break": float(np.median(values)), "alpha_1": alpha, "alpha_2": alpha}]

    def power_law_limit(self, alpha: float) -> dict[str, float]:
        return {"alpha_1": alpha, "alpha_2": alpha}

    def sufficient_statistics(self, log_s: Array, allowed: Array) -> Array:
        # The best break depends on every value, so these statistics are the finished fit itself.
        return np.column_stack(_profile_break(log_s, allowed))

    def exact_fit(
        self, statistics: Array, n: int, threshold: float
    ) -> tuple[Array, dict[str, Array]]:
        gain, log_break, alpha_1, alpha_2 = statistics.T
        return gain, {
            "x_break": threshold * np.exp(log_break),
            "alpha_1": alpha_1,
            "alpha_2": alpha_2,
        }

    def break_gains(self, log_s: Array, log_breaks: Array) -> Array:
        n, mean = log_s.shape[1], log_s.mean(axis=1, keepdims=True)
        first = np.array([np.searchsorted(*pair) for pair in zip(log_s, log_breaks, strict=True)])
        nearest, tails = (
            np.take_along_axis(array, first, 1) for array in (log_s, tail_totals(log_s))
        )
        bright = (tails + (n - first) * (nearest - log_breaks)) / n / log_breaks
        return n * _solve(bright.ravel(), (mean / log_breaks).ravel())[0].reshape(first.shape)


def _profile_break(ordered: Array, allowed: Array) -> tuple[Array, Array, Array, Array]:
    """Return each sample's best log-likelihood gain, ln(break / threshold) and two slopes.

    ``ordered`` is sorted ln s, where s = value / threshold, with shape (samples, bursts).
    """
    mean = ordered.mean(axis=1, keepdims=True)
    where = ordered[allowed]
    bright = tail_totals(ordered)[allowed] / ordered.shape[1] / where
    whole = np.broadcast_to(mean, ordered.shape)[allowed] / where
    gains = np.full(ordered.shape, -np.inf)
    gains[allowed], z, rate = _solve(bright, whole)
    best = gains.argmax(axis=1) + np.arange(len(ordered)) * ordered.shape[1]
    pick = np.cumsum(allowed)[best] - 1
    gain = np.maximum(gains.ravel()[best], 0) * ordered.shape[1]
    return gain, where[pick], -z[pick] / where[pick], -rate[pick] / where[pick]


def _solve(bright: Array, whole: Array) -> tuple[Array, Array, Array]:
    """Return the log-likelihood gain per burst, -alpha_1 b and -alpha_2 b, at each break b in ln s.

    The likelihood depends only on ``bright``, the mean of max(ln s - b, 0) / b, and ``whole``, the
    mean of ln s / b. Its maximum is the root of one equation.
    """
    faint = whole - bright

    def solve_bright(z: Array, bright: Array) -> tuple[Array, Array]:
        """For z = -alpha_1 b, return the counts below the break and the best -alpha_2 b."""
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
    return 1 + np.log(whole) - z * faint - rate * bright - log_norm, z, rate
