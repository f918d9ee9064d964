"""``astrofrbcount rate``."""

import argparse
from argparse import Namespace

import astropy.units as u

from .._core.checks import JY_MS
from .._core.notes import ignoring
from ..exceptions import InputError
from ..inference.slope import fit_slope
from ..report.writers.export import as_json
from ..surveys import get_survey
from .arguments import add_run_options, amount, options_of, whole_number
from .reading import ROW_OPTIONS, add_reading_options, read_bursts, survey_name
from .survey_options import (
    SPECTRAL_INDEX,
    add_loss_options,
    add_telescope_options,
    beam_option,
    described_survey,
    loss_options,
    missing_flags,
)

HELP = "give the rate of bursts over the whole sky"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "a survey's name, or its zdm or YAML file"
    parser.add_argument("name", nargs="?", metavar="SURVEY", help=text)
    add, add_slope = options_of(parser), options_of(parser.add_mutually_exclusive_group())
    add("--survey NAME|FILE", "another way to give SURVEY")
    add_slope("--alpha SLOPE", "the slope of the counts (default: -1.5)", float, default=-1.5)
    text = "fit the slope to the survey's bursts in this file, and include its error"
    add_slope("--catalog FILE", text, action="append")
    text = "give the rate above this fluence (Jy ms; default: the survey's threshold)"
    add("--fluence F", text, amount(JY_MS))
    add("--n N", "the number of bursts that the survey found", whole_number)
    text = "the time on sky in which those bursts were found (days), or area times time"
    add("--exposure TIME", text, amount(u.day))
    add_telescope_options(options_of(parser, "the telescope"))
    add(
        "--to-frequency F",
        "scale the rate to this frequency (MHz). So does --frequency, if it comes with "
        "--spectral-index for a survey that has a frequency of its own",
        amount(u.MHz),
    )
    add("--spectral-index S", f"for --to-frequency: {SPECTRAL_INDEX}", float)
    add("--width W", "give the rate for bursts that all have this width (ms)", amount(u.ms))
    add_loss_options(parser)
    add_reading_options(parser)
    add_run_options(parser, "--json", "--seed")


def run(args: Namespace) -> str:
    from ..population import all_sky_rate  # slow to import
    from ..report.sections.base import rate_as_dict

    if args.name and args.survey:
        raise InputError("name the survey once, with or without --survey")
    reading = ("threshold", "min_snr", "column", "format", *ROW_OPTIONS)
    if not args.catalog and any(getattr(args, name) is not None for name in reading):
        raise InputError(
            "the options for reading a file need --catalog, because they affect only the "
            "fitted slope"
        )
    name = survey_name(args.name or args.survey)
    if name is None and (missing := (["--n"] if args.n is None else []) + missing_flags(args)):
        raise InputError(f"name a survey, or else give {', '.join(missing)}")
    alpha = args.alpha
    if args.catalog:
        key = None if name is None else get_survey(name).name
        with ignoring("survey_does_not_filter"):
            table = read_bursts(args, args.catalog, key)
        alpha = fit_slope(table if key is None else table[table["survey"] == key])
    survey, own_frequency, target = name and get_survey(name), args.frequency, args.to_frequency
    if survey and args.n is None and args.snr_threshold not in (None, survey.snr_threshold):
        raise InputError("--snr-threshold needs --n, the number of bursts above that S/N")
    if target is None and args.spectral_index is not None:
        if not survey or survey.frequency is None or own_frequency is None:
            raise InputError("--spectral-index needs --to-frequency, to which the rate is scaled")
        own_frequency, target = None, own_frequency
    elif target is not None and args.spectral_index is None:
        raise InputError("--to-frequency needs --spectral-index")
    elif survey and survey.frequency is not None and target is None and own_frequency is not None:
        raise InputError(
            f"{survey.label} observed at {survey.frequency:g}. To scale its rate to another "
            "frequency, give --to-frequency and --spectral-index"
        )
    rate = all_sky_rate(
        described_survey(args, survey or None, frequency=own_frequency),
        alpha=alpha,
        beam=beam_option(args, survey or None),
        frequency=target,
        rng=args.seed,
        **loss_options(args),
        **{k: getattr(args, k) for k in ("fluence", "n", "exposure", "spectral_index", "width")},
    )
    return as_json(rate_as_dict(rate)) if args.json else str(rate)
