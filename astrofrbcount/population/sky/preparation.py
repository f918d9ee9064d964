"""Prepare each survey's dataset (called a "part") for a fit of the sky's counts."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table

from ..._core import checks as check
from ..._core.columns import as_table
from ..._core.display import listing
from ..._core.notes import warn
from ..._core.sample import Sample
from ..._core.validation import Selection, prepare, require_slope
from ...exceptions import DataWarning, InputError, ReliabilityWarning
from ...inference.groups import group_codes, split_sample
from ...io.ancillary.several_surveys import read_surveys
from ...io.ancillary.survey_file import is_yaml
from ...io.catalog.provenance import recall
from ...likelihoods.sample import rough_slope
from ...likelihoods.survey import CALIBRATION_ERROR, SurveyDataset
from ...stats.diagnostics import undeclared_rounding
from ...surveys import Survey, get_survey, register_survey
from ...surveys.losses import Losses, beam_with
from ...surveys.survey import require
from .response import fluence_ratio

#: One survey's S/N thresholds may differ by this factor, as those of Parkes do.
_ALIKE = 1.5


@dataclass(frozen=True)
class Band:
    """The frequency at which the sky is described, and the spectral index that scales to it."""

    frequency: u.Quantity | None
    spectral_index: float | None

    def __post_init__(self) -> None:
        if (self.frequency is None) != (self.spectral_index is None):
            raise InputError("scaling to another frequency needs both frequency and spectral_index")
        if self.frequency is not None:
            frequency = check.quantity(self.frequency, u.MHz, "frequency", one=True)
            object.__setattr__(self, "frequency", frequency)
            check.spectral_index(self.spectral_index)

    def stamped(self, model: Any) -> Any:
        """Record the frequency and spectral index, if any, in the model's ``meta``; return it."""
        if self.frequency is not None:
            model.meta.update(frequency=self.frequency, spectral_index=self.spectral_index)
        return model

    def threshold_of(self, survey: Any) -> float:
        """Return a survey's on-axis threshold in Jy ms, at this frequency."""
        if self.frequency is None or self.spectral_index is None:
            return float(survey.fluence_threshold.value)
        require(survey, "scaling to another frequency", "frequency")
        ratio = fluence_ratio(self.frequency, survey.frequency, self.spectral_index)
        return float(survey.fluence_threshold.value * ratio)


def open_surveys(table: Any, surveys: Any) -> tuple[Table, Any]:
    """Return the burst table and the surveys, reading both from files if paths were given."""
    table = as_table(table)
    if isinstance(table, str | os.PathLike | list | tuple):
        if surveys is not None and not isinstance(surveys, Mapping):
            raise InputError("with files, give any other surveys as a mapping by label")
        files = table if isinstance(table, list | tuple) else [table]
        paths = [file for file in files if isinstance(file, str | os.PathLike)]
        in_yaml = {str(file): register_survey(file) for file in paths if is_yaml(file)}
        table, described = read_surveys([x for x in files if str(x) not in in_yaml], in_yaml)
        surveys = described | by_name(list(in_yaml.values())) | dict(surveys or {})
    if not isinstance(table, Table):
        raise InputError(
            "a fit of several surveys needs a burst table with a column 'survey', or zdm files"
        )
    return table, surveys


def by_name(surveys: Any) -> dict[str, Any]:
    if isinstance(surveys, Mapping):
        return dict(surveys)
    listed = list(
        map(get_survey, [surveys] if isinstance(surveys, Survey | str) else surveys or ())
    )
    names = [survey.name for survey in listed]
    if twice := {name for name in names if names.count(name) > 1}:
        raise InputError(
            f"two of the surveys are called {listing(twice)}; give their files in place of the "
            "table, or label their bursts apart and give a mapping by those labels"
        )
    return dict(zip(names, listed, strict=True))


def _kept_by_s_max(table: Table, whole: Sample, selection: Selection) -> dict[str, float]:
    """Return the share of each survey's listed bursts that lie below ``s_max``.

    The survey's count is cut in the same proportion, so it is unchanged if none lies above.
    """
    if not whole.truncated:
        return {}
    uncut = prepare(table, None, value="snr", s_cut=selection.get("s_cut"))
    before, after = (split_sample(table, sample, "survey") for sample in (uncut, whole))
    return {label: after[label].n / before[label].n for label in after}


def _warn_if_from_another_file(table: Table, survey: Survey) -> None:
    hashes = [
        item.get("sha256") for item in recall(table.meta, "inputs") if item.get("format") == "zdm"
    ]
    if hashes and not any(str(item)[:8] in survey.reference for item in hashes):
        warn(
            ReliabilityWarning,
            "registry_differs",
            f"the exposure, count and beam of {survey.name} are the registry's, which need not be "
            "those of its zdm file",
            "give the files' paths in place of the table",
        )


def split_surveys(
    table: Table,
    surveys: Any,
    use_exposure: bool | None,
    band: Band,
    losses: Losses | None,
    selection: Selection,
) -> tuple[list[SurveyDataset], int]:
    """Return each survey's dataset for the fit, and the number of rows that were ignored.

    If ``use_exposure`` is None, exposures are used where they are known, but are not required.
    """
    if selection.get("value") not in (None, "snr"):
        raise InputError("the sky's counts are fitted to the S/N, so value= cannot be given")
    whole = prepare(table, None, **(selection | {"value": "snr"}))
    require_slope(whole)
    surveys = by_name(surveys)
    codes, labels = group_codes(table, whole, "survey", "survey")
    if (codes < 0).any():
        raise InputError("every burst needs a survey; fill in the column 'survey'")
    parts: list[SurveyDataset] = []
    kept = _kept_by_s_max(table, whole, selection)
    for code, label in enumerate([*labels, *(name for name in surveys if name not in labels)]):
        survey = get_survey(surveys.get(label, label))
        has_count = survey.exposure is not None and survey.n_bursts is not None
        counted = use_exposure is not False and has_count
        if label not in labels:
            is_copy = any(
                (earlier.survey.name, earlier.survey.reference) == (survey.name, survey.reference)
                or earlier.name.lower() == str(label).lower()
                for earlier in parts
            )
            if is_copy or not counted:
                raise InputError(f"surveys has {label}, but the bursts are from {listing(labels)}")
        elif counted and label not in surveys:
            _warn_if_from_another_file(table, survey)
        require(survey, "a fit of the sky's counts", "beam", "fluence_threshold")
        sample = whole.select(codes == code) if label in labels else None
        nominal = threshold = band.threshold_of(survey)
        count = round((survey.n_bursts or 0) * kept.get(label, 1))
        if sample is not None:
            if message := undeclared_rounding(sample):
                warn(DataWarning, message.about(label))
            # Raising the S/N threshold raises the fluence threshold by the same factor.
            cut = float(np.median(sample.thresholds))
            threshold *= cut / (survey.snr_threshold or cut / (selection.get("s_cut") or 1))
            if sample.thresholds.max() > _ALIKE * sample.thresholds.min():
                warn(
                    ReliabilityWarning,
                    "mixed_thresholds",
                    f"The S/N thresholds of {label} range from {sample.thresholds.min():g} to "
                    f"{sample.thresholds.max():g}, but are all taken to stand for one fluence",
                    "If they do not, describe each as a survey of its own, or cut all at the "
                    "highest with min_snr (--min-snr)",
                )
            sample = sample if sample.common_threshold else sample.in_s()
        error = CALIBRATION_ERROR if survey.calibration_error is None else survey.calibration_error
        beam = beam_with(losses, survey)
        error = 0.0 if use_exposure is False else error
        parts.append(
            SurveyDataset(label, survey, sample, beam, threshold, nominal, count, error, counted)
        )
    if use_exposure and not any(part.is_counted and part.n_bursts for part in parts):
        raise InputError(
            "use_exposure needs a survey with an exposure, and at least one burst in it (n_bursts)"
        )
    if not any(part.is_counted and part.n_bursts for part in parts):
        parts = [replace(part, is_counted=False) for part in parts]
    alpha = rough_slope(*(part.sample for part in parts if part.sample is not None))
    return [replace(part, alpha=alpha) for part in parts], whole.n_ignored


def measured_fluences(parts: Sequence[SurveyDataset]) -> tuple[float, float]:
    """Return the range of fluences that the surveys have measured, in Jy ms.

    The range starts at the lowest fluence that a typical burst needs. It ends at the third
    brightest burst, because the two brightest say too little about the counts.
    """
    faintest = min(part.threshold * np.exp(part.beam._usual_depth) for part in parts)
    on_axis = [p.sample.values * np.exp(p.log_scale) for p in parts if p.sample is not None]
    # A survey that found bursts has measured its own threshold, however few they were.
    highest = max(p.threshold * np.exp(p.beam._usual_depth) for p in parts if p.sample is not None)
    return float(faintest), float(max(np.sort(np.hstack(on_axis))[-3:][0], highest))
