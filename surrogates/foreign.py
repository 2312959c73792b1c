"""Regressors from other libraries, made to behave like ours."""

import inspect
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from hxopt.errors import InputError
from surrogates.inputs import Array, take_rows, text_columns

_AMPLE_RUNS = 200


def is_ours(estimator: Any) -> bool:
    return any(kind.__module__.startswith("surrogates.") for kind in type(estimator).__mro__)


def prepare(estimator: Any, seed: int = 0, X: Any = None) -> Any:
    """An unfitted copy with every unset `random_state` seeded.

    If `X` has text columns, a foreign regressor gets a one-hot encoder in front, unless it has
    an encoder of its own. Preparing twice changes nothing more.
    """
    if isinstance(estimator, type):
        raise InputError(f"The surrogate must be an instance: write {estimator.__name__}().")
    if not all(hasattr(estimator, name) for name in ("fit", "predict", "get_params")):
        raise InputError(
            f"The surrogate must be a scikit-learn regressor, such as Kriging(), not {estimator!r}."
        )
    fresh = clone(estimator)
    params = fresh.get_params()
    unseeded = [k for k, v in params.items() if k.split("__")[-1] == "random_state" and v is None]
    if unseeded:
        fresh.set_params(**dict.fromkeys(unseeded, seed))
    text = text_columns(X)
    parts = [type(part).__name__ for part in params.values()]
    if (
        not text
        or is_ours(fresh)
        or any(p.endswith(("Encoder", "ColumnTransformer")) for p in parts)
    ):
        return fresh

    from sklearn.compose import ColumnTransformer
    from sklearn.pipeline import Pipeline
    from sklearn.preprocessing import OneHotEncoder

    one_hot = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    encoder = ColumnTransformer([("text", one_hot, text)], remainder="passthrough")
    return Pipeline([("encode", encoder), ("regress", fresh)])


def fit_or_refuse(model: Any, X: Any, y: Any) -> Any:
    """Fit a regressor, and raise `InputError` if it has too few runs. Its faults pass unchanged.

    A foreign regressor raises a `ValueError` for both. Too few runs were the cause if it works on a
    larger table of the same kind.
    """
    if is_ours(model):
        return model.fit(X, y)
    try:
        _fit_and_try(model, X, y)
    except ValueError as error:
        try:
            _fit_and_try(clone(model), *_enlarged(X, y))
        except ValueError:
            raise error from error.__cause__
        raise InputError(f"{len(y)} runs are too few for this regressor: {error}") from error
    return model


def _fit_and_try(model: Any, X: Any, y: Any) -> None:
    model.fit(X, y)
    model.predict(take_rows(X, np.arange(1)))  # nearest neighbours count their runs only here


def _enlarged(X: Any, y: Any) -> tuple[Any, Array]:
    """Return the table with more rows, each on the line between two of its runs."""
    rng, y = np.random.default_rng(0), np.asarray(y, dtype=float)
    start, end = rng.integers(len(y), size=(2, _AMPLE_RUNS))
    start, end = (np.r_[np.arange(len(y)), each] for each in (start, end))
    share = rng.random(len(start))
    table = pd.DataFrame(X).iloc[start].reset_index(drop=True)
    for name, column in pd.DataFrame(X).select_dtypes("float").items():
        table[name] += share * (column.to_numpy()[end] - table[name])
    inputs = table if isinstance(X, pd.DataFrame) else table.to_numpy()
    return inputs, y[start] + share * (y[end] - y[start])


def predict_with_std(fitted: Any, X: Any, noise: bool = True) -> tuple[Array, Array | None]:
    """Return any regressor's predictions, and their standard deviations if it gives them.

    These are of the error against a new run or, without `noise`, against the true response. A
    foreign regressor does not tell the two apart.
    """
    if not noise and is_ours(fitted):
        return fitted._forecast(X, True, noise=False)
    last = fitted
    while hasattr(last, "steps"):
        last = last.steps[-1][1]
    if "return_std" not in inspect.signature(last.predict).parameters:
        return np.asarray(fitted.predict(X), dtype=float).ravel(), None
    mean, std = fitted.predict(X, return_std=True)
    return np.ravel(mean), None if std is None else np.ravel(std)
