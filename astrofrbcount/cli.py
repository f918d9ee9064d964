"""The ``astrofrbcount`` command."""

import io
import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from . import _checks as check
from . import _startup
from ._arguments import build_parser
from ._display import printable
from .exceptions import CatalogWarning, DataWarning, InputError
from .inference.slope import fit_slope
from .io import load_sample, read_catalog
from .io.efficiency import read_efficiency
from .io.options import OTHER_SURVEYS
from .report import listings
from .report.analysis import analyze
from .report.export import as_json
from .report.reproduction import Reproduction
from .surveys import GaussianBeam, get_survey, register_survey

_ANALYSIS_OPTIONS = (
    *("s_cut", "s_max", "resolution", "cut_after_rounding", "by", "edges", "trend", "models"),
    *("find_threshold", "resample_by", "resample_gap"),
)
_ROW_OPTIONS = ("where", "exclude", "merge_within", "sheet")


def _survey_name(text: str | None) -> str | None:
    """Register a survey that is given as a YAML file, and return its name."""
    if text is not None and text.lower().endswith((".yaml", ".yml")):
        return register_survey(text, overwrite=True).name
    return text


def _read(args: Namespace, files: list[str], survey: str | None, **options: Any) -> Any:
    thresholds = {key or OTHER_SURVEYS: value for key, value in args.threshold or ()}
    floors = {key or OTHER_SURVEYS: value for key, value in args.min_snr or ()}
    options["min_snr"] = (
        floors[OTHER_SURVEYS] if list(floors) == [OTHER_SURVEYS] else floors or None
    )
    options |= {name: getattr(args, name) for name in _ROW_OPTIONS}
    changed = thresholds or survey or any(value not in (None, {}) for value in options.values())
    sample = None if files else load_sample()
    if sample is not None and not changed:
        return sample
    table = read_catalog(
        files or sample,
        survey=survey,
        threshold=thresholds or None,
        columns=dict(args.column or ()),
        **{name: getattr(args, name) for name in ("format", "decimal", "repeaters")},
        survey_cuts=args.survey_cuts,
        records=args.records,
        **options,
    )
    if sample is not None:
        table.meta["inputs"] = sample.meta["inputs"]
    return table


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


def _analyze(args: Namespace) -> str:
    options = {name: getattr(args, name) for name in _ANALYSIS_OPTIONS}
    if args.noise is not None:
        try:
            options["noise"] = float(args.noise)
        except ValueError:  # in "--noise FILE", that is the file
            options["noise"], args.files = 1.0, [args.noise, *args.files]
    if args.efficiency is not None:
        options["efficiency"] = read_efficiency(args.efficiency)
    units = {column or args.value or "snr": unit for column, unit in args.unit or ()}
    with warnings.catch_warnings():
        for category in (CatalogWarning, DataWarning):  # the summary has them as notes
            warnings.simplefilter("ignore", category)
        table = _read(args, args.files, _survey_name(args.survey), value=args.value, units=units)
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


def _reproduce(args: Namespace) -> str:
    reproduction = Reproduction(args.seed)
    if args.output is None:
        return str(reproduction)
    reproduction.write(Path(args.output), args.overwrite)
    return f"{reproduction}\n\nFigures: {printable(args.output)}"


def _surveys(args: Namespace) -> str:
    return as_json(listings.surveys_dict()) if args.json else listings.surveys_text()


def _rate(args: Namespace) -> str:
    from .population import all_sky_rate  # slow to import

    if args.name and args.survey:
        raise InputError("name the survey once, with or without --survey")
    reading = ("threshold", "min_snr", "column", "format", *_ROW_OPTIONS)
    if not args.catalog and any(getattr(args, name) is not None for name in reading):
        raise InputError("the options for reading need --catalog; they affect only the slope")
    name = _survey_name(args.name or args.survey)
    four = {"--n": args.n, "--exposure": args.exposure, "--fwhm": args.fwhm}
    four["--fluence-limit"] = args.fluence_limit
    if name is None and (missing := [flag for flag, value in four.items() if value is None]):
        raise InputError(f"name a survey, or else give {', '.join(missing)}")
    if args.n_beams is not None and args.fwhm is None:
        raise InputError("--n-beams needs --fwhm")
    alpha = args.alpha
    if args.catalog:
        key = None if name is None else get_survey(name).name
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(?s).*labels bursts and does not filter")
            table = _read(args, args.catalog, key)
        alpha = fit_slope(table if key is None else table[table["survey"] == key])
    n_beams = 1 if args.n_beams is None else args.n_beams
    rate = all_sky_rate(
        name,
        alpha=alpha,
        beam=None if args.fwhm is None else GaussianBeam(args.fwhm, n_beams),
        fluence_threshold=args.fluence_limit,
        rng=args.seed,
        **{
            k: getattr(args, k)
            for k in ("fluence", "n", "exposure", "frequency", "spectral_index", "width")
        },
    )
    return as_json(listings.rate_dict(rate)) if args.json else str(rate)


def _print(text: str) -> None:
    """Write to standard output, and turn a failure into an error of the command."""
    if sys.stdout is None:
        raise InputError("cannot write to standard output: it is closed")
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)
    except (OSError, ValueError) as error:
        # Python would try to write the rest again as it exits.
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # a reader such as head has had enough
            cause = getattr(error, "strerror", None) or "it is closed"
            raise InputError(f"cannot write to standard output: {cause}") from None


def _complain(message: str) -> None:
    with suppress(OSError):
        if sys.stderr is not None:
            print(printable(message), file=sys.stderr)


def _parse(argv: Sequence[str] | None) -> Namespace:
    """Parse the arguments. argparse would ignore a failure to print its help."""
    text = io.StringIO()
    try:
        with redirect_stdout(text):
            return build_parser().parse_args(argv)
    finally:
        _print(text.getvalue())


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; return its exit status, which is 2 for bad input."""
    commands = {"analyze": _analyze, "reproduce": _reproduce, "surveys": _surveys, "rate": _rate}
    try:
        _startup.finish()
        with warnings.catch_warnings(record=True) as caught:
            args = _parse(argv)
            text = commands[args.command](args)
        for message in dict.fromkeys(str(item.message) for item in caught):
            _complain(f"astrofrbcount: warning: {message}")
        _print(text + "\n")
    except InputError as error:
        _complain(f"astrofrbcount: error: {error}")
        return 2
    except MemoryError:
        _complain("astrofrbcount: error: there is too little memory for this")
        return 2
    except KeyboardInterrupt:
        _complain(_startup.INTERRUPTED)
        return _startup.INTERRUPTED_STATUS
    return 0
