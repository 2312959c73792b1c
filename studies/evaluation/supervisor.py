"""The study's side of one worker process: starting it, timing it, replacing it."""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from . import journal
from .command.run_folder import log_tail, set_aside
from .errors import describe_exit
from .family import LINGER_SECONDS, STOPPED_FROM_OUTSIDE, TERMINATED
from .packing import Job
from .records import Attempt, EvaluationError, InterruptedRunError, Outcome, run_folder
from .tree import ProcessTree, read_replies, vacate
from .worker import EXHAUSTED

POLL_SECONDS = 0.1
_SIGNALLED = "The run was stopped by a signal from outside, as at a time limit or a shutdown."
_KILLED = 137  # by SIGKILL, which is how Linux ends a process that takes too much memory
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


class AbandonedError(Exception):
    """The run was stopped from outside, and has no outcome."""


class Supervisor:
    """Evaluates tasks one at a time in a worker, which starts when first needed."""

    def __init__(self, job: Job, sharing: int) -> None:
        """`sharing` is the number of runs that share this machine's cores."""
        self._job = job
        self._sharing = sharing
        self._channel: _Channel | None = None

    def evaluate(self, attempt: Attempt, abandoned: Callable[[], bool]) -> Outcome:
        """Try a task until its outcome stands, or until `abandoned()` turns true."""
        if abandoned():
            raise AbandonedError
        try:
            while not abandoned():
                outcome = self._try(attempt, abandoned)
                following = attempt.following(outcome)
                if following is None:
                    return outcome
                attempt = following
            raise AbandonedError
        except InterruptedRunError as error:
            self._end()
            return attempt.conclude("interrupted", str(error), 0)
        except BaseException:
            self._end()
            raise

    def close(self) -> None:
        """Let an idle worker exit by itself, so that the model can close what it opened."""
        if self._channel is not None:
            self._channel.hang_up(LINGER_SECONDS)
        self._end()

    def _end(self) -> None:
        channel, self._channel = self._channel, None
        if channel is not None:
            channel.hang_up(0)
            channel.tree.end()

    def _ready(self, abandoned: Callable[[], bool]) -> _Channel:
        if self._channel is not None and self._channel.tree.process.poll() is None:
            return self._channel
        self._end()
        channel = self._channel = _Channel(_environment(self._sharing))
        channel.send((list(dict.fromkeys([*sys.path, *self._job.paths])), self._job))
        if "ready" not in channel.receive(math.inf, abandoned):
            if _is_from_outside(code := channel.tree.end()) or code in TERMINATED:
                raise InterruptedRunError(_SIGNALLED)
            raise EvaluationError(
                f"A worker process ended with {describe_exit(code)} while loading "
                "the model. Check that the modules which the model uses can be imported."
            )
        return channel

    def _try(self, attempt: Attempt, abandoned: Callable[[], bool]) -> Outcome:
        job, channel = self._job, self._ready(abandoned)
        is_command = attempt.task.model in job.commands
        folder = run_folder(job.folder, attempt.task)
        if is_command:
            vacate(folder, abandoned)
        if abandoned():
            raise AbandonedError
        if is_command and not (attempt.errors or attempt.was_interrupted):
            set_aside(folder, job.folder / "earlier-runs")
        channel.tree.announce(folder)
        start = time.monotonic()
        channel.send(attempt)
        reply = channel.receive(start + (job.timeout or math.inf), abandoned)
        if "outcome" in reply:
            outcome = Outcome.from_json(reply["outcome"])
            if outcome.status != "ok" and (
                is_command or outcome.status == "interrupted" or attempt.following(outcome)
            ):
                self._end()  # what this attempt left behind must not spoil the next
            else:
                channel.is_used = True
                channel.tree.announce(None)
            return outcome

        seconds = time.monotonic() - start
        if "late" in reply:
            status, error = "timeout", f"The run was ended at its timeout of {job.timeout:g} s."
        else:
            status, error = _explain_end(channel, "terminated" in reply, attempt.was_interrupted)
        self._end()
        is_exhausted = status == "failed" and channel.tree.end() in (EXHAUSTED, _KILLED)
        if is_exhausted and channel.is_used and not is_command:
            return self._try(attempt, abandoned)  # earlier runs may have leaked
        if is_command and status != "interrupted":
            error += log_tail(folder)
        outcome = attempt.conclude(status, error, seconds)
        if attempt.following(outcome) is None:
            journal.append(attempt.journal, outcome)
        return outcome


def _explain_end(channel: _Channel, is_terminated: bool, was_interrupted: bool) -> tuple[str, str]:
    """Give the status and the error of a run whose worker has ended."""
    channel.hang_up(LINGER_SECONDS)
    code = channel.tree.end()
    if not (is_terminated or code in TERMINATED or _is_from_outside(code)):
        return "failed", f"The model's process crashed with {describe_exit(code)}."
    # A shutdown ends every process in turn. If ours is next, it must take no further run.
    time.sleep(LINGER_SECONDS)
    if _is_from_outside(code) or not was_interrupted:
        return "interrupted", _SIGNALLED
    # Only the solver or the model got the signal, so it may come from the run itself.
    return "failed", "The run was ended by a signal to stop (SIGTERM), also when it was repeated."


def _is_from_outside(code: int) -> bool:
    """Whether the keeper was itself signalled or killed, which no model brings about."""
    return code == STOPPED_FROM_OUTSIDE or code < 0


def close_all(supervisors: list[Supervisor]) -> None:
    """Close supervisors side by side, as each may take seconds."""
    for supervisor in supervisors:
        if supervisor._channel is not None:
            supervisor._channel.hang_up(0)
    for supervisor in supervisors:
        supervisor.close()


class _Channel:
    """A worker and its pipes. A thread reads, as Windows cannot wait on a pipe with a limit."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.tree = ProcessTree("studies.evaluation.worker", environment)
        self.is_used = False
        self._requests: Any = self.tree.process.stdin
        self._replies: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=[self.tree.process.stdout], daemon=True).start()

    def _listen(self, pipe: Any) -> None:
        with pipe, contextlib.suppress(OSError, ValueError):
            for reply in read_replies(pipe):
                self._replies.put(reply)
        self._replies.put({"ended": True})

    def send(self, request: object) -> None:
        with contextlib.suppress(OSError):  # a dead worker shows in the reply
            self._requests.write(pickle.dumps(request))
            self._requests.flush()

    def receive(self, deadline: float, abandoned: Callable[[], bool]) -> dict[str, Any]:
        while True:
            left = deadline - time.monotonic()
            try:
                reply = self._replies.get(timeout=min(max(left, 0), POLL_SECONDS))
            except queue.Empty:
                if abandoned():
                    raise AbandonedError from None
                if left <= 0:
                    return {"late": True}
                continue
            if "in_time" in reply:
                deadline = math.inf  # what remains is the worker's own check
                continue
            if "fatal" in reply:
                raise EvaluationError(reply["fatal"])
            return reply

    def hang_up(self, patience: float) -> None:
        with contextlib.suppress(OSError):
            self._requests.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.tree.process.wait(patience)


def _environment(sharing: int) -> dict[str, str]:
    from joblib import cpu_count

    # The libraries fall back on OMP_NUM_THREADS, so a user who set it has set them all.
    if "OMP_NUM_THREADS" in os.environ:
        return dict(os.environ)
    return {**dict.fromkeys(_THREAD_LIMITS, str(max(1, cpu_count() // sharing))), **os.environ}
