"""Report whether a survey lacks faint or bright bursts, and suggest a remedy."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from .._core.display import p_equals
from .._core.notes import noting
from ..inference.ends import PASSING_PVALUE, remedy
from ..inference.goodness import GoodnessOfFit
from ..inference.slope import fit_sample, in_text
from ..stats.verdicts import SIGNIFICANCE, holm

_NAME = "{}: {} bursts are missing"
#: Why each end may lack bursts.
_CAUSES = {
    "faint": "The survey may be incomplete near its threshold, which flattens its slope",
    "bright": "The search may lose them, or the sky's counts may steepen",
}
LOCAL_SLOPE_CAPTION = (
    "The local slope of the cumulative counts in bins of S/N, with 68% intervals. The dotted line "
    "is the maximum-likelihood slope of all the survey's bursts. Any correction for the bias of "
    "a small sample makes the slopes in the tables slightly flatter than that line. Each "
    "bin ends at a burst, and its slope is a maximum-likelihood estimate that allows for that. The "
    "brightest bin holds only a few bursts, so it can be far too steep by chance. The tests in the "
    "text, and not these bins, decide whether the counts depart from a single power law."
)


def ends_of(test: GoodnessOfFit | None) -> dict[str, float | None]:
    """Return the p-values of the faint and the bright end, for the JSON."""
    return {key: getattr(test, key, None) for key in ("faint_end_pvalue", "bright_end_pvalue")}


def end_tests(label: str, test: GoodnessOfFit | None) -> dict[str, float]:
    """Return the p-values of a survey's two ends, keyed by the finding that each tests for."""
    pvalues = zip(("faint", "bright"), ends_of(test).values(), strict=True)
    return {_NAME.format(label, end): p for end, p in pvalues if p is not None}


def lacks_faint_bursts(label: str, pvalues: Mapping[str, float]) -> bool:
    return pvalues.get(_NAME.format(label, "faint"), 1) <= SIGNIFICANCE


def end_sentences(
    label: str, pvalues: Mapping[str, float], findings: list[str], cuts: "Cuts | None" = None
) -> Iterator[str]:
    """Describe each end of a survey that fails its test; with ``cuts``, suggest a remedy too."""
    for end, cause in _CAUSES.items():
        if (pvalue := pvalues.get(name := _NAME.format(label, end), 1)) <= SIGNIFICANCE:
            claim = f"{end.capitalize()} bursts are missing"
            side = "flatter" if end == "faint" else "steeper"
            test = f"{p_equals(pvalue)}, from a test of whether the slope of the {end}est tenth of "
            test += f"the bursts is {side} than that of the middle 80%"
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
    #: None for a paper's table, which names no option.
    key: str | None

    def advice(self, is_faint: bool) -> str:
        """Return sentences on the cut that would leave a power law at one end, if there is one."""
        if self.key is None and not is_faint:  # that slope needs more caveats than a footnote holds
            return ""
        with noting([]):
            found = remedy(self.sample, is_faint)
        if found is None:
            return "" if is_faint else " A higher threshold does not remove this deficit."
        keeps_all = found.fit.n == self.sample.n
        kept = "all" if keeps_all else f"{found.fit.n} of the"
        text = f" {self._cut(found.factor, is_faint)} keeps {kept} {self.sample.n} bursts"
        if is_faint and keeps_all:
            text += ", because none lies between the two thresholds"
        if self.key is None:
            return (
                f"{text}. With that threshold, alpha = {in_text(found.fit)} (68% interval). The "
                "cut was chosen after seeing the data, and is not applied to the other results."
            )
        if is_faint:
            text += ". With that threshold, the same fit as for alpha in the table "
            text += f"gives alpha = {in_text(found.fit)} (68% interval)"
        else:
            text += ". A truncated power law, fitted within that range, has alpha = "
            text += f"{in_text(found.fit)} (differential index {found.fit.alpha - 1:.2f}). "
            with noting([]):
                is_flatter = found.fit.alpha > fit_sample(self.sample).alpha
            if is_flatter:
                text += "Plots of the counts are steeper, because a deficit of bright bursts "
                text += "steepens the cumulative counts at every value below it. This flatter alpha"
            else:
                text += "That"
            text += " is the sky's slope only if the instrument causes the deficit, and if the "
            text += "search is complete within the range"
        return (
            f"{text}. Of the few cuts that were tried, this is the mildest that removes the "
            f"deficit (p > {PASSING_PVALUE:g}). It is not applied to the other results here. If "
            "you use it, run again with that option to repeat the tests, and state that the cut "
            "was chosen after seeing the data."
        )

    def _cut(self, factor: float, is_faint: bool) -> str:
        """Return the subject of a sentence that names a cut and its flag."""
        sample, total = self.sample, f"{factor * self.s_cut:.4g}"
        threshold = sample.common_threshold if sample.column == "snr" else None
        if not is_faint:
            span = f"S/N {threshold:g} to {factor * threshold:.4g}; " if threshold else ""
            cut, flag = f"An upper cut at {total} times the threshold", f"{span}--s-max {total}"
        elif threshold and self.s_cut == 1 and not sample.truncated:  # --min-snr would move those
            snr = f"{factor * threshold:.3g}"
            cut = f"Raising the S/N threshold from {threshold:g} to {snr}"
            flag = f"--min-snr {self.key}{snr}"
        else:
            further = "" if self.s_cut == 1 else "further "
            cut = f"Raising the threshold by a {further}factor of {factor:.4g}"
            flag = f"--s-cut {total}"
        return cut if self.key is None else f"{cut} ({flag})"
