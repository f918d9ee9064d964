"""Fit one population to several surveys."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Unpack

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table
from scipy.interpolate import PchipInterpolator

from ..._core import checks as check
from ..._core.display import Row, as_row, quotable
from ..._core.notes import Note, warn, warn_of
from ..._core.sample import ONE_SIGMA
from ..._core.types import Array, Seed
from ..._core.validation import Selection
from ...exceptions import InputError, ReliabilityWarning
from ...fitting.dataset import Parameters
from ...fitting.fit import Fit, fit
from ...fitting.problem import Problem
from ...fitting.search import SearchHints
from ...inference.fit_result import SampleableFit
from ...likelihoods.population import PopulationDataset
from ...stats.verdicts import SIGNIFICANCE
from ...surveys.losses import Losses
from ..sky.preparation import Band, open_surveys, split_surveys
from ..tables import WITHOUT_REDSHIFTS, variants_table
from .checks import counts_pvalue, failed_tests, survey_table, verdicts
from .forecast import forecast
from .model import REACH, UNITS, Population, PopulationFamily
from .preparation import BurstReader, missing_far_hosts

#: The number of parameter sets that are sampled from the likelihood for a band or a forecast.
_DRAWS = 800
#: Simulations have confirmed the intervals' coverage from this many bursts up.
_FEWEST_CHECKED = 60


@dataclass(frozen=True, repr=False, eq=False)
class PopulationFit(SampleableFit):
    """The result of `fit_population`.

    Attributes
    ----------
    model : `Population`
        The best fit. Its ``rate_density`` is NaN if no survey has an exposure.
    parameters : dict
        The free parameters, by name. Do not quote one whose interval is unbounded.
    log_likelihood : float
        The maximum of the natural logarithm of the likelihood, up to a constant.
    pvalue : float or None
        The goodness-of-fit p-value of the surveys' counts, allowing for calibration errors.
    n, n_redshifts, n_ignored : int
        The numbers of bursts fitted, of redshifts used, and of rows left out.
    notes : tuple of str
        Other things to know before quoting the result.
    """

    model: Population
    parameters: dict[str, Any]
    log_likelihood: float
    pvalue: float | None
    n: int
    n_redshifts: int
    n_ignored: int
    notes: tuple[str, ...]
    _fit: Fit = field(kw_only=True)
    _losses: Losses | None = field(kw_only=True)
    _seed: int = field(kw_only=True)
    _label = "population"

    def _interval(self, name: str, level: float) -> tuple[Any, Any]:
        return _open_interval(self._fit, name, level)

    def band(
        self, energy: u.Quantity, confidence_level: float = ONE_SIGMA
    ) -> tuple[u.Quantity, u.Quantity]:
        """Return the confidence band of the local rate of bursts above each energy.

        Parameters
        ----------
        energy : `~astropy.units.Quantity`
            One energy or several. The band is pointwise: it does not hold for all at once.
        confidence_level : float, optional
            The coverage; one Gaussian sigma by default.

        Returns
        -------
        tuple of `~astropy.units.Quantity`
            The lower and upper edges of the band, per Gpc³ per year.
        """
        check.tails(confidence_level)
        at = np.log(check.quantity(energy, u.erg, "energy").value)
        edges = drawn_fit(self).band(lambda law: law.log_above(np.ravel(at)).T, confidence_level)
        low, high = (edge.reshape(np.shape(at))[()] * UNITS["rate_density"] for edge in edges)
        return low, high

    @cached_property
    def _drawn(self) -> Fit:
        return self._fit.sampled(_DRAWS, np.random.default_rng(self._seed))

    @cached_property
    def _exact(self) -> Fit:
        """The fit that takes every threshold and exposure as exact."""
        if not self._fit.problem.nuisances:
            return self._fit
        datasets = [replace(data, part=data.part.as_exact()) for data in self._fit.datasets]
        return _fit_to(self._fit.family, datasets)

    @cached_property
    def surveys(self) -> QTable:
        """A table of what each survey found, beside what the population predicts for it.

        See :ref:`population-surveys` for its columns.
        """
        return survey_table(self._fit, self._exact)

    def leave_one_out(self) -> QTable:
        """Fit again without each survey in turn, and without the redshifts.

        Returns
        -------
        `~astropy.table.QTable`
            A row for each refit, with what was ``left_out``, and each parameter with its 68%
            interval. ``changes`` names the parameters that leave the full fit's 95% interval, or
            that are no longer bounded.
        """
        whole, datasets = self._fit, list(self._fit.datasets)
        variants = {data.part.name: [x for x in datasets if x is not data] for data in datasets}
        if self.n_redshifts:
            variants[WITHOUT_REDSHIFTS] = [replace(x, z=x.z * np.nan) for x in datasets]
        refits = {
            name: _rows_of(_fit_to(whole.family, kept, whole.parameters))
            if any(len(data.dm) for data in kept)
            else None
            for name, kept in variants.items()
            if kept
        }
        logged = "rate_density", "e_max"
        return variants_table(_rows_of(whole), _rows_of(whole, 0.95), refits, logged)

    @property
    def _is_rejected(self) -> bool:
        """Whether the counts, the DMs or the S/N reject the model."""
        counts_fail = self.pvalue is not None and self.pvalue <= SIGNIFICANCE
        return counts_fail or bool(failed_tests(self.surveys))

    def _forecast(self, survey: Any, widths: Any, scattering: Any, rng: Any) -> Any:
        found, drawn = self._fit, drawn_fit(self).drawn_law()
        response = found.family.response(survey, Losses.of(widths, None, scattering, self._losses))
        result = forecast(found.law, response, rng, drawn, [data.part for data in found.datasets])
        if not self._is_rejected:
            return result
        why = " ".join(verdicts(self.surveys, self.pvalue, exact_pvalue(self)))
        text = f"The data reject the population model, so this forecast is not reliable. {why}"
        warn(ReliabilityWarning, note := Note("population_rejected", text))
        return replace(result, notes=(note, *result.notes))

    def __str__(self) -> str:
        rows = [("verdict", x) for x in verdicts(self.surveys, self.pvalue, exact_pvalue(self))]
        title = f"The population, from {self.n} bursts with {self.n_redshifts} redshifts"
        return self._describe(title, rows)


def drawn_fit(result: PopulationFit) -> Fit:
    """Return the fit with random draws of its parameters, from which rates get their ranges."""
    if not result._fit.problem.is_counted:
        raise InputError("No survey in this fit has an exposure, so it says nothing about rates")
    return result._drawn


def profile_of(result: PopulationFit, name: str) -> tuple[Array, Array]:
    """Return values of a parameter, and the profile log-likelihood relative to its maximum."""
    found = result._fit
    walks = found.profile.walks(name, 2.5)[:2]
    places, first = np.unique(np.hstack([walk[0][1:] for walk in walks]), return_index=True)
    signed = np.hstack([-walks[0][1][1:], walks[1][1][1:]])[first]
    fine = np.linspace(places[0], places[-1], 200)
    return found.problem.value(name, fine), -(PchipInterpolator(places, signed)(fine) ** 2) / 2


def exact_pvalue(result: PopulationFit) -> float | None:
    """Return the p-value of the counts if every threshold and exposure is taken as exact."""
    return counts_pvalue(result._exact)


def _open_interval(found: Fit, name: str, level: float) -> tuple[Any, Any]:
    low, high = found.plain_interval(name, level)
    if np.isclose(low, REACH[name][0], rtol=1e-6, atol=0):
        low = 0.0 if name in found.family.positive else -np.inf
    if np.isclose(high, REACH[name][1], rtol=1e-6, atol=0):
        high = np.inf
    return found.family.as_parameter(name, low), found.family.as_parameter(name, high)


def _rows_of(found: Fit, level: float = ONE_SIGMA) -> list[Row]:
    """Return each free parameter and its interval; the value is NaN if the interval is open."""
    return quotable(
        as_row(n, x, _open_interval(found, n, level)) for n, x in found.quoted().items()
    )


def _fit_to(
    family: PopulationFamily, datasets: list[PopulationDataset], start: Parameters | None = None
) -> Fit:
    if not any(data.is_counted and data.part.n_bursts for data in datasets):
        datasets = [replace(x, part=replace(x.part, is_counted=False)) for x in datasets]
    return fit(Problem(family, datasets, nuisances=start), SearchHints(has_one_peak=True))


def fit_population(
    table: Table | Sequence[str | os.PathLike[str]],
    model: "Population | None" = None,
    *,
    surveys: Any = None,
    redshifts: bool = True,
    calibration_error: float | None = None,
    burst_widths: u.Quantity | None = None,
    scattering: u.Quantity | None = None,
    galactic_dm: u.Quantity | None = None,
    rng: Seed = None,
    **selection: Unpack[Selection],
) -> PopulationFit:
    """Fit one population to the counts, S/N, DMs and redshifts of several surveys.

    Parameters
    ----------
    table : `~astropy.table.QTable`, or a list of paths
        A burst table with the columns ``dm`` and ``dm_galactic``, and any ``redshift``; or the
        paths of zdm's files, or of catalogues and their YAML files. Each survey needs a beam, a
        fluence threshold and a frequency.
    model : `Population`, optional
        A model that says which parameters are fixed or bounded, and gives the cosmology.
    surveys : list or mapping of `~astrofrbcount.Survey`, optional
        Surveys to use in place of the registered ones. A survey with no bursts in the table
        contributes only its count, and a survey with no exposure only its listed bursts.
    redshifts : bool, optional
        If false, the redshifts are ignored, which avoids a bias if distant hosts were missed.
    calibration_error : float, optional
        The standard deviation of ln of every survey's fluence threshold; 0 takes the thresholds as
        exact. By default each survey uses its own value, or 0.3.
    burst_widths : `~astropy.units.Quantity`, optional
        A sample of the intrinsic widths, as in `Population.predict`.
    scattering : `~astropy.units.Quantity`, optional
        A sample of the scattering times at 1 GHz, which grow as frequency to the power -4.
    galactic_dm : `~astropy.units.Quantity`, optional
        The DM of the Milky Way's disc, for bursts that have no value of their own.
    rng : int or `numpy.random.Generator`, optional
        The seed or generator for bands and forecasts. The fit itself is not random.
    **selection
        Three :ref:`selection options <selection-options>`: ``s_cut``, ``s_max`` and ``is_limit``.

    Returns
    -------
    `PopulationFit`
        The parameters, their intervals, and the tests of the fit.

    See Also
    --------
    fit_sky_counts : The counts against fluence, with no model of the distances.
    expected_bursts : A forecast from the fit.

    Notes
    -----
    The log-likelihood is the sum of a Poisson term for each survey's count, and of
    ln p(DM, S/N), or ln p(DM, S/N, z), for each burst. Redshifts may be missing because of a
    burst's DM, but not because of its distance. :ref:`population-model` gives the model.

    References
    ----------
    James et al. 2022, MNRAS 509, 4775 and MNRAS 516, 4862.

    Examples
    --------
    >>> from astrofrbcount.population import fit_population
    >>> fit = fit_population(["Array.ecsv", "Dish.ecsv"])
    >>> low, high = fit.confidence_interval("gamma", 0.95)
    >>> bool(low < -0.95 < high)
    True
    """
    family = PopulationFamily(Population() if model is None else model)
    table, surveys = open_surveys(table, surveys)
    parts, n_ignored = split_surveys(table, surveys, None, Band(None, None), None, selection)
    if calibration_error is not None:
        error = check.number(calibration_error, "calibration_error", at_least=0, below=2)
        parts = [replace(part, calibration_error=error) for part in parts]
    losses = Losses.of(burst_widths, None, scattering)
    reader = BurstReader(table, galactic_dm, losses, family.universe, family.initial["feedback"])
    if not redshifts:
        reader.z = reader.z * np.nan
    datasets = [reader.dataset(part) for part in parts]
    found = _fit_to(family, datasets)
    n = sum(len(data.dm) for data in datasets)
    doubts = reader.warnings + missing_far_hosts(datasets)
    if n < _FEWEST_CHECKED:
        text = f"The intervals are only approximate, because there are only {n} bursts"
        doubts.append(Note("few_bursts", text))
    if not found.problem.is_counted:
        text = "No survey has both an exposure and a count above zero (n_bursts), so the counts "
        reader.notes.append(Note("no_count", text + "are not used and the rate is not measured"))
    if edges := [n for n in found.problem.at_edge(found.parameters) if n in REACH]:
        text = f"The best fit of {', '.join(edges)} lies at a bound, and so is not a measurement"
        doubts.append(Note("at_bound", text))
    warn_of(doubts)
    is_known = found.problem.is_counted or "rate_density" not in family.variable
    rate = {} if is_known else {"rate_density": np.nan}
    return PopulationFit(
        found.problem.fitted(found.parameters | rate),
        found.quoted(),
        found.log_likelihood,
        counts_pvalue(found),
        n,
        int(sum(np.isfinite(data.z).sum() for data in datasets)),
        n_ignored,
        (*doubts, *reader.notes),
        _fit=found,
        _losses=losses,
        _seed=int(check.generator(rng).integers(2**31)),
    )
