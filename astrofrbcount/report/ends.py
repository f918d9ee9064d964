"""Say at which end a survey's bursts are missing, and what to do about it."""

from collections.abc import Mapping

from .._core.display import p_equals
from .._core.notes import noting
from .._core.sample import Sample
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
    """Return the two p-values for the JSON."""
    return {key: getattr(test, key, None) for key in ("faint_end_pvalue", "bright_end_pvalue")}


def end_tests(label: str, test: GoodnessOfFit | None) -> dict[str, float]:
    """Return the tests of a survey's ends, by what a small p-value would find."""
    pvalues = zip(("faint", "bright"), ends_of(test).values(), strict=True)
    return {_NAME.format(label, end): p for end, p in pvalues if p is not None}


def end_sentences(
    label: str,
    sample: Sample,
    pvalues: Mapping[str, float],
    findings: list[str],
    flag: str = "",
    s_cut: float | None = None,
) -> list[str]:
    """Describe each end that fails, and the option that mends it.

    ``flag`` names the survey in that option, and ``s_cut`` is the cut that was already made.
    If that is None, the option is left out, as for the notes of a table.
    """
    sentences = []
    for end in ("faint", "bright"):
        if (pvalue := pvalues.get(name := _NAME.format(label, end), 1)) > SIGNIFICANCE:
            continue
        claim = f"{end.capitalize()} bursts are missing"
        claim = claim if name in findings else f"There is a hint that {claim.lower()}"
        text = (
            f"{label}: {claim}, compared with one power law ({p_equals(pvalue)}). {_CAUSES[end]}."
        )
        sentences.append(text)
        if s_cut is None:
            continue
        if end == "bright":
            sentences[-1] += " A higher threshold does not cure that."
        with noting([]):
            found = remedy(sample, end == "faint")
        if found is None:
            continue
        factor = f"{found.factor * s_cut:.4g}"
        option, level = f"--s-max {factor}", f"below {factor} times the threshold"
        if end == "faint":
            option, level = f"--s-cut {factor}", f"above {factor} times the threshold"
            is_uncut = s_cut == 1 and not sample.truncated  # --min-snr would move those cuts too
            if sample.column == "snr" and sample.common_threshold and is_uncut:
                snr = f"{found.factor * sample.common_threshold:.3g}"
                option, level = f"--min-snr {flag}{snr}", f"above an S/N of {snr}"
        sentences[-1] += (
            f" The {found.fit.n} bursts {level} ({option}) give alpha = {found.fit.alpha:.2f} +/- "
            f"{found.fit.stderr:.2f}. That cut was chosen from the data, so say so if you quote it."
        )
    return sentences
