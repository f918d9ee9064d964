"""Does a curved model fit better than the power law?"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...exceptions import InputError
from ...inference.comparison import ModelComparison, compare_models
from ..findings import SIGNIFICANCE, Findings
from ..runner import AnalysisRunner, noting
from .base import Plot, Section, TextTable


@dataclass(eq=False)
class Models(Section):
    comparison: ModelComparison

    key = "models"
    figure_names = ("models",)

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self | None:
        if not (runner.models or (runner.models is None and found.value != "snr")):
            return None
        sample = found.sample
        count = runner.replicates(sample.n, 2e6, 99, 999)
        try:
            with noting([]):  # the test of the power law has given the same warnings
                return cls(compare_models(sample, n_mc_samples=count, **runner.driver))
        except InputError as error:
            if runner.models:
                raise
            runner.notes.append(f"curved models were not compared: {error}")
            return None

    def sentences(self, found: Findings) -> list[str]:
        table = self.comparison.table
        best = table[np.argmin(table["aic"])]
        gain = table["aic"][0] - best["aic"]
        if gain > 0 and best["pvalue"] is np.ma.masked:
            verdict = (
                f"The {best['model']} model has the lowest AIC; no p-value could be simulated."
            )
        elif gain > 0 and best["pvalue"] * (len(table) - 1) <= SIGNIFICANCE:
            verdict = f"A curved model fits better: {best['model']}, by {gain:.1f} in AIC."
        else:
            verdict = "No curved model fits significantly better than the power law."
        return [verdict + " Curved fits describe the observed values, not the sky."]

    def tables(self, found: Findings) -> list[TextTable]:
        return [TextTable("Models", self.comparison._rows(), (0, 5), self.comparison._title())]

    def to_dict(self, found: Findings) -> dict[str, Any]:
        models = {}
        for row, (name, model) in zip(
            self.comparison.table, self.comparison.models.items(), strict=True
        ):
            models[name] = {key: row[key] for key in row.colnames[1:]}
            models[name]["parameters"] = dict(zip(model.param_names, model.parameters, strict=True))
        return {self.key: models}

    def plots(self, found: Findings) -> Iterator[Plot]:
        from ...plotting import plot_model_comparison

        caption = "The counts and the compared models."
        yield Plot(self.key, caption, lambda ax: plot_model_comparison(self.comparison, ax=ax))
