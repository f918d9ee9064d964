"""The surveys' likelihood on cells, whose cost does not grow with the number of bursts.

The data are several sets of counts, each multinomial: every survey's S/N in cells, the bursts
that each found in its exposure, and each one's calibration. A calibration is a Gaussian
measurement of ln of a threshold. Here it is many tosses of a coin whose bias gives that number
with the same error, so that it is fitted, and drawn anew in a replicate, like the other counts.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.types import Array
from ...exceptions import InputError
from ...inference.goodness import saturation_level
from ...stats.binning import Binning, Draws, Edges
from ...stats.cells import EMPTY, Binned, Counts, response_matrix
from ...stats.laws import Law, PowerLaw
from .preparation import SurveyData
from .response import Response
from .survey_likelihood import SkyObjective, calibration_of, sky_of

_TOSSES = 10_000
#: The sky's counts are cut into this many cells for each survey, which reach this far, in ln
#: fluence, beyond its brightest cell of S/N.
_SKY_CELLS, _BEYOND = {"model": 40, "fine": 120}, 4.0
#: Enough shells of a beam for cells of that width.
_SHELLS = 80


def unbinnable(surveys: list[SurveyData]) -> InputError | None:
    """Return why cells cannot hold these bursts, if they cannot."""
    try:
        for survey in surveys:
            if survey.sample is not None:
                saturation_level(survey.sample, None)
    except InputError as error:
        return error
    return None


class _SurveyCells:
    """Takes the sky's counts in cells of fluence to one survey's counts."""

    def __init__(self, survey: SurveyData, law: PowerLaw, edges: Edges) -> None:
        self.survey, sample = survey, survey.sample
        self.counts: list[Array] = []
        cuts = np.log([survey.nominal, survey.threshold])
        marks, to_cells = np.empty(0), np.empty((0, 0))
        if sample is not None:
            level = None if unbinnable([survey]) else saturation_level(sample, None)
            binning = Binning(sample, law, saturation=level, edges=edges)
            self.counts = np.split(binning.observed.in_cells[0], np.cumsum(binning.sizes)[:-1])
            marks, to_cells = binning.cells.edges + survey.log_scale, binning.cells.to_cells
        places = np.append(cuts, marks[np.isfinite(marks)])
        response = Response(survey.beam, _SHELLS)
        # They are narrowest at the threshold, where the bursts are.
        steps = np.sinh(np.linspace(0, 2.2, _SKY_CELLS[edges] + 1)) / np.sinh(2.2)
        span = np.ptp(places) + _BEYOND
        self.edges = places.min() + response.edges[0] + span * steps
        above = response_matrix(
            law,
            np.append(self.edges, np.inf),
            (places[:, None] + response.nodes).ravel(),
            np.tile(response.weights / response.weights.sum(), len(places)),
            np.repeat(np.arange(len(places)), len(response.nodes)),
        )
        self.log_exposure = np.log(survey.days * response.weights.sum()) if survey.days else 0.0
        between = -np.diff(above[:, 2:], append=0.0)[:, : len(to_cells)] if sample else above[:, :0]
        #: To the counts above the nominal threshold and the sample's, and then in each cell.
        self.matrix = np.hstack([above[:, :2], np.maximum(between, 0) @ to_cells])
        self.starts = np.cumsum([0, *map(len, self.counts)])[:-1]

    def expected(self, log_above: Array) -> tuple[Array, Array]:
        """From ln of the sky's counts at the edges: those in the cells, and ln of the total."""
        sky = np.exp(log_above - log_above[..., :1])
        sky[..., :-1] -= sky[..., 1:]
        seen = sky @ self.matrix
        cells, total = seen[..., 2:] / seen[..., 1:2], seen[..., 0]
        if self.survey.sample is not None and self.survey.sample.effects:
            shares = np.add.reduceat(cells, self.starts, axis=-1)
            total = total * self.survey.sample.n / ((1 / shares) @ [c.sum() for c in self.counts])
        # Counts that rise with fluence by more than rounding belong to no distribution.
        possible = np.where(sky.min(axis=-1) > -1e-9, 0, np.nan)
        return cells, np.log(total) + log_above[..., 0] + self.log_exposure + possible


class SkyCells(Binned):
    """All the surveys' data in cells, which are laid out for a power law of slope ``alpha``."""

    def __init__(self, objective: SkyObjective, alpha: float, edges: Edges = "model") -> None:
        with np.errstate(all="ignore"):
            self.parts = [_SurveyCells(own, PowerLaw(alpha), edges) for own in objective.surveys]
        self.is_counted = np.array([survey.is_counted for survey in objective.surveys])
        errors = np.array([survey.calibration_error for survey in objective.surveys])
        self.has_error, self.bias = errors > 0, 1 / errors[errors > 0] / np.sqrt(_TOSSES)
        sets = [counts for part in self.parts for counts in part.counts]
        sets += [np.full(2, _TOSSES // 2)] * len(self.bias)
        sets += [objective.counts] * bool(self.is_counted.any())
        sizes = list(map(len, sets))
        self.observed = Counts(np.hstack(sets)[None], np.ones(1))
        self.cells_in_range = np.repeat(np.eye(len(sets)), sizes, axis=1)
        self.n_in_range = np.array([counts.sum() for counts in sets])
        self.counted = (np.arange(len(sets)) == len(sets) - 1) & self.is_counted.any()
        self.log_exposure = np.full(len(sets), objective.log_unit)
        self.edges = np.hstack([part.edges for part in self.parts])
        self.owner = np.repeat(np.arange(len(self.parts)), [len(p.edges) for p in self.parts])

    def expected(self, law: Law) -> tuple[Array, Array, Array]:
        own = (np.atleast_1d(calibration_of(law, part.survey)) for part in self.parts)
        shifts = np.concatenate(np.broadcast_arrays(*own), axis=-1)
        above = sky_of(law).log_above(self.edges + shifts[..., self.owner])
        blocks = np.split(above, len(self.parts), axis=-1)
        seen = [part.expected(block) for part, block in zip(self.parts, blocks, strict=True)]
        cells, log_totals = [own for own, _ in seen], np.stack([own for _, own in seen], axis=-1)
        if len(self.bias):
            heads = (shifts[..., self.has_error] * self.bias)[..., None] * [1, -1]
            cells.append(np.exp(heads).reshape(*heads.shape[:-2], -1))
        # This is NaN for an impossible law, as it must be even with nothing counted.
        log_factor = 0 * np.maximum(log_totals, -1e300).sum(axis=-1)
        if self.is_counted.any():
            log_factor = log_factor + log_totals[..., self.is_counted].max(axis=-1)
            cells.append(np.exp(log_totals[..., self.is_counted] - log_factor[..., None]))
        joined = np.fmax(np.concatenate(cells, axis=-1), EMPTY)
        return joined, joined @ self.cells_in_range.T, log_factor


@dataclass(frozen=True)
class SkyReplicates:
    """Draws binned data from one sky, with the numbers of bursts that were found."""

    #: For each set of counts: its total, and the chance of each of its cells.
    sets: list[tuple[int, Array]]

    @classmethod
    def of(cls, cells: SkyCells, law: Law) -> "SkyReplicates":
        with np.errstate(all="ignore"):
            expected = cells.expected(law)[0]
        sets = [expected[own > 0] for own in cells.cells_in_range]
        return cls([(n, own / own.sum()) for n, own in zip(cells.n_in_range, sets, strict=True)])

    def draw(
        self, rng: np.random.Generator, count: int, values: bool
    ) -> tuple[Counts, list[Draws]]:
        drawn = [rng.multinomial(n, shares, count) for n, shares in self.sets]
        return Counts(np.hstack(drawn), np.ones(count)), []
