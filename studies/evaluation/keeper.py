"""A script that stands between the study and a worker, and clears up after both.

It runs no user code, so it still acts when the worker is stuck in compiled code or has crashed.
Usage: keeper.py LIFELINE PROGRAM... LIFELINE is a pipe of JSON lines from the study: a run's
folder when it starts, null when it has ended well, and "stop". The study's death closes it.
PROGRAM gets one more argument, a pipe that is closed before any process is asked to stop.

The exit status is the worker's, 128 plus the signal that ended it, or STOPPED_FROM_OUTSIDE.
"""

from __future__ import annotations

import contextlib
import ctypes
import json
import os
import signal
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import family, slurm
else:  # not through the package, which takes longer to load than Python takes to start
    sys.path.insert(0, str(Path(__file__).parent))
    import family
    import slurm


class _Keeper:
    def __init__(self, lifeline: int, program: list[str]) -> None:
        self._parent = os.getppid()
        self._over = threading.Event()
        self._is_signalled = False
        self._status: int | None = None
        self._run: tuple[Path, float] | None = None
        for number in family.OUTSIDE_SIGNALS:
            signal.signal(number, self._on_signal)
        if sys.platform == "win32":
            import msvcrt

            lifeline = msvcrt.open_osfhandle(lifeline, os.O_RDONLY)
        theirs, self._warning = os.pipe()
        self._family = family.Family(program, theirs)
        for unused in (theirs, 0, 1):
            os.close(unused)
        threading.Thread(target=self._listen, args=[lifeline], daemon=True).start()
        threading.Thread(target=self._await_worker, daemon=True).start()

    def _on_signal(self, *_: object) -> None:
        self._is_signalled = True
        self._warn()

    def _warn(self) -> None:
        warning, self._warning = self._warning, -1
        with contextlib.suppress(OSError):
            os.close(warning)

    def _listen(self, lifeline: int) -> None:
        with contextlib.suppress(OSError, ValueError), os.fdopen(lifeline, "rb") as lines:
            for message in map(json.loads, lines):
                if message == "stop":
                    break
                self._run = message and (Path(message), time.time())
        self._over.set()

    def _await_worker(self) -> None:
        with contextlib.suppress(ChildProcessError):
            self._status = self._family.wait()
        self._over.set()

    def keep(self) -> int:
        import psutil  # noqa: F401  while the worker starts, so that a stop need not wait for it

        while not (self._is_signalled or self._over.wait(0.25)):
            # A fork of the study holds the lifeline open, hence the look at the parent as well.
            if sys.platform != "win32" and os.getppid() != self._parent:
                break
        if self._status in family.TERMINATED:  # the same signal may be on its way to us
            family.wait_until(lambda: self._is_signalled, family.LINGER_SECONDS / 2)
        try:
            self._stop()
        finally:
            self._family.kill()
        if self._is_signalled:
            return family.STOPPED_FROM_OUTSIDE
        return 1 if self._status is None else self._status

    def _stop(self) -> None:
        """Ask every process to stop, and give them time to."""
        import psutil

        deadline = time.monotonic() + family.grace_seconds()
        members, names = self._family.members(), {}
        for process in members:
            with contextlib.suppress(psutil.Error, OSError):
                if not self._family.is_worker(process):
                    names[process] = process.name()
        self._warn()  # no sooner, as a run that ends between this and the signal is repeated
        if self._is_signalled:  # so may the solvers be, and a second signal ends their clean-up
            family.wait_until(lambda: not family.running(names), family.LINGER_SECONDS / 2)
        # srun answers a signal by killing its tasks at once, while scancel asks them first.
        sruns = [process for process, name in names.items() if name == "srun"]
        if not self._family.ask([process for process in members if process not in sruns]):
            return
        if sys.platform != "win32" and self._run and slurm.is_set_up(names.values()):
            slurm.cancel(*self._run, os.getsid(0), family.grace_seconds())
        if sruns:
            self._family.ask(family.running(sruns))
        family.wait_until(lambda: not family.running(names), deadline - time.monotonic())
        # What they started on their way out, such as a script's clean-up, and then the worker.
        family.wait_until(
            lambda: all(p in members for p in self._family.members()), deadline - time.monotonic()
        )
        family.wait_until(lambda: self._status is not None, family.LINGER_SECONDS)


if __name__ == "__main__":
    code = _Keeper(int(sys.argv[1]), sys.argv[2:]).keep()
    os._exit(ctypes.c_int32(code).value)  # the status of a crash on Windows overflows an int
