"""Equations that are solved for many designs at once, each on its own."""

from collections.abc import Callable

import numpy as np

from thermal.correlations import Values

_ROOT_ROUNDS = 60
_ROOT_TOLERANCE = 1e-10
_MEMORY = 4  # earlier rounds that Anderson's method draws on


def root(
    function: Callable[[Values], Values], old: Values, new: Values, f_old: Values, f_new: Values
) -> Values:
    """Close in on a root between two points by the Illinois method, each design on its own.

    scipy's ``find_root`` hands over only the unsettled designs, which a model cannot take.
    """
    tolerance = _ROOT_TOLERANCE * np.abs(f_new - f_old)
    for _ in range(_ROOT_ROUNDS):
        moving = (f_old * f_new <= 0) & (np.abs(f_new) > tolerance)
        if not moving.any():
            break
        trial = np.where(moving, new - f_new * (new - old) / (f_new - f_old), new)
        f_trial = np.where(moving, function(trial), f_new)
        crossed = f_trial * f_new < 0
        old, f_old = np.where(crossed, new, old), np.where(crossed, f_new, f_old / 2)
        new, f_new = trial, f_trial
    return new


class Anderson:
    """Anderson's acceleration of a fixed-point iteration, for each design (column) on its own."""

    def __init__(self) -> None:
        self.images: list[np.ndarray] = []
        self.changes: list[np.ndarray] = []

    def next(self, image: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Mix the latest results so that their weighted ``change`` from the guesses is least."""
        change = np.nan_to_num(change)
        self.images = [*self.images[-_MEMORY:], image]
        self.changes = [*self.changes[-_MEMORY:], change]
        if len(self.changes) == 1:
            return self.images[-1]
        differences = np.diff(self.changes, axis=0).transpose(2, 0, 1)
        normal = differences @ differences.transpose(0, 2, 1)
        normal += (1e-6 * normal + 1e-30) * np.eye(normal.shape[1])
        weights = np.linalg.solve(normal, differences @ change.T[..., None])[..., 0]
        return self.images[-1] - np.einsum("dk,kud->ud", weights, np.diff(self.images, axis=0))


class Bracket:
    """Keeps one unknown of such an iteration between values known to be too low and too high."""

    def __init__(self) -> None:
        self.low: Values = -np.inf
        self.high: Values = np.inf

    def keep(self, now: Values, better: Values, proposed: Values, doubt: Values) -> Values:
        """Return ``proposed`` if it is safe. A move within a few ``doubt`` may be the wrong way."""
        move = np.where(np.abs(better - now) > 3 * doubt, better - now, 0)
        self.low, self.high = np.where(move > 0, now, self.low), np.where(move < 0, now, self.high)
        # An end that the move contradicts was set while the other unknowns were still wrong.
        is_stale = self.high - self.low < np.abs(move) / 100
        self.low = np.where(is_stale & (move < 0), -np.inf, self.low)
        self.high = np.where(is_stale & (move > 0), np.inf, self.high)
        inside = [(self.low < each) & (each < self.high) for each in (proposed, better)]
        middle = (self.low + self.high) / 2
        return np.select([*inside, np.isfinite(middle)], [proposed, better, middle], better)
