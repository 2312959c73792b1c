"""Searches of the model itself, which need no surfaces."""

from collections.abc import Iterator
from itertools import chain, repeat

import numpy as np
import pandas as pd

from doe.space import LARGEST_DESIGN
from doe.space_filling import fill_gaps
from optim.evolution import Evolution
from optim.goals import Goals
from optim.local_search import polish
from optim.pareto import ranks, thinned
from studies.problem.runs import Run, succeeded
from studies.strategies.planning import EXHAUSTED, Plan, PlanningInput, as_runs
from studies.strategies.strategy import Strategy

_BROODS = 25  # in a row without a new design, before the search gives up
_POLISH_FROM = 0.4  # of the budget
_SMALLEST = 12  # population


class Enumeration(Strategy):
    """Every design of a discrete space that fits within the budget."""

    @staticmethod
    def suits(known: PlanningInput) -> bool:
        space, left = known.space, known.left
        if not known.problem.refine or known.by_hand:
            return False
        fits = space.size <= min(LARGEST_DESIGN, left + len(known.top))
        return fits and len(space.unseen(space.grid(), known.top)) <= left

    def sample_size(self, budget: int, at_once: float) -> int:
        return 0

    def in_gaps(self, widest: float, n: float) -> list[Run]:
        return []

    def next_runs(self, n: int | None) -> Plan:
        unrun = self.space.unseen(self.space.grid(), self.known.top)
        return Plan(as_runs(unrun, "design"), EXHAUSTED)


class DirectSearch(Strategy):
    """NSGA-II and a local polish."""

    @staticmethod
    def suits(known: PlanningInput) -> bool:
        return known.estimators is None

    def sample_size(self, budget: int, at_once: float) -> int:
        return min(budget, max(_population(budget), budget // 10))

    def next_runs(self, n: int | None) -> Plan:
        return _breed(self.known, n or (self.batch_size if self.known.by_hand else None))


def _population(budget: int) -> int:
    return int(np.clip(budget // 25, _SMALLEST, 100))


def _breed(known: PlanningInput, n: int | None) -> Plan:
    """Return up to `n` designs of the present generation; without `n`, all that it still lacks.

    Its parents are the best results from before it began. So the search holds no state of its
    own, and takes in results that come late, by hand or corrected.
    """
    space, goals, runs = known.space, known.problem.goals, known.top
    population = _population(known.budget)
    bred = np.flatnonzero(runs["stage"] == "search")
    generation, born = divmod(len(bred), population)
    wanted = int(min(n or population, population - born, known.left))
    earlier = runs.drop(runs.index[bred[len(bred) - born :]])
    results = succeeded(earlier)
    results = results[known.problem.space.contains(results)]
    if not len(results):
        return Plan(as_runs(fill_gaps(space, runs, wanted, known.rng()), "design"), EXHAUSTED)
    seed = int(np.random.default_rng([known.problem.seed, generation]).integers(2**31))
    columns = list(dict.fromkeys([*space.names, *goals.names]))
    parents = _elite(space.unseen(results[columns]), goals, population)
    evolution = Evolution(space, goals, parents, seed, population)
    taken, idle = set(space.keys(runs)), 0
    new: list[Run] = []
    broods: Iterator[pd.DataFrame] = (evolution.ask() for _ in repeat(None))
    # Small budgets share one schedule, so that raising one carries on along the same path.
    if len(earlier) >= (_POLISH_FROM * known.budget if population > _SMALLEST else 3 * population):
        # A front still needs breeding, to fill it in.
        count = population if len(goals.objectives) == 1 else population // 2
        rng = np.random.default_rng(seed)
        broods = chain([polish(space, goals, results[columns], earlier, count, rng)], broods)
    while len(new) < wanted and idle < _BROODS:
        brood, idle = next(broods), idle + 1
        for key, run in zip(space.keys(brood), as_runs(brood, "search"), strict=True):
            if key not in taken:
                taken.add(key)
                new.append(run)
                idle = 0
    is_exhausted = not new and not len(space.unseen(space.pool(len(runs), known.rng()), runs))
    return Plan(new[:wanted], EXHAUSTED if is_exhausted else "The search finds no new designs.")


def _elite(results: pd.DataFrame, goals: Goals, n: int) -> pd.DataFrame:
    """The best `n` by violation and then by rank; a front that is too long is thinned evenly."""
    costs, violation = goals.costs(results), goals.violation(results)
    layers = ranks(costs, violation == 0)
    best = np.lexsort([layers, violation])[:n]
    if np.isfinite(last := layers[best[-1]]):
        ahead, tied = best[layers[best] < last], np.flatnonzero(layers == last)
        best = np.r_[ahead, tied[thinned(costs[tied], n - len(ahead))]]
    return results.iloc[best]
