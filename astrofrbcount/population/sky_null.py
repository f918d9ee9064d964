"""Calibrate a curved model of the sky against one power law, by simulation.

An optimiser for every replicate would take hours. Instead the bursts are counted in fine
cells of s, and both hypotheses are maximised over fixed grids of parameters, which takes
one matrix product. The data go through the same grids, so the test stays valid.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from .._sample import Array
from ..modeling import BrokenPowerLawCounts, CutoffPowerLawCounts
from ..stats.laws import BrokenLaw, CutoffLaw, Law, LogNormalLaw, PowerLaw
from ..surveys import Beam
from .response import Response

_STEP = 0.1
#: Values of s from exp(_REACH) up share the last cell.
_REACH = 10.0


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


class GridTest:
    """Draws power-law replicates of all the surveys, and returns D for each."""

    def __init__(
        self, surveys: Sequence[Seen], alpha: float, stderr: float, curved: Iterator[Law]
    ) -> None:
        responses = [Response(seen.beam, seen.floor, _REACH, _STEP) for seen in surveys]
        exposed = [(seen.beam, *seen.exposure) for seen in surveys if seen.exposure]
        counters = [(Response(beam, floor, step=_STEP), days) for beam, days, _, floor in exposed]

        def log_shares(law: Law) -> Array:
            """Return ln of each cell's probability, one row a set of parameters."""
            blocks = []
            for response in responses:
                above = response.cells(law)[0] @ response.above.T
                blocks.append(-np.diff(above, append=0.0))
            if counters:
                parts = [(response.cells(law), response, days) for response, days in counters]
                blocks.append(
                    np.column_stack(
                        [days * (cells @ r.above[0]) * np.exp(scale - parts[0][0][1])
                         for (cells, scale), r, days in parts]
                    )
                )  # fmt: skip
            shares = [block / block.sum(axis=1, keepdims=True) for block in blocks]
            return np.log(np.maximum(np.nan_to_num(np.hstack(shares)), 1e-300))

        with np.errstate(all="ignore"):
            straight = alpha * np.exp(np.linspace(-6, 6, 241) * stderr / alpha)
            self.null = log_shares(PowerLaw(straight[:, None]))
            self.curved = np.vstack([log_shares(law) for law in curved])
        self.observed = [
            np.bincount(np.searchsorted(r.log_s, seen.log_s, "right") - 1, minlength=len(r.log_s))
            for r, seen in zip(responses, surveys, strict=True)
        ]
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
