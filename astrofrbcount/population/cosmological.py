"""The counts of a population spread through the universe."""

from collections.abc import Mapping
from typing import Any

import astropy.units as u
import numpy as np
from astropy.modeling import Parameter
from scipy.interpolate import CubicSpline

from .._core import checks as check
from ..exceptions import InputError
from ..modeling import CountsModel
from ..stats.laws import Law, TabulatedLaw
from .energy import resolve_cosmology, spectral_energy

_DENSITY = u.Gpc**-3 / u.yr
_ENERGY = u.erg / u.Hz
#: Nearer than this, space is Euclidean.
_Z_MIN = 1e-7
#: The step of the grid in ln fluence.
_STEP = 0.004


def _star_formation(z: Any) -> Any:
    """The star-formation history of Madau & Dickinson (2014), up to a factor."""
    return (1 + z) ** 2.7 / (1 + ((1 + z) / 2.9) ** 5.6)


class CosmologicalCounts(CountsModel):
    """Bursts per day over the whole sky above a fluence, from an evolving population.

    The energy function is dN/dE ∝ E**energy_index between two limits. The model takes
    fluences as Quantities and returns a rate.

    Parameters
    ----------
    rate_density : `~astropy.units.Quantity`
        The local rate of all bursts, per Gpc³ per year.
    e_min, e_max : `~astropy.units.Quantity`
        The limits of the spectral energy, in units such as erg / Hz.
    energy_index : float
        The slope of the differential energy function.
    spectral_index : float
        s, where the fluence goes as frequency**s.
    evolution : float
        The rate follows the star-formation history (Madau & Dickinson 2014) to this power.
    cosmology : `~astropy.cosmology.FLRW`, optional
        Planck18 by default.
    z_max : float, optional
        The highest redshift with bursts.
    """

    rate_density = Parameter(default=1e4, unit=_DENSITY, description="Local rate of bursts")
    e_min = Parameter(default=1e30, unit=_ENERGY, fixed=True, description="Lowest energy")
    e_max = Parameter(default=1e33, unit=_ENERGY, fixed=True, description="Highest energy")
    energy_index = Parameter(default=-1.5, fixed=True, description="Slope of dN/dE")
    spectral_index = Parameter(default=0.0, fixed=True, description="Spectral index")
    evolution = Parameter(default=0.0, fixed=True, description="Power of star formation")

    _positive = ("e_min", "e_max")

    def __init__(
        self, *args: Any, cosmology: Any = None, z_max: float = 10.0, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        self._cosmology = resolve_cosmology(cosmology)
        self._z_max = check.number(z_max, "z_max", above=1e-3)
        # Distances are slow to compute and smooth, so they are interpolated.
        nodes = np.geomspace(_Z_MIN, self._z_max, 300)
        energy = spectral_energy(1 * check.JY_MS, nodes, cosmology=self._cosmology).value
        volume = self._cosmology.differential_comoving_volume(nodes).to_value(u.Gpc**3 / u.sr)
        spline = CubicSpline(np.log(nodes), np.log([energy, 4 * np.pi * volume * nodes]).T)
        edges, step = np.linspace(np.log(_Z_MIN), np.log(self._z_max), 20_001, retstep=True)
        log_z = edges[1:] - step / 2
        self._z = np.exp(log_z)
        self._log_energy, log_volume = spline(log_z).T
        self._volume = np.exp(log_volume) * step / (1 + self._z)

    @property
    def cosmology(self) -> Any:
        """The cosmology."""
        return self._cosmology

    @property
    def z_max(self) -> float:
        """The highest redshift with bursts."""
        return self._z_max

    @property
    def input_units(self) -> dict[str, Any]:
        return {self.inputs[0]: check.JY_MS}

    def _output_unit(self, amplitude_unit: Any) -> Any:
        return u.day**-1

    def _factors(self, unit: Any) -> dict[str, float]:
        if unit is None or not unit.is_equivalent(check.JY_MS):
            raise InputError("CosmologicalCounts needs fluences, with a unit such as Jy ms")
        # Scaling the energies scales the fluences.
        energies = {
            name: check.quantity(1 * (getattr(self, name).unit or u.one), _ENERGY, name).value
            * check.JY_MS.to(unit)
            for name in self._positive
        }
        return dict.fromkeys(self.param_names, 1.0) | energies

    def _curve(self, values: Mapping[str, Any]) -> tuple[Law, Any]:
        unit = check.quantity(1 * (self.rate_density.unit or u.one), _DENSITY, "rate_density")
        shape = {name: float(np.squeeze(values[name])) for name in self.param_names[1:]}
        return self._law(**shape), np.log(unit.value / u.yr.to(u.day))

    def _law(self, **shape: Any) -> Law:
        low, high = np.log(shape["e_min"]), np.log(shape["e_max"])
        if not low < high:
            raise InputError("e_min must be below e_max")
        # The weighted volume in which a burst needs less than each energy to reach 1 Jy ms.
        needed = self._log_energy - shape["spectral_index"] * np.log1p(self._z)
        growth = (_star_formation(self._z) / _star_formation(0.0)) ** shape["evolution"]
        order = np.argsort(needed, kind="stable")
        needed, weight = needed[order], (self._volume * growth)[order]
        nearer = weight[0] / np.expm1(3 * np.log(self._z[1] / self._z[0]))
        needed = np.concatenate([[needed[0] - 400], needed, [needed[-1] + 1e-3]])
        inside = np.log(nearer + np.cumsum(weight) - weight / 2)
        inside = np.concatenate([[inside[0] - 600], inside, [np.log(nearer + weight.sum())]])

        # Average it over the energy function, which is shared out between the grid's nodes.
        fine, step = np.linspace(0, high - low, 20_001, retstep=True)
        fine = fine[1:] - step / 2
        mass = np.exp((shape["energy_index"] + 1) * fine)
        node, share = np.divmod(fine / _STEP, 1)
        nodes = np.concatenate([node, node + 1]).astype(int)
        weights = (
            np.bincount(nodes, np.concatenate([mass * (1 - share), mass * share])) / mass.sum()
        )
        grid = np.arange(low - needed[-1] - 1, high - needed[1] + 1, _STEP)
        reach = low - grid[0] + _STEP * np.arange(len(weights) - 1, -len(grid), -1)
        above = np.log(np.convolve(np.exp(np.interp(reach, needed, inside)), weights, "valid"))
        return TabulatedLaw(
            grid, above, above + np.log(np.maximum(-np.gradient(above, _STEP), 1e-300))
        )

    def evaluate(self, x: Any, *parameters: Any) -> Any:
        """Return the rate above the fluences ``x`` for the given parameter values."""
        units = (_DENSITY, _ENERGY, _ENERGY, u.one, u.one, u.one)
        values = {
            name: u.Quantity(value, unit).value
            for name, value, unit in zip(self.param_names, parameters, units, strict=True)
        }
        law = self._law(**{name: float(np.squeeze(values[name])) for name in self.param_names[1:]})
        rate = values["rate_density"] * np.exp(
            law.log_above(np.log(u.Quantity(x, check.JY_MS).value))
        )
        return (rate / u.yr).to(1 / u.day)
