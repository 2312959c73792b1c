"""Help in choosing from a front."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from doe import Space
from hxopt.errors import InputError
from hxopt.names import require_known
from optim.goals import Goals
from optim.pareto import normalised, worthwhile

_DISTINCT = 0.05  # of some variable's range
_BULGE = 0.02
_FEWEST = 4


def candidates(front: pd.DataFrame, space: Space, goals: Goals) -> pd.DataFrame:
    """Pick a few designs of a front to choose from.

    These are the knee, the best for each objective, and some between. Apart from the best, which
    are always shown, any two differ by 5 % of the range of some variable, or in a choice.

    Parameters
    ----------
    front : DataFrame
        Non-dominated designs with their outputs. Columns such as ``Q_std`` count against a knee.
    space : Space
        The variables and their rules.
    goals : Goals
        The objectives and constraints.

    Returns
    -------
    DataFrame
        The chosen rows, the knee first, each with its ``role``.

    Examples
    --------
    >>> from hxopt import Real
    >>> front = pd.DataFrame({"x": [0, 0.5, 1], "Q": [1, 9, 10], "dP": [1, 2, 10]})
    >>> candidates(front, Space({"x": Real(0, 1)}), Goals(["Q"], ["dP"]))["role"].tolist()
    ['knee', 'best Q', 'best dP']
    """
    stds = front.reindex(columns=[f"{name}_std" for name in goals.objectives]).fillna(0)
    return choose(front, space, goals, stds.to_numpy(dtype=float))


def choose(front: pd.DataFrame, space: Space, goals: Goals, stds: np.ndarray) -> pd.DataFrame:
    """Return the `candidates`, given the standard deviations of the objectives."""
    if not len(front):
        return front.assign(role="")
    costs = goals.costs(front)
    scaled, points = normalised(costs), space.coordinates(front)

    def differences(rows: list[int]) -> np.ndarray:
        return np.asarray(np.abs(points[:, None] - points[rows][None]).max(axis=2))

    roles: dict[int, list[str]] = {}
    for column, name in enumerate(goals.objectives):
        best = int(np.lexsort([scaled.sum(axis=1), costs[:, column]])[0])
        roles.setdefault(best, []).append(f"best {name}")
    if len(goals.objectives) > 1:
        knee = _knee(costs + stds)  # a bulge that only the surfaces' error makes is no knee
        gaps = differences(list(roles))[knee]
        if knee in roles or gaps.min() >= _DISTINCT:
            roles.setdefault(knee, []).append("knee")
        else:
            roles[list(roles)[gaps.argmin()]].append("near knee")
    while len(roles) < _FEWEST:
        rows = list(roles)
        apart = np.linalg.norm(scaled[:, None] - scaled[rows][None], axis=2).min(axis=1)
        apart[differences(rows).min(axis=1) < 2 * _DISTINCT] = -1
        if apart.max() < 0:
            break
        roles[int(apart.argmax())] = ["alternative"]
    order = sorted(roles, key=lambda row: not any(role.endswith("knee") for role in roles[row]))
    chosen = front.iloc[order].copy()
    chosen.insert(0, "role", [", ".join(roles[row]) for row in order])
    return chosen


def distinct(designs: pd.DataFrame, space: Space) -> pd.DataFrame:
    """The first few rows that differ from those before them as candidates do."""
    points, rows = space.coordinates(designs), [0][: len(designs)]
    for row, point in enumerate(points):
        if len(rows) < _FEWEST and np.abs(points[rows] - point).max(axis=1).min() >= _DISTINCT:
            rows.append(row)
    return designs.iloc[rows]


def topsis(front: pd.DataFrame, goals: Goals, weights: Mapping[str, float]) -> pd.DataFrame:
    """Rank designs by their closeness to the ideal point (TOPSIS).

    Parameters
    ----------
    front : DataFrame
        Each objective is scaled to its range here, so its unit and origin do not matter.
    goals : Goals
        The objectives and constraints.
    weights : dict
        By objective, 0 or more. One that is left out counts for nothing.

    Returns
    -------
    DataFrame
        The rows, best first, with a ``score`` from 0 to 1.

    Examples
    --------
    >>> front = pd.DataFrame({"Q": [100, 120], "dP": [20, 30]})
    >>> topsis(front, Goals(["Q"], ["dP"]), {"Q": 3, "dP": 1})
         Q  dP  score
    1  120  30   0.75
    0  100  20   0.25
    """
    require_known(weights, goals.objectives, "weights")
    shares = np.array([weights.get(name, 0) for name in goals.objectives], dtype=float)
    if not all(0 <= share < math.inf for share in shares) or not shares.any():
        raise InputError(f"Weights must be 0 or more, and not all 0; got {dict(weights)!r}.")
    if not len(front):
        return front.assign(score=np.nan)
    weighted = normalised(goals.costs(front)) * shares
    from_best = np.linalg.norm(weighted, axis=1)
    from_worst = np.linalg.norm(weighted - weighted.max(axis=0), axis=1)
    total = from_best + from_worst
    score = np.divide(from_worst, total, out=np.ones(len(front)), where=total > 0)
    return front.assign(score=score).sort_values("score", ascending=False, kind="stable")


def _knee(costs: np.ndarray) -> int:
    """Where the front bulges most toward the ideal; without a bulge, the most even compromise."""
    rows = worthwhile(costs)
    scaled = normalised(costs[rows])
    # Objectives that rise and fall together, as j and JF do, share one vote.
    centred = scaled - scaled.mean(axis=0)
    centred /= np.linalg.norm(centred, axis=0) + 1e-12
    alike = (np.maximum(centred.T @ centred, 0) ** 2).sum(axis=1)
    totals = scaled @ (1 / np.maximum(alike, 1))
    bulges = totals.min() < totals[scaled.argmin(axis=0)].min() - _BULGE
    return int(rows[totals.argmin() if bulges else scaled.max(axis=1).argmin()])
