"""The table of slopes in LaTeX, and the references in BibTeX."""

import re
import unicodedata

from .._data import catalog_path
from .._display import format_p, printable
from ..io.layouts import LAYOUTS
from ..io.provenance import recall
from ..surveys.registry import known_surveys
from . import summary
from .results import Findings

_ESCAPES = {c: f"\\{c}" for c in "&%$#_{}"} | {c: f"{{{c}}}" for c in "[]*`"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u0327", "`'^~\"c", strict=True))


def escape(text: str) -> str:
    """Return text as ASCII LaTeX that any engine prints, and none executes."""
    pieces = []
    for character in printable(text):
        base, *marks = list(unicodedata.normalize("NFD", character))
        if character.isascii():
            pieces.append(_ESCAPES.get(character, character))
        elif base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            pieces.append(f"\\{_ACCENTS[marks[0]]}{{{base}}}")
        else:
            pieces.append(f"(U+{ord(character):04X})")
    return "".join(pieces)


def _pvalue(pvalue: float) -> str:
    return "$" + re.sub(r"e-0*(\d+)", r"\\times10^{-\1}", format_p(pvalue)) + "$"


def as_latex(found: Findings) -> str:
    """Return a ``table`` environment that needs no package."""
    last = r"$\alpha-1$" if found.one_source else r"$p(\alpha=-1.5)$"
    rows = []
    for label, part in found.parts.items():
        cells = ["--"] * 3
        if part.fit is not None:
            alpha, (low, high) = part.fit.alpha, part.fit._interval()
            digits = summary.digits(part.fit)
            cells[0] = (
                f"${alpha:.{digits}f}^{{{high - alpha:+.{digits}f}}}_{{{low - alpha:+.{digits}f}}}$"
            )
            cells[1] = _pvalue(part.goodness.pvalue) if part.goodness else "--"
            cells[2] = (
                _pvalue(part.euclidean.pvalue) if part.euclidean else f"${alpha - 1:.{digits}f}$"
            )
        rows.append(" & ".join([escape(label), str(part.sample.n), *cells]) + r" \\")
    caption = (
        r"Slopes of the cumulative counts, $N(>F) \propto F^{\alpha}$, with central 68\% "
        r"intervals. A small $p_{\mathrm{KS}}$ rejects a single power law."
    )
    if found.disagree:
        caption += " The surveys' slopes differ, so the combined slope describes none of them."
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}", r"\label{tab:slopes}"]
    lines += [r"\renewcommand{\arraystretch}{1.35}", r"\begin{tabular}{lrccc}", r"\hline"]
    lines += [rf"Sample & $n$ & $\alpha$ & $p_{{\mathrm{{KS}}}}$ & {last} \\", r"\hline", *rows]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table}", ""])


def as_bibtex(found: Findings) -> str:
    """Return the entries for the methods and catalogues that this analysis used."""
    text = catalog_path("references.bib").read_text(encoding="utf-8")
    text += "".join(layout.citations for layout in LAYOUTS.values())
    entries = {match[1]: match[0] for match in re.finditer(r"(?ms)^@\w+\{(\w+),.*?^\}\n", text)}
    used = ["James2019", "Crawford1970"]
    used += ["Murdoch1973"] * ("noise" in found.combined.sample.effects)
    used += ["Clauset2009"] * (found.search is not None)
    used += [item.get("citation", "") for item in recall(found.bursts.meta, "inputs")]
    own = []
    for name in found.surveys:
        reference = getattr(known_surveys().get(name), "reference", "")
        match = re.match(r"([A-Za-z]+)\D*(\d{4})", reference)
        key = match[1] + match[2] if match else ""
        if key in entries:
            used.append(key)
        elif reference:
            key = "survey" + re.sub("[^a-z0-9]", "", name)
            own.append(f"@misc{{{key},\n  key = {{{key}}},\n  note = {{{escape(reference)}}}\n}}\n")
    return "\n".join([entries[key] for key in dict.fromkeys(used) if key in entries] + own)
