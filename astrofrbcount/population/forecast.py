"""How many bursts a planned survey will find."""

import warnings
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np

from .._core import checks as check
from .._core.display import Printable, describe
from .._core.sample import ONE_SIGMA
from ..exceptions import ReliabilityWarning
from ..modeling import CountsModel
from ..stats.laws import PowerLaw
from ..surveys import Beam, Survey
from ..surveys.survey import require
from .response import SKY, Observed, Response, resolve_survey, sky_law


@dataclass(frozen=True, repr=False)
class Forecast(Printable):
    """The result of `expected_bursts`.

    Attributes
    ----------
    expected : float
        The mean number of bursts.
    """

    expected: float

    def confidence_interval(self, confidence_level: float = ONE_SIGMA) -> tuple[int, int]:
        """Return the central range of the number that will be found, if the model is right.

        Parameters
        ----------
        confidence_level : float, optional
            The least probability that the number falls in the range.

        Returns
        -------
        low, high : int
            The ends of the range, both included.
        """
        from scipy import stats

        law = (
            stats.poisson(self.expected)
            if self.expected < 1e9
            else stats.norm(self.expected, self.expected**0.5)
        )
        low, high = law.ppf(check.tails(confidence_level))
        return int(low), int(high)

    def __str__(self) -> str:
        low, high = self.confidence_interval()
        rows = [
            ("expected bursts", f"{self.expected:.4g}"),
            ("68% range", f"{low} to {high}"),
            ("left out", "the model's own uncertainty, and losses to width, DM and interference"),
        ]
        return describe("Forecast", rows)


def expected_bursts(
    model: CountsModel,
    survey: str | Survey | None = None,
    *,
    exposure: u.Quantity | None = None,
    beam: Beam | None = None,
    fluence_threshold: u.Quantity | None = None,
) -> Forecast:
    """Return the number of bursts that a survey should find.

    Parameters
    ----------
    model : `~astrofrbcount.modeling.CountsModel`
        The sky's counts at the survey's frequency, such as `SkyRate.model`. Plain
        numbers in it are Jy ms, and bursts per sky per day.
    survey : str or `~astrofrbcount.Survey`, optional
        The survey. It is not needed if the other three arguments are given.
    exposure : `~astropy.units.Quantity`, optional
        The time on sky, in place of the survey's.
    beam : `~astrofrbcount.surveys.Beam`, optional
        The beam, in place of the survey's.
    fluence_threshold : `~astropy.units.Quantity`, optional
        The on-axis threshold, in place of the survey's.

    Returns
    -------
    `Forecast`
        The expected number, with its Poisson range.
    """
    planned: Any = resolve_survey(
        survey, exposure=exposure, beam=beam, fluence_threshold=fluence_threshold
    )
    require(planned, "a forecast", "beam", "fluence_threshold", "exposure")
    law, log_norm = sky_law(model)
    floor = planned.fluence_threshold.value
    if isinstance(law, PowerLaw):
        share = planned.beam.effective_solid_angle(float(law.alpha)).value / SKY
        log_seen = law.log_above(np.log(floor)) + np.log(share)
    else:
        response = Response(planned.beam, floor)
        log_seen = Observed(law, response).log_above(0.0)
        # The beam's faint parts see only the bright end, and may see too much of it.
        with np.errstate(invalid="ignore"):
            far = float(
                np.fmax(np.diff(law.log_above(np.log(floor) + np.array([25.0, 26.0])))[0], -50)
            )
        whole = planned.beam.effective_solid_angle(far).value / SKY
        followed = response.weights @ np.exp(far * response.nodes)
        if far > -1 and followed < 0.99 * whole:
            message = f"counts as flat as {far:.2g} reach beyond the part of the beam that is "
            warnings.warn(
                f"{message}followed, so this forecast is too low", ReliabilityWarning, stacklevel=2
            )
    return Forecast(float(np.exp(log_norm + log_seen) * planned.exposure.value))
