"""The likelihood of one repeater's bursts, from observations with different thresholds.

A stretch is observing time with one threshold. An epoch is a set of stretches in which the source
is taken to be equally active.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._core.types import Array
from ..fitting.dataset import CountTerm, Dataset, Parameters
from ..stats.distances import kolmogorov_smirnov
from ..stats.exact import poisson_deviance
from ..stats.laws import Law


@dataclass(frozen=True, eq=False)
class CampaignDataset(Dataset):
    """The model counts bursts per hour. Conditioning on each epoch's total removes its activity."""

    #: ln of each burst's value, and the index of its stretch. Simulated samples have a row each.
    log_x: Array
    stretch: Array
    #: For each stretch: ln of its threshold, its exposure in hours, and the indices of its
    #: campaign, epoch and telescope.
    log_thresholds: Array
    hours: Array
    campaign: Array
    epoch: Array
    telescope: Array
    #: The telescopes with an uncertain calibration, and the standard deviation of ln of its factor.
    telescopes: tuple[str, ...] = ()
    calibration_error: float = 0.0
    #: (name, ln x): treat the amplitude of this name as the rate above x, to profile that rate.
    pivot: tuple[str, float] | None = None

    @property
    def nuisances(self) -> dict[str, float]:  # type: ignore[override]
        return {f"calibration of {name}": self.calibration_error for name in self.telescopes}

    @property
    def n(self) -> int:
        return self.log_x.shape[-1]

    @property
    def size(self) -> int:  # type: ignore[override]
        return 8 * (self.n + len(self.hours))

    @cached_property
    def in_epoch(self) -> Array:
        """An indicator matrix of each stretch's epoch, with shape (stretches, epochs)."""
        return np.eye(self.epoch.max() + 1)[self.epoch]

    def shifts(self, nuisances: Parameters) -> Array:
        """Return ln(measured value / true value) for each stretch."""
        if not self.telescopes:
            return np.zeros(len(self.hours))
        columns = np.broadcast_arrays(*(np.atleast_1d(nuisances[name]) for name in self.nuisances))
        return np.concatenate(columns, axis=-1)[..., self.telescope]

    def _of_bursts(self, of_stretches: Array) -> Array:
        if self.stretch.ndim == 1 or of_stretches.ndim == 1:
            return of_stretches[..., self.stretch]
        return np.take_along_axis(of_stretches, self.stretch, axis=-1)

    def log_expected(self, law: Law, nuisances: Parameters) -> Array:
        """Return ln of the expected number of bursts in each stretch, at the mean activity."""
        return law.log_above(self.log_thresholds - self.shifts(nuisances)) + np.log(self.hours)

    def log_shares(self, law: Law, nuisances: Parameters) -> Array:
        """Return ln of each stretch's share of its epoch's bursts."""
        expected = self.log_expected(law, nuisances)
        expected = expected - expected.max(axis=-1, keepdims=True)
        return expected - np.log(np.exp(expected) @ self.in_epoch)[..., self.epoch]

    def log_terms(self, law: Law, nuisances: Parameters) -> Array:
        shifts = self.shifts(nuisances)
        of_stretches = self.log_shares(law, nuisances) - law.log_above(self.log_thresholds - shifts)
        return law.log_density(self.log_x - self._of_bursts(shifts)) + self._of_bursts(of_stretches)

    def count(self, law: Law, nuisances: Parameters) -> CountTerm:
        total = np.logaddexp.reduce(self.log_expected(law, nuisances), axis=-1)
        if self.pivot is not None:
            name, log_x = self.pivot
            total = total + (np.log(nuisances[name]) - law.log_above(np.array([log_x])))[..., 0]
        return CountTerm(total, self.n)

    def expected(self, law: Law, nuisances: Parameters) -> Array:
        """Return the expected number of bursts in each stretch, given the total in its epoch."""
        in_epochs = self.in_epoch[np.atleast_2d(self.stretch)[0]].sum(axis=0)
        return np.exp(self.log_shares(law, nuisances)) * in_epochs[self.epoch]

    def chances(self, law: Law, nuisances: Parameters) -> Array:
        """Return, for each burst, the probability that a burst in its stretch is fainter."""
        shifts = self.shifts(nuisances)
        start = self._of_bursts(law.log_above(self.log_thresholds - shifts))
        return -np.expm1(law.log_above(self.log_x - self._of_bursts(shifts)) - start)

    def simulate(
        self, law: Law, nuisances: Parameters, rng: np.random.Generator, size: int
    ) -> Self:
        shares, epochs = np.exp(self.log_shares(law, nuisances)), self.epoch[self.stretch]
        stretch = np.empty((size, self.n), int)
        for epoch in np.unique(epochs):
            members, is_in_epoch = np.flatnonzero(self.epoch == epoch), epochs == epoch
            chances = shares[members] / shares[members].sum()
            stretch[:, is_in_epoch] = rng.choice(members, (size, is_in_epoch.sum()), p=chances)
        shifts = self.shifts(nuisances)[stretch]
        low = self.log_thresholds[stretch] - shifts
        log_x = law.quantile(rng.random(stretch.shape), low, np.inf) + shifts
        return replace(self, log_x=log_x, stretch=stretch)

    def take(self, rows: Array) -> Self:
        if self.log_x.ndim == 1:
            return self
        return replace(self, log_x=self.log_x[rows], stretch=self.stretch[rows])

    def distance(self, name: str, law: Law, nuisances: Parameters) -> Array:
        """Return two columns: the campaign counts' Poisson deviance, and the K-S distance."""
        in_campaign = np.eye(self.campaign.max() + 1)[self.campaign]
        seen = in_campaign[self.stretch].sum(axis=-2)
        deviance = poisson_deviance(seen, self.expected(law, nuisances) @ in_campaign).sum(axis=-1)
        return np.column_stack(
            [deviance, kolmogorov_smirnov(np.sort(self.chances(law, nuisances)))]
        )
