"""The user's own code: telling it from libraries, and reducing it to what it does."""

import ast
import contextlib
import dis
import functools
import hashlib
import inspect
import linecache
import os
import site
import sysconfig
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

PACKAGES = ("doe", "hxopt", "optim", "studies", "surrogates", "thermal")
# Fields that do not alter what code computes, or that only some versions of Python have.
_IGNORED_FIELDS = {"ctx", "kind", "type_comment", "type_ignores", "type_params", "returns"}
_FunctionNode = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


@functools.cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    # On Windows the list includes the environment's root, where a project may lie too.
    folders += [folder for folder in site.getsitepackages() if folder.endswith("-packages")]
    folders += [str(Path(os.__file__).parent.with_name("DLLs"))]
    folders += [str(Path(__file__).parents[3] / package) for package in PACKAGES]
    return tuple(os.path.normcase(folder) + os.sep for folder in folders)


def is_users_file(path: object) -> bool:
    """Whether a file or folder lies outside Python, its installed packages and hxopt."""
    if not isinstance(path, str) or path.startswith("<frozen") or "site-packages" in path:
        return False
    return not (os.path.normcase(path) + os.sep).startswith(_library_folders())


def is_users_module(module: object) -> bool:
    if not issubclass(type(module), ModuleType):
        return False
    # Not getattr, which would wake a lazy module.
    return is_users_file(object.__getattribute__(module, "__dict__").get("__file__"))


def without_partials(model: Any) -> Any:
    while isinstance(model, functools.partial):
        model = model.func
    return model


def name_of(model: Any) -> str:
    core = without_partials(model)
    return getattr(core, "__name__", type(core).__name__)


def home_file(model: Any) -> Path | None:
    """The user's file that defines a function or a callable object."""
    core = inspect.unwrap(without_partials(model))
    code = getattr(core if inspect.isroutine(core) else type(core).__call__, "__code__", None)
    if code and is_users_file(code.co_filename) and os.path.isfile(code.co_filename):  # noqa: PTH113
        return Path(code.co_filename).absolute()
    return None


def digest(value: object) -> str:
    """A short digest of bytes, or of nested lists of plain values."""
    data = value if isinstance(value, bytes) else ascii(value).encode("ascii")
    return hashlib.sha256(data).hexdigest()[:16]


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def function_node(code: CodeType) -> _FunctionNode | None:
    """The syntax tree of a function, if its source is at hand and is still what was loaded."""
    parsed = _parse(_source(code))
    nodes, codes = (index.get((code.co_name, code.co_firstlineno), []) for index in parsed[1:])
    if not nodes or not any(_instructions(other) == _instructions(code) for other in codes):
        return None

    def claim(node: Any) -> tuple[int, int]:
        """Lambdas may share a line: ours holds the most instructions, and is the innermost."""
        body = node.body
        first, last = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
        spans = [span for span in code.co_positions() if None not in span]
        return sum(first <= (a, c) and (b, d) <= last for a, b, c, d in spans), node.col_offset

    return nodes[0] if len(nodes) == 1 else max(nodes, key=claim)


def file_node(code: CodeType) -> ast.AST:
    """The syntax tree of the file, or the notebook's cell, in which `function_node` lies."""
    return _parse(_source(code))[0]


def _source(code: CodeType) -> str:
    linecache.checkcache(code.co_filename)
    return "".join(linecache.getlines(code.co_filename))


@functools.lru_cache(maxsize=16)
def _parse(source: str) -> tuple[ast.AST, dict[Any, list[Any]], dict[Any, list[Any]]]:
    """A file's tree, and its functions as trees and as code, each by name and first line."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            module = compile(tree, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except (SyntaxError, ValueError):
        return _parse("")  # as where there is no source
    nodes: dict[Any, list[Any]] = {}
    codes: dict[Any, list[Any]] = {}
    for node in ast.walk(tree):
        if isinstance(node, _FunctionNode):
            line = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
            nodes.setdefault((getattr(node, "name", "<lambda>"), line), []).append(node)
    for code in nested_code(module):
        codes.setdefault((code.co_name, code.co_firstlineno), []).append(code)
    return tree, nodes, codes


def code_digest(code: CodeType) -> str:
    """Unchanged by layout, comments, docstrings, annotations and the function's name."""
    node = function_node(code)
    if node is None:
        return digest(_instructions(code))
    # Defaults and decorators count by their values, which the caller follows.
    arguments = [argument.arg for argument in ast.walk(node.args) if isinstance(argument, ast.arg)]
    return digest([arguments, _outline(node.body)])


def _outline(node: Any) -> Any:
    if isinstance(node, list):
        return [_outline(item) for item in node if not _is_inert(item)]
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):  # some versions pad f-strings with empty text
        return ["f", *(_outline(v) for v in node.values if getattr(v, "value", None) != "")]
    if not isinstance(node, ast.AST):
        return node
    fields = [
        (name, _outline(value))
        for name, value in sorted(ast.iter_fields(node))
        if name not in _IGNORED_FIELDS and name != "annotation" and value not in (None, [])
    ]
    return [type(node).__name__, *fields]


def _is_inert(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


@functools.lru_cache(maxsize=1024)
def _instructions(code: CodeType) -> list[Any]:
    """Bytecode without positions, and without what differs between a notebook and a file."""
    skipped = ("NOP", "PUSH_NULL", "EXTENDED_ARG")
    steps: list[Any] = [code.co_varnames]
    kept = [step for step in dis.get_instructions(code) if step.opname not in skipped]
    for step in kept:
        value = step.argval
        if isinstance(value, CodeType):
            value = _instructions(value)
        elif isinstance(value, frozenset):
            value = sorted(map(ascii, value))
        elif step.opcode in dis.hasjrel:
            value = sum(other.offset < value for other in kept)
        steps.append((step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), ascii(value)))
    return steps


def script_digest(path: Path) -> str:
    """A Python file as `code_digest` sees it, with the modules beside it that it imports."""
    outlines: dict[Path, Any] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file in outlines:
            continue
        outlines[file] = source = file.read_bytes()
        with contextlib.suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            outlines[file] = _outline(tree)
            for name in _imported_names(tree):
                waiting += module_files(name.partition(".")[0], file.parent)
    return digest(sorted(map(digest, outlines.values())))


def _imported_names(tree: ast.AST) -> Iterator[str]:
    """The names of the modules that a piece of code imports."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
        elif isinstance(node, ast.Import | ast.ImportFrom):
            yield from (alias.name for alias in node.names)


def module_files(name: str, folder: Path) -> list[Path]:
    """The files of the user's module or package `name`, if it lies in `folder`."""
    package = folder / name
    files = package.rglob("*.py") if (package / "__init__.py").is_file() else []
    found = [folder / f"{name}.py", *sorted(files)]
    return [file for file in found if file.is_file() and is_users_file(str(file))]
