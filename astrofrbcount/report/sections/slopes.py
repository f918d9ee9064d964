"""The slope of each survey and group, and of all together: is it one power law, and Euclidean?"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.table import MaskedColumn, QTable

from ..._core.display import counted, format_p, joined, p_equals, printable
from ..._core.notes import noting
from ..._core.sample import Sample
from ...exceptions import InputError
from ...inference.hypothesis import SlopeComparison
from ...inference.scan import scan_threshold
from ...inference.slope import (
    FEW_GROUPS,
    SlopeFit,
    decimals,
    in_latex,
    in_text,
    resampled_groups,
    slope_interval,
)
from ...io.catalog.schema import UNKNOWN
from ...stats.verdicts import SIGNIFICANCE, holm
from ...surveys.registry import known_surveys
from .. import latex
from ..ends import LOCAL_SLOPE_CAPTION, Cuts, end_sentences, end_tests, ends_of
from ..findings import POOLED_ROWS, Findings
from ..group_result import GroupFitter, GroupResult, compare
from ..runner import AnalysisRunner
from .base import Plot, Section, TextTable, attributes

TEST_ATTRIBUTES = ("statistic", "pvalue", "pvalue_wilks", "sigma", "method")
#: More series than this cannot be told apart in a figure.
_MOST_SERIES = 7
_CURVED, _NOT_EUCLIDEAN = "{}: not one power law", "{}: not Euclidean"
SURVEYS_DIFFER = "the surveys' slopes differ"
WHY_TELESCOPES_DIFFER = (
    "A break in the counts could cause the difference, but so could a change in the source between "
    "the telescopes' observations."
)
#: The selection options whose names a paper's reader would not know.
_EFFECTS = {
    "s_max": "an upper bound",
    "is_limit": "lower limits",
    "resolution": "rounding",
    "fractional_error": "fractional errors",
}
_CORRECTED = "maximum likelihood, corrected for the bias of a small sample"
_EXACT = "intervals from the slope's exact sampling distribution, for independent bursts"
_UNRELIABLE = ", and the test against the Euclidean slope of -1.5 is not reliable"
RESAMPLED_TESTS = (
    "Each test of a power law is made both by resampling and for independent bursts, and the "
    "larger p-value is quoted."
)
_POOLED = (
    "This slope pools all telescopes, with each burst's value divided by its threshold. It uses no "
    "exposures, and is shown only for comparison with the telescopes' own slopes."
)
_VALUE_CAVEAT = (
    "This describes the catalogue's {0}, not the sky. The search selected bursts by S/N, so the "
    "sample is not complete above any {0} threshold. The slope changes with the threshold that "
    "you choose, and agreement with a published slope is chance."
)


@dataclass(eq=False)
class Slopes(Section):
    surveys: dict[str, GroupResult]
    combined: GroupResult
    #: The test between the surveys, if there are several.
    agreement: SlopeComparison | None
    groups: dict[str, GroupResult]
    #: The name of the column that made the groups.
    by: str | None
    #: The time on source, for a figure of rates.
    exposure: u.Quantity | None = None
    #: A curved model that fits better, by its label, to draw beside the power law.
    best_model: dict[str, Any] | None = None
    s_cut: float = 1.0

    figure_names = (
        *("counts", "counts_euclidean", "local_slope"),
        *("scan", "likelihood", "goodness", "groups"),
    )

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self:
        sample, by = found.sample, runner.by
        fit = GroupFitter(runner, found.sessions, found.one_source)
        samples = dict(sorted(runner.split(sample, "survey").items(), key=lambda item: -item[1].n))
        several = len(samples) > 1
        surveys = {
            name: fit(part, name if several else "all bursts") for name, part in samples.items()
        }
        for name, result in surveys.items():
            result.caveat = getattr(known_surveys().get(name), "caveat", "")
            if found.value != "snr" and name != UNKNOWN and not found.one_source:
                result.caveat = _VALUE_CAVEAT.format(found.value) + (
                    result.caveat and f' The note on its S/N is: "{result.caveat}"'
                )
        combined = fit(sample, "combined") if several else next(iter(surveys.values()))
        agreement = compare(runner, surveys, found.sessions)
        s_cut = runner.selection.get("s_cut") or 1.0
        if by is None or (isinstance(by, str) and by == "survey"):
            return cls(surveys, combined, agreement, {}, None, s_cut=s_cut)
        parts = runner.split(sample, by, runner.group_edges(sample))
        groups = {label: fit(part, label) for label, part in parts.items()}
        name = by if isinstance(by, str) else "group"
        return cls(surveys, combined, agreement, groups, name, s_cut=s_cut)

    @property
    def disagree(self) -> bool:
        """Whether the surveys' slopes differ significantly."""
        return self.agreement is not None and self.agreement.pvalue <= SIGNIFICANCE

    @property
    def by_label(self) -> dict[str, GroupResult]:
        """The rows of the table of slopes."""
        rows = dict(self.surveys)
        if list(rows) == [UNKNOWN]:
            rows = {"all bursts": self.combined}
        elif len(rows) > 1:
            rows["combined" if "combined" not in rows else "(combined)"] = self.combined
        sizes = {name.lower(): result.sample.n for name, result in self.surveys.items()}
        for label, result in self.groups.items():
            if len(sizes) > 1 and sizes.get(str(label).lower()) == result.sample.n:
                continue  # the groups are the telescopes, which have their rows already
            rows[f"{self.by}: {label}" if label in rows else label] = result
        return rows

    def pvalues(self, found: Findings) -> dict[str, float]:
        tests = {
            name.format(label): test
            for label, result in self.by_label.items()
            for name, test in ((_CURVED, result.goodness), (_NOT_EUCLIDEAN, result.euclidean))
        }
        pvalues = {name: test.pvalue for name, test in tests.items() if test is not None}
        for label, result in self._with_ends(found).items():
            pvalues |= end_tests(label, result.goodness)
        return pvalues

    def _with_ends(self, found: Findings) -> dict[str, GroupResult]:
        """Return the rows whose two ends are tested; repeaters and pooled surveys are skipped."""
        return {
            label: result
            for label, result in self.by_label.items()
            if not found.one_source and (result is not self.combined or len(self.surveys) == 1)
        }

    def doubted(self, found: Findings) -> list[str]:
        return [
            _NOT_EUCLIDEAN.format(label)
            for label, result in self.by_label.items()
            if result.rejected
            or result.one_group
            or not result.holds_at_higher_cut
            or (result is self.combined and self.disagree)
        ]

    def sentences(self, found: Findings) -> list[str]:
        sentences = []
        for label, result in self.by_label.items():
            if result not in self.groups.values():
                sentences.append(self._verdict(found, label, result))
            if label in self._with_ends(found):
                flag = f"{label}=" if label in self.surveys and len(self.surveys) > 1 else ""
                cuts = Cuts(result.sample, self.s_cut, flag)
                sentences += end_sentences(label, found.pvalues, found.significant, cuts)
        return sentences

    def _verdict(self, found: Findings, label: str, result: GroupResult) -> str:
        fit, euclidean = result.fit, result.euclidean
        if fit is None:
            return f"{label}: no slope from {counted(result.sample.n, 'burst')} ({result.problem})."
        places = decimals(fit)
        text = f"{label}: alpha = {in_text(fit)}"
        if found.value != "snr" or found.one_source:
            text += f" (differential index {fit.alpha - 1:.{places}f})"
        if result is self.combined and found.one_source and len(self.surveys) > 1:
            return f"{text}. {_POOLED}"
        if result is self.combined and len(self.surveys) > 1:
            text += f", as one slope for the {found.quantity} of all surveys, without their rates"
        if result is self.combined and self.disagree:
            return text + found.verdict(
                SURVEYS_DIFFER,
                ". But the surveys disagree, so this average describes none of them.",
                ". There is a hint that the surveys differ, so quote their own slopes too.",
                "",
            )
        if result.rejected:
            text += found.verdict(
                _CURVED.format(label),
                ". A single power law is rejected, so this is only an average slope, which "
                "depends on the threshold",
                ". There is a hint that the counts are not a single power law, so the slope may "
                "depend on the threshold",
                "",
            )
            text += "" if euclidean is None else _UNRELIABLE
        else:
            text += (
                ". A single power law is an acceptable fit"
                if result.goodness
                else ". The fit of a power law was not tested"
            )
            if euclidean is not None:
                side = ("steeper" if fit.alpha_ml < -1.5 else "flatter") + " than Euclidean"
                side += f" ({euclidean.sigma:.1f} sigma)"
                unsure = (
                    ""
                    if result.holds_at_higher_cut
                    else ", which a higher threshold does not confirm"
                )
                text += found.verdict(
                    _NOT_EUCLIDEAN.format(label),
                    f", and its slope is {side}",
                    f", with a hint of a slope {side}{unsure}",
                    ", and the slope is consistent with Euclidean (-1.5)",
                )
            text += ", though the tests are weak with so few bursts" if result.sample.n < 10 else ""
        return f"{text}. {result.caveat}".strip()

    def tables(self, found: Findings) -> list[TextTable]:
        fifth = "alpha - 1" if found.one_source else "p (Euclidean)"
        rows = [["Sample", "Bursts", "alpha", "68% interval", "p (power law)", fifth]]
        rows[0].append("Slope above a higher threshold")
        rows += [
            [printable(name)[:40], str(result.sample.n), *_cells(found, result)]
            for label, result in self.by_label.items()
            for name in [label if label in POOLED_ROWS else found.named(label)]
        ]
        legend = "The column alpha has extra digits; quote it rounded, as in the sentences above. "
        legend += "The last column repeats the fit with a higher threshold, and gives a standard "
        legend += "error. For a true power law, the two slopes differ only by chance. "
        legend += "A small p (power law) rejects a single power law, by the Kolmogorov-Smirnov test"
        legend += ". The differential index is alpha - 1" if found.one_source else ""
        legend += "" if found.one_source else ". A small p (Euclidean) rejects a slope of -1.5"
        legend = " ".join([f"{legend}.", *_hints(found, self.by_label)])
        return [TextTable("Slopes", rows, (0, 6), "The slopes:", legend)]

    def to_dict(self, found: Findings) -> dict[str, Any]:
        return {
            "surveys": {name: _as_dict(result) for name, result in self.surveys.items()},
            "combined": _as_dict(self.combined),
            "groups": {label: _as_dict(result) for label, result in self.groups.items()},
        }

    def to_table(self) -> QTable:
        rows = [_as_dict(result) for result in self.by_label.values()]
        numbers = {name: [row[name] for row in rows] for name in ("alpha", "alpha_ml", "stderr")}
        for i, name in enumerate(("alpha_low", "alpha_high")):
            numbers[name] = [row["interval"] and row["interval"][i] for row in rows]
        for name, key, field in (
            ("pvalue_power_law", "goodness_of_fit", "pvalue"),
            ("pvalue_euclidean", "euclidean", "pvalue"),
            ("s_cut_higher", "higher_cut", "s_cut"),
            ("alpha_higher", "higher_cut", "alpha"),
        ):
            numbers[name] = [row[key] and row[key][field] for row in rows]
        table = QTable({"survey": list(self.by_label), "n": [row["n"] for row in rows]})
        for name, column in numbers.items():
            table[name] = MaskedColumn(np.ma.masked_invalid(np.array(column, float)), format=".4f")
        return table

    def latex(self, found: Findings) -> str:
        last = r"$\alpha-1$" if found.one_source else r"$p(\alpha=-1.5)$"
        rows = [["Sample", "$n$", r"$\alpha$", r"$p_{\mathrm{KS}}$", last]]
        for label, result in self.by_label.items():
            cells = ["--"] * 3
            if (fit := result.fit) is not None:
                alpha, places = fit.alpha, decimals(fit)
                cells[0] = f"${in_latex(fit)}$"
                cells[1] = latex.pvalue(result.goodness.pvalue) if result.goodness else "--"
                index = f"${alpha - 1:.{places}f}$"
                cells[2] = latex.pvalue(result.euclidean.pvalue) if result.euclidean else index
            rows.append([latex.escape(found.named(label)), str(result.sample.n), *cells])
        caption = (
            "Slopes of the cumulative counts, $N(>F) \\propto F^{\\alpha}$, from the "
            f"{latex.escape(found.quantity)} of $n$ {found.row_noun}s, with 68\\% intervals. A "
            "small Kolmogorov--Smirnov probability $p_{\\mathrm{KS}}$ rejects a single power law."
        )
        caption += r" The differential index is $\alpha-1$." if found.one_source else ""
        if found.value != "snr":
            ends = dict.fromkeys(f(found.sample.thresholds) for f in (np.min, np.max))
            levels = " to ".join(f"{found.sample.with_unit(end):.4g}" for end in ends)
            text = f"thresholds range from {levels}" if len(ends) > 1 else f"threshold is {levels}"
            caption += f" Here $F$ is the {latex.escape(found.quantity)}."
            caption += f" The {latex.typeset(text)}."
        elif threshold := found.sample.common_threshold:
            caption += f" The S/N threshold is {threshold:g}."
        if self.agreement is not None and SURVEYS_DIFFER in found.significant:
            p = latex.typeset(p_equals(self.agreement.pvalue))
            caption += " A likelihood-ratio test rejects one common slope for all "
            caption += f"{len(self.agreement.fits)} samples ({p}), so the combined slope should "
            caption += "not be quoted in their place."
            if found.one_source and found.sessions is None:
                caption += " If the bursts cluster, that p-value is too small."
            if found.one_source:
                caption += f" {WHY_TELESCOPES_DIFFER}"
        notes = list(map(found.named, self._latex_notes(found)))
        warnings = list(map(found.named_note, found.notes))
        return latex.table("slopes", caption, "lrccc", rows, notes, warnings)

    def _curved(self, found: Findings) -> dict[str, GroupResult]:
        """Return the samples for which a single power law is rejected."""
        return {n: x for n, x in self.by_label.items() if _CURVED.format(n) in found.significant}

    def _latex_notes(self, found: Findings) -> list[str]:
        """Return the footnotes, other than warnings, that a reader of the table alone needs."""
        rows = self.by_label
        notes = [f"{label}: {result.caveat}" for label, result in rows.items() if result.caveat]
        if rejected := [found.named(x) for x in self._curved(found)]:
            text = f"A single power law is rejected for {joined(rejected)}, so the slope "
            text += "depends on the threshold" + ("" if found.one_source else _UNRELIABLE)
            notes.insert(0, text)
        significant = {name: found.pvalues[name] for name in found.significant}
        for label in self._with_ends(found):
            notes += end_sentences(label, significant, found.significant)
        if found.one_source and len(self.surveys) > 1:
            notes.append(f"Combined: {_POOLED}")
        if found.one_source and found.sessions is None:
            notes.append(
                "The errors treat the bursts as independent, and so are probably too small"
            )
        groups = {name: x.fit and resampled_groups(x.fit) for name, x in rows.items()}
        if few := [found.named(name) for name, n in groups.items() if n and n < FEW_GROUPS]:
            notes.append(
                f"The errors for {joined(few)} come from too few {found.groups} to be reliable"
            )
        notes += _hints(found, rows)
        if (fit := self.combined.fit) is not None:
            method = re.sub(r"\w+", lambda word: _EFFECTS.get(word[0], word[0]), fit.method)
            method = method.replace(" groups", f" {found.groups} with bursts")
            method = method.replace("bias-corrected maximum likelihood", _CORRECTED)
            method = method.replace("exact interval", _EXACT)
            notes.append(f"Method: {method}")
        return notes

    def plots(self, found: Findings) -> Iterator[Plot]:
        from ... import plotting
        from ...plotting.counts import draw_counts
        from ...plotting.diagnostics import draw_scans
        from ...plotting.local_slope import draw_local_slopes

        def counts(results: dict[str, GroupResult], **options: Any) -> Any:
            samples = {label: result.sample for label, result in results.items()}
            fits = {label: result.fit for label, result in results.items() if result.fit}
            return partial(draw_counts, samples=samples, fits=fits, **options)

        shown = _largest(self.surveys) if list(self.surveys) != [UNKNOWN] else {}
        shown = {found.named(key): x for key, x in (shown or {"all bursts": self.combined}).items()}
        caption = "Cumulative counts, with each best power law and the 68% band of its slope."
        if rejected := [
            found.named(label)
            for label, result in self._curved(found).items()
            if any(result is x for x in shown.values())
        ]:
            caption += f" A single power law is rejected for {joined(rejected)}, so that slope is "
            caption += "only an average."
        options = {}
        if len(shown) == 1:
            options = {"exposure": self.exposure, "models": self.best_model}
        yield Plot("counts", caption, counts(shown, **options))
        if not found.one_source:
            caption = (
                "The cumulative counts, scaled so that a Euclidean population would be a "
                f"horizontal line. Here s is a burst's {found.quantity} divided by its threshold."
            )
            yield Plot("counts_euclidean", caption, counts(shown, euclidean=True))
            samples = {label: result.sample for label, result in shown.items()}
            yield Plot("local_slope", LOCAL_SLOPE_CAPTION, partial(draw_local_slopes, samples))
        scans = {}
        for label, result in shown.items():
            with suppress(InputError), noting([]):  # the summary has any warning already
                scans[label] = scan_threshold(result.sample, simultaneous=True)
        if scans:
            caption = (
                "The fitted slope as the threshold is raised. Each trial threshold is the "
                f"{found.quantity} of one burst, and only the brighter bursts are fitted. The 68% "
                "band holds for all thresholds at once, so it is wider than the error at any one. "
                "It assumes that the bursts are independent."
            )
            caption += "" if found.one_source else " The dotted line is the Euclidean slope."
            in_unit = (
                found.sample if found.value != "snr" and found.sample.common_threshold else None
            )
            draw = partial(draw_scans, scans, euclidean=not found.one_source, sample=in_unit)
            yield Plot("scan", caption, draw)
        fits = {label: result.fit for label, result in shown.items()}
        caption = (
            "The log-likelihood of the slope, relative to its maximum. Any correction for a "
            "small sample makes the quoted slopes flatter than these peaks. Their intervals "
            "are not read from this figure."
        )
        yield Plot("likelihood", caption, partial(plotting.plot_likelihood, fits))
        if tests := {label: result.goodness for label, result in shown.items() if result.goodness}:
            caption = (
                "The Kolmogorov-Smirnov statistic of simulated power laws (histogram), and of the "
                "data (vertical line). A line far in the upper tail of its own histogram rejects "
                "a power law."
            )
            caption += "" if found.sessions is None else f" {RESAMPLED_TESTS}"
            yield Plot("goodness", caption, partial(plotting.plot_null_distribution, tests))
        if groups := _largest(self.groups):
            yield Plot("groups", "The counts of each group.", counts(groups))

    def citations(self, found: Findings) -> list[str]:
        return slope_citations([found.sample])


def _hints(found: Findings, labels: Iterable[str]) -> list[str]:
    """Say which of the small p-values in the table are only hints, and why, if any are."""
    shown = {test.format(label) for label in labels for test in (_CURVED, _NOT_EUCLIDEAN)}
    tests = [name for name, p in found.pvalues.items() if p <= SIGNIFICANCE and name in shown]
    if not set(tests) - set(found.significant):
        return []

    def in_words(names: list[str]) -> str:
        clauses = []
        for test, words in ((_CURVED, "a power law"), (_NOT_EUCLIDEAN, "the Euclidean slope")):
            labels = [x.rpartition(":")[0] for x in names if x.endswith(test.format(""))]
            clauses += [f"against {words} for {joined(map(found.named, labels))}"] if labels else []
        return ", and ".join(clauses)

    text, survivors = "The p-values are not corrected for the number of tests.", holm(found.pvalues)
    if chance := [name for name in tests if name not in survivors]:
        text += f" After Holm's correction for the {len(found.pvalues)} tests in this analysis, "
        text += "there is no "
        text += f"significant evidence {in_words(chance).replace(', and against', ', or against')}."
    if doubted := [name for name in tests if name in survivors and name not in found.significant]:
        text += f" The evidence {in_words(doubted)} is only a hint, because it depends on "
        text += "the threshold or on an assumption that fails."
    return [text]


def slope_citations(samples: list[Sample]) -> list[str]:
    """Return the keys of the papers behind these samples' slopes."""
    noisy = any("noise" in sample.effects for sample in samples)
    return ["James2019", "Crawford1970"] + (["Murdoch1973"] if noisy else [])


def _largest(results: dict[str, GroupResult]) -> dict[str, GroupResult]:
    fitted = [label for label, result in results.items() if result.fit is not None]
    kept = sorted(fitted, key=lambda label: -results[label].sample.n)[:_MOST_SERIES]
    return {label: results[label] for label in fitted if label in kept}


def _cells(found: Findings, result: GroupResult) -> list[str]:
    fit = result.fit
    if fit is None:
        return ["-", "-", "-", "-", "too few bursts" if result.sample.n < 3 else "no fit"]
    (low, high), places = slope_interval(fit), decimals(fit)
    return [
        f"{fit.alpha:.4f}",
        f"{low:.{places}f} to {high:.{places}f}",
        format_p(result.goodness.pvalue) if result.goodness else "-",
        format_p(result.euclidean.pvalue) if result.euclidean else f"{fit.alpha - 1:.4f}",
        _higher_cut(found, result),
    ]


def _higher_cut(found: Findings, result: GroupResult) -> str:
    if result.s_cut is None:
        return ""
    sample, higher = result.sample, result.higher
    cut = f"{result.s_cut:.3g} times the threshold"
    if sample.common_threshold:
        level = sample.with_unit(sample.common_threshold * result.s_cut)
        cut = f"S/N {level:.4g}" if found.value == "snr" else f"{level:.4g}"
    if higher is None:
        return f"too few above {cut}"
    return f"{higher.alpha:.4f} +/- {higher.stderr:.4f} ({higher.n} above {cut})"


def _slope(fit: SlopeFit | None) -> dict[str, Any]:
    interval = None if fit is None else slope_interval(fit)
    return attributes(fit, "alpha", "alpha_ml", "stderr", "method") | {"interval": interval}


def _as_dict(result: GroupResult) -> dict[str, Any]:
    goodness = attributes(result.goodness, "statistic", "pvalue")
    goodness["n_mc_samples"] = result.goodness and len(result.goodness.null_distribution)
    higher = {"s_cut": result.s_cut, **attributes(result.higher, "n"), **_slope(result.higher)}
    return {
        "n": result.sample.n,
        **_slope(result.fit),
        "differential_index": result.fit and result.fit.alpha - 1,
        "problem": result.problem,
        "goodness_of_fit": goodness,
        **ends_of(result.goodness),
        "power_law_rejected": result.goodness and result.rejected,
        "euclidean": result.euclidean and attributes(result.euclidean, *TEST_ATTRIBUTES),
        "higher_cut": higher,
        "caveat": result.caveat or None,
    }
