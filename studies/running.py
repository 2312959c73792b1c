"""The engine's client for a model: ask, submit, poll and tell, until there is a reason to stop."""

import logging
import math
import numbers
import re
import sys
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from hxopt.errors import InputError
from studies import evaluation
from studies.engine import Engine
from studies.evaluation.models import Models
from studies.logs import logging_to
from studies.problem.runs import AWAITED, TOP, Run, public, runs_table
from studies.result import Result, result_of
from studies.watchdogs import FalseStart, IdleWorkers

log = logging.getLogger("hxopt.run")

_POLL_SECONDS = 0.25
_MOST_INTERRUPTIONS = 5
_SLOW_PLANNING = 0.02  # of a run's time: from there on, the next design is planned in advance
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_DURATION = re.compile(
    r"\s*(\d+\.?\d*|\.\d+)\s*(s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:rs?|ours?)?|d(?:ays?)?)\s*",
    re.I,
)


@dataclass
class Options:
    """The arguments of `Study.run`."""

    workers: Mapping[str, Any]
    progress: bool
    asynchronous: bool
    max_time: float | str | None
    callback: Callable[[Any], Any] | None
    watcher: Callable[[Engine], None] | None = None  # called between polls

    def __post_init__(self) -> None:
        if not (self.callback is None or callable(self.callback)):
            raise InputError(f"callback must be a function of a run; got {self.callback!r}.")
        self.seconds = math.inf if self.max_time is None else _as_seconds(self.max_time)
        self.deadline = time.monotonic() + self.seconds


def run(engine: Engine, options: Options) -> Result:
    """Run a study to its end, and analyse it."""
    sources, folder = engine.sources, engine.store.folder
    if TOP not in sources.models and not engine.runs:
        raise InputError(
            "The study has neither a model nor runs. Give it model= or data=, or do the runs "
            "by hand with ask and tell."
        )
    if TOP in sources.models and (
        orphans := [run for run in engine.due() if run.fidelity not in sources.models]
    ):
        raise InputError(
            f"The fidelity {orphans[0].fidelity!r} has no model, but its runs are awaited "
            f"({', '.join(run.name for run in orphans[:10])}). Tell their results, or exclude them."
        )
    try:
        with logging_to(folder):
            if TOP in sources.models and not engine.has_ended():
                with (
                    Models(
                        sources.models, engine.problem, folder, sources.vectorized, options.workers
                    ) as models,
                    _bar(engine, options.progress) as bar,
                ):
                    _Loop(engine, models, options, bar).run()
            elif TOP not in sources.models:
                engine.mark_manual()
            return result_of(engine, analyse=True)
    except KeyboardInterrupt as interrupt:
        engine.recover()
        ended = sum(run.outcome not in AWAITED for run in engine.runs.values())
        interrupt.add_note(
            f"Stopped. {ended} finished runs are safe in {folder}; "
            "run the same command again to resume."
        )
        raise


class _Loop:
    def __init__(self, engine: Engine, models: Models, options: Options, bar: tqdm) -> None:
        self.engine, self.models, self.options, self.bar = engine, models, options, bar
        self.is_asynchronous = options.asynchronous and models.uses_workers
        self.queue: deque[Run] = deque()
        self.halt = ""  # why no further run may start
        self.error: Exception | None = None  # raised once the runs under way have ended
        self.reason = ""  # why the strategy plans no more
        self.is_stalled = False  # it has nothing to plan until another run ends
        self.planning_seconds, self.run_seconds = 0.0, math.inf
        self.interruptions: Counter[int | None] = Counter()
        self.false_start, self.idle = FalseStart(engine), IdleWorkers()

    def run(self) -> None:
        engine, models, notes = self.engine, self.models, self._handed_out()
        engine.begin(models.slots, self.options.seconds)
        while True:
            self._cancel_withdrawn()
            self._start_runs()
            if not models.under_way:
                break
            if self.options.watcher:
                self.options.watcher(engine)
            is_waiting = models.uses_workers and not (self.halt or self.queue)
            with self.idle.waiting(models.slots, models.free if is_waiting else 0):
                ended = models.poll(_POLL_SECONDS)
            if ended:
                self._take(engine.tell(ended))
        if self.error:
            raise self.error
        if not self.is_asynchronous:
            notes += self.idle.notes()
        engine.end(self.halt or self.reason, final=not self.halt, notes=notes)

    def _start_runs(self) -> None:
        """Fill the free workers, planning where the queue is empty."""
        while not self._is_halted():
            free, starting = self.models.free, []
            while self.queue and (free or not self.models.needs_worker(self.queue[0])):
                starting.append(self.queue.popleft())
                free -= self.models.needs_worker(starting[-1])
            for run in self.engine.start(starting) if starting else ():
                self.models.submit(run)
                self.bar.set_postfix_str(run.stage, refresh=False)
            if not (self.models.free if self.queue else self._plan()):
                return

    def _plan(self) -> bool:
        """Refill the queue if that is due, and return whether it holds runs."""
        engine, models, n = self.engine, self.models, None
        if models.under_way:
            ahead = self.planning_seconds > _SLOW_PLANNING * self.run_seconds
            if not self.is_asynchronous or self.is_stalled or not models.free + ahead:
                return False
            n = models.free + ahead
        else:
            evaluation.forget(engine.store.folder)
            self.false_start.check_batch()
            n = models.slots if self.is_asynchronous else None
        runs = engine.due()
        if not runs:
            start = time.monotonic()
            each = max(1, len(engine.problem.conditions))
            with self._defer_errors():
                runs, self.reason = engine.ask(n and math.ceil(n / each), models.slots)
            self.planning_seconds, self.is_stalled = time.monotonic() - start, not runs
        self.queue.extend(runs)
        self.bar.total, self.bar.n = engine.budget, round(engine.used(), 2)
        return bool(runs)

    def _take(self, runs: list[Run]) -> None:
        self.is_stalled = False
        for run in runs:
            log.info("%s %s in %.3g s. %s", run.name, run.status, run.seconds or 0, run.error)
            if run.status == "pending":
                self._requeue(run)
            elif run.fidelity == TOP and run.seconds:
                self.run_seconds = run.seconds
        runs = [run for run in runs if run.outcome not in AWAITED]
        self.bar.update(round(self.bar.n + sum(run.cost or 0 for run in runs), 2) - self.bar.n)
        self.false_start.check_runs(runs)
        if callback := self.options.callback:
            problem = self.engine.problem
            for _, row in public(runs_table(runs, problem), problem).iterrows():
                with self._defer_errors():
                    answer = callback(row.rename(row["run"]))
                    if isinstance(answer, bool | np.bool_) and answer and not self.halt:
                        self.halt = f"The callback stopped the study after {row['run']}."

    @contextmanager
    def _defer_errors(self) -> Iterator[None]:
        """An error in a callback or a plan must not cost the hours that other runs have had."""
        try:
            yield
        except Exception as error:
            if not self.models.under_way:
                raise
            if self.error is None:
                log.warning("The study stops once its runs under way have ended: %r", error)
                self.error, self.halt = error, repr(error)

    def _requeue(self, run: Run) -> None:
        self.interruptions[run.id] += 1
        self.queue.appendleft(run)
        if self.interruptions[run.id] >= _MOST_INTERRUPTIONS:
            self.halt = (
                f"{run.name} was ended from outside {_MOST_INTERRUPTIONS} times, so the study has "
                "stopped. If it needs more than the walltime or the memory that it gets, raise "
                f"that; or exclude it: hxopt exclude {self.engine.store.folder} {run.name}"
            )

    def _cancel_withdrawn(self) -> None:
        """End the runs that another process has excluded, or told the result of."""
        stored = self.engine.runs
        for run in [
            each for each in self.models.under_way.values() if stored[each.id].status != "running"
        ]:
            self.models.stop(run)
            self.is_stalled = False
            log.info("%s was cancelled.", run.name)

    def _is_halted(self) -> bool:
        if not self.halt and time.monotonic() >= self.options.deadline:
            limit = str(self.options.max_time)
            unit = "" if limit[-1].isalpha() else " s"
            self.halt = f"The time limit of {limit}{unit} is reached."
        return bool(self.halt)

    def _handed_out(self) -> list[str]:
        names = [run.name for run in self.engine.due() if run.by_hand]
        if not names:
            return []
        text = f"{len(names)} runs that `ask` handed out ({', '.join(names[:10])}) had no result"
        warnings.warn(
            f"{text}, so the model runs them now. If they are under way elsewhere, tell or "
            "exclude them, which also works while the study runs.",
            stacklevel=5,
        )
        return [f"{text}, so the model ran them."]


def _as_seconds(duration: Any) -> float:
    seconds = math.nan
    if isinstance(duration, numbers.Real) and not isinstance(duration, bool):
        seconds = float(duration)
    elif isinstance(duration, str):
        text = f"{duration}s" if re.fullmatch(r"[\d. ]+", duration) else duration
        if text.strip() and not _DURATION.sub("", text):
            seconds = sum(
                float(n) * _SECONDS[unit[0].lower()] for n, unit in _DURATION.findall(text)
            )
    if not seconds >= 0:
        raise InputError(
            f"max_time takes seconds, or text such as '90m', '12h' or '1d 6h'; got {duration!r}."
        )
    return seconds


def _bar(engine: Engine, shown: bool) -> tqdm:
    # A log file gets a line now and then; a terminal or a notebook, a moving bar.
    is_live = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    interval = 0.1 if is_live else 30
    layout = "{l_bar}{bar}| {n:g}/{total_fmt} [{elapsed}<{remaining}{postfix}]"
    return tqdm(
        desc=engine.problem.name,
        total=engine.budget,
        initial=engine.used(),
        disable=not shown,
        mininterval=interval,
        miniters=0,
        bar_format=layout,
    )
