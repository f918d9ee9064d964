"""The report of ``astrofrbcount sky``."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._core.checks import JY_MS
from .._core.display import (
    UpperBound,
    as_row,
    counted,
    format_p,
    joined,
    p_equals,
    printable,
    quote,
    statement,
    with_errors,
)
from .._core.notes import as_note
from ..fitting.fit import fit_of
from ..inference.fit_result import rows_of
from ..modeling.named import label_of, name_in_a_sentence
from ..population.sky.counts import power_law_slope, power_law_thresholds
from ..population.sky.rate import convention_of, origin_of_slope, rate_with_errors
from ..stats.verdicts import SIGNIFICANCE, holm
from . import latex
from .in_print import printed_notes
from .joint import JointReport
from .sections.base import Plot, parameters_as_dict, rate_as_dict, survey_notes
from .sections.slopes import slope_citations
from .summary import Summary, TextTable
from .survey_slopes import how_fitted

_EFFICIENCY = (
    " The efficiency is the fraction of bursts that is not lost; the rates are corrected for it."
)


class SkyReport(JointReport):
    """The report of one model of the sky's counts."""

    figure_names = ("sky_rate", "break_profile")

    @property
    def model(self) -> str:
        return self.options["model"]

    @property
    def _notes_of_rates(self) -> list[str]:
        return [
            note.about(name)
            for name, rate in self.fit.rates.items()
            for note in map(as_note, rate.notes)
            if note not in (self.slopes[name].survey.caveat, *self.slopes[name].survey.notes)
            and note.code != "no_losses"  # the fit already has this note
        ]

    @property
    def _notes(self) -> list[str]:
        return super()._notes + self._notes_of_rates

    @property
    def _will_do(self) -> bool | None:
        """Whether a single power law is adequate; None if the test could not tell."""
        pvalue = self.fit.pvalue
        if pvalue is None or (isinstance(pvalue, UpperBound) and pvalue > SIGNIFICANCE):
            return None
        return bool(pvalue > SIGNIFICANCE)

    def _test(self) -> list[str]:
        """Return a sentence on whether a single power law is adequate, if that was tested."""
        fit, name = self.fit, name_in_a_sentence(self.model)
        if fit.pvalue is None:
            return []
        if self._will_do is None:
            return ["There are too few replicates to say whether one power law fits."]
        # fit.statistic is not quoted, because the p-value can be that of the binned statistic.
        test = f"({p_equals(fit.pvalue)}, from a likelihood-ratio test calibrated by simulation)"
        data = "the S/N values" + (
            " and each survey's count in its known exposure"
            if fit_of(fit).problem.is_counted
            else ""
        )
        verdict = "does not fit significantly better" if self._will_do else "fits better"
        return [
            f"{name[0].upper()}{name[1:]} {verdict} than a single power law {test}. The best "
            f"single power law has alpha = {quote(power_law_slope(fit))} (68% interval), from a "
            f"joint fit to {data}."
        ]

    def _amplitude(self, spell: Callable[[str], str] = str) -> str:
        """Return a sentence on what the amplitude is, if there is one."""
        fit, family = fit_of(self.fit), fit_of(self.fit).family
        if not fit.problem.is_counted:
            return ""
        where = (*family.references, *family.scales)[0]
        at = spell(where) if where in self.fit.parameters else f"{fit.parameters[where]:.3g} Jy ms"
        return f" The amplitude is the all-sky rate above {at}."

    def _no_break(self) -> str:
        text = "These data do not locate a break, so the broken law's parameters are not quoted."
        if self._will_do is not False:
            return text
        faint, bright = self.fit.model.local_slope([1e-6, 1e6] * JY_MS)
        shape = "flatter" if faint > bright else "steeper"
        return f"The counts are {shape} for faint bursts than for bright ones. {text}"

    def _power_law_tests(self) -> str:
        """Return sentences on the surveys' own tests of a power law, if any p-value is small."""
        pvalues = {printable(n): x.goodness.pvalue for n, x in self.slopes.items() if x.goodness}
        if len(pvalues) < 2 or min(pvalues.values()) > SIGNIFICANCE:
            return ""
        rejected = joined(holm(pvalues)) or "none of them"
        return (
            " The p-values are not corrected for the number of surveys. After Holm's correction, "
            f"the Kolmogorov-Smirnov test rejects a single power law for {rejected}."
        )

    def _conclusions(self) -> list[str]:
        quoted = "; ".join(map(statement, rows_of(self.fit)))
        model = f"The {label_of(self.model)} model has {quoted}, with 68% intervals."
        model = model + self._amplitude() if quoted else self._no_break()
        return [*self._test(), model, *self._checks()]

    def _slopes(self) -> TextTable:
        rows = [["Survey", "Bursts with S/N", "Slope alpha", "p (power law)"]]
        rows[0] += ["p (faint end)", "p (bright end)"]
        for name, slope in self.slopes.items():
            numbers = list(slope.to_dict().values())[3:]
            rows.append([printable(name), str(slope.n)])
            rows[-1] += [with_errors(*slope.with_errors) if slope.fit else "-"]
            rows[-1] += ["-" if pvalue is None else format_p(pvalue) for pvalue in numbers]
        legend = (
            "The intervals are 68%. The tests of the two ends compare the slope "
            "of the faintest or the brightest tenth of the bursts with that of the middle 80%, and "
            "a small p suggests that bursts are missing there. A small p (power law) rejects a "
            "single power law, by the Kolmogorov-Smirnov test."
        )
        legend += self._power_law_tests() + self._thresholds() + self._frequencies()
        return TextTable("Slopes", rows, (0,), "Each survey's own slope, from its S/N:", legend)

    def _frequencies(self) -> str:
        """Return a sentence on the frequencies used. A paper's table leaves it to the author."""
        each = [
            f"{survey.frequency:.0f} for {printable(name)}"
            for name, survey in self._surveys.items()
            if survey.frequency is not None
        ]
        text = f" The surveys' files or descriptions give frequencies of {joined(each)}. These are "
        text += "inputs to the calculation, so quote a survey's band from its own paper."
        return text if each else ""

    def _effective(self) -> str:
        """Return the definition of the effective threshold."""
        text = "the fluence that a burst needs to be detected at its position in the beam"
        if any(rate.share_kept is not None for rate in self.fit.rates.values()):
            text += ", after the losses that the notes describe"
        text += ", as an arithmetic mean over the detections expected for the survey's slope. "
        text += "It is far above the on-axis threshold if many bursts arrive in side lobes."
        rates = self.fit.rates
        if on_axis := [printable(n) for n, x in rates.items() if x.effective_threshold is None]:
            text += f" For {joined(on_axis)} that mean is infinite, so the on-axis one is given."
        return text

    def _errors_of_rates(self) -> str:
        text = "A rate's interval includes the errors of the count and the slope"
        if any(self.slopes[name].survey.calibration_error for name in self.fit.rates):
            text += ", and that of the threshold where one was stated."
        else:
            text += ", but not that of the threshold."
        if few := [
            printable(n) for n, x in self.fit.rates.items() if origin_of_slope(x) != "fitted"
        ]:
            text += f" For {joined(few)} the S/N values give no usable slope, so the slope of the "
            text += "best single power law is used, without its error."
        return text

    def _rates(self) -> list[TextTable]:
        if not self.fit.rates:
            return []
        rows = [["Survey", "Bursts in exposure", "Effective threshold (Jy ms)"]]
        rows[0] += ["Rate (per sky per day)", "Efficiency"]
        for name, rate in self.fit.rates.items():
            limit = f"< {rate.upper_limit().value:.3g}"
            rows.append([printable(name), str(rate.n), f"{rate.fluence.value:.3g}"])
            rows[-1] += [with_errors(*rate_with_errors(rate)) if rate.n else limit]
            rows[-1] += ["" if rate.share_kept is None else f"{rate.share_kept:.2f}"]
        legend = (
            f"Each rate is for bursts above the effective threshold. That is {self._effective()} "
            "It is calculated from the stated on-axis threshold, which the notes list. The rate "
            "uses the survey's own slope, and only the bursts that were found during its known "
            f"exposure. The rates are {convention_of(rate)}. {self._errors_of_rates()}"
        )
        if any(row[-1] for row in rows[1:]):
            legend += _EFFICIENCY
        else:
            rows = [row[:-1] for row in rows]
        rates = TextTable("Rates", rows, (0,), "Each survey's own all-sky rate:", legend)
        return [rates, *self._calibrations()]

    def _calibrations(self) -> list[TextTable]:
        """Return a table of where each joint fit puts the thresholds that are uncertain."""
        fits = {"power_law": power_law_thresholds(self.fit), self.model: self.fit.threshold_factors}
        rows = [["Survey", *(f"With the {label_of(name)} model" for name in fits)]]
        for name in (x for x in self.fit.threshold_factors if x in self._in_the_fit):
            rows.append([printable(name), *(f"{factors[name]:.2f}" for factors in fits.values())])
        caption = "Fitted/stated threshold in the joint fits:"
        legend = (
            "Every joint fit treats these surveys' fluence thresholds as uncertain. The numbers "
            "are its fitted thresholds divided by the stated ones. The surveys' own rates do not "
            "use them."
        )
        return [TextTable("Thresholds", rows, (0,), caption, legend)] if len(rows) > 1 else []

    def summary(self) -> Summary:
        fit, surveys = self.fit, counted(len(fit_of(self.fit).datasets), "survey")
        where = "" if fit.frequency is None else f" at {fit.frequency:.5g}"
        headline = f"The cumulative all-sky counts N(>F) against fluence F{where}, from {fit.n} "
        headline += f"detections in {surveys}"
        tables = [self._slopes(), *self._rates(), *self._refits(name_in_a_sentence(self.model))]
        notes = {"Notes": printed_notes(self._notes)}
        return Summary(headline, self._conclusions(), tables, notes)

    def _results(self) -> dict[str, Any]:
        fit, found = self.fit, fit_of(self.fit)
        surveys = {
            part.name: {
                "n": part.sample.n if part.sample else 0,
                "reference": part.survey.reference,
                "threshold_factor": fit.threshold_factors.get(part.name),
                "rate": rate_as_dict(fit.rates[part.name]) if part.name in fit.rates else None,
            }
            for part in found.datasets
        }
        unquoted = [as_row(n, x * np.nan, [x * np.nan] * 2) for n, x in fit.parameters.items()]
        return {
            "frequency_mhz": fit.frequency,
            "spectral_index": fit.model.meta.get("spectral_index"),
            "surveys": surveys,
            "model": {
                "name": self.model,
                "parameters": parameters_as_dict(rows_of(fit) or unquoted),
                "reference_jy_ms": {n: found.parameters[n] for n in found.family.references},
                "log_likelihood": fit.log_likelihood,
                "break_located": None if fit.profile is None else fit.located,
            },
            "power_law": {
                "alpha": power_law_slope(fit)[1],
                "interval": power_law_slope(fit)[2:4],
                "log_likelihood": fit.log_likelihood_power_law,
                "statistic": fit.statistic,
                "pvalue": fit.pvalue,
                "will_do": self._will_do,
            },
        }

    def _latex(self) -> str:
        quoted = rows_of(self.fit)
        assumed, warnings = self._footnotes()
        ends = self._missing(name_options=False)
        notes = [*assumed, " ".join([*self._test(), *([] if quoted else [self._no_break()])])]
        notes = [*filter(None, notes), *self._rests_on()]
        where = "" if self.fit.frequency is None else f" at {self.fit.frequency:.5g}"
        if self.fit.rates:
            # The surveys' caveats, and the warnings about their files, concern the slopes.
            of_rates = [*self.fit.notes, *self._notes_of_rates]
            of_rates += survey_notes(self._surveys, caveats=False)
            tables = [self._latex_slopes(ends, [x for x in warnings if x not in of_rates])]
            tables += [self._latex_rates(where, notes, [x for x in warnings if x in of_rates])]
        else:
            tables = [self._latex_slopes(notes + ends, warnings)]
        if quoted:
            caption = rf"The {label_of(self.model)} model of the sky{where}, with 68\% intervals."
            caption += self._amplitude(latex.parameter)
            tables.append(latex.table("skymodel", caption, "lc", latex.parameter_rows(quoted)))
        return "\n".join(tables)

    def _latex_slopes(self, notes: list[str], warnings: list[str]) -> str:
        rows = [["Survey", "Bursts with S/N", r"$\alpha$", r"$p_\mathrm{KS}$"]]
        for name, slope in self.slopes.items():
            rows.append([latex.escape(name), str(slope.n)])
            rows[-1] += [latex.with_errors(*slope.with_errors) if slope.fit else "--"]
            rows[-1] += [latex.pvalue(slope.goodness.pvalue) if slope.goodness else "--"]
        caption = (
            "Each survey's cumulative slope $\\alpha$, with its 68\\% interval. It is fitted by "
            "maximum likelihood to each burst's S/N divided by its threshold, and is "
            f"{how_fitted(slope.fit for slope in self.slopes.values())}. $p_\\mathrm{{KS}}$ is the "
            "Kolmogorov--Smirnov probability of a single power law."
            + latex.escape(self._power_law_tests() + self._thresholds())
        )
        return latex.table("skyslopes", caption, "lrcc", rows, notes, warnings)

    def _latex_rates(self, where: str, notes: list[str], warnings: list[str]) -> str:
        rates = self.fit.rates
        rows = [["Survey", "Bursts in", r"$F_\mathrm{eff}$", r"$R(>F_\mathrm{eff})$"]]
        rows.append(["", "exposure", "(Jy ms)", r"(sky$^{-1}$ day$^{-1}$)"])
        for name, rate in rates.items():
            limit = f"$<{latex.number(rate.upper_limit().value)}$"
            rows.append([latex.escape(name), str(rate.n), f"${latex.number(rate.fluence.value)}$"])
            rows[-1] += [latex.with_errors(*rate_with_errors(rate)) if rate.n else limit]
        caption = (
            f"Each survey's own all-sky rate $R${where} of bursts above $F_\\mathrm{{eff}}$, with "
            f"its 68\\% interval. $F_\\mathrm{{eff}}$ is {latex.escape(self._effective())}"
        )
        if not all(rate.n for rate in rates.values()):
            caption += " Upper limits are 95\\%."
        caption += f" The rates are {convention_of(rate)}. "
        caption += latex.footnote(self._errors_of_rates()).removesuffix(r"\par")
        return latex.table("skyrates", caption, "lrrr", rows, notes, warnings, headings=2)

    def _citations(self) -> list[str]:
        return slope_citations([slope.sample for slope in self.slopes.values() if slope.sample])

    def _plots(self) -> Iterator[Plot]:
        from ..plotting import plot_break_profile, plot_sky_rate  # slow to import

        if (fit := self.fit).rates:
            models: dict[str, Any] = {"one power law": fit.power_law}
            if not self._will_do:
                label = label_of(self.model) + ("" if rows_of(fit) else " (break not located)")
                models = {label: fit} | (models if self.model != "power_law" else {})
            caption = (
                "Each survey's all-sky rate at its effective threshold, if its own slope holds at "
                "all fluences. The line through each point shows that slope, and the bands are "
                "68%. A line that spans the figure is a joint fit of all surveys. It is fitted to "
                "their numbers of bursts and S/N values, and not to these points."
            )
            if not self._will_do and self.model != "power_law":
                caption += " So a good curved model can miss a point near which it bends."
            if not (self._will_do or rows_of(fit)):
                caption += (
                    " The break and the two slopes are drawn at their best fit, but the data "
                )
                caption += "allow many other values, so do not read them from this figure."
            yield Plot("sky_rate", caption, partial(plot_sky_rate, fit.rates, models=models))
        if fit.profile is not None:
            caption = (
                "The log-likelihood of the broken power law against the fluence of its break, "
                "relative to the maximum. The dashed line is the best single power law. "
            )
            caption += (
                "The break's 95% interval spans the fluences where the curve is above the dotted "
                "line."
                if fit.located
                else "The data do not locate a break, so the curve gives no interval for it."
            )
            yield Plot("break_profile", caption, partial(plot_break_profile, fit))
