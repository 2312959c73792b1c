"""The candidates: a few runs and predictions to choose from, and the runs that would check them."""

import numpy as np
import pandas as pd

from optim.choosing import choose
from optim.functions import LEAST_CHANCE
from optim.pareto import pareto_front
from studies.modelling.front import Front, joined
from studies.modelling.search_space import BROUGHT

NEXT_RUN, BEST_RUN, NEAREST = "next run", "of the runs", "nearest to feasible"
_WORTH_A_DRAWING = 4  # negligible gains, for which idle variables may leave the baseline


def candidates(front: Front) -> pd.DataFrame:
    """Return the designs to choose from; if there is no front, those nearest to feasible.

    Where the study makes its own runs they come first, and predictions are the next runs to make.
    From a table alone the best estimates come first, with the best runs beside them.
    """
    runs = _best_runs(front)
    if not (len(runs) or len(front.designs)):
        return front.nearest().assign(role=NEAREST)
    if len(runs) and makes_runs(front):
        return joined(runs, _next_runs(front, runs))
    chosen = _choose(front, front.designs)
    runs = runs[~runs["run"].isin(chosen["run"]) & (runs["role"] != "alternative")]
    return joined(chosen, runs.assign(role=runs["role"] + f" {BEST_RUN}"))


def unchecked(front: Front, thorough: bool) -> pd.DataFrame:
    """Return the designs that a run should check, the most needed first.

    These are the candidates that are predicted, or that have idle variables away from the
    baseline. If `thorough`, so are the other designs that the best estimate would offer.
    """
    space, chosen = front.space, candidates(front)
    if not len(front.designs):
        return chosen.head(0)[space.names]
    others = _choose(front, front.designs) if thorough else chosen.head(0)
    designs = joined(chosen.head(1), chosen[~chosen["verified"]], chosen, others)
    return space.unseen(designs[space.names].assign(**front.idle), front.runs)


def makes_runs(front: Front) -> bool:
    """Return whether the study has a model, or asks for runs that are done by hand."""
    return front.problem.model is not None or not front.runs["stage"].isin(BROUGHT).all()


def _choose(front: Front, designs: pd.DataFrame) -> pd.DataFrame:
    return choose(designs, front.space, front.goals, front.stds(designs))


def _best_runs(front: Front) -> pd.DataFrame:
    """If no run on the front is feasible: today's design, or at last a run that is in doubt."""
    goals = front.goals
    pools = [front.verified, front.baseline[front.baseline["verified"]]]
    for runs in [*pools, front.suspects] if makes_runs(front) else pools:
        if len(runs := runs[goals.feasible(runs)]):
            break
    is_likely = runs[front.column("p_feasible")] >= LEAST_CHANCE  # a noisy run may not be
    runs = runs[is_likely] if is_likely.any() else runs
    is_kept = np.ones(len(runs), dtype=bool)
    for name, value in front.idle.items():
        is_kept &= (runs[name] == value).to_numpy()
    if is_kept.all() or not is_kept.any():
        return _choose(front, pareto_front(runs, goals))
    # A run with needless changes is offered only where it is clearly the best in an objective.
    costs = goals.costs(runs)
    margins = _WORTH_A_DRAWING * front.negligible(costs)
    is_best = (costs == costs.min(axis=0)) & (costs + margins < costs[is_kept].min(axis=0))
    return _choose(front, pareto_front(runs[is_kept | is_best.any(axis=1)], goals))


def _next_runs(front: Front, runs: pd.DataFrame) -> pd.DataFrame:
    """The predictions that promise most: over the first candidate, and in each objective."""
    goals, designs = front.goals, front.designs
    costs, first = goals.costs(designs), goals.costs(runs.head(1))
    gains = ((first - costs) / (np.ptp(np.vstack([costs, first]), axis=0) + 1e-300)).sum(axis=1)
    beats = (costs <= first).all(axis=1) & ~designs["verified"].to_numpy(dtype=bool)
    aims: dict[int, list[str]] = {}
    if len(goals.objectives) > 1 and beats.any():
        aims[int(np.where(beats, gains, -np.inf).argmax())] = []
    for name, column, best in zip(goals.objectives, costs.T, goals.costs(runs).T, strict=True):
        if len(column) and column.min() < best.min():
            aims.setdefault(int(np.lexsort([-gains, column])[0]), []).append(name)
    roles = [
        f"{NEXT_RUN} for {' and '.join(names)}" if names else NEXT_RUN for names in aims.values()
    ]
    offered = designs.iloc[list(aims)].assign(role=roles)
    return offered[~offered["verified"]]
