"""Put an analysis into words, claiming no more than the data allow."""

import os
import textwrap
from collections import Counter

import numpy as np

from .._display import columns, counted, format_p, listing, printable
from ..inference.slope import SlopeFit
from ..io.provenance import recall
from ..surveys.names import distinct
from .results import SIGNIFICANCE, Findings, Part

_WIDTH = 100


def digits(fit: SlopeFit) -> int:
    """Return how many decimals it takes to show a fit's error."""
    return 2 if fit.stderr >= 0.05 else 3 if fit.stderr >= 0.005 else 4


def quantity_name(found: Findings) -> str:
    return "S/N" if found.value == "snr" else found.value


def headline(found: Findings) -> str:
    sources = [
        os.path.basename(item.get("file") or "") or "the sample of James et al. (2019)"
        for item in recall(found.bursts.meta, "inputs")
        if item.get("file") != "the table"
    ]
    sample = found.combined.sample
    text = f"Source counts N(>F) ~ F^alpha from the {quantity_name(found)}"
    if found.value != "snr" and sample.common_threshold:
        text += f" above {sample.with_unit(sample.common_threshold):.6g}"
    text += f" of {sample.n} of {counted(len(found.bursts), 'burst')}"
    return text + (f" in {listing(sources, 3)}" if sources else "")


def _higher_cut(found: Findings, part: Part) -> str:
    if part.s_cut is None:
        return ""
    threshold = part.sample.common_threshold
    cut = f"{part.s_cut:.3g} x threshold"
    if threshold:
        cut = (
            f"{'S/N ' * (found.value == 'snr')}{part.sample.with_unit(threshold * part.s_cut):.4g}"
        )
    if part.higher is None:
        return f"too few above {cut}"
    error = f"{part.higher.stderr:.{digits(part.higher)}f}"
    return f"{part.higher.alpha:.4f} +/- {error} (n={part.higher.n} from {cut})"


def slope_rows(found: Findings) -> list[list[str]]:
    """Return the table of slopes, with its heading as the first row."""
    fifth = "alpha - 1" if found.one_source else "Euclid p"
    rows = [["", "n", "alpha", "68% interval", "K-S p", fifth, "alpha above a higher cut"]]
    for label, part in found.parts.items():
        row = [printable(label)[:40], str(part.sample.n)]
        if part.fit is None:
            rows.append(
                [*row, "-", "-", "-", "-", "too few bursts" if part.sample.n < 3 else "no fit"]
            )
            continue
        low, high = part.fit._interval()
        row += [
            f"{part.fit.alpha:.4f}",
            f"{low:.{digits(part.fit)}f} to {high:.{digits(part.fit)}f}",
        ]
        row.append(format_p(part.goodness.pvalue) if part.goodness else "-")
        row.append(
            format_p(part.euclidean.pvalue) if part.euclidean else f"{part.fit.alpha - 1:.4f}"
        )
        rows.append([*row, _higher_cut(found, part)])
    return rows


def _verdict(found: Findings, label: str, part: Part) -> str:
    if part.fit is None:
        return f"{label}: no slope from {counted(part.sample.n, 'burst')} ({part.problem})."
    places = digits(part.fit)
    text = f"{label}: alpha = {part.fit.alpha:.{places}f} +/- {part.fit.stderr:.{places}f}"
    if found.value != "snr" or found.one_source:
        text += f" (differential index {part.fit.alpha - 1:.{places}f})"
    if part is found.combined and found.disagree:
        return f"{text}, but the surveys disagree, so this average describes none of them."
    if part.rejected:
        text += ", but a single power law is rejected, so the slope depends on the cut"
        text += "" if part.euclidean is None else " and the test against -1.5 is not reliable"
    else:
        text += "; a power law fits" if part.goodness else "; its fit was not tested"
        if part.euclidean is not None and part.euclidean.pvalue <= SIGNIFICANCE:
            side = "steeper" if part.fit.alpha_ml < -1.5 else "flatter"
            text += f", and it is {side} than Euclidean ({part.euclidean.sigma:.1f} sigma)"
        elif part.euclidean is not None:
            text += ", and the slope is consistent with Euclidean (-1.5)"
        text += ", though so few bursts can reject little" if part.sample.n < 10 else ""
    return f"{text}. {part.caveat}".strip()


def _comparisons(found: Findings) -> list[str]:
    tests = [("The surveys' slopes", found.agreement)]
    tests += [(f"The slopes of the groups by {found.by}", found.comparison)] if found.groups else []
    return [
        f"{subject} {'differ' if test.pvalue <= SIGNIFICANCE else 'are consistent'}: "
        f"D = {test.statistic:.2f}, p = {format_p(test.pvalue)} ({test.sigma:.1f} sigma)."
        for subject, test in tests
        if test is not None
    ]


def _extras(found: Findings) -> list[str]:
    sentences = []
    if (search := found.search) is not None:
        low, high = search.confidence_interval()
        where = (
            f"{search.s_cut:.4g} x threshold"
            if search.threshold is None
            else f"{search.threshold:.6g}"
        )
        sentences.append(
            f"The power law was found to start at {where} (n = {search.n}, alpha_ml = "
            f"{search.alpha_ml:.4f}). The results above are conditional on that, so quote these, "
            f"which repeat the search: 68% interval {low:.2f} to {high:.2f}, K-S p = "
            f"{format_p(search.pvalue or 1)}."
        )
    if (models := found.models) is not None:
        best = models.table[np.argmin(models.table["aic"])]
        gain = models.table["aic"][0] - best["aic"]
        if gain > 0 and best["pvalue"] is np.ma.masked:
            verdict = (
                f"The {best['model']} model has the lowest AIC; no p-value could be simulated."
            )
        elif gain > 0 and best["pvalue"] * 3 <= SIGNIFICANCE:  # three models were tried
            verdict = f"A curved model fits better: {best['model']}, by {gain:.1f} in AIC."
        else:
            verdict = "No curved model fits significantly better than the power law."
        sentences.append(verdict + " Curved fits describe the observed values, not the sky.")
    if (trend := found.trend) is not None:
        verb = "changes" if trend.pvalue <= SIGNIFICANCE else "shows no significant trend"
        sentences.append(
            f"The slope {verb} with {trend.column}: index {trend.index:.4g} +/- "
            f"{trend.index_stderr:.2g} ({trend.form} form), D = {trend.statistic:.2f}, "
            f"p = {format_p(trend.pvalue)}."
        )
    if (rate := found.rate) is not None:
        sentences.append(f"Rate above {rate.above:.4g}: {rate._line()}.")
        sentences += [f"Rate for {label}: {part._line()}." for label, part in rate.groups.items()]
    fit = found.combined.fit
    if fit is not None and fit._groups is not None:
        sentences.append(
            f"The errors are from a {fit.method.rpartition('; ')[2]}. The p-values still treat "
            "the bursts as independent, and so overstate the evidence."
        )
    elif found.one_source:
        sentences.append(
            "One source's bursts are seldom independent, so these errors are probably too small; "
            "resample_gap (--resample-gap) resamples whole observing days."
        )
    if fit is not None and fit._likelihood.sample.effects:
        sentences.append(f"Method: {fit.method}.")
    return sentences


def answers(found: Findings) -> list[str]:
    """Return the conclusions, a sentence or two each."""
    main = {label: part for label, part in found.parts.items() if part not in found.groups.values()}
    verdicts = [_verdict(found, label, part) for label, part in main.items()]
    return [printable(text) for text in verdicts + _comparisons(found) + _extras(found)]


def left_out(found: Findings) -> list[str]:
    """Return a line for each reason: how many bursts it removed, and which if they are few."""
    rows = np.flatnonzero(~found.counted)
    if not len(rows):
        return []
    reasons, which = distinct(found.reasons[rows])
    lines = []
    for i, n in Counter(which.tolist()).most_common():
        mine = rows[which == i]
        names = [name for name in found.bursts["name"][mine[:3]].tolist() if name] if n <= 3 else []
        surveys = sorted(distinct(np.asarray(found.bursts["survey"])[mine])[0])
        several = len(found.surveys) > 1 or surveys != list(found.surveys)
        detail = listing(names) if names else listing(surveys, 5) if several else ""
        lines.append(printable(f"{n}: {reasons[i]}" + (f" [{detail}]" if detail else "")))
    return lines


def assumptions(found: Findings) -> list[str]:
    """Return what was assumed, replaced or noticed."""
    table, lines = found.bursts, []
    assumed = found.assumed
    if assumed.any() and found.value == "snr":
        surveys = np.asarray(table["survey"])
        defaults = (
            f"{name} {np.asarray(table['snr_threshold'])[assumed & (surveys == name)][0]:g}"
            for name in sorted(distinct(surveys[assumed])[0])
        )
        number = counted(int(assumed.sum()), "threshold")
        lines.append(f"{number} assumed to be the survey's default ({listing(defaults)})")
    if n := replaced(found):
        lines.append(f"{counted(n, 'S/N value')} replaced by published detection records")
    return lines + [printable(note) for note in found.notes]


def replaced(found: Findings) -> int:
    """Return how many of the file's S/N values a record changed."""
    if "snr_catalog" not in found.bursts.colnames or found.value != "snr":
        return 0
    return int(np.count_nonzero(~np.ma.getmaskarray(found.bursts["snr_catalog"])))


def legend(found: Findings) -> str:
    text = "K-S p tests whether one power law fits"
    text += "" if found.one_source else ", and Euclid p whether alpha is -1.5"
    return (
        f"{text}; p <= {SIGNIFICANCE} counts as rejected. A slope that moves at the higher cut "
        "suggests an incomplete threshold."
    )


def as_text(found: Findings) -> str:
    """Return the summary for a terminal."""

    def wrapped(texts: list[str], indent: str = "") -> list[str]:
        wrapper = textwrap.TextWrapper(_WIDTH, indent, indent + "  ", break_on_hyphens=False)
        return [wrapper.fill(text) for text in texts]

    lines = [*wrapped([headline(found)]), "", *columns(slope_rows(found), left=(0, 6)), ""]
    lines += wrapped(answers(found))
    if found.models is not None:
        lines += ["", str(found.models)]
    for title, items in (("Left out:", left_out(found)), ("Notes:", assumptions(found))):
        lines += ["", title, *wrapped(items, "  ")] if items else []
    return "\n".join([*lines, "", *wrapped([legend(found)])])
