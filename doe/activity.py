"""Conditional variables: which are active in a design, and the value of those that are not."""

import graphlib
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from doe.expressions import Columns, Condition
from doe.variables import Variable
from hxopt.errors import InputError

_MOST_ENUMERATED = 1_000_000


class Activity:
    """The `when` of each variable. A comparison with an inactive variable does not hold."""

    def __init__(
        self, variables: Mapping[str, Variable], conditions: Mapping[str, Condition]
    ) -> None:
        self._variables = variables
        self._parents = {name: each.names_among(variables) for name, each in conditions.items()}
        try:
            order = list(graphlib.TopologicalSorter(self._parents).static_order())
        except graphlib.CycleError as error:
            raise InputError(
                f"The conditions in `when` go in a circle: {' -> '.join(error.args[1])}. "
                "A variable cannot depend on itself."
            ) from None
        if constant := [name for name, parents in self._parents.items() if not parents]:
            raise InputError(f"The condition in `when` of {constant[0]} must use another variable.")
        self._clauses = {name: conditions[name].clauses() for name in order if name in conditions}
        self._middle = {name: variables[name].from_unit(np.array([0.5])) for name in conditions}

    def with_parents(self, names: Iterable[str]) -> set[str]:
        """Return the names, and all variables that decide whether they are active."""
        found = set(names)
        for name in reversed(self._clauses):
            if name in found:
                found.update(self._parents[name])
        return found

    def masks(self, columns: Columns) -> dict[str, np.ndarray]:
        """Return where each conditional variable is active, as far as the columns tell."""
        masks: dict[str, np.ndarray] = {}
        for name, clauses in self._clauses.items():
            parents = self.with_parents(self._parents[name])
            if not all(parent in columns for parent in parents):
                continue
            known = {each: self._values(each, columns) for each in self._parents[name]}
            masks[name] = np.ones(len(columns[self._parents[name][0]]), dtype=bool)
            for clause in clauses:
                holds: Any = False
                for piece in clause:
                    with np.errstate(all="ignore"):
                        is_met = piece.margin(known) <= 0
                    for used in piece.names:
                        is_met = is_met & masks.get(used, True)
                    holds = holds | is_met
                masks[name] &= holds
        return masks

    def _values(self, name: str, columns: Columns) -> np.ndarray:
        """Return a column as numbers or as text, with any kind of blank as NaN or None."""
        column = columns[name]
        if self._variables[name].is_text:
            return np.where(pd.isna(column), np.array(None), np.asarray(column, dtype=object))
        if np.asarray(column).dtype.kind not in "fiub":
            column = pd.to_numeric(np.asarray(column, dtype=object), errors="coerce")
        return np.asarray(column, dtype=float)

    def canonical(self, columns: Columns) -> dict[str, np.ndarray]:
        """Return the column of each conditional variable, at its middle value where inactive."""
        changed = {}
        for name, is_active in self.masks(columns).items():
            middle = self._middle[name]
            if name not in columns and is_active.any():
                continue
            given = self._values(name, columns) if name in columns else middle
            values = np.where(is_active, given, middle)
            is_whole = middle.dtype.kind in "iub" and np.isfinite(values).all()
            is_whole = is_whole and (values == values.astype(middle.dtype)).all()
            changed[name] = values.astype(middle.dtype) if is_whole else values
        return changed

    def grid(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        """Return every distinct combination of some variables, the last changing fastest."""
        wanted = list(names)
        order = [name for name in wanted if name not in self._clauses]
        order += [name for name in self._clauses if name in wanted]
        columns: dict[str, np.ndarray] = {}
        rows = 1
        for name in order:
            is_active = self.masks(columns).get(name, np.ones(rows, dtype=bool))
            levels = self._variables[name].levels() if is_active.any() else self._middle[name]
            repeats = np.where(is_active, len(levels), 1)
            columns = {key: np.repeat(column, repeats) for key, column in columns.items()}
            rows = int(repeats.sum())
            own = np.repeat(self._middle.get(name, levels[:1]), rows)
            own[np.repeat(is_active, repeats)] = np.tile(levels, is_active.sum())
            columns[name] = own
        return {name: columns[name] for name in wanted}

    def count(self) -> float:
        """Return the number of distinct designs; an upper bound if there are too many to count."""
        counts = {name: float(each.count) for name, each in self._variables.items()}
        parents = self.with_parents(p for each in self._parents.values() for p in each)
        if not parents or math.prod(counts[name] for name in parents) > _MOST_ENUMERATED:
            return math.prod(counts.values())
        masks = self.masks(cases := self.grid(name for name in counts if name in parents))
        total = np.ones(len(next(iter(cases.values()))))
        for name in counts.keys() - parents:
            total *= np.where(masks.get(name, True), counts[name], 1)
        return float(total.sum())
