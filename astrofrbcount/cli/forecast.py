"""``astrofrbcount forecast``."""

import argparse
import os
from argparse import Namespace
from pathlib import Path
from typing import Any

import astropy.units as u

from .._core.display import printable
from .._core.notes import ignoring
from .._core.sample import EUCLIDEAN
from ..exceptions import InputError
from ..inference.slope import fit_slope
from ..io.ancillary.survey_file import is_yaml
from ..report.writers import export
from .arguments import add_json, add_output, add_seed, amount
from .population import add_population_options, fitted_population
from .reading import named_survey
from .sky import add_survey_choices, calibrated_only, read_sky
from .survey_options import (
    add_beam_options,
    add_loss_options,
    beam_option,
    loss_options,
    missing_flags,
)

HELP = "predict how many bursts a planned survey will find"
#: Where the sky is described, if several surveys measure it.
_FREQUENCY = 1400 * u.MHz


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sources",
        nargs="+",
        metavar="SOURCE",
        help="what measures the sky: files, as for the command sky; or one survey's name or YAML",
    )
    add(
        "--alpha", type=float, help="hold one survey's slope (default: fitted to its file, or -1.5)"
    )
    add(
        "--model",
        metavar="NAME",
        help="population, or a model of the counts (default for several surveys: lognormal)",
    )
    add("--spectral-index", type=float, help="fluence goes as frequency to this power")
    planned = parser.add_argument_group("the planned survey")
    add = planned.add_argument
    add("--survey", metavar="NAME|FILE", help="its name or file, whose values the others replace")
    add("--exposure", type=amount(u.day), help="its time on sky (days), or area times time")
    add_beam_options(planned)
    add("--frequency", type=amount(u.MHz), help="its centre frequency (MHz)")
    add("--sampling-time", type=amount(u.ms), help="its time resolution (ms)")
    add("--channel-width", type=amount(u.MHz), help="the width of its channels (MHz)")
    add_loss_options(parser)
    add_survey_choices(parser)
    add_population_options(parser)
    add_json(parser)
    add_output(parser)
    add_seed(parser)


def _measured_sky(args: Namespace) -> Any:
    """Return one survey's rate, or the fit of several."""
    from ..population import all_sky_rate, fit_sky_counts  # slow to import

    options, first = loss_options(args) | {"rng": args.seed}, args.sources[0]
    alpha = EUCLIDEAN if args.alpha is None else args.alpha
    if len(args.sources) == 1 and (is_yaml(first) or not os.path.exists(first)):
        if args.model or args.min_snr or args.exclude or args.calibration_error:
            raise InputError("--model and the options for the surveys need files of bursts")
        return all_sky_rate(named_survey(first), alpha=alpha, **options)
    with ignoring("bursts_left_out"):
        table, surveys = read_sky(args, args.sources)
    if args.model == "population" and args.alpha is None:
        return fitted_population(args, *calibrated_only(table, surveys))
    if len(surveys) == 1 and args.model is None:
        alpha = fit_slope(table) if args.alpha is None else alpha
        return all_sky_rate(*surveys.values(), alpha=alpha, **options)
    if args.alpha is not None:
        raise InputError("--alpha is for one survey; the slope of several is fitted")
    if args.spectral_index is not None:
        options |= {"frequency": _FREQUENCY, "spectral_index": args.spectral_index}
    options |= {"surveys": surveys, "use_exposure": True, "n_mc_samples": 0}
    return fit_sky_counts(table, args.model or "lognormal", **options)


def run(args: Namespace) -> str:
    from ..population import expected_bursts  # slow to import
    from ..population.sky.response import resolve_survey

    if args.survey is None and (missing := missing_flags(args)):
        raise InputError(f"describe the planned survey with --survey, or give {', '.join(missing)}")
    planned = resolve_survey(
        survey := named_survey(args.survey),
        beam=beam_option(args, survey),
        fluence_threshold=args.fluence_limit,
        **{
            k: getattr(args, k) for k in ("exposure", "frequency", "sampling_time", "channel_width")
        },
    )
    of_population = (args.fix, args.free, args.cosmology, args.no_redshifts, args.galactic_dm)
    if args.model != "population" and any(option is not None for option in of_population):
        raise InputError("The options for the model of the population need --model population")
    if args.model == "population" and (args.spectral_index, args.burst_dms) != (None, None):
        raise InputError(
            "A population has its own DMs and spectrum; change that with --fix spectral_index=VALUE"
        )
    sky = _measured_sky(args)
    forecast = expected_bursts(sky, planned, spectral_index=args.spectral_index, rng=args.seed)
    data = {
        "expected": forecast.expected,
        "interval": forecast.confidence_interval(),
        "interval_95": forecast.confidence_interval(0.95),
        **{name: getattr(forecast, name) for name in ("includes", "left_out", "notes")},
        "sky": str(sky),
        "seed": args.seed,
    }
    if (reach := forecast.prediction) is not None:
        data |= {
            name: dict(zip(("median", "p05", "p95"), law.ppf([0.5, 0.05, 0.95]), strict=True))
            for name, law in (("redshift", reach.redshift), ("dm", reach.dm))
        }
    text = export.as_json(data) if args.json else f"{sky}\n\n{forecast}"
    if args.output is not None:
        from ..plotting import plot_forecast  # slow to import
        from ..report.writers.figures import render
        from ..report.writers.files import write_folder

        pictures = {"forecast": render("", lambda ax: plot_forecast(forecast, ax=ax))}
        write_folder(Path(args.output), {}, data, pictures, (), args.overwrite)
        text += "" if args.json else f"\n\nFigure: {printable(Path(args.output) / 'forecast.pdf')}"
    return text
