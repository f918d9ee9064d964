"""The report of ``astrofrbcount population``."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._core.display import Row, counted, format_p, joined, listing, printable, with_errors
from .._core.notes import Note, noting
from ..fitting.fit import fit_of
from ..inference.fit_result import rows_of
from ..inference.slope import SlopeFit
from ..population.cosmology.checks import count_verdicts, shape_verdicts, verdicts
from ..population.cosmology.fit import exact_pvalue
from ..population.cosmology.model import Population
from ..population.sky.counts import own_slope
from ..universe.detection import USUAL_WIDTHS
from ..universe.dispersion import HALO_DM
from . import latex
from .in_print import printed_notes
from .joint import JointReport
from .sections.base import Plot, parameters_as_dict, table_as_list
from .summary import Summary, TextTable
from .survey_slopes import how_fitted

_ENERGY_FUNCTION = (
    "The energy function is a Schechter function, dN/dE ~ E^(gamma - 1) exp(-E / e_max), so gamma "
    "is the cumulative slope well below the cut-off."
)
#: Each parameter's description, in plain text and in LaTeX. If the description starts with log10,
#: the parameter is quoted as its logarithm.
_MEANINGS = {
    "rate_density": (
        "log10 of the local rate above 1e39 erg (per Gpc3 per year)",
        r"Local rate, $\log_{10} C$ (Gpc$^{-3}$ yr$^{-1}$ above $10^{39}$ erg)",
    ),
    "e_max": (
        "log10 of the energy of the exponential cut-off (erg)",
        r"Exponential cut-off, $\log_{10} E_\mathrm{max}$ (erg)",
    ),
    "gamma": (
        "slope of the cumulative energy function, below the cut-off",
        r"Cumulative energy slope $\gamma$",
    ),
    "evolution": (
        "n, where the rate follows the star-formation rate to the power n",
        r"Evolution $n$ (rate $\propto$ SFR$^n$)",
    ),
    "spectral_index": (
        "beta, where the rate is proportional to frequency^beta",
        r"Spectral index $\beta$ (rate $\propto \nu^\beta$)",
    ),
    "host_median": (
        "median DM of the hosts in their rest frame (pc/cm3)",
        r"Median rest-frame host DM (pc cm$^{-3}$)",
    ),
    "host_scatter": (
        "standard deviation of log10 of the hosts' DM (dex)",
        "Scatter of host DM (dex)",
    ),
    "feedback": (
        "F, which sets the scatter of the cosmic DM",
        "Fluctuation parameter $F$ of the cosmic DM",
    ),
}


def _as_quoted(name: str, numbers: Any) -> tuple[float, float, float]:
    with np.errstate(divide="ignore"):
        value, low, high = np.log10(numbers) if _MEANINGS[name][0].startswith("log10") else numbers
    return value, low, high


def _shown(name: str) -> str:
    return f"log10 {name}" if _MEANINGS[name][0].startswith("log10") else name


def _cell(value: Any, form: str = ".3g") -> str:
    return "-" if value is np.ma.masked else format_p(value) if form == "p" else f"{value:{form}}"


class PopulationReport(JointReport):
    """The report of a fit of the population."""

    figure_names = ("redshift_dm", "energy_function", "profiles")
    _as_quoted, _heading = staticmethod(_as_quoted), staticmethod(_shown)

    @cached_property
    def _rows(self) -> list[Row]:
        return rows_of(self.fit)

    @property
    def _fixed(self) -> dict[str, float]:
        model = self.fit.model
        return {n: getattr(model, n).value for n in model.param_names if getattr(model, n).fixed}

    @property
    def _fitted_thresholds(self) -> str:
        """A clause to follow the words for the quoted fit; empty if all thresholds are exact."""
        is_fitted = np.ma.count(self.fit.surveys["threshold_factor"]) > 0
        return ", with its fitted fluence thresholds" if is_fitted else ""

    def _likelihood(self) -> str:
        """Return a sentence on which data the fit uses."""
        found = fit_of(self.fit)
        is_used = {
            "the bursts' DMs": any(np.isfinite(data.dm).any() for data in found.datasets),
            "their S/N values": any(data.part.survey.use_snr for data in found.datasets),
            "the known redshifts": self.fit.n_redshifts,
            "each survey's count in its known exposure": found.problem.is_counted,
        }
        used = (name for name in is_used if is_used[name])
        return f"The fit maximises the joint likelihood of {joined(used)}."

    def _selection(self) -> str:
        """Return sentences on what lowers a burst's S/N in the model of each survey."""
        surveys = {printable(x.part.name): x.part.survey for x in fit_of(self.fit).datasets}
        tabulated = [name for name, x in surveys.items() if x.dm_sensitivity is not None]
        text = "Each survey's detections allow for its beam, the bursts' widths, the sampling time "
        text += "and DM smearing."
        for key, effect in (("sampling_time", "sampling"), ("channel_width", "DM smearing")):
            lacking = [n for n, x in surveys.items() if getattr(x, key) is None]
            if lacking := [name for name in lacking if name not in tabulated]:
                text += f" However, {effect} is left out for {joined(lacking)}, for want of a "
                text += f"{key.replace('_', ' ')}."
        if tabulated:
            text += f" For {joined(tabulated)}, a table of sensitivity against DM takes the place "
            text += "of all but the beam."
        return text

    @property
    def _notes(self) -> list[str]:
        losses = fit_of(self.fit).datasets[0].response.losses
        text = f"{self._likelihood()} {_ENERGY_FUNCTION} "
        text += f"The fit assumes the {self.fit.model.cosmology.name} cosmology, "
        text += "a DM of "
        text += f"{HALO_DM:g} pc/cm3 for the Milky Way's halo, and bursts with "
        text += str(replace(losses, widths=USUAL_WIDTHS) if losses.widths is None else losses)
        text += ". These widths are in the observer's frame"
        text += ", and are taken to include any scattering" if losses.scattering is None else ""
        borrowed = ["the halo's DM", *(["the widths"] if losses.widths is None else [])]
        defaults = {name: getattr(Population, name).default for name in self._fixed}
        if defaults and defaults == self._fixed:
            borrowed.append("the values of the fixed parameters")
        text += f". The model's form, with {joined(borrowed)}, is from James et al. (2022, MNRAS "
        text += "509, 4775 and 516, 4862)"
        text += ". It has the star-formation history of Madau & Dickinson (2014), the cosmic DM "
        text += "of Macquart et al. (2020), and a log-normal distribution of host DM. "
        text += f"{self._selection()} The local rate is at redshift zero and 1300 MHz, and "
        text += "energies are isotropic-equivalent, for a bandwidth of 1 GHz"
        return [Note("assumptions", text), *super()._notes]

    def _conclusions(self) -> list[str]:
        quoted = [
            f"{_shown(name)} = {with_errors(*_as_quoted(name, numbers))}"
            for name, *numbers, _ in self._rows
            if not np.isnan(numbers[0])
        ]
        lead = f"The best fit has {'; '.join(quoted)}. These are 68% intervals, and the table "
        lead += "below gives each parameter's meaning and unit."
        sentences = [lead] if quoted else []
        sentences += verdicts(self.fit.surveys, self.fit.pvalue, exact_pvalue(self.fit))
        if unbounded := [row[0] for row in self._rows if np.isnan(row[1])]:
            sentences.append(f"The data do not bound {listing(unbounded)}; quote only a limit.")
        return sentences + self._checks()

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
        rows = [
            ["Survey", "Bursts in exposure", "Expected", "p (count)", "Fitted/stated threshold"]
        ]
        rows += [
            [printable(row["survey"]), _cell(row["seen"], ".0f"), _cell(row["expected"])]
            + [_cell(row["count_pvalue"], "p"), _cell(row["threshold_factor"], ".2f")]
            for row in self.fit.surveys
        ]
        legend = "Only the bursts that were found during a survey's known exposure measure the "
        legend += "rate. " + (
            "The quoted parameters are from a fit that treats fluence thresholds as uncertain, "
            "and the last column is the fitted threshold divided by the stated one. The expected "
            "counts are from a second fit of all surveys, with the thresholds held at their stated "
            "values. A small p means that a survey's count disagrees with that fit."
            if self._fitted_thresholds
            else "The expected counts take the stated thresholds and exposures as exact. A small "
            "p means that a survey's count disagrees with the model."
        )
        rows = rows if self._fitted_thresholds else [row[:-1] for row in rows]
        return TextTable("Counts", rows, (0,), "Each survey's count:", legend)

    @cached_property
    def _own_fits(self) -> list[SlopeFit | None]:
        """Each survey's slope, from the bursts that the fit uses."""
        parts = (data.part for data in fit_of(self.fit).datasets)
        with noting([]):  # the fit has given any warning already
            return [own_slope(part) if part.survey.use_snr else None for part in parts]

    @cached_property
    def _measured(self) -> list[tuple[float, float, float] | None]:
        with noting([]):
            return [(x.alpha, *x.confidence_interval()) if x else None for x in self._own_fits]

    @property
    def _what_is_measured(self) -> str:
        return (
            "the maximum-likelihood slope of a survey's cumulative counts against each burst's S/N "
            f"divided by its threshold, {how_fitted(self._own_fits)}, with its 68% interval"
        )

    def _bursts(self) -> TextTable:
        rows = [["Survey", "Bursts", "Redshifts", "p (DM)", "p (S/N)"]]
        rows[0] += ["Measured alpha", "Predicted alpha"]
        for row, measured in zip(self.fit.surveys, self._measured, strict=True):
            slope = with_errors(*measured) if measured else "-"
            rows.append(
                [printable(row["survey"]), str(row["n"]), str(row["n_redshifts"])]
                + [_cell(row[name], "p") for name in ("dm_pvalue", "snr_pvalue")]
                + [slope, f"{row['alpha_predicted']:.2f}"]
            )
        legend = (
            "The p-values are from Kolmogorov-Smirnov tests, and are not corrected for their "
            f"number. A small one would reject the quoted fit{self._fitted_thresholds}. The "
            f"measured alpha is {self._what_is_measured}.{self._thresholds()}"
        )
        return TextTable("Bursts", rows, (0,), "Each survey's listed bursts:", legend)

    def summary(self) -> Summary:
        fit, tables = (
            self.fit,
            [self._parameters(), self._counts(), self._bursts(), *self._refits()],
        )
        headline = (
            f"The population of bursts, fitted to {counted(fit.n, 'burst')} with "
            f"{counted(fit.n_redshifts, 'redshift')} from {counted(len(fit.surveys), 'survey')}"
        )
        notes = {"Notes": printed_notes(self._notes)} if self._notes else {}
        return Summary(headline, self._conclusions(), tables, notes)

    def _results(self) -> dict[str, Any]:
        fit = self.fit
        return {
            "n_redshifts": fit.n_redshifts,
            "cosmology": fit.model.cosmology.name,
            "parameters": parameters_as_dict(self._rows),
            "fixed": self._fixed,
            "log_likelihood": fit.log_likelihood,
            "pvalue": fit.pvalue,
            "pvalue_stated_thresholds": exact_pvalue(fit),
            "surveys": table_as_list(fit.surveys),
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
        first = latex.table("population", caption, "lc", rows, *self._footnotes())
        tables = [first, self._latex_counts()] if fit_of(self.fit).problem.is_counted else [first]
        rows = [["Survey", "Bursts", "Redshifts", r"$p_\mathrm{DM}$", r"$p_\mathrm{S/N}$"]]
        rows[0] += [r"$\alpha$", r"$\alpha_\mathrm{model}$"]
        for slope, (name, *cells) in zip(self._measured, self._bursts().rows[1:], strict=True):
            rows.append([latex.escape(name), *map(latex.cell, cells)])
            rows[-1][-2] = latex.with_errors(*slope) if slope else "--"
        caption = (
            "Each survey's listed bursts, compared with the fit in "
            f"Table~\\ref{{tab:population}}{self._fitted_thresholds}. A small Kolmogorov--Smirnov "
            "probability $p$ rejects the model for the survey's DMs or S/N. "
            f"$\\alpha$ is {latex.escape(self._what_is_measured)}, and "
            f"$\\alpha_\\mathrm{{model}}$ is the predicted slope.{latex.escape(self._thresholds())}"
        )
        notes = shape_verdicts(self.fit.surveys) + self._rests_on()
        notes += self._missing(name_options=False)
        return "\n".join([*tables, latex.table("surveys", caption, "lrrcccc", rows, notes)])

    def _latex_counts(self) -> str:
        counts = self._counts()
        notes = count_verdicts(self.fit.surveys, self.fit.pvalue, exact_pvalue(self.fit))
        rows = [["Survey", "Bursts in", "Expected at", "$p$", "Threshold"]]
        rows += [["", "exposure", "stated threshold", "", "ratio"]]
        rows += [[latex.escape(name), *map(latex.cell, cells)] for name, *cells in counts.rows[1:]]
        rows = [row[: len(rows[-1])] for row in rows]
        caption = latex.escape(f"Each survey's count. {counts.legend}")
        return latex.table("counts", caption, "lrrrr"[: len(rows[0])], rows, notes, headings=2)

    def _energies(self) -> str:
        """Return a sentence on the energies of the bursts that have a redshift."""
        logs = np.hstack([data.log_energies for data in fit_of(self.fit).datasets])
        if not len(logs):
            return ""
        ends = dict.fromkeys(f"{np.exp(x):.0e}".replace("+", "") for x in (min(logs), max(logs)))
        return (
            f" The S/N values of {counted(len(logs), 'burst')} with a redshift correspond to "
            f"{' to '.join(ends)} erg, at the stated on-axis fluence thresholds. A burst that was "
            "off axis, or wider than those thresholds assume, had more energy."
        )

    def _citations(self) -> list[str]:
        return ["James2019", "James2022", "James2022b", "Macquart2020", "Madau2014"]

    def _plots(self) -> Iterator[Plot]:
        from ..plotting import plot_energy_function, plot_profiles, plot_redshift_dm  # slow

        caption = (
            "Extragalactic DM against redshift. The points are each survey's bursts with a "
            "redshift, and the ticks on the right are those with none. From dark to light, the "
            "shading holds 50%, 90% and 99% of the detections that the model predicts. The "
            "extragalactic DM excludes the Milky Way's disc and halo. The dotted line is the mean "
            "cosmic DM, which excludes the host too."
        )
        yield Plot("redshift_dm", caption, partial(plot_redshift_dm, self.fit))
        if fit_of(self.fit).problem.is_counted:
            caption = (
                "The fitted Schechter function: the rate of bursts above each energy at redshift "
                "zero, with its 68% and 95% bands. The curve extrapolates the model at energies "
                f"far from those of the detected bursts.{self._energies()}"
            )
            yield Plot("energy_function", caption, partial(plot_energy_function, self.fit))
        if self.fit.parameters:
            caption = "Each parameter's profile likelihood. "
            caption += "Its 68% and 95% intervals end where the curve crosses the dotted lines."
            yield Plot("profiles", caption, partial(plot_profiles, self.fit))
