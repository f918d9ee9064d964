"""What a paper takes from a report: its tables in LaTeX, and its references in BibTeX."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from ..._citation import bibtex_entries
from ..._core.strings import distinct
from ...io.layouts import LAYOUTS
from ...surveys import Survey
from ...surveys.registry import known_surveys
from ..findings import Findings
from ..latex import escape


def as_latex(found: Findings) -> str:
    return "\n".join(filter(None, (section.latex(found) for section in found.sections)))


def as_bibtex(found: Findings) -> str:
    used = [key for section in found.sections for key in section.citations(found)]
    names = sorted(distinct(np.asarray(found.bursts["survey"])[found.counted])[0])
    # One source's telescope may share its name with a survey, whose papers do not apply.
    known = {} if found.one_source else known_surveys()
    return bibtex(used, {name: known[name] for name in names if name in known})


def bibtex(keys: Iterable[str], surveys: Mapping[str, Survey]) -> str:
    """Return the entries with these keys, and those that describe these surveys."""
    entries = bibtex_entries("".join(layout.citations for layout in LAYOUTS.values()))
    used, added = list(keys), []
    for name, survey in surveys.items():
        match = re.match(r"([A-Za-z]+)\D*(\d{4})", survey.reference or "")
        if match and match[1] + match[2] in entries:
            used.append(match[1] + match[2])
        elif survey.reference:
            key = "survey" + re.sub("[^a-z0-9]", "", name.lower())
            while key in entries:
                key += "b"
            entries[key] = (
                f"@misc{{{key},\n  key = {{{key}}},\n  note = {{{escape(survey.reference)}}}\n}}\n"
            )
            added.append(key)
    return "\n".join(entries[key] for key in dict.fromkeys(used + added) if key in entries)
