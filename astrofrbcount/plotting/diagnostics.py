"""Figures that show how far a fit can be trusted."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._core.display import p_equals
from .._core.sample import EUCLIDEAN, Sample
from ..exceptions import FitError, TooFewBurstsError
from ..inference.slope import fit_sample, slope_quantile
from ..inference.threshold import ThresholdSelection, searched_values, threshold_range
from ..inference.trend import SlopeTrend, trend_band, trend_bursts
from ..stats import search
from ._labels import SLOPE_LABEL, column_label, with_unit
from ._legend import Labels, relabelled
from ._style import GUIDE, Colors, axes, finish, series, split_axes

_RAISED = "Raised / original threshold"


def plot_null_distribution(
    result: Any, *, colors: Colors = None, labels: Labels = None, ax: Axes | None = None
) -> Axes:
    """Draw a test statistic's simulated distribution, and mark the observed value.

    Parameters
    ----------
    result : `~astrofrbcount.GoodnessOfFit`, or a mapping of them by label
        From `~astrofrbcount.goodness_of_fit`.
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
    >>> from astrofrbcount import goodness_of_fit, load_sample, plotting
    >>> ax = plotting.plot_null_distribution(goodness_of_fit(load_sample(), rng=1))
    """
    ax = axes(ax)
    for label, test, colour, line, marker in series(result, colors):
        null = test.null_distribution
        density, edges = np.histogram(
            null, 40, (null.min(), np.quantile(null, 0.999)), density=True
        )
        ax.stairs(density, edges, color=colour, linestyle=line, linewidth=1.3)
        text = f"{label or 'observed'}: $p${p_equals(test.pvalue)[1:]}"
        at, top = [test.statistic] * 2, [0, 1.05 * density.max()]
        ax.plot(at, top, color=colour, linestyle=line, marker=marker, markevery=[1], label=text)
    ax.set_ylim(bottom=0)
    return finish(ax, f"{test.test} statistic", "Probability density", labels=labels)


def plot_threshold_scan(
    scan: Any,
    *,
    corrected: bool = True,
    colors: Colors = None,
    labels: Labels = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the slope and its interval against the raised cut.

    Several scans are drawn in one panel each, and the panels share the space of ``ax``.

    Parameters
    ----------
    scan : `~astropy.table.QTable`, or a mapping of them by label
        From `~astrofrbcount.scan_threshold`.
    corrected : bool, optional
        Draw ``alpha``; if false, ``alpha_ml``, which steepens as the bursts run out.
        The band is the same interval in both cases.
    colors, labels : optional
        Your own :ref:`colours and legend <figure-options>`.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The axes of the first panel.

    Examples
    --------
    >>> from astrofrbcount import load_sample, plotting, scan_threshold
    >>> ax = plotting.plot_threshold_scan(scan_threshold(load_sample(), simultaneous=True))
    """
    return draw_scans(scan, corrected, colors, labels, ax)


def draw_scans(
    scan: Any,
    corrected: bool = True,
    colors: Colors = None,
    labels: Labels = None,
    ax: Axes | None = None,
    *,
    euclidean: bool = True,
    sample: Sample | None = None,
) -> Axes:
    """Draw threshold scans. If ``sample`` (of one threshold) is given, cuts are in its unit."""
    scans = list(series(scan, colors))
    texts = relabelled([style.label or "" for style in scans], labels) if len(scans) > 1 else []
    panels = split_axes(axes(ax), len(scans))
    for i, (panel, (label, table, colour, _, marker)) in enumerate(zip(panels, scans, strict=True)):
        rows = np.unique(len(table) - np.geomspace(1, len(table), 400).round().astype(int))
        table = table[np.argsort(table["s_cut"])][rows]
        cut, slope = (
            table["s_cut"] * (1 if sample is None else sample.thresholds[0]),
            table["alpha" if corrected else "alpha_ml"],
        )
        size = 3.5 if len(table) < 60 else 0
        panel.plot(cut, slope, color=colour, marker=marker, markersize=size, label=label)
        panel.fill_between(
            cut, table["alpha_low"], table["alpha_high"], color=colour, alpha=0.15, lw=0
        )
        solid = table[table["n"] >= min(6, table["n"].max())]  # the last few bursts swing widely
        shown = [solid["alpha_low"].min(), solid["alpha_high"].max()]
        if euclidean:
            panel.axhline(EUCLIDEAN, label=r"$\alpha = -1.5$" if len(scans) == 1 else None, **GUIDE)
            shown.append(EUCLIDEAN)
        panel.set_ylim(min(shown) - 0.3, max(shown) + 0.3)
        scan_labels = labels if len(scans) == 1 else [texts[i]]
        ylabel = SLOPE_LABEL if len(scans) == 1 else r"Slope $\alpha$"
        xlabel = _RAISED if sample is None else column_label(sample.column, sample.unit)
        finish(panel, xlabel, ylabel, log="x", labels=scan_labels)
    return panels[0]


def plot_likelihood(
    fit: Any, *, colors: Colors = None, labels: Labels = None, ax: Axes | None = None
) -> Axes:
    """Draw the log-likelihood of the slope, relative to its maximum.

    Parameters
    ----------
    fit : `~astrofrbcount.SlopeFit`, or a mapping of them by label
        From `~astrofrbcount.fit_slope`, or the ``fits`` of `~astrofrbcount.compare_slopes`.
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
    >>> from astrofrbcount import compare_slopes, load_sample, plotting
    >>> ax = plotting.plot_likelihood(compare_slopes(load_sample()).fits)
    """
    ax = axes(ax)
    for label, item, colour, line, _ in series(fit, colors):
        low, high = slope_quantile(item, [5e-4, 1 - 5e-4], "profile")
        slopes = np.linspace(low, high, 121)
        relative = item.log_likelihood_function(slopes) - item.log_likelihood
        ax.plot(slopes, relative, color=colour, linestyle=line, label=label)
    ax.axhline(-0.5, label=r"$\Delta \ln L = -0.5$", **GUIDE)
    ax.set_ylim(-5, 0.4)
    return finish(ax, SLOPE_LABEL, r"$\ln L - \ln L_\mathrm{max}$", labels=labels)


def plot_threshold_search(
    result: ThresholdSelection,
    *,
    colors: Colors = None,
    labels: Labels = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each candidate threshold's K-S distance, and mark the one chosen.

    Parameters
    ----------
    result : `~astrofrbcount.ThresholdSelection`
        From `~astrofrbcount.select_threshold`.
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
    >>> from astrofrbcount import plotting, read_catalog, select_threshold
    >>> fluences = read_catalog("repeater.tsv", value="fluence")["fluence"]
    >>> ax = plotting.plot_threshold_search(select_threshold(fluences))
    """
    ax = axes(ax)
    ordered, scale, min_n = searched_values(result)
    unit, scale = getattr(scale, "unit", None), float(getattr(scale, "value", scale))
    allowed, totals = search.candidates(ordered, min_n)
    starts = np.flatnonzero(allowed)
    wanted = np.linspace(ordered[starts[0]], ordered[starts[-1]], 300)
    best = len(ordered) - result.n
    starts = np.union1d(
        starts[np.searchsorted(ordered[starts], wanted).clip(0, len(starts) - 1)], best
    )
    distances = [
        search.tail_distance(ordered, k, (k - len(ordered)) / totals[k]) for k in starts.tolist()
    ]
    curve, mark = series([None, None], colors)
    ax.plot(scale * np.exp(ordered[starts]), distances, color=curve.colour, label="candidates")
    label = rf"chosen: $n$ = {result.n}, $\alpha_\mathrm{{ml}} = {result.alpha_ml:.2f}$"
    chosen = scale * np.exp(ordered[best])
    ax.plot(chosen, result.statistic, mark.marker, color=mark.colour, label=label)
    if result.pvalue is not None:
        low, high = (scale * end for end in threshold_range(result))
        bar: dict[str, Any] = {"alpha": 0.3, "lw": 6, "solid_capstyle": "butt", "c": mark.colour}
        ax.plot([low, high], [result.statistic] * 2, label="68% of resamples", **bar)
    xlabel = _RAISED if result.threshold is None else with_unit("Threshold", unit)
    return finish(ax, xlabel, "K-S distance of the tail from its fit", log="xy", labels=labels)


def plot_trend(
    result: SlopeTrend,
    *,
    n_bins: int = 5,
    colors: Colors = None,
    labels: Labels = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the fitted trend with its 68% band, and the slopes of bins for comparison.

    Parameters
    ----------
    result : `~astrofrbcount.SlopeTrend`
        From `~astrofrbcount.slope_trend`.
    n_bins : int, optional
        The maximum number of bins, which hold equal numbers of bursts. The fit does not use them.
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
    >>> from astrofrbcount import plotting, read_catalog, slope_trend
    >>> bursts = read_catalog("repeater.tsv", value="fluence", threshold=0.06)
    >>> ax = plotting.plot_trend(slope_trend(bursts, "MJD"))
    """
    ax = axes(ax)
    (sample, x), is_power = trend_bursts(result), result.form == "power"
    curve, points = series([None, None], colors)
    grid = (np.geomspace if is_power else np.linspace)(x.min(), x.max(), 100)
    best, low, high = trend_band(result, grid)
    label = f"trend, $p${p_equals(result.pvalue)[1:]}"
    ax.plot(grid, best, color=curve.colour, label=label)
    ax.fill_between(grid, low, high, color=curve.colour, alpha=0.15, lw=0)
    name: str | None = "bins"
    for rows in np.array_split(np.argsort(x), max(1, min(n_bins, len(x) // 8))):
        try:
            fit = fit_sample(sample.select(np.isin(np.arange(len(x)), rows)))
        except (TooFewBurstsError, FitError):
            continue
        centre = np.median(x[rows])
        spread = [[centre - x[rows].min()], [x[rows].max() - centre]]
        style: dict[str, Any] = {"fmt": points.marker, "elinewidth": 0.8, "ms": 4, "label": name}
        ax.errorbar(centre, fit.alpha, fit.stderr, spread, color=points.colour, **style)
        name = None
    ax.ticklabel_format(axis="x", useOffset=False)
    xlabel = column_label(result.column, getattr(result.pivot, "unit", None))
    return finish(ax, xlabel, SLOPE_LABEL, log="x" if is_power else "", labels=labels)
