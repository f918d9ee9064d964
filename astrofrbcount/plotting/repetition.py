"""Figures of one source in time."""

from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import PchipInterpolator

from .._core import checks as check
from .._core.types import Array
from ..exceptions import InputError
from ..fitting.fit import fit_of
from ..inference.fit_result import model_label
from ..inference.groups import group_by_gaps
from ..population.repeaters.campaign_fit import counted_name
from ..population.repeaters.repetition import fitted_waits
from ..stats.renewal import expected_waits
from ..stats.verdicts import SIGNIFICANCE
from ._labels import column_label, literal
from ._legend import Labels
from ._style import GUIDE, Colors, axes, draw_poisson, finish, series

if TYPE_CHECKING:
    from ..population import BurstRate, CampaignsFit, RepetitionFit

_SECONDS_A_DAY = 86400


def plot_burst_rate(
    rate: "BurstRate", *, colors: Colors = None, labels: Labels = None, ax: Axes | None = None
) -> Axes:
    """Draw each observation's rate against its date, and the mean.

    The bars are 68% Poisson intervals. An observation with no burst is drawn as a 95% upper limit.

    Parameters
    ----------
    rate : `~astrofrbcount.population.BurstRate`
        From `~astrofrbcount.population.burst_rate`, with an observing log.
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
    >>> from astrofrbcount import plotting, population, read_catalog
    >>> bursts = read_catalog("repeater.tsv", value="fluence", threshold=0.06)
    >>> rate = population.burst_rate(bursts, observations="observations.csv", rng=1)
    >>> ax = plotting.plot_burst_rate(rate)
    """
    if (table := rate.observations) is None:
        raise InputError("this rate has no dates; give burst_rate the observations")
    ax, (found, empty) = axes(ax), series([None, None], colors)
    date = table["start_mjd"] + table["duration"].to_value("d") / 2
    best, low, high, limit = (table[name].value for name in ("rate", "low", "high", "upper_limit"))
    if (seen := table["n"] > 0).any():
        errors = [(best - low)[seen], (high - best)[seen]]
        ax.errorbar(
            date[seen], best[seen], errors, fmt="o", ms=4, lw=1, color=found.colour, label="bursts"
        )
        ax.axhline(rate.rate.value, **GUIDE, label="mean")
        ax.axhspan(
            *(end.value for end in rate.confidence_interval()), color="0.5", alpha=0.15, lw=0
        )
    if not seen.all():
        label = "95% limit, with no bursts"
        ax.plot(date[~seen], limit[~seen], "v", ms=5, mfc="none", color=empty.colour, label=label)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=6)
    return finish(ax, "MJD", r"Rate (h$^{-1}$)", log="y", labels=labels)


def plot_waiting_times(
    fit: "RepetitionFit | u.Quantity",
    *,
    colors: Colors = None,
    labels: Labels = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the waiting times, with the Weibull and Poisson predictions for the observing log.

    Parameters
    ----------
    fit : `~astrofrbcount.population.RepetitionFit` or `~astropy.units.Quantity`
        From `~astrofrbcount.population.fit_repetition`. With no log, the result of
        `~astrofrbcount.population.waiting_times` is drawn alone.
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
    >>> from astrofrbcount import plotting, population
    >>> fit = population.fit_repetition("repeater.tsv", "observations.csv", rng=1)
    >>> ax = plotting.plot_waiting_times(fit)
    """
    alone = isinstance(fit, u.Quantity)
    laws, durations = {}, None
    if alone:
        waits = check.quantity(fit, u.day, "the waits").value
    else:
        fitted, durations = fitted_waits(fit)
        waits = fitted.between
        laws[f"Weibull, k = {fit.shape:.2f}"] = fit.shape, fit.rate.value
        laws["Poisson"] = 1.0, fit.n / fitted.exposure
    if not len(waits):
        raise InputError("there are no waiting times to draw")
    longest = waits.max() if durations is None else durations.max()
    ax, ends = axes(ax), np.log([waits.min() / 2, longest * 1.01])
    size = int(np.clip(1.5 * np.sqrt(len(waits)), 8, 40))
    edges, fine = (np.exp(np.linspace(ends[0], ends[1], 1 + size * each)) for each in (1, 10))
    fill = next(series([None], colors)).colour if alone and colors is not None else "0.8"
    counts = np.histogram(waits, edges)[0]
    ax.stairs(counts, edges * _SECONDS_A_DAY, fill=True, color=fill, label=f"$n$ = {len(waits)}")
    for label, (k, rate), colour, line, _ in series(laws, colors):
        expected = 10 * expected_waits(k, np.log(rate), np.asarray(durations), fine)
        centres = np.sqrt(fine[1:] * fine[:-1]) * _SECONDS_A_DAY
        ax.plot(centres, expected, color=colour, ls=line, label=str(label).replace("k =", "$k$ ="))
    return finish(ax, "Waiting time (s)", "Number in each bin", log="x", labels=labels)


def plot_campaigns(
    fit: "CampaignsFit", *, colors: Colors = None, labels: Labels = None, ax: Axes | None = None
) -> Axes:
    """Draw each campaign's rate above each value, and the model with its 68% band.

    The error bars are Poisson intervals, and those of one campaign are not independent. A campaign
    with no bursts is drawn as a 95% upper limit at its threshold.

    Parameters
    ----------
    fit : `~astrofrbcount.population.CampaignsFit`
        From `~astrofrbcount.population.fit_campaigns`.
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
    >>> from astrofrbcount import plotting, population, read_catalog
    >>> bursts = read_catalog("detections.csv", value="fluence")
    >>> ax = plotting.plot_campaigns(population.fit_campaigns(bursts, "campaigns.csv", rng=1))
    """
    ax, found = axes(ax), fit_of(fit)
    data, unit = found.datasets[0], found.family.unit or u.one
    thresholds, names = np.exp(data.log_thresholds), fit.campaigns["campaign"].tolist()
    for style in series({name: i for i, name in enumerate(names)}, colors):
        in_campaign = data.campaign == style.item
        x = np.sort(np.exp(data.log_x[in_campaign[data.stretch]]))[::-1]
        if not len(x):
            limit = -np.log(0.05) / data.hours[in_campaign].sum()
            top = thresholds[in_campaign].max()
            label = f"{style.label} (95% limit)"
            ax.plot(top, limit, "v", ms=6, mfc="none", color=style.colour, label=label)
            continue
        # Each burst counts over the hours in which it would have been found.
        hours = (thresholds[in_campaign] <= x[:, None] * (1 + 1e-9)) @ data.hours[in_campaign]
        counts = np.unique(np.geomspace(1, len(x), 40).round().astype(int))
        draw_poisson(ax, x[counts - 1], counts, np.cumsum(1 / hours)[counts - 1] / counts, style)
    nodes = np.geomspace(thresholds.min(), 1.3 * found.hints.values[-1], 9)
    fine = np.geomspace(nodes[0], nodes[-1], 200)
    best = fit.rate(fine * unit).value
    if found.problem.solves_amplitude:
        ratios = u.Quantity(fit.band(nodes * unit)) / fit.rate(nodes * unit)
        edges = PchipInterpolator(np.log(nodes), np.log(np.clip(ratios.value, 1e-4, 1e4)), axis=1)
        ax.fill_between(fine, *best * np.exp(edges(np.log(fine))), color="0.5", alpha=0.25, lw=0)
    is_rejected = fit.pvalue is not None and fit.pvalue <= SIGNIFICANCE
    label = model_label(fit) + (" (rejected)" if is_rejected else "")
    ax.plot(fine, best, color="0.15", linewidth=1.2, label=label)
    ax.set_ylim(0.1 / data.hours.sum(), 2 * ax.dataLim.y1)
    xlabel = column_label(counted_name(fit), found.family.unit)
    return finish(ax, xlabel, "Cumulative burst rate (h$^{-1}$)", log="xy", labels=labels)


def draw_days(mjd: Array, telescope: str, ax: Axes) -> Axes:
    """Draw the number of bursts on each day that had any."""
    days = group_by_gaps(mjd)
    counts = np.bincount(days)
    dates, (style,) = np.bincount(days, mjd) / counts, series([None])
    ax.vlines(dates, 0, counts, color=style.colour)
    ax.plot(dates, counts, "o", ms=3, color=style.colour)
    ax.set_ylim(bottom=0)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=6)
    where = f" at {literal(telescope)}" if telescope else ""
    return finish(ax, "MJD", f"Bursts{where} on each day")
