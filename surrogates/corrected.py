"""The corrected base model of releases 0.1.0 and 0.2.0, kept so that their folders predict."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin

from hxopt.errors import InputError
from surrogates.base import State
from surrogates.foreign import predict_with_std
from surrogates.hints import TakesHints
from surrogates.inputs import Array, take_rows


class BaseCorrected(TakesHints, RegressorMixin, BaseEstimator):
    """An output's saved ratio to, or difference from, the cheap value in the last column of X."""

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def fit(self, X: Any, y: Any) -> Self:
        raise InputError("This surface is of an earlier release. Run its study again to refit it.")

    def restored(self, parts: State, X: Any, y: Array, restore: Callable[..., Any]) -> Self:
        self.form_, self.scale_ = parts["form"], parts["scale"]
        inputs, base, rows = self._split(X)
        self.plain_, self.correction_ = restore(parts["plain"], inputs, y), None
        if parts["correction"]:
            base, y = base[rows], y[rows]
            target = y / base if self.form_ == "ratio" else y - self.scale_ * base
            self.correction_ = restore(parts["correction"], take_rows(inputs, rows), target)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """With `return_std`, the second value is None if the estimator gives none."""
        return self._forecast(X, return_std, noise=True)

    def _forecast(self, X: Any, return_std: bool, noise: bool) -> Any:
        inputs, base, rows = self._split(X)
        mean, std = predict_with_std(self.plain_, inputs, noise)
        if rows.any():
            value, spread = predict_with_std(self.correction_, take_rows(inputs, rows), noise)
            is_ratio = self.form_ == "ratio"
            mean[rows] = value * base[rows] if is_ratio else value + self.scale_ * base[rows]
            if std is not None and spread is not None:
                std[rows] = spread * base[rows] if is_ratio else spread
        return (mean, std) if return_std else mean

    def _split(self, X: Any) -> tuple[Any, Array, Any]:
        """Return the inputs, the cheap values, and the rows in which those are corrected."""
        table = pd.DataFrame(X)
        inputs, base = table.iloc[:, :-1], table.iloc[:, -1].to_numpy(dtype=float, na_value=np.nan)
        rows = np.isfinite(base) & (self.form_ != "unused") & ((base > 0) | (self.form_ != "ratio"))
        return (inputs if isinstance(X, pd.DataFrame) else inputs.to_numpy()), base, rows
