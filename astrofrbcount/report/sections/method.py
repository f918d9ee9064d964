"""What do the errors assume?"""

from typing import Self

import numpy as np

from ...inference.slope import resampled_groups
from ..findings import Findings
from ..runner import AnalysisRunner
from .base import Section
from .campaigns import Campaigns
from .slopes import RESAMPLED_TESTS, Slopes


class Method(Section):
    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self:
        return cls()

    def sentences(self, found: Findings) -> list[str]:
        fit, sentences = found[Slopes].combined.fit, []
        if fit is not None and resampled_groups(fit) is not None:
            n = len(np.unique(found.sample.pick(np.asarray(found.sessions))))
            apart = ", but not those of the joint fit," if found.find(Campaigns) else ""
            sentences.append(
                f"The errors in the table of slopes{apart} are from a bootstrap that treats the "
                f"{n} {found.groups} with bursts as independent groups. {RESAMPLED_TESTS}"
            )
        elif found.one_source:
            sentences.append(
                "A repeater's bursts are seldom independent, so the slopes' errors are probably "
                "too small, and the significances too high. To allow for that, resample whole "
                "observing days with resample_gap= (--resample-gap 4 starts a new day after 4 "
                "hours with no burst)."
            )
        if fit is not None and found.sample.effects:
            sentences.append(f"Method: {fit.method}.")
        return sentences
