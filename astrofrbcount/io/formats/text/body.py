"""Sort the lines under a header into rows, comments and notes, and fit each row to the header.

No row is dropped, padded or shifted silently.
"""

import re
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...._core.types import Array
from ...table.cells import is_number
from ...table.headings import normalize_name
from ...table.notes import Notes
from .sniff import FOOTNOTE, Shape
from .tokens import WIDE, WORDS, tokenize, under_headings

#: The characters with which a comment or a horizontal rule can start.
_MARKS = [ord(mark) for mark in '#%/`"-=+']
#: Footnotes are looked for only in this many lines at the end of the table.
_MOST_FOOTNOTES = 200


class Body:
    """The text under a table's header."""

    def __init__(
        self,
        text: str,
        shape: Shape,
        comment: re.Pattern[str],
        is_heading: Callable[[str], bool],
        notes: Notes,
    ) -> None:
        self.shape, self.comment, self.is_heading, self.notes = shape, comment, is_heading, notes
        self.tokens = tokenize(text, shape.delimiter)
        self.n_cells = np.diff(self.tokens.first)
        #: The last row if the file has no final newline, since that row may be cut off; else None.
        self.unfinished = None if text.endswith("\n") else len(self.n_cells) - 1
        self.comments: list[str] = []

    @cached_property
    def line_numbers(self) -> Array:
        return self.tokens.lines + self.shape.start + 1

    def _quote(self, row: int) -> str:
        return f"line {self.line_numbers[row]}, {self.tokens.line(row)[:40]!r},"

    def read(self) -> tuple[list[Array], Array]:
        """Return the columns, and the line number of each row."""
        rows = self._without_footnotes(self._data_rows())
        self._check_quotes(rows)
        placed = self._place(rows)
        columns = [self.tokens.column(cells, len(placed)) for cells in placed]
        repeated = np.full(len(rows), self.shape.names is not None)
        for name, column in zip(self.shape.names or (), columns, strict=False):
            if repeated.any():  # concatenated files repeat the header
                repeated &= column == name
        if repeated.any():
            rows, columns = rows[~repeated], [column[~repeated] for column in columns]
        return columns, self.line_numbers[rows]

    @cached_property
    def _n_filled_before(self) -> Array:
        """For each cell, the number of earlier ones that are not empty."""
        return np.append(0, np.cumsum(self.tokens.ends > self.tokens.starts))

    def _data_rows(self) -> Array:
        """Return the rows that are not empty, comments or rules."""
        tokens = self.tokens
        filled = tokens.ends > tokens.starts
        if filled.all():
            rows = np.flatnonzero(self.n_cells)
            first_cells = tokens.first[rows]
        else:
            before = self._n_filled_before[tokens.first]
            rows = np.flatnonzero(np.diff(before))
            first_cells = np.flatnonzero(filled)[before[rows]]
        marked = np.flatnonzero(np.isin(tokens.codes[tokens.starts[first_cells]], _MARKS))
        skipped = [i for i in marked.tolist() if self._is_skipped(rows[i])]
        return np.delete(rows, skipped) if skipped else rows

    def _is_skipped(self, row: int) -> bool:
        line = self.tokens.line(row)
        if mark := self.comment.match(line):
            self.comments.append(line)
            self._check_comment(row, line[mark.end() :])
            return True
        if "----" not in line and "====" not in line:
            return False
        return not "".join(self.tokens.cells(row)).strip("-=+: ")

    def _check_comment(self, row: int, text: str) -> None:
        """Refuse a comment that is another header, and mention one that looks like a row."""
        width, names = self.shape.width, self.shape.names or []
        if len(re.findall(r"[\s,;|]+", text)) < width - 1 or len(self.comments) > 1000:
            return
        cells = tokenize(text, self.shape.delimiter, multiline=False).cells(0)
        if len(cells) != width:
            return
        numbers = sum(map(is_number, cells))
        if 2 * numbers >= max(1, width - 2):
            self.notes.warn("comment_line", f"{self._quote(row)} was taken for a comment")
        elif names and width > 1:
            header, other = ([normalize_name(cell) for cell in line] for line in (names, cells))
            moved = any(key in header and header[i] != key for i, key in enumerate(other) if key)
            headings = sum(
                k in header or self.is_heading(c) for k, c in zip(other, cells, strict=True)
            )
            if moved and headings >= max(2, 0.7 * width):
                raise ValueError(
                    f"line {self.line_numbers[row]} is a second header, with the columns in "
                    "another order; give the two parts as separate files"
                )

    def _without_footnotes(self, rows: Array) -> Array:
        """Drop the notes under a journal's table."""
        start = len(rows)
        for i in range(len(rows) - 1, max(0, len(rows) - _MOST_FOOTNOTES), -1):
            line, cells = self.tokens.line(rows[i]), self.tokens.cells(rows[i])
            filled = [cell for cell in cells if cell]
            is_sentence = len(filled) == 1 and len(re.findall(r"[a-z]{2} ", filled[0])) >= 3
            if len(cells) >= self.shape.width and 4 * sum(map(is_number, cells)) >= len(filled):
                break
            if FOOTNOTE.match(line) or (is_sentence and start == i + 1 and self.shape.width > 1):
                start = i
        if start < len(rows):
            self.notes.note(
                "table_notes", f"{self._quote(rows[start])} starts the notes under the table"
            )
            if any("Only a portion" in self.tokens.line(row) for row in rows[start:]):
                self.notes.warn(
                    "partial_table", "its notes say that only a portion of the table is shown"
                )
        return rows[:start]

    def _check_quotes(self, rows: Array) -> None:
        """Refuse a stray quote that makes one cell run over several rows."""
        if self.tokens.quoted is None or self.shape.delimiter in (WORDS, WIDE):
            return
        n_lines = np.diff(self.tokens.lines, append=self.tokens.text.count("\n"))
        for row in np.flatnonzero(n_lines > 1).tolist():
            lines = tokenize(self.tokens.line(row).replace('"', ""), self.shape.delimiter)
            if np.count_nonzero(np.diff(lines.first) == self.shape.width) > 1:
                raise ValueError(
                    f"{self._quote(row)} opens a quote that runs over other rows; remove it"
                )

    def _place(self, rows: Array) -> list[Array]:
        """Return, for each column, the index of each row's cell; -1 for a blank."""
        shape, first, n_cells = self.shape, self.tokens.first[rows], self.n_cells[rows]
        columns = [first + i for i in range(shape.width)]
        wrong = n_cells != shape.width
        if wrong.any():
            # Allow for a delimiter too many or too few at the end of a line.
            before = self._n_filled_before
            wrong &= before[first + n_cells] > before[first + np.minimum(n_cells, shape.width)]
            if shape.names and (wrong & (n_cells == shape.sheet_width)).any():
                shape.names = shape.names + [""] * (shape.sheet_width - shape.width)
                shape.width = shape.sheet_width
                return self._place(rows)
            named = [i for i, name in enumerate(shape.names or ()) if name]
            wrong |= n_cells < (named[-1] + 1 if named else shape.width)
            for i, column in enumerate(columns):
                column[n_cells <= i] = -1
        if shape.delimiter in (WORDS, WIDE) and len(shape.spans) == shape.width:
            wrong &= ~self._place_by_position(rows, columns)
        if wrong.any():
            self._refuse_width(rows[np.argmax(wrong)])
        return columns

    def _place_by_position(self, rows: Array, columns: list[Array]) -> Array:
        """In an aligned table, put the cells of short rows under their headings.

        Return which rows were placed in this way. Positions are trusted only if every complete row
        is aligned with the headings.
        """
        tokens, width = self.tokens, self.shape.width
        row_of = np.repeat(np.arange(len(self.n_cells)), self.n_cells)
        origin = tokens.row_starts[row_of]
        column_of = under_headings(tokens.starts - origin, tokens.ends - origin, self.shape.spans)
        astray = column_of < 0
        astray[1:] |= (column_of[1:] == column_of[:-1]) & (row_of[1:] == row_of[:-1])
        aligned = np.bincount(row_of[astray], minlength=len(self.n_cells))[rows] == 0
        full = self.n_cells[rows] == width
        unaligned = rows[full & ~aligned]
        if 0 < 2 * len(unaligned) < full.sum() and all(map(self._has_gap, unaligned)):
            raise ValueError(
                f"line {self.line_numbers[unaligned[0]]} is blank under a heading, and has a cell "
                "too many elsewhere; put text that has spaces in quotes"
            )
        placed = aligned & ~full & (rows != self.unfinished) & (len(unaligned) == 0)
        for i in np.flatnonzero(placed):
            cells = range(tokens.first[rows[i]], tokens.first[rows[i] + 1])
            by_column = dict(zip(column_of[cells].tolist(), cells, strict=True))
            for j, column in enumerate(columns):
                column[i] = by_column.get(j, -1)
        return placed

    def _has_gap(self, row: int) -> bool:
        """Return whether a row is blank under a heading, and may have a cell with a space in it."""
        line, spans = self.tokens.line(row), self.tokens.spans(row)
        has_space = any(start - end == 1 for (_, end), (start, _) in pairwise(spans))
        under = (line[max(start - 1, 0) : end + 1].strip() for start, end in self.shape.spans)
        return has_space and "  " in line and not all(under)

    def _refuse_width(self, row: int) -> None:
        n, width = self.n_cells[row], self.shape.width
        if n > width:
            hint = "does a cell need quotes?"
        elif row == self.unfinished:
            hint = "is the file cut off?"
        else:
            hint = "mark a missing value with N/A, or start a line that is not data with #"
        raise ValueError(f"{self._quote(row)} has {n} cells, not {width}: {hint}")
