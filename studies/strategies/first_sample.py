"""The first sample of a study. It is drawn once and kept, so a larger budget does not redraw it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from doe import LatinHypercube
from doe.space_filling import SpaceFilling
from hxopt.errors import InputError
from studies.modelling.surfaces import check_regressors
from studies.problem.problem import Problem
from studies.problem.runs import TOP, Run, designs_table, spent, succeeded
from studies.strategies.planning import PlanningInput, as_runs
from studies.strategies.strategy import Strategy

_FEWEST_WITH_CENTRE = 5


def draw(strategy: Strategy, n: int | None) -> dict[str, Any]:
    """Return the study's first sample as it is stored: the one that it has, or else a new one."""
    known, problem = strategy.known, strategy.problem
    sample, key = known.first_sample, _key(problem)
    can_draw = known.design is not None or not problem.design
    if sample is None and not can_draw:
        raise InputError("The first sample has not been drawn yet: ask from the study's file.")
    if sample and (not can_draw or (sample["design"] == problem.design and key in sample)):
        return sample
    # A default sample that is smaller than a batch would save no time.
    at_once = n or (math.inf if known.by_hand else strategy.batch_size)
    reserved = len(_baseline(known))
    size = strategy.sample_size(known.budget - reserved, at_once - reserved)
    designs = _designs(known, size)
    price = min([1, *(level["cost"] or 0 for level in problem.fidelities.values())])
    cost = math.ceil(price * len(designs))
    needed = int(spent(known.runs)) + reserved + cost
    if known.design and len(designs) and problem.budget is not None and needed > known.budget:
        extra = " with the baseline" if reserved else ""
        raise InputError(
            f"The first sample, {problem.design}, brings the study to {needed} runs{extra}, "
            f"but the budget is {known.budget}. Raise the budget, or use a smaller design."
        )
    return {"design": problem.design, "size": cost, "waiting": [], key: designs.to_dict("records")}


def take(strategy: Strategy, n: int | None) -> tuple[list[Run], dict[str, Any]]:
    """Return up to `n` runs of the first sample, the baseline first, and what is left of it."""
    known, space, key = strategy.known, strategy.problem.space, _key(strategy.problem)
    sample, top, most = known.first_sample or {}, known.top, n or math.inf
    baseline = _baseline(known)
    waiting = designs_table(sample.get(key, []), space)
    if len(waiting):  # it may repeat its own designs, as a central composite design does
        seen = {*space.keys(top[top["stage"] != "design"]), *space.keys(baseline)}
        is_new = np.array([each not in seen for each in space.keys(waiting)], dtype=bool)
        waiting = waiting[space.contains(waiting) & is_new]
    offered = waiting
    if known.fixed:
        baseline, offered = baseline[known.space.allows(baseline)], _held(known, waiting)
    runs = as_runs(baseline, "baseline") if known.left >= 1 else []
    runs += strategy.from_sample(offered, most - len(runs), known.left - len(runs))
    rows: dict[tuple[Any, ...], list[Any]] = {}
    for row, each in zip(offered.index, space.keys(offered), strict=True):
        rows.setdefault(each, []).append(row)
    taken = designs_table([run.inputs for run in runs if run.fidelity == TOP], space)
    used = [rows[each].pop(0) for each in space.keys(taken) if rows.get(each)]
    return runs, sample | {key: waiting.drop(used).to_dict("records")}


def _key(problem: Problem) -> str:
    """A sample that cheap levels share is kept apart, as it is too large for the model alone."""
    return "designs" if problem.fidelities else "waiting"


def _baseline(known: PlanningInput) -> pd.DataFrame:
    """The baseline, unless it has been planned."""
    problem = known.problem
    baseline = designs_table([problem.baseline] if problem.baseline else [], problem.space)
    return problem.space.unseen(baseline, known.top) if len(baseline) else baseline


def _designs(known: PlanningInput, default_size: int) -> pd.DataFrame:
    problem, design, runs, space = known.problem, known.design, known.top, known.problem.space
    used = int(spent(known.runs))
    if problem.budget is not None and problem.model is not None:
        check_regressors(known.estimators or {}, space, known.budget + len(runs) - used)
    if design is None:
        size = int(min(default_size - len(succeeded(runs)), space.size))
        if size >= _FEWEST_WITH_CENTRE and len(centre := space.unseen(space.centre(), runs)):
            # The others are all about equally far out, so only the centre shows a curvature.
            others = LatinHypercube(size - 1).sample(space, problem.seed, pd.concat([runs, centre]))
            return pd.concat([centre, others], ignore_index=True)
        design = LatinHypercube(size) if size > 0 else None
    elif isinstance(design, SpaceFilling) and used:  # a larger sample tops up the earlier one
        size = design.n - int((runs["stage"] == "design").sum())
        design = replace(design, n=size) if size > 0 else None
    return design.sample(space, problem.seed, runs) if design else designs_table([], space)


def _held(known: PlanningInput, waiting: pd.DataFrame) -> pd.DataFrame:
    """The designs that have the fixed values, then those that are new once they are given them."""
    space = known.space
    fits = space.allows(waiting)
    moved = space.repair(waiting[~fits])
    seen = {*space.keys(known.top), *space.keys(waiting)}
    is_new = np.array([each not in seen for each in space.keys(moved)], dtype=bool)
    return pd.concat([waiting[fits], moved[is_new & ~moved.duplicated()]])
