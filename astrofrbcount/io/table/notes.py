"""What the user is told about the reading of a catalogue."""

import os
from dataclasses import dataclass, field, replace

from ..._core.notes import Note


@dataclass(frozen=True)
class Notes:
    """Collects notes, which the burst table keeps, and warnings, which are also raised."""

    #: Every note so far, and whether it is a warning.
    messages: dict[Note, bool] = field(default_factory=dict)
    label: str = ""

    def about(self, label: str) -> "Notes":
        """Return a view that puts this file's name before each message."""
        return replace(self, label=os.path.basename(label))

    def note(self, code: str, text: str, advice: str = "") -> None:
        self.messages.setdefault(Note(code, text, advice).about(self.label), False)

    def warn(self, code: str, text: str, advice: str = "") -> None:
        self.messages[Note(code, text, advice).about(self.label)] = True

    def include(self, other: "Notes") -> None:
        for note, is_warning in other.messages.items():
            (self.warn if is_warning else self.note)(note.code, note.text, note.advice)
