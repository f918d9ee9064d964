"""The description of a catalogue's layout, which tells the reader what its columns mean."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import astropy.units as u

from ..table.raw import RawTable


@dataclass(frozen=True)
class Interpretation:
    """The result of applying a layout to one file."""

    #: The table, with any columns that the layout derived from the file's own.
    raw: RawTable
    #: The survey to which all of the file's bursts belong.
    survey: str | None = None
    #: The key of the BibTeX entry to cite, if it is not the layout's first.
    citation: str | None = None
    #: Columns that the survey's cuts need but this catalogue may lack. Those cuts are skipped.
    waived_cuts: tuple[str, ...] = ()
    #: Files with the same value here measure their times in seconds from the same start.
    clock: str | None = None


@dataclass(frozen=True)
class Layout:
    """How to recognise one kind of catalogue, what its columns mean, and how to cite it."""

    #: The name that ``format=`` takes, and that a report prints.
    name: str
    recognise: Callable[[RawTable], bool]
    #: For each role, normalised column names in order of preference. A role that is not listed uses
    #: the usual names of the plain layout.
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: For a catalogue with several kinds of S/N, where each comes from, by normalised column name.
    origins: Mapping[str, str] = field(default_factory=dict)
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
    #: Whether such files are often made by hand, so that a row may be something other than a burst.
    informal: bool = False
    #: Whether each of a burst's rows gives the fluence of the whole burst, not of one component.
    repeats_totals: bool = False
    #: The name, in capitals, of a row that only stands in for the bursts of a planned survey.
    dummy_name: str = ""
    #: Whether this is a burst table that was saved.
    saved: bool = False

    @property
    def citation(self) -> str | None:
        """The key of the first BibTeX entry."""
        return next(iter(re.findall(r"@\w+\{(\w+),", self.citations)), None)
