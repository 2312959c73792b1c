"""What makes a problem impossible, whatever its model and its runs."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

from doe.design import require_count
from doe.expressions import Formula
from hxopt.errors import InputError
from hxopt.names import require_known
from studies.problem.problem import RESERVED, Problem
from studies.problem.uncertain import from_tolerances


def check_problem(problem: Problem) -> None:
    require_count(problem.seed, "seed", least=0)
    for name in ("budget", "batch"):
        if getattr(problem, name) is not None:
            require_count(getattr(problem, name), name)
    for name in [*problem.space.names, *problem.required, *problem.derived]:
        if name in RESERVED:
            raise InputError(
                f"The name {name!r} is taken by a column of the result tables. "
                f"Call it something else, such as '{name}_value'."
            )
    _check_derived(problem)
    check_conditions(problem)
    _check_noise(problem)
    for name, (_, text, _) in problem.statistics.items():
        if text and {*Formula(text).names} & {*problem.random}:
            raise InputError(f"{name} is a statistic of a statistic. Take it of an output.")
    _check_values(problem, problem.earlier, "earlier", problem.earlier)
    require_known([problem.screening], ["auto", "warn", "off"], "screening")
    if not all(map(_is_number, problem.failure_values)):
        raise InputError(
            f"failure_values takes numbers, such as [-1]; got {problem.failure_values}."
        )
    for name in problem.goals.objectives:
        if name in problem.space.names and problem.space.variables[name].is_text:
            raise InputError(f"{name} is a choice of names, so it cannot be an objective.")
    for condition in problem.goals.conditions:
        problem.space.check_text(condition)
    if not problem.required:
        raise InputError(
            "The objectives and constraints use no output of a model or table. Name one."
        )
    from_tolerances(problem.space, problem.tolerances)
    for name, limit in problem.accuracy.items():
        if name in problem.space.names or not (isinstance(limit, numbers.Real) and limit > 0):
            raise InputError(
                f"accuracy takes an error above 0 for each output; got {name!r}: {limit!r}."
            )
    if problem.accuracy and (problem.surrogates is None or not problem.refine):
        raise InputError("accuracy needs a surrogate to refine: remove it, or allow both.")
    if problem.baseline is not None:
        _check_values(problem, problem.baseline, "baseline", problem.space.names)
    elif problem.uses_baseline:
        raise InputError(
            "A constraint or a derived output uses baseline(), but the study has no baseline. "
            "Give today's design as baseline= (--baseline)."
        )


def _check_derived(problem: Problem) -> None:
    later = list(problem.derived)
    for name, formula in problem.formulas.items():
        if name in problem.space.names:
            raise InputError(f"{name} is both a variable and a derived output; rename one.")
        if early := [used for used in formula.names if used in later]:
            raise InputError(
                f"The derived output {name} uses {early[0]}, which is not yet defined there. "
                "List each after those it uses, and give it a name of its own."
            )
        later.remove(name)


def check_conditions(problem: Problem) -> None:
    for name, has in (("condition", problem.conditions), ("fidelity", problem.fidelities)):
        if has and name in problem.space.names:
            raise InputError(
                f"The name {name!r} is taken by a column of the tables of runs in this study. "
                "Call the variable something else."
            )
    for name, values in problem.conditions.items():
        if not (isinstance(name, str) and f"x_{name}".isidentifier() and name):
            raise InputError(
                f"A condition's name ends the names of outputs, as in Q_hot, so use letters, "
                f"digits and _ only; got {name!r}."
            )
        for key, value in values.items():
            if key in problem.space.names:
                raise InputError(f"{key} is both a variable and set by the condition {name!r}.")
            if not (isinstance(value, str | bool) or _is_number(value)):
                raise InputError(
                    f"{key} of the condition {name!r} must be a number or text; got {value!r}."
                )


def _check_noise(problem: Problem) -> None:
    not_outputs = [*problem.space.names, *problem.derived]
    for name, std in (problem.noise | problem.noise_columns).items():
        if isinstance(std, str):
            is_valid = std not in ["", name, *not_outputs]
        else:
            is_valid = _is_number(std) and std >= 0
        if name in not_outputs or not is_valid:
            raise InputError(
                "noise takes a standard deviation, 0 or more, for each output of the model or "
                "table, or the name of the column that gives it for each run, such as "
                f"{{'dP': 0.5, 'Q': 'Q_sem'}}; got {name!r}: {std!r}."
            )


def _check_values(
    problem: Problem, values: dict[str, Any], what: str, needed: Iterable[str]
) -> None:
    require_known(values, problem.space.names, what)
    for name in needed:
        variable, value = problem.space.variables[name], values.get(name)
        if not (isinstance(value, str) if variable.is_text else _is_number(value)):
            kind = "one of its names" if variable.is_text else "a number"
            raise InputError(f"{what} must give {kind} for {name}; got {value!r}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)
