"""Decide which bursts the statistics count, and give every other one its reason."""

import operator
from collections.abc import Iterator
from typing import Any

import astropy.units as u
import numpy as np

from .._columns import BELOW_THRESHOLD, as_text, parse_flags, unmask
from .._display import listing
from .._sample import TOLERANCE, Array
from ..surveys.registry import known_surveys
from ..surveys.survey import Cut, Record, Survey
from .cells import read_numbers
from .extract import MEASURES, Rows
from .labels import distinct
from .options import Options
from .raw import RawTable, squash

# Saved tables are read back by these words: they are part of the stored format.
NO_SNR = "no S/N"
NO_VALUE = "no value"
NO_THRESHOLD = "no threshold: give one with threshold= (--threshold) or survey= (--survey)"
BY_USER = "left out by the user"
LATER_BURST = "later burst of a repeater"
REPEATER = "burst of a repeater"
UNSERVED = (
    "this file lacks the columns for the survey's cuts: use its own catalogue, "
    "or survey_cuts=False (--no-survey-cuts)"
)
#: The reasons that follow from a row's values, and so are worked out anew at every reading.
_DERIVED = (NO_SNR, NO_VALUE, NO_THRESHOLD, BELOW_THRESHOLD)
_RULES = {"equals": operator.eq, "at_least": operator.ge, "below": operator.lt}


class Reasons:
    """Each row's first reason, kept as a code: strings cost too much in a large table."""

    def __init__(self, n: int) -> None:
        self.codes = np.zeros(n, np.intp)
        self.texts = [""]

    def add(self, where: Any, text: str) -> None:
        rows = np.flatnonzero(where) if np.asarray(where).dtype == bool else np.asarray(where)
        rows = rows[self.codes[rows] == 0]
        if len(rows):
            self.codes[rows] = len(self.texts)
            self.texts.append(text)

    def strings(self) -> Array:
        return np.array(self.texts)[self.codes]


def _cut_reason(survey: Survey, cut: Cut) -> str:
    return f"{survey.name} cut: {cut.reason}"


def judge(rows: Rows, surveys: Array, records: dict[int, Record], options: Options) -> Array:
    """Return each row's reason for being left out, empty if it is used."""
    fields = rows.fields
    values, thresholds = fields["value"], fields["threshold"]
    reasons = Reasons(len(values))
    registered = [known_surveys()[key] for key in distinct(surveys)[0] if key in known_surveys()]
    with_cuts = [survey for survey in registered if survey.cuts and options.survey_cuts]
    open_to_cuts = np.ones(len(values), bool)
    if rows.saved:
        open_to_cuts = _keep_stated(rows, registered, options, reasons)
        # Cuts that were not applied when the table was made are not applied now.
        with_cuts = [
            survey
            for survey in with_cuts
            if any(_cut_reason(survey, cut) in reasons.texts for cut in survey.cuts)
        ]
    else:
        if "use" in fields:
            reasons.add(~fields["use"], BY_USER)
        for row, record in records.items():
            if record.exclude:
                reasons.add([row], record.exclude)

    def apply_cuts(after_threshold: bool) -> None:
        for survey in with_cuts:
            mine = (surveys == survey.name) & open_to_cuts
            for failed, text in _failures(rows, survey, after_threshold):
                reasons.add(mine & failed, text)

    apply_cuts(after_threshold=False)
    reasons.add(np.isnan(values), NO_SNR if rows.value == "snr" else NO_VALUE)
    if rows.value == "snr" or not np.isnan(thresholds).all():
        reasons.add(np.isnan(thresholds), NO_THRESHOLD)
    reasons.add(values < thresholds * (1 - TOLERANCE), BELOW_THRESHOLD)
    apply_cuts(after_threshold=True)
    return reasons.strings()


def _keep_stated(rows: Rows, surveys: list[Survey], options: Options, reasons: Reasons) -> Array:
    """Keep a saved table's standing reasons; return the rows that are to be judged anew."""
    use = rows.fields["use"]
    lifted = set(_DERIVED)
    if options.repeaters == "all":
        lifted |= {LATER_BURST, REPEATER}
    if not options.survey_cuts:
        lifted |= {UNSERVED, *(_cut_reason(s, cut) for s in surveys for cut in s.cuts)}
    texts, which = distinct(rows.fields.get("reason", np.zeros(len(use), "U1")))
    for i, text in enumerate(texts):
        if text not in lifted:
            plain = text.encode("ascii", "backslashreplace").decode()
            reasons.add(~use & (which == i), plain or BY_USER)
    return ~use


def _column(rows: Rows, name: str) -> tuple[Array, Any] | None:
    """Return the values and unit of a column that a cut names, if the file has it."""
    if name == rows.value:
        return rows.fields["value"], rows.unit
    if name in MEASURES and name in rows.fields:
        return rows.fields[name], MEASURES[name]
    raw: RawTable = rows.raw
    column = raw.find(squash(name))
    if column is None:
        return None
    flags, bad = parse_flags(raw.columns[column])
    if (
        unmask(raw.columns[column])[0].dtype.kind in "US"
        and not bad.any()
        and all(as_text(raw.columns[column]) != "")
    ):
        return flags.astype(float), None
    return read_numbers(raw, column).values, raw.unit(column)


def _failures(rows: Rows, survey: Survey, after_threshold: bool) -> Iterator[tuple[Any, str]]:
    needed = {
        name: _column(rows, name)
        for cut in survey.cuts
        for name in (cut.column, cut.times)
        if name is not None
    }
    served = [
        cut
        for cut in survey.cuts
        if all(needed[name] is not None for name in (cut.column, cut.times) if name is not None)
    ]
    if any(cut not in served and not cut.optional for cut in survey.cuts):
        if not after_threshold:
            wanted = (
                name for cut in survey.cuts if not cut.optional for name in (cut.column, cut.times)
            )
            missing = dict.fromkeys(name for name in wanted if name and needed[name] is None)
            rows.notes.append(f"the cuts of {survey.name} need the columns {listing(missing)}")
        yield True, UNSERVED
        return
    for cut in served:
        if cut.after_threshold != after_threshold:
            continue
        text = _cut_reason(survey, cut)
        if (column := needed.get(cut.column or "")) is None:
            yield np.isin(rows.names.text, cut.names), text
            continue
        values, unit = column
        bound = cut.bound
        if (factor := needed.get(cut.times or "")) is not None:
            bound = bound * factor[0] * (factor[1] or 1)
        if isinstance(bound, u.Quantity):
            if not (unit or (u.one if cut.column == "snr" else bound.unit)).is_equivalent(
                bound.unit
            ):
                raise rows.raw.error(
                    f"{text!r} needs {bound.unit}, but {cut.column} is in {unit or 'no unit'}"
                )
            bound = bound.to_value(unit or bound.unit)
        unknown = np.isnan(values) | np.isnan(bound)
        yield ~_RULES[cut.rule](values, bound) & ~unknown, text
        if not cut.optional:
            yield unknown, f"{survey.name} cut: no {cut.times or cut.column} to apply it to"


def repeater_reasons(
    sources: Array, surveys: Array, usable: Array, settled: Array, day: Array, policy: str
) -> tuple[Array, str]:
    """Return the rows that the policy on repeaters leaves out, and the reason.

    ``settled`` rows were in use in a saved table, and stay so.
    """
    rows = np.flatnonzero(usable & (sources != ""))
    if policy == "none":
        return rows, REPEATER
    one_source = len(rows) and (sources == sources[0]).all()
    if policy == "all" or one_source:
        return rows[:0], LATER_BURST
    seen, later = set(), []
    for row in rows[np.lexsort((day[rows], ~settled[rows]))].tolist():
        key = (sources[row], surveys[row])
        if key in seen and not settled[row]:
            later.append(row)
        seen.add(key)
    return np.array(later, np.intp), LATER_BURST
