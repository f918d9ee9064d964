"""Quadrature nodes and weights for integrals over the true value behind a measured one."""

import numpy as np

from .._core.sample import ERROR_REACH, NOISE_REACH, Efficiency
from .._core.types import Array
from .numerics import gauss_legendre

#: Gaussian deviates and their weights. Even spacing suits a Gaussian better than Gauss-Legendre.
_DEVIATES = np.arange(0.125 - ERROR_REACH, ERROR_REACH, 0.25)
_WEIGHTS = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()


def noise_nodes(x: Array, sigma: float) -> tuple[Array, Array]:
    """Return ln of the true values near each ``x``, and weights; both have shape (x, nodes).

    The integral is over ln of the true value, in which the integrand stays smooth even when x is
    barely above ``NOISE_REACH * sigma``.
    """
    lowest = x.min(initial=np.inf) / sigma
    nodes, weights = gauss_legendre(32 if lowest >= 7 else 48 if lowest >= 5.7 else 160)
    start = np.log1p(-NOISE_REACH * sigma / x)[:, None]
    length = np.log1p(NOISE_REACH * sigma / x)[:, None] - start
    offset = start + length * nodes
    deviate = np.expm1(offset) * (x / sigma)[:, None]
    gaussian = np.exp(-(deviate**2) / 2) / (sigma * np.sqrt(2 * np.pi))
    return np.log(x)[:, None] + offset, gaussian * length * weights


def error_nodes(x: Array, errors: Array) -> tuple[Array, Array]:
    """Return ln true values and their probabilities, shape (x, nodes), for log-normal errors."""
    log_true = np.log(x)[:, None] + errors[:, None] * _DEVIATES
    return log_true, np.broadcast_to(_WEIGHTS, log_true.shape)


def mean_completeness(completeness: Efficiency, log_true: Array) -> Array:
    """Return the mean completeness around each node, so that a step between two is not missed."""
    middles = (log_true[:, 1:] + log_true[:, :-1]) / 2
    first, last = 2 * log_true[:, :1] - middles[:, :1], 2 * log_true[:, -1:] - middles[:, -1:]
    low, high = np.hstack([first, middles]) - 1e-7, np.hstack([middles, last]) + 1e-7
    edges = np.log(completeness.edges)
    edges = np.append(edges, max(edges[-1], high.max()) + 1)
    edges[0] = min(edges[0], low.min())
    totals = np.append(0, np.cumsum(completeness.means * np.diff(edges)))
    return (np.interp(high, edges, totals) - np.interp(low, edges, totals)) / (high - low)
