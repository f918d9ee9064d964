"""Axes, labels and line styles that the figures share."""

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from .._core.display import printable
from .._core.types import Unit

FIGURE_SIZE = (5.4, 3.9)
SLOPE_LABEL = r"Cumulative slope $\alpha$"
RATIO_LABEL = r"$s$ = value / threshold"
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
    """One labelled thing to draw, and how."""

    label: str | None
    item: Any
    colour: str
    line: Any
    marker: str


def series(items: Any) -> Iterator[Series]:
    """Style one result, a list of them, or a mapping of them by label."""
    if isinstance(items, Mapping):
        pairs: list[tuple[str | None, Any]] = [(literal(key), v) for key, v in items.items()]
    else:
        pairs = [(None, item) for item in (items if isinstance(items, list | tuple) else [items])]
    for pair, colour, line, marker in zip(pairs, cycle(_COLOURS), cycle(_LINES), cycle(_MARKERS)):
        yield Series(*pair, colour, line, marker)


def literal(text: object) -> str:
    """Keep a user's text from being typeset as mathematics, or hidden from the legend."""
    text = printable(text)
    text = text if len(text) <= 40 else f"{text[:39]}…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def with_unit(label: str, unit: Unit) -> str:
    return label if unit is None else f"{label} ({unit.to_string('latex_inline')})"


def column_label(name: str | None, unit: Unit) -> str:
    known = {None: "Value", "snr": "S/N", "dm": "DM", "fluence": "Fluence", "width": "Width"}
    if name is None and unit is not None:
        kinds = {"Jy ms": "Fluence", "Jy": "Flux density", "erg": "Energy", "erg / Hz": "Energy"}
        known[None] = next((kinds[kind] for kind in kinds if unit.is_equivalent(kind)), "Value")
    return with_unit(known.get(name) or literal(name), unit)


def axes(ax: Axes | None) -> Axes:
    """Return ``ax``, or the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # slow to import, and not needed with the caller's axes

    return pyplot.subplots(figsize=FIGURE_SIZE, layout="constrained")[1]


def finish(ax: Axes, xlabel: str, ylabel: str, log: str = "") -> Axes:
    """Label the axes, make those named in ``log`` logarithmic, and add any legend."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    for name in log:
        getattr(ax, f"set_{name}scale")("log")
        low, high = getattr(ax, f"get_{name}lim")()
        if (
            high < 300 * low and 1e-4 < low and high < 1e6
        ):  # a short axis reads better in plain numbers
            axis = getattr(ax, f"{name}axis")
            subs = (1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 4, 5, 7)
            axis.set_major_locator(LogLocator(subs=subs))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
    ax.tick_params(which="both", direction="in", top=True, right=True)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", framealpha=0.85, edgecolor="none")
    return ax
