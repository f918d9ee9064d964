"""The likelihood of one sample of values, each above its own threshold.

Here s is a value divided by its threshold. `Dataset` explains the terms law and replicate.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from .._core.sample import Sample
from .._core.types import Array, Scalar
from .._core.validation import saturation_level
from ..fitting.binned import BinnedDataset
from ..fitting.dataset import CountTerm, Dataset, Parameters
from ..stats.binning import PARTS_OF_A_CELL, Binning, Draws, Edges
from ..stats.distances import binned_distance
from ..stats.laws import Law, PowerLaw
from ..stats.likelihood import Likelihood
from ..stats.replicates import distances, fitted_cells
from ..stats.resampling import BinnedBootstrap, effective_groups

#: With more distinct thresholds than this, fine bins would need too much memory.
_MANY_RANGES = 5000


def rough_slope(*samples: Sample) -> float:
    """Return the slope of these bursts with no allowance for selection effects."""
    n = sum(sample.n for sample in samples)
    return -n / max(sum(sample.log_s.sum() for sample in samples), 1e-2 * n)


@dataclass(frozen=True, eq=False)
class SampleDataset(Dataset):
    likelihood: Likelihood
    log_exposure: float = 0.0
    #: Whether a power law of the values is treated as the same power law of value / threshold.
    of_s: bool = False
    #: Options for replicates: the saturation level, each burst's group if whole groups are
    #: resampled, whether to keep individual values, and whether they are a test's null samples.
    saturation: Scalar | None = None
    groups: Array | None = None
    keeps_values: bool = False
    is_null: bool = False

    @property
    def sample(self) -> Sample:
        return self.likelihood.sample

    @property
    def size(self) -> int:  # type: ignore[override]
        curves = len(self.sample.efficiencies) + len(self.sample.completenesses)
        return (self.sample.n + 1200 * curves) * (40 if self.sample.is_scattered else 1)

    @property
    def n_groups(self) -> float | None:  # type: ignore[override]
        return None if self.groups is None else effective_groups(self.groups)

    def log_terms(self, law: Law, nuisances: Parameters) -> Array:
        return self.likelihood.terms(law)

    def evaluate(
        self, law: Law, nuisances: Parameters, with_count: bool
    ) -> tuple[Array, CountTerm | None]:
        return self.likelihood(law), self.count(law, nuisances) if with_count else None

    def _log_exposures(self, law: Law) -> Array:
        """Return ln of the factor from the model's counts to each burst's expected counts."""
        log_thresholds = np.log(self.sample.thresholds)
        shift = law.log_above(0.0) - law.log_above(log_thresholds) if self.of_s else 0.0
        return np.asarray(self.log_exposure + shift)

    def count(self, law: Law, nuisances: Parameters) -> CountTerm:
        return CountTerm.from_detectable(self.likelihood.detectable(law) + self._log_exposures(law))

    def binned(self, law: Law, edges: Edges) -> "BinnedSample":
        saturation, bootstrap = None, None
        if edges == "data":  # no fit is known yet
            law = PowerLaw(min(rough_slope(self.sample), -1e-3))
        else:
            saturation = saturation_level(self.sample, self.saturation)
        if edges == "fine" and len(np.unique(self.sample.thresholds)) > _MANY_RANGES:
            edges = "model"
        exposures = self._log_exposures(law)
        binning = Binning(
            self.sample, law, saturation=saturation, edges=edges, log_exposure=exposures
        )
        if self.groups is not None and edges == "model":
            detectable = self.likelihood.detectable(law)
            weights = np.exp(detectable.min() - detectable - exposures)
            bootstrap = BinnedBootstrap(binning, self.groups, weights)
        options = self.keeps_values, self.is_null
        return BinnedSample(binning.cells, binning.observed, binning, bootstrap, *options)


@dataclass(frozen=True, eq=False)
class BinnedSample(BinnedDataset):
    """A binned sample. Replicates resample whole groups, or follow the law that set the bins."""

    binning: Binning
    bootstrap: BinnedBootstrap | None
    keeps_values: bool
    is_null: bool
    draws: list[Draws] = field(default_factory=list)

    @property
    def size(self) -> int:  # type: ignore[override]
        if self.keeps_values:
            return 1000 if self.binning.many else max(self.binning.n, 500)
        return 500 if self.binning.draws_counts or self.bootstrap else max(self.binning.n, 500)

    def simulate(
        self, law: Law, nuisances: Parameters, rng: np.random.Generator, size: int
    ) -> Self:
        if self.bootstrap is not None and self.is_null:
            shares = self.expected(law, nuisances).in_cells * self.cells.cells_in_range
            shares /= shares.sum(axis=1, keepdims=True)
            return replace(self, counts=self.bootstrap.with_random_signs(shares, rng, size))
        if self.bootstrap is not None:
            return replace(self, counts=self.bootstrap.draw(rng, size))
        counts, draws = self.binning.draw(rng, size, self.keeps_values)
        return replace(self, counts=counts, draws=draws)

    def distance(self, name: str, law: Law, nuisances: Parameters) -> Array:
        if not self.keeps_values:
            return super().distance(name, law, nuisances)
        expected = self.expected(law, nuisances).in_cells
        if self.binning.many:
            expected = np.repeat(expected, PARTS_OF_A_CELL, axis=1)
            return binned_distance(name, self.draws[0].detail, expected)
        return distances(name, self.binning, self.draws, fitted_cells(self.binning, expected))
