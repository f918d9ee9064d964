"""The rate of bursts over the whole sky."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from scipy import special
from scipy.optimize import brentq

from .._core import checks as check
from .._core.data import catalog_path
from .._core.display import Printable, describe
from .._core.sample import EUCLIDEAN, ONE_SIGMA
from .._core.types import Array, Seed
from ..exceptions import InputError, ReliabilityWarning
from ..inference.slope import SlopeFit
from ..modeling import PowerLawCounts
from ..stats.laws import PowerLaw
from ..surveys import Beam, PowerLawBeam, Survey
from ..surveys.survey import require
from .response import SKY, resolve_survey

#: The number of slopes drawn from a fit.
_SLOPES = 4000

_SYSTEMATICS = (
    "errors in the fluence threshold, beam and exposure; losses to burst width, scattering, "
    "DM and interference; repeaters; and any departure from one power law"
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
        The slope.
    n : int
        The number of bursts.
    exposure : `~astropy.units.Quantity`
        The time in which they were found.
    effective_threshold : `~astropy.units.Quantity` or None
        The detected bursts' mean threshold; None where that diverges.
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
    #: Equally likely slopes, and the rate above ``fluence`` that one burst implies at each.
    _slopes: Array = field(kw_only=True)
    _per_burst: Array = field(kw_only=True)

    @property
    def n_ignored(self) -> int:
        """Always 0: the number of bursts is given, so none is left out here."""
        return 0

    def _quantile(self, q: float, shape: int, fluence: u.Quantity | None = None) -> float:
        """Return a quantile of the rate, for a count drawn from Gamma(shape)."""
        if shape == 0:
            return 0.0
        ratio = 1.0 if fluence is None else float(fluence / self.fluence)
        scales = self._per_burst * ratio**self._slopes
        low, high = np.log(special.gammaincinv(shape, q) * np.array([scales.min(), scales.max()]))
        if high - low < 1e-12:
            return float(np.exp(low))
        root = brentq(lambda z: special.gammainc(shape, np.exp(z) / scales).mean() - q, low, high)
        return float(np.exp(root))

    def _interval(self, level: float, fluence: u.Quantity | None = None) -> tuple[float, float]:
        low, high = check.tails(level)
        return self._quantile(low, self.n, fluence), self._quantile(high, self.n + 1, fluence)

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
        low, high : `~astropy.units.Quantity`
            The ends of the central interval. With no bursts, ``low`` is zero.
        """
        low, high = self._interval(confidence_level)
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
        return self._quantile(level, self.n + 1) / u.day

    @property
    def model(self) -> PowerLawCounts:
        """The sky's counts that this rate and slope imply."""
        return PowerLawCounts(self.rate, self.fluence, self.alpha)

    def __str__(self) -> str:
        low, high = self._interval(ONE_SIGMA)
        errors = "Poisson and slope" if len(self._slopes) > 1 else "Poisson; slope held fixed"
        rows: list[tuple[str, object]] = [
            ("rate", f"{self.rate.value:.4g} per sky per day"),
            ("68% interval", f"{low:.4g} to {high:.4g} ({errors})"),
        ]
        if not self.n:
            rows = [("95% upper limit", f"{self.upper_limit().value:.4g} per sky per day")]
        rows += [
            ("from", f"{self.n} bursts in {self.exposure:.6g}, alpha = {self.alpha:.4f}"),
            ("effective solid angle", f"{self.effective_solid_angle:.4g}"),
        ]
        if self.effective_threshold is not None:
            rows.append(("effective threshold", f"{self.effective_threshold:.4g}"))
        rows += [
            (name, f"{v:.5g}")
            for name in ("frequency", "width")
            if (v := getattr(self, name)) is not None
        ]
        rows += [("systematic errors left out", self.systematics)]
        rows += [("note", note) for note in self.notes]
        return describe(f"All-sky rate above {self.fluence:.4g} ({self.survey})", rows)


def _threshold_at(
    survey: Any, frequency: u.Quantity, spectral_index: Any, width: u.Quantity
) -> float:
    """Return the survey's threshold in Jy ms, for another frequency and burst width."""
    threshold = survey.fluence_threshold.value
    if (frequency is None) != (spectral_index is None):
        raise InputError("scaling to another frequency needs both frequency and spectral_index")
    if frequency is not None:
        require(survey, "scaling to another frequency", "frequency")
        ratio = check.quantity(frequency, u.MHz, "frequency", one=True) / survey.frequency
        threshold *= float(ratio) ** check.number(spectral_index, "spectral_index")
    if width is not None:
        require(survey, "scaling to another width", "width")
        widths = [check.quantity(width, u.ms, "width", one=True).value, survey.width.value]
        if survey.sampling_time is not None:
            widths = np.maximum(widths, survey.sampling_time.value).tolist()
        threshold *= np.sqrt(widths[0] / widths[1])
    return threshold


def _draw_slopes(fit: SlopeFit, rng: Seed) -> Array:
    """Draw one slope from each of many equally likely ranges, which leaves little noise."""
    shares = (np.arange(_SLOPES) + check.generator(rng).uniform(0.01, 0.99, _SLOPES)) / _SLOPES
    deviates = np.linspace(-4.8, 4.8, 25 if fit._methods[0] == "profile" else 961)
    return np.interp(special.ndtri(shares), deviates, fit._quantile(special.ndtr(deviates)))


def _log_detected_share(fit: float | SlopeFit, slopes: Array) -> Array:
    """Return ln of the share of the bursts above the threshold that a fit's effects let through."""
    likelihood = fit._scattered or fit._likelihood if isinstance(fit, SlopeFit) else None
    if likelihood is None or not likelihood.sample.effects:
        return np.zeros(len(slopes))
    shares = []
    for law in map(PowerLaw, slopes):
        missed = law.log_above(np.log(likelihood.sample.thresholds)) - likelihood.detectable(law)
        shares.append(-np.log(np.exp(missed).mean()))  # each burst stands for 1 / its share
    return np.array(shares)


def all_sky_rate(
    survey: str | Survey | None = None,
    *,
    alpha: float | SlopeFit = EUCLIDEAN,
    fluence: u.Quantity | None = None,
    n: int | None = None,
    exposure: u.Quantity | None = None,
    beam: Beam | None = None,
    fluence_threshold: u.Quantity | None = None,
    frequency: u.Quantity | None = None,
    spectral_index: float | None = None,
    width: u.Quantity | None = None,
    rng: Seed = None,
) -> SkyRate:
    """Return the rate of bursts over the whole sky above a fluence.

    Parameters
    ----------
    survey : str or `~astrofrbcount.Survey`, optional
        The survey. It is not needed if ``n``, ``exposure``, ``beam`` and
        ``fluence_threshold`` are given.
    alpha : float or `~astrofrbcount.SlopeFit`, optional
        The slope. A fit's uncertainty goes into the interval, and the rate allows for the bursts
        that its selection effects lose. The count must then be of bursts that passed its cuts.
    fluence : `~astropy.units.Quantity`, optional
        The fluence above which to give the rate; the on-axis threshold by default.
    n : int, optional
        The number of bursts, in place of the survey's. It belongs with its own exposure.
    exposure : `~astropy.units.Quantity`, optional
        The time on sky in which those were found.
    beam : `~astrofrbcount.surveys.Beam`, optional
        The beam, in place of the survey's.
    fluence_threshold : `~astropy.units.Quantity`, optional
        The on-axis threshold, in place of the survey's.
    frequency : `~astropy.units.Quantity`, optional
        Give the rate at this frequency, for fluences that go as frequency**spectral_index.
    spectral_index : float, optional
        Required with ``frequency``.
    width : `~astropy.units.Quantity`, optional
        Give the rate for bursts of this width. The threshold goes as its square root,
        down to the survey's sampling time.
    rng : int or `numpy.random.Generator`, optional
        The seed or generator for the draws from a fitted slope.

    Returns
    -------
    `SkyRate`
        The rate, its interval and what that leaves out.
    """
    own = resolve_survey(survey)
    setup: Any = resolve_survey(
        own, n_bursts=n, exposure=exposure, beam=beam, fluence_threshold=fluence_threshold
    )
    require(setup, "a rate", "beam", "fluence_threshold", "exposure", "n_bursts")
    notes = []
    paired = own.n_bursts is not None and own.exposure is not None
    if paired and (n is None) != (exposure is None) and n != own.n_bursts:
        notes.append(
            f"an exposure belongs with its own count: {own.name} found {own.n_bursts} bursts "
            f"in {own.exposure:g}, and only one of the two was replaced"
        )
        warnings.warn(notes[-1], ReliabilityWarning, stacklevel=2)
    threshold = _threshold_at(setup, frequency, spectral_index, width)
    level = threshold * check.JY_MS if fluence is None else fluence
    level = check.quantity(level, check.JY_MS, "fluence", one=True)
    slope = check.slope(alpha.alpha if isinstance(alpha, SlopeFit) else alpha)
    slopes = _draw_slopes(alpha, rng) if isinstance(alpha, SlopeFit) else np.array([slope])

    def per_burst(slopes: Array) -> Array:
        # Where the beam's area diverges, the implied rate tends to zero.
        finite = -slopes > max(setup.beam._lowest_power, 0) + 1e-9
        nodes = np.unique(np.quantile(slopes[finite], special.ndtr(np.linspace(-4, 4, 201))))
        log_area = np.log([setup.beam.effective_solid_angle(node).value for node in nodes])
        log_area += _log_detected_share(alpha, nodes)
        share = np.exp(np.interp(slopes, nodes, log_area)) / SKY
        log_rate = slopes * np.log(level.value / threshold) - np.log(share * setup.exposure.value)
        if np.abs(log_rate).max() > 300:
            raise InputError(f"{level:g} is too far from the threshold for so steep a slope")
        return np.exp(np.where(finite, log_rate, log_rate - 70))

    if abs(kept := float(_log_detected_share(alpha, np.array([slope]))[0])) > 1e-6:
        assert isinstance(alpha, SlopeFit)
        notes.append(
            f"the count is divided by {np.exp(kept):.3f} for the fit's selection effects, so it "
            "must be of bursts that were subject to them, and to any cut at s_max"
        )
        cut = float(np.median(alpha._likelihood.sample.thresholds))
        if n is None and setup.snr_threshold and cut > 1.01 * setup.snr_threshold:
            notes.append(
                f"the fit starts at {cut:g} and the survey's count at {setup.snr_threshold:g}, so "
                "losses between them are left out; give n and fluence_threshold for the fit's cut"
            )
            warnings.warn(notes[-1], ReliabilityWarning, stacklevel=2)
    solid_angle = setup.beam.effective_solid_angle(slope)
    if solid_angle.value > SKY * (1 + 1e-9):
        raise InputError(f"the beam's effective solid angle, {solid_angle:.3g}, exceeds the sky")
    effective = None
    try:
        effective = setup.beam.effective_threshold(slope, threshold * check.JY_MS)
    except InputError as error:
        notes.append(str(error))
    if effective is not None and isinstance(setup.beam, PowerLawBeam):
        notes.append(
            "the effective threshold is from a law fitted to the beam; it depends on the faint "
            "side lobes, and a measured beam can give half as much. The rate does not use it"
        )
    return SkyRate(
        setup.n_bursts * float(per_burst(np.array([slope]))[0]) / u.day,
        level,
        slope,
        setup.n_bursts,
        setup.exposure,
        effective,
        solid_angle,
        setup.frequency if frequency is None else frequency.to(u.MHz),
        setup.width if width is None else width.to(u.ms),
        setup.name,
        _SYSTEMATICS + ("" if len(slopes) > 1 else "; the slope's own error"),
        tuple(notes),
        _slopes=slopes,
        _per_burst=per_burst(slopes),
    )


def published_rates() -> QTable:
    """Return all-sky rates from the literature, each with its source.

    Returns
    -------
    `~astropy.table.QTable`
        The columns ``survey``, ``fluence``, ``rate``, ``rate_low``, ``rate_high``,
        ``reference``, and ``source``, where the value was read.
    """
    return QTable.read(catalog_path("published_rates.ecsv"), format="ascii.ecsv")
