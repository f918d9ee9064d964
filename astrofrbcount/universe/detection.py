"""Calculate the bursts that one survey detects from a cosmological population.

The beam, the widths and the DM smearing do not depend on the population's parameters. They are
combined once into a *kernel*: the fraction of the sky at each ln threshold, for a few DMs.
Convolving the kernel with the energy function gives the detections at every distance and S/N.

Here s is the S/N divided by its threshold. `dispersion` explains host cells and ``feedback``.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse, special

from .._core.types import Array, Real
from ..surveys.losses import (
    Losses,
    dms_searched,
    require_searched,
    threshold_factor,
    warn_if_unsmeared,
    widths_searched,
)
from ..surveys.quadrature import Response
from ..surveys.survey import require
from .dispersion import DM_EDGES, HALO_DM, USUAL_GALACTIC_DM, shares_by_host
from .distances import Z_MIN, Universe, redshift_cells
from .energy_function import LOG_HIGHEST, PopulationLaw

#: The intrinsic widths in ms, unless others are given: log-normal, as in James et al. (2022).
USUAL_WIDTHS = 5.5 * np.exp(0.898 * special.ndtri((np.arange(400) + 0.5) / 400))
#: The extragalactic DMs at which the kernel is calculated.
DM_NODES = np.geomspace(30, 20_000, 20)
#: The step in ln energy. Interpolating the beam, the widths and the look-ups on this grid each
#: smooths the result, with a variance of step**2 / 6.
_STEP = 0.2
_BLUR = 3 * _STEP**2 / 6
#: The beam is integrated down to this value of -ln B, where B is its relative sensitivity.
_DEEPEST = 14.0
#: `HostTables` are calculated at this spacing in ln of the feedback parameter.
_FEEDBACK_STEP = 0.1
#: The approximate number of array elements that each `HostTables` keeps in its cache.
_KEPT = 5 * 10**6


def _between(place: Array, count: int) -> tuple[Array, Array]:
    """Return the grid node below each fractional index, and the fraction of a step beyond it."""
    node = np.clip(place, 0, count - 1 - 1e-9).astype(int)
    return node, np.clip(place - node, 0, 1)


def _shared_out(place: Array, weights: Array, count: int) -> Array:
    """Return weights on a grid, each split linearly between the two nodes around its ``place``."""
    node, beyond = _between(place, count)
    return np.bincount(node, weights * (1 - beyond), count) + np.bincount(
        node + 1, weights * beyond, count
    )


def _dm_place(dm: Real) -> Array:
    return np.interp(np.log(np.maximum(dm, 1)), np.log(DM_NODES), np.arange(len(DM_NODES)))


@dataclass
class HostTables:
    """A cache of tables that depend on the feedback parameter; their last axis is host cells.

    The tables are calculated on a fixed grid of feedback values that includes ``anchor``, and are
    interpolated in between, so that a fit or a sampler can reuse the same few tables.
    """

    calculate: Callable[[float], Array]
    anchor: float
    kept: dict[float, Array] = field(default_factory=dict)

    def _at(self, node: float) -> Array:
        if (table := self.kept.get(node)) is None:
            table = self.calculate(self.anchor * np.exp(node * _FEEDBACK_STEP))
            nearest = sorted(self.kept, key=lambda other: abs(other - node))
            self.kept = {
                other: self.kept[other] for other in nearest[: 3 + _KEPT // (table.size + 1)]
            }
            self.kept[node] = table
        return table

    def weighted(self, law: PopulationLaw) -> Array:
        """Return the table summed over host cells, with one column per set of parameters."""
        place = np.round(np.log(law["feedback"] / self.anchor) / _FEEDBACK_STEP, 12)
        if not place.any():
            return self._at(0) @ law.hosts
        total: Any = None
        for node in np.unique([np.floor(place), np.ceil(place)]):
            weights = np.maximum(1 - np.abs(place - node), 0) * np.ones(law.size)
            table, used = self._at(node), weights > 0
            total = np.zeros((len(table), law.size)) if total is None else total
            total[:, used] += table @ (law.hosts * weights)[:, used]
        return total


class SurveyResponse:
    """One survey's response to a population; at ``feedback``, it needs no interpolation."""

    def __init__(
        self, survey: Any, losses: Losses | None, universe: Universe, feedback: float
    ) -> None:
        require(survey, "a model of the population", "beam", "fluence_threshold", "frequency")
        warn_if_unsmeared(survey)
        self.survey, self.universe, self.feedback = survey, universe, feedback
        disc = USUAL_GALACTIC_DM if survey.galactic_dm is None else survey.galactic_dm.value
        self.galactic_dm = disc + HALO_DM
        self.z, edges = redshift_cells()
        self.volumes = universe.volume(self.z) * np.diff(edges)
        self.losses = losses or Losses(None, None)
        self._kernel, nearest = self._kernel_of(self.losses.widths_at(survey, USUAL_WIDTHS))
        # The tables start at the energy of a burst with 1 Jy ms at the lowest redshift.
        self._origin = float(universe.log_energy(Z_MIN)) - _STEP
        lowest = self._origin + np.log(survey.fluence_threshold.value) + nearest
        self._length = max(int((LOG_HIGHEST - lowest) / _STEP), 2)
        self._log_energy = lowest + _STEP * np.arange(self._length + self._kernel.shape[1] - 1)
        inside = DM_EDGES[:-1, None] + np.diff(DM_EDGES)[:, None] * (np.arange(8) + 0.5) / 8
        #: The searched fraction of each DM cell, split between nodes; shape (DM nodes, DM cells).
        self.dm_weights = np.maximum(
            1 - np.abs(_dm_place(inside.mean(axis=1)) - np.arange(len(DM_NODES))[:, None]), 0
        ) * dms_searched(survey, inside + self.galactic_dm).mean(axis=1)
        require_searched(survey, self.dm_weights)
        self._node_shares = HostTables(self._node_shares_at, feedback)

    def _kernel_of(self, widths: Array) -> tuple[Array, float]:
        """Return the kernel, with shape (DM nodes, thresholds), and its lowest ln threshold."""
        survey, beam = self.survey, Response(self.survey.beam, 60)
        seen = beam.nodes < _DEEPEST
        on_sky = _shared_out(
            beam.nodes[seen] / _STEP, beam.weights[seen], int(beam.nodes[seen].max() / _STEP) + 2
        )
        require_searched(survey, shares := widths_searched(survey, widths) / len(widths))
        depths = np.log(threshold_factor(survey, widths, DM_NODES[:, None] + self.galactic_dm))
        count = int(np.ptp(depths) / _STEP) + 2
        rows = (_shared_out(row / _STEP, shares, count) for row in depths - depths.min())
        return np.array([np.convolve(row, on_sky) for row in rows]), float(depths.min())

    def tables(self, law: PopulationLaw, calibration: Real = 0.0) -> Array:
        """Return two stacked tables: the fraction detected per unit ln s, and its running sum.

        The sum runs from the bright end. The shape is (2 x DM nodes x energies, sets of
        parameters). ``calibration`` is ln of the factor by which the true threshold exceeds the
        stated one.
        """
        shifted = self._log_energy[:, None] + np.ravel(calibration) + np.zeros(law.size)
        density = law.energy_density(shifted, _BLUR)
        stacked = sliding_window_view(density.ravel(), self._length * law.size)[:: law.size]
        tables = np.empty((2, len(DM_NODES), self._length, law.size))
        np.matmul(self._kernel, stacked.copy(), out=tables[0].reshape(len(DM_NODES), -1))
        np.cumsum(tables[0, :, ::-1], axis=1, out=tables[1, :, ::-1])
        return tables.reshape(-1, law.size)

    def lookup(self, z: Real, dm: Real, log_s: Real, above: Any) -> sparse.csr_array:
        """Return a sparse matrix that interpolates `tables`, one row per broadcast (z, dm, s).

        A row gives the detections per unit of ln s or, where ``above`` is true, the detections
        above s. The density is linear between nodes, and the number above s is its exact integral.
        """
        place = (self.universe.log_energy(z) + log_s - self._origin) / _STEP
        place, dm_place, above = map(np.ravel, np.broadcast_arrays(place, _dm_place(dm), above))
        (node, x), (dm_node, y) = _between(place, self._length), _between(dm_place, len(DM_NODES))
        first = np.where(above, _STEP * (1 - x) ** 2 / 2, 1 - x)
        second = np.where(above, -_STEP * x**2 / 2, x)
        weights = np.column_stack([first, second, _STEP * above]) * np.isfinite(place)[:, None]
        nodes = node[:, None] + [0, 1, len(DM_NODES) * self._length + 1]
        columns = (nodes + dm_node[:, None] * self._length)[..., None] + [0, self._length]
        weights = weights[..., None] * np.column_stack([1 - y, y])[:, None]
        starts, width = np.arange(0, weights.size + 1, 6), 2 * self._length * len(DM_NODES)
        matrix = sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(node), width))
        matrix.data[np.abs(matrix.data) < 1e-12] = 0
        matrix.eliminate_zeros()
        return matrix

    def over_all(self, log_s: Array, above: Any = True) -> sparse.csr_array:
        """Return the `lookup` of every redshift and DM node, at each of these ln s."""
        at = np.reshape(log_s, (-1, 1, 1))
        return self.lookup(self.z[:, None], DM_NODES, at, np.reshape(above, (-1, 1, 1)))

    def _node_shares_at(self, feedback: float) -> Array:
        shares = self.dm_weights @ shares_by_host(feedback, self.universe)
        return (self.volumes[:, None, None] * shares).reshape(-1, shares.shape[-1])

    def searched(self, law: PopulationLaw) -> Array:
        """Return the rate-weighted searched volume, with a row for each redshift and DM node."""
        shares = self._node_shares.weighted(law)
        return shares * np.repeat(law.growth(self.z), len(DM_NODES), axis=0)

    def log_daily(self, law: PopulationLaw) -> Array:
        """Return ln of the factor that turns a sum of `searched` x `tables` into bursts/day."""
        return law.log_daily_rate(self.survey.frequency.value)

    def daily_rates(self, law: PopulationLaw, log_s: Array, calibration: Real = 0.0) -> Array:
        """Return the bursts per day above each ln s, with shape (values, sets of parameters)."""
        found = self.over_all(log_s) @ self.tables(law, calibration)
        totals = (found.reshape(np.size(log_s), -1, law.size) * self.searched(law)).sum(axis=1)
        return totals * np.exp(self.log_daily(law))

    def daily_map(self, law: PopulationLaw, log_s: float = 0.0, calibration: Real = 0.0) -> Array:
        """Return the bursts per day for one set of parameters, shape (redshifts, DM cells)."""
        found = self.over_all(np.array(log_s)) @ self.tables(law, calibration)
        found = found.reshape(len(self.z), -1) @ self.dm_weights
        shares = shares_by_host(law["feedback"].item(), self.universe) @ law.hosts[:, 0]
        rates = self.volumes[:, None] * law.growth(self.z) * np.exp(self.log_daily(law))
        return np.maximum(found * shares * rates, 0)
