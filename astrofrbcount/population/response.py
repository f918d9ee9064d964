"""See the sky's counts through a survey's beam."""

from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import numpy as np

from .._core import checks as check
from .._core.types import Array, Real
from ..exceptions import InputError
from ..modeling import CountsModel
from ..modeling.family import Family, family_of
from ..stats.laws import Law
from ..stats.numerics import log_weighted_sum
from ..surveys import Beam, Survey, get_survey

#: The whole sky, in square degrees.
SKY = (4 * np.pi * u.sr).to_value(u.deg**2)
#: A beam is followed down to a sensitivity of exp(-DEPTH).
DEPTH = 30.0
#: For more bursts than this, a search interpolates the density, except where its ln bends
#: upwards by more than this from one knot to the next.
_KNOTS, _SHARP = 80, 0.3


def resolve_survey(survey: str | Survey | None, **overrides: Any) -> Survey:
    """Return the named survey, or a blank one, with the given properties in place of its own."""
    found = Survey("custom") if survey is None else get_survey(survey)
    return replace(found, **{name: v for name, v in overrides.items() if v is not None})


def sky_family(model: CountsModel) -> tuple[Family, float]:
    """Return a model's family in Jy ms, and ln of the factor that makes it a rate a day."""
    family = family_of(model, check.JY_MS)
    family.adopt_counts_unit(u.day**-1)
    if not (unit := family.counts_unit).is_equivalent(u.day**-1):
        raise InputError(f"the model's amplitude must be a rate over the whole sky, not in {unit}")
    return family, float(np.log(unit.to(u.day**-1)))


def sky_law(model: CountsModel) -> tuple[Law, float]:
    """Return a model's law in Jy ms, and ln of the factor that makes it bursts per sky per day."""
    family, log_norm = sky_family(model)
    check.number(family.own[family.names[0]], "the model's amplitude", above=0)
    law = family.own_law()
    if not law.log_above(0.0) < np.inf:
        raise InputError("the model's counts are infinite: its slope must end up negative")
    return law, log_norm


def _depths(count: int) -> Array:
    """Return edges in -ln B that are closest together on axis, where most bursts arrive."""
    return DEPTH * np.sinh(np.linspace(0, 6, count + 1)) / np.sinh(6)


class Response:
    """A beam and its on-axis threshold in Jy ms, prepared for integrals over the sky."""

    def __init__(self, beam: Beam, fluence_threshold: float) -> None:
        self.log_threshold = np.log(fluence_threshold)
        # The density needs the counts within shells of the beam, which stays right
        # even for a law with a sharp edge.
        self.edges = _depths(120)
        self.shells = np.diff(beam._within(self.edges)) / np.diff(self.edges) / SKY
        # The cumulative counts need two nodes a shell, matched to its mean and variance.
        fine = _depths(500 * 8)
        area = np.diff(beam._within(fine)).reshape(500, 8) / SKY
        depth = ((fine[1:] + fine[:-1]) / 2).reshape(500, 8)
        seen = area.sum(axis=1) > 0
        area, depth = area[seen], depth[seen]
        mean = np.average(depth, axis=1, weights=area)
        spread = np.sqrt(np.average((depth - mean[:, None]) ** 2, axis=1, weights=area))
        self.nodes = np.concatenate([mean - spread, mean + spread])
        self.weights = np.tile(area.sum(axis=1) / 2, 2)


@dataclass(frozen=True)
class Observed(Law):
    """The law of s = value / threshold that a beam makes of the sky's law."""

    sky: Law
    response: Response
    #: Whether the density at many values may be interpolated.
    rough: bool = False

    def _sky_above(self, u: Real, depths: Array) -> Array:
        """Return ln of the sky's counts that reach ``u`` at each of these depths in the beam."""
        at = np.asarray(u)[..., None] + self.response.log_threshold + depths
        above = self.sky.log_above(at.ravel())
        return above.reshape(*above.shape[:-1], *at.shape)

    def log_above(self, u: Real) -> Array:
        return log_weighted_sum(self._sky_above(u, self.response.nodes), self.response.weights)

    def log_density(self, u: Real) -> Array:
        u = np.asarray(u)
        if not self.rough or len(u) <= _KNOTS:
            blocks = np.array_split(u, 1 + len(u) // 2000)
            return np.concatenate([self._exact_density(block) for block in blocks], axis=-1)
        knots = u.max() * np.sinh(np.linspace(0, 2, _KNOTS)) / np.sinh(2)
        place = np.interp(u, knots, np.arange(_KNOTS))
        left, at_knots = np.minimum(place.astype(int), _KNOTS - 2), self._exact_density(knots)
        density = at_knots[..., left] + np.diff(at_knots)[..., left] * (place - left)
        # A straight line from a spike at one knot would lift the bursts beside it.
        bends = np.diff(at_knots, 2).reshape(-1, _KNOTS - 2)
        sharp = np.pad((bends > _SHARP).any(axis=0), 1)
        if (near := (sharp[:-1] | sharp[1:])[left]).any():
            density[..., near] = self._exact_density(u[near])
        return density

    def _exact_density(self, u: Array) -> Array:
        above = self._sky_above(u, self.response.edges)
        within = -np.diff(np.exp(above - above[..., :1]))
        return above[..., 0] + np.log(np.maximum(within @ self.response.shells, 1e-300))
