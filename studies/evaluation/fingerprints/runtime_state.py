"""Which of a model's variables it writes to as it runs: counters, logs and caches."""

import ast
import contextlib
import inspect
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any

from .data_flow import GROWERS, DataFlow
from .sources import function_node, nested_code

# What is written to as the code names it (None for an iterator), whole objects, and slots in them.
_Write = tuple[ast.expr | None, list[Any], list[tuple[Any, Any]]]
_CONSTRUCTORS = {"__init__", "__post_init__", "__new__", "__setstate__"}


@dataclass
class Usage:
    """A function that the model may call, and the objects known to be bound to its parameters."""

    bound: dict[str, list[Any]] = field(default_factory=dict)
    is_method: bool = False


class RuntimeState:
    """Found by reading the code. Anything uncertain counts as a setting instead.

    With `every_write`, all that the model writes to counts as state, as in release 0.1.0.
    """

    def __init__(self, functions: dict[FunctionType, Usage], every_write: bool = False) -> None:
        self._objects: set[int] = set()
        self._slots: set[tuple[int, Any]] = set()
        trees = {function: function_node(function.__code__) for function in _called(functions)}
        known = {function: tree for function, tree in trees.items() if tree is not None}
        flow = None if every_write else DataFlow(known)
        for function, tree in known.items():
            for target, objects, slots in _writes(tree, function, functions[function]):
                if (objects or slots) and (
                    flow is None or target is None or flow.is_state(target, function)
                ):
                    self._objects |= set(map(id, objects))
                    self._slots |= {(id(owner), key) for owner, key in slots}

    def holds(self, owner: object, key: object, value: object) -> bool:
        """Whether `value`, found under `key` in `owner`, is state."""
        return id(value) in self._objects or (id(owner), key) in self._slots


def _writes(tree: ast.AST, function: FunctionType, usage: Usage) -> Iterator[_Write]:
    cells = closure_cells(function)

    def find(node: ast.AST) -> list[Any]:
        """The live objects that a name, or a chain of attributes and keys, stands for."""
        found = []
        with contextlib.suppress(Exception):
            if isinstance(node, ast.Attribute):
                found = [inspect.getattr_static(o, node.attr, None) for o in find(node.value)]
            elif isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant):
                owners = [o for o in find(node.value) if isinstance(o, dict)]
                found = [owner.get(node.slice.value) for owner in owners]
            elif isinstance(node, ast.Name):
                if node.id in cells:
                    found = [cells[node.id].cell_contents]
                elif node.id in (*function.__code__.co_varnames, *usage.bound):
                    found = usage.bound.get(node.id, [])
                else:
                    found = [function.__globals__[node.id]]
        return [item for item in found if not isinstance(item, str | int | float | None)]

    nodes = list(ast.walk(tree))
    stored = {n.id: n for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    for node in nodes:
        match node:
            case ast.Global(names):
                for name in stored.keys() & names:
                    yield stored[name], [], [(function.__globals__, name)]
            case ast.Nonlocal(names):
                for name in stored.keys() & names & cells.keys():
                    yield stored[name], [], [(cells[name], name)]
            case ast.Attribute(owner, key, ast.Store()):
                yield node, [], [(item, key) for item in find(owner)]
            case ast.Subscript(owner, ast.Constant(index), ast.Store()):
                yield node, [], [(item, index) for item in find(owner)]
            case ast.Subscript(owner, _, ast.Store()) | ast.Call(
                ast.Attribute(owner, "setdefault")
            ):
                yield owner, [item for item in find(owner) if _may_be_cache(item)], []
            case ast.Call(ast.Attribute(owner, method)) if method in GROWERS:
                # np.append(...) and the user's own add() or write() are something else.
                homes = ("builtins", "collections", "queue", "_queue", "_io")
                grown = [item for item in find(owner) if type(item).__module__ in homes]
                yield owner, [item for item in grown if not inspect.ismodule(item)], []
            case ast.Call(ast.Name("next"), [owner, *_]):
                yield None, find(owner), []


def closure_cells(function: FunctionType) -> dict[str, Any]:
    return dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))


def _may_be_cache(item: object) -> bool:
    """A dict keyed by names holds settings, even if the model fills in some of them."""
    if not isinstance(item, dict):
        return False
    return not any(isinstance(key, str) and key.isidentifier() for key in item)


def _called(functions: dict[FunctionType, Usage]) -> list[FunctionType]:
    """Leaves out constructors, and methods such as setters that the model never calls."""
    called: list[FunctionType] = []
    names = {"__call__"}
    while new := [
        function
        for function, usage in functions.items()
        if function not in called
        and (not usage.is_method or function.__name__ in names - _CONSTRUCTORS)
    ]:
        called += new
        names |= {n for f in new for code in nested_code(f.__code__) for n in code.co_names}
    return called
