"""The interface that every kind of data must give to the fitter."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from .._core.types import Array, Real
from ..stats.binning import Edges

#: Values by parameter name. Each is a number, or a column of shape (sets of parameters, 1).
Parameters: TypeAlias = dict[str, Any]


class CountTerm(NamedTuple):
    """ln of the number of bursts that a model expects, and the number that was found."""

    log_expected: Array
    #: If the bursts have unequal weights, this is their effective number.
    found: Real

    @classmethod
    def from_detectable(cls, log_detectable: Array, n_bursts: Real = 1.0) -> "CountTerm":
        """Return the term for bursts with these ln detectable counts, of shape (..., bursts).

        Each burst is weighted by the inverse of the model's counts above its threshold. The sum of
        the weights estimates the amplitude, and the sum of their squares estimates its variance.
        """
        lowest = log_detectable.min(axis=-1)
        weights = np.exp(lowest[..., None] - log_detectable)
        total, squares = (n_bursts * weights).sum(axis=-1), (n_bursts * weights**2).sum(axis=-1)
        return cls(lowest + np.log(total / squares), total**2 / squares)


@dataclass(frozen=True)
class Differences:
    """Finite differences of a table calculated at some points, then one step in each direction."""

    #: The steps, with shape (directions, points).
    steps: Array
    #: If each replicate (simulated sample) has its own point: the replicate of each table row.
    rows: Array | None = None

    def _split(self, table: Array) -> Array:
        return table.reshape(len(self.steps) + 1, self.steps.shape[1], -1)

    def value(self, table: Array) -> Array:
        """Return the table at the points, with shape (points, entries)."""
        return self._split(table)[0]

    def derivative(self, table: Array) -> Array:
        """Return the table's derivatives, with shape (points, directions, entries)."""
        table = self._split(table)
        return ((table[1:] - table[0]) / self.steps[..., None]).swapaxes(0, 1)


class Dataset(ABC):
    """An immutable set of data, with its likelihood.

    A ``law`` is the model at given parameter values, as `Family.law` returns it: for a model of the
    counts, a `~astrofrbcount.stats.laws.Law`. If it holds many sets of parameters, each result has
    a row for each set. ``nuisances`` has the values of the dataset's nuisance parameters, such as a
    calibration error. A replicate is one simulated copy of the data.
    """

    #: This dataset's own nuisance parameters, each with the sigma of a Gaussian prior about 0.
    nuisances: Mapping[str, float] = {}
    #: Whether the number of bursts enters the likelihood, as it can if the exposure is known.
    is_counted = True
    #: Roughly how many array elements one evaluation, or one replicate, needs.
    size = 500
    #: The effective number of groups, such as days, if the replicates resample whole groups.
    n_groups: float | None = None
    #: Whether the optimiser should use `score` in place of second differences of the likelihood.
    prefers_scoring = False
    #: Each replicate's number of bursts divided by the data's, if that number was drawn at random.
    relative_number: Array | None = None

    @abstractmethod
    def log_terms(self, law: Any, nuisances: Parameters) -> Array:
        """Return each burst's log-likelihood, given how many bursts there are."""

    @abstractmethod
    def count(self, law: Any, nuisances: Parameters) -> CountTerm:
        """Return ln of the number of bursts that the law expects, and the number that was found."""

    def terms_and_count(
        self, law: Any, nuisances: Parameters, with_count: bool
    ) -> tuple[Array, CountTerm | None]:
        """Return `log_terms`, and the `count` if it is wanted; the two may share their work."""
        return self.log_terms(law, nuisances), self.count(law, nuisances) if with_count else None

    def evaluate(
        self, law: Any, nuisances: Parameters, with_count: bool
    ) -> tuple[Array, CountTerm | None]:
        """Return the log-likelihood summed over the bursts, and the `count` if it is wanted."""
        terms, count = self.terms_and_count(law, nuisances, with_count)
        return terms.sum(axis=-1), count

    def score(
        self, law: Any, nuisances: Parameters, with_count: bool, differences: Differences
    ) -> tuple[Array, Array, CountTerm | None]:
        """Return the log-likelihood's gradient, its information matrix, and the `count` if wanted.

        The information is the sum of the outer products of the bursts' gradients, which needs no
        second derivative (Berndt, Hall, Hall & Hausman 1974, Ann. Econ. Soc. Meas. 3, 653).
        """
        data = self if differences.rows is None else self.take(differences.rows)
        terms, count = data.terms_and_count(law, nuisances, with_count)
        scores = differences.derivative(terms)
        return scores.sum(axis=-1), scores @ scores.swapaxes(1, 2), count

    def binned(self, law: Any, edges: Edges) -> "Dataset":
        """Return the data in bins that suit this law, if binning makes them faster to fit."""
        return self

    def simulate(
        self, law: Any, nuisances: Parameters, rng: np.random.Generator, size: int
    ) -> Self:
        """Return one dataset that holds ``size`` replicates, each a row of its arrays."""
        raise NotImplementedError

    def take(self, rows: Array) -> Self:
        """Return a dataset that holds only the replicates in these rows."""
        return self

    def distance(self, name: str, law: Any, nuisances: Parameters) -> Array:
        """Return each replicate's test statistic, such as ``"ks"``, against its row of the law."""
        raise NotImplementedError
