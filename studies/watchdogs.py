"""Two signs that a study is wasting its workers: runs that all fail alike, and idle time."""

import re
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from hxopt.errors import InputError
from studies.engine import Engine
from studies.problem.profiles import scalars
from studies.problem.runs import FIDELITY, TOP, Run, runs_table, succeeded

_FALSE_START = 5  # first runs that fail alike before the study stops
_IDLE_SHARE, _IDLE_SECONDS = 0.2, 10


class FalseStart:
    """Stops a study whose model has yet to give a result, and looks as if it never will."""

    def __init__(self, engine: Engine) -> None:
        self._engine, table = engine, engine.table()
        self._has_worked = set(succeeded(table[table["stage"] != "data"])[FIDELITY])
        self._errors: dict[str, list[str]] = defaultdict(list)

    def check_runs(self, runs: list[Run]) -> None:
        problem = self._engine.problem
        for level in {run.fidelity for run in runs} - self._has_worked:
            own = [run for run in runs if run.fidelity == level and not run.exclusion]
            table = runs_table(own, problem)
            # A cheaper level may give some of the outputs only.
            if len(succeeded(table)) or (
                level != TOP and any(_answers(run, problem.run_outputs()) for run in own)
            ):
                self._has_worked.add(level)
                continue
            self._errors[level] += table["error"].tolist()
            if level == TOP and (
                given := [
                    k for run in own if run.status == "ok" and not run.error for k in run.outputs
                ]
            ):
                try:
                    problem.check_outputs(list(dict.fromkeys(given)), "the model")
                except InputError:
                    self._engine.mark_false_start()
                    raise
            self._stop_if_alike(level, _FALSE_START)

    def check_batch(self) -> None:
        for level in self._errors.keys() - self._has_worked:
            self._stop_if_alike(level, 3)

    def _stop_if_alike(self, level: str, fewest: int) -> None:
        errors = self._errors[level]
        kinds = {re.sub(r"[\d.+-]+", "", error.partition("\n")[0]) for error in errors}
        if len(errors) >= fewest and len(kinds) == 1:
            self._engine.mark_false_start()
            of = f" of {level!r}" if level != TOP else ""
            raise InputError(
                f"The first {len(errors)} runs{of} all failed the same way, so the study has "
                f"stopped. Fix the error and run it again: they will be retried.\n{errors[-1]}"
            )


def _answers(run: Run, outputs: list[str]) -> bool:
    return run.status == "ok" and not scalars(run.outputs, outputs).keys().isdisjoint(outputs)


class IdleWorkers:
    """Adds up the time that workers wait for the slowest run of their batch."""

    def __init__(self) -> None:
        self._idle = self._offered = 0.0

    @contextmanager
    def waiting(self, slots: int, idle: int) -> Iterator[None]:
        start = time.monotonic()
        yield
        seconds = time.monotonic() - start
        self._idle += idle * seconds
        self._offered += slots * seconds

    def notes(self) -> list[str]:
        if self._idle < max(_IDLE_SECONDS, _IDLE_SHARE * self._offered):
            return []
        return [
            f"Workers stood idle for {100 * self._idle / self._offered:.0f} % of their time "
            f"({duration(self._idle)} in all), waiting for the slowest run of each batch. With "
            "asynchronous=True (--async), each gets a new design as soon as it is free."
        ]


def duration(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s" if seconds < 10 else f"{seconds:.0f} s"
