"""Split an observing log's exposure in the way that ``by`` splits the bursts."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table

from ..._core.columns import as_covariate, as_text, per_row, unmask
from ..._core.notes import warn
from ..._core.sample import Sample
from ..._core.types import Array, PerBurst, Values
from ...exceptions import DataWarning, InputError
from ...inference.groups import group_codes, range_edges
from ...io.ancillary.arrivals import TELESCOPE
from .observing_log import SECOND, ObservingLog, follows_time


def split_log(
    table: Table,
    sample: Sample,
    mjd: Array,
    rows: Array,
    log: ObservingLog,
    by: PerBurst,
    edges: Values | None,
) -> dict[Any, tuple[Array, Array]]:
    """Return, for each group, a mask of its bursts and its exposure (days) in each observation.

    ``mjd`` and ``rows`` are each burst's time and its observation, which is -1 for none.
    """
    is_time = _is_time(table, sample, mjd, by)
    if isinstance(by, str) and not is_time and (in_log := log.column(by)) is not None:
        if (as_text(in_log) == "").any():
            raise InputError(f"every observation of the log needs a {by}")
        if edges is None:
            in_log = unmask(in_log)[0] if in_log.dtype.kind in "biuf" else as_text(in_log)
            groups = {label: in_log == label for label in dict.fromkeys(in_log.tolist())}
        else:
            values, unit, _ = as_covariate(in_log, by)
            cuts, ranges = range_edges(edges, unit, by)
            groups = {r: np.searchsorted(cuts, values, "right") == i for i, r in enumerate(ranges)}
        return {label: (has[rows], log.exposure * has) for label, has in groups.items()}

    codes, labels = group_codes(table, sample, by, "by", edges)
    if (codes[rows >= 0] < 0).any():
        raise InputError("when by= is given, every burst must belong to a group")
    if edges is not None and is_time:
        cuts = np.concatenate([[-np.inf], range_edges(edges, u.day, "time")[0], [np.inf]])
        days = np.diff(np.clip(cuts[:, None] - log.start, 0, log.duration), axis=0) * log.live
        return {label: (codes == i, days[i]) for i, label in enumerate(labels)}
    name, inside = by if isinstance(by, str) else "by", rows >= 0
    if name.lower() in TELESCOPE or follows_time(codes[inside], mjd[inside]):
        raise InputError(
            f"{name} describes stretches of time and not single bursts. Add that column to the "
            "log too, so that each group's time on source is known"
        )
    warn(
        DataWarning,
        "whole_exposure",
        f"{name} is taken to be a property of the bursts, so each group has the whole exposure",
    )
    return {label: (codes == i, log.exposure) for i, label in enumerate(labels)}


def _is_time(table: Table, sample: Sample, mjd: Array, by: PerBurst) -> bool:
    try:
        values = sample.pick(as_covariate(per_row(table, by, "by"), "by")[0])
    except InputError:
        return False
    return bool(np.allclose(values, mjd, rtol=0, atol=SECOND))
