"""Which model describes the counts best, and does it fit?"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..._core.display import p_equals, quotable, statement
from ..._core.notes import noting
from ..._core.types import Array
from ...exceptions import InputError
from ...inference.comparison import (
    ModelComparison,
    compare_fits,
    compared_fits,
    comparison_rows,
    comparison_title,
    fit_models,
    printed_name,
    pvalue_of_best,
    table_pvalue,
)
from ...inference.counts import CountsFit, calibrated
from ...inference.fit_result import rows_of
from ...inference.slope import checked_groups
from ...stats.verdicts import SIGNIFICANCE
from .. import latex
from ..findings import Findings
from ..runner import AnalysisRunner
from .base import Plot, Section, TextTable, parameters_as_dict
from .slopes import Slopes

if TYPE_CHECKING:
    from ...modeling.sample_fit import SampleFit

#: With fewer bursts than this, only the usual models are tried by default.
_ENOUGH_FOR_ALL = 50
_CURVE_IS_BETTER = "a curved model fits better"


@dataclass(eq=False)
class Models(Section):
    comparison: ModelComparison
    #: The row of the best model: the power law's, unless a curve is significantly better.
    best: int
    #: The best model's fit with its intervals, if those could be simulated.
    fit: CountsFit | None

    key = "models"
    other_keys = ("best_model",)
    figure_names = ("models", "differential")

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self | None:
        if runner.watch is not None and found.sample.common_threshold is None:
            return None  # the section on campaigns compares the models, with the exposures
        if runner.models is False or (runner.models is None and found.value == "snr"):
            return None
        count = runner.replicates(found.sample.n, 2e6, 199, 999)
        try:
            with noting([]):  # the test of the power law has given the same warnings
                groups = found.sessions
                groups = None if groups is None else checked_groups(found.sample.pick(groups))
                comparison = compare_fits(_fits(runner, found), count, runner.driver, groups)
        except InputError as error:
            if runner.models is not None:
                raise
            runner.note("no_models", f"curved models were not compared: {error}")
            return None
        if goodness := found[Slopes].combined.goodness:  # the same test, with more replicates
            comparison.table["fit_pvalue"][0] = max(goodness.pvalue, 1 / (count + 1))
        best = list(comparison.table["model"]).index(comparison.best)
        fit = _with_intervals(runner, comparison, groups)
        if best:
            model = fit or comparison.models[comparison.best]
            found[Slopes].best_model = {printed_name(comparison.best): model}
        return cls(comparison, best, fit)

    @property
    def name(self) -> str:
        return str(self.comparison.table["model"][self.best])

    @property
    def fits(self) -> bool | None:
        """Whether the best model passes its test, if it has one."""
        pvalue = self.comparison.table["fit_pvalue"][self.best]
        return None if pvalue is np.ma.masked else bool(pvalue > SIGNIFICANCE)

    def _variable(self, found: Findings) -> str:
        """Return words for the variable of the curved models, if it is not the counted value."""
        of_ratios = any(fit.of_ratios for fit in list(compared_fits(self.comparison).values())[1:])
        return f" of {found.quantity} divided by its threshold" if of_ratios else ""

    def pvalues(self, found: Findings) -> dict[str, float]:
        several = len(self.comparison.table) > 1
        return {_CURVE_IS_BETTER: pvalue_of_best(self.comparison)} if several else {}

    def sentences(self, found: Findings) -> list[str]:
        from ...modeling.named import name_in_a_sentence

        table = self.comparison.table
        row, lowest = table[self.best], table[np.argmin(table["aic"])]
        if self.best:
            gain = table["aic"][0] - row["aic"]
            hint = "There is a hint that a curved model fits better"
            text = found.verdict(_CURVE_IS_BETTER, "A curved model fits better", hint, hint)
            text += (
                f" than a power law. The best is {name_in_a_sentence(self.name)}, whose AIC "
                f"is lower by {gain:.1f}."
            )
        elif lowest.index and lowest["pvalue"] is np.ma.masked:
            text = f"The {lowest['model']} model has the lowest AIC; no p-value could be simulated."
        else:
            text = "No curved model fits significantly better than the power law"
            text += ", so no curve is needed." if self.fits else "."
        if self.fits is False:
            none = (table["fit_pvalue"] <= SIGNIFICANCE).all()
            text += " But no model fits: even the best" if none else " But that model"
            pvalue = table_pvalue(self.comparison, self.best, "fit_pvalue") or 1
            text += f" is rejected (K-S {p_equals(pvalue)})."
            text += " It is only a rough description."
        elif self.fits and self.best:
            text += (
                " It passes the Kolmogorov-Smirnov (K-S) test of fit "
                f"({p_equals(row['fit_pvalue'])})."
            )
        sentences = [text + " These models describe the observed values, not the sky."]
        if self.best and self.fit is not None:
            quoted = list(map(statement, quotable(rows_of(self.fit))))
            of_s = self._variable(found)
            sentences.append(
                f"The best model ({printed_name(self.name)}{of_s}) has {'; '.join(quoted)}, with "
                "68% intervals."
            )
        return sentences

    def tables(self, found: Findings) -> list[TextTable]:
        rows, title = comparison_rows(self.comparison), comparison_title(self.comparison)
        return [TextTable("Models", rows, (0, 6), title)]

    def to_dict(self, found: Findings) -> dict[str, Any]:
        models = {}
        for row, (name, model) in zip(
            self.comparison.table, self.comparison.models.items(), strict=True
        ):
            models[name] = {key: row[key] for key in row.colnames[1:]}
            models[name]["parameters"] = dict(zip(model.param_names, model.parameters, strict=True))
        best = {
            "name": self.name,
            "of_ratio": bool(self._variable(found)),
            "curve_needed": bool(self.best),
            "fits": self.fits,
            "fit_pvalue": models[self.name]["fit_pvalue"],
            "method": self.fit and self.fit.method,
            "parameters": parameters_as_dict(rows_of(self.fit) if self.fit else ()),
        }
        return {self.key: models, "best_model": best}

    def latex(self, found: Findings) -> str:
        table = self.comparison.table
        rows = [["Model", "$k$", r"$\ln L$", r"$\Delta$AIC", "$p$", r"$p_{\mathrm{KS}}$"]]
        for row in table:
            pvalues = (
                table_pvalue(self.comparison, row.index, x) for x in ("pvalue", "fit_pvalue")
            )
            cells = [f"${row['log_likelihood']:.2f}$", f"{row['aic'] - table['aic'].min():.1f}"]
            cells += ["--" if p is None else latex.pvalue(p) for p in pvalues]
            rows.append(
                [latex.escape(printed_name(row["model"])), str(row["n_parameters"]), *cells]
            )
        caption = (
            f"Models of the counts{latex.escape(self._variable(found))}, each with $k$ shape "
            "parameters and log-likelihood $\\ln L$. A small $p$ means that the model fits better "
            "than a power law. A small Kolmogorov--Smirnov probability $p_{\\mathrm{KS}}$ rejects "
            "the model."
        )
        caption += "" if self.best else " No curved model is significantly better."
        text = latex.table("models", caption, "lrrrcc", rows)
        if self.fit is None or not self.best:
            return text
        rows = latex.parameter_rows(quotable(rows_of(self.fit)))
        caption = (
            rf"The best model, {latex.escape(printed_name(self.name) + self._variable(found))}, "
        )
        caption += r"with 68\% intervals. An amplitude is a number of bursts."
        if any(row[0].startswith("sigma") for row in rows_of(self.fit)):
            caption += r" A width $\sigma$ is in the natural logarithm."
        caption += " The K-S test rejects this model too." if self.fits is False else ""
        return text + "\n" + latex.table("bestmodel", caption, "lc", rows)

    def plots(self, found: Findings) -> Iterator[Plot]:
        from ...plotting import plot_model_comparison
        from ...plotting.counts import draw_counts

        caption = (
            "The counts in logarithmic bins, with Poisson errors, and the best model with its 68% "
            "band. Dotted lines are the parts of a mixture. The fit does not use the bins."
        )
        draw = partial(
            draw_counts,
            samples={None: found.sample},
            fits={},
            models={printed_name(self.name): self.fit or self.comparison.models[self.name]},
            exposure=found[Slopes].exposure,
            differential=True,
            residuals=True,
        )
        yield Plot("differential", caption, draw, leads=found.one_source or found.value != "snr")
        caption = "The cumulative counts and the compared models. The thick line is the best model."
        yield Plot(self.key, caption, partial(plot_model_comparison, self.comparison))


def _fits(runner: AnalysisRunner, found: Findings) -> dict[str, "SampleFit"]:
    """Fit the chosen models. The default is the usual ones, or all for a large non-S/N sample."""
    from ...modeling.named import MODELS

    chosen = None if isinstance(runner.models, bool) else runner.models
    fits = fit_models(chosen, found.sample)
    if chosen is None and found.value != "snr" and found.sample.n >= _ENOUGH_FOR_ALL:
        for name in [name for name in MODELS if name not in fits]:
            try:
                fits[name] = fit_models([name], found.sample)[name]
            except InputError as error:
                runner.note("model_left_out", f"the model {name} was left out: {error}")
    return fits


def _with_intervals(
    runner: AnalysisRunner, comparison: ModelComparison, groups: Array | None
) -> CountsFit | None:
    name = comparison.best
    try:
        with noting(runner.notes, name):
            count, driver = runner.n_mc_samples or 999, runner.driver
            return calibrated(compared_fits(comparison)[name], name, None, groups, count, driver)
    except InputError as error:
        runner.note("no_intervals", f"{name}: no intervals, because {error}")
        return None
