"""Steps 2 and 3: which runs the held-out test flags, and what becomes of them."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import t as student

from .codes import ROUNDOFF
from .held_out import ALIKE, FEWEST_RUNS, HeldOut, held_out, spans_decades
from .neighbours import AROUND, Designs

_SIGNIFICANCE = 1e-4  # of Student's t, for each run
_NEXT = 2  # the nearest designs, which can confirm a run
_HUNDREDFOLD = 100
_FEWEST_JUDGES = 5  # runs in the fit, on whose word another can be left out


def find_outliers(
    x: np.ndarray, y: np.ndarray, noise: np.ndarray, is_copy: np.ndarray
) -> Iterator[tuple[int, float, str, bool]]:
    """Yield the row of each run to name, its prediction, its kind, and whether it is left out."""
    if len(y) <= FEWEST_RUNS or not np.ptp(y):
        return
    designs = Designs(x)
    test = held_out(x, y, noise, is_copy, designs)
    errors, scores = test.errors()
    is_off = scores > student.isf(_SIGNIFICANCE, test.in_fit.sum() - 1)
    is_flagged = is_off.any(axis=0)
    # Modest errors side by side are a feature that the surface misses. Wild ones hide nothing.
    is_tame = ~is_flagged | ((2 * np.abs(errors[0]) < np.abs(test.mean)) & ~is_copy)
    for row in np.flatnonzero(is_flagged).tolist():
        near, repeats = designs.neighbours(row, AROUND), designs.repeats(row)
        usual = np.abs(errors[:, near[is_tame[near]]]).max(axis=1, initial=0)
        # The smaller a difference is beside the output's range, the more it must stand out.
        least = np.maximum(ALIKE * usual, [np.sqrt(usual[0] * np.ptp(y[test.in_fit])), 0])
        if not (is_off[:, row] & (np.abs(errors[:, row]) > least)).any():
            continue
        expected, is_gross = float(test.mean[row]), _is_hundredfold(test, row, near)
        agrees = _agrees(errors, is_flagged, row) | (y == y[row])
        agrees[near] &= ~is_copy[near]
        is_supported = agrees[designs.neighbours(row, _NEXT)].any()
        if is_gross or (y[test.in_fit] * y[row] < 0).all():
            is_confirmed = is_supported and _is_no_chance(designs, row, near, agrees[near])
        else:  # on a plateau, any run around will do
            is_confirmed = is_supported or (y[row] and (agrees & (y == y[row]))[near].any())
        if is_confirmed or agrees[repeats].any():
            if is_gross or (_is_striking(y[row], expected) and agrees[near].sum() <= _NEXT):
                yield row, expected, "confirmed", False
        else:
            is_contradicted = not is_flagged[repeats].all()
            yield row, expected, "outlier", bool(is_contradicted or (is_gross and not is_supported))


def _agrees(errors: np.ndarray, is_flagged: np.ndarray, row: int) -> np.ndarray:
    """Mark the runs that are off in the same way as this one.

    One that is clearly off may be less so, as the flank of a peak is beside its top.
    """
    shares = errors[0] / errors[0, row]
    least = np.where(is_flagged, 1 / ALIKE**2, 1 / ALIKE)
    is_same_ratio = np.abs(errors[1] - errors[1, row]) < np.log(ALIKE**2)
    return np.asarray((shares > least) & (shares < ALIKE**2) & is_same_ratio)


def _is_no_chance(designs: Designs, row: int, near: np.ndarray, agrees: np.ndarray) -> bool:
    """Tell whether most runs around agree, or one far nearer than the rest.

    Two typos in a table are soon neighbours, and must not pass for a thousandfold peak.
    """
    distances = designs.distances(row, near)
    is_beside = ALIKE * distances[agrees].min() < distances[~agrees].min(initial=np.inf)
    return bool(is_beside or 2 * agrees.sum() >= len(near))


def _is_striking(value: float, expected: float) -> bool:
    """Tell whether a value could be a slip of the sign or of the decimal point."""
    return bool(value and expected and not 1 / (2 * ALIKE) < value / expected < 2 * ALIKE)


def _is_hundredfold(test: HeldOut, row: int, near: np.ndarray) -> bool:
    """Tell whether a value is a hundredfold off, where the runs around it agree on the size.

    Near an onset, a pole or a change of sign any ratio is natural, and so is that of a 0.
    """
    value, fitted = abs(test.y[row]), np.abs(test.y[test.in_fit])
    is_roundoff = fitted.max() < ROUNDOFF or value < ROUNDOFF * fitted.max()
    if len(fitted) < _FEWEST_JUDGES or is_roundoff or spans_decades(fitted):
        return False
    around = near[test.in_fit[near]]
    may_vanish = abs(test.mean[row]) < ALIKE**2 * test.std[row] or 2 * len(around) <= len(near)
    if value < abs(test.mean[row]) and may_vanish:
        return False
    sizes = np.r_[test.y[around], test.mean[row]] * np.sign(test.mean[row])
    if (sizes <= 0).any() or not len(around):
        return bool(np.median(fitted) > ROUNDOFF and value > _HUNDREDFOLD * fitted.max())
    ratios = np.log(value / sizes)
    return bool(
        abs(ratios[-1]) > max(np.log(_HUNDREDFOLD), np.ptp(ratios))
        and (ratios * np.sign(ratios[-1]) > np.log(_HUNDREDFOLD) / 2).all()
    )
