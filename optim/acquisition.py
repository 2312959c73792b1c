"""How much a run is worth: its expected hypervolume improvement (EHVI), if it is feasible."""

from copy import copy

import numpy as np
from scipy.spatial.distance import cdist

from optim.assessment import Assessed
from optim.goals import spread
from optim.improvement import OpenRegion
from optim.pareto import REFERENCE, volume, worthwhile

_PAST_IDEAL = 0.2  # of the front's range; a normal tail promises more than any design gives
_NARROWEST_FRONT = 0.02  # of the runs' spread
_TINY = 1e-300


class ExpectedHypervolumeImprovement:
    """EHVI over the `proven` front; with one objective, plain expected improvement.

    The `pool` includes the predicted front, which sets the scale and the reference point. `runs`
    are all designs that have been run or planned. No cost counts as lower than its floor. The
    `reference` point is in units of the front's range, from its best end.
    """

    def __init__(
        self,
        pool: Assessed,
        proven: np.ndarray,
        runs: Assessed,
        floors: np.ndarray,
        reference: float,
    ) -> None:
        known = np.vstack([pool.costs[pool.feasible()], proven])
        self.is_hopeless = not len(known)
        known = pool.costs if self.is_hopeless else known
        ends = np.vstack([known[worthwhile(known)], proven[worthwhile(proven)]])
        self._ideal, typical = ends.min(axis=0), spread(runs.costs)
        if len(typical) == 1:
            self._span, self._floor = typical, np.array([-np.inf])
            corner = np.maximum(REFERENCE, self.scaled(proven).max(axis=0, initial=0))
        else:
            self._span = np.maximum(np.ptp(ends, axis=0), _NARROWEST_FRONT * typical)
            self._floor = np.maximum(self.scaled(floors), -_PAST_IDEAL)
            corner = np.full(len(typical), reference)
        self._region = OpenRegion(corner).without(self.scaled(proven))
        self.hypervolume = volume(self.scaled(proven), corner)

    def __call__(self, costs: np.ndarray, std: np.ndarray) -> np.ndarray:
        return self._region.expected_improvement(self.scaled(costs), std / self._span, self._floor)

    def after(self, costs: np.ndarray) -> "ExpectedHypervolumeImprovement":
        """Return the EHVI once these costs have been reached too."""
        later = copy(self)
        later._region = self._region.without(self.scaled(costs))
        return later

    def scaled(self, costs: np.ndarray) -> np.ndarray:
        return np.asarray((costs - self._ideal) / self._span)


class KrigingBeliever:
    """Chooses a batch one design at a time. Those chosen or awaited count at their predictions.

    Parameters
    ----------
    ehvi : ExpectedHypervolumeImprovement
        Over the runs so far.
    runs : Assessed
        Every design that has been run or planned.
    apart : float
        The distance below which a design counts as a repeat.
    exploration : float
        The share of the objectives' standard deviations that counts.
    caution : float
        Standard deviations that each limit is taken to be nearer.
    """

    def __init__(
        self,
        ehvi: ExpectedHypervolumeImprovement,
        runs: Assessed,
        apart: float,
        exploration: float,
        caution: float,
    ) -> None:
        self._ehvi = self._believed_ehvi = ehvi
        self._runs, self._believed = runs.points, runs[:0]
        self._apart, self._exploration, self._caution = apart, exploration, caution

    def believing(self, picks: Assessed) -> "KrigingBeliever":
        """Return a believer that counts `picks` as run too."""
        later = copy(self)
        later._believed = self._believed + picks
        later._believed_ehvi = self._believed_ehvi.after(picks.costs)
        return later

    def rank(self, pool: Assessed, n: int) -> list[np.ndarray]:
        """Return the rows, best first, for each of up to `n` picks, given the picks before it."""
        believer, rankings = self, []
        for _ in range(n):
            gaps = cdist(pool.points, believer._believed.points).min(axis=1, initial=np.inf)
            rows = np.flatnonzero(np.minimum(gaps, pool.nearest_run) >= self._apart)
            if not len(rows):
                break
            rankings.append(rows[np.argsort(-believer._log_scores(pool)[rows], kind="stable")])
            believer = believer.believing(pool[rankings[-1][:1]])
        return rankings

    def promise(self, picks: Assessed) -> float:
        """Return the EHVI of a batch, as a share of the hypervolume so far."""
        ehvi, total = self._believed_ehvi, 0.0
        for pick in (picks[[row]] for row in range(len(picks))):
            total += float(np.exp(pick.log_chance()[0]) * ehvi(pick.costs, pick.std)[0])
            ehvi = ehvi.after(pick.costs)
        return total / ehvi.hypervolume if ehvi.hypervolume else np.inf

    def _log_scores(self, pool: Assessed) -> np.ndarray:
        believed, share = self._believed, np.ones(len(pool))
        for point in believed.points:
            share *= std_left(pool.points, point, self._runs)
        if self._ehvi.is_hopeless:
            return np.asarray(np.log(share + _TINY) + pool.log_chance())
        std = self._exploration * share[:, None] * pool.std
        gain = self._believed_ehvi(pool.costs, std)
        if len(believed):
            # The pick that took a design's gain may prove infeasible. Without this credit, each
            # pick would have to be bolder than the last.
            rival = cdist(*map(self._ehvi.scaled, (pool.costs, believed.costs))).argmin(axis=1)
            risk = -np.expm1(believed.log_chance())[rival]
            gain += risk * share * (self._ehvi(pool.costs, std) - gain).clip(0)
        # Where nothing is to be gained, the least known design is the most useful.
        gain += 1e-30 * pool.nearest_run * share
        # Surfaces are too hopeful just where a search takes them, so the chance is squared.
        return np.asarray(np.log(gain + _TINY) + pool.log_chance(self._caution, power=2))


def std_left(points: np.ndarray, new: np.ndarray, done: np.ndarray) -> np.ndarray:
    """Return the share of each point's standard deviation that remains once `new` has been run.

    A run informs about as far as the nearest earlier run is from it.
    """
    gaps = np.linalg.norm(done - new, axis=1)
    reach = gaps[gaps > 0].min(initial=1.0)
    return np.asarray(np.sqrt(-np.expm1(-((points - new) ** 2).sum(axis=1) / reach**2)))
