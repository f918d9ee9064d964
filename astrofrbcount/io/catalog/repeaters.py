"""Apply the policy on which of a repeater's bursts count."""

from dataclasses import replace

import numpy as np

from ..._core.columns import BELOW_THRESHOLD
from ..._core.sample import TOLERANCE
from ..._core.strings import fingerprints
from .labels import days_of
from .rows import Rows
from .schema import LATER_BURST, REPEATER


def apply_repeater_policy(rows: Rows, policy: str) -> Rows:
    if not rows.has("repeater"):
        return rows
    # A repeater is named after its first burst, whose own row may not be marked as a repeater's.
    listed = fingerprints(rows.repeater[rows.repeater != ""])
    founders = (rows.repeater == "") & np.isin(fingerprints(rows.name), listed)
    sources = np.where(founders, rows.name, rows.repeater)
    rows = replace(rows, repeater=sources)
    usable = (rows.reason == "") & (sources != "")
    if policy == "none":
        return rows.leave_out(usable, REPEATER)
    chosen = sources[~rows.filtered]
    if policy == "all" or (chosen == chosen[:1]).all():
        return rows
    # A burst that was in use in a saved table stays in use, and counts as its source's first.
    settled = rows.saved & rows.use
    time = np.where(np.isnan(rows.arrival_mjd), days_of(rows), rows.arrival_mjd)
    # Like s_cut, min_snr only removes bursts: a later burst does not replace a faint first one.
    faint = (rows.reason == BELOW_THRESHOLD) & (rows.late_reason == "") & (sources != "")
    faint &= rows.value >= rows.search_threshold * (1 - TOLERANCE)
    candidates = np.flatnonzero(usable | faint)
    seen, later = set(), np.zeros(len(rows), bool)
    for row in candidates[np.lexsort((time[candidates], ~settled[candidates]))].tolist():
        key = (sources[row], rows.survey[row])
        later[row] = key in seen and not settled[row]
        seen.add(key)
    return rows.leave_out(later, LATER_BURST)
