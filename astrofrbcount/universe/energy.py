"""Convert between fluence and isotropic energy."""

from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.utils.masked import Masked

from .._core import checks as check
from .._core.columns import unmask
from ..exceptions import InputError

if TYPE_CHECKING:
    from astropy.cosmology import FLRW  # slow to import


def resolve_cosmology(cosmology: "FLRW | None") -> Any:
    """Return the given cosmology, or Planck18."""
    import astropy.cosmology

    if cosmology is None:
        return astropy.cosmology.Planck18
    if not isinstance(cosmology, astropy.cosmology.FLRW):
        raise InputError(f"cosmology must come from astropy.cosmology, not {cosmology!r}")
    return cosmology


def _sphere(z: Any, distance: Any, cosmology: "FLRW | None") -> tuple[u.Quantity, Any]:
    """Return 4 pi D_L**2, and 1 + z."""
    if z is None and distance is None:
        raise InputError("give a redshift z, or a distance")
    if distance is not None and cosmology is not None:
        raise InputError("give a distance or a cosmology, not both")
    values, unknown, unit = unmask(0.0 if z is None else z)
    if unit is not None and unit.is_equivalent(u.m):
        raise InputError("z must be a redshift; give a distance as distance=")
    if values.dtype.kind not in "iuf" or str(unit) not in ("None", "redshift"):
        raise InputError(f"z must be a redshift, which is a plain number, not {z!r}")
    values = np.where(False if unknown is None else unknown, 1.0, values)
    if not (np.isfinite(values) & ((values > 0) if distance is None else (values >= 0))).all():
        raise InputError("the redshift z must be positive and finite; mask one that is unknown")
    if distance is None:
        distance = resolve_cosmology(cosmology).luminosity_distance(values)
    area = 4 * np.pi * (check.quantity(distance, u.cm, "distance") / u.cm) ** 2 * u.cm**2
    if unknown is not None:
        area = area * Masked(np.where(unknown, np.nan, 1.0) * u.one, mask=unknown)
    return area, 1 + values


def spectral_energy(
    fluence: u.Quantity,
    z: Any = None,
    spectral_index: float = 0.0,
    *,
    distance: Any = None,
    cosmology: "FLRW | None" = None,
) -> u.Quantity:
    """Return the isotropic energy per unit frequency, 4π D_L² F / (1 + z)**(2 + s).

    That is the energy emitted at the observing frequency. With ``spectral_index=0`` it
    is also the energy at the frequency that was redshifted into the band.

    Parameters
    ----------
    fluence : `~astropy.units.Quantity`
        Fluences, or their thresholds.
    z : float or array-like, optional
        The redshift. Where it is masked, so is the energy.
    spectral_index : float, optional
        The spectral index s, where the fluence is proportional to frequency**s.
    distance : `~astropy.units.Quantity`, optional
        The luminosity distance, in place of the one that ``z`` implies.
    cosmology : `~astropy.cosmology.FLRW`, optional
        Planck18 by default.

    Returns
    -------
    `~astropy.units.Quantity`
        The energy in erg / Hz.

    See Also
    --------
    band_energy : The energy in a band.

    Notes
    -----
    The emission is taken as isotropic, and its spectrum as a power law across the redshift.

    References
    ----------
    James et al. 2019, MNRAS 483, 1342.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrofrbcount.population import spectral_energy
    >>> print(f"{spectral_energy(1 * u.Jy * u.ms, 0.193):.2g}")
    8e+29 erg / Hz
    """
    area, stretch = _sphere(z, distance, cosmology)
    factor = area / stretch ** (2 + check.spectral_index(spectral_index))
    return (check.quantity(fluence, check.JY_MS, "fluence", zero=True) * factor).to(u.erg / u.Hz)


def band_energy(
    fluence: u.Quantity,
    z: Any = None,
    *,
    bandwidth: u.Quantity,
    distance: Any = None,
    cosmology: "FLRW | None" = None,
) -> u.Quantity:
    """Return the isotropic energy in a band, 4π D_L² F Δν / (1 + z).

    Parameters
    ----------
    fluence : `~astropy.units.Quantity`
        Fluences, or their thresholds.
    z : float or array-like, optional
        The redshift. Where it is masked, so is the energy.
    bandwidth : `~astropy.units.Quantity`
        Δν. Some authors take each burst's own bandwidth, which gives each burst its own
        energy threshold; others take the centre frequency.
    distance : `~astropy.units.Quantity`, optional
        The luminosity distance, in place of the one that ``z`` implies.
    cosmology : `~astropy.cosmology.FLRW`, optional
        Planck18 by default.

    Returns
    -------
    `~astropy.units.Quantity`
        The energy in erg.

    See Also
    --------
    spectral_energy : The energy per unit frequency.

    Notes
    -----
    The emission is taken as isotropic. Energies are comparable only if Δν is defined alike.

    References
    ----------
    Li et al. 2021, Nature 598, 267, who take the centre frequency.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrofrbcount.population import band_energy
    >>> print(f"{band_energy(1 * u.Jy * u.ms, 0.193, bandwidth=1.25 * u.GHz):.2g}")
    1.2e+39 erg
    """
    per_hertz = spectral_energy(fluence, z, -1.0, distance=distance, cosmology=cosmology)
    return (per_hertz * check.quantity(bandwidth, u.Hz, "bandwidth")).to(u.erg)


def break_fluence(
    e_max: u.Quantity, z: Any, spectral_index: float = 0.0, *, cosmology: "FLRW | None" = None
) -> u.Quantity:
    """Return the fluence of the most energetic burst at a redshift, where the counts break.

    Parameters
    ----------
    e_max : `~astropy.units.Quantity`
        The maximum spectral energy, in units such as erg / Hz.
    z : float or array-like
        The redshift at which the sources' evolution turns down.
    spectral_index : float, optional
        The spectral index s, where the fluence is proportional to frequency**s.
    cosmology : `~astropy.cosmology.FLRW`, optional
        Planck18 by default.

    Returns
    -------
    `~astropy.units.Quantity`
        E_max (1 + z)**(2 + s) / (4π D_L²), in Jy ms.

    See Also
    --------
    spectral_energy : The inverse.
    astrofrbcount.plotting.plot_break_fluence : The figure against redshift.

    Notes
    -----
    Brighter bursts all come from nearer than z, so the counts can steepen with the sources'
    evolution above this fluence, and flatten below it.

    References
    ----------
    James et al. 2019, MNRAS 483, 1342.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrofrbcount.population import break_fluence
    >>> print(f"{break_fluence(1e33 * u.erg / u.Hz, 1, -1.5):.1f}")
    25.6 Jy ms
    """
    one = spectral_energy(1 * check.JY_MS, z, spectral_index, cosmology=cosmology)
    return check.quantity(e_max, one.unit, "e_max") / one * check.JY_MS
