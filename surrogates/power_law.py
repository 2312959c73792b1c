"""Correlations of the form Nu = C Re^a (S/D)^b ..., as the field publishes them."""

from typing import Any

import numpy as np

from hxopt.errors import InputError
from surrogates.base import State, Surface
from surrogates.inputs import Array
from surrogates.least_squares import LeastSquares, independent_columns


class PowerLaw(Surface):
    """A correlation y = C x1^a x2^b ..., fitted by least squares on the logarithms.

    An input that reaches zero or below enters as exp(b x), and a text input as a factor for each
    level but the first. The output must be positive.

    Attributes
    ----------
    coefficient_ : float
        The factor C.
    exponents_ : dict
        The exponents by name.
    table_ : DataFrame
        Each term's `coef`, `se`, `t` and `p`, on the logarithmic scale.
    summary_ : dict
        `S`, `PRESS`, `r2`, `r2_adjusted` and `r2_predicted`, on the logarithmic scale.
    band_ : float
        The relative error within which 95 % of the runs lie, each predicted from the others.

    Examples
    --------
    >>> Re = np.array([1e4, 2e4, 5e4, 1e5])
    >>> round(PowerLaw().fit(Re[:, None], 0.023 * Re**0.8).exponents_["x0"], 6)
    0.8
    """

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
        for column, (name, value) in zip(self._kept, self.exponents_.items(), strict=True):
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

    def _terms(self, x: Array) -> Array:
        if (bad := self._logs & (x <= 0).any(axis=0)).any():
            name = self._encoder.names[self._encoder.source[bad.argmax()]]
            raise InputError(
                f"The power law has no value where {name!r} is zero or negative: keep that input "
                "positive, or use Kriging."
            )
        features = np.log(x, out=x.copy(), where=self._logs)
        return np.column_stack([np.ones(len(x)), features[:, self._kept]])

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
        self._logs = usable & (x.min(axis=0) > 0)
        self._kept = np.flatnonzero(usable)
        if len(y) <= len(self._kept):
            raise InputError(
                f"A power law in these inputs needs at least {len(self._kept) + 1} runs; the table "
                f"has {len(y)}. Add runs or leave inputs out."
            )
        self._kept = self._kept[[i - 1 for i in independent_columns(self._terms(x))[1:]]]
        names = [names[i] for i in self._kept]
        self._fitted = fitted = LeastSquares(self._terms(x), np.log(y))
        self.coefficient_ = float(np.exp(fitted.coefficients[0]))
        self.exponents_ = dict(zip(names, fitted.coefficients[1:].tolist(), strict=True))
        self.table_, self.summary_ = fitted.table(["ln C", *names]), fitted.summary()
        errors = np.abs(np.expm1(-fitted.left_out()))
        errors = errors[np.isfinite(errors)]
        self.band_ = float(np.quantile(errors, 0.95, method="higher")) if len(errors) else np.nan

    def _predict(self, x: Array, with_std: bool, noise: bool) -> tuple[Array, Array | float]:
        terms = self._terms(x)
        y = np.exp(terms @ self._fitted.coefficients)
        return y, y * self._fitted.std(terms, noise) if with_std else 0.0

    def _describe(self) -> str:
        return f"power law {self.equation()}"
