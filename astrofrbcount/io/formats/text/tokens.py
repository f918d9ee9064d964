"""The one tokeniser: text to rows of cells, for every delimiter and every size of file.

A cell is a pair of offsets into the text, and all are found at once with array operations.
No cell is converted here, so ``0101`` and ``101`` stay different.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...._core.types import Array

#: Two special delimiters: WORDS is any white space, and WIDE is a tab or two or more spaces.
WORDS, WIDE = "words", "wide"

_NEWLINE, _TAB, _SPACE, _NO_BREAK_SPACE = 10, 9, 32, 160
#: Patterns for the spaces that do not end a cell under `WORDS`, as in "FRB 121102". A pattern is
#: tried only if the text contains the substring that is paired with it.
_INNER_SPACES = [
    (piece, re.compile(pattern))
    for piece, pattern in (
        *((f"{frb} ", rf"{frb} (?=\d{{6}})") for frb in ("FRB", "frb", "Frb")),
        ("Jy ", r"Jy (?=m?s\b)"),
        *((sign, rf"{sign}(?<!\S{sign})=? (?=\S)") for sign in "<>≥≤~"),
        *((pm, rf"(?<=\S) *{re.escape(pm)} *(?=\S)") for pm in ("±", "+/-", "+-", "+or-")),
        ("×", r"(?<=\S) ?× ?(?=\S)"),
        *((f" {bracket}", r'(?<=[^\s"]) [(\[][^()\[\]\n]*[)\]]') for bracket in "(["),
    )
]
#: A table's arrays of strings may always use this many characters of padding.
_FREE_PADDING = 2**24


@dataclass(frozen=True)
class Tokens:
    """The cells of a text, without the spaces and quotes around them."""

    text: str
    codes: Array
    starts: Array
    ends: Array
    #: Row ``i`` has the cells from ``first[i]`` up to ``first[i + 1]``.
    first: Array
    #: The offset at which each row starts; the last is the length of the text.
    row_starts: Array
    #: Which cells were in quotes, or None if none was.
    quoted: Array | None

    @cached_property
    def lines(self) -> Array:
        """The line on which each row starts, from 0. A quoted cell may run over several."""
        if self.text.count("\n") == len(self.first) - 1:
            return np.arange(len(self.first) - 1)
        return np.searchsorted(np.flatnonzero(self.codes == _NEWLINE), self.row_starts[:-1])

    def line(self, row: int) -> str:
        return self.text[self.row_starts[row] : self.row_starts[row + 1] - 1]

    def spans(self, row: int) -> list[tuple[int, int]]:
        """Return where each of a row's cells starts and ends within its line."""
        cells, origin = slice(self.first[row], self.first[row + 1]), self.row_starts[row]
        starts, ends = self.starts[cells] - origin, self.ends[cells] - origin
        return list(zip(starts.tolist(), ends.tolist(), strict=True))

    def cells(self, row: int) -> list[str]:
        return self._strings(slice(self.first[row], self.first[row + 1]))

    def _strings(self, cells: Array | slice) -> list[str]:
        offsets = zip(self.starts[cells].tolist(), self.ends[cells].tolist(), strict=True)
        strings = [self.text[start:end] for start, end in offsets]
        for i in () if self.quoted is None else np.flatnonzero(self.quoted[cells]):
            strings[i] = strings[i].replace('""', '"')
        return strings

    def column(self, cells: Array, n_columns: int) -> Array:
        """Return these cells as strings; -1 stands for an empty one.

        An array of strings pads each to the longest. Where that would waste memory, the
        result is an array of objects.
        """
        starts = self.starts[cells]
        lengths = self.ends[cells] - starts
        lengths[cells < 0] = 0
        width = max(int(lengths.max(initial=0)), 1)
        if width * len(cells) > _FREE_PADDING // n_columns + 8 * (lengths.sum() + len(cells)):
            return np.where(cells < 0, "", np.array(self._strings(cells), object))
        block = sliding_window_view(self._padded, width)[starts]
        block *= np.arange(width) < lengths[:, None]
        strings = block.astype(np.uint32, copy=False).view(f"U{width}").ravel()
        if self.quoted is not None and self._has_doubled_quotes:
            rows = np.flatnonzero(self.quoted[cells] & (np.strings.find(strings, '""') >= 0))
            strings[rows] = [cell.replace('""', '"') for cell in strings[rows].tolist()]
        return strings

    @cached_property
    def _padded(self) -> Array:
        longest = int((self.ends - self.starts).max(initial=0))
        return np.concatenate([self.codes, np.zeros(longest + 1, self.codes.dtype)])

    @cached_property
    def _has_doubled_quotes(self) -> bool:
        return '""' in self.text


def tokenize(text: str, delimiter: str, *, multiline: bool = True) -> Tokens:
    """Split text into cells. With ``multiline``, a quoted cell may hold line ends."""
    text = text if text.endswith("\n") else text + "\n"
    try:
        codes: Array = np.frombuffer(text.encode("latin-1"), np.uint8)
    except UnicodeEncodeError:
        codes = np.frombuffer(text.encode("utf-32-le", "replace"), np.uint32)
    by_spaces = delimiter in (WORDS, WIDE)
    quotes = _quoted_spans(text, " \t" if by_spaces else delimiter, multiline and not by_spaces)
    if by_spaces:
        starts, ends, first, line_ends = _split_at_spaces(text, codes, delimiter, quotes)
    else:
        starts, ends, first, line_ends = _split_at(delimiter, codes, quotes)
    blanks = [c for c in " \t\xa0" if c != delimiter and c in text]
    if not by_spaces:
        _strip(codes, blanks, starts, ends)
    quoted = None
    if len(quotes):
        cells = np.searchsorted(ends, quotes[:, 0], side="right")
        cells = cells[(starts[cells] == quotes[:, 0]) & (ends[cells] == quotes[:, 1])]
        quoted = np.zeros(len(starts), bool)
        quoted[cells] = True
        starts[cells] += 1
        ends[cells] -= 1
        _strip(codes, [*blanks, "\n"], starts, ends)
    return Tokens(text, codes, starts, ends, first, np.append(0, line_ends + 1), quoted)


def _matches(pattern: re.Pattern[str], text: str) -> Array:
    offsets = chain.from_iterable(map(re.Match.span, pattern.finditer(text)))
    return np.fromiter(offsets, np.intp).reshape(-1, 2)


def _quoted_spans(text: str, delimiters: str, multiline: bool) -> Array:
    """Return where quoted cells start and end.

    A quote counts only at a cell's two ends, so the seconds of arc in 12°30'15" are text. So
    is a ditto mark: a cell that runs over lines must start with some text of its own.
    """
    if '"' not in text:
        return np.empty((0, 2), np.intp)
    edge = re.escape(delimiters) + r"\n"
    within_line = rf'(?<![^{edge} ]")[^"\n]*+(?:""[^"\n]*+)*+'
    over_lines = rf'|(?<![^{edge}]")(?![{edge}])[^"]*+(?:""[^"]*+)*+' if multiline else ""
    return _matches(re.compile(rf'"(?:{within_line}{over_lines})"(?= *[{edge}])'), text)


def _covered(size: int, spans: Array) -> Array:
    """Return which offsets lie in any of these spans, which do not overlap."""
    lengths = np.diff(spans.ravel(), prepend=0, append=size)
    return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)


def _runs(mask: Array) -> tuple[Array, Array]:
    """Return where each run of true values starts and ends."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2].copy(), edges[1::2].copy()


def _split_at(delimiter: str, codes: Array, quotes: Array) -> tuple[Array, Array, Array, Array]:
    breaks = (codes == ord(delimiter)) | (codes == _NEWLINE)
    if len(quotes):
        breaks &= ~_covered(len(codes), quotes)
    ends = np.flatnonzero(breaks)
    last = np.flatnonzero(codes[ends] == _NEWLINE)
    return np.append(0, ends[:-1] + 1), ends, np.append(0, last + 1), ends[last]


def _split_at_spaces(
    text: str, codes: Array, delimiter: str, quotes: Array
) -> tuple[Array, Array, Array, Array]:
    space, newline = (codes == _SPACE) | (codes == _NO_BREAK_SPACE), codes == _NEWLINE
    filled = ~(space | newline | (codes == _TAB))
    inner = [quotes]
    if delimiter == WIDE:
        filled[1:-1] |= space[1:-1] & filled[:-2] & filled[2:]
    else:
        patterns = {pattern: None for piece, pattern in _INNER_SPACES if piece in text}
        inner += [_matches(pattern, text) for pattern in patterns]
    for spans in inner:
        if len(spans):
            filled |= _covered(len(codes), spans)
    starts, ends = _runs(filled)
    line_ends = np.flatnonzero(newline)
    return starts, ends, np.append(0, np.searchsorted(starts, line_ends)), line_ends


def _strip(codes: Array, blanks: list[str], starts: Array, ends: Array) -> None:
    """Move the offsets of cells past the blank characters at their two ends."""
    if not blanks:
        return
    is_blank = np.logical_or.reduce([codes == ord(blank) for blank in blanks])
    leading = np.flatnonzero(is_blank[starts] & (starts < ends))
    trailing = np.flatnonzero(is_blank[ends - 1] & (starts < ends))
    if len(leading) or len(trailing):
        run_starts, run_ends = _runs(is_blank)
        run = np.searchsorted(run_ends, starts[leading], side="right")
        starts[leading] = np.minimum(run_ends[run], ends[leading])
        run = np.searchsorted(run_ends, ends[trailing], side="left")
        ends[trailing] = np.maximum(run_starts[run], starts[trailing])


def under_headings(starts: Array, ends: Array, headings: list[tuple[int, int]]) -> Array:
    """Return the index of the heading above each cell; -1 if there is none or more than one."""
    lefts, rights = np.array(headings).reshape(-1, 2).T
    first = np.searchsorted(rights, starts, side="right")
    return np.where(np.searchsorted(lefts, ends, side="left") == first + 1, first, -1)
