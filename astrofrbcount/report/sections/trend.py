"""Does the slope change with another column?"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from ..._core.display import p_equals
from ...inference.trend import SlopeTrend, is_confounded, slope_trend
from ..findings import Findings
from ..runner import AnalysisRunner
from .base import Plot, Section, attributes


@dataclass(eq=False)
class Trend(Section):
    trend: SlopeTrend

    key = "trend"
    figure_names = ("trend",)

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self | None:
        if runner.trend is None:
            return None
        options: Any = {"n_mc_samples": runner.n_mc_samples or 9999, **runner.driver}
        options |= {"resample_by": found.sessions, **runner.selection}
        return cls(slope_trend(runner.table, runner.trend, **options))

    @property
    def _name(self) -> str:
        return f"the slope changes with {self.trend.column}"

    def pvalues(self, found: Findings) -> dict[str, float]:
        return {self._name: self.trend.pvalue}

    def doubted(self, found: Findings) -> list[str]:
        return [self._name] if is_confounded(self.trend) else []

    def sentences(self, found: Findings) -> list[str]:
        trend = self.trend
        verb = found.verdict(
            self._name, "changes", "shows a hint of a trend", "shows no significant trend"
        )
        return [
            f"The slope {verb} with {trend.column} (likelihood-ratio statistic "
            f"{trend.statistic:.2f}, {p_equals(trend.pvalue)}). The trend's index is "
            f"{trend.index:.4g} +/- {trend.index_stderr:.2g}, in its {trend.form} form."
        ]

    def to_dict(self, found: Findings) -> dict[str, Any]:
        names = ("column", "form", "alpha", "alpha_stderr", "index", "index_stderr", "method")
        return {self.key: attributes(self.trend, *names, "statistic", "pvalue", "n", "pivot")}

    def plots(self, found: Findings) -> Iterator[Plot]:
        from ...plotting import plot_trend

        yield Plot(self.key, "The trend of the slope.", partial(plot_trend, self.trend))
