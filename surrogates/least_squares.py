"""Ordinary least squares with the statistics of a regression table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from surrogates.inputs import Array


def independent_columns(terms: Array) -> list[int]:
    """The columns that are not combinations of those before them."""
    basis = np.empty((len(terms), min(terms.shape)), order="F")
    kept: list[int] = []
    for i, column in enumerate(terms.T):
        rest, known = column, basis[:, : len(kept)]
        for _ in range(2):  # once is not enough in floating point
            rest = rest - known @ (rest @ known)
        if np.linalg.norm(rest) > 1e-8 * np.linalg.norm(column):
            basis[:, len(kept)] = rest / np.linalg.norm(rest)
            kept.append(i)
    return kept


class LeastSquares:
    """The fit of `y` to independent columns, the first of which is the constant.

    With `stds`, each run counts by the inverse of its variance, and the residuals and `s` are
    scaled to a run of the median standard deviation.
    """

    def __init__(self, terms: Array, y: Array, stds: Sequence[float] | None = None) -> None:
        own = np.ones(len(y)) if stds is None else np.maximum(stds, 1e-4 * max(stds))
        self._scales = scales = np.median(own) / own
        q, r = np.linalg.qr(terms * scales[:, None])
        self._root = np.linalg.inv(r)
        self._y = y
        self.coefficients = self._root @ ((y - y[0]) * scales @ q)
        self.coefficients[0] += y[0]  # so that a constant output is met exactly
        self.residuals = (y - terms @ self.coefficients) * scales
        self.freedom = len(y) - terms.shape[1]
        self._leverage = (q**2).sum(axis=1)
        self.s = np.sqrt((self.residuals**2).sum() / self.freedom) if self.freedom else np.nan
        self.errors = self.s * np.linalg.norm(self._root, axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            self.t = self.coefficients / self.errors
        self.p = 2 * stdtr(self.freedom, -np.abs(self.t))

    def table(self, names: list[str]) -> pd.DataFrame:
        columns = {"coef": self.coefficients, "se": self.errors, "t": self.t, "p": self.p}
        return pd.DataFrame(columns, index=pd.Index(names, name="term"))

    def left_out(self) -> Array:
        """Leave-one-out residuals; NaN for a run that alone decides a term."""
        return self.residuals / np.where(self._leverage < 1 - 1e-9, 1 - self._leverage, np.nan)

    def summary(self) -> dict[str, float]:
        weights = self._scales**2
        total = (
            weights @ (self._y - np.average(self._y, weights=weights)) ** 2
            if np.ptp(self._y)
            else np.nan
        )
        press = (self.left_out() ** 2).sum()
        return {
            "S": float(self.s),
            "PRESS": float(press),
            "r2": float(1 - (self.residuals**2).sum() / total),
            "r2_adjusted": float(1 - self.s**2 * (len(self._y) - 1) / total),
            "r2_predicted": float(1 - press / total),
        }

    def std(self, terms: Array, noise: bool, declared: float) -> Array:
        """Return a 1.96th of the 95 % prediction interval or, without `noise`, confidence one.

        Residuals that are smaller than the `declared` noise are so by chance.
        """
        # A fit through every run says nothing of its own error: assume the output's spread.
        s = self.s * stdtrit(self.freedom, 0.975) / 1.959964 if self.freedom else self._y.std()
        return max(s, declared) * np.sqrt(noise + ((terms @ self._root) ** 2).sum(axis=1))
