"""A study as plain data: all that its folder keeps of it, apart from the runs."""

import contextlib
import dataclasses
import json
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import pandas as pd

from doe import Choice, Integer, Real, Space
from doe.expressions import Condition, Formula
from doe.variables import Variable
from hxopt.names import require_known
from optim import Goals
from optim.functions import propagate
from studies.problem.profiles import profile_names, profile_of, scalars
from studies.problem.units import has_true_zero, is_temperature
from surrogates.parameters import decode, encode

# The columns that tables of runs and designs have besides variables and outputs.
RESERVED = frozenset(
    {"run", "status", "error", "stage", "batch", "seconds", "attempts", "out_of_range"}
    | {"design", "role", "verified", "extrapolated", "feasible", "violates", "score"}
)


@dataclass(frozen=True)
class Problem:
    """A field added after format 1 has a default, so that every stored study still loads."""

    name: str
    space: Space
    goals: Goals
    derived: dict[str, str]
    outputs: list[str] | None  # wanted besides those that the goals need; None for all
    units: dict[str, str]
    baseline: dict[str, Any] | None
    tolerances: dict[str, float]
    accuracy: dict[str, float]
    refine: bool
    design: str
    budget: int | None
    batch: int | None
    seed: int
    surrogates: dict[str, Any] | None  # settings by output, with the default under ""
    model: dict[str, Any] | None  # fingerprints, here and in `base`
    base: dict[str, Any] | None
    builtin: dict[str, Any] | None  # the model, if it is one of ours
    geometry: dict[str, Any] | None  # the built-in model that draws the designs
    noise: dict[str, float] = field(default_factory=dict)  # by output; under "" for all
    noise_columns: dict[str, str] = field(default_factory=dict)  # that give each run's, by output
    earlier: dict[str, Any] = field(default_factory=dict)  # values in runs that lack a variable
    keep_ties: bool = True
    failure_values: list[float] = field(default_factory=list)
    screening: str = "auto"
    conditions: dict[str, dict[str, Any]] = field(default_factory=dict)
    fidelities: dict[str, dict[str, Any]] = field(default_factory=dict)  # cost and fingerprint
    named_outputs: list[str] = field(default_factory=list)  # that a Command looks for
    labels: dict[str, str] = field(default_factory=dict)
    purpose: str = ""
    author: str = ""
    source: dict[str, Any] = field(default_factory=dict)  # what made the runs, for the report
    uncertain: dict[str, dict[str, Any]] = field(default_factory=dict)  # distributions, as data
    nominal: dict[str, float] = field(default_factory=dict)  # of the uncertain inputs in the space
    correlation: list[list[Any]] = field(default_factory=list)  # two names and their coefficient
    statistics: dict[str, list[Any]] = field(default_factory=dict)  # among the derived outputs
    reliability: float | None = None
    baseline_outputs: dict[str, float] = field(default_factory=dict)  # from the runs; not stored

    def __post_init__(self) -> None:
        if self.baseline is not None:
            baseline = self.space._completed(self.earlier | self.baseline)
            object.__setattr__(self, "baseline", baseline)
        object.__setattr__(self, "goals", self.goals._with_baseline(self._at_baseline))

    @cached_property
    def _at_baseline(self) -> dict[str, Any]:
        """What `baseline()` reads: NaN for an output, until `at` has given it."""
        values = defaultdict(partial(float, "nan"), self.baseline_outputs | (self.baseline or {}))
        for name in self.relative if self.baseline_outputs else ():
            values[name] = float(Formula(self.derived[name], values)(values))
        return values

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        return {name: Formula(text, self._at_baseline) for name, text in self.derived.items()}

    @cached_property
    def relative(self) -> list[str]:
        """The derived outputs that depend on `baseline()`."""
        found: list[str] = []
        for name, text in self.derived.items():
            if (formula := Formula(text)).uses_baseline or {*formula.names} & {*found}:
                found.append(name)
        return found

    @property
    def uses_baseline(self) -> bool:
        return bool(self.relative) or any(map(self.is_relative, self.goals.conditions))

    def is_relative(self, condition: Condition) -> bool:
        return condition.uses_baseline or bool({*condition.names} & {*self.relative})

    @cached_property
    def random(self) -> list[str]:
        """The statistics under uncertainty, and the outputs that are derived from one."""
        return [name for name in self.derived if self.sources_of([name]) & {*self.statistics}]

    @property
    def is_robust(self) -> bool:
        """Whether an objective or a constraint depends on a statistic."""
        return bool({*self.goals.names} & {*self.random})

    def is_random(self, condition: Condition) -> bool:
        return bool({*condition.names} & {*self.random})

    def is_nominal(self, runs: pd.DataFrame) -> np.ndarray:
        """Return which runs have every uncertain input at its nominal value."""
        found = np.ones(len(runs), dtype=bool)
        for name, value in self.nominal.items():
            variable = self.space.variables[name]
            found &= np.abs(variable.to_unit(runs[name]) - variable.to_unit([value])) < 1e-5
        return found

    def at(self, baseline: pd.DataFrame) -> "Problem":
        """Return the problem in which `baseline()` reads the first row of a table, if any."""
        if not self.uses_baseline:
            return self
        outputs = baseline.filter([*self.required, *self.derived]).head(1).to_dict("records")
        return dataclasses.replace(self, baseline_outputs=cast(Any, outputs[0] if outputs else {}))

    def rederive(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a copy of `table` with the derived outputs that depend on `baseline()` anew."""
        return self.derive(table.copy(), but=self.derived.keys() - self.relative)

    @cached_property
    def required(self) -> list[str]:
        """The outputs that a design needs to count as a result, such as Q or Q_hot."""
        used = [name for formula in self.formulas.values() for name in formula.names]
        used += [
            name for each in self.goals.conditions if not each.names for name in each.constants
        ]
        names = dict.fromkeys([*self.goals.names, *used, *self.accuracy, *(self.outputs or [])])
        return [name for name in names if name not in self.space.names + list(self.derived)]

    @cached_property
    def exact_outputs(self) -> list[str]:
        """The derived outputs that are formulas of the variables alone."""
        exact: list[str] = []
        for name, formula in self.formulas.items():
            if set(formula.names) <= {*self.space.names, *exact} and name not in self.statistics:
                exact.append(name)
        return exact

    @cached_property
    def goal_outputs(self) -> list[str]:
        """The outputs that the choice of a design rests on, or that the user asked for."""
        names = dict.fromkeys([*self.goals.names, *self.accuracy, *(self.outputs or [])])
        return [name for name in names if name not in self.space.names + self.exact_outputs]

    @cached_property
    def sorted_space(self) -> Space:
        """The space in alphabetical order, so that a search does not depend on the user's order."""
        space = self.space
        if space.names == sorted(space.names):
            return space
        return Space(dict(sorted(space.variables.items())), space.rules)

    def split(self, name: str) -> tuple[str, str]:
        """Return the model's own name for an output, and its condition or ""."""
        for condition in sorted(self.conditions, key=len, reverse=True):
            own = name.removesuffix(f"_{condition}")
            # A recuperator's dP_hot stays whole, also under a condition called "hot".
            if own and own != name and (not self.builtin or own in self.builtin["outputs"]):
                return own, condition
        return name, ""

    def run_outputs(self, condition: str | None = None) -> list[str]:
        """Return what a run at this condition must give, or at any, by the model's own names."""
        pairs = map(self.split, self.required)
        return list(
            dict.fromkeys(own for own, at in pairs if condition is None or at in (condition, ""))
        )

    def at_conditions(self, names: Iterable[str]) -> list[str]:
        """Return the names of a model's outputs at each condition, then the plain names."""
        names = list(names)
        return [f"{name}_{condition}" for name in names for condition in self.conditions] + names

    def run_cost(self, fidelity: str) -> float | None:
        """Return one run's share of the budget, which counts designs; None if times decide it."""
        cost = self.fidelities[fidelity]["cost"] if fidelity else 1.0
        return cost and cost / max(1, len(self.conditions))

    def known_noise(self, name: str) -> float | None:
        """Return the standard deviation that the user gave for an output."""
        return self.noise.get(name, self.noise.get(self.split(name)[0], self.noise.get("")))

    def has_size(self, name: str) -> bool:
        """Return whether a value of this name means the same in any unit, unlike a temperature."""
        unit = self.units.get(name, "")
        return has_true_zero(unit) and not is_temperature(unit)

    def noise_column(self, name: str) -> str | None:
        """Return the column that holds each run's standard deviation of an output."""
        own, condition = self.split(name)
        column = self.noise_columns.get(name, self.noise_columns.get(own))
        if column and condition and not self.split(column)[1]:
            return f"{column}_{condition}"
        return column

    def outputs_among(self, columns: Container[str]) -> list[str]:
        """Return `required`, and an output that has the name of a constant in use, such as pi."""
        used = [
            name
            for each in (*self.formulas.values(), *self.goals.conditions)
            for name in each.constants
        ]
        others = [
            name
            for name in used
            if name in columns and name not in [*self.space.names, *self.derived]
        ]
        return list(dict.fromkeys([*self.required, *others]))

    def sources_of(self, names: Iterable[str]) -> set[str]:
        """Return these names, and all that they are derived from."""
        found = set(names)
        for name, formula in reversed(self.formulas.items()):
            if name in found:
                found |= {*formula.names, *formula.constants}
        return found

    def derive(self, table: pd.DataFrame, but: Container[str] = ()) -> pd.DataFrame:
        """Return `table` with the derived outputs computed."""
        for name, formula in self.formulas.items():
            if name not in but:
                table[name] = np.broadcast_to(formula(table), len(table))
        return table

    def derive_stds(
        self, table: pd.DataFrame, stds: Mapping[str, Any], but: Container[str] = ()
    ) -> dict[str, Any]:
        """Return `stds` with those of the derived outputs in `table`, to first order."""
        stds = dict(stds)
        for name, formula in self.formulas.items():
            if name not in but:
                used = {each: stds[each] for each in formula.names_among(stds) if each in stds}
                stds[name] = np.broadcast_to(propagate(formula, table, used), len(table))
        return stds

    def check_outputs(self, given: list[str], source: str) -> None:
        """Refuse a name that is neither a variable, nor derived, nor among `given`."""
        profiles, given = profile_names(given), list(scalars(dict.fromkeys(given, 0.0), []))
        given += [f"{kind} of {name}" for name in profiles for kind in ("max", "min", "mean")]
        given += [name for name in self.run_outputs() if profile_of(name) in profiles]
        known = list(dict.fromkeys([*self.at_conditions(given), *self.derived, *self.space.names]))
        uses = {"maximize": self.goals.maximize, "minimize": self.goals.minimize}
        uses |= {f"the constraint {each}": each.names for each in self.goals.conditions}
        uses |= {f"the derived output {k}": each.names for k, each in self.formulas.items()}
        uses |= {"accuracy": list(self.accuracy), "outputs": self.outputs or []}
        uses |= {"surrogate": [name for name in self.surrogates or () if name]}
        uses |= {"noise": [name for name in self.noise if name]}
        uses["noise"] += [name for pair in self.noise_columns.items() for name in pair]
        for where, names in uses.items():
            require_known(names, known, f"{where}: {source} gives no such output")

    def to_json(self) -> dict[str, Any]:
        data = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        space, goals, _ = (data.pop(name) for name in ("space", "goals", "baseline_outputs"))
        data |= {
            "variables": {name: _variable_json(each) for name, each in space.variables.items()},
            "rules": space.rules,
            "maximize": goals.maximize,
            "minimize": goals.minimize,
            "constraints": goals.constraints,
        }
        return dict(json.loads(to_json(data)))

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Problem":
        data = dict(stored)
        variables = {name: _variable(each) for name, each in data.pop("variables").items()}
        space = Space(variables, data.pop("rules"))
        goals = Goals(data.pop("maximize"), data.pop("minimize"), data.pop("constraints"))
        return cls(space=space, goals=goals, **data)

    def agrees(self, stored: Mapping[str, Any]) -> bool:
        """Return whether the same runs give the same findings under a stored problem."""
        return self._comparison_key() == Problem.from_json(stored)._comparison_key()

    def _comparison_key(self) -> dict[str, Any]:
        data = self.to_json()
        for name in ("named_outputs", "labels", "purpose", "author", "source"):
            del data[name]
        # Fingerprints are compared where the model is at hand.
        data |= {name: data[name] is not None for name in ("model", "base")}
        data["fidelities"] = {name: level["cost"] for name, level in self.fidelities.items()}
        with contextlib.suppress(ValueError):  # a later release may add a setting with a default
            data["surrogates"] = {k: encode(decode(v)) for k, v in (self.surrogates or {}).items()}
        return data


def to_json(value: Any) -> str:
    return json.dumps(value, allow_nan=False, default=lambda scalar: scalar.item())


def free_name(name: str, taken: Container[str]) -> str:
    """Return a name for a column of ours that hides none of the user's."""
    return free_name(f"{name}_", taken) if name in taken else name


_KINDS: dict[str, Any] = {"real": Real, "integer": Integer, "choice": Choice}


def _variable_json(variable: Variable) -> dict[str, Any]:
    if isinstance(variable, Integer):
        return {
            "kind": "integer",
            "low": variable.low,
            "high": variable.high,
            "unit": variable.unit,
            "when": variable.when,
        }
    kind = "real" if isinstance(variable, Real) else "choice"
    return {"kind": kind} | dataclasses.asdict(variable)


def _variable(stored: Mapping[str, Any]) -> Variable:
    fields = dict(stored)
    variable: Variable = _KINDS[fields.pop("kind")](**fields)
    return variable
