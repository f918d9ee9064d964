"""The joint likelihood of several datasets: their values, Poisson counts and nuisance priors."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core.types import Array
from ..stats.binning import Edges
from .dataset import CountTerm, Dataset, Differences, Parameters


@dataclass(frozen=True, eq=False)
class JointData:
    """Independent datasets, or replicates (simulated copies) of them.

    The Poisson likelihood of the burst numbers is split into a term for their total, which alone
    sets the amplitude, and a multinomial term for each dataset's share. The term for the total is
    added only if ``with_total`` is true.
    """

    datasets: Sequence[Dataset]
    #: For replicates, a row each: the measured value of each nuisance parameter (0 in the real
    #: data), and each counted dataset's number of bursts as a fraction of the real data's total.
    measured: dict[str, Array] = field(default_factory=dict)
    shares: Array | None = None
    is_drawn: bool = False

    @cached_property
    def priors(self) -> dict[str, float]:
        """The standard deviation of each nuisance parameter's prior."""
        return {name: x for dataset in self.datasets for name, x in dataset.nuisances.items()}

    @cached_property
    def counted(self) -> list[Dataset]:
        return [dataset for dataset in self.datasets if dataset.is_counted]

    @property
    def size(self) -> int:
        return max(dataset.size for dataset in self.datasets)

    @property
    def n_groups(self) -> float | None:
        return min(filter(None, (dataset.n_groups for dataset in self.datasets)), default=None)

    @property
    def prefers_scoring(self) -> bool:
        """Whether to use `score`. Second differences cost the square of the number of nuisances."""
        return bool(self.priors) or all(dataset.prefers_scoring for dataset in self.datasets)

    def _stacked(self, counts: Sequence[CountTerm]) -> tuple[Array, Array, Array]:
        """Return ln of the expected total, ln of each dataset's share, and the numbers found."""
        log_expected, found = (
            np.stack(np.broadcast_arrays(*column), axis=-1) for column in zip(*counts, strict=True)
        )
        log_total = np.logaddexp.reduce(log_expected, axis=-1)
        if self.shares is not None:
            found = self.shares * found.sum(axis=-1, keepdims=True)
        return log_total, log_expected - log_total[..., None], found

    def log_excess(self, law: Any, nuisances: Parameters) -> Array:
        """Return ln of the ratio of the expected total number of bursts to the number found."""
        log_total, _, found = self._stacked([part.count(law, nuisances) for part in self.counted])
        return log_total - np.log(found.sum(axis=-1))

    def _pull(self, name: str, nuisances: Parameters) -> Array:
        return (np.squeeze(nuisances[name]) - self.measured.get(name, 0.0)) / self.priors[name]

    def log_likelihood(self, law: Any, nuisances: Parameters, with_total: bool) -> Array:
        """Return the log-likelihood up to a constant; the total's term is 0 at its maximum."""
        with_counts, counts = with_total or len(self.counted) > 1, []
        total: Any = -sum(self._pull(name, nuisances) ** 2 for name in self.priors) / 2
        for dataset in self.datasets:
            value, count = dataset.evaluate(law, nuisances, with_counts and dataset.is_counted)
            total = total + value
            counts += [] if count is None else [count]
        if counts:
            log_total, log_shares, found = self._stacked(counts)
            total = total + np.where(found > 0, found * log_shares, 0).sum(axis=-1)
            if with_total:
                excess = log_total - np.log(found.sum(axis=-1))
                total = total + found.sum(axis=-1) * (excess - np.expm1(excess))
        return total

    def score(
        self,
        law: Any,
        nuisances: Parameters,
        with_total: bool,
        differences: Differences,
        columns: Sequence[Array],
        shape: tuple[int, int],
    ) -> tuple[Array, Array]:
        """Return the gradient, of ``shape`` (rows, coordinates), and the information matrix.

        For each dataset, ``columns`` gives the coordinate that each direction of the differences
        moves. The nuisance parameters are the last coordinates. One direction moves one of them in
        every dataset at once, so the cost is linear in their number.
        """
        with_counts = with_total or len(self.counted) > 1
        counts: list[CountTerm] = []
        n_points, (n_rows, size) = differences.steps.shape[1], shape
        slopes = np.zeros((n_points, len(self.counted), size))
        gradient = np.zeros((n_rows, size))
        information = np.zeros((n_points, size, size))
        for dataset, moved in zip(self.datasets, columns, strict=True):
            wanted, used = with_counts and dataset.is_counted, len(moved)
            slope, squares, count = dataset.score(law, nuisances, wanted, differences)
            gradient[:, moved] += slope[:, :used]
            information[:, moved[:, None], moved] += squares[:, :used, :used]
            if count is not None:
                log_expected, found = np.broadcast_arrays(*count)
                excess = log_expected - np.log(np.where(found > 0, found, 1))
                slopes[:, len(counts), moved] = differences.derivative(excess)[:, :used, 0]
                counts.append(CountTerm(log_expected[:n_points], found[:n_points]))
        if counts:
            log_total, log_shares, found = self._stacked(counts)
            n, shares = found.sum(axis=-1, keepdims=True), np.exp(log_shares)[..., None]
            slopes = np.where(np.isfinite(slopes), slopes, 0)
            expected = (np.exp(log_total)[:, None] if with_total else n) * shares[..., 0]
            gradient = gradient + ((found - expected)[:, None] @ slopes)[:, 0]
            if not with_total:
                slopes = slopes - (shares * slopes).sum(axis=1, keepdims=True)
            information = information + n[..., None] * (slopes.swapaxes(1, 2) @ (shares * slopes))
        at_points = {name: differences.value(nuisances[name]) for name in self.priors}
        for column, (name, sigma) in enumerate(self.priors.items(), size - len(self.priors)):
            gradient[:, column] -= self._pull(name, at_points) / sigma
            information[:, column, column] += sigma**-2
        return gradient, information

    def binned(self, law: Any, edges: Edges) -> "JointData":
        return JointData([dataset.binned(law, edges) for dataset in self.datasets])

    def simulate(
        self, law: Any, nuisances: Parameters, rng: np.random.Generator, size: int, any_total: bool
    ) -> "JointData":
        """Return replicates, each with a new simulated measurement of every nuisance parameter.

        With ``any_total``, the total number of bursts is drawn from the Jeffreys posterior of a
        Poisson mean, so that a rate's interval is valid for a few bursts as well as for many.
        """
        drawn = [dataset.simulate(law, nuisances, rng, size) for dataset in self.datasets]
        measured = {name: rng.normal(nuisances[name], x, size) for name, x in self.priors.items()}
        if not self.counted:
            return JointData(drawn, measured, is_drawn=True)
        _, log_shares, found = self._stacked([part.count(law, nuisances) for part in self.counted])
        n, shares = float(found.sum()), np.ones((size, 1))
        if len(self.counted) > 1:
            expected = np.exp(log_shares)
            shares = rng.multinomial(round(n), expected / expected.sum(), size) / n
        numbers = [part.relative_number for part in drawn if part.relative_number is not None]
        if numbers:
            shares = shares * np.transpose(numbers)
        elif any_total:
            shares = shares * rng.gamma(n + 0.5, 1 / n, (size, 1))
        return JointData(drawn, measured, shares, is_drawn=True)

    def take(self, rows: Array) -> "JointData":
        """Return only the replicates in these rows."""
        return replace(
            self,
            datasets=[dataset.take(rows) for dataset in self.datasets],
            measured={name: values[rows] for name, values in self.measured.items()},
            shares=None if self.shares is None else self.shares[rows],
        )
