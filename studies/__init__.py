"""Studies: from a design of experiments, through runs and surfaces, to a Pareto set."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from studies.comparison import compare
    from studies.evaluation import Command
    from studies.problem.fidelity import Fidelity
    from studies.result import Result, load
    from studies.study import Study
    from studies.tables import read_table

__all__ = ["Command", "Fidelity", "Result", "Study", "compare", "load", "read_table"]

# Loaded on first use, so that `hxopt --help` and each worker process start at once.
_HOMES = {
    "Command": "evaluation",
    "Fidelity": "problem.fidelity",
    "Result": "result",
    "Study": "study",
    "compare": "comparison",
    "load": "result",
    "read_table": "tables",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'studies' has no attribute {name!r}")
    import_module("studies.evaluation.shadowing").refuse_shadowing(sys.path[:1])
    return getattr(import_module(f"studies.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
