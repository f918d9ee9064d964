"""What the reports of a fit of several surveys have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from astropy.table import QTable

from .._core.display import joined, printable
from .._core.notes import Note, as_note, as_sentences
from ..fitting.fit import fit_of
from ..surveys import Survey
from ..surveys.losses import reference_width
from .ends import LOCAL_SLOPE_CAPTION
from .in_print import about_surveys
from .sections.base import Plot, attributes, survey_notes, table_as_list
from .summary import Summary, TextTable
from .survey_slopes import OwnSlope, missing_bursts
from .variants import dependence, variants_text
from .writers import page, paper, text

#: The codes of the notes that say what a fit assumed.
_ASSUMPTIONS = (
    *("assumptions", "calibration_error", "losses", "no_losses"),
    *("flat_spectrum", "spectral_index", "stated_thresholds"),
)
_MIXED_THRESHOLDS = (
    " Where there is a range, each burst counts if it is above the threshold of its own search, "
    "and the survey is modelled with the one fluence threshold that belongs to the median S/N "
    "threshold of its bursts."
)


def _parts(fit: Any) -> list[Any]:
    """Return each survey's dataset of S/N and counts, for a fit of the sky or the population."""
    return [getattr(data, "part", data) for data in fit_of(fit).datasets]


def calibration_notes(fit: Any) -> list[Note]:
    """Return a note on the errors that a fit allows in the fluence thresholds, if it allows any."""
    parts = _parts(fit)
    if not (errors := sorted({part.calibration_error for part in parts} - {0})):
        return []
    uncertain = [printable(part.name) for part in parts if part.calibration_error]
    whose = (
        "each survey's fluence threshold"
        if len(uncertain) == len(parts)
        else f"the fluence threshold of {joined(uncertain)} only"
    )
    words = (
        "The quoted values and intervals from fits of the surveys together allow for an assumed "
        f"error of {joined(f'{x:.0%}' for x in errors)} in {whose}. That is a Gaussian constraint "
        f"on the threshold's natural logarithm, with a sigma of {joined(f'{x:g}' for x in errors)}"
    )
    return [Note("calibration_error", words, "Change that with --calibration-error")]


def _stated_thresholds(surveys: dict[str, Survey]) -> list[Note]:
    """Return a note on the surveys' fluence thresholds, and where they come from."""
    known = {name: x for name, x in surveys.items() if x.fluence_threshold is not None}
    widths = [f"{reference_width(survey):.3g}" for survey in known.values()]
    each, sources = [], []
    for name, survey in known.items():
        snr = "" if survey.snr_threshold is None else f" at S/N {survey.snr_threshold:g}"
        each.append(f"{survey.fluence_threshold:.3g}{snr} for {printable(name)}")
        source = survey.sources.get("fluence_threshold", f"the description of {name}")
        sources.append(printable(source.partition(" (SHA-256")[0]))
    text = f"The stated on-axis fluence thresholds are {joined(each)}. They apply to a burst width "
    text += f"of {widths[0]} ms" if len(set(widths)) == 1 else f"of {joined(widths)} ms, in turn"
    advice = f"They come from these sources: {'; '.join(dict.fromkeys(sources))}"
    return [Note("stated_thresholds", text, advice)] if known else []


@dataclass(frozen=True)
class JointReport(ABC):
    """A fit of several surveys, as a summary, as JSON and as a folder of files."""

    fit: Any
    #: The slope of every survey, also of those that the model leaves out.
    slopes: dict[str, OwnSlope]
    #: The refits that each leave out some of the data, if they were made.
    variants: QTable | None
    #: The warnings from reading the files and from the fit.
    warnings: list[str]
    inputs: list[dict[str, Any]]
    options: dict[str, Any]
    seed: int

    #: The names of all the figures that this kind of report can have.
    figure_names: ClassVar[tuple[str, ...]]

    @abstractmethod
    def summary(self) -> Summary: ...

    @abstractmethod
    def _results(self) -> dict[str, Any]:
        """Return the entries of the JSON that only this kind of report has."""

    @abstractmethod
    def _latex(self) -> str: ...

    @abstractmethod
    def _plots(self) -> Iterator[Plot]: ...

    @abstractmethod
    def _citations(self) -> list[str]:
        """Return the keys of the BibTeX entries for the method."""

    @staticmethod
    def _as_quoted(name: str, numbers: Any) -> Any:
        """Return a parameter's value and interval as they are quoted, such as logarithms."""
        return numbers

    @staticmethod
    def _heading(name: str) -> str:
        return name

    def _refits(self, model: str = "") -> list[TextTable]:
        if self.variants is None or not len(self.variants):
            return []
        return [variants_text(self.variants, self._as_quoted, self._heading, model)]

    @property
    def _surveys(self) -> dict[str, Survey]:
        return {name: slope.survey for name, slope in self.slopes.items()}

    def _thresholds(self) -> str:
        """Return a sentence on the S/N thresholds that were used."""
        each, mixed = [], ""
        for name, slope in self.slopes.items():
            if slope.sample is not None:
                ends = dict.fromkeys(f"{end(slope.sample.thresholds):.4g}" for end in (min, max))
                span = " to ".join(ends)
                if len(ends) > 1:
                    span += f" (median {np.median(slope.sample.thresholds):.4g})"
                    mixed = _MIXED_THRESHOLDS
                each.append(f"{span} for {printable(name)}")
        return f" The S/N threshold is {joined(each)}.{mixed}" if each else ""

    @property
    def _notes(self) -> list[str]:
        # A warning of a gap above the threshold would repeat the test of the survey's faint end.
        warnings = [note for note in about_surveys(self.warnings) if note.code != "gap"]
        notes = [*self.fit.notes, *warnings, *survey_notes(self._surveys)]
        notes += [*_stated_thresholds(self._surveys), *calibration_notes(self.fit)]
        return list(dict.fromkeys(notes))

    def _footnotes(self) -> tuple[list[str], list[str]]:
        """Return one note of all the assumptions, which a table must print, and the others."""
        assumed = [note for note in map(as_note, self._notes) if note.code in _ASSUMPTIONS]
        together = " ".join(as_sentences(note.text) for note in assumed)
        return [together], [note for note in self._notes if note not in assumed]

    def _rests_on(self) -> list[str]:
        """Say how the result changes when some of the data are left out, if that was tried."""
        if self.variants is None:
            return []
        return [dependence(self.variants, self._as_quoted, self._heading)]

    @property
    def _in_the_fit(self) -> dict[str, Survey]:
        """The surveys whose count or S/N the fit uses."""
        return {x.name: x.survey for x in _parts(self.fit) if x.is_counted or x.survey.use_snr}

    def _missing(self, name_options: bool) -> list[str]:
        return missing_bursts(self.slopes, self._in_the_fit, name_options)

    def _checks(self) -> list[str]:
        """Say what the result rests on, and which surveys' data are in doubt."""
        sentences = self._rests_on() + self._missing(name_options=True)
        if noted := [printable(name) for name, x in self._in_the_fit.items() if x.notes]:
            sentences.append(
                f"The joint fit uses the data of {joined(noted)}. Read the notes on those data "
                "below before you quote it."
            )
        return sentences

    def __str__(self) -> str:
        return text.lay_out(self.summary())

    def to_dict(self) -> dict[str, Any]:
        return {
            **attributes(self, "seed", "inputs", "options"),
            "n_bursts": self.fit.n,
            **self._results(),
            "slopes": {label: slope.to_dict() for label, slope in self.slopes.items()},
            "leave_one_out": None if self.variants is None else table_as_list(self.variants),
            "conclusions": self.summary().conclusions,
            "notes": self._notes,
        }

    def write(self, directory: Path, overwrite: bool) -> Path:
        """Write the page, the JSON, tables, references and figures; return the page's path."""
        from ..plotting.local_slope import draw_local_slopes  # slow to import
        from .writers.figures import render
        from .writers.files import write_folder

        plots = list(self._plots())
        if samples := {label: x.sample for label, x in self.slopes.items() if x.fit and x.sample}:
            plots += [Plot("local_slope", LOCAL_SLOPE_CAPTION, partial(draw_local_slopes, samples))]
        pictures = {plot.name: render(plot.caption, plot.draw) for plot in plots}
        keys = [*self._citations(), *(item.get("citation", "") for item in self.inputs)]
        texts = {
            "index.html": page.lay_out(self.summary(), pictures, self.inputs, self.seed),
            "table.tex": self._latex(),
            "references.bib": paper.bibtex(keys, self._surveys),
        }
        names = (*self.figure_names, "local_slope")
        return write_folder(directory, texts, self.to_dict(), pictures, names, overwrite)
