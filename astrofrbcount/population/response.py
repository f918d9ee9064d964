"""See the sky's counts through a survey's beam."""

from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from scipy.linalg import toeplitz

from .. import _checks as check
from .._sample import Array
from ..exceptions import InputError
from ..modeling import CountsModel
from ..modeling.optimise import adopt_unit
from ..stats.laws import Law, TabulatedLaw
from ..surveys import Beam, Survey, get_survey

#: The whole sky, in square degrees.
SKY = (4 * np.pi * u.sr).to_value(u.deg**2)
#: A beam is followed down to a sensitivity of exp(-DEPTH).
DEPTH = 30.0


def resolve_survey(survey: Any, **overrides: Any) -> Survey:
    """Return the named survey, or a blank one, with the given properties in place of its own."""
    found = Survey("custom") if survey is None else get_survey(survey)
    return replace(found, **{name: v for name, v in overrides.items() if v is not None})


def sky_law(model: CountsModel) -> tuple[Law, float]:
    """Return a model's law in Jy ms, and the factor that makes it bursts per sky per day."""
    model = adopt_unit(model, check.JY_MS)
    law, log_norm = model._in_unit(check.JY_MS)
    if not np.isfinite(log_norm):
        raise InputError("the model's counts are infinite: its slope must end up negative")
    amplitude = getattr(model, model.param_names[0])
    unit = model._output_unit(amplitude.unit or u.day**-1)
    if not unit.is_equivalent(u.day**-1):
        raise InputError(f"the model's amplitude must be a rate over the whole sky, not in {unit}")
    return law, float(np.log(amplitude.value * unit.to(u.day**-1)) + log_norm)


class Response:
    """The counts that a beam observes at s = 1, exp(step), exp(2 step), ...

    The sky's counts are taken in cells of ln fluence. A cell is seen above s by the part
    of the beam that is sensitive enough, so the observed counts are a matrix product.
    """

    def __init__(
        self, beam: Beam, fluence_threshold: float, log_s_max: float = 0.0, step: float = 0.02
    ) -> None:
        self.log_s = step * np.arange(int(log_s_max / step) + 3)
        n_cells = len(self.log_s) + int(DEPTH / step)
        self.edges = np.log(fluence_threshold) + step * np.arange(n_cells + 1)
        depth = step * np.arange(n_cells + 1)
        within = beam._within(depth[:-1, None] + step * (np.arange(8) + 0.5) / 8).mean(axis=1)
        self.above = self._matrix(within / SKY)
        self.density = self._matrix(np.diff(beam._within(depth)) / step / SKY)

    def _matrix(self, row: Array) -> Array:
        return toeplitz(np.append(row[0], np.zeros(len(self.log_s) - 1)), row)

    def cells(self, law: Law) -> tuple[Array, Array]:
        """Return the sky's counts in each cell over those above the first, and ln of those."""
        with np.errstate(invalid="ignore"):
            above = law.log_above(self.edges)
            counts = np.exp(above - above[..., :1])
        return np.maximum(counts[..., :-1] - counts[..., 1:], 0), above[..., 0]

    def observe(self, law: Law) -> TabulatedLaw:
        """Return the observed law of s, averaged over the whole sky."""
        cells, scale = self.cells(law)
        above, density = (
            np.log(np.maximum(matrix @ cells, 1e-300)) + scale
            for matrix in (self.above, self.density)
        )
        return TabulatedLaw(self.log_s, above, density)
