"""Helpers for the options that the commands share."""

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


def _keyed(convert: Callable[[str], Any], form: str) -> Callable[[str], Any]:
    """Return a converter of KEY=VALUE. If ``form`` has the key in brackets, it may be absent."""
    needs_key = not form.startswith("[")

    def split(text: str) -> tuple[str | None, Any]:
        key, equals, value = text.partition("=") if needs_key else text.rpartition("=")
        if needs_key and not (key and equals and value):
            raise argparse.ArgumentTypeError(f"expected {form}, not {text!r}")
        return key or None, convert(value)

    return split


def options_of(parser: Any, *heading: str) -> Callable[..., None]:
    """Return a function that adds options to a parser, under any title and description.

    The function takes an option as its usage line shows it, its help, and a converter of its value.
    So ``--json`` is a switch, ``--seed N`` takes a value, ``--exclude NAME[,NAME...]`` collects
    names, and ``--count SURVEY=N`` collects pairs. The last two can be repeated.
    """
    group = parser.add_argument_group(*heading) if heading else parser

    def add(usage: str, text: str, convert: Callable[[str], Any] = str, **more: Any) -> None:
        flag, _, form = usage.partition(" ")
        settings: dict[str, Any] = {"metavar": form, "type": convert}
        if not form:
            settings = {"action": "store_true", "default": None}
        elif "=" in form:
            settings |= {"action": "append", "type": _keyed(convert, form)}
        elif form == "NAME[,NAME...]":
            settings |= {"action": "extend", "type": lambda names: names.split(",")}
        group.add_argument(flag, help=text, **settings | more)

    return add


def add_run_options(parser: argparse.ArgumentParser, *flags: str) -> None:
    """Add those of ``--json``, ``--output`` and ``--seed`` that are named; by default all."""
    add, flags = options_of(parser, "output"), flags or ("--json", "--output", "--seed")
    if "--json" in flags:
        add("--json", "print only JSON")
    if "--output" in flags:
        add("--output DIR", "also write the results and figures to this folder")
        add("--overwrite", "replace earlier results in that folder")
    if "--seed" in flags:
        add("--seed N", "the seed of the random numbers (default: 0)", int, default=0)


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options that affect a result, for its JSON."""
    hidden = ("command", "json", "output", "overwrite", "seed")
    return plain({k: v for k, v in vars(args).items() if v is not None and k not in hidden})


def reported(report: Any, args: argparse.Namespace) -> str:
    """Return a report as the command prints it, and write its files if they were asked for."""
    text = as_json(report.to_dict()) if args.json else str(report)
    if args.output is not None:
        page = report.write(Path(args.output), overwrite=bool(args.overwrite))
        text += "" if args.json else f"\n\nReport: {printable(page)}"
    return text
