"""The command line's options."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

import astropy.units as u

from ._checks import JY_MS
from ._version import __version__
from .exceptions import InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def _amount(default_unit: Any = None) -> Callable[[str], Any]:
    """Return a converter of a number that may have a unit of its own."""

    def amount(text: str) -> Any:
        try:
            value = u.Quantity(text)
        except (TypeError, ValueError):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a number, or a number with a unit"
            ) from None
        return float(value) * (default_unit or 1) if value.unit == u.one else value

    return amount


def _keyed(convert: Callable[[str], Any], form: str | None = None) -> Callable[[str], Any]:
    """Return a converter of KEY=VALUE; without ``form``, the key may be absent."""

    def keyed(text: str) -> tuple[str | None, Any]:
        key, equals, value = text.partition("=") if form else text.rpartition("=")
        if form and not (key and equals and value):
            raise argparse.ArgumentTypeError(f"expected {form}, not {text!r}")
        return key or None, convert(value)

    return keyed


def _edges(text: str) -> list[Any]:
    try:
        return [float(edge) for edge in text.split(",")]
    except ValueError:
        return text.split(",")  # dates


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add(
        "--threshold",
        action="append",
        type=_keyed(_amount()),
        metavar="[SURVEY=]X",
        help="the threshold of all bursts, or of one survey's; a number in the column's unit, "
        "or with its own",
    )
    add(
        "--min-snr",
        action="append",
        type=_keyed(float),
        metavar="[SURVEY=]X",
        help="raise every lower S/N threshold, or one survey's, to X",
    )
    add(
        "--where",
        action="append",
        metavar="CONDITION",
        help="keep only the rows that meet this, as in 'dm > 100'; it can be repeated",
    )
    add(
        "--exclude",
        action="extend",
        type=lambda text: text.split(","),
        metavar="NAME[,NAME...]",
        help="leave these bursts out",
    )
    add(
        "--merge-within",
        type=_amount(u.s),
        metavar="TIME",
        help="join rows this close in time into one burst, unless their names differ (seconds)",
    )
    add("--sheet", help="the sheet or table to read, by name or by number from 1")
    add(
        "--column",
        action="append",
        type=_keyed(str, "ROLE=NAME"),
        metavar="ROLE=NAME",
        help="the column for a role, by name or by number from 1, as in snr=SNdet",
    )
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, '.' or ',', where the file does not show it",
    )
    add("--format", help="the layout, if it is not recognised, such as chime or table")
    add(
        "--repeaters",
        choices=["first", "all", "none"],
        default="first",
        help="which of a repeater's bursts count (default: first)",
    )
    add(
        "--no-survey-cuts",
        dest="survey_cuts",
        action="store_false",
        help="do not apply the surveys' standard cuts",
    )
    add(
        "--no-records",
        dest="records",
        action="store_false",
        help="do not use the registry's published values for single bursts",
    )


def _add_analyze(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="catalogues, or - for standard input; by default the sample of James et al. (2019)",
    )
    add(
        "--survey",
        metavar="NAME|YAML",
        help="the survey of bursts whose file names none; it does not filter",
    )
    add("--value", metavar="COLUMN", help="count this column, such as fluence, in place of the S/N")
    add(
        "--unit",
        action="append",
        type=_keyed(str),
        metavar="[COLUMN=]UNIT",
        help="supply or override the unit of a column; by default of the counted one",
    )
    _add_reading(parser)

    add = parser.add_argument_group("selection effects").add_argument
    add("--s-cut", type=float, metavar="FACTOR", help="raise every threshold by this factor")
    add(
        "--s-max",
        type=float,
        metavar="FACTOR",
        help="an upper limit, as a multiple of the threshold",
    )
    add(
        "--noise",
        nargs="?",
        const="1",
        metavar="SIGMA",
        help="allow for Gaussian noise (1 for an S/N)",
    )
    add("--resolution", type=_amount(), metavar="STEP", help="the step to which values are rounded")
    add(
        "--cut-after-rounding",
        action="store_true",
        default=None,
        help="the threshold acted on the rounded values",
    )
    add("--efficiency", metavar="FILE", help="a table of injected and recovered bursts")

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
    add("--find-threshold", action="store_true", help="search for where the power law starts")
    add(
        "--resample-by",
        metavar="COLUMN",
        help="take errors from a bootstrap over this column's groups",
    )
    add(
        "--resample-gap",
        type=_amount(u.hour),
        metavar="TIME",
        help="the same over observing sessions, which gaps this long separate (hours)",
    )
    add(
        "--exposure",
        action="append",
        type=_keyed(_amount(u.hour)),
        metavar="[GROUP=]TIME",
        help="time on source (hours), for a rate; repeat it for each group or range of --by",
    )

    add = parser.add_argument_group("running").add_argument
    add("--replicates", type=int, metavar="N", help="the replicates of every simulation")
    add(
        "--jobs",
        type=int,
        default=1,
        metavar="N",
        help="simulate in N processes; the result is the same",
    )


def _add_rate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", nargs="?", metavar="SURVEY", help="a survey's name or YAML file")
    add("--survey", metavar="NAME|YAML", help="the same")
    slope = parser.add_mutually_exclusive_group().add_argument
    slope("--alpha", type=float, default=-1.5, help="the slope (default: -1.5)")
    slope(
        "--catalog",
        action="append",
        metavar="FILE",
        help="fit the slope to the survey's bursts in this file, and include its error",
    )
    add(
        "--fluence",
        type=_amount(JY_MS),
        help="give the rate above this (Jy ms; default: the threshold)",
    )
    add("--n", type=int, help="the number of bursts")
    add("--exposure", type=_amount(u.day), help="the time on sky in which they were found (days)")
    add("--fwhm", type=_amount(u.deg), help="the width of a Gaussian beam (degrees)")
    add("--n-beams", type=int, help="the number of such beams (default: 1)")
    add("--fluence-limit", type=_amount(JY_MS), help="the on-axis fluence threshold (Jy ms)")
    add("--frequency", type=_amount(u.MHz), help="scale to this frequency (MHz)")
    add(
        "--spectral-index",
        type=float,
        help="for --frequency: fluence goes as frequency to this power",
    )
    add("--width", type=_amount(u.ms), help="scale to this burst width (ms)")
    _add_reading(parser)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="astrofrbcount", description="Source counts of fast radio bursts.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    analyze, reproduce, surveys, rate = (
        commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in (
            ("analyze", "measure and test the slope of a catalogue's source counts"),
            ("reproduce", "recompute the results of James et al. (2019)"),
            ("surveys", "list the known surveys"),
            ("rate", "give the rate of bursts over the whole sky"),
        )
    )
    _add_analyze(analyze)
    _add_rate(rate)
    for command in (analyze, surveys, rate):
        command.add_argument("--json", action="store_true", help="print only JSON")
    for command in (analyze, reproduce):
        command.add_argument(
            "--output", metavar="DIR", help="also write the results and figures here"
        )
        command.add_argument("--overwrite", action="store_true", help="replace earlier ones in DIR")
    for command in (analyze, reproduce, rate):
        command.add_argument("--seed", type=int, default=0, help="the random seed (default: 0)")
    return parser
