"""The counts in logarithmic bins. The bins are only for display: no fit uses them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from .._core import checks as check
from .._core.sample import Sample
from .._core.types import Array
from ..exceptions import InputError
from ..inference.slope import SlopeFit
from ._labels import counted_label
from ._legend import Labels
from ._style import GUIDE, Colors, Series, draw_poisson, finish, series, series_after
from .curves import Curve, Shown, model_curve, slope_curve, slope_label


def _edges(samples: Mapping[Any, Sample], floor: float | None, bins: int | None) -> Array:
    """Return edges from the threshold to the brightest burst, or to the lowest saturated one."""
    tops, limits = [], []
    for sample in samples.values():
        x = sample.values if floor else np.exp(sample.log_s)
        tops.append(x.max() * 1.0001)
        limits += [] if sample.is_limit is None else [x[sample.is_limit].min() * 0.9999]
    n = max(sample.n for sample in samples.values())
    count = (
        int(np.clip(2.5 * n ** (1 / 3), 4, 50)) if bins is None else check.count(bins, "bins", 1)
    )
    return np.geomspace(floor or 1, max(min([max(tops), *limits]), 1.01 * (floor or 1)), count + 1)


def _in_bins(centres: Array, ratio: float, step: float | None, hours: float) -> Shown:
    """Return a function that gives the counts in bins whose edges have this ratio."""
    ends = np.append(centres / np.sqrt(ratio), centres * np.sqrt(ratio))
    if step is not None:  # a bin holds whole steps of rounded values
        ends = np.ceil(ends / step - 1e-9) * step

    def shown(above: Callable[[Array], Array]) -> Array:
        return np.subtract(*np.split(above(ends), 2, axis=-1)) / hours

    return shown


def _residuals(counts: Array, expected: Array) -> Array:
    """Return each bin's Poisson deviance as a signed number of sigma."""
    return np.sign(counts - expected) * np.sqrt(2 * special.kl_div(counts, expected))


def draw_differential(
    ax: Axes,
    samples: Mapping[Any, Sample],
    fits: Mapping[Any, SlopeFit],
    models: Mapping[Any, Any],
    floor: float | None,
    hours: float | None,
    *,
    bins: int | None = None,
    residuals: bool = False,
    colors: Colors = None,
    labels: Labels = None,
) -> Axes:
    """Draw each sample with the fit of the same label, and the models for the first sample."""
    first, edges, time = next(iter(samples.values())), _edges(samples, floor, bins), hours or 1.0
    centres, ratio = np.sqrt(edges[1:] * edges[:-1]), edges[1] / edges[0]
    at, step = np.geomspace(centres[0], centres[-1], 120), first.resolution if floor else None
    at = at if step is None else centres
    along, highest = _in_bins(at, ratio, step, time), 1
    compared: list[tuple[Curve, Array, Series]] = []
    found = []
    for key, style in zip(samples, series(samples, colors), strict=True):
        sample, name = style.item, "" if key is None else f"{style.label}, "
        x = sample.values if floor else np.exp(sample.log_s)
        found.append(np.histogram(np.maximum(x * (1 + 1e-12), edges[0]), edges)[0])
        highest = max(highest, found[-1].max())
        points = style._replace(label=f"{name}$n$ = {sample.n}")
        draw_poisson(ax, centres, found[-1], 1 / time, points)
        if (fit := fits.get(key)) is not None:
            curve = slope_curve(fit, sample, floor)
            curve.draw(ax, at, along, style._replace(label=slope_label(fit)))
            compared += [] if models else [(curve, found[-1], style)]
    for style in series_after(len(samples), models, colors):
        curve = model_curve(style.item, first, floor, hours)
        curve.draw(
            ax, at, along, style._replace(line="-") if len(models) == 1 else style, parts=True
        )
        compared.append((curve, found[0], style))

    ax.set_yscale("log")
    ax.set_ylim(0.3 / time, 4 * highest / time)
    xlabel = counted_label(first, not floor)
    ylabel = f"Bursts in a bin of {np.log10(ratio):.2g} dex" + (r" (h$^{-1}$)" if hours else "")
    finish(ax, "" if residuals else xlabel, ylabel, log="xy", labels=labels)
    if residuals:
        if not compared:
            raise InputError("residuals need a fit or a model")
        below = ax.inset_axes((0, -0.3, 1, 0.27), sharex=ax)
        below.axhline(0, **GUIDE)
        for curve, counts, style in compared:
            sigmas = _residuals(counts, curve.values(_in_bins(centres, ratio, step, 1.0)))
            below.plot(centres, sigmas, style.marker, markersize=3, color=style.colour)
        reach = max(3.0, *np.abs(below.get_ylim()))
        below.set_ylim(-reach, reach)
        finish(below, xlabel, r"Residual ($\sigma$)")
        ax.tick_params(which="both", labelbottom=False)
    return ax
