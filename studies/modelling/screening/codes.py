"""Step 1: the numbers that a program writes in place of a result."""

import re
from collections.abc import Collection

import numpy as np
from scipy.spatial import KDTree

from .neighbours import Designs, scaled

IMPOSSIBLE = 1e20  # no result of a heat exchanger is as large, in any unit
LARGE, APART = 1e6, 1e4  # nor is one this large, and this many times the next smaller one
ROUNDOFF = 1e-12  # what is left of a difference that should be 0
_NINES = re.compile(r"9{3,}|99925|8{4,}|7{4,}|32768|2147483647")
_FAR = 20  # times the largest other value; a run of nines need only be twice as large
_FEWEST_OTHERS = 5  # from which the trend of the other runs is known


def find_codes(x: np.ndarray, values: np.ndarray, declared: Collection[float]) -> np.ndarray:
    """Mark the cells of `values` (runs, outputs) that are declared, impossible, or a code."""
    is_code = is_declared(values, declared)
    for column, y in enumerate(np.where(is_code, np.nan, values).T):
        is_code[:, column] |= _is_impossible(y)
    is_everywhere = _is_everywhere(values)
    for column, y in enumerate(values.T):
        rows = np.flatnonzero(~is_code.any(axis=1) & np.isfinite(y))
        is_code[rows, column] = _is_standard_code(y[rows], is_everywhere[rows])
        rows = rows[~is_code[rows, column]]
        if len(np.unique(y[rows][y[rows] < 0])) == 1:
            # The only negative value, again and again: -1 after a change of unit.
            is_code[rows, column] = find_possible_codes(x[rows], y[rows]) & (y[rows] < 0)
    is_zero = find_zeros(x, values)
    is_other = ~is_zero & ~is_code.any(axis=1) & np.isfinite(_varying(values)).all(axis=1)
    rows = is_zero | is_other
    if is_zero.any() and _zeros_are_far(x[rows], _varying(values)[rows], is_zero[rows]):
        is_code |= is_zero[:, None] & (values == 0)
    return np.asarray(is_code)


def find_zeros(x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Mark the runs with 0 in every output, unless a variable of 0 explains it: no flow."""
    rows = _is_everywhere(values) & (_varying(values) == 0).any(axis=1)
    is_cause = (x[rows] == 0).all(axis=0) & (x[~rows] != 0).all(axis=0)
    return np.asarray(rows & ~is_cause.any())


def is_declared(values: np.ndarray, declared: Collection[float]) -> np.ndarray:
    """Mark the values that the user gave as `failure_values`, also in single precision."""
    return np.asarray(np.isclose(values[..., None], list(declared), rtol=1e-7, atol=0).any(axis=-1))


def find_possible_codes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Mark a value at an end of the range that could be a code, or the far side of a real step.

    Several designs give exactly this value, and the others do not come near it. It is 0, or has
    another sign or size than they have.
    """
    is_possible = np.zeros(len(y), dtype=bool)
    for value in (y.min(), y.max()):
        rows, others = y == value, y[y != value]
        if len(np.unique(others)) < _FEWEST_OTHERS or len(Designs(x[rows])) == 1:
            continue
        is_odd = (value * others <= 0).all() or abs(value) > _FAR * np.abs(others).max()
        if (is_odd or _is_standard(value)) and not _is_approached(x, y, rows):
            is_possible |= rows
    return is_possible


def _is_impossible(y: np.ndarray) -> np.ndarray:
    size = np.abs(y)
    levels = np.unique(size[size > ROUNDOFF])
    is_apart = (levels[1:] >= LARGE) & (levels[1:] >= APART * levels[:-1])
    # Beneath a penalty there are real results, and not just one that happens to be minute.
    is_apart &= (np.arange(len(is_apart)) > 0) | (levels[1:] > LARGE**2)
    return np.asarray(size >= levels[1:][is_apart].min(initial=IMPOSSIBLE))


def _varying(values: np.ndarray) -> np.ndarray:
    return np.asarray(values[:, np.fmax.reduce(values) > np.fmin.reduce(values)])


def _is_everywhere(values: np.ndarray) -> np.ndarray:
    """Mark the runs that have one and the same number in several outputs, and no other.

    Outputs that are constant, or one output under two names, are no evidence.
    """
    values = _varying(values)
    largest = np.fmax.reduce(values, axis=1, initial=-np.inf, keepdims=True)
    is_same = (values == largest) | np.isnan(values)
    is_everywhere = is_same.all(axis=1) & (np.isfinite(values).sum(axis=1) > 1)
    return np.asarray(is_everywhere & ~is_same.all())


def _digits(value: float) -> str:
    return f"{abs(value):.9e}".partition("e")[0].replace(".", "").rstrip("0")


def _is_standard(value: float) -> bool:
    """Tell whether people choose this number for a code: -1, -999, 9999.9, 1e6, -999.25."""
    is_round = _digits(value) == "1" or bool(_NINES.fullmatch(_digits(value)))
    return is_round and (value <= -1 or value >= 999)


def _is_standard_code(y: np.ndarray, is_everywhere: np.ndarray) -> np.ndarray:
    """Mark the standard codes that lie far from all other values."""
    standard = [value for value in np.unique(y).tolist() if _is_standard(value)]
    is_code, is_real = np.zeros(len(y), dtype=bool), np.isfinite(y) & ~np.isin(y, standard)
    for value in sorted(standard, key=abs):
        rows, others = y == value, np.unique(y[is_real])
        is_sure = _digits(value) != "1" or is_everywhere[rows].all()
        is_far = len(others) > 1 and abs(value) > (2 if is_sure else _FAR) * np.abs(others).max()
        if value < 0 and len(others) > 1 and others[0] >= 0:
            # A single -1 may be a rounded result, and so may any among small whole numbers.
            is_next = others[0] <= 1 and value == -1 and (others % 1 == 0).all()
            is_far = is_far or ((is_sure or rows.sum() > 1) and not is_next)
        is_code |= rows & is_far
        is_real |= rows & (not is_far)
    return is_code


def _zeros_are_far(x: np.ndarray, values: np.ndarray, rows: np.ndarray) -> bool:
    """Tell whether the other runs keep away from 0, as they would not before a common onset."""
    sizes = np.sort(np.abs(values[~rows]), axis=0)
    if len(sizes) < max(_FEWEST_OTHERS, x.shape[1] + 2):
        return False
    nearest = sizes[: max(_FEWEST_OTHERS, len(sizes) // 4)]
    is_gap = (sizes[0] > 2 * np.ptp(nearest, axis=0)).all()
    return bool(is_gap or not all(_is_approached(x, y, rows) for y in np.nan_to_num(values).T))


def _is_approached(x: np.ndarray, y: np.ndarray, rows: np.ndarray) -> bool:
    """Tell whether the rows lie where the other runs come nearest to their common value.

    A plane says so for a region at one side, and the nearest runs for one of any other shape.
    A value that is further from them than their whole range is approached nowhere.
    """
    u, gaps = scaled(x), np.abs(y[~rows] - y[rows][0])
    terms = u - u[~rows].mean(axis=0)
    slopes = np.linalg.lstsq(terms[~rows], gaps - gaps.mean())[0]
    by_plane = gaps.mean() + np.median(terms[rows] @ slopes)
    by_nearest = np.median(gaps[KDTree(u[~rows]).query(u[rows])[1]])
    is_within_reach = gaps.min() <= np.ptp(gaps)
    return bool(is_within_reach and min(by_plane, by_nearest) <= np.quantile(gaps, 1 / 3))
