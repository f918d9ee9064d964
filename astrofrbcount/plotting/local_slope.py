"""The slope of the counts within bins, which shows at which end bursts are missing."""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from .._core import checks as check
from .._core.sample import ONE_SIGMA, Sample
from .._core.types import Data, PerBurst, Values
from .._core.validation import Selection, prepare
from ..inference.ends import local_slopes
from ..inference.groups import split_sample
from ..inference.slope import fit_sample
from ._labels import counted_label
from ._style import GUIDE, Colors, axes, finish, series, split_axes


def draw_local_slopes(samples: Mapping[Any, Sample], ax: Axes, colors: Colors = None) -> Axes:
    panels = split_axes(ax, len(samples))
    for panel, key, style in zip(panels, samples, series(samples, colors), strict=True):
        sample = style.item
        alpha, floor = fit_sample(sample).alpha_ml, sample.common_threshold
        edges, slopes, sizes = local_slopes(sample, alpha)
        edges = edges * (floor or 1)
        centres = np.sqrt(edges[1:] * edges[:-1])
        flat, steep = (
            slopes * special.gammaincinv(sizes, q) / sizes for q in check.tails(ONE_SIGMA)
        )
        widths = [centres - edges[:-1], edges[1:] - centres]
        errors = np.abs([slopes - steep, flat - slopes])
        panel.errorbar(centres, slopes, errors, np.abs(widths), "o", ms=4, lw=1, color=style.colour)
        panel.axhline(alpha, **GUIDE)
        lowest = min(6 * min(alpha, -1), max(1.1 * slopes.min(), -30))  # keep each point in view
        panel.set_ylim(max(steep.min(), lowest) - 0.2, max(flat.max(), 0) + 0.1)
        if key is not None:
            panel.set_title(style.label or "", fontsize="medium")
        xlabel = counted_label(sample, not floor)
        finish(panel, xlabel, r"Local slope $\alpha$", log="x")
    return panels[0]


def plot_local_slope(
    data: Data,
    threshold: Values | None = None,
    *,
    by: PerBurst | None = None,
    colors: Colors = None,
    ax: Axes | None = None,
    **selection: Unpack[Selection],
) -> Axes:
    """Draw the slope within bins of S/N, with 68% intervals, and the overall slope as a line.

    A flat first bin means that faint bursts are missing, and a steep last bin that bright ones are.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    by : str or array-like, optional
        Give each group of this column, such as ``"survey"``, a panel.
    colors : optional
        Your own :ref:`colours <figure-options>`.
    ax : `~matplotlib.axes.Axes`, optional
        Where to draw.
    **selection
        The :ref:`selection options <selection-options>`.

    Returns
    -------
    `~matplotlib.axes.Axes`
        The axes of the first panel.

    Examples
    --------
    >>> from astrofrbcount import load_sample, plotting
    >>> ax = plotting.plot_local_slope(load_sample(), by="survey")
    """
    sample = prepare(data, threshold, **selection)
    samples = {None: sample} if by is None else split_sample(data, sample, by)
    return draw_local_slopes(samples, axes(ax), colors)
