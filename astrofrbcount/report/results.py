"""What an analysis has found, before it is put into words."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from astropy.table import Table

from .._sample import Sample
from ..inference.comparison import ModelComparison
from ..inference.goodness import GoodnessOfFit
from ..inference.hypothesis import SlopeComparison, SlopeTest
from ..inference.slope import SlopeFit
from ..inference.threshold import ThresholdSelection
from ..inference.trend import SlopeTrend

#: A p-value at or below this rejects its null hypothesis.
SIGNIFICANCE = 0.05


@dataclass(eq=False)
class Part:
    """The results for one survey, one group, or all bursts together."""

    sample: Sample
    fit: SlopeFit | None = None
    #: Why there is no fit, if there is none.
    problem: str | None = None
    goodness: GoodnessOfFit | None = None
    euclidean: SlopeTest | None = None
    #: The factor by which the thresholds were raised for ``higher``.
    s_cut: float | None = None
    higher: SlopeFit | None = None
    caveat: str = ""

    @property
    def rejected(self) -> bool:
        """Whether one power law is rejected."""
        return self.goodness is not None and self.goodness.pvalue <= SIGNIFICANCE


@dataclass(eq=False)
class Findings:
    """Everything that the summary, the JSON and the report are made from."""

    bursts: Table
    #: The counted column.
    value: str
    #: For each row: whether it was fitted, and if not, why.
    counted: Any
    reasons: Any
    one_source: bool
    seed: int | None
    options: dict[str, Any]
    surveys: dict[str, Part]
    combined: Part
    groups: dict[str, Part] = field(default_factory=dict)
    #: The name of the column that made the groups.
    by: str | None = None
    #: Between the groups if there are any, else between the surveys.
    comparison: SlopeComparison | None = None
    #: Between the surveys, whatever the groups.
    agreement: SlopeComparison | None = None
    models: ModelComparison | None = None
    search: ThresholdSelection | None = None
    trend: SlopeTrend | None = None
    rate: Any = None
    notes: list[str] = field(default_factory=list)

    @property
    def parts(self) -> dict[str, Part]:
        """The rows of the table of slopes, by label."""
        parts = dict(self.surveys)
        if list(parts) == ["unknown"]:
            parts = {"all bursts": self.combined}
        elif len(parts) > 1:
            parts["combined" if "combined" not in parts else "(combined)"] = self.combined
        for label, part in self.groups.items():
            parts[f"{self.by}: {label}" if label in parts else label] = part
        return parts

    @property
    def assumed(self) -> Any:
        """Which counted bursts have their survey's default as their threshold."""
        return self.counted & (np.asarray(self.bursts["threshold_source"]) == "survey")

    @property
    def disagree(self) -> bool:
        """Whether the surveys' slopes differ significantly."""
        return self.agreement is not None and self.agreement.pvalue <= SIGNIFICANCE
