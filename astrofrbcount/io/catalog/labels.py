"""Give each row its survey, and the name under which the registry knows its burst."""

from dataclasses import replace
from unicodedata import normalize

import numpy as np

from ..._core.columns import as_mjd
from ..._core.display import counted, listing
from ..._core.strings import distinct, fingerprints
from ..._core.types import Array
from ...surveys.names import date_to_mjd
from ...surveys.registry import (
    find_survey,
    get_survey,
    known_surveys,
    telescope_of,
    telescope_surveys,
)
from ...surveys.survey import Record, Survey
from ..table.columns import read_text
from .interpretation import Catalog
from .options import Options
from .rows import Rows, with_text
from .schema import UNKNOWN


def days_of(rows: Rows) -> Array:
    """Return each burst's day as MJD: from its name, else from its time, else NaN."""
    if not rows.date.any():
        return rows.arrival_mjd
    return np.where(rows.date > 0, date_to_mjd(rows.date), rows.arrival_mjd)


def _in_period(survey: Survey, rows: Rows) -> Array:
    """Return which rows fall in the survey's period; an unknown day is in every period."""
    inside = np.ones(len(rows), bool)
    if survey.start is not None:
        inside &= ~(days_of(rows) < as_mjd(str(survey.start))[0])
    if survey.end is not None:
        inside &= ~(days_of(rows) >= as_mjd(str(survey.end))[0])
    return inside


def assign_surveys(rows: Rows, catalog: Catalog, options: Options) -> Rows:
    """Label each row with its registered survey, or else with its telescope in lower case."""
    keys = [catalog.survey or UNKNOWN]
    index = np.zeros(len(rows), np.intp)
    stated, is_key = rows.survey, np.zeros(len(rows), bool)
    if rows.has("survey") and (column := catalog.raw.find("survey")):
        # A column "survey" may name a registered survey. The date is then not needed to pick one.
        text = read_text(catalog.raw, column)
        is_key = np.isin(text, list(known_surveys()))
        stated = np.where(is_key, text, rows.survey)
    telescopes, which = distinct(stated)
    by_date = np.zeros(len(rows), bool)
    for i, telescope in enumerate(telescopes):
        if not telescope:
            continue
        at_telescope = which == i
        named = find_survey(telescope)
        index[at_telescope] = len(keys)
        keys.append(named.name if named else " ".join(normalize("NFKC", telescope).lower().split()))
        if named:
            others = [s for s in telescope_surveys(telescope) if s.automatic and s is not named]
            outside = at_telescope & ~_in_period(named, rows) & ~is_key
            by_date |= at_telescope & ~is_key & bool(others)
            for survey in others:
                index[outside & _in_period(survey, rows)] = len(keys)
                keys.append(survey.name)
    if options.survey is not None:
        name = str(getattr(options.survey, "name", options.survey))
        asked = find_survey(name)
        needs_threshold = options.threshold is None and catalog.counted.name == "snr"
        if not asked and needs_threshold and np.isnan(rows.threshold).all():
            get_survey(name)  # raises: only a registered survey could supply a threshold
        relabel = _relabelling(name, [keys[i] for i in np.flatnonzero(np.bincount(index))], catalog)
        keys = [relabel.get(key, key) for key in keys]
        if asked:
            is_asked = (np.array(keys) == asked.name)[index]
            if n := np.count_nonzero(is_asked & ~_in_period(asked, rows)):
                catalog.notes.warn(
                    "outside_period",
                    f"{counted(n, 'burst')} labelled {asked.name} date from outside that survey's "
                    "period",
                )
    one_survey = index.min() == index.max()
    labels = np.array(keys[index[0]]) if one_survey else np.array(keys)[index]
    return replace(rows, survey=labels, survey_by_date=by_date)


def _relabelling(name: str, present: list[str], catalog: Catalog) -> dict[str, str]:
    """Return a mapping from each label that ``survey=`` replaces to its new label.

    In a catalogue of several telescopes, one telescope's bursts are never moved to the survey of
    another.
    """
    survey = find_survey(name)
    key = survey.name if survey else name.strip().lower()
    named = [label for label in present if label != UNKNOWN]
    same = [label for label in named if telescope_of(label) == telescope_of(key)]
    replaced = same if survey is None or not survey.automatic or catalog.survey else []
    if len({telescope_of(label) for label in named}) == 1 and not same:
        replaced = named
        if any(label in known_surveys() for label in named):
            catalog.notes.warn(
                "relabelled",
                f"survey={name!r} (--survey) relabels bursts that the file assigns to {named[0]}",
            )
    elif kept := [label for label in named if label != key and label not in replaced]:
        catalog.notes.warn(
            "survey_does_not_filter",
            f"survey={name!r} (--survey) labels bursts and does not filter them: the bursts of "
            f"{listing(sorted(set(kept)))} are kept, under their own survey names",
        )
    return dict.fromkeys([UNKNOWN, *replaced], key)


def find_records(rows: Rows) -> dict[int, Record]:
    """Return the registry's published record for each row that has one, keyed by row number."""
    records: dict[int, Record] = {}
    for key in distinct(rows.survey)[0] if rows.has("name") else ():
        survey = known_surveys().get(key)
        if survey is None or not survey.records:
            continue
        by_name = {name: record for record in survey.records for name in record.names}
        listed = np.isin(fingerprints(rows.name), fingerprints(np.array(list(by_name))))
        for row in np.flatnonzero(listed).tolist():
            if rows.survey[row] == key and rows.name[row] in by_name:
                records[row] = by_name[rows.name[row]]
    return records


def with_recorded_names(rows: Rows, records: dict[int, Record]) -> Rows:
    """Give each burst that has a published record the name that the record uses."""
    if not records:
        return rows
    bare = rows.bare.copy()
    bare[list(records)] = False
    names = [record.names[0] for record in records.values()]
    return replace(rows, name=with_text(rows.name, list(records), names), bare=bare)
