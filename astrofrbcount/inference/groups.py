"""Sort bursts into groups: by label, by range, or by gaps in time."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import astropy.units as u
import numpy as np
from astropy.time import Time

from .._core import checks as check
from .._core.columns import as_covariate, as_text, per_row, unmask
from .._core.sample import Sample
from .._core.types import Array, Data, PerBurst, Unit, Values
from ..exceptions import InputError
from ..io.ancillary.arrivals import TELESCOPE


def group_by_gaps(times: Any, gap: u.Quantity = 4 * u.hour) -> Array:
    """Label bursts by observing session, starting a new one at each long gap.

    Parameters
    ----------
    times : `~astropy.time.Time`, `~astropy.units.Quantity` or array-like
        Arrival times, in any order. Plain numbers are in days, as MJD is, and strings
        are dates.
    gap : `~astropy.units.Quantity`, optional
        A pause longer than this separates two sessions.

    Returns
    -------
    `~numpy.ndarray`
        Each burst's session, numbered from 0 in order of time. Pass it to other functions as
        ``resample_by`` or ``by``.

    Examples
    --------
    >>> from astrofrbcount import group_by_gaps
    >>> group_by_gaps([59000.10, 59000.12, 59001.11, 59003.08, 59003.09]).tolist()
    [0, 0, 1, 2, 2]
    """
    days, unit, _ = as_covariate(times, "times")
    if unit is not None and not unit.is_equivalent(u.day):
        raise InputError(f"times must be in a unit of time, not {unit}")
    if days.ndim != 1 or not np.isfinite(days).all():
        raise InputError("times must be one-dimensional, with no time missing")
    limit = check.quantity(gap, unit or u.day, "gap", one=True).value
    order = np.argsort(days)
    labels = np.empty(len(days), int)
    labels[order] = np.cumsum(np.diff(days[order], prepend=days[order][:1]) > limit)
    return labels


def in_one_case(labels: Array) -> Array:
    """Give labels that differ only in case, such as the dishes O8 and o8, their first spelling."""
    _, first, which = np.unique(np.strings.lower(labels), return_index=True, return_inverse=True)
    return labels[first][which]


def group_codes(
    data: Data, sample: Sample, by: PerBurst, what: str, edges: Values | None = None
) -> tuple[Array, list[Any]]:
    """Return each burst's group as an index (-1 where it has none), and the groups' labels."""
    column = per_row(data, by, what)
    if edges is not None:
        return _ranges(column, sample, by if isinstance(by, str) else what, edges)
    array, mask, _ = unmask(column)
    if array.dtype.kind in "biuf":
        missing = (array != array) | (False if mask is None else mask)
    else:
        array = as_text(column)
        missing = array == ""
        if isinstance(by, str) and by.lower() in set(TELESCOPE) - {"survey"}:
            array = in_one_case(array)
    array, missing = sample.pick(array), sample.pick(missing)
    labels, first, inverse = np.unique(array[~missing], return_index=True, return_inverse=True)
    # Names keep the order in which they appear; numbers are sorted.
    order = np.argsort(first) if array.dtype.kind == "U" else np.arange(len(labels))
    codes = np.full(sample.n, -1)
    codes[~missing] = np.argsort(order)[inverse]
    return codes, labels[order].tolist()


def split_sample(
    data: Data, sample: Sample, by: PerBurst, what: str = "by", edges: Values | None = None
) -> dict[Any, Sample]:
    """Return a sample for each group, by label. Each counts the rows ignored in its own group."""
    codes, labels = group_codes(data, sample, by, what, edges)
    n_offered = dict(
        zip(labels, np.bincount(codes[codes >= 0], minlength=len(labels)), strict=True)
    )
    if sample.n_ignored:
        offered = (
            np.ones(len(per_row(data, by, what)), bool)
            if sample.offered is None
            else sample.offered
        )
        every = replace(sample, values=offered[offered], rows=np.flatnonzero(offered))
        all_codes, all_labels = group_codes(data, every, by, what, edges)
        sizes = np.bincount(all_codes[all_codes >= 0], minlength=len(all_labels))
        n_offered = dict(zip(all_labels, sizes, strict=True))
    return {
        label: sample.group(codes == i, int(n_offered[label] - np.count_nonzero(codes == i)))
        for i, label in enumerate(labels)
    }


def range_edges(edges: Any, unit: Unit, name: str) -> tuple[Array, list[str]]:
    """Return the edges in the unit of the column that they split, and a label for each range."""
    edges = edges if np.ndim(edges) else edges.reshape(1) if isinstance(edges, Time) else [edges]
    cuts, edge_unit, are_dates = as_covariate(edges, "edges")
    if edge_unit not in (None, u.day) and unit is None:
        raise InputError(f"edges are in {edge_unit}, but {name} has no unit")
    if edge_unit is not None and unit is not None:
        if not edge_unit.is_equivalent(unit):
            raise InputError(f"edges are in {edge_unit}, but {name} is in {unit}")
        cuts = edge_unit.to(unit, cuts)
    if not len(cuts) or not (np.isfinite(cuts).all() and (np.diff(cuts) > 0).all()):
        raise InputError("edges must be finite and in rising order")
    shown = [f"{cut:.10g}" for cut in cuts]
    if are_dates:
        shown = [text.removesuffix(" 00:00:00.000") for text in Time(cuts, format="mjd").iso]
    labels = [f"{name} < {shown[0]}"]
    labels += [f"{low} <= {name} < {high}" for low, high in pairwise(shown)]
    return cuts, [*labels, f"{name} >= {shown[-1]}"]


def _ranges(column: Any, sample: Sample, name: str, edges: Any) -> tuple[Array, list[Any]]:
    values, unit, _ = as_covariate(column, name)
    (cuts, labels), values = range_edges(edges, unit, name), sample.pick(values)
    return np.where(np.isnan(values), -1, np.searchsorted(cuts, values, side="right")), labels
