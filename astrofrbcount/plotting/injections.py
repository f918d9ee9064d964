"""Figures of a fit through injections."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ..population.injections.fit import compared_in
from ._legend import Labels
from ._style import GUIDE, Colors, axes, draw_poisson, finish, series

if TYPE_CHECKING:
    from ..population import InjectionFit

_BINS_A_DECADE = 6


def _edges(low: float, high: float, bins_a_decade: float) -> np.ndarray:
    """Return evenly spaced bin edges from ``low`` to ``high``, which are natural logarithms."""
    count = np.clip(np.ceil((high - low) / np.log(10) * bins_a_decade), 6, 40)
    return np.linspace(low, high + 1e-9, int(count) + 1)


def plot_recovery(
    fit: "InjectionFit", *, colors: Colors = None, labels: Labels = None, ax: Axes | None = None
) -> Axes:
    """Draw the share of the sky's bursts that the search recovers, against their true fluence.

    The share is for the fit's population and cuts, within the sky area that the injections cover.
    The bar along the axis spans 90% of the catalogue's bursts. Each share is a sum of weights, so
    sampling noise can lift it above the dotted line at 1.

    Parameters
    ----------
    fit : `~astrofrbcount.population.InjectionFit`
        From `~astrofrbcount.population.fit_injections`.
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
    >>> drawn_from = {"fluence": "powerlaw:-1,1", "width": "lognormal:1,1.2"}
    >>> injections = population.Injections("injections.csv", drawn_from=drawn_from, n_drawn=20_000)
    >>> fit = population.fit_injections(
    ...     read_catalog("search.csv", threshold=12), population={"width": "lognormal:1.5,0.9"},
    ...     injections=injections)
    >>> ax = plotting.plot_recovery(fit)
    """
    ax, compared = axes(ax), compared_in(fit)
    log_f = compared.recovered.log_fluence
    edges = _edges(log_f.min(), np.sort(log_f)[-10], _BINS_A_DECADE)
    share, error = compared.recovered.efficiency(edges)
    # A share is a sum of weights, so it is too noisy to show where few bursts were injected.
    shown = (share > 0) & (error <= max(0.1, np.quantile(error, 0.25)))
    centres, share, error = np.exp((edges[1:] + edges[:-1]) / 2)[shown], share[shown], error[shown]
    (points,) = series([None], colors)
    ax.errorbar(centres, share, error, fmt=points.marker, color=points.colour, label="injections")
    span = np.quantile(log_f, [0.05, 0.95], weights=compared.shares, method="inverted_cdf")
    label = "90% of the bursts found"
    ax.plot(np.exp(span), [0, 0], color="0.6", lw=10, solid_capstyle="butt", label=label)
    ax.axhline(1, **GUIDE)
    ax.set_ylim(bottom=0)
    return finish(ax, "True fluence (Jy ms)", "Share recovered", log="x", labels=labels)


def plot_injection_fit(
    fit: "InjectionFit", *, colors: Colors = None, labels: Labels = None, ax: Axes | None = None
) -> Axes:
    """Draw the catalogue's S/N, with what the fitted sky predicts through the injections.

    Parameters
    ----------
    fit : `~astrofrbcount.population.InjectionFit`
        From `~astrofrbcount.population.fit_injections`.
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
    >>> drawn_from = {"fluence": "powerlaw:-1,1", "width": "lognormal:1,1.2"}
    >>> injections = population.Injections("injections.csv", drawn_from=drawn_from, n_drawn=20_000)
    >>> fit = population.fit_injections(
    ...     read_catalog("search.csv", threshold=12), population={"width": "lognormal:1.5,0.9"},
    ...     injections=injections)
    >>> ax = plotting.plot_injection_fit(fit)
    """
    compared = compared_in(fit)
    ax, edges = axes(ax), _edges(0, compared.log_s.max(), 2 * _BINS_A_DECADE)
    counts = np.histogram(compared.log_s, edges)[0]
    sums, squares = (
        np.histogram(compared.recovered.log_s, edges, weights=(fit.n * compared.shares) ** power)[0]
        for power in (1, 2)
    )
    data, model = series([None, None], colors)
    snr, found = compared.threshold * np.exp(edges), counts > 0
    centres = np.sqrt(snr[1:] * snr[:-1])[found]
    draw_poisson(ax, centres, counts[found], 1, data._replace(label="catalogue"))
    label = f"{compared.label}, through the injections"
    ax.stairs(sums, snr, baseline=None, color=model.colour, label=label)
    noise = np.sqrt(squares)
    ax.stairs(
        sums + noise, snr, baseline=sums - noise, fill=True, color=model.colour, alpha=0.2, lw=0
    )
    ax.set_ylim(0.1, 2 * max(counts.max(), sums.max()))
    return finish(ax, "S/N", "Bursts in each bin", log="xy", labels=labels)
