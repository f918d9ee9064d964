"""Fit a counts model to unbinned values."""

import warnings
from copy import copy
from typing import Any, ClassVar, Unpack

import astropy.units as u
import numpy as np
from scipy.special import logsumexp

from .._core.types import Array
from .._core.validation import Selection, prepare, require_slope
from ..exceptions import DataWarning, FitError, InputError, ReliabilityWarning
from ..stats.diagnostics import undeclared_rounding
from ..stats.laws import Law, PowerLaw
from ..stats.likelihood import Likelihood
from .base import CountsModel
from .models import LogNormalCounts, PowerLawCounts
from .optimise import Problem, Values, adopt_unit, set_parameter
from .solve import solve


class CountsFitter:
    """Fit a counts model to unbinned values by maximum likelihood.

    Like astropy's fitters it returns a fitted copy, and honours the parameters'
    ``fixed``, ``bounds`` and ``tied``. The likelihood is that of
    `~astrofrbcount.fit_slope`, and a Poisson term for the number of bursts.

    Attributes
    ----------
    fit_info : dict
        About the last fit: ``log_likelihood`` (of the values of s), ``n``, ``n_ignored``,
        ``param_cov``, and ``at_bound``, the parameters that ended at a bound or at
        infinity. Their errors are NaN.
    """

    supported_constraints: ClassVar[list[str]] = ["fixed", "tied", "bounds"]

    def __init__(self) -> None:
        self.fit_info: dict[str, Any] = {}

    def __call__(
        self,
        model: CountsModel,
        values: Any,
        *,
        threshold: Any = None,
        exposure: Any = None,
        maxiter: int = 2000,
        **selection: Unpack[Selection],
    ) -> CountsModel:
        """Fit ``model`` to ``values``.

        Parameters
        ----------
        model : `CountsModel`
            The model. Only its fixed parameters and its constraints matter: the fit
            finds its own starting values.
        values : table, array-like or `~astropy.units.Quantity`
            The bursts. Where their thresholds differ, a model without units describes
            s = value / threshold; one with units describes the values.
        threshold : float, array-like or `~astropy.units.Quantity`, optional
            One threshold, or one for each value. A burst table has its own.
        exposure : float or `~astropy.units.Quantity`, optional
            The observing time, which makes the amplitude a rate.
        maxiter : int, optional
            The most iterations of the optimiser.
        **selection
            The :ref:`selection options <selection-options>`.

        Returns
        -------
        `CountsModel`
            A fitted copy, with ``cov_matrix`` and ``stds``.

        Raises
        ------
        ~astrofrbcount.exceptions.FitError
            If the fit does not converge.
        """
        sample = prepare(values, threshold, **selection)
        require_slope(sample)
        in_s = sample.common_threshold is None and adopt_unit(model, None).input_units is None
        if in_s and not isinstance(model, PowerLawCounts):
            sample = sample.in_s()
        unit = None if in_s else sample.unit
        model = adopt_unit(model, unit)
        log_exposure = _set_amplitude_unit(model, exposure)
        likelihood = Likelihood(sample)

        def objective(law: Law) -> tuple[float, float]:
            # Each burst stands for the share of the counts that its threshold admits.
            admitted = likelihood.detectable(law)
            if in_s and isinstance(law, PowerLaw):  # the same law holds for s as for the values
                admitted = admitted - law.alpha * np.log(sample.thresholds)
            log_yield = np.log(sample.n) - logsumexp(-admitted)
            return likelihood(law), float(log_yield) + log_exposure

        problem = Problem(model, unit, objective, sample.n, maxiter)
        local = _near_the_data(problem, 1.0 if in_s else float(np.median(sample.thresholds)))
        height, best = solve(local, likelihood)
        if height == -np.inf:
            raise FitError("the model cannot have made these values, or its counts are infinite")
        covariance, at_bound = local.covariance(best), local.at_edge(best)
        log_likelihood = likelihood(local.fitted(best)._in_unit(unit)[0])
        if local is not problem:
            best, covariance = _move_reference(problem, best, covariance)
        if message := undeclared_rounding(sample):
            warnings.warn(message, DataWarning, stacklevel=2)
        self.fit_info = {
            "log_likelihood": log_likelihood,
            "n": sample.n,
            "n_ignored": sample.n_ignored,
            "param_cov": covariance,
            "at_bound": at_bound,
        }
        if np.isnan(np.diag(covariance)).sum() > len(at_bound):
            message = "the likelihood is too flat or uneven at its maximum to give errors"
            warnings.warn(message, ReliabilityWarning, stacklevel=2)
        return problem.fitted(best, covariance)


def _set_amplitude_unit(model: CountsModel, exposure: Any) -> float:
    """Give the amplitude the unit that the exposure implies; return ln of the exposure in it."""
    amplitude = getattr(model, model.param_names[0])
    exposure = u.Quantity(1.0 if exposure is None else exposure)
    if not exposure.isscalar or not 0 < exposure.value < np.inf:
        raise InputError(f"exposure must be one positive, finite value, not {exposure}")
    if amplitude.unit is None and exposure.unit != u.one:
        set_parameter(model, amplitude.name, amplitude.value, exposure.unit**-1)
    unit = model._output_unit(amplitude.unit or u.one)
    if not (unit * exposure.unit).is_equivalent(u.one):
        raise InputError(f"the model's counts are in {unit}, so it needs an exposure in {unit**-1}")
    return float(np.log((exposure * unit).to_value(u.one)))


def _near_the_data(problem: Problem, threshold: float) -> Problem:
    """Return the problem with x_0 at the threshold, if no constraint depends on where it is.

    Far from the data, as 1 erg is from 1e39, the parameters are too correlated to fit.
    """
    model = problem.model
    moving = ["amplitude", "alpha"] if isinstance(model, LogNormalCounts) else ["amplitude"]
    if "x_0" not in model.param_names or "x_0" in problem.free or problem.ties:
        return problem
    for name in moving:
        low, high = problem.bounds[name]
        if (
            name not in problem.free
            or low > (0 if name == "amplitude" else -np.inf)
            or high < np.inf
        ):
            return problem
    local = copy(problem)
    local.model = model.copy()
    local.model.x_0.value = threshold / problem.factors["x_0"]
    return local


def _move_reference(problem: Problem, values: Values, covariance: Array) -> tuple[Values, Array]:
    """Express a fit from `_near_the_data` at the model's own x_0."""
    model, x_0 = problem.model, float(problem.model.x_0.value)

    def moved(values: Values) -> Values:
        """Return the parameters at x_0, with the amplitude as its ln."""
        law, log_norm = model._curve({n: v * problem.factors[n] for n, v in values.items()})
        growth = law.log_above(np.log(x_0 * problem.factors["x_0"])) + log_norm
        result = values | {"x_0": x_0, "amplitude": float(np.log(values["amplitude"]) + growth)}
        if "sigma" in values:
            result["alpha"] -= np.log(x_0 / values["x_0"]) / values["sigma"] ** 2
        return result

    result = moved(values)
    if abs(result["amplitude"]) > 300:
        raise FitError(
            f"the counts at x_0 = {x_0:g} are too far from the data to be represented; "
            "give the model an x_0 near the threshold"
        )
    known = np.flatnonzero(np.diag(covariance) > 0)
    names = [problem.free[i] for i in known]
    jacobian = np.zeros((len(names), len(names)))
    for j, (name, step) in enumerate(
        zip(names, 1e-5 * np.diag(covariance)[known] ** 0.5, strict=True)
    ):
        upper, lower = (moved(values | {name: values[name] + shift}) for shift in (step, -step))
        jacobian[:, j] = [(upper[other] - lower[other]) / (2 * step) for other in names]
    result["amplitude"] = float(np.exp(result["amplitude"]))
    jacobian[:1] *= result["amplitude"]
    block = np.ix_(known, known)
    covariance[block] = jacobian @ covariance[block] @ jacobian.T
    return result, covariance
