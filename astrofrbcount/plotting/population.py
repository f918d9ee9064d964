"""Figures of a fit of the population."""

from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from .._core import checks as check
from ..fitting.fit import fit_of
from ..population.cosmology.fit import profile_of
from ..population.cosmology.prediction import detected_map
from ..universe.dispersion import DM_EDGES
from ..universe.distances import mean_cosmic_dm
from ._labels import literal
from ._legend import Labels
from ._style import GUIDE, Colors, axes, finish, series, split_axes

if TYPE_CHECKING:
    from ..population import PopulationFit

_AXIS_LABELS = {
    "rate_density": r"Rate $>10^{39}$ erg (Gpc$^{-3}$ yr$^{-1}$)",
    "e_max": r"Cut-off energy $E_\mathrm{max}$ (erg)",
    "gamma": r"Cumulative energy slope $\gamma$",
    "evolution": "Evolution $n$",
    "spectral_index": r"Spectral index $s_\nu$",
    "host_median": r"Median host DM (pc cm$^{-3}$)",
    "host_scatter": "Scatter of host DM (dex)",
    "feedback": "Feedback $F$",
}
#: The shares of the bursts that the contours enclose.
_ENCLOSED = (0.99, 0.9, 0.5)


def plot_redshift_dm(
    fit: "PopulationFit",
    survey: str | None = None,
    *,
    colors: Colors = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the bursts over the fitted distribution of redshift and DM, in a panel for each survey.

    The shading encloses 50%, 90% and 99% of the detected bursts. A burst with no redshift is a tick
    on the right, and the dotted line is the mean cosmic DM.

    Parameters
    ----------
    fit : `~astrofrbcount.population.PopulationFit`
        From `~astrofrbcount.population.fit_population`.
    survey : str, optional
        Draw only this survey, by its name in ``fit.surveys``.
    colors : optional
        Your own :ref:`colours <figure-options>`.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The axes of the first panel.

    Examples
    --------
    >>> from astrofrbcount import plotting, population
    >>> ax = plotting.plot_redshift_dm(population.fit_population(["Array.ecsv", "Dish.ecsv"]))
    """
    found = fit_of(fit)
    shown = {data.part.name: data for data in found.datasets}
    if survey is not None:
        shown = {check.choice(survey, "survey", shown): shown[survey]}
    points, ticks = series([None, None], colors)
    panels, dms = split_axes(axes(ax), len(shown)), (DM_EDGES[1:] + DM_EDGES[:-1]) / 2
    for panel, (name, data) in zip(panels, shown.items(), strict=True):
        calibration = data.part.calibration(found.parameters)
        z, areas, density = detected_map(found.law, data.response, dms, calibration)
        order = np.argsort(-density, axis=None)
        enclosed = np.cumsum((density * areas[:, None] * np.diff(DM_EDGES)).ravel()[order])
        levels = np.interp(_ENCLOSED, enclosed / enclosed[-1], density.ravel()[order])
        panel.contourf(z, dms, density.T, [*levels, np.inf], colors=["0.92", "0.8", "0.64"])
        panel.plot(z, mean_cosmic_dm(z, fit.model.cosmology).value, **GUIDE)
        panel.plot(data.z, data.dm, points.marker, color=points.colour, markersize=3.5)
        unlocalised, edge = data.dm[np.isnan(data.z)], panel.get_yaxis_transform()
        panel.plot(0.96 + 0 * unlocalised, unlocalised, "_", color=ticks.colour, transform=edge)
        rows, columns = np.nonzero(density > levels[1])
        panel.set_xlim(0, np.nanmax([1.5 * z[rows.max()], *(1.15 * data.z)]))
        panel.set_ylim(0, np.nanmax([1.5 * dms[columns.max()], *(1.1 * data.dm)]))
        panel.set_title(literal(name), fontsize="medium")
        if len(unlocalised):
            look: dict[str, Any] = {"rotation": 90, "fontsize": "x-small", "color": ticks.colour}
            panel.text(1.03, 0.5, "no redshift", va="center", transform=panel.transAxes, **look)
        finish(panel, "Redshift", r"DM$_\mathrm{EG}$ (pc cm$^{-3}$)")
    return panels[0]


def plot_energy_function(
    fits: "PopulationFit", *, colors: Colors = None, labels: Labels = None, ax: Axes | None = None
) -> Axes:
    """Draw the local rate of bursts above each energy, with its 68% and 95% bands.

    Parameters
    ----------
    fits : `~astrofrbcount.population.PopulationFit`, or a list or mapping of them
        From `~astrofrbcount.population.fit_population`, with an exposure.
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
    >>> ax = plotting.plot_energy_function(population.fit_population(["Array.ecsv", "Dish.ecsv"]))
    """
    ax, energy, lowest = axes(ax), np.geomspace(1e37, 1e43, 91) * u.erg, np.inf
    for label, fit, colour, line, _ in series(fits, colors):
        for level, alpha in ((0.95, 0.12), (0.6827, 0.25)):
            low, high = (edge.value for edge in fit.band(energy, level))
            ax.fill_between(energy.value, low, high, color=colour, alpha=alpha, lw=0)
        best = fit.model(energy).value
        ax.plot(energy.value, best, color=colour, linestyle=line, label=label)
        lowest = min(lowest, best[30] * 1e-5)
    ax.set_ylim(lowest, ax.dataLim.y1 * 2)
    ax.set_xlim(1e37, 1e43)
    ylabel = r"Local rate above the energy (Gpc$^{-3}$ yr$^{-1}$)"
    return finish(ax, "Energy in a 1 GHz band (erg)", ylabel, log="xy", labels=labels)


def plot_profiles(fit: "PopulationFit", *, colors: Colors = None, ax: Axes | None = None) -> Axes:
    """Draw the profile likelihood of each parameter, with lines at its 68% and 95% intervals.

    Parameters
    ----------
    fit : `~astrofrbcount.population.PopulationFit`
        From `~astrofrbcount.population.fit_population`.
    colors : optional
        Your own :ref:`colours <figure-options>`.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The axes of the first panel.

    Examples
    --------
    >>> from astrofrbcount import plotting, population
    >>> ax = plotting.plot_profiles(population.fit_population(["Array.ecsv", "Dish.ecsv"]))
    """
    (style,), panels = series([None], colors), split_axes(axes(ax), len(fit.parameters))
    for panel, name in zip(panels, fit.parameters, strict=False):
        panel.plot(*profile_of(fit, name), color=style.colour)
        for level in (-0.5, -1.92):
            panel.axhline(level, **GUIDE)
        panel.set_ylim(-3, 0.3)
        log = "x" if name in ("rate_density", "e_max") else ""
        finish(panel, _AXIS_LABELS[name], r"$\Delta \ln L$", log=log)
        if log:
            low, high = panel.get_xlim()
            panel.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 100 * low else (1,)))
            panel.xaxis.set_minor_formatter(NullFormatter())
    return panels[0]
