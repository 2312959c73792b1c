"""The engine's client for runs that the user does: designs go out, and results come in."""

import math
import warnings
from collections.abc import Mapping
from itertools import compress
from pathlib import Path
from typing import Any

import pandas as pd

from doe.design import require_count
from studies.engine import Engine, Sources
from studies.problem.fidelity import TOP_NAME
from studies.problem.fixed import held_space
from studies.problem.problem import Problem
from studies.problem.runs import CONDITION, FIDELITY, TOP, runs_table, spent
from studies.result import Result, result_of
from studies.storage.store import FILE_NAME, InUseError
from studies.tables.intake import Table
from studies.tables.merging import merge_told


def ask(engine: Engine, n: int | None, fixed: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Return `n` new designs; without `n`, those still awaited, or else a batch.

    All of them have the values in `fixed`.
    """
    problem = engine.problem
    if n is not None:
        require_count(n, "n")
    held = held_space(problem.space, fixed) if fixed is not None else None
    each = max(1, len(problem.conditions))
    asked = [] if n else engine.hand_out()
    if held and asked:
        asked = list(compress(asked, held.allows(runs_table(asked, problem))))
    while (count := math.ceil(len(asked) / each)) < (n or 1):
        if not (more := engine.ask(n and n - count, by_hand=True, fixed=fixed)[0]):
            is_spent = problem.budget is not None and spent(engine.table()) + 1 > problem.budget
            limit = "The budget" if is_spent else "The space"
            noun = "designs" if problem.conditions else "runs"
            warnings.warn(f"{limit} leaves room for {count} more {noun} only.", stacklevel=3)
            break
        asked += more
    table = runs_table(asked, problem)
    sheet = table[["run", *problem.space.names]].copy()
    if problem.conditions:
        sheet.insert(1, "condition", table[CONDITION])
        sheet = sheet.join(pd.DataFrame([problem.conditions[run.condition] for run in asked]))
    if any(level["model"] or level["cost"] for level in problem.fidelities.values()):
        sheet.insert(1, "fidelity", table[FIDELITY].replace(TOP, TOP_NAME))
    return sheet


def tell(
    folder: str | Path,
    study: tuple[Problem, Sources] | None,
    table: Table,
    reading: Mapping[str, Any],
    correct: bool,
) -> Result:
    """Store the results in a table. Without `study`, or while it runs, the folder describes it."""
    if study and not (Path(folder).expanduser() / FILE_NAME).is_file():
        with warnings.catch_warnings(action="ignore"):  # they come again below
            merge_told([], table, study[0], reading, correct)  # refused before a folder is made
    try:
        engine = Engine.open(folder, *study) if study else Engine.reopen(folder)
    except InUseError:
        engine = Engine.reopen(folder)
    with engine:
        engine.tell_table(table, reading, correct)
        return result_of(engine)
