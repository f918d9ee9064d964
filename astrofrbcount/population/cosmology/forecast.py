"""How many bursts of a population a planned survey will find, and how far away."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.notes import warn_of
from ..._core.types import Array, Real
from ...exceptions import InputError
from ...likelihoods.survey import SurveyDataset
from ...universe.detection import SurveyResponse
from ...universe.energy_function import PopulationLaw
from ..sky.forecast import Forecast, Yield, beyond_measurements, unscattered
from ..sky.preparation import measured_fluences
from .prediction import predict


@dataclass(frozen=True)
class _PopulationYield(Yield):
    law: PopulationLaw
    drawn: PopulationLaw | None
    response: SurveyResponse
    miscalibration: Real

    def _expected(self, law: PopulationLaw, thresholds: Array, shift: Real = 0.0) -> Array:
        survey = self.response.survey
        shifts = np.log(thresholds / survey.fluence_threshold.value)
        rates = [self.response.daily_rates(law, np.zeros(1), x + shift)[0] for x in shifts]
        return np.transpose(rates) * survey.exposure.value

    def best(self, thresholds: Array) -> Array:
        return self._expected(self.law, thresholds)[0]

    def possible(self, thresholds: Array) -> Array:
        if self.drawn is None:
            return self.best(thresholds)[None]
        return self._expected(self.drawn, thresholds, self.miscalibration)


def forecast(
    law: PopulationLaw,
    response: SurveyResponse,
    rng: np.random.Generator,
    drawn: PopulationLaw | None = None,
    parts: Sequence[SurveyDataset] = (),
) -> Forecast:
    """Return a survey's forecast; ``drawn`` holds draws from a fit to the surveys in ``parts``."""
    if np.isnan(law["rate_density"]).any():
        raise InputError("This population has no rate, because it was fitted with no exposure")
    survey, shift = response.survey, np.zeros(1)
    includes = "Poisson scatter" + ("" if drawn is None else ", the population's free parameters")
    if survey.calibration_error:
        if drawn is None:
            rates = np.full(400, law["rate_density"].item())
            drawn = PopulationLaw(law.parameters | {"rate_density": rates}, law.universe)
        shift = rng.normal(0, survey.calibration_error, drawn.size)
        includes += ", this survey's calibration"
    measured = measured_fluences(parts) if parts else None
    found = _PopulationYield(measured, 1.0, law, drawn, response, shift)
    threshold = np.array([survey.fluence_threshold.value])
    doubts = beyond_measurements(found, float(threshold[0]))
    if parts and response.losses.scattering is None:
        measured_at: list[Any] = [part.survey.frequency for part in parts]
        doubts += unscattered(survey, min(measured_at))
    warn_of(doubts)
    return Forecast(
        float(found.best(threshold)[0]),
        fluence_threshold=survey.fluence_threshold,
        includes=includes,
        left_out="the form of the model, its fixed parameters, the widths, and interference",
        notes=(*doubts, *survey.notes),
        prediction=predict(law, response),
        _means=found.possible(threshold)[:, 0],
        _yield=found,
    )
