"""Do the surveys, and the groups, share one slope?"""

from dataclasses import dataclass
from typing import Any, Self

from ..._core.display import p_equals
from ...inference.hypothesis import SlopeComparison
from ...inference.slope import resampled_groups
from ...stats.verdicts import SIGNIFICANCE
from ..findings import Findings
from ..group_result import compare
from ..runner import AnalysisRunner
from .base import Section, attributes
from .slopes import SURVEYS_DIFFER, TEST_ATTRIBUTES, WHY_TELESCOPES_DIFFER, Slopes

#: With fewer groups than this on one side, a resampled test can hardly reject anything.
_FEWEST_DAYS = 5
#: Where each method's p-value comes from.
_METHODS = {
    "exact": "its exact distribution",
    "simulated": "simulations",
    "resampled": "resampling",
    "Wilks": "the chi-squared approximation",
}


@dataclass(eq=False)
class Comparison(Section):
    slopes: Slopes
    between_groups: SlopeComparison | None

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self:
        return cls(found[Slopes], compare(runner, found[Slopes].groups, found.sessions))

    def _tests(self) -> dict[str, SlopeComparison]:
        tests = {
            SURVEYS_DIFFER: self.slopes.agreement,
            f"the slopes of the groups by {self.slopes.by} differ": self.between_groups,
        }
        return {name: test for name, test in tests.items() if test is not None}

    def pvalues(self, found: Findings) -> dict[str, float]:
        return {name: test.pvalue for name, test in self._tests().items()}

    def sentences(self, found: Findings) -> list[str]:
        sentences = []
        for name, test in self._tests().items():
            claim = name[0].upper() + name[1:]
            same = claim.removesuffix("differ") + "are consistent"
            words = found.verdict(name, claim, f"There is a hint that {name}", same)
            n_groups = min(resampled_groups(fit) or 1 for fit in test.fits.values())
            if words == same and test.method == "resampled" and n_groups < _FEWEST_DAYS:
                words = claim.removesuffix("differ") + "cannot be compared, because too few "
                words += f"{found.groups} have bursts."
            else:
                words += ": in a test of one shared slope, the likelihood-ratio statistic is "
                words += f"{test.statistic:.2f}, and "
                words += f"{p_equals(test.pvalue, test.sigma)}, from {_METHODS[test.method]}."
                if found.one_source and name == SURVEYS_DIFFER and test.pvalue <= SIGNIFICANCE:
                    words += f" {WHY_TELESCOPES_DIFFER}"
            sentences.append(
                words.replace("surveys'", "telescopes'") if found.one_source else words
            )
        return sentences

    def to_dict(self, found: Findings) -> dict[str, Any]:
        slopes = self.slopes
        test = self.between_groups if slopes.by else slopes.agreement
        return {
            "comparison": attributes(test, *TEST_ATTRIBUTES) | {"by": slopes.by or "survey"},
            "surveys_disagree": slopes.agreement and slopes.disagree,
        }
