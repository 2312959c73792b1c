"""Expected hypervolume improvement (EHVI), exact for independent normal objectives.

The region that no run dominates is kept as disjoint boxes. Within one box the improvement is a
product over the objectives, and so is its expectation.
"""

from copy import copy

import numpy as np
from scipy.special import ndtr

_MOST_BOXES = 4000
_FAR = 1e6  # stands for minus infinity, as objectives are scaled to about 1
_CELLS_AT_ONCE = 2_000_000


class OpenRegion:
    """What is still to be won below `corner`, with objectives scaled to about 0..1."""

    def __init__(self, corner: np.ndarray) -> None:
        self.low = np.full((1, len(corner)), -_FAR)
        self.high = np.array([corner], dtype=float)

    def without(self, points: np.ndarray) -> "OpenRegion":
        """Return what is left of the region once `points` have been claimed."""
        left = copy(self)
        for point in points:
            left.claim(point)
        return left

    def claim(self, point: np.ndarray) -> None:
        """Take away what `point` dominates."""
        cut = (self.high > point).all(axis=1)
        lows, highs = [self.low[~cut]], [self.high[~cut]]
        low, high = self.low[cut], self.high[cut]
        for axis, level in enumerate(point):
            below = low[:, axis] < level
            lows.append(low[below])
            highs.append(high[below])
            highs[-1][:, axis] = level
            low[below, axis] = level
        self.low, self.high = np.vstack(lows), np.vstack(highs)
        if len(self.low) > _MOST_BOXES:  # many objectives: the smallest boxes hardly count
            sizes = np.maximum(self.high - np.maximum(self.low, -0.1), 0).prod(axis=1)
            largest = np.argsort(-sizes, kind="stable")[:_MOST_BOXES]
            self.low, self.high = self.low[largest], self.high[largest]

    def expected_improvement(
        self, mean: np.ndarray, std: np.ndarray, floor: np.ndarray | float = -_FAR
    ) -> np.ndarray:
        """Return the mean volume above `floor` that a point drawn from each row would claim."""
        edges = np.maximum(np.vstack([self.low, self.high]), floor)
        parts = max(1, len(mean) * len(self.low) // _CELLS_AT_ONCE)
        pairs = zip(np.array_split(mean, parts), np.array_split(std, parts), strict=True)
        return np.concatenate([self._gain(edges, *pair) for pair in pairs])

    def _gain(self, edges: np.ndarray, mean: np.ndarray, std: np.ndarray) -> np.ndarray:
        boxes = len(self.low)
        gain = np.ones((boxes, len(mean)))
        for axis in range(mean.shape[1]):
            levels, index = np.unique(edges[:, axis], return_inverse=True)
            shortfall = _expected_shortfall(levels[:, None], mean[:, axis], std[:, axis])
            gain *= shortfall[index[boxes:]] - shortfall[index[:boxes]]
        return np.asarray(np.maximum(gain.sum(axis=0), 0))


def _expected_shortfall(level: np.ndarray, mean: np.ndarray, std: np.ndarray) -> np.ndarray:
    """E[max(level - Y, 0)] for a normal Y."""
    std = np.maximum(std, 1e-12)
    z = (level - mean) / std
    return np.asarray(std * (z * ndtr(z) + np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)))
