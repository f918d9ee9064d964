"""How a result prints itself."""

import html
import textwrap
from collections.abc import Iterable, Sequence

from .notes import as_sentences


class Printable:
    """Give a class with ``__str__`` the same text as its repr and in a notebook."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f'<pre style="font-family: monospace">{html.escape(str(self))}</pre>'


def describe(title: str, rows: Sequence[tuple[str, object]], notes: Iterable[str] = ()) -> str:
    """Lay out a result as a title, aligned ``label: value`` rows, and a row for each note."""
    rows = [*rows, *(("note", as_sentences(note)) for note in notes)]
    width = max(len(label) for label, _ in rows) + 1
    wrapper = textwrap.TextWrapper(100, subsequent_indent=" " * (width + 3), break_on_hyphens=False)
    lines = [wrapper.fill(f"  {label + ':':<{width}} {value}") for label, value in rows]
    return "\n".join([title, *lines])
