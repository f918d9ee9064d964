"""``astrofrbcount sky``."""

import argparse
from argparse import Namespace
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from .._core import checks as check
from .._core.display import listing
from .._core.notes import ignoring, noting, warn
from ..exceptions import DataWarning, InputError
from ..io.ancillary.several_surveys import read_surveys
from ..io.ancillary.survey_file import is_yaml
from ..io.catalog.provenance import recall
from ..surveys import Survey, get_survey, register_survey
from ..surveys.names import canonical_names
from .arguments import (
    add_run_options,
    amount,
    given_options,
    options_of,
    reported,
    whole_number,
)
from .selection import add_selection_options, selection_options
from .survey_options import SPECTRAL_INDEX, add_loss_options, loss_options

HELP = "fit one model of the sky's counts to several surveys"
NO_LEAVE_ONE_OUT = "--no-leave-one-out", "skip the slow fits that each leave one survey out"


def add_survey_choices(parser: argparse.ArgumentParser) -> None:
    """Add the options that adjust the surveys from which the sky is measured."""
    add = options_of(parser, "the surveys that measure the sky")
    add(
        "--calibration-error [SURVEY=]SIGMA",
        "the fractional error of each fluence threshold, or of one survey's, as a sigma in "
        "natural logarithm (default in a fit of several surveys: 0.3)",
        float,
    )
    text = "the number of bursts that a survey found in its exposure, in place of its file's"
    add("--count SURVEY=N", text, whole_number)
    text = "; the number of bursts that gives the rate does not change"
    add("--min-snr [SURVEY=]X", f"fit only the S/N values above this{text}", float)
    add("--exclude NAME[,NAME...]", f"leave out the S/N of these bursts{text}")
    text = "also fit the S/N of a survey, such as CHIME/FRB, whose S/N are left out by default"
    add("--use-snr SURVEY", text, action="append")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "zdm survey files; or other catalogues, with a YAML file for any survey of your own"
    parser.add_argument("files", nargs="+", metavar="FILE", help=text)
    add = options_of(parser)
    add(
        "--model NAME",
        "the model of the counts: broken (the default), power_law, cutoff, lognormal, "
        "smoothly_broken, bent or thresholded",
        default="broken",
    )
    text = "the frequency at which to describe the sky (MHz; default: 1400)"
    add("--frequency F", text, amount(u.MHz), default="1400")
    add("--spectral-index S", f"{SPECTRAL_INDEX} (default: 0)", float, default=0.0)
    add_loss_options(parser)
    add_survey_choices(parser)
    add_selection_options(parser)
    text = "the number of simulated skies (default: 999); a survey's own test has at least 999"
    add("--replicates N", text, whole_number, default=999)
    add(*NO_LEAVE_ONE_OUT)
    add_run_options(parser)


def _for_each(given: Any, surveys: dict[str, Survey], flag: str) -> dict[str, float]:
    """Return an option's value for each survey's label. The user may give a label or a name."""
    values: dict[str, float] = {}
    for key, value in sorted(given or (), key=lambda pair: pair[0] is not None):
        labels = [
            label
            for label, survey in surveys.items()
            if key is None or key.lower() in (label.lower(), survey.name)
        ]
        if not labels:
            raise InputError(f"{flag} names {key!r}, but the surveys are {listing(surveys)}")
        values |= dict.fromkeys(labels, value)
    return values


def read_sky(args: Namespace, files: list[str]) -> tuple[QTable, dict[str, Survey]]:
    """Return the files' bursts, and their surveys by label, after applying the options."""
    if not (catalogs := [file for file in files if not is_yaml(file)]):
        raise InputError("a YAML file holds no bursts; give their catalogue too")
    described = {file: register_survey(file, overwrite=True) for file in files if is_yaml(file)}
    described_names = [survey.name for survey in described.values()]
    with ignoring("inconsistent_count"):  # it is raised below, unless --count settles it
        table, surveys = read_surveys(catalogs, described)
    if twice := set(described_names) & {survey.name for survey in surveys.values()}:
        raise InputError(f"{listing(twice)} is described by both a YAML file and a zdm file")
    labels = table["survey"].astype(object)
    for name in dict.fromkeys([*labels[table["use"]], *described_names]):
        if name not in surveys or name in described_names:
            survey = get_survey(name)
            label = name if survey.label in surveys else survey.label
            surveys[label], labels[labels == name] = survey, label
    table.replace_column("survey", labels.astype(str))
    for label, error in _for_each(args.calibration_error, surveys, "--calibration-error").items():
        surveys[label] = replace(surveys[label], calibration_error=error)
    for label, count in _for_each(args.count, surveys, "--count").items():
        if surveys[label].exposure is None:
            raise InputError(f"--count needs an exposure, which {label} does not have")
        surveys[label] = replace(surveys[label], n_bursts=int(count))
    for label, survey in surveys.items():
        if survey.exposure is not None and survey.n_bursts is None and "n_bursts" in survey.sources:
            text = f"{label}: {survey.sources['n_bursts']}, so its count is not used"
            warn(DataWarning, "inconsistent_count", text, "Give one with --count SURVEY=N")
    for label in _for_each([(name, 1) for name in args.use_snr or ()], surveys, "--use-snr"):
        surveys[label] = replace(surveys[label], use_snr=True)
    for label, floor in _for_each(args.min_snr, surveys, "--min-snr").items():
        low = (table["survey"] == label) & (
            table["snr_threshold"] < check.number(floor, "--min-snr")
        )
        table["snr_threshold"][low] = floor
    for given, name in zip(args.exclude or (), canonical_names(*args.exclude or ()), strict=True):
        if not np.any(named := table["name"] == name):
            raise InputError(f"--exclude names {given!r}, which is in none of the files")
        table["use"][named] = False
    kept = table["use"] & np.ma.filled(table["snr"] >= table["snr_threshold"], False)
    if (left_out := np.count_nonzero(~kept)) > 0:
        warn(
            DataWarning,
            "bursts_left_out",
            f"{left_out} of the files' {len(table)} bursts are left out by a threshold or a cut, "
            "or for lack of an S/N",
            "The command analyze lists the reasons",
        )
    return table, surveys


def calibrated_only(table: QTable, surveys: dict[str, Survey]) -> tuple[QTable, dict[str, Survey]]:
    """Leave out surveys whose S/N cannot be turned into fluences, unless none would remain."""
    kept = {
        label: survey
        for label, survey in surveys.items()
        if survey.beam is not None and survey.fluence_threshold is not None
    }
    if not kept or len(kept) == len(surveys):
        return table, surveys
    warn(
        DataWarning,
        "slope_only_surveys",
        "these surveys have no beam or no fluence threshold, so they get a slope but no rate, and "
        f"are not in the model: {listing(label for label in surveys if label not in kept)}",
    )
    return table[np.isin(table["survey"], list(kept))], kept


def has_counts(surveys: dict[str, Survey]) -> bool:
    return any(survey.exposure is not None and survey.n_bursts for survey in surveys.values())


def run(args: Namespace) -> str:
    from ..population import fit_sky_counts  # slow to import
    from ..report.sky import SkyReport
    from ..report.survey_slopes import own_slopes

    notes: list[str] = []
    with noting(notes):
        selection = selection_options(args)
        table, surveys = read_sky(args, args.files)
        count = max(args.replicates, 999)  # these tests are cheap
        slopes = own_slopes(table, surveys, selection, notes, n_mc_samples=count, rng=args.seed)
        table, surveys = calibrated_only(table, surveys)
        fit = fit_sky_counts(
            table,
            args.model,
            surveys=surveys,
            use_exposure=has_counts(surveys),
            frequency=args.frequency,
            spectral_index=args.spectral_index,
            n_mc_samples=args.replicates,
            rng=args.seed,
            **loss_options(args),
            **selection,
        )
        fit.rates  # noqa: B018 (their warnings are notes too)
        variants = None if args.no_leave_one_out or len(surveys) < 2 else fit.leave_one_out()
    inputs = recall(table.meta, "inputs")
    report = SkyReport(fit, slopes, variants, notes, inputs, given_options(args), args.seed)
    with ignoring("break_not_calibrated", "break_not_located"):  # the summary says so
        return reported(report, args)
