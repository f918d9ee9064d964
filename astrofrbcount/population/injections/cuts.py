"""Choose the injections that would have passed a catalogue's cuts."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table

from ..._core.columns import as_text
from ..._core.display import counted, listing
from ..._core.notes import Note
from ..._core.sample import Sample
from ..._core.types import Array, Data
from ...exceptions import InputError
from ...inference.goodness import saturation_level
from ...io.catalog.cuts import cut_reason
from ...io.catalog.provenance import recall
from ...io.catalog.roles import matching_columns
from ...io.catalog.schema import BY_NAME, BY_USER
from ...io.table.conditions import Condition
from ...io.table.raw import RawTable
from ...stats.reweighting import Recovered
from ...surveys import Survey
from ...surveys.registry import known_surveys
from .injected import Injections

_FEWEST_RECOVERED = 20
#: The fraction of bursts that may be left out, by hand or for lack of a value, with no warning.
_NOTICEABLE = 0.02
_BARE = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?")


def same_cuts(
    data: Data, sample: Sample, injections: Injections
) -> tuple[Survey, Array, list[Note]]:
    """Return the bursts' survey, the injections that pass its cuts, and notes on other cuts."""
    survey, passed = Survey("injections"), np.ones(len(injections.snr), bool)
    if not isinstance(data, Table):
        return survey, passed, []
    if sample.column != "snr":
        raise InputError(f"injections are compared with the S/N, not with {sample.column!r}")
    if "survey" in data.colnames:
        if len(names := np.unique(sample.pick(as_text(data["survey"])))) > 1:
            raise InputError(
                f"injections belong to one search, but the bursts are from {listing(names)}"
            )
        survey = known_surveys().get(str(names[0]), survey)
    table, options = injections._table, (recall(data.meta, "options") or [{}])[0]
    reasons = as_text(data["reason"]) if "reason" in data.colnames else np.full(len(data), "")
    stated = set(reasons.tolist())
    # A table that was saved and read again records its cuts only in its column ``reason``.
    is_fresh = options and not any(i.get("format") == "bursts" for i in recall(data.meta, "inputs"))
    standard = [(cut_reason(survey, cut), cut) for cut in survey.cuts]
    if not (stated & set(dict(standard)) or (is_fresh and options.get("survey_cuts", True))):
        standard = []
    results = [(reason, table.passes_cut(cut)) for reason, cut in standard]
    unknown = sorted(stated - set(dict(standard)))  # as are the cuts of an unregistered survey
    results += [(text, None) for text in unknown if " cut: " in text and "to apply it" not in text]
    failed = [text.removeprefix("fails ") for text in unknown if text.startswith("fails ")]
    conditions = list(map(Condition.parse, dict.fromkeys([*(options.get("where") or ()), *failed])))
    for condition in conditions:
        explicit = _with_unit(condition, data, reasons)
        results.append((condition.text, None if explicit is None else table.meets(explicit)))
    if np.isin(reasons, (BY_USER, BY_NAME)).sum() > _NOTICEABLE * sample.n:
        results.append(("the bursts that were left out by hand", None))
    for _, met in results:
        passed &= True if met is None else met
    needed = [name for _, cut in standard if not cut.optional for name in (cut.column, cut.times)]
    doubts = list(_doubts_of_gaps(injections, passed, needed + [x.column for x in conditions]))
    if doubts and np.count_nonzero((injections.snr > 0) & passed) < _FEWEST_RECOVERED:
        raise InputError(doubts[0])
    if lacking := dict.fromkeys(reason for reason, met in results if met is None):
        doubts.append(
            Note(
                "cuts_not_applied",
                "these cuts of the catalogue cannot be applied to the injections, for lack of a "
                f"measured column or of a unit: {'; '.join(lacking)}",
                "Apply those yourself, or the rate is too low by the share that they remove, and "
                "the slope may be biased",
            )
        )
    cut_on = [cut.column for _, cut in standard] + [condition.column for condition in conditions]
    if true := sorted({name for name in cut_on if name and table.stands_in_for(name)}):
        text = f"the catalogue is cut on its measured {listing(true)}, and the injections on their "
        doubts.append(Note("cut_on_true_values", f"{text}true values. The two may not agree"))
    return survey, passed, doubts


def _doubts_of_gaps(
    injections: Injections, passed: Array, needed: list[str | None]
) -> Iterator[Note]:
    """Yield warnings of recovered injections that fail a cut because they lack a value."""
    recovered = injections.snr > 0
    for name in dict.fromkeys(filter(None, needed)):
        n = np.count_nonzero(recovered & ~passed & injections._table.lacks(name))
        if n > _NOTICEABLE * np.count_nonzero(recovered & passed):
            yield Note(
                "injections_lack_value",
                f"{counted(n, 'recovered injection')} have no {name} to cut on, and count as "
                "missed",
                "fill it in, or the rate is too high unless real bursts lack it as often",
            )


def _with_unit(condition: Condition, data: Table, reasons: Array) -> Condition | None:
    """Give a condition's bare number the catalogue's unit; return None if that is uncertain."""
    raw = RawTable.from_table(data, "the bursts")
    name = next(iter(matching_columns(raw, condition.column)), None)
    if name is None or (unit := raw.unit(name)) is None or not _BARE.fullmatch(condition.value):
        return condition
    # The file's own column may have had another unit than the burst table's.
    explicit = replace(condition, value=f"{condition.value} {unit}")
    met = explicit.on_column(raw, name, unit, False)
    agrees = met[reasons == ""].all() and not met[reasons == f"fails {condition.text}"].any()
    return explicit if agrees else None


def recovered_like(
    injections: Injections, passed: Array, population: dict[str, Any], sample: Sample
) -> Recovered:
    """Return the weighted injections that would have entered the catalogue."""
    sample.allow(
        "a fit through injections, which measure the search's losses,", "s_max", "is_limit"
    )
    if (threshold := sample.common_threshold) is None or sample.unit not in (None, u.one):
        raise InputError(
            "a fit through injections needs S/N that share one threshold; raise all to the "
            "highest with min_snr (--min-snr)"
        )
    snr = injections.snr
    passed = passed & (snr >= threshold * (1 - sample.tolerance)) & (snr <= sample.upper_limits[0])
    stated = {name: sky for name, sky in population.items() if sky is not None}
    if isinstance(injections._drawn_from, str) and len(stated) < len(population):
        raise InputError(
            "with a column of joint densities, population= needs a distribution for each "
            "property, and not None"
        )
    log_weights = injections._log_weights(passed, stated)
    rows = np.flatnonzero(passed)[log_weights > -np.inf]
    if len(rows) < _FEWEST_RECOVERED:
        raise InputError(
            f"only {len(rows)} injections were recovered above S/N {threshold:g}, within the cuts "
            "and the population; thousands are needed"
        )
    log_s = np.log(np.minimum(snr[rows], saturation_level(sample, None) or np.inf) / threshold)
    return Recovered(
        np.log(injections.fluence.value[rows]),
        np.maximum(log_s, 0),
        log_weights[log_weights > -np.inf],
    )
