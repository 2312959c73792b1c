"""A smooth function that any language can evaluate, fitted to a table of values.

With t the inputs on bent axes, it is a polynomial plus multiquadrics (Hardy, 1971):

    s = sum_i a_i prod_k t_k^p_ik  +  sum_j w_j (1 + |(t - c_j) M|^2)^(3/2)

and s is the output on a bent axis. The bends and the metric M are tuned by variable projection
(Golub and Pereyra, 1973). The centres c start at the runs, where a surface has its detail.
"""

from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.optimize import minimize

_MOST_TERMS = 170
_MOST_TUNED = 250  # centres; with more, the axes stay as they are
_ROWS_PER_UNKNOWN, _FEWEST_ROWS = 5, 800
_STRAIGHT = 1e-3  # a smaller bend is none, as its formula would lose digits
_STEP = 1e-5  # of a bend, for derivatives
_AIM = 0.5  # share of the tolerance, which leaves room for the formulas on top


def bent(u: np.ndarray, bend: Any) -> np.ndarray:
    """Map 0..1 onto itself. The bend ln(high / low) gives the logarithm of the raw value."""
    bend = np.where(bend == 0, 1e-100, bend)
    return np.asarray(np.log1p(np.expm1(bend) * u) / bend)


@dataclass(frozen=True)
class Expansion:
    """Inputs and output lie within 0..1."""

    bends: np.ndarray
    output_bend: float
    metric: np.ndarray
    factors: np.ndarray  # (terms, degree): the inputs that each term multiplies, from 1; 0 for none
    centres: np.ndarray  # (centres, inputs), before they are bent
    weights: np.ndarray = field(default_factory=lambda: np.empty(0))  # of terms, then of centres

    @property
    def powers(self) -> np.ndarray:
        """The exponent of each input in each term."""
        return np.asarray((self.factors[:, :, None] == 1 + np.arange(len(self.bends))).sum(axis=1))

    def axes(self, u: np.ndarray) -> np.ndarray:
        return bent(u, self.bends) - 0.5

    def __call__(self, u: np.ndarray) -> np.ndarray:
        s, bend = self._basis(self.axes(u))[0] @ self.weights, self.output_bend or 1e-100
        with np.errstate(over="ignore"):
            return np.asarray(np.expm1(bend * s) / np.expm1(bend))

    def fitted(self, u: np.ndarray, y: np.ndarray, tolerance: np.ndarray) -> "Expansion":
        """Return it with the weights of least squares."""
        s, scale = _target(y, tolerance, self.output_bend)
        basis, _ = self._basis(self.axes(u))
        basis *= scale[:, None]
        return replace(self, weights=_solve(basis, s * scale))

    def tuned(self, u: np.ndarray, y: np.ndarray, tolerance: np.ndarray, steps: int) -> "Expansion":
        """Return it with better bends and a better metric."""
        d = len(self.bends)

        def at(p: np.ndarray) -> Expansion:
            return replace(self, bends=p[:d], output_bend=p[d], metric=p[d + 1 :].reshape(d, d))

        start = np.r_[self.bends, self.output_bend, self.metric.ravel()]
        found = minimize(
            lambda p: at(p)._loss(u, y, tolerance),
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=[(-8, max(bend, 0) + 8) for bend in start[: d + 1]] + [(-50, 50)] * d**2,
            options={"maxfun": steps, "maxcor": 40},
        ).x
        return at(np.where(np.abs(found) < _STRAIGHT, 0, found))

    def _basis(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each term and multiquadric at each row, and the cube roots of the multiquadrics."""
        padded = np.vstack([np.ones(len(t)), t.T])
        basis = np.empty((len(self.factors) + len(self.centres), len(t)))
        terms, radial = np.split(basis, [len(self.factors)])
        terms[:] = padded[self.factors[:, 0]]
        for column in self.factors.T[1:]:
            terms *= padded[column]
        # 1 + |c - z|², as one product of matrices
        c, z = self.axes(self.centres) @ self.metric, t @ self.metric
        left = np.column_stack([-2 * c, 1 + (c * c).sum(axis=1), np.ones(len(c))])
        np.matmul(left, np.vstack([z.T, np.ones(len(z)), (z * z).sum(axis=1)]), out=radial)
        root = np.sqrt(radial)
        radial *= root
        return basis.T, root.T

    def _loss(self, u: np.ndarray, y: np.ndarray, tolerance: np.ndarray) -> tuple[float, Any]:
        """The logarithm of the least sum of squares, and its gradient."""
        t, c, terms = self.axes(u), self.axes(self.centres), len(self.factors)
        s, scale = _target(y, tolerance, self.output_bend)
        basis, root = self._basis(t)
        weights = _solve(basis * scale[:, None], s * scale)
        fit = basis @ weights
        errors = (fit - s) * scale
        total = errors @ errors + 1e-300
        moved, rescaled = _target(y, tolerance, self.output_bend + _STEP)
        by_output_bend = 2 * errors @ ((fit - moved) * rescaled - errors) / (_STEP * total)

        by_fit = (2 * errors * scale / total)[:, None]
        # Each row pulls on each centre with the force 3 w root dL/dfit.
        w = 3 * weights[terms:, None]
        on_rows = by_fit * (root @ (w * np.c_[c, np.ones(len(c))]))
        on_centres = w * (root.T @ (by_fit * np.c_[t, np.ones(len(t))]))
        by_z = (on_rows[:, -1:] * t - on_rows[:, :-1]) @ self.metric
        by_centre = (on_centres[:, -1:] * c - on_centres[:, :-1]) @ self.metric
        slopes = basis[:, :terms] @ (weights[:terms, None] * self.powers) / np.where(t == 0, 1, t)
        further = replace(self, bends=self.bends + _STEP)
        by_bends = ((by_z @ self.metric.T + by_fit * slopes) * (further.axes(u) - t)).sum(axis=0)
        by_bends += (by_centre @ self.metric.T * (further.axes(self.centres) - c)).sum(axis=0)
        by_metric = t.T @ by_z + c.T @ by_centre
        return np.log(total), np.r_[by_bends / _STEP, by_output_bend, by_metric.ravel()]


def fit_expansion(
    u: np.ndarray,
    y: np.ndarray,
    tolerance: np.ndarray,
    runs: np.ndarray,
    log_bends: np.ndarray,
    most_centres: int,
    steps: int,
) -> Expansion:
    """Add centres until the rows that were held back are well within their tolerance.

    `log_bends` make the inputs, and last the output, logarithmic. The rows are in random order.
    `steps` bounds the effort of tuning.
    """
    rng, d, usable = np.random.default_rng(0), u.shape[1], 4 * len(u) // 5

    def rows(each: Expansion, fewest: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        unknowns = len(each.factors) + len(each.centres)
        count = min(max(fewest, _ROWS_PER_UNKNOWN * unknowns), usable)
        return u[:count], y[:count], tolerance[:count]

    def miss(each: Expansion) -> float:
        misses = np.abs(each(u[usable:]) - y[usable:]) / tolerance[usable:]
        return float(np.quantile(misses, 0.995, method="higher"))

    # A polynomial or a power law is met exactly by one of these.
    log_bends, factors = np.where(log_bends < _STRAIGHT, 0, log_bends), _factors(u)
    plain = [
        Expansion(bends, output_bend, np.eye(d), factors, u[:0])
        for bends in (np.zeros(d), log_bends[:d])
        for output_bend in {0.0, log_bends[d]}
    ]
    best = present = min((each.fitted(*rows(each, _FEWEST_ROWS)) for each in plain), key=miss)
    least = miss(best)
    centres = np.unique(rng.permutation(runs)[:_MOST_TUNED] if len(runs) else u[:60], axis=0)
    while least > _AIM and len(centres) > len(present.centres):
        is_first, present = not len(present.centres), replace(present, centres=centres)
        if len(centres) <= _MOST_TUNED:
            present = present.tuned(*rows(present, _FEWEST_ROWS), steps if is_first else steps // 4)
        known = rows(present, 3 * _FEWEST_ROWS)
        present = present.fitted(*known)
        if (missed := miss(present)) > max(1, least / 2) and not is_first:
            # More centres resolve finer detail, but only if the multiquadrics are narrow enough.
            gram = 4 * present.metric @ present.metric.T + np.eye(d)
            sharper = replace(present, metric=np.linalg.cholesky(gram)).fitted(*known)
            present, missed = min((present, missed), (sharper, miss(sharper)), key=lambda k: k[1])
        if missed < least:
            best, least = present, missed
        if least <= _AIM or len(centres) == most_centres:
            break
        # Drawn in proportion to the difference: the very worst rows would lie in one cluster.
        order = rng.exponential(size=len(known[0])) * known[2]
        order /= np.abs(present(known[0]) - known[1]) + 1e-100
        centres = np.vstack([centres, known[0][np.argsort(order)]])
        first = np.sort(np.unique(centres, axis=0, return_index=True)[1])
        centres = centres[first[: min(2 * len(present.centres), most_centres)]]
    return best


def _factors(u: np.ndarray) -> np.ndarray:
    """The terms up to the third degree, or as far as there is room and the inputs have values."""
    d = u.shape[1]
    degree = next((each for each in (3, 2) if comb(d + each, each) <= _MOST_TERMS), 1)
    counts = [len(np.unique(column)) for column in u.T]
    terms = combinations_with_replacement(range(d + 1), degree)
    return np.array([t for t in terms if all(t.count(k) < counts[k - 1] for k in t if k)])


def _target(y: np.ndarray, tolerance: np.ndarray, bend: float) -> tuple[np.ndarray, np.ndarray]:
    """The bent output, and the factor from an error in it to a share of the tolerance."""
    bend = bend or 1e-100
    return bent(y, bend), (1 + np.expm1(bend) * y) * (bend / np.expm1(bend)) / tolerance


def _solve(basis: np.ndarray, target: np.ndarray, ridge: float = 1e-13) -> np.ndarray:
    """Least squares by the normal equations, which are quick, with a step of refinement."""
    gram = basis.T @ basis
    gram.flat[:: len(gram) + 1] = gram.diagonal() * (1 + ridge) + 1e-300
    try:
        factor = cho_factor(gram, check_finite=False)
    except LinAlgError:
        return _solve(basis, target, 100 * ridge)
    weights = cho_solve(factor, target @ basis)
    return np.asarray(weights + cho_solve(factor, (target - basis @ weights) @ basis))
