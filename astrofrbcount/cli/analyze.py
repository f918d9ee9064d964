"""``astrofrbcount analyze``."""

import argparse
import signal
import warnings
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

import astropy.units as u

from .._core import checks as check
from .._core.notes import Note, noting
from ..exceptions import CatalogWarning, DataWarning, InputError, ReliabilityWarning
from ..io.catalog.provenance import recall_notes, remember_notes
from ..report.analysis import analyze
from .arguments import (
    add_run_options,
    amount,
    options_of,
    reported,
    whole_number,
)
from .injections import add_injection_options, injection_options
from .reading import add_reading_options, read_bursts, survey_name
from .selection import add_selection_options, selection_options

HELP = "measure and test the slope of a catalogue's source counts"
_ANALYSIS_OPTIONS = (
    *("by", "edges", "trend", "models"),
    *("find_threshold", "resample_by", "resample_gap", "one_source", "observations"),
    *("activity_by", "calibration_error", "redshift", "distance", "bandwidth"),
)


def _edges(text: str) -> list[Any]:
    try:
        return [float(edge) for edge in text.split(",")]
    except ValueError:
        return text.split(",")  # dates


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "catalogues, or - for standard input; by default the sample of James et al. (2019)"
    parser.add_argument("files", nargs="*", metavar="FILE", help=text)
    add = options_of(parser)
    add(
        "--survey NAME|FILE",
        "the survey of any bursts for which the file names none; this labels bursts and does "
        "not select them",
    )
    add("--value COLUMN", "count this column, such as fluence, in place of the S/N")
    add("--unit [COLUMN=]UNIT", "supply or override a column's unit, by default the counted one's")
    add_reading_options(parser)
    add_selection_options(parser)

    add, on_or_off = options_of(parser, "further questions"), argparse.BooleanOptionalAction
    add("--by COLUMN", "compare the slope between this column's values or ranges")
    add("--edges A[,B...]", "the numbers or dates at which --by splits (default: median)", _edges)
    add("--trend COLUMN", "test for a trend of the slope with this column")
    add("--models", "compare curved models (default: only with --value)", action=on_or_off)
    add(
        "--model NAME[,NAME...]",
        "compare only these models with the power law: broken, cutoff, lognormal, "
        "smoothly_broken, bent, thresholded, two_lognormals",
    )
    text = "the bursts are all from one repeater (default: judged from the table)"
    add("--one-source", text, action=on_or_off)
    add("--find-threshold", "search for the value at which the power law starts")
    add("--resample-by COLUMN", "take the errors from a bootstrap over this column's groups")
    add(
        "--resample-gap TIME",
        "take the errors from a bootstrap over observing sessions, which are separated by gaps "
        "at least this long (hours)",
        amount(u.hour),
    )
    text = "the time on source (hours), for a rate; repeat it for each group or range of --by"
    add("--exposure [GROUP=]TIME", text, amount(u.hour))

    add = options_of(parser, "one repeating source")
    text = "its observing log, or a table of campaigns with a threshold and an exposure each"
    add("--observations FILE", text)
    add("--activity-by COLUMN", "a column of that file which labels epochs of differing activity")
    text = "the error of each telescope's fluence scale, as 0.2 for about 20%%"
    add("--calibration-error SIGMA", text, float)
    add("--redshift Z", "count spectral energies, for a source at this redshift", float)
    text = "count spectral energies, for a source at this luminosity distance (Mpc)"
    add("--distance D", text, amount(u.Mpc))
    add("--bandwidth B", "count the energies in a band this wide (MHz)", amount(u.MHz))
    add(
        '--position "RA DEC"',
        "convert the bursts' times from barycentric to topocentric, for a source at this "
        "position, as in '05:08:03.5 +26:03:38'",
    )
    text = "with --position, also convert from infinite frequency, for this DM (pc/cm3)"
    add("--dm DM", text, amount(check.DM_UNIT))
    add("--frequency F", "the observing frequency for that dispersion delay (MHz)", amount(u.MHz))
    add_injection_options(parser)

    add = options_of(parser, "running")
    text = "the number of simulated samples behind each p-value and interval"
    add("--replicates N", text, whole_number)
    add("--jobs N", "simulate in N processes; the result is the same", whole_number, default=1)
    add_run_options(parser)


@contextmanager
def _workers(jobs: int) -> Iterator[Executor | None]:
    if check.count(jobs, "--jobs", 1) == 1:
        yield None
        return
    from concurrent.futures import ProcessPoolExecutor

    # Ctrl-C reaches every process of the terminal; only this one should answer it.
    ignore = (signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(jobs, initializer=signal.signal, initargs=ignore)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _exposure(given: list[tuple[str | None, Any]] | None) -> Any:
    if not given or given[0][0] is not None:
        return dict(given) if given else None
    return given[0][1] if len(given) == 1 else [time for _, time in given]


def run(args: Namespace) -> str:
    options = {name: getattr(args, name) for name in _ANALYSIS_OPTIONS}
    notes: list[str] = []
    with noting(notes):
        options |= selection_options(args)
    if args.model is not None:
        if args.models is False:
            raise InputError("--model and --no-models contradict each other")
        options["models"] = list(dict.fromkeys(map(str.strip, args.model)))
    units = {column or args.value or "snr": unit for column, unit in args.unit or ()}
    with warnings.catch_warnings():
        for category in (CatalogWarning, DataWarning):  # the summary has them as notes
            warnings.simplefilter("ignore", category)
        table = read_bursts(
            args, args.files, survey_name(args.survey), value=args.value, units=units
        )
    if args.position is not None:
        from ..population import topocentric_times  # slow to import

        delay = {"dm": args.dm, "frequency": args.frequency}
        table["arrival_mjd"] = topocentric_times(table, args.position, **delay)
        text = f"The arrival times were converted from barycentric ones, for {args.position}"
        notes.append(Note("times_converted", text))
    elif args.dm is not None or args.frequency is not None:
        raise InputError("--dm and --frequency are for converting the times, and need --position")
    remember_notes(table, [*recall_notes(table.meta), *notes])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)  # the summary has these too
        options |= injection_options(args)
    with _workers(args.jobs) as executor:
        analysis = analyze(
            table,
            exposure=_exposure(args.exposure),
            n_mc_samples=args.replicates,
            rng=args.seed,
            executor=executor,
            **{name: value for name, value in options.items() if value is not None},
        )
    return reported(analysis, args)
