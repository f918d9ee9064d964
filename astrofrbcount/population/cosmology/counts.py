"""The counts of a population spread through the universe."""

from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.modeling import Parameter
from scipy.interpolate import CubicSpline

from ..._core import checks as check
from ..._core.types import Array, Real
from ...exceptions import InputError
from ...modeling import CountsModel
from ...universe.distances import star_formation
from ...universe.energy import resolve_cosmology, spectral_energy

if TYPE_CHECKING:
    from astropy.cosmology import FLRW  # slow to import

_DENSITY = u.Gpc**-3 / u.yr
_ENERGY = u.erg / u.Hz
_UNITS = (_DENSITY, _ENERGY, _ENERGY, u.one, u.one, u.one)
#: Below this redshift, space is treated as Euclidean.
_Z_MIN = 1e-7
#: The step of the grid in ln fluence.
_STEP = 0.004


class CosmologicalCounts(CountsModel):
    """Bursts per day over the whole sky above a fluence, from an evolving population.

    The energy function is dN/dE ∝ E**energy_index between two limits. The model takes
    fluences as Quantities and returns a rate.

    Parameters
    ----------
    *args
        The values of the parameters under Attributes, in that order.
    cosmology : `~astropy.cosmology.FLRW`, optional
        Planck18 by default.
    z_max : float, optional
        The highest redshift with bursts.
    frequency : `~astropy.units.Quantity`, optional
        The frequency at which the energies and the counts hold; 1400 MHz by default. Forecasts
        and simulations scale from this frequency to the survey's.
    **kwargs
        The parameters under Attributes by name, and the constraints of any astropy model.

    Attributes
    ----------
    rate_density : `~astropy.units.Quantity`
        The local rate of all bursts, per Gpc³ per year.
    e_min : `~astropy.units.Quantity`
        The lowest spectral energy.
    e_max : `~astropy.units.Quantity`
        The highest spectral energy, in units such as erg / Hz.
    energy_index : float
        The slope of the differential energy function.
    spectral_index : float
        Fluences go as frequency to this power.
    evolution : float
        The rate follows the star-formation history (Madau & Dickinson 2014) to this power.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrofrbcount.population import CosmologicalCounts
    >>> counts = CosmologicalCounts(evolution=1)
    >>> bool(counts(1 * u.Jy * u.ms) > counts(10 * u.Jy * u.ms))
    True
    """

    rate_density = Parameter(default=1e4, unit=_DENSITY, description="Local rate of bursts")
    e_min = Parameter(default=1e30, unit=_ENERGY, fixed=True, description="Lowest energy")
    e_max = Parameter(default=1e33, unit=_ENERGY, fixed=True, description="Highest energy")
    energy_index = Parameter(default=-1.5, fixed=True, description="Slope of dN/dE")
    spectral_index = Parameter(default=0.0, fixed=True, description="Spectral index")
    evolution = Parameter(default=0.0, fixed=True, description="Power of star formation")

    scale_parameters = ()
    positive_parameters = ("e_min", "e_max")

    def __init__(
        self,
        *args: Any,
        cosmology: "FLRW | None" = None,
        z_max: float = 10.0,
        frequency: u.Quantity = 1400 * u.MHz,
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        if not self.e_min.quantity < self.e_max.quantity:
            raise InputError("e_min must be below e_max")
        self._cosmology = resolve_cosmology(cosmology)
        self._z_max = check.number(z_max, "z_max", above=1e-3)
        self._frequency = check.quantity(frequency, u.MHz, "frequency", one=True)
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
        #: A cache of the last shape parameters that were asked for, and their tables.
        self._tabulated: tuple[list[float], tuple[Array, ...]] = ([], ())

    @property
    def cosmology(self) -> Any:
        """The cosmology."""
        return self._cosmology

    @property
    def z_max(self) -> float:
        """The highest redshift with bursts."""
        return self._z_max

    @property
    def frequency(self) -> u.Quantity:
        """The frequency at which the counts hold."""
        return self._frequency

    @property
    def input_units(self) -> dict[str, Any]:
        return {self.inputs[0]: check.JY_MS}

    @property
    def return_units(self) -> dict[str, Any]:
        return {self.outputs[0]: u.day**-1}

    def _factors(self) -> list[float]:
        """Return the factors that convert each parameter to the unit of its default."""
        units = ((name, getattr(self, name).unit or u.one) for name in self.param_names)
        return [
            check.quantity(1 * unit, wanted, name).value
            for (name, unit), wanted in zip(units, _UNITS, strict=True)
        ]

    def log_counts(self, log_x: Real, *parameters: Real) -> Array:
        return self._interpolate(log_x, np.hstack(parameters) * self._factors(), density=False)

    def log_density(self, log_x: Real, *parameters: Real) -> Array:
        return self._interpolate(log_x, np.hstack(parameters) * self._factors(), density=True)

    def starting_values(self, values: Array, alpha: float) -> list[dict[str, float]]:
        return [{}]

    def _interpolate(self, log_x: Real, parameters: Array, density: bool) -> Array:
        """Return ln of the daily rate, continued as a power law beyond the ends of the grid."""
        rate_density, *shape = map(float, parameters)
        last, tables = self._tabulated
        if not shape[0] < shape[1] < np.inf:  # a fit may try an e_max that is below e_min
            return np.full(np.shape(log_x), np.nan)
        if last != shape:
            tables = self._tabulate(dict(zip(self.param_names[1:], shape, strict=True)))
            self._tabulated = shape, tables
        grid, table = tables[0], tables[1 + density]
        cell = np.clip(np.searchsorted(grid, log_x) - 1, 0, len(grid) - 2)
        log_rate = table[cell] + (log_x - grid[cell]) / _STEP * (table[cell + 1] - table[cell])
        return log_rate + np.log(rate_density / u.yr.to(u.day))

    def _tabulate(self, shape: dict[str, float]) -> tuple[Array, Array, Array]:
        """Return a grid of ln F, ln of the volume where bursts exceed F, and ln of its density."""
        low, high = np.log(shape["e_min"]), np.log(shape["e_max"])
        # The weighted volume in which a burst needs less than each energy to reach 1 Jy ms.
        needed = self._log_energy - shape["spectral_index"] * np.log1p(self._z)
        growth = star_formation(self._z) ** shape["evolution"]
        order = np.argsort(needed, kind="stable")
        needed, weight = needed[order], (self._volume * growth)[order]
        nearer = weight[0] / np.expm1(3 * np.log(self._z[1] / self._z[0]))
        needed = np.concatenate([[needed[0] - 400], needed, [needed[-1] + 1e-3]])
        inside = np.log(nearer + np.cumsum(weight) - weight / 2)
        inside = np.concatenate([[inside[0] - 600], inside, [np.log(nearer + weight.sum())]])

        # Average that volume over the energy function, which is shared between the grid's nodes.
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
        return grid, above, above + np.log(np.maximum(-np.gradient(above, _STEP), 1e-300))

    def evaluate(self, x: Any, *parameters: Any) -> Any:
        # As on the base class, but a plain number is in the unit of its default.
        values = [
            u.Quantity(value, unit).value for value, unit in zip(parameters, _UNITS, strict=True)
        ]
        log_x = np.log(u.Quantity(x, check.JY_MS).value)
        return np.exp(self._interpolate(log_x, np.hstack(values), density=False)) / u.day
