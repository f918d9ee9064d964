"""What a catalogue's layout tells the reader."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import astropy.units as u

from ..table.raw import RawTable


@dataclass(frozen=True)
class Interpretation:
    """What a layout makes of one file."""

    #: The table, with any columns that the file only implies.
    raw: RawTable
    #: The survey that the whole file is of.
    survey: str | None = None
    #: The key of the BibTeX entry to cite, if it is not the layout's first.
    citation: str | None = None
    #: Columns that the survey's cuts name, but that this catalogue is used without.
    waived_cuts: tuple[str, ...] = ()
    #: Files with equal clocks count their seconds from the same start.
    clock: str | None = None


@dataclass(frozen=True)
class Layout:
    """How to recognise one kind of catalogue, what its columns mean, and how to cite it."""

    #: For ``format=``, and in a report.
    name: str
    recognise: Callable[[RawTable], bool]
    #: For each role, normalised column names in order of preference. The usual names of
    #: the plain layout serve the roles that are not listed.
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: Each role's unit, where the file gives none.
    units: Mapping[str, u.UnitBase] = field(default_factory=dict)
    #: Numbers that stand for "no value".
    nulls: tuple[float, ...] = ()
    #: Deals with the catalogue's quirks.
    interpret: Callable[[RawTable], Interpretation] = Interpretation
    #: BibTeX entries, each ending in a line that is only a brace.
    citations: str = ""
    #: Other names for ``format=``.
    aliases: tuple[str, ...] = ()
    #: Layouts with a lower number are tried first.
    order: int = 50
    #: Whether the S/N is often a later refit, so that a published record replaces it.
    refitted: bool = False
    #: Whether people make such files by hand, so that a row may be something else than a burst.
    informal: bool = False
    #: Whether each of a burst's rows has the whole burst's fluence, and not its own part's.
    repeats_totals: bool = False
    #: The name, in capitals, of a row that only stands in for the bursts of a planned survey.
    dummy_name: str = ""
    #: Whether this is a burst table that was saved.
    saved: bool = False

    @property
    def citation(self) -> str | None:
        """The key of the first BibTeX entry."""
        return next(iter(re.findall(r"@\w+\{(\w+),", self.citations)), None)
