"""How surveys' names, notes and minus signs are printed."""

import re
from collections.abc import Iterable, Mapping

from .._core.display import joined
from .._core.notes import Note, as_note, as_sentences
from ..surveys.registry import survey_label
from ..surveys.survey import Survey

#: A hyphen that is the sign of a number or of its exponent, and no part of a name or a date.
MINUS = re.compile(r"(?:(?<![^\s(\[=])|(?<=\de)|(?<=\)e))-(?=\d|inf\b)|(?<=alpha )-(?= 1)")


def printed_notes(notes: Iterable[str]) -> list[str]:
    """Return each note once, in sentences, with the printed name of the survey that it is about."""
    return list(dict.fromkeys(with_survey_label(as_sentences(note)) for note in notes))


def with_survey_label(text: str) -> str:
    """Replace a survey's key by its printed name, in text such as ``dsa110`` or ``dsa110: ...``."""
    return re.sub(r"^[^\s:]+(?=$|:| cut:)", lambda match: survey_label(match[0]), text)


def with_bands(surveys: Mapping[str, Survey]) -> str:
    """List surveys with their centre frequencies, as one name can stand for several bands."""
    return joined(
        label if x.frequency is None or "MHz" in label else f"{label} ({x.frequency:.0f})"
        for label, x in surveys.items()
    )


def about_surveys(warnings: Iterable[str]) -> list[Note]:
    """Return warnings about single surveys, with advice that suits a fit of several."""
    advice = "To measure the effect, run 'astrofrbcount analyze --resolution' on that survey's file"
    scope = "This concerns that survey's own S/N slope, alpha. The same S/N values enter any "
    scope += "joint fit, where the effect of the rounding is not calculated"
    return [
        Note(x.code, f"{x.text}. {scope}", advice) if x.code == "rounding" else x
        for x in map(as_note, warnings)
    ]
