"""Axes, colours and line styles that the figures share."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, same_color
from matplotlib.gridspec import GridSpec
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from .._core import checks as check
from .._core.notes import warn
from .._core.sample import ONE_SIGMA
from .._core.types import Array, Real
from ..exceptions import DataWarning
from ..stats.exact import poisson_interval
from ..surveys.registry import survey_label
from ._labels import RATIO, literal
from ._legend import OWN_FIGURE, Labels, add_legend, entries, make_taller

#: The caller's colours, in the order in which the series are drawn.
Colors: TypeAlias = Sequence[Any] | str | None

FIGURE_SIZE = (5.4, 3.9)
_PANEL_HEIGHT = 1.9
GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": ":", "linewidth": 1}

# The palette of Okabe & Ito, which colour-blind readers can tell apart, and two more.
_COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#000000",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#777777",
    "#882255",
)
_LINES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv<>P"


class Series(NamedTuple):
    """One labelled item to draw, with its colour, line style and marker."""

    label: str | None
    item: Any
    colour: str
    line: Any
    marker: str


def series(items: Any, colors: Colors = None) -> Iterator[Series]:
    """Style one result, a list of them, or a mapping of them by label."""
    if isinstance(items, Mapping):
        pairs: list[tuple[str | None, Any]] = [
            (literal(survey_label(key)), v) for key, v in items.items()
        ]
    else:
        pairs = [(None, item) for item in (items if isinstance(items, list | tuple) else [items])]
    palette: list[Any] = [] if colors is None else [colors] if is_color_like(colors) else [*colors]
    palette += [
        default for default in _COLOURS if not any(same_color(default, other) for other in palette)
    ]
    for pair, colour, line, marker in zip(pairs, cycle(palette), cycle(_LINES), cycle(_MARKERS)):
        yield Series(*pair, colour, line, marker)


def series_after(count: int, items: Mapping[Any, Any], colors: Colors) -> list[Series]:
    """Style ``items`` as if ``count`` other series had already been drawn."""
    return list(series({object(): None for _ in range(count)} | dict(items), colors))[count:]


class _Earlier(NamedTuple):
    """What was on a caller's axes before a figure was drawn on them."""

    entries: list[Any]
    xlabel: str = ""
    ylim: tuple[float, ...] = ()


_earlier: WeakKeyDictionary[Axes, _Earlier] = WeakKeyDictionary()


def axes(ax: Axes | None) -> Axes:
    """Return ``ax``, or the axes of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot  # slow to import, and not needed with the caller's axes

        return pyplot.subplots(figsize=FIGURE_SIZE, layout="constrained", gid=OWN_FIGURE)[1]
    if ax.has_data():
        _earlier[ax] = _Earlier(entries(ax), ax.get_xlabel(), ax.get_ylim())
    return ax


def draw_poisson(ax: Axes, x: Array, counts: Array, scale: Real, style: Series) -> None:
    """Draw counts times a scale, as points with 68% Poisson error bars."""
    errors = np.abs(np.array(poisson_interval(counts, *check.tails(ONE_SIGMA))) - counts)
    look: dict[str, Any] = {"fmt": style.marker, "ms": 3.5, "elinewidth": 0.8, "zorder": 3}
    ax.errorbar(x, counts * scale, errors * scale, color=style.colour, label=style.label, **look)


def split_axes(ax: Axes, count: int) -> list[Axes]:
    """Divide the space of ``ax`` into ``count`` panels, of which ``ax`` becomes the first."""
    if count == 1:
        return [ax]
    columns = 1 if count < 3 else 2
    rows = -(-count // columns)
    make_taller(ax, _PANEL_HEIGHT * rows - FIGURE_SIZE[1])
    if (place := ax.get_subplotspec()) is None:
        left, bottom, right, top = ax.get_position().extents
        place = GridSpec(1, 1, None, left, bottom, right, top)[0]
    grid = place.subgridspec(rows, columns)
    ax.set_subplotspec(grid[0])
    return [ax, *(ax.figure.add_subplot(grid[i]) for i in range(1, count))]


def finish(ax: Axes, xlabel: str, ylabel: str, log: str = "", labels: Labels = None) -> Axes:
    """Label the axes, make those named in ``log`` logarithmic, and add any legend."""
    earlier = _earlier.pop(ax, _Earlier([]))
    if earlier.xlabel and (RATIO in xlabel) != (RATIO in earlier.xlabel):
        warn(
            DataWarning,
            "mixed_axes",
            f"these axes show {earlier.xlabel}, but what was added to them is in {xlabel}",
        )
    if limits := [end for end in earlier.ylim if end > 0 or "y" not in log]:
        ax.set_ylim(min(*limits, *ax.get_ylim()), max(*limits, *ax.get_ylim()))
    ax.set(xlabel=xlabel, ylabel=ylabel)
    for name in log:
        getattr(ax, f"set_{name}scale")("log")
        low, high = getattr(ax, f"get_{name}lim")()
        # A short axis reads better in plain numbers.
        if high < 300 * low and 1e-4 < low and high < 1e6:
            axis = getattr(ax, f"{name}axis")
            subs = (1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 4, 5, 7)
            axis.set_major_locator(LogLocator(subs=subs))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
    ax.tick_params(which="both", direction="in", top=True, right=True)
    add_legend(ax, labels, earlier.entries)
    return ax
