"""``astrofrbcount forecast``."""

import argparse
import os
from argparse import Namespace
from dataclasses import replace
from typing import Any

import astropy.units as u

from .._core.notes import as_note, ignoring, noting, warn
from .._core.sample import EUCLIDEAN
from ..exceptions import DataWarning, InputError
from ..inference.slope import fit_slope
from ..io.ancillary.survey_file import is_yaml
from ..io.catalog.provenance import recall
from ..report.in_print import about_surveys
from ..surveys.survey import Survey
from .arguments import (
    add_run_options,
    amount,
    given_options,
    options_of,
    reported,
)
from .population import add_population_options, fitted_population
from .reading import named_survey
from .sky import add_survey_choices, calibrated_only, read_sky
from .survey_options import (
    SPECTRAL_INDEX,
    add_loss_options,
    add_telescope_options,
    beam_option,
    described_survey,
    loss_options,
    missing_flags,
)

HELP = "predict how many bursts a planned survey will find"
#: The frequency at which the sky is described, if several surveys measure it.
_FREQUENCY = 1400 * u.MHz
#: The models of the counts that a forecast spans, in addition to the population model.
_FORMS = ("lognormal", "power_law", "cutoff", "broken")
#: These warnings are about one fit's parameters, which a forecast does not quote.
_OF_ONE_FIT = ("break_not_calibrated", "break_not_located", "large_calibration")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "the files of the surveys that measure the sky, as for sky; or one survey's name or YAML"
    parser.add_argument("sources", nargs="+", metavar="SOURCE", help=text)
    add = options_of(parser)
    text = "with one survey, fix its slope at this value (default: fitted to its file, or -1.5)"
    add("--alpha SLOPE", text, float)
    add(
        "--model NAME",
        "use only this model: population, or one of the counts such as lognormal (default for "
        "several surveys: a range that spans five models)",
    )
    add("--spectral-index S", SPECTRAL_INDEX, float)
    add = options_of(parser, "the planned survey")
    add("--survey NAME|FILE", "a known survey's name or file; the other options replace its values")
    add("--exposure TIME", "its time on sky (days), or area times time", amount(u.day))
    add_telescope_options(add)
    add_loss_options(parser)
    add_survey_choices(parser)
    add_population_options(parser)
    add_run_options(parser)


def _read_sources(args: Namespace) -> tuple[Any, dict[str, Any]]:
    """Return the bursts, or None for a survey that is only named, and the surveys by label."""
    first = args.sources[0]
    if len(args.sources) > 1 or (os.path.exists(first) and not is_yaml(first)):
        with ignoring("bursts_left_out"):
            return read_sky(args, args.sources)
    if any(
        (args.model, args.min_snr, args.exclude, args.calibration_error, args.count, args.use_snr)
    ):
        raise InputError("--model and the options for the surveys need files of bursts")
    survey: Any = named_survey(first)
    return None, {survey.label: survey}


def _measured_sky(args: Namespace, table: Any, surveys: Any, planned: Survey) -> Any:
    """Return one survey's rate, one fit of several surveys, or a fit of each model by label."""
    from ..modeling.named import label_of  # slow to import
    from ..population import all_sky_rate, fit_sky_counts
    from ..report.forecast import POPULATION
    from ..report.sections.base import survey_notes

    options = loss_options(args) | {"rng": args.seed}
    alpha = EUCLIDEAN if args.alpha is None else args.alpha
    is_one = len(surveys) == 1 and args.model is None
    of_population = (args.fix, args.free, args.cosmology, args.no_redshifts, args.galactic_dm)
    if (is_one or args.model not in (None, "population")) and of_population != (None,) * 5:
        raise InputError("The options for the model of the population need --model population")
    if is_one:
        alpha = fit_slope(table) if args.alpha is None and table is not None else alpha
        return all_sky_rate(*surveys.values(), alpha=alpha, **options)
    if args.alpha is not None:
        raise InputError(
            "--alpha fixes the slope of one survey; with several surveys the slope is fitted"
        )
    table, surveys = calibrated_only(table, surveys)
    for note in survey_notes(surveys):
        warn(DataWarning, note)
    if args.model == "population":
        return fitted_population(args, table, surveys)
    if args.spectral_index is not None:
        options |= {"frequency": _FREQUENCY, "spectral_index": args.spectral_index}
    options |= {"surveys": surveys, "use_exposure": True, "n_mc_samples": 0}
    if args.model is not None:
        return fit_sky_counts(table, args.model, **options)
    fits: dict[str, Any] = {label_of(x): fit_sky_counts(table, x, **options) for x in _FORMS}
    try:
        if planned.frequency is None:
            raise InputError("It needs the planned survey's --frequency")
        fits[POPULATION] = fitted_population(args, table, surveys)
    except InputError as error:
        if of_population != (None,) * 5:
            raise
        warn(DataWarning, "no_population", f"The population is not among the models. {error}")
    return fits


def run(args: Namespace) -> str:
    from ..population import expected_bursts  # slow to import
    from ..population.sky.response import resolve_survey
    from ..report.forecast import ForecastReport

    if args.survey is None and (missing := missing_flags(args)):
        raise InputError(f"Describe the planned survey with --survey, or give {'; '.join(missing)}")
    planned = resolve_survey(
        described_survey(args, survey := named_survey(args.survey), frequency=args.frequency),
        beam=beam_option(args, survey),
        exposure=args.exposure,
    )
    if args.model == "population" and (args.spectral_index, args.burst_dms) != (None, None):
        raise InputError(
            "A population has its own DMs and spectrum, so leave out --burst-dms and "
            "--spectral-index; change its spectrum with --fix spectral_index=VALUE"
        )
    if args.scattering is not None and planned.frequency is None:
        raise InputError("--scattering needs the planned survey's --frequency")
    notes: list[str] = []
    with noting(notes):
        table, surveys = _read_sources(args)
        sky = _measured_sky(args, table, surveys, planned)
        forecast = expected_bursts(sky, planned, spectral_index=args.spectral_index, rng=args.seed)
    notes = [note for note in about_surveys(notes) if note.code not in _OF_ONE_FIT]
    said = {as_note(note).code for note in forecast.notes} - {""}
    notes = [note for note in dict.fromkeys(notes) if as_note(note).code not in said]
    forecast = replace(forecast, notes=(*forecast.notes, *notes))
    if isinstance(sky, dict):
        sky = next(fit for label, fit in sky.items() if label not in forecast.rejected)
    inputs = [] if table is None else recall(table.meta, "inputs")
    with noting([]):
        surveys = surveys if table is None else calibrated_only(table, surveys)[1]
    options = given_options(args)
    return reported(
        ForecastReport(forecast, planned, sky, surveys, inputs, options, args.seed), args
    )
