"""A `ThermalModel`, fed from a study's variables in their own units."""

import json
from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from doe import Space
from hxopt.errors import InputError
from hxopt.names import require_known
from studies.problem.range_flags import joined
from studies.problem.units import convert
from thermal import ImpossibleDesignError, stored
from thermal.model import Batch, ThermalModel
from thermal.rating import is_given
from thermal.shapes import Items

_MOST_DRAWINGS = 1000
_MANY = 200  # designs
_PROBED = 20  # designs, on which an input is tried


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
        """Return the model that can rate designs; None if its code is not at hand."""
        model = None if data is None else stored.at_hand(data)
        return None if data is None or model is None else cls(model, space, data.get("conditions"))

    @classmethod
    def described(
        cls, data: Mapping[str, Any] | None, space: Space, drawings: Mapping[str, Any] | None = None
    ) -> "BuiltIn | None":
        """Return the model, or else what its folder keeps of it: words, units and `drawings`."""
        found = cls.from_json(data, space)
        if found is None and data is not None and (model := stored.stand_in(data)):
            return _Described(model, space, data.get("conditions"), drawings or {})
        return found

    def to_json(self) -> dict[str, Any]:
        data = stored.describe(self.model, self.outputs)
        if self.conditions:
            conditions = {
                at: {name: self.model.inputs[name]._as_json(each) for name, each in values.items()}
                for at, values in self.conditions.items()
            }
            data |= {"conditions": conditions, "outputs": list(self.outputs)}
        return data

    @property
    def outputs(self) -> dict[str, str]:
        """The unit of each output, with those that come with a variable or a condition."""
        found: dict[str, str] = {}
        for values in self.conditions.values() or [{}]:
            given = dict.fromkeys(self.variables, True) | values
            found |= self.model._outputs_with(self.model._merged(given))
        return {name: unit for name, unit in found.items() if name not in self.variables}

    @property
    def units(self) -> dict[str, str]:
        return {name: self.model.inputs[name].unit for name in self.variables} | self.outputs

    @property
    def labels(self) -> dict[str, str]:
        labels = self.model._labels_with(self.outputs)
        return labels | {
            f"{name}_{condition}": f"{labels[name]}, {condition}"
            for name in self.outputs
            for condition in self.conditions
        }

    def accuracy(self, design: Mapping[str, Any]) -> str:
        """Word the error of the correlations that this design's own choices select."""
        given = next(iter(self.conditions.values()), {}) | dict(design)
        choices = {
            name: self._converted(name, value) if name in self.variables else value
            for name, value in given.items()
            if name in self.model.inputs
        }
        try:
            return self.model._with(**choices).accuracy
        except ImpossibleDesignError:  # a row of a table may hold anything
            return self.model.accuracy

    def evaluate_at(self, designs: pd.DataFrame, condition: str) -> Batch:
        """Rate designs. Parts keep the whole counts of the designs in `attrs["nominal"]`.

        That is a dict of the variables, with one value each or one for each row.
        """
        model, which = self.model, np.arange(len(designs))
        if (nominal := designs.attrs.get("nominal")) is not None:
            model = model._with()
            vars(model)["_nominal"] = {
                name: self._converted(name, np.asarray(nominal[name]))
                for name in self.variables
                if name in nominal
            }
        elif self.variables and len(designs) > _MANY:
            # A large sample of a stepped space holds each design many times.
            groups = designs.groupby(list(self.variables), sort=False, dropna=False, observed=True)
            which = groups.ngroup().to_numpy()
            designs = designs.iloc[np.unique(which, return_index=True)[1]]
        columns = {name: designs[name].to_numpy() for name in self.variables}
        batch = model.evaluate(**self._inputs(columns, condition))
        if not self.variables:
            which = np.zeros_like(which)
        # A coil gives back a subcooling that it was given.
        outputs = {k: v[which] for k, v in batch.outputs.items() if k not in self.variables}
        errors, flags = np.array([batch.errors, batch.out_of_range], dtype=object)[:, which]
        return Batch(outputs, errors.tolist(), flags.tolist())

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

    def notes(self, maximize: Iterable[str], designs: pd.DataFrame) -> list[str]:
        """Name what the model does that its user may not expect, from designs and their outputs."""
        notes = [
            f"{name} is negative in every run, as the air is cooled, so maximising it picks the "
            f"weakest design. For the most cooling, minimise {name}."
            for name in maximize
            if len(designs) and name in designs and self._is_heat(name) and designs[name].max() < 0
        ]
        return notes + [
            f"{name} ({self.model.inputs[name].description}) changes no output of this "
            f"{type(self.model).__name__}."
            for name in self._idle_inputs(designs)
        ]

    def _is_heat(self, name: str) -> bool:
        own = [name, *(name.removesuffix(f"_{condition}") for condition in self.conditions)]
        return any(self.outputs.get(each) == "W" for each in own)

    def _idle_inputs(self, designs: pd.DataFrame) -> list[str]:
        """Find the numbers that the user set or varied, though they count in none of `designs`."""
        designs = designs.iloc[:: max(1, len(designs) // _PROBED)]
        numbers = [name for name, each in self.variables.items() if not each.is_text]
        numbers += [name for name, each in self.model.fixed.items() if type(each) in (int, float)]
        idle = list(dict.fromkeys(numbers)) if len(designs) else []
        columns = {name: designs[name].to_numpy() for name in self.variables}
        for condition in self.conditions or [""]:
            if not idle:
                break
            inputs = self.model._stated(self._inputs(columns, condition))
            idle = [name for name in idle if is_given(inputs.get(name))]
            # One line as it is, then a line with each input a half larger, or 1 more if whole.
            line = np.arange(len(idle) + 1)[:, None]
            for at, name in enumerate(idle, start=1):
                value = np.asarray(inputs[name], dtype=float)
                step = 1 if self.model.inputs[name].whole else np.where(value, value / 2, 1e-3)
                inputs[name] = value + step * (line == at)
            try:
                batch = self.model.evaluate(**inputs)
            except Exception:  # another package's model, on values that it was never meant for
                return []
            flags = np.unique(batch.out_of_range, return_inverse=True)[1]  # a flag counts too
            found = np.array([*batch.outputs.values(), flags])
            found = np.nan_to_num(found.reshape(len(found), len(line), -1), nan=np.inf)
            same = np.isclose(found[:, 1:], found[:, :1], rtol=1e-12, atol=0).all(axis=(0, 2))
            idle = [name for name, is_same in zip(idle, same, strict=True) if is_same]
        return idle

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
        first = next(iter(self.conditions), "")
        return self.model.dimensions(**self._inputs(design, first))

    def drawn_units(self, design: Mapping[str, Any], sizes: Mapping[str, Any]) -> dict[str, str]:
        """The units of those of a design's `dimensions` that a CAD model needs."""
        return self.model._drawn_units(sizes)

    def shapes(self, design: Mapping[str, Any], sizes: Mapping[str, Any]) -> Items:
        return self.model.shapes(SimpleNamespace(**sizes))

    def drawings(self, *tables: pd.DataFrame) -> dict[str, Any]:
        """Return, as plain data, the drawings that a later reader could not make without code."""
        found: dict[str, Any] = {}
        if stored.is_ours(self.model):
            return found
        designs = [row for table in tables for row in table.to_dict("records")]
        for design in designs[:_MOST_DRAWINGS]:
            try:
                sizes = self.dimensions(design)
                units = self.drawn_units(design, sizes)
                drawing: dict[str, Any] = {"dimensions": sizes, "units": units}
                found[self._key(design)] = drawing
                drawing["shapes"] = stored.shapes_as_json(self.shapes(design, sizes))
            except Exception:  # a study's findings outlive a fault in a drawing; `export` names it
                continue
        return found

    def _key(self, design: Mapping[Any, Any]) -> str:
        variables = sorted(self.variables.items())
        return json.dumps([design[k] if v.is_text else f"{design[k]:.12g}" for k, v in variables])

    def _inputs(self, design: Mapping[Any, Any], condition: str) -> dict[str, Any]:
        inputs = {name: self._converted(name, design[name]) for name in self.variables}
        return inputs | self.conditions.get(condition, {})

    def _converted(self, name: str, values: Any) -> Any:
        unit = self.variables[name].unit
        return convert(values, unit, self.model.inputs[name].unit, name) if unit else values


class _Described(BuiltIn):
    """A model of another package, as far as its folder tells of it."""

    def __init__(
        self, model: ThermalModel, space: Space, conditions: Any, drawings: Mapping[str, Any]
    ) -> None:
        super().__init__(model, space, conditions)
        self._drawings = drawings

    def accuracy(self, design: Mapping[str, Any]) -> str:
        return self.model.accuracy

    def dimensions(self, design: Mapping[str, Any]) -> dict[str, Any]:
        return dict(self._drawings.get(self._key(design), {}).get("dimensions", {}))

    def drawn_units(self, design: Mapping[str, Any], sizes: Mapping[str, Any]) -> dict[str, str]:
        return dict(self._drawings[self._key(design)]["units"])

    def shapes(self, design: Mapping[str, Any], sizes: Mapping[str, Any]) -> Items:
        if "shapes" not in (drawing := self._drawings.get(self._key(design), {})):
            raise InputError(
                f"the folder keeps no drawing of it, and {type(self.model).__name__} is not "
                "loaded. Give that model as geometry= (or --geometry)."
            )
        return stored.shapes_from_json(drawing["shapes"])
