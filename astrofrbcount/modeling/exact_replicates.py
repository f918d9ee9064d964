"""Unbinned replicates (simulated samples), for a model with a break and an ``exact_fit``.

A free break fits chance structure among individual values, which binning would hide.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core.montecarlo import simulate
from .._core.types import Array, Driver
from ..fitting.dataset import Parameters
from ..stats.binning import MANY_BURSTS
from ..stats.distances import DISTANCES
from ..stats.numerics import sorted_exponentials
from .family import CountsFamily
from .sample_fit import BREAK_MARGIN, SampleFit, break_candidates


@dataclass(frozen=True)
class ExactReplicates:
    """Simulates and refits unbinned samples. Its methods are tasks for the Monte-Carlo driver."""

    family: CountsFamily
    truth: Parameters
    n: int
    threshold: float

    @classmethod
    def of(cls, fit: SampleFit) -> Self | None:
        """Return the replicates of a fit, or None if binned ones are needed or are good enough."""
        if fit.has_free_break and fit.has_exact_replicates and fit.sample.n <= MANY_BURSTS:
            return cls(fit.family, fit.parameters, fit.sample.n, fit.highest_threshold)
        return None

    def _draw(self, rng: np.random.Generator, count: int) -> Array:
        """Return sorted ln(value / threshold), with shape (count, bursts)."""
        start, shares = np.log(self.threshold), -np.expm1(-sorted_exponentials(rng, count, self.n))
        log_x = self.family.law(self.truth).quantile(shares, start, np.inf)
        return np.maximum.accumulate(log_x, axis=1) - start

    def distances(self, name: str, rng: np.random.Generator, count: int) -> Array:
        """Draw and refit replicates, and return the goodness-of-fit statistic of each."""
        start, model = np.log(self.threshold), self.family.model
        with np.errstate(all="ignore"):
            log_s = self._draw(rng, count)
            statistics = model.sufficient_statistics(log_s, break_candidates(log_s))
            found = model.exact_fit(statistics, self.n, self.threshold)[1]
            law = self.family.law(
                self.truth | {key: estimates[:, None] for key, estimates in found.items()}
            )
            below = -np.expm1(law.log_above(log_s + start) - law.log_above(start))
        return DISTANCES[name][1](below)

    def deviances(self, rng: np.random.Generator, count: int) -> Array:
        """Return the smallest critical D at which each replicate's interval holds the true break.

        D is twice the drop of the profile log-likelihood. The profile is jagged, and an interval
        spans all its dips, so this is the lowest D at or beyond the truth, seen from the best fit.
        """
        truth = np.log(self.truth[str(self.family.break_parameter)] / self.threshold)
        with np.errstate(all="ignore"):
            log_s = self._draw(rng, count)
            places = log_s[:, BREAK_MARGIN:-BREAK_MARGIN]
            nearest = np.clip(truth, places[:, :1], places[:, -1:])
            places = np.hstack([places, nearest])
            gains = self.family.model.break_gains(log_s, places)
        sides = (
            np.where(side, gains, -np.inf).max(axis=1)
            for side in (places <= nearest, places >= nearest)
        )
        return 2 * np.abs(np.subtract(*sides))


def calibrated_sample(fit: SampleFit, n_mc_samples: int, driver: Driver) -> SampleFit:
    """Return the fit with calibrated intervals; a break's replicates are unbinned if possible."""
    exact = ExactReplicates.of(fit) if fit.dataset.groups is None else None
    if exact is None:
        return fit.calibrated(n_mc_samples, driver) if n_mc_samples else fit
    name, breaks, log_s = str(fit.family.break_parameter), fit.hints.breaks, fit.sample.log_s
    places = np.log(breaks / fit.highest_threshold)
    gains = fit.family.model.break_gains(np.sort(log_s)[None], places[None])[0]
    profile = [(gain, {name: place}) for gain, place in zip(gains, breaks, strict=True)]
    fit = replace(fit, break_profile=profile)
    if not n_mc_samples:
        return fit
    fit = fit.calibrated(n_mc_samples, driver, [n for n in fit.problem.free if n != name])
    deviances = simulate(exact.deviances, n_mc_samples, fit.sample.n, **driver)
    return replace(fit, deviances={**fit.deviances, name: deviances})
