"""What an analysis has found: the bursts that it counted, and its sections."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import astropy.units as u
from astropy.table import QTable

from .._core.columns import as_text
from .._core.notes import Note, as_note
from .._core.sample import Sample
from .._core.strings import distinct
from .._core.types import Array
from ..io.ancillary.arrivals import TELESCOPE
from ..stats.verdicts import SIGNIFICANCE, holm
from ..surveys.registry import known_surveys
from .in_print import with_survey_label

if TYPE_CHECKING:
    from .sections.base import Section

#: The label of the row for all bursts together: with several surveys, and with no named survey.
POOLED_ROWS = ("combined", "all bursts")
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
    #: Each row's group for resampling, -1 where it has none; None if bursts are independent.
    sessions: Array | None
    #: Whether the bursts were matched to campaigns, or to a log that has thresholds.
    has_campaigns: bool
    #: The sections that were asked for, in the order in which they are shown.
    sections: list["Section"] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def _printed_names(self) -> dict[str, str]:
        """The table's own spelling of each telescope that the registry does not know."""
        names = {key: key.capitalize() for key in POOLED_ROWS}
        for column in self.bursts.colnames:
            if column.lower() in TELESCOPE:
                spellings = distinct(as_text(self.bursts[column]))[0]
                names |= {text.lower(): text for text in spellings if not text.islower()}
        return {key: name for key, name in names.items() if key not in known_surveys()}

    def named(self, text: str) -> str:
        """Return the printed form of a row's key, or of a text that starts with ``key:``."""
        key, colon, rest = text.partition(":")
        return with_survey_label(self._printed_names.get(key, key) + colon + rest)

    def named_note(self, remark: str) -> Note:
        note = as_note(remark)
        return Note(note.code, self.named(note.text), note.advice)

    @property
    def groups(self) -> str:
        """What a sentence calls the groups of bursts that were resampled."""
        if "resample_gap" in self.options:
            return "observing sessions"
        if "resample_by" in self.options:
            by = self.options["resample_by"]
            return f"groups by {by}" if isinstance(by, str) else "groups"
        return "observing days" if self.has_campaigns else "observations"

    @property
    def row_noun(self) -> str:
        """What a sentence calls a row of the table, as two rows can be of one burst."""
        is_shared = any(as_note(note).code == "simultaneous_campaigns" for note in self.notes)
        return "detection" if is_shared else "burst"

    @property
    def quantity(self) -> str:
        """The counted column, as a sentence names it."""
        if self.value == "energy" and (self.sample.unit or u.one).is_equivalent(u.erg / u.Hz):
            return "spectral energy"
        return "S/N" if self.value == "snr" else self.value

    @property
    def pvalues(self) -> dict[str, float]:
        """The p-values of all the tests that the sections show, by name."""
        return {name: p for section in self.sections for name, p in section.pvalues(self).items()}

    @cached_property
    def significant(self) -> list[str]:
        """The names of the tests that survive Holm's correction and that no section doubts."""
        doubted = {name for section in self.sections for name in section.doubted(self)}
        return [name for name in holm(self.pvalues) if name not in doubted]

    def verdict(self, test: str, finding: str, hint: str, nothing: str) -> str:
        """Return ``finding`` if a test is significant, ``hint`` if p is small, else ``nothing``."""
        if test in self.significant:
            return finding
        return hint if self.pvalues.get(test, 1) <= SIGNIFICANCE else nothing

    def find(self, kind: type[S]) -> S | None:
        """Return the section of this kind, if there is one."""
        return next((section for section in self.sections if isinstance(section, kind)), None)

    def __getitem__(self, kind: type[S]) -> S:
        return next(section for section in self.sections if isinstance(section, kind))
