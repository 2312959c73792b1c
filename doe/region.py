"""The region that the rules allow, on plain arrays.

A *point* is a row of floats with a column for each variable that the rules use. A name counts by
its place in its list.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from doe.activity import Activity
from doe.expressions import Columns, Comparison, Condition
from doe.variables import Choice, Real, Variable
from hxopt.errors import InputError

# Of the size of its sides: an equality that a table meets to six digits is met.
_TABLE_TOLERANCE = 1e-6
_ROUNDING = 1e-12
_MOOT = -1.0  # the margin of a comparison that does not apply


class Region:
    """The rules, split into comparisons. One that uses an inactive variable does not apply."""

    def __init__(
        self, variables: Mapping[str, Variable], rules: Sequence[Condition], activity: Activity
    ) -> None:
        self._rules, self._activity = rules, activity
        self.pieces: list[Comparison] = []
        self._clauses: list[tuple[int, list[int]]] = []  # a rule, and the pieces joined by `or`
        for number, rule in enumerate(rules):
            for clause in rule.clauses():
                self._clauses.append((number, [len(self.pieces) + k for k in range(len(clause))]))
                for piece in clause:
                    self.pieces.append(_typed(piece, variables, is_alone=len(clause) == 1))
        used = activity.with_parents(name for piece in self.pieces for name in piece.names)
        self.names = [name for name in variables if name in used]
        self.variables = [variables[name] for name in self.names]
        self.is_equality = np.array([piece.sides is not None for piece in self.pieces], dtype=bool)
        self.is_number = np.array([not each.is_text for each in self.variables], dtype=bool)
        self.is_continuous = np.array([each.count == np.inf for each in self.variables], dtype=bool)
        self.uses = np.array(
            [[name in piece.names for name in self.names] for piece in self.pieces], dtype=bool
        ).reshape(len(self.pieces), len(self.names))
        is_tied = self.uses[self.is_equality].any(axis=0) & self.is_number
        self.tied = [name for name, tied in zip(self.names, is_tied, strict=True) if tied]
        self.has_continuous_equality = bool((is_tied & self.is_continuous).any())
        self.low, self.high = np.array([_bounds(each) for each in self.variables]).reshape(-1, 2).T

    def encode(self, designs: Columns) -> np.ndarray:
        """Return the points of designs."""
        columns = [
            np.rint(each.to_unit(designs[name]) * each.count - 0.5)
            if each.is_text
            else np.asarray(designs[name], dtype=float)
            for name, each in zip(self.names, self.variables, strict=True)
        ]
        return np.column_stack(columns)

    def columns(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return the columns that a rule reads."""
        return {
            name: each.levels()[column.astype(int)] if each.is_text else column
            for name, each, column in zip(self.names, self.variables, points.T, strict=True)
        }

    def decode(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return the columns of designs, each in its variable's own type."""
        columns = self.columns(points)
        for name, each in zip(self.names, self.variables, strict=True):
            if not each.is_text and each.count < np.inf:
                columns[name] = each.snap(columns[name])
        return columns

    def from_unit(self, unit: np.ndarray, relaxed: bool = False) -> np.ndarray:
        """Return the points at places in the unit cube; if `relaxed`, also between the steps."""
        points = np.empty(unit.shape, order="F")
        for j, each in enumerate(self.variables):
            if each.is_text:
                points[:, j] = np.clip(np.floor(unit[:, j] * each.count), 0, each.count - 1)
            elif relaxed and isinstance(each, Real):
                points[:, j] = each.relaxed(unit[:, j])
            else:
                points[:, j] = each.from_unit(unit[:, j])
        return points

    def to_unit(self, points: np.ndarray) -> np.ndarray:
        """Return the places of points in the unit cube."""
        columns = [
            (column + 0.5) / each.count if each.is_text else each.to_unit(column)
            for each, column in zip(self.variables, points.T, strict=True)
        ]
        return np.column_stack(columns)

    def allows(self, points: np.ndarray) -> np.ndarray:
        """Return which points meet the rules, and their equalities to within rounding."""
        margins = self.margins(self.columns(points), len(points), exactly=True)
        return np.asarray((margins <= 0).all(axis=1))

    def margins(self, columns: Columns, rows: int, exactly: bool = False) -> np.ndarray:
        """Return a column per rule: above 0, or NaN, where a row breaks it."""
        pieces = self._piece_margins(columns, rows, exactly)
        result = np.full((rows, len(self._rules)), -np.inf)
        for rule, clause in self._clauses:
            result[:, rule] = np.maximum(result[:, rule], pieces[:, clause].min(axis=1))
        return result

    def _piece_margins(self, columns: Columns, rows: int, exactly: bool) -> np.ndarray:
        columns = {name: columns[name] for name in self.names}
        masks = self._activity.masks(columns)
        columns |= self._activity.canonical(columns)
        for name, each in zip(self.names, self.variables, strict=True):
            if name in masks and not each.is_text:
                columns[name] = np.where(masks[name], columns[name], np.nan)
        margins = np.empty((rows, len(self.pieces)), order="F")
        for k, piece in enumerate(self.pieces):
            margins[:, k] = self._margin(k, columns, exactly)
            for name in masks.keys() & piece.names:
                # In `t if insert == 'tape' else 0`, an inactive t leaves no NaN: the rule applies.
                is_moot = np.isnan(margins[:, k]) | (not self.is_number[self.names.index(name)])
                margins[is_moot & ~masks[name], k] = _MOOT
        return margins

    def _margin(self, k: int, columns: Columns, exactly: bool) -> Any:
        piece = self.pieces[k]
        try:
            with np.errstate(all="ignore"):
                if piece.sides is None:
                    return piece.margin(columns)
                left, right = (side(columns) for side in piece.sides)
                is_loose = not exactly and (self.uses[k] & self.is_continuous).any()
                size = np.maximum(np.abs(left), np.abs(right))
                slack = (_TABLE_TOLERANCE if is_loose else _ROUNDING) * size
                return np.abs(left - right) - np.maximum(slack, self._floors[k])
        except (TypeError, ValueError):
            rule = next(self._rules[rule] for rule, clause in self._clauses if k in clause)
            raise InputError(
                f"Cannot use {rule}: it calculates with text; compare text with == or !=."
            ) from None

    @cached_property
    def _floors(self) -> np.ndarray:
        """The rounding error of each equality, for one such as `a - b == 0` with no size."""
        unit = np.random.default_rng(0).random((33, len(self.names)))
        columns = self.columns(self.from_unit(unit))
        residuals = [self.residual(k, columns) for k in range(len(self.pieces))]
        sizes = [np.median(np.abs(np.nan_to_num(each))) for each in residuals]
        return 0.01 * _ROUNDING * np.array(sizes) + np.finfo(float).tiny

    def residual(self, k: int, columns: Columns) -> Any:
        """Return an inequality's margin, or the signed difference of an equality's sides."""
        piece = self.pieces[k]
        with np.errstate(all="ignore"):
            if piece.sides is None:
                return piece.margin(columns)
            return piece.sides[0](columns) - piece.sides[1](columns)

    def demands(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, by point and piece, whether the piece is the one to meet, and whether it is met.

        Of pieces joined by `or`, that is the nearest one that moving a number can meet.
        """
        margins = self._piece_margins(self.columns(points), len(points), exactly=True)
        can_move = (self.uses & self.is_number).any(axis=1)
        chosen = np.zeros(margins.shape, dtype=bool)
        for _, clause in self._clauses:
            own = margins[:, clause]
            distance = np.where(
                (own <= 0) | can_move[clause], np.nan_to_num(own, nan=1e300), np.inf
            )
            chosen[np.arange(len(points)), np.array(clause)[distance.argmin(axis=1)]] = True
        return chosen & (margins != _MOOT) & can_move, margins <= 0

    def refusal(self, was_met: Any) -> InputError:
        """Return the error for rules that allow nothing, given which ever held by themselves."""
        never = [rule for rule, met in zip(self._rules, was_met, strict=True) if not met]
        culprits = " and ".join(map(repr, never or self._rules))
        return InputError(
            f"No design within the bounds meets {culprits}. Loosen the rules, widen the bounds, "
            "or make the steps finer."
        )


def _typed(piece: Comparison, variables: Mapping[str, Variable], is_alone: bool) -> Comparison:
    """Keep `sides` only for an equality that ties numbers, unlike `rows == 1 or S > 3`."""
    names = [name for name in piece.names if name in variables]
    counts = [variables[name].count for name in names if not variables[name].is_text]
    is_tie = np.inf in counts or (is_alone and len(counts) > 1)
    return Comparison(names, piece.margin, piece.sides if is_tie else None)


def _bounds(variable: Variable) -> tuple[float, float]:
    if variable.is_text:
        return 0, variable.count - 1
    if isinstance(variable, Choice):
        return variable.values[0], variable.values[-1]
    return variable.low, float(variable.snap(variable.high))
