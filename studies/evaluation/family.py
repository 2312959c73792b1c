"""A worker and its descendants, which can be asked to stop and be killed, on each system.

The keeper imports this file by itself, so it imports nothing else of hxopt.
"""

from __future__ import annotations

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any

# The exit status of a keeper that was itself sent a signal.
STOPPED_FROM_OUTSIDE = 213
# The exit statuses after a signal to stop: as Python and as a shell give them, and on Windows.
TERMINATED = (-signal.SIGTERM, 128 + signal.SIGTERM, 0xC000013A)
# For a worker to unwind once its solvers are gone, and for a signal to reach every process.
LINGER_SECONDS = 2.0


def wait_until(condition: Callable[[], bool], seconds: float) -> None:
    deadline, pause = time.monotonic() + seconds, 0.002
    while not condition() and time.monotonic() < deadline:
        time.sleep(pause := min(2 * pause, 0.1))


def grace_seconds() -> float:
    """Return the time that a solver gets between the request to stop and the kill."""
    text = os.environ.get("HXOPT_GRACE_SECONDS", "10")
    with contextlib.suppress(ValueError):
        if 0 <= float(text) < float("inf"):
            return float(text)
    from hxopt.errors import InputError  # the study checks the value before any keeper starts

    raise InputError(f"HXOPT_GRACE_SECONDS must be a number of seconds, not {text!r}.")


def running(processes: Iterable[Any]) -> list[Any]:
    """Return those of some psutil processes that have not ended."""
    import psutil

    found = []
    for process in processes:
        with contextlib.suppress(psutil.Error, OSError):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


if sys.platform == "win32":
    import msvcrt
    from ctypes import wintypes

    STOP_SIGNAL = signal.SIGBREAK
    OUTSIDE_SIGNALS = (signal.SIGBREAK, signal.SIGINT)
    _CREATE_SUSPENDED = 0x4
    _KILL_ON_JOB_CLOSE = 0x2000
    _PROCESS_ID_LIST = 3
    _EXTENDED_LIMIT_INFORMATION = 9

    class _Limits(ctypes.Structure):
        """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are set."""

        _fields_ = (
            ("time_limits", ctypes.c_int64 * 2),
            ("flags", wintypes.DWORD),
            ("working_set", ctypes.c_size_t * 2),
            ("active_processes", wintypes.DWORD),
            ("affinity", ctypes.c_size_t),
            ("classes", wintypes.DWORD * 2),
            ("io_counters", ctypes.c_uint64 * 6),
            ("memory", ctypes.c_size_t * 4),
        )

    class _ProcessIds(ctypes.Structure):
        """JOBOBJECT_BASIC_PROCESS_ID_LIST."""

        _fields_ = (
            ("assigned", wintypes.DWORD),
            ("listed", wintypes.DWORD),
            ("ids", ctypes.c_size_t * 4096),
        )

    def start(program: Callable[[int], list[str]], pipe: int, **options: Any) -> Any:
        """Start a process that inherits `pipe`, in a group where Ctrl-C does not reach."""
        handle = msvcrt.get_osfhandle(pipe)
        os.set_handle_inheritable(handle, True)
        info = subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | options.pop("creationflags", 0)
        return subprocess.Popen(program(handle), startupinfo=info, creationflags=flags, **options)

    class Family:
        """The worker and its descendants, in a job object that ends with this process."""

        def __init__(self, program: list[str], warning: int) -> None:
            import psutil

            self._kernel = kernel = ctypes.WinDLL("kernel32", use_last_error=True)
            kernel.CreateJobObjectW.restype = wintypes.HANDLE
            self._job = job = wintypes.HANDLE(kernel.CreateJobObjectW(None, None))
            limits = _Limits(flags=_KILL_ON_JOB_CLOSE)
            if not job or not kernel.SetInformationJobObject(
                job, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
            ):
                raise ctypes.WinError(ctypes.get_last_error())
            # Suspended, so that it starts no child outside the job.
            self._worker = worker = start(
                lambda pipe: [*program, str(pipe)],
                warning,
                creationflags=_CREATE_SUSPENDED,
                stdin=0,
                stdout=1,
                stderr=2,
            )
            if not kernel.AssignProcessToJobObject(job, wintypes.HANDLE(worker._handle)):
                error = ctypes.WinError(ctypes.get_last_error())
                worker.kill()
                raise error
            psutil.Process(worker.pid).resume()
            self._pid = worker.pid

        def wait(self) -> int:
            return int(self._worker.wait())

        def members(self) -> list[Any]:
            import psutil

            ids, found = _ProcessIds(), []
            self._kernel.QueryInformationJobObject(
                self._job, _PROCESS_ID_LIST, ctypes.byref(ids), ctypes.sizeof(ids), None
            )
            for pid in ids.ids[: ids.listed]:
                with contextlib.suppress(psutil.Error, OSError):
                    found.append(psutil.Process(pid))
            return found

        def is_worker(self, process: Any) -> bool:
            # In a virtual environment, python.exe only launches the real interpreter.
            is_launched = sys.prefix != sys.base_prefix and process.ppid() == self._pid
            return bool(process.pid == self._pid or is_launched)

        def ask(self, members: list[Any]) -> bool:
            # Not os.kill, which kills the process when the event cannot be sent.
            return bool(self._kernel.GenerateConsoleCtrlEvent(signal.CTRL_BREAK_EVENT, self._pid))

        def kill(self) -> None:
            members = self.members()
            self._kernel.TerminateJobObject(self._job, 1)
            wait_until(lambda: not running(members), LINGER_SECONDS)

else:
    STOP_SIGNAL = signal.SIGTERM
    OUTSIDE_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
    _PR_SET_CHILD_SUBREAPER = 36

    def start(program: Callable[[int], list[str]], pipe: int, **options: Any) -> Any:
        """Start a process that inherits `pipe`."""
        return subprocess.Popen(program(pipe), pass_fds=[pipe], **options)

    class Family:
        """The worker and its descendants."""

        def __init__(self, program: list[str], warning: int) -> None:
            if sys.platform == "linux":
                # Orphans become our children, so a solver cannot leave by detaching itself.
                ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
            self._worker = start(lambda pipe: [*program, str(pipe)], warning, process_group=0)
            self._seen: set[Any] = set()

        def wait(self) -> int:
            while (child := os.wait())[0] != self._worker.pid:
                pass
            code = os.waitstatus_to_exitcode(child[1])
            return code if code >= 0 else 128 - code

        def members(self) -> list[Any]:
            import psutil

            # Without adoption, as on macOS, a process leaves the tree when its parent ends.
            self._seen.update(psutil.Process().children(recursive=True))
            return running(self._seen)

        def is_worker(self, process: Any) -> bool:
            return bool(process.pid == self._worker.pid)

        def ask(self, members: list[Any]) -> bool:
            import psutil

            # Parents first, or a script would go on to its next line when its solver ends.
            for process in sorted(members, key=lambda each: (each.create_time(), each.pid)):
                with contextlib.suppress(psutil.Error, OSError):
                    process.terminate()
            return True

        def kill(self) -> None:
            import psutil

            def is_gone() -> bool:
                for process in (members := self.members()):
                    with contextlib.suppress(psutil.Error, OSError):
                        process.kill()
                return not members

            self.members()
            with contextlib.suppress(OSError):
                os.killpg(self._worker.pid, signal.SIGKILL)
            wait_until(is_gone, LINGER_SECONDS)
            with contextlib.suppress(ChildProcessError):
                while os.waitpid(-1, os.WNOHANG)[0]:
                    pass
