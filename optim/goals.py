"""What a search is after: objectives in the user's sign, and constraints."""

import copy
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from doe.expressions import Columns
from doe.space import margins
from hxopt.errors import InputError
from hxopt.names import require_known
from optim.constraints import EQUALITY_TOLERANCE, Constraint


class Goals:
    """Columns to maximise and to minimise, and comparisons that a design must meet.

    Parameters
    ----------
    maximize, minimize : list of str
        The objectives; at least one in all.
    constraints : list of str
        Comparisons such as "dP <= 25". An equality holds within 0.1 %, or within 0.001 where one
        side is 0. For another tolerance, write "44.9 <= T_out <= 45.1".

    Examples
    --------
    >>> goals = Goals(maximize=["Q"], constraints=["dP <= 25"])
    >>> goals.feasible(pd.DataFrame({"Q": [90, 120], "dP": [20, 30]}))
    array([ True, False])
    """

    def __init__(
        self,
        maximize: Iterable[str] = (),
        minimize: Iterable[str] = (),
        constraints: Iterable[str] = (),
    ) -> None:
        self.maximize = as_names(maximize, "maximize")
        self.minimize = as_names(minimize, "minimize")
        self.objectives = self.maximize + self.minimize
        self.conditions = [Constraint(text) for text in as_names(constraints, "constraints")]
        self.constraints = [condition.text for condition in self.conditions]
        self.signs = np.array([-1.0] * len(self.maximize) + [1.0] * len(self.minimize))
        if not self.objectives:
            raise InputError("There is no objective: name at least one in maximize or minimize.")
        if twice := [name for name in self.objectives if self.objectives.count(name) > 1]:
            raise InputError(f"{twice[0]!r} appears twice in maximize and minimize; name it once.")

    def __repr__(self) -> str:
        return f"Goals({self.maximize!r}, {self.minimize!r}, {self.constraints!r})"

    def _with_baseline(self, values: Mapping[str, Any]) -> "Goals":
        """A copy in which `baseline(Q)` has its value."""
        goals = copy.copy(self)
        goals.conditions = [Constraint(text, values) for text in self.constraints]
        return goals

    @property
    def names(self) -> list[str]:
        """Return every column that the goals read, the objectives first."""
        constrained = [name for condition in self.conditions for name in condition.names]
        return list(dict.fromkeys(self.objectives + constrained))

    def check(self, known: Iterable[str]) -> None:
        """Raise an InputError if the goals read a column that is not among `known`.

        Parameters
        ----------
        known : list of str
            The columns that there are.

        Examples
        --------
        >>> Goals(maximize=["Q"]).check(["Q", "dP"])
        """
        known = list(known)
        require_known(self.maximize, known, "maximize")
        require_known(self.minimize, known, "minimize")
        for condition in self.conditions:
            require_known(condition.names, known, f"the constraint {condition}")

    def costs(self, table: pd.DataFrame) -> np.ndarray:
        """Return the objectives, signed so that less is better.

        Parameters
        ----------
        table : DataFrame
            A row for each design, with the columns in `names`.

        Returns
        -------
        ndarray of shape (rows, objectives)
            Those to maximise come first.

        Examples
        --------
        >>> goals = Goals(maximize=["Q"], constraints=["dP <= 25"])
        >>> goals.costs(pd.DataFrame({"Q": [90, 120], "dP": [20, 30]})).tolist()
        [[-90.0], [-120.0]]
        """
        columns = [table[name].to_numpy(dtype=float) for name in self.objectives]
        return np.column_stack(columns) * self.signs

    def margins(self, table: pd.DataFrame) -> np.ndarray:
        """Return how far each row is from the limit of each constraint.

        Parameters
        ----------
        table : DataFrame
            A row for each design, with the columns in `names`.

        Returns
        -------
        ndarray of shape (rows, constraints)
            Above 0, or NaN, where a row breaks the constraint.

        Examples
        --------
        >>> goals = Goals(maximize=["Q"], constraints=["dP <= 25"])
        >>> goals.margins(pd.DataFrame({"Q": [90, 120], "dP": [20, 30]})).round(3).tolist()
        [[-5.0], [5.0]]
        """
        return margins(list(self.conditions), table)

    def feasible(self, table: pd.DataFrame) -> np.ndarray:
        """Return which rows meet the constraints and have a number for every objective.

        Parameters
        ----------
        table : DataFrame
            A row for each design, with the columns in `names`.

        Returns
        -------
        ndarray of bool

        Examples
        --------
        >>> goals = Goals(maximize=["Q"], constraints=["dP <= 25"])
        >>> goals.feasible(pd.DataFrame({"Q": [90, 120], "dP": [20, 30]})).tolist()
        [True, False]
        """
        self.check(table.columns)
        return (self.margins(table) <= 0).all(axis=1) & np.isfinite(self.costs(table)).all(axis=1)

    def violation(self, table: pd.DataFrame) -> np.ndarray:
        """Return how far each row is from feasible, each constraint scaled by its spread.

        Parameters
        ----------
        table : DataFrame
            A row for each design, with the columns in `names`.

        Returns
        -------
        ndarray
            0 for a row that meets every constraint; infinite where one cannot be computed.

        Examples
        --------
        >>> goals = Goals(maximize=["Q"], constraints=["dP <= 25"])
        >>> goals.violation(pd.DataFrame({"Q": [90, 120], "dP": [20, 30]})).round(3).tolist()
        [0.0, 0.625]
        """
        distances = self.margins(table)
        total = (np.maximum(distances, 0) / spread(distances)).sum(axis=1)
        return np.where(np.isfinite(total), total, np.inf)


def broken_constraints(goals: Goals, designs: pd.DataFrame) -> list[str]:
    """Return the constraints that each design breaks; empty text if none."""
    return ["; ".join(compress(goals.constraints, row)) for row in ~(goals.margins(designs) <= 0)]


def limits(goals: Goals, columns: Columns, rows: int) -> np.ndarray:
    """Return the margins with a column for each side of a range or an equality, and each `and`."""
    return _stacked([each for rule in goals.conditions for each in rule.limits(columns)], rows)


def residuals(goals: Goals, table: pd.DataFrame) -> np.ndarray:
    """Return a column for each equality: its left side minus its right side."""
    found = [each for rule in goals.conditions for each in rule.residuals(table)]
    return _stacked(found, len(table))


def tolerance_notes(goals: Goals) -> list[str]:
    """Return a sentence for each constraint that is met within a tolerance."""
    return [
        f"{rule} counts as met within {100 * EQUALITY_TOLERANCE:g} %, or within "
        f"{EQUALITY_TOLERANCE:g} where one side is 0. For another tolerance, write a range, such "
        "as '44.9 <= T <= 45.1'."
        for rule in goals.conditions
        if rule.equalities
    ]


def _stacked(columns: list[np.ndarray], rows: int) -> np.ndarray:
    stacked = np.empty((rows, len(columns)))
    for i, column in enumerate(columns):
        stacked[:, i] = column
    return stacked


def as_names(names: Iterable[str] | None, what: str) -> list[str]:
    if names is None:
        return []
    listed = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    if not all(isinstance(name, str) for name in listed):
        raise InputError(f"{what} takes text in a list, such as ['dP']; got {names!r}.")
    return [str(name) for name in listed]


def spread(values: np.ndarray) -> np.ndarray:
    """Return a positive scale for each column that outliers and NaN do not spoil."""
    scales = np.ones(values.shape[1])
    for i, column in enumerate(values.T):
        finite = column[np.isfinite(column)]
        if len(finite):
            low, high = np.percentile(finite, [10, 90])
            scales[i] = (high - low) or np.abs(finite).max() or 1.0
    return scales
