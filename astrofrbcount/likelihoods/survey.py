"""The likelihood of one survey's S/N values and number of bursts, allowing for its beam."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._core.sample import EUCLIDEAN, Sample
from .._core.types import Array, Real
from .._core.validation import saturation_level
from ..exceptions import InputError
from ..fitting.binned import BinnedDataset
from ..fitting.dataset import CountTerm, Dataset, Parameters
from ..stats.binning import Binning, Edges
from ..stats.cells import Cells, Counts, Expected, response_matrix
from ..stats.laws import Law, PowerLaw
from ..stats.likelihood import Likelihood
from ..surveys import Beam, Survey
from ..surveys.quadrature import Response, observed

#: The sky's counts are split into this many cells (bins), which extend this far in ln fluence
#: beyond the survey's brightest S/N bin.
_SKY_CELLS, _BEYOND = {"model": 40, "fine": 120}, 4.0
#: The number of sensitivity levels at which a beam is sampled; enough for bins of that width.
_SHELLS = 80
#: The default error of ln(fluence threshold), which is large enough to cover the exposure's error
#: too. A survey that states a smaller one gets the second number as the error of ln(exposure).
CALIBRATION_ERROR, _EXPOSURE_ERROR = 0.3, 0.25


@dataclass(frozen=True, eq=False)
class SurveyDataset(Dataset):
    """One survey. Its nuisance parameters are ln(true / stated) of its threshold and exposure."""

    name: str
    survey: Survey
    #: The bursts' S/N, or S/N / threshold if the thresholds differ; None if there are no bursts.
    sample: Sample | None
    #: The survey's beam, including any losses.
    beam: Beam
    #: The on-axis fluences, in Jy ms, of the sample's threshold and of the survey's nominal one.
    threshold: float
    nominal: float
    #: The number of bursts that the survey found during its exposure.
    n_bursts: int
    #: The standard deviation of ln(threshold), or 0 if the thresholds are exact.
    calibration_error: float
    is_counted: bool = False
    #: The slope of the power law that is used to choose the bins.
    alpha: float = EUCLIDEAN
    _binned: dict[str, "BinnedSurvey"] = field(default_factory=dict, init=False)

    @cached_property
    def response(self) -> Response:
        return Response(self.beam)

    @cached_property
    def likelihood(self) -> Likelihood:
        assert self.sample is not None
        return Likelihood(self.sample)

    @property
    def log_scale(self) -> float:
        """ln of the on-axis fluence for each unit of the sample's values."""
        return float(np.log(self.threshold / (self.sample.thresholds[0] if self.sample else 1)))

    @property
    def log_days(self) -> float:
        return 0.0 if self.survey.exposure is None else float(np.log(self.survey.exposure.value))

    @property
    def exposure_error(self) -> float:
        """The standard deviation of ln(exposure)."""
        if self.survey.exposure_error is not None:
            return self.survey.exposure_error
        return _EXPOSURE_ERROR if 0 < self.calibration_error < CALIBRATION_ERROR else 0.0

    @cached_property
    def nuisances(self) -> dict[str, float]:  # type: ignore[override]
        errors = {
            f"calibration of {self.name}": self.calibration_error,
            f"exposure of {self.name}": self.exposure_error if self.is_counted else 0.0,
        }
        return {name: error for name, error in errors.items() if error}

    def as_exact(self) -> "SurveyDataset":
        return replace(self, calibration_error=0.0, survey=replace(self.survey, exposure_error=0))

    def calibration(self, nuisances: Parameters) -> Real:
        """Return ln(true threshold / stated threshold)."""
        return nuisances[f"calibration of {self.name}"] if self.calibration_error else 0.0

    def log_exposure_factor(self, nuisances: Parameters) -> Real:
        """Return ln(true exposure / stated exposure), as a number or a one-dimensional array."""
        name = f"exposure of {self.name}"
        value = nuisances[name] if name in self.nuisances else 0.0
        return np.ravel(value) if np.ndim(value) else value

    @property
    def size(self) -> int:  # type: ignore[override]
        return 121 * (self.sample.n if self.sample else 0) + 1000

    def _seen(self, law: Law, nuisances: Parameters) -> Law:
        """Return the counts of the survey's values, given the sky's counts ``law`` and the beam."""
        return observed(law, self.response, self.log_scale + self.calibration(nuisances))

    def log_terms(self, law: Law, nuisances: Parameters) -> Array:
        seen = self._seen(law, nuisances)
        return self.likelihood.terms(seen) if self.sample else 0 * seen.log_above(np.zeros(1))

    def count(self, law: Law, nuisances: Parameters) -> CountTerm:
        seen = self._seen(law, nuisances)
        above = seen.log_above(np.log([self.nominal, self.threshold]) - self.log_scale)
        log_expected = above[..., 0] + self.log_days + self.log_exposure_factor(nuisances)
        if self.sample is not None and self.sample.effects:
            # Weight each burst by the inverse of the fraction that passes the selection effects.
            missed = above[..., 1:] - self.likelihood.detectable(seen)
            log_expected = log_expected - np.log(np.exp(missed).mean(axis=-1))
        return CountTerm(log_expected, self.n_bursts)

    @cached_property
    def saturation(self) -> float | InputError | None:
        """The saturation level of any lower limits, or the error that says why binning fails."""
        try:
            return saturation_level(self.sample, None) if self.sample else None
        except InputError as error:
            return error

    def binned(self, law: Law, edges: Edges) -> "BinnedSurvey":
        if edges != "data" and isinstance(self.saturation, InputError):
            raise self.saturation
        edges = "fine" if edges == "fine" else "model"
        if edges not in self._binned:
            with np.errstate(all="ignore"):
                self._binned[edges] = self._in_cells(edges)
        return self._binned[edges]

    def _in_cells(self, edges: Edges) -> "BinnedSurvey":
        """Bin the survey. Two extra ranges give the counts above `nominal` and `threshold`."""
        law, empty = PowerLaw(self.alpha), np.empty((0, 0))
        seen = Cells(np.empty(0), empty, empty, empty, np.empty(0, int), np.empty(0))
        counts = Counts(np.empty((1, 0)))
        if self.sample is not None:
            level = None if isinstance(self.saturation, InputError) else self.saturation
            binning = Binning(self.sample, law, saturation=level, edges=edges)
            seen, counts = binning.cells, binning.observed
        marks = seen.edges[np.isfinite(seen.edges)] + self.log_scale
        places = np.append(np.log([self.nominal, self.threshold]), marks)
        response = Response(self.beam, _SHELLS)
        # The sky's cells are narrowest at the threshold, where the bursts are.
        steps = np.sinh(np.linspace(0, 2.2, _SKY_CELLS[edges] + 1)) / np.sinh(2.2)
        sky_edges = places.min() + response.edges[0] + (np.ptp(places) + _BEYOND) * steps
        sky_edges = np.append(sky_edges, np.inf)
        above = response_matrix(
            law,
            sky_edges,
            (places[:, None] + response.nodes).ravel(),
            np.tile(response.weights / response.weights.sum(), len(places)),
            np.repeat(np.arange(len(places)), len(response.nodes)),
        )
        between = np.maximum(-np.diff(above[:, 2:], append=0.0), 0)[:, : len(seen.to_cells)]
        cells = Cells(
            sky_edges,
            between @ seen.to_cells,
            np.hstack([between @ seen.to_ranges, above[:, :2]]),
            np.pad(seen.cells_in_range, ((0, 2), (0, 0))),
            np.append(seen.n_in_range, [0, 0]),
            np.array(self.log_days + np.log(response.weights.sum())),
        )
        return BinnedSurvey(cells, counts, self)


@dataclass(frozen=True, eq=False)
class BinnedSurvey(BinnedDataset):
    """A binned survey, whose response maps bins of fluence on the sky to bins of S/N."""

    exact: SurveyDataset

    size = 1000

    @property
    def nuisances(self) -> dict[str, float]:  # type: ignore[override]
        return self.exact.nuisances

    @property
    def is_counted(self) -> bool:  # type: ignore[override]
        return self.exact.is_counted

    def expected(self, law: Law, nuisances: Parameters) -> Expected:
        found = self.cells.expected(law.shifted(self.exact.calibration(nuisances)))
        return found._replace(log_scale=found.log_scale + self.exact.log_exposure_factor(nuisances))

    def count_from(self, expected: Expected) -> CountTerm:
        ranges, n, sample = expected.in_ranges, self.cells.n_in_range, self.exact.sample
        found = ranges[..., -2]
        if sample is not None and sample.effects:
            found = found * sample.n / ((ranges[..., -1:] / ranges) @ n)
        log_expected = np.log(found) + expected.log_scale + self.cells.log_exposure
        return CountTerm(log_expected, self.exact.n_bursts)
