"""The ``astrofrbcount`` command. Each subcommand is a module with its options and its `run`."""

import argparse
import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress
from typing import NoReturn

from .._core import startup
from .._core.display import printable
from .._version import __version__
from ..exceptions import InputError
from ..report.in_print import with_survey_label
from . import analyze, forecast, population, rate, reproduce, sky, surveys

_COMMANDS = {
    "analyze": analyze,
    "reproduce": reproduce,
    "surveys": surveys,
    "rate": rate,
    "sky": sky,
    "population": population,
    "forecast": forecast,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="astrofrbcount", description="Source counts of fast radio bursts.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        module.add_arguments(
            commands.add_parser(name, help=module.HELP, description=module.HELP, allow_abbrev=False)
        )
    return parser


def _print(text: str) -> None:
    """Write to standard output, and turn a failure into an error of the command."""
    if sys.stdout is None:
        raise InputError("cannot write to standard output: it is closed")
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)
    except (OSError, ValueError) as error:
        # Redirect to the null device, or Python would try to write the rest again as it exits.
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
    """Parse the arguments. Help is printed here, because argparse would ignore a failed write."""
    text = io.StringIO()
    try:
        with redirect_stdout(text):
            return _build_parser().parse_args(argv)
    finally:
        _print(text.getvalue())


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; return its exit status, which is 2 for bad input."""
    try:
        startup.finish()
        with warnings.catch_warnings(record=True) as caught:
            args = _parse(argv)
            text = _COMMANDS[args.command].run(args)
        for message in dict.fromkeys(str(item.message) for item in caught):
            _complain(f"astrofrbcount: warning: {with_survey_label(message)}")
        _print(text + "\n")
    except InputError as error:
        _complain(f"astrofrbcount: error: {error}")
        return 2
    except MemoryError:
        _complain("astrofrbcount: error: there is too little memory for this")
        return 2
    except KeyboardInterrupt:
        _complain(startup.INTERRUPTED)
        return startup.INTERRUPTED_STATUS
    return 0
