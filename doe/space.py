"""The design space: variables by name, and the rules that hold between them."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from doe.activity import Activity
from doe.expressions import Condition, quote_names
from doe.region import Region
from doe.thin_regions import Sampler
from doe.variables import Choice, Real, Variable
from hxopt.errors import InputError
from hxopt.names import require_known

LARGEST_DESIGN = 100_000
_MOST_DRAWS = 2_000_000


class Space:
    """Variables by name, and `rules` on them that every design must meet.

    Parameters
    ----------
    variables : dict
        A `Real`, `Integer` or `Choice` by name.
    rules : list of str, optional
        Comparisons between variables, such as "S_w >= 2 * D_w" or "a + b + c == 1".

    Examples
    --------
    >>> from hxopt import Choice, Integer
    >>> insert, twist = Choice(["none", "tape"]), Integer(2, 4, when="insert == 'tape'")
    >>> Space({"insert": insert, "twist": twist}, rules=["twist != 3"]).grid()
      insert  twist
    0   none      3
    1   tape      2
    2   tape      4
    """

    def __init__(self, variables: Mapping[str, Variable], rules: Iterable[str] = ()) -> None:
        if not isinstance(variables, Mapping) or not variables:
            raise InputError("Space takes variables by name, such as {'S_w': Real(4, 10)}.")
        for name, variable in variables.items():
            if not isinstance(name, str) or not name.strip():
                raise InputError(f"A variable's name must be text; got {name!r}.")
            if not isinstance(variable, Real | Choice):
                raise InputError(
                    f"Variable {name!r} is {variable!r}; make it Real(low, high), "
                    "Integer(low, high) or Choice([...])."
                )
        self.variables = dict(variables)
        self.names = list(variables)
        self._rules = [
            self._condition(rule, "the rule")
            for rule in ([rules] if isinstance(rules, str) else rules)
        ]
        self.rules = [rule.text for rule in self._rules]
        _ = self._activity  # checks each `when`

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"Space({self.variables!r}, rules={self.rules!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("variables", "names", "_rules", "rules")}

    def _condition(self, text: str, role: str) -> Condition:
        condition = Condition(quote_names(text, self.names))
        if condition.uses_baseline:
            condition.baseline_values()  # refuses, as a space has none
        where = f"{role} {condition}, which may use variables only"
        require_known(condition.names, self.names, where)
        self.check_text(condition)
        return condition

    @cached_property
    def _activity(self) -> Activity:
        conditions = {
            name: self._condition(each.when, f"{name}'s condition")
            for name, each in self.variables.items()
            if each.when
        }
        return Activity(self.variables, conditions)

    @cached_property
    def _region(self) -> Region:
        return Region(self.variables, self._rules, self._activity)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self._region)

    @cached_property
    def size(self) -> float:
        """How many designs there are before the rules; infinite with a continuous variable."""
        return self._activity.count()

    @property
    def tied(self) -> list[str]:
        """The variables that an equality ties to others, so that none can change alone."""
        return self._region.tied

    def active(self, designs: pd.DataFrame) -> pd.DataFrame:
        """Return, for each row and variable, whether the variable's `when` holds."""
        masks = self._activity.masks(designs)
        return pd.DataFrame({name: masks.get(name, True) for name in self.names}, designs.index)

    def canonical(self, designs: pd.DataFrame) -> pd.DataFrame:
        """Return the rows with each inactive variable, even a blank one, at its middle value."""
        changed = self._activity.canonical(designs)
        return designs.assign(**changed) if changed else designs

    def _completed(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """Return one design with each inactive variable, even an absent one, at its middle."""
        row = pd.DataFrame([dict(design)]).reindex(columns=self.names)
        inactive = row.columns[~self.active(row).iloc[0]]
        return {**design, **{name: self.canonical(row)[name].tolist()[0] for name in inactive}}

    def contains(self, designs: pd.DataFrame) -> np.ndarray:
        """Return which rows are within the bounds and the rules, at multiples of the step sizes."""
        designs = self.canonical(designs)
        inside = [variable.contains(designs[name]) for name, variable in self.variables.items()]
        return np.all(inside, axis=0) & self.allows(designs)

    def allows(self, designs: pd.DataFrame) -> np.ndarray:
        """Return which rows meet the rules."""
        return np.asarray((self.rule_margins(designs) <= 0).all(axis=1))

    def rule_margins(self, designs: pd.DataFrame) -> np.ndarray:
        """Return a column per rule: above 0, or NaN, where a row breaks it."""
        return self._region.margins(designs, len(designs))

    def repair(self, designs: pd.DataFrame) -> pd.DataFrame:
        """Move each row that breaks a rule to a design nearby that meets them all.

        Parameters
        ----------
        designs : DataFrame
            Rows as `from_unit` gives them.

        Returns
        -------
        DataFrame
            The same rows in the same order. Only variables that the rules use are changed.

        Examples
        --------
        >>> space = Space({"a": Real(0, 1), "b": Real(0, 1)}, ["a + b == 1"])
        >>> space.repair(pd.DataFrame({"a": [0.5], "b": [0.9]}))
             a    b
        0  0.3  0.7
        """
        region = self._region
        if not (region.names and len(designs)):
            return self.canonical(designs)
        points = self._sampler.repair(region.encode(self.canonical(designs)))
        return self.canonical(designs.assign(**region.decode(points)))

    def check_text(self, condition: Condition) -> None:
        """Refuse a comparison with a choice that the variable does not have."""
        for name, text in condition.compared_with_text:
            variable = self.variables.get(name)
            if not (isinstance(variable, Choice) and variable.is_text):
                raise InputError(f"{condition} compares the number {name} with text.")
            require_known([text], variable.values, f"{condition}")

    def from_unit(self, unit: np.ndarray) -> pd.DataFrame:
        """Return the designs at points of the unit cube. They may break the rules."""
        pairs = zip(self.variables.items(), unit.T, strict=True)
        columns = {name: each.from_unit(column) for (name, each), column in pairs}
        return pd.DataFrame(columns | self._activity.canonical(columns))

    def to_unit(self, designs: pd.DataFrame) -> np.ndarray:
        """Return the points of the unit cube that stand for the rows."""
        designs = self.canonical(designs)
        return np.column_stack(
            [variable.to_unit(designs[name]) for name, variable in self.variables.items()]
        )

    def coordinates(self, designs: pd.DataFrame) -> np.ndarray:
        """Return points whose distances compare designs: a range, or another name, counts 1."""
        designs, columns = self.canonical(designs), []
        for name, variable in self.variables.items():
            if variable.is_text:
                matches = designs[name].to_numpy(dtype=object)[:, None] == variable.levels()
                columns.append(matches / math.sqrt(2))
            else:
                columns.append(variable.to_unit(designs[name]))
        return np.column_stack(columns)

    def keys(self, designs: pd.DataFrame) -> list[tuple[Any, ...]]:
        """Return a value per row that is equal for equal designs."""
        designs = self.canonical(designs)
        columns: list[Iterable[Any]] = [
            designs[name] if each.is_text else [float(f"{x:.12g}") for x in designs[name].tolist()]
            for name, each in self.variables.items()
        ]
        return list(zip(*columns, strict=True))

    def unseen(self, designs: pd.DataFrame, seen: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return the rows that repeat neither an earlier row nor one of `seen`."""
        designs = self.canonical(designs)
        designs = designs[~designs.duplicated(self.names)]
        if seen is not None and len(seen):
            known = set(self.keys(seen))
            designs = designs.loc[[key not in known for key in self.keys(designs)]]
        return designs.reset_index(drop=True)

    def grid(self) -> pd.DataFrame:
        """Return every design of a discrete space that meets the rules."""
        designs = pd.DataFrame(self._activity.grid(self.names))
        held = self.rule_margins(designs) <= 0
        if not held.all(axis=1).any():
            raise self._region.refusal(held.any(axis=0))
        return designs[held.all(axis=1)].reset_index(drop=True)

    def random(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        """Return `n` designs, uniform over what the rules allow; they may repeat."""
        found = [self.from_unit(np.empty((0, len(self))))]
        drawn, size, count = 0, n, 0
        is_thin = self._sampler.share * _MOST_DRAWS < n
        while count < n and drawn < _MOST_DRAWS and not is_thin:
            designs = self.from_unit(rng.random((size, len(self))))
            found.append(designs[self.allows(designs)])
            count += len(found[-1])
            drawn, size = drawn + size, min(4 * size, max(n, LARGEST_DESIGN))
        if count < n:
            points = self._sampler.walk(n - count, rng)
            free = {k: v.from_unit(rng.random(len(points))) for k, v in self.variables.items()}
            found.append(self.canonical(pd.DataFrame(free | self._region.decode(points))))
        return pd.concat(found[1:] or found, ignore_index=True).head(n)

    def pool(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        """Return distinct designs: all of a small space, else about `n` at random."""
        return self.grid() if self.size <= 4 * n else self.unseen(self.random(n, rng))

    def centre(self) -> pd.DataFrame:
        """Return the middle design, or the one nearest to it that meets the rules."""
        middle = self.from_unit(np.full((1, len(self)), 0.5))
        if self.allows(middle)[0]:
            return middle
        if self._region.has_continuous_equality:
            return self.repair(middle)
        pool = self.pool(2000, np.random.default_rng(0))
        distance = np.linalg.norm(self.coordinates(pool) - self.coordinates(middle), axis=1)
        return pool.iloc[[int(distance.argmin())]].reset_index(drop=True)


def margins(conditions: list[Condition], table: pd.DataFrame) -> np.ndarray:
    """Return a column per condition: above 0, or NaN, where a row breaks it."""
    result = np.empty((len(table), len(conditions)))
    for column, condition in enumerate(conditions):
        result[:, column] = condition.margin(table)
    return result


def check_size(runs: float, what: str) -> None:
    if runs > LARGEST_DESIGN:
        raise InputError(
            f"{what} would hold {runs:,.0f} runs; the limit is {LARGEST_DESIGN:,}. "
            "Use fewer levels or variables, or a LatinHypercube of the size you can afford."
        )


def combinations(levels: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Return every combination of the levels, the last variable changing fastest."""
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return index.to_frame(index=False)
