"""Unfitted estimators as JSON and back, without running code that the data names."""

import importlib
import inspect
import math
import sys
from typing import Any

import numpy as np
import pandas as pd

from hxopt.errors import InputError
from surrogates.hints import Hints, hints_of, with_hints
from surrogates.inputs import text_columns
from surrogates.polynomial import Polynomial

_TRUSTED = ("sklearn", "smt", "surrogates")
_CONTAINERS = {"tuple": tuple, "set": set}


def _path(thing: Any) -> str:
    """Where a class or function is found, by its public module where it has one."""
    name = getattr(thing, "__qualname__", type(thing).__qualname__)
    module = getattr(thing, "__module__", None) or type(thing).__module__
    public = module.split("._")[0]
    return f"{public if getattr(sys.modules.get(public), name, None) is thing else module}:{name}"


def encode(value: Any) -> Any:
    """Strict JSON for a parameter. What cannot be rebuilt is only named, and never fails here."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": encode(list(value))}
    if isinstance(value, set):
        return {"set": sorted(encode(list(value)), key=str)}
    if isinstance(value, dict):
        return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray):
        return {"array": encode(value.tolist())}
    if isinstance(value, pd.Series):
        return {"array": encode(value.astype(object).where(value.notna(), np.nan).tolist())}
    if isinstance(value, pd.DataFrame):
        text = dict.fromkeys(value.columns[text_columns(value)], str)
        return {"table": encode(value.astype(text).to_dict("list"))}
    if isinstance(value, slice):
        return {"slice": encode([value.start, value.stop, value.step])}
    if isinstance(value, np.ufunc) and getattr(np, name := value.__name__, None) is value:
        return {"ufunc": name}
    if value is float or value is int:
        return {"dtype": np.dtype(value).name}
    if isinstance(value, type):
        if issubclass(value, np.number):
            return {"dtype": value.__name__}
        return {"type": _path(value)}
    if hasattr(value, "get_params"):
        params = {name: encode(item) for name, item in sorted(value.get_params(deep=False).items())}
        if isinstance(value, Polynomial) and value.blocks is None:
            del params["blocks"]  # as release 0.1.0 saved it, or its studies would seem changed
        data = {"class": _path(type(value)), "params": params}
        if (hints := hints_of(value)) != Hints():
            data["hints"] = encode(vars(hints))
        return data
    if hasattr(value, "get_n_splits"):  # a splitter keeps its arguments, but has no get_params
        names = inspect.signature(type(value)).parameters
        if all(hasattr(value, name) for name in names):
            params = {name: encode(getattr(value, name)) for name in names}
            return {"class": _path(type(value)), "params": params}
    return {"opaque": _path(value)}


def decode(data: Any) -> Any:
    """The inverse of `encode`."""
    if isinstance(data, list):
        return [decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    if "class" in data:
        params = {name: decode(item) for name, item in data["params"].items()}
        if params.get("memory") is not None:
            params["memory"] = None  # a pipeline's cache folder holds pickles
        if isinstance(params.get("options"), dict):
            params["options"].pop("data_dir", None)  # and so does smt's
        made = _safe_class(data["class"])(**params)
        return with_hints(made, **decode(data["hints"])) if "hints" in data else made
    ((tag, content),) = data.items()
    match tag:
        case "float":
            return float(content)
        case "tuple" | "set":
            return _CONTAINERS[tag](decode(content))
        case "dict":
            return dict(decode(content))
        case "array":
            return np.array(decode(content))
        case "table":
            return pd.DataFrame(decode(content))
        case "slice":
            return slice(*decode(content))
        case "dtype":
            return np.dtype(content).type
        case "type":
            return _safe_class(content)
        case "ufunc" if isinstance(getattr(np, content, None), np.ufunc):
            return getattr(np, content)
    raise InputError(
        f"The surrogate holds {content}, which cannot be stored as data. Run the study again from "
        "its file, or use a regressor whose parameters are plain values."
    )


def _safe_class(path: str) -> Any:
    module, _, name = path.partition(":")
    parts = module.split(".")
    library = not any(p.startswith(("test", "__", "conftest", "example", "extern")) for p in parts)
    found: Any = sys.modules.get(module)
    if found is None and parts[0] in _TRUSTED and library:
        try:
            found = importlib.import_module(module)
        except ImportError:
            found = None
    for attribute in name.split("."):
        found = vars(found).get(attribute) if hasattr(found, "__dict__") else None
    if not isinstance(found, type):
        raise InputError(
            f"The surrogate uses {name} from {module}, which is not loaded. Import or define it "
            "first: a study folder is never allowed to import code itself."
        )
    estimator = hasattr(found, "get_params") and hasattr(found, "fit")
    part = any(hasattr(found, mark) for mark in ("is_stationary", "get_n_splits", "predict_values"))
    if not (estimator or part):
        raise InputError(f"The stored surrogate names {path}, which is not an estimator.")
    return found
