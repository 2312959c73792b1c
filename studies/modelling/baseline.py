"""The baseline among the runs, for `baseline(Q)` in constraints and formulas."""

import numpy as np
import pandas as pd

from studies.problem.problem import Problem
from studies.problem.runs import at_level, averaged, designs_table, succeeded


def is_baseline(problem: Problem, designs: pd.DataFrame) -> np.ndarray:
    """Return which rows are the baseline."""
    space = problem.space
    if problem.baseline is None:
        return np.zeros(len(designs), dtype=bool)
    (key,) = space.keys(designs_table([problem.baseline], space))
    return np.array([each == key for each in space.keys(designs)], dtype=bool)


def baseline_run(problem: Problem, runs: pd.DataFrame) -> pd.DataFrame:
    """Return the baseline's result, with its repeats averaged; no row if it has none."""
    results = succeeded(at_level(runs))
    return averaged(results[is_baseline(problem, results)], problem).head(1)


def with_baseline(problem: Problem, runs: pd.DataFrame) -> tuple[Problem, pd.DataFrame]:
    """Return the problem and its runs with a value for `baseline()`, for planning and fitting.

    While the baseline has no result, the nearest run stands in. What is reported never rests on
    that stand-in: a `Front` takes the baseline's prediction.
    """
    if not problem.uses_baseline:
        return problem, runs
    space, row = problem.space, baseline_run(problem, runs)
    if not len(row) and len(results := succeeded(runs)):
        place = space.coordinates(designs_table([problem.baseline or {}], space))
        row = results.iloc[[np.linalg.norm(space.coordinates(results) - place, axis=1).argmin()]]
    problem = problem.at(row)
    return problem, problem.rederive(runs)
