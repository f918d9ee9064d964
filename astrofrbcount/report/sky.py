"""The report of ``astrofrbcount sky``."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from astropy.table import Table

from .._core.checks import JY_MS
from .._core.display import UpperBound, counted, format_p, p_equals, printable, quote, with_errors
from .._core.notes import as_note, noting
from .._core.sample import Sample
from .._core.validation import prepare
from ..exceptions import FitError, TooFewBurstsError
from ..fitting.fit import fit_of
from ..inference.goodness import goodness_of_fit
from ..inference.groups import split_sample
from ..inference.slope import SlopeFit, fit_sample
from ..modeling.named import label_of
from ..population import SkyCountsFit
from ..population.sky.counts import sky_rows
from ..population.sky.rate import rate_with_errors
from ..stats.verdicts import SIGNIFICANCE
from ..surveys import Survey
from . import latex
from .sections.base import parameters_as_dict, rate_as_dict
from .sections.slopes import slope_citations
from .summary import Summary, TextTable
from .writers import page, paper, text

_FIGURES = ("sky_rate", "break_profile")
_NO_BREAK = "These data do not locate a break"


class OwnSlope(NamedTuple):
    """One survey's S/N, on their own."""

    sample: Sample | None
    #: None where there are too few bursts.
    fit: SlopeFit | None
    #: Of the goodness of that fit.
    pvalue: float | None
    survey: Survey

    @property
    def n(self) -> int:
        return self.sample.n if self.sample else 0

    @property
    def with_errors(self) -> tuple[float, float, float]:
        assert self.fit is not None
        return self.fit.alpha, *self.fit.confidence_interval()


def own_slopes(
    table: Table, surveys: dict[str, Survey], seed: int, selection: Any, notes: list[str]
) -> dict[str, OwnSlope]:
    """Return each survey's slope and the test of its power law, by label.

    What they warn of is added to ``notes``.
    """
    slopes = {}
    samples = split_sample(table, prepare(table, None, **selection), "survey")
    for label, survey in surveys.items():
        sample, fit, pvalue = samples.get(label), None, None
        with suppress(TooFewBurstsError, FitError), noting(notes, label):
            if sample is not None:
                fit = fit_sample(sample)
                pvalue = goodness_of_fit(sample, n_mc_samples=999, rng=seed, progress=False).pvalue
        slopes[label] = OwnSlope(sample, fit, pvalue, survey)
    return slopes


@dataclass(frozen=True)
class SkyReport:
    """A fit of several surveys, in each form that it is shown."""

    fit: SkyCountsFit
    #: The model's name.
    model: str
    #: Of every survey, also of those that the model leaves out.
    slopes: dict[str, OwnSlope]
    #: What reading the files warned of.
    warnings: list[str]
    inputs: list[dict[str, Any]]
    options: dict[str, Any]
    seed: int

    @property
    def _notes(self) -> list[str]:
        of_rates: list[str] = [
            as_note(note).about(name)
            for name, rate in self.fit.rates.items()
            for note in rate.notes
            if as_note(note).code != "no_losses"  # the fit says that once for all
        ]
        of_rates += [
            f"{name}: {n}" for name, slope in self.slopes.items() for n in slope.survey.notes
        ]
        return list(dict.fromkeys([*self.fit.notes, *of_rates, *self.warnings, *self._caveats]))

    @property
    def _caveats(self) -> list[str]:
        caveats = {name: slope.survey.caveat for name, slope in self.slopes.items()}
        return [f"{name}: {caveat}" for name, caveat in caveats.items() if caveat]

    @property
    def _will_do(self) -> bool | None:
        """Whether one power law will do, if that was tested."""
        pvalue = self.fit.pvalue
        if pvalue is None or (isinstance(pvalue, UpperBound) and pvalue > SIGNIFICANCE):
            return None
        return bool(pvalue > SIGNIFICANCE)

    @property
    def _alpha(self) -> float:
        return float(self.fit.power_law.local_slope(1 * JY_MS))

    @property
    def _quotable(self) -> bool:
        return self.fit.profile is None or self.fit.located

    def _test(self) -> list[str]:
        """Return a sentence on whether one power law will do, if that was tested."""
        fit, alpha = self.fit, f"alpha = {self._alpha:.2f}"
        if fit.pvalue is None:
            return []
        if self._will_do is None:
            return ["There are too few replicates to say whether one power law will do."]
        test = f"the {label_of(self.model)} model gains D = {fit.statistic:.1f}, "
        test += p_equals(fit.pvalue)
        if self._will_do:
            return [f"One power law will do, with {alpha}: {test}."]
        return [f"One power law will not do: {test}. It would have {alpha}."]

    def _amplitude(self, spell: Callable[[str], str] = str) -> str:
        """Return a sentence on what the amplitude is, if there is one."""
        fit, family = fit_of(self.fit), fit_of(self.fit).family
        if not fit.problem.is_counted:
            return ""
        where = (*family.references, *family.scales)[0]
        at = "" if where in self.fit.parameters else f" = {fit.parameters[where]:.3g} Jy ms"
        return f" The amplitude is the all-sky rate above {spell(where)}{at}."

    def _conclusions(self) -> list[str]:
        quoted = "; ".join(f"{row[0]} = {quote(row)}" for row in sky_rows(self.fit))
        lead = f"The {label_of(self.model)} model, with 68% intervals"
        lead = lead if self._quotable else f"{_NO_BREAK}, so do not quote its fit"
        return [*self._test(), f"{lead}: {quoted}.{self._amplitude()}"]

    def _surveys(self) -> TextTable:
        rows = [
            ["survey", "n", "alpha", "K-S p", "counted", "Jy ms", "rate a day", "kept", "factor"]
        ]
        in_model = [part.name for part in fit_of(self.fit).datasets]
        for name, of_survey in self.slopes.items():
            cells = ["", "", "S/N alone" if name in in_model else "not in the model", ""]
            if (rate := self.fit.rates.get(name)) is not None:
                limit = f"< {rate.upper_limit().value:.3g}"
                cells = [str(rate.n), f"{rate.fluence.value:.3g}"]
                cells += [with_errors(*rate_with_errors(rate)) if rate.n else limit]
                cells += ["" if rate.share_kept is None else f"{rate.share_kept:.2f}"]
            slope = [
                with_errors(*of_survey.with_errors) if of_survey.fit else "",
                format_p(of_survey.pvalue) if of_survey.pvalue else "",
            ]
            factor = self.fit.threshold_factors.get(name)
            rows.append(
                [
                    printable(name),
                    str(of_survey.n),
                    *slope,
                    *cells,
                    f"{factor:.2f}" if factor else "",
                ]
            )
        filled = [i for i in range(len(rows[0])) if any(row[i] for row in rows[1:])]
        legend = (
            "n bursts have an S/N, whose slope is alpha; a small K-S p rejects a power law for "
            "them. Each rate is from those counted in the exposure: over the whole sky, above the "
            "survey's effective threshold in Jy ms (or its on-axis one, where that diverges). It "
            "is for the survey's own slope; if n is below 3, for that of one power law, with no "
            "error. Intervals are 68%. Kept is the share that survives the losses. Factor is the "
            "fitted threshold over the stated one; the rates do not use it."
        )
        return TextTable(
            "Surveys", [[row[i] for i in filled] for row in rows], (0,), "", legend, True
        )

    def summary(self) -> Summary:
        fit, surveys = self.fit, counted(len(fit_of(self.fit).datasets), "survey")
        where = "" if fit.frequency is None else f" at {fit.frequency:.5g}"
        headline = f"The sky's counts{where}, from {fit.n} bursts of {surveys}"
        notes = {"Notes": list(map(printable, self._notes))}
        return Summary(headline, self._conclusions(), [self._surveys()], notes)

    def __str__(self) -> str:
        return text.lay_out(self.summary())

    def to_dict(self) -> dict[str, Any]:
        fit = self.fit
        surveys = {
            part.name: {
                "n": part.sample.n if part.sample else 0,
                "reference": part.survey.reference,
                "threshold_factor": fit.threshold_factors.get(part.name),
                "rate": rate_as_dict(fit.rates[part.name]) if part.name in fit.rates else None,
            }
            for part in fit_of(fit).datasets
        }
        reference = {name: fit_of(fit).parameters[name] for name in fit_of(fit).family.references}
        return {
            "seed": self.seed,
            "inputs": self.inputs,
            "options": self.options,
            "n_bursts": fit.n,
            "frequency_mhz": fit.frequency,
            "spectral_index": fit.model.meta.get("spectral_index"),
            "surveys": surveys,
            "slopes": {
                name: {
                    "n": slope.n,
                    "alpha": slope.fit and slope.fit.alpha,
                    "interval": slope.fit and slope.with_errors[1:],
                    "pvalue": slope.pvalue,
                }
                for name, slope in self.slopes.items()
            },
            "model": {
                "name": self.model,
                "parameters": parameters_as_dict(sky_rows(fit)),
                "reference_jy_ms": reference,
                "log_likelihood": fit.log_likelihood,
                "break_located": None if fit.profile is None else fit.located,
            },
            "power_law": {
                "alpha": self._alpha,
                "log_likelihood": fit.log_likelihood_power_law,
                "statistic": fit.statistic,
                "pvalue": fit.pvalue,
                "will_do": self._will_do,
            },
            "conclusions": self._conclusions(),
            "notes": self._notes,
        }

    def _latex(self) -> str:
        rows = [["Survey", "$n$", r"$\alpha$", r"$p_\mathrm{KS}$", "$N$", r"$F_\mathrm{eff}$"]]
        rows[0].append(r"$R(>F_\mathrm{eff})$")
        rows.append([*[""] * 5, "(Jy ms)", r"(sky$^{-1}$ day$^{-1}$)"])
        for name, slope in self.slopes.items():
            cells = [latex.with_errors(*slope.with_errors) if slope.fit else "--"]
            cells += [latex.pvalue(slope.pvalue) if slope.pvalue else "--", "--", "--", "--"]
            if (rate := self.fit.rates.get(name)) is not None:
                limit = f"$<{latex.number(rate.upper_limit().value)}$"
                value = latex.with_errors(*rate_with_errors(rate)) if rate.n else limit
                cells[2:] = str(rate.n), f"${latex.number(rate.fluence.value)}$", value
            rows.append([latex.escape(name), str(slope.n), *cells])
        where = "" if self.fit.frequency is None else f" at {self.fit.frequency:.5g}"
        caption = (
            r"Each survey's cumulative slope, from the S/N of $n$ bursts; a small $p_\mathrm{KS}$ "
            rf"rejects one power law. Its all-sky rate{where} is above its effective threshold, "
            r"unless noted, from the $N$ bursts in its exposure. Intervals are 68\%, and limits "
            r"95\%."
        )
        notes = self._test() + ([] if self._quotable else [_NO_BREAK]) + self._caveats
        warnings = [note for note in self._notes if note not in notes]
        rates = latex.table("skyrates", caption, "lrccrrr", rows, notes, warnings, headings=2)
        if not self._quotable:
            return rates
        caption = rf"The {label_of(self.model)} model of the sky{where}, with 68\% intervals."
        caption += latex.with_powers(self._amplitude(latex.parameter))
        rows = latex.parameter_rows(sky_rows(self.fit))
        return rates + "\n" + latex.table("skymodel", caption, "lc", rows)

    def _bibtex(self) -> str:
        samples = [slope.sample for slope in self.slopes.values() if slope.sample]
        keys = [*slope_citations(samples), *(item.get("citation", "") for item in self.inputs)]
        return paper.bibtex(keys, {label: slope.survey for label, slope in self.slopes.items()})

    def write(self, directory: Path, overwrite: bool) -> Path:
        """Write the page, the JSON, tables, references and figures; return the page's path."""
        from ..plotting import plot_break_profile, plot_sky_rate  # slow to import
        from .writers.figures import render
        from .writers.files import write_folder

        fit, pictures = self.fit, {}
        if fit.rates:
            models: dict[str, Any] = {"one power law": fit.power_law}
            if not self._will_do:
                models = {label_of(self.model): fit} | (models if self.model != "power_law" else {})
            caption = (
                "Each survey's all-sky rate at its threshold in the table, with the 68% range "
                "that its own slope allows, and the model of them all."
            )
            pictures[_FIGURES[0]] = render(
                caption, lambda ax: plot_sky_rate(fit.rates, models=models, ax=ax)
            )
        if fit.profile is not None:
            caption = "The likelihood against the fluence of the break."
            pictures[_FIGURES[1]] = render(caption, lambda ax: plot_break_profile(fit, ax=ax))
        texts = {
            "index.html": page.lay_out(self.summary(), pictures, self.inputs, self.seed),
            "table.tex": self._latex(),
            "references.bib": self._bibtex(),
        }
        write_folder(directory, texts, self.to_dict(), pictures, _FIGURES, overwrite)
        return directory.expanduser() / "index.html"
