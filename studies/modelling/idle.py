"""Variables that make no difference, found by backward elimination."""

from collections.abc import Collection
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from doe.expressions import Condition
from optim.reported_front import NEGLIGIBLE, scale
from optim.ties import ties
from studies.problem.problem import Problem
from studies.problem.runs import SUSPECT, at_level, succeeded
from surrogates import Kriging

_MOST_RUNS = 100  # each variable costs a fit
_SPARE_RUNS = 4  # beyond one for each variable that is kept
_AS_GOOD = 2  # a ratio of errors that few runs cannot tell from 1
_AMPLE_RUNS = 10  # for each input; with so many, dropping inputs does not halve the error
_POOR_FIT = 0.05  # of an output's `scale`; a larger error could hide a variable that matters


def idle_variables(problem: Problem, runs: pd.DataFrame) -> dict[str, Any]:
    """Return the baseline's value of each variable without which the goals are predicted as well.

    None is idle until the other variables explain every output that the goals rest on.
    """
    space, baseline = problem.space, problem.baseline
    if baseline is None or problem.accuracy:
        return {}
    results = succeeded(at_level(runs))
    results, poor = space.unseen(results[~results[SUSPECT]]), _POOR_FIT
    if problem.surrogates is None:  # it has runs enough to find a small gain, so none may be lost
        results, poor = results[results["stage"] != "search"], NEGLIGIBLE
    results = results.iloc[:: max(1, -(-len(results) // _MOST_RUNS))]
    read = problem.sources_of(problem.goals.names)
    conditions = [*space.rules, *(each.when for each in space.variables.values() if each.when)]
    in_use = read.union(problem.nominal, *(Condition(text).names for text in conditions))
    in_use = in_use.union(*(tie.names for tie in ties(space, results)))
    varied = [name for name in sorted(space.names) if results[name].nunique() > 1]
    idle = [
        name
        for name in varied
        if name not in in_use and space.variables[name].contains([baseline[name]]).all()
    ]
    for output in sorted(read & {*problem.required}):
        if idle:
            y = results[[output]].to_numpy(dtype=float)
            sizes = scale(y, y, [problem.has_size(output)])
            columns = tuple((name, tuple(results[name].tolist())) for name in varied)
            needed = _needed(columns, tuple(y.ravel()), tuple(sizes.ravel()), poor)
            idle = [name for name in idle if name not in needed]
    return {name: baseline[name] for name in space.names if name in idle}


@lru_cache(maxsize=16)
def _needed(
    columns: tuple[Any, ...], values: tuple[float, ...], sizes: tuple[float, ...], poor: float
) -> Collection[str]:
    """The inputs of the smallest among the best models; all, if even the best is `poor`."""
    X, y = pd.DataFrame(dict(columns)), np.array(values)
    kept, errors = list(X.columns), {}
    while kept:
        surface = Kriging("matern52").fit(X[kept], y)
        if len(y) >= len(kept) + _SPARE_RUNS:
            errors[tuple(kept)] = error = np.mean(np.abs(surface.leave_one_out()[0] - y) / sizes)
            if error > _AS_GOOD * poor and len(y) >= _AMPLE_RUNS * len(kept):
                break
        # Permutation importance, over two fixed permutations.
        moved = [X[kept].assign(**{k: np.roll(X[k], n)}) for k in kept for n in (1, len(y) // 2)]
        changes = surface.predict(pd.concat(moved)).reshape(len(kept), 2, -1) - y
        weakest = np.argsort((np.abs(changes) / sizes).mean(axis=(1, 2)), kind="stable")
        kept = [kept[i] for i in sorted(weakest[max(1, len(kept) // 5) :])]
    if not errors or (least := min(errors.values())) > poor:
        return list(X.columns)
    # The least error flatters its model, which was chosen for it.
    allowed = max(min(_AS_GOOD * least, poor), NEGLIGIBLE)
    return min((k for k, error in errors.items() if error <= allowed), key=len)
