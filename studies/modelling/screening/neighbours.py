"""Where the runs lie: their coordinates, their repeats and their nearest neighbours."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from doe import Space

AROUND = 6  # the nearest designs that show what the response does in a place


def coordinates(runs: pd.DataFrame, space: Space) -> np.ndarray:
    """Return a column for each variable that varies, and for each level of a text variable."""
    runs = space.canonical(runs)
    columns = []
    for name, variable in space.variables.items():
        if variable.is_text:
            columns.append(pd.get_dummies(runs[name].astype(str)).to_numpy(dtype=float))
        else:
            values = runs[[name]].astype(float)
            values = values.fillna(values.median()).fillna(1).to_numpy()
            is_log = getattr(variable, "log", False) and (values > 0).all()
            columns.append(np.log(values) if is_log else values)
    x = np.column_stack(columns)
    return np.asarray(x[:, (x != x[:1]).any(axis=0)])


def scaled(x: np.ndarray) -> np.ndarray:
    """Return each column from 0 to 1, rounded so that ties stay ties in another unit."""
    span = np.ptp(x, axis=0)
    return np.asarray(((x - x.min(axis=0)) / np.where(span > 0, span, 1)).round(10))


class Designs:
    """The distinct designs among some runs. `of_run` numbers the design of each run."""

    def __init__(self, x: np.ndarray) -> None:
        self.points, of_run = np.unique(scaled(x), axis=0, return_inverse=True)
        self.of_run = of_run.ravel()

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    def repeats(self, run: int) -> np.ndarray:
        """Return the other runs of the same design."""
        same = np.flatnonzero(self.of_run == self.of_run[run])
        return same[same != run]

    def distances(self, run: int, others: np.ndarray) -> np.ndarray:
        offsets = self.points[self.of_run[others]] - self.points[self.of_run[run]]
        return np.asarray(np.linalg.norm(offsets, axis=1))

    def neighbours(self, run: int, count: int) -> np.ndarray:
        """Return the runs of the `count` nearest other designs, and of any that are as near."""
        point = self.points[self.of_run[run]]
        reach = self._tree.query(point, k=[min(count + 1, len(self))])[0][0]
        near = self._tree.query_ball_point(point, reach * (1 + 1e-6))
        return np.flatnonzero(np.isin(self.of_run, near) & (self.of_run != self.of_run[run]))
