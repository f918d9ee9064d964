"""How many bursts an hour does the source give?"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from ..findings import Findings
from ..runner import AnalysisRunner
from .base import Section, attributes
from .slopes import Slopes

if TYPE_CHECKING:
    from ...population import BurstRate


@dataclass(eq=False)
class Rate(Section):
    rate: "BurstRate"

    key = "rate"

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self | None:
        sample, exposure = found.sample, runner.exposure
        if exposure is None:
            return None
        from ...population.source_rate import rate_of  # slow to import

        sample.allow("a rate an hour", "is_limit", "resolution")
        groups, edges = None, runner.group_edges(sample)
        if runner.by is not None and not getattr(exposure, "isscalar", False):
            groups = runner.split(sample, runner.by, edges)
        rate = rate_of(sample, float(sample.thresholds.max()), exposure, groups, edges is not None)
        found[Slopes].exposure = rate.exposure
        return cls(rate)

    def sentences(self, found: Findings) -> list[str]:
        groups = [f"Rate for {label}: {rate._line()}." for label, rate in self.rate.groups.items()]
        return [f"Rate above {self.rate.above:.4g}: {self.rate._line()}.", *groups]

    def to_dict(self, found: Findings) -> dict[str, Any]:
        return {self.key: _as_dict(self.rate)}


def _as_dict(rate: "BurstRate") -> dict[str, Any]:
    numbers = {
        "per_hour": rate.rate,
        "interval": rate.confidence_interval(),
        "hours": rate.exposure,
    }
    groups = {label: _as_dict(own) for label, own in rate.groups.items()}
    return numbers | attributes(rate, "n", "above") | {"groups": groups}
