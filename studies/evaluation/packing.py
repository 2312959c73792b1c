"""A model and its settings, packed for another process."""

import contextlib
import functools
import gc
import inspect
import io
import marshal
import pickle
import pkgutil
import sys
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from .fingerprints.runtime_state import closure_cells
from .fingerprints.sources import (
    home_file,
    is_users_file,
    is_users_module,
    nested_code,
    without_partials,
)
from .module_settings import changed_modules, refusal
from .records import EvaluationError
from .shadowing import refuse_shadowing

_COMPILED = (".so", ".pyd")
_CACHE = type(functools.cache(abs))


@dataclass(frozen=True)
class Job:
    """All that a worker needs apart from the tasks."""

    models: dict[str, bytes]
    paths: tuple[str, ...]
    working_directory: str
    folder: Path
    required: tuple[str, ...]
    units: dict[str, str]
    seed: int | None
    random_states: dict[str, Any]
    timeout: float | None
    commands: frozenset[str]  # the keys of the models that are Commands


def pack(model: Any) -> tuple[bytes, tuple[str, ...]]:
    """Return the pickled model, and the folders from which the user's modules are imported."""
    paths = [str(Path(entry).absolute()) for entry in sys.path if is_users_file(entry or ".")]
    nameless = []
    for name, module in list(sys.modules.items()):
        if name not in ("__main__", "__mp_main__") and is_users_module(module):
            if root := _import_root(module):
                paths.append(str(root))
            elif module.__name__ == name:
                nameless.append(module)

    if file := home_file(model):
        refuse_shadowing([file.parent], file)
        paths.append(str(file.parent))
    home = inspect.getmodule(without_partials(model))
    # Importing the model's own module again would run the whole script that it stands in. It is
    # done only for a module that holds something which cannot be copied.
    choices = [[*nameless, home], nameless] if home and is_users_module(home) else [nameless]
    paths = list(dict.fromkeys(paths))
    for by_value in choices:
        packed = _dumps(model, by_value)
        if isinstance(packed, bytes):
            break
    if isinstance(packed, str):
        raise EvaluationError(
            f"The model cannot be sent to a worker process, because of {packed}. Create "
            "open files, locks, connections, CoolProp states and solver sessions inside the model "
            "function, or in a module that it imports."
        )
    if changed := changed_modules(model, by_value, paths):
        packed = _dumps(model, [*by_value, *changed])
        if isinstance(packed, str):
            raise refusal(changed, f"{packed} cannot be copied")
    return packed, tuple(paths)


def _import_root(module: ModuleType) -> Path | None:
    """Return the entry of sys.path that would give this module under its name, if any would."""
    path = Path(vars(module)["__file__"]).absolute()
    path = path.parent if path.stem == "__init__" else path.with_name(path.name.split(".")[0])
    parts = tuple(module.__name__.split("."))
    return path.parents[len(parts) - 1] if path.parts[-len(parts) :] == parts else None


def _dumps(model: Any, by_value: list[ModuleType]) -> bytes | str:
    """Return the pickled model, or else the name of what cannot be pickled."""
    import cloudpickle

    seen: list[Any] = []

    def is_copied(name: str) -> bool:
        owners = tuple(f"{module.__name__}." for module in by_value)
        return name == "__main__" or name not in sys.modules or f"{name}.".startswith(owners)

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            seen.append(item)
            # cloudpickle drops the file names of code, which a traceback needs.
            if isinstance(item, CodeType):
                return marshal.loads, (marshal.dumps(item),)
            # By name, a cached function would be looked for in the script, or in a fresh module.
            if type(item) is _CACHE and is_copied(item.__module__):
                return _cached, (item.__wrapped__, item.cache_parameters())
            if name := _compiled_name(item):
                return pkgutil.resolve_name, (name,)
            return super().reducer_override(item)

    registered = cloudpickle.list_registry_pickle_by_value()
    added = {module for module in by_value if module.__name__ not in registered}
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        packed = io.BytesIO()
        Pickler(packed).dump(model)
        return packed.getvalue()
    except Exception as error:
        return f"{_name_of_last(seen)} ({type(error).__name__}: {error})"
    finally:
        for module in added:
            if module.__name__ in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.unregister_pickle_by_value(module)


def _compiled_name(item: Any) -> str | None:
    """Name a compiled function that pickle does not know as one, such as CoolProp's PropsSI."""
    if not callable(item) or isinstance(item, type | FunctionType | MethodType):
        return None
    for name, module in list(sys.modules.items()):
        if type(module) is ModuleType and str(vars(module).get("__file__")).endswith(_COMPILED):
            for key in [key for key, value in vars(module).items() if value is item]:
                try:
                    pickle.dumps(item)
                except Exception:
                    return f"{name}:{key}"
                return None
    return None


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _name_of_last(seen: list[Any]) -> str:
    """Name the variable that holds the object at which pickling stopped, or else its class."""

    def holds(value: Any, depth: int) -> bool:
        if value is seen[-1] or not depth or callable(value) or inspect.ismodule(value):
            return value is seen[-1] or getattr(value, "__self__", None) is seen[-1]
        return any(holds(inner, depth - 1) for inner in gc.get_referents(value))

    for owner in seen:
        names = {}
        with contextlib.suppress(TypeError, ValueError):
            names = dict(vars(owner))
            if isinstance(owner, FunctionType):
                names = {k: cell.cell_contents for k, cell in closure_cells(owner).items()}
                used = {name for code in nested_code(owner.__code__) for name in code.co_names}
                names |= {k: v for k, v in owner.__globals__.items() if k in used}
        for name, value in names.items():
            if not name.startswith("__") and holds(value, depth=4):
                return f"{name!r}"
    return f"an object of the class {type(seen[-1]).__name__}" if seen else "its size"
