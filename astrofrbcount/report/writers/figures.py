"""The figures of a report, drawn without pyplot so that no window or state is left behind."""

import io
import warnings
from collections.abc import Callable
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure

from ...plotting._legend import OWN_FIGURE
from ...plotting._style import FIGURE_SIZE
from ..findings import Findings


class Picture(NamedTuple):
    """A figure in both of its formats."""

    caption: str
    png: bytes
    pdf: bytes


def render(caption: str, draw: Callable[..., object]) -> Picture:
    # TeX would execute a label that came from a user's file.
    with (
        matplotlib.rc_context({"text.usetex": False, "pdf.fonttype": 42}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=FIGURE_SIZE, layout="constrained", gid=OWN_FIGURE)
        draw(ax=figure.subplots())
        png, pdf = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=160)
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(caption, png.getvalue(), pdf.getvalue())


def report_figures(found: Findings) -> dict[str, Picture]:
    """Return the figures that suit this analysis, by name."""
    plots = [plot for section in found.sections for plot in section.plots(found)]
    plots.sort(key=lambda plot: not plot.leads)
    return {plot.name: render(plot.caption, plot.draw) for plot in plots}
