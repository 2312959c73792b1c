"""Surrogate-based, multi-objective design of heat exchangers: every public name in one place.

`__init__.pyi` lists the names, for editors and for this module alike. Each loads on first use, so
that `hxopt --help` and each worker process start at once.
"""

import ast
from functools import cache
from importlib import import_module, resources
from typing import Any


@cache
def _homes() -> dict[str, str]:
    stub = ast.parse(resources.files(__name__).joinpath("__init__.pyi").read_text("utf-8"))
    imports = [each for each in stub.body if isinstance(each, ast.ImportFrom)]
    return {alias.name: str(each.module) for each in imports for alias in each.names}


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return sorted(_homes())
    if name not in _homes():
        raise AttributeError(f"module 'hxopt' has no attribute {name!r}")
    return getattr(import_module(_homes()[name]), name)


def __dir__() -> list[str]:
    return sorted(_homes())
