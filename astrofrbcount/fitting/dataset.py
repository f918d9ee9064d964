"""What the fit needs of any kind of data."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from .._core.types import Array, Real
from ..stats.binning import Edges

#: A number, or a column of them, for each parameter.
Parameters: TypeAlias = dict[str, Any]


class CountTerm(NamedTuple):
    """The number of bursts that a law expects, and the number that was found."""

    log_expected: Array
    #: Where some bursts stand for more of the counts than others, this is their effective number.
    found: Real

    @classmethod
    def from_detectable(cls, log_detectable: Array, n_bursts: Real = 1.0) -> "CountTerm":
        """Return the term of bursts that each had these counts above their thresholds.

        A burst stands for the inverse of the counts that its threshold admits, so the sum of
        those estimates the amplitude, and the sum of their squares its variance.
        """
        lowest = log_detectable.min(axis=-1)
        weights = np.exp(lowest[..., None] - log_detectable)
        total, squares = (n_bursts * weights).sum(axis=-1), (n_bursts * weights**2).sum(axis=-1)
        return cls(lowest + np.log(total / squares), total**2 / squares)


@dataclass(frozen=True)
class Differences:
    """Reads tables that were calculated at some points, and then one step along each direction."""

    #: The steps, with shape (directions, points).
    steps: Array
    #: For replicates that each have a point: the replicate of each row of such a table.
    rows: Array | None = None

    def _split(self, table: Array) -> Array:
        return table.reshape(len(self.steps) + 1, self.steps.shape[1], -1)

    def value(self, table: Array) -> Array:
        """Return the table at the points, with shape (points, entries)."""
        return self._split(table)[0]

    def derivative(self, table: Array) -> Array:
        """Return its derivatives, with shape (points, directions, entries)."""
        table = self._split(table)
        return ((table[1:] - table[0]) / self.steps[..., None]).swapaxes(0, 1)


class Dataset(ABC):
    """Data that never change, with their likelihood.

    A ``law`` is whatever the model's family makes of its parameters: for a model of the counts,
    a `~astrofrbcount.stats.laws.Law`. It may hold many sets of parameters, and each result then
    has a row for each. ``nuisances`` has a number or a column for each of the dataset's own.
    """

    #: Its own parameters, which no other dataset has, each with the sigma of a prior about 0.
    nuisances: Mapping[str, float] = {}
    #: Whether the number of its bursts says anything, as it does if the exposure is known.
    is_counted = True
    #: About how many numbers one evaluation, or one replicate, needs.
    size = 500
    #: The effective number of groups, such as days, if its replicates are drawn from whole ones.
    n_groups: float | None = None
    #: Whether `score` is a better guide to the maximum than second differences are.
    prefers_scoring = False
    #: Of replicates: each one's number of bursts over the data's, if that was drawn.
    relative_number: Array | None = None

    @abstractmethod
    def log_terms(self, law: Any, nuisances: Parameters) -> Array:
        """Return each burst's log-likelihood, given how many bursts there are."""

    @abstractmethod
    def count(self, law: Any, nuisances: Parameters) -> CountTerm:
        """Return the number of bursts that the law expects, and the number that was found."""

    def terms_and_count(
        self, law: Any, nuisances: Parameters, with_count: bool
    ) -> tuple[Array, CountTerm | None]:
        """Return `log_terms`, and the `count` if it is wanted; the two may share their work."""
        return self.log_terms(law, nuisances), self.count(law, nuisances) if with_count else None

    def evaluate(
        self, law: Any, nuisances: Parameters, with_count: bool
    ) -> tuple[Array, CountTerm | None]:
        """Return the same with the terms summed."""
        terms, count = self.terms_and_count(law, nuisances, with_count)
        return terms.sum(axis=-1), count

    def score(
        self, law: Any, nuisances: Parameters, with_count: bool, differences: Differences
    ) -> tuple[Array, Array, CountTerm | None]:
        """Return the gradient of that sum, its information, and the `count` if it is wanted.

        The information is the sum of the squares of the bursts' own gradients, which needs no
        second derivative (Berndt, Hall, Hall & Hausman 1974, Ann. Econ. Soc. Meas. 3, 653).
        """
        data = self if differences.rows is None else self.take(differences.rows)
        terms, count = data.terms_and_count(law, nuisances, with_count)
        scores = differences.derivative(terms)
        return scores.sum(axis=-1), scores @ scores.swapaxes(1, 2), count

    def binned(self, law: Any, edges: Edges) -> "Dataset":
        """Return the same data in cells that suit this law, if that makes them faster to fit."""
        return self

    def simulate(
        self, law: Any, nuisances: Parameters, rng: np.random.Generator, size: int
    ) -> Self:
        """Return one dataset that holds ``size`` replicates, each a row of its arrays."""
        raise NotImplementedError

    def take(self, rows: Array) -> Self:
        """Return these of its replicates."""
        return self

    def distance(self, name: str, law: Any, nuisances: Parameters) -> Array:
        """Return each replicate's distance, such as ``"ks"``, from its own row of the law."""
        raise NotImplementedError
