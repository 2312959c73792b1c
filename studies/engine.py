"""Ask, tell and exclude: every change to a study's store goes through here."""

import logging
import math
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path
from typing import Any, Self

import pandas as pd

from doe.design import Design
from hxopt.errors import InputError
from hxopt.names import suggestion
from studies import evaluation
from studies.analysis.stored import StoredAnalysis
from studies.evaluation.fingerprints import compare
from studies.evaluation.models import finished
from studies.modelling.base_model import BaseModel, copy_key, copy_of
from studies.modelling.fast_model import FastModel
from studies.modelling.screened_runs import screen_runs
from studies.problem.problem import Problem
from studies.problem.runs import (
    AWAITED,
    FIDELITY,
    TOP,
    Run,
    Snapshot,
    designs_table,
    priced,
    runs_table,
    spent,
)
from studies.storage.revision import revise
from studies.storage.store import FILE_NAME, InUseError, Store, StoreError, runs_key
from studies.strategies import Plan, PlanningInput, budget_of, propose
from studies.tables.intake import Table
from studies.tables.merging import merge_data, merge_told
from surrogates.parameters import decode

log = logging.getLogger("hxopt.engine")


@dataclass(frozen=True)
class Sources:
    """The parts of a study that are code or files, and so are not in its folder."""

    models: Mapping[str, Any] = field(default_factory=dict)  # by fidelity
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # likewise
    vectorized: bool = False
    design: Design | None = None
    estimators: Mapping[str, Any] | None = None
    base: Any = None

    @property
    def function(self) -> FastModel:
        """The model, for a study without surfaces to sample under uncertainty."""
        return FastModel(self.models.get(TOP), self.vectorized)


class Engine:
    """A study folder that is open for writing."""

    def __init__(self, store: Store, problem: Problem, sources: Sources) -> None:
        self.store, self.problem, self.sources = store, problem, sources
        self._base: BaseModel | None = None
        self._tabled: list[Run] = []
        self._table = runs_table([], problem)

    @classmethod
    def open(
        cls,
        folder: str | Path,
        problem: Problem,
        sources: Sources,
        keep_runs: bool = False,
        retry_failed: bool = False,
    ) -> Self:
        """Open a folder, new or not, and bring it into line with the study as it stands."""
        # Tried on a copy first: a folder that is refused stays in its earlier release's format.
        with suppress(StoreError), Store(folder) as trial:
            if trial.is_copy:
                revise(trial, problem, sources.models, keep_runs, retry_failed)
        self = cls(Store(folder, "owner"), problem, sources)
        try:
            self.recover()
            with self.store.transaction():
                revise(self.store, problem, sources.models, keep_runs, retry_failed)
                self._take_tables()
                self._copy_base()
        except BaseException:
            self.store.close()
            raise
        return self

    @classmethod
    def reopen(cls, folder: str | Path, beside_run: bool = True) -> Self:
        """Open a folder as it describes itself, with no model; also while its study runs."""
        has_study = (Path(folder).expanduser() / FILE_NAME).is_file()
        try:
            store = Store(folder, "owner" if has_study else "guest")
        except InUseError:
            if not beside_run:
                raise
            store = Store(folder, "guest")
        try:
            self = cls(store, store.problem, Sources())
            if store.role == "owner":
                self.recover()
        except BaseException:
            store.close()
            raise
        return self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.store.close()

    @property
    def runs(self) -> Mapping[int | None, Run]:
        return self.store.runs()

    @property
    def budget(self) -> float:
        return budget_of(self.problem, self.store.first_sample)

    def table(self) -> pd.DataFrame:
        """Return the runs as a table. Only the rows that have changed are made again."""
        runs, same = list(self.runs.values()), 0
        for run, tabled in zip(runs, self._tabled, strict=False):
            if run is not tabled:
                break
            same += 1
        if same < max(len(runs), len(self._tabled)):
            parts = [self._table.head(same), runs_table(runs[same:], self.problem)]
            self._table = pd.concat(
                [part for part in parts if len(part)] or parts[1:], ignore_index=True
            )
            self._tabled = runs
        return priced(self._table, self.problem)

    def ask(
        self,
        n: int | None,
        slots: int = 1,
        by_hand: bool = False,
        fixed: Mapping[str, Any] | None = None,
    ) -> tuple[list[Run], str]:
        """Plan up to `n` more designs, or a batch for `slots` workers, and store their runs.

        `fixed` holds variables for these alone. Returns the runs, and the reason to stop if there
        are none.
        """
        problem, store, estimators = self.problem, self.store, self.sources.estimators
        if estimators is None and problem.surrogates:
            estimators = {name: decode(each) for name, each in problem.surrogates.items()}
        if self._base is None and problem.base is not None and (stored := store.base):
            self._base = BaseModel(stored)
        planning = PlanningInput(
            problem=problem,
            runs=screen_runs(self.table(), problem).designs,
            estimators=estimators,
            base=self._base,
            design=self.sources.design,
            first_sample=store.first_sample,
            revised_at_batch=store.revised_at_batch,
            by_hand=by_hand,
            function=self.sources.function,
            fixed={} if fixed is None else fixed,
        )
        plan = self._as_written(propose(planning, n, slots), planning.runs)
        conditions = list(problem.conditions) or [""]
        with store.transaction():
            if plan.first_sample is not None:
                store.first_sample = plan.first_sample
            runs = store.add_batch(
                replace(
                    run, condition=condition, cost=problem.run_cost(run.fidelity), by_hand=by_hand
                )
                for run in plan.runs
                for condition in conditions
            )
        log.info(
            "Planned %d runs%s", len(runs), f" ({runs[0].stage})." if runs else f". {plan.stop}"
        )
        return runs, plan.stop

    def used(self) -> float:
        """Return the budget that the runs which are no longer awaited have taken."""
        table = self.table()
        return spent(table[~table["status"].isin(AWAITED)])

    def due(self) -> list[Run]:
        """Return the pending runs that the budget has room for, first attempts first."""
        pending = [run for run in self.runs.values() if run.status == "pending"]
        if not pending:
            return []
        table = self.table()
        room = self.budget - spent(table[table["status"] != "pending"]) + 1e-9
        costs = accumulate(run.cost or 0 for run in pending)
        fitting = [run for run, total in zip(pending, costs, strict=True) if total <= room]
        return sorted(fitting, key=lambda run: run.attempts)

    def hand_out(self) -> list[Run]:
        """Return the pending runs, marked as being done by hand."""
        pending = [run for run in self.runs.values() if run.status == "pending"]
        return self.store.save(replace(run, by_hand=True) for run in pending)

    def start(self, runs: Iterable[Run]) -> list[Run]:
        """Mark as running those of the runs that are still pending, and return them."""
        with self.store.transaction():
            stored = self.runs
            pending = [stored[run.id] for run in runs if stored[run.id].status == "pending"]
            now = time.time()
            return self.store.save(replace(run, status="running", started=now) for run in pending)

    def tell(self, ended: Iterable[Run]) -> list[Run]:
        """Store the results of awaited runs, unless another result came first."""
        with self.store.transaction():
            stored = self.runs
            awaited = [run for run in ended if stored[run.id].outcome in AWAITED]
            return self.store.save([stored[run.id].concluded(run) for run in awaited])

    def tell_table(self, table: Table, reading: Mapping[str, Any], correct: bool) -> None:
        """Store the results in a table; `reading` holds the options of `read_table`."""
        with self.store.transaction():
            merge = merge_told(list(self.runs.values()), table, self.problem, reading, correct)
            self.store.save(merge.saved)
            self.store.save(merge.corrected, "correct")
            self.mark_manual()
        log.info("Told %d results, and corrected %d.", len(merge.saved), len(merge.corrected))

    def exclude(self, names: Iterable[str], reason: str) -> None:
        """Withdraw runs. One that is awaited is cancelled, and gives its budget back."""
        if not isinstance(reason, str):
            raise InputError(f"reason must be text; got {reason!r}.")
        with self.store.transaction():
            runs = self._named(names)
            changed = [run.excluded(reason or run.exclusion.get("reason", "")) for run in runs]
            self.store.save(changed, "exclude", reason)
        log.info("Excluded %s. %s", ", ".join(run.name for run in runs), reason)

    def include(self, names: Iterable[str]) -> None:
        """Take back runs that the user, a table's own marks or the screening left out."""
        with self.store.transaction():
            runs = self._named(names)
            for run in runs:
                status = "ok" if run.place and run.outputs else run.outcome
                if status not in ("ok", *AWAITED) and not run.exclusion:
                    raise InputError(
                        f"{run.name} gave no result, so there is nothing to include. "
                        "Pass retry_failed=True (--retry-failed) to run it again."
                    )
                error = run.error if status == run.outcome else ""
                back = replace(
                    run, status=status, error=error, exclusion={}, trusted=status == "ok"
                )
                self.store.save([back], "include")
        log.info("Included %s.", ", ".join(run.name for run in runs))

    def recover(self) -> None:
        """Store the runs that ended while no process could, and requeue those that did not end."""
        folder, stored = self.store.folder, self.runs
        outcomes = [each for each in evaluation.recover(folder) if each.id in stored]
        with self.store.transaction():
            self.tell(finished(stored[each.id], each, self.problem) for each in outcomes)
            running = [run for run in self.runs.values() if run.status == "running"]
            self.store.save(replace(run, status="pending", started=None) for run in running)
        evaluation.forget(folder)

    def begin(self, slots: int, seconds: float) -> None:
        """Record that the study is being run, for those who watch it."""
        deadline = time.time() + seconds if math.isfinite(seconds) else None
        with self.store.transaction():
            self.store.unfinished = True
            self.store.session = {"slots": slots, "deadline": deadline}

    def end(self, reason: str, final: bool, notes: list[str]) -> None:
        """Record why the study stopped; `final` if the same runs would stop it again."""
        with self.store.transaction():
            key = runs_key(self.runs.values())
            self.store.stopped = {"reason": reason, "runs": key, "final": final, "notes": notes}
            self.store.unfinished = False
        log.info("%s", reason)

    def mark_manual(self) -> None:
        """Record that the runs now come by hand, so that no broken `run` is waited for."""
        if self.store.role == "owner" and self.store.unfinished:
            self.store.unfinished = False

    def mark_false_start(self) -> None:
        """Record that the runs so far say nothing of their designs, and are to be retried."""
        self.store.false_start = True

    def has_ended(self) -> bool:
        """Return whether the study stopped for good, on the runs that it has now."""
        stopped, runs = self.store.stopped, self.runs.values()
        is_final = stopped.get("final", False) and stopped["runs"] == runs_key(runs)
        return (
            is_final
            and not self.store.unfinished
            and not any(run.status in AWAITED for run in runs)
        )

    def _as_written(self, plan: Plan, known: pd.DataFrame) -> Plan:
        """A design is stored as a Command's formats write it, unless that makes it a repeat."""
        space, model = self.problem.space, self.sources.models.get(TOP)
        if not isinstance(model, evaluation.Command):
            return plan
        seen, runs = set(zip(space.keys(known), known[FIDELITY], strict=True)), []
        for run in plan.runs:
            written = replace(run, inputs=model._as_written(run.inputs))
            key = (space.keys(designs_table([written.inputs], space))[0], run.fidelity)
            if written.inputs == run.inputs or key not in seen:
                runs.append(written)
            seen.add(key)
        if plan.runs and not runs:
            return plan._replace(
                runs=[], stop="As the Command's formats round them, the next designs have been run."
            )
        return plan._replace(runs=runs)

    def _named(self, names: Iterable[str]) -> list[Run]:
        by_name = {run.name: run for run in self.runs.values()}
        listed = (
            [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
        )
        runs = []
        for name in listed:
            digits = str(name).strip().upper().removeprefix("R")
            if (run := by_name.get(f"R{digits.lstrip('0').zfill(4)}")) is None:
                raise InputError(
                    f"{self.store.folder} has no run {name!r}. Nothing was changed. "
                    + suggestion(name, by_name)
                )
            runs.append(run)
        return list({run.id: run for run in runs}.values())

    def _take_tables(self) -> None:
        for level, table in self.sources.tables.items():
            merge = merge_data(list(self.runs.values()), table, self.problem, level)
            self.store.save(merge.saved)
            self.store.set_aside(merge.gone)
            self.store.table_notes = self.store.table_notes | {level: table.attrs["notes"]}
            if count := sum(run.stage == "data" for run in merge.gone):
                of = "the table" if level == TOP else f"the table of {level!r}"
                note = f"{count} rows of an earlier version of {of} are set aside."
                self.store.notes = [*self.store.notes, note]

    def _copy_base(self) -> None:
        base, stored = self.sources.base, self.store.base
        if base is not None and (
            stored is None
            or stored["key"][1:] != copy_key(self.problem)
            or compare(stored["key"][0], base).what
        ):
            self.store.base = copy_of(base, self.problem, self.sources.vectorized)
            self.store.findings = None


def record(folder: Path, snapshot: Snapshot, analysis: StoredAnalysis) -> None:
    """Give the reported designs their ids, and keep the analysis for the next reader."""
    space = snapshot.problem.space

    def write(store: Store) -> None:
        with store.transaction():
            for table in analysis.design_tables:
                designs = [dict(zip(space.names, key, strict=True)) for key in space.keys(table)]
                table["design"] = pd.Series(store.design_ids(designs), index=table.index, dtype=str)
            if runs_key(store.runs().values()) == snapshot.runs_key:
                store.findings = analysis.to_json(snapshot)

    try:
        with Store(folder) as store:
            try:
                write(store)
            except StoreError:  # a folder that may only be read
                store.detach()
                write(store)
    except StoreError as error:
        log.info("The findings were not stored: %s", error)
