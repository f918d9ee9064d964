"""What a model, a rate or a fit says about the sky: all that a forecast or a figure needs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np

from ...exceptions import InputError
from ...stats.laws import Law
from ...surveys.losses import Losses
from .response import sky_law


@dataclass(frozen=True)
class KnownSky:
    """The bursts per sky per day above a fluence in Jy ms (the ``law``), and their uncertainty."""

    law: Law
    #: A function that draws equally likely laws, one in each row; None if nothing is uncertain.
    draw: Callable[[np.random.Generator], Law] | None = None
    #: The sources of error that the draws include.
    errors: tuple[str, ...] = ()
    #: The frequency at which the counts hold, and the spectral index that came with them.
    frequency: u.Quantity | None = None
    spectral_index: float | None = None
    #: The widths and DMs that the measurement allowed for.
    losses: Losses | None = None
    #: Whether the measurement was corrected for losses, with ``losses`` or with injections.
    is_true: bool = False
    #: The faintest and the brightest fluence that were measured; None for a model with no data.
    measured: tuple[float, float] | None = None
    #: The lowest frequency at which the sky was measured.
    lowest_frequency: u.Quantity | None = None


def known_sky(source: Any) -> KnownSky:
    """Return the `KnownSky` of a model, or of a result that has measured the all-sky rate."""
    if hasattr(source, "_known_sky"):
        return source._known_sky()
    if hasattr(source, "confidence_interval"):
        raise InputError(
            f"a {type(source).__name__} holds no rate over the whole sky; use the result of "
            "all_sky_rate, which takes a fitted slope as alpha, or of fit_sky_counts"
        )
    meta = getattr(source, "meta", None) or {}
    index = getattr(source, "spectral_index", meta.get("spectral_index"))
    return KnownSky(
        sky_law(source),
        frequency=getattr(source, "frequency", meta.get("frequency")),
        spectral_index=None if index is None else float(getattr(index, "value", index)),
    )
