"""The report of ``astrofrbcount forecast``."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import astropy.units as u

from .._core.display import counted, joined, rounded
from .._core.notes import as_note
from .._core.sample import EUCLIDEAN, ONE_SIGMA
from ..population.sky.forecast import Forecast
from ..surveys.beams import FieldOfView
from ..surveys.survey import Survey
from . import latex
from .in_print import printed_notes
from .sections.base import attributes
from .summary import Summary, TextTable
from .writers import page, paper, text

#: The codes of notes that say whether to trust the range, which are printed with the answer.
_LEADING = ("forecast_extrapolated", "no_scattering", "losses_twice", "forecast_without_losses")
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

    def _conclusions(self) -> list[str]:
        found = self.forecast
        answer = "The survey should find {} to {} bursts (68% range), or {} to {} (95% range). "
        answer = answer.format(*found.confidence_interval(), *found.confidence_interval(0.95))
        if kept := [x.expected for name, x in found.by_model.items() if name not in found.rejected]:
            answer += (
                "Each range is an envelope: it runs from the lowest to the highest end of the "
            )
            answer += (
                f"ranges of the {counted(len(kept), 'model')} that the data allow. Their best "
            )
            answer += f"estimates run from {rounded(min(kept))} to {rounded(max(kept))} bursts."
        else:
            answer += f"The best estimate is {rounded(found.expected)} bursts."
        sentences = [answer, *printed_notes(x for x in found.notes if as_note(x).code in _LEADING)]
        if (reach := found.prediction) is not None:
            z, dm = (law.ppf([0.5, 0.05, 0.95]) for law in (reach.redshift, reach.dm))
            sentences.append(
                "The population model is the energy function, evolution and host DM of James et "
                "al. (2022), fitted here to the same surveys. It predicts a median redshift of "
                "{:.2f}, with 90% of the bursts from {:.2f} to {:.2f}. Their median extragalactic "
                "DM is {:.0f} pc/cm3, with 90% from {:.0f} to {:.0f}.".format(*z, *dm)
            )
        includes = found.includes.removesuffix(", the choice of model").split(", ")
        whose = "Each model's range" if kept else "The range"
        errors = f"{whose} allows for uncertainty from {joined(includes)}. "
        return [*sentences, f"{errors}These uncertainties are left out: {found.left_out}."]

    @property
    def _notes(self) -> list[str]:
        return [note for note in self.forecast.notes if as_note(note).code not in _LEADING]

    def _plan(self) -> TextTable:
        planned, area = self.planned, self.planned.beam.effective_solid_angle(EUCLIDEAN)
        rows = [["Quantity", "Value"]]
        if getattr(planned.beam, "is_nominal", False):
            rows.append(["Exposure", f"{(planned.exposure * area).to(u.deg**2 * u.h):.4g}"])
        else:
            rows.append(["Time on sky", f"{planned.exposure.value:.4g} days"])
            name = "Field of view" if isinstance(planned.beam, FieldOfView) else "Effective area"
            slope = "" if name == "Field of view" else ", for a Euclidean slope"
            rows.append([name, f"{area:.3g}{slope}"])
        for name, (words, if_missing) in _PROPERTIES.items():
            if (value := getattr(planned, name)) is not None or if_missing:
                rows.append(
                    [
                        words,
                        if_missing
                        if value is None
                        else f"{value:.3g}"
                        if name == "fluence_threshold"
                        else f"{value:.5g}",
                    ]
                )
        return TextTable("The planned survey", rows, (0, 1), "The planned survey:")

    def _models(self) -> list[TextTable]:
        rows = [["Model", "Expected bursts", "68% range", "Rejected by the data"]]
        for name, found in self.forecast.by_model.items():
            ends = "{} to {}".format(*found.confidence_interval())
            rejected = "yes" if name in self.forecast.rejected else "no"
            rows.append([name, rounded(found.expected), ends, rejected])
        legend = (
            "A model of the counts is rejected if its AIC exceeds the lowest by more than 6, and "
            "the population model if it does not fit the surveys' counts, DMs or S/N."
        )
        table = TextTable("Models", rows, (0, 3), "Each model's forecast:", legend)
        return [table] if self.forecast.by_model else []

    def summary(self) -> Summary:
        headline = f"The expected yield of a planned survey, based on {joined(self.surveys)}"
        notes = {"Notes": printed_notes(self._notes)} if self._notes else {}
        return Summary(headline, self._conclusions(), [*self._models(), self._plan()], notes)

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
            **attributes(forecast, "includes", "left_out", "notes"),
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
        whole = "Envelope of the allowed models" if found.by_model else "Best fit"
        for name, one in [*found.by_model.items(), (whole, found)]:
            ends = ["{}--{}".format(*one.confidence_interval(x)) for x in (ONE_SIGMA, 0.95)]
            name += " (rejected)" if name in found.rejected else ""
            expected = "--" if one.by_model else rounded(one.expected)
            rows.append([latex.escape(name[0].upper() + name[1:]), expected, *ends])
        caption = latex.typeset(f"{self.summary().headline}.")
        second = latex.table("forecast", caption, "lrcc", rows, self._conclusions()[1:])
        return f"{first}\n{second}" + latex.comments(x for x in self._notes if x not in assumed)

    def write(self, directory: Path, overwrite: bool) -> Path:
        """Write the page, the JSON, tables, references and the figure; return the page's path."""
        from ..plotting import plot_forecast  # slow to import
        from .writers.figures import render
        from .writers.files import write_folder

        caption = (
            "The expected number of bursts against the on-axis fluence threshold, with its 68% "
            "band. A line is faint where it extrapolates. Each point is a model's forecast for "
            "the planned survey, with the 68% range of its count."
        )
        pictures = {"forecast": render(caption, partial(plot_forecast, self.forecast))}
        keys = ["James2019"] + (["James2022"] if self.forecast.prediction is not None else [])
        texts = {
            "index.html": page.lay_out(self.summary(), pictures, self.inputs, self.seed),
            "table.tex": self._latex(),
            "references.bib": paper.bibtex(keys, self.surveys),
        }
        return write_folder(directory, texts, self.to_dict(), pictures, (), overwrite)


def _numbers(forecast: Forecast) -> dict[str, Any]:
    return {
        "expected": forecast.expected,
        "interval": forecast.confidence_interval(),
        "interval_95": forecast.confidence_interval(0.95),
    }
