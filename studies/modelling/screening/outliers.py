"""Gross outliers: values that a mistake explains far better than anything real does.

A value that the other runs do not predict may still be real: a step, a corner, a narrow optimum. So
each is weighed under four explanations: the smooth surface, a real feature, a slip of the decimal
point or the sign, and a number without any meaning.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .codes import Flag, is_usual_code, near_zero_as_zero
from .coordinates import Coordinates, blocks
from .ensemble import Ensemble, Prediction, log_student
from .extremes import ABSURD, FEWEST_RUNS, STRIKING, lone_extremes
from .trends import robust_errors, unless_power_law

_PATIENCE = 2  # runs left out in vain, in case they mask each other

# Prior weights of one value's explanations, set on the benchmark's development problems.
_SLIP, _JUNK, _MISFIT, _BACKED_FEATURE = 0.12, 0.01, 0.01, 0.03
_LONE_FEATURES = 0.1  # in a whole table
_NARROW = 0.05  # of a variable's range: few peaks are narrower
_STEEP = 0.3  # for a run that overshoots at the end of a trend
_MODEST = 4.0  # a value within this factor of its prediction is never without meaning
_OTHER_SIGN = 0.1  # most outputs cannot change their sign
_SLIPS = {10: 0.2, 0.1: 0.2, 100: 0.05, 0.01: 0.05, 1e3: 0.15, 1e-3: 0.15, -1: 0.16,
          1e6: 0.01, 1e-6: 0.01, 1e5: 0.01, 1e-5: 0.01}  # fmt: skip
# A slip may date from before a change between °C and K, but most outputs are no temperatures.
_ZEROS, _ZERO_CHANCES = np.array([0.0, 273.15, -273.15]), np.array([1, 0.02, 0.02])
_JUNK_WIDTH = 8.0  # e-folds over which a meaningless number is spread
_CERTAIN_ODDS, _DOUBTFUL_TAIL = 10.0, 1e-4
_ZERO_CODE, _OTHER_CODE = 300, 3000  # times as likely as another number without meaning


class OutputInfo(NamedTuple):
    """What the study says of an output."""

    noise: float
    is_temperature: bool


def find_outliers(
    points: Coordinates, y: np.ndarray, known: OutputInfo, asked: list[int]
) -> tuple[dict[int, Flag], np.ndarray]:
    """Flag the outliers among `y` by row. NaN is no value.

    The rows `asked` are predicted too: the array holds the value and the ends of its band.
    """
    expected = np.full((len(asked), 3), np.nan)
    y = near_zero_as_zero(y)
    rows = np.flatnonzero(~np.isnan(y) & ~_is_plateau(y))
    # Copies of one run count once, and the order of the rows is our own.
    table = np.column_stack([points.linear[rows], y[rows]])
    _, first, copy_of = np.unique(table, axis=0, return_index=True, return_inverse=True)
    runs = rows[first]
    if len(runs) < FEWEST_RUNS or len(np.unique(y[runs])) < 3:
        return lone_extremes(y, known.noise), expected
    copies = np.bincount(copy_of.ravel())
    flags: dict[int, Flag] = {}
    nearest = KDTree(points.linear[runs]).query(points.linear[asked])[1]
    for block, judged in blocks(points.linear[runs]):
        values = y[runs[block]]
        if len(np.unique(values)) < 3:
            continue
        screening = _Screening(points.take(runs[block]), values, copies[block], known, len(runs))
        for index, flag in screening.flags():
            if index < judged:
                flags |= dict.fromkeys(rows[copy_of.ravel() == block[index]].tolist(), flag)
        if (here := np.isin(nearest, block[:judged])).any():
            expected[here] = screening.predict(points.take(np.array(asked)[here]))
    doubts = {
        row: flag._replace(certain=False) for row, flag in lone_extremes(y, known.noise).items()
    }
    return doubts | flags, expected


def _is_plateau(y: np.ndarray) -> np.ndarray:
    """Mark a floor or a ceiling on which many runs lie: no smooth surface fits that."""
    levels, counts = np.unique(y[~np.isnan(y)], return_counts=True)
    if len(levels) < 3:
        return np.zeros(len(y), dtype=bool)
    is_common = counts >= max(3, 0.15 * counts.sum(), 3 * np.median(counts))
    if np.median(counts) > 1 or np.count_nonzero(counts > 1) > 2 + len(levels) / 10:
        is_common &= counts > counts.sum() / 2  # an output that comes in steps
    return np.isin(y, levels[is_common])


def _along_plane(x: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return each run's place in the direction that best parts a group from the rest."""
    terms = np.column_stack([np.ones(len(x)), x])
    return np.asarray((terms @ np.linalg.lstsq(terms, group.astype(float))[0]).round(8))


def _are_alike(row: int, errors: np.ndarray) -> bool:
    """Tell whether several runs are far off by much the same, as diverged ones would not be."""
    ratios = errors / errors[row]
    far = ratios[np.abs(ratios) > 0.01]
    return bool(len(far) > 2 and far.min() > 0 and far.max() < 10 * far.min())


class _Screening:
    """One output on one group of runs. Values are taken from their median, in their own scale."""

    def __init__(
        self,
        points: Coordinates,
        values: np.ndarray,
        copies: np.ndarray,
        known: OutputInfo,
        total: int,
    ) -> None:
        self.values, self.copies, self.total = values, copies, total
        levels = np.unique(values)
        self.centre = float(np.median(values))
        self.scale = float(np.median(np.abs(levels - self.centre)))
        self.y, self.noise = self.scaled(values), known.noise / self.scale
        self.zero_chances = np.ones(3) if known.is_temperature else _ZERO_CHANCES
        most = max(1, min(len(values) // 3, len(values) - 5))
        is_far = (np.abs(self.y) > 8) & (np.abs(self.y) > np.sort(np.abs(self.y))[-most - 1])
        self.is_explained = is_far & ~unless_power_law(points, values, is_far)
        is_far &= ~self.is_explained
        if len(np.unique(self.y[~is_far])) < 3:
            is_far[:] = False
        self.model = Ensemble(points, self.y, is_far, self.scaled(_ZEROS))
        self.log_junk = self._log_junk()
        self._search(most)

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return np.clip((values - self.centre) / self.scale, -1e60, 1e60)

    def predict(self, points: Coordinates) -> np.ndarray:
        return self.centre + self.scale * self.model.predict(points)

    def _log_junk(self) -> np.ndarray:
        """Return the density of each value, were it a number without meaning."""
        density = 1 / (2 * _JUNK_WIDTH * (np.abs(self.y) + 2))
        values, sizes = self.values, np.abs(self.values)
        if (values == values.round()).mean() < 0.5 or np.median(sizes) > 100:  # not a count
            # A run that died leaves 0 or next to nothing, or the code that its script writes.
            usual = np.sort(sizes)[len(sizes) // 3]
            is_dead = sizes < 1e-5 * usual
            density[is_dead & ((sizes > 0) | (np.count_nonzero(sizes == 0) == 1))] *= _ZERO_CODE
            density[[each < 0 and is_usual_code(each) for each in values]] *= _OTHER_CODE
        return np.asarray(np.log(density))

    def _log_faulty(self) -> np.ndarray:
        """Return the chance and density of each value as a fault, from the other values alone."""
        slip = _SLIP / 3  # a wide net would thin out the runs that the judgement rests on
        density = (_JUNK + slip) * np.exp(self.log_junk)
        for zero in _ZEROS:
            sizes = np.abs(self.values - zero)
            is_zero = sizes < 1e-9 * self.scale
            logs = np.log(np.where(is_zero, self.scale, sizes))
            apart = logs - logs[:, None]
            width = max(0.2, 0.4 * np.median(np.abs(logs - np.median(logs))))
            signs = np.sign(self.values - zero) * ~is_zero
            for factor in (1e-3, 0.01, 0.1, -1, 10, 1e3):
                near = np.exp(-np.minimum(((apart + np.log(abs(factor))) / width) ** 2, 99) / 2)
                near *= signs * signs[:, None] == np.sign(factor)
                share = near.sum(axis=1) / (len(logs) * width * np.sqrt(2 * np.pi))
                density += ~is_zero * slip * _SLIPS[factor] * share * self.scale / np.exp(logs)
        return np.asarray(np.log(density))

    def _search(self, most: int) -> None:
        """Leave out the likeliest set of bad values, by adding and removing one at a time."""
        model, gains = self.model, self._log_faulty()
        start, start_score = model.left_out, model.log_likelihood + gains[model.left_out].sum()
        for left_out in self._starts(most):
            model.leave_out(left_out)
            if (score := model.log_likelihood + gains[left_out].sum()) > start_score:
                start, start_score = left_out, score
        model.leave_out(start)
        self._take_back(gains)
        best, best_score = model.left_out, model.log_likelihood + gains[model.left_out].sum()
        self.surprises = surprises = gains - model.log_densities()
        while (count := model.left_out.sum()) < most and count < best.sum() + _PATIENCE:
            left_out = model.left_out.copy()
            left_out[surprises.argmax()] = True
            if len(np.unique(self.y[~left_out])) < 3:
                break
            model.leave_out(left_out)
            surprises = gains - model.log_densities()
            if (score := model.log_likelihood + gains[left_out].sum()) > best_score:
                best, best_score, self.surprises = left_out, score, surprises
        model.leave_out(best)
        if self._take_back(gains):
            self.surprises = gains - model.log_densities()

    def _starts(self, most: int) -> list[np.ndarray]:
        """List the runs far from a robust plane, and from a power law.

        A Gaussian process bends to two bad runs side by side, and then fits both. These cannot.
        """
        points, is_far = self.model.points, self.model.left_out
        fits = [(points.linear, np.clip(self.y, -50, 50))]
        for zero in _ZEROS:
            sizes = (self.values - zero) * np.sign(self.centre - zero)
            if np.mean(sizes > 0) > 0.6 and np.ptp(sizes[~is_far]) > 0.5 * np.median(sizes):
                fits.append((points.logarithmic, np.log(np.maximum(sizes, 1e-9 * self.scale))))
        starts = {}
        for x, z in fits if len(self.y) > points.linear.shape[1] + 5 else []:
            errors = robust_errors(x, z)
            limit = max(6 * np.median(errors), np.sort(errors)[-most - 1], 1e-3 * z.std())
            left_out = is_far | (errors > limit)
            if is_far.sum() < left_out.sum() <= most and len(np.unique(self.y[~left_out])) > 2:
                starts[left_out.tobytes()] = left_out
        return list(starts.values())

    def _take_back(self, gains: np.ndarray) -> bool:
        model, count = self.model, self.model.left_out.sum()
        while fitting := [
            row
            for row in np.flatnonzero(model.left_out).tolist()
            if model.held_out(row).log_density(self.y[[row]])[0] > gains[row]
        ]:
            left_out = model.left_out.copy()
            left_out[fitting] = False
            model.leave_out(left_out)
        return bool(model.left_out.sum() < count)

    def flags(self) -> Iterator[tuple[int, Flag]]:
        model = self.model
        next_worst = [row for row in np.argsort(-self.surprises)[:5] if not model.left_out[row]]
        rows = [*np.flatnonzero(model.left_out), *next_worst]
        predictions = {int(row): model.held_out(row) for row in rows}
        errors = np.zeros(len(self.y))
        for row, each in predictions.items():
            errors[row] = self.y[row] - each.median
        for row, each in predictions.items():
            if abs(errors[row]) <= 5 * self.noise or self.is_explained[row]:
                continue
            y, others = self.y[row], np.delete(self.y, [row, *np.flatnonzero(model.left_out)])
            is_backed = self._is_backed(row, errors)
            chance = _BACKED_FEATURE if is_backed else self._room(row) * _LONE_FEATURES / self.total
            expected = self.centre + self.scale * each.median
            real = self._log_real(y, others, each, chance)
            real = np.logaddexp(real, self._log_steep(row, expected))
            wrong = np.log(_SLIP) + self._log_slip(row, each)
            # However smooth the rest, a peak or a dip of this size may be real.
            if not (expected and 1 / _MODEST < self.values[row] / expected < _MODEST):
                wrong = np.logaddexp(wrong, np.log(_JUNK) + self.log_junk[row])
            odds = wrong - real
            size, tail = each.average(np.abs(each.errors(y)) / each.spread), each.tail(y)
            beyond = max(y - others.max(), others.min() - y) / np.ptp(others)
            is_region = self._is_region(row, errors)
            is_absurd = beyond > ABSURD and size > 2 and not (is_region and _are_alike(row, errors))
            is_certain = is_absurd or (odds > np.log(_CERTAIN_ODDS) and not is_region)
            is_odd = (tail < _DOUBTFUL_TAIL and size > 0.3) or (tail < 0.01 and odds > 0)
            is_odd |= beyond > STRIKING and tail < 0.05
            # One or two runs that agree may be wrong together.
            is_common = np.count_nonzero(errors / errors[row] > 0.25) > 3
            is_odd &= not (is_backed and (is_common or self.copies[row] > 1))
            if not self._is_clipped(row, expected) and (
                is_certain or is_odd or odds > np.log(_CERTAIN_ODDS) / 2
            ):
                yield row, Flag("outlier", bool(is_certain), expected)

    def _is_clipped(self, row: int, expected: float) -> bool:
        """Tell whether a run gives 0 where the others fall towards it, as past an onset."""
        sizes = self.values[self.values != 0] * np.sign(self.values.sum())
        towards = expected * np.sign(self.values.sum())
        return bool(self.values[row] == 0 and sizes.min() > 0 and towards < sizes.min())

    def _log_real(self, y: float, others: np.ndarray, each: Prediction, chance: float) -> float:
        """Return the chance and density of a value as a real result."""
        at = np.array([y])
        misfit = each.log_density_with(at, np.hypot(each.std, 0.2 * each.spread), 3)[0]
        feature = np.logaddexp(
            each.log_density_with(at, each.feature_width(y), 3)[0],
            log_student(np.array(y - each.median) / others.std(), 3) - np.log(others.std()),
        )
        terms = [each.log_density(at)[0], np.log(_MISFIT) + misfit, np.log(chance / 2) + feature]
        zero = self.scaled(_ZEROS)[0]
        has_other_sign = ((others - zero) * (y - zero) < -1e-9).all()
        return float(np.logaddexp.reduce(terms) + has_other_sign * np.log(_OTHER_SIGN))

    def _log_steep(self, row: int, expected: float) -> float:
        """Return the chance and density of a value as the steep end of a trend, or of the unknown.

        It applies where a run overshoots at the others' extreme, or lies far from them all.
        """
        value, is_other = self.values[row], ~self.model.left_out
        is_other[row] = False
        if value * expected <= 0:
            return -np.inf
        low, high = np.quantile(self.values[is_other], [0.1, 0.9])
        x = self.model.points.linear
        reach = np.linalg.norm(x[is_other] - x[is_other].mean(axis=0), axis=1).mean()
        is_remote = np.linalg.norm(x[is_other] - x[row], axis=1).min() > 2 * reach
        if not (is_remote or value > expected > high or value < expected < low):
            return -np.inf
        # The steeper the others rise towards their end, the farther this run may go.
        end = self.values[is_other].max() if value > expected else self.values[is_other].min()
        rise = abs(np.log(end / self.centre)) if end * self.centre > 0 else 1.0
        width = 3.0 if is_remote else np.clip(0.3 * rise, 0.05, 1.2)
        density = log_student(np.log(value / expected) / width, 3) - np.log(width)
        return float(np.log(_STEEP) + density + np.log(self.scale / abs(value)))

    def _room(self, row: int) -> float:
        """Return the share of lone features that are narrow enough to miss the nearest run."""
        x = self.model.points.linear
        nearest = np.linalg.norm(np.delete(x, row, axis=0) - x[row], axis=1).min()
        return float(np.clip(nearest / _NARROW, 0.03, 1) ** 2)

    def _log_slip(self, row: int, prediction: Prediction) -> float:
        """Return the density of a value, were it the right one with a wrong sign or power of 10."""
        factors, chances = np.array(list(_SLIPS.items())).T
        sizes = self.values[row] - _ZEROS[:, None]
        meant = self.scaled(_ZEROS[:, None] + sizes / factors)
        # The slip must be the reason for the error. Any multiple of 0 is 0.
        expected = prediction.median
        is_nearer = np.abs(meant - expected) < 0.7 * abs(self.y[row] - expected)
        is_nearer &= np.abs(sizes) > 1e-9 * self.scale
        chances = np.outer(self.zero_chances, chances / np.abs(factors))[is_nearer]
        meant = meant[is_nearer]
        std = np.hypot(prediction.std, 0.01 * prediction.spread)
        densities = prediction.log_density_with(meant, std, min(prediction.freedom, 6))
        return float(np.logaddexp.reduce(densities + np.log(chances), initial=-np.inf))

    def _is_region(self, row: int, errors: np.ndarray) -> bool:
        """Tell whether the runs that are off in this way fill a region, as no mistakes would."""
        x, group = self.model.points.linear, errors / errors[row] > 0.2
        count = int(group.sum())
        if not 1 < count < len(x):
            return False
        inside, outside = x[group], x[~group]
        is_cut_off = (inside.min(0) > outside.max(0)) | (inside.max(0) < outside.min(0))
        if is_cut_off.any() and 2 * x.shape[1] < 0.03 * math.comb(len(x), count):
            return True
        along = _along_plane(x, group)
        return count >= x.shape[1] + 2 and bool(along[group].min() > along[~group].max())

    def _is_backed(self, row: int, errors: np.ndarray) -> bool:
        """Tell whether other runs bear a value out, as they do beyond a step or around a peak."""
        kernel, _ = self.model.best()
        x = self.model.points[kernel.scale] * kernel.weights
        distances = np.linalg.norm(x - x[row], axis=1).round(8)
        distances[row] = np.inf
        near = distances <= np.sort(distances)[2]
        is_as_far_off = (errors / errors[row] > 0.25) & (errors / errors[row] < 4)
        is_alike = np.abs(self.y - self.y[row]) < 0.3 * abs(errors[row])
        if self.copies[row] > 1 or (near & (is_as_far_off | is_alike)).any():
            return True
        if not 1 < is_as_far_off.sum() < len(x) - 1:
            return False
        # With many variables no run is near, but a plane may part those that are off from the rest.
        along = _along_plane(x, is_as_far_off)
        return bool(along[is_as_far_off].min() > np.sort(along[~is_as_far_off])[-2])
