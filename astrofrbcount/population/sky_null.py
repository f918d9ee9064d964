"""Calibrate a curved model of the sky against one power law, by simulation.

An optimiser for every replicate would take hours. Instead the bursts are counted in fine
cells of s, and both hypotheses are maximised over fixed grids of parameters, which takes
one matrix product. The data go through the same grids, so the test stays valid.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import toeplitz

from .._core.types import Array
from ..modeling import BrokenPowerLawCounts, CutoffPowerLawCounts
from ..stats.laws import BrokenLaw, CutoffLaw, Law, LogNormalLaw, PowerLaw
from ..surveys import Beam
from .response import DEPTH, SKY

#: The cells' width in ln s, and their number. The last has no upper end.
_STEP, _CELLS = 0.1, 100


@dataclass(frozen=True)
class Seen:
    """One survey's part in the fit."""

    beam: Beam
    #: The on-axis fluence, in Jy ms, at s = 1.
    floor: float
    log_s: Array
    #: If the exposure is used: its days, its bursts, and the fluence threshold of those.
    exposure: tuple[float, int, float] | None


def alternatives(model: object, alpha: float, stderr: float, scales: Array) -> Iterator[Law]:
    """Yield laws with arrays of parameters that span the curved hypothesis."""
    shifts = np.sinh(np.linspace(-1, 1, 21) * np.arcsinh(12 / stderr)) * stderr
    if isinstance(model, BrokenPowerLawCounts):
        bright = alpha * np.exp(np.clip(np.arcsinh(shifts / alpha), -2, 9))
        faint, bright = np.array(list(product(alpha + shifts, bright))).T[..., None]
        yield from (BrokenLaw(np.log(scale), faint, bright) for scale in scales)
        return
    slopes = (alpha + np.sinh(np.linspace(-0.4, 1, 41) * np.arcsinh(6 / stderr)) * stderr)[:, None]
    if isinstance(model, CutoffPowerLawCounts):
        for scale in np.geomspace(scales[0], 30 * scales[-1], 30):
            yield CutoffLaw(slopes, 1 / scale)
    else:
        for sigma in np.geomspace(0.3, 30, 30):
            yield LogNormalLaw(np.log(scales).mean(), 2 * slopes - alpha, sigma)


class _View:
    """A beam as a matrix, from the sky's cumulative counts to those observed at each cell."""

    def __init__(self, beam: Beam, floor: float, lowest: float) -> None:
        depth = _STEP * np.arange(_CELLS + int(DEPTH / _STEP))
        self.at, self.scale = np.log(floor) + depth, lowest
        # Share the beam's area between the nearest nodes, as linear interpolation would.
        within = beam._within(depth[:, None] + _STEP * (np.arange(16) + 0.5) / 16).mean(axis=1)
        row = np.diff(within, prepend=0.0) / SKY
        self.matrix = toeplitz(np.append(row[0], np.zeros(_CELLS - 1)), row).T

    def above(self, law: Law) -> Array:
        # One common scale keeps the surveys comparable, and steep laws from overflowing.
        above = law.log_above(self.at) - law.log_above(np.log(self.scale))
        return np.exp(above) @ self.matrix


class GridTest:
    """Draws power-law replicates of all the surveys, and returns D for each."""

    def __init__(
        self, surveys: Sequence[Seen], alpha: float, stderr: float, curved: Iterator[Law]
    ) -> None:
        lowest = min(seen.floor for seen in surveys)
        views = [_View(seen.beam, seen.floor, lowest) for seen in surveys]
        exposed = [(seen.beam, *seen.exposure) for seen in surveys if seen.exposure]
        counters = [(_View(beam, floor, lowest), days) for beam, days, _, floor in exposed]

        def log_shares(law: Law) -> Array:
            """Return ln of each cell's probability, one row a set of parameters."""
            blocks = [-np.diff(view.above(law), append=0.0) for view in views]
            if counters:
                blocks.append(np.hstack([days * view.above(law)[:, :1] for view, days in counters]))
            shares = [block / block.sum(axis=1, keepdims=True) for block in blocks]
            return np.log(np.maximum(np.nan_to_num(np.hstack(shares)), 1e-300))

        with np.errstate(all="ignore"):
            straight = alpha * np.exp(np.linspace(-6, 6, 241) * stderr / alpha)
            self.null = log_shares(PowerLaw(straight[:, None]))
            self.curved = np.vstack([log_shares(law) for law in curved])
        cells = (np.minimum(seen.log_s / _STEP, _CELLS - 1).astype(int) for seen in surveys)
        self.observed = [np.bincount(cell, minlength=_CELLS) for cell in cells]
        if exposed:
            self.observed.append(np.array([n for _, _, n, _ in exposed]))

    def statistic(self, counts: Array) -> Array:
        gain = (counts @ self.curved.T).max(axis=-1) - (counts @ self.null.T).max(axis=-1)
        return 2 * np.maximum(gain, 0)

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        ends = np.cumsum([len(block) for block in self.observed])[:-1]
        truth = np.split(np.exp(self.null[len(self.null) // 2]), ends)
        drawn = [
            rng.multinomial(block.sum(), shares / shares.sum(), count)
            for block, shares in zip(self.observed, truth, strict=True)
        ]
        return self.statistic(np.hstack(drawn))
