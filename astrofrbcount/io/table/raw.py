"""A table as a file holds it, before its columns are given a meaning."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Column, Table
from astropy.time import TimeDelta

from ..._core.columns import unmask
from ..._core.display import printable
from ..._core.types import Array
from ...exceptions import CatalogError
from .cells import decimal_marks
from .headings import Unit, is_unknown, normalize_name, split_heading, stated_unit
from .notes import Notes

#: Bad cells that are an error if they are needed: the column, a mask of rows, and what is wrong.
Fault = tuple[str, Array, str]


class EmptyTableError(CatalogError):
    """A file holds nothing, or a header alone."""


@dataclass
class RawTable:
    """Columns by their names in the file, with enough context for an error message."""

    #: The file's path, or the name that messages use in its place.
    label: str
    #: Arrays or table columns. Columns read from a text file are still strings.
    columns: dict[str, Any]
    units: dict[str, Unit] = field(default_factory=dict)
    ucds: dict[str, str] = field(default_factory=dict)
    #: The number that the file declares to mean "no value" in a column.
    nulls: dict[str, float] = field(default_factory=dict)
    #: Values that hold for every row, such as a VOTable's PARAMs.
    constants: dict[str, Any] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)
    #: The name of the sheet or table, in a file that can hold several.
    title: str = ""
    #: Each row's line number in a text file.
    lines: Array | None = None
    #: Whether the file declares its columns' types, and whether it gives their names.
    typed: bool = True
    named: bool = True
    #: The decimal mark, if the user or the file's format fixes it.
    decimal: str | None = None
    notes: Notes = field(default_factory=Notes)
    #: Why this table could not be read, in a file whose other tables may still be usable.
    problem: str | None = None

    @classmethod
    def from_table(cls, table: Table, label: str, *, cds: bool = False) -> "RawTable":
        raw = cls(label, dict(table.columns), meta=dict(table.meta))
        for name, column in table.columns.items():
            column = raw.columns[name] = _in_seconds(column)
            unit = unmask(column)[2] if isinstance(column, Column | u.Quantity) else None
            if is_unknown(unit):
                unit = stated_unit(str(unit), cds=cds)
            if unit is not None:
                raw.units[name] = unit
            raw.ucds[name] = str((column.info.meta or {}).get("ucd") or "")
            if isinstance(column, Column) and column.shape[1:] == (1,):
                raw.columns[name] = column[:, 0]
        return raw

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @cached_property
    def keys(self) -> dict[str, str]:
        """Each column's normalised name."""
        return {name: normalize_name(name) for name in self.columns}

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks that a text file's columns of numbers show."""
        if self.typed:
            return set()
        # Names such as 180128.2 say nothing about the decimal mark.
        named = ("name", "frb", "tns")
        return decimal_marks(
            column
            for name, column in self.columns.items()
            if getattr(column, "dtype", np.dtype(float)).kind in "UO"
            and not any(word in self.keys[name] for word in named)
        )

    def has(self, *keys: str) -> bool:
        """Return whether there is a column for every one of these normalised names."""
        return set(keys) <= set(self.keys.values())

    def find(self, *keys: str) -> str | None:
        """Return the first column that has one of these normalised names, or None."""
        return next(iter(self.find_all(*keys)), None)

    def find_all(self, *keys: str) -> list[str]:
        """Return every column with one of these normalised names, in their order."""
        return [name for key in keys for name in self.keys if self.keys[name] == key]

    def unit(self, name: str) -> Unit | None:
        """Return a column's unit, from the file's metadata or else from its heading."""
        bracketed = split_heading(name)[1]
        return self.units.get(name) or (None if bracketed is None else stated_unit(bracketed))

    def error(self, problem: str) -> CatalogError:
        return CatalogError(f"{printable(self.label)}: {problem}")

    def readable(self) -> "RawTable":
        """Return the table itself, or raise its ``problem`` if it has one."""
        if self.problem is not None:
            raise self.error(self.problem)
        return self

    def describe_cell(self, name: str, row: int) -> str:
        """Return a cell's row, line, column and content, for use in a message."""
        line = "" if self.lines is None else f" (line {self.lines[row]})"
        cell = unmask(self.columns[name])[0][row]
        text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
        return f"row {row + 1}{line}, column {name!r}: {text[:60]!r}"

    def refuse(self, name: str, bad: Array, problem: str) -> None:
        """Raise an error about the first of a column's ``bad`` cells, if there is one."""
        if bad.any():
            raise self.error(f"{self.describe_cell(name, int(np.argmax(bad)))} {problem}")


def _in_seconds(column: Any) -> Any:
    """Return a column of time differences as a Quantity, and any other as it is."""
    if isinstance(column, TimeDelta):
        return np.ma.filled(column.sec, np.nan) * u.s
    if getattr(column, "dtype", np.dtype(float)).kind != "m":
        return column
    array, mask, _ = unmask(column)
    return np.where(False if mask is None else mask, np.nan, array / np.timedelta64(1, "s")) * u.s


def unique_names(headings: list[str]) -> list[str]:
    """Return a name for each column: its heading, or its number if it has none."""
    names: dict[str, None] = {}
    for number, heading in enumerate(headings, 1):
        name = " ".join(heading.split()) or f"col{number}"
        while name in names:
            name += "_"  # normalising removes the "_", so a role still finds both columns
        names[name] = None
    return list(names)
