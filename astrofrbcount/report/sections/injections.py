"""What are the sky's true counts, through the search's injections?"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from ..._core.display import p_equals, with_errors
from ...exceptions import InputError
from .. import latex
from ..findings import Findings
from ..runner import AnalysisRunner
from .base import Plot, Section, attributes, rate_as_dict
from .slopes import Slopes

if TYPE_CHECKING:
    from ...population import InjectionFit, SkyRate

_CURVED = "the sky, through the injections: not one power law"


@dataclass(eq=False)
class Injected(Section):
    fit: "InjectionFit"
    #: The injections' file and number.
    source: dict[str, Any]

    key = "injections"
    figure_names = ("recovery", "injection_fit")

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self | None:
        if (injections := runner.injections) is None:
            if runner.population is not None or runner.fluence is not None:
                raise InputError(
                    "population= and fluence= are for a fit through injections; give injections="
                )
            return None
        from ...population import fit_injections  # slow to import
        from ...population.injections.injected import source_of

        fit = fit_injections(
            runner.table,
            injections=injections,
            population=runner.population,
            exposure=runner.exposure,
            fluence=runner.fluence,
            n_mc_samples=runner.n_mc_samples or 999,
            **runner.driver,
            **runner.selection,
        )
        runner.notes += fit.notes
        if found.sessions is not None:
            runner.note(
                "independent_bursts",
                "the fit through the injections treats the bursts as independent",
            )
        return cls(fit, source_of(injections) | attributes(injections, "n_drawn", "sky_fraction"))

    def pvalues(self, found: Findings) -> dict[str, float]:
        return {} if self.fit.pvalue is None else {_CURVED: self.fit.pvalue}

    def doubted(self, found: Findings) -> list[str]:
        # With injections, tests of the raw S/N count only as hints about the sky.
        return [name for name in found[Slopes].pvalues(found) if "power law" not in name]

    def sentences(self, found: Findings) -> list[str]:
        fit, raw = self.fit, found[Slopes].combined.fit
        text = (
            f"Corrected with the injections, the sky has alpha = {fit.alpha:.3f} +/- "
            f"{fit.stderr:.3f}"
        )
        text += "" if raw is None else f", where the raw S/N gives {raw.alpha:.3f}"
        text += f" ({fit.n_effective:.0f} effective injections). Quote this slope for the sky: "
        text += "the slopes and tests above are of the S/N alone."
        if fit.pvalue is not None:
            words = "One power law is rejected", "There is a hint of curvature", "A power law fits"
            text += f" {found.verdict(_CURVED, *words)} ({p_equals(fit.pvalue)})."
        if fit.rate is None:
            return [text]
        return [
            text,
            f"All-sky rate above {fit.rate.fluence:.4g}: "
            f"{with_errors(*_with_ends(fit.rate))} a day.",
        ]

    def to_dict(self, found: Findings) -> dict[str, Any]:
        fit = self.fit
        results = attributes(fit, "alpha", "stderr", "pvalue", "n", "n_effective")
        results |= {
            "interval": fit.confidence_interval(),
            "rate": fit.rate and rate_as_dict(fit.rate),
        }
        return {self.key: self.source | results}

    def latex(self, found: Findings) -> str:
        fit = self.fit
        rows = [["Quantity", "Value"]]
        rows.append(
            [r"$\alpha$ of the sky", latex.with_errors(fit.alpha, *fit.confidence_interval())]
        )
        if fit.rate is not None:
            fluence = latex.number(fit.rate.fluence.value, 4)
            above = rf"$R(>{fluence}$ Jy ms$)$ (sky$^{{-1}}$ day$^{{-1}}$)"
            rows.append([above, latex.with_errors(*_with_ends(fit.rate))])
        rows.append(["Effective injections", f"{fit.n_effective:.0f}"])
        caption = r"The sky's counts through the injections, with 68\% intervals."
        return latex.table("injections", caption, "lc", rows, warnings=fit.notes)

    def plots(self, found: Findings) -> Iterator[Plot]:
        from ...plotting import plot_injection_fit, plot_recovery

        caption = "The catalogue's S/N, and what the fitted sky predicts through the injections."
        yield Plot("injection_fit", caption, partial(plot_injection_fit, self.fit), True)
        caption = "The share of the sky's bursts that the search recovers."
        yield Plot("recovery", caption, partial(plot_recovery, self.fit), True)


def _with_ends(rate: "SkyRate") -> list[float]:
    return [value.value for value in (rate.rate, *rate.confidence_interval())]
