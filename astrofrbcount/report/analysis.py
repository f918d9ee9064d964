"""`analyze`: the standard questions, asked of a burst table."""

import os
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from astropy.table import QTable

from .. import _checks as check
from .._columns import as_covariate, per_row
from .._display import Printable
from .._input import Selection, prepare
from .._sample import Array, Sample
from ..exceptions import InputError
from ..inference.groups import group_by_gaps, group_codes
from ..inference.slope import fit_sample
from ..inference.threshold import select_threshold
from ..inference.trend import slope_trend
from ..io.diagnostics import pattern_warnings
from ..io.provenance import plain, recall
from ..surveys.registry import known_surveys
from . import bursts, export, summary
from .questions import Asker, noting
from .results import Findings

#: A numeric column with more different values than this is split, not enumerated.
_MOST_GROUPS = 12


class Analysis(Printable):
    """The result of `analyze`. Printing it gives the summary."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    def __str__(self) -> str:
        return summary.as_text(self._findings)

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain data, which is strict JSON when dumped.

        Returns
        -------
        dict
            See :ref:`results-json`.
        """
        return export.as_dict(self._findings)

    def to_table(self) -> QTable:
        """Return the slopes and tests as a table.

        Returns
        -------
        `~astropy.table.QTable`
            A row for each survey, for all together, and for each group.
        """
        return export.as_table(self._findings)

    def write(self, directory: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a report: a web page, the results, the bursts, a LaTeX table and figures.

        Parameters
        ----------
        directory : path
            The folder, which is made if need be. Other files in it are left alone.
        overwrite : bool, optional
            Replace an earlier report. If writing fails, that one stays whole.

        Returns
        -------
        `pathlib.Path`
            The path of ``index.html``.
        """
        from .writer import write_report  # matplotlib is slow to import

        return write_report(self._findings, Path(directory), overwrite)


def _split(table: QTable, sample: Sample, by: Any, edges: Any = None) -> dict[str, Sample]:
    codes, labels = group_codes(table, sample, by, "by", edges)
    return {str(label): sample.select(codes == i) for i, label in enumerate(labels)}


def _default_edges(table: QTable, sample: Sample, by: Any) -> Any:
    """Return the median of a column that has too many values to compare them all."""
    if len(group_codes(table, sample, by, "by")[1]) <= _MOST_GROUPS:
        return None
    try:
        numbers = sample.pick(as_covariate(per_row(table, by, "by"), "by")[0])
    except InputError:
        return None
    distinct = np.unique(numbers[~np.isnan(numbers)])
    if (distinct == distinct.round()).all() and len(distinct) <= sample.n / 10:
        return None  # numbered groups, such as observing days
    return [float(f"{np.nanmedian(numbers):.8g}")]


def _sessions(table: QTable, sample: Sample, resample_by: Any, gap: Any) -> Array | None:
    """Return each row's group for the bootstrap, -1 where it has none."""
    if resample_by is None and gap is None:
        return None
    sessions = np.full(len(table), -1)
    rows = sample.pick(np.arange(len(table)))
    if gap is None:
        sessions[rows] = group_codes(table, sample, resample_by, "resample_by")[0]
    elif resample_by is None and "arrival_mjd" not in table.colnames:
        raise InputError("no arrival times were found; name their column with resample_by")
    else:
        times = per_row(table, "arrival_mjd" if resample_by is None else resample_by, "resample_by")
        sessions[rows] = group_by_gaps(
            times[rows] if hasattr(times, "shape") else np.array(times)[rows], gap
        )
    if len(np.unique(sessions[rows])) < 2:
        raise InputError("resample_by puts all the bursts in one group; at least two are needed")
    return sessions


def analyze(
    table: Any,
    threshold: Any = None,
    *,
    by: Any = None,
    edges: Any = None,
    resample_by: Any = None,
    resample_gap: Any = None,
    exposure: Any = None,
    trend: str | None = None,
    models: bool | None = None,
    find_threshold: bool = False,
    n_mc_samples: int | None = None,
    rng: Any = 0,
    executor: Executor | None = None,
    progress: bool | None = None,
    **selection: Unpack[Selection],
) -> Analysis:
    """Measure the slope of each survey and of all together, and test what can be tested.

    Warnings from the statistics become notes in the result.

    Parameters
    ----------
    table : `~astropy.table.Table`
        A burst table.
    threshold : float or `~astropy.units.Quantity`, optional
        The threshold of the column named by ``value``, if the table has none.
    by : str or array-like, optional
        Also compare the groups of this column. One with many different numbers or
        dates is split at its median, unless ``edges`` is given.
    edges : array-like, optional
        Numbers or dates at which to split ``by`` into ranges.
    resample_by : str or array-like, optional
        Take the errors from a bootstrap over these groups.
    resample_gap : `~astropy.units.Quantity`, optional
        Make those groups from arrival times (or the times in ``resample_by``), starting
        a new one after each gap this long.
    exposure : `~astropy.units.Quantity`, optional
        The time on source, to give a rate an hour. With ``by``, it can be given for each
        group, as in `~astrofrbcount.population.burst_rate`.
    trend : str, optional
        Also test for a trend of the slope with this column.
    models : bool, optional
        Also compare curved models; by default, unless the S/N is counted.
    find_threshold : bool, optional
        Start from the threshold that `select_threshold` finds.
    n_mc_samples : int, optional
        The number of replicates of every simulation. By default it falls as the sample grows.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`. The seed is fixed by default.
    **selection
        The :ref:`selection options <selection-options>`.

    Returns
    -------
    `Analysis`
        The results, to print, export or write as a report.
    """
    given = {
        "threshold": threshold, "by": by, "edges": edges, "resample_by": resample_by,
        "resample_gap": resample_gap, "exposure": exposure, "trend": trend, "models": models,
        "find_threshold": find_threshold or None, "n_mc_samples": n_mc_samples, **selection,
    }  # fmt: skip
    options = plain({name: value for name, value in given.items() if value is not None})
    replicates = None if n_mc_samples is None else check.replicates(n_mc_samples, 20)
    # A report must be repeatable, so a generator or None is reduced to a seed.
    seed = int(rng if isinstance(rng, int | np.integer) else check.generator(rng).integers(2**31))
    driver: dict[str, Any] = {"rng": seed, "executor": executor, "progress": progress}
    check.generator(seed)

    table, value = bursts.complete(table, selection.get("value"))
    selection["value"] = value
    notes = recall(table.meta, "notes")
    search = None
    with noting(notes):
        if bursts.lacks_thresholds(table, value) and (threshold is not None or find_threshold):
            bursts.open_to_any_threshold(table, value)
        if threshold is not None:
            bursts.set_threshold(table, value, threshold)
        if find_threshold:
            count = replicates or int(np.clip(2e6 // len(table), 99, 999))
            search = select_threshold(table, n_mc_samples=count, **driver, **selection)
            if search.s_cut is None:
                bursts.set_threshold(table, value, search.threshold)
            else:
                selection["s_cut"] = search.s_cut
        elif bursts.lacks_thresholds(table, value) and value != "snr":
            raise InputError(
                f"no threshold for {value!r}: give one with threshold= (--threshold), or search "
                "for one with find_threshold=True (--find-threshold)"
            )
        sample = prepare(table, None, **selection)
        fit_sample(sample)
    counted, reasons = bursts.account(table, value, sample, "outside the cuts of this analysis")
    if not sample.effects and selection.get("s_cut", 1) == 1:
        notes += pattern_warnings(table, counted)

    one_source = bursts.is_one_source(table, value, counted)
    asker = Asker(
        driver, replicates, _sessions(table, sample, resample_by, resample_gap), one_source
    )
    samples = dict(sorted(_split(table, sample, "survey").items(), key=lambda item: -item[1].n))
    surveys = {
        name: asker.part(own, name if len(samples) > 1 else "all bursts")
        for name, own in samples.items()
    }
    for name, part in surveys.items():
        part.caveat = getattr(known_surveys().get(name), "caveat", "") if value == "snr" else ""
    combined = asker.part(sample, "combined") if len(surveys) > 1 else next(iter(surveys.values()))
    found = Findings(table, value, counted, reasons, one_source, seed, options, surveys, combined)
    found.search = search
    found.comparison = found.agreement = asker.compare(surveys)
    if by is None and edges is not None:
        raise InputError("edges needs by, the column to split")
    if by is not None and not (isinstance(by, str) and by == "survey"):
        edges = _default_edges(table, sample, by) if edges is None else edges
        found.by = by if isinstance(by, str) else "group"
        found.groups = {
            k: asker.part(own, k) for k, own in _split(table, sample, by, edges).items()
        }
        found.comparison = asker.compare(found.groups)

    with noting(asker.notes):
        if models or (models is None and value != "snr"):
            found.models = asker.models(sample, required=bool(models))
        if trend is not None:
            found.trend = slope_trend(table, trend, **selection)
        if exposure is not None:
            found.rate = _rate(table, sample, exposure, by, edges)
    found.notes = list(dict.fromkeys(notes + asker.notes))
    return Analysis(found)


def _rate(table: QTable, sample: Sample, exposure: Any, by: Any, edges: Any) -> Any:
    from ..population.source_rate import rate_of

    sample.allow("a rate an hour", "is_limit", "resolution")
    one_time = getattr(exposure, "isscalar", False) or by is None
    groups = None if one_time else group_codes(table, sample, by, "by", edges)
    return rate_of(
        sample, float(sample.thresholds.max()), exposure, groups, ordered=edges is not None
    )
