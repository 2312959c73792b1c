"""A study as the user wrote it, checked and split into plain data and code."""

import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from doe import Space
from doe.design import Design
from doe.expressions import quote_names
from hxopt.errors import InputError
from hxopt.names import require_known
from optim.goals import Goals, as_names
from studies.engine import Sources
from studies.evaluation import Command, fingerprint
from studies.evaluation.models import check_model, source_of
from studies.modelling.surfaces import estimators_by_output
from studies.problem.builtin import BuiltIn
from studies.problem.checks import check_conditions, check_problem
from studies.problem.fidelity import Fidelity
from studies.problem.limits import check_limits
from studies.problem.problem import Problem
from studies.problem.profiles import profile_of
from studies.problem.runs import TOP
from studies.tables.intake import as_frame, by_level, matched
from studies.uncertain_study import check_sampling, with_statistics, with_uncertain_inputs
from surrogates.state import settings
from thermal.model import ThermalModel

_KINDS: dict[str, tuple[Any, str]] = {
    "name": (str, "text"),
    "space": (Space, "a Space, such as Space({'S_w': Real(4, 10)})"),
    "model": (Callable | None, "a function, a thermal model or a Command"),
    "base": (Callable | None, "a function or a thermal model"),
    "data": (pd.DataFrame | str | Path | None, "a DataFrame or a path"),
    "design": (Design | None, "a design, such as LatinHypercube(25)"),
    "geometry": (ThermalModel | None, "a thermal model, such as WireOnTube(rows=4)"),
    **dict.fromkeys(["refine", "keep_ties", "model_error"], (bool, "True or False")),
    "uncertain": (Mapping | None, "a dict by name, such as {'T_in': scipy.stats.norm(30, 2.5)}"),
    "earlier": (Mapping | None, "a dict by variable, such as {'rib': 0}"),
    "noise": (Mapping | int | float | None, "a dict of standard deviations by output, or 0"),
    "fidelities": (list | tuple, "a list, such as [Fidelity('coarse', model=...)]"),
    "failure_values": (list | tuple, "a list of numbers, such as [-1]"),
    **dict.fromkeys(["purpose", "author", "screening"], (str, "text")),
    **dict.fromkeys(
        ["derived", "accuracy", "baseline", "tolerances", "units", "conditions", "labels"],
        (Mapping | None, "a dict by name"),
    ),
}


def specify(study: Any, read_files: bool) -> tuple[Problem, Sources]:
    """Check a `Study` against its models and tables, and return it as a problem and its sources."""
    _check_kinds(study)
    study, uncertainty = with_uncertain_inputs(study)
    levels = {TOP: study} | {each.name: each for each in study.fidelities}
    models = {name: each.model for name, each in levels.items() if each.model is not None}
    conditions = {name: dict(values) for name, values in (study.conditions or {}).items()}

    def builtin(model: Any) -> BuiltIn | None:
        return BuiltIn(model, study.space, conditions) if isinstance(model, ThermalModel) else None

    own = builtin(study.model)
    drawn = next(
        filter(None, map(builtin, [study.geometry, study.model, study.base, *models.values()])),
        None,
    )
    estimators = estimators_by_output(study.surrogate)
    noise = {} if study.noise is None else study.noise
    noise = noise if isinstance(noise, Mapping) else {"": noise}
    frames = {
        level: as_frame(each.data, study.space)
        for level, each in levels.items()
        if isinstance(each.data, pd.DataFrame) or (read_files and each.data is not None)
    }
    goals = Goals(study.maximize, study.minimize)
    known = [*study.space.names, *goals.objectives, *frames.get(TOP, ()), *(study.units or ())]
    constraints = [quote_names(each, known) for each in as_names(study.constraints, "constraints")]
    fields: dict[str, Any] = {
        "name": study.name,
        "space": study.space,
        "goals": goals,
        "derived": {k: quote_names(text, known) for k, text in (study.derived or {}).items()},
        "outputs": None if study.outputs is None else as_names(study.outputs, "outputs"),
        "units": _units(study, own, drawn),
        "baseline": None if study.baseline is None else dict(study.baseline),
        "tolerances": dict(study.tolerances or {}),
        "accuracy": dict(study.accuracy or {}),
        "refine": study.refine,
        "design": repr(study.design) if study.design else "",
        "budget": study.budget,
        "batch": study.batch,
        "seed": study.seed,
        "surrogates": estimators and {name: settings(each) for name, each in estimators.items()},
        "model": None,
        "base": None if study.base is None else fingerprint(study.base),
        "builtin": own and own.to_json(),
        "geometry": drawn and drawn.to_json(),
        "noise": {name: std for name, std in noise.items() if not isinstance(std, str)},
        "noise_columns": {name: std for name, std in noise.items() if isinstance(std, str)},
        "earlier": dict(study.earlier or {}),
        "keep_ties": study.keep_ties,
        "failure_values": list(study.failure_values),
        "screening": study.screening,
        "conditions": conditions,
        "labels": dict(study.labels or {}),
        "purpose": study.purpose,
        "author": study.author,
    }
    for name in goals.objectives:
        if re.fullmatch(r"(min|max|mean|at)\(.+\)", name) and name not in frames.get(TOP, ()):
            fields["derived"].setdefault(name, name)
    fields |= uncertainty
    fields |= with_statistics(study, fields, constraints, [*frames.get(TOP, ())])
    problem = Problem(**fields)
    check_problem(problem)
    check_limits(problem, len(study.fidelities))
    with warnings.catch_warnings(
        action="ignore" if read_files else None
    ):  # said when it was written
        models = {level: check_model(model, problem, level) for level, model in models.items()}
    if isinstance(study.model, Command):
        fields["baseline"] = study.baseline and models[TOP]._as_written(study.baseline)
        fields["named_outputs"] = study.model._named_outputs()
    check_sampling(problem, study.model, frames.get(TOP))
    tables = {level: matched(frame, problem, level) for level, frame in frames.items()}
    if own and TOP in tables:
        own.check_table(tables[TOP])
    for table in tables.values():
        names = [*study.space.names, *problem.required, *problem.run_outputs()]
        for name, unit in table.attrs.get("units", {}).items():
            if unit and (name in names or study.model is None):
                problem.units.setdefault(name, unit)
    for name in problem.run_outputs():
        if unit := problem.units.get(profile_of(name)):
            problem.units.setdefault(name, unit)
    for name, column in problem.noise_columns.items():
        if unit := problem.units.get(name, problem.units.get(problem.split(name)[0])):
            problem.units[column] = unit
    for name, (kind, text, _) in problem.statistics.items():
        unit = problem.units.get(text.strip(" `"), problem.units.get(problem.split(text)[0], ""))
        if unit and (kind != "std" or problem.has_size(text.strip(" `"))):
            problem.units.setdefault(name, unit)
    named = {**(study.units or {}), **(study.labels or {})}
    shared = [*study.space.names, *problem.derived]
    outputs = [name for name in named if name not in shared and not problem.split(name)[1]]
    for name in [*problem.required, *problem.at_conditions(outputs)]:
        for given in (problem.units, problem.labels):
            plain, condition = problem.split(name)
            if condition and plain in given:
                suffix = f", {condition}" if given is problem.labels else ""
                given.setdefault(name, given[plain] + suffix)
    if TOP in tables or own:  # else the outputs are not known yet
        known = [*tables.get(TOP, ()), *(own.labels if own else ()), *problem.required]
        if study.model is None or own:
            require_known(
                study.labels or (),
                [*known, *problem.run_outputs(), *study.space.names, *problem.derived],
                "labels",
            )
    prints = {level: fingerprint(model) for level, model in models.items()}
    fields |= {"model": prints.get(TOP), "source": source_of(study.model, study.data)}
    fields["fidelities"] = {
        each.name: {
            "cost": each.cost if each.model else each.cost or 0.0,
            "model": prints.get(each.name),
        }
        for each in study.fidelities
    }
    problem = Problem.from_json(Problem(**fields).to_json())
    check_conditions(problem)  # once more, with the fidelities
    if read_files:  # a table is refused before a folder is made
        tables = by_level(tables, problem)
    return problem, Sources(models, tables, study.vectorized, study.design, estimators, study.base)


def _units(study: Any, own: BuiltIn | None, drawn: BuiltIn | None) -> dict[str, str]:
    units = own.units if own else {}
    if drawn and not own:
        units = {name: drawn.units[name] for name in drawn.variables}
    units |= {name: each.unit for name, each in study.space.variables.items() if each.unit}
    for name, unit in (study.units or {}).items():
        if units.get(name, unit) not in (unit, "") and name not in (study.derived or ()):
            raise InputError(
                f"units gives {name} in {unit!r}, but it is in {units[name]!r}. "
                "Remove it from units; for another unit, add a derived output."
            )
    return {name: unit for name, unit in (units | dict(study.units or {})).items() if unit}


def _check_kinds(study: Any) -> None:
    for name, (kind, wanted) in _KINDS.items():
        value = getattr(study, name)
        if isinstance(value, type):
            raise InputError(f"{name} must be an instance: write {value.__name__}(...).")
        if not isinstance(value, kind):
            raise InputError(f"{name} must be {wanted}; got {value!r:.80}.")
    if not all(isinstance(each, Mapping) for each in (study.conditions or {}).values()):
        raise InputError("conditions takes inputs by condition, such as {'hot': {'T_in': 43}}.")
    if not all(isinstance(each, str) for each in (study.labels or {}).values()):
        raise InputError("labels takes text by name, such as {'S_w': 'wire pitch'}.")
    if not all(isinstance(each, Fidelity) for each in study.fidelities):
        raise InputError(f"fidelities must be {_KINDS['fidelities'][1]}.")
    if len({each.name for each in study.fidelities}) < len(study.fidelities):
        raise InputError("Two fidelities have the same name; give each its own.")
    for name in ("base", "fidelities"):
        if getattr(study, name) and study.surrogate is None:
            raise InputError(f"{name} helps a surrogate: remove either it or surrogate=None.")
    if isinstance(study.base, Command):
        raise InputError(
            "base must cost nothing: a Python function or a thermal model. For a Command, use "
            "fidelities=[Fidelity('coarse', model=...)]."
        )
