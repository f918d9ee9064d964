"""Do the surveys, and the groups, share one slope?"""

from dataclasses import dataclass
from typing import Any, Self

from ..._core.display import format_p
from ...inference.hypothesis import SlopeComparison
from ..findings import SIGNIFICANCE, Findings
from ..group_result import compare
from ..runner import AnalysisRunner
from .base import Section, attributes
from .slopes import TEST_ATTRIBUTES, Slopes


@dataclass(eq=False)
class Comparison(Section):
    slopes: Slopes
    between_groups: SlopeComparison | None

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self:
        return cls(found[Slopes], compare(runner, found[Slopes].groups))

    def sentences(self, found: Findings) -> list[str]:
        tests = {
            "The surveys' slopes": self.slopes.agreement,
            f"The slopes of the groups by {self.slopes.by}": self.between_groups,
        }
        return [
            f"{subject} {'differ' if test.pvalue <= SIGNIFICANCE else 'are consistent'}: "
            f"D = {test.statistic:.2f}, p = {format_p(test.pvalue)} ({test.sigma:.1f} sigma)."
            for subject, test in tests.items()
            if test is not None
        ]

    def to_dict(self, found: Findings) -> dict[str, Any]:
        slopes = self.slopes
        test = self.between_groups if slopes.by else slopes.agreement
        return {
            "comparison": attributes(test, *TEST_ATTRIBUTES) | {"by": slopes.by or "survey"},
            "surveys_disagree": slopes.agreement and slopes.disagree,
        }
