"""The options that describe a search's selection effects."""

import argparse
from argparse import Namespace
from typing import Any

from ..io.ancillary.efficiency import read_efficiency
from .arguments import amount, options_of


def _number_or_column(text: str) -> float | str:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return text


def add_selection_options(parser: argparse.ArgumentParser) -> None:
    add = options_of(parser, "selection effects")
    add("--s-cut FACTOR", "raise every threshold by this factor", float)
    text = "leave out bursts above this multiple of the threshold, and allow for that in the fit"
    add("--s-max FACTOR", text, float)
    text = "allow for Gaussian noise of this standard deviation (1 for an S/N)"
    add("--noise SIGMA", text, nargs="?", const="1")
    add("--resolution STEP", "the step to which the values are rounded", amount())
    add("--cut-after-rounding", "the threshold was applied to the rounded values")
    text = "correct for losses, with a table of injected and recovered bursts against the {} value"
    add("--efficiency FILE", text.format("measured"))
    add("--completeness FILE", text.format("true"))
    add("--fractional-error SIGMA|COLUMN", "each value's fractional error, as 0.2 for 20%%")


def selection_options(args: Namespace) -> dict[str, Any]:
    """Return the selection options that were given, as keyword arguments for the statistics."""
    plain = ("s_cut", "s_max", "resolution", "cut_after_rounding")
    options = {name: getattr(args, name) for name in plain}
    if args.noise is not None:
        try:
            options["noise"] = float(args.noise)
        except ValueError:  # in "--noise FILE", the argument is a catalogue
            options["noise"], args.files = 1.0, [args.noise, *args.files]
    for name in ("efficiency", "completeness"):
        if getattr(args, name) is not None:
            options[name] = read_efficiency(getattr(args, name))
    if args.fractional_error is not None:
        options["fractional_error"] = _number_or_column(args.fractional_error)
    return {name: value for name, value in options.items() if value is not None}
