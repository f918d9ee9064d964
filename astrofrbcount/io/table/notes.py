"""Collect the notes and warnings that arise while a catalogue is read."""

from dataclasses import dataclass, field

from ..._core.notes import Note


@dataclass(frozen=True)
class Notes:
    """Collects notes, which the burst table keeps, and warnings, which are also raised."""

    #: Every note so far, and whether it is a warning.
    messages: dict[Note, bool] = field(default_factory=dict)

    def note(self, code: str, text: str, advice: str = "") -> None:
        self.messages.setdefault(Note(code, text, advice), False)

    def warn(self, code: str, text: str, advice: str = "") -> None:
        self.messages[Note(code, text, advice)] = True

    def include(self, other: "Notes", label: str) -> None:
        """Add the messages of another collection, with ``label`` in front of each."""
        for note, is_warning in other.messages.items():
            (self.warn if is_warning else self.note)(note.code, note.about(label).text, note.advice)
