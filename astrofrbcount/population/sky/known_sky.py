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
    """The bursts per sky per day above a fluence in Jy ms, and how well they are known."""

    law: Law
    #: Draws laws that are as likely as each other, one a row; None if nothing is uncertain.
    draw: Callable[[np.random.Generator], Law] | None = None
    #: What those draws allow for.
    errors: tuple[str, ...] = ()
    #: The frequency at which the counts hold, and the spectral index that came with them.
    frequency: u.Quantity | None = None
    spectral_index: float | None = None
    #: The widths and DMs that the measurement allowed for.
    losses: Losses | None = None
    #: Whether the measurement allowed for such losses, by those or by injections.
    is_true: bool = False
    #: The faintest and the brightest fluence that it reached; None for a bare model.
    measured: tuple[float, float] | None = None
    #: The lowest frequency at which it was measured.
    lowest_frequency: u.Quantity | None = None


def known_sky(source: Any) -> KnownSky:
    """Return the sky of a model, or of any result that has measured one."""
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
