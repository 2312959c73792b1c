"""A walk through all that a model refers to, which gives each setting a label and a value."""

from __future__ import annotations

import contextlib
import dis
import enum
import functools
import inspect
import numbers
import os
import re
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePath
from types import FunctionType, MethodType, ModuleType
from typing import Any

from studies.problem.corrections import REVISION

from . import sources
from .runtime_state import RuntimeState, Usage, closure_cells
from .sources import digest, is_users_file, is_users_module

_LONGEST_VALUE = 60
_DEEPEST = 40
_MACHINERY = re.compile(r"_abc_impl|_\w+_")  # of abstract classes and enumerations
# Objects from these modules differ from process to process, and describe no design.
_VOLATILE = ("random", "numpy.random", "logging", "threading", "_thread", "tempfile", "tqdm", "os")
# What defines a space or a variable. Their other attributes follow from these.
_SPACE_FIELDS = {"variables", "names", "rules", "_rules", "low", "high", "step", "log", "unit"}


def walk(model: Any, settings: Mapping[str, Any] | None = None, version_1: bool = False) -> Walk:
    """Describe a model, or only some `settings` of a Command.

    With `version_1`, the parts are those that release 0.1.0 stored for the same model.
    """
    core = sources.without_partials(model)
    home = core._home if is_command(core) else (file := sources.home_file(core)) and file.parent

    def visit(functions: dict[FunctionType, Usage]) -> Walk:
        found = Walk(RuntimeState(functions, every_write=version_1), home)
        if settings is None:
            found.model(model)
        else:
            found.members("", model, settings.items())
        return found

    # The first pass finds the functions, whose code tells the second what is only state.
    return visit(visit({}).functions)


class Walk:
    """One pass over all that a model refers to. Only the user's own code is looked into."""

    def __init__(self, state: RuntimeState, home: Path | None) -> None:
        self.parts: dict[str, str] = {}
        self.functions: dict[FunctionType, Usage] = {}
        # Parts that hold one of hxopt's own objects, whose insides differ between releases.
        self.release_bound: set[str] = set()
        self.modules: set[str] = set()  # the user's, whose members the model names
        self._own_objects = 0
        self._state = state
        self._home = home
        self._open: list[int] = []
        self._seen: set[Any] = set()
        self._names: Counter[str] = Counter()
        # Each text is held with its object, whose id could otherwise be given to another.
        self._texts: dict[int, tuple[str, Any, int]] = {}

    def model(self, model: Any, prefix: str = "") -> None:
        """Give each setting of a model a part of its own."""
        if isinstance(model, functools.partial):
            self._bind_partial(model)
            self.members(prefix, model, model.keywords.items())
            self.members(f"{prefix}argument ", model, enumerate(model.args, 1))
            self.model(model.func, prefix)
        elif is_command(model):
            self.members(prefix, model, model._settings().items())
        elif isinstance(getattr(model, "fixed", None), Mapping) and hasattr(model, "evaluate"):
            self.members(prefix, model.fixed, model.fixed.items())
            self._class(type(model), model)
        elif isinstance(model, MethodType) and isinstance(model.__func__, FunctionType):
            self._function(model.__func__, model.__name__).is_method = False
            self.model(model.__self__, prefix)
        elif isinstance(model, FunctionType) and _is_users_function(model):
            self._function(model, "")
        elif _is_users_class(type(model)):
            self._class(type(model), model)
            self.members(prefix, model, _attributes(model))
        else:
            self._add(f"{prefix}model", self._value(model))

    def _add(self, label: str, text: str) -> None:
        text = text if len(text) <= _LONGEST_VALUE else digest(text)
        while self.parts.setdefault(label, text) != text:
            label += "'"

    def members(self, prefix: str, owner: object, items: Iterable[tuple[Any, Any]]) -> None:
        for key, value in sorted(items, key=lambda item: str(item[0])):
            if self._state.holds(owner, key, value):
                continue
            before = self._own_objects
            text = self._value(value)
            if self._own_objects > before:
                self.release_bound.add(f"{prefix}{key}")
            # A helper is listed by its code, and needs no second part for its own name.
            if not (isinstance(value, ModuleType | FunctionType | type) and text == f"<{key}>"):
                self._add(f"{prefix}{key}", text)

    def _value(self, value: Any) -> str:
        """Text that is equal for equal values. Code met on the way gets parts of its own."""
        if isinstance(value, enum.Enum):
            return f"{value.name}={self._value(value.value)}"
        if value is None or isinstance(value, bool):
            return repr(value)
        if isinstance(value, numbers.Integral):
            return str(int(value))
        if isinstance(value, numbers.Real):
            return repr(float(value)).removesuffix(".0")
        if isinstance(value, str | PurePath):
            return self._text(value)
        if isinstance(value, bytes | bytearray):
            return digest(bytes(value))
        if id(value) in self._texts:
            text, _, own_objects = self._texts[id(value)]
            self._own_objects += own_objects
            return text
        if id(value) in self._open or len(self._open) > _DEEPEST:
            return "..."
        self._open.append(id(value))
        before = self._own_objects
        try:
            text = self._compound(value)
        finally:
            self._open.pop()
        text = text if len(text) <= _LONGEST_VALUE else digest(text)
        self._texts[id(value)] = text, value, self._own_objects - before
        return text

    def _text(self, value: str | PurePath) -> str:
        """Paths beside the model count from there, so that a project can be moved."""
        if self._home and str(value).startswith(str(self._home)):
            with contextlib.suppress(ValueError):
                value = PurePath(value).relative_to(self._home)
        return repr(value.as_posix() if isinstance(value, PurePath) else str(value))

    def _compound(self, value: Any) -> str:
        kind = type(value)
        if isinstance(value, ModuleType):
            return f"<{value.__name__}>"
        if isinstance(value, type):
            self._class(value)
            return f"<{value.__name__}>"
        if isinstance(value, FunctionType):
            self._function(value, value.__name__)
            own = _is_users_function(value) and value.__name__ == "<lambda>"
            return sources.code_digest(value.__code__) if own else f"<{value.__name__}>"
        if isinstance(value, MethodType):
            return f"{self._value(value.__self__)}.{value.__name__}"
        if isinstance(value, functools.partial):
            self._bind_partial(value)
            return self._value([value.func, value.args, value.keywords])
        if is_command(value):
            return self._value(value._settings())
        if any(f"{kind.__module__}.".startswith(f"{name}.") for name in _VOLATILE):
            return f"<{kind.__name__}>"
        if isinstance(value, dict):
            return "{" + self._items(value, value.items(), ordered=False) + "}"
        if isinstance(value, list | tuple):
            return "[" + self._items(value, enumerate(value), ordered=True) + "]"
        if isinstance(value, set | frozenset):
            return "{" + ", ".join(sorted(map(self._value, value))) + "}"
        return f"{kind.__name__}({self._instance(value)})"

    def _items(self, owner: object, items: Iterable[tuple[Any, Any]], ordered: bool) -> str:
        kept = [(key, item) for key, item in items if not self._state.holds(owner, key, item)]
        if ordered:
            return ", ".join(self._value(item) for _, item in kept)
        named = sorted(((self._value(key), item) for key, item in kept), key=lambda pair: pair[0])
        return ", ".join(f"{key}: {self._value(item)}" for key, item in named)

    def _instance(self, value: Any) -> str:
        library = type(value).__module__.partition(".")[0]
        if library == "numpy" and hasattr(value, "tolist"):
            if value.size > 1000 and value.dtype.kind in "biufc":
                return f"{value.shape} {digest(value.tobytes())}"
            return self._value(value.tolist())
        if library == "pandas" and hasattr(value, "to_numpy"):
            return self._value([value.to_numpy(), [list(a) for a in getattr(value, "axes", [])]])
        if library == "pint":  # its registry is a mass of caches
            if type(value).__name__ == "Quantity":
                return self._value([value.magnitude, str(value.units)])
            return str(value) if type(value).__name__ == "Unit" else ""
        if _is_users_class(type(value)):
            self._class(type(value), value)
            return self._items(value, _attributes(value), ordered=False)
        try:
            if "__wrapped__" in getattr(value, "__dict__", ()):  # lru_cache, numba and the like
                return self._value(value.__wrapped__)
            if isinstance(getattr(value, "fixed", None), Mapping):
                self._revision(type(value))
                return self._value(dict(value.fixed))
            # What pickle would store is the nearest thing to the value of a library's object.
            recipe = value.__reduce_ex__(4)
            if isinstance(recipe, str):
                return recipe
            if library == "doe" and type(value).__name__ in ("Space", "Real", "Integer", "Choice"):
                recipe = (*recipe[:2], _definition(value))
            elif library in ("optim", "studies", "surrogates"):
                self._own_objects += 1
            rest = [list(part) for part in recipe[3:5] if part is not None]
            return self._value([*recipe[1:3], *rest])
        except Exception:
            return getattr(value, "__name__", "") if callable(value) else ""

    def _function(self, function: FunctionType, name: str) -> Usage:
        usage = self.functions.get(function, Usage())
        if function in self._seen:
            return usage
        self._seen.add(function)
        if not _is_users_function(function):
            self._value(getattr(function, "__wrapped__", None))
            return usage
        self.functions[function] = usage
        self._names[name] += 1
        name += f" ({self._names[name]})" if self._names[name] > 1 else ""
        code, scope = function.__code__, function.__globals__
        self._add(f"code of {name}" if name else "code", sources.code_digest(code))
        prefix = f"{name}: " if name else ""

        positional = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
        defaults |= function.__kwdefaults__ or {}
        self._bind(function, defaults)
        self.members(f"{prefix}default ", function, defaults.items())
        self.members(prefix, function, _public(vars(function)))

        codes = list(sources.nested_code(code))
        steps = [step for inner in codes for step in dis.get_instructions(inner)]
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = dict(_public({key: scope[key] for key in read & scope.keys()}))
        self.members("", scope, used.items())
        for key, cell in sorted(closure_cells(function).items()):
            with contextlib.suppress(ValueError):  # a cell that was never filled
                used[key] = cell.cell_contents
                self.members(prefix, cell, [(key, used[key])])
        attributes = frozenset(attribute for inner in codes for attribute in inner.co_names)
        for key in sorted(used):
            self._module(used[key], attributes)
        for step in steps:
            if step.opname == "IMPORT_NAME" and (package := step.argval.partition(".")[0]):
                self._late_import(package, Path(code.co_filename).parent)
        return usage

    def _module(self, module: Any, names: frozenset[str]) -> None:
        """Follow the members that a function names: of a library, only its thermal models."""
        if not isinstance(module, ModuleType) or (module, names) in self._seen:
            return
        self._seen.add((module, names))
        members = sorted(item for item in _public(vars(module)) if item[0] in names)
        is_folder = getattr(module, "__file__", "") is None and hasattr(module, "__path__")
        if is_users_module(module) or (is_folder and any(map(is_users_file, module.__path__))):
            self.modules.add(module.__name__)
            self.members("", vars(module), members)
        else:
            if module.__name__ in ("hxopt", "thermal"):  # their names may load on first use
                members = [(name, getattr(module, name, None)) for name in sorted(names)]
            for _, member in members:
                self._revision(member if isinstance(member, type) else type(member))
        for _, member in members:
            self._module(member, names)

    def _late_import(self, name: str, beside: Path) -> None:
        """A module imported inside a function may not be loaded yet, so its file is read."""
        folders = [beside, *map(Path, sys.path)]
        found = (sources.module_files(name, folder.absolute()) for folder in folders)
        if files := next(filter(None, found), None):
            self._add(f"module {name}", digest([*map(sources.script_digest, files)]))

    def _revision(self, kind: type) -> None:
        """An installed model's code is not read: its class says when its results have changed."""
        if ours := [base for base in kind.__mro__ if str(base.__module__).startswith("thermal.")]:
            for base in kind.__mro__[: kind.__mro__.index(ours[0])]:
                if not _is_users_class(base) and vars(base).get("revision", 1) != 1:
                    self._add(f"{base.__name__}'s revision", str(vars(base)["revision"]))
            if (revision := getattr(ours[0], "revision", 1)) != 1:
                self._add(f"{REVISION}{ours[0].__name__}", str(revision))

    def _class(self, kind: type, instance: object = None) -> None:
        self._revision(kind)
        for base in filter(_is_users_class, kind.__mro__):
            is_new = base not in self._seen
            self._seen.add(base)
            for key, member in sorted(vars(base).items()):
                for holder in ("fget", "func", "__func__"):
                    if inspect.isdatadescriptor(member) or inspect.ismethoddescriptor(member):
                        member = getattr(member, holder, member)
                if isinstance(member, FunctionType):
                    if _is_generated(member, base):
                        continue
                    known = member in self.functions
                    usage = self._function(member, f"{base.__name__}.{key}")
                    usage.is_method = usage.is_method or not known
                    first = member.__code__.co_varnames[:1]
                    self._bind(member, dict.fromkeys(first, instance))
                elif is_new and not (inspect.isdatadescriptor(member) or _MACHINERY.fullmatch(key)):
                    self.members(f"{base.__name__}.", base, _public({key: member}))

    def _bind(self, function: Any, values: Mapping[str, Any]) -> None:
        if isinstance(function, FunctionType) and _is_users_function(function):
            bound = self.functions.setdefault(function, Usage()).bound
            for name, value in values.items():
                bound.setdefault(name, []).append(value)

    def _bind_partial(self, partial: functools.partial[Any]) -> None:
        names = getattr(getattr(partial.func, "__code__", None), "co_varnames", ())
        self._bind(partial.func, dict(zip(names, partial.args, strict=False)) | partial.keywords)


def is_command(model: object) -> bool:
    """Commands digest their scripts with this package, so it cannot import their class."""
    return any(
        kind.__module__.startswith("studies.evaluation.command") for kind in type(model).__mro__
    )


def _definition(part_of_space: Any) -> dict[str, Any]:
    fields = vars(part_of_space).items()
    return {k: v for k, v in fields if k in _SPACE_FIELDS or (k in ("values", "when") and v)}


def _public(namespace: Mapping[str, Any]) -> list[tuple[str, Any]]:
    return [(key, value) for key, value in namespace.items() if not key.startswith("__")]


def _attributes(instance: Any) -> list[tuple[str, Any]]:
    kind = type(instance)
    values = dict(getattr(instance, "__dict__", {}))
    for name, member in inspect.getmembers_static(kind):
        if isinstance(member, functools.cached_property):
            values.pop(name, None)
        elif inspect.ismemberdescriptor(member) and hasattr(instance, name):
            values[name] = getattr(instance, name)
    return _public(values)


def _is_users_function(function: FunctionType) -> bool:
    file = function.__code__.co_filename
    return is_users_file(file) or f"{os.sep}studies{os.sep}examples{os.sep}" in file


def _is_generated(method: FunctionType, kind: type) -> bool:
    """Annotations, dataclass, namedtuple and Enum add methods that vary with Python's version."""
    if method.__code__.co_qualname.startswith("__create_fn__") or method.__name__ == "__annotate__":
        return True
    if method.__name__ == "__new__" and hasattr(kind, "_fields"):
        return True
    inner = inspect.unwrap(method)
    return isinstance(inner, FunctionType) and (
        not _is_users_function(inner) or (inner is not method and _is_generated(inner, kind))
    )


def _is_users_class(kind: type) -> bool:
    """Classes of scripts, notebooks and files loaded by path have no module that can be found."""
    if kind.__module__ == "builtins":
        return any(isinstance(member, FunctionType) for member in vars(kind).values())
    module = sys.modules.get(kind.__module__)
    return module is None or kind.__module__ == "__main__" or is_users_module(module)
