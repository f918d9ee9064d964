"""See the sky's counts through a survey's beam."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import numpy as np

from ..._core import checks as check
from ..._core.types import Array, Real
from ...exceptions import InputError
from ...modeling import CountsModel
from ...modeling.family import Family, family_of
from ...stats.laws import Law, PowerLaw
from ...stats.numerics import log_weighted_sum
from ...surveys import Beam, Survey, get_survey
from ...surveys.beams import SKY

#: A beam is followed down to a sensitivity of exp(-DEPTH).
DEPTH = 30.0
#: Numbers that one evaluation of the sky's counts may need.
_BLOCK = 250_000


def resolve_survey(survey: str | Survey | None, **overrides: Any) -> Survey:
    """Return the named survey, or a blank one, with the given properties in place of its own."""
    found = Survey("custom") if survey is None else get_survey(survey)
    given = {name: value for name, value in overrides.items() if value is not None}
    if getattr(found.beam, "is_nominal", False) and {"beam", "exposure"} & set(given):
        found = replace(found, beam=None, exposure=None)  # they mean nothing apart
    return replace(found, **given)


def fluence_ratio(frequency: u.Quantity, reference: u.Quantity, spectral_index: float) -> float:
    """Return a burst's fluence at one frequency over that at another."""
    log_ratio = np.log(float(frequency / reference)) * check.spectral_index(spectral_index)
    if abs(log_ratio) > 100:
        raise InputError(f"{frequency:g} is too far from {reference:g} to scale fluences to it")
    return float(np.exp(log_ratio))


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
    """A beam, prepared for integrals over the sky. Depths are -ln B."""

    def __init__(self, beam: Beam, n_shells: int = 500) -> None:
        # The density needs the counts within shells of the beam, which stays right
        # even for a law with a sharp edge.
        self.edges = beam._least_depth + _depths(120)
        self.shells = np.diff(beam._within(self.edges)) / np.diff(self.edges) / SKY
        # The cumulative counts need two nodes a shell, matched to its mean and variance.
        fine = beam._least_depth + _depths(n_shells * 8)
        area = np.maximum(np.diff(beam._within(fine)), 0).reshape(-1, 8) / SKY
        depth = ((fine[1:] + fine[:-1]) / 2).reshape(-1, 8)
        seen = area.sum(axis=1) > 0
        area, depth = area[seen], depth[seen]
        mean = np.average(depth, axis=1, weights=area)
        spread = np.sqrt(np.average((depth - mean[:, None]) ** 2, axis=1, weights=area))
        self.nodes = np.concatenate([mean - spread, mean + spread])
        self.weights = np.tile(area.sum(axis=1) / 2, 2)


def observed(sky: Law, response: Response, log_scale: Real) -> Law:
    """Return the law that a beam makes of the sky's, for a value that is the on-axis fluence
    divided by exp(``log_scale``)."""
    if not isinstance(sky, PowerLaw):
        return _Observed(sky, response, log_scale)
    log_area = log_weighted_sum(np.asarray(sky.alpha)[..., None] * response.nodes, response.weights)
    return PowerLaw(sky.alpha, sky.log_scale + sky.alpha * log_scale + log_area)


@dataclass(frozen=True)
class _Observed(Law):
    sky: Law
    response: Response
    log_scale: Real

    def _through(self, u: Real, depths: Array, combine: Callable[[Array], Array]) -> Array:
        """Combine ln of the sky's counts that reach each ``u`` at these depths in the beam."""
        flat, parts = np.ravel(u), []
        for block in np.array_split(flat, 1 + flat.size * len(depths) // _BLOCK):
            above = self.sky.log_above((block[:, None] + depths).ravel() + self.log_scale)
            parts.append(combine(above.reshape(*above.shape[:-1], len(block), len(depths))))
        joined = np.concatenate(parts, axis=-1)
        return joined.reshape((*joined.shape[:-1], *np.shape(u)))

    def log_above(self, u: Real) -> Array:
        nodes, weights = self.response.nodes, self.response.weights
        return self._through(u, nodes, lambda above: log_weighted_sum(above, weights))

    def log_density(self, u: Real) -> Array:
        def of_shells(above: Array) -> Array:
            within = -np.diff(np.exp(above - above[..., :1]))
            return above[..., 0] + np.log(np.maximum(within @ self.response.shells, 1e-300))

        return self._through(u, self.response.edges, of_shells)
