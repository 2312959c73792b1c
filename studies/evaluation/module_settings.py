"""The user's modules that are no longer what a worker would get by importing them.

A script may have set one of their variables, or a file may have been edited since its import. Only
a fresh import can tell, so a process is started for one.
"""

import contextlib
import importlib
import json
import os
import sys
from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any

from .fingerprints.sources import is_users_module, nested_code
from .fingerprints.walk import walk
from .records import EvaluationError
from .tree import ProcessTree, read_replies, write_reply

_Parts = dict[str, str]  # by the module's name and the label within it, such as "corr:C"


def changed_modules(
    model: Any, by_value: list[ModuleType], paths: list[str]
) -> dict[ModuleType, list[str]]:
    """Return the modules that have to be copied to a worker, with what has changed in each."""
    found = walk(model)
    codes = [code for function in found.functions for code in nested_code(function.__code__)]
    names = {name for code in codes for name in code.co_names}
    names |= {function.__qualname__.partition(".")[0] for function in found.functions}
    used = found.modules | {f.__globals__.get("__name__", "") for f in found.functions}
    used |= {  # imported inside a function
        name
        for name in list(sys.modules)
        if f"module {name.partition('.')[0]}" in found.parts
        and not names.isdisjoint([name, name.rpartition(".")[2]])
    }
    modules = sorted(
        name
        for name in used - {"__main__", "__mp_main__", *(each.__name__ for each in by_value)}
        if is_users_module(sys.modules.get(name))
    )
    request = [[*sys.path, *paths], modules, sorted(names)]
    if not modules or (fresh := _import_afresh(request)) is None:
        return {}  # a worker reports a module that cannot be imported
    ours = _describe(modules, names)
    if not (labels := _differences(ours, fresh)):
        return {}
    # What differs at every import, such as a scratch folder, is meant to be each worker's own.
    own = _differences(fresh, _import_afresh(request) or fresh)
    changed: dict[ModuleType, list[str]] = {}
    for name, _, label in (each.partition(":") for each in sorted(labels - own)):
        changed.setdefault(sys.modules[name], []).append(label)
    # A module that holds a copied one, as a package does, would bring a fresh one in its place.
    while holders := [
        module
        for module in map(sys.modules.get, found.modules)
        if module
        and module not in changed
        and any(vars(module).get(name) is each for name in names for each in changed)
    ]:
        changed |= {module: [] for module in holders}
    for name, _, label in (each.partition(":") for each in sorted(own)):
        if any(f"{name}.".startswith(f"{module.__name__}.") for module in changed):
            raise refusal(changed, f"its {label} differs from process to process")
    for module in changed:
        late = f"module {module.__name__.partition('.')[0]}"
        if late in found.parts or any(label.endswith(f":{late}") for label in ours):
            raise refusal(changed, "it is imported inside a function")
    return changed


def refusal(changed: Mapping[ModuleType, list[str]], obstacle: str) -> EvaluationError:
    """Return the error for changed modules that cannot be copied."""
    settings = [f"{module.__name__}.{each}" for module in changed for each in changed[module]]
    return EvaluationError(
        f"Worker processes would not see the change to {', '.join(settings)} that was made after "
        f"the import. The module cannot be sent to them, as {obstacle}. Make the change in its "
        "file and start Python again, or pass the value to the model as an argument."
    )


def _describe(modules: Iterable[str], names: Iterable[str]) -> _Parts:
    parts: _Parts = {}
    for module in modules:
        members = vars(importlib.import_module(module))
        named = {name: members[name] for name in names if name in members and name[:2] != "__"}
        parts |= {f"{module}:{label}": text for label, text in walk(None, named).parts.items()}
    return parts


def _differences(one: _Parts, other: _Parts) -> set[str]:
    return {label for label, _ in one.items() ^ other.items()}


def _import_afresh(request: list[Any]) -> _Parts | None:
    tree = ProcessTree(__name__, dict(os.environ))
    pipes: Any = tree.process
    try:
        with pipes.stdin:
            pipes.stdin.write(json.dumps(request, default=str).encode("ascii"))
        with pipes.stdout:
            return next(read_replies(pipes.stdout), None)
    finally:
        tree.end()


def main() -> None:
    """Answer `_import_afresh`, in the process that it has started."""
    sys.path[:], modules, names = json.load(sys.stdin)
    with contextlib.suppress(BaseException):
        parts = _describe(modules, names)
        sys.stdout.flush()
        write_reply(sys.stdout.buffer, parts)
