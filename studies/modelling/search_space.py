"""The part of the space in which new designs are sought: ties kept, idle variables held."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from doe import Choice, Space
from optim.ties import ties
from studies.modelling.idle import idle_variables
from studies.problem.problem import Problem
from studies.problem.runs import at_level, succeeded


def search_space(
    problem: Problem, runs: pd.DataFrame, fixed: Mapping[str, Any] | None = None
) -> Space:
    """Return the space for the next runs. The runs so far need not lie in it."""
    return narrowed(problem, runs, idle_variables(problem, runs) | dict(fixed or {}))


def narrowed(problem: Problem, runs: pd.DataFrame, held: Mapping[str, Any]) -> Space:
    """Return the space with some variables `held`, and the ties of the runs as further rules."""
    space, results = problem.space, succeeded(at_level(runs))
    kept = ties(problem.sorted_space, results) if problem.keep_ties else []
    rules = [tie.rule(space) for tie in kept if not held.keys() & {*tie.names}]
    if not (rules or held):
        return space
    variables = {
        name: Choice([held[name]], each.unit, each.when) if name in held else each
        for name, each in space.variables.items()
    }
    return Space(variables, [*space.rules, *rules])
