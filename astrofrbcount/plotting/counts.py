"""The cumulative counts, with fits and models."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Unpack

import astropy.units as u
import numpy as np
from matplotlib.axes import Axes

from .._core import checks as check
from .._core.sample import EUCLIDEAN, Sample
from .._core.types import Array, Data, PerBurst, Values
from .._core.validation import Selection, prepare
from ..exceptions import FitError, InputError, TooFewBurstsError
from ..inference.comparison import ModelComparison
from ..inference.groups import group_codes
from ..inference.slope import SlopeFit, fit_sample
from ..stats.laws import Law, PowerLaw
from ..stats.likelihood import Detected
from ._style import RATIO_LABEL, Series, axes, column_label, finish, series

#: More steps than this are thinned, evenly in ln N.
_MOST_STEPS = 3000


def _draw_data(
    ax: Axes, x: Array, start: float, scale: Callable[[Array], Array], style: Series
) -> None:
    ordered = np.sort(x)
    at, first = np.unique(ordered, return_index=True)
    above = len(x) - first
    if len(at) > _MOST_STEPS:
        keep = np.unique(len(at) - np.geomspace(1, len(at), _MOST_STEPS).round().astype(int))
        at, above = at[keep], above[keep]
    edges = np.append(min(start, at[0]), at)
    path = np.repeat(edges, 2)[1:-1]
    ax.plot(path, np.repeat(above, 2) * scale(path), color=style.colour, linewidth=0.8, alpha=0.7)
    ax.plot(
        at,
        above * scale(at),
        linestyle="none",
        marker=style.marker,
        markersize=3.5 if len(x) < 200 else 2,
        color=style.colour,
        label=style.label,
    )


def _expected(sample: Sample, law: Law, s: Array) -> Array:
    """Return how many of the sample's bursts a law puts at or above each s."""
    total = np.zeros(len(s))
    for _, part in sample.by_response(one_error=True):
        some = part.select(np.arange(part.n) % max(1, part.n // 50) == 0)
        half = (sample.resolution or 0) / 2
        low = np.clip(np.outer(s, some.thresholds) - half, some.lower_limits, some.upper_limits)
        above = Detected(some, low.ravel(), np.tile(some.upper_limits, len(s)))(law)
        whole = Detected(some, some.lower_limits, some.upper_limits)(law)
        total += part.n * np.exp(above.reshape(low.shape) - whole).mean(axis=1)
    return total


def _model_counts(
    model: Any, sample: Sample, at: Array, floor: float | None, hours: float | None
) -> Array:
    """Return a model's numbers of bursts at the figure's x, which is s if there is no floor."""
    from ..modeling.family import family_of, has_units

    of_s = not (floor or has_units(model))
    family = family_of(model, None if of_s else sample.unit)
    law = family.own_law()
    if sample.effects or not (floor or of_s):
        # What is observed is then not the model itself; show its shape as the sample would.
        seen = sample.in_s() if of_s and not family.scale_free else sample
        return _expected(seen, law, at / (floor or 1))
    counts = np.exp(law.log_above(np.log(at)))
    if family.counts_unit == u.one:
        return counts
    if hours is None:
        raise InputError("the model is a rate, so the figure needs the exposure too")
    return family.counts_unit.to(1 / u.hour, counts) * hours


def draw_counts(
    ax: Axes | None,
    samples: Mapping[Any, Sample],
    fits: Mapping[Any, SlopeFit],
    *,
    models: Any = None,
    euclidean: bool = False,
    exposure: u.Quantity | None = None,
) -> Axes:
    """Draw each sample by its label (None for no label), with the fit of the same label."""
    ax = axes(ax)
    first = next(iter(samples.values()))
    shared = len({sample.common_threshold for sample in samples.values()}) == 1
    floor = first.common_threshold if shared else None
    hours = (
        1.0 if exposure is None else check.quantity(exposure, u.hour, "exposure", one=True).value
    )

    def scale(x: Array) -> Array:
        return (x / (floor or 1)) ** (-EUCLIDEAN * euclidean) / hours

    reach = 1.0
    for key, style in zip(samples, series(samples), strict=True):
        sample, fit = style.item, fits.get(key)
        x = sample.values if floor else np.exp(sample.log_s)
        reach = max(reach, x.max() / (floor or 1))
        name = "" if key is None else f"{style.label}, "
        _draw_data(ax, x, floor or 1, scale, style._replace(label=f"{name}$n$ = {sample.n}"))
        if fit is not None:
            s = np.geomspace(1, x.max() / (floor or 1), 60)
            at = s * (floor or 1)
            best, low, high = (
                _expected(sample, PowerLaw(alpha), s) * scale(at)
                for alpha in (fit.alpha, *fit._interval())
            )
            label = rf"$\alpha = {fit.alpha:.2f} \pm {fit.stderr:.2f}$"
            ax.plot(at, best, color=style.colour, linestyle=style.line, label=label)
            ax.fill_between(at, low, high, color=style.colour, alpha=0.15, linewidth=0)
    at = np.geomspace(1, reach * 1.05, 200) * (floor or 1)
    for style in list(series({"": None} | models_by_label(models)))[1:]:
        counts = _model_counts(style.item, first, at, floor, None if exposure is None else hours)
        ax.plot(at, counts * scale(at), color=style.colour, linestyle=style.line, label=style.label)

    ylabel = "Cumulative number of bursts" if exposure is None else "Cumulative rate"
    ylabel += r" $\times\ s^{1.5}$" if euclidean else ""
    ax.set_yscale("log")
    if not euclidean:
        ax.set_ylim(0.6 / hours, 1.6 * max(sample.n for sample in samples.values()) / hours)
    xlabel = column_label(first.column, first.unit) if floor else RATIO_LABEL
    return finish(ax, xlabel, ylabel + ("" if exposure is None else r" (h$^{-1}$)"), log="xy")


def models_by_label(models: Any) -> dict[Any, Any]:
    if models is None or isinstance(models, Mapping):
        return dict(models or {})
    from ..modeling.named import label_models

    return label_models(models if isinstance(models, list | tuple) else [models])


def plot_counts(
    data: Data,
    threshold: Values | None = None,
    *,
    by: PerBurst | None = None,
    fit: bool | SlopeFit = True,
    models: Any = None,
    euclidean: bool = False,
    exposure: u.Quantity | None = None,
    ax: Axes | None = None,
    **selection: Unpack[Selection],
) -> Axes:
    """Draw the cumulative counts, with the fitted power law and its 68% band.

    The horizontal axis is the value if all bursts share one threshold, and s otherwise.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    by : str or array-like, optional
        Draw each group of this column, such as ``"survey"``, on its own.
    fit : bool or `~astrofrbcount.SlopeFit`, optional
        Whether to draw a fit; or the fit to draw, such as one with ``resample_by``.
    models : model, or a list or mapping of them, optional
        Fitted counts models to draw too. Under selection effects they are drawn as they
        would be observed, scaled to the number of bursts.
    euclidean : bool, optional
        Multiply by s**1.5, so that Euclidean counts are level.
    exposure : `~astropy.units.Quantity`, optional
        The time on source, to show a rate an hour.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw.
    **selection
        The :ref:`selection options <selection-options>`.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The axes.
    """
    sample = prepare(data, threshold, min_n=1, **selection)
    samples: dict[Any, Sample] = {None: sample}
    if by is not None:
        codes, labels = group_codes(data, sample, by, "by")
        samples = {label: sample.select(codes == i) for i, label in enumerate(labels)}
        if not samples or isinstance(fit, SlopeFit):
            raise InputError("by needs labels, and draws each group's own fit, not a given one")
    fits: dict[Any, SlopeFit] = {}
    for key, own in samples.items() if fit else ():
        with suppress(TooFewBurstsError, FitError):  # its bursts are drawn all the same
            fits[key] = fit if isinstance(fit, SlopeFit) else fit_sample(own)
    return draw_counts(ax, samples, fits, models=models, euclidean=euclidean, exposure=exposure)


def plot_model_comparison(result: ModelComparison, *, ax: Axes | None = None) -> Axes:
    """Draw the counts with each of the compared models.

    Parameters
    ----------
    result : `~astrofrbcount.ModelComparison`
        From `~astrofrbcount.compare_models`.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The axes.
    """
    from ..modeling.named import label_of

    excess = result.table["aic"] - result.table["aic"].min()
    models = {
        f"{label_of(name)} (ΔAIC = {delta:.1f})": model
        for (name, model), delta in zip(result.models.items(), excess, strict=True)
    }
    return draw_counts(ax, {None: next(iter(result._fits.values())).sample}, {}, models=models)
