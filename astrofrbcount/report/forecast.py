"""The report of ``astrofrbcount forecast``."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import astropy.units as u

from .._core.display import counted, joined, rounded
from .._core.notes import Note, as_note
from .._core.sample import EUCLIDEAN, ONE_SIGMA
from ..population.cosmology.model import Population
from ..population.sky.forecast import Forecast
from ..population.sky.rate import SkyRate, origin_of_slope
from ..surveys.beams import FieldOfView
from ..surveys.survey import Survey
from . import latex
from .in_print import about_surveys, printed_notes, with_bands
from .joint import calibration_notes
from .sections.base import attributes
from .summary import Summary, TextTable
from .writers import page, paper, text

#: The label of the population among the models of a forecast.
POPULATION = "population"
#: The codes of notes that say whether to trust the range, which are printed with the answer.
_LEADING = (
    "population_rejected",
    "forecast_extrapolated",
    "no_scattering",
    "losses_twice",
    "forecast_without_losses",
)
#: The codes of notes that state assumptions, which go under the table of the planned survey.
_ASSUMPTIONS = (
    "radiometer",
    "spectral_index",
    "flat_spectrum",
    "no_frequency",
    "losses",
    "no_losses",
)
#: The printed name of each property of the planned survey, and the text if it was not given.
_PROPERTIES = {
    "fluence_threshold": ("On-axis fluence threshold", ""),
    "snr_threshold": ("S/N threshold", ""),
    "frequency": ("Centre frequency", "not given"),
    "sampling_time": ("Sampling time", "not given, so it causes no loss"),
    "channel_width": ("Channel width", "not given, so there is no DM smearing"),
}


@dataclass(frozen=True)
class ForecastReport:
    """A forecast, as a summary, as JSON and as a folder of files."""

    forecast: Forecast
    planned: Any
    #: The rate or fit behind the forecast; of several fits, the first that is not rejected.
    sky: Any
    #: The surveys that measured the sky, by label.
    surveys: dict[str, Survey]
    inputs: list[dict[str, Any]]
    options: dict[str, Any]
    seed: int

    def _answer(self) -> str:
        found = self.forecast
        ranges = (_range(found, level, " to ") for level in (ONE_SIGMA, 0.95))
        text = "The survey should find {} bursts (68% range), or {} (95% range). ".format(*ranges)
        kept = [x.expected for name, x in found.by_model.items() if name not in found.rejected]
        if not kept:
            return f"{text}The best estimate is {rounded(found.expected)} bursts."
        return (
            f"{text}These ranges span the {counted(len(kept), 'model')} that the data do not "
            "reject, from the lowest of their lower limits to the highest of their upper limits. "
            f"The models' best estimates run from {rounded(min(kept))} to {rounded(max(kept))} "
            "bursts."
        )

    @property
    def _has_both_kinds(self) -> bool:
        """Whether the population is forecast beside models of the counts."""
        return POPULATION in self.forecast.by_model

    def _of_population(self) -> str:
        """Say what the population model predicts, and which of its parameters were fitted."""
        reach = self.forecast.prediction
        z, dm = (law.ppf([0.5, 0.05, 0.95]) for law in (reach.redshift, reach.dm))
        text = (
            "The population model predicts that the survey's bursts have a median redshift of "
            "{:.2f}, and that 90% of them lie from {:.2f} to {:.2f}. Their median extragalactic DM "
            "is {:.0f} pc/cm3, and 90% of them lie from {:.0f} to {:.0f} pc/cm3. This model has "
            "the form of James et al. "
            "(2022). ".format(*z, *dm)
        )
        if self.options.get("fix") or self.options.get("free"):
            return f"{text}Its parameters are fitted to the input surveys, unless they were fixed."
        return (
            f"{text}Its rate, energy function, evolution and host DM are fitted to the input "
            "surveys. The scatter of the cosmic DM is fixed at that paper's value, and so is the "
            "spectrum: the rate is proportional to frequency to the power "
            f"{Population.spectral_index.default:g}."
        )

    def _conclusions(self) -> list[str]:
        found = self.forecast
        doubts = printed_notes(x for x in found.notes if as_note(x).code in _LEADING)
        sentences = [self._answer(), *doubts]
        if isinstance(sky := self.sky, SkyRate):
            sentences.append(
                f"The forecast is scaled from the {counted(sky.n, 'burst')} of "
                f"{joined(self.surveys)}, "
                "with a slope of "
                f"alpha = {sky.alpha:.2f}, which is {origin_of_slope(sky)}."
            )
        if found.prediction is not None:
            sentences.append(self._of_population())
        includes = found.includes.removesuffix(", the choice of model").split(", ")
        whose = "Each model's range" if found.by_model else "The range"
        errors = f"{whose} allows for uncertainty from {joined(includes)}. "
        return [*sentences, f"{errors}It leaves out the uncertainty from {found.left_out}."]

    @property
    def _notes(self) -> list[str]:
        return [note for note in self._all_notes if as_note(note).code not in _LEADING]

    @property
    def _all_notes(self) -> list[str]:
        """The forecast's notes, which say where the population model assumes something else."""
        notes = list(map(as_note, self.forecast.notes))
        index = self.options.get("spectral_index")
        if index is not None and all(note.code != "spectral_index" for note in notes):
            notes.append(Note("spectral_index", f"The fluences have a spectral index of {index:g}"))
        if not isinstance(self.sky, SkyRate):
            notes += calibration_notes(self.sky)
        others = dict.fromkeys(
            ("spectral_index", "flat_spectrum", "no_losses"),
            "This does not apply to the population model",
        )
        if self.options.get("burst_dms") is not None:
            others["losses"] = "The population model uses its own predicted DMs"
        return [
            Note(x.code, f"{x.text}. {others[x.code]}", x.advice)
            if self._has_both_kinds and x.code in others
            else x
            for x in notes
        ]

    @property
    def _notes_of_sky(self) -> list[str]:
        """The notes of the one rate or fit behind the forecast, which the terminal prints whole."""
        known = {as_note(note).code for note in self.forecast.notes} - {""}
        notes = [] if self.forecast.by_model else about_surveys(self.sky.notes)
        return [note for note in notes if note.code not in known]

    def _plan(self) -> TextTable:
        planned, area = self.planned, self.planned.beam.effective_solid_angle(EUCLIDEAN)
        rows = [["Quantity", "Value"]]
        if getattr(planned.beam, "is_nominal", False):
            rows.append(["Exposure", f"{(planned.exposure * area).to(u.deg**2 * u.h):.4g}"])
        else:
            rows.append(["Time on sky", f"{planned.exposure.value:.4g} days"])
            if isinstance(planned.beam, FieldOfView):
                rows.append(["Field of view", f"{area:.3g}, with uniform sensitivity"])
            else:
                rows.append(["Effective area", f"{area:.3g}, for a Euclidean slope"])
        for name, (words, if_missing) in _PROPERTIES.items():
            digits = ".3g" if name == "fluence_threshold" else ".5g"
            if (value := getattr(planned, name)) is not None or if_missing:
                rows.append([words, if_missing if value is None else f"{value:{digits}}"])
        return TextTable("The planned survey", rows, (0, 1), "The planned survey:")

    def _models(self) -> list[TextTable]:
        rows = [["Model", "Expected bursts", "68% range", "Rejected by the data"]]
        for name, found in self.forecast.by_model.items():
            ends = _range(found, ONE_SIGMA, " to ")
            rejected = "yes" if name in self.forecast.rejected else "no"
            rows.append([name, rounded(found.expected), ends, rejected])
        legend = (
            "A model of the counts against fluence is rejected if its Akaike information criterion "
            "(AIC) exceeds the lowest by more than 6."
        )
        if self._has_both_kinds:
            legend += " The population model describes the bursts' energies and redshifts too. It "
            legend += "is rejected if it fails a test of the surveys' counts, DMs or S/N."
        table = TextTable("Models", rows, (0, 3), "Each model's forecast:", legend)
        return [table] if self.forecast.by_model else []

    def summary(self, more_notes: Sequence[str] = ()) -> Summary:
        headline = f"The expected yield of a planned survey, based on {with_bands(self.surveys)}"
        notes = printed_notes([*self._notes, *more_notes])
        tables = [*self._models(), self._plan()]
        return Summary(headline, self._conclusions(), tables, {"Notes": notes} if notes else {})

    def __str__(self) -> str:
        basis = "" if self.forecast.by_model else f"\n\nThe sky that this rests on:\n\n{self.sky}"
        return text.lay_out(self.summary()) + basis

    def to_dict(self) -> dict[str, Any]:
        forecast = self.forecast
        data = {
            **_numbers(forecast),
            "by_model": {
                label: _numbers(found) | {"rejected": label in forecast.rejected}
                for label, found in forecast.by_model.items()
            },
            **attributes(forecast, "includes", "left_out"),
            "notes": self._all_notes,
            "sky": str(self.sky),
            **attributes(self, "seed", "inputs", "options"),
            "conclusions": self._conclusions(),
        }
        for name in ("redshift", "dm") if forecast.prediction is not None else ():
            quantiles = getattr(forecast.prediction, name).ppf([0.5, 0.05, 0.95])
            data[name] = dict(zip(("median", "p05", "p95"), quantiles, strict=True))
        return data

    def _latex(self) -> str:
        found, plan = self.forecast, [list(map(latex.typeset, row)) for row in self._plan().rows]
        assumed = [note for note in self._notes if as_note(note).code in _ASSUMPTIONS]
        first = latex.table("plan", "The planned survey.", "ll", plan, warnings=assumed)
        rows = [["Model", "Expected bursts", r"68\% range", r"95\% range"]]
        whole = "Envelope of the models not rejected" if found.by_model else "Best fit"
        for name, one in [*found.by_model.items(), (whole, found)]:
            ends = [_range(one, level, "--") for level in (ONE_SIGMA, 0.95)]
            name += " (rejected)" if name in found.rejected else ""
            expected = "--" if one.by_model else rounded(one.expected)
            rows.append([latex.escape(name[0].upper() + name[1:]), expected, *ends])
        caption = latex.typeset(f"{self.summary().headline}.")
        caption += "".join(f" {table.legend}" for table in self._models())
        others = [note for note in self._notes if note not in assumed] + self._notes_of_sky
        second = latex.table("forecast", caption, "lrcc", rows, self._conclusions()[1:], others)
        return f"{first}\n{second}"

    def write(self, directory: Path, overwrite: bool) -> Path:
        """Write the page, the JSON, tables, references and the figure; return the page's path."""
        from ..plotting import plot_forecast  # slow to import
        from .writers.figures import render
        from .writers.files import write_folder

        caption = (
            "The expected number of bursts against the on-axis fluence threshold. Each band is the "
            "68% uncertainty of a model's mean. A line is faint where it extrapolates beyond the "
            "measured fluences. Each point is a model's forecast for the planned survey, and its "
            "68% range includes Poisson scatter."
        )
        if self._has_both_kinds:
            caption += " The population model has its own spectrum, so its line can turn faint at "
            caption += "a different threshold from the others."
        pictures = {"forecast": render(caption, partial(plot_forecast, self.forecast))}
        summary = self.summary(self._notes_of_sky)
        keys = ["James2019"]
        keys += [] if self.forecast.prediction is None else ["James2022", "James2022b"]
        # A proposal's folder may have its own table.tex or references.bib, so these names differ.
        texts = {
            "forecast.html": page.lay_out(summary, pictures, self.inputs, self.seed),
            "forecast_tables.tex": self._latex(),
            "forecast_references.bib": paper.bibtex(keys, self.surveys),
        }
        return write_folder(directory, texts, self.to_dict(), pictures, (), overwrite)


def _range(forecast: Forecast, level: float, joint: str) -> str:
    return joint.join(map(str, dict.fromkeys(forecast.confidence_interval(level))))


def _numbers(forecast: Forecast) -> dict[str, Any]:
    return {
        "expected": forecast.expected,
        "interval": forecast.confidence_interval(),
        "interval_95": forecast.confidence_interval(0.95),
    }
