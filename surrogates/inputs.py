"""Users' tables as matrices of numbers: text columns become indicator columns."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import check_array

from hxopt.errors import InputError
from hxopt.names import suggestion

Array = NDArray[np.float64]


def checked_array(values: Any, **options: Any) -> NDArray[Any]:
    """Return scikit-learn's `check_array` of the values, with its refusals as `InputError`."""
    plain = values.to_numpy() if type(values) is pd.Series else values
    is_plain = type(plain) is np.ndarray and plain.dtype == np.float64 and plain.size
    if is_plain and plain.ndim == 1 + options.get("ensure_2d", True) and np.isfinite(plain).all():
        return plain  # the check takes longer than a small prediction
    try:
        return np.asarray(check_array(values, **options))
    except ValueError as error:
        raise InputError(str(error)) from None


def require_choice(what: str, value: Any, choices: Iterable[str]) -> None:
    """Refuse a value that is not among the choices, and name the nearest one."""
    names = list(choices)
    if value not in names:
        raise InputError(f"Unknown {what} {value!r}. {suggestion(str(value), names)}")


def column_positions(columns: Iterable[str | int], names: list[str]) -> list[int]:
    """Return the positions of inputs that are given by name or by position."""
    positions = []
    for column in [columns] if isinstance(columns, str) else columns:
        if isinstance(column, str) or not 0 <= column < len(names):
            require_choice("input", column, names)
        positions.append(names.index(column) if isinstance(column, str) else int(column))
    return positions


def text_columns(X: Any) -> list[int]:
    """Positions of the categorical columns. Only a DataFrame has any."""
    if not isinstance(X, pd.DataFrame):
        return []
    numbers = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
    return [
        i
        for i, dtype in enumerate(X.dtypes)
        if not pd.api.types.is_numeric_dtype(dtype)
        and pd.api.types.infer_dtype(X.iloc[:, i]) not in numbers
    ]


def take_rows(X: Any, rows: NDArray[Any]) -> Any:
    return X.iloc[rows] if isinstance(X, pd.DataFrame) else np.asarray(X)[rows]


class Encoder:
    """Remembers the columns and levels of a training table, and encodes tables like it.

    `factors` names inputs that are categorical even if they hold numbers.
    """

    def __init__(self, X: Any, owner: str, factors: Iterable[str | int] = ()) -> None:
        self.owner = owner
        self.labels = list(X.columns) if isinstance(X, pd.DataFrame) else None
        if self.labels is None:
            X = checked_array(X, input_name="X")
            self.names = [f"x{i}" for i in range(X.shape[1])]
        else:
            self.names = [str(label) for label in self.labels]
        self.factors = column_positions(factors, self.names)
        text = text_columns(X)
        self._numbered = set(self.factors) - set(text)
        self.levels = {
            i: sorted(set(self._level_names(i, pd.DataFrame(X).iloc[:, i])))
            for i in sorted({*text, *self.factors})
        }
        widths = [len(self.levels.get(i, "x")) for i in range(len(self.names))]
        self.source = np.repeat(np.arange(len(widths)), widths)  # input behind each column

    def encode(self, X: Any) -> tuple[Array, NDArray[np.bool_]]:
        """The matrix, and which of its rows hold a level that the training table lacks."""
        X = self._checked(X)
        unseen = np.zeros(len(X), dtype=bool)
        if self.levels:
            cells = np.asarray(X, dtype=object)
            blocks = []
            for i, column in enumerate(cells.T):
                if i not in self.levels:
                    blocks.append(self._numbers(column[:, None]))
                    continue
                if pd.isna(column).any():
                    raise InputError(f"Input {self.names[i]!r} has empty cells: fill or drop them.")
                names = np.array(self._level_names(i, column), dtype=str)
                block = (names[:, None] == np.array(self.levels[i])).astype(float)
                new = ~block.any(axis=1)
                block[new] = 1 / block.shape[1]  # midway between the known levels
                unseen |= new
                blocks.append(block)
            x = np.hstack(blocks)
        else:
            x = self._numbers(X)
        if not np.isfinite(x).all():
            name = self.names[self.source[np.isfinite(x).all(axis=0).argmin()]]
            raise InputError(f"Input {name!r} contains NaN or infinity: fill or drop those rows.")
        return x, unseen

    def like(self, X: Any) -> Any:
        """Return a table in the form of the training table: its columns, in its order."""
        X = self._checked(X)
        if self.labels is None or isinstance(X, pd.DataFrame):
            return np.asarray(X) if self.labels is None else X
        return pd.DataFrame(X, columns=self.labels).infer_objects()

    def _level_names(self, i: int, cells: Any) -> list[str]:
        if i in self._numbered:  # 1 and 1.0 are the same level
            return [f"{value:.15g}" for value in self._numbers(cells)]
        return [str(value) for value in cells]

    def _checked(self, X: Any) -> Any:
        if isinstance(X, pd.DataFrame):
            if self.labels is not None and list(X.columns) != self.labels:
                missing = [str(label) for label in self.labels if label not in X.columns]
                if missing:
                    raise InputError(
                        f"The table lacks the inputs {', '.join(missing)}. "
                        f"Its columns are: {', '.join(map(str, X.columns))}."
                    )
                X = X[self.labels]
        elif self.levels:
            X = checked_array(np.asarray(X, dtype=object), dtype=None, ensure_all_finite=False)
        elif not (type(X) is np.ndarray and X.ndim == 2 and X.dtype == np.float64):
            X = checked_array(X, input_name="X")
        if X.shape[1] != len(self.names):
            raise InputError(
                f"X has {X.shape[1]} features, but {self.owner} is expecting "
                f"{len(self.names)} features as input."
            )
        return X

    def _numbers(self, cells: Any) -> Array:
        try:
            return np.ascontiguousarray(cells, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"An input that must be a number is not one: {error}.") from None


def unit_box(x: Array) -> tuple[Array, Array]:
    """Origin and span of each column; a constant column has an infinite span, so it maps to 0."""
    low, span = x.min(axis=0), np.ptp(x, axis=0)
    return low, np.where(span > 1e-13 * np.abs(low), span, np.inf)
