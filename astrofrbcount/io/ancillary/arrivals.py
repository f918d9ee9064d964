"""Read one source's arrival times, from a burst table, a file or a list."""

import os
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table

from ..._core.columns import as_covariate, as_table, as_text
from ..._core.display import counted, listing
from ..._core.notes import warn
from ..._core.types import Array
from ...exceptions import CatalogWarning, InputError
from ..catalog import roles
from ..catalog.provenance import recall_notes
from ..formats import open_table
from ..table.columns import read_use
from ..table.raw import RawTable
from ..table.summary_rows import summary_rows
from ..table.times import fullest_times, is_mjd, refuse_single_precision, time_unit

#: The normalised headings of the observed source, and of the telescope.
SOURCE = ("repeater", "repeatername", "source", "target", "object")
TELESCOPE = ("station", "dish", "telescope", "observatory", "survey")


@dataclass(frozen=True)
class Arrivals:
    """The arrival time of every row in a list of bursts, and whether the row is in use."""

    #: NaN where the arrival time is unknown.
    mjd: Array
    use: Array
    #: The table that the times came from; None if they were given as a list.
    raw: RawTable | None = None

    def text(self, *keys: str) -> Array:
        """Return the first of these columns that exists, as text; empty strings if none does."""
        name = self.raw and self.raw.find(*keys)
        return as_text(self.raw.columns[name]) if self.raw and name else np.full(len(self.mjd), "")

    def require_times(self, which: Array) -> None:
        """Raise an error if a selected burst has no time, quoting the reader's notes on why."""
        rows = np.arange(len(self.mjd))[which]
        if len(rows := rows[~np.isfinite(self.mjd[rows])]):
            notes = recall_notes(self.raw.meta) if self.raw else []
            causes = "".join(f". {note}" for note in notes if note.code == "no_arrival_times")
            raise InputError(
                f"there is no arrival time for {counted(len(rows), 'burst')} (row "
                f"{listing(rows + 1)} of the burst table){causes}"
            )


def read_arrivals(times: Any) -> Arrivals:
    """Return the arrival times in one source's burst table, file, or list of times or MJDs."""
    if not isinstance(times := as_table(times), Table | str | os.PathLike):
        days, unit, _ = as_covariate(times, "times")
        if days.ndim != 1 or not (unit or u.day).is_equivalent(u.day):
            raise InputError("times must be a burst table, or a list of times or of MJDs")
        refuse_single_precision(times, days, "times")
        return Arrivals((unit or u.day).to(u.day, days), np.ones(len(days), bool))
    raw = open_table(times, "the bursts", roles.is_heading)[0]
    name = roles.time_column(raw) or (next(iter(raw.columns)) if len(raw.columns) == 1 else None)
    if name is None:
        raise raw.error(
            f"there are no arrival times among the columns {listing(raw.columns, 40)}; name the "
            "column that holds them 'mjd'"
        )
    use = read_use(raw, flag) if (flag := raw.find("use")) else np.ones(len(raw), bool)
    use = use & ~summary_rows(raw, raw.find("name"), name)
    days = fullest_times(raw, name).checked(raw, use)
    refuse_single_precision(raw.columns[name], days, "times")
    if time_unit(raw, name) is None and "mjd" not in raw.keys[name]:
        raw.refuse(name, ~is_mjd(days) & ~np.isnan(days) & use, "is not an MJD, and has no unit")
    arrivals = Arrivals(days, use, raw)
    if len(sources := np.unique(arrivals.text(*SOURCE)[use])) > 1:
        named = listing(source or "one-off bursts" for source in sources)
        raise raw.error(
            f"the bursts must all be one source's, but they are from {named}; select one source "
            "with read_catalog's where= (--where)"
        )
    for message in filter(raw.notes.messages.get, raw.notes.messages):
        warn(CatalogWarning, message.about(os.path.basename(raw.label)))
    return arrivals
