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
from .._core.display import printable
from .._core.notes import Note, noting
from ..exceptions import CatalogWarning, DataWarning, InputError, ReliabilityWarning
from ..io.catalog.provenance import recall_notes, remember_notes
from ..report.analysis import analyze
from ..report.writers.export import as_json
from .arguments import add_json, add_output, add_seed, amount, keyed, whole_number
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
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="catalogues, or - for standard input; by default the sample of James et al. (2019)",
    )
    add(
        "--survey",
        metavar="NAME|FILE",
        help=(
            "the survey of any bursts for which the file names none; this labels bursts and "
            "does not select them"
        ),
    )
    add("--value", metavar="COLUMN", help="count this column, such as fluence, in place of the S/N")
    add(
        "--unit",
        action="append",
        type=keyed(str),
        metavar="[COLUMN=]UNIT",
        help="supply or override the unit of a column, by default of the counted one",
    )
    add_reading_options(parser)

    add_selection_options(parser)

    add = parser.add_argument_group("further questions").add_argument
    add("--by", metavar="COLUMN", help="compare the slope between this column's values or ranges")
    add(
        "--edges",
        type=_edges,
        metavar="A[,B...]",
        help="the numbers or dates at which --by splits (default: the median)",
    )
    add("--trend", metavar="COLUMN", help="test for a trend of the slope with this column")
    add(
        "--models",
        action=argparse.BooleanOptionalAction,
        help="compare curved models (default: only with --value)",
    )
    add(
        "--model",
        action="append",
        metavar="NAME[,NAME...]",
        help=(
            "compare only these models with the power law: broken, cutoff, lognormal, "
            "smoothly_broken, bent, thresholded, two_lognormals"
        ),
    )
    add(
        "--one-source",
        action=argparse.BooleanOptionalAction,
        help="the bursts are all from one repeater (default: judged from the table)",
    )
    add("--find-threshold", action="store_true", help="search for where the power law starts")
    add(
        "--resample-by",
        metavar="COLUMN",
        help="take the errors from a bootstrap over the groups that this column labels",
    )
    add(
        "--resample-gap",
        type=amount(u.hour),
        metavar="TIME",
        help=(
            "take the errors from a bootstrap over observing sessions, which are separated "
            "by gaps at least this long (hours)"
        ),
    )
    add(
        "--exposure",
        action="append",
        type=keyed(amount(u.hour)),
        metavar="[GROUP=]TIME",
        help="time on source (hours), for a rate; repeat it for each group or range of --by",
    )

    add = parser.add_argument_group("one repeating source").add_argument
    add(
        "--observations",
        metavar="FILE",
        help="its observing log, or a table of campaigns with a threshold and an exposure each",
    )
    add(
        "--activity-by",
        metavar="COLUMN",
        help="a column of that file which labels epochs, each with its own activity",
    )
    add(
        "--calibration-error",
        type=float,
        metavar="SIGMA",
        help="the error of each telescope's fluence scale, as 0.2 for about 20%%",
    )
    add("--redshift", type=float, help="count spectral energies, for a source at this redshift")
    add(
        "--distance",
        type=amount(u.Mpc),
        help="count spectral energies, for a source at this luminosity distance (Mpc)",
    )
    add("--bandwidth", type=amount(u.MHz), help="count the energies in a band this wide (MHz)")
    add(
        "--position",
        metavar='"RA DEC"',
        help="the bursts' times are barycentric and the log's are not: convert them, for a source "
        "at this position, as in '05:08:03.5 +26:03:38'",
    )
    add(
        "--dm",
        type=amount(check.DM_UNIT),
        help="with --position, also convert from infinite frequency, for this DM (pc/cm3)",
    )
    add(
        "--frequency",
        type=amount(u.MHz),
        help="the observing frequency for that dispersion delay (MHz)",
    )

    add_injection_options(parser)

    add = parser.add_argument_group("running").add_argument
    add(
        "--replicates",
        type=whole_number,
        metavar="N",
        help="the number of simulated samples behind each p-value and interval",
    )
    add(
        "--jobs",
        type=whole_number,
        default=1,
        metavar="N",
        help="simulate in N processes; the result is the same",
    )
    add_json(parser)
    add_output(parser)
    add_seed(parser)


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
        names = (name.strip() for given in args.model for name in given.split(","))
        options["models"] = list(dict.fromkeys(names))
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
    text = as_json(analysis.to_dict()) if args.json else str(analysis)
    if args.output is not None:
        page = analysis.write(args.output, overwrite=args.overwrite)
        text += "" if args.json else f"\n\nReport: {printable(page)}"
    return text
