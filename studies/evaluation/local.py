"""Runs on this machine: joblib threads, each of which supervises one worker process."""

import queue
import threading
from collections.abc import Iterable
from dataclasses import dataclass, field

from .packing import Job
from .records import Attempt, Outcome
from .supervisor import POLL_SECONDS, Supervisor, close_all

Finished = queue.SimpleQueue[tuple[Attempt, Outcome | BaseException]]


@dataclass
class _Run:
    attempt: Attempt
    stopped: threading.Event = field(default_factory=threading.Event)
    busy: threading.Lock = field(default_factory=threading.Lock)


class LocalBackend:
    """Puts each run on `finished` as it ends."""

    def __init__(self, job: Job, jobs: int, finished: Finished) -> None:
        self.slots = jobs
        self._finished = finished
        self._supervisors = [Supervisor(job, jobs) for _ in range(jobs)]
        # Last in, first out: a few runs take the workers that are already running.
        self._idle: queue.LifoQueue[Supervisor] = queue.LifoQueue()
        for supervisor in self._supervisors:
            self._idle.put(supervisor)
        self._waiting: queue.SimpleQueue[_Run | None] = queue.SimpleQueue()
        self._runs: dict[str, _Run] = {}
        self._threads: Iterable[None] | None = None

    def submit(self, attempt: Attempt) -> None:
        if self._threads is None:
            from joblib import Parallel, delayed

            # With n_jobs=1 joblib would serve on the calling thread, which has to stay free.
            parallel = Parallel(max(2, self.slots), backend="threading", return_as="generator")
            self._threads = parallel(delayed(self._serve)() for _ in range(self.slots))
        run = self._runs[attempt.key] = _Run(attempt)
        self._waiting.put(run)

    def _serve(self) -> None:
        while (run := self._waiting.get()) is not None:
            result: Outcome | BaseException
            with run.busy:
                supervisor = self._idle.get()
                try:
                    result = supervisor.evaluate(run.attempt, run.stopped.is_set)
                except BaseException as error:
                    result = error
                self._idle.put(supervisor)
            del self._runs[run.attempt.key]
            self._finished.put((run.attempt, result))

    def watch(self) -> None:
        """Do nothing: the slots of this machine never go away."""

    def stop(self, attempts: list[Attempt]) -> None:
        runs = [run for each in attempts if (run := self._runs.get(each.key))]
        for run in runs:
            run.stopped.set()
        for run in runs:
            while not run.busy.acquire(timeout=POLL_SECONDS):
                pass
            run.busy.release()

    def close(self) -> None:
        for run in list(self._runs.values()):
            run.stopped.set()
        for _ in range(self.slots):
            self._waiting.put(None)
        list(self._threads or ())
        close_all(self._supervisors)
