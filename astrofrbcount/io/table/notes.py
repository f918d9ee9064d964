"""What the user is told about the reading of a catalogue."""

import os
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Notes:
    """Collects notes, which the burst table keeps, and warnings, which are also raised."""

    #: Every message so far, and whether it is a warning.
    messages: dict[str, bool] = field(default_factory=dict)
    prefix: str = ""

    def about(self, label: str) -> "Notes":
        """Return a view that puts this file's name before each message."""
        return replace(self, prefix=f"{os.path.basename(label)}: ")

    def note(self, message: str) -> None:
        self.messages.setdefault(self.prefix + message, False)

    def warn(self, message: str) -> None:
        self.messages[self.prefix + message] = True

    def include(self, other: "Notes") -> None:
        for message, is_warning in other.messages.items():
            (self.warn if is_warning else self.note)(message)
