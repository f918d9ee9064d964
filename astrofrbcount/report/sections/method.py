"""What do the errors assume?"""

from typing import Self

from ...inference.slope import resampled_groups
from ..findings import Findings
from ..runner import AnalysisRunner
from .base import Section
from .slopes import Slopes


class Method(Section):
    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self:
        return cls()

    def sentences(self, found: Findings) -> list[str]:
        fit, sentences = found[Slopes].combined.fit, []
        if fit is not None and resampled_groups(fit) is not None:
            sentences.append(
                f"The errors are from a {fit.method.rpartition('; ')[2]}, and the tests use those "
                "groups too."
            )
        elif found.one_source:
            sentences.append(
                "One source's bursts are seldom independent, so these errors are probably too "
                "small. Give resample_gap= (--resample-gap) to resample whole observing days."
            )
        if fit is not None and found.sample.effects:
            sentences.append(f"Method: {fit.method}.")
        return sentences
