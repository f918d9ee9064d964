"""Where does the power law start?"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from ..._core.display import p_equals
from ...inference.threshold import ThresholdSelection, search_interval, select_threshold
from ..bursts import set_threshold
from ..findings import Findings
from ..runner import AnalysisRunner
from .base import Plot, Section, attributes


@dataclass(eq=False)
class ThresholdSearch(Section):
    search: ThresholdSelection

    key = "threshold_search"
    figure_names = ("threshold_search",)

    @classmethod
    def before_cuts(cls, runner: AnalysisRunner) -> Self | None:
        if not runner.find_threshold:
            return None
        table, selection = runner.table, runner.selection
        count = runner.replicates(len(table), 2e6, 99, 999)
        search = select_threshold(table, n_mc_samples=count, **runner.driver, **selection)
        if search.s_cut is None:
            set_threshold(table, str(selection["value"]), search.threshold)
        else:
            selection["s_cut"] = search.s_cut
        return cls(search)

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> None:
        return None

    def sentences(self, found: Findings) -> list[str]:
        search = self.search
        low, high = search_interval(search)
        start = search.threshold
        where = f"{search.s_cut:.4g} x threshold" if start is None else f"{start:.6g}"
        return [
            f"The power law was found to start at {where}, above which {search.n} bursts give a "
            f"maximum-likelihood slope of {search.alpha_ml:.4f}. The results above do not allow "
            "for that search. Quote these instead, which do: the slope's 68% interval is "
            f"{low:.2f} to {high:.2f}, and the K-S test gives {p_equals(search.pvalue or 1)}. "
            "That interval is slightly too wide."
        ]

    def to_dict(self, found: Findings) -> dict[str, Any]:
        names = ("threshold", "s_cut", "n", "alpha", "alpha_ml", "statistic", "pvalue", "stderr")
        interval = {"interval": search_interval(self.search)}
        return {self.key: attributes(self.search, *names) | interval}

    def plots(self, found: Findings) -> Iterator[Plot]:
        from ...plotting import plot_threshold_search

        caption = "The search for the threshold."
        yield Plot(self.key, caption, partial(plot_threshold_search, self.search))

    def citations(self, found: Findings) -> list[str]:
        return ["Clauset2009"]
