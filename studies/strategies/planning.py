"""What a strategy is told, and what it answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from doe import Space
from doe.design import Design
from studies.modelling.base_model import BaseModel
from studies.modelling.fast_model import FastModel
from studies.modelling.search_space import narrowed
from studies.problem.fixed import held_space
from studies.problem.problem import Problem
from studies.problem.runs import TOP, Run, at_level, spent

EXHAUSTED = "Every design of the space has been run."
_DIRECT_BUDGET = 5000
_LEFT_FOR_CHECKS = 8


class Plan(NamedTuple):
    runs: list[Run]  # one for each design; the engine repeats it at every condition
    stop: str = ""  # why there are none
    first_sample: dict[str, Any] | None = None  # to be kept, if it has changed


@dataclass(frozen=True)
class PlanningInput:
    problem: Problem
    runs: pd.DataFrame  # screened, a row per design and fidelity, awaited ones included
    estimators: Mapping[str, Any] | None
    base: BaseModel | None
    design: Design | None
    first_sample: dict[str, Any] | None
    revised_at_batch: int  # later batches were chosen under the present problem
    by_hand: bool  # the user decides when to stop
    function: FastModel | None = None  # to sample under uncertainty
    fixed: Mapping[str, Any] = field(default_factory=dict)  # variables held for this plan alone

    @cached_property
    def space(self) -> Space:
        """The designs that this plan may choose from. The runs so far need not be among them."""
        return held_space(narrowed(self.problem, self.runs, {}), self.fixed)

    @cached_property
    def top(self) -> pd.DataFrame:
        """The runs of the study's own model."""
        return at_level(self.runs, TOP)

    @property
    def budget(self) -> int:
        return budget_of(self.problem, self.first_sample)

    @property
    def budget_unit(self) -> str:
        return "designs" if self.problem.conditions else "runs"

    @property
    def left(self) -> float:
        """The budget that is neither spent nor planned. By hand, only a stated one is a limit."""
        if self.by_hand and self.problem.budget is None:
            return math.inf
        return round(self.budget - spent(self.runs), 9)

    def rng(self) -> np.random.Generator:
        return np.random.default_rng([self.problem.seed, len(self.runs)])

    def with_sample(self, first_sample: dict[str, Any]) -> "PlanningInput":
        return replace(self, first_sample=first_sample)


def budget_of(problem: Problem, first_sample: Mapping[str, Any] | None) -> int:
    """Return the study's budget, or the default for its space."""
    if problem.budget is not None:
        return problem.budget
    usual = _DIRECT_BUDGET if problem.surrogates is None else max(20, 10 * dimensions(problem))
    return int(max(usual, (first_sample or {}).get("size", 0) + _LEFT_FOR_CHECKS))


def dimensions(problem: Problem) -> int:
    variables = problem.space.variables.values()
    return int(sum(max(1, each.count - 1) if each.is_text else 1 for each in variables))


def as_runs(designs: pd.DataFrame, stage: str, fidelity: str = TOP) -> list[Run]:
    return [Run(stage=stage, inputs=each, fidelity=fidelity) for each in designs.to_dict("records")]
