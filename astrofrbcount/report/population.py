"""The report of ``astrofrbcount population``."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import QTable

from .._core.display import Row, counted, format_p, listing, printable, with_errors
from ..fitting.fit import fit_of
from ..population import PopulationFit
from ..population.cosmology.checks import verdicts
from ..population.cosmology.fit import exact_pvalue, population_rows
from . import latex
from .in_print import printed_notes
from .sections.base import parameters_as_dict, survey_notes, table_as_list
from .summary import Summary, TextTable
from .survey_slopes import (
    OwnSlope,
    assumed_calibration,
    local_slope_pictures,
    missing_bursts,
)
from .variants import dependence, variants_text
from .writers import page, paper, text

_FIGURES = ("redshift_dm", "energy_function", "profiles", "local_slope")
#: What a reader is told of each parameter, in plain text and in LaTeX. A name that starts with
#: log10 is quoted as its logarithm.
_MEANINGS = {
    "rate_density": (
        "log10 of the local rate above 1e39 erg (per Gpc3 per year)",
        r"$\log_{10} C$ (Gpc$^{-3}$ yr$^{-1}$ above $10^{39}$ erg)",
    ),
    "e_max": ("log10 of the cut-off energy (erg)", r"$\log_{10} E_\mathrm{max}$ (erg)"),
    "gamma": ("slope of the cumulative energy function", r"Energy slope $\gamma$"),
    "evolution": (
        "n, where the rate follows the star-formation rate to the power n",
        r"Evolution $n$ (rate $\propto$ SFR$^n$)",
    ),
    "spectral_index": ("spectral index of the rate", r"Spectral index of the rate, $s_\nu$"),
    "host_median": ("median DM of the hosts (pc/cm3)", r"Median host DM (pc cm$^{-3}$)"),
    "host_scatter": ("scatter of the hosts' DM (dex)", "Scatter of host DM (dex)"),
    "feedback": ("scatter of the cosmic DM, F", "Scatter of the cosmic DM, $F$"),
}


def _as_quoted(name: str, numbers: Any) -> tuple[float, float, float]:
    with np.errstate(divide="ignore"):
        value, low, high = np.log10(numbers) if _MEANINGS[name][0].startswith("log10") else numbers
    return value, low, high


def _shown(name: str) -> str:
    return f"log10 {name}" if _MEANINGS[name][0].startswith("log10") else name


def _cell(value: Any, form: str = ".3g") -> str:
    return "-" if value is np.ma.masked else format_p(value) if form == "p" else f"{value:{form}}"


@dataclass(frozen=True)
class PopulationReport:
    """A fit of the population, in each form that it is shown."""

    fit: PopulationFit
    slopes: dict[str, OwnSlope]
    #: The fits that leave something out, if they were made.
    variants: QTable | None
    warnings: list[str]
    inputs: list[dict[str, Any]]
    options: dict[str, Any]
    seed: int

    @cached_property
    def _rows(self) -> list[Row]:
        return population_rows(fit_of(self.fit))

    @property
    def _fixed(self) -> dict[str, float]:
        model = self.fit.model
        return {n: getattr(model, n).value for n in model.param_names if getattr(model, n).fixed}

    @property
    def _notes(self) -> list[str]:
        parts = [data.part for data in fit_of(self.fit).datasets]
        notes = [*self.fit.notes, *self.warnings, *survey_notes({x.name: x.survey for x in parts})]
        return list(dict.fromkeys([*notes, *assumed_calibration(parts)]))

    def _conclusions(self) -> list[str]:
        quoted = [
            f"{_shown(name)} = {with_errors(*_as_quoted(name, numbers))}"
            for name, *numbers, _ in self._rows
            if not np.isnan(numbers[0])
        ]
        lead = f"The best fit has {'; '.join(quoted)}, with 68% intervals. The table defines each."
        sentences = [lead] if quoted else []
        sentences += verdicts(self.fit.surveys, self.fit.pvalue, exact_pvalue(self.fit))
        if unbounded := [row[0] for row in self._rows if np.isnan(row[1])]:
            sentences.append(f"The data do not bound {listing(unbounded)}; quote only a limit.")
        sentences += [] if self.variants is None else [dependence(self.variants)]
        return sentences + missing_bursts(self.slopes)

    def _parameters(self) -> TextTable:
        rows = [["Parameter", "Meaning", "Value and 68% interval"]]
        rows += [
            [_shown(row[0]), _MEANINGS[row[0]][0], with_errors(*_as_quoted(row[0], row[1:4]))]
            for row in self._rows
        ]
        rows += [
            [_shown(name), _MEANINGS[name][0], f"{_as_quoted(name, [value] * 3)[0]:.4g} (fixed)"]
            for name, value in self._fixed.items()
        ]
        return TextTable("Parameters", rows, (0, 1, 2), "The parameters:")

    def _counts(self) -> TextTable:
        rows = [["Survey", "Bursts in exposure", "Expected", "p (count)", "Threshold correction"]]
        rows += [
            [printable(row["survey"]), _cell(row["seen"], ".0f"), _cell(row["expected"])]
            + [_cell(row["count_pvalue"], "p"), _cell(row["threshold_factor"], ".2f")]
            for row in self.fit.surveys
        ]
        legend = (
            "The expected counts are for the stated thresholds, and a small p-value means that "
            "the count disagrees. A threshold correction is the fitted threshold divided by the "
            "stated one."
        )
        return TextTable("Counts", rows, (0,), "Each survey's count:", legend)

    def _bursts(self) -> TextTable:
        rows = [["Survey", "Bursts", "Redshifts", "p (DM)", "p (S/N)"]]
        rows[0] += ["Measured alpha", "Predicted alpha"]
        for row in self.fit.surveys:
            slope = f"{_cell(row['alpha'], '.2f')} +/- {_cell(row['alpha_stderr'], '.2f')}"
            rows.append(
                [printable(row["survey"]), str(row["n"]), str(row["n_redshifts"])]
                + [_cell(row[name], "p") for name in ("dm_pvalue", "snr_pvalue")]
                + ["-" if row["alpha"] is np.ma.masked else slope, f"{row['alpha_predicted']:.2f}"]
            )
        legend = (
            "A small p-value means that the model does not fit. Alpha is the slope of a survey's "
            "cumulative counts against S/N."
        )
        return TextTable("Bursts", rows, (0,), "Each survey's listed bursts:", legend)

    def summary(self) -> Summary:
        fit, tables = self.fit, [self._parameters(), self._counts(), self._bursts()]
        if self.variants is not None:
            tables.append(variants_text(self.variants, _as_quoted))
        headline = (
            f"The population of bursts, fitted to {counted(fit.n, 'burst')} with "
            f"{counted(fit.n_redshifts, 'redshift')} from {counted(len(fit.surveys), 'survey')}"
        )
        notes = {"Notes": printed_notes(self._notes)} if self._notes else {}
        return Summary(headline, self._conclusions(), tables, notes)

    def __str__(self) -> str:
        return text.lay_out(self.summary())

    def to_dict(self) -> dict[str, Any]:
        fit = self.fit
        return {
            "seed": self.seed,
            "inputs": self.inputs,
            "options": self.options,
            "n_bursts": fit.n,
            "n_redshifts": fit.n_redshifts,
            "cosmology": fit.model.cosmology.name,
            "parameters": parameters_as_dict(self._rows),
            "fixed": self._fixed,
            "log_likelihood": fit.log_likelihood,
            "pvalue": fit.pvalue,
            "pvalue_stated_thresholds": exact_pvalue(fit),
            "surveys": table_as_list(fit.surveys),
            "slopes": {label: slope.to_dict() for label, slope in self.slopes.items()},
            "leave_one_out": None if self.variants is None else table_as_list(self.variants),
            "conclusions": self._conclusions(),
            "notes": self._notes,
        }

    def _latex(self) -> str:
        rows = [["Parameter", "Value"]]
        rows += [
            [_MEANINGS[row[0]][1], latex.with_errors(*_as_quoted(row[0], row[1:4]))]
            for row in self._rows
        ]
        rows += [
            [_MEANINGS[name][1], f"${latex.number(_as_quoted(name, [value] * 3)[0], 4)}$ (fixed)"]
            for name, value in self._fixed.items()
        ]
        caption = latex.escape(self.summary().headline)
        caption += r", with 68\% profile-likelihood intervals."
        first = latex.table("population", caption, "lc", rows, warnings=self._notes)
        rows = [["Survey", "$n$", "$n_z$", "Seen", "Expected", r"$p_\mathrm{DM}$"]]
        rows[0] += [r"$p_\mathrm{S/N}$", r"$\alpha$", r"$\alpha_\mathrm{model}$"]
        for counts, bursts in zip(self._counts().rows[1:], self._bursts().rows[1:], strict=True):
            cells = [*bursts[1:3], *counts[1:3], *bursts[3:]]
            rows.append([latex.escape(bursts[0]), *map(latex.cell, cells)])
        caption = (
            "Each survey lists $n$ bursts, of which $n_z$ have a redshift. Seen is the number "
            "found during its known exposure, and Expected is the model's number at the stated "
            "threshold. A small $p$ rejects the model for the survey's DMs or S/N. The last "
            "columns are the measured and the predicted slope of its cumulative counts."
        )
        notes = verdicts(self.fit.surveys, self.fit.pvalue, exact_pvalue(self.fit))
        notes += [] if self.variants is None else [dependence(self.variants)]
        notes += missing_bursts(self.slopes, remedies=False)
        return first + "\n" + latex.table("surveys", caption, "lrrrrcccc", rows, notes)

    def write(self, directory: Path, overwrite: bool) -> Path:
        """Write the page, the JSON, tables, references and figures; return the page's path."""
        from .. import plotting  # slow to import
        from .writers.figures import render
        from .writers.files import write_folder

        fit, found = self.fit, fit_of(self.fit)
        caption = (
            "Each survey's bursts, over the regions of redshift and extragalactic DM that hold "
            "50%, 90% and 99% of its detections. The dotted line is the mean cosmic DM. Ticks "
            "on the right mark bursts with no redshift."
        )
        pictures = {_FIGURES[0]: render(caption, lambda ax: plotting.plot_redshift_dm(fit, ax=ax))}
        if found.problem.is_counted:
            caption = "The local rate of bursts above each energy, with its 68% and 95% bands."
            pictures[_FIGURES[1]] = render(
                caption, lambda ax: plotting.plot_energy_function(fit, ax=ax)
            )
        if fit.parameters:
            caption = "Each parameter's profile likelihood. The lines mark 68% and 95% intervals."
            pictures[_FIGURES[2]] = render(caption, lambda ax: plotting.plot_profiles(fit, ax=ax))
        pictures |= local_slope_pictures(self.slopes)
        surveys = {data.part.name: data.part.survey for data in found.datasets}
        keys = ["James2019", "James2022", "Macquart2020", "Madau2014"]
        texts = {
            "index.html": page.lay_out(self.summary(), pictures, self.inputs, self.seed),
            "table.tex": self._latex(),
            "references.bib": paper.bibtex(keys, surveys),
        }
        write_folder(directory, texts, self.to_dict(), pictures, _FIGURES, overwrite)
        return directory.expanduser() / "index.html"
