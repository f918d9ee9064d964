"""What the user is told beside a result, as data: a code, the text, and what to do about it."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from ..exceptions import FRBCountWarning
from .display import printable

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class Note(str):
    """A remark. As a string it is the text followed by the advice.

    Code that treats some notes differently goes by ``code``, so any note can be reworded.
    """

    code: str
    #: What a reader of the result should know.
    text: str
    #: What its author can do, which is left out of a table for a paper.
    advice: str

    def __new__(cls, code: str, text: str, advice: str = "") -> Self:
        joint = "" if not advice else ". " if advice[0].isupper() else "; "
        note = super().__new__(cls, text + joint + advice)
        note.code, note.text, note.advice = code, text, advice
        return note

    def __getnewargs__(self) -> tuple[str, str, str]:  # type: ignore[override]
        return self.code, self.text, self.advice

    def about(self, label: str) -> "Note":
        """Return the note with the name of its file, survey or group in front."""
        return Note(self.code, f"{label}: {self.text}", self.advice) if label else self


def as_note(remark: str) -> Note:
    """Return a note as it is, and any other text, such as a survey file's, with no code."""
    return remark if isinstance(remark, Note) else Note("", remark)


def warn(category: type[Warning], code: str, text: str | None = None, advice: str = "") -> None:
    """Warn with a note, or with the parts of one, at the first caller outside the package."""
    note = as_note(code) if text is None else Note(code, text, advice)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    message = category(Note(note.code, printable(note.text), printable(note.advice)))
    warnings.warn(message, stacklevel=level)


@contextmanager
def noting(notes: list[str], label: str = "") -> Iterator[None]:
    """Turn the package's warnings into notes; let all others through."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for item in caught:
        if isinstance(item.message, FRBCountWarning):
            notes.append(as_note(item.message.args[0]).about(label))
        else:
            warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)


@contextmanager
def ignoring(*codes: str) -> Iterator[None]:
    """Drop the warnings that have these codes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for item in caught:
        if getattr(item.message, "code", None) not in codes:
            warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)
