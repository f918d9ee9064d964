"""The likelihood of several surveys' bursts, each seen through its own beam."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.sample import Sample
from .._core.types import Array
from ..stats.binning import Draws, cell_shares
from ..stats.cells import Cells, Counts, Number, response_matrix
from ..stats.laws import Law
from ..stats.likelihood import Likelihood
from ..surveys import Beam
from .response import Observed, Response

#: The width of the true cells, in ln fluence.
_STEP = 0.125


@dataclass(frozen=True)
class SurveyData:
    """One survey's part in the fit."""

    #: Its bursts, in s.
    sample: Sample
    beam: Beam
    #: The on-axis fluence, in Jy ms, at s = 1.
    fluence_threshold: float
    #: If the exposure is used: its days, its bursts, and the fluence threshold of those.
    exposure: tuple[float, int, float] | None = None

    @cached_property
    def response(self) -> Response:
        return Response(self.beam, self.fluence_threshold)

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.sample)


@dataclass(frozen=True)
class SkyObjective:
    """The likelihood of all the surveys' S/N and, with exposures, of their shares of the bursts."""

    surveys: Sequence[SurveyData]
    #: ln of the factor that makes the model's counts a rate a day.
    log_unit: float = 0.0
    #: Whether speed matters more than the last digits, as in a search.
    rough: bool = False

    @property
    def size(self) -> int:
        return sum(
            10_000 if self.rough else 121 * survey.sample.n + 1000 for survey in self.surveys
        )

    @cached_property
    def _exposed(self) -> list[tuple[Response, float, int]]:
        exposed = [(survey.beam, *survey.exposure) for survey in self.surveys if survey.exposure]
        return [(Response(beam, threshold), days, n) for beam, days, n, threshold in exposed]

    @property
    def _counts(self) -> Array:
        return np.array([n for _, _, n in self._exposed])

    def _log_expected(self, law: Law) -> Array:
        """Return ln of the number that each survey should find in its exposure."""
        logs = [
            Observed(law, seen).log_above(0.0) + np.log(days) for seen, days, _ in self._exposed
        ]
        return np.stack(logs, axis=-1)

    def log_likelihood(self, law: Law) -> Array:
        total = sum(
            survey.likelihood(Observed(law, survey.response, self.rough)) for survey in self.surveys
        )
        if self._exposed:
            expected = self._log_expected(law)
            total += (
                expected - np.logaddexp.reduce(expected, axis=-1, keepdims=True)
            ) @ self._counts
        return np.asarray(total)

    def number(self, law: Law) -> Number | None:
        if not self._exposed:
            return None
        n = self._counts.sum()
        return Number(
            np.logaddexp.reduce(self._log_expected(law), axis=-1) + self.log_unit - np.log(n), n
        )

    def binned(self, law: Law, alpha: float) -> "SkyBinning":
        """Return the bursts in cells, around a power law of slope ``alpha``."""
        thresholds = [np.log(survey.fluence_threshold) for survey in self.surveys]
        thresholds += [response.log_threshold for response, _, _ in self._exposed]
        edges_in_s = [np.log([1, *cell_shares(s.sample.n)]) / alpha for s in self.surveys]
        top = max(thresholds) + max(edges[-1] for edges in edges_in_s) + 3
        step = max(_STEP, (top - min(thresholds)) / 200)
        true_edges = np.append(np.arange(min(thresholds), top, step), np.inf)
        parts, counts = [], []

        def above(response: Response, log_s: Array) -> Array:
            """Return the share of each true cell that a survey finds above each s."""
            u = log_s[:, None] + response.log_threshold + response.nodes
            targets = np.repeat(np.arange(len(log_s)), len(response.nodes))
            return response_matrix(
                law, true_edges, u.ravel(), np.tile(response.weights, len(log_s)), targets
            )

        def part(to_cells: Array, n: int, counted: bool) -> Cells:
            whole, shares = to_cells.sum(axis=1, keepdims=True), np.ones((1, to_cells.shape[1]))
            exposure = np.array([self.log_unit])
            return Cells(
                true_edges, to_cells, whole, shares, np.array([n]), np.array([counted]), exposure
            )

        with np.errstate(all="ignore"):
            for survey, edges in zip(self.surveys, edges_in_s, strict=True):
                in_cells = -np.diff(above(survey.response, edges), append=0.0)
                parts.append(part(np.maximum(in_cells, 0), survey.sample.n, False))
                cells = np.searchsorted(edges[1:], survey.sample.log_s, side="right")
                counts.append(np.bincount(cells, minlength=len(edges)))
            if self._exposed:
                found = [days * above(seen, np.zeros(1)) for seen, days, _ in self._exposed]
                parts.append(part(np.hstack(found), self._counts.sum(), True))
                counts.append(self._counts)
        expected = [own.expected(law)[0] for own in parts]
        return SkyBinning(Cells.join(parts), counts, [own / own.sum() for own in expected])


@dataclass(frozen=True)
class SkyBinning:
    """The surveys' bursts in cells, with the share of each cell under a reference law."""

    cells: Cells
    counts: list[Array]
    shares: list[Array]

    @property
    def observed(self) -> Counts:
        return Counts(np.hstack(self.counts)[None], np.ones(1))

    def draw(
        self, rng: np.random.Generator, count: int, values: bool
    ) -> tuple[Counts, list[Draws]]:
        pairs = zip(self.counts, self.shares, strict=True)
        drawn = [rng.multinomial(counts.sum(), shares, count) for counts, shares in pairs]
        return Counts(np.hstack(drawn), np.ones(count)), []
