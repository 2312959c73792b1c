"""The held-out test: each run against a Kriging that neither it nor any odd run has shaped."""

from typing import NamedTuple

import numpy as np
from scipy.stats import iqr, norm

from surrogates import Kriging
from surrogates.hints import with_run_noise

from .codes import APART, LARGE, ROUNDOFF
from .neighbours import AROUND, Designs, scaled

FEWEST_RUNS = 3  # to which a surface is fitted
ALIKE = 3.0  # errors within this factor are alike
_MOST_FITS, _SETTLED = 4, 0.005  # it ends sooner if less than this share of the runs change sides
_REWEIGHTINGS, _RIDGE = 10, 0.01  # of the robust plane
_CUTOFF = 6.0  # median errors, beyond which a run has no weight in it
_ODD = 3.0  # standard deviations off, from which a run is kept out of the fit
_LEAST_ERROR = 0.02  # of the output's range: a smaller error cannot mislead
_LEAST_RATIO = 2.0  # nor can a smaller ratio, among values that are all that small


class HeldOut(NamedTuple):
    """Each run's value and its prediction from the others. Those `in_fit` shaped the surface."""

    y: np.ndarray
    mean: np.ndarray
    std: np.ndarray
    in_fit: np.ndarray

    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the errors, and the same in standard deviations where they are large enough.

        Each has two rows: differences, and logarithms of ratios. Only these show that a small
        value is tenfold off. They are 0 unless the output keeps one sign.
        """
        fitted = self.y[self.in_fit]
        differences, ratios = self.y - self.mean, np.zeros(len(self.y))
        std = self.std + ROUNDOFF * np.abs(fitted).max()
        if (fitted * fitted[0] > 0).all():
            # A ratio to a prediction that has itself fallen towards 0 says nothing.
            is_known = self.mean * np.sign(fitted[0]) > np.abs(fitted).min() / _LEAST_RATIO
            ratios[is_known] = np.log(np.maximum(self.y[is_known] / self.mean[is_known], ROUNDOFF))
        sizes = [
            np.where(np.abs(differences) > _LEAST_ERROR * np.ptp(fitted), differences, 0),
            np.where(np.abs(ratios) > np.log(_LEAST_RATIO), ratios * self.mean, 0),
        ]
        return np.array([differences, ratios]), np.abs(sizes) / np.where(std > 0, std, ROUNDOFF)


def held_out(
    x: np.ndarray, y: np.ndarray, noise: np.ndarray, is_copy: np.ndarray, designs: Designs
) -> HeldOut:
    """Predict every run from the others, with the odd ones kept out of the fit.

    One wild value ruins a Kriging, and several hide each other. So the first fit lacks those that
    stand off a robust plane. Runs that it predicts well then come back, as do those that agree with
    each other, and the worst of the rest leave, until nothing changes.
    """
    sizes = np.sort(np.abs(y))
    # Runs that diverged may be the majority, and would then carry the plane away.
    is_plain = np.abs(y) <= max(LARGE, sizes[FEWEST_RUNS - 1] * APART)
    in_fit = is_plain & ~is_copy if (is_plain & ~is_copy).sum() >= FEWEST_RUNS else is_plain
    in_fit[in_fit] = _near_plane(x[in_fit], y[in_fit])
    fewest = max(FEWEST_RUNS, in_fit.sum() / 2)
    for _ in range(_MOST_FITS):
        test = _predict(x, y, noise, in_fit)
        scores = test.errors()[1].max(axis=0)
        # A wild run in the fit widens every band, which the median error reveals.
        ratios = np.abs(y - test.mean)[in_fit] / np.where(test.std > 0, test.std, np.inf)[in_fit]
        typical = min(np.median(ratios) / norm.ppf(0.75), 1)
        limit = max(_ODD * typical, scores[in_fit].max() / 2)
        in_fit = np.where(in_fit, scores <= limit, (scores <= _ODD) & ~is_copy)
        in_fit |= _is_region(test, designs, ~in_fit & ~test.in_fit & ~is_copy)
        # In a large table, a few runs always come and go by chance.
        if np.mean(in_fit != test.in_fit) < _SETTLED or in_fit.sum() < fewest:
            break
    return test


def _is_region(test: HeldOut, designs: Designs, is_out: np.ndarray) -> np.ndarray:
    """Mark the runs outside the fit that half of those around agree with: a feature to be learnt.

    Values far larger than the others stay out, as they would flatten the rest of the surface.
    """
    errors, is_region = test.y - test.mean, np.zeros(len(is_out), dtype=bool)
    is_modest = np.abs(test.y) < ALIKE**2 * np.abs(test.y[test.in_fit]).max()
    for row in np.flatnonzero(is_out & is_modest).tolist():
        near = np.r_[designs.repeats(row), designs.neighbours(row, AROUND)]
        shares = errors[near[is_out[near]]] / errors[row]
        is_region[row] = ((shares > 1 / ALIKE) & (shares < ALIKE)).sum() >= AROUND / 2
    return is_region


def _predict(x: np.ndarray, y: np.ndarray, noise: np.ndarray, in_fit: np.ndarray) -> HeldOut:
    surface = with_run_noise(Kriging(), noise[in_fit]) if noise[in_fit].all() else Kriging()
    surface.fit(x[in_fit], y[in_fit])
    mean, std = np.empty((2, len(y)))
    mean[in_fit], std[in_fit] = surface.leave_one_out()
    if not in_fit.all():
        mean[~in_fit], std[~in_fit] = surface.predict(x[~in_fit], return_std=True)
    # No run passes a floor or a ceiling, which a smooth surface does.
    low = y.min() if (y == y.min()).sum() > 1 else -np.inf
    high = y.max() if (y == y.max()).sum() > 1 else np.inf
    mean = mean.clip(low, high)
    # How far the output goes on beyond the values that it was fitted to is only a guess.
    beyond = mean - mean.clip(y[in_fit].min(), y[in_fit].max())
    return HeldOut(y, mean, np.maximum(np.hypot(std, beyond / _ODD), noise), in_fit)


def _near_plane(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Mark the runs on a plateau, and those near a plane or a power law through the others."""
    levels, counts = np.unique(y, return_counts=True)
    is_near = (y == levels[counts.argmax()]) & (counts.max() > max(FEWEST_RUNS, len(y) / 4))
    if (~is_near).sum() <= FEWEST_RUNS:
        return is_near if is_near.sum() > FEWEST_RUNS else np.ones(len(y), dtype=bool)
    x, y = x[~is_near], y[~is_near]
    errors, cutoff = _plane_errors(scaled(x), y, _LEAST_ERROR * iqr(y))
    sizes = y * np.sign(np.median(y))
    if np.mean(sizes > 0) > 2 / 3:
        is_steep = sizes.min() > 0 and spans_decades(sizes)
        sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min() / LARGE)
        logs = np.log(x, where=(x > 0).all(axis=0), out=x.copy())
        least = _LEAST_ERROR * np.ptp(np.log(sizes))
        ratios, limit = _plane_errors(scaled(logs), np.log(sizes), least)
        if is_steep or limit <= least or np.median(ratios * sizes) < np.median(errors):
            errors, cutoff = ratios, limit
    is_near[~is_near] = errors <= max(cutoff, np.sort(errors)[FEWEST_RUNS - 1])
    return np.asarray(is_near)


def spans_decades(sizes: np.ndarray) -> bool:
    """Tell whether even the middle half of the values runs over decades, as a tail does."""
    low, high = np.quantile(sizes, [1 / 4, 3 / 4])
    return bool(high > APART * low > 0)


def _plane_errors(u: np.ndarray, y: np.ndarray, least: float) -> tuple[np.ndarray, float]:
    """Return each run's distance from a plane through the others, and the most that is usual.

    The weights are Tukey's biweight. A start from the median resists wild runs, and one from
    least squares finds the slopes that only a few runs show. The plane that holds more runs wins.
    """
    terms = np.column_stack([np.ones(len(u)), u - u.mean(axis=0)])
    ridge = np.diag(np.r_[0, np.full(u.shape[1], _RIDGE)])
    y, found = y - np.median(y), []

    def cutoff_of(errors: np.ndarray) -> float:
        return float(max(_CUTOFF * np.median(errors), least))

    for errors in (np.abs(y), np.zeros(len(y))):
        for _ in range(_REWEIGHTINGS):
            cutoff = cutoff_of(errors) or np.finfo(float).tiny
            weighted = terms.T * (1 - (np.minimum(errors, cutoff) / cutoff) ** 2) ** 2
            gains = np.linalg.solve(weighted @ terms + ridge, weighted)
            leverage = np.einsum("ij,ji->i", terms, gains)
            errors = np.abs(y - terms @ (gains @ y)) / np.maximum(1 - leverage, ROUNDOFF)
        found.append(errors)
    cutoff = min(map(cutoff_of, found))
    return max(found, key=lambda errors: (errors <= cutoff).sum()), cutoff
