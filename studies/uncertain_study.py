"""A study under uncertainty, restated so that the rest of hxopt can run it.

Each uncertain input becomes a variable, which designs hold at its nominal value. Each statistic
becomes a derived output.
"""

from collections.abc import Container
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from doe import Space
from doe.expressions import Condition, Formula, quote_names
from hxopt.errors import InputError
from optim.goals import Goals
from studies.evaluation import Command
from studies.problem import uncertain
from studies.problem.problem import Problem
from studies.problem.uncertain import RELIABILITY
from studies.tables import match_columns
from thermal.calibration import uncertain_inputs
from thermal.model import ThermalModel


def with_uncertain_inputs(study: Any) -> tuple[Any, dict[str, Any]]:
    """Return a study whose space has the uncertain inputs too, and the problem's fields on them."""
    target, space = study.reliability, study.space
    if target is not None and not (
        isinstance(target, int | float) and 0 < target <= uncertain.MOST_RELIABLE
    ):
        raise InputError(
            f"reliability is a probability above 0 and up to {uncertain.MOST_RELIABLE}, such as "
            f"0.99; got {target!r}."
        )
    given = {name: uncertain.as_data(name, each) for name, each in (study.uncertain or {}).items()}
    for name in given:
        if name in (study.tolerances or ()):
            raise InputError(f"{name} is in both uncertain and tolerances. Give it once.")
        if name in space.variables and space.variables[name].is_text:
            raise InputError(f"{name} is a choice of names, so it cannot be uncertain.")
        if any(name in values for values in (study.conditions or {}).values()):
            raise InputError(
                f"{name} is both uncertain and set by a condition. Give the model another input "
                "for its deviation, and make that uncertain."
            )
    brought, correlation = _of_the_model(study, given)
    given |= brought
    variables, nominal = dict(space.variables), {}
    for name in [name for name in given if name not in space.variables]:
        variables[name], nominal[name] = uncertain.as_variable(
            given[name], uncertain.tail_of(target), (study.units or {}).get(name, "")
        )
    changes = {
        "space": Space(variables, space.rules) if nominal else space,
        "baseline": study.baseline and nominal | dict(study.baseline),
        "earlier": {name: nominal[name] for name in brought} | dict(study.earlier or {}),
    }
    fields = {"uncertain": given, "nominal": nominal, "correlation": correlation}
    return SimpleNamespace(**vars(study) | changes), fields | {"reliability": target}


def _of_the_model(study: Any, given: Container[str]) -> tuple[dict[str, Any], list[list[Any]]]:
    """The uncertainty that a calibration brings, or a model's stated error; and its correlation."""
    model = study.model
    if not isinstance(model, ThermalModel):
        if study.model_error:
            raise InputError(
                "model_error needs a thermal model, which states its error. Give your own model a "
                "factor, and make that uncertain."
            )
        return {}, []
    if not (given or study.model_error or study.reliability):
        return {}, []
    medians, covariance = uncertain_inputs(model, study.model_error)
    sigmas, taken = np.sqrt(np.diag(covariance)), [*study.space.names]
    taken += [name for values in (study.conditions or {}).values() for name in values]
    rows = {k: i for i, k in enumerate(medians) if sigmas[i] and k not in given and k not in taken}
    lognormal = {
        name: {"distribution": "lognorm", "args": [float(sigmas[i]), 0, medians[name]], "kwds": {}}
        for name, i in rows.items()
    }
    pairs = [(a, b, i, j) for a, i in rows.items() for b, j in rows.items() if i < j]
    return lognormal, [[a, b, covariance[i, j] / sigmas[i] / sigmas[j]] for a, b, i, j in pairs]


def with_statistics(
    study: Any, fields: dict[str, Any], constraints: list[str], columns: list[str]
) -> dict[str, Any]:
    """Return the problem's goals, derived outputs and statistics. `columns` are a table's."""
    goals, is_uncertain = fields["goals"], bool(fields["uncertain"] or study.tolerances)
    found: dict[str, list[Any]] = {}
    derived: dict[str, str] = {}
    taken = [*columns, *fields["derived"], *study.space.names]
    objectives = [name for name in goals.objectives if is_uncertain and name not in taken]

    def named(text: str) -> str:
        for name in objectives:  # they were taken for names
            if uncertain.with_statistics(name, {}) != name and isinstance(text, str):
                text = text.replace(f"`{name}`", name)
        text = uncertain.with_statistics(text, found)
        for name, (kind, formula, _) in found.items():
            derived.setdefault(name, uncertain.nominal_formula(kind, formula))
        return text

    for name, text in fields["derived"].items():
        derived[name] = named(text)
    for name in objectives:
        named(quote_names(name, study.space.names))
    constraints = [named(text) for text in constraints]
    used = [name for text in derived.values() for name in Formula(text).names]
    used += [*goals.objectives, *(name for text in constraints for name in Condition(text).names)]
    # A model or a table may have an output of that name.
    may_be_output = RELIABILITY in columns or not isinstance(study.model, ThermalModel | None)
    is_asked = RELIABILITY in used and RELIABILITY not in derived and is_uncertain
    is_asked &= bool(fields["uncertain"]) or not may_be_output
    if is_asked or study.reliability is not None or (fields["uncertain"] and constraints):
        if not constraints:
            raise InputError("reliability is the chance of meeting the constraints. Give some.")
        if RELIABILITY in [*derived, *study.space.names]:
            raise InputError(f"Under uncertainty, the name {RELIABILITY} is taken. Rename yours.")
        found[RELIABILITY] = [RELIABILITY, "", None]
        derived = {RELIABILITY: uncertain.nominal_formula(RELIABILITY, "")} | derived
    if study.reliability is not None:
        constraints.append(f"{RELIABILITY} >= {float(study.reliability)!r}")
    if found and not is_uncertain:
        raise InputError(
            f"{next(iter(found))} needs something that is uncertain. Give uncertain=, tolerances= "
            "or model_error=True."
        )
    goals = Goals(goals.maximize, goals.minimize, constraints)
    return {"goals": goals, "derived": derived, "statistics": found}


def check_sampling(problem: Problem, model: Any, table: pd.DataFrame | None) -> None:
    """Refuse a study in which nothing could show the effect of what is uncertain."""
    if problem.statistics and problem.surrogates is None and isinstance(model, Command | None):
        raise InputError(
            "Under uncertainty, a table, a Command or runs by hand need surfaces, as they cannot "
            "be sampled many times. Remove surrogate=None."
        )
    for name in problem.nominal if table is not None else ():
        values = match_columns(table, [name]).get(name)
        if values is None and name not in problem.earlier:
            raise InputError(
                f"{name} is uncertain, but the table has no such column, so it cannot show its "
                f"effect. Add runs that vary it, and give its value as earlier={{{name!r}: ...}}."
            )
        if model is None and (values is None or values.nunique() < 2):
            raise InputError(
                f"{name} is uncertain, but the table never varies it, so it cannot show its "
                "effect. Add runs at other values, or take it out of uncertain."
            )
