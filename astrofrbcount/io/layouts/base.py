"""What a catalogue's layout tells the reader."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..raw import RawTable


@dataclass(frozen=True)
class Layout:
    """How to recognise one kind of catalogue, and what its columns mean."""

    name: str
    recognise: Callable[[RawTable], bool]
    #: For each role, squashed column names in order of preference. The usual names of
    #: the plain layout serve the roles that are not listed.
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: Each role's unit, where the file gives none.
    units: Mapping[str, Any] = field(default_factory=dict)
    #: Numbers that stand for "no value".
    nulls: tuple[float, ...] = ()
    #: Whether the S/N is often a later refit, so that a published record replaces it.
    refitted: bool = False
    #: Adds the columns that the file only implies, and says which survey it is of.
    complete: Callable[[RawTable], tuple[RawTable, str | None]] = lambda raw: (raw, None)
