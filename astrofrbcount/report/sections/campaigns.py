"""With several campaigns on one source: how many bursts an hour are there above each value?"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..._core import checks as check
from ..._core.display import Row, joined, p_equals, printable, statement, with_errors
from ..._core.notes import as_note, noting
from ...exceptions import InputError
from ...inference.fit_result import model_label, rows_of
from ...stats.verdicts import SIGNIFICANCE
from .. import latex
from ..findings import Findings
from ..runner import AnalysisRunner
from .base import Plot, Section, TextTable, parameters_as_dict, table_as_list
from .bursts import left_out

if TYPE_CHECKING:
    from ...population import CampaignsFit

#: The models to try in turn if the power law is rejected; those in one tuple are equally simple.
_CURVES = (("lognormal", "cutoff"), ("broken",))
#: What the last columns of the table of campaigns hold.
_MEANINGS = {
    "expected": "Expected is the number that the {} model predicts.",
    "activity": "Activity is the rate in the campaign's epoch, divided by the mean rate.",
    "calibration": "Calibration is the telescope's fluence scale, divided by the true one.",
}


@dataclass(eq=False)
class Campaigns(Section):
    #: The fit of each model that was tried, by its label; and the label of the one that is quoted.
    fits: dict[str, "CampaignsFit"]
    label: str
    #: Whether the intervals allow for clustering.
    has_log: bool
    #: The hours that the log lists, in which simultaneous observations count separately.
    listed_hours: float

    key = "campaigns"
    figure_names = ("campaigns",)

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self | None:
        if runner.watch is None:
            return None
        if found.sample.effects or runner.selection.get("s_cut", 1) != 1 or runner.find_threshold:
            text = "There is no joint fit of the campaigns, because it takes no selection options"
            runner.note("no_campaign_fit", text)
            return None
        from ...modeling.named import label_models  # slow to import
        from ...population.repeaters.campaign_fit import fit_watch

        rounds: Any = _CURVES if runner.models is None or runner.models is True else ()
        if chosen := not isinstance(runner.models, bool | None):
            given: Any = runner.models
            rounds = [(given if hasattr(given, "values") else label_models(given)).values()]
        fits: dict[str, CampaignsFit] = {}
        options = runner.activity_by, runner.calibration_error
        driver: Any = runner.driver | {"rng": check.generator(runner.driver["rng"])}
        for models in [["power_law"], *rounds]:
            for model in models:
                with noting([]), suppress(*([] if chosen or not fits else [InputError])):
                    count = runner.n_mc_samples or 999
                    fit = fit_watch(runner.watch, found.sample, model, *options, count, driver)
                    fits[model_label(fit)] = fit
            if not chosen and _acceptable(fits):
                break
        # Quote the best model that was asked for; or else the best that passes, or the power law.
        names = list(fits)[1:] if chosen else _acceptable(fits)
        label = max(
            names or list(fits)[:1],
            key=lambda name: fits[name].log_likelihood - len(fits[name].parameters),
        )
        runner.notes += fits[label].notes
        log = runner.watch.log.whole or runner.watch.log
        return cls(fits, label, runner.log is not None, 24 * log.exposure.sum())

    @property
    def fit(self) -> "CampaignsFit":
        return self.fits[self.label]

    @cached_property
    def _rows(self) -> list[Row]:
        return [row for row in rows_of(self.fit) if not row[0].startswith("amplitude")]

    @cached_property
    def _rates(self) -> list[tuple[Any, float, float, float]]:
        """The rate and its interval above the lowest and the highest threshold."""
        thresholds = self.fit.campaigns["threshold"]
        with noting([]):
            return [
                (x, *(rate.value for rate in (self.fit.rate(x), *self.fit.band(x))))
                for x in np.unique(thresholds[[np.argmin(thresholds), np.argmax(thresholds)]])
            ]

    def _verdict(self) -> str:
        fit, n = self.fit, len(self.fit.campaigns)
        data = f"the {n} campaigns together" if n > 1 else "the campaign"
        text = f"The {self.label} model {'fits' if _passes(fit) else 'does not fit'} {data} "
        text += f"(goodness of fit {p_equals(fit.pvalue or 1)})."
        rejected = [name for name, x in self.fits.items() if name != self.label and not _passes(x)]
        others = f" The data {'' if _passes(fit) else 'also '}reject these models"
        text += f"{others}: {joined(rejected)}." if rejected else ""
        if _passes(fit):
            return text
        steady = "within each epoch" if "activity" in fit.campaigns.colnames else "in all campaigns"
        text += f" These tests assume that the source was equally active {steady}"
        text += "" if self.has_log else ", and that its bursts are independent"
        text += ". If that is not so, they can reject a model whose shape is right."
        return f"{text} So these rejections alone do not exclude any shape of the counts."

    def _method(self) -> str:
        text = "The joint fit is by maximum likelihood, with no correction for a small sample. "
        text += "Its goodness of fit combines a test of the campaigns' counts with a "
        text += "Kolmogorov-Smirnov test of the bursts' values"
        by_day = ", and a model must also fail a test of whole days to be rejected"
        return f"{text}{by_day if self.has_log else ''}."

    def _clustering(self) -> str:
        if self.has_log:
            return (
                "The profile-likelihood intervals allow for clustering. They are widened if the "
                "observing days, with or without bursts, differ by more than chance."
            )
        return (
            "The profile-likelihood intervals assume Poisson arrivals, and are too narrow if the "
            "bursts cluster."
        )

    def sentences(self, found: Findings) -> list[str]:
        verdict = self._verdict()
        if not _passes(self.fit):
            verdict += (
                " The parameters of this joint fit follow for reference; do not quote them. "
                "To allow for changes in activity, add a column that labels each campaign's period "
                "of activity, and give its name as activity_by= (--activity-by)."
            )
        parameters = "; ".join(map(statement, self._rows))
        rates = joined(f"{with_errors(*rate)} per hour above {x:.4g}" for x, *rate in self._rates)
        model = "This joint fit" if _passes(self.fit) else f"The rejected {self.label} model"
        advice = " Quote this fit; the numbers below are checks." if _passes(self.fit) else ""
        return [
            verdict,
            f"{model} has {parameters}, with 68% intervals. Its burst rate is {rates}. "
            + self._clustering()
            + advice,
        ]

    def _table(self) -> list[list[str]]:
        table = self.fit.campaigns
        unit = getattr(table["threshold"], "unit", None)
        more = [name for name in _MEANINGS if name in table.colnames]
        rows = [
            ["Campaign", f"Threshold ({unit})" if unit else "Threshold", "Exposure (h)", "Found"]
        ]
        rows[0] += [name.capitalize() for name in more]
        for row in table_as_list(table):
            numbers = (f"{row[name]:.4g}" for name in ("threshold", "exposure", "seen"))
            rows.append([printable(row["campaign"]), *numbers, *(f"{row[x]:.3g}" for x in more)])
        return rows

    def tables(self, found: Findings) -> list[TextTable]:
        caption = "The number of bursts that each campaign found above its threshold:"
        legend = f"{self._legend()} {self._method()}"
        return [TextTable("Campaigns", self._table(), (0,), caption, legend)]

    def _legend(self) -> str:
        table = self.fit.campaigns
        model = self.label if _passes(self.fit) else f"rejected {self.label}"
        text = " ".join(text for name, text in _MEANINGS.items() if name in table.colnames)
        if (hours := table["exposure"].value.sum()) < 0.999 * self.listed_hours:
            text += (
                " Where rows of the log overlap, the time and the bursts count only for the most "
            )
            text += (
                f"sensitive observation. That reduces {self.listed_hours:.4g} h to {hours:.4g} h."
            )
        return text.format(model)

    def to_dict(self, found: Findings) -> dict[str, Any]:
        results = {
            "model": self.label,
            "parameters": parameters_as_dict(self._rows),
            "pvalue": self.fit.pvalue,
            "fits": _passes(self.fit),
            "pvalues": {name: fit.pvalue for name, fit in self.fits.items()},
            "rates": [
                {"above": x, "per_hour": rate, "interval": ends} for x, rate, *ends in self._rates
            ],
            "each": table_as_list(self.fit.campaigns),
        }
        return {self.key: results}

    def latex(self, found: Findings) -> str:
        heading, *body = self._table()
        rows = [list(map(latex.typeset, heading))]
        rows += [[latex.escape(name), *map(latex.cell, cells)] for name, *cells in body]
        text = f"Of the {len(found.bursts)} detections that are listed, {self.fit.n} are used. "
        lines = (re.sub(r": (.*?)( \[.*\])?$", r" (\1)", line) for line in left_out(found))
        notes = [f"{text}The fit leaves out {joined(lines)}"] if not found.counted.all() else []
        caption = "The campaigns, and the number of bursts that each found above its threshold. "
        caption += self._legend()
        first = latex.table("campaigns", caption, "l" + "r" * (len(heading) - 1), rows, notes)
        rows = latex.parameter_rows(self._rows)
        for x, *rate in self._rates:
            above = latex.typeset(f"{x:.4g}")
            rows.append([f"Rate above {above} (h$^{{-1}}$)", latex.with_errors(*rate)])
        caption = f"The joint fit of the {self.label} model to the bursts of all campaigns, "
        caption += r"with 68\% intervals."
        if not _passes(self.fit):
            caption += " The data reject this model, which is shown only for reference."
        if any(row[0].startswith("alpha") for row in self._rows):
            caption += r" A slope $\alpha$ is cumulative; the differential index is $\alpha-1$."
        if any(row[0].startswith("sigma") for row in self._rows):
            caption += r" A width $\sigma$ is in the natural logarithm."
        notes = [self._verdict(), f"{self._method()} {self._clustering()}"]
        twice = [note for note in found.notes if as_note(note).code == "simultaneous_campaigns"]
        warnings = list(dict.fromkeys([*self.fit.notes, *twice]))
        return first + "\n" + latex.table("campaignfit", caption, "lc", rows, notes, warnings)

    def plots(self, found: Findings) -> Iterator[Plot]:
        from ...plotting import plot_campaigns

        caption = (
            f"Each campaign's rate of bursts above each {found.quantity}, with 68% Poisson errors "
            f"or a 95% upper limit, and the joint fit of the {self.label} model with its 68% band."
        )
        yield Plot("campaigns", caption, partial(plot_campaigns, self.fit), True)


def _acceptable(fits: dict[str, "CampaignsFit"]) -> list[str]:
    """Return the models that pass their test; a curved one must also beat the power law."""
    from scipy.stats import chi2  # slow to import

    first = next(iter(fits.values()))

    def is_better(fit: "CampaignsFit") -> bool:
        extra = max(len(fit.parameters) - len(first.parameters), 1)
        return chi2.sf(2 * (fit.log_likelihood - first.log_likelihood), extra) <= SIGNIFICANCE

    return [name for name, x in fits.items() if _passes(x) and (x is first or is_better(x))]


def _passes(fit: "CampaignsFit") -> bool:
    return fit.pvalue is None or fit.pvalue > SIGNIFICANCE
