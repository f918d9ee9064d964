"""Fit a slope that changes with a covariate: alpha = -exp(level + index * x)."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .._core.types import Array
from ..exceptions import FitError
from .laws import PowerLaw
from .likelihood import Likelihood
from .optimize import maximize

#: Gives each burst's log-likelihood and its first two derivatives, at its own ln(-alpha).
Terms = Callable[[Array], tuple[Array, Array, Array]]

#: Under selection effects, ln(-alpha) is followed this far from the overall slope.
_REACH = 3.0


def _plain_terms(log_s: Array) -> Terms:
    def terms(z: Array) -> tuple[Array, Array, Array]:
        scaled = np.exp(np.minimum(z, 300)) * log_s
        return z - scaled - log_s, 1 - scaled, -scaled

    return terms


def _interpolated_terms(likelihood: Likelihood, centre: float) -> Terms:
    """Interpolate each burst's term in ln(-alpha), as the likelihood takes one slope."""
    nodes = chebyshev.chebpts1(40)
    table = [likelihood.terms(PowerLaw(-np.exp(centre + _REACH * node))) for node in nodes]
    series = chebyshev.chebfit(nodes, np.maximum(table, -1e6), len(nodes) - 1)
    orders = [chebyshev.chebder(series, order, scl=1 / _REACH) for order in range(3)]

    def terms(z: Array) -> tuple[Array, Array, Array]:
        x = (z - centre) / _REACH
        value, first, second = (
            chebyshev.chebval(np.clip(x, -1, 1), order, tensor=False) for order in orders
        )
        return np.where(np.abs(x) <= 1, value, -np.inf), first, second

    return terms


def fit_trend(likelihood: Likelihood, alpha: float, x: Array) -> tuple[Array, Array, float]:
    """Return (level, index), their covariance, and D against the constant slope ``alpha``."""
    start = np.log(-alpha)
    sample = likelihood.sample
    terms = _interpolated_terms(likelihood, start) if sample.effects else _plain_terms(sample.log_s)
    design = np.column_stack([np.ones(len(x)), (x - x.mean()) / x.std()])
    to_user = np.array([[1, -x.mean() / x.std()], [0, 1 / x.std()]])
    null = terms(np.full(len(x), start))[0].sum()

    def derivatives(points: Array, _: Array) -> tuple[Array, Array]:
        _, first, second = terms(design @ points[0])
        return (design.T @ first)[None], (design.T @ (design * -second[:, None]))[None]

    found = maximize(
        lambda points, _: terms(design @ points[0])[0].sum(keepdims=True),
        [start, 0.0],
        derivatives=derivatives,
        tolerance=1e-11,
        maxiter=100,
    )
    gradient, information = (part[0] for part in derivatives(found.point, np.zeros(1)))
    if np.linalg.eigvalsh(information)[0] > 1e-6:
        covariance = np.linalg.inv(information)
        if gradient @ covariance @ gradient < 1e-6:  # and not at the edge of what is followed
            statistic = max(2 * float(found.log_likelihood[0] - null), 0.0)
            return to_user @ found.point[0], to_user @ covariance @ to_user.T, statistic
    raise FitError("the trend has no finite best fit: too few bursts constrain one of its ends")
