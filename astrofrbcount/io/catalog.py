"""`read_catalog`: from files to one burst table."""

import os
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from astropy.io import registry
from astropy.table import QTable, Table

from .. import _checks as check
from .._columns import as_flags
from .._data import catalog_path
from .._display import printable
from .._sample import Array
from ..exceptions import CatalogError, CatalogWarning, DataWarning
from ..stats.diagnostics import suspicious_patterns
from ..surveys.names import Names
from ..surveys.registry import get_survey
from ..surveys.yamlfile import read_records
from . import roles
from .assemble import assemble
from .extract import Rows, extract
from .files import open_tables
from .labels import UNKNOWN, distinct, find_records, label_surveys
from .layouts.bursts import FORMAT_VERSION
from .options import Options
from .provenance import recall, remember
from .raw import RawTable, squash
from .reasons import judge
from .thresholds import check_threshold_keys, settle


def read_catalog(
    source: Any,
    *,
    format: str | None = None,
    survey: str | None = None,
    threshold: Any = None,
    min_snr: float | None = None,
    columns: Mapping[str, str | int] | None = None,
    value: str | int | None = None,
    units: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    repeaters: str = "first",
    survey_cuts: bool = True,
    records: bool = True,
) -> QTable:
    """Read catalogues into a burst table.

    Parameters
    ----------
    source : path, `~astropy.table.Table`, or a list of them
        The catalogues. A burst that appears twice counts once.
    format : {'frbcat', 'chime', 'tns', 'zdm', 'bursts', 'table'}, optional
        The layout. By default it is recognised from the content; the kind of file
        (text, FITS, VOTable, gzip) always is.
    survey : str, optional
        The survey of bursts whose file names no telescope, or only one. It labels
        bursts and never filters them.
    threshold : float, `~astropy.units.Quantity` or mapping, optional
        The threshold of every burst, or one for each survey (``"*"`` stands for the
        rest). It replaces a known threshold, with a warning. A plain number is in
        the unit of the file's column.
    min_snr : float, optional
        Raise every lower S/N threshold to this.
    columns : mapping, optional
        The column for a role, by name or by number from 1, as in ``{"snr": "SNdet"}``.
        The roles are ``name``, ``survey``, ``snr``, ``snr_threshold``, ``snr_is_limit``,
        ``dm``, ``width``, ``fluence``, ``repeater``, ``time`` and ``use``.
    value : str, optional
        A column to count in place of the S/N, which the file then need not have.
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

    Returns
    -------
    `~astropy.table.QTable`
        One row a burst. Where ``use`` is false, ``reason`` says why.
        See :ref:`burst-table`.

    Raises
    ------
    ~astrofrbcount.exceptions.CatalogError
        If a file cannot be read, or could be read in more than one way.
    """
    options = Options(
        format, survey, threshold, min_snr, columns, value, units, decimal, repeaters,
        survey_cuts, records,
    )  # fmt: skip
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise CatalogError("no catalogue was given")
    files, notes = [], []
    inputs: list[dict[str, Any]] = []
    alerts: list[str] = []
    for item in sources:
        tables, checksum = _open(item, options)
        for raw in tables:
            rows = extract(raw, options)
            own_alerts = list(rows.raw.remarks)
            _judge_rows(rows, options, own_alerts)
            files.append(rows)
            label = os.path.basename(raw.label)
            alerts += [f"{label}: {alert}" for alert in own_alerts]
            notes += [f"{label}: {note}" for note in rows.notes]
            notes += recall(raw.meta, "notes") if rows.saved else []
        if checksum and any(checksum == earlier["sha256"] for earlier in inputs):
            alerts.append(f"{label} is given twice; rows that have no name count twice")
        inputs.append({"file": raw.label, "sha256": checksum, "format": rows.layout.name})
    check_threshold_keys(options, [key for f in files for key in distinct(f.fields["survey"])[0]])

    table = assemble(files, options.repeaters, alerts)
    table.meta["version"] = FORMAT_VERSION
    remember(table, "inputs", inputs)
    remember(table, "options", [vars(options)])
    remember(table, "notes", list(dict.fromkeys(notes + alerts)))
    for alert in dict.fromkeys(alerts):
        warnings.warn(printable(alert), CatalogWarning, stacklevel=2)
    for message in pattern_warnings(table, np.asarray(table["use"])):
        warnings.warn(printable(message), DataWarning, stacklevel=2)
    return table


def _open(source: Any, options: Options) -> tuple[list[RawTable], str | None]:
    """Return the tables of one source that list bursts, and its checksum."""
    if isinstance(source, Table):
        return [RawTable.from_table(source, "the table")], None
    named = {squash(str(name)) for name in (*options.columns.values(), options.value or "")}
    named = {name for name in named if name and not name.isdigit()}

    def is_heading(cell: str) -> bool:
        return roles.is_heading(cell) or squash(cell) in named

    tables, checksum = open_tables(source, is_heading, options.decimal)
    if len(tables) > 1:
        wanted = options.value or options.columns.get("snr")
        tables = [
            raw
            for raw in tables
            if len(raw) and (raw.has(squash(str(wanted))) if wanted else roles.snr_candidates(raw))
        ] or tables[:1]
        if len(tables) > 1:
            tables[0].remarks.append(f"{len(tables)} of its tables list bursts; all are read")
    return tables, checksum


def _judge_rows(rows: Rows, options: Options, alerts: list[str]) -> None:
    """Give a file's rows their survey, name, threshold and reason."""
    fields, names = rows.fields, rows.names
    n = len(names.text)
    surveys = fields["survey"] = label_surveys(rows, options, alerts)
    found = find_records(names.text, surveys)
    if found:
        longest = max((record.names[0] for record in found.values()), key=len)
        text = names.text.astype(np.result_type(names.text, np.str_(longest)))
        for row, record in found.items():
            text[row], names.bare[row] = record.names[0], False
        names = Names(text, names.date, names.bare)
    rows.names = names
    found = found if options.records else {}
    settle(rows, surveys, found, options, alerts)
    fields["reason"] = judge(rows, surveys, found, options)
    fields |= {"name": names.text, "date": names.date, "bare": names.bare}
    fields |= {"refitted": np.full(n, rows.layout.refitted), "saved": np.full(n, rows.saved)}
    fields["settled"] = fields["use"] if rows.saved else np.zeros(n, bool)


def pattern_warnings(table: Table, use: Array) -> list[str]:
    """Describe what looks wrong in the S/N of each survey of a burst table."""
    if "snr_threshold" not in table.colnames:
        return []
    limits = (
        as_flags(table["snr_is_limit"], "snr_is_limit")
        if "snr_is_limit" in table.colnames
        else ~use
    )
    values, thresholds = np.asarray(table["snr"]), np.asarray(table["snr_threshold"])
    keys, which = distinct(np.asarray(table["survey"]))
    messages = []
    for i, key in enumerate(keys):
        mine = use & (which == i)
        found = suspicious_patterns(values[mine], thresholds[mine], limits[mine].any())
        messages += [message if key == UNKNOWN else f"{key}: {message}" for message in found]
    return messages


def load_sample(name: str = "james2019") -> QTable:
    """Return a published sample as a burst table.

    Parameters
    ----------
    name : {'james2019'}, optional
        The 24 Parkes and 22 ASKAP bursts of James et al. (2019).

    Returns
    -------
    `~astropy.table.QTable`
        The burst table.
    """
    check.choice(name, "the sample's name", ["james2019"])
    rows = [
        (record.names[0], key, record.snr, record.snr_threshold or get_survey(key).snr_threshold)
        for key in ("parkes", "askap")
        for record in read_records(catalog_path(f"{name}_{key}.ecsv"))
    ]
    table = read_catalog(Table(rows=rows, names=("name", "survey", "snr", "snr_threshold")))
    table["snr_source"][:] = table["threshold_source"][:] = "record"
    remember(table, "inputs", [{"file": None, "sha256": None, "format": name}])
    return table


def _read_layout(layout: str, source: Any, **options: Any) -> QTable:
    return read_catalog(source, format=layout, **options)


def register_readers() -> None:
    """Make ``Table.read(path, format=...)`` know the catalogues.

    They get no identifier, because that would make every ordinary VOTable ambiguous.
    """
    for layout in ("frbcat", "chime", "tns", "zdm"):
        reader = partial(_read_layout, layout)
        reader.__doc__ = read_catalog.__doc__
        registry.register_reader(layout, Table, reader, force=True)
