"""Runs that were made elsewhere: a study's `data`, and results that are told."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from doe.variables import Variable
from hxopt.errors import InputError
from hxopt.names import require_known, suggestion
from studies.problem.fidelity import TOP_NAME
from studies.problem.problem import RESERVED, Problem
from studies.problem.runs import AWAITED, TOP, Run
from studies.problem.units import convert
from studies.tables import Verdict, match_columns, read_table, status_columns, verdicts
from studies.tables.cells import is_failure

Table: TypeAlias = pd.DataFrame | str | Path
_LARGEST_TABLE = 100_000


def as_frame(table: Table) -> pd.DataFrame:
    if isinstance(table, str | Path):
        return read_table(table)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Give a table as a DataFrame or a path, not a {type(table).__name__}.")
    return table


def matched(table: Table, problem: Problem, level: str = TOP) -> pd.DataFrame:
    """The table with the study's spelling of names, checked for the columns that it needs."""
    frame = as_frame(table)
    if len(frame) > _LARGEST_TABLE:
        raise InputError(
            f"The table has {len(frame):,} rows; a study takes up to {_LARGEST_TABLE:,}. "
            "Give one row for each run, or a sample of them."
        )
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"The table has two columns named {twice!r}; remove or rename one.")
    names = [*problem.space.names, *problem.required, *problem.run_outputs(), *problem.derived]
    names += ["run", "status"] + ["condition"] * bool(problem.conditions)
    frame = match_columns(frame, list(dict.fromkeys(names)))
    require_columns(frame, problem.space.names)
    if level == TOP:  # a cheaper level may give some of the outputs only
        problem.check_outputs([str(name) for name in frame.columns], "the table")
    elif not {*problem.required, *problem.run_outputs()} & {*frame.columns}:
        raise InputError(f"The table of {level!r} has none of the outputs {problem.required}.")
    return _without_stubs(frame, problem)


def check_data(frame: pd.DataFrame, problem: Problem) -> None:
    """Refuse a `matched` table as a study's `data`, if its rows cannot be read as runs."""
    runs = table_runs(frame, problem)
    if problem.conditions and not all(run.condition for _, run in runs):
        raise InputError(_needs_conditions(problem))
    is_ours = {"run", "stage", "cost"} <= {*frame.columns}
    if (problem.fidelities or is_ours) and "fidelity" in {*frame.columns} - {*problem.space.names}:
        levels = frame["fidelity"].fillna("").astype(str).str.strip().replace("", TOP_NAME).unique()
        if len(levels) > 1 and "fidelity" not in problem.run_outputs():
            raise InputError(
                f"The table mixes the fidelities {list(levels)}. Give the model's own rows as "
                "data=, and those of each cheaper level as Fidelity(name, data=...)."
            )


def _needs_conditions(problem: Problem) -> str:
    return (
        "The study has conditions, so the table needs a column 'condition', or outputs such "
        f"as {problem.at_conditions(problem.run_outputs())[0]}."
    )


def _without_stubs(frame: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """Drop the rows that lack a variable and have no result to lose. Notes go in `attrs`."""
    said = _verdicts(frame, problem)
    always = [name for name, each in problem.space.variables.items() if not each.when]
    outputs = frame.filter(items=[*problem.required, *problem.run_outputs()])
    is_void = outputs.apply(pd.to_numeric, errors="coerce").isna().all(axis=1).to_numpy()
    is_void = is_void | np.array([each.status != "ok" for each in said], dtype=bool)
    is_stub = frame[always].isna().any(axis=1).to_numpy() & is_void
    notes = list(frame.attrs.get("notes", []))
    if unknown := [row for row, each in enumerate(said) if each.status == "ok" and each.reason]:
        notes.append(
            f"{said[unknown[0]].reason} The {len(unknown)} rows like this, from "
            f"{_place(frame, unknown[0])}, count as good runs. If they are not, write 'failed'."
        )
    kept = frame[~is_stub]
    if is_stub.any():
        places = ", ".join(_place(frame, row) for row in np.flatnonzero(is_stub)[:5].tolist())
        notes.append(
            f"{is_stub.sum()} rows have no result and lack a variable, and are skipped ({places})."
        )
        if _place(frame, 0).startswith("line"):
            kept = kept.reset_index(drop=True)
            kept.attrs["lines"] = np.array(frame.attrs["lines"])[~is_stub].tolist()
    kept.attrs["notes"] = notes
    return kept


def _verdicts(frame: pd.DataFrame, problem: Problem) -> list[Verdict]:
    return verdicts(frame, ignore=[*problem.space.names, *problem.required, *problem.run_outputs()])


def require_columns(frame: pd.DataFrame, names: list[str]) -> None:
    for name in names:
        if name not in frame.columns:
            others = [each for each in frame.columns if each not in names] or frame.columns
            raise InputError(f"The table has no column {name!r}. {suggestion(name, others)}")


def read_designs(frame: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """The variables of each row, in the study's units."""
    variables = problem.space.variables
    designs = pd.DataFrame(
        {name: _inputs(frame, name, each, problem) for name, each in variables.items()}
    )
    designs = problem.space.canonical(designs)  # an inactive variable may be blank
    for name in variables:
        if (absent := designs[name].isna().to_numpy()).any():
            place = _place(frame, int(absent.argmax()))
            raise InputError(
                f"The variable {name} has no value at {place}. Fill it in or drop the row."
            )
    return designs


def table_runs(frame: pd.DataFrame, problem: Problem) -> list[tuple[int, Run]]:
    """Return the runs of a `matched` table, each with its row, which may hold several."""
    designs = read_designs(frame, problem).to_dict("records")
    wanted = {*problem.required, *problem.run_outputs()}
    others = {*RESERVED, *problem.space.names, *status_columns(frame, ignore=wanted)}
    others |= {name for values in problem.conditions.values() for name in values}
    columns = {
        str(name): _numbers(frame, name, problem).tolist()
        for name in frame.columns
        if name in wanted or (frame[name].dtype.kind in "fiu" and name not in others)
    }
    said = _verdicts(frame, problem)
    runs = []
    for row, design in enumerate(designs):
        values = {name: each[row] for name, each in columns.items()}
        place, (status, reason) = _place(frame, row), said[row]
        for condition, outputs in _by_condition(values, frame, row, problem).items():
            outputs = {name: value for name, value in outputs.items() if math.isfinite(value)}
            run = Run(stage="data", inputs=design, outputs=outputs, status="ok", attempts=1)
            run = replace(run, place=place, condition=condition)
            required = problem.run_outputs(condition or None)
            lacking = [name for name in required if name not in outputs]
            if status in ("failed", "timeout"):
                run = replace(run, status=status, error=f"{reason}\nSee {place}.")
            elif status in AWAITED and not outputs:
                run = replace(run, status="pending")
            elif lacking and lacking == required:
                error = f"The table gives no {lacking[0]}.\nSee {place}."
                run = replace(run, status="failed", error=error)
            if status == "excluded":
                run = run.excluded(f"{reason}\nSee {place}.")
            runs.append((row, run))
    return runs


def _by_condition(
    values: dict[str, float], frame: pd.DataFrame, row: int, problem: Problem
) -> dict[str, dict[str, float]]:
    """A row names its condition in a column, or holds them all, as in Q_mild and Q_hot."""
    if not problem.conditions:
        return {"": values}
    if "condition" in frame:
        condition = str(frame["condition"].iloc[row]).strip()
        require_known([condition], problem.conditions, f"the conditions, at {_place(frame, row)}")
        return {condition: values}
    split = {name: problem.split(name) for name in values}
    conditions = {condition for _, condition in split.values()}
    if conditions == {""} and "run" not in frame:
        raise InputError(_needs_conditions(problem))
    return {
        condition: {own: values[name] for name, (own, at) in split.items() if at in (condition, "")}
        for condition in [each for each in problem.conditions if each in conditions] or [""]
    }


def _place(frame: pd.DataFrame, row: int) -> str:
    lines = frame.attrs.get("lines", ())
    unchanged = len(lines) == len(frame) and frame.index.equals(pd.RangeIndex(len(frame)))
    return f"line {lines[row]}" if unchanged else f"the row labelled {frame.index[row]}"


def _numbers(frame: pd.DataFrame, name: str, problem: Problem) -> np.ndarray:
    values = pd.to_numeric(frame[name], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        cell = frame[name].iloc[row]
        if isinstance(cell, str) and not is_failure(cell.strip()):
            hint = " For a file with decimal commas, pass its path instead." if "," in cell else ""
            raise InputError(
                f"{name} at {_place(frame, row)} is {cell!r}, not a number. Correct it, or write "
                f"'failed'.{hint}"
            )
    source, target = frame.attrs.get("units", {}).get(name), problem.units.get(name)
    return np.asarray(convert(values, source, target, name)) if source and target else values


def _inputs(frame: pd.DataFrame, name: str, variable: Variable, problem: Problem) -> Any:
    if variable.is_text:
        levels = {level.casefold(): level for level in variable.levels()}
        texts = [None if pd.isna(each) else str(each).strip() for each in frame[name]]
        return [
            t if t is None or t in variable.levels() else levels.get(t.casefold(), t) for t in texts
        ]
    values = _numbers(frame, name, problem)
    is_given = np.isfinite(values)
    values = np.where(is_given, values, np.nan)
    if not np.isfinite(variable.count):
        return values
    on_step = variable.contains(np.nan_to_num(values)) & is_given
    snapped = variable.snap(np.nan_to_num(values))
    return snapped if on_step.all() else np.where(on_step, snapped, values)
