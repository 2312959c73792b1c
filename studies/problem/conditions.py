"""The runs of a design at several conditions, as one row."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from doe import Space
from hxopt.errors import InputError
from studies.problem import runs
from studies.problem.problem import Problem
from studies.problem.range_flags import joined
from studies.problem.runs import (
    AWAITED,
    CONDITION,
    COST,
    FIDELITY,
    PLACE,
    SAME_WITHIN,
    SUSPECT,
    USABLE,
)

_ROUNDING, _TINY = 1e-6, np.finfo(float).tiny
_PRECEDENCE = ["ok", "excluded", "timeout", "failed", "pending", "running"]


def by_design(table: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """Return a row per evaluation of a design, with its conditions side by side."""
    if not problem.conditions:
        return table
    space, conditions = problem.space, list(problem.conditions)
    table = table[table[CONDITION].isin(conditions)]
    group = _groups(table, space)
    count = len(set(group))
    own = runs.output_names(table, space)
    values = np.full((count, len(conditions), len(own)), np.nan)
    usable = table[USABLE].to_numpy()
    at = table[CONDITION].map(conditions.index).to_numpy(dtype=int)
    values[group[usable], at[usable]] = table[own].to_numpy(dtype=float)[usable]
    check_names([name for name in own if table[name].notna().any()], problem)
    columns = {
        f"{name}_{condition}": values[:, j, i]
        for i, name in enumerate(own)
        for j, condition in enumerate(conditions)
        if f"{name}_{condition}" not in space.names
    }
    is_by_hand = ((table[PLACE] != "") & (table["stage"] != "data")).any()
    for name in _common_outputs(problem):
        readings = values[:, :, own.index(name)]
        gaps = _gaps(readings)[np.isfinite(readings).sum(axis=1) > 1]
        if len(gaps) and (gaps > SAME_WITHIN).all() and not is_by_hand:
            raise InputError(f"{name} differs between the conditions. {_name_one(name, problem)}")
        middle = (np.fmin.reduce(readings, axis=1) + np.fmax.reduce(readings, axis=1)) / 2
        columns[name] = np.where(_gaps(readings) > SAME_WITHIN, np.nan, middle)
        if (error := problem.noise_columns.get(name)) in own:
            columns[error] = np.fmax.reduce(values[:, :, own.index(error)], axis=1)
    named = [*problem.required, *problem.derived]
    outputs = pd.DataFrame(columns, index=range(count))
    outputs = outputs.reindex(columns=list(dict.fromkeys([*named, *columns])))

    # The run that decides a design's status speaks for it: the worst, and of those the first.
    order = np.lexsort([-table["status"].map(_PRECEDENCE.index).to_numpy(dtype=int), group])
    leading = table.iloc[order[np.unique(group[order], return_index=True)[1]]].reset_index(
        drop=True
    )
    details = leading[list(runs.DETAILS)].assign(
        **{name: np.bincount(group, table[name].fillna(0), count) for name in ("seconds", COST)},
        **{
            USABLE: (np.bincount(group, usable, count) > 0) & ~leading["status"].isin(AWAITED),
            SUSPECT: np.bincount(group, table[SUSPECT], count) > 0,
        },
    )
    flagged = (table["out_of_range"] != "").to_numpy()
    for number, text in zip(group[flagged], table["out_of_range"][flagged], strict=True):
        details.at[number, "out_of_range"] = joined([details.at[number, "out_of_range"], text])
    wide = pd.concat([leading[["run", *space.names]], outputs, details], axis=1)
    is_whole = ~runs.is_partial(wide, problem.required)
    return runs.flag_gaps(problem.derive(wide), runs.needed(named, problem), is_whole)


def _groups(table: pd.DataFrame, space: Space) -> np.ndarray:
    """Number the evaluations of designs: the runs of one, a run at each condition, share theirs."""
    repeats: Counter[Any] = Counter()
    numbers: dict[Any, int] = {}
    keys = list(zip(space.keys(table), table[FIDELITY], table[CONDITION], strict=True))
    turns = [0] * len(keys)
    # Good runs pair up first, so that a repeat takes the place of one that failed or was excluded.
    for row in np.argsort(~table["status"].isin(["ok", *AWAITED]).to_numpy(), kind="stable"):
        turns[row] = repeats[keys[row]]
        repeats[keys[row]] += 1
    pairs = zip(keys, turns, strict=True)
    return np.array(
        [numbers.setdefault((*run[:2], turn), len(numbers)) for run, turn in pairs], dtype=int
    )


def _common_outputs(problem: Problem) -> list[str]:
    """Those that are named without a condition, as a mass is, and so must not depend on it."""
    errors = problem.noise_columns.values()
    return [name for name in problem.required if not problem.split(name)[1] and name not in errors]


def _gaps(readings: np.ndarray) -> np.ndarray:
    """How far each row's readings lie apart, as a share of the largest."""
    span = np.fmax.reduce(readings, axis=1) - np.fmin.reduce(readings, axis=1)
    return np.asarray(span / np.maximum(np.fmax.reduce(np.abs(readings), axis=1), _TINY))


def _name_one(name: str, problem: Problem) -> str:
    return f"Write {' or '.join(problem.at_conditions([name])[:-1])} in its place."


def disagreements(table: pd.DataFrame, problem: Problem) -> list[str]:
    """Return notes on the runs of a design that differ in an output named without a condition."""
    table = table[table[CONDITION].isin(problem.conditions)]
    if not len(table):
        return []
    usable = table[USABLE].to_numpy()
    table, group, notes = table[usable], _groups(table, problem.space)[usable], []
    for name in _common_outputs(problem):
        ends = table[name].groupby(group).agg(["min", "max"])
        gaps = _gaps(ends.to_numpy(dtype=float))
        for differs, outcome in [
            ((gaps > _ROUNDING) & (gaps <= SAME_WITHIN), "The middle value counts"),
            (
                gaps > SAME_WITHIN,
                "Such a design is no result until a run is corrected or repeated",
            ),
        ]:
            designs = [table.loc[group == each, ["run", name]] for each in ends.index[differs][:3]]
            if cases := "; ".join(
                " and ".join(f"{value:.7g} in {run}" for run, value in each.dropna().to_numpy())
                for each in designs
            ):
                notes.append(
                    f"{name} differs between the conditions in {differs.sum()} of the designs: "
                    f"{cases}. {outcome}. Does it depend on the condition? "
                    + _name_one(name, problem)
                )
    return notes


def check_names(given: list[str], problem: Problem) -> None:
    """Refuse a name such as dP_hot that is an output of a run, and also means dP when hot."""
    for name in problem.required:
        own, condition = problem.split(name)
        others = [each for each in given if each != own and name in problem.at_conditions([each])]
        if condition and others:
            meant = problem.at_conditions(others[:1])[:-1]
            raise InputError(
                f"{name} has two meanings: {own} at the condition {condition!r}, and the output "
                f"{others[0]}. Rename the condition or the output. At each condition, that output "
                f"is called {', '.join(meant)}."
            )
