"""The curves that a fit or a model predicts for the bursts in a figure, and how to draw them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from matplotlib.axes import Axes

from .._core.notes import warn
from .._core.sample import ONE_SIGMA, Sample
from .._core.types import Array
from ..exceptions import DataWarning, InputError
from ..fitting.fit import fit_of
from ..inference.counts import CountsFit, fitted_exposure
from ..inference.slope import SlopeFit, in_latex, slope_interval
from ..stats.laws import Law, PowerLaw, SumLaw
from ..stats.likelihood import Detected
from ._style import Series

_MOST_THRESHOLDS = 150
#: A function that turns the number of bursts above each x into the quantity that is plotted.
Shown = Callable[[Callable[[Array], Array]], Array]


def _expected(sample: Sample, scaled_as: Law | None, floor: float, law: Law, x: Array) -> Array:
    """Return how many of the sample's bursts a law (a model's counts) expects at or above each x.

    Here x is s * floor, where s is a value divided by its threshold. The result is normalised so
    that the law ``scaled_as``, by default ``law`` itself, expects the whole sample.
    """
    total: Any = 0.0
    for _, part in sample.by_response(one_error=True):
        # Each distinct threshold is calculated once; very many are replaced by their quantiles.
        _, first, counts = np.unique(part.thresholds, return_index=True, return_counts=True)
        if len(first) > _MOST_THRESHOLDS:
            middles = (np.arange(_MOST_THRESHOLDS) + 0.5) * part.n / _MOST_THRESHOLDS
            first = np.argsort(part.thresholds)[middles.astype(int)]
            counts = np.full(len(first), part.n / len(first))
        some = part.select(np.isin(np.arange(part.n), first))
        counts = counts[np.argsort(first)]
        half = (sample.resolution or 0) / 2
        low = np.outer(x / floor, some.thresholds) - half
        low = np.clip(low, some.lower_limits, some.upper_limits)
        above = Detected(some, low.ravel(), np.tile(some.upper_limits, len(x)))(law)
        whole = Detected(some, some.lower_limits, some.upper_limits)(scaled_as or law)
        total += np.exp(above.reshape(*above.shape[:-1], *low.shape) - whole) @ counts
    return total


@dataclass(frozen=True)
class Curve:
    """A law, with the function that turns it into numbers of bursts above each x of a figure."""

    law: Law
    above: Callable[[Law, Array], Array]
    #: A function that returns the two edges of the plotted quantity's 68% band.
    band: Callable[[Shown], tuple[Array, Array]] | None = None

    def values(self, shown: Shown, law: Law | None = None) -> Array:
        with np.errstate(all="ignore"):
            return shown(partial(self.above, law or self.law))

    def draw(self, ax: Axes, at: Array, shown: Shown, style: Series, parts: bool = False) -> None:
        ax.plot(at, self.values(shown), color=style.colour, linestyle=style.line, label=style.label)
        if self.band is not None:
            ax.fill_between(at, *self.band(shown), color=style.colour, alpha=0.2, linewidth=0)
        for part in self.law.parts if parts and isinstance(self.law, SumLaw) else ():
            ax.plot(at, self.values(shown, part), color=style.colour, linestyle=":", linewidth=1)


def slope_curve(fit: SlopeFit, sample: Sample, floor: float | None) -> Curve:
    curve = Curve(PowerLaw(fit.alpha), partial(_expected, sample, None, floor or 1))

    def band(shown: Shown) -> tuple[Array, Array]:
        low, high = (curve.values(shown, PowerLaw(alpha)) for alpha in slope_interval(fit))
        return low, high

    return replace(curve, band=band)


def slope_label(fit: SlopeFit) -> str:
    return rf"$\alpha = {in_latex(fit)}$"


def model_curve(item: Any, sample: Sample, floor: float | None, hours: float | None) -> Curve:
    """Return the curve of a model or a `CountsFit`; x is s if ``floor`` (the threshold) is None."""
    from ..modeling.family import family_of, has_units

    fit = item if isinstance(item, CountsFit) else None
    model = item if fit is None else fit.model
    of_s = not (floor or has_units(model))
    family = family_of(model, None if of_s else sample.unit)
    law, unit = family.initial_law(), family.counts_unit
    if fit is not None and (missing := set(fit_of(fit).sample.effects) - set(sample.effects)):
        warn(
            DataWarning,
            "figure_lacks_selection",
            f"the fit allows for {' and '.join(sorted(missing))}, so it will not match these "
            "bursts unless the figure is given the same",
        )
    as_observed = bool(sample.effects) or not (floor or of_s)
    if as_observed:
        # The observed counts then differ from the model, so draw it as this sample would see it.
        seen = sample.in_s() if of_s and not family.scale_free else sample
        curve = Curve(law, partial(_expected, seen, law, floor or 1))
    else:
        time = u.Quantity(1.0)
        if fit is not None and fitted_exposure(fit) is not None:
            time = u.Quantity(fitted_exposure(fit))
        elif unit != u.one:
            if hours is None:
                raise InputError("the model is a rate, so the figure needs the exposure too")
            time = hours * u.hour
        factor = (unit * time).to_value(u.one)
        curve = Curve(law, lambda law, x: factor * np.exp(law.log_above(np.log(x))))
    if fit is None or not fit_of(fit).replicates:
        return curve
    if fit_of(fit).family.unit != family.unit:
        raise InputError("a fit can be drawn only with values in the unit that it was made in")

    def band(shown: Shown) -> tuple[Array, Array]:
        def log_curve(law: Law) -> Array:
            return np.log(np.maximum(curve.values(shown, law), 0))

        return fit_of(fit).band(log_curve, ONE_SIGMA, most=200 if as_observed else None)

    return replace(curve, band=band)


def models_by_label(models: Any) -> dict[Any, Any]:
    if models is None or isinstance(models, Mapping):
        return dict(models or {})
    from ..modeling.named import label_models

    return label_models(models if isinstance(models, list | tuple) else [models])
