"""What a population predicts for one survey: the rate, the distances, and simulated bursts."""

from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table
from scipy import stats

from ..._core import checks as check
from ..._core.display import printable
from ..._core.printing import Printable, describe
from ..._core.types import Array, Real
from ...exceptions import InputError
from ...surveys.losses import dms_searched
from ...universe.detection import DM_NODES, SurveyResponse
from ...universe.dispersion import DM_EDGES, HALO_DM, density_by_host, draw_cosmic
from ...universe.distances import redshift_cells
from ...universe.energy_function import PopulationLaw
from ..sky.forecast import reach_rows
from ..sky.simulation import as_burst_table

#: The slope at the threshold is measured from the threshold to this multiple of it.
_NEAR_THRESHOLD = 1.1
#: The number of redshift cells for a distribution at one DM, and for a simulation.
_FINE_CELLS = 1000
_MOST_BURSTS = 10**7


@dataclass(frozen=True, repr=False, eq=False)
class Prediction(Printable):
    """The result of `Population.predict`.

    Attributes
    ----------
    survey : str
        The survey's name.
    rate : `~astropy.units.Quantity`
        The number of bursts that the survey detects per day on the sky.
    alpha : float
        The slope of the survey's cumulative counts, from its threshold to 1.1 times that.
    redshift, dm : frozen `scipy.stats` distribution
        The distributions for the detected bursts. The DM is the extragalactic part, in pc/cm³.
    """

    survey: str
    rate: u.Quantity
    alpha: float
    redshift: Any
    dm: Any

    def __str__(self) -> str:
        rows = [("rate", f"{self.rate.value:.4g} bursts per day")]
        rows += [("slope at the threshold", f"alpha = {self.alpha:.3f}"), *reach_rows(self)]
        return describe(f"What the population predicts for {printable(self.survey)}", rows)


def _distribution(shares: Array, edges: Array) -> Any:
    if not shares.sum() > 0:
        raise InputError("This population predicts that the survey detects no such bursts")
    return stats.rv_histogram((shares / shares.sum(), edges), density=False).freeze()


def with_unit_rate(law: PopulationLaw) -> PopulationLaw:
    """Return the population with a rate density of 1; a fit with no exposure has no rate."""
    return PopulationLaw(law.parameters | {"rate_density": 1.0}, law.universe)


def predict(law: PopulationLaw, response: SurveyResponse) -> Prediction:
    shape, step = with_unit_rate(law), np.log(_NEAR_THRESHOLD)
    cells, rates = response.daily_map(shape), response.daily_rates(shape, np.array([0, step]))[:, 0]
    redshift = _distribution(cells.sum(axis=1), redshift_cells()[1])
    return Prediction(
        response.survey.label,
        rates[0] * law["rate_density"].item() / u.day,
        float(np.log(rates[1] / rates[0]) / step),
        redshift,
        _distribution(cells.sum(axis=0), DM_EDGES),
    )


def _fine_volumes(law: PopulationLaw, count: int = _FINE_CELLS) -> tuple[Array, Array, Array]:
    """Return the middles and edges of fine cells of redshift, and their volumes times the rate."""
    z, edges = redshift_cells(count)
    return z, edges, law.universe.volume(z) * np.diff(edges) * law.growth(z)[:, 0]


def detected_map(
    law: PopulationLaw, response: SurveyResponse, dms: Array, calibration: Real = 0.0
) -> tuple[Array, Array, Array]:
    """Return redshifts, their cells' widths, and the density of detections at these DMs."""
    z, edges, volumes = _fine_volumes(law, max(200, _FINE_CELLS // len(dms)))
    density = density_by_host(dms, z[:, None], law["feedback"].item(), law.universe) @ law.hosts
    found = response.lookup(z[:, None], dms, 0.0, True) @ response.tables(law, calibration)
    density = density[..., 0] * found.reshape(len(z), -1) * (volumes / np.diff(edges))[:, None]
    return z, np.diff(edges), density * dms_searched(response.survey, dms + response.galactic_dm)


def redshift_given_dm(law: PopulationLaw, response: SurveyResponse, dm: float) -> Any:
    _, widths, density = detected_map(law, response, np.array([dm]))
    return _distribution(density[:, 0] * widths, redshift_cells(_FINE_CELLS)[1])


def simulate(
    law: PopulationLaw, response: SurveyResponse, n: int, rng: np.random.Generator
) -> QTable:
    """Draw bursts by rejection sampling, proposing redshifts for the most detectable DM."""
    if n > _MOST_BURSTS:
        raise InputError(f"{n:.3g} bursts are too many to simulate; the limit is {_MOST_BURSTS:,}")
    survey, tables = response.survey, response.tables(law)[:, 0]
    middles, edges, volumes = _fine_volumes(law)
    easiest = response.lookup(middles[:, None], DM_NODES, 0.0, True) @ tables
    easiest = easiest.reshape(len(middles), -1).max(axis=1)
    proposal, kept = _distribution(volumes * easiest, np.arange(len(edges))), np.empty((2, 0))
    while kept.shape[1] < n:
        cells = proposal.rvs(min(2 * n + 100, 100_000), random_state=rng)
        z = np.interp(cells, np.arange(len(edges)), edges)
        host = law["host_median"] * 10 ** (law["host_scatter"] * rng.standard_normal(len(z)))
        dm = draw_cosmic(z, law["feedback"].item(), law.universe, rng) + host / (1 + z)
        chance = response.lookup(middles[cells.astype(int)], dm, 0.0, True) @ tables
        chance *= dms_searched(survey, dm + response.galactic_dm) * (dm < DM_EDGES[-1])
        found = rng.random(len(z)) * easiest[cells.astype(int)] < chance
        kept = np.hstack([kept, [z[found], dm[found]]])
    z, dm = kept[:, :n]
    level = rng.random(n) * (response.lookup(z, dm, 0.0, True) @ tables)
    low, high = np.zeros(n), np.full(n, 20.0)
    for _ in range(22):  # bisection in ln(S/N / threshold)
        middle = (low + high) / 2
        is_low = response.lookup(z, dm, middle, True) @ tables > level
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    bursts = {
        "snr": survey.snr_threshold * np.exp(high),
        "snr_threshold": np.full(n, survey.snr_threshold),
        "dm": (dm + response.galactic_dm) * check.DM_UNIT,
        "redshift": z,
        "dm_galactic": np.full(n, response.galactic_dm - HALO_DM) * check.DM_UNIT,
    }
    return as_burst_table(Table(bursts), survey.name)
