"""Fit a counts model to unbinned values."""

from typing import Any, ClassVar, Unpack

import astropy.units as u
import numpy as np

from .._core.notes import warn
from .._core.types import Data, Values
from .._core.validation import Selection, prepare
from ..exceptions import DataWarning, ReliabilityWarning
from ..stats.diagnostics import undeclared_rounding
from .base import CountsModel
from .sample_fit import fit_model


class CountsFitter:
    """Fit a counts model to unbinned values by maximum likelihood.

    Like astropy's fitters it returns a fitted copy, and honours the parameters'
    ``fixed``, ``bounds`` and ``tied``; ``eqcons`` and ``ineqcons`` are refused. The likelihood
    is that of `~astrofrbcount.fit_slope`, and a Poisson term for the number of bursts.

    Attributes
    ----------
    fit_info : dict
        Details of the last fit: ``log_likelihood`` (of s = value / threshold), ``n``,
        ``n_ignored``, ``param_cov``, and ``at_bound``, the parameters that ended at a bound or at
        infinity. The errors of those parameters are NaN.

    See Also
    --------
    astrofrbcount.fit_counts : The same fit, with calibrated confidence intervals.

    Examples
    --------
    >>> from astrofrbcount import load_sample
    >>> from astrofrbcount.modeling import CountsFitter, PowerLawCounts
    >>> fitter = CountsFitter()
    >>> fitted = fitter(PowerLawCounts(), load_sample("james2019"))
    >>> print(f"alpha = {fitted.alpha.value:.2f} from {fitter.fit_info['n']} bursts")
    alpha = -1.58 from 46 bursts
    """

    supported_constraints: ClassVar[list[str]] = ["fixed", "tied", "bounds"]

    def __init__(self) -> None:
        self.fit_info: dict[str, Any] = {}

    def __call__(
        self,
        model: CountsModel,
        values: Data,
        *,
        threshold: Values | None = None,
        exposure: u.Quantity | None = None,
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
            s = value / threshold; a model with units describes the values.
        threshold : float, array-like or `~astropy.units.Quantity`, optional
            One threshold, or one for each value. A burst table has its own.
        exposure : float or `~astropy.units.Quantity`, optional
            The observing time, which makes the amplitude a rate.
        maxiter : int, optional
            The maximum number of iterations of the optimiser. No more than 300 are ever used.
        **selection
            The :ref:`selection options <selection-options>`.

        Returns
        -------
        `CountsModel`
            A fitted copy, with ``cov_matrix`` and ``stds``. Those come from the curvature of
            the likelihood; `~astrofrbcount.fit_counts` gives calibrated confidence intervals.

        Raises
        ------
        `~astrofrbcount.exceptions.FitError`
            If the fit does not converge.
        """
        fit = fit_model(model, prepare(values, threshold, **selection), exposure, maxiter)
        problem, family = fit.problem, fit.problem.family
        covariance, at_bound = problem.covariance(fit.parameters), problem.at_edge(fit.parameters)
        fitted = fit.model(covariance)
        set_scales = [n for n in family.scales if n not in problem.free and family.initial[n] != 1]
        if fit.of_ratios and set_scales:
            warn(
                DataWarning,
                "model_of_ratio",
                "the thresholds differ, so the model describes s = value / threshold, and "
                f"{set_scales[0]} is a multiple of the threshold",
                "to describe the values, give them and the model a unit",
            )
        if message := undeclared_rounding(fit.sample):
            warn(DataWarning, message)
        self.fit_info = {
            "log_likelihood": fit.log_likelihood,
            "n": fit.sample.n,
            "n_ignored": fit.sample.n_ignored,
            "param_cov": fitted.cov_matrix.cov_matrix if problem.free else covariance,
            "at_bound": at_bound,
        }
        if np.isnan(np.diag(covariance)).sum() > len(at_bound):
            warn(
                ReliabilityWarning,
                "flat_likelihood",
                "the likelihood is too flat or uneven at its maximum to give errors",
            )
        if (end := family.end_parameter) in at_bound:
            warn(
                ReliabilityWarning,
                "abrupt_end_of_counts",
                f"{end} ends the counts abruptly, so the curvature gives it no error",
            )
        return fitted
