"""What goes into a run and what comes out."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hxopt.errors import InputError


class EvaluationError(InputError):
    """No run can go ahead. The cause lies outside the design, so no run is marked as failed."""


class SolverError(RuntimeError):
    """An outside solver gave no result. The message is the whole story: no traceback is added."""


class InterruptedRunError(Exception):
    """SLURM ended a job of the run, which says nothing about its design."""


class TerminatedError(BaseException):
    """The worker or its solver was sent a signal to stop. `except Exception` lets it pass."""


@dataclass(frozen=True)
class Task:
    """One design to evaluate. `name` names its folder, and `model` is a key of the models."""

    id: int
    name: str
    inputs: dict[str, Any]
    model: str = ""


@dataclass(frozen=True)
class Outcome:
    """How a task ended: "ok", "failed", "timeout" or "interrupted".

    An interrupted run was ended from outside, which says nothing about its design. `seconds`,
    `started` and `ended` cover all attempts; the last two count from the epoch, and are None in a
    journal of release 0.1.0.
    """

    id: int
    status: str
    outputs: dict[str, float] = field(default_factory=dict)
    error: str = ""
    seconds: float = 0.0
    attempts: int = 1
    missing: tuple[str, ...] = ()
    started: float | None = None
    ended: float | None = None
    warning: str = ""  # about the model, not about this run
    out_of_range: str = ""  # the flags of the thermal models that a function has called
    unstored: tuple[str, ...] = ()  # outputs that are neither numbers nor profiles

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Outcome:
        names: dict[str, Any] = {k: tuple(fields.get(k, ())) for k in ("missing", "unstored")}
        return cls(**fields | names)


@dataclass(frozen=True)
class Attempt:
    """One try at a task, with what the earlier tries cost and said.

    A back end is handed the first. `key` tells it from other submissions of the same task.
    """

    key: str
    task: Task
    journal: Path
    retries: int
    was_interrupted: bool
    errors: tuple[str, ...] = ()
    seconds: float = 0.0
    started: float | None = None

    def conclude(
        self,
        status: str,
        error: str,
        seconds: float,
        outputs: dict[str, float] | None = None,
        missing: tuple[str, ...] = (),
    ) -> Outcome:
        """The task's outcome so far. Only one that stands tells of the earlier attempts."""
        if self._stands(status, missing):
            earlier = [f"Attempt {n}: {text}" for n, text in enumerate(self.errors, 1)]
            error = "\n".join([error, *earlier]).strip()
        total, attempts = self.seconds + seconds, len(self.errors) + 1
        ended = time.time()
        started = self.started or ended - seconds
        return Outcome(
            self.task.id, status, outputs or {}, error, total, attempts, missing, started, ended
        )

    def following(self, outcome: Outcome) -> Attempt | None:
        """The next try, or None if `outcome` stands."""
        if self._stands(outcome.status, outcome.missing):
            return None
        errors = (*self.errors, outcome.error)
        return replace(self, errors=errors, seconds=outcome.seconds, started=outcome.started)

    def _stands(self, status: str, missing: tuple[str, ...]) -> bool:
        return status in ("ok", "interrupted") or bool(missing) or len(self.errors) >= self.retries


def run_folder(folder: Path, task: Task) -> Path:
    return folder / "runs" / task.name
