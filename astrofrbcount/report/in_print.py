"""How surveys' names, notes and minus signs are printed."""

import re
from collections.abc import Iterable

from .._core.notes import as_sentences
from ..surveys.registry import survey_label

#: A hyphen that is the sign of a number or of its exponent, and no part of a name or a date.
MINUS = re.compile(r"(?:(?<![^\s(\[=])|(?<=\de)|(?<=\)e))-(?=\d|inf\b)|(?<=alpha )-(?= 1)")


def printed_notes(notes: Iterable[str]) -> list[str]:
    """Return each note once, in sentences, with the printed name of the survey that it is about."""
    return list(dict.fromkeys(with_survey_label(as_sentences(note)) for note in notes))


def with_survey_label(text: str) -> str:
    """Give its printed name to the survey that a text is, or starts with: ``dsa110: ...``."""
    return re.sub(r"^[^\s:]+(?=$|:| cut:)", lambda match: survey_label(match[0]), text)
