"""Decide which bursts the statistics count, and record why each of the others is left out."""

from dataclasses import replace

import numpy as np

from ..._core.columns import BELOW_THRESHOLD
from ..._core.sample import TOLERANCE
from ..._core.strings import distinct
from ...surveys.registry import known_surveys
from ...surveys.survey import Record, Survey
from ..table.notes import Notes
from . import schema
from .cuts import apply_cuts, cut_reason
from .interpretation import Catalog
from .options import Options
from .rows import Rows, with_reason, with_text


def _registered(rows: Rows) -> list[Survey]:
    return [known_surveys()[key] for key in distinct(rows.survey)[0] if key in known_surveys()]


def keep_stated_reasons(rows: Rows, options: Options) -> Rows:
    """Leave out the rows that the file marks as unused, unless their reason is recalculated."""
    if not rows.has("use"):
        return rows
    lifted = set(schema.DERIVED_REASONS)
    if options.repeaters == "all":
        lifted |= {schema.LATER_BURST, schema.REPEATER}
    if not options.survey_cuts:
        lifted |= {schema.UNSERVED, *(cut_reason(s, c) for s in _registered(rows) for c in s.cuts)}
    texts, which = distinct(rows.reason)
    kept = ["" if text in lifted else schema.ascii_reason(text) or schema.BY_USER for text in texts]
    return replace(rows, reason=np.where(rows.use, "", np.array(kept)[which]))


def apply_survey_rules(
    rows: Rows, catalog: Catalog, records: dict[int, Record], options: Options
) -> Rows:
    """Leave out the bursts that a published record excludes, or that fail a standard cut."""
    surveys = [survey for survey in _registered(rows) if survey.cuts and options.survey_cuts]
    subject = np.ones(len(rows), bool)
    if catalog.layout.saved:
        # Bursts in use stay in use. Cuts that were not applied before saving are not applied now.
        subject, stated = ~rows.use, distinct(rows.reason)[0]
        surveys = [s for s in surveys if any(cut_reason(s, cut) in stated for cut in s.cuts)]
    elif barred := {i: r.exclude for i, r in records.items() if r.exclude and not rows.reason[i]}:
        rows = replace(rows, reason=with_text(rows.reason, list(barred), list(barred.values())))
    for survey in surveys:
        rows = apply_cuts(rows, catalog, survey, subject & (rows.survey == survey.name))
    return rows


def apply_thresholds(rows: Rows, catalogs: list[Catalog], notes: Notes) -> Rows:
    """Leave out the rows with no value, with no threshold, or with a value below it."""
    counts_snr = catalogs[0].counted.name == "snr"
    rows = rows.leave_out(np.isnan(rows.value), schema.NO_SNR if counts_snr else schema.NO_VALUE)
    unknown = np.isnan(rows.threshold)
    if counts_snr or not unknown.all():
        rows = rows.leave_out(unknown, schema.NO_THRESHOLD)
    if rows.upper_limit.any():
        rows = _apply_upper_limits(rows, catalogs, notes)
    rows = rows.leave_out(rows.value < rows.threshold * (1 - TOLERANCE), BELOW_THRESHOLD)
    return replace(rows, reason=with_reason(rows.reason, rows.late_reason != "", rows.late_reason))


def _apply_upper_limits(rows: Rows, catalogs: list[Catalog], notes: Notes) -> Rows:
    """Leave out upper limits. One above the threshold is an error: it could lie on either side."""
    below = rows.upper_limit & (rows.value <= rows.threshold * (1 + TOLERANCE))
    rows = rows.leave_out(below, schema.LIMIT_BELOW_THRESHOLD)
    undecided = rows.upper_limit & (rows.reason == "") & (rows.late_reason == "")
    for i in np.flatnonzero(undecided & ~np.isnan(rows.threshold))[:1]:
        catalog = catalogs[rows.file[i]]
        raise catalog.raw.error(
            f"{catalog.raw.describe_cell(catalog.counted.column, rows.row[i])} is an upper limit "
            "above the threshold, so the burst may lie on either side of it; raise the threshold, "
            "or leave the burst out with exclude= (--exclude)"
        )
    if undecided.any():
        notes.warn(
            "upper_limits",
            f"bursts with only an upper limit are left out ({undecided.sum()} here), which is "
            f"right for a threshold of {rows.value[undecided].max():g} or more",
        )
    return rows.leave_out(undecided, schema.UPPER_LIMIT)
