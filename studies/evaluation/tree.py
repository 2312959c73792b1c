"""A process whose descendants all end with it, and which ends when this process dies."""

import contextlib
import ctypes
import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from . import family, slurm

# In the environment of every process of a tree.
_VARIABLE = "HXOPT_WORKER"
# Tells a program's replies from whatever else it prints.
_MARK = b"\x02hxopt "


def write_reply(pipe: IO[bytes], reply: object) -> None:
    pipe.write(_MARK + json.dumps(reply).encode("ascii") + b"\n")
    pipe.flush()


def read_replies(pipe: IO[bytes]) -> Iterator[Any]:
    return (json.loads(line.partition(_MARK)[2]) for line in pipe if _MARK in line)


class ProcessTree:
    """Calls `main` of one of our modules under a keeper, with pipes to its input and output."""

    def __init__(self, module: str, environment: dict[str, str]) -> None:
        # hxopt need not be installed.
        code = f"import sys; sys.path.insert(0, sys.argv.pop(1)); from {module} import main; main()"
        program = [sys.executable, "-P", "-c", code, str(Path(__file__).parents[2])]
        self._lock = threading.Lock()
        theirs, ours = os.pipe()
        # We keep the reading end too, so that a write can never raise SIGPIPE.
        self._lifeline = [theirs, ours]
        keeper = [sys.executable, "-P", str(Path(__file__).with_name("keeper.py"))]
        try:
            self.process: subprocess.Popen[bytes] = family.start(
                lambda pipe: [*keeper, str(pipe), *program],
                theirs,
                env={**environment, _VARIABLE: "1"},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL if sys.__stderr__ is None else None,
                **_apart(),
            )
        except OSError:
            self._close()
            raise

    def announce(self, folder: Path | None) -> None:
        """Tell the keeper whose SLURM jobs it would have to cancel: None for nobody's."""
        self._send(None if folder is None else str(folder))

    def end(self) -> int:
        """End every process of the tree and give the exit status. Safe from any thread, twice."""
        self._send("stop")
        self._close()
        while True:
            # Short waits, since Ctrl-C does not break a long one on Windows.
            with contextlib.suppress(subprocess.TimeoutExpired):
                return self.process.wait(0.1)

    def _send(self, message: str | None) -> None:
        with self._lock, contextlib.suppress(OSError):
            if self._lifeline:
                os.write(self._lifeline[1], json.dumps(message).encode("ascii") + b"\n")

    def _close(self) -> None:
        with self._lock:
            while self._lifeline:
                os.close(self._lifeline.pop())


def _apart() -> dict[str, Any]:
    """Give the options that keep a keeper out of the reach of Ctrl-C."""
    if sys.platform == "win32":
        # Ctrl-Break needs a console. Where the study has none, the keeper gets a hidden one.
        has_console = ctypes.WinDLL("kernel32").GetConsoleCP()
        return {"creationflags": 0 if has_console else subprocess.CREATE_NO_WINDOW}
    else:
        return {"start_new_session": True}


def vacate(folder: Path, give_up: Callable[[], bool]) -> None:
    """Wait until no earlier attempt works in a run's folder, and cancel its SLURM jobs.

    A study that was killed may be started again while its solvers are still stopping.
    """
    import psutil

    if not folder.is_dir():
        return
    if slurm.is_set_up():
        slurm.cancel(folder, give_up=give_up)
    place, left = folder.resolve(), []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if Path(process.cwd()).is_relative_to(place) and _VARIABLE in process.environ():
                left.append(process)
    seconds = family.grace_seconds() + 2 * family.LINGER_SECONDS
    family.wait_until(lambda: give_up() or not family.running(left), seconds)
