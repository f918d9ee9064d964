"""Report whether a survey lacks faint or bright bursts, and suggest a remedy."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from .._core.display import p_equals
from .._core.notes import noting
from ..inference.ends import remedy
from ..inference.goodness import GoodnessOfFit
from ..stats.verdicts import SIGNIFICANCE

_NAME = "{}: {} bursts are missing"
#: Why each end may lack bursts.
_CAUSES = {
    "faint": "The threshold may be higher than stated",
    "bright": "The search may lose them, or the counts may steepen",
}
LOCAL_SLOPE_CAPTION = (
    "The slope within bins of S/N, with 68% intervals; the dotted line is the slope of the whole "
    "sample. A flatter first bin means that faint bursts are missing, and a steeper last bin that "
    "bright ones are."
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
            claim = claim if name in findings else f"There is a hint that {claim.lower()}"
            text = f"{label}: {claim}, compared with one power law ({p_equals(pvalue)}). {cause}."
            yield text + ("" if cuts is None else cuts.advice(end == "faint"))


class Cuts(NamedTuple):
    """A survey's bursts, the factor that raised their threshold, and their prefix in --min-snr."""

    sample: Any
    s_cut: float
    key: str

    def advice(self, is_faint: bool) -> str:
        """Return sentences on the cut that would leave a power law at one end, if there is one."""
        sample, text = self.sample, "" if is_faint else " A higher threshold does not cure that."
        with noting([]):
            if (found := remedy(sample, is_faint)) is None:
                return text
        factor = f"{found.factor * self.s_cut:.4g}"
        option, level = f"--s-max {factor}", f"below {factor} times the threshold"
        if is_faint:
            option, level = f"--s-cut {factor}", f"above {factor} times the threshold"
            is_uncut = self.s_cut == 1 and not sample.truncated  # --min-snr would move those cuts
            if sample.column == "snr" and sample.common_threshold and is_uncut:
                snr = f"{found.factor * sample.common_threshold:.3g}"
                option, level = f"--min-snr {self.key}{snr}", f"above an S/N of {snr}"
        return (
            f"{text} The {found.fit.n} bursts {level} ({option}) give alpha = "
            f"{found.fit.alpha:.2f} +/- {found.fit.stderr:.2f}. That cut was chosen from the data, "
            "so say so if you quote it."
        )
