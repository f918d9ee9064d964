"""Fit one model of the sky's counts to several surveys."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Unpack

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table

from ..._core import checks as check
from ..._core.display import Row, as_row, format_p, printable, quotable, quote
from ..._core.notes import Note, noting, warn, warn_of
from ..._core.sample import ONE_SIGMA
from ..._core.types import Driver, Seed
from ..._core.validation import Selection
from ...exceptions import InputError, ReliabilityWarning
from ...fitting.fit import Fit
from ...inference.fit_result import FitResult, rows_of
from ...inference.slope import SlopeFit, fit_sample
from ...likelihoods.survey import SurveyDataset
from ...modeling import CountsModel
from ...modeling.named import NULL_MODEL, SKY_MODEL, label_of, model_in_words, resolve_model
from ...stats.verdicts import SIGNIFICANCE
from ...surveys.losses import GIVE_LOSSES, Losses, left_out
from ..tables import BREAK_CHANGES, VERDICT_CHANGES, variants_table
from .known_sky import KnownSky
from .preparation import Band, measured_fluences, open_surveys, split_surveys
from .rate import SkyRate, rate_of_survey
from .search import fit_sky

#: The number of replicates (simulated samples) that are refitted for a band or a forecast.
_DRAWS = 399
#: The most replicates for the p-value of a fit that leaves a survey out.
_REFIT_REPLICATES = 199
#: A slope steeper than minus this value marks an edge of the counts, not a break in them.
_EDGE_SLOPE = 10.0
#: The fit warns if a threshold correction lies more than this many standard deviations from 1.
_LARGE_PULL = 2.5
_TOO_NARROW = Note(
    "break_not_calibrated",
    "with a free break the intervals are not calibrated, and tend to be too narrow",
)
_NOT_LOCATED = Note(
    "break_not_located",
    "these data do not locate the break, so this is one of many models that fit as well",
)


@dataclass(frozen=True, repr=False, eq=False)
class SkyCountsFit(FitResult):
    """The result of `fit_sky_counts`.

    Attributes
    ----------
    model : `~astrofrbcount.modeling.CountsModel`
        The maximum-likelihood model. Its amplitude is fitted only if exposures were used. If a
        break was not located, the model has no errors and should not be quoted.
    log_likelihood : float
        The log-likelihood of ``model``.
    power_law : `~astrofrbcount.modeling.PowerLawCounts`
        The best single power law.
    log_likelihood_power_law : float
        The log-likelihood of ``power_law``.
    statistic : float
        The likelihood-ratio statistic D: twice the gain in log-likelihood over ``power_law``.
    pvalue : float or None
        The simulated probability of so large a D if the counts are one power law. It is None if the
        model is a power law, or has no free parameter but its amplitude.
    profile : `~astropy.table.QTable` or None
        For a free break, the profile ``log_likelihood`` and the slopes at each break ``fluence``.
        If the S/N was binned, so is this likelihood, which is shifted to peak at the unbinned one.
    located : bool
        Whether the data locate a break: one power law is rejected at 5%, the 95% intervals of the
        break and of both slopes are closed, and the counts fall on both sides.
    n, n_ignored : int
        The number of bursts that were fitted, and the number left out.
    null_hypothesis : str
        The hypothesis that a small p-value rejects.
    parameters : dict
        The model's fitted parameters, by name.
    threshold_factors : dict
        Each survey's fitted fluence threshold divided by its stated one, if exposures were used.
    frequency : `~astropy.units.Quantity` or None
        The frequency at which the model holds, if one was given.
    notes : tuple of str
        Other things to know before quoting the result.
    """

    model: CountsModel
    log_likelihood: float
    power_law: CountsModel
    log_likelihood_power_law: float
    statistic: float
    pvalue: float | None
    profile: QTable | None
    located: bool
    n: int
    null_hypothesis: str = "the sky's counts are one power law"
    n_ignored: int = 0
    parameters: dict[str, Any] = field(default_factory=dict, kw_only=True)
    threshold_factors: dict[str, float] = field(default_factory=dict, kw_only=True)
    frequency: u.Quantity | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    _fit: Fit = field(default=None, kw_only=True)  # type: ignore[assignment]
    _band: Band = field(default=Band(None, None), kw_only=True)
    _losses: Losses | None = field(default=None, kw_only=True)
    _seed: int = field(default=0, kw_only=True)
    _label: str = field(default="", kw_only=True)
    #: A function that fits the same model to another list of surveys.
    _refit: Any = field(default=None, kw_only=True)
    _null: Fit = field(default=None, kw_only=True)  # type: ignore[assignment]

    def break_interval(self, confidence_level: float = ONE_SIGMA) -> tuple[u.Quantity, u.Quantity]:
        """Return the profile-likelihood interval of the break fluence.

        This method warns that the interval is not calibrated, and tends to be too narrow.

        Parameters
        ----------
        confidence_level : float, optional
            The coverage; one Gaussian sigma by default.

        Returns
        -------
        tuple of `~astropy.units.Quantity`
            The lower and upper limits. An unbounded limit is zero or infinity, and both are
            unbounded if the break was not located.
        """
        if self.profile is None:
            raise InputError("this model has no free break")
        if self.located:
            self._warn_of_break()
        low, high = self._ends(self._fit.family.break_parameter, confidence_level)
        return low.to(check.JY_MS), high.to(check.JY_MS)

    def _interval(self, name: str, level: float) -> tuple[Any, Any]:
        self._warn_of_break()
        return self._ends(name, level)

    def _rows(self, level: float) -> list[Row]:
        if self.profile is not None and not self.located:
            return []
        return quotable(as_row(n, x, self._ends(n, level)) for n, x in self.parameters.items())

    def _ends(self, name: str, level: float = ONE_SIGMA) -> tuple[Any, Any]:
        check.tails(level)
        family = self._fit.family
        if self.profile is not None and name == family.break_parameter and not self.located:
            return family.as_parameter(name, 0.0), family.as_parameter(name, np.inf)
        return self._fit.interval(name, level)

    def _warn_of_break(self) -> None:
        if self.profile is not None:
            warn(ReliabilityWarning, _TOO_NARROW if self.located else _NOT_LOCATED)

    def band(
        self, fluence: u.Quantity, confidence_level: float = ONE_SIGMA
    ) -> tuple[u.Quantity, u.Quantity]:
        """Return the confidence band of the all-sky rate above each fluence.

        Parameters
        ----------
        fluence : `~astropy.units.Quantity`
            One fluence or several. The band is pointwise: it does not hold for all at once.
        confidence_level : float, optional
            The coverage; one Gaussian sigma by default.

        Returns
        -------
        tuple of `~astropy.units.Quantity`
            The lower and upper edges of the band, from refits to simulated samples.
        """
        check.tails(confidence_level)
        at = check.quantity(fluence, check.JY_MS, "fluence").value
        faintest, brightest = self._known_sky().measured or (0, np.inf)
        if ((at < faintest / 1.25) | (at > brightest * 1.25)).any():
            text = f"The band is an extrapolation outside {faintest:.3g} to {brightest:.3g} Jy ms"
            warn(ReliabilityWarning, "band_extrapolated", f"{text}, and may miss the counts there")
        low, high = self._drawn.band(
            lambda law: law.log_above(np.log(at).ravel()), confidence_level
        )
        return low.reshape(np.shape(at))[()] / u.day, high.reshape(np.shape(at))[()] / u.day

    @cached_property
    def _drawn(self) -> Fit:
        return self._fit.calibrated(_DRAWS, Driver(rng=self._seed, progress=False), [])

    def _known_sky(self) -> KnownSky:
        fit = self._fit
        if not fit.problem.is_counted:
            raise InputError("this fit is of the S/N alone; a rate needs use_exposure=True")
        self._warn_of_break()
        surveys, frequency = fit.datasets, self.frequency
        frequencies = [part.survey.frequency for part in surveys]
        if frequency is None and all(value is not None for value in frequencies):
            frequency = np.median(u.Quantity(frequencies))
        errors: tuple[str, ...] = ("the rate", "the fitted shape of the counts")
        if any(part.calibration_error for part in surveys):
            errors += ("the input surveys' fluence thresholds",)
        return KnownSky(
            fit.law,
            lambda rng: self._drawn.drawn_law(),
            errors,
            frequency,
            self._band.spectral_index,
            self._losses,
            self._losses is not None,
            measured_fluences(surveys),
            min((value for value in frequencies if value is not None), default=None),
        )

    @cached_property
    def rates(self) -> dict[str, SkyRate]:
        """Each survey's rate above its effective threshold, using its own slope if it has one."""
        rates = {}
        for part in self._fit.datasets:
            if part.survey.exposure is not None and part.survey.n_bursts is not None:
                slope = own_slope(part) or float(self.power_law.local_slope(1 * check.JY_MS))
                rates[part.name] = rate_of_survey(
                    replace(part.survey, n_bursts=part.n_bursts),
                    slope,
                    self._band,
                    self._losses,
                    "effective",
                    self._seed,
                )
        return rates

    def leave_one_out(self) -> QTable:
        """Fit again without each survey in turn.

        Returns
        -------
        `~astropy.table.QTable`
            A row for each survey that is ``left_out``. The row has the ``pvalue`` of the test of
            one power law, whether a break is ``located``, the power law's slope, and each parameter
            with its 68% interval. ``changes`` names any conclusion that is reversed, and any
            parameter that leaves the full fit's 95% interval or can no longer be quoted. A
            survey without which no fit is possible has no row, and is in ``meta["not_fitted"]``.
        """
        parts, refits = self._fit.datasets, {}
        for omitted in parts:
            with suppress(InputError), noting([]):  # the others may be too few to fit
                refits[omitted.name] = self._refit([x for x in parts if x is not omitted])

        def rows(result: SkyCountsFit, level: float = ONE_SIGMA) -> list[Row]:
            slope = [] if result._fit is result._null else [power_law_slope(result, level)]
            return slope + rows_of(result, level)

        each = {x.name: rows(refits[x.name]) if x.name in refits else None for x in parts}
        table = variants_table(rows(self), rows(self, 0.95), each)
        pvalues = np.array([x.pvalue for x in refits.values()], float)
        table.add_column(np.ma.masked_invalid(pvalues), 1, "pvalue")
        table.add_column(np.array([x.located for x in refits.values()], bool), 2, "located")
        changes = []
        for other, names in zip(refits.values(), table["changes"].tolist(), strict=True):
            verdicts = {
                VERDICT_CHANGES: _rejects(other.pvalue) != _rejects(self.pvalue),
                BREAK_CHANGES: other.located != self.located,
            }
            changes.append(", ".join([*filter(verdicts.get, verdicts), *filter(None, [names])]))
        table.replace_column("changes", np.array(changes, str))
        return table

    def __str__(self) -> str:
        rows: list[tuple[str, object]] = []
        if self.profile is not None and not self.located:
            rows += [("break", "These data do not locate a break, so no parameter is quoted")]
        factors = (f"{printable(name)} {x:.2f}" for name, x in self.threshold_factors.items())
        if self.threshold_factors:
            rows += [("threshold corrections", ", ".join(factors) + " (fitted divided by stated)")]
        rows += [
            ("ln L", f"{self.log_likelihood:.3f}"),
            ("best single power law", f"alpha = {quote(power_law_slope(self))}"),
            ("ln L of that power law", f"{self.log_likelihood_power_law:.3f}"),
        ]
        if self.pvalue is not None:
            rows += [("null hypothesis", self.null_hypothesis), ("p-value", format_p(self.pvalue))]
        where = "" if self.frequency is None else f" at {self.frequency:.5g}"
        title = f"The {self._label} model of the sky{where}, from {self.n} bursts"
        return self._describe(title, rows)


def power_law_slope(result: SkyCountsFit, level: float = ONE_SIGMA) -> Row:
    """Return the slope of the best single power law, with its interval."""
    null = result._null
    return as_row("power_law_alpha", null.parameters["alpha"], null.interval("alpha", level))


def _threshold_factors(fit: Fit) -> dict[str, float]:
    """Return the fitted threshold over the stated one, for each survey whose own is uncertain."""
    uncertain = (part for part in fit.datasets if part.calibration_error)
    return {part.name: float(np.exp(part.calibration(fit.parameters))) for part in uncertain}


def power_law_thresholds(result: SkyCountsFit) -> dict[str, float]:
    """Return the ``threshold_factors`` of the best single power law."""
    return _threshold_factors(result._null)


def power_law_on_profile(result: SkyCountsFit) -> float:
    """Return ln L of the best single power law less the maximum, in the bins of the profile."""
    fit, null = result._fit, result._null
    power_law, best = (
        each.problem.on(fit.problem.data).log_likelihood(each.problem.point(each.parameters)[None])
        for each in (null, fit)
    )
    return float(power_law[0] - best[0])


def own_slope(part: SurveyDataset) -> SlopeFit | None:
    try:
        fit = None if part.sample is None else fit_sample(part.sample)
    except InputError:  # too few bursts
        return None
    return fit if fit is not None and fit.alpha < 0 else None


def _profile_table(fit: Fit) -> QTable | None:
    if (tried := fit.break_profile) is None:
        return None
    family = fit.family
    table = QTable({"fluence": [at[str(family.break_parameter)] for _, at in tried] * check.JY_MS})
    table["log_likelihood"] = [log_likelihood for log_likelihood, _ in tried]
    for name in family.shape_names:
        if name != family.break_parameter:
            table[name] = [at[name] / family.factors[name] for _, at in tried]
    return table


def fit_sky_counts(
    table: Table | Sequence[str | os.PathLike[str]],
    model: "str | CountsModel | None" = None,
    *,
    surveys: Any = None,
    use_exposure: bool = False,
    frequency: u.Quantity | None = None,
    spectral_index: float | None = None,
    burst_widths: u.Quantity | None = None,
    burst_dms: u.Quantity | None = None,
    scattering: u.Quantity | None = None,
    n_mc_samples: int = 999,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **selection: Unpack[Selection],
) -> SkyCountsFit:
    """Fit one model of the sky's counts to several surveys, each through its own beam.

    Parameters
    ----------
    table : `~astropy.table.QTable`, or a list of paths
        A burst table, in which each survey needs a beam and a fluence threshold; or the paths of
        zdm survey files, which state both.
    model : str or `~astrofrbcount.modeling.CountsModel`, optional
        A model, a sum of models, or :ref:`a name <model-names>`; a broken power law by default.
        Fluences without a unit are in Jy ms.
    surveys : list or mapping of `~astrofrbcount.Survey`, optional
        Surveys to use in place of the registered ones of the same name. With ``use_exposure``, a
        survey that has no bursts in the table still contributes its number of bursts.
    use_exposure : bool, optional
        Also fit the number of bursts that each survey found in its exposure, which gives the
        amplitude. By default, and for a survey with no exposure, only the S/N values are fitted.
    frequency : `~astropy.units.Quantity`, optional
        Describe the sky at this frequency. By default the spectrum is taken to be flat.
    spectral_index : float, optional
        Required with ``frequency``: fluences go as frequency to this power.
    burst_widths, burst_dms : `~astropy.units.Quantity`, optional
        Samples of the sky's intrinsic widths and DMs, whose :ref:`losses <losses>` are then
        allowed for. By default every burst has the width at which a threshold holds.
    scattering : `~astropy.units.Quantity`, optional
        A sample of the scattering times at 1 GHz, which grow as frequency to the power -4.
    n_mc_samples : int, optional
        The number of simulated samples for the p-value; 0 skips the test.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`.
    **selection
        The :ref:`selection options <selection-options>`, for the S/N. The same effects are assumed
        to apply to each survey's count, which loses any listed bursts above ``s_max``.

    Returns
    -------
    `SkyCountsFit`
        The fit, the profile of a free break, and the p-value against one power law.

    See Also
    --------
    all_sky_rate : One survey's rate.
    expected_bursts : A forecast from the fit.

    Notes
    -----
    A survey sees the sky's counts averaged over its beam. With exposures, its number of bursts is
    Poisson distributed, and its fluence threshold is multiplied by a free factor. The factor has a
    log-normal prior, whose width is the survey's ``calibration_error``, or 0.3. Without exposures
    the thresholds are taken as exact, which affects where a break lies but not whether there is
    one. The p-value comes from simulated power laws, in which the calibrations vary too.

    References
    ----------
    James et al. 2019, MNRAS 483, 1342.

    Examples
    --------
    >>> from astrofrbcount import load_sample
    >>> from astrofrbcount.population import fit_sky_counts
    >>> fit = fit_sky_counts(load_sample("james2019"), "power_law", use_exposure=True)
    >>> round(fit.parameters["alpha"], 1)
    -1.5
    """
    n_mc_samples, rng = check.replicates(n_mc_samples), check.generator(rng)
    band, losses = Band(frequency, spectral_index), Losses.of(burst_widths, burst_dms, scattering)
    table, surveys = open_surveys(table, surveys)
    parts, n_ignored = split_surveys(table, surveys, bool(use_exposure), band, losses, selection)
    parts = [part if part.survey.use_snr else replace(part, sample=None) for part in parts]
    driver = Driver(rng=rng, executor=executor, progress=progress)
    lowest = min(part.threshold for part in parts)  # refits quote their amplitude here too
    found = _fit_parts(model, lowest, band, losses, n_mc_samples, driver, parts)
    refit = partial(
        _fit_parts, model, lowest, band, losses, min(n_mc_samples, _REFIT_REPLICATES),
        Driver(rng=found._seed, progress=False),
    )  # fmt: skip
    notes = (*found.notes, *_assumptions(parts, use_exposure, band, losses))
    return replace(found, n_ignored=n_ignored, notes=notes, _refit=refit)


def _rejects(pvalue: float | None) -> bool:
    return pvalue is not None and pvalue <= SIGNIFICANCE


def _fit_parts(
    model: Any,
    lowest: float,
    band: Band,
    losses: Losses | None,
    n_mc_samples: int,
    driver: Driver,
    parts: list[SurveyDataset],
) -> SkyCountsFit:
    if not any(part.sample for part in parts):
        raise InputError("The shape of the counts needs the S/N of a survey whose use_snr is true")
    if not any(part.is_counted and part.n_bursts for part in parts):
        parts = [replace(part, is_counted=False) for part in parts]
    rng = check.generator(driver["rng"])
    fit = null = fit_sky(resolve_model(NULL_MODEL, lowest), parts)
    if not (isinstance(model, str) and model == NULL_MODEL):
        chosen = resolve_model(SKY_MODEL if model is None else model, lowest)
        fit = fit_sky(chosen, parts, null.parameters)

    problem, alpha = fit.problem, float(null.law.log_above(1.0) - null.law.log_above(0.0))
    nested, pvalue = problem.holds_power_law(alpha), None
    if n_mc_samples and problem.n_shape_parameters and not problem.family.scale_free:
        pvalue = null.pvalues_of([fit], [nested], n_mc_samples, driver | {"rng": rng})[0]
    statistic, profile = 2 * (fit.log_likelihood - null.log_likelihood), _profile_table(fit)
    located = profile is not None and _is_located(fit, statistic, pvalue)
    errors = problem.covariance(fit.parameters) if profile is None or located else None
    shifts = {
        part: float(part.calibration(fit.parameters)) for part in parts if part.calibration_error
    }
    doubts = [
        Note(
            "large_calibration",
            f"the fit needs the threshold of {part.name} to be {np.exp(shift):.2g} times the "
            f"stated one, which is {abs(shift) / part.calibration_error:.1f} standard deviations "
            "of its calibration error. The model may not fit",
        )
        for part, shift in shifts.items()
        if abs(shift) > _LARGE_PULL * part.calibration_error
    ]
    warn_of(doubts)
    if located:
        doubts.append(_TOO_NARROW)
    return SkyCountsFit(
        band.stamped(problem.fitted(fit.parameters, errors)),
        fit.log_likelihood,
        band.stamped(
            null.problem.fitted(null.parameters, null.problem.covariance(null.parameters))
        ),
        null.log_likelihood,
        max(statistic, 0.0) if nested else statistic,
        pvalue,
        profile,
        located,
        sum(part.sample.n for part in parts if part.sample),
        parameters=fit.quoted(),
        threshold_factors=_threshold_factors(fit),
        frequency=band.frequency,
        notes=tuple(doubts),
        _fit=fit,
        _null=null,
        _label=label_of(model) if isinstance(model, str) else model_in_words(fit.family.model),
        _band=band,
        _losses=losses,
        _seed=int(rng.integers(2**31)),
    )


def _is_located(fit: Fit, statistic: float, pvalue: float | None) -> bool:
    # With no p-value, require a likelihood ratio that a search over breaks rarely finds by chance.
    significant = statistic > 10 if pvalue is None else pvalue <= 0.05
    at = np.log(fit.parameters[fit.family.break_parameter]) + np.array([-0.01, 0, 0.01])
    slopes = np.diff(fit.law.log_density(at)) / 0.01
    # Counts that rise towards the break, or fall off a cliff, only trace a survey's own limits.
    return bool(significant and -_EDGE_SLOPE < slopes.min() <= slopes.max() < 0) and not (
        fit.poorly_bounded()
    )


def _assumptions(
    parts: list[SurveyDataset], use_exposure: bool, band: Band, losses: Losses | None
) -> Iterator[Note]:
    if use_exposure and (alone := [part.name for part in parts if not part.is_counted]):
        text = "these surveys lack an exposure or a count, so only their S/N values enter the fit"
        yield Note("no_count", f"{text}: {', '.join(alone)}")
    if index := band.spectral_index:
        text = f"fluences are scaled to {band.frequency:.5g} with a spectral index of {index:g}"
        yield Note("spectral_index", text)
    else:
        text = "the spectrum is taken to be flat between the surveys' frequencies"
        yield Note("flat_spectrum", text, "Change that with spectral_index= (--spectral-index)")
    if losses is not None:
        yield Note("losses", f"the losses of sensitivity are calculated for bursts with {losses}")
    if lost := left_out(losses, *(part.survey for part in parts)):
        text = f"no correction is made for the bursts that are lost to {lost}, so the rates and "
        text += "the fluence of any break are too low. "
        text += "Different losses between surveys can also mimic a break"
        yield Note("no_losses", text, GIVE_LOSSES)
