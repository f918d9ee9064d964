"""Integrals over a beam: the one quadrature, and the counts that a beam makes of the sky's."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core.types import Array, Real
from ..stats.laws import Law, PowerLaw
from ..stats.numerics import log_weighted_sum
from .beams import SKY, Beam

#: A beam is followed down to a sensitivity of exp(-DEPTH). A depth is -ln B.
DEPTH = 30.0
#: Numbers that one evaluation of the sky's counts may need.
_BLOCK = 250_000


def shells(beam: Beam, edges: Array) -> tuple[Array, Array]:
    """Return the middle of each shell between these depths, and its share of the sky."""
    return (edges[1:] + edges[:-1]) / 2, np.maximum(np.diff(beam._within(edges)), 0) / SKY


def _depths(count: int) -> Array:
    """Return edges in -ln B that are closest together on axis, where most bursts arrive."""
    return DEPTH * np.sinh(np.linspace(0, 6, count + 1)) / np.sinh(6)


class Response:
    """A beam, prepared for integrals over the sky. Depths are -ln B."""

    def __init__(self, beam: Beam, n_shells: int = 500) -> None:
        # The density needs the counts within shells of the beam, which stays right
        # even for a law with a sharp edge.
        self.edges = beam._least_depth + _depths(120)
        self.shells = shells(beam, self.edges)[1] / np.diff(self.edges)
        # The cumulative counts need two nodes a shell, matched to its mean and variance.
        fine = beam._least_depth + _depths(n_shells * 8)
        depth, area = np.reshape(shells(beam, fine), (2, -1, 8))
        seen = area.sum(axis=1) > 0
        area, depth = area[seen], depth[seen]
        mean = np.average(depth, axis=1, weights=area)
        spread = np.sqrt(np.average((depth - mean[:, None]) ** 2, axis=1, weights=area))
        self.nodes = np.concatenate([mean - spread, mean + spread])
        self.weights = np.tile(area.sum(axis=1) / 2, 2)


def observed(sky: Law, response: Response, log_scale: Real) -> Law:
    """Return the law that a beam makes of the sky's, for a value that is the on-axis fluence
    divided by exp(``log_scale``)."""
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
        """Combine ln of the sky's counts that reach each ``u`` at these depths in the beam."""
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
