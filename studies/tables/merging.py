"""Matching the rows of a table with the runs that a study holds."""

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hxopt.errors import InputError
from hxopt.names import require_known
from studies.problem.fidelity import TOP_NAME
from studies.problem.problem import Problem
from studies.problem.runs import AWAITED, TOP, Run, designs_table
from studies.tables import match_columns, read_table, verdicts
from studies.tables.intake import Table, matched, table_runs


class Merge(NamedTuple):
    """What a table changes in the stored runs."""

    saved: list[Run]
    corrected: list[Run]
    gone: list[Run]


def merge_data(stored: list[Run], frame: pd.DataFrame, problem: Problem, level: str) -> Merge:
    """Return what makes the stored runs of a level agree with its table."""
    stored = [run for run in stored if run.fidelity == level]
    old = defaultdict(list)
    # A corrected run still answers for the row that it came from.
    firsts = [replace(run, **run.original) for run in stored]
    for runs in (stored, firsts):
        for run, version, key in zip(stored, runs, _keys(runs, problem), strict=True):
            old[key].append((run, version))
    rows = [run for _, run in table_runs(frame, problem) if run.status != "pending"]
    merge, claimed = Merge([], [], []), set()
    for run, key in zip(rows, _keys(rows, problem), strict=True):
        free = [pair for pair in old[key] if pair[0].id not in claimed]
        done = {each.id: each for each, _ in free if each.status == "pending"}
        merge.gone.extend(done.values())
        twin = next(
            (each for each, was in free if _agree(was, run, problem) and each.id not in done), None
        )
        claimed |= {*done, twin and twin.id}
        if twin is None:
            merge.saved.append(replace(run, fidelity=level))
        elif twin.stage == "data" and not twin.original:
            fresh = replace(run, id=twin.id, fidelity=level)
            if twin.trusted or twin.exclusion:  # the user's word stands
                fresh = replace(twin, outputs=run.outputs, place=run.place)
            merge.saved.extend([fresh] * (fresh != twin))
    merge.gone.extend(run for run in stored if run.stage == "data" and run.id not in claimed)
    return merge


def merge_told(
    stored: list[Run], table: Table, problem: Problem, reading: Mapping[str, Any], correct: bool
) -> Merge:
    """Return the results of runs done by hand, matched by `run` or else by their variables."""
    is_file = isinstance(table, str | Path)
    frame = matched(read_table(table, **reading) if is_file else table, problem)
    for note in frame.attrs["notes"]:
        warnings.warn(note, stacklevel=5)
    blank = _left_blank(table, frame, problem, reading) if is_file else set()
    by_name = {run.name: run for run in stored}
    by_design = defaultdict(list)
    for run, key in zip(stored, _keys(stored, problem), strict=True):
        by_design[key].append(run)
    rows = table_runs(frame, problem)
    names = [str(name).strip() for name in frame["run"]] if "run" in frame else [""] * len(frame)
    levels = _levels(frame, problem)
    batch = max((run.batch for run in stored), default=0)
    merge, claimed = Merge([], [], []), set()
    for (row, run), key in zip(rows, _keys([run for _, run in rows], problem), strict=True):
        named = by_name.get(names[row])
        if run.status == "pending" or (named and run.place in blank):
            continue
        if named and run.condition not in ("", named.condition):
            named = None  # a row with all the conditions bears the name of one
        if named and named.id in claimed:
            raise InputError(f"Run {named.name} appears twice in the table; see {run.place}.")
        if problem.conditions and not (named or run.condition):
            raise InputError(
                f"The run at {run.place} needs its condition, or the name that ask gave."
            )
        known = [each for each in by_design[key] if each.id not in claimed]
        known = [named] if named else [each for each in known if each.fidelity == levels[row]]
        same = [each for each in known if _agree(each, run, problem)]
        awaited = [each for each in known if each.outcome != "ok" and each.stage != "data"]
        if not (same or awaited) and correct and len(known) > 1:
            raise InputError(
                f"The design at {run.place} has the runs {', '.join(each.name for each in known)}. "
                "Name the one to correct in a column 'run'."
            )
        if same and not (correct and _differ(same[0], run)):
            merge.saved.append(replace(same[0], outputs=run.outputs | same[0].outputs))
        elif awaited and not same and awaited[0].outcome in AWAITED:
            merge.saved.append(awaited[0].concluded(_answered(awaited[0], run)))
        elif awaited or (correct and known):
            merge.corrected.append(_corrected((same or awaited or known)[0], run))
        elif named:
            raise InputError(
                f"Run {named.name} has another result already; see {run.place}. Nothing was "
                "stored. To correct it, pass replace=True (--replace). To add a repeat, clear its "
                "run name."
            )
        else:
            cost = problem.run_cost(levels[row])
            extra = replace(run, stage="told", batch=batch, fidelity=levels[row], cost=cost)
            merge.saved.append(extra)
            continue
        claimed.add((same or awaited or known)[0].id)
    return merge


def _answered(asked: Run, told: Run) -> Run:
    taken = ("inputs", "outputs", "status", "error", "place", "exclusion")
    answer = {name: getattr(told, name) for name in taken}
    return replace(asked, **answer, attempts=max(1, asked.attempts))


def _corrected(stored: Run, told: Run) -> Run:
    first = {"inputs": stored.inputs, "outputs": stored.outputs, "status": stored.outcome}
    corrected = replace(_answered(stored, told), original=stored.original or first, trusted=False)
    if stored.outcome == told.outcome == "ok":  # outputs that the table does not have stay
        corrected = replace(corrected, outputs=stored.outputs | told.outputs)
    return corrected


def _differ(stored: Run, told: Run) -> bool:
    before, now = stored.inputs | stored.outputs, told.inputs | told.outputs
    return any(before.get(name, value) != value for name, value in now.items())


def _levels(frame: pd.DataFrame, problem: Problem) -> list[str]:
    """The fidelity of each row; an empty cell means the study's own model."""
    if not problem.fidelities or "fidelity" not in frame:
        return [TOP] * len(frame)
    levels = [TOP if pd.isna(cell) else str(cell).strip() for cell in frame["fidelity"]]
    levels = [TOP if level == TOP_NAME else level for level in levels]
    require_known(filter(None, levels), problem.fidelities, "the column fidelity")
    return levels


def _left_blank(
    path: Any, read: pd.DataFrame, problem: Problem, reading: Mapping[str, Any]
) -> set[str]:
    """The lines of a file that have no outputs yet, not even a mark of failure."""
    # With conditions, a table has either Q or Q_hot.
    names = [name for name in read.columns if name in {*problem.required, *problem.run_outputs()}]
    frame = match_columns(read_table(path, text=names, **reading), names)
    is_blank = frame.filter(items=names).isna().all(axis=1).tolist()
    pairs = zip(frame.attrs["lines"], is_blank, verdicts(frame, ignore=names), strict=True)
    return {f"line {line}" for line, blank, said in pairs if blank and said.status == "ok"}


def _keys(runs: list[Run], problem: Problem) -> list[Any]:
    designs = designs_table([run.inputs for run in runs], problem.space)
    return list(zip(problem.space.keys(designs), (run.condition for run in runs), strict=True))


def _agree(stored: Run, new: Run, problem: Problem) -> bool:
    """Whether two runs of one design are the same run."""
    shared = [name for name in problem.run_outputs() if name in stored.outputs]
    is_alike = stored.outcome == new.outcome or (stored.stage == "data" and bool(shared))
    return is_alike and all(
        math.isclose(stored.outputs[name], new.outputs.get(name, math.nan), rel_tol=1e-12)
        for name in shared
    )
