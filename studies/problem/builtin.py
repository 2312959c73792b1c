"""A model from `thermal`, fed from a study's variables in their own units."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

import thermal
from doe import Space
from hxopt.errors import InputError
from hxopt.names import require_known
from studies.problem.units import convert
from thermal.model import Batch, ThermalModel


class BuiltIn:
    """Variables that the model does not know are not passed to it."""

    def __init__(
        self,
        model: ThermalModel,
        space: Space,
        conditions: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self.model = model
        self.conditions = {
            name: {key: value for key, value in values.items() if key in model.inputs}
            for name, values in (conditions or {}).items()
        }
        self.variables = {k: v for k, v in space.variables.items() if k in model.inputs}
        for name, variable in self.variables.items():
            choices, is_text = model.inputs[name].choices, model.inputs[name].is_text
            if variable.is_text and choices:
                require_known(variable.levels(), choices, f"the choices of {name}")
            elif variable.is_text != is_text:
                names = f"one of {list(choices)}" if choices else "a name"
                kind = f"{names}: use a Choice" if is_text else "a number, not text"
                raise InputError(f"{name} of {type(model).__name__} is {kind}.")
            elif not is_text:
                self._converted(name, np.ones(1))

    @classmethod
    def from_json(cls, data: Mapping[str, Any] | None, space: Space) -> "BuiltIn | None":
        if data is None or data["class"] not in thermal.__all__:
            return None
        kind = getattr(thermal, data["class"])
        is_model = isinstance(kind, type) and issubclass(kind, ThermalModel)
        return (
            cls(kind._from_json(data["fixed"]), space, data.get("conditions")) if is_model else None
        )

    def to_json(self) -> dict[str, Any]:
        kind = type(self.model)
        ours = getattr(thermal, kind.__name__, None) is kind
        name = kind.__name__ if ours else f"{kind.__module__}.{kind.__name__}"
        data = {"class": name, "fixed": self.model._to_json()}
        if self.conditions:
            data |= {"conditions": self.conditions, "outputs": list(self.model.outputs)}
        return data

    @property
    def units(self) -> dict[str, str]:
        return {name: self.model.inputs[name].unit for name in self.variables} | dict(
            self.model.outputs
        )

    @property
    def labels(self) -> dict[str, str]:
        labels = dict(self.model.labels)
        return labels | {
            f"{name}_{condition}": f"{labels[name]}, {condition}"
            for name in self.model.outputs
            for condition in self.conditions
            if name in labels
        }

    def accuracy(self, design: Mapping[str, Any]) -> str:
        """Word the error of the correlations that this design's own choices select."""
        given = next(iter(self.conditions.values()), {}) | dict(design)
        texts = [name for name, spec in self.model.inputs.items() if spec.is_text]
        choices = {name: given[name] for name in texts if isinstance(given.get(name), str)}
        return type(self.model)(**self.model.fixed | choices).accuracy

    def evaluate_at(self, designs: pd.DataFrame, condition: str) -> Batch:
        inputs = {name: self._converted(name, designs[name].to_numpy()) for name in self.variables}
        return self.model.evaluate(**inputs, **self.conditions.get(condition, {}))

    def evaluate(self, designs: pd.DataFrame) -> Batch:
        """Evaluate at every condition, with the outputs side by side as in Q_mild and Q_hot."""
        batches = {name: self.evaluate_at(designs, name) for name in self.conditions or [""]}
        first = next(iter(batches.values()))
        if not self.conditions:
            return first
        outputs = {f"{k}_{at}": v for at, each in batches.items() for k, v in each.outputs.items()}
        errors = zip(*(each.errors for each in batches.values()), strict=True)
        ranges = zip(*(each.out_of_range for each in batches.values()), strict=True)
        return Batch(
            dict(first.outputs) | outputs,
            [next(filter(None, texts), "") for texts in errors],
            [joined(texts) for texts in ranges],
        )

    def check_table(self, table: pd.DataFrame) -> None:
        """Refuse runs that were made at other values of the model's fixed inputs."""
        for name, fixed in self.model.fixed.items():
            is_set = any(name in values for values in self.conditions.values())
            if name in self.variables or name not in table or is_set or not np.isscalar(fixed):
                continue
            values, unit = table[name].dropna().to_numpy(), table.attrs.get("units", {}).get(name)
            if unit:
                values = convert(values, unit, self.model.inputs[name].unit, name)
            if (values != fixed).any():
                raise InputError(
                    f"The model fixes {name} = {fixed!s}, but the table has runs at other values. "
                    f"Make {name} a variable, or leave those rows out."
                )

    def dimensions(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """All that a drawing of one design needs, in the model's units."""
        return self.model.dimensions(
            **{name: self._converted(name, design[name]) for name in self.variables},
            **next(iter(self.conditions.values()), {}),
        )

    def _converted(self, name: str, values: Any) -> Any:
        unit = self.variables[name].unit
        return convert(values, unit, self.model.inputs[name].unit, name) if unit else values


def joined(lists: Iterable[str]) -> str:
    """Return the union of comma-separated lists."""
    return ", ".join(dict.fromkeys(name for text in lists for name in text.split(", ") if name))
