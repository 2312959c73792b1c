"""A worker's side of being stopped: a run that was cut short must never count as finished."""

from __future__ import annotations

import contextlib
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from . import slurm
from .family import STOP_SIGNAL, grace_seconds, running
from .records import InterruptedRunError, TerminatedError

_WORTH_WAITING_SECONDS = 1.0  # a quicker run is not worth a wait for a signal
# Ample for a scheduler to signal all the processes of a job.
_SIGNALLING_SECONDS = 0.2
_JOB_IDS = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID")


class Watch:
    """Watches the runs of a worker for an end from outside.

    `warning` is a pipe that the keeper closes before it sends any signal.
    """

    current: Watch | None = None

    def __init__(self, warning: int) -> None:
        self._warning = warning
        self._signalled = False
        self._since, self._asked, self._children_use = 0.0, 0.0, _children_use()
        self._is_in_job = any(name in os.environ for name in _JOB_IDS)
        if sys.platform != "win32":
            os.set_inheritable(warning, False)
            os.register_at_fork(after_in_child=self._restore_signal)
        Watch.current = self

    @contextlib.contextmanager
    def run(self) -> Iterator[None]:
        """Turn the stop signal into an exception, so that the model's `finally` blocks run."""
        self._since, self._asked, self._children_use = time.time(), 0.0, _children_use()
        if signal.getsignal(STOP_SIGNAL) == signal.SIG_DFL:
            signal.signal(STOP_SIGNAL, self._on_signal)
        try:
            yield
        finally:
            self._restore_signal()

    def _restore_signal(self) -> None:
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(STOP_SIGNAL) == self._on_signal:
            signal.signal(STOP_SIGNAL, signal.SIG_DFL)

    def _on_signal(self, *_: object) -> None:
        if self._signalled:
            return
        self._signalled = True
        import psutil

        # subprocess.run answers an exception by killing its child, which must have its time first.
        deadline = time.monotonic() + grace_seconds()
        while running(psutil.Process().children()) and time.monotonic() < deadline:
            time.sleep(0.05)
        raise TerminatedError

    def check(self) -> None:
        """Raise TerminatedError if the run was asked to stop, whatever the model made of it."""
        if self._signalled or _is_closed(self._warning):
            raise TerminatedError

    def check_slurm(self, folder: Path, args: Sequence[str] = ()) -> None:
        """Raise InterruptedRunError if SLURM ended one of the run's jobs."""
        session = None if sys.platform == "win32" else os.getsid(0)
        if cause := slurm.interruption(folder, self._since, session, args):
            raise InterruptedRunError(cause)
        self._asked = time.time()

    def settle(self, folder: Path) -> None:
        """Raise one of the two errors if the run that has just returned was cut short.

        A scheduler or a shutdown signals one process after another, so a script may have gone on
        without its solver before the signal reaches the keeper.
        """
        if time.time() - self._asked > _SIGNALLING_SECONDS:  # or its last program has just asked
            self.check_slurm(folder)
        seconds = time.time() - self._since
        pause = min(1.0, seconds / 100) if seconds >= _WORTH_WAITING_SECONDS else 0
        if self._is_in_job and _children_use() != self._children_use:
            pause = max(pause, _SIGNALLING_SECONDS)
        if pause:
            time.sleep(pause)
        self.check()


def _children_use() -> object:
    """Return something that changes whenever a child process has ended."""
    if sys.platform == "win32":
        return None
    else:
        import resource

        return resource.getrusage(resource.RUSAGE_CHILDREN)


def _is_closed(pipe: int) -> bool:
    if sys.platform == "win32":
        import _winapi

        try:
            _winapi.PeekNamedPipe(pipe)
        except OSError:
            return True
        return False
    else:
        return bool(select.select([pipe], [], [], 0)[0])
