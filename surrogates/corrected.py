"""A surface that corrects a cheap model, where that is better than starting from nothing."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from hxopt.errors import InputError
from surrogates.base import checked_output
from surrogates.foreign import fit_or_refuse, predict_with_std, prepare
from surrogates.hints import TakesHints, hints_of, with_hints
from surrogates.inputs import Array, take_rows
from surrogates.kriging import Kriging
from surrogates.validation import cross_validate

_REQUIRED_GAIN = 0.95


def split_base(X: Any) -> tuple[Any, Array]:
    """The inputs, and the cheap model's values from the last column."""
    if np.ndim(X) != 2 or np.shape(X)[1] < 2:
        raise InputError("X must hold the inputs, then the cheap model's value as its last column.")
    if isinstance(X, pd.DataFrame):
        return X.iloc[:, :-1], X.iloc[:, -1].to_numpy(dtype=float, na_value=np.nan)
    X = np.asarray(X)
    return X[:, :-1], X[:, -1].astype(float)


def usable(form: str, base: Array) -> Any:
    """The rows in which the base has a value that this form of correction can use."""
    return np.isfinite(base) & (base > 0 if form == "ratio" else True)


def discrepancy(form: str, scale: float, base: Array, y: Array) -> Array:
    return y / base if form == "ratio" else y - scale * base


class BaseCorrected(TakesHints, RegressorMixin, BaseEstimator):
    """Learns an output's ratio to, or difference from, the cheap value in the last column of X.

    `form_` is "ratio", "difference" or, if cross-validation shows no gain, "unused". Rows without
    a base value are predicted by `plain_`, which is fitted to the output alone.
    """

    design_columns = slice(-1)  # the last column follows from the others

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def fit(self, X: Any, y: Any) -> Self:
        inputs, base = split_base(X)
        y = checked_output(y, len(base))
        self.form_, self.scale_ = self._choose(inputs, base, y)
        estimator = prepare(self.estimator, 0, inputs)
        self.plain_ = fit_or_refuse(self._hinted(estimator, "unused", base), inputs, y)
        self.correction_ = None
        if self.form_ != "unused":
            correction = self._hinted(prepare(estimator), self.form_, base)
            self.correction_ = fit_or_refuse(correction, *self.correction_table(X, y))
        return self

    def _hinted(self, estimator: Any, form: str, base: Array) -> Any:
        """Pass the hints on. Those on the output must suit the form of the correction."""
        hints = dict(vars(hints_of(self)))
        if form == "ratio" and hints["noise"]:
            hints["noise"] /= float(np.exp(np.log(base[usable(form, base)]).mean()))
        hints["offset_output"] |= form == "difference"
        return with_hints(estimator, **hints)

    def correction_table(self, X: Any, y: Array) -> tuple[Any, Array]:
        """The inputs and the output to which the correction is fitted."""
        inputs, base = split_base(X)
        rows = usable(self.form_, base)
        return take_rows(inputs, rows), discrepancy(self.form_, self.scale_, base[rows], y[rows])

    def _choose(self, inputs: Any, base: Array, y: Array) -> tuple[str, float]:
        known = np.isfinite(base)
        if known.sum() < max(4, len(y) / 2) or not np.ptp(base[known]) or not np.ptp(y):
            return "unused", 1.0
        slope = float(np.polyfit(base[known], y[known], 1)[0])
        forms = [("difference", 1.0), ("difference", slope)]
        if (base[known] > 0).all() and not hints_of(self).offset_output:
            forms.insert(0, ("ratio", 1.0))
        judge = self._hinted(Kriging("matern52"), "unused", base)
        plain = cross_validate(judge, inputs, y, continuous=()).predicted - y
        best, lowest = ("unused", 1.0), _REQUIRED_GAIN * np.linalg.norm(plain[known])
        for form, scale in forms:
            target = discrepancy(form, scale, base[known], y[known])
            judge, table = self._hinted(Kriging("matern52"), form, base), take_rows(inputs, known)
            errors = cross_validate(judge, table, target, continuous=()).predicted - target
            error = np.linalg.norm(errors * base[known] if form == "ratio" else errors)
            if error < lowest:
                best, lowest = (form, scale), error
        return best

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """With `return_std`, the second value is None if the estimator gives none."""
        return self._forecast(X, return_std, noise=True)

    def _forecast(self, X: Any, return_std: bool, noise: bool) -> Any:
        check_is_fitted(self)
        inputs, base = split_base(X)
        corrected = usable(self.form_, base) & (self.correction_ is not None)
        mean, std = np.empty(len(base)), np.empty(len(base))
        has_std = True
        for model, rows in ((self.correction_, corrected), (self.plain_, ~corrected)):
            if model is None or not rows.any():
                continue
            part = inputs if rows.all() else take_rows(inputs, rows)
            value, spread = (
                predict_with_std(model, part, noise) if return_std else (model.predict(part), None)
            )
            has_std = spread is not None
            mean[rows], std[rows] = np.ravel(value), np.nan if spread is None else spread
        if self.form_ == "ratio":
            mean[corrected] *= base[corrected]
            std[corrected] *= base[corrected]
        else:
            mean[corrected] += self.scale_ * base[corrected]
        return (mean, std if has_std else None) if return_std else mean
