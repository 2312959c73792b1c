"""Predictions beside runs: which of them add to the runs' front, and which lie beyond the runs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from doe import Space
from doe.space_filling import distance_to_nearest
from optim.goals import spread
from optim.ties import ties

FAR_FROM_RUNS = "far from every run"
NEGLIGIBLE = 0.005  # of a `scale`
_LONE_RUNS = 0.1  # the share of the runs whose gaps say nothing of how dense the sample is


def is_matched(costs: np.ndarray, margins: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return which rows one of the `others` equals or beats in every cost, give or take a margin.

    This is additive ε-dominance.
    """
    return np.asarray((others[None] <= (costs + margins)[:, None]).all(axis=2).any(axis=1))


def scale(values: np.ndarray, runs: np.ndarray, has_size: Sequence[bool]) -> np.ndarray:
    """Return what a change in each value is measured against: the runs' spread, or its own size.

    The smaller counts, as the range of a steep output dwarfs its best values. A column without a
    true zero, such as a temperature, has no size.
    """
    keeps_sign = (runs > 0).all(axis=0) | (runs < 0).all(axis=0)
    sizes = np.where(keeps_sign & np.array(has_size), np.abs(values), np.inf)
    return np.asarray(np.minimum(spread(runs), sizes))


def extrapolation(space: Space, designs: pd.DataFrame, runs: pd.DataFrame) -> list[str]:
    """For each design, the variables in which it lies beyond the runs; "" if none."""
    beyond: dict[str, np.ndarray] = {}
    for name, variable in space.variables.items():
        values, sampled = designs[name], runs[name]
        within = values.isin(sampled) if variable.is_text else values.between(*_ends(sampled))
        beyond[name] = ~within.to_numpy()
    for tie in ties(space, runs):
        beyond[f"the tie of {' and '.join(tie.names)}"] = tie.is_broken(designs)
    points = space.coordinates(space.unseen(runs))
    if len(points) > 1:
        distance = distance_to_nearest(space.coordinates(designs), points)
        beyond[FAR_FROM_RUNS] = distance > reach_of_runs(points)
    return [", ".join(name for name in beyond if beyond[name][i]) for i in range(len(designs))]


def reach_of_runs(points: np.ndarray) -> float:
    """Return the distance from two or more runs beyond which a design is far from them."""
    gaps = KDTree(points).query(points, k=2)[0][:, 1]
    return max(1.5 * float(np.quantile(gaps, 1 - _LONE_RUNS, method="lower")), 0.1)


def _ends(values: pd.Series) -> tuple[float, float]:
    values = values.astype(float)  # a choice may be of False and True
    slack = 1e-9 * (values.max() - values.min())
    return values.min() - slack, values.max() + slack
