"""The one way in to both back ends."""

from __future__ import annotations

import contextlib
import logging
import numbers
import queue
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from hxopt.errors import InputError

from . import journal
from .cluster import ClusterBackend
from .command import Command
from .draws import global_states
from .family import grace_seconds
from .local import Finished, LocalBackend
from .packing import Job, pack
from .records import Attempt, Outcome, Task
from .supervisor import POLL_SECONDS

_log = logging.getLogger("hxopt.evaluation")


class Evaluator:
    """Evaluate models in worker processes, which live until the `with` block ends.

    Call all methods from one thread. Runs go on, and time out, between the calls.

    Parameters
    ----------
    models
        Functions or Commands by key. "" is the study's model; all share the slots.
    folder
        The study's folder, for the journal and the folders of a Command's runs.
    jobs
        How many runs go at once on this machine.
    timeout
        Seconds for each attempt.
    retries
        Further attempts after a failure or a timeout.
    client
        A `distributed.Client` or a scheduler's address, to run on Dask.
    required
        The outputs that every run must give.
    units
        Units by name, to which outputs that are quantities are converted.
    seed
        Enters the seeds of the models' random generators, as does each task's id.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with Evaluator({"": lambda d: {"area": d * d}}, folder) as evaluator:
    ...         evaluator.submit(Task(1, "R0001", {"d": 3}))
    ...         evaluator.poll(60)[0].outputs
    {'area': 9.0}
    """

    def __init__(
        self,
        models: Mapping[str, Callable[..., Any]],
        folder: str | Path,
        *,
        jobs: int = 1,
        timeout: float | None = None,
        retries: int = 0,
        client: Any = None,
        required: Iterable[str] = (),
        units: Mapping[str, str] | None = None,
        seed: int | None = None,
    ) -> None:
        for model in models.values():
            if not callable(model):
                raise InputError(f"The model must be a function or a Command, not {model!r}.")
        for name, count, least in (("jobs", jobs, 1), ("retries", retries, 0)):
            if not isinstance(count, numbers.Integral) or count < least:
                raise InputError(f"{name} must be a whole number from {least} up, not {count!r}.")
        if timeout is not None and not (isinstance(timeout, numbers.Real) and timeout > 0):
            raise InputError(f"timeout must be a number of seconds above 0, not {timeout!r}.")
        grace_seconds()
        folder = Path(folder).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        commands = {k: m._snapshot(folder) for k, m in models.items() if isinstance(m, Command)}
        packed = {key: pack(model) for key, model in {**models, **commands}.items()}
        self._job = job = Job(
            models={key: model for key, (model, _) in packed.items()},
            paths=tuple(path for _, paths in packed.values() for path in paths),
            working_directory=str(Path.cwd()),
            folder=folder,
            required=tuple(required),
            units=dict(units or {}),
            seed=None if seed is None else int(seed),
            random_states=global_states(),
            timeout=None if timeout is None else float(timeout),
            commands=frozenset(commands),
        )
        self._retries = int(retries)
        self._under_way: dict[int, Attempt] = {}
        self._interrupted: set[int] = set()
        self._warnings = {""}
        self._errors: list[BaseException] = []
        self._finished = Finished()
        self._backend = (
            LocalBackend(job, int(jobs), self._finished)
            if client is None
            else ClusterBackend(job, client, self._finished)
        )

    def __enter__(self) -> Evaluator:
        return self

    def __exit__(self, *_: object) -> None:
        """End the runs under way. Any that finished unpolled are left for `recover`."""
        try:
            self._backend.stop(list(self._under_way.values()))
        finally:
            self._backend.close()

    @property
    def slots(self) -> int:
        """How many runs go at once. On Dask it changes as workers come and go."""
        return self._backend.slots

    def submit(self, task: Task) -> None:
        """Start a run without waiting for it. With no free slot, it waits for one."""
        key = f"{task.id}-{uuid.uuid4().hex}"
        file = journal.journal_file(self._job.folder, key)
        attempt = Attempt(key, task, file, self._retries, task.id in self._interrupted)
        self._under_way[task.id] = attempt
        self._backend.submit(attempt)

    def poll(self, seconds: float) -> list[Outcome]:
        """Wait up to `seconds` for a run to end, and return all that have ended.

        Raises EvaluationError if no run can go ahead, once the finished ones are handed over.
        """
        deadline = time.monotonic() + seconds
        outcomes: list[Outcome] = []
        while True:
            left = 0 if outcomes or self._errors else max(deadline - time.monotonic(), 0)
            # Short waits, since Ctrl-C does not break a long one on Windows.
            with contextlib.suppress(queue.Empty):
                attempt, result = self._finished.get(timeout=min(left, POLL_SECONDS))
                if self._under_way.get(attempt.task.id) is attempt:
                    del self._under_way[attempt.task.id]
                    if isinstance(result, Outcome):
                        outcomes.append(result)
                    else:
                        self._errors.append(result)
                continue
            self._backend.watch()
            if not left:
                break
        for outcome in outcomes:
            if outcome.status == "interrupted":
                self._interrupted.add(outcome.id)
            if outcome.warning not in self._warnings:
                self._warnings.add(outcome.warning)
                _log.warning("%s", outcome.warning)
        if self._errors and not outcomes:
            error, self._errors = self._errors[0], []
            raise error
        return outcomes

    def stop(self, task_id: int) -> None:
        """End one run and wait for its processes. It gives no outcome and no journal entry."""
        if (attempt := self._under_way.pop(task_id, None)) is not None:
            self._backend.stop([attempt])
            journal.discard([attempt.journal])
