"""The rate of bursts over the whole sky."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table
from scipy import special
from scipy.optimize import brentq

from ..._core import checks as check
from ..._core.data import catalog_path
from ..._core.display import counted, joined, printable
from ..._core.notes import Note, warn, warn_of
from ..._core.printing import Printable, describe
from ..._core.sample import EUCLIDEAN, ONE_SIGMA
from ..._core.types import Array, Real, Seed
from ...exceptions import InputError, ReliabilityWarning
from ...inference.slope import SlopeFit, slope_quantile
from ...modeling import PowerLawCounts
from ...stats.laws import Law, PowerLaw
from ...surveys import Beam, PowerLawBeam, Survey
from ...surveys.beams import SKY
from ...surveys.losses import (
    GIVE_LOSSES,
    Losses,
    beam_with,
    left_out,
    require_searched,
    share_searched,
    threshold_factor,
)
from ...surveys.survey import require
from .known_sky import KnownSky
from .preparation import Band
from .response import resolve_survey

#: The number of slopes drawn from a fit.
_SLOPES = 4000
_SHARES = (np.arange(_SLOPES) + 0.5) / _SLOPES

NO_LOSSES = Note(
    "no_losses",
    "losses to width, DM smearing and sampling are left out, which makes the rate too "
    "low, often by 2 to 7 times",
    GIVE_LOSSES,
)
_FITTED_BEAM = Note(
    "effective_threshold",
    "the effective threshold is from a law fitted to the beam; it depends on the faint side lobes, "
    "and a measured beam can give half as much. The rate above a given fluence does not",
)


@dataclass(frozen=True, repr=False, eq=False)
class SkyRate(Printable):
    """The result of `all_sky_rate`.

    Attributes
    ----------
    rate : `~astropy.units.Quantity`
        Bursts per day over the whole sky above ``fluence``.
    fluence : `~astropy.units.Quantity`
        The fluence above which the rate holds.
    alpha : float
        The slope of the cumulative counts.
    n : int
        The number of bursts.
    exposure : `~astropy.units.Quantity`
        The time in which the bursts were found.
    effective_threshold : `~astropy.units.Quantity` or None
        The mean fluence threshold of the detected bursts; None if that mean diverges.
    effective_solid_angle : `~astropy.units.Quantity`
        The beam's effective solid angle at this slope.
    frequency, width : `~astropy.units.Quantity` or None
        The frequency and burst width for which the rate holds, where known.
    survey : str
        The survey's name.
    systematics : str
        The errors that the interval leaves out.
    notes : tuple of str
        Other things to know before quoting the result.
    share_kept : float or None
        The number of bursts that the search finds, divided by the number it would find if all had
        the width at which its threshold holds. It needs ``burst_widths`` or ``burst_dms``.
    """

    rate: u.Quantity
    fluence: u.Quantity
    alpha: float
    n: int
    exposure: u.Quantity
    effective_threshold: u.Quantity | None
    effective_solid_angle: u.Quantity
    frequency: u.Quantity | None
    width: u.Quantity | None
    survey: str
    systematics: str
    notes: tuple[str, ...]
    share_kept: float | None = field(default=None, kw_only=True)
    #: The best-fitting shape of the counts; equally likely shapes, one in each row; and, for each
    #: of those, the rate above ``fluence`` that one detected burst implies.
    _shape: Law = field(kw_only=True)
    _shapes: Law = field(kw_only=True)
    _per_burst: Array = field(kw_only=True)
    #: The counts as a model, if they are not a plain power law.
    _model: Any = field(default=None, kw_only=True)
    #: The survey's printed name, the errors that the interval includes, and the exposure as given.
    _label: str = field(kw_only=True)
    _errors: tuple[str, ...] = field(kw_only=True)
    _exposure_text: str = field(kw_only=True)
    #: As in `KnownSky`.
    _measured: tuple[float, float] = field(kw_only=True)
    _is_true: bool = field(kw_only=True)
    _spectral_index: float | None = field(default=None, kw_only=True)
    _losses: Losses | None = field(default=None, kw_only=True)

    @property
    def n_ignored(self) -> int:
        """Always 0: the number of bursts is given, so none is left out here."""
        return 0

    def confidence_interval(
        self, confidence_level: float = ONE_SIGMA
    ) -> tuple[u.Quantity, u.Quantity]:
        """Return the exact Poisson interval, widened by the slope's error if it was fitted.

        Parameters
        ----------
        confidence_level : float, optional
            The coverage; one Gaussian sigma by default.

        Returns
        -------
        tuple of `~astropy.units.Quantity`
            The ends of the central interval. With no bursts, the lower end is zero.
        """
        low, high = rate_interval(self, confidence_level)
        return low / u.day, high / u.day

    def upper_limit(self, confidence_level: float = 0.95) -> u.Quantity:
        """Return a one-sided upper limit on the rate.

        Parameters
        ----------
        confidence_level : float, optional
            The coverage.

        Returns
        -------
        `~astropy.units.Quantity`
            The limit.
        """
        level = check.number(confidence_level, "confidence_level", above=0, below=1)
        return rate_quantile(self, level, self.n + 1) / u.day

    @property
    def model(self) -> Any:
        """The sky's counts that this rate and slope imply."""
        if self._model is not None:
            return self._model
        band = Band(None if self._spectral_index is None else self.frequency, self._spectral_index)
        return band.stamped(PowerLawCounts(self.rate, self.fluence, self.alpha))

    def _known_sky(self) -> KnownSky:
        def with_rate(shape: Law, rates: Real) -> Law:
            with np.errstate(all="ignore"):
                at_fluence = shape.log_above(
                    np.log(np.reshape(self.fluence.value, np.shape(rates)[1:]))
                )
                return shape.scaled(np.log(rates) - at_fluence)

        def draw(rng: np.random.Generator) -> Law:
            # Draw the Poisson mean from its Jeffreys posterior, by stratified sampling.
            size = _SLOPES if len(self._per_burst) == 1 else len(self._per_burst)
            counts = special.gammaincinv(self.n + 0.5, (rng.permutation(size) + 0.5) / size)
            return with_rate(self._shapes, (counts * self._per_burst)[:, None])

        return KnownSky(
            with_rate(self._shape, self.rate.value),
            draw=draw,
            errors=("the rate", *(f"its {name}" for name in self._errors[1:])),
            frequency=self.frequency,
            spectral_index=self._spectral_index,
            losses=self._losses,
            is_true=self._is_true,
            measured=self._measured,
        )

    def __str__(self) -> str:
        low, high = rate_interval(self, ONE_SIGMA)
        errors = f"{joined(self._errors)} errors"
        rows: list[tuple[str, object]] = [
            ("rate", f"{self.rate.value:.4g} per sky per day"),
            ("68% interval", f"{low:.4g} to {high:.4g}, from the {errors}"),
        ]
        if not self.n:
            rows = [("95% upper limit", f"{self.upper_limit().value:.4g} per sky per day")]
        rows += [
            ("count", f"{counted(self.n, 'burst')} in {self._exposure_text}"),
            ("slope", f"alpha = {self.alpha:.3f} ({origin_of_slope(self)})"),
        ]
        if "deg2" not in self._exposure_text:
            rows.append(("effective solid angle", f"{self.effective_solid_angle:.4g}"))
        if self.share_kept is not None:
            rows.append(("efficiency", f"{self.share_kept:.4g} of the bursts are not lost"))
        if self.effective_threshold is not None:
            rows.append(("effective threshold", f"{self.effective_threshold:.4g}"))
        rows += [
            (name.replace("width", "for bursts of width"), f"{v:.5g}")
            for name in ("frequency", "width")
            if (v := getattr(self, name)) is not None
        ]
        rows += [("losses", f"The rate is {convention_of(self)}.")]
        rows += [
            (
                "published",
                f"{row['rate']:.4g} per sky per day above {row['fluence']:g} Jy ms "
                f"({row['reference']}; {row['convention']}). With the slope above, this result "
                f"gives {row['here']:.3g} there",
            )
            for row in published_beside(self)
        ]
        rows += [("systematic errors left out", self.systematics)]
        return describe(
            f"All-sky rate above {self.fluence:.4g} ({printable(self._label)})", rows, self.notes
        )


def rate_quantile(rate: SkyRate, q: float, shape: int, fluence: u.Quantity | None = None) -> float:
    """Return a quantile of the rate, for a count drawn from Gamma(shape)."""
    if shape == 0:
        return 0.0
    scales = rate._per_burst
    if fluence is not None:
        with np.errstate(all="ignore"):
            ends = rate._shapes.log_above(np.log(u.Quantity([rate.fluence, fluence]).value))
            scales = scales * np.exp(np.clip(np.nan_to_num(np.diff(ends)[:, 0]), -200, 200))
    low, high = np.log(special.gammaincinv(shape, q) * np.array([scales.min(), scales.max()]))
    if high - low < 1e-12:
        return float(np.exp(low))
    root = brentq(lambda z: special.gammainc(shape, np.exp(z) / scales).mean() - q, low, high)
    return float(np.exp(root))


def rate_interval(
    rate: SkyRate, level: float, fluence: u.Quantity | None = None
) -> tuple[float, float]:
    low, high = check.tails(level)
    return rate_quantile(rate, low, rate.n, fluence), rate_quantile(rate, high, rate.n + 1, fluence)


def rate_with_errors(rate: SkyRate) -> tuple[float, float, float]:
    return rate.rate.value, *rate_interval(rate, ONE_SIGMA)


def origin_of_slope(rate: SkyRate) -> str:
    return "fitted" if "slope" in rate._errors else "assumed, and held fixed"


def convention_of(rate: SkyRate) -> str:
    if rate._is_true:
        return "corrected for the bursts that the search loses to their width or DM"
    return "not corrected for losses to width or DM"


def published_beside(rate: SkyRate) -> list[dict[str, Any]]:
    """Return the survey's published rates, each with this result's rate at the same fluence."""
    table = Table(published_rates())
    rows = [dict(row) for row in table[table["survey"] == rate.survey]]
    if rate._spectral_index or not rate.n:  # published rates are at the survey's own frequency
        return []
    return [row | {"here": rate.model(row["fluence"] * check.JY_MS).value} for row in rows]


def rate_label(rate: SkyRate) -> str:
    return rate._label


def _draw_slopes(fit: SlopeFit, rng: Seed) -> Array:
    """Draw slopes from a fit's uncertainty by stratified sampling, which leaves little noise."""
    shares = (np.arange(_SLOPES) + check.generator(rng).uniform(0.01, 0.99, _SLOPES)) / _SLOPES
    deviates = np.linspace(-4.8, 4.8, 25 if fit._methods[0] == "profile" else 961)
    return np.interp(special.ndtri(shares), deviates, slope_quantile(fit, special.ndtr(deviates)))


def _log_detected_share(fit: float | SlopeFit, slopes: Array) -> Array:
    """Return ln of the fraction of bursts above threshold that survive the selection effects."""
    likelihood = fit._scattered or fit._likelihood if isinstance(fit, SlopeFit) else None
    if likelihood is None or not likelihood.sample.effects:
        return np.zeros(len(slopes))
    shares = []
    for law in map(PowerLaw, slopes):
        missed = law.log_above(np.log(likelihood.sample.thresholds)) - likelihood.detectable(law)
        shares.append(-np.log(np.exp(missed).mean()))  # a burst's weight is 1 / P(detection)
    return np.array(shares)


def all_sky_rate(
    survey: str | Survey | None = None,
    *,
    alpha: float | SlopeFit = EUCLIDEAN,
    fluence: u.Quantity | None = None,
    n: int | None = None,
    exposure: u.Quantity | None = None,
    beam: Beam | u.Quantity | None = None,
    fluence_threshold: u.Quantity | None = None,
    frequency: u.Quantity | None = None,
    spectral_index: float | None = None,
    width: u.Quantity | None = None,
    burst_widths: u.Quantity | None = None,
    burst_dms: u.Quantity | None = None,
    scattering: u.Quantity | None = None,
    rng: Seed = None,
) -> SkyRate:
    """Return the rate of bursts over the whole sky above a fluence.

    Parameters
    ----------
    survey : str or `~astrofrbcount.Survey`, optional
        The survey. It is not needed if ``n``, ``exposure``, ``beam`` and
        ``fluence_threshold`` are given.
    alpha : float or `~astrofrbcount.SlopeFit`, optional
        The slope of the cumulative counts. If it is a fit, its uncertainty goes into the interval,
        and the rate is corrected for its selection effects. The number of bursts must then count
        only those that passed the fit's cuts.
    fluence : `~astropy.units.Quantity`, optional
        The fluence above which to give the rate; the on-axis threshold by default.
    n : int, optional
        The number of bursts, in place of the survey's. Give the matching ``exposure`` too.
    exposure : `~astropy.units.Quantity`, optional
        The time on sky in which those bursts were found; or area times time, with no beam.
    beam : `~astrofrbcount.surveys.Beam` or `~astropy.units.Quantity`, optional
        The beam or a plain field of view, in place of the survey's.
    fluence_threshold : `~astropy.units.Quantity`, optional
        The on-axis threshold, in place of the survey's.
    frequency : `~astropy.units.Quantity`, optional
        Give the rate at this frequency, for fluences that go as frequency**spectral_index.
    spectral_index : float, optional
        Required with ``frequency``.
    width : `~astropy.units.Quantity`, optional
        Give the rate for bursts of this width. The threshold goes as the square root of
        the width that the search sees.
    burst_widths, burst_dms : `~astropy.units.Quantity`, optional
        Samples of the sky's intrinsic widths and DMs, whose :ref:`losses <losses>` are then
        allowed for.
    scattering : `~astropy.units.Quantity`, optional
        A sample of the scattering times at 1 GHz, which grow as frequency to the power -4.
    rng : int or `numpy.random.Generator`, optional
        The seed or generator for the draws from a fitted slope.

    Returns
    -------
    `SkyRate`
        The rate, its interval, and the errors that the interval leaves out.

    See Also
    --------
    astrofrbcount.read_survey : A survey from its zdm or YAML file.
    fit_sky_counts : One model for several surveys.

    Notes
    -----
    A survey expects N = τ R(>F₀) Ω_eff / 4π bursts, for an exposure τ and an all-sky rate R above
    the on-axis threshold F₀. The effective solid angle is Ω_eff = ∫ B^(−α) dΩ, for a beam response
    B. The interval is Garwood's exact one for N, averaged over the uncertainty of a fitted slope
    and over any ``calibration_error`` that the survey states.

    References
    ----------
    James et al. 2019, PASA 36, e009; Garwood 1936, Biometrika 28, 437.

    Examples
    --------
    >>> from astrofrbcount.population import all_sky_rate
    >>> all_sky_rate("askap").rate.round()
    <Quantity 34. 1 / d>
    """
    stated = resolve_survey(survey)
    setup: Any = resolve_survey(
        stated, n_bursts=n, exposure=exposure, beam=beam, fluence_threshold=fluence_threshold
    )
    require(setup, "a rate", "beam", "fluence_threshold", "exposure", "n_bursts")
    notes = []
    paired = stated.n_bursts is not None and stated.exposure is not None
    if paired and (n is None) != (exposure is None) and n != stated.n_bursts:
        text = f"{stated.label} found {stated.n_bursts} bursts in {stated.exposure:g}, and you "
        text += "replaced only one of those two numbers"
        notes.append(
            Note("unpaired_exposure", text, "Check that the count and exposure belong together")
        )
    warn_of(notes)
    band, losses = Band(frequency, spectral_index), Losses.of(burst_widths, burst_dms, scattering)
    if width is not None:
        if losses is not None:
            raise InputError("give one width, or burst_widths and burst_dms, but not both")
        require(setup, "scaling to another width", "width")
        width = check.quantity(width, u.ms, "width", one=True)
        require_searched(setup, share_searched(setup, width.value, 0.0))
        raised = setup.fluence_threshold * threshold_factor(setup, width.value, 0.0)
        setup = replace(setup, fluence_threshold=raised, width=width)
    if fluence is not None:
        fluence = check.quantity(fluence, check.JY_MS, "fluence", one=True)
    rate = rate_of_survey(setup, alpha, band, losses, fluence, rng, own_count=n is None)
    if width is not None:  # every burst on the sky then has that width
        kept = tuple(note for note in rate.notes if note != NO_LOSSES)
        rate = replace(rate, notes=kept, _losses=Losses.of(width, None), _is_true=True)
    return replace(rate, notes=(*notes, *rate.notes))


def rate_of_survey(
    setup: Any,
    alpha: float | SlopeFit,
    band: Band,
    losses: Losses | None,
    fluence: u.Quantity | Literal["effective"] | None,
    rng: Seed,
    own_count: bool = True,
) -> SkyRate:
    """Return a fully described survey's rate above a fluence, by default its on-axis threshold."""
    threshold, beam, notes = band.threshold_of(setup), beam_with(losses, setup), []
    slope = check.slope(alpha.alpha if isinstance(alpha, SlopeFit) else alpha)
    slopes = _draw_slopes(alpha, rng) if isinstance(alpha, SlopeFit) else np.array([slope])
    errors = ["Poisson", "slope"] if len(slopes) > 1 else ["Poisson"]
    solid_angle = setup.beam.effective_solid_angle(slope)
    if solid_angle.value > SKY * (1 + 1e-9):
        raise InputError(f"the beam's effective solid angle, {solid_angle:.3g}, exceeds the sky")
    effective = None
    try:
        effective = beam.effective_threshold(slope, threshold * check.JY_MS)
    except InputError as error:
        instead = "the threshold quoted is the on-axis one, as " if isinstance(fluence, str) else ""
        notes.append(Note("no_effective_threshold", f"{instead}{error}"))
    if isinstance(fluence, str):
        fluence = effective
    level = threshold * check.JY_MS if fluence is None else fluence

    def per_burst(slopes: Array) -> Array:
        # Where the beam's area diverges, the implied rate tends to zero.
        finite = -slopes > max(beam._lowest_power, 0) + 1e-9
        nodes = np.unique(np.quantile(slopes[finite], special.ndtr(np.linspace(-4, 4, 201))))
        log_area = np.log([beam._moment(-node) for node in nodes])
        log_area += _log_detected_share(alpha, nodes)
        share = np.exp(np.interp(slopes, nodes, log_area)) / SKY
        log_rate = slopes * np.log(level.value / threshold) - np.log(share * setup.exposure.value)
        if np.abs(log_rate).max() > 300:
            raise InputError(f"{level:g} is too far from the threshold for so steep a slope")
        return np.exp(np.where(finite, log_rate, log_rate - 70))

    scales = per_burst(slopes)
    if setup.calibration_error:
        errors.append("calibration")
        # A fixed shuffle, so that a rate with a given slope needs no seed.
        deviates = special.ndtri(np.random.default_rng(0).permutation(_SHARES))
        slopes = np.broadcast_to(slopes, _SLOPES)
        scales = scales * np.exp(-slopes * setup.calibration_error * deviates)
    if setup.exposure_error:
        errors.append("exposure")
        deviates = special.ndtri(np.random.default_rng(1).permutation(_SHARES))
        slopes = np.broadcast_to(slopes, _SLOPES)
        scales = scales * np.exp(setup.exposure_error * deviates)
    if isinstance(alpha, SlopeFit):
        notes += _notes_on_effects(alpha, setup.snr_threshold if own_count else None)
    if effective is not None and isinstance(setup.beam, PowerLawBeam):
        notes.append(_FITTED_BEAM)
    unsure = {"fluence threshold": not setup.calibration_error, "beam": True}
    unsure["exposure"] = not setup.exposure_error
    omitted = [f"errors in the {joined(filter(unsure.get, unsure))}"]
    if lost := left_out(losses, setup):
        omitted.append(f"losses to {lost}")
    is_scattered = losses is not None and losses.scattering is not None
    omitted += ["interference" if is_scattered else "scattering and interference", "repeaters"]
    omitted.append("any departure from one power law")
    if "slope" not in errors:
        omitted.append("the slope's own error")
    notes += filter(None, [setup.caveat, *setup.notes])
    # The brightest of n bursts is expected at about n ** (2 / 3) times a typical threshold.
    faintest = threshold * np.exp(beam._usual_depth)
    typical = faintest if effective is None else effective.value
    in_area = getattr(setup.beam, "is_nominal", False)
    exposure = (setup.exposure * u.deg**2).to(u.deg**2 * u.h) if in_area else setup.exposure
    return SkyRate(
        setup.n_bursts * float(per_burst(np.array([slope]))[0]) / u.day,
        level,
        slope,
        setup.n_bursts,
        setup.exposure,
        effective,
        solid_angle,
        setup.frequency if band.frequency is None else band.frequency,
        setup.width if losses is None else None,
        setup.name,
        "; ".join(omitted),
        (*notes, *([NO_LOSSES] if losses is None else [])),
        share_kept=None if losses is None else beam._moment(-slope) / solid_angle.value,
        _shape=PowerLaw(slope),
        _shapes=PowerLaw(np.minimum(slopes, -0.01)[:, None]),
        _per_burst=scales,
        _label=setup.label,
        _errors=tuple(errors),
        _exposure_text=f"{exposure:.6g}",
        _measured=(faintest, typical * max(setup.n_bursts, 1) ** (2 / 3)),
        _is_true=losses is not None,
        _spectral_index=band.spectral_index,
        _losses=losses,
    )


def _notes_on_effects(fit: SlopeFit, counted_from: float | None) -> Iterator[Note]:
    """Yield notes on the correction for selection effects; warn if the count has another cut."""
    if abs(kept := float(_log_detected_share(fit, np.array([fit.alpha]))[0])) < 1e-6:
        return
    yield Note(
        "selection_effects",
        f"the count is divided by {np.exp(kept):.3f} to correct for the fit's selection effects. "
        "It must therefore count only bursts that were subject to them, including any cut at s_max",
    )
    cut = float(np.median(fit._likelihood.sample.thresholds))
    if counted_from and cut > 1.01 * counted_from:
        text = f"the fit starts at an S/N of {cut:g} and the survey's count at {counted_from:g}, "
        text += "so losses between them are left out"
        note = Note("fit_above_count", text, "give n and fluence_threshold for the fit's cut")
        warn(ReliabilityWarning, note)
        yield note


def published_rates() -> QTable:
    """Return all-sky rates from the literature, each with its source.

    Returns
    -------
    `~astropy.table.QTable`
        The columns ``survey``, ``fluence``, ``rate``, ``rate_low``, ``rate_high``,
        ``errors``, ``reference``, ``source`` (where the value was read) and ``convention``.

    Examples
    --------
    >>> from astrofrbcount.population import published_rates
    >>> published_rates().colnames[:3]
    ['survey', 'fluence', 'rate']
    """
    return QTable.read(catalog_path("published_rates.ecsv"), format="ascii.ecsv")
