"""The counts, with fits and models."""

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
from ..inference.comparison import ModelComparison, compared_fits, printed_name
from ..inference.groups import group_codes
from ..inference.slope import SlopeFit, fit_sample
from ._labels import counted_label
from ._legend import Labels
from ._style import Colors, Series, axes, finish, series, series_after
from .curves import Shown, model_curve, models_by_label, slope_curve, slope_label
from .differential import draw_differential

#: A cumulative curve with more steps than this is thinned, evenly in ln N.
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
    size = 3.5 if len(x) < 200 else 2
    ax.plot(at, above * scale(at), style.marker, ms=size, color=style.colour, label=style.label)


def draw_counts(
    samples: Mapping[Any, Sample],
    fits: Mapping[Any, SlopeFit],
    ax: Axes | None,
    *,
    models: Any = None,
    winner: int | None = None,
    euclidean: bool = False,
    exposure: u.Quantity | None = None,
    differential: bool = False,
    bins: int | None = None,
    residuals: bool = False,
    colors: Colors = None,
    labels: Labels = None,
) -> Axes:
    """Draw each sample by its label (None for no label), with the fit of the same label.

    ``winner`` is the index of the model to highlight.
    """
    if euclidean if differential else (residuals or bins is not None):
        raise InputError("bins and residuals need differential=True, and euclidean needs it False")
    ax, models = axes(ax), models_by_label(models)
    first = next(iter(samples.values()))
    shared = len({sample.common_threshold for sample in samples.values()}) == 1
    floor = first.common_threshold if shared else None
    given_hours = None
    if exposure is not None:
        given_hours = check.quantity(exposure, u.hour, "exposure", one=True).value
    hours = given_hours or 1.0
    if differential:
        options: dict[str, Any] = {"bins": bins, "residuals": residuals, "colors": colors}
        return draw_differential(
            ax, samples, fits, models, floor, given_hours, labels=labels, **options
        )

    def scale(x: Array) -> Array:
        return (x / (floor or 1)) ** (-EUCLIDEAN * euclidean) / hours

    def shown(x: Array) -> Shown:
        return lambda above: above(x) * scale(x)

    reach = 1.0
    for key, style in zip(samples, series(samples, colors), strict=True):
        sample, fit = style.item, fits.get(key)
        x = sample.values if floor else np.exp(sample.log_s)
        reach = max(reach, x.max() / (floor or 1))
        name = "" if key is None else f"{style.label}, "
        # Several samples get one entry each, to keep the legend short.
        slope = f", {slope_label(fit)}" if fit is not None and len(samples) > 1 else ""
        _draw_data(ax, x, floor or 1, scale, style._replace(label=f"{name}$n$ = {sample.n}{slope}"))
        if fit is not None:
            at = np.geomspace(floor or 1, x.max(), 60)
            slope_curve(fit, sample, floor).draw(
                ax, at, shown(at), style._replace(label=None if slope else slope_label(fit))
            )
    at = np.geomspace(1, reach * 1.05, 200) * (floor or 1)
    for number, style in enumerate(series_after(len(samples), models, colors)):
        model_curve(style.item, first, floor, given_hours).draw(ax, at, shown(at), style)
        if number == winner:
            ax.lines[-1].set(linewidth=2.8, linestyle="-", zorder=4)
        elif winner is not None:
            ax.lines[-1].set(linewidth=0.9, alpha=0.7)

    ylabel = "Cumulative number of bursts" if exposure is None else "Cumulative rate"
    ylabel += r" $\times\ s^{1.5}$" if euclidean else ""
    ax.set_yscale("log")
    if not euclidean:
        ax.set_ylim(0.6 / hours, 1.6 * max(sample.n for sample in samples.values()) / hours)
    xlabel = counted_label(first, not floor)
    return finish(
        ax, xlabel, ylabel + ("" if exposure is None else r" (h$^{-1}$)"), log="xy", labels=labels
    )


def plot_counts(
    data: Data,
    threshold: Values | None = None,
    *,
    by: PerBurst | None = None,
    fit: bool | SlopeFit = True,
    models: Any = None,
    euclidean: bool = False,
    exposure: u.Quantity | None = None,
    differential: bool = False,
    bins: int | None = None,
    residuals: bool = False,
    colors: Colors = None,
    labels: Labels = None,
    ax: Axes | None = None,
    **selection: Unpack[Selection],
) -> Axes:
    """Draw the cumulative or the differential counts, with the fitted power law and its 68% band.

    The horizontal axis shows the value if all bursts share one threshold. Otherwise it shows s, the
    value divided by its threshold. Values with no name and no unit are labelled as S/N.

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
    models : model or `~astrofrbcount.CountsFit`, or a list or mapping of them, optional
        Fitted models to draw too; a `~astrofrbcount.CountsFit` has its 68% band. Under
        selection effects they are drawn as they would be observed, scaled to the number of bursts.
    euclidean : bool, optional
        Multiply the counts by s**1.5, so that Euclidean counts are horizontal.
    exposure : `~astropy.units.Quantity`, optional
        The time on source, to show a rate per hour.
    differential : bool, optional
        Draw the counts in logarithmic bins, with Poisson errors, and the components of any mixture.
        Each curve shows the number of bursts that its model expects in one bin.
    bins : int, optional
        The number of logarithmic bins. It does not affect any fit.
    residuals : bool, optional
        Add a panel of each bin's residual, in sigma, from the models or else from the fit.
    colors, labels : optional
        Your own :ref:`colours and legend <figure-options>`.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw.
    **selection
        The :ref:`selection options <selection-options>`.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The axes.

    Examples
    --------
    >>> from astrofrbcount import load_sample, plotting
    >>> ax = plotting.plot_counts(load_sample(), by="survey", colors=["navy", "orange"])
    """
    sample = prepare(data, threshold, min_n=1, **selection)
    samples: dict[Any, Sample] = {None: sample}
    if by is not None:
        codes, names = group_codes(data, sample, by, "by")
        samples = {label: sample.select(codes == i) for i, label in enumerate(names)}
        if not samples or isinstance(fit, SlopeFit):
            raise InputError(
                "by= needs group labels, and draws each group's own fit, so fit= must be True or "
                "False"
            )
    fits: dict[Any, SlopeFit] = {}
    for key, part in samples.items() if fit else ():
        with suppress(TooFewBurstsError, FitError):  # a group with no fit is still drawn
            fits[key] = fit if isinstance(fit, SlopeFit) else fit_sample(part)
    return draw_counts(
        samples,
        fits,
        ax,
        models=models,
        euclidean=euclidean,
        exposure=exposure,
        differential=differential,
        bins=bins,
        residuals=residuals,
        colors=colors,
        labels=labels,
    )


def plot_model_comparison(
    result: ModelComparison, *, colors: Colors = None, labels: Labels = None, ax: Axes | None = None
) -> Axes:
    """Draw the counts with each of the compared models.

    Parameters
    ----------
    result : `~astrofrbcount.ModelComparison`
        From `~astrofrbcount.compare_models`.
    colors, labels : optional
        Your own :ref:`colours and legend <figure-options>`.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The axes.

    Examples
    --------
    >>> from astrofrbcount import compare_models, plotting, read_catalog
    >>> bursts = read_catalog("repeater.tsv", value="fluence", threshold=0.06)
    >>> ax = plotting.plot_model_comparison(compare_models(bursts, n_mc_samples=0))
    """
    excess = result.table["aic"] - result.table["aic"].min()
    models = {
        f"{printed_name(name)} ({'best, ' if name == result.best else ''}ΔAIC = {delta:.1f})": model
        for (name, model), delta in zip(result.models.items(), excess, strict=True)
    }
    samples = {None: next(iter(compared_fits(result).values())).sample}
    winner = list(result.models).index(result.best)
    return draw_counts(samples, {}, ax, models=models, winner=winner, colors=colors, labels=labels)
