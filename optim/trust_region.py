"""Trust regions around the best runs, after TuRBO (Eriksson et al., NeurIPS 2019).

Far from the runs, a surface in many variables promises gains that do not exist, and a search that
follows it spends its runs on the bounds.
"""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from doe import Space
from optim.goals import Goals
from optim.neighbours import step_sizes
from optim.pareto import pareto_front, worthwhile

# A radius is the root mean square of the changes, as shares of the variables' ranges.
_FIRST_RADIUS, _SMALLEST_RADIUS = 0.2, 0.02
_STREAK = 4  # runs in a row that halve or double the radius


class TrustRegion:
    """The balls of one `radius` around the best `results`; without any, the whole space.

    Names have no distances, so any may be chosen. So may the next step of a stepped variable.
    """

    def __init__(self, space: Space, goals: Goals, results: pd.DataFrame, radius: float) -> None:
        best = pareto_front(results, goals)
        best = best.iloc[worthwhile(goals.costs(best))]
        if not len(best):
            best = results.iloc[np.argsort(goals.violation(results), kind="stable")[:1]]
        # Through the space and back, which gives each variable that is held its value.
        self._centres = space.to_unit(space.from_unit(space.to_unit(best)))
        is_text = [each.is_text for each in space.variables.values()]
        self._free = np.where(is_text, 1, step_sizes(space))
        self._reach = radius * np.sqrt(len(space))

    def clip(self, unit: np.ndarray) -> np.ndarray:
        """Return points of the unit cube, each moved into the nearest ball."""
        if not len(self._centres):
            return unit
        offsets = unit - self._centres[cdist(unit, self._centres).argmin(axis=1)]
        offsets -= offsets.clip(-self._free, self._free)
        lengths = np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-300
        return np.asarray(unit - offsets * np.maximum(1 - self._reach / lengths, 0))


def trust_radius(goals: Goals, results: pd.DataFrame, is_chosen: np.ndarray) -> float:
    """Return the radius after these results, of which the search itself chose `is_chosen`.

    It halves after a streak of runs that earlier ones beat, and doubles back after a streak that
    none does. When it has become too small, it starts again.
    """
    costs, violation = goals.costs(results), goals.violation(results)
    radius, streak = _FIRST_RADIUS, 0
    for row in np.flatnonzero(is_chosen):
        if violation[row] > 0:
            is_beaten = violation[:row] <= violation[row]
        else:
            is_beaten = (violation[:row] == 0) & (costs[:row] <= costs[row]).all(axis=1)
        streak = min(streak, 0) - 1 if is_beaten.any() else max(streak, 0) + 1
        if abs(streak) == _STREAK:
            radius, streak = min(radius * 2.0 ** np.sign(streak), _FIRST_RADIUS), 0
        if radius < _SMALLEST_RADIUS:
            radius = _FIRST_RADIUS
    return float(radius)
