"""A model as plain data. Reading that data never imports a module, nor runs code that it names."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import thermal
from thermal.calibration import with_record
from thermal.inputs import Input, NameInput, Outputs
from thermal.model import ThermalModel
from thermal.shapes import Bend, Cylinder, Dimension, Flow, Items, Prism

_SHAPES = {kind.__name__: kind for kind in (Bend, Cylinder, Dimension, Flow, Prism)}
_OURS = {
    name: kind
    for name, kind in vars(thermal).items()
    if isinstance(kind, type) and ThermalModel in kind.__mro__[1:]
}
# The models of other packages that the user has given to a study in this process.
_given: dict[str, ThermalModel] = {}


def is_ours(model: ThermalModel) -> bool:
    """Tell whether a model can be rebuilt from its name alone."""
    return _OURS.get(type(model).__name__) is type(model)


def describe(model: ThermalModel, outputs: Mapping[str, str]) -> dict[str, Any]:
    """Return what `at_hand` and `stand_in` read. ``outputs`` are those that the study gets."""
    kind = type(model)
    data: dict[str, Any] = {"class": kind.__name__, "fixed": model._to_json()}
    if model.calibration:
        data["calibration"] = model.calibration
    if not is_ours(model):
        labels = model._labels_with(outputs)
        data["class"] = f"{kind.__module__}.{kind.__name__}"
        data["declared"] = {
            "inputs": {
                name: [each.unit, each.description, each.is_text, list(each.choices or ())]
                for name, each in model.inputs.items()
            },
            "outputs": {name: [unit, labels[name]] for name, unit in outputs.items()},
            "accuracy": model.accuracy,
            "mean_errors": dict(model.mean_errors),
            "revision": model.revision,
            "has_shapes": model._has_shapes,
        }
        _given[_key(data)] = model
    return data


def at_hand(data: Mapping[str, Any]) -> ThermalModel | None:
    """Rebuild one of our models, or find the very model that the user has given to a study."""
    if data["class"] not in _OURS:
        return _given.get(_key(data))
    model = _OURS[data["class"]](**data["fixed"])
    return with_record(model, data["calibration"]) if "calibration" in data else model


def stand_in(data: Mapping[str, Any]) -> ThermalModel | None:
    """Make a model that has another's names, units and accuracy, and rates nothing."""
    if not (declared := data.get("declared")):
        return None
    members = {
        "outputs": Outputs(**declared["outputs"]),
        "_has_shapes": declared["has_shapes"],
        **{name: declared[name] for name in ("accuracy", "mean_errors", "revision")},
    }
    kind: Any = type(data["class"].rpartition(".")[2], (ThermalModel,), members)
    kind.inputs = {
        name: (NameInput if is_text else Input)(None, unit, description, tuple(choices) or None)
        for name, (unit, description, is_text, choices) in declared["inputs"].items()
    }
    model: ThermalModel = kind()
    model.fixed, model._calibration = dict(data["fixed"]), data.get("calibration")
    return model


def shapes_as_json(items: Items) -> list[Any]:
    """Convert a drawing to what `shapes_from_json` reads."""
    return [
        each if isinstance(each, str) else [type(each).__name__, asdict(each)] for each in items
    ]


def shapes_from_json(items: Sequence[Any]) -> Items:
    """Rebuild a drawing."""
    return [each if isinstance(each, str) else _SHAPES[each[0]](**each[1]) for each in items]


def _key(data: Mapping[str, Any]) -> str:
    return json.dumps([data["class"], data["fixed"], data.get("declared")], sort_keys=True)
