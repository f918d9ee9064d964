"""The bursts that a search loses to their width, to DM smearing and to its sampling."""

from dataclasses import dataclass
from typing import Any, Self

import astropy.units as u
import numpy as np

from .._core import checks as check
from .._core.columns import unmask
from .._core.display import joined, rounded
from .._core.notes import warn
from .._core.types import Array, Real
from ..exceptions import InputError, ReliabilityWarning
from . import Beam, Survey
from .survey import require

#: The delay in ms across a channel of 1 MHz at 1 GHz, for a DM of 1 pc/cm3.
_SMEARING = 8.298e-3
#: A larger sample of widths or DMs is reduced to this many quantiles when both are given.
_QUANTILES = 1000
#: Bursts are grouped into bins of this width in ln threshold.
_STEP = 0.02
#: No known population has a median width below this, in ms.
_NARROW = 0.03
#: The advice to attach to a note which says that these losses were ignored.
GIVE_LOSSES = "give burst_widths= and burst_dms= (--burst-widths, --burst-dms)"


def _sampled_width(survey: Survey, width: Real) -> Array:
    return np.hypot(width, 0.0 if survey.sampling_time is None else survey.sampling_time.value)


def observed_width(survey: Survey, width: Real, dm: Real) -> Array:
    """Return the observed width in ms of a burst with this intrinsic width and total DM.

    The formula is that of the zdm package, whose surveys' thresholds assume it. Three terms add in
    quadrature: the width, the sampling time, and the delay across a channel divided by sqrt(3).
    """
    delay = 0.0
    if survey.channel_width is not None and survey.frequency is not None:
        delay = _SMEARING * survey.channel_width.value / survey.frequency.to_value(u.GHz) ** 3
    return np.hypot(_sampled_width(survey, width), delay * dm / np.sqrt(3))


def reference_width(survey: Survey) -> float:
    """Return the burst width, in ms, at which a survey's fluence threshold holds."""
    return 1.0 if survey.width is None else float(survey.width.value)


def _is_too_wide(survey: Survey, width: Real, fate: str) -> Array:
    """Return which bursts exceed the widest filter, if ``beyond_max_width`` equals ``fate``."""
    if survey.max_width is None or survey.beyond_max_width != fate:
        return np.zeros(np.shape(width), bool)
    return _sampled_width(survey, width) > survey.max_width.value


def threshold_factor(survey: Survey, width: Real, dm: Real) -> Array:
    """Return the factor by which this width and DM multiply the survey's fluence threshold."""
    if survey.dm_sensitivity is not None:
        dms, sensitivity = survey.dm_sensitivity
        return np.ones(np.shape(width)) / np.interp(dm, dms.value, sensitivity)
    observed = observed_width(survey, width, dm)
    factor = np.sqrt(observed / reference_width(survey))
    if survey.max_width is None:
        return factor
    beyond = np.sqrt(observed / survey.max_width.value)
    return factor * np.where(_is_too_wide(survey, width, "weakened"), beyond, 1)


def share_searched(survey: Survey, width: Real, dm: Real) -> Array:
    """Return the probability that a burst of this width and DM is within the search's limits."""
    return widths_searched(survey, width) * dms_searched(survey, dm)


def widths_searched(survey: Survey, width: Real) -> Array:
    return 1.0 * ~_is_too_wide(survey, width, "lost")


def dms_searched(survey: Survey, dm: Real) -> Array:
    share = np.ones(np.shape(dm))
    if survey.max_dm is not None:
        share = share * (dm <= survey.max_dm.value)
    if survey.dm_efficiency is not None:
        dms, found = survey.dm_efficiency
        share = share * np.interp(dm, dms.value, found, left=1, right=0)
    return share


def require_searched(survey: Survey, shares: Array) -> None:
    if not np.any(shares):
        raise InputError(
            f"every one of these bursts lies beyond the limits of {survey.label} in width or DM"
        )


def warn_if_unsmeared(survey: Survey) -> None:
    """Warn if the survey lacks the channel width or the frequency that DM smearing needs."""
    lacking = [n for n in ("channel_width", "frequency") if getattr(survey, n) is None]
    if lacking and survey.dm_sensitivity is None:
        warn(
            ReliabilityWarning,
            "no_smearing",
            f"DM smearing is left out, because survey {survey.name!r} has no {lacking[0]}",
        )


def _sample(values: Any, unit: u.UnitBase, name: str) -> Array:
    if np.ndim(values) > 1 or unmask(values)[1] is not None or not np.size(values):
        raise InputError(f"{name} must be one value or a list of them, with none missing")
    return np.ravel(check.quantity(values, unit, name, zero=name != "burst_widths").value)


def _in_words(name: str, values: Any, unit: str) -> str:
    """Describe a sample by its one value, or by its median and its central 68%."""
    if len(values) == 1:
        return f"a single {name} of {values[0]:.3g} {unit}"
    low, median, high = map(rounded, np.quantile(values, [0.16, 0.5, 0.84]))
    return f"a median {name} of {median} {unit} (68% lie from {low} to {high} {unit})"


def _thinned(values: Array) -> Array:
    if len(values) <= _QUANTILES:
        return values
    return np.quantile(values, (np.arange(_QUANTILES) + 0.5) / _QUANTILES)


@dataclass(frozen=True, eq=False)
class Losses:
    """Independent samples of the bursts' widths (ms), DMs and scattering times at 1 GHz (ms)."""

    widths: Array | None
    dms: Array | None
    scattering: Array | None = None

    @classmethod
    def of(
        cls,
        burst_widths: u.Quantity | None,
        burst_dms: u.Quantity | None,
        scattering: u.Quantity | None = None,
        usual: Self | None = None,
    ) -> Self | None:
        """Check the samples and return their `Losses`; a missing one is taken from ``usual``."""
        if burst_widths is None and burst_dms is None and scattering is None:
            return usual
        widths, dms, tails = (None, None, None) if usual is None else vars(usual).values()
        if burst_widths is not None:
            widths = _sample(burst_widths, u.ms, "burst_widths")
            if len(widths) > 1 and np.median(widths) < _NARROW:
                warn(
                    ReliabilityWarning,
                    "narrow_widths",
                    f"the median of burst_widths is {np.median(widths):.2g} ms; are they seconds?",
                )
        dms = dms if burst_dms is None else _sample(burst_dms, check.DM_UNIT, "burst_dms")
        tails = tails if scattering is None else _sample(scattering, u.ms, "scattering")
        return cls(widths, dms, tails)

    def __str__(self) -> str:
        samples = [("intrinsic width", self.widths, "ms"), ("DM", self.dms, "pc/cm3")]
        samples.append(("scattering time at 1 GHz", self.scattering, "ms"))
        return joined(_in_words(*sample) for sample in samples if sample[1] is not None)

    def widths_at(self, survey: Survey, usual: Array) -> Array:
        """Return the widths (by default ``usual``) with scattering at the survey's frequency."""
        widths = usual if self.widths is None else self.widths
        if self.scattering is None:
            return widths
        require(survey, "scattering", "frequency")
        assert survey.frequency is not None
        # The golden ratio pairs the two sets of quantiles evenly, with no random numbers.
        steps = np.arange(_QUANTILES) + 0.5
        tails = np.quantile(self.scattering, steps * (np.sqrt(5) - 1) / 2 % 1)
        tails = tails * survey.frequency.to_value(u.GHz) ** -4
        return np.hypot(np.quantile(widths, steps / _QUANTILES), tails)

    def beam_of(self, survey: Survey) -> Beam:
        """Return the survey's beam, with these losses as a further fall in its sensitivity."""
        widths = self.widths_at(survey, np.array([reference_width(survey)]))
        dms = np.zeros(1) if self.dms is None else self.dms
        if self.dms is not None:
            warn_if_unsmeared(survey)
        elif survey.dm_sensitivity is not None:  # with no DMs given, use the most sensitive DM
            dms = survey.dm_sensitivity[0].value[[survey.dm_sensitivity[1].argmax()]]
        if min(len(widths), len(dms)) > 1:
            widths, dms = _thinned(widths), _thinned(dms)
        depths = np.log(threshold_factor(survey, widths[:, None], dms)).ravel()
        require_searched(survey, shares := share_searched(survey, widths[:, None], dms).ravel())
        step = ((depths - depths.min()) / _STEP).astype(int)
        counts, sums = np.bincount(step, shares), np.bincount(step, shares * depths)
        assert survey.beam is not None
        used = counts > 0
        return _LossyBeam(survey.beam, sums[used] / counts[used], counts[used] / len(depths))


def left_out(losses: Losses | None, *surveys: Survey) -> str:
    """List the losses that are ignored because a sample or a survey's property is missing."""
    no_widths = losses is None or losses.widths is None
    no_dms = losses is None or losses.dms is None
    lacks = {
        "width": no_widths,
        "DM smearing": no_dms
        or any(s.channel_width is None or s.frequency is None for s in surveys),
        "sampling": losses is None or any(s.sampling_time is None for s in surveys),
        "the maximum width searched": no_widths and any(s.max_width is not None for s in surveys),
        "the maximum DM searched": no_dms
        and any(s.max_dm is not None or s.dm_efficiency is not None for s in surveys),
    }
    return joined(filter(lacks.get, lacks))


def beam_with(losses: Losses | None, survey: Any) -> Beam:
    """Return a survey's beam, with the losses if there are any."""
    return survey.beam if losses is None else losses.beam_of(survey)


class _LossyBeam(Beam):
    """A beam with losses: a fraction ``shares[i]`` of the bursts has ``depths[i]`` added to -ln B.

    The shares sum to less than 1 if some bursts lie beyond the search's limits.
    """

    def __init__(self, beam: Beam, depths: Array, shares: Array) -> None:
        self.beam, self.depths, self.shares = beam, depths, shares
        self._lowest_power, self._remedy = beam._lowest_power, beam._remedy
        self._least_depth = float(depths[0])
        self._usual_depth = float(depths[np.searchsorted(np.cumsum(shares), shares.sum() / 2)])

    def _moment(self, power: float) -> float:
        return self.beam._moment(power) * float(self.shares @ np.exp(-power * self.depths))

    def _within(self, depth: Array) -> Array:
        return self.beam._within(np.asarray(depth)[..., None] - self.depths) @ self.shares
