"""Designs in a region that random draws seldom or never hit, such as the plane a + b + c == 1.

Points are projected onto the rules, and then spread by an ensemble of Metropolis chains. Half of
the moves change one variable. The others follow the difference between two chains, as in
differential evolution, which suits a region that is thin in any direction.
"""

from functools import cached_property
from typing import Any

import numpy as np

from doe.projection import project, settle
from doe.region import Region

_PROBES, _PROBE_SIZE = 5, 20_000
_CHAINS = 400
_STARTS = (400, 4000)
_STEPS_PER_VARIABLE = 40  # before the chains are used
_FURTHER_STEPS = 12  # from the chains to fresh designs
_ROUNDED_STEPS = 6
_BISECTIONS = 12


class Sampler:
    """Draws and repairs points. What it caches has a seed of its own, so calls are independent."""

    def __init__(self, region: Region) -> None:
        self._region = region
        self._has_equality = bool(region.is_equality.any())

    @cached_property
    def _hits(self) -> tuple[np.ndarray, float]:
        region, rng = self._region, np.random.default_rng(0)
        found, drawn = np.empty((0, len(region.names))), 0
        for size in (2 * _CHAINS, *[_PROBE_SIZE] * _PROBES):
            if len(found) < _CHAINS and not region.has_continuous_equality:
                points = region.from_unit(rng.random((size, len(region.names))))
                found, drawn = np.vstack([found, points[region.allows(points)]]), drawn + size
        return found[:_CHAINS], len(found) / max(drawn, 1)

    @property
    def share(self) -> float:
        """The estimated share of random draws that meet the rules."""
        return self._hits[1]

    @cached_property
    def _chains(self) -> np.ndarray:
        """Points all over the region. Raises InputError if none is found."""
        region, rng = self._region, np.random.default_rng(1)
        found = self._hits[0]
        if len(found) == _CHAINS:
            return found
        was_met: Any = False
        for size in _STARTS:
            if len(found) < _CHAINS // 10:
                drawn = region.from_unit(rng.random((size, len(region.names))))
                points = self._projected(drawn)
                found = np.vstack([found, points[region.allows(points)]])
                both = np.vstack([drawn, points])
                was_met |= (region.margins(region.columns(both), len(both)) <= 0).any(axis=0)
        if not len(found):
            raise region.refusal(was_met)
        chains = found[np.arange(_CHAINS) % len(found)]
        for _ in range(4):  # the differences come from chains that are better spread each time
            chains = self._walk(chains, chains, _STEPS_PER_VARIABLE * len(region.names) // 4, rng)
        return chains

    def walk(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Return `n` points that are close to uniform over the region."""
        chains = self._chains
        start = chains[rng.permutation(max(n, len(chains)))[:n] % len(chains)]
        return self._walk(start, chains, _FURTHER_STEPS, rng)

    def _walk(
        self, start: np.ndarray, others: np.ndarray, steps: int, rng: np.random.Generator
    ) -> np.ndarray:
        region = self._region
        points, unit, guides = start.copy(), region.to_unit(start), region.to_unit(others)
        for left in reversed(range(steps)):
            proposed = unit + _moves(len(unit), guides, rng)
            # Rounding along an equality is slow, so until the end its chains ignore the steps.
            is_design = not self._has_equality or left < _ROUNDED_STEPS
            if self._has_equality:
                trial = region.from_unit(proposed, relaxed=True)
                trial, is_met = project(region, trial, region.is_number, True, iterations=8)
                proposed = region.to_unit(trial)
                rows = np.flatnonzero(is_met & self._is_inside(proposed))
                trial = trial[rows]
                if is_design:
                    trial = np.clip(trial, region.low, region.high)
                    trial = settle(region, trial, ~region.is_continuous)
            else:
                rows = np.flatnonzero(self._is_inside(proposed))
                trial = region.from_unit(proposed[rows])
            is_allowed = region.allows(trial)
            rows = rows[is_allowed]
            unit[rows] = proposed[rows]
            if is_design:
                points[rows] = trial[is_allowed]
        if region.has_continuous_equality:
            rounded = settle(region, points, region.is_continuous)
            points = np.where(region.allows(rounded)[:, None], rounded, points)
        return points

    @staticmethod
    def _is_inside(unit: np.ndarray) -> np.ndarray:
        return np.asarray(((unit >= 0) & (unit <= 1)).all(axis=1))

    def _projected(self, points: np.ndarray) -> np.ndarray:
        region = self._region
        moved, is_met = project(region, points, region.is_number)
        result = points.copy()
        result[is_met] = settle(region, moved[is_met], region.is_number)
        return result

    def repair(self, points: np.ndarray) -> np.ndarray:
        """Return points near `points` that meet the rules. Those that already do stay."""
        region, points = self._region, points.copy()
        rows = np.flatnonzero(~region.allows(points))
        moved = self._projected(points[rows])
        if (is_left := ~region.allows(moved)).any():
            moved[is_left] = self._from_inside(points[rows[is_left]])
        points[rows] = moved
        return points

    def _from_inside(self, points: np.ndarray) -> np.ndarray:
        """Go from the nearest known point toward each point, as far as the rules allow."""
        from scipy.spatial import KDTree

        region, chains = self._region, self._chains
        target = region.to_unit(points)
        weights = np.where(region.is_number, 1, 100)  # another name is the last resort
        best = chains[KDTree(region.to_unit(chains) * weights).query(target * weights)[1]]
        for halvings in range(1, _BISECTIONS):
            unit = region.to_unit(best)
            trial = region.from_unit(unit + (target - unit) * max(0.5**halvings, 0.05))
            if self._has_equality:
                trial = self._projected(trial)
            best = np.where(region.allows(trial)[:, None], trial, best)
        return best


def _moves(n: int, guides: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return symmetric random moves in the unit cube, of sizes that span a few decades."""
    first, second = rng.integers(len(guides), size=(2, n))
    moves = (guides[first] - guides[second]) * 10 ** rng.uniform(-1.2, 0, (n, 1))
    single = np.flatnonzero(rng.random(n) < 0.5)
    moves[single] = 0
    sizes = rng.standard_normal(len(single)) * 10 ** rng.uniform(-2, 0, len(single))
    moves[single, rng.integers(guides.shape[1], size=len(single))] = sizes
    return np.asarray(moves)
