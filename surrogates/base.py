"""What all surfaces share: checked `fit` and `predict` over a few small hooks."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, Self

import numpy as np
from joblib import cpu_count
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import column_or_1d
from threadpoolctl import ThreadpoolController

from hxopt.errors import InputError
from surrogates.inputs import Array, Encoder, checked_array, unit_box

State = dict[str, Any]

_CHUNK_CELLS = 60_000  # rows predicted at once times training rows: stays in the cache
_MANY_CHUNKS = 8


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> Any:
    """Return a context without threads, which slow small factorisations and change their digits."""
    return _thread_pools().limit(limits=1, user_api="blas")


def checked_output(y: Any, rows: int) -> Array:
    """The output as a vector of finite numbers, one for each row."""
    if y is None:
        raise InputError("A surface requires y to be passed, but the target y is None.")
    y = checked_array(y, ensure_2d=False, dtype=float, input_name="y")
    if y.ndim != 1:
        y = column_or_1d(y, warn=True)
    if len(y) != rows:
        raise InputError(f"X has {rows} rows but y has {len(y)}: give one output for each row.")
    return np.array(y)


class Surface(RegressorMixin, BaseEstimator):
    """A single-output regressor in two steps: a search, then a build from what it found.

    The search gives plain data, `state_`. That and the training table rebuild the surface.
    """

    _gains_by_threads = False

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the surface to a table of runs.

        Parameters
        ----------
        X : array or DataFrame of shape (runs, inputs)
            The inputs in their own units. In a DataFrame, a column of text is categorical.
        y : array of shape (runs,)
            The output in its own unit.

        Returns
        -------
        self

        Examples
        --------
        >>> from hxopt import Polynomial
        >>> Polynomial(1).fit([[0], [1], [2]], [1, 3, 5])
        Polynomial(degree=1)
        """
        return self._fit(X, y, None)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict the output of designs.

        Parameters
        ----------
        X : array or DataFrame of shape (designs, inputs)
            The inputs that `fit` was given. A DataFrame's columns are matched by name.
        return_std : bool
            Also return the standard deviation of the error against a new run.

        Returns
        -------
        mean : array of shape (designs,)
            The predicted values.
        std : array of shape (designs,)
            Only with `return_std`. The 95 % band is `mean` ± 1.96 `std`.

        Examples
        --------
        >>> from hxopt import Polynomial
        >>> Polynomial(1).fit([[0], [1], [2]], [1, 3, 5]).predict([[1.5]])
        array([4.])
        """
        return self._forecast(X, return_std, noise=True)

    def _forecast(self, X: Any, return_std: bool, noise: bool) -> Any:
        """Without `noise`, the error is that against the true response and not a new run."""
        self._require_fitted()
        x, unseen = self._encoder.encode(X)
        mean, std = np.empty(len(x)), np.empty(len(x))

        def fill(start: int) -> None:
            rows = slice(start, start + self._chunk)
            mean[rows], std[rows] = self._predict(x[rows], return_std, noise)

        starts = range(0, len(x), self._chunk)
        with one_thread():
            if len(starts) < _MANY_CHUNKS or not self._gains_by_threads:
                list(map(fill, starts))
            else:  # numpy lets threads work side by side
                with ThreadPoolExecutor(min(cpu_count(), 4)) as threads:
                    list(threads.map(fill, starts))
        if not return_std:
            return mean
        # The runs say nothing of a new level, or of an input that they never varied.
        if len(self._constants):
            unseen |= ~np.isclose(x[:, self._is_constant], self._constants, 1e-9, 0).all(axis=1)
        std[unseen] = np.hypot(std[unseen], self._spread)
        return mean, std

    def describe(self) -> str:
        """Describe what was fitted.

        Returns
        -------
        str
            One line.

        Examples
        --------
        >>> from hxopt import Polynomial
        >>> Polynomial(1).fit([[0], [1], [2]], [1, 3, 5]).describe()
        'polynomial of degree 1, 2 terms'
        """
        self._require_fitted()
        return self._describe()

    def _require_fitted(self) -> None:
        if not hasattr(self, "state_"):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet: call fit first.")

    def _fit(self, X: Any, y: Any, state: State | None) -> Self:
        self.__dict__.pop("state_", None)  # a failed fit must not leave half of an earlier one
        self._encoder = self._new_encoder(X)
        x, _ = self._encoder.encode(X)
        if not x.size:
            raise InputError("The table is empty: a surface needs at least one run and one input.")
        self._output_name = str(getattr(y, "name", None) or "y")
        y = checked_output(y, len(x))
        self._spread = float(y.std())
        self._is_constant = np.isinf(unit_box(x)[1])
        self._constants = x[0, self._is_constant]
        self._chunk = max(128, _CHUNK_CELLS // len(x))
        with one_thread():
            state = self._search(x, y) if state is None else state
            self._build(state, x, y)
        self.n_features_in_ = len(self._encoder.names)
        self.__dict__.pop("feature_names_in_", None)
        if self._encoder.labels == self._encoder.names:
            self.feature_names_in_ = np.array(self._encoder.names, dtype=object)
        self.state_ = state
        return self

    def _new_encoder(self, X: Any) -> Encoder:
        return Encoder(X, type(self).__name__)

    def _search(self, x: Array, y: Array) -> State:
        """Everything that is costly to find, as JSON-able data."""
        return {}

    def _build(self, state: State, x: Array, y: Array) -> None:
        raise NotImplementedError

    def _predict(self, x: Array, with_std: bool, noise: bool) -> tuple[Array, Array | float]:
        """Mean and standard deviation; the latter is ignored unless `with_std`."""
        raise NotImplementedError

    def _describe(self) -> str:
        raise NotImplementedError
