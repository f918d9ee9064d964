"""How many bursts per hour does the source produce?"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import astropy.units as u
import numpy as np

from ..._core import checks as check
from ..._core.display import counted, with_errors
from ..._core.sample import ONE_SIGMA
from ...inference.counts import CountsFit, counts_band
from ..findings import Findings
from ..runner import AnalysisRunner
from .base import Section, attributes
from .models import Models
from .observations import Observations
from .slopes import Slopes

if TYPE_CHECKING:
    from ...population import BurstRate


#: The selection effects that change no burst's chance of being counted.
_HARMLESS = ("is_limit", "resolution")


@dataclass(eq=False)
class Rate(Section):
    rate: "BurstRate"
    #: Whether the analysis resamples groups for its other errors, while this interval is Poisson.
    beside_resampled: bool

    key = "rate"

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self | None:
        sample, exposure = found.sample, runner.exposure
        if exposure is None or runner.injections is not None or found.find(ModelRate):
            return None
        from ...population.repeaters.rate import rate_of  # slow to import

        if (logged := found.find(Observations)) is not None:
            if logged.log.whole is None or sample.common_threshold:
                found[Slopes].exposure = logged.rate.exposure
            if set(sample.effects) - {*_HARMLESS, "s_max"}:
                runner.note(
                    "detected_rate",
                    "the rate counts detected bursts only, with no correction for losses",
                )
            return cls(logged.rate, False)
        sample.allow("a rate an hour", *_HARMLESS)
        groups, edges = None, runner.group_edges(sample)
        if runner.by is not None and not getattr(exposure, "isscalar", False):
            groups = runner.split(sample, runner.by, edges)
        rate = rate_of(sample, float(sample.thresholds.max()), exposure, groups, edges is not None)
        found[Slopes].exposure = rate.exposure
        return cls(rate, runner.resample_by is not None or runner.resample_gap is not None)

    def sentences(self, found: Findings) -> list[str]:
        from ...population.repeaters.rate import describe_peak, describe_rate

        groups = [
            f"Rate for {label} above {rate.above:.4g}: {describe_rate(rate)}."
            for label, rate in self.rate.groups.items()
        ]
        if self.rate.observations is not None and self.rate.n:
            groups.append(
                f"The highest rate in one observation is {describe_peak(self.rate)}. "
                "The highest of many noisy rates tends to overestimate the true peak rate."
            )
        if self.beside_resampled:
            groups.append(
                "This interval assumes Poisson arrivals, and is too narrow if the bursts cluster. "
                "Give an observing log (--observations) to allow for that."
            )
        lead = f"Rate above {self.rate.above:.4g}, from counting the bursts"
        text = f"{lead}: {describe_rate(self.rate)}."
        if not found.sample.common_threshold:
            text += " The thresholds differ, so only the bursts above this one are counted."
        log = getattr(found.find(Observations), "log", None)
        if log and log.whole and log.exposure.sum() < 0.999 * log.whole.exposure.sum():
            text += " Where rows of the log overlap, only the most sensitive one counts, and time "
            text += f"with a higher threshold is left out. So the log's {len(log.whole)} rows "
            text += f"become {counted(len(log), 'observation')}."
        return [text, *groups]

    def to_dict(self, found: Findings) -> dict[str, Any]:
        return {self.key: _as_dict(self.rate)}


@dataclass(eq=False)
class ModelRate(Section):
    """The rate of the best model, which allows for the bursts that the search missed."""

    name: str
    #: The best model's fit, whose counts are numbers of bursts and not rates.
    fit: CountsFit
    exposure: u.Quantity

    key = "rate"

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self | None:
        models, sample = found.find(Models), found.sample
        if models is None or models.fit is None or not sample.common_threshold or runner.injections:
            return None
        if set(sample.effects) <= set(_HARMLESS) or not getattr(runner.exposure, "isscalar", False):
            return None
        found[Slopes].exposure = check.quantity(runner.exposure, u.hour, "exposure", one=True)
        return cls(models.name, models.fit, found[Slopes].exposure)

    def to_dict(self, found: Findings) -> dict[str, Any]:
        above, hours = found.sample.with_unit(found.sample.common_threshold), self.exposure.value
        ends = counts_band(self.fit, np.array(found.sample.common_threshold), ONE_SIGMA)
        best = self.fit.model(above)
        if (logged := found.find(Observations)) is not None:
            # The fit resamples only observations that had bursts; the empty ones add to the error.
            low, high = (
                best * float(end / logged.rate.rate) for end in logged.rate.confidence_interval()
            )
            ends = min(ends[0], low), max(ends[1], high)
        rate = {"per_hour": best / hours, "interval": np.array(ends) / hours}
        return {self.key: rate | {"hours": hours, "n": self.fit.n, "above": above, "groups": {}}}

    def sentences(self, found: Findings) -> list[str]:
        rate = self.to_dict(found)["rate"]
        return [
            f"True rate above {rate['above']:.4g}, from the {self.name} model: "
            f"{with_errors(float(rate['per_hour']), *rate['interval'])} an hour."
        ]


def _as_dict(rate: "BurstRate") -> dict[str, Any]:
    numbers = {
        "per_hour": rate.rate,
        "interval": rate.confidence_interval(),
        "hours": rate.exposure,
    }
    groups = {label: _as_dict(part) for label, part in rate.groups.items()}
    return numbers | attributes(rate, "n", "above") | {"groups": groups}
