"""Handle Ctrl-C while the command is still importing the package.

Python imports the package, and with it astropy, before the command's own code can catch
anything, and an interrupted import can end in any exception at all.
"""

import os
import signal
import sys
import threading

INTERRUPTED = "astrofrbcount: interrupted"
#: The exit status after Ctrl-C, as in a shell.
INTERRUPTED_STATUS = 128 + signal.SIGINT


def _is_the_command() -> bool:
    program, *arguments = getattr(sys, "argv", None) or [""]
    if program == "-m":  # the module is still being located
        program = sys.orig_argv[-len(arguments) - 1].removeprefix("-m")
    return os.path.basename(program).removesuffix(".exe") == "astrofrbcount"


def _exit_at_once(*_: object) -> None:
    os.write(2, f"{INTERRUPTED}\n".encode())
    os._exit(INTERRUPTED_STATUS)


def finish() -> None:
    """Let Ctrl-C raise `KeyboardInterrupt` again, so that work in progress is cleaned up."""
    if signal.getsignal(signal.SIGINT) is _exit_at_once:
        signal.signal(signal.SIGINT, signal.default_int_handler)


_in_main_thread = threading.current_thread() is threading.main_thread()
if _is_the_command() and _in_main_thread:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _exit_at_once)
