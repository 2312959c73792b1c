"""Runs for the parts of a variable's range that no run has sampled."""

import numpy as np
import pandas as pd

from doe import Space

_POOL = 1000


def in_unsampled_ranges(
    space: Space, taken: pd.DataFrame, widest: float, n: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Return up to `n` designs, until no variable has a gap wider than `widest` between runs.

    A surface cannot tell what lies where no run has been, such as beyond an earlier bound. A gap
    is measured by its share of the designs that the rules allow. One at an end counts double, as
    it has a run on one side only, and a name that no run has is always a gap.
    """
    pool = space.pool(_POOL, rng)
    unit, done = space.to_unit(pool), space.to_unit(taken)
    limits = np.where([each.is_text for each in space.variables.values()], 0, widest)
    limits[np.ptp(unit, axis=0) == 0] = np.inf  # a variable that is held has no range to sample
    chosen: list[int] = []
    while len(chosen) + 1 <= n:
        depth = np.sum(list(map(_depth, unit.T, np.vstack([done, unit[chosen]]).T, limits)), axis=0)
        if not depth.any():
            break
        chosen.append(int(depth.argmax()))
    return pool.iloc[chosen].reset_index(drop=True)


def _depth(values: np.ndarray, sampled: np.ndarray, widest: float) -> np.ndarray:
    """How far inside a gap that is too wide each value lies; 0 for the others."""
    edges = np.r_[0, np.sort(sampled), 1]
    gap, is_new = np.searchsorted(edges[1:-1], values), ~np.isin(values, sampled)
    shares = np.bincount(gap[is_new], minlength=len(edges) - 1) / len(values)
    shares[[0, -1]] *= 2
    inside = np.minimum(values - edges[gap], edges[gap + 1] - values)
    return np.where(is_new & (shares[gap] > widest), inside, 0)
