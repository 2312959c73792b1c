"""Correlations of the form Nu = C Re^a (S/D)^b ..., as the field publishes them."""

import math
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hxopt.errors import InputError
from hxopt.names import require_known
from surrogates.base import State, Surface
from surrogates.hints import TakesHints
from surrogates.inputs import Array
from surrogates.least_squares import LeastSquares, independent_columns

# An exponent is undetermined if its interval reaches further than this, and than this share of it.
_VAGUE = 0.25


class PowerLaw(TakesHints, Surface):
    """A correlation y = C x1^a x2^b ..., fitted by least squares on the logarithms.

    An input that reaches zero or below enters as exp(b x), and a text input as a factor for each
    level but the first. The output must be positive. `fit` warns of an exponent that the runs do
    not determine: one whose 95 % interval is wider than ±0.25, and than ±25 % of it.

    Parameters
    ----------
    fixed : dict, optional
        Exponents that are known, by input, such as ``{"Pr": 0.4}``.

    Attributes
    ----------
    coefficient_ : float
        The factor C.
    exponents_ : dict
        The exponents by name.
    table_ : DataFrame
        A row for ln C and for each input: `coef`, `se`, `t`, `p`, and the 95 % interval from `low`
        to `high`. An input that is constant, or follows from the others, is left out of the
        correlation, and its interval is infinite.
    summary_ : dict
        `S`, `PRESS`, `r2`, `r2_adjusted` and `r2_predicted`, on the logarithmic scale.
    band_ : float
        The relative error within which 95 % of the runs lie, each predicted from the others.

    Examples
    --------
    >>> Re = np.array([1e4, 2e4, 5e4, 1e5])
    >>> round(PowerLaw().fit(Re[:, None], 0.023 * Re**0.8).exponents_["x0"], 6)
    0.8
    >>> runs = pd.DataFrame({"Re": Re, "Pr": [0.70, 0.71, 0.70, 0.71]})
    >>> fitted = PowerLaw(fixed={"Pr": 0.4}).fit(runs, [31.9, 55.0, 115.1, 199.6])
    >>> fitted.table_.loc["Re", ["low", "high"]].round(2).tolist()
    [0.78, 0.82]
    """

    def __init__(self, fixed: Mapping[str, float] | None = None) -> None:
        self.fixed = fixed

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the correlation to a table of runs.

        Parameters
        ----------
        X : array or DataFrame of shape (runs, inputs)
            The inputs in their own units. In a DataFrame, a column of text is categorical.
        y : array of shape (runs,)
            The output, which must be positive.

        Returns
        -------
        self

        Examples
        --------
        >>> round(PowerLaw().fit([[1], [4], [9]], [3, 6, 9]).coefficient_, 6)
        3.0
        """
        for name in super().fit(X, y)._undetermined:
            warnings.warn(
                f"The runs do not determine the exponent of {name}: see table_ for its interval. "
                f"Vary {name} more and on its own, or take the exponent from theory, with "
                f"PowerLaw(fixed={{{name!r}: ...}}).",
                stacklevel=2,
            )
        return self

    def equation(self, digits: int = 5) -> str:
        """Return the correlation as text, with its error band.

        Parameters
        ----------
        digits : int
            Significant digits of the factor and the exponents.

        Returns
        -------
        str

        Examples
        --------
        >>> PowerLaw().fit([[1], [4], [9]], [3, 6, 9]).equation()
        'y = 3 * x0^0.5  (95 % of runs within ±0.0 %)'
        """
        self._require_fitted()
        factors = [f"{self.coefficient_:.{digits}g}"]
        for column, (name, value) in zip(self._used, self.exponents_.items(), strict=True):
            if self._encoder.source[column] in self._encoder.levels:
                factors.append(f"{np.exp(value):.{digits}g}^{name}")
                continue
            symbol = name if name.isidentifier() else f"({name})"
            power = f"{value:.{digits}g}"
            factors.append(f"{symbol}^{power}" if self._logs[column] else f"exp({power}*{symbol})")
        band = (
            f"95 % of runs within ±{100 * self.band_:.1f} %"
            if np.isfinite(self.band_)
            else "too few runs for an error band"
        )
        return f"{self._output_name} = {' * '.join(factors)}  ({band})"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _terms(self, x: Array) -> tuple[Array, Array]:
        """Return the terms that are fitted, and the sum of those that are fixed."""
        if (bad := self._logs & (x <= 0).any(axis=0)).any():
            name = self._encoder.names[self._encoder.source[bad.argmax()]]
            raise InputError(
                f"The power law has no value where {name!r} is zero or negative: keep that input "
                "positive, or use Kriging."
            )
        features = np.log(x, out=x.copy(), where=self._logs)
        return np.column_stack([np.ones(len(x)), features[:, self._kept]]), features @ self._fixed

    def _build(self, state: State, x: Array, y: Array) -> None:
        if y.min() <= 0:
            raise InputError(
                f"A power law needs a positive output, but {self._output_name} goes down to "
                f"{y.min():g}: use Kriging or Polynomial."
            )
        encoder = self._encoder
        names = [encoder.names[i] for i in encoder.source]
        usable = np.ptp(x, axis=0) > 0
        for i, levels in encoder.levels.items():
            block = np.flatnonzero(encoder.source == i)
            usable[block[0]] = False
            for column, level in zip(block, levels, strict=True):
                names[column] = f"[{encoder.names[i]}={level}]"
        is_fixed = self._set_fixed(names, x)
        self._logs = (usable | is_fixed) & (x.min(axis=0) > 0)
        self._kept = np.flatnonzero(usable & ~is_fixed)
        if len(y) <= len(self._kept):
            raise InputError(
                f"A power law in these inputs needs at least {len(self._kept) + 1} runs; the table "
                f"has {len(y)}. Add runs or leave inputs out."
            )
        self._kept = self._kept[[i - 1 for i in independent_columns(self._terms(x)[0])[1:]]]
        self._used = np.union1d(self._kept, np.flatnonzero(is_fixed))
        (terms, known), stds = self._terms(x), self._hints.run_noise
        relative = None if stds is None else (np.array(stds) / y).tolist()
        self._fitted = fitted = LeastSquares(terms, np.log(y) - known, relative)
        self._noise = (self._hints.noise or 0) / float(np.median(y))
        is_number = np.array([i not in encoder.levels for i in encoder.source])
        self.table_ = self._table(names, np.flatnonzero(usable | is_number), is_fixed)
        self.coefficient_, self.summary_ = float(np.exp(fitted.coefficients[0])), fitted.summary()
        self.exponents_ = {names[i]: float(self.table_["coef"][names[i]]) for i in self._used}
        powers = self.table_.loc[
            [names[i] for i in np.flatnonzero(is_number & (x.min(axis=0) > 0))]
        ]
        limits = _VAGUE * np.fmax(1, powers["coef"].abs())
        self._undetermined = list(powers.index[~((powers["high"] - powers["low"]) / 2 <= limits)])
        errors = np.abs(np.expm1(-fitted.left_out()))
        errors = errors[np.isfinite(errors)]
        self.band_ = float(np.quantile(errors, 0.95, method="higher")) if len(errors) else np.nan

    def _set_fixed(self, names: list[str], x: Array) -> Any:
        """Note the fixed exponent of each column, and return which have one."""
        fixed = {} if self.fixed is None else self.fixed
        if not isinstance(fixed, Mapping) or not all(
            isinstance(each, Real) and math.isfinite(each) for each in fixed.values()
        ):
            raise InputError(f"fixed takes exponents by input, as in {{'Pr': 0.4}}; got {fixed!r}.")
        require_known(fixed, self._encoder.names, "fixed")
        for name in fixed:
            if name not in names or x[:, names.index(name)].min() <= 0:
                raise InputError(f"{name} can have a fixed exponent only if it is always above 0.")
        self._fixed = np.array([fixed.get(name, 0.0) for name in names], dtype=float)
        return np.array([name in fixed for name in names])

    def _table(self, names: list[str], shown: Any, is_fixed: Any) -> pd.DataFrame:
        table = self._fitted.table(["ln C", *(names[i] for i in self._kept)])
        half = stdtrit(self._fitted.freedom, 0.975) * table["se"]
        table = table.assign(low=table["coef"] - half, high=table["coef"] + half)
        for i in np.setdiff1d(shown, self._kept):
            value = self._fixed[i]
            known = [value, 0, np.nan, np.nan, value, value]
            table.loc[names[i]] = known if is_fixed[i] else [*[np.nan] * 4, -np.inf, np.inf]
        return table.loc[["ln C", *(names[i] for i in shown)]]

    def _predict(self, x: Array, with_std: bool, noise: bool) -> tuple[Array, Array | float]:
        terms, known = self._terms(x)
        y = np.exp(terms @ self._fitted.coefficients + known)
        return y, y * self._fitted.std(terms, noise, self._noise) if with_std else 0.0

    def _describe(self) -> str:
        text = f"power law {self.equation()}"
        if self._undetermined:
            text += f"; the runs do not determine the exponent of {', '.join(self._undetermined)}"
        return text
