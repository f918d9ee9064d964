"""Each survey's own slope from its S/N, to show beside a fit of several surveys."""

from collections.abc import Container, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from astropy.table import Table

from .._core.display import joined, printable
from .._core.notes import noting
from .._core.sample import Sample
from .._core.validation import prepare
from ..exceptions import FitError, TooFewBurstsError
from ..inference.goodness import GoodnessOfFit, goodness_of_fit
from ..inference.groups import split_sample
from ..inference.slope import SlopeFit, fit_sample
from ..io.catalog.roles import for_shell
from ..stats.verdicts import holm
from ..surveys import Survey
from .ends import Cuts, end_sentences, end_tests, ends_of, lacks_faint_bursts


class OwnSlope(NamedTuple):
    sample: Sample | None
    #: None where there are too few bursts.
    fit: SlopeFit | None
    goodness: GoodnessOfFit | None
    survey: Survey
    s_cut: float

    @property
    def n(self) -> int:
        return self.sample.n if self.sample else 0

    @property
    def with_errors(self) -> tuple[float, float, float]:
        assert self.fit is not None
        return self.fit.alpha, *self.fit.confidence_interval()

    def to_dict(self) -> dict[str, Any]:
        return {
            "n": self.n,
            "alpha": self.fit and self.fit.alpha,
            "interval": self.fit and self.with_errors[1:],
            "pvalue": self.goodness and self.goodness.pvalue,
            **ends_of(self.goodness),
        }


def own_slopes(
    table: Table, surveys: dict[str, Survey], selection: Any, notes: list[str], **simulation: Any
) -> dict[str, OwnSlope]:
    """Return each survey's slope and the tests of its power law; add any warnings to ``notes``."""
    slopes = {}
    samples = split_sample(table, prepare(table, None, **selection), "survey")
    for label, survey in surveys.items():
        sample, fit, test = samples.get(label), None, None
        with suppress(TooFewBurstsError, FitError), noting(notes, label):
            if sample is not None:
                fit = fit_sample(sample)
                test = goodness_of_fit(sample, progress=False, **simulation)
        slopes[label] = OwnSlope(sample, fit, test, survey, selection.get("s_cut") or 1)
    return slopes


def how_fitted(fits: Iterable[SlopeFit | None]) -> str:
    """Return a clause on whether these slopes are corrected for bias."""
    corrected = {fit.method.startswith("bias-corrected") for fit in fits if fit is not None}
    clause = "corrected for the bias of a small sample"
    if corrected == {False}:
        return f"not {clause}"
    return f"{clause} for some surveys only" if False in corrected else clause


def missing_bursts(
    slopes: dict[str, OwnSlope], fitted: Container[str], name_options: bool
) -> list[str]:
    """Say which surveys lack faint or bright bursts, allowing for the number of tests."""
    used = {label: x for label, x in slopes.items() if x.sample and x.survey.use_snr}
    pvalues = {n: p for label, x in used.items() for n, p in end_tests(label, x.goodness).items()}
    sentences, findings = list[str](), holm(pvalues)
    for label, slope in used.items():
        cuts = Cuts(slope.sample, slope.s_cut, f"{for_shell(label)}=" if name_options else None)
        sentences += end_sentences(label, pvalues, findings, cuts)
    n_found = len(sentences)
    if incomplete := [printable(x) for x in used if x in fitted and lacks_faint_bursts(x, pvalues)]:
        sentences.append(
            f"The joint fit does not allow for faint bursts that are missing from "
            f"{joined(incomplete)}. That would lower a survey's count just as a higher fluence "
            "threshold does. Its tabulated slope may also be too flat, even if it agrees with the "
            "joint fit, and a test of the whole S/N distribution can miss this."
        )
    if n_found < len(pvalues):
        text = f"No {'other ' if n_found else ''}test of a survey's faintest or brightest tenth "
        text += "finds a significant lack of bursts"
        if any(x.goodness and not x.survey.use_snr for x in slopes.values()):
            text += ", among the surveys whose S/N the joint fit uses"
        sentences.append(
            f"{text}. These tests are weak for a small sample, so that does not show that a survey "
            "is complete."
        )
    return sentences
