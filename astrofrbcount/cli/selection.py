"""The options that describe a search's selection effects."""

import argparse
from argparse import Namespace
from typing import Any

from ..io.ancillary.efficiency import read_efficiency
from .arguments import amount


def _number_or_column(text: str) -> float | str:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return text


def add_selection_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("selection effects").add_argument
    add("--s-cut", type=float, metavar="FACTOR", help="raise every threshold by this factor")
    add(
        "--s-max",
        type=float,
        metavar="FACTOR",
        help=(
            "leave out bursts above this multiple of the threshold, and allow for that in the fit"
        ),
    )
    add(
        "--noise",
        nargs="?",
        const="1",
        metavar="SIGMA",
        help="allow for Gaussian noise of this standard deviation (1 for an S/N)",
    )
    add("--resolution", type=amount(), metavar="STEP", help="the step to which values are rounded")
    add(
        "--cut-after-rounding",
        action="store_true",
        default=None,
        help="the threshold acted on the rounded values",
    )
    add(
        "--efficiency",
        metavar="FILE",
        help=(
            "a table of injected and recovered bursts against the measured value, to correct for "
            "losses"
        ),
    )
    add(
        "--fractional-error",
        metavar="SIGMA|COLUMN",
        help="each value's fractional error, as 0.2 for 20%%",
    )
    add(
        "--completeness",
        metavar="FILE",
        help=(
            "a table of injected and recovered bursts against the true value, to correct for losses"
        ),
    )


def selection_options(args: Namespace) -> dict[str, Any]:
    """Return those that were given, as the statistics take them."""
    plain = ("s_cut", "s_max", "resolution", "cut_after_rounding")
    options = {name: getattr(args, name) for name in plain}
    if args.noise is not None:
        try:
            options["noise"] = float(args.noise)
        except ValueError:  # in "--noise FILE", that is the file
            options["noise"], args.files = 1.0, [args.noise, *args.files]
    for name in ("efficiency", "completeness"):
        if getattr(args, name) is not None:
            options[name] = read_efficiency(getattr(args, name))
    if args.fractional_error is not None:
        options["fractional_error"] = _number_or_column(args.fractional_error)
    return {name: value for name, value in options.items() if value is not None}
