"""A user's own table of j and f against Re, which takes the place of a correlation."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from hxopt.errors import InputError
from thermal.checks import Checks
from thermal.correlations import Values
from thermal.inputs import Input, as_one_value

# Columns by name, sorted by the Reynolds number, with None where nothing was measured.
Table: TypeAlias = dict[str, list[float | None]]

_REYNOLDS = ("Re", "Re_Dh")


class TableInput(Input):
    """An input that is a table with a column Re or Re_Dh, and a column j, f or both."""

    kind = "DataFrame or dict"

    def _as_array(self, name: str, value: Any) -> np.ndarray:
        columns = list(value.keys()) if hasattr(value, "keys") else []
        reynolds = [each for each in _REYNOLDS if each in columns]
        factors = [each for each in "jf" if each in columns]
        if len(reynolds) != 1 or not factors:
            has = f"has the columns {columns}" if columns else f"is {value!r}"
            raise InputError(
                f"{name} must be a DataFrame or a dict with one column 'Re' or 'Re_Dh', and a "
                f"column 'j', 'f' or both. It {has}."
            )
        try:
            numbers = np.array(
                [np.asarray(value[each], dtype=float) for each in reynolds + factors]
            )
        except (TypeError, ValueError):
            numbers = np.empty(0)
        if numbers.ndim != 2:
            raise InputError(f"The columns of {name} must hold numbers, and be of one length.")
        numbers = numbers[:, ~np.isnan(numbers[1:]).all(axis=0)]
        if np.isnan(numbers[0]).any() or np.isinf(numbers).any() or (numbers <= 0).any():
            raise InputError(f"{name} must hold positive numbers, and an Re for each j and f.")
        numbers = numbers[:, np.argsort(numbers[0], kind="stable")]
        table: Table = {reynolds[0]: numbers[0].tolist()}
        for factor, column in zip(factors, numbers[1:], strict=True):
            if np.isnan(column).all():
                continue
            if len(set(numbers[0][~np.isnan(column)])) < 2:
                raise InputError(f"{name} needs {factor} at two or more values of {reynolds[0]}.")
            table[factor] = [None if np.isnan(each) else each for each in column.tolist()]
        if len(table) == 1:
            raise InputError(f"{name} is empty: give j or f at two or more values of Re.")
        return as_one_value(table)


def has(table: Table | None, factor: str) -> bool:
    """Tell whether there is a table, and whether it gives this factor."""
    return table is not None and factor in table


def look_up(table: Table, factor: str, reynolds: Mapping[str, Values], checks: Checks) -> Values:
    """Interpolate j or f on logarithmic axes, and flag the designs beyond the table's ends.

    Repeated readings are averaged. Beyond the ends, the slope is that of the whole table, which
    the scatter of two close readings cannot upset.
    """
    (name,) = table.keys() & _REYNOLDS
    points = np.log(np.array([table[name], table[factor]], dtype=float))
    points = points[:, ~np.isnan(points[1])]
    ln_Re, which, counts = np.unique(points[0], return_inverse=True, return_counts=True)
    ln_factor = np.bincount(which, points[1]) / counts
    low, high = np.exp(ln_Re[[0, -1]])
    checks.between(name, reynolds[name], low, high, "j_f_table")
    at = np.log(reynolds[name])
    beyond = at - np.clip(at, ln_Re[0], ln_Re[-1])
    slope = (ln_factor[-1] - ln_factor[0]) / (ln_Re[-1] - ln_Re[0])
    return np.exp(np.interp(at, ln_Re, ln_factor) + slope * beyond)


def accuracy_of(table: Table) -> str:
    """Say what a model's accuracy rests on when it has a table."""
    factors = " and ".join(each for each in "jf" if each in table)
    return (
        f"Your table gives {factors}. It was not checked, and holds only for the surface that "
        "it was measured on."
    )
