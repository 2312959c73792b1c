"""Failure codes and penalty values: numbers that a program writes in place of a result."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .coordinates import Coordinates
from .trends import unless_power_law

_DECADES_APART = 4  # between the largest real value and a penalty that is not repeated
_MOST_CODES = 6  # different ones in one output


class Flag(NamedTuple):
    kind: str
    certain: bool
    expected: float = math.nan


class _Repeated(NamedTuple):
    """A value that may be a code, the rows that hold it, and the sorted values of the others."""

    value: float
    rows: np.ndarray
    designs: int
    others: np.ndarray


def find_codes(
    points: Coordinates, values: np.ndarray, named: Collection[float]
) -> dict[tuple[int, int], Flag]:
    """Flag the codes and penalties among `values` (runs, outputs), by row and column."""
    flags: dict[tuple[int, int], Flag] = {}
    left = values.copy()

    def mark(rows: np.ndarray, column: int, flag: Flag) -> None:
        flags.update({(row, column): flag for row in np.flatnonzero(rows).tolist()})
        if flag.certain:
            left[rows, column] = np.nan

    for column, y in enumerate(left.T):
        for code in named:
            mark(np.isclose(y, code, rtol=1e-7, atol=0), column, Flag("failure code", True))
        for find in (_is_huge, partial(_is_diverged, points)):
            is_far = unless_power_law(points, y, find(_without_roundoff(y)))
            mark(is_far, column, Flag("penalty", True))
        y[:] = near_zero_as_zero(y)
    designs = points.linear @ np.sqrt(np.arange(2, points.linear.shape[1] + 2) + np.pi)
    known = left.copy()
    for column in range(known.shape[1]):
        mark(_is_leftover(points, known, column, designs), column, Flag("failure code", True))
    known = left.copy()
    for column, y in enumerate(known.T):
        for each in _repeated(y, designs):
            evidence = _Evidence(each, column, known, points)
            if (is_certain := _judge(evidence)) is not None:
                # Values that are only near 0 were computed, and so may be right.
                is_written = len(np.unique(values[each.rows, column])) == 1
                mark(each.rows, column, Flag(evidence.kind, bool(is_certain and is_written)))
    # A code that is plain in one output is one in the run's other outputs too.
    for (row, column), flag in list(flags.items()):
        if flag.certain:
            for other in np.flatnonzero(left[row] == values[row, column]).tolist():
                flags[row, other] = flag
    return flags


def near_zero_as_zero(y: np.ndarray) -> np.ndarray:
    """Set to 0 the stray values that lie many empty decades beneath the rest."""
    y = _without_roundoff(y)
    sizes = np.unique(np.abs(y[np.abs(y) > 0]))
    logs = np.log10(sizes)
    for index in np.flatnonzero(np.diff(logs) >= _DECADES_APART)[-1:].tolist():
        is_stray = index < 2 or logs[index] - logs[0] > 2
        if is_stray and len(logs) - index > 4 and logs[-1] - logs[index + 1] < _DECADES_APART:
            return np.where(np.abs(y) <= sizes[index], 0.0, y)
    return y


def _without_roundoff(y: np.ndarray) -> np.ndarray:
    """Set to 0 what is left of a difference that should be 0. It would pass for the scale of y."""
    largest = np.nanmax(np.abs(y), initial=0)
    return np.where(np.abs(y) < 1e-12 * min(largest, 1e3), 0.0, y) if largest < 1e9 else y


def _is_huge(y: np.ndarray) -> np.ndarray:
    """Mark the values that many empty decades set apart from the rest, however many they are."""
    sizes = np.unique(np.abs(y[np.abs(y) > 0]))
    # No quantity of a heat exchanger is as large as 1e30 in any unit.
    limit = 9e29
    logs = np.log10(sizes[sizes < limit])
    for index in np.flatnonzero(np.diff(logs) >= _DECADES_APART).tolist():
        below, above = logs[: index + 1], logs[index + 1 :]
        is_roundoff = below[-1] < -9 and above[0] < 6
        count = np.count_nonzero(np.abs(y) >= sizes[index + 1])
        is_few = 2 * count < np.count_nonzero(np.abs(y) > 0) and len(below) > 2
        is_level = np.ptp(above[above < above[0] + 2]) < 0.5 and above[0] >= 5.9
        is_apart = above[0] - below[-1] > below[-1] - below[len(below) // 4]
        if is_apart and not is_roundoff and (is_few or (is_level and len(below) > 1)):
            limit = sizes[index + 1]
            break
    return np.asarray(np.abs(y) >= limit)


def _is_diverged(points: Coordinates, y: np.ndarray) -> np.ndarray:
    """Mark values strewn over many decades above a compact rest. They may be most of the runs."""
    none, rows = np.zeros(len(y), dtype=bool), np.flatnonzero(np.abs(y) > 0)
    logs = np.log10(np.unique(np.abs(y[rows])))
    if len(logs) < 5 or logs[-1] - logs[2] < 5:
        return none
    # The likeliest cut into two groups, each spread evenly over its decades.
    below = np.arange(3, len(logs) - 1)
    above, tops = len(logs) - below, logs[below - 1]
    widths, spans = tops - logs[below // 10] + 0.3, logs[-1] - tops
    cut = (below * np.log(below / widths) + above * np.log(above / spans)).argmax()
    is_far = np.abs(y) > 100 * 10 ** tops[cut]
    if widths[cut] > 4 or spans[cut] < max(5, 2 * widths[cut]) or is_far.sum() < 2:
        return none
    # Towards a pole, real values grow with the position, and keep their sign.
    terms = np.column_stack([np.ones(len(y)), points.linear])[is_far]
    sizes, freedom = np.log10(np.abs(y[is_far])), len(terms) - terms.shape[1]
    errors = sizes - terms @ np.linalg.lstsq(terms, sizes)[0]
    is_wild = (
        spans[cut] > 10
        or np.ptp(np.sign(y[is_far])) > 0
        or (freedom > 3 and errors @ errors / freedom > max(1, 0.7 * sizes.var(ddof=1)))
        or (spans[cut] > 7 and _is_scattered(points.take(rows), is_far[rows]))
    )
    return is_far if is_wild else none


def _is_leftover(
    points: Coordinates, values: np.ndarray, column: int, designs: np.ndarray
) -> np.ndarray:
    """Mark an ordinary value that unrelated designs repeat, as from a stale file of results."""
    y, none = values[:, column], np.zeros(len(values), dtype=bool)
    levels, counts = _count_designs(y, designs)
    if len(levels) < 3:
        return none
    index = 1 + int(counts[1:-1].argmax())  # the ends may be a floor and a ceiling
    others, rows = np.delete(counts[1:-1], index - 1), y == levels[index]
    # Designs tie by nature if they share a variable, or lie close and the values are rounded.
    is_rounded = 10 * np.count_nonzero(others > 1) > len(others)
    is_spread = np.ptp(points.linear[rows], axis=0).min() > 0.05 * is_rounded
    if counts[index] < 3 * others.max(initial=1) or not is_spread or not levels[index]:
        return none
    varying = values[:, [len(np.unique(each[~np.isnan(each)])) > 2 for each in values.T]]
    if (varying[rows] == varying[rows][0]).all() and not _columns_equal(varying):
        return rows
    is_odd = counts[index] > 3 and not is_rounded and (levels != levels.round()).any()
    return rows if is_odd and _is_scattered(points, rows) else none


def _count_designs(y: np.ndarray, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct values, and how many different designs give each."""
    is_there = ~np.isnan(y)
    return np.unique(np.unique(y[is_there] + 1j * designs[is_there]).real, return_counts=True)


def is_usual_code(value: float) -> bool:
    """Tell whether people choose this number for a code: 0, -1, 1e6, -999, 9999.9, -999.25."""
    digits = f"{abs(value):.9e}".partition("e")[0].replace(".", "").rstrip("0")
    return bool(re.fullmatch(r"|1|9{2,}|99925|8888+|7777+|32768|2147483647", digits))


def _repeated(y: np.ndarray, designs: np.ndarray) -> Iterator[_Repeated]:
    """Yield the values at the ends of the range that are repeated, or look like codes."""
    levels, counts = _count_designs(y, designs)
    usual = np.median(np.sort(counts)[:-1]) if len(counts) > 1 else 1

    def stands_out(index: int) -> bool:
        return bool(counts[index] > usual) or is_usual_code(levels[index])

    # The smallest real value may repeat as well, so codes end at the widest gap.
    ends: list[int] = []
    for order in (np.arange(len(levels)), np.arange(len(levels))[::-1]):
        for index in order[: min(_MOST_CODES, len(levels) - 1)].tolist():
            is_inner = index != order[0]
            is_code = is_usual_code(levels[index]) or counts[index] > 3 * usual
            if not (is_code if is_inner else stands_out(index)):
                break
            ends.append(index)
    # Among results of both signs, -1 stands out only by coming again and again.
    is_repeated = (counts >= 3) & (counts > 3 * np.sort(counts)[-3:][:1].sum() - 1) & (usual == 1)
    ends += [
        i for i in np.flatnonzero(is_repeated & (levels <= 0)).tolist() if is_usual_code(levels[i])
    ]
    rest = np.delete(levels, ends)
    for index in sorted(set(ends)) if len(rest) else []:
        yield _Repeated(float(levels[index]), y == levels[index], int(counts[index]), rest)


class _Evidence:
    """What speaks for and against one value's being a code."""

    def __init__(
        self, each: _Repeated, column: int, values: np.ndarray, points: Coordinates
    ) -> None:
        self.value, self.rows, self.designs, self.others = each
        self.y, self.points = values[:, column], points
        distances = np.sort(np.abs(self.others - self.value))
        self.gap, self.width = float(distances[0]), float(np.ptp(self.others))
        self.size = abs(self.value) / (np.abs(self.others).max() or math.inf)
        self.is_inside = self.others[0] < self.value < self.others[-1]
        alike = (values[self.rows] == self.value).all(axis=0)
        self.is_shared = alike.sum() > 1 and not _columns_equal(values[:, alike])
        self.is_everywhere = self.is_shared and (alike | np.isnan(values[self.rows]).all(0)).all()
        # The chance of such a gap, if the others came right up to the value as to a plateau.
        near = distances[: max(9, len(distances) // 10)]
        self.chance = (1 - self.gap / near[-1]) ** (len(near) - 1)
        self.is_apart = self.gap > 0.15 * np.median(distances)
        is_whole = bool((self.others == np.round(self.others)).all())
        steps = np.diff(self.others)
        self.is_level = (is_whole and self.gap <= 2) or (
            len(steps) > 0 and self.gap < 1.01 * steps.min() and np.allclose(steps, steps[0])
        )

    @cached_property
    def follows_trend(self) -> bool:
        return _follows_trend(self.points, self.y, self.rows, self.value)

    @cached_property
    def is_scattered(self) -> bool:
        return self.designs > 1 and _is_scattered(self.points, self.rows)

    @property
    def has_one_cause(self) -> bool:
        """Whether the rows share a variable's value, so that ties between them are natural."""
        x = self.points.linear[self.rows]
        return bool((x == x[0]).all(axis=0).any())

    @property
    def kind(self) -> str:
        is_large = self.size > (1 if self.value > 0 else 1e3)
        is_nines = re.fullmatch(r"-?9{2,5}(\.9*)?", f"{self.value:g}")
        return "penalty" if is_large and not is_nines else "failure code"


def _judge_zero(it: _Evidence) -> bool | None:
    """Tell whether zeros are surely codes; None if they are real, as in a clipped output."""
    is_zero = it.points.is_zero
    if (is_zero[it.rows].all(axis=0) & ~is_zero[~it.rows].any(axis=0)).any() or it.is_level:
        return None  # no flow, no heat; or a count
    if len(it.others) < 3:
        return it.gap > it.width if it.is_shared and len(it.others) > 1 else None
    if it.is_inside:
        return True if it.is_scattered else None
    if it.is_everywhere and (it.chance < 0.1 or not it.follows_trend):
        return True
    if it.designs == 1:
        return it.chance < 1e-3 and it.gap > it.width if it.chance < 0.1 and it.is_apart else None
    signs = [it.chance < 0.05 and it.is_apart, not it.follows_trend, it.is_scattered]
    if sum(signs) > 1 and (signs[0] or len(it.others) > 5):
        return True
    if it.chance < 2e-3 and it.gap > 0.7 * np.median(np.abs(it.others)):
        return True
    is_far = it.gap > min(it.width, 0.4 * np.median(np.abs(it.others)))
    is_odd = signs[1] or (it.chance < 0.01 and it.is_apart) or is_far
    return False if is_odd else None


def _judge(it: _Evidence) -> bool | None:
    """Tell whether a value is surely a code; None if it is real."""
    if it.value == 0:
        return _judge_zero(it)
    is_usual = is_usual_code(it.value)
    has_other_sign = it.value < 0 <= it.others[0]
    if it.is_level:
        return None
    if it.is_shared and is_usual and (it.value < 0 or it.chance < 0.01 or it.size > 3):
        return True
    if it.designs == 1:
        is_far = it.size > (3 if has_other_sign else 10) and it.gap > 3 * it.width
        return True if is_usual and is_far and len(it.others) > 3 else None
    if len(it.others) < 3:
        return True if is_usual and it.size > 10 and abs(it.value) >= 99 else None
    if not is_usual and it.size < 1e3 and it.has_one_cause:
        return None
    if it.size > 10 or (is_usual and it.size > 2 and it.gap > 2 * it.width):
        return True
    if it.is_inside:
        return True if is_usual and it.value < 0 else None
    if has_other_sign and (is_usual or it.is_shared or it.is_apart):
        return True
    if is_usual and it.value < 0 and it.chance < 0.01 and it.is_apart:
        return True
    if it.chance < 0.001 and (is_usual or it.designs > 2):
        if it.is_scattered:
            return True
        return False if is_usual and it.gap > it.width else None
    return None


def _columns_equal(columns: np.ndarray) -> bool:
    """Tell whether columns are one output under several names."""
    return bool(((columns == columns[:, :1]) | np.isnan(columns)).all())


def _follows_trend(points: Coordinates, y: np.ndarray, rows: np.ndarray, value: float) -> bool:
    """Tell whether the rows lie where the other runs come nearest to their value."""
    known = ~np.isnan(y) & ~rows
    distances = np.abs(y[known] - value)
    ranks = np.searchsorted(np.sort(distances), distances) / len(distances)
    x = points.linear
    order = np.lexsort([ranks, *x[known].T])
    nearest = KDTree(x[known][order]).query(_some(x[rows]))[1]
    predicted = [ranks[order][nearest].mean()]
    for terms in (x, _with_squares(x)):
        terms = terms - terms[known].mean(axis=0)
        normal = terms[known].T @ terms[known] + 0.01 * np.eye(terms.shape[1])
        slopes = np.linalg.solve(normal, terms[known].T @ ranks)
        predicted.append(ranks.mean() + (terms[rows] @ slopes).mean())
    return bool(min(predicted) < 0.25)


def _with_squares(x: np.ndarray) -> np.ndarray:
    return np.column_stack([x, (x - 0.5) ** 2])


def _is_scattered(points: Coordinates, rows: np.ndarray) -> bool:
    """Tell whether the rows lie among the others, and form no region of their own."""
    x = points.linear
    for terms in (x, _with_squares(x)) if len(x) > 4 * x.shape[1] else (x,):
        terms = np.column_stack([np.ones(len(x)), terms])
        along = (terms @ np.linalg.lstsq(terms, rows.astype(float))[0]).round(9)
        # Of all pairs of one such row and one other, the share that this surface fails to part.
        mixed = 1 - np.searchsorted(np.sort(along[~rows]), along[rows]).mean() / (~rows).sum()
        if mixed < 0.08:
            return False
    unique, first = np.unique(np.column_stack([x, rows * 1e-9]), axis=0, return_index=True)
    marked = rows[first]
    if len(unique) < 3:
        return False
    fewer = marked if marked.mean() <= 0.5 else ~marked
    nearest = KDTree(unique).query(_some(unique[fewer]), k=[2, 3])[1]
    return bool(fewer[nearest].mean() < fewer.mean() + 0.3 * (1 - fewer.mean()))


def _some(x: np.ndarray) -> np.ndarray:
    """Return up to 100 of the points, whatever their order."""
    return x[np.lexsort(x.T)[:: len(x) // 100 + 1]]
