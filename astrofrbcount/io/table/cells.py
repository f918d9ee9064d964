"""Parse one cell: a number as people and papers write it, with any limit, error or footnote."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._core.strings import code_points, distinct
from ..._core.types import Array
from .headings import plain_exponents

_DOTS = ("dots", "ldots", "cdots", "nodata")
#: Ways to write "no value", in lower case.
NULLS = frozenset(
    ["", "-", "--", "---", "----", "–", "—", "−", "?", ".", "...", "…", "⋯", "\\n", "<na>"]
    + ["n/a", "#n/a", "na", "n.a.", "nan", "nat", "none", "null", "sdotsdotsdot", "$-$"]
    + [form.format(dots) for dots in _DOTS for form in ("{}", "\\{}", "$\\{}$")]
)
#: No number is written with more characters than this.
LONGEST_NUMBER = 200

_TYPOGRAPHY = str.maketrans(
    {"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "$": "", "{": "", "}": ""}
)
_SYMBOLS = [
    (re.compile(pattern), symbol)
    for pattern, symbol in (
        (r"\\(?:tablenotemark|footnotemark|tnote)\S*|\^?\\(?:d?dag(?:ger)?|ast|star)", "*"),
        (r"\\[,;!: ]", " "),
        (r"\+/-|\+-|\+or-|&plusmn;?|\\pm", "±"),
        (r"[>≥≳⩾](?:or)?[=~]?|&gt;|\\(?:geq?|gtrsim|gt)(?![a-z])", ">"),
        (r"[<≤≲⩽](?!/?s[pu]|/?br)(?:or)?[=~]?|&lt;|\\(?:leq?|lesssim|lt)(?![a-z])", "<"),
        (r"[∼≈≃]|\\(?:simeq|sim|approx)", "~"),
        (r"(?:[x*·]|\\times|\\cdot)(?=\s*10(?:\^|\*\*))", "×"),
    )
]
_NUMBER = r"[+-]?(?:\d[\d.,' ]*\d|\d|[.,]\d+)\.?(?P<exponent>[eEdD][+-]?\d+)?"
# In 1.2±0.1e38 the exponent may be meant for both, so an error has one only if its value does.
_ERROR = r"[\d.,]+(?(exponent)(?:[eE][+-]?\d+)?)"
_CELL = re.compile(
    rf"""(?P<limit>[<>])?\s*(?P<about>~)?\s*(?P<bracket>\()?(?P<number>{_NUMBER})\s*
    (?P<error> (?P<symmetric>±)\s*{_ERROR}
      | \({_ERROR}\)                                        # 12.3(4)
      | [\^_]?\(?[+-]{_ERROR}\s*[/_^,]\s*[+-]{_ERROR}\)?    # +0.4/-0.3, in either order
      | \^?\+{_ERROR}\s*-{_ERROR}
      | <span\b.*</span>                                    # FRBCAT's markup for the same
    )?(?(bracket)\))
    (?: \s*(?:×\s*10(?:\^|\*\*)|(?<=\))[eE])\(?(?P<power>[+-]?\d{{1,3}})\)? )?
    (?P<footnote> \s*\^?[*†‡§]+ | \s*\^[a-z](?:,\s*[a-z])* | \s*\([a-g]\) | [a-g:] )?""",
    re.VERBOSE,
)
_POWER_OF_TEN = re.compile(r"^([<>]?\s*~?\s*)(?=10(?:\^|\*\*)[+-]?\d+$)")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in ((".", ","), (",", "."))
}
_PLAIN = {mark: re.compile(rf"[+-]?\d*[{mark}]?\d*(?:[eEdD][+-]?\d+)?") for mark in ".,"}


class Cell(NamedTuple):
    """A cell that holds a number."""

    #: The cell's value for each decimal mark ("." or ",") with which it can be read.
    readings: dict[str, float]
    #: ``">"`` for a lower limit, ``"<"`` for an upper one.
    limit: str | None
    #: Whether the number has a footnote mark, or is marked as approximate.
    annotated: bool
    #: Whether the cell holds only the number, with no limit, error or mark.
    bare: bool


def parse_cell(text: str) -> Cell | None:
    """Return the number in a cell, or None if it holds none."""
    if len(text) > LONGEST_NUMBER or not any(map(str.isdigit, text)):
        return None
    text = text.translate(_TYPOGRAPHY).strip().removeprefix("'")
    text = text[2:-2] if text.startswith("**") and text.endswith("**") else text  # Markdown's bold
    match = _CELL.fullmatch(text)
    if match is None:
        text = plain_exponents(text)
        for pattern, symbol in _SYMBOLS:
            text = pattern.sub(symbol, text)
        match = _CELL.fullmatch(_POWER_OF_TEN.sub(r"\g<1>1×", text.strip()))
    if match is None or (match["bracket"] and not match["power"]):
        return None
    if match["power"] and (match["exponent"] or (match["symmetric"] and not match["bracket"])):
        return None  # in 1.2 ± 0.1 × 10^38, the power may belong to the error alone
    number, power = match["number"], f"e{match['power']}" if match["power"] else ""
    readings = {
        mark: float(
            re.sub(f"[{other}' ]", "", number).lower().replace(mark, ".").replace("d", "e") + power
        )
        for mark, other in ((".", ","), (",", "."))
        if _PLAIN[mark].fullmatch(number) or _GROUPED[mark].fullmatch(number)
    }
    annotated = bool(match["about"] or match["footnote"])
    bare = not (annotated or match["limit"] or match["error"])
    return Cell(readings, match["limit"], annotated, bare) if readings else None


def is_number(text: str) -> bool:
    """Return whether a cell holds a number, perhaps with an error or as a limit."""
    return parse_cell(text) is not None


def is_null(text: str) -> bool:
    return len(text) < 20 and text.lower() in NULLS


def fixed_width(text: Array, most: int = LONGEST_NUMBER + 1) -> Array:
    """Return strings as an array of fixed width, cut to ``most`` characters."""
    if text.dtype.kind == "O":
        return np.array([cell[:most] for cell in text.tolist()], dtype=str)
    return text.astype(f"U{most}") if text.dtype.itemsize > 4 * most else text


def patterns(text: Array) -> list[str]:
    """Return the different forms that cells have, with every digit but 0 written as 1.

    A million numbers have few forms, and the form decides how a cell can be read.
    """
    if text.dtype.kind == "O" or len(text) < 100:
        return list(set(text.tolist()))
    codes = code_points(text)
    ones = np.where((codes > ord("1")) & (codes <= ord("9")), np.uint32(ord("1")), codes)
    return distinct(ones.view(f"U{codes.shape[1]}").ravel())[0]


def has_comma(text: Array) -> bool:
    if text.dtype.kind == "O":
        return any("," in cell for cell in text.tolist())
    return bool((code_points(text) == ord(",")).any())


def marks_shown(cells: Iterable[Cell | None]) -> set[str]:
    """Return the decimal marks of those cells that can be read in only one way."""
    return {next(iter(cell.readings)) for cell in cells if cell and len(cell.readings) == 1}


def decimal_marks(columns: Iterable[Array]) -> set[str]:
    """Return the decimal marks that the columns of numbers show."""
    columns = list(columns)
    if not any(map(has_comma, columns)):
        return {"."}
    marks: set[str] = set()
    for column in columns:
        found = []
        for pattern in patterns(column):
            found.append(parse_cell(pattern))
            if found[-1] is None and not is_null(pattern):
                break
        else:
            marks |= marks_shown(found)
    return marks
