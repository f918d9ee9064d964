"""What the commands' options have in common."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import astropy.units as u

from .._core.display import printable
from .._core.types import Scalar, Unit
from .._core.units import parse_quantity
from ..io.catalog.provenance import plain
from ..report.writers.export import as_json


def amount(default_unit: Unit = None) -> Callable[[str], Scalar]:
    """Return a converter of a number that may have a unit of its own."""

    def convert(text: str) -> Scalar:
        try:
            value = parse_quantity(text)
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a number, or a number with a unit"
            ) from None
        return float(value) * (default_unit or 1) if value.unit == u.one else value

    return convert


def whole_number(text: str) -> int:
    """Convert a count, which may be written as 2e4."""
    try:
        if (value := float(text)).is_integer():
            return int(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def keyed(convert: Callable[[str], Any], form: str | None = None) -> Callable[[str], Any]:
    """Return a converter of KEY=VALUE; without ``form``, the key may be absent."""

    def split(text: str) -> tuple[str | None, Any]:
        key, equals, value = text.partition("=") if form else text.rpartition("=")
        if form and not (key and equals and value):
            raise argparse.ArgumentTypeError(f"expected {form}, not {text!r}")
        return key or None, convert(value)

    return split


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print only JSON")


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output", metavar="DIR", help="also write the results and figures to this folder"
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace earlier results in that folder"
    )


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="the random seed (default: 0)")


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options that affect a result, for its JSON."""
    hidden = ("command", "json", "output", "overwrite", "seed")
    return plain({k: v for k, v in vars(args).items() if v is not None and k not in hidden})


def reported(report: Any, args: argparse.Namespace) -> str:
    """Return a report as the command prints it, and write its files if they were asked for."""
    text = as_json(report.to_dict()) if args.json else str(report)
    if args.output is not None:
        page = report.write(Path(args.output), args.overwrite)
        text += "" if args.json else f"\n\nReport: {printable(page)}"
    return text
