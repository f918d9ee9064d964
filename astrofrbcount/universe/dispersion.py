"""The distribution of the extragalactic DM at each redshift: the cosmic part plus the host's.

The host's DM is divided into bins, the *host cells*, and the cosmic part is integrated over each
cell once. A change in the hosts' parameters then only changes the weights of the cells, so the
likelihood is a matrix product, and is smooth in those parameters.

The parameter ``feedback`` sets the scatter of the cosmic DM: sigma = feedback / sqrt(z).
"""

from functools import cache, lru_cache

import numpy as np
from scipy import ndimage, special

from .._core.types import Array, Real
from .distances import Universe, redshift_cells

#: The DM of the Milky Way's halo, and that of its disc where nothing else is known, in pc/cm3.
HALO_DM, USUAL_GALACTIC_DM = 50.0, 30.0
#: The bin edges of the host's DM in its rest frame, and of the extragalactic DM.
HOST_EDGES = np.append(0, np.geomspace(2, 20_000, 81))
DM_EDGES = np.append(0, np.geomspace(10, 20_000, 191))
#: The two axes of `_cosmic_table`: ln sigma, and t = mean DM / DM.
_LOG_SIGMA, _INVERSE = np.linspace(np.log(0.008), np.log(80), 155), np.linspace(0, 4, 1201)


@cache
def _cosmic_table() -> Array:
    """Return the cumulative distribution of the cosmic DM (Macquart et al. 2020).

    The density of t is t exp[-(t^3 - C)^2 / 18 sigma^2], with C chosen to give the right mean DM.
    """
    t, variance = (_INVERSE[1:] + _INVERSE[:-1]) / 2, 9 * np.exp(2 * _LOG_SIGMA)[:, None]
    cube, centre = t**3, 1 - variance / 4
    for _ in range(12):  # Newton's method, for the mean of t to be 1
        weights = special.softmax(-((cube - centre) ** 2) / (2 * variance), axis=1)
        mean, slope = weights @ t, weights @ (t * cube) - (weights @ t) * (weights @ cube)
        centre = centre + ((1 - mean) / slope)[:, None] * variance
    above = np.cumsum((weights * t)[:, ::-1], axis=1)[:, ::-1]
    return np.pad(above / above[:, :1], ((0, 0), (0, 1)))


def cosmic_below(dm: Real, z: Real, feedback: float, universe: Universe) -> Array:
    """Return the chance that the cosmic DM at this redshift is below ``dm``."""
    row = (np.log(feedback / np.sqrt(z)) - _LOG_SIGMA[0]) / (_LOG_SIGMA[1] - _LOG_SIGMA[0])
    column = universe.mean_dm(z) / _INVERSE[1] / np.maximum(dm, 1e-9)
    places = np.broadcast_arrays(row, np.minimum(column, len(_INVERSE)))
    return ndimage.map_coordinates(_cosmic_table(), places, order=1, mode="nearest")


def draw_cosmic(z: Array, feedback: float, universe: Universe, rng: np.random.Generator) -> Array:
    """Return a random cosmic DM for each redshift."""
    share, low, high = rng.random(len(z)), np.full(len(z), -2.0), np.full(len(z), 8.0)
    mean = universe.mean_dm(z)
    for _ in range(16):  # bisection in ln of the DM over its mean
        middle = (low + high) / 2
        is_low = cosmic_below(mean * np.exp(middle), z, feedback, universe) < share
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return mean * np.exp((low + high) / 2)


def host_weights(median: Array, scatter: Array) -> Array:
    """Return the share of hosts in each cell, with shape (cells, sets of parameters)."""
    below = special.ndtr(np.log10(HOST_EDGES[1:-1, None] / median) / scatter)
    return np.diff(below, axis=0, prepend=0, append=1)


def density_by_host(dm: Array, z: Array, feedback: float, universe: Universe) -> Array:
    """Return p(DM | z) for a host in each host cell; the last axis runs over those cells."""
    hosts = HOST_EDGES / (1 + z[..., None])
    below = cosmic_below(dm[..., None] - hosts, z[..., None], feedback, universe)
    return np.maximum(-np.diff(below), 0) / np.diff(hosts)


@lru_cache(maxsize=4)
def shares_by_host(feedback: float, universe: Universe) -> Array:
    """Return the probability of each DM cell, with shape (redshifts, DM cells, host cells)."""
    z = redshift_cells()[0][:, None, None]
    hosts = (HOST_EDGES[1:] + HOST_EDGES[:-1]) / 2 / (1 + z)
    return np.diff(cosmic_below(DM_EDGES[:, None] - hosts, z, feedback, universe), axis=1)
