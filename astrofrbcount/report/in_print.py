"""What the page and the LaTeX tables print in place of the terminal's plain words."""

import re

from ..surveys.registry import survey_label

#: A hyphen that is the sign of a number or of its exponent, and no part of a name or a date.
MINUS = re.compile(r"(?:(?<![^\s(\[=])|(?<=\de)|(?<=\)e))-(?=\d|inf\b)|(?<=alpha )-(?= 1)")


def with_survey_label(text: str) -> str:
    """Give its printed name to the survey that a text is, or starts with: ``dsa110: ...``."""
    return re.sub(r"^[^\s:]+(?=$|:| cut:)", lambda match: survey_label(match[0]), text)
