"""Compare a fit with refits that each leave out some of the data."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from astropy.table import MaskedColumn, QTable

from .._core.display import Row

#: The entries in the column ``changes`` of `SkyCountsFit.leave_one_out` for a reversed conclusion.
VERDICT_CHANGES, BREAK_CHANGES = "the verdict on one power law", "whether a break is located"
#: The label of the refit of a population that ignores the redshifts.
WITHOUT_REDSHIFTS = "all redshifts"


def variants_table(
    whole: list[Row],
    whole_at_95: list[Row],
    variants: Mapping[str, list[Row] | None],
    logged: Collection[str] = (),
) -> QTable:
    """Return a table with a row for each refit, which names the parameters that it changes.

    A value of NaN marks a parameter that is not bounded. A refit of None had too few data; it gets
    no row, and is listed in ``meta["not_fitted"]``. The ``logged`` parameters are quoted as
    logarithms, so their changes are ranked on that scale.
    """
    fitted = {label: rows for label, rows in variants.items() if rows is not None}
    table = QTable({"left_out": np.array(list(fitted), str)})
    table.meta["not_fitted"] = [label for label in variants if label not in fitted]
    changes: dict[str, list[str]] = {label: [] for label in fitted}
    moves = [(0.0, "", "", np.nan, np.nan)]
    for (name, value, _, _, unit), (_, _, low, high, _) in zip(whole, whole_at_95, strict=True):
        found: list[Any] = [
            next((row[1:4] for row in rows if row[0] == name), [np.nan] * 3)
            for rows in fitted.values()
        ]
        for suffix, column in zip(
            ("", "_lower", "_upper"), np.reshape(found, (-1, 3)).T, strict=True
        ):
            table[name + suffix] = MaskedColumn(column, mask=np.isnan(column), unit=unit or None)
            table[name + suffix].info.format = ".4g"
        for label, (moved, _, _) in zip(fitted, found, strict=True):
            if not (np.isnan(value) or low <= moved <= high):
                changes[label].append(name)
            elif not np.isnan(value) and moved != value:  # as a share of the way to the 95% limit
                way = np.array([value, moved, high if moved > value else low])
                with np.errstate(divide="ignore"):
                    start, new, limit = np.log(way) if name in logged else way
                moves.append(((new - start) / (limit - start), label, name, value, moved))
    table["changes"] = np.array([", ".join(names) for names in changes.values()], str)
    keys = ("left_out", "parameter", "from", "to")
    table.meta["largest_change"] = dict(zip(keys, max(moves)[1:], strict=True))
    return table
