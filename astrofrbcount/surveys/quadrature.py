"""Integrate the sky's source counts over a beam, to give the counts that a survey observes.

B is the beam's relative sensitivity, a *depth* is -ln B, and a *shell* is the sky between two
depths. A *law* is a model of the counts, as a function of u = ln(value).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core.types import Array, Real
from ..stats.laws import Law, PowerLaw
from ..stats.numerics import log_weighted_sum
from .beams import SKY, Beam

#: Integrals over a beam extend down to a sensitivity of exp(-DEPTH).
DEPTH = 30.0
#: The approximate limit on the number of points in one evaluation of the sky's counts.
_BLOCK = 250_000


def shells(beam: Beam, edges: Array) -> tuple[Array, Array]:
    """Return the central depth of each shell between ``edges``, and its fraction of the sky."""
    return (edges[1:] + edges[:-1]) / 2, np.maximum(np.diff(beam._within(edges)), 0) / SKY


def _depths(count: int) -> Array:
    """Return edges in -ln B that are closest together on axis, where most bursts arrive."""
    return DEPTH * np.sinh(np.linspace(0, 6, count + 1)) / np.sinh(6)


class Response:
    """The quadrature nodes and weights for integrals over one beam."""

    def __init__(self, beam: Beam, n_shells: int = 500) -> None:
        # The density is calculated from the counts within each shell, which is accurate even for a
        # law with a sharp edge.
        self.edges = beam._least_depth + _depths(120)
        self.shells = shells(beam, self.edges)[1] / np.diff(self.edges)
        # The cumulative counts use two nodes per shell, matched to its depth's mean and variance.
        fine = beam._least_depth + _depths(n_shells * 8)
        depth, area = np.reshape(shells(beam, fine), (2, -1, 8))
        seen = area.sum(axis=1) > 0
        area, depth = area[seen], depth[seen]
        mean = np.average(depth, axis=1, weights=area)
        spread = np.sqrt(np.average((depth - mean[:, None]) ** 2, axis=1, weights=area))
        self.nodes = np.concatenate([mean - spread, mean + spread])
        self.weights = np.tile(area.sum(axis=1) / 2, 2)


def observed(sky: Law, response: Response, log_scale: Real) -> Law:
    """Return the law of the counts that are seen through a beam, given that of the sky.

    The observed value is the equivalent on-axis fluence divided by exp(``log_scale``).
    """
    if not isinstance(sky, PowerLaw):
        return _Observed(sky, response, log_scale)
    log_area = log_weighted_sum(np.asarray(sky.alpha)[..., None] * response.nodes, response.weights)
    return PowerLaw(sky.alpha, sky.log_scale + sky.alpha * log_scale + log_area)


@dataclass(frozen=True)
class _Observed(Law):
    sky: Law
    response: Response
    log_scale: Real

    def _through(self, u: Real, depths: Array, combine: Callable[[Array], Array]) -> Array:
        """Apply ``combine`` to ln of the sky's counts above u + depth + log_scale, for each u."""
        flat, parts = np.ravel(u), []
        for block in np.array_split(flat, 1 + flat.size * len(depths) // _BLOCK):
            above = self.sky.log_above((block[:, None] + depths).ravel() + self.log_scale)
            parts.append(combine(above.reshape(*above.shape[:-1], len(block), len(depths))))
        joined = np.concatenate(parts, axis=-1)
        return joined.reshape((*joined.shape[:-1], *np.shape(u)))

    def log_above(self, u: Real) -> Array:
        nodes, weights = self.response.nodes, self.response.weights
        return self._through(u, nodes, lambda above: log_weighted_sum(above, weights))

    def log_density(self, u: Real) -> Array:
        def of_shells(above: Array) -> Array:
            within = -np.diff(np.exp(above - above[..., :1]))
            return above[..., 0] + np.log(np.maximum(within @ self.response.shells, 1e-300))

        return self._through(u, self.response.edges, of_shells)
