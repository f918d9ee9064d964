"""The figures of a report, drawn without pyplot so that no window or state is left behind."""

import io
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import plotting
from ..exceptions import InputError
from ..inference.scan import scan_threshold
from ..plotting._style import FIGURE_SIZE
from ..plotting.counts import draw_counts
from .questions import noting
from .results import Findings

#: Every figure that a report can have.
NAMES = (
    *("counts", "counts_euclidean", "scan", "likelihood", "goodness", "groups"),
    *("models", "threshold_search", "trend"),
)
#: More series than this cannot be told apart.
_MOST_SERIES = 7


class Picture(NamedTuple):
    """A figure in both of its formats."""

    caption: str
    png: bytes
    pdf: bytes


def render(caption: str, draw: Callable[[Axes], Any]) -> Picture:
    # TeX would execute a label that came from a user's file.
    with (
        matplotlib.rc_context({"text.usetex": False, "pdf.fonttype": 42}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=FIGURE_SIZE, layout="constrained")
        draw(figure.subplots())
        png, pdf = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=160)
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(caption, png.getvalue(), pdf.getvalue())


def report_figures(found: Findings) -> dict[str, Picture]:
    """Return the figures that suit this analysis, by name."""

    def largest(parts: dict[str, Any]) -> dict[Any, Any]:
        fitted = [item for item in parts.items() if item[1].fit is not None]
        kept = sorted(fitted, key=lambda item: -item[1].sample.n)[:_MOST_SERIES]
        return {label: part for label, part in fitted if (label, part) in kept}

    def counts(parts: dict[Any, Any], **options: Any) -> Callable[[Axes], Any]:
        samples = {label: part.sample for label, part in parts.items()}
        fits = {label: part.fit for label, part in parts.items()}
        return lambda ax: draw_counts(ax, samples, fits, **options)

    parts = largest(found.surveys) if list(found.surveys) != ["unknown"] else {}
    parts = parts or {"all bursts": found.combined}
    fits = {label: part.fit for label, part in parts.items()}
    tests = {label: part.goodness for label, part in parts.items() if part.goodness}
    scans = {}
    for label, part in parts.items():
        with suppress(InputError), noting([]):  # the summary has any warning already
            scans[label] = scan_threshold(part.sample)
    hours = found.rate.exposure if found.rate is not None and len(parts) == 1 else None
    groups = largest(found.groups)
    plans: dict[str, tuple[Any, str, Callable[[Axes], Any]]] = {
        "counts": (
            True,
            "Cumulative counts, with each fit and its 68% band.",
            counts(parts, exposure=hours),
        ),
        "counts_euclidean": (
            not found.one_source,
            "The counts scaled so that a Euclidean population is level.",
            counts(parts, euclidean=True),
        ),
        "scan": (
            scans,
            "The slope and its 68% interval as the threshold is raised. Neighbouring points share "
            "most of their bursts.",
            lambda ax: plotting.plot_threshold_scan(scans, ax=ax),
        ),
        "likelihood": (
            True,
            "The likelihood of the slope.",
            lambda ax: plotting.plot_likelihood(fits, ax=ax),
        ),
        "goodness": (
            tests,
            "The K-S distances of simulated power laws, and of the data (vertical lines).",
            lambda ax: plotting.plot_null_distribution(tests, ax=ax),
        ),
        "groups": (groups, "The counts of each group.", counts(groups)),
    }
    for name, result, caption, plot in (
        (
            "models",
            found.models,
            "The counts and the compared models.",
            plotting.plot_model_comparison,
        ),
        (
            "threshold_search",
            found.search,
            "The search for the threshold.",
            plotting.plot_threshold_search,
        ),
        ("trend", found.trend, "The trend of the slope.", plotting.plot_trend),
    ):
        plans[name] = (result, caption, _bound(plot, result))
    return {
        name: render(caption, draw) for name, (wanted, caption, draw) in plans.items() if wanted
    }


def _bound(plot: Callable[..., Axes], result: Any) -> Callable[[Axes], Any]:
    return lambda ax: plot(result, ax=ax)
