"""How many bursts a planned survey will find."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from typing import Any

import astropy.units as u
import numpy as np
from scipy import special

from ..._core import checks as check
from ..._core.display import Printable, describe
from ..._core.notes import Note, warn
from ..._core.sample import ONE_SIGMA
from ..._core.types import Array, Real, Seed
from ...exceptions import InputError, ReliabilityWarning
from ...stats.laws import Law, PowerLaw
from ...surveys import Beam, Survey
from ...surveys.beams import SKY
from ...surveys.losses import Losses, beam_with, left_out
from ...surveys.quadrature import Response, observed
from ...surveys.survey import require
from .known_sky import KnownSky, known_sky
from .response import fluence_ratio, resolve_survey

#: A threshold that lies beyond the measured fluences by this factor is an extrapolation.
_FAR = 5.0
#: Frequencies that differ by less than this factor need no spectral index.
_SAME_BAND = 1.2
_MOST_BURSTS = 1e18
#: Shells of the beam that are enough for the many drawn skies.
_FEW_SHELLS = 50


@dataclass(frozen=True)
class Yield(ABC):
    """The bursts that a planned survey expects, for any on-axis threshold in Jy ms."""

    #: The faintest and the brightest fluence at which the sky was measured, if it was.
    measured: tuple[float, float] | None
    #: The fluence that a typical burst needs, at the sky's frequency, over the threshold.
    reach: float

    @abstractmethod
    def best(self, thresholds: Array) -> Array: ...

    @abstractmethod
    def possible(self, thresholds: Array) -> Array:
        """Return a row of equally likely means for each drawn sky."""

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
    #: The survey's fluences over those of the same bursts at the sky's frequency.
    ratio: float
    #: For each drawn law, the error of ln of the survey's threshold.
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
        # This area is exact, however far the side lobes reach.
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
    """Return the central range of a Poisson count whose mean is any one of these."""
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
        The errors that the range allows for, and those that it does not.
    notes : tuple of str
        Other things to know before quoting it.
    prediction : `Prediction` or None
        From a population: the redshifts and the DMs that the survey will reach.
    """

    expected: float
    fluence_threshold: u.Quantity | None = field(default=None, kw_only=True, compare=False)
    includes: str = field(default="Poisson", kw_only=True)
    left_out: str = field(default="", kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    prediction: Any = field(default=None, kw_only=True, compare=False)
    _means: Array | None = field(default=None, kw_only=True, compare=False)
    _yield: Yield | None = field(default=None, kw_only=True, compare=False)

    def confidence_interval(self, confidence_level: float = ONE_SIGMA) -> tuple[int, int]:
        """Return the central range of the number that will be found.

        Parameters
        ----------
        confidence_level : float, optional
            The least probability that the number falls in the range.

        Returns
        -------
        tuple of int
            The ends of the range, both included.
        """
        means = np.array([self.expected]) if self._means is None else self._means
        return _count_range(means, confidence_level)

    def __str__(self) -> str:
        rows = [("expected bursts", f"{self.expected:.4g}")]
        for name, level in (("68%", ONE_SIGMA), ("95%", 0.95)):
            rows.append((f"{name} range", "{} to {}".format(*self.confidence_interval(level))))
        if self.prediction is not None:
            rows += reach_rows(self.prediction)
        rows += [("errors included", self.includes), ("left out", self.left_out)]
        return describe("Forecast", rows + [("note", note) for note in self.notes])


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
    rng: Seed = None,
) -> Forecast:
    """Return the number of bursts that a survey should find.

    Parameters
    ----------
    model : rate, fit or model
        A `SkyRate`, `SkyCountsFit`, `InjectionFit` or `PopulationFit`, whose errors go into the
        range; or a `Population` or `~astrofrbcount.modeling.CountsModel`, which is taken as
        exact. Plain numbers in a model are Jy ms, and bursts per sky per day.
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
        Fluences go as frequency to this power. By default that of the rate, fit or model.
    reference_frequency : `~astropy.units.Quantity`, optional
        The frequency at which the counts hold, if they do not say.
    burst_widths, burst_dms : `~astropy.units.Quantity`, optional
        Samples of the sky's intrinsic widths and DMs, whose :ref:`losses <losses>` are then
        allowed for. By default those that the rate or the fit was made with.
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
    The mean is (τ / 4π) ∫ R(>F₀ / B) dΩ. The range is of a Poisson count whose mean is drawn
    from the errors of the rate and the slope, or from refits to replicates of a fit. It takes
    the form of the counts as given, and so warns of a threshold that lies more than five times
    beyond the fluences that were measured.

    References
    ----------
    James et al. 2019, PASA 36, e009.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrofrbcount.population import all_sky_rate, expected_bursts
    >>> plan = dict(beam=30 * u.deg**2, fluence_threshold=20 * u.Jy * u.ms, exposure=1 * u.yr)
    >>> expected_bursts(all_sky_rate("askap"), rng=1, **plan).confidence_interval()
    (9, 18)
    """
    planned: Any = resolve_survey(
        survey, exposure=exposure, beam=beam, fluence_threshold=fluence_threshold,
        frequency=frequency,
    )  # fmt: skip
    require(planned, "a forecast", "beam", "fluence_threshold", "exposure")
    if hasattr(model, "_forecast"):
        if any(given is not None for given in (spectral_index, reference_frequency, burst_dms)):
            raise InputError("A population has its own spectral index and DMs, so give neither")
        return model._forecast(planned, burst_widths, check.generator(rng))
    sky, rng = known_sky(model), check.generator(rng)
    if reference_frequency is not None:
        given = check.quantity(reference_frequency, u.MHz, "reference_frequency", one=True)
        if sky.frequency is not None and not u.isclose(given, sky.frequency):
            raise InputError(f"these counts hold at {sky.frequency:g}, not at {given:g}")
        sky = replace(sky, frequency=given)
    ratio, notes, doubts = _to_frequency(sky, planned, spectral_index, frequency is not None)
    losses = Losses.of(burst_widths, burst_dms, sky.losses)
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

    doubts += _doubts(found, float(threshold[0]), losses)
    if losses is None and sky.is_true:
        doubts.append(
            Note(
                "forecast_without_losses",
                "the sky's rate allows for losses to width and DM, but this search is taken to "
                "have none, so the forecast is too high",
                "give burst_widths and burst_dms",
            )
        )
    for doubt in doubts:
        warn(ReliabilityWarning, doubt)
    if losses is None and not sky.is_true:
        notes.append(
            Note(
                "no_losses",
                "losses to width, DM smearing and sampling are left out; the forecast is too high "
                "if this search loses more than the one that measured the sky",
                "Give burst_widths and burst_dms",
            )
        )
    includes = ["Poisson", *sky.errors]
    if np.ndim(shift):
        includes.append("this survey's calibration")
    omitted = ["the model's own uncertainty"] if sky.draw is None else []
    if sky.draw is not None and not any("slope" in e or "shape" in e for e in sky.errors):
        omitted.append("the slope's error")
    omitted += [f"losses to {lost}"] if (lost := left_out(losses, planned)) else []
    omitted += ["the form of the counts, the spectral index, and interference"]
    return Forecast(
        expected,
        fluence_threshold=planned.fluence_threshold,
        includes=", ".join(includes),
        left_out="; ".join(omitted),
        notes=(*doubts, *notes, *planned.notes),
        _means=found.possible(threshold)[:, 0],
        _yield=found,
    )


def _to_frequency(
    sky: KnownSky, planned: Survey, index: float | None, asked: bool
) -> tuple[float, list[Note], list[Note]]:
    """Return the planned survey's fluences over the sky's, then notes and warnings on that."""
    if index is not None:
        require(planned, "scaling with a spectral index", "frequency")
    if sky.frequency is None:
        if index is not None or (asked and sky.spectral_index):
            raise InputError("to scale these counts in frequency, give their reference_frequency")
        said = [
            Note(
                "no_frequency",
                "the counts have no frequency, so they are taken to hold at this survey's",
            )
        ]
        return (1.0, [], said) if asked else (1.0, [] if planned.frequency is None else said, [])
    if planned.frequency is None:
        return (
            1.0,
            [Note("no_frequency", f"the survey is taken to observe at {sky.frequency:.5g}")],
            [],
        )
    index = sky.spectral_index if index is None else check.spectral_index(index)
    span = f"from {sky.frequency:.5g} to {planned.frequency:.5g}"
    if index is not None:
        ratio = fluence_ratio(planned.frequency, sky.frequency, index)
        return (
            ratio,
            [
                Note(
                    "spectral_index",
                    f"fluences are scaled {span} with a spectral index of {index:g}",
                )
            ],
            [],
        )
    if abs(np.log(float(planned.frequency / sky.frequency))) <= np.log(_SAME_BAND):
        return 1.0, [], []
    return (
        1.0,
        [],
        [Note("flat_spectrum", f"a flat spectrum is assumed {span}", "give spectral_index")],
    )


def beyond_measurements(found: Yield, threshold: float) -> list[Note]:
    """Warn of a threshold that lies far outside the fluences that were measured."""
    if found.measured is None or (beyond := found.extrapolation(threshold)) <= _FAR:
        return []
    low, high = found.measured
    side = "below" if found.reach * threshold < low else "above"
    text = (
        f"this extrapolates {beyond:.3g} times {side} the fluences that were measured (about "
        f"{low:.3g} to {high:.3g} Jy ms); the counts may bend there, which the range does not "
        "allow for"
    )
    return [Note("forecast_extrapolated", text)]


def _doubts(found: _SkyYield, threshold: float, losses: Losses | None) -> list[Note]:
    """Return the reasons, if any, why a forecast may be further off than its range says."""
    sky, doubts = found.sky, beyond_measurements(found, threshold)
    response, reach = Response(found.beam), found.reach * threshold
    if sky.measured is not None:
        if losses is not None and not sky.is_true:
            doubts.append(
                Note(
                    "losses_twice",
                    "the sky was measured without burst_widths and burst_dms, so its losses are "
                    "in it already and this forecast is too low",
                    "give them to both",
                )
            )
    if not isinstance(sky.law, PowerLaw):
        # The beam's faint parts see only the bright end, and may see too much of it.
        with np.errstate(invalid="ignore"):
            bright = sky.law.log_above(np.log(reach) + np.array([25.0, 26.0]))
            far = float(np.fmax(np.diff(bright)[0], -50))
        whole = found.beam.effective_solid_angle(far).value / SKY
        if far > -1 and response.weights @ np.exp(far * response.nodes) < 0.99 * whole:
            doubts.append(
                Note(
                    "beyond_beam",
                    f"counts as flat as {far:.2g} reach beyond the part of the beam that is "
                    "followed, so this forecast is too low",
                )
            )
    return doubts


def yield_of(forecast: Any) -> Yield | None:
    """Return a forecast's yield as a function of the threshold."""
    return forecast._yield if isinstance(forecast, Forecast) else None


def reach_rows(prediction: Any) -> list[tuple[str, str]]:
    """Describe the redshifts and DMs that a survey reaches."""
    z, dm = (law.ppf([0.5, 0.05, 0.95]) for law in (prediction.redshift, prediction.dm))
    return [
        ("redshift", "median {:.3g}; 90% of the bursts lie from {:.2g} to {:.2g}".format(*z)),
        ("extragalactic DM", "median {:.0f} pc/cm3; 90% lie from {:.0f} to {:.0f}".format(*dm)),
    ]
