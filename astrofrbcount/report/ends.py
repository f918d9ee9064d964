"""Report whether a survey lacks faint or bright bursts, and suggest a remedy."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from .._core.display import p_equals
from .._core.notes import noting
from ..inference.ends import PASSING_PVALUE, remedy
from ..inference.goodness import GoodnessOfFit
from ..inference.slope import in_text
from ..stats.verdicts import SIGNIFICANCE, holm

_NAME = "{}: {} bursts are missing"
#: Why each end may lack bursts.
_CAUSES = {
    "faint": "The survey may be incomplete near its threshold, which flattens its slope",
    "bright": "The search may lose them, or the sky's counts may steepen",
}
LOCAL_SLOPE_CAPTION = (
    "The local slope of the cumulative counts in bins of S/N, with 68% intervals. The dotted line "
    "is the slope of the whole sample, before its correction for a small sample. Bins can differ "
    "by chance; the text gives the tests for missing faint or bright bursts."
)


def ends_of(test: GoodnessOfFit | None) -> dict[str, float | None]:
    """Return the p-values of the faint and the bright end, for the JSON."""
    return {key: getattr(test, key, None) for key in ("faint_end_pvalue", "bright_end_pvalue")}


def end_tests(label: str, test: GoodnessOfFit | None) -> dict[str, float]:
    """Return the p-values of a survey's two ends, keyed by the finding that each tests for."""
    pvalues = zip(("faint", "bright"), ends_of(test).values(), strict=True)
    return {_NAME.format(label, end): p for end, p in pvalues if p is not None}


def end_sentences(
    label: str, pvalues: Mapping[str, float], findings: list[str], cuts: "Cuts | None" = None
) -> Iterator[str]:
    """Describe each end of a survey that fails its test; with ``cuts``, suggest a remedy too."""
    for end, cause in _CAUSES.items():
        if (pvalue := pvalues.get(name := _NAME.format(label, end), 1)) <= SIGNIFICANCE:
            claim = f"{end.capitalize()} bursts are missing"
            test = f"{p_equals(pvalue)} in a test of the {end}est tenth of the bursts against "
            test += "the middle ones"
            if name not in findings:
                claim = f"There is a hint that {claim.lower()}"
            if name not in holm(pvalues):
                test += "; not significant after a correction for the number of tests"
            text = f"{label}: {claim}, compared with one power law ({test}). {cause}."
            yield text + ("" if cuts is None else cuts.advice(end == "faint"))


class Cuts(NamedTuple):
    """A survey's bursts, the factor that raised their threshold, and their prefix in --min-snr."""

    sample: Any
    s_cut: float
    key: str

    def advice(self, is_faint: bool) -> str:
        """Return sentences on the cut that would leave a power law at one end, if there is one."""
        sample, text = (
            self.sample,
            "" if is_faint else " A higher threshold does not remove this deficit.",
        )
        with noting([]):
            if (found := remedy(sample, is_faint)) is None:
                return text
        factor = f"{found.factor * self.s_cut:.4g}"
        cut = f"A power law that is truncated at {factor} times the threshold (--s-max {factor})"
        if is_faint:
            cut = f"Raising the threshold by a factor of {factor} (--s-cut {factor})"
            is_uncut = self.s_cut == 1 and not sample.truncated  # --min-snr would move those cuts
            if sample.column == "snr" and sample.common_threshold and is_uncut:
                snr = f"{found.factor * sample.common_threshold:.3g}"
                cut = f"Raising the S/N threshold from {sample.common_threshold:g} to {snr} "
                cut += f"(--min-snr {self.key}{snr})"
        kept = "all" if found.fit.n == sample.n else f"{found.fit.n} of the"
        text += f" {cut} keeps {kept} {sample.n} bursts, and gives alpha = {in_text(found.fit)} "
        text += "for them. Of the cuts that were tried, this is the mildest after which the "
        text += f"same test gives p > {PASSING_PVALUE:g}. "
        text += "Run again with it to check that a power law then fits. "
        text += "If you quote this slope, state that the cut was chosen after seeing the data."
        if is_faint and found.fit.n == sample.n:
            text += " No burst lies between the two thresholds, and that gap flattens the slope "
            text += "that is measured from the lower one."
        if not is_faint:
            index = found.fit.alpha - 1
            text += f" That fit measures a differential index of {index:.2f} below the truncation. "
            text += "Its alpha is the sky's cumulative slope under two assumptions that these "
            text += "data do not test: that the search finds every burst in that range, and that "
            text += "the instrument causes the shortage above it. That shortage makes the observed "
            text += "cumulative counts steeper."
        return text
