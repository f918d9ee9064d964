"""`read_catalog`: the steps from files to one burst table."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table

from .._core.notes import warn
from .._core.strings import distinct
from ..exceptions import CatalogError, CatalogWarning, DataWarning
from .catalog.diagnostics import (
    leave_out_other_rows,
    pattern_warnings,
    refuse_histogram,
    warn_of_flags,
)
from .catalog.extract import extract
from .catalog.filters import apply_conditions, apply_exclusions, warn_of_cuts_on_values
from .catalog.interpretation import Catalog, interpret
from .catalog.labels import assign_surveys, find_records, with_recorded_names
from .catalog.options import Options
from .catalog.other_columns import other_columns, stack
from .catalog.provenance import recall_notes, remember, remember_notes
from .catalog.reasons import apply_survey_rules, apply_thresholds, keep_stated_reasons
from .catalog.repeaters import apply_repeater_policy
from .catalog.rows import Rows
from .catalog.schema import MEASURES, burst_table
from .catalog.sources import open_source
from .catalog.thresholds import apply_records, assign_thresholds, check_survey_keys
from .duplicates.components import check_components, join_components
from .duplicates.double_counts import warn_of_double_counts
from .duplicates.lookalikes import warn_of_look_alikes
from .duplicates.merge import merge_rows
from .table.notes import Notes
from .table.raw import EmptyTableError


def read_catalog(
    source: Any,
    *,
    format: str | None = None,
    survey: str | None = None,
    threshold: Any = None,
    min_snr: float | Mapping[str, float] | None = None,
    columns: Mapping[str, str | int] | None = None,
    value: str | int | None = None,
    units: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    repeaters: str = "first",
    survey_cuts: bool = True,
    records: bool = True,
    where: str | Iterable[str] | None = None,
    exclude: str | Iterable[str] | None = None,
    merge_within: u.Quantity | None = None,
    sheet: str | int | None = None,
) -> QTable:
    """Read catalogues into a burst table.

    Parameters
    ----------
    source : path, open file, table, DataFrame, or a list of them
        The catalogues; ``"-"`` is standard input. A burst that appears twice counts once.
    format : str, optional
        The layout: ``'frbcat'``, ``'chime'``, ``'tns'``, ``'zdm'``, ``'blinkverse'``,
        ``'presto'``, ``'bursts'`` or ``'table'``. By default it is recognised from the
        content. The kind of file (text, FITS, Excel and so on) is always recognised that way.
    survey : str, optional
        The survey of bursts whose file names no telescope, or only one. It labels
        bursts and never filters them.
    threshold : float, `~astropy.units.Quantity` or mapping, optional
        The threshold of every burst, or one for each survey (``"*"`` stands for the
        rest). It replaces a known threshold, with a warning. A plain number is in
        the unit of the file's column, and is a logarithm if that column holds them.
    min_snr : float or mapping, optional
        Raise every lower S/N threshold to this value. A mapping gives a value for each survey.
    columns : mapping, optional
        The column for a role, by name or by number from 1, as in ``{"snr": "SNdet"}``.
        The roles are ``name``, ``survey``, ``snr``, ``snr_threshold``, ``snr_is_limit``,
        ``dm``, ``width``, ``fluence``, ``redshift``, ``repeater``, ``time``,
        ``observation``, ``component`` and ``use``.
    value : str or int, optional
        A column to count in place of the S/N, by name or by number from 1. The file then
        needs no S/N.
    units : mapping, optional
        Units that supply or override the file's, as in ``{"E": "erg"}``.
    decimal : {'.', ','}, optional
        The decimal mark, needed only where the file does not show it.
    repeaters : {'first', 'all', 'none'}, optional
        Which of a repeater's bursts count. ``'first'`` is each source's earliest
        usable burst in each survey; a file of one source keeps all its bursts.
    survey_cuts : bool, optional
        Whether to apply each survey's standard cuts.
    records : bool, optional
        Whether to use the registry's published values for single bursts.
    where : str or list of str, optional
        Conditions that a row must meet, such as ``"dm > 100"`` or ``"backend == sfxc"``.
    exclude : str or list of str, optional
        The names of bursts to leave out.
    merge_within : `~astropy.units.Quantity`, optional
        Join rows this close in time into one burst, unless their names differ. It gets
        their highest S/N, and the sum of their fluences and energies.
    sheet : str or int, optional
        The sheet or table to read, by name or by number from 1, in a file that has several.

    Returns
    -------
    `~astropy.table.QTable`
        One row per burst. Where ``use`` is false, ``reason`` says why.
        See :ref:`burst-table`.

    Raises
    ------
    `~astrofrbcount.exceptions.CatalogError`
        If a file cannot be read, or could be read in more than one way.

    See Also
    --------
    load_sample : A published sample, with no file.
    read_survey : A survey's sensitivity, beam and exposure.

    Examples
    --------
    >>> from astrofrbcount import read_catalog
    >>> bursts = read_catalog("survey.csv", threshold=8, where="dm > 300")
    >>> bursts["snr"][:2].tolist()
    [12.3, 9.1]
    >>> print(bursts["reason"][2])
    fails dm > 300
    """
    options = Options(
        format, survey, threshold, min_snr, columns, value, units, decimal, repeaters,
        survey_cuts, records, where, exclude, merge_within, sheet,
    )  # fmt: skip
    notes = Notes()
    catalogs, inputs = _open_catalogs(source, options, notes)
    parts = _read_rows(catalogs, options)
    others = stack(list(map(other_columns, catalogs, parts)), list(map(len, parts)))
    for catalog in catalogs:
        for note in recall_notes(catalog.raw.meta) if catalog.layout.saved else ():
            notes.note(note.code, note.text, note.advice)
        notes.include(catalog.notes, os.path.basename(catalog.raw.label))
    rows, others = _find_bursts(_in_one_unit(parts, catalogs), others, catalogs, options, notes)

    table = _as_burst_table(rows, others, catalogs[0])
    remember(table, "inputs", inputs)
    remember(table, "options", [vars(options)])
    remember_notes(table, list(notes.messages))
    for message in (message for message, is_warning in notes.messages.items() if is_warning):
        warn(CatalogWarning, message)
    for message in pattern_warnings(table, np.asarray(table["use"])):
        warn(DataWarning, message)
    return table


def _open_catalogs(
    source: Any, options: Options, notes: Notes
) -> tuple[list[Catalog], list[dict[str, Any]]]:
    """Return every table of bursts, and each file's name, checksum, layout and citation."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise CatalogError("no catalogue was given")
    catalogs: list[Catalog] = []
    inputs: list[dict[str, Any]] = []
    n_empty = 0
    for item in sources:
        try:
            contents = open_source(item, options)
            catalogs += [interpret(raw, options) for raw in contents.tables]
        except EmptyTableError:
            # PRESTO writes a file for each trial DM, also for one with no candidates.
            is_presto = isinstance(item, str | os.PathLike) and ".singlepulse" in os.fspath(item)
            if not is_presto or (n_empty := n_empty + 1) == len(sources):
                raise
            continue
        last, checksum = catalogs[-1], contents.sha256
        if checksum and any(checksum == earlier["sha256"] for earlier in inputs):
            last.notes.warn(
                "file_twice",
                "this file is given twice, so its rows that have no name are counted twice",
            )
        described = {"file": last.raw.label, "sha256": checksum, "format": last.layout.name}
        inputs.append(described | {"citation": last.citation})
    if n_empty:
        notes.note(
            "empty_files", f"there are no candidates in {n_empty} of PRESTO's {len(sources)} files"
        )
    return catalogs, inputs


def _read_rows(catalogs: list[Catalog], options: Options) -> list[Rows]:
    """Return each catalogue's rows, after the steps that look at one row at a time."""
    parts, faults = [], []
    for number, catalog in enumerate(catalogs):
        rows, file_faults = extract(catalog, number, options.repeaters)
        rows = assign_surveys(rows, catalog, options)
        rows = with_recorded_names(rows, find_records(rows))
        rows = leave_out_other_rows(keep_stated_reasons(rows, options), catalog)
        parts.append(apply_conditions(rows, catalog, options.conditions))
        faults.append(file_faults)
    check_survey_keys(options, [key for rows in parts for key in distinct(rows.survey)[0]])
    parts = apply_exclusions(parts, catalogs, options.exclude)

    finished = []
    for rows, catalog, file_faults in zip(parts, catalogs, faults, strict=True):
        refuse_histogram(rows, catalog)
        _require_times(rows, catalog, options)
        for column, bad, problem in file_faults:
            if bad.any():  # a bad cell matters only in a row that the user wants
                catalog.raw.refuse(column, bad & (rows.reason == ""), problem)
                rows = replace(rows, value=np.where(bad, np.nan, rows.value))
        records = find_records(rows) if options.records else {}
        rows = assign_thresholds(apply_records(rows, catalog, records), catalog, options)
        rows = apply_survey_rules(rows, catalog, records, options)
        warn_of_flags(rows, catalog)
        warn_of_cuts_on_values(rows, catalog, options.conditions)
        finished.append(rows)
    return finished


def _require_times(rows: Rows, catalog: Catalog, options: Options) -> None:
    """Refuse an invalid arrival time, but only if the result depends on that time."""
    if not catalog.time_faults:
        return
    wanted = rows.reason == ""
    if options.merge_within is not None:
        catalog.require_times(wanted, "to join the parts of a burst")
    if options.survey is None and not catalog.layout.saved:
        undecided = wanted & rows.survey_by_date & (rows.date == 0)
        catalog.require_times(undecided, "to tell which of its telescope's surveys found the burst")


def _in_one_unit(parts: list[Rows], catalogs: list[Catalog]) -> Rows:
    """Concatenate the catalogues' rows, converted to the unit of the first catalogue."""
    first, converted = catalogs[0], parts[:1]
    for rows, catalog in zip(parts[1:], catalogs[1:], strict=True):
        stated, wanted = catalog.counted.unit or u.one, first.counted.unit or u.one
        if catalog.counted.name != first.counted.name or not stated.is_equivalent(wanted):
            counts = (
                f"{c.raw.label} counts {c.counted.name} ({c.counted.unit or 'no unit'})"
                for c in (first, catalog)
            )
            raise CatalogError(", but ".join(counts))
        value, threshold = stated.to(wanted, rows.value), stated.to(wanted, rows.threshold)
        converted.append(replace(rows, value=value, threshold=threshold))
    return Rows.concatenate(converted)


def _find_bursts(
    rows: Rows, others: Table, catalogs: list[Catalog], options: Options, notes: Notes
) -> tuple[Rows, Table]:
    """Apply the steps that compare rows, and return one row per burst."""
    if options.merge_within is not None:
        rows, others = join_components(rows, others, catalogs, options.merge_within, notes)
    check_components(rows, catalogs, options.merge_within is not None, notes)
    rows = apply_thresholds(rows, catalogs, notes)
    rows, kept = merge_rows(rows, catalogs, options.repeaters, notes)
    if kept is not None and others.colnames:
        others = others[kept]
    if catalogs[0].counted.name == "snr":
        warn_of_look_alikes(rows, catalogs, notes)
    rows = apply_repeater_policy(rows, options.repeaters)
    warn_of_double_counts(rows, catalogs, notes)
    return rows, others


def _as_burst_table(rows: Rows, others: Table, first: Catalog) -> QTable:
    name = first.counted.name
    optional = ["snr", *MEASURES, "redshift", "arrival_mjd", "repeater"]
    fields = ["name", "survey", "reason", "threshold_source", *filter(rows.has, optional)]
    fields += ["snr_source", "snr_catalog"] if name == "snr" else []
    columns = {field: getattr(rows, field) for field in fields}
    columns |= {name: rows.value, f"{name}_threshold": rows.threshold, "use": rows.reason == ""}
    if rows.has("lower_limit"):
        columns[f"{name}_is_limit"] = rows.lower_limit
    return burst_table(columns | dict(others.columns), name, first.counted.unit)
