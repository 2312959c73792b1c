"""NSGA-II, and NSGA-III from four objectives on, over manufacturable designs."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.termination import NoTermination
from pymoo.operators.selection.tournament import TournamentSelection

from doe import Space
from doe.design import require_count
from hxopt.errors import InputError
from optim.equalities import onto_equalities
from optim.functions import Function, evaluate
from optim.goals import Goals, spread
from optim.local_search import polish
from optim.pareto import pareto_front, ranks, thinned

_LARGEST_ENUMERATED = 10_000
_MOST_POLISHES = 15
_MATINGS = 4  # tries for offspring that differ; pymoo's 100 take most of a converged search's time
_OVERSHOOT = 0.05  # offspring may pass a bound and are put back on it, where optima often lie
_FAILED = 1e9  # the violation of a design without a result


def search(
    function: Function,
    space: Space,
    goals: Goals,
    *,
    seed: int = 0,
    population: int = 100,
    generations: int = 100,
) -> pd.DataFrame:
    """Search a vectorised function for its Pareto front, by NSGA-II and a local polish.

    Parameters
    ----------
    function : callable
        Takes each variable as a keyword array, and returns a mapping of output names to arrays.
        NaN marks a design that fails.
    space : Space
        A small discrete space is enumerated, so its front is exact.
    goals : Goals
        The objectives and constraints.
    seed : int
        The same seed gives the same result.
    population, generations : int
        The size of the genetic search. The polish evaluates up to a third as many designs again.

    Returns
    -------
    DataFrame
        Up to `population` designs along the front, with their outputs; none if no design meets
        the constraints.

    Examples
    --------
    >>> from hxopt import Goals, Integer, Space
    >>> goals = Goals(maximize=["Q"], constraints=["dP <= 25"])
    >>> search(lambda rows: {"Q": 9 * rows, "dP": 6 * rows}, Space({"rows": Integer(1, 8)}), goals)
       rows   Q  dP
    0     4  36  24
    """
    require_count(population, "population", least=4)
    require_count(generations, "generations")
    table = explore(function, space, goals, seed, population, generations)
    rng = np.random.default_rng([seed, 1])
    polishes = min(generations // 3, _MOST_POLISHES) if space.size > _LARGEST_ENUMERATED else 0
    for _ in range(polishes):
        if not len(designs := polish(space, goals, table, table, population, rng)):
            break
        table = pd.concat([table, evaluate(function, designs)], ignore_index=True)
    front = pareto_front(table, goals)
    return front.iloc[thinned(goals.costs(front), population)].reset_index(drop=True)


def explore(
    function: Function,
    space: Space,
    goals: Goals,
    seed: int,
    population: int,
    generations: int,
    known: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return every design that a search of a cheap function evaluates, `known` ones included."""
    if space.size <= _LARGEST_ENUMERATED:
        return evaluate(function, space.grid())
    designs = space.random(10 * population, np.random.default_rng(seed))
    designs = onto_equalities(function, space, goals, designs)
    if known is not None and len(known):
        designs = pd.concat([known[space.names], designs])
    start = evaluate(function, space.unseen(designs))
    return space.unseen(evolve(function, space, goals, start, seed, population, generations))


def evolve(
    function: Function,
    space: Space,
    goals: Goals,
    start: pd.DataFrame,
    seed: int,
    population: int,
    generations: int,
) -> pd.DataFrame:
    """Breed from the evaluated designs in `start`; return them and all their offspring."""
    evolution, evaluated = Evolution(space, goals, start, seed, population), [start]
    for _ in range(generations):
        designs = evolution.ask()
        if evolution.exhausted:
            break
        if len(designs):
            designs = evaluate(function, onto_equalities(function, space, goals, designs))
            evaluated.append(designs)
        evolution.tell(designs)
    return pd.concat(evaluated, ignore_index=True)


class Evolution:
    """A genetic search that is asked for one generation at a time, and told its results.

    The same seed and results give the same designs, so a search can be replayed from stored runs.

    Parameters
    ----------
    space, goals
        Where to search, and for what.
    start : DataFrame
        At least one design with its outputs. The best are the first parents.
    seed : int
        The same seed gives the same result.
    population : int
        The number of designs in a generation, before those that break a rule are left out.

    Attributes
    ----------
    exhausted : bool
        Whether the last `ask` could breed nothing that differs from the parents.
    """

    def __init__(
        self, space: Space, goals: Goals, start: pd.DataFrame, seed: int, population: int
    ) -> None:
        goals.check(start.columns)
        self.exhausted = False
        self._problem = _Problem(space, goals, start)
        parents = self._problem.parents(start, 2 * population)
        settings = {"pop_size": population, "sampling": parents, "repair": _OntoSteps()}
        with warnings.catch_warnings():  # NSGA-III switches warnings off and leaves them so
            self._algorithm = _algorithm(len(goals.objectives), population, settings)
            self._algorithm.mating.n_max_iterations = _MATINGS
            self._algorithm.setup(self._problem, termination=NoTermination(), seed=seed)
            self._algorithm.next()
        self._offspring: Population | None = None
        self._allowed = np.zeros(0, dtype=bool)

    def ask(self) -> pd.DataFrame:
        """Return the next generation's designs that meet the rules; some may be repeats."""
        space = self._problem.space
        self._offspring = self._algorithm.ask()
        self.exhausted = self._offspring is None
        unit = np.empty((0, len(space))) if self._offspring is None else self._offspring.get("X")
        designs = space.from_unit(unit)
        if space.tied:
            designs = space.repair(designs)
        self._allowed = space.allows(designs)
        return designs[self._allowed].reset_index(drop=True)

    def tell(self, results: pd.DataFrame) -> None:
        """Take the designs of the last `ask`, in order, with outputs; NaN where there are none."""
        if len(results) != self._allowed.sum():
            raise InputError(
                f"Tell the {self._allowed.sum()} designs of the last ask; got {len(results)} rows."
            )
        if self._offspring is None:
            return
        costs = np.zeros((len(self._allowed), self._problem.n_obj))
        violation = np.full(len(self._allowed), _FAILED)
        unit = self._offspring.get("X")
        if len(results):
            unit[self._allowed] = self._problem.space.to_unit(results)  # a repair moves them
            costs[self._allowed], violation[self._allowed] = self._problem.scores(results)
        self._offspring.set(X=unit, F=costs, G=violation[:, None])
        with warnings.catch_warnings():
            self._algorithm.tell(infills=self._offspring)
        self._offspring, self._allowed = None, self._allowed[:0]


def _algorithm(objectives: int, population: int, settings: dict[str, Any]) -> Any:
    if objectives < 4:
        return NSGA2(**settings)
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.util.ref_dirs import get_reference_directions

    partitions = 1
    while math.comb(partitions + objectives, objectives - 1) <= population:
        partitions += 1
    directions = get_reference_directions("das-dennis", objectives, n_partitions=partitions)
    settings = settings | {"pop_size": max(population, len(directions))}
    return NSGA3(directions, selection=TournamentSelection(_less_violation), **settings)


def _less_violation(population: Any, pairs: np.ndarray, **_: Any) -> np.ndarray:
    """pymoo's own tournament for NSGA-III breaks ties without the seed."""
    violation = population.get("CV")[:, 0]
    first_wins = violation[pairs[:, 0]] <= violation[pairs[:, 1]]
    return np.where(first_wins, pairs[:, 0], pairs[:, 1])[:, None]


class _OntoSteps(Repair):
    def _do(self, problem: Any, X: np.ndarray, **_: Any) -> np.ndarray:
        return np.asarray(problem.space.to_unit(problem.space.from_unit(np.clip(X, 0, 1))))


class _Problem(Problem):
    def __init__(self, space: Space, goals: Goals, start: pd.DataFrame) -> None:
        super().__init__(
            n_var=len(space),
            n_obj=len(goals.objectives),
            n_ieq_constr=1,
            xl=-_OVERSHOOT,
            xu=1 + _OVERSHOOT,
        )
        self.space, self.goals = space, goals
        # pymoo sums violations as they come, so each is put on the scale of its spread.
        self.scales = spread(goals.margins(start))

    def parents(self, start: pd.DataFrame, n: int) -> Population:
        """The best `n` of the starting designs, marked so that pymoo does not run them again."""
        costs, violation = self.scores(start)
        best = np.lexsort([ranks(costs, violation == 0), violation])[:n]
        X = self.space.to_unit(start.iloc[best])
        parents = Population.new(X=X, F=costs[best], G=violation[best, None])
        for parent in parents:
            parent.evaluated.update(("F", "G", "H"))
        return parents

    def scores(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        costs = self.goals.costs(table)
        broken = (np.maximum(self.goals.margins(table), 0) / self.scales).sum(axis=1)
        # One NaN would collapse pymoo's front, so a failure becomes the worst violation.
        sound = np.isfinite(costs).all(axis=1) & np.isfinite(broken)
        violation = np.where(sound, np.minimum(broken, _FAILED / 2), _FAILED)
        return np.where(sound[:, None], costs, 0), violation
