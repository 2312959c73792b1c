"""The columns of a table in a study's own terms: its units, and its spelling of names."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from hxopt.errors import InputError
from hxopt.names import nearest, suggestion
from studies.problem.fidelity import TOP_NAME
from studies.problem.problem import Problem
from studies.problem.runs import SAME_WITHIN, TOP, Run
from studies.problem.units import convert
from studies.tables.cells import is_failure, parse_number
from studies.tables.names import fold


def place(frame: pd.DataFrame, row: int) -> str:
    lines = frame.attrs.get("lines", ())
    unchanged = len(lines) == len(frame) and frame.index.equals(pd.RangeIndex(len(frame)))
    return f"line {lines[row]}" if unchanged else f"the row labelled {frame.index[row]}"


def error_columns(problem: Problem) -> dict[str, str]:
    """Return the output whose standard deviation each column holds, also at each condition."""
    pairs = [(problem.noise_column(n), n) for n in problem.at_conditions(problem.noise_columns)]
    return {column: name for column, name in pairs if column}


def numbers(frame: pd.DataFrame, name: str, problem: Problem) -> np.ndarray:
    """Return a column in the study's unit, with NaN for a mark of failure."""
    values = pd.to_numeric(frame[name], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        cell = frame[name].iloc[row]
        if isinstance(cell, str) and not is_failure(cell.strip()):
            hint = " For a file with decimal commas, pass its path instead." if "," in cell else ""
            raise InputError(
                f"{name} at {place(frame, row)} is {cell!r}, not a number. Correct it, or write "
                f"'failed'.{hint}"
            )
    units = frame.attrs.get("fractions", {}) | frame.attrs.get("units", {})
    if not (output := error_columns(problem).get(name)):
        source, target = units.get(name), problem.units.get(name)
        return np.asarray(convert(values, source, target, name)) if source and target else values
    # A run that failed may have its code, such as -1, in every column.
    is_code = np.isin(values, problem.failure_values) | (frame[name] == frame.get(output))
    values = np.where((values < 0) & is_code.fillna(False), np.nan, values)
    source = units.get(name, units.get(output))
    target = problem.units.get(output, units.get(output))
    if (values < 0).any() or (source in ("%", "-") and units.get(output, target) not in ("%", "-")):
        raise InputError(
            f"{name} must be a standard deviation, 0 or more, in the unit of {output}."
        )
    # It is a difference: 1 °C of it is 1 K.
    zero, one = convert(np.array([0, 1]), source, target, name) if source and target else (0, 1)
    return values * float(f"{one - zero:.11g}")


def spelled(frame: pd.DataFrame, name: str, known: Iterable[str]) -> list[str | None]:
    """Return a column of names as `known` spells them. A spreadsheet saves the name 01 as 1."""
    levels, unit = list(known), frame.attrs.get("units", {}).get(name, "")

    def is_same_number(text: str, level: str) -> bool:
        given, meant = parse_number(text), parse_number(level)
        if not (given and meant) or (given.unit or unit) not in ("", meant.unit):
            return False
        return bool({given.point, given.comma} & {meant.point, meant.comma} - {None})

    def level_of(text: str) -> str:
        for is_same in (str.__eq__, lambda a, b: fold(a) == fold(b).strip("'"), is_same_number):
            if len(found := [each for each in levels if is_same(text, each)]) == 1:
                return found[0]
        return text.strip()

    texts = [None if pd.isna(cell) or not str(cell).strip() else str(cell) for cell in frame[name]]
    meant = {text: level_of(text) for text in set(texts) if text}
    return [meant[text] if text else None for text in texts]


def fidelities(frame: pd.DataFrame, problem: Problem, is_data: bool) -> list[str | None]:
    """Return the level that each row is marked with, or None. Refuse a mark that is no level."""
    if "fidelity" not in frame or "fidelity" in [*problem.space.names, *problem.run_outputs()]:
        return [None] * len(frame)
    known = [TOP_NAME, *problem.fidelities]
    marks = spelled(frame, "fidelity", known)
    unknown = [mark for mark in dict.fromkeys(marks) if mark and mark not in known]
    if not problem.fidelities and all(map(parse_number, unknown)):
        return [None] * len(frame)  # an output
    is_alone = len(unknown) == len(set(marks)) == 1 and (is_data or not problem.fidelities)
    if is_alone and not nearest(unknown[0], problem.fidelities):
        return [None] * len(frame)  # the user's own word for the model, such as "fine"
    if unknown:
        raise InputError(
            f"The fidelity {unknown[0]!r} at {place(frame, marks.index(unknown[0]))} is no level "
            f"of the study. {suggestion(unknown[0], known)} Mark the model's own rows "
            f"{TOP_NAME!r}, and declare each cheaper level: fidelities=[Fidelity(name, cost=...)]."
        )
    return [TOP if mark == TOP_NAME else mark for mark in marks]


def check_settings(frame: pd.DataFrame, runs: list[tuple[int, Run]], problem: Problem) -> list[str]:
    """Refuse a row that was not run at its condition. Return notes on those that nearly were."""
    notes = []
    inputs = dict.fromkeys(name for each in problem.conditions.values() for name in each)
    for name in [each for each in inputs if each in frame and each not in problem.run_outputs()]:
        settings = {key: each[name] for key, each in problem.conditions.items() if name in each}
        given: Any
        if is_text := any(isinstance(each, str) for each in settings.values()):
            settings = {key: str(value) for key, value in settings.items()}
            given, slack = spelled(frame, name, set(settings.values())), 0.0
        else:
            given = numbers(frame, name, problem)
            low, high = min(settings.values()), max(settings.values())
            slack = SAME_WITHIN * (float(high) - float(low) or abs(float(high)))
        near = []
        for row, run in runs:
            setting = settings.get(run.condition)
            if run.status != "ok" or setting is None or pd.isna(given[row]):
                continue
            gap = float(given[row] != setting) if is_text else abs(given[row] - setting)
            said = (
                f"{name} is {given[row]} at {run.place}, but the condition {run.condition!r} "
                f"sets {setting}."
            )
            if gap > slack:
                raise InputError(
                    f"{said} Nothing was stored. Give such runs a condition of their own, or leave "
                    f"them out; or, if they are to count all the same, remove the column {name}."
                )
            if gap > 1e-6 * slack:
                near.append(said)
        if near:
            notes.append(
                f"{near[0]} The {len(near)} rows like this count as run at their condition."
            )
    return notes
