"""Non-dominated designs, and the volume they dominate."""

from collections.abc import Mapping

import moocore
import numpy as np
import pandas as pd

from doe.space_filling import farthest_points
from hxopt.errors import InputError
from optim.goals import Goals

REFERENCE = 1.1  # of the front's range, in every objective
_MOST_EXACT_OBJECTIVES = 5
_STEEPEST_TRADE = 0.01


def pareto_front(table: pd.DataFrame, goals: Goals) -> pd.DataFrame:
    """Select the feasible rows that no other feasible row dominates.

    Parameters
    ----------
    table : DataFrame
        Has every column that the goals read. A row without a finite objective is infeasible.
    goals : Goals
        The objectives and constraints.

    Returns
    -------
    DataFrame
        Those rows with their index, best first in the first objective. Ties are all kept.

    Examples
    --------
    >>> table = pd.DataFrame({"Q": [90, 100, 120], "dP": [25, 20, 30]})
    >>> pareto_front(table, Goals(maximize=["Q"], minimize=["dP"]))
         Q  dP
    2  120  30
    1  100  20
    """
    feasible = table[goals.feasible(table)]
    costs = goals.costs(feasible)
    best = np.flatnonzero(non_dominated(costs, keep_ties=True))
    return feasible.iloc[best[np.lexsort(costs[best].T[::-1])]]


def hypervolume(table: pd.DataFrame, goals: Goals, reference: Mapping[str, float]) -> float:
    """Measure the volume that the feasible rows dominate, up to a reference point.

    Parameters
    ----------
    table : DataFrame
        Has every column that the goals read.
    goals : Goals
        The objectives and constraints.
    reference : dict
        The worst value of interest for each objective. A row that is no better adds nothing.

    Returns
    -------
    float
        In the product of the objectives' units. Exact up to five objectives; above, an estimate.

    Examples
    --------
    >>> table = pd.DataFrame({"Q": [100, 120], "dP": [20, 30]})
    >>> hypervolume(table, Goals(maximize=["Q"], minimize=["dP"]), {"Q": 0, "dP": 40})
    2200.0
    """
    if absent := [name for name in goals.objectives if name not in reference]:
        raise InputError(f"reference needs a value for every objective; add {absent}.")
    corner = np.array([reference[name] for name in goals.objectives]) * goals.signs
    return volume(goals.costs(table[goals.feasible(table)]), corner)


def non_dominated(costs: np.ndarray, keep_ties: bool = False) -> np.ndarray:
    if not len(costs):
        return np.zeros(0, dtype=bool)
    return np.asarray(moocore.is_nondominated(_two_or_more(costs), keep_weakly=keep_ties))


def ranks(costs: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Which layer of fronts each of the rows `among` lies on; the other rows come last."""
    layers = np.full(len(costs), np.inf)
    if among.any():
        layers[among] = moocore.pareto_rank(_two_or_more(costs[among]))
    return layers


def _two_or_more(costs: np.ndarray) -> np.ndarray:
    """moocore takes no single objective."""
    return np.repeat(costs, 2, axis=1) if costs.shape[1] == 1 else costs


def volume(costs: np.ndarray, corner: np.ndarray) -> float:
    costs = costs[(costs < corner).all(axis=1)]
    if not len(costs):
        return 0.0
    if costs.shape[1] == 1:
        return float(corner[0] - costs.min())
    costs = costs[non_dominated(costs)]
    if costs.shape[1] > _MOST_EXACT_OBJECTIVES:
        return float(moocore.hv_approx(costs, ref=corner, nsamples=4096))
    return float(moocore.hypervolume(costs, ref=corner))


def normalised(costs: np.ndarray) -> np.ndarray:
    """Each objective from 0, the best, to 1, the worst."""
    span = np.ptp(costs, axis=0)
    return np.asarray((costs - costs.min(axis=0)) / np.where(span > 0, span, 1))


def worthwhile(costs: np.ndarray) -> np.ndarray:
    """Indices of the front, less the tails that give up much for almost nothing."""
    kept = np.flatnonzero(non_dominated(costs))
    if not len(kept):
        return kept
    scaled = normalised(costs[kept])
    return kept[non_dominated(scaled + _STEEPEST_TRADE * scaled.sum(axis=1, keepdims=True))]


def thinned(costs: np.ndarray, n: int) -> list[int]:
    """Indices of at most `n` rows spread along a front, with the best of each objective."""
    if len(costs) <= n:
        return list(range(len(costs)))
    scaled = normalised(costs)
    ends = list(dict.fromkeys(scaled.argmin(axis=0).tolist()))
    return sorted({*ends, *farthest_points(scaled, scaled[ends], n - len(ends))})


def running_volume(table: pd.DataFrame, goals: Goals) -> np.ndarray:
    """After each row, the hypervolume so far as a share of that of all the rows."""
    feasible = goals.feasible(table)
    shares = np.zeros(len(table))
    if not feasible.any():
        return shares
    costs = goals.costs(table)
    front = costs[feasible][non_dominated(costs[feasible])]
    span = np.ptp(front, axis=0)
    span = np.where(span > 0, span, np.ptp(costs[feasible], axis=0))
    corner = front.min(axis=0) + REFERENCE * np.where(span > 0, span, 1)
    # Long studies are measured at intervals, as each measure takes the whole front.
    for row in np.unique(np.linspace(0, len(table) - 1, 200).astype(int)):
        shares[row:] = volume(costs[: row + 1][feasible[: row + 1]], corner)
    return np.asarray(shares / shares[-1])
