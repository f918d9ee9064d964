"""Distances, volumes and the mean cosmic DM, and the redshift grid for sums over a population."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy import constants
from scipy import special
from scipy.interpolate import CubicSpline

from .._core import checks as check
from .._core.types import Array, Real
from ..exceptions import InputError
from .energy import resolve_cosmology

if TYPE_CHECKING:
    from astropy.cosmology import FLRW  # slow to import

#: The population lies between these redshifts.
Z_MIN, Z_MAX = 1e-3, 5.0
#: The fraction of baryons in diffuse gas, and the number of free electrons per baryon in that gas.
_DIFFUSE_SHARE, _ELECTRONS = 0.844, 0.875
#: A burst's energy is its spectral energy times this bandwidth.
_BANDWIDTH = 1 * u.GHz


def star_formation(z: Real) -> Array:
    """Return the star-formation history of Madau & Dickinson (2014), scaled to 1 at z = 0."""
    return np.asarray((1 + z) ** 2.7 * (1 + 2.9**-5.6) / (1 + ((1 + z) / 2.9) ** 5.6))


@dataclass(frozen=True)
class Universe:
    """A cosmology with interpolated functions of redshift. Equal instances share their tables."""

    description: str
    cosmology: Any = field(compare=False)

    @classmethod
    def of(cls, cosmology: "FLRW | None") -> "Universe":
        found = resolve_cosmology(cosmology)
        if not found.Ob0:
            raise InputError("The cosmic DM needs the density of baryons; give the cosmology Ob0")
        return cls(repr(found), found)

    def log_energy(self, z: Real) -> Array:
        """Return ln of the energy in erg of a burst that arrives with 1 Jy ms."""
        return _spline(self)(np.log(z))[..., 0]

    def volume(self, z: Real) -> Array:
        """Return the whole sky's comoving volume in Gpc3 per unit redshift, divided by 1 + z."""
        return np.exp(_spline(self)(np.log(z))[..., 1])

    def mean_dm(self, z: Real) -> Array:
        """Return the mean cosmic DM in pc/cm3."""
        return np.exp(_spline(self)(np.log(z))[..., 2])


@lru_cache(maxsize=8)
def _spline(universe: Universe) -> CubicSpline:
    cosmology, z = universe.cosmology, np.geomspace(1e-5, 30, 90)
    distance, expansion = cosmology.comoving_transverse_distance(z), cosmology.efunc(z)
    energy = (4 * np.pi * distance**2 * _BANDWIDTH * check.JY_MS).to_value(u.erg)
    volume = (4 * np.pi * cosmology.hubble_distance * distance**2).to_value(u.Gpc**3)
    density = 3 * cosmology.H0 * cosmology.Ob0 / (8 * np.pi * constants.G * constants.m_p)
    scale = (_DIFFUSE_SHARE * _ELECTRONS * constants.c * density).to_value(check.DM_UNIT)
    path = z[0] + CubicSpline(np.log(z), z * (1 + z) / expansion).antiderivative()(np.log(z))
    return CubicSpline(np.log(z), np.log([energy, volume / expansion / (1 + z), scale * path]).T)


def redshift_cells(count: int = 90) -> tuple[Array, Array]:
    """Return the middles and the edges of cells that are evenly spaced in ln z + z."""
    marks = np.linspace(np.log(Z_MIN) + Z_MIN, np.log(Z_MAX) + Z_MAX, 2 * count + 1)
    z = special.lambertw(np.exp(marks)).real
    return z[1::2], z[::2]


def mean_cosmic_dm(z: Any, cosmology: "FLRW | None" = None) -> u.Quantity:
    """Return the mean DM of the gas between galaxies, out to a redshift.

    Parameters
    ----------
    z : float or array-like
        Redshifts from 0 to 10.
    cosmology : `~astropy.cosmology.FLRW`, optional
        Planck18 by default. It must have a density of baryons.

    Returns
    -------
    `~astropy.units.Quantity`
        The DM, in pc/cm³.

    See Also
    --------
    Population.redshift_given_dm : The inverse, allowing for the scatter and the host's DM.

    Notes
    -----
    The mean is 0.875 f 3cH₀Ω_b / (8πG m_p) ∫ (1 + z) / E(z) dz. A constant share f = 0.844 of the
    baryons is taken to be diffuse and fully ionised.

    References
    ----------
    Macquart et al. 2020, Nature 581, 391.

    Examples
    --------
    >>> from astrofrbcount.population import mean_cosmic_dm
    >>> round(float(mean_cosmic_dm(0.5).value), -1)
    450.0
    """
    if np.ma.is_masked(z) or not ((np.asarray(z) >= 0) & (np.asarray(z) <= 10)).all():
        raise InputError("Each redshift must lie between 0 and 10")
    reached = np.maximum(np.asarray(z, float), 1e-5)
    return Universe.of(cosmology).mean_dm(reached) * (np.asarray(z) / reached) * check.DM_UNIT
