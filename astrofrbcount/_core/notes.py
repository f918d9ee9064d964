"""Notes: remarks that accompany a result, each with a code, a text and optional advice."""

import inspect
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Self

import yaml

from ..exceptions import FRBCountWarning, ReliabilityWarning
from .display import printable

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
#: Matches the letter to capitalise: the first of a note, or the first after its label. It does not
#: match the start of a name such as ``alpha``.
_FIRST_WORD = re.compile(
    r"^(?!(?:alpha|resolution) )((?:\S+ ){0,2}\S+: )??([a-z])(?=[a-z]*,? [\w'(])"
)


class Note(str):
    """A remark to the user. As a string, it is the text followed by the advice.

    Code that treats some notes differently must test ``code``, so that any note can be reworded.
    """

    code: str
    #: What a reader of the result should know.
    text: str
    #: What the user can do about it. A table for a paper leaves this out.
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


# A result's notes are saved like any other text, in YAML and in a table's metadata.
_dumpers: list[Any] = [yaml.Dumper, yaml.SafeDumper, *yaml.SafeDumper.__subclasses__()]
for _dumper in _dumpers:
    _dumper.add_representer(Note, lambda dumper, note: dumper.represent_str(str(note)))


def as_note(remark: str) -> Note:
    """Return a `Note` unchanged, and turn any other text into a `Note` with an empty code."""
    return remark if isinstance(remark, Note) else Note("", remark)


def _capital(match: re.Match[str]) -> str:
    return (match[1] or "") + match[2].upper()


def as_sentences(remark: str) -> str:
    """Return a note as a summary prints it, with capitals and full stops."""
    note = as_note(remark)
    parts = (_FIRST_WORD.sub(_capital, x) for x in (note.text, note.advice) if x)
    return printable(" ".join(x if x[-1] in ".?" else f"{x}." for x in parts))


def warn(category: type[Warning], code: str, text: str | None = None, advice: str = "") -> None:
    """Issue a note, or one built from its parts, as a warning from the user's calling line."""
    note = as_note(code) if text is None else Note(code, text, advice)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    message = category(Note(note.code, printable(note.text), printable(note.advice)))
    warnings.warn(message, stacklevel=level)


def warn_of(doubts: Iterable[str]) -> None:
    """Raise each of these notes as a `ReliabilityWarning`."""
    for doubt in doubts:
        warn(ReliabilityWarning, doubt)


@contextmanager
def _diverting(take: Callable[[FRBCountWarning], bool]) -> Iterator[None]:
    """Pass the package's warnings to ``take``, and reissue those for which it returns False."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for item in caught:
        if not (isinstance(item.message, FRBCountWarning) and take(item.message)):
            warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)


def noting(notes: list[str], label: str = "", repeat: bool = False) -> AbstractContextManager[None]:
    """Append the package's warnings to ``notes``; with ``repeat``, also issue them as usual."""

    def take(warning: FRBCountWarning) -> bool:
        notes.append(as_note(warning.args[0]).about(label))
        return not repeat

    return _diverting(take)


def ignoring(*codes: str) -> AbstractContextManager[None]:
    """Drop the warnings that have these codes."""
    return _diverting(lambda warning: warning.code in codes)
