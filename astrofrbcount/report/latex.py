"""Numbers, notes and tables in LaTeX."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import astropy.units as u

from .._core.display import Row, error_parts, format_p, interval_parts, printable, unbounded
from .._core.notes import as_note
from .in_print import MINUS, printed_notes

_ESCAPES = {c: f"\\{c}" for c in "&%$#_{}"} | {c: f"{{{c}}}" for c in "[]*`"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_SYMBOLS = "alpha beta gamma delta lambda mu nu sigma tau Delta Omega pm times leq geq approx"
_ESCAPES |= {c: f"$\\{name}$" for c, name in zip("αβγδλμνστΔΩ±×≤≥≈", _SYMBOLS.split(), strict=True)}
_ESCAPES |= {"−": "$-$", "µ": r"$\mu$", "°": r"$^\circ$"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u0327", "`'^~\"c", strict=True))
#: A number as Python writes it with a power of ten, and not as part of a name.
_POWER = re.compile(r"(?<![\w.])(-?\d(?:\.\d+)?)e(?:\+|(-))0*(\d+)\b")
#: A table's limit on footnotes, and the warnings it prints regardless. The rest become comments.
_MOST_FOOTNOTES, _FEWEST_WARNINGS = 5, 2
#: These warnings ask the author to check a file, and mean nothing to a reader of the paper.
_FOR_THE_AUTHOR = (
    *("look_alikes", "rows_disagree", "unclear_redshift", "unapplied_keys", "unused_time_column"),
    *("recorded_time", "summary_row", "title_line", "comment_line", "few_groups"),
)
#: A value with its upper and lower errors, as a sentence gives them.
_WITH_ERRORS = re.compile(r"(?<!\S)(-?\d+(?:\.\d+)?) (\+\d+(?:\.\d+)?) (-\d+(?:\.\d+)?)(?![\w$])")
_PLUS_MINUS = r"\pm"
_IN_PRINT = {
    "+/-": r"$\pm$",
    "erg / Hz": "erg Hz$^{-1}$",
    "pc/cm3": "pc cm$^{-3}$",
    "deg2": "deg$^2$",
    "dN/dE ~ E^(gamma - 1) exp(-E / e_max), so gamma": (
        r"$dN/dE \propto E^{\gamma-1}\exp(-E/E_\mathrm{max})$, so $\gamma$"
    ),
    "log10 e_max": r"$\log_{10} E_\mathrm{max}$",
    "4 pi D^2 S / (1 + z)^2": r"$4\pi D^2 S/(1+z)^2$",
    "4 pi D^2 S B / (1 + z)": r"$4\pi D^2 S B/(1+z)$",
}
_TIMES_TEN = r"\1\\times10^{\2\3}"


def escape(text: str) -> str:
    """Return text as ASCII LaTeX that any engine prints, and none executes."""
    pieces = []
    for character in printable(text):
        base, *marks = list(unicodedata.normalize("NFD", character))
        if character.isascii() or character in _ESCAPES:
            pieces.append(_ESCAPES.get(character, character))
        elif base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            pieces.append(f"\\{_ACCENTS[marks[0]]}{{{base}}}")
        else:
            pieces.append(f"(U+{ord(character):04X})")
    return "".join(pieces)


def parameter(name: str) -> str:
    """Return a model's parameter as a paper would print it."""
    stem, _, index = name.partition("_")
    if stem in ("alpha", "sigma", "delta", "x") and re.fullmatch(r"[a-z0-9_]*", index):
        symbol = stem if stem == "x" else f"\\{stem}"
        return rf"${symbol}_\mathrm{{{index.replace('_', ',')}}}$" if index else f"${symbol}$"
    return escape(name.replace("_", " ").capitalize())


def _as_math(printed: str) -> str:
    """Rewrite a number as Python prints it for use between dollar signs."""
    return _POWER.sub(_TIMES_TEN, printed).replace("inf", r"\infty")


def pvalue(p: float) -> str:
    return f"${_as_math(format_p(p))}$"


def number(value: float, figures: int = 3) -> str:
    """Return a number for use between dollar signs."""
    return _as_math(f"{value:.{figures}g}")


def typeset(text: str) -> str:
    """Return plain text in LaTeX, with its powers of ten, units and formulas as in print."""
    text = _POWER.sub(f"${_TIMES_TEN}$", escape(text))
    for plain, printed in _IN_PRINT.items():
        text = text.replace(escape(plain), printed)
    return text


def with_errors(value: float, low: float, high: float) -> str:
    """Return a value with its errors, or with the ends of an open interval."""
    if math.isnan(value):
        side, _, limit = unbounded(low, high).partition(" ")
        return {"above": f"$>{_as_math(limit)}$", "below": f"$<{_as_math(limit)}$"}.get(side, "--")
    if (parts := error_parts(value, low, high)) is None:
        return "${}$ (${}$ to ${}$)".format(*map(_as_math, interval_parts(value, low, high)))
    text = "{}^{{+{}}}_{{-{}}}".format(*parts)
    return rf"$({text})\times10^{{{parts[3]}}}$" if parts[3] else f"${text}$"


def cell(printed: str) -> str:
    """Convert a number and any error from the terminal's table to a LaTeX cell."""
    return "--" if printed in ("", "-") else f"${_as_math(printed).replace('+/-', _PLUS_MINUS)}$"


def footnote(note: str) -> str:
    """Return a note as a LaTeX sentence."""
    text = printed_notes([note.rstrip(";")])[0].replace(" >= ", " ≥ ")
    text = MINUS.sub("$-$", _WITH_ERRORS.sub(r"$\1^{\2}_{\3}$", typeset(text)))
    text = re.sub(r"(?<!\S)alpha(?= )", lambda match: parameter(match[0]), text)
    return text + r"\par"


def warning_footnote(warning: str) -> str:
    """Return a warning as a LaTeX sentence, with its advice to the author in a comment."""
    note = as_note(warning)
    return footnote(note.text) + (f" % {escape(note.advice)}" if note.advice else "")


def parameter_rows(parameters: Iterable[Row]) -> list[list[str]]:
    """Return a fit's parameters as the rows of a table, under their heading."""
    rows = [["Parameter", "Value"]]
    for name, value, low, high, unit in parameters:
        in_unit = f" ({u.Unit(unit).to_string('latex_inline')})" if unit else ""
        rows.append([parameter(name) + in_unit, with_errors(value, low, high)])
    return rows


def table(
    label: str,
    caption: str,
    alignment: str,
    rows: list[list[str]],
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    headings: int = 1,
) -> str:
    """Return a ``table`` environment that needs no package. Its first rows are the headings."""
    body = [" & ".join(row) + r" \\" for row in rows]
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}", rf"\label{{tab:{label}}}"]
    if len(alignment) > 6:
        lines += [r"\setlength{\tabcolsep}{4pt}"]
    lines += [r"\renewcommand{\arraystretch}{1.35}", rf"\begin{{tabular}}{{{alignment}}}"]
    lines += [r"\hline", *body[:headings], r"\hline", *body[headings:], r"\hline"]
    lines += [r"\end{tabular}"]
    warnings = sorted(warnings, key=lambda note: as_note(note).code != "")  # caveats first
    shown = [note for note in warnings if as_note(note).code not in _FOR_THE_AUTHOR]
    shown = shown[: max(_MOST_FOOTNOTES - len(notes), _FEWEST_WARNINGS)]
    if notes or shown:
        lines += [r"\par\smallskip\begin{minipage}{\linewidth}\footnotesize"]
        lines += [*map(footnote, notes), *map(warning_footnote, shown), r"\end{minipage}"]
    return "\n".join([*lines, r"\end{table}", comments(x for x in warnings if x not in shown)])


def comments(notes: Iterable[str]) -> str:
    """Return notes as comments, which the author reads but the paper does not print."""
    return "".join(f"% Also check: {escape(note)}\n" for note in printed_notes(notes))
