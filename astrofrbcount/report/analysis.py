"""`analyze`, which runs the standard fits and tests on a burst table."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table

from .._core import checks as check
from .._core.display import UpperBound
from .._core.notes import as_note, noting
from .._core.printing import Printable
from .._core.types import Driver, PerBurst, Seed, Values
from .._core.validation import Selection, prepare
from ..exceptions import InputError
from ..inference.slope import fit_sample
from ..io.catalog.diagnostics import pattern_warnings
from ..io.catalog.provenance import plain, recall_notes
from ..stats.verdicts import holm
from . import bursts
from .findings import Findings
from .runner import AnalysisRunner
from .sections import SECTIONS, Slopes
from .writers import export, text

if TYPE_CHECKING:
    from ..population import Injections


class Analysis(Printable):
    """The result of `analyze`. Printing it gives the summary."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    def __str__(self) -> str:
        return text.lay_out(text.summarize(self._findings))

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
            A row for each survey, one for all bursts together, and one for each group.
        """
        return self._findings[Slopes].to_table()

    def write(self, directory: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a report: a web page, the results, the bursts, a LaTeX table and figures.

        Parameters
        ----------
        directory : path
            The folder, which is made if need be. Other files in it are left alone.
        overwrite : bool, optional
            Replace an earlier report. If writing fails, the earlier report is left intact.

        Returns
        -------
        `pathlib.Path`
            The path of ``index.html``.
        """
        from .writers.files import write_report  # matplotlib is slow to import

        return write_report(self._findings, Path(directory), overwrite)


def analyze(
    table: Table,
    threshold: Values | None = None,
    *,
    by: PerBurst | None = None,
    edges: Values | None = None,
    resample_by: PerBurst | None = None,
    resample_gap: u.Quantity | None = None,
    exposure: u.Quantity | None = None,
    observations: Any = None,
    activity_by: str | None = None,
    calibration_error: float | None = None,
    redshift: float | None = None,
    distance: u.Quantity | None = None,
    bandwidth: u.Quantity | None = None,
    trend: str | None = None,
    models: bool | Sequence[Any] | Mapping[str, Any] | None = None,
    find_threshold: bool = False,
    one_source: bool | None = None,
    injections: "Injections | None" = None,
    population: Mapping[str, Any] | None = None,
    fluence: u.Quantity | None = None,
    n_mc_samples: int | None = None,
    rng: Seed = 0,
    executor: Executor | None = None,
    progress: bool | None = None,
    **selection: Unpack[Selection],
) -> Analysis:
    """Measure the slope of each survey and of all together, and run the tests that apply.

    Warnings from the statistics become notes in the result.

    Parameters
    ----------
    table : `~astropy.table.Table`
        A burst table.
    threshold : float or `~astropy.units.Quantity`, optional
        The threshold of the column named by ``value``, if the table has none.
    by : str or array-like, optional
        Also compare the groups of this column. A column with many different numbers or dates is
        split at its median, unless ``edges`` is given.
    edges : array-like, optional
        Numbers or dates at which to split ``by`` into ranges.
    resample_by : str or array-like, optional
        Take the errors from a bootstrap over these groups.
    resample_gap : `~astropy.units.Quantity`, optional
        Make the bootstrap's groups from arrival times (or the times in ``resample_by``), starting a
        new group after each gap this long.
    exposure : `~astropy.units.Quantity`, optional
        The time on source, to give a rate per hour. With ``by``, it can be given for each group, as
        in `~astrofrbcount.population.burst_rate`.
    observations : path or table, optional
        One source's :ref:`observing log <observing-log>`, in place of ``exposure``. It adds the
        rate of each observation and the waiting times, and its observations are resampled. A log
        with thresholds, or a :ref:`table of campaigns <campaigns>`, adds a joint fit of campaigns.
    activity_by, calibration_error : optional
        Options for the fit of campaigns, as in `~astrofrbcount.population.fit_campaigns`.
    redshift, distance : float or `~astropy.units.Quantity`, optional
        Count spectral energies in place of fluences. A threshold is still given as a fluence.
    bandwidth : `~astropy.units.Quantity`, optional
        With ``redshift`` or ``distance``, count the energies in a band of this width.
    trend : str, optional
        Also test for a trend of the slope with this column.
    models : bool, list or mapping, optional
        Also compare curved models, and quote the best. This is the default unless the S/N is
        counted. To choose the models, give them or their names as for `compare_models`.
    find_threshold : bool, optional
        Start from the threshold that `select_threshold` finds.
    one_source : bool, optional
        Whether the bursts are all from one repeater, for which there is no Euclidean test. By
        default it is judged from the table.
    injections : `~astrofrbcount.population.Injections`, optional
        Also fit the sky's true slope with these injections, and with ``exposure`` its rate.
    population, fluence : optional
        Options for the fit with injections, as in `~astrofrbcount.population.fit_injections`.
    n_mc_samples : int, optional
        The number of simulated samples in every simulation. By default, larger samples get fewer.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`. The seed is fixed by default.
    **selection
        The :ref:`selection options <selection-options>`.

    Returns
    -------
    `Analysis`
        The results, to print, export or write as a report.

    See Also
    --------
    read_catalog : Makes the burst table.

    Examples
    --------
    >>> from astrofrbcount import analyze, load_sample
    >>> round(analyze(load_sample("james2019")).to_dict()["surveys"]["parkes"]["alpha"], 2)
    -1.18
    """
    given = {
        "threshold": threshold, "by": by, "edges": edges, "resample_by": resample_by,
        "resample_gap": resample_gap, "exposure": exposure, "trend": trend, "models": models,
        "find_threshold": find_threshold or None, "one_source": one_source,
        "activity_by": activity_by, "calibration_error": calibration_error, "redshift": redshift,
        "distance": distance, "bandwidth": bandwidth,
        "population": population, "fluence": fluence, "n_mc_samples": n_mc_samples, **selection,
    }  # fmt: skip
    options = plain({name: value for name, value in given.items() if value is not None})
    replicates = None if n_mc_samples is None else check.replicates(n_mc_samples, 20)
    # A report must be repeatable, so a generator or None is reduced to a seed.
    seed = int(rng if isinstance(rng, int | np.integer) else check.generator(rng).integers(2**31))
    driver = Driver(rng=seed, executor=executor, progress=progress)
    check.generator(seed)
    models = bool(models) if isinstance(models, int | np.bool_) else models
    if by is None and edges is not None:
        raise InputError("edges= also needs by=, the column to split")

    table, value = bursts.complete(table, selection.get("value"))
    selection["value"] = value
    runner = AnalysisRunner(
        table, selection, driver, replicates, by, edges, resample_by, resample_gap, exposure,
        trend, models, find_threshold, injections, population, fluence,
        activity_by=activity_by, calibration_error=calibration_error or 0.0,
        notes=list(recall_notes(table.meta)),
    )  # fmt: skip
    with noting(runner.notes):
        bursts.apply_threshold(table, value, threshold, find_threshold or observations is not None)
        if observations is not None:
            runner.use_log(observations)
            one_source = one_source is not False
        if runner.watch is None and (activity_by or calibration_error):
            raise InputError("activity_by and calibration_error need observations with thresholds")
        if redshift is not None or distance is not None or bandwidth is not None:
            runner.count_energies(redshift, distance, bandwidth)
            one_source = one_source is not False
        table, value = runner.table, str(selection["value"])
        early = {kind: kind.before_cuts(runner) for kind in SECTIONS}
        sample = prepare(table, None, **selection)
        fit_sample(sample)  # refuses a sample with no slope
    counted, reasons = bursts.account(table, value, sample, "outside the cuts of this analysis")
    if not sample.effects and selection.get("s_cut", 1) == 1:
        runner.notes += pattern_warnings(table, counted)

    one_source = bursts.is_one_source(table, value, counted) if one_source is None else one_source
    with noting(runner.notes):
        sessions = runner.sessions(sample)
    found = Findings(
        table, value, sample, counted, reasons, one_source, seed, options, sessions,
        has_campaigns=runner.watch is not None,
    )  # fmt: skip
    for kind in SECTIONS:
        with noting(runner.notes):
            if (section := early[kind] or kind.calculate(runner, found)) is not None:
                found.sections.append(section)
    if any(
        isinstance(p, UpperBound) and name not in holm(found.pvalues)
        for name, p in found.pvalues.items()
    ):
        runner.note(
            "pvalue_at_floor",
            "a simulated p-value is as small as the number of replicates allows, which is too "
            "high to survive the correction for the number of tests",
            "more replicates (--replicates) may make that result significant",
        )
    # With campaigns, the list of the bursts that were left out says what these notes do.
    said = () if runner.watch is None else ("seen_twice", "other_campaigns")
    found.notes = [note for note in dict.fromkeys(runner.notes) if as_note(note).code not in said]
    return Analysis(found)
