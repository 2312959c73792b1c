"""The kinds of design variable.

Each maps its values to and from the unit interval, where designs are drawn and searched. Every
manufacturable value owns an equal share of that interval.
"""

import functools
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from hxopt.errors import InputError

_DIGITS = 6  # of a continuous value: enough for any drawing, and it survives a spreadsheet


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _check_bounds(kind: str, low: Any, high: Any) -> None:
    if not (_is_number(low) and _is_number(high)):
        raise InputError(f"{kind}({low!r}, {high!r}): both bounds must be finite numbers.")
    if low > high:
        raise InputError(f"{kind}({low}, {high}): the bounds are crossed; write ({high}, {low}).")
    if low == high:
        raise InputError(
            f"{kind}({low}, {high}): the bounds are equal. Widen them, or fix it: Choice([{low}])."
        )


def _check_when(when: Any) -> None:
    if not isinstance(when, str | None):
        raise InputError(f'when takes a condition as text, such as "rows > 1"; got {when!r}.')


@functools.lru_cache(maxsize=1024)
def _decimals(number: float) -> int:
    return max(0, -int(Decimal(f"{number:.12g}").as_tuple().exponent))


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`.

    Parameters
    ----------
    low, high : float
        The bounds, both included.
    step : float, optional
        If given, only low, low + step, ... are used.
    log : bool, default False
        Whether every decade is sampled alike.
    unit : str, optional
        The unit of the values, such as "mm".
    when : str, optional
        A condition on other variables, such as "insert == 'tape'". Where it does not hold, this
        variable is inactive: it stays at its middle value, and rules on it do not apply.

    Examples
    --------
    >>> Real(1.2, 1.5, step=0.1, unit="mm").levels()
    array([1.2, 1.3, 1.4, 1.5])
    """

    low: float
    high: float
    step: float | None = None
    log: bool = False
    unit: str = ""
    when: str | None = None

    is_text = False

    def __post_init__(self) -> None:
        _check_bounds(type(self).__name__, self.low, self.high)
        _check_when(self.when)
        span = self.high - self.low
        if self.step is not None and not (
            _is_number(self.step) and 0 < self.step <= span * (1 + 1e-9)
        ):
            raise InputError(
                f"Real({self.low}, {self.high}): step must be a number above 0 and at most "
                f"{span:g}; got {self.step!r}."
            )
        if self.log and self.low <= 0:
            raise InputError(f"Real({self.low}, {self.high}): log=True needs low above 0.")

    @property
    def count(self) -> float:
        """How many values there are; infinite without a step."""
        if self.step is None:
            return math.inf
        return math.floor((self.high - self.low) / self.step + 1e-9) + 1

    def levels(self) -> np.ndarray:
        return self.snap(self.low + np.arange(self.count) * (self.step or 0))

    def snap(self, values: Any) -> np.ndarray:
        """Return the nearest values that can be made."""
        values = np.clip(np.asarray(values, dtype=float), self.low, self.high)
        if self.step is not None:
            steps = np.minimum(np.rint((values - self.low) / self.step), self.count - 1)
            decimals = max(_decimals(self.low), _decimals(self.step))
            return np.round(self.low + steps * self.step, decimals) + 0.0
        rounded = np.round(values, self._places) + 0.0
        at_bound = (values == self.low) | (values == self.high)
        return np.where(at_bound, values, np.clip(rounded, self.low, self.high))

    def contains(self, values: Any) -> np.ndarray:
        values = np.asarray(values, dtype=float)
        nearest = self.snap(values) if self.step else np.clip(values, self.low, self.high)
        return np.abs(values - nearest) <= 1e-9 * (self.step or self.high - self.low)

    def between(self, fractions: Any) -> np.ndarray:
        """Return values at fractions of the way from low to high, ignoring the step size."""
        fractions = np.asarray(fractions, dtype=float)
        return self._from_scale(fractions, self.low, self.high)

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        return self.snap(self.relaxed(unit))

    def relaxed(self, unit: np.ndarray) -> np.ndarray:
        """Return the values at points of the unit interval, neither rounded nor clipped."""
        return self._from_scale(unit, *self._ends())

    @property
    def resolution(self) -> float:
        """The difference between neighbouring values, which a continuous variable has too."""
        return self.step or 10.0**-self._places

    @property
    def _places(self) -> int:
        size = min(self.low, self.high - self.low) if self.log else self.high - self.low
        return _DIGITS - 1 - math.floor(math.log10(size))

    def to_unit(self, values: Any) -> np.ndarray:
        values = np.asarray(values, dtype=float)
        low, high = self._ends()
        if self.log:
            return np.log(np.maximum(values, low * 1e-3) / low) / math.log(high / low)
        return (values - low) / (high - low)

    def _from_scale(self, unit: np.ndarray, low: float, high: float) -> np.ndarray:
        values = low * (high / low) ** unit if self.log else low + (high - low) * unit
        return np.where(unit == 1, high, values)

    def _ends(self) -> tuple[float, float]:
        if self.step is None:
            return self.low, self.high
        low = self.low - self.step / 2
        high = self.low + (self.count - 0.5) * self.step
        return (max(low, self.low / 2) if self.log else low), high


class Integer(Real):
    """A whole number from `low` to `high`.

    Parameters
    ----------
    low, high : int
        The bounds, both included.
    unit : str, optional
        The unit of the values, such as "mm".
    when : str, optional
        A condition on other variables, without which this one is inactive; see `Real`.

    Examples
    --------
    >>> Integer(1, 4).levels()
    array([1, 2, 3, 4])
    """

    def __init__(self, low: int, high: int, unit: str = "", when: str | None = None) -> None:
        _check_bounds("Integer", low, high)
        if low != int(low) or high != int(high):
            raise InputError(f"Integer({low}, {high}): give whole bounds, or use Real with a step.")
        super().__init__(int(low), int(high), step=1, unit=unit, when=when)

    def __repr__(self) -> str:
        return f"Integer({self.low}, {self.high}, unit={self.unit!r}, when={self.when!r})"

    def snap(self, values: Any) -> np.ndarray:
        return super().snap(values).astype(np.int64)


@dataclass(frozen=True)
class Choice:
    """One of a list: numbers, such as stock sizes, or names, such as layouts.

    Parameters
    ----------
    values : list
        All numbers, which are sorted, or all text.
    unit : str, optional
        The unit of the values, such as "mm".
    when : str, optional
        A condition on other variables, without which this one is inactive; see `Real`.

    Examples
    --------
    >>> Choice([9.52, 4.76, 6.35], unit="mm").values
    (4.76, 6.35, 9.52)
    """

    values: Sequence[Any]
    unit: str = ""
    when: str | None = None

    def __post_init__(self) -> None:
        _check_when(self.when)
        if isinstance(self.values, str | set) or not np.iterable(self.values):
            raise InputError(f"Choice takes a list, such as Choice([1, 2]); got {self.values!r}.")
        values = [each.item() if isinstance(each, np.generic) else each for each in self.values]
        if values and all(isinstance(each, bool) or _is_number(each) for each in values):
            values.sort()
        elif not values or not all(isinstance(each, str) and each for each in values):
            raise InputError(
                f"Choice({values!r}): list one or more values, all numbers or all text."
            )
        if len(set(values)) < len(values):
            raise InputError(f"Choice({values!r}): a value appears twice; list each once.")
        object.__setattr__(self, "values", tuple(values))

    @property
    def is_text(self) -> bool:
        return isinstance(self.values[0], str)

    @property
    def count(self) -> float:
        return len(self.values)

    def levels(self) -> np.ndarray:
        return np.array(self.values, dtype=object if self.is_text else None)

    def snap(self, values: Any) -> np.ndarray:
        return self.from_unit(self.to_unit(values))

    def contains(self, values: Any) -> np.ndarray:
        if self.is_text:
            return np.array([each in self.values for each in values], dtype=bool)
        values = np.asarray(values, dtype=float)
        return np.isclose(values, self.snap(values).astype(float), rtol=1e-9, atol=0)

    def between(self, fractions: Any) -> np.ndarray:
        fractions = np.asarray(fractions, dtype=float)
        if self.is_text:
            return self.from_unit(fractions)
        return self.values[0] + fractions * (self.values[-1] - self.values[0])

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        index = (np.nan_to_num(unit) * self.count).astype(int)
        return self.levels()[np.clip(index, 0, len(self.values) - 1)]

    def to_unit(self, values: Any) -> np.ndarray:
        if self.is_text:
            index = {value: i for i, value in enumerate(self.values)}
            position = np.array([index.get(each, -1) for each in values], dtype=float)
        else:
            position = np.interp(
                np.asarray(values, dtype=float), self.levels().astype(float), np.arange(self.count)
            )
        return (position + 0.5) / self.count


Variable = Real | Choice
