"""The part of the space in which new designs are sought."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from doe import Space
from optim.ties import Tie, ties
from studies.problem.fixed import held_space
from studies.problem.problem import Problem
from studies.problem.runs import at_level, succeeded

BROUGHT = ("data", "told")  # the stages of runs that the study did not ask for


def narrowed(
    problem: Problem, runs: pd.DataFrame, held: Mapping[str, Any], space: Space | None = None
) -> Space:
    """Return the space with some variables `held`, and with the ties of the runs as rules."""
    space = space or problem.space
    if rules := [tie.rule(space) for tie in kept_ties(problem, runs)]:
        space = Space(space.variables, [*space.rules, *rules])
    return held_space(space, held)


def kept_ties(problem: Problem, runs: pd.DataFrame) -> list[Tie]:
    """Return the ties to keep. One among the study's own designs alone is an accident."""
    results = succeeded(at_level(runs))
    if not (problem.keep_ties and results["stage"].isin(BROUGHT).any()):
        return []
    return ties(problem.sorted_space, results)
