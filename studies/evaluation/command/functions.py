"""Python functions in a Command: steps and readers, which take the folder and maybe the design."""

import contextlib
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from hxopt.errors import InputError
from studies.evaluation.fingerprints.sources import nested_code, without_partials

from .run_folder import STDERR, STDOUT

_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


def _signature(function: Callable[..., Any]) -> inspect.Signature:
    """Return a decorator's own signature, unless it only passes its arguments on."""
    outer = inspect.signature(function, follow_wrapped=False)
    passes_on = all(each.kind in _VARIADIC for each in outer.parameters.values())
    return inspect.signature(function) if passes_on else outer


def design_parameter(function: Callable[..., Any]) -> inspect.Parameter | None:
    """Return the parameter that takes the design. One with a default of its own does not."""
    try:
        parameters = list(_signature(function).parameters.values())
    except (TypeError, ValueError):
        return None
    for each in parameters[1:]:
        if each.kind not in _VARIADIC and (
            each.default is each.empty or (each.name == "design" and each.default is None)
        ):
            return each
    return None


def check(function: Callable[..., Any], role: str) -> None:
    """Raise InputError for a function that takes neither (folder) nor (folder, design)."""
    try:
        signature = _signature(function)
    except (TypeError, ValueError):
        return
    try:
        _pass(signature.bind, design_parameter(function), Path(), {})
    except TypeError:
        raise InputError(
            f"{role} must take (folder) or (folder, design), not {signature}."
        ) from None


def call(function: Callable[..., Any], folder: Path, inputs: Mapping[str, Any]) -> Any:
    """Call a function with the folder, and with the design if it takes that."""
    return _pass(function, design_parameter(function), folder, dict(inputs))


def _pass(
    function: Callable[..., Any], parameter: inspect.Parameter | None, folder: Path, design: Any
) -> Any:
    if parameter is None:
        return function(folder)
    if parameter.kind is parameter.POSITIONAL_ONLY:
        return function(folder, design)
    return function(folder, **{parameter.name: design})


def run_as_step(function: Callable[..., Any], folder: Path, inputs: Mapping[str, Any]) -> None:
    """Call a function as a program would run: in the run's folder, printing to its logs."""
    folder = folder.absolute()
    options: dict[str, Any] = {"encoding": "utf-8", "errors": "replace", "buffering": 1}
    with (
        (folder / STDOUT).open("a", **options) as out,
        (folder / STDERR).open("a", **options) as err,
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        contextlib.chdir(folder),
    ):
        call(function, folder, inputs)


def mentions(function: Callable[..., Any], name: str) -> bool:
    """Return whether a reader takes the design and may look up `name` in it."""
    if design_parameter(function) is None:
        return False
    code = getattr(without_partials(function), "__code__", None)
    return code is None or any(name in inner.co_consts for inner in nested_code(code))
