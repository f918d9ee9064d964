"""Give each row of a file its survey, and what the registry records about its burst."""

from unicodedata import normalize

import numpy as np

from .._columns import as_mjd
from .._display import counted, listing
from .._sample import Array
from ..surveys.names import fingerprints
from ..surveys.registry import (
    find_survey,
    get_survey,
    known_surveys,
    telescope_of,
    telescope_surveys,
)
from ..surveys.survey import Record, Survey
from .extract import Rows
from .options import Options

UNKNOWN = "unknown"


def distinct(text: Array) -> tuple[list[str], Array]:
    """Return the different strings, and which of them each entry is."""
    if (text == text[0]).all():
        return [str(text[0])], np.zeros(len(text), np.intp)
    _, first, inverse = np.unique(fingerprints(text), return_index=True, return_inverse=True)
    return text[first].tolist(), inverse


def _in_period(survey: Survey, day: Array) -> Array:
    """Return which days fall in the survey's period; an unknown day is in every period."""
    inside = np.ones(len(day), bool)
    if survey.start is not None:
        inside &= ~(day < as_mjd(str(survey.start))[0])
    if survey.end is not None:
        inside &= ~(day >= as_mjd(str(survey.end))[0])
    return inside


def label_surveys(rows: Rows, options: Options, alerts: list[str]) -> Array:
    """Return each row's survey: a key of the registry, else its telescope in lower case."""
    day = rows.fields["day"]
    keys = [rows.survey or UNKNOWN]
    index = np.zeros(len(day), np.intp)
    telescopes, which = distinct(rows.fields.get("telescope", np.zeros(len(day), "U1")))
    for i, telescope in enumerate(telescopes):
        if not telescope:
            continue
        mine = np.flatnonzero(which == i)
        named = find_survey(telescope)
        index[mine] = len(keys)
        keys.append(named.name if named else " ".join(normalize("NFKC", telescope).lower().split()))
        if named:
            others = [s for s in telescope_surveys(telescope) if s.automatic and s is not named]
            outside = mine[~_in_period(named, day[mine]) & ~rows.fields["is_key"][mine]]
            for survey in others:
                index[outside[_in_period(survey, day[outside])]] = len(keys)
                keys.append(survey.name)
    if options.survey is not None:
        present = [keys[i] for i in np.flatnonzero(np.bincount(index))]
        relabel = _apply_argument(rows, present, options, alerts)
        keys = [relabel.get(key, key) for key in keys]
    labels = np.array(keys)[index]
    asked = options.survey and find_survey(str(getattr(options.survey, "name", options.survey)))
    if asked and (outside_period := (labels == asked.name) & ~_in_period(asked, day)).any():
        alerts.append(
            f"{counted(int(outside_period.sum()), 'burst')} labelled {asked.name} date from "
            "outside that survey's period"
        )
    return labels


def _apply_argument(
    rows: Rows, present: list[str], options: Options, alerts: list[str]
) -> dict[str, str]:
    """Return which labels the ``survey`` argument replaces.

    It never moves one telescope's bursts of a mixed catalogue to another's survey.
    """
    name = str(getattr(options.survey, "name", options.survey))
    survey = find_survey(name)
    own_thresholds = rows.value != "snr" or not np.isnan(rows.fields["threshold"]).all()
    if survey is None and options.threshold is None and not own_thresholds:
        get_survey(name)  # nothing else gives a threshold, so it has to be a known one
    key = survey.name if survey else name.strip().lower()
    named = [label for label in present if label != UNKNOWN]
    same = [label for label in named if telescope_of(label) == telescope_of(key)]
    replaced = same if survey is None or not survey.automatic or rows.survey else []
    if len({telescope_of(label) for label in named}) == 1 and not same:
        replaced = named
        if any(label in known_surveys() for label in named):
            alerts.append(f"survey={name!r} relabels bursts that the file gives to {named[0]}")
    elif kept := [label for label in named if label != key and label not in replaced]:
        alerts.append(
            f"survey={name!r} labels bursts and does not filter them: those of "
            f"{listing(sorted(set(kept)))} are kept, under their own names"
        )
    return dict.fromkeys([UNKNOWN, *replaced], key)


def find_records(names: Array, surveys: Array) -> dict[int, Record]:
    """Return the record of each row that has one in its own survey."""
    found: dict[int, Record] = {}
    for key in distinct(surveys)[0]:
        survey = known_surveys().get(key)
        if survey is None or not survey.records:
            continue
        by_name = {name: record for record in survey.records for name in record.names}
        listed = fingerprints(np.array(list(by_name), dtype=names.dtype))
        rows = np.flatnonzero(np.isin(fingerprints(names), listed) & (surveys == key))
        found |= {row: by_name[names[row]] for row in rows.tolist() if names[row] in by_name}
    return found
