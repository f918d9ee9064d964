"""From the slope to the sky: rates, energies, forecasts, simulation and cosmology."""

from ..inference.power import bursts_for_precision, bursts_to_distinguish
from ..universe.distances import mean_cosmic_dm
from ..universe.energy import band_energy, break_fluence, spectral_energy
from .cosmology.counts import CosmologicalCounts
from .cosmology.fit import PopulationFit, fit_population
from .cosmology.model import Population
from .cosmology.prediction import Prediction
from .injections.fit import InjectionFit, fit_injections
from .injections.injected import Injections
from .injections.simulation import simulate_injections
from .repeaters.campaign_fit import CampaignsFit, fit_campaigns
from .repeaters.clocks import topocentric_times
from .repeaters.rate import BurstRate, burst_rate
from .repeaters.repetition import RepetitionFit, fit_repetition, waiting_times
from .sky.counts import SkyCountsFit, fit_sky_counts
from .sky.forecast import Forecast, expected_bursts
from .sky.rate import SkyRate, all_sky_rate, published_rates
from .sky.simulation import simulate_survey

__all__ = [
    "BurstRate",
    "CampaignsFit",
    "CosmologicalCounts",
    "Forecast",
    "InjectionFit",
    "Injections",
    "Population",
    "PopulationFit",
    "Prediction",
    "RepetitionFit",
    "SkyCountsFit",
    "SkyRate",
    "all_sky_rate",
    "band_energy",
    "break_fluence",
    "burst_rate",
    "bursts_for_precision",
    "bursts_to_distinguish",
    "expected_bursts",
    "fit_campaigns",
    "fit_injections",
    "fit_population",
    "fit_repetition",
    "fit_sky_counts",
    "mean_cosmic_dm",
    "published_rates",
    "simulate_injections",
    "simulate_survey",
    "spectral_energy",
    "topocentric_times",
    "waiting_times",
]
