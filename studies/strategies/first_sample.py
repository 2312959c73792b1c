"""The first sample of a study."""

from dataclasses import replace
from typing import Any

import numpy as np

from doe import LatinHypercube
from doe.space_filling import SpaceFilling
from hxopt.errors import InputError
from studies.modelling.surfaces import check_regressors
from studies.problem.problem import Problem
from studies.problem.runs import Run, designs_table, spent, succeeded
from studies.strategies.direct import population_for
from studies.strategies.planning import Plan, PlanningInput, as_runs, dimensions


def take(known: PlanningInput, n: float, at_once: float = np.inf) -> Plan:
    """Return up to `n` runs of the first sample that are not planned yet, the baseline first.

    The sample is drawn once and then kept, so that a larger budget does not redraw it.
    `at_once` runs can be made together, so a smaller default sample would save no time.
    """
    problem, space, runs = known.problem, known.problem.space, known.top
    baseline = designs_table([problem.baseline] if problem.baseline else [], space)
    baseline = space.unseen(baseline, runs) if len(baseline) else baseline
    sample = known.first_sample
    can_draw = known.design is not None or not problem.design
    if can_draw and (sample is None or sample["design"] != problem.design):
        drawn = _draw(known, len(baseline), at_once)
        sample = {"design": problem.design, "size": len(drawn), "waiting": drawn}
    if sample is None:
        raise InputError("The first sample has not been drawn yet: ask from the study's file.")
    planned: list[Run] = as_runs(baseline, "baseline")
    if len(waiting := designs_table(sample["waiting"], space)):
        seen = {*space.keys(runs[runs["stage"] != "design"]), *space.keys(baseline)}
        is_new = np.array([key not in seen for key in space.keys(waiting)], dtype=bool)
        planned += as_runs(waiting[space.contains(waiting) & is_new], "design")
    count = int(max(0, min(n, len(planned), known.with_sample(sample).left)))
    sample = sample | {"waiting": [run.inputs for run in planned[count:] if run.stage == "design"]}
    return Plan(planned[:count], first_sample=None if sample == known.first_sample else sample)


def _draw(known: PlanningInput, reserved: int, at_once: float) -> list[dict[str, Any]]:
    problem, design, runs = known.problem, known.design, known.top
    space, budget, used = problem.space, known.budget, int(spent(known.runs))
    if problem.budget is not None and problem.model is not None:
        check_regressors(known.estimators or {}, space, budget + len(runs) - used)
    if design is None:
        size = default_size(problem, budget - reserved, at_once - reserved) - len(succeeded(runs))
        if space.size <= budget and problem.refine and not known.by_hand:
            return []  # every design will be run
        design = LatinHypercube(int(min(size, space.size))) if size > 0 else None
    elif isinstance(design, SpaceFilling) and used:  # a larger sample tops up the earlier one
        size = design.n - int((runs["stage"] == "design").sum())
        design = replace(design, n=size) if size > 0 else None
    if design is None:
        return []
    designs = design.sample(space, problem.seed, existing=runs)
    needed = used + reserved + len(designs)
    if known.design and problem.budget is not None and needed > budget:
        extra = " with the baseline" if reserved else ""
        raise InputError(
            f"The first sample, {problem.design}, brings the study to {needed} runs{extra}, "
            f"but the budget is {budget}. Raise the budget, or use a smaller design."
        )
    records: list[dict[str, Any]] = designs.to_dict("records")
    return records


def default_size(problem: Problem, budget: int, at_once: float = np.inf) -> int:
    if problem.surrogates is None:
        return min(budget, max(population_for(budget), budget // 10))
    if not problem.refine:
        return max(budget - len(problem.goals.objectives) - 3, 2 * budget // 3, min(budget, 3))
    wanted = max(2 * dimensions(problem) + 2, budget // 3)
    if not problem.accuracy:
        # Just enough for a first fit. Refinement explores for as long as the surfaces are unsure.
        wanted = int(min(wanted, max(dimensions(problem) + 2, 5, budget // 6, at_once)))
    return min(wanted, max(2 * budget // 3, min(budget, 3)))
