"""A table as a file holds it, before its columns are given a meaning."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Column, Table

from .._columns import unmask
from .._display import printable
from .._sample import Array
from ..exceptions import CatalogError

_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_UNIT_SPELLINGS = {"pc/cc": "pc/cm3", "jyms": "Jy ms", "mjyms": "mJy ms", "msec": "ms"}


def squash(name: str) -> str:
    """Reduce a column's name to lower-case letters and digits, without a bracketed unit."""
    match = _BRACKETED.fullmatch(name.strip())
    if match and (parse_unit(match[2]) is not None or match[2].lower() in ("", "-", "σ", "sigma")):
        name = match[1]
    return re.sub(r"[\W_]+", "", name.lower())


def parse_unit(text: str) -> Any:
    """Return the unit that people mean by ``text``, or None if it is not one."""
    text = re.sub(r"[()\[\]${}]", "", text).strip().replace("·", " ").replace("−", "-")
    text = _UNIT_SPELLINGS.get(text.lower(), text)
    # astropy is slow to refuse a word, because it looks for a near match to suggest.
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=\d)[eEx]|[⁰-⁻¹²³]", "", text))
    known = u.get_current_unit_registry().registry
    if not words or len(text) > 30 or "," in text or not all(word in known for word in words):
        return None
    for format in ("generic", "cds"):
        unit = u.Unit(text, format=format, parse_strict="silent")
        if not isinstance(unit, u.UnrecognizedUnit):
            return unit
    return None


@dataclass
class RawTable:
    """Columns by their names in the file, with enough context for an error message."""

    label: str
    #: Arrays or table columns. Those from delimited text are still strings.
    columns: dict[str, Any]
    units: dict[str, Any] = field(default_factory=dict)
    ucds: dict[str, str] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)
    #: Each row's line in a text file.
    lines: Array | None = None
    #: Whether the file gives its columns' types, and their names.
    typed: bool = True
    named: bool = True
    #: The decimal mark, if the user has named it.
    decimal: str | None = None
    #: Things that the user should be told about this file.
    remarks: list[str] = field(default_factory=list)

    @classmethod
    def from_table(cls, table: Table, label: str) -> "RawTable":
        raw = cls(label, dict(table.columns), meta=dict(table.meta))
        for name, column in table.columns.items():
            unit = unmask(column)[2] if isinstance(column, Column | u.Quantity) else None
            if isinstance(unit, u.UnrecognizedUnit):
                unit = parse_unit(unit.name) or unit
            if unit is not None:
                raw.units[name] = unit
            raw.ucds[name] = str((column.info.meta or {}).get("ucd") or "")
        return raw

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @cached_property
    def keys(self) -> dict[str, str]:
        """Each column's squashed name."""
        return {name: squash(name) for name in self.columns}

    def has(self, *keys: str) -> bool:
        """Return whether there is a column for every one of these squashed names."""
        return set(keys) <= set(self.keys.values())

    def find(self, *keys: str) -> str | None:
        """Return the column of the first of these squashed names that there is."""
        return next((name for key in keys for name in self.keys if self.keys[name] == key), None)

    def unit(self, name: str) -> Any:
        """Return a column's unit, from the file's metadata or from its heading."""
        match = _BRACKETED.fullmatch(name.strip())
        return self.units.get(name) or (parse_unit(match[2]) if match else None)

    def error(self, problem: str) -> CatalogError:
        return CatalogError(f"{printable(self.label)}: {problem}")

    def cell_error(self, name: str, row: int, cell: object, problem: str) -> CatalogError:
        line = "" if self.lines is None else f" (line {self.lines[row]})"
        text = str(cell.item() if isinstance(cell, np.generic) else cell)
        return self.error(f"row {row + 1}{line}, column {name!r}: {text[:60]!r} {problem}")
