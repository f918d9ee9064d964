"""Fit a model to one validated sample.

Here s is a value divided by its threshold. A reference is a parameter, such as ``x_0``, that only
sets the x at which the amplitude is quoted.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import astropy.units as u
import numpy as np
from astropy.modeling import Model

from .._core.sample import Sample
from .._core.types import Array, Scalar
from .._core.validation import require_slope
from ..exceptions import FitError, InputError, TooFewBurstsError
from ..fitting.dataset import Parameters
from ..fitting.fit import Fit, fit
from ..fitting.joint import JointData
from ..fitting.problem import Problem
from ..fitting.search import SearchHints
from ..likelihoods.sample import SampleDataset, rough_slope
from ..stats.likelihood import Likelihood
from ..stats.profile import fit_common_slope
from .family import CountsFamily, family_of, has_units
from .named import resolve_model

#: A break needs this many values strictly on each side.
BREAK_MARGIN = 5


def break_candidates(ordered: Array) -> Array:
    """Return a mask of the sorted values that have `BREAK_MARGIN` others strictly on each side."""
    if ordered.shape[-1] <= 2 * BREAK_MARGIN:
        return np.zeros(ordered.shape, bool)
    lowest, highest = ordered[..., [BREAK_MARGIN - 1]], ordered[..., [-BREAK_MARGIN]]
    return (ordered > lowest) & (ordered < highest)


@dataclass(frozen=True, eq=False)
class SampleFit(Fit):
    """A fit to one sample, with each reference moved to the threshold if the constraints allow."""

    #: The user's original value of each reference that was moved.
    references: dict[str, float] = field(default_factory=dict)
    #: Whether the fit came from the model's ``exact_fit``, and not from the optimiser.
    is_exact: bool = False
    #: Whether the model describes s, because the thresholds differ and it has no units.
    of_ratios: bool = False

    @property
    def dataset(self) -> SampleDataset:
        return self.datasets[0]

    @property
    def sample(self) -> Sample:
        return self.dataset.sample

    @cached_property
    def log_likelihood(self) -> float:
        """The log-likelihood of the values of s, without the Poisson term for their number."""
        return float(self.dataset.likelihood(self.law))

    @property
    def has_exact_replicates(self) -> bool:
        """Whether ``exact_fit`` can also fit any simulated sample, as no parameter is bounded."""
        return self.is_exact and all(map(self.problem.is_unconstrained, self.problem.free))

    @property
    def highest_threshold(self) -> float:
        """The highest threshold as the model's x, which is 1 for a model of s."""
        return 1.0 if self.dataset.of_s else float(self.sample.thresholds.max())

    @property
    def has_outlier(self) -> bool:
        """Whether the fit gives less than one chance in 500 of so bright a burst."""
        below = self.dataset.likelihood.cumulative(self.law)[0]
        return bool(self.sample.n * (1 - below.max()) < 2e-3)

    def drawn_with(self, **options: Any) -> "SampleFit":
        """Return a copy that simulates samples with these options of `SampleDataset`."""
        problem = self.problem.on(JointData([replace(self.dataset, **options)]))
        problem.exact = problem.data
        return replace(self, problem=problem)

    def as_quoted(self) -> "SampleFit":
        """Return the fit with each amplitude's reference at the user's value, or the threshold."""
        model = self.family.model
        chosen = {n: at for n, at in self.references.items() if getattr(model, n).value != 1}
        moved = replace(self, references=chosen)
        moved.model()  # which refuses a reference that is too far from the data
        problem = self.problem.changed(self.problem.initial | chosen)
        parameters = moved._at_references(self.parameters)
        return replace(self, problem=problem, parameters=parameters, references={})

    def of_s(self) -> "SampleFit":
        """Return the same model's fit to s."""
        return fit_model(self.family.model, self.sample.in_s(), shape_only=True)

    def as_null(self, groups: Array | None) -> "SampleFit":
        """Return the fit as a test's null hypothesis, simulated from whole groups if given."""
        return self if groups is None else self.drawn_with(groups=groups, is_null=True)

    def model(self, covariance: Array | None = None) -> Model:
        """Return the fitted model, with its references where the user had them."""
        parameters = self._at_references(self.parameters)
        for name in self.family.amplitudes if self.references else ():
            if not 1e-130 < parameters[name] < 1e130 and 1e-100 < self.parameters[name] < 1e100:
                reference, value = next(iter(self.references.items()))
                raise FitError(
                    f"the counts at {reference} = {value:g} are too far from the data to be "
                    f"represented; give the model an {reference} near the threshold"
                )
        if covariance is not None and self.references:
            covariance = self._moved_covariance(covariance, parameters)
        return self.problem.fitted(parameters, covariance)

    def _at_references(self, parameters: Parameters) -> Parameters:
        for name, reference in self.references.items():
            with np.errstate(all="ignore"):
                parameters = parameters | self.family.move_reference(parameters, name, reference)
        return {name: float(value) for name, value in parameters.items()}

    def _moved_covariance(self, covariance: Array, moved: Parameters) -> Array:
        known = np.flatnonzero(np.diag(covariance) > 0)
        names = [self.problem.free[i] for i in known]
        jacobian = np.zeros((len(names), len(names)))
        for j, (name, step) in enumerate(
            zip(names, 1e-6 * np.diag(covariance)[known] ** 0.5, strict=True)
        ):
            upper, lower = (
                self._at_references(self.parameters | {name: self.parameters[name] + shift})
                for shift in (step, -step)
            )
            jacobian[:, j] = [(upper[other] - lower[other]) / (2 * step) for other in names]
        result, block = covariance.copy(), np.ix_(known, known)
        result[block] = jacobian @ covariance[block] @ jacobian.T
        return result


def fit_model(
    model: "str | Model",
    sample: Sample,
    exposure: Scalar | None = None,
    maxiter: int = 2000,
    *,
    shape_only: bool = False,
) -> SampleFit:
    """Return the best fit of a model, which may be given by name.

    Where thresholds differ, a model without units describes s. But a curved model that is given by
    name describes the values themselves, if they have a unit. With ``shape_only`` no exposure is
    needed: a model of a rate is fitted for one unit of time.
    """
    require_slope(sample)
    is_named, model = isinstance(model, str), resolve_model(model, sample.common_threshold)
    of_s = sample.common_threshold is None and not has_units(model)
    if is_named and sample.unit is not None and not family_of(model, None).scale_free:
        of_s = False
    family = family_of(model, None if of_s else sample.unit)
    if of_s and not family.scale_free:
        sample = sample.in_s()
    log_exposure = 0.0 if shape_only else _log_exposure(family, exposure)
    dataset = SampleDataset(Likelihood(sample), log_exposure, of_s and family.scale_free)
    threshold = 1.0 if of_s else float(np.median(sample.thresholds))
    problem, references = _near_the_data(Problem(family, [dataset], maxiter), threshold)
    hints = _hints(problem, dataset)
    exact = _exact_fit(problem, family, sample, hints, threshold)
    parameters = exact or fit(problem, hints).parameters
    found = SampleFit(
        problem, hints, parameters, references=references, is_exact=bool(exact), of_ratios=of_s
    )
    if not np.isfinite(found.log_likelihood):
        raise FitError(
            f"the fit of {family.label} diverged to very large parameters; give them bounds"
        )
    return found


def _log_exposure(family: CountsFamily, exposure: Scalar | None) -> float:
    """Give the amplitude the unit that the exposure implies; return ln of the exposure in it."""
    time = u.Quantity(1.0 if exposure is None else exposure)
    if not time.isscalar or not 0 < time.value < np.inf:
        raise InputError(f"exposure must be one positive, finite value, not {time}")
    if time.unit != u.one:
        family.adopt_counts_unit(time.unit**-1)
    unit = family.counts_unit
    if not (unit * time.unit).is_equivalent(u.one):
        if not getattr(family.model, family.names[0]).unit:
            raise InputError(
                f"the model's evaluate gives counts in {unit}; divide x by a scale that has its "
                "unit, or give the model no units at all"
            )
        raise InputError(f"the model's counts are in {unit}, so it needs an exposure in {unit**-1}")
    return float(np.log((time * unit).to_value(u.one)))


def _near_the_data(problem: Problem, threshold: float) -> tuple[Problem, dict[str, float]]:
    """Move each reference to the threshold, if no constraint depends on where it is.

    If a reference is far from the data (1 erg against 1e39), the parameters are too correlated.
    """
    movable = {
        name: problem.initial[name]
        for name in problem.family.references
        if name not in problem.free
        and not problem.ties
        and all(map(problem.is_unconstrained, problem.moving_with(name)))
    }
    moved = {name: value for name, value in movable.items() if value != threshold}
    initial = problem.initial | dict.fromkeys(moved, threshold)
    if problem.solves_amplitude:  # its own value, which may be zero, does not matter
        initial[problem.family.names[0]] = initial[problem.family.names[0]] or 1.0
    return problem.changed(initial), moved


def breaks_among(values: Array, problem: Problem) -> Array:
    """Return the sorted values at which a free break may lie; none if there is no such break."""
    if (name := problem.family.break_parameter) not in problem.free:
        return np.empty(0)
    low, high = problem.bounds[name]
    breaks = np.unique(values[break_candidates(values) & (values >= low) & (values <= high)])
    if not len(breaks):
        raise TooFewBurstsError(
            f"a break needs {BREAK_MARGIN} bursts strictly on each side, and no burst within its "
            "bounds has that many; use more bursts, wider bounds or a model with no break"
        )
    return breaks


def _hints(problem: Problem, dataset: SampleDataset) -> SearchHints:
    sample, values = dataset.sample, np.sort(dataset.sample.values)
    breaks = breaks_among(values, problem)
    alpha = rough_slope(sample)
    if problem.family.scale_free:
        alpha = fit_common_slope(dataset.likelihood).alpha
        slopes = [
            name for name in problem.family.power_law_limit(alpha) or () if name in problem.free
        ]
        if alpha >= 0 and any(problem.bounds[name][1] >= 0 for name in slopes):
            raise FitError(f"the best slope is {alpha:.3g}, for which N(>x) is infinite")
    elif np.ptp(sample.log_s) == 0:
        raise FitError("all the values are equal, so a curved model has no best fit")
    return SearchHints(values, min(alpha, -1e-3), breaks, is_smooth=sample.is_scattered)


def _exact_fit(
    problem: Problem, family: CountsFamily, sample: Sample, hints: SearchHints, threshold: float
) -> Parameters | None:
    """Return the result of the model's ``exact_fit``, or None if that does not apply here."""
    shape = [name for name in family.names if name not in family.references]
    if not family.has_exact_fit or sample.effects or problem.ties or problem.free != shape:
        return None
    if sample.common_threshold is None and not family.scale_free:
        return None
    log_s, allowed = np.sort(sample.log_s)[None], np.isin(hints.values, hints.breaks)[None]
    statistics = family.model.sufficient_statistics(log_s, allowed)
    _, found = family.model.exact_fit(statistics, sample.n, threshold)
    parameters = problem.initial | dict.fromkeys(family.references, threshold)
    parameters |= {name: float(values[0]) for name, values in found.items()}
    if len(hints.breaks):  # undo rounding, so that the break is exactly a data value
        name = str(family.break_parameter)
        parameters[name] = float(hints.breaks[np.abs(hints.breaks - parameters[name]).argmin()])
    parameters = problem.with_best_amplitude(parameters)
    for name in family.references:
        with np.errstate(all="ignore"):
            parameters |= family.move_reference(parameters, name, problem.initial[name])
    parameters = {name: float(value) for name, value in parameters.items()}
    inside = all(
        low <= parameters[n] <= high for n, (low, high) in problem.bounds.items() if n in shape
    )
    return parameters if inside else None
