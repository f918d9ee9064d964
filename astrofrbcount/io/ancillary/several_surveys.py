"""Read several surveys' files into one table, with a separate label for each file's survey."""

import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import QTable, Table, vstack

from ..._core.checks import DM_UNIT
from ..._core.columns import as_covariate, unmask
from ..._core.display import listing, printable
from ..._core.notes import warn
from ...exceptions import CatalogError, CatalogWarning, FRBCountWarning
from ...surveys import Survey
from ...surveys.registry import known_surveys
from ..catalog.galactic import galactic_dms
from ..catalog.provenance import recall, remember
from ..catalog.roles import is_heading
from ..formats import open_tables
from ..reading import read_catalog
from .zdm_survey import PLANNED, joined_bands, read_zdm_survey

_COLUMNS: tuple[str, ...] = ("name", "survey", "snr", "snr_threshold", "snr_is_limit", "use")
_COLUMNS += ("dm", "dm_galactic", "redshift")
#: Two files are of one survey if they share this many bursts, and most of the smaller file's.
_FEWEST_SHARED = 3


def read_surveys(
    files: Sequence[str | os.PathLike[str]], described: Mapping[str, Survey] | None = None
) -> tuple[QTable, dict[str, Survey]]:
    """Return the burst table, and the survey of each zdm file, keyed by its label in that table.

    The bursts of any other catalogue keep the names of the registry's surveys. If a catalogue names
    no such survey, its bursts belong to one of the registered surveys in ``described``, which maps
    the path of each survey's file to the survey.
    """
    if not files or not all(isinstance(file, str | os.PathLike) for file in files):
        raise CatalogError("expected the paths of one or more surveys' files")
    files, surveys = _without_planned(files)
    bands = [survey for survey in surveys if _is_band(survey)]
    if len(bands) > 1:
        whole = joined_bands(bands)
        surveys = [whole if _is_band(survey) else survey for survey in surveys]
    labels, tables, inputs = _labels(surveys, files), {}, []
    for number, (file, survey, label) in enumerate(zip(files, surveys, labels, strict=True)):
        if survey is not None and not len(open_tables(file, is_heading).tables[0]):
            continue  # this survey found no bursts
        name = None if survey else _described_survey(file, described)
        # A zdm file's count refers to the bursts as listed, so CHIME's bands are not cut again.
        bursts = read_catalog(file, survey=name, survey_cuts=not _is_band(survey))
        if np.isfinite(galactic := galactic_dms(bursts)).any():
            bursts["dm_galactic"] = galactic * DM_UNIT
        inputs += recall(bursts.meta, "inputs")
        if survey is not None:
            bursts.replace_column("survey", np.full(len(bursts), label))
        tables[number] = bursts
    if not tables:
        raise CatalogError("none of the files lists a burst")
    if len({item.get("sha256") for item in inputs}) < len(inputs):
        raise CatalogError("two of the files are the same, and would be counted twice")
    _check_shared_bursts({printable(files[number]): bursts for number, bursts in tables.items()})
    parts = list(tables.values())
    shared = [Table(bursts[_shared_columns(bursts, parts)]) for bursts in parts]
    table = QTable(vstack(shared, metadata_conflicts="silent"))
    table.meta = {}
    remember(table, "inputs", inputs)
    others = set(table["survey"][table["use"]].tolist()) - set(labels)
    if twice := others & {survey.name for survey in surveys if survey is not None}:
        raise CatalogError(
            f"a zdm file and another catalogue both hold bursts of {listing(sorted(twice))}, whose "
            "exposure would be counted twice"
        )
    return table, {label: survey for label, survey in zip(labels, surveys, strict=True) if survey}


def _is_band(survey: Survey | None) -> bool:
    """Return whether a survey is one of the declination bands into which zdm splits CHIME/FRB."""
    return bool(survey and survey.dm_sensitivity and survey.beam and survey.name == "chime")


def _without_planned(files: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """Return the files and their zdm surveys, leaving out planned surveys, which have no data."""
    surveys = [read_zdm_survey(file) for file in files]
    planned = [bool(survey and survey.sources.get("n_bursts") == PLANNED) for survey in surveys]
    for file in compress(files, planned):
        problem = f"{printable(file)}: {PLANNED}. Use it with the forecast command, as --survey"
        if all(planned):
            raise CatalogError(problem)
        warn(CatalogWarning, "planned_survey", f"{problem}; it is left out here")
    kept = [not is_planned for is_planned in planned]
    return list(compress(files, kept)), list(compress(surveys, kept))


def _described_survey(file: Any, described: Mapping[str, Survey] | None) -> str | None:
    """Return the survey of a catalogue that names none: the only one, or the file's namesake."""
    if not described:
        return None
    with warnings.catch_warnings(action="ignore", category=FRBCountWarning):  # it is read again
        if np.isin(read_catalog(file)["survey"], list(known_surveys())).any():
            return None
    stem = Path(file).stem.lower()
    named = [
        survey.name
        for path, survey in described.items()
        if stem in (Path(path).stem.lower(), survey.name)
    ]
    if len(names := named or [survey.name for survey in described.values()]) > 1:
        raise CatalogError(
            f"{printable(file)} does not say which survey its bursts are from ({listing(names)}); "
            "give it a column 'survey', or the same name as its survey's YAML file"
        )
    return names[0]


def _shared_columns(table: QTable, tables: list[QTable]) -> list[str]:
    """Return the standard columns, and the unitless float columns that every table has."""

    def is_plain(column: Any) -> bool:
        return column is not None and column.dtype.kind == "f" and column.unit is None

    return [
        name
        for name in table.colnames
        if name in _COLUMNS or all(is_plain(other.columns.get(name)) for other in tables)
    ]


def _labels(surveys: list[Survey | None], files: Sequence[str | os.PathLike[str]]) -> list[str]:
    """Return a label for each survey, adding the frequency, file or number where two are equal."""
    labels = [survey.label if survey else "" for survey in surveys]
    bands = [f"{s.frequency:.0f}" if s and s.frequency is not None else "" for s in surveys]
    names = [printable(Path(file).name) for file in files]
    for details in (bands, names, range(1, len(files) + 1)):
        pairs = zip(labels, surveys, details, strict=True)
        sharing = Counter(label for label, _ in set(zip(labels, surveys, strict=True)))
        labels = [
            f"{survey.label} ({detail})" if survey and sharing[label] > 1 else label
            for label, survey, detail in pairs
        ]
    return labels


def _check_shared_bursts(tables: dict[str, QTable]) -> None:
    """Refuse two files of the same bursts, and warn of a few bursts that two surveys share."""
    holders: dict[Hashable, list[str]] = defaultdict(list)
    rows = {file: _fingerprints(table[table["use"]]) for file, table in tables.items()}
    names: dict[str, None] = {}
    for file, bursts in rows.items():
        shared: Counter[str] = Counter()
        for name, marks in bursts:
            shared.update({other for mark in marks for other in holders.get(mark, ())})
            if name and (holders.get(marks[0]) or (name.startswith("FRB") and holders.get(name))):
                names[name] = None
        for other, n in shared.items():
            if n >= _FEWEST_SHARED and 2 * n > min(len(bursts), len(rows[other])):
                raise CatalogError(
                    f"{other} and {file} list {n} of the same bursts, so one survey would be "
                    "counted twice; give only one of the two"
                )
        for mark in {mark for name, marks in bursts for mark in (name, *marks)}:
            holders[mark].append(file)
    if names:
        warn(
            CatalogWarning,
            "shared_bursts",
            "more than one survey lists "
            f"{listing(sorted(names))}. Each survey's detection is counted, and the fit treats "
            "the surveys as independent",
        )


def _fingerprints(table: QTable) -> list[tuple[str, list[Hashable]]]:
    """Return each burst's name, and the keys that would identify it in another file.

    Each key is the S/N together with the name, the DM, or the S/N of the next three bursts.
    """
    names, snr = table["name"].tolist(), np.round(unmask(table["snr"])[0], 1).tolist()
    dms = as_covariate(table["dm"], "dm")[0] if "dm" in table.colnames else [np.nan] * len(snr)
    bursts = []
    for i, (name, dm) in enumerate(zip(names, np.round(dms, 1).tolist(), strict=True)):
        marks: list[Hashable] = [("name", name, snr[i])] if name else []
        marks += [("dm", dm, snr[i])] if dm > 0 else []
        bursts.append((name, [*marks, ("next", snr[i], *snr[i + 1 : i + 4])]))
    return bursts
