"""From a study's runs to its analysis: fit quality, the front, candidates and sensitivity."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np
import pandas as pd

from hxopt.errors import InputError
from optim import local_sensitivity, sobol_indices
from optim.functions import Forecaster, as_function
from optim.goals import broken_constraints
from studies.analysis.cautions import cautions
from studies.analysis.levels import level_summary
from studies.analysis.notes import both_answers, notes_on
from studies.analysis.profiles import Profiles, add_profiles, unstored_notes
from studies.analysis.quality import assess
from studies.analysis.stored import METHOD, SENSITIVITY, StoredAnalysis
from studies.analysis.uncertainty import spread_of, uncertainty_notes
from studies.modelling.base_model import BaseModel
from studies.modelling.baseline import with_baseline
from studies.modelling.fast_model import FastModel, exact_model, fast_model
from studies.modelling.front import FLAGS, Front
from studies.modelling.recommendation import NEAREST, candidates, makes_runs
from studies.modelling.screened_runs import screen_runs
from studies.modelling.surfaces import FEWEST_RUNS, Surfaces
from studies.problem.builtin import BuiltIn
from studies.problem.problem import Problem, to_json
from studies.problem.profiles import profile_names
from studies.problem.runs import (
    PREDICTED,
    SUSPECT,
    USABLE,
    Snapshot,
    at_level,
    output_names,
    succeeded,
)
from studies.problem.units import has_true_zero
from surrogates.cores import more_cores
from surrogates.parameters import decode

_MOST_FITTED = 12
_LIBRARIES = ("hxopt", "numpy", "scipy", "pandas", "scikit-learn", "smt", "pymoo")


def analyse(
    snapshot: Snapshot,
    estimators: Mapping[str, Any] | None = None,
    fit: bool = True,
    function: FastModel | None = None,
) -> StoredAnalysis:
    """Analyse the runs; without `fit`, only for what they show by themselves, which is quick."""
    problem = snapshot.problem
    # A solver may still need the cores, and a user's own class of regressor may not pickle.
    is_free = fit and snapshot.finished and '"opaque"' not in to_json(problem.surrogates)
    cells = len(snapshot.runs) * len(problem.space) if is_free and problem.surrogates else 0
    with more_cores(cells, __name__):
        return _analysis(snapshot, estimators, fit, function)


def _analysis(
    snapshot: Snapshot, estimators: Mapping[str, Any] | None, fit: bool, function: FastModel | None
) -> StoredAnalysis:
    seen = screen_runs(snapshot.table(), snapshot.problem)
    problem, runs = with_baseline(snapshot.problem, seen.designs)
    curves = profile_names(key for run in snapshot.runs for key in run.outputs)
    problem = replace(problem, named_outputs=[k for k in problem.named_outputs if k not in curves])
    outputs = _reported_outputs(problem, at_level(runs))
    fitted, unfitted = None, []
    if fit and problem.surrogates is not None:
        try:
            fitted = _fit(problem, snapshot, estimators, runs, outputs)
            fitted.start_validation()
        except InputError as error:
            unfitted = [f"There is no surface yet, so only the runs are shown. {error}"]
    front = Front(problem, runs, fitted, outputs, fast_model(problem, function) if fit else None)
    surfaces, chosen = front.surfaces, candidates(front)
    forecaster: Forecaster | None = surfaces.expect if surfaces else None
    if fit and not surfaces:
        forecaster = exact_model(front.problem, front.runs)
    sensitivity = _sensitivity(front.problem, forecaster)
    quality, validation = (
        each[~each["output"].isin(problem.random)]
        for each in assess(problem, at_level(runs), fitted)
    )
    problem = front.problem
    found = StoredAnalysis(
        versions=versions(),
        notes=[],
        outputs=outputs,
        pareto=front.designs.copy(),
        verified_pareto=front.of_runs.copy(),
        candidates=_compared(front, chosen, validation),
        baseline=front.baseline,
        quality=quality,
        validation=validation,
        sensitivity=sensitivity,
        surfaces=surfaces.to_json() if surfaces else None,
        method=METHOD,
        suspects=seen.suspects,
        fidelities=level_summary(problem, seen.designs, surfaces),
        fitted=surfaces,
    )
    # Until the store gives them ids, designs go by their run's name or by a number.
    numbers: dict[Any, str] = {}
    for table in found.design_tables:
        pairs = zip(problem.space.keys(table), table["run"], strict=True)
        names = [numbers.setdefault(key, run or f"N{len(numbers) + 1:03d}") for key, run in pairs]
        table[front.column("caution")] = pd.Series(cautions(front, table, seen), dtype=str)
        table.insert(0, "design", pd.Series(names, dtype=str))
    if drawn := BuiltIn.from_json(problem.geometry, problem.space):
        found.drawings = drawn.drawings(found.candidates, found.baseline, *found.design_tables)
    if front.propagation:
        found.spread = spread_of(front.propagation, found.candidates, outputs)
        found.statistics = front.results[["run", *problem.random]]
    found.notes = unfitted + uncertainty_notes(front, found.candidates)
    found.notes += notes_on(found, front, seen)
    if fit and (builtin := BuiltIn.from_json(problem.builtin, problem.space)):
        found.notes += builtin.notes(problem.goals.maximize, front.verified)
    if len(front.suspects) and not makes_runs(front):
        trusting = runs.assign(**{SUSPECT: False})
        refitted = surfaces and _fit(problem, snapshot, estimators, trusting, outputs)
        found.notes.append(both_answers(found, front, Front(problem, trusting, refitted, outputs)))
    if surfaces:
        add_profiles(found, Profiles(problem, snapshot.runs, seen.runs, {}), problem.space.names)
    found.notes += unstored_notes(snapshot.runs)
    return found


@cache
def versions() -> dict[str, str]:
    return {"python": python_version()} | {name: version(name) for name in _LIBRARIES}


def _fit(
    problem: Problem,
    snapshot: Snapshot,
    estimators: Mapping[str, Any] | None,
    runs: pd.DataFrame,
    outputs: list[str],
) -> Surfaces:
    top = at_level(runs)
    fitted = [name for name in outputs if name not in problem.derived]
    if (count := top.loc[top[USABLE], fitted].count().min()) < FEWEST_RUNS:
        raise InputError(f"Surfaces need {FEWEST_RUNS} runs with a result; there are {count}.")
    estimators = estimators or {k: decode(each) for k, each in (problem.surrogates or {}).items()}
    base = BaseModel(snapshot.base) if snapshot.base and problem.base else None
    return Surfaces.fit(problem, base, runs, estimators, fitted)


def _reported_outputs(problem: Problem, runs: pd.DataFrame) -> list[str]:
    """Those that the study names and, if it lists none, all that a user's own model gives."""
    required = problem.outputs_among(runs.columns)
    outputs = [*required, *problem.derived]
    if problem.outputs is None and problem.model and not problem.builtin:
        errors = [problem.noise_column(name) for name in runs.columns]
        complete = succeeded(runs).dropna(axis=1).drop(columns=errors, errors="ignore")
        given = output_names(complete, problem.space)
        if len(complete) and len(given) <= _MOST_FITTED:
            extra = [k for k in given if k not in outputs and problem.split(k)[0] not in outputs]
            outputs = [*required, *extra, *problem.derived]
    return outputs


def _compared(front: Front, chosen: pd.DataFrame, validation: pd.DataFrame) -> pd.DataFrame:
    """The candidates, with what was predicted of them and their gain over the baseline."""
    goals, units, baseline = front.goals, front.problem.units, front.baseline
    table = chosen.reset_index(drop=True)
    expected = dict(zip(front.runs["run"], front.runs[PREDICTED], strict=True))
    held_out = validation.set_index(["run", "output"])["predicted"].to_dict()
    columns = ["role", *front.space.names]
    for name in front.outputs:
        table[front.column(f"{name}_predicted")] = [
            np.nan
            if name in front.problem.exact_outputs + front.problem.random
            else expected[run].get(name, held_out.get((run, name), np.nan))
            if run
            else value
            for run, value in zip(table["run"], table[name], strict=True)
        ]
        columns += [name, front.column(f"{name}_predicted"), front.column(f"{name}_std")]
        if name in front.noisy:
            columns.append(front.column(f"{name}_observed"))
    if len(baseline):
        with np.errstate(all="ignore"):
            gain = (
                100 * (goals.costs(baseline) - goals.costs(table)) / np.abs(goals.costs(baseline))
            )
        for name, values in zip(goals.objectives, gain.T, strict=True):
            is_meant = np.isfinite(values) & has_true_zero(units.get(name, ""))
            columns.append(front.column(f"{name}_gain_pct"))
            table[columns[-1]] = np.where(is_meant, values, np.nan)
    table["violates"] = broken_constraints(goals, table)
    table["feasible"] = table["role"] != NEAREST
    table.loc[~table["feasible"] & (table["violates"] == ""), "violates"] = "a limit, probably"
    return table[
        [*columns, *front.intervals, *FLAGS, front.column("p_feasible"), "feasible", "violates"]
    ]


def _sensitivity(problem: Problem, forecaster: Forecaster | None) -> pd.DataFrame:
    if forecaster is None:
        return pd.DataFrame(columns=SENSITIVITY)
    space, function = problem.space, as_function(forecaster)
    table = local_sensitivity(function, space, problem.baseline)
    n = 2048 if len(space) <= 10 else 512
    table = table.merge(sobol_indices(function, space, n, problem.seed), how="left")
    return table[~table["output"].isin(problem.random)].reindex(columns=SENSITIVITY)
