"""Whether the value that a variable has before a run can reach the run's result.

A model may write to its settings too, so a write alone does not make a variable state. Variables
are matched by their last name: `CACHE`, `self.CACHE` and `store["CACHE"]` count as one, which errs
toward a setting.
"""

import ast
from collections.abc import Iterator, Mapping
from types import FunctionType
from typing import Any

from .sources import file_node

GROWERS = {"append", "appendleft", "extend", "insert", "add", "clear", "put", "write"}
_FILLERS = GROWERS - {"clear"} | {"update", "setdefault"}
_CONTAINERS = {"dict", "list", "set", "deque", "OrderedDict", "Counter", "defaultdict"}


class DataFlow:
    """Reads the syntax trees of the functions that a model calls."""

    def __init__(self, trees: Mapping[FunctionType, ast.AST]) -> None:
        self._trees = trees
        self._parents: dict[ast.AST, ast.AST] = {
            child: node
            for tree in trees.values()
            for node in ast.walk(tree)
            for child in ast.iter_child_nodes(node)
            if isinstance(child, ast.expr | ast.stmt | ast.keyword | ast.comprehension)
        }

    def is_state(self, target: ast.expr, function: FunctionType) -> bool:
        """Whether `target`, which `function` writes to, is a log, a scratch value or a cache."""
        name = _name(target)
        return (
            not self._is_read(target)
            or _is_overwritten(name, self._trees[function])
            or (not self._has_named_entries(name) and self._starts_empty(target, function))
        )

    def _uses(self, name: Any) -> Iterator[tuple[ast.AST, ast.AST]]:
        """Each place where a name is loaded, with the node around it."""
        for node, parent in self._parents.items():
            if isinstance(getattr(node, "ctx", None), ast.Load) and _name(node) == name:
                yield node, parent

    def _is_read(self, target: ast.expr) -> bool:
        for node, parent in self._uses(_name(target)):
            match parent:
                case ast.Subscript(owner, _, ast.Store()) if owner is node:
                    continue
                case ast.Attribute(_, method) if method in GROWERS:
                    continue
            return True
        if not isinstance(target, ast.Attribute | ast.Subscript):
            return False
        # An owner that is passed on whole, as in solve(**CASE), gives away all that it holds.
        return any(
            _name(parent) is None
            or (isinstance(target, ast.Subscript) and isinstance(parent, ast.Attribute))
            for _, parent in self._uses(_name(target.value))
        )

    def _has_named_entries(self, name: Any) -> bool:
        """Whether the code asks for an entry by a fixed key, which somebody must have put there."""
        for _, parent in self._uses(name):
            match parent, self._parents.get(parent):
                case ast.Subscript(_, ast.Constant(str()), ast.Load()), _:
                    return True
                case ast.Attribute(_, "get"), ast.Call(_, [ast.Constant(), *_]):
                    return True
        return False

    def _starts_empty(self, target: ast.expr, function: FunctionType) -> bool:
        """Whether the rest of the function's file gives `target` nothing but an empty value."""
        scope, own = file_node(function.__code__), self._trees[function]
        root = target
        while isinstance(root, ast.Attribute | ast.Subscript):
            root = root.value
        skipped = set(self._parents)
        if _name(root) not in function.__code__.co_varnames + function.__code__.co_cellvars:
            # Other functions may use the same name for variables of their own.
            binders = [node for node in ast.walk(scope) if _binds(node, _name(root))]
            scope = [scope, *(node for node in binders if own in ast.walk(node))][-1]
            skipped |= set(binders) - {scope}
        values = list(_given_values(_name(target), scope, skipped, own))
        return bool(values) and all(map(_is_empty, values))


def _binds(node: ast.AST, name: Any) -> bool:
    """Whether a node is a function with a local variable of that name."""
    if not isinstance(node, ast.FunctionDef | ast.Lambda):
        return False
    waiting, is_bound = list(ast.iter_child_nodes(node)), False
    while waiting:
        match inner := waiting.pop():
            case ast.Global(names) | ast.Nonlocal(names) if name in names:
                return False
            case ast.Name(found, ast.Store()) | ast.arg(found):
                is_bound = is_bound or found == name
        if not isinstance(inner, ast.FunctionDef | ast.Lambda | ast.ClassDef):
            waiting += ast.iter_child_nodes(inner)
    return is_bound


def _name(node: ast.AST) -> Any:
    match node:
        case ast.Name(name) | ast.Attribute(_, name):
            return name
        case ast.Subscript(_, ast.Constant(key)):
            return key
    return None


def _is_overwritten(name: Any, function: Any) -> bool:
    """Whether the first statement that mentions a name gives it a new value, on every call."""
    for statement in function.body if isinstance(function.body, list) else []:
        if mentions := [node for node in ast.walk(statement) if _name(node) == name]:
            is_plain = isinstance(statement, ast.Assign | ast.AnnAssign)
            return is_plain and all(isinstance(node.ctx, ast.Store) for node in mentions)  # type: ignore[attr-defined]
    return False


def _given_values(
    name: Any, node: ast.AST, skipped: set[ast.AST], writer: Any
) -> Iterator[ast.AST | None]:
    """The expressions that code gives to a name; None for one that cannot be told."""
    if node in skipped:
        return
    children = list(ast.iter_child_nodes(node))
    pairs: list[tuple[Any, ast.AST | None]] = []
    match node:
        case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if len(targets) == len(values):
            pairs, children = list(zip(map(_name, targets), values, strict=True)), [*values]
        case ast.Assign([target], value) | ast.AnnAssign(target, _, value) if _name(target) == name:
            pairs, children = [(name, value)], []
        case ast.ClassDef(body=body):  # a dataclass's field may be given by position
            fields = [_name(each.target) for each in body if isinstance(each, ast.AnnAssign)]
            pairs = [(field, None) for field in fields if not field.startswith("_")]
        case ast.Dict(keys, values):
            pairs = [(getattr(k, "value", None), v) for k, v in zip(keys, values, strict=True)]
        case ast.keyword(key, value):
            pairs = [(key, value)]
        case ast.arguments(args=arguments, defaults=defaults) if node is writer.args:
            pairs = [(a.arg, d) for a, d in zip(arguments[::-1], defaults[::-1], strict=False)]
            children = []
        case ast.arg(parameter):
            pairs = [(parameter, None)]
        case ast.Call(ast.Attribute(owner, method)) if method in _FILLERS:
            pairs = [(_name(owner), None)]
        case ast.Subscript(owner, _, ast.Store()):
            pairs = [(_name(owner), None), (_name(node), None)]
        case ast.Name(ctx=ast.Store()) | ast.Attribute(ctx=ast.Store()):
            pairs = [(_name(node), None)]
    yield from (value for key, value in pairs if key == name)
    for child in children:
        yield from _given_values(name, child, skipped, writer)


def _is_empty(value: ast.AST | None) -> bool:
    match value:
        case ast.Constant(constant):
            return not constant
        case ast.Dict([], []) | ast.List([]):
            return True
        case ast.Call(ast.Name("field"), [], [ast.keyword("default_factory", factory), *_]):
            return _name(factory) in _CONTAINERS
        case ast.Call(maker, arguments, keywords) if _name(maker) in _CONTAINERS:
            limit = 1 if _name(maker) == "defaultdict" else 0
            return len(arguments) <= limit and all(each.arg == "maxlen" for each in keywords)
    return False
