"""Put a legend where it covers no data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.patches import Rectangle
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from .._core.display import listing
from .._core.notes import warn
from ..exceptions import DataWarning
from ..surveys.registry import survey_label

#: The caller's words for the legend.
Labels: TypeAlias = Sequence[str | None] | Mapping[str, str] | None

#: Marks a figure that the package made, and so may resize.
OWN_FIGURE = "astrofrbcount"

_TOP = ("upper right", "upper left", "upper center")
_PLACES = (*_TOP[:2], "lower left", "lower right", _TOP[2], "lower center", "center right")
#: The largest fraction of the axes' height that may be cleared for a legend.
_MOST_HEADROOM = 0.4


def relabelled(texts: list[str], labels: Labels) -> list[str]:
    if isinstance(labels, Mapping) and labels:
        new = {survey_label(old): text for old, text in labels.items()}
        if unknown := [old for old in new if not any(old in text for text in texts)]:
            warn(
                DataWarning,
                "unknown_label",
                f"labels has {listing(unknown)}, but the legend has {listing(texts, 8, '; ')}",
            )
        words = re.compile("|".join(map(re.escape, sorted(new, key=len, reverse=True))))
        return [words.sub(lambda match: new[match[0]], text) for text in texts]
    given = [labels] if isinstance(labels, str) else list(labels or ())
    given += [None] * len(texts)
    return [
        old if replacement is None else replacement
        for old, replacement in zip(texts, given, strict=False)
    ]


def entries(ax: Axes) -> list[Any]:
    """Return the labelled artists in drawing order; matplotlib itself puts error bars last."""
    order = {id(child): i for i, child in enumerate(ax.get_children())}

    def place(handle: Any) -> int:
        parts = handle.get_children() if isinstance(handle, Container) else [handle]
        return min((order.get(id(part), 0) for part in parts), default=0)

    return sorted(ax.get_legend_handles_labels()[0], key=place)


def make_taller(ax: Axes, inches: float) -> None:
    """Add to the height of a figure that the package made itself."""
    if isinstance(ax.figure, Figure) and ax.figure.get_gid() == OWN_FIGURE:
        ax.figure.set_figheight(ax.figure.get_figheight() + max(inches, 0))


def _drawn(ax: Axes) -> Iterator[tuple[Path, str]]:
    """Yield all the data in display coordinates, each as "points", a "line" or an "area"."""
    for line in ax.lines:
        path = line.get_transform().transform_path(line.get_path())
        yield path, "points" if line.get_linestyle() == "None" else "line"
    for collection in ax.collections:
        if isinstance(collection, PathCollection):  # a scatter plot
            yield (
                Path(collection.get_offset_transform().transform(collection.get_offsets())),
                "points",
            )
            continue
        kind = "area" if len(collection.get_facecolor()) else "line"
        for path in collection.get_paths():
            yield collection.get_transform().transform_path(path), kind
    for patch in ax.patches:
        if not isinstance(patch, Rectangle):  # a shaded range is background
            yield (
                patch.get_transform().transform_path(patch.get_path()),
                "area" if patch.get_fill() else "line",
            )


def _covers(box: Bbox, drawn: list[tuple[Path, str]]) -> bool:
    # The margin allows for markers, and for the layout that is yet to move the axes.
    box = box.expanded(1.08, 1.12).padded(4)
    return any(
        box.count_contains(path.vertices)
        or (kind != "points" and path.intersects_bbox(box, filled=kind == "area"))
        for path, kind in drawn
    )


def _place(ax: Axes, legend: Legend, places: Sequence[Any]) -> bool:
    drawn = list(_drawn(ax))
    for place in places:
        legend.set_loc(place)
        if not _covers(legend.get_window_extent(), drawn):
            return True
    return False


def add_legend(ax: Axes, labels: Labels, earlier: list[Any]) -> None:
    """Add a legend in a free corner, or else in room made above the data, or above the axes."""
    added = [handle for handle in entries(ax) if not any(handle is other for other in earlier)]
    for handle, text in zip(added, relabelled([h.get_label() for h in added], labels), strict=True):
        handle.set_label(text or "_hidden")
    if not (handles := entries(ax)):
        return

    def legend(**options: Any) -> Legend:
        style: dict[str, Any] = {"fontsize": "small", "frameon": False, "loc": _TOP[0]} | options
        return ax.legend(handles=handles, **style)

    limits, frame = ax.get_ylim(), ax.get_window_extent()
    if _place(ax, single := legend(), _PLACES):
        return
    columns = int(np.clip(0.93 * frame.width // single.get_window_extent().width, 1, 3))
    wide = legend(ncols=columns, columnspacing=1)
    if (room := 1.1 * wide.get_window_extent().height / frame.height + 0.05) < _MOST_HEADROOM:
        scale = ax.yaxis.get_transform()
        low, high = scale.transform(np.array(limits))
        for share in (room / 2, room):
            ax.set_ylim(
                *scale.inverted().transform(np.array([low, low + (high - low) / (1 - share)]))
            )
            if _place(ax, wide, _TOP):
                return
        ax.set_ylim(limits)
    above = legend(ncols=columns, columnspacing=1, loc="lower center", bbox_to_anchor=(0.5, 1))
    make_taller(ax, above.get_window_extent().height / ax.figure.dpi)
