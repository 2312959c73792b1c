"""Runs that were made elsewhere: a study's `data`, and results that are told."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from doe import Space
from doe.variables import Variable
from hxopt.errors import InputError
from hxopt.names import require_known, suggestion
from studies.problem.conditions import check_names
from studies.problem.limits import MOST_FITTED_RUNS
from studies.problem.problem import RESERVED, Problem
from studies.problem.runs import AWAITED, TOP, Run
from studies.tables import Verdict, match_columns, status_columns, verdicts
from studies.tables.cells import is_failure
from studies.tables.names import matching
from studies.tables.reading import read_columns, to_frame
from studies.tables.values import check_settings, error_columns, fidelities, numbers, place, spelled

Table: TypeAlias = pd.DataFrame | str | Path


def as_frame(
    table: Table, space: Space | None = None, decimal: str | None = None, **reading: Any
) -> pd.DataFrame:
    """Read a file, with the names in the columns of `space` kept as text, such as "6 mm" or "01".

    `attrs["marked"]` then tells a mark of failure from an empty cell: it has each column's lines.
    """
    if isinstance(table, pd.DataFrame):
        return table
    if not isinstance(table, str | Path):
        raise InputError(f"Give a table as a DataFrame or a path, not a {type(table).__name__}.")
    columns = read_columns(table, **reading)
    is_text = {"condition": True, "fidelity": True}
    is_text |= {name: each.is_text for name, each in space.variables.items()} if space else {}
    names = matching([each.name for each in columns], is_text)
    text = [each.name for each in columns if is_text.get(names.get(each.name, each.name))]
    frame = to_frame(columns, decimal, text)
    frame.attrs["marked"] = {
        each.name: tuple(
            line
            for cell, (line, _) in zip(each.cells, each.places, strict=True)
            if cell and is_failure(cell)
        )
        for each in columns
    }
    return frame


def matched(table: Table, problem: Problem, level: str = TOP) -> pd.DataFrame:
    """The table with the study's spelling of names, checked for the columns that it needs."""
    frame = as_frame(table, problem.space)
    if len(frame) > MOST_FITTED_RUNS:
        raise InputError(
            f"The table has {len(frame):,} rows; a study takes up to {MOST_FITTED_RUNS:,}. "
            "Give one row for each run, or a sample of them."
        )
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"The table has two columns named {twice!r}; remove or rename one.")
    names = [*problem.space.names, *_wanted(problem), *problem.derived, "run", "status", "fidelity"]
    frame = match_columns(frame, [*names, "condition"] if problem.conditions else names)
    require_columns(
        frame,
        [name for name in problem.space.names if name not in problem.earlier],
        " If all its rows had one value there, give that in earlier= (--earlier).",
    )
    marks = spelled(frame, "fidelity", problem.fidelities) if "fidelity" in frame else [None]
    if level == TOP and {*marks} - {*problem.fidelities}:  # a cheaper level need not give all
        given = [str(name) for name in frame.columns]
        noisy = {*problem.noise, *problem.noise_columns, *problem.noise_columns.values()}
        plain = noisy & {problem.split(name)[0] for name in given}  # the noise of Q is Q_hot's too
        problem.check_outputs([*given, *sorted(plain)], "the table")
    elif not {*problem.required, *problem.run_outputs()} & {*frame.columns}:
        of = f" of {level!r}" if level else ""
        raise InputError(f"The table{of} has none of the outputs {problem.required}.")
    return _without_stubs(frame, problem)


def by_level(tables: Mapping[str, pd.DataFrame], problem: Problem) -> dict[str, pd.DataFrame]:
    """Check a study's `matched` tables. Move the rows that are marked as cheaper to their level."""
    split = dict(tables)
    for level, frame in tables.items():
        runs = table_runs(frame, problem)
        if problem.conditions and not all(run.condition for _, run in runs):
            raise InputError(_needs_conditions(problem))
        frame.attrs["notes"] += check_settings(frame, runs, problem) + _overruled(frame, problem)
        if "fidelity" not in frame or "fidelity" in [*problem.space.names, *problem.run_outputs()]:
            continue
        if level != TOP:
            if len(marks := set(spelled(frame, "fidelity", ()))) > 1:
                raise InputError(
                    f"The table of {level!r} mixes the fidelities "
                    f"{sorted(mark or 'model' for mark in marks)}. Give each level its own rows."
                )
            continue
        levels = np.array([mark or TOP for mark in fidelities(frame, problem, is_data=True)])
        split[TOP] = _rows(frame, levels == TOP)
        for name in problem.fidelities:
            if name not in tables:
                split[name] = _rows(frame, levels == name)
                split[name].attrs["notes"] = []
            elif name in levels:
                raise InputError(
                    f"The level {name!r} has rows both in the study's data and in its own. "
                    "Keep them in one table."
                )
    return split


def _wanted(problem: Problem) -> list[str]:
    return [*problem.required, *problem.run_outputs(), *error_columns(problem)]


def _rows(frame: pd.DataFrame, is_kept: np.ndarray) -> pd.DataFrame:
    """Some of the rows, each still with its line."""
    kept = frame[is_kept]
    if len(frame) and place(frame, 0).startswith("line"):
        kept = kept.reset_index(drop=True)
        kept.attrs["lines"] = np.array(frame.attrs["lines"])[is_kept].tolist()
    return kept


def _overruled(frame: pd.DataFrame, problem: Problem) -> list[str]:
    """Notes on the flags that leave out rows which have results. Some flags are only advice."""
    pairs = zip(_verdicts(frame, problem), _lacks_results(frame, problem), strict=True)
    reasons = [said.reason for said, lacks in pairs if said.status != "ok" and not lacks]
    return [
        f"The column {name!r} leaves out {count} rows that have results. If it is only advice, "
        f"drop it: --ignore {name}, or read_table(..., ignore=[{name!r}])."
        for name in frame.columns.drop(["status", "validity"], errors="ignore")
        if (count := sum(each.startswith(f"The column {name!r}") for each in reasons))
    ]


def _needs_conditions(problem: Problem) -> str:
    return (
        "The study has conditions, so the table needs a column 'condition', or outputs such "
        f"as {problem.at_conditions(problem.run_outputs())[0]}."
    )


def _without_stubs(frame: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """Drop the rows that lack a variable and have no result to lose. Notes go in `attrs`."""
    said, variables = _verdicts(frame, problem), problem.space.variables
    always = [name for name in variables if not (variables[name].when or name in problem.earlier)]
    is_void = _lacks_results(frame, problem) | np.array([v.status != "ok" for v in said], bool)
    is_stub = frame[always].isna().any(axis=1).to_numpy() & is_void
    notes = list(frame.attrs.get("notes", []))
    if unknown := [row for row, each in enumerate(said) if each.status == "ok" and each.reason]:
        notes.append(
            f"{said[unknown[0]].reason} The {len(unknown)} rows like this, from "
            f"{place(frame, unknown[0])}, count as good runs. If they are not, write 'failed'."
        )
    if is_stub.any():
        places = ", ".join(place(frame, row) for row in np.flatnonzero(is_stub)[:5].tolist())
        notes.append(
            f"{is_stub.sum()} rows have no result and lack a variable, and are skipped ({places})."
        )
    kept = _rows(frame, ~is_stub)
    kept.attrs["notes"] = notes + _other_choices(kept, problem)
    return kept


def _lacks_results(frame: pd.DataFrame, problem: Problem) -> np.ndarray:
    outputs = frame.filter(items=[*problem.required, *problem.run_outputs()])
    return np.asarray(outputs.apply(pd.to_numeric, errors="coerce").isna().all(axis=1))


def left_blank(frame: pd.DataFrame, problem: Problem) -> np.ndarray:
    """Return which lines of a file have no outputs yet, not even a mark of failure."""
    if "marked" not in frame.attrs:
        return np.zeros(len(frame), dtype=bool)
    marked = [line for name in _wanted(problem) for line in frame.attrs["marked"].get(name, ())]
    is_ok = np.array([each.status == "ok" for each in _verdicts(frame, problem)], dtype=bool)
    return _lacks_results(frame, problem) & is_ok & ~np.isin(frame.attrs["lines"], marked)


def _other_choices(frame: pd.DataFrame, problem: Problem) -> list[str]:
    """Notes on the names that a Choice does not have."""
    notes = []
    texts = {name: each for name, each in problem.space.variables.items() if each.is_text}
    designs = read_designs(frame, problem, problem.earlier) if texts else frame
    for name, variable in texts.items():
        if rows := np.flatnonzero(~variable.contains(designs[name])).tolist():
            level = designs[name].iloc[rows[0]]
            notes.append(
                f"{name} is {level!r} at {place(frame, rows[0])}, which is none of its choices, so "
                f"{len(rows)} rows lie outside the space. {suggestion(level, variable.levels())}"
            )
    return notes


def _verdicts(frame: pd.DataFrame, problem: Problem) -> list[Verdict]:
    return verdicts(frame, ignore=[*problem.space.names, *_wanted(problem)])


def require_columns(frame: pd.DataFrame, names: list[str], cure: str = "") -> None:
    for name in names:
        if name not in frame.columns:
            others = [each for each in frame.columns if each not in names] or frame.columns
            raise InputError(f"The table has no column {name!r}. {suggestion(name, others)}{cure}")


def read_designs(
    frame: pd.DataFrame, problem: Problem, earlier: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """The variables of each row, in the study's units. `earlier` fills the cells that are empty."""
    variables, earlier = problem.space.variables, earlier or {}
    frame = frame.assign(**{name: np.nan for name in earlier if name not in frame})
    designs = pd.DataFrame(
        {k: _inputs(frame, k, each, problem, earlier.get(k)) for k, each in variables.items()}
    )
    designs = problem.space.canonical(designs)  # an inactive variable may be blank
    for name in variables:
        if (absent := designs[name].isna().to_numpy()).any():
            raise InputError(
                f"The variable {name} has no value at {place(frame, int(absent.argmax()))}. Fill "
                "it in, drop the row, or give the value of all such rows in earlier= (--earlier)."
            )
    return designs


def table_runs(frame: pd.DataFrame, problem: Problem) -> list[tuple[int, Run]]:
    """Return the runs of a `matched` table, each with its row, which may hold several."""
    designs = read_designs(frame, problem, problem.earlier).to_dict("records")
    wanted = set(_wanted(problem))
    others = {*RESERVED, *problem.space.names, *status_columns(frame, ignore=wanted)}
    others |= {name for values in problem.conditions.values() for name in values}
    columns = {
        str(name): numbers(frame, name, problem).tolist()
        for name in frame.columns
        if name in wanted or (frame[name].dtype.kind in "fiu" and name not in others)
    }
    said = _verdicts(frame, problem)
    conditions: list[str | None] = [None] * len(frame)
    if problem.conditions and "condition" in frame:
        conditions = [each or "" for each in spelled(frame, "condition", problem.conditions)]
        check_names(list(columns), problem)
    else:  # dP_hot beside dP, with no dP_mild, is not the pressure drop at a condition
        plain = [name for name in columns if {*problem.at_conditions([name])} - {*columns}]
        check_names(
            [name for name in columns if problem.split(name)[0] in {*plain} - {name}], problem
        )
    runs = []
    for row, design in enumerate(designs):
        values = {name: each[row] for name, each in columns.items()}
        at, (status, reason) = place(frame, row), said[row]
        if (own := conditions[row]) is not None:
            require_known([own], problem.conditions, f"the conditions, at {at}")
        parts = {own: values} if own else _by_condition(values, "run" in frame, problem)
        for condition, outputs in parts.items():
            outputs = {name: value for name, value in outputs.items() if math.isfinite(value)}
            run = Run(stage="data", inputs=design, outputs=outputs, status="ok", attempts=1)
            run = replace(run, place=at, condition=condition)
            required = problem.run_outputs(condition or None)
            lacking = [name for name in required if name not in outputs]
            if status in ("failed", "timeout"):
                run = replace(run, status=status, error=f"{reason}\nSee {at}.")
            elif status in AWAITED and not outputs:
                run = replace(run, status="pending")
            elif lacking and lacking == required:
                error = f"The table gives no {lacking[0]}.\nSee {at}."
                run = replace(run, status="failed", error=error)
            if status == "excluded":
                run = run.excluded(f"{reason}\nSee {at}.")
            runs.append((row, run))
    return runs


def _by_condition(
    values: dict[str, float], is_named: bool, problem: Problem
) -> dict[str, dict[str, float]]:
    """A row that does not name its condition may hold them all, as in Q_mild and Q_hot."""
    if not problem.conditions:
        return {"": values}
    split = {name: problem.split(name) for name in sorted(values, key=len)}  # Q_hot overrides Q
    conditions = {condition for _, condition in split.values()}
    if conditions == {""} and not is_named:
        raise InputError(_needs_conditions(problem))
    return {
        condition: {own: values[name] for name, (own, at) in split.items() if at in (condition, "")}
        for condition in [each for each in problem.conditions if each in conditions] or [""]
    }


def _inputs(
    frame: pd.DataFrame, name: str, variable: Variable, problem: Problem, earlier: Any
) -> Any:
    if variable.is_text:
        return [each or earlier for each in spelled(frame, name, variable.levels())]
    values = numbers(frame, name, problem)
    if earlier is not None:
        values = np.where(np.isnan(values), earlier, values)
    is_given = np.isfinite(values)
    values = np.where(is_given, values, np.nan)
    if not np.isfinite(variable.count):
        return values
    on_step = variable.contains(np.nan_to_num(values)) & is_given
    snapped = variable.snap(np.nan_to_num(values))
    return snapped if on_step.all() else np.where(on_step, snapped, values)
