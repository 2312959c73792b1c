"""Nested cross-validation of any regressor."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from hxopt.errors import InputError
from surrogates.base import checked_output
from surrogates.cores import spread
from surrogates.folds import Rows, assign_folds, level_folds
from surrogates.foreign import is_ours, predict_with_std, prepare
from surrogates.hints import for_rows
from surrogates.inputs import Array, Encoder, column_positions, take_rows
from surrogates.ordering import canonical_order


@dataclass(frozen=True)
class Validation:
    """Errors on runs that played no part in fitting or choosing the model; NaN if undefined."""

    r2: float
    rmse: float
    max_error: float
    predicted: Array = field(repr=False)
    std: Array = field(repr=False)


def cross_validate(
    estimator: Any,
    X: Any,
    y: Any,
    folds: int = 5,
    seed: int = 0,
    *,
    continuous: Iterable[str | int] | None = None,
) -> Validation:
    """Predict each run from a fresh copy of `estimator`, fitted without that run's fold.

    Repeated runs stay in one fold; other neighbours go to different ones. Where the runs form a
    grid, whole levels are held out, so that the errors are those between the levels.

    Parameters
    ----------
    estimator : scikit-learn regressor
        It is copied, and the whole fit is repeated for each fold.
    X : array or DataFrame of shape (runs, inputs)
        The inputs of the runs.
    y : array of shape (runs,)
        Their output.
    folds : int
        The number of shuffled folds.
    seed : int
        Seeds the shuffle, which does not depend on the order of rows or columns.
    continuous : names or positions of inputs, optional
        Those that can lie between the levels of a grid. By default, all that are numbers.

    Returns
    -------
    Validation
        `r2`, `rmse`, `max_error`, and each run's `predicted` value and `std`. The figures are NaN
        if the table is too small for the estimator once a fold is held out.

    Examples
    --------
    >>> from hxopt import Polynomial
    >>> x = np.linspace(0, 1, 10)
    >>> round(cross_validate(Polynomial(2), x[:, None], 1 + x**2).r2, 6)
    1.0
    """
    if not isinstance(folds, Integral) or folds < 2:
        raise InputError(f"folds must be a whole number from 2 up, not {folds!r}.")
    predicted, std = np.full(len(X), np.nan), np.full(len(X), np.nan)
    if len(X) < 3:
        return Validation(np.nan, np.nan, np.nan, predicted, std)
    y = checked_output(y, len(X))
    x, is_continuous = _design(estimator, X, continuous)
    rows, columns = canonical_order(x, y)

    def hold_out(parts: list[Rows]) -> Array:
        found = np.full((2, len(y)), np.nan)
        tasks = [(estimator, X, y, out, seed) for out in parts]
        for out, each in zip(parts, spread(_held_out, tasks), strict=True):
            found[0, out], found[1, out] = each
        return found

    # A run that lies on inner levels of several inputs counts for the least predictable input.
    by_input = [*map(hold_out, level_folds(x[:, columns], is_continuous[columns]).values())]
    by_input = [found for found in by_input if np.isfinite(found[0]).any()]
    for found in sorted(by_input, key=lambda found: np.nanmean((found[0] - y) ** 2)):
        known = np.isfinite(found[0])
        predicted[known], std[known] = found[:, known]
    rest = np.isnan(predicted)
    fold_of = assign_folds(x[rows][:, columns], int(folds), seed)[np.argsort(rows)]
    if fold_of.any():
        shuffled = hold_out([fold_of == fold for fold in np.unique(fold_of[rest])])
        predicted[rest], std[rest] = shuffled[:, rest]
    return Validation(*error_figures(y, predicted), predicted, std)


def error_figures(y: Array, predicted: Array) -> tuple[float, float, float]:
    """Return R², the root mean square error and the largest; NaN where they are undefined."""
    if not len(y):
        return np.nan, np.nan, np.nan
    errors = predicted - y
    varies = np.ptp(y) > 1e-14 * np.abs(y).max()
    r2 = 1 - np.mean(errors**2) / y.var() if varies else np.nan
    return float(r2), float(np.sqrt(np.mean(errors**2))), float(np.abs(errors).max())


def _held_out(estimator: Any, X: Any, y: Array, out: Rows, seed: int) -> tuple[Any, Any]:
    """The prediction of the rows `out` from the others, and its standard deviation; or NaN."""
    model = prepare(for_rows(estimator, ~out), seed, X)
    try:
        model.fit(take_rows(X, ~out), y[~out])
        mean, std = predict_with_std(model, take_rows(X, out))
    except ValueError as error:
        if is_ours(model) and not isinstance(error, InputError):
            raise
        # This raises too, unless the runs that were held out are all that it lacked.
        predict_with_std(prepare(estimator, seed, X).fit(X, y), X)
        return np.nan, np.nan
    return mean, np.nan if std is None else std


def tested_from_two_levels(X: pd.DataFrame, continuous: list[str]) -> list[str]:
    """Return the inputs of a grid that keep only their outer levels when one is held out.

    No curve can be learned from two levels, so `cross_validate` then overstates the errors.
    """
    encoder = Encoder(X, "cross_validate")
    x, names = encoder.encode(X)[0], np.array(encoder.names)[encoder.source]
    held_out = level_folds(x, np.isin(names, continuous))
    return [str(names[column]) for column, parts in held_out.items() if len(parts) == 1]


def _design(estimator: Any, X: Any, continuous: Iterable[str | int] | None) -> tuple[Array, Rows]:
    """Return the inputs that tell runs apart, which have no gaps, and which are continuous."""
    table = X if isinstance(X, pd.DataFrame) else np.asarray(X)
    kept = np.arange(table.shape[-1])
    wanted = kept
    if table.ndim == 2:
        cells = pd.DataFrame(table)
        if continuous is not None:
            wanted = np.array(column_positions(continuous, list(map(str, cells.columns))))
        full = ~(cells.isna() | (cells == np.inf)).any().to_numpy()
        kept = kept[full] if full.any() else kept
        table = table.iloc[:, kept] if isinstance(table, pd.DataFrame) else table[:, kept]
    encoder = Encoder(table, type(estimator).__name__)
    return encoder.encode(table)[0], np.isin(kept, wanted)[encoder.source]
