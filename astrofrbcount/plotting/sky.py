"""Figures of the sky's counts."""

from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from matplotlib.axes import Axes

from .._core.checks import JY_MS, tails
from .._core.display import p_equals
from .._core.notes import ignoring
from .._core.sample import ONE_SIGMA
from ..exceptions import InputError
from ..population.sky.counts import power_law_on_profile
from ..population.sky.forecast import yield_of
from ..population.sky.rate import rate_interval, rate_label, rate_quantile
from ._labels import literal
from ._legend import Labels
from ._style import GUIDE, Colors, axes, finish, series, series_after
from .counts import models_by_label

if TYPE_CHECKING:
    from astropy.cosmology import FLRW  # slow to import

_FLUENCE = "Fluence (Jy ms)"


def plot_break_fluence(
    e_max: u.Quantity = (1e33, 1e34) * u.erg / u.Hz,
    z: Any = None,
    spectral_index: Any = (-1.5, 0.0),
    *,
    fluence_range: u.Quantity | None = None,
    cosmology: "FLRW | None" = None,
    colors: Colors = None,
    labels: Labels = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the fluence at which a maximum energy breaks the counts, against redshift.

    Parameters
    ----------
    e_max : `~astropy.units.Quantity`, optional
        One or more maximum energies, in units such as erg / Hz.
    z : array-like, optional
        The redshifts; 0.2 to 4 by default.
    spectral_index : float or array-like, optional
        One or more spectral indices.
    fluence_range : `~astropy.units.Quantity`, optional
        Two fluences between which to shade.
    cosmology : `~astropy.cosmology.FLRW`, optional
        Planck18 by default.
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
    >>> from astrofrbcount import plotting
    >>> ax = plotting.plot_break_fluence()
    """
    from ..population import break_fluence

    ax = axes(ax)
    z = np.linspace(0.2, 4, 100) if z is None else np.asarray(z)
    cases = [(energy, index) for energy in np.ravel(e_max) for index in np.ravel(spectral_index)]
    for _, (energy, index), colour, line, _ in series(cases, colors):
        fluence = break_fluence(energy, z, index, cosmology=cosmology)
        power = np.log10(energy.to_value(u.erg / u.Hz))
        label = rf"$E_\mathrm{{max}} = 10^{{{power:.3g}}}$ erg Hz$^{{-1}}$, $s_\nu = {index:g}$"
        ax.plot(z, fluence.value, color=colour, linestyle=line, label=label)
    if fluence_range is not None:
        ax.axhspan(*u.Quantity(fluence_range, JY_MS).value, color="0.5", alpha=0.2, lw=0)
    return finish(ax, "Redshift $z$", "Break fluence (Jy ms)", log="y", labels=labels)


def plot_sky_rate(
    rates: Any,
    *,
    models: Any = None,
    published: bool = False,
    colors: Colors = None,
    labels: Labels = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw all-sky rates against fluence, each at its effective threshold with its slope band.

    A rate whose effective threshold diverges is drawn at its own ``fluence``. A rate with no bursts
    is drawn as a 95% upper limit.

    Parameters
    ----------
    rates : `~astrofrbcount.population.SkyRate`, or a list or mapping of them
        From `~astrofrbcount.population.all_sky_rate`.
    models : model, or a list or mapping of them, optional
        Models of the sky's counts to draw too. A `~astrofrbcount.population.SkyCountsFit` gets
        its 68% band.
    published : bool, optional
        Add the rates of `~astrofrbcount.population.published_rates`.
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
    >>> ax = plotting.plot_sky_rate([population.all_sky_rate(name) for name in ("parkes", "askap")])
    """
    from ..population import published_rates
    from ..population.sky.known_sky import known_sky

    ax = axes(ax)
    drawn = list(series(rates, colors))
    places = []
    for label, rate, colour, line, marker in drawn:
        at = rate.fluence if rate.effective_threshold is None else rate.effective_threshold
        places.append(at.value)
        label = rf"{label or literal(rate_label(rate))}, $\alpha = {rate.alpha:.2f}$"
        if not rate.n:
            limit = rate_quantile(rate, 0.95, 1, at)
            ax.errorbar(at.value, limit, limit / 2, uplims=True, color=colour, label=label)
            continue
        span = at * np.geomspace(1 / 4, 4, 13)
        low, high = np.array([rate_interval(rate, ONE_SIGMA, fluence) for fluence in span]).T
        best = rate.model(span).value
        ax.plot(span.value, best, color=colour, linestyle=line, linewidth=1)
        ax.fill_between(span.value, low, high, color=colour, alpha=0.15, lw=0)
        errors = np.maximum([[best[6] - low[6]], [high[6] - best[6]]], 0)
        ax.errorbar(at.value, best[6], errors, fmt=marker, color=colour, label=label)
    if published:
        for _, row, _, _, marker in series(list(published_rates()), colors):
            rate, low, high = (row[name].value for name in ("rate", "rate_low", "rate_high"))
            style: dict[str, Any] = {
                "fmt": marker,
                "color": "0.35",
                "mfc": "white",
                "elinewidth": 0.8,
            }
            errors = np.array([[rate - low], [high - rate]])
            label = row["reference"].replace(" -", " −")
            ax.errorbar(row["fluence"].value, rate, errors, label=label, **style)
    fluences = np.geomspace(min(places, default=1) / 6, max(places, default=100) * 6, 200)
    for label, model, colour, line, _ in series_after(len(drawn), models_by_label(models), colors):
        sky = known_sky(model)
        counts = np.exp(sky.law.log_above(np.log(fluences)))
        ax.plot(fluences, counts, color=colour, linestyle=line, label=label)
        if hasattr(model, "band"):
            with ignoring("band_extrapolated"):  # the figure shows where the data end
                low, high = (edge.value for edge in model.band(fluences * JY_MS))
            ax.fill_between(fluences, low, high, color=colour, alpha=0.15, lw=0)
    return finish(
        ax, _FLUENCE, r"Rate above the fluence (sky$^{-1}$ day$^{-1}$)", log="xy", labels=labels
    )


def plot_forecast(
    forecasts: Any, *, colors: Colors = None, labels: Labels = None, ax: Axes | None = None
) -> Axes:
    """Draw a planned survey's expected number of bursts against its fluence threshold.

    The band is the 68% range of the expected number, and the error bar is the 68% range of the
    actual count. The line is faint where the threshold lies outside the measured fluences.

    Parameters
    ----------
    forecasts : `~astrofrbcount.population.Forecast`, or a list or mapping of them
        From `~astrofrbcount.population.expected_bursts`.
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
    >>> forecast = population.expected_bursts(population.all_sky_rate("askap"), "askap", rng=1)
    >>> ax = plotting.plot_forecast(forecast)
    """
    ax = axes(ax)
    if by_model := getattr(forecasts, "by_model", None):
        forecasts = {
            f"{label} (rejected)" if label in forecasts.rejected else label: found
            for label, found in by_model.items()
        }
    for label, forecast, colour, line, marker in series(forecasts, colors):
        if (found := yield_of(forecast)) is None:
            raise InputError("plot_forecast draws the result of expected_bursts")
        planned = forecast.fluence_threshold.value
        # Extend the axis to the measured fluences, to show what the forecast rests on.
        measured = np.array(found.measured or [found.reach * planned] * 2) / found.reach
        span = np.geomspace(
            min(planned / 10, measured[1] / 3), max(planned * 10, measured[0] * 3), 91
        )
        best, style = found.best(span), {"color": colour, "linestyle": line}
        low, high = np.quantile(found.possible(span), tails(ONE_SIGMA), axis=0)
        ax.fill_between(span, low, high, color=colour, alpha=0.15, lw=0)
        inside = found.extrapolation(span) <= 1
        ax.plot(
            span, best, alpha=0.35, label=None if label or inside.all() else "extrapolated", **style
        )
        ax.plot(span, np.where(inside, best, np.nan), label=label, **style)
        ends = np.clip(forecast.confidence_interval(), forecast.expected / 1e3, None)
        errors = np.maximum([[forecast.expected - ends[0]], [ends[1] - forecast.expected]], 0)
        point = None if label else "planned survey"
        ax.errorbar(planned, forecast.expected, errors, fmt=marker, color=colour, label=point)
    return finish(
        ax, "On-axis fluence threshold (Jy ms)", "Number of bursts", log="xy", labels=labels
    )


def plot_break_profile(
    result: Any, *, colors: Colors = None, labels: Labels = None, ax: Axes | None = None
) -> Axes:
    """Draw the likelihood of the sky's counts against the fluence of their break.

    Parameters
    ----------
    result : `~astrofrbcount.population.SkyCountsFit`
        From `~astrofrbcount.population.fit_sky_counts`, with a free break.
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
    >>> from astrofrbcount import load_sample, plotting, population
    >>> ax = plotting.plot_break_profile(population.fit_sky_counts(load_sample(), n_mc_samples=0))
    """
    if result.profile is None:
        raise InputError("this fit has no free break, and so no profile")
    ax = axes(ax)
    curve, level = series([None, None], colors)
    relative = result.profile["log_likelihood"] - result.log_likelihood
    label = "broken power law" + ("" if result.located else " (break not located)")
    ax.plot(result.profile["fluence"].value, relative, color=curve.colour, label=label)
    label = "best single power law"
    label += "" if result.pvalue is None else f" (likelihood ratio: {p_equals(result.pvalue)})"
    ax.axhline(power_law_on_profile(result), color=level.colour, linestyle=level.line, label=label)
    if result.located:  # otherwise the line would seem to exclude some fluences
        ax.axhline(-1.92, label="95% level for the break's fluence", **GUIDE)
    return finish(
        ax, "Break fluence (Jy ms)", r"$\ln L - \ln L_\mathrm{max}$", log="x", labels=labels
    )
