"""Find rows that may be one burst under two names."""

import os

import numpy as np
from scipy import special

from ..._core.display import listing
from ..catalog.filters import row_label
from ..catalog.interpretation import Catalog
from ..catalog.rows import Rows
from ..catalog.schema import BY_NAME
from ..table.notes import Notes
from .merge import SAME_DM, SAME_TIME

#: Two rows look alike if their DM and S/N agree to within these fractions.
_ALIKE_DM, _ALIKE_SNR = 0.005, 0.005
#: In a larger table, chance agreements would swamp the real ones.
_MOST_FOR_LOOK_ALIKES = 20_000


def warn_of_look_alikes(rows: Rows, catalogs: list[Catalog], notes: Notes) -> None:
    def label(i: int) -> str:
        return rows.name[i] or row_label(rows.row[i], rows.file[i], catalogs)

    if pairs := _look_alikes(rows):
        files = dict.fromkeys(catalogs[rows.file[i]].raw.label for pair in pairs for i in pair)
        notes.warn(
            "look_alikes",
            f"these rows of {listing(map(os.path.basename, files))} have nearly the same DM and "
            "S/N, so each pair may be one burst, counted twice: "
            f"{listing((f'{label(a)} and {label(b)}' for a, b in pairs), 30)}",
            "Both rows of each pair are kept. To leave one out, name it with exclude= (--exclude)",
        )


def _look_alikes(rows: Rows) -> list[tuple[int, int]]:
    """Return pairs of rows whose DM and S/N nearly agree, unless chance explains it."""
    wanted = ~rows.filtered & (rows.reason != BY_NAME)
    known = np.flatnonzero(wanted & (rows.dm > 0) & (rows.value > 0))
    if not 2 <= len(known) <= _MOST_FOR_LOOK_ALIKES:
        return []
    known = known[np.argsort(rows.dm[known])]
    log_dm, log_snr = np.log(rows.dm[known]), np.log(rows.value[known])
    if len(known) > 4 and np.ptp(np.quantile(log_dm, [0.25, 0.75])) < SAME_DM:
        return []  # the DMs are so alike that the bursts are from one source
    reach = np.searchsorted(log_dm, log_dm + _ALIKE_DM, side="right")
    if (reach - np.arange(len(known))).sum() > 50 * len(known):
        return []
    first = np.repeat(np.arange(len(known)), reach - np.arange(len(known)) - 1)
    second = np.concatenate([np.arange(i + 1, end) for i, end in enumerate(reach)])
    a, b = known[first], known[second]
    dated = (rows.date[a] > 0) & (rows.date[b] > 0)
    possible = ~(dated & (rows.date[a] != rows.date[b]))
    possible &= ~(np.abs(rows.arrival_mjd[a] - rows.arrival_mjd[b]) > SAME_TIME)
    possible &= ~(np.abs(rows.elapsed[a] - rows.elapsed[b]) > 1)
    possible &= (rows.repeater[a] == "") | (rows.repeater[a] != rows.repeater[b])
    alike = possible & (np.abs(log_snr[first] - log_snr[second]) <= _ALIKE_SNR)

    # Among rows with no date, some pairs agree by chance. The fraction of all other pairs that have
    # the same S/N gives the number to expect.
    ordered = np.sort(log_snr)
    close = np.searchsorted(ordered, ordered + _ALIKE_SNR, "right") - np.arange(len(known)) - 1
    share = (close.sum() - alike.sum()) / (len(known) * (len(known) - 1) / 2)
    undated = ~dated & np.isnan(rows.arrival_mjd[a] - rows.arrival_mjd[b])
    # In a large catalogue, pairs from the same day can also agree by chance.
    for group in (undated, ~undated) if len(known) > 100 else (undated,):
        seen = (alike & group).sum()
        if seen and special.gammainc(seen, share * (possible & group).sum()) > 0.03:
            alike &= ~group
    return sorted((min(i, j), max(i, j)) for i, j in zip(a[alike], b[alike], strict=True))
