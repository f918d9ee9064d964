"""How many bursts a planned survey will find."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import astropy.units as u
import numpy as np
from scipy import special

from ..._core import checks as check
from ..._core.display import printable, rounded
from ..._core.notes import Note, as_note, noting, warn, warn_of
from ..._core.printing import Printable, describe
from ..._core.sample import ONE_SIGMA
from ..._core.types import Array, Real, Seed
from ...exceptions import InputError, ReliabilityWarning
from ...fitting.fit import fit_of
from ...stats.laws import Law, PowerLaw
from ...surveys import Beam, Survey
from ...surveys.beams import SKY
from ...surveys.losses import GIVE_LOSSES, Losses, beam_with, left_out
from ...surveys.quadrature import Response, observed
from ...surveys.survey import require
from .known_sky import KnownSky, known_sky
from .response import fluence_ratio, resolve_survey

#: A threshold this many times beyond the measured fluences is an extrapolation. The margin only
#: allows for differences in losses.
_BEYOND = 1.25
#: A frequency that is lower by this factor has five times the scattering.
_MUCH_LOWER = 1.5
#: A model of the counts is rejected if its AIC exceeds the lowest by this much (odds of 20 to 1).
_REJECTED = 6.0
#: Frequencies that differ by less than this factor need no spectral index.
_SAME_BAND = 1.2
_MOST_BURSTS = 1e18
#: The number of beam shells (rings of equal sensitivity) used for the many draws of the model.
_FEW_SHELLS = 50


@dataclass(frozen=True)
class Yield(ABC):
    """A planned survey's expected number of bursts against its on-axis threshold in Jy ms."""

    #: The faintest and the brightest fluence at which the sky was measured, if it was.
    measured: tuple[float, float] | None
    #: The fluence that a typical burst needs at the model's frequency, divided by the threshold.
    reach: float

    @abstractmethod
    def best(self, thresholds: Array) -> Array: ...

    @abstractmethod
    def possible(self, thresholds: Array) -> Array:
        """Return the expected numbers of bursts, with a row for each random draw of the model."""

    def extrapolation(self, thresholds: Real) -> Array:
        """Return the factor by which each threshold lies beyond the measured fluences."""
        low, high = self.measured or (0, np.inf)
        return np.maximum(low / (self.reach * thresholds), self.reach * thresholds / high)


@dataclass(frozen=True)
class _SkyYield(Yield):
    sky: KnownSky
    drawn: Law | None
    beam: Beam
    days: float
    #: The ratio of a burst's fluence at the survey's frequency to that at the model's frequency.
    ratio: float
    #: The error in ln of the survey's threshold, for each random draw of the model (``drawn``).
    miscalibration: Real

    def _expected(
        self, law: Law, thresholds: Array, response: Response, shift: Real = 0.0
    ) -> Array:
        with np.errstate(all="ignore"):
            seen = observed(law, response, shift - np.log(self.ratio))
            return np.exp(seen.log_above(np.log(thresholds))) * self.days

    def best(self, thresholds: Array) -> Array:
        law = self.sky.law
        if not isinstance(law, PowerLaw):
            return self._expected(law, thresholds, Response(self.beam))
        # This solid angle is exact, however far the side lobes reach.
        share = self.beam.effective_solid_angle(float(law.alpha)).value / SKY
        log_rate = law.log_above(np.log(thresholds / self.ratio))
        return np.exp(log_rate) * share * self.days

    def possible(self, thresholds: Array) -> Array:
        if self.drawn is None and not np.ndim(self.miscalibration):
            return self.best(thresholds)[None]
        law, response = self.drawn or self.sky.law, Response(self.beam, _FEW_SHELLS)
        means = self._expected(law, thresholds, response, self.miscalibration)
        return np.nan_to_num(means, nan=_MOST_BURSTS)


def _count_range(means: Array, level: float) -> tuple[int, int]:
    """Return the central interval of a Poisson count whose mean is equally likely any of these."""
    means = np.minimum(means, _MOST_BURSTS)
    counts = range(int(2 * means.max()) + 1000)
    low, high = (
        bisect_left(counts, q, key=lambda k: special.pdtr(float(k), means).mean())
        for q in check.tails(level)
    )
    return low, high


@dataclass(frozen=True, repr=False)
class Forecast(Printable):
    """The result of `expected_bursts`.

    Attributes
    ----------
    expected : float
        The mean number of bursts, for the best estimate of the sky.
    fluence_threshold : `~astropy.units.Quantity`
        The planned survey's on-axis threshold.
    includes, left_out : str
        The sources of error that the range includes, and those that it leaves out.
    notes : tuple of str
        Other things to know before quoting the result.
    by_model : dict
        Each model's own `Forecast`, if several models were given. The range then spans the models
        that are not ``rejected``, and ``expected`` comes from the first of those.
    rejected : tuple
        The labels of the models that the data reject.
    prediction : `Prediction` or None
        The redshifts and DMs that the survey will reach, if the model is a population.
    """

    expected: float
    fluence_threshold: u.Quantity | None = field(default=None, kw_only=True, compare=False)
    includes: str = field(default="Poisson", kw_only=True)
    left_out: str = field(default="", kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    prediction: Any = field(default=None, kw_only=True, compare=False)
    by_model: dict[Any, "Forecast"] = field(default_factory=dict, kw_only=True, compare=False)
    rejected: tuple[Any, ...] = field(default=(), kw_only=True)
    _means: Array | None = field(default=None, kw_only=True, compare=False)
    _yield: Yield | None = field(default=None, kw_only=True, compare=False)

    def confidence_interval(self, confidence_level: float = ONE_SIGMA) -> tuple[int, int]:
        """Return the central range of the number of bursts that the survey will find.

        Parameters
        ----------
        confidence_level : float, optional
            The minimum probability that the number falls in the range.

        Returns
        -------
        tuple of int
            The ends of the range, both included.
        """
        if self.by_model:
            kept = (x for label, x in self.by_model.items() if label not in self.rejected)
            lows, highs = zip(*(x.confidence_interval(confidence_level) for x in kept), strict=True)
            return min(lows), max(highs)
        means = np.array([self.expected]) if self._means is None else self._means
        return _count_range(means, confidence_level)

    def __str__(self) -> str:
        rows = [] if self.by_model else [("expected bursts", rounded(self.expected))]
        for name, level in (("68%", ONE_SIGMA), ("95%", 0.95)):
            ends = "{} to {} bursts".format(*self.confidence_interval(level))
            rows.append((f"{name} range", ends))
        for label, found in self.by_model.items():
            ends = "68% range {} to {}".format(*found.confidence_interval())
            verdict = "; rejected by the data, and left out" if label in self.rejected else ""
            rows.append((printable(label), f"{rounded(found.expected)} bursts ({ends}){verdict}"))
        if self.prediction is not None:
            rows += reach_rows(self.prediction)
        rows += [("errors included", self.includes), ("left out", self.left_out)]
        return describe("Forecast", rows, self.notes)


def expected_bursts(
    model: Any,
    survey: str | Survey | None = None,
    *,
    exposure: u.Quantity | None = None,
    beam: Beam | u.Quantity | None = None,
    fluence_threshold: u.Quantity | None = None,
    frequency: u.Quantity | None = None,
    spectral_index: float | None = None,
    reference_frequency: u.Quantity | None = None,
    burst_widths: u.Quantity | None = None,
    burst_dms: u.Quantity | None = None,
    scattering: u.Quantity | None = None,
    rng: Seed = None,
) -> Forecast:
    """Return the number of bursts that a survey should find.

    Parameters
    ----------
    model : rate, fit or model
        A `SkyRate`, `SkyCountsFit`, `InjectionFit` or `PopulationFit`, whose errors go into the
        range; or a `Population` or `~astrofrbcount.modeling.CountsModel`, which is taken as exact.
        A mapping from labels to fits of the same surveys gives a range that spans all the models
        that the data do not reject. Numbers without units in a model are in Jy ms, and in bursts
        per sky per day.
    survey : str or `~astrofrbcount.Survey`, optional
        The planned survey. It is not needed if the next three arguments are given.
    exposure : `~astropy.units.Quantity`, optional
        The time on sky, in place of the survey's; or area times time, with no beam.
    beam : `~astrofrbcount.surveys.Beam` or `~astropy.units.Quantity`, optional
        The beam or a plain field of view, in place of the survey's.
    fluence_threshold : `~astropy.units.Quantity`, optional
        The on-axis threshold, in place of the survey's.
    frequency : `~astropy.units.Quantity`, optional
        The centre frequency, in place of the survey's.
    spectral_index : float, optional
        Fluences go as frequency to this power. By default the index is taken from ``model``.
    reference_frequency : `~astropy.units.Quantity`, optional
        The frequency at which the counts hold, if ``model`` does not state one.
    burst_widths, burst_dms : `~astropy.units.Quantity`, optional
        Samples of the sky's intrinsic widths and DMs, whose :ref:`losses <losses>` are then
        allowed for. By default they are the samples that the rate or the fit was made with.
    scattering : `~astropy.units.Quantity`, optional
        A sample of the scattering times at 1 GHz, which grow as frequency to the power -4.
    rng : int or `numpy.random.Generator`, optional
        The seed or generator for the draws from a rate or a fit.

    Returns
    -------
    `Forecast`
        The expected number, and the range in which the count will fall.

    See Also
    --------
    all_sky_rate, fit_sky_counts : Measure the sky.
    astrofrbcount.plotting.plot_forecast : The yield against the sensitivity.

    Notes
    -----
    The mean is (τ / 4π) ∫ R(>F₀ / B) dΩ, for an exposure τ, an all-sky rate R, an on-axis threshold
    F₀ and a beam response B. The range is that of a Poisson count whose mean is drawn from the
    errors of the rate and the slope, or from refits to simulated samples. A threshold beyond the
    measured fluences gives a warning, because the choice of model is the largest error there. Among
    several models, a model of the counts is rejected if its AIC exceeds the lowest by 6, and a
    population is rejected if it fails its own tests.

    References
    ----------
    James et al. 2019, PASA 36, e009.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrofrbcount.population import all_sky_rate, expected_bursts
    >>> plan = dict(beam=30 * u.deg**2, fluence_threshold=30 * u.Jy * u.ms, exposure=1 * u.yr)
    >>> expected_bursts(all_sky_rate("askap"), rng=1, **plan).confidence_interval()
    (4, 11)
    """
    planned: Any = resolve_survey(
        survey, exposure=exposure, beam=beam, fluence_threshold=fluence_threshold,
        frequency=frequency,
    )  # fmt: skip
    require(planned, "a forecast", "beam", "fluence_threshold", "exposure")
    if isinstance(model, Mapping):
        rng, each = check.generator(rng), {}
        with noting(raised := list[str]()):
            for label, source in model.items():
                options: dict[str, Any] = {"burst_widths": burst_widths, "scattering": scattering}
                if not hasattr(source, "_forecast"):
                    options |= {"burst_dms": burst_dms, "spectral_index": spectral_index}
                    options |= {"reference_frequency": reference_frequency}
                each[label] = expected_bursts(source, planned, rng=rng, **options)
        return _spanning(each, _rejected(model), raised)
    if hasattr(model, "_forecast"):
        if any(given is not None for given in (spectral_index, reference_frequency, burst_dms)):
            raise InputError(
                "A population has its own spectral index and DMs, so leave out spectral_index, "
                "reference_frequency and burst_dms"
            )
        return model._forecast(planned, burst_widths, scattering, check.generator(rng))
    sky, rng = known_sky(model), check.generator(rng)
    if reference_frequency is not None:
        given = check.quantity(reference_frequency, u.MHz, "reference_frequency", one=True)
        if sky.frequency is not None and not u.isclose(given, sky.frequency):
            raise InputError(
                f"these counts hold at {sky.frequency:g}, not at {given:g}; leave out "
                "reference_frequency"
            )
        sky = replace(sky, frequency=given)
    ratio, notes, doubts = _to_frequency(sky, planned, spectral_index, frequency is not None)
    if (losses := Losses.of(burst_widths, burst_dms, scattering, sky.losses)) is not None:
        whose = "the input and planned surveys" if losses is sky.losses else "the planned survey"
        text = "Width, sampling and DM smearing lower a burst's S/N. These losses are calculated "
        text += f"in {whose}, for bursts with {losses}"
        text += ". Scattering is not included" if losses.scattering is None else ""
        notes.append(Note("losses", text))
    drawn = None if sky.draw is None else sky.draw(rng)
    shift: Real = 0.0
    if planned.calibration_error:
        count = 1000 if drawn is None else len(drawn.log_above(0.0))
        shift = rng.normal(0, planned.calibration_error, (count, 1))
    seen = beam_with(losses, planned)
    reach, days = float(np.exp(seen._usual_depth) / ratio), planned.exposure.value
    found = _SkyYield(sky.measured, reach, sky, drawn, seen, days, ratio, shift)
    threshold = np.array([planned.fluence_threshold.value])
    expected = float(found.best(threshold)[0])

    doubts += _doubts(found, planned, losses)
    warn_of(doubts)
    if losses is None and not sky.is_true:
        text = "losses to width, DM smearing and sampling are left out. The forecast is too high "
        text += "if this search loses more than the one that measured the sky"
        notes.append(Note("no_losses", text, GIVE_LOSSES))

    includes = ["Poisson scatter", *sky.errors]
    if np.ndim(shift):
        includes.append("this survey's calibration")
    omitted = ["the model's own uncertainty"] if sky.draw is None else []
    if sky.draw is not None and not any("slope" in e or "shape" in e for e in sky.errors):
        omitted.append("the slope's error")
    omitted += [f"losses to {lost}"] if (lost := left_out(losses, planned)) else []
    assumed = "" if losses is None else " the assumptions about losses,"
    omitted += [f"the choice of model, the spectral index,{assumed} and interference"]
    return Forecast(
        expected,
        fluence_threshold=planned.fluence_threshold,
        includes=", ".join(includes),
        left_out="; ".join(omitted),
        notes=(*doubts, *notes, *planned.notes),
        _means=found.possible(threshold)[:, 0],
        _yield=found,
    )


def _rejected(sources: Mapping[Any, Any]) -> list[Any]:
    """Return the labels of the fits that the data reject. If that is all of them, return none."""
    fits = {label: x for label, x in sources.items() if hasattr(x, "log_likelihood_power_law")}
    if len({x.log_likelihood_power_law for x in fits.values()}) > 1:
        raise InputError(
            "Fits of the sky can be compared only if their data and options are the same"
        )
    aic = {
        n: 2 * (fit_of(x).problem.n_shape_parameters - x.log_likelihood) for n, x in fits.items()
    }
    rejected = [label for label in aic if aic[label] > min(aic.values()) + _REJECTED]
    rejected += [label for label, x in sources.items() if getattr(x, "_is_rejected", False)]
    return rejected if len(rejected) < len(sources) else []


def _spanning(each: dict[Any, Forecast], rejected: list[Any], raised: list[str]) -> Forecast:
    if not (kept := [found for label, found in each.items() if label not in rejected]):
        raise InputError("A forecast needs at least one model")
    # Notes that share a code say the same about each model, so only the first is kept.
    notes = {as_note(x).code or x: x for found in kept[::-1] for x in found.notes[::-1]}
    for note in notes.values():
        if note in raised:
            warn(ReliabilityWarning, note)
    return replace(
        kept[0],
        includes=f"{kept[0].includes}, the choice of model",
        left_out=kept[0].left_out.replace("the choice of model", "other models of the counts"),
        notes=tuple(notes.values())[::-1],
        prediction=next(filter(None, (found.prediction for found in kept)), None),
        by_model=each,
        rejected=tuple(rejected),
    )


def _to_frequency(
    sky: KnownSky, planned: Survey, index: float | None, asked: bool
) -> tuple[float, list[Note], list[Note]]:
    """Return (fluence at the survey's frequency / at the model's, notes, warnings)."""
    if index is not None:
        require(planned, "scaling with a spectral index", "frequency")
    if sky.frequency is None:
        if index is not None or (asked and sky.spectral_index):
            raise InputError("to scale these counts in frequency, give their reference_frequency")
        text = "The counts have no frequency, so they are taken to hold at this survey's"
        said = [Note("no_frequency", text)]
        return (1.0, [], said) if asked else (1.0, [] if planned.frequency is None else said, [])
    if planned.frequency is None:
        text = f"No frequency was given, so the forecast uses the measured one, {sky.frequency:.5g}"
        return 1.0, [Note("no_frequency", text)], []
    index = sky.spectral_index if index is None else check.spectral_index(index)
    span = f"from {sky.frequency:.5g} to {planned.frequency:.5g}"
    if index is not None:
        text = f"Fluences are scaled {span} with a spectral index of {index:g}"
        ratio = fluence_ratio(planned.frequency, sky.frequency, index)
        is_scaled = planned.frequency != sky.frequency
        return ratio, [Note("spectral_index", text)] if is_scaled else [], []
    if abs(np.log(float(planned.frequency / sky.frequency))) <= np.log(_SAME_BAND):
        return 1.0, [], []
    advice = "Give another with spectral_index= (--spectral-index)"
    return 1.0, [], [Note("flat_spectrum", f"A flat spectrum is assumed {span}", advice)]


def beyond_measurements(
    found: Yield, threshold: float, ratio: float = 1.0, frequency: u.Quantity | None = None
) -> list[Note]:
    """Return a warning if the threshold lies outside the fluences measured at this frequency."""
    if found.measured is None or (beyond := found.extrapolation(threshold)) <= _BEYOND:
        return []
    (low, high), reached = found.measured, found.reach * threshold
    where = "" if frequency is None else f" at {frequency:.5g}"
    text = (
        "This forecast is an extrapolation. The counts may bend beyond the fluences that were "
        "measured, so the true number can lie outside the quoted range. The planned on-axis "
        f"threshold is {rounded(threshold)} Jy ms"
    )
    if is_typical := abs(np.log(found.reach * ratio)) > 0.01:
        text += ", but a burst of typical width and smearing needs "
        text += f"{rounded(reached * ratio, 2)} Jy ms"
    if abs(np.log(ratio)) > 0.01:
        text += f". The spectral index scales that to {rounded(reached, 2)} Jy ms{where}"
    text += f". That is about {rounded(float(beyond), 2)} times "
    if reached < low:
        text += "lower than the input surveys' lowest detection threshold"
        text += " for such a burst" if is_typical else " for a typical burst, with any losses"
        text += f", which is {rounded(low, 2)} Jy ms{where}"
    else:
        text += f"higher than {rounded(high, 2)} Jy ms{where}, above which the input data have too "
        text += "few bursts to measure the counts"
    return [Note("forecast_extrapolated", text)]


def unscattered(planned: Survey, lowest: u.Quantity | None) -> list[Note]:
    """Return a warning if scattering is far stronger than at the frequencies that were measured."""
    if planned.frequency is None or lowest is None or planned.frequency > lowest / _MUCH_LOWER:
        return []
    text = (
        f"Scattering is {float(lowest / planned.frequency) ** 4:.3g} times as strong at "
        f"{planned.frequency:.4g} as at {lowest:.4g}, where the sky was measured. The forecast "
        "leaves it out, and so is probably too high"
    )
    return [
        Note("no_scattering", text, "Give the scattering times with scattering= (--scattering)")
    ]


def _doubts(found: _SkyYield, planned: Any, losses: Losses | None) -> Iterator[Note]:
    """Yield the reasons, if any, why a forecast may be further off than its range says."""
    sky, threshold = found.sky, float(planned.fluence_threshold.value)
    yield from beyond_measurements(found, threshold, found.ratio, sky.frequency)
    if sky.measured is not None and losses is not None and not sky.is_true:
        yield Note(
            "losses_twice",
            "the sky was measured without burst_widths and burst_dms, so its rate already includes "
            "one search's losses. This forecast applies losses again, and is too low",
            "give them to both the measurement and the forecast",
        )
    if not isinstance(sky.law, PowerLaw):
        # The beam's far side lobes see only bright bursts, and matter if the counts are flat there.
        with np.errstate(invalid="ignore"):
            bright = sky.law.log_above(np.log(found.reach * threshold) + np.array([25.0, 26.0]))
            far = float(np.fmax(np.diff(bright)[0], -50))
        whole, response = found.beam.effective_solid_angle(far).value / SKY, Response(found.beam)
        if far > -1 and response.weights @ np.exp(far * response.nodes) < 0.99 * whole:
            text = f"counts with a slope as flat as {far:.2g} include bursts from beyond the "
            yield Note("beyond_beam", f"{text}modelled beam, so this forecast is too low")
    if losses is None or losses.scattering is None:
        lowest = sky.frequency if sky.lowest_frequency is None else sky.lowest_frequency
        yield from unscattered(planned, lowest)
    if losses is None and sky.is_true:
        text = "the sky's rate allows for losses to width and DM, but this search is taken to have "
        text += "none, so the forecast is too high"
        yield Note("forecast_without_losses", text, GIVE_LOSSES)


def yield_of(forecast: Any) -> Yield | None:
    """Return a forecast's expected number of bursts as a function of the threshold."""
    return forecast._yield if isinstance(forecast, Forecast) else None


def reach_rows(prediction: Any) -> list[tuple[str, str]]:
    """Describe the redshifts and DMs that a survey reaches."""
    z, dm = (law.ppf([0.5, 0.05, 0.95]) for law in (prediction.redshift, prediction.dm))
    return [
        ("redshift", "median {:.3g}; 90% of the bursts lie from {:.2g} to {:.2g}".format(*z)),
        ("extragalactic DM", "median {:.0f} pc/cm3; 90% lie from {:.0f} to {:.0f}".format(*dm)),
    ]
