"""What an analysis has found: the bursts that it counted, and its sections."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from astropy.table import QTable

from .._core.sample import Sample
from .._core.types import Array

if TYPE_CHECKING:
    from .sections.base import Section

#: A p-value at or below this rejects its null hypothesis.
SIGNIFICANCE = 0.05

S = TypeVar("S", bound="Section")


@dataclass(eq=False)
class Findings:
    """Everything that the summary, the JSON and the report are made from."""

    bursts: QTable
    #: The counted column, and its values that passed the cuts.
    value: str
    sample: Sample
    #: For each row: whether it was fitted, and if not, why.
    counted: Array
    reasons: Array
    one_source: bool
    seed: int
    options: dict[str, Any]
    #: Those that were asked for, in the order in which they are shown.
    sections: list["Section"] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def quantity(self) -> str:
        """The counted column, as a sentence names it."""
        return "S/N" if self.value == "snr" else self.value

    def find(self, kind: type[S]) -> S | None:
        """Return the section of this kind, if there is one."""
        return next((section for section in self.sections if isinstance(section, kind)), None)

    def __getitem__(self, kind: type[S]) -> S:
        return next(section for section in self.sections if isinstance(section, kind))
