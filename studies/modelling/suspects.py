"""Runs that settle the doubt about a suspect."""

import numpy as np
import pandas as pd

from optim.pareto import pareto_front
from studies.problem.problem import Problem
from studies.problem.runs import SUSPECT, at_level, succeeded, verified_designs
from surrogates import Kriging

_BESIDE = 0.01  # of the ranges: near enough to confirm a narrow peak
_MOST_SPENT = 0.05  # of the runs; on a rough response, many good runs look suspect


def runs_to_settle(problem: Problem, runs: pd.DataFrame) -> pd.DataFrame:
    """Return a design beside each suspect that may belong on the front, unless it has had one.

    A repeat would only reproduce a solver's fault, such as a bad mesh. So the design is repeated
    only where the steps or the rules allow none so near. Few runs are spent so, but a suspect
    that is the best in an objective always has one.
    """
    space, runs = problem.space, at_level(runs)
    suspects = succeeded(runs[runs[SUSPECT]])
    suspects = suspects[space.contains(suspects)]
    if not len(suspects):
        return suspects[space.names]
    gaps = np.linalg.norm(space.coordinates(suspects)[:, None] - space.coordinates(runs), axis=2)
    is_alone = (gaps <= 2 * _BESIDE).sum(axis=1) == 1
    needs_run = is_alone & _may_be_on_front(problem, suspects, runs)
    spare = max(0, 1 + int(_MOST_SPENT * len(runs)) - (runs["stage"] == "check").sum())
    needs_run &= (np.cumsum(needs_run) <= spare) | _is_best(problem, suspects, runs)
    designs = suspects.loc[needs_run, space.names]
    unit = space.to_unit(designs)
    beside = space.from_unit(unit + np.where(unit < 0.5, 1, -1) * _BESIDE / np.sqrt(len(space)))
    step = np.linalg.norm(space.coordinates(beside) - space.coordinates(designs), axis=1)
    is_near = space.allows(beside) & (step <= 2 * _BESIDE)
    return pd.concat([beside[is_near], designs[~is_near]], ignore_index=True)


def _is_best(problem: Problem, suspects: pd.DataFrame, runs: pd.DataFrame) -> np.ndarray:
    """Whether each suspect is feasible, and beats all other feasible runs in some objective."""
    goals, others = problem.goals, succeeded(runs[~runs[SUSPECT]])
    best = goals.costs(others[goals.feasible(others)]).min(axis=0, initial=np.inf)
    return np.asarray(goals.feasible(suspects) & (goals.costs(suspects) < best).any(axis=1))


def _may_be_on_front(problem: Problem, suspects: pd.DataFrame, runs: pd.DataFrame) -> np.ndarray:
    """Whether each suspect is on the runs' front as it stands, or as the others predict it."""
    names, trusted = problem.space.names, runs[~runs[SUSPECT]]
    results, versions = succeeded(trusted), [suspects]
    if len(results) > 1:
        surfaces = {name: Kriging().fit(results[names], results[name]) for name in problem.required}
        expected = {name: each.predict(suspects[names]) for name, each in surfaces.items()}
        versions.append(problem.derive(suspects.assign(**expected)))
    verified = verified_designs(trusted, problem)
    fronts = [pareto_front(pd.concat([verified, each]), problem.goals) for each in versions]
    return suspects["run"].isin(pd.concat(fronts)["run"]).to_numpy()
