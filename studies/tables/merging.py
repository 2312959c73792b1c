"""Matching the rows of a table with the runs that a study holds."""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from hxopt.errors import InputError
from hxopt.names import require_known
from studies.problem.conditions import disagreements
from studies.problem.problem import Problem
from studies.problem.runs import AWAITED, TOP, Run, designs_table, runs_table
from studies.tables.intake import Table, as_frame, left_blank, matched, table_runs
from studies.tables.values import check_settings, fidelities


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
            if fresh != twin:
                merge.saved.append(fresh)
    merge.gone.extend(run for run in stored if run.stage == "data" and run.id not in claimed)
    return merge


def merge_told(
    stored: list[Run], table: Table, problem: Problem, reading: Mapping[str, Any], correct: bool
) -> Merge:
    """Return the results of runs done by hand, matched by `run` or else by their variables."""
    frame = matched(as_frame(table, problem.space, **reading), problem)
    by_design = defaultdict(list)
    for run, key in zip(stored, _keys(stored, problem), strict=True):
        by_design[key].append(run)
    rows = _told_rows(stored, frame, problem)
    notes = frame.attrs["notes"] + check_settings(frame, [each[:2] for each in rows], problem)
    batch = max((run.batch for run in stored), default=0)
    merge, claimed = Merge([], [], []), set()
    for (_, run, named), key in zip(rows, _keys([each[1] for each in rows], problem), strict=True):
        if named and named.id in claimed:
            raise InputError(f"Run {named.name} appears twice in the table; see {run.place}.")
        free = [each for each in by_design[key] if each.id not in claimed]
        known = [named] if named else [each for each in free if each.fidelity == run.fidelity]
        same = [each for each in known if _agree(each, run, problem)]
        awaited = [each for each in known if each.outcome != "ok" and each.stage != "data"]
        if not (same or awaited) and correct and len(known) > 1:
            raise InputError(
                f"The design at {run.place} has the runs {', '.join(each.name for each in known)}. "
                "Name the one to correct in a column 'run'."
            )
        if same and same[0].fidelity == run.fidelity and not (correct and _differ(same[0], run)):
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
        elif "fidelity" not in frame and any(each.fidelity and each.by_hand for each in free):
            raise InputError(
                f"The design at {run.place} was asked for at a cheaper level. Keep the column "
                "'run' or 'fidelity', so that it is not taken for a run of the model."
            )
        else:
            merge.saved.append(replace(run, stage="told", batch=batch))
            continue
        claimed.add((same or awaited or known)[0].id)
    if problem.conditions:
        notes += _new_disagreements(stored, merge, problem)
    for note in notes:
        warnings.warn(note, stacklevel=5)
    return merge


def _told_rows(
    stored: list[Run], frame: pd.DataFrame, problem: Problem
) -> list[tuple[int, Run, Run | None]]:
    """Each result with its row, and the run that it names. That fills in what the row lacks."""
    by_name = {run.name: run for run in stored}
    names = [str(name).strip() for name in frame["run"]] if "run" in frame else [""] * len(frame)
    levels, is_blank = fidelities(frame, problem, is_data=False), left_blank(frame, problem)
    is_absent = frame.reindex(columns=list(problem.earlier)).isna().to_dict("list")
    rows = []
    for row, run in table_runs(frame, problem):
        named, level = by_name.get(names[row]), levels[row]
        if run.status == "pending" or (named and is_blank[row]):
            continue
        if named:
            level = named.fidelity if level is None else level
            asked = {k: v for k, v in named.inputs.items() if k in is_absent and is_absent[k][row]}
            run = replace(
                run, inputs=run.inputs | asked, condition=run.condition or named.condition
            )
            for name, each in problem.space.variables.items():
                if each.is_text and run.inputs[name] != named.inputs.get(name):
                    require_known([run.inputs[name]], each.levels(), f"{name} at {run.place}")
            if run.condition != named.condition:
                named = None  # a row with all the conditions bears the name of one
        if problem.conditions and not run.condition:
            raise InputError(
                f"The run at {run.place} needs its condition, or the name that ask gave."
            )
        level = level or TOP
        cost = problem.run_cost(level) if level in (TOP, *problem.fidelities) else None
        rows.append((row, replace(run, fidelity=level, cost=cost), named))
    return rows


def _new_disagreements(stored: list[Run], merge: Merge, problem: Problem) -> list[str]:
    after = {run.id: run for run in stored}
    fresh = itertools.count(max((run.id or 0 for run in stored), default=0) + 1)
    for run in merge.saved + merge.corrected:
        number = run.id or next(fresh)
        after[number] = replace(run, id=number)
    before = disagreements(runs_table(stored, problem), problem)
    notes = disagreements(runs_table(list(after.values()), problem), problem)
    return [note for note in notes if note not in before]


def _answered(asked: Run, told: Run) -> Run:
    taken = ("inputs", "outputs", "status", "error", "place", "exclusion")
    answer = {name: getattr(told, name) for name in taken}
    if told.fidelity != asked.fidelity:  # it was run at another level after all
        answer |= {"fidelity": told.fidelity, "cost": told.cost}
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
