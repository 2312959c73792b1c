"""Runs on a Dask cluster. A Dask thread supervises a worker process, just as a local one does."""

import contextlib
import logging
import threading
import time
import uuid
from dataclasses import dataclass
from typing import Any

from . import journal
from .family import grace_seconds
from .local import Finished
from .packing import Job
from .records import Attempt, EvaluationError, Outcome
from .supervisor import POLL_SECONDS, AbandonedError, Supervisor

_CONNECT_SECONDS = 10
# Nobody tells a Dask worker that the study was killed, so idle processes end by themselves.
_IDLE_SECONDS = 300
_FIRST_WARNING_SECONDS = 5
_NEXT_WARNING_SECONDS = 900

_log = logging.getLogger("hxopt.evaluation")


class ClusterBackend:
    def __init__(self, job: Job, client: Any, finished: Finished) -> None:
        try:
            import distributed
        except ImportError:
            raise EvaluationError(
                "Running on Dask needs the 'cluster' extra: "
                'pip install ".[cluster]" in the hxopt folder.'
            ) from None
        self._job = job
        self._finished = finished
        self._collecting = threading.Lock()
        self._futures: dict[str, Any] = {}
        self._study = uuid.uuid4().hex
        self._owned = isinstance(client, str)
        if self._owned:
            try:
                client = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise EvaluationError(
                    f"No Dask scheduler answers at {client!r} ({error}). "
                    "Give the address that the scheduler printed, such as tcp://HOST:8786."
                ) from None
        elif not isinstance(client, distributed.Client):
            raise EvaluationError(
                "client must be a distributed.Client or a scheduler's address, "
                f"not {type(client).__name__}. For a cluster object, pass Client(cluster)."
            )
        self._client = client
        self._threads, self._counted = 0, -float("inf")
        self._warn_at: float | None = None

    @property
    def slots(self) -> int:
        """The cluster's threads, which come and go. With none yet, one run waits in its queue."""
        return max(1, self._count_threads())

    def _count_threads(self) -> int:
        if time.monotonic() - self._counted > 1:
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:
                raise _cluster_lost(error) from None
            self._counted = time.monotonic()
        return self._threads

    def watch(self) -> None:
        """Warn while runs wait for a cluster that has no workers."""
        now = time.monotonic()
        if not self._futures or self._count_threads():
            self._warn_at = None
        elif self._warn_at is None:
            self._warn_at = now + _FIRST_WARNING_SECONDS
        elif now >= self._warn_at:
            self._warn_at = now + _NEXT_WARNING_SECONDS
            _log.warning(
                "The Dask cluster has no workers, so the study is waiting. On SLURM, look at "
                "squeue: its jobs may still be queued, or have reached their walltime. "
                "cluster.adapt(minimum_jobs=N, maximum_jobs=N) replaces jobs that end; "
                "cluster.scale does not."
            )

    def submit(self, attempt: Attempt) -> None:
        def collect(_: object) -> None:
            with self._collecting:  # or a stopped run could still be written to the journal
                if (future := self._futures.pop(attempt.key, None)) is not None:
                    self._finished.put((attempt, self._result(future, attempt)))

        # Bound in an object, or Dask would search the arguments for tasks of its own.
        run = _Run(self._study, self._job, attempt)
        try:
            future = self._client.submit(run, key=_dask_key(attempt), pure=False)
        except Exception as error:
            raise _cluster_lost(error) from None
        self._futures[attempt.key] = future
        future.add_done_callback(collect)

    def stop(self, attempts: list[Attempt]) -> None:
        keys = {each.key for each in attempts}
        with self._collecting:
            futures = [self._futures.pop(key) for key in keys if key in self._futures]
        if futures:
            with contextlib.suppress(Exception):  # the cluster may be what failed
                self._client.cancel(futures)
                self._client.run(_await_end, keys, on_error="ignore")

    def _result(self, future: Any, attempt: Attempt) -> Outcome | BaseException:
        from distributed import KilledWorker

        try:
            outcome = future.result()
        except KilledWorker:
            return _lost(attempt)
        except EvaluationError as error:
            return error
        except BaseException as error:
            return _cluster_lost(error)
        # The worker's own entry is out of reach where the machines share no disk.
        journal.append(attempt.journal, outcome)
        return outcome

    def close(self) -> None:
        with contextlib.suppress(Exception):
            if self._client.status == "running":
                self._client.run(_close_idle, self._study, on_error="ignore")
        if self._owned:
            self._client.close()


def _lost(attempt: Attempt) -> Outcome:
    cause = "The Dask worker that had the run was lost, as at a walltime or with a failed node."
    return Outcome(attempt.task.id, "interrupted", error=cause)


def _dask_key(attempt: Attempt) -> str:
    return f"{attempt.task.name}-{attempt.key}"


def _cluster_lost(error: BaseException) -> EvaluationError:
    return EvaluationError(
        f"The Dask cluster cannot run the study ({type(error).__name__}: {error}). Check that it "
        "is up and that its workers have hxopt installed, then run again: finished runs are kept."
    )


# What follows runs in the Dask workers.

_lock = threading.Lock()
_idle: dict[Supervisor, tuple[str, threading.Timer]] = {}  # with the study that each serves
_busy: dict[Supervisor, str] = {}  # with the key of its run


@dataclass(frozen=True, repr=False)
class _Run:
    study: str
    job: Job
    attempt: Attempt

    def __call__(self) -> Outcome:
        from distributed import get_worker

        # Dask repeats a task whose worker died, even if the run itself had finished.
        for outcome in journal.entries(self.attempt.journal):
            return outcome
        # It would also repeat, for ever and unseen, a run that takes longer than the walltime.
        if not journal.claim(self.attempt.journal):
            return _lost(self.attempt)
        worker, key = get_worker(), _dask_key(self.attempt)
        state = worker.state

        def abandoned() -> bool:
            if worker.status.name in ("closing", "closed"):
                return True  # once it has closed, its job may end and kill the solver unasked
            # Dask cannot stop a thread; it only marks a task that no client wants any more.
            return getattr(state.tasks.get(key), "state", "cancelled") == "cancelled"

        with _lock:
            ours = [held for held, (study, _) in _idle.items() if study == self.study]
            supervisor = ours[-1] if ours else Supervisor(self.job, state.nthreads)
            if ours:
                _idle.pop(supervisor)[1].cancel()
            _busy[supervisor] = self.attempt.key
        try:
            return supervisor.evaluate(self.attempt, abandoned)
        except AbandonedError:
            return _lost(self.attempt)
        finally:
            timer = threading.Timer(_IDLE_SECONDS, _close, [supervisor])
            timer.daemon = True
            with _lock:
                del _busy[supervisor]
                _idle[supervisor] = (self.study, timer)
            timer.start()


def _close(supervisor: Supervisor) -> None:
    with _lock:
        entry = _idle.pop(supervisor, None)
    if entry is not None:
        entry[1].cancel()
        supervisor.close()


async def _close_idle(study: str) -> None:
    import asyncio

    for supervisor, (owner, _) in _idle.copy().items():
        if owner == study:
            await asyncio.to_thread(_close, supervisor)


async def _await_end(keys: set[str]) -> None:
    """Wait until cancelled runs have ended their processes."""
    import asyncio

    deadline = time.monotonic() + grace_seconds() + _CONNECT_SECONDS
    while keys & set(_busy.copy().values()) and time.monotonic() < deadline:
        await asyncio.sleep(POLL_SECONDS / 2)
