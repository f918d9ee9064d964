"""``astrofrbcount reproduce``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .._core.display import printable
from ..report.reproduction import Reproduction
from .arguments import add_run_options

HELP = "recompute the results of James et al. (2019)"


def add_arguments(parser: ArgumentParser) -> None:
    add_run_options(parser, "--output", "--seed")


def run(args: Namespace) -> str:
    reproduction = Reproduction(args.seed)
    if args.output is None:
        return str(reproduction)
    reproduction.write(Path(args.output), args.overwrite)
    return f"{reproduction}\n\nFigures: {printable(args.output)}"
