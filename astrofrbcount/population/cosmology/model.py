"""The population of bursts, as an astropy model."""

from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.modeling import Model, Parameter
from astropy.table import QTable

from ..._core import checks as check
from ..._core.types import Array, Seed
from ...exceptions import InputError
from ...fitting.dataset import Parameters
from ...fitting.family import Bounds, Family
from ...surveys import Survey
from ...surveys.losses import Losses
from ...surveys.survey import require
from ...universe.detection import SurveyResponse
from ...universe.distances import Universe
from ...universe.energy_function import PopulationLaw
from ..sky.response import resolve_survey
from . import prediction
from .forecast import forecast

if TYPE_CHECKING:
    from astropy.cosmology import FLRW  # slow to import

UNITS = {"rate_density": u.Gpc**-3 / u.yr, "e_max": u.erg, "host_median": check.DM_UNIT}
#: The range of each parameter that the model supports. An interval that reaches a limit is open.
REACH = {
    "rate_density": (0, np.inf),
    "e_max": (1e38, 1e45),
    "gamma": (-3.0, 1.0),
    "evolution": (-6.0, 8.0),
    "spectral_index": (-10.0, 10.0),
    "host_median": (3.0, 5000.0),
    "host_scatter": (0.05, 2.0),
    "feedback": (0.03, 2.0),
}


class Population(Model):
    """Bursts throughout the universe: their rate, energies, evolution and DMs.

    This is the model of James et al. (2022), and the defaults are that paper's fit. Called with an
    energy, it returns the local rate of bursts above that energy.

    Parameters
    ----------
    cosmology : `~astropy.cosmology.FLRW`, optional
        Planck18 by default. It must have a density of baryons.
    **kwargs
        The parameters under Attributes, by name; a plain number is in the unit given there. Also
        ``fixed``, ``bounds`` and ``tied``, as for any astropy model.

    Attributes
    ----------
    rate_density : `~astropy.units.Quantity`
        The local rate of bursts above 10³⁹ erg at 1300 MHz, per Gpc³ per year.
    e_max : `~astropy.units.Quantity`
        The energy of the exponential cut-off, in erg, for a bandwidth of 1 GHz.
    gamma : float
        The slope of the cumulative energy function, well below the cut-off. The differential
        function is proportional to ``E**(gamma - 1) * exp(-E / e_max)``.
    evolution : float
        The rate follows the star-formation history to this power.
    spectral_index : float
        The rate goes as the emitted frequency to this power. It is fixed by default.
    host_median : `~astropy.units.Quantity`
        The median DM of a host galaxy in its own frame, in pc/cm³.
    host_scatter : float
        The scatter of the hosts' DM, in dex.
    feedback : float
        The parameter F that sets the scatter of the cosmic DM. It is fixed by default.

    See Also
    --------
    fit_population : Fit it to surveys.

    References
    ----------
    James et al. 2022, MNRAS 516, 4862.

    Examples
    --------
    >>> from astrofrbcount.population import Population
    >>> round(float(Population().predict("fast").redshift.median()))
    1
    """

    rate_density = Parameter(default=1e5, unit=UNITS["rate_density"], description="Local rate")
    e_max = Parameter(default=10**41.26, unit=u.erg, description="Energy of the cut-off")
    gamma = Parameter(default=-0.95, description="Slope of the cumulative energy function")
    evolution = Parameter(default=1.13, description="Power of the star-formation history")
    spectral_index = Parameter(default=-0.99, fixed=True, description="Spectral index of the rate")
    host_median = Parameter(default=10**2.27, unit=check.DM_UNIT, description="Median host DM")
    host_scatter = Parameter(default=0.55, description="Scatter of the host DM, in dex")
    feedback = Parameter(default=0.32, fixed=True, description="Scatter of the cosmic DM")

    n_inputs = n_outputs = 1

    def __init__(self, *, cosmology: "FLRW | None" = None, **kwargs: Any) -> None:
        for name in set(kwargs) & set(REACH):
            unit = UNITS.get(name)
            kwargs[name] = check.number(kwargs[name], name, unit=unit) * (unit or 1)
        for key in ("fixed", "bounds", "tied"):
            for name in kwargs.get(key, ()):
                check.choice(name, f"a key of {key}", REACH)
        super().__init__(**kwargs)
        self._universe = Universe.of(cosmology)

    @property
    def cosmology(self) -> Any:
        """The cosmology."""
        return self._universe.cosmology

    @property
    def input_units(self) -> dict[str, Any]:
        """The unit of the model's input, which is an energy."""
        return {self.inputs[0]: u.erg}

    @property
    def return_units(self) -> dict[str, Any]:
        """The unit of the model's output, which is a rate per comoving volume."""
        return {self.outputs[0]: UNITS["rate_density"]}

    def evaluate(self, energy: Any, *parameters: Any) -> u.Quantity:
        given = zip(self.param_names, parameters, strict=True)
        plain = {name: u.Quantity(value, UNITS.get(name)).value for name, value in given}
        log_energy = np.log(check.quantity(energy, u.erg, "The energy").value)
        log_rate = PopulationLaw(plain, self._universe).log_above(log_energy)[..., 0]
        return np.exp(log_rate) * UNITS["rate_density"]

    def _seen_by(
        self, survey: Any, widths: Any, scattering: Any = None
    ) -> tuple[PopulationLaw, Any]:
        family = PopulationFamily(self)
        return family.law(family.initial), family.response(
            resolve_survey(survey), Losses.of(widths, None, scattering)
        )

    def _forecast(self, survey: Survey, widths: Any, scattering: Any, rng: Any) -> Any:
        return forecast(*self._seen_by(survey, widths, scattering), rng)

    def predict(
        self, survey: str | Survey, *, burst_widths: u.Quantity | None = None
    ) -> prediction.Prediction:
        """Return the rate, the slope, the redshifts and the DMs that a survey should find.

        Parameters
        ----------
        survey : str, path or `~astrofrbcount.Survey`
            A survey, its name or its file. It needs a beam, a fluence threshold and a frequency.
        burst_widths : `~astropy.units.Quantity`, optional
            A sample of the intrinsic widths. By default they are log-normal, with a median of
            5.5 ms and a sigma of 0.898 in the natural logarithm.

        Returns
        -------
        `Prediction`
            The prediction, for exact parameters. `expected_bursts` gives a range from a fit.
        """
        return prediction.predict(*self._seen_by(survey, burst_widths))

    def redshift_given_dm(
        self, dm: Any, survey: str | Survey, *, burst_widths: u.Quantity | None = None
    ) -> Any:
        """Return the distribution of the redshift of a burst that a survey found at this DM.

        Parameters
        ----------
        dm : float or `~astropy.units.Quantity`
            The extragalactic DM in pc/cm³: the measured DM, minus that of the Galactic disc, minus
            50 for the halo.
        survey : str, path or `~astrofrbcount.Survey`
            The survey. A more sensitive one finds more distant bursts at the same DM.
        burst_widths : `~astropy.units.Quantity`, optional
            A sample of the intrinsic widths, as in `predict`.

        Returns
        -------
        frozen `scipy.stats` distribution
            Its ``median()`` and ``interval(0.95)`` take the parameters as exact.
        """
        dm = check.number(dm, "The extragalactic DM", above=0, below=1e4, unit=check.DM_UNIT)
        return prediction.redshift_given_dm(*self._seen_by(survey, burst_widths), dm)

    def simulate(
        self,
        survey: str | Survey,
        *,
        n: int | None = None,
        exposure: u.Quantity | None = None,
        burst_widths: u.Quantity | None = None,
        rng: Seed = None,
    ) -> QTable:
        """Return a simulated table of the bursts that a survey detects.

        Parameters
        ----------
        survey : str, path or `~astrofrbcount.Survey`
            The survey, as in `predict`. It needs an S/N threshold too.
        n : int, optional
            The number of bursts. By default it is a Poisson draw for the exposure.
        exposure : `~astropy.units.Quantity`, optional
            The time on the sky, in place of the survey's.
        burst_widths : `~astropy.units.Quantity`, optional
            A sample of the intrinsic widths, as in `predict`.
        rng : int or `numpy.random.Generator`, optional
            The seed or generator.

        Returns
        -------
        `~astropy.table.QTable`
            A burst table with ``snr``, the total ``dm``, ``dm_galactic`` and ``redshift``.
        """
        if n is not None and exposure is not None:
            raise InputError("Give either n or exposure, but not both")
        law, response = self._seen_by(resolve_survey(survey, exposure=exposure), burst_widths)
        rng = check.generator(rng)
        require(response.survey, "a simulation", "snr_threshold")
        if n is None:
            require(response.survey, "a simulation without n", "exposure")
            mean = response.daily_rates(law, np.zeros(1)).item() * response.survey.exposure.value
            n = rng.poisson(min(check.number(mean, "The expected number of bursts"), 1e15))
        return prediction.simulate(law, response, check.count(n, "n"), rng)


class PopulationFamily(Family):
    amplitudes = ("rate_density",)
    positive = ("rate_density", "e_max", "host_median", "host_scatter", "feedback")

    def __init__(self, model: Population) -> None:
        if not isinstance(model, Population):
            raise InputError(f"The model must be a Population, not {model!r}")
        self.model, self.universe = model.copy(), Universe.of(model.cosmology)
        units = {name: getattr(model, name).unit or u.one for name in REACH}
        self.factors = {name: unit.to(UNITS.get(name, u.one)) for name, unit in units.items()}
        for name, value in self.initial.items():
            low, high = REACH[name]
            if value < low * (1 - 1e-9 * np.sign(low)) or value > high * (1 + 1e-9):
                unit = UNITS.get(name, "")
                raise InputError(
                    f"{name} is {value:g}, but must be from {low:g} to {high:g} {unit}"
                )

    @property
    def bounds(self) -> Bounds:
        given = super().bounds
        for name, (low, high) in given.items():
            if high < REACH[name][0] or low > REACH[name][1]:
                reach = "from {:g} to {:g}".format(*REACH[name])
                raise InputError(f"The bounds of {name} must lie {reach} {UNITS.get(name, '')}")
        return {name: tuple(np.clip(ends, *REACH[name])) for name, ends in given.items()}

    def law(self, parameters: Parameters) -> PopulationLaw:
        return PopulationLaw(parameters, self.universe)

    def starts(self, initial: Parameters, values: Array, alpha: float) -> list[Parameters]:
        return [initial, {name: getattr(Population, name).default for name in self.names}]

    def response(self, survey: Survey, losses: Losses | None) -> SurveyResponse:
        return SurveyResponse(survey, losses, self.universe, self.initial["feedback"])
