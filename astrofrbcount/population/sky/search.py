"""Set up the fit of one model of the sky to several surveys."""

import numpy as np
from astropy.modeling import Model

from ...exceptions import InputError
from ...fitting.dataset import Parameters
from ...fitting.fit import Fit, fit
from ...fitting.problem import Problem
from ...fitting.search import SearchHints
from ...likelihoods.survey import SurveyDataset
from .response import sky_family

#: Up to this many bursts, a curved model is fitted unbinned if all the thresholds are exact.
MOST_UNBINNED = 200
#: The number of fluences at which a break is first tried, and the finer steps between two of them:
#: for an unbinned fit, whose likelihood has a kink at every burst, and for a binned fit.
_PROFILE_POINTS, _UNBINNED_STEPS, _BINNED_STEPS = 41, 512, 8


def _needs_no_cells(surveys: list[SurveyDataset]) -> bool:
    samples = [survey.sample for survey in surveys if survey.sample is not None]
    effects = {effect for sample in samples for effect in sample.effects}
    is_cheap = sum(sample.n for sample in samples) <= MOST_UNBINNED
    is_cheap &= effects <= {"s_max", "is_limit"} and not any(s.nuisances for s in surveys)
    return is_cheap or any(isinstance(survey.saturation, InputError) for survey in surveys)


def fit_sky(model: Model, surveys: list[SurveyDataset], start: Parameters | None = None) -> Fit:
    """Fit a model to the surveys, starting their calibrations from the values in ``start``."""
    problem, steps = Problem(sky_family(model), surveys, nuisances=start), _UNBINNED_STEPS
    if not (problem.family.scale_free or _needs_no_cells(surveys)):
        problem, steps = problem.binned(None, "fine"), _BINNED_STEPS
    # The lowest threshold, and the fluence that each burst would have had on axis.
    on_axis = (s.sample.values * np.exp(s.log_scale) for s in surveys if s.sample is not None)
    fluences = np.sort(np.hstack([min(survey.threshold for survey in surveys), *on_axis]))
    breaks = np.empty(0)
    if (name := problem.family.break_parameter) in problem.free:
        first, last = np.clip([fluences[0], 5 * fluences[-1]], *problem.bounds[name])
        breaks = np.geomspace(first, last, (_PROFILE_POINTS - 1) * steps + 1)
    return fit(problem, SearchHints(fluences, surveys[0].alpha, breaks, steps))
