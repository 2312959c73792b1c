"""The `hxopt` command."""

import atexit
import gc
import io
import sys
import traceback
import warnings
from collections.abc import Sequence

from hxopt.errors import InputError
from studies.cli.arguments import parser

_OUR_FAULT, _USER_MISTAKE, _INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe's code page lacks many letters
            stream.reconfigure(errors="backslashreplace")
    # Python would search the libraries' objects for garbage, again and again and at the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    arguments = parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
            from studies.evaluation.shadowing import refuse_shadowing

            refuse_shadowing(sys.path[:1])  # `python -m studies` looks in the working folder first
            from studies.cli import commands

            getattr(commands, arguments.command)(arguments)
    except BrokenPipeError:
        return 0
    except KeyboardInterrupt as interrupt:
        print("", *getattr(interrupt, "__notes__", ["Stopped."]), sep="\n", file=sys.stderr)
        return _INTERRUPTED
    except Exception as error:
        if arguments.debug:
            traceback.print_exc()
        if isinstance(error, InputError | OSError | ImportError):
            print(f"hxopt: {error}", file=sys.stderr)
            return _USER_MISTAKE
        print(
            f"hxopt: internal error ({type(error).__name__}: {error}). This is a fault in hxopt, "
            "not in your input. Finished runs are safe. Please report it, with the traceback that "
            "--debug shows.",
            file=sys.stderr,
        )
        return _OUR_FAULT
    return 0
