"""The runs that the screening lets through."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from studies.modelling.screening import Suspect, screen
from studies.modelling.screening.codes import is_declared
from studies.problem.conditions import by_design
from studies.problem.problem import Problem
from studies.problem.runs import (
    CONDITION,
    FIDELITY,
    PLACE,
    SUSPECT,
    TOP,
    TRUSTED,
    USABLE,
)

KINDS = {"failure code": "a failure code", "penalty": "a penalty value", "outlier": "an outlier"}


class ScreenedRuns(NamedTuple):
    runs: pd.DataFrame  # a row per run
    designs: pd.DataFrame  # a row per evaluation of a design, with its conditions side by side
    suspects: list[Suspect]  # the gravest finding on each run that is named


def screen_runs(
    runs: pd.DataFrame, problem: Problem, suspects: list[Suspect] | None = None
) -> ScreenedRuns:
    """Screen a table of runs, unless its `suspects` are known.

    A failure code or a penalty value makes a failed run, so that refinement leaves its region.
    An outlier that is left out says nothing of its design. One in doubt stays `ok`, and is marked
    in the column `SUSPECT`. The store is not changed: more runs may clear a suspect.
    """
    suspects = _suspects(runs, problem) if suspects is None else suspects
    if problem.screening == "auto" and suspects:
        doubted = [each.run for each in suspects if each.is_in_doubt]
        runs = runs.assign(**{SUSPECT: runs["run"].isin(doubted)})
    if certain := [each for each in suspects if each.certain]:
        runs = runs.copy()
        rows = runs.index[pd.Index(runs["run"]).get_indexer([each.run for each in certain])]
        runs.loc[rows, USABLE] = False
        runs.loc[rows, "status"] = [
            "excluded" if each.kind == "outlier" else "failed" for each in certain
        ]
        runs.loc[rows, "error"] = [
            f"{each.output} is {KINDS[each.kind]}.\n"
            f"It is {describe(each)}{place and f', at {place}'}. "
            f"If that is right, take it back: hxopt include FOLDER {each.run}"
            for each, place in zip(certain, runs.loc[rows, PLACE], strict=True)
        ]
    return ScreenedRuns(runs, by_design(runs, problem), suspects)


def describe(suspect: Suspect) -> str:
    if math.isfinite(suspect.expected):
        return f"{suspect.value:.6g}, where the other runs predict {suspect.expected:.4g}"
    return f"{suspect.value:.6g}"


def _noise(runs: pd.DataFrame, problem: Problem, output: str, condition: str) -> np.ndarray:
    """Return each run's standard deviation as the user gave it; 0 or NaN if that is unknown."""
    column = problem.noise_columns.get(output)
    if column in runs.columns:
        return np.asarray(runs[column].abs(), dtype=float)
    std = problem.known_noise(f"{output}_{condition}" if condition else output)
    return np.full(len(runs), std or 0.0)


def _suspects(runs: pd.DataFrame, problem: Problem) -> list[Suspect]:
    # A search of the model itself has thousands of runs, and no surface for an outlier to bend.
    codes_only = problem.screening == "off" or bool(problem.model and problem.surrogates is None)
    found: list[Suspect] = []
    for (level, condition), own in runs[runs[USABLE]].groupby([FIDELITY, CONDITION], sort=False):
        if level == TOP and problem.builtin and (own[PLACE] == "").all():
            continue  # a built-in model refuses what it cannot compute
        outputs = problem.run_outputs(str(condition) or None)
        found += screen(
            own,
            problem.space,
            outputs,
            noise={name: _noise(own, problem, name, str(condition)) for name in outputs},
            failure_values=problem.failure_values,
            codes_only=codes_only,
        )
    trusted = set(runs.loc[runs[TRUSTED], "run"])
    found = [each for each in found if each.run not in trusted]
    if problem.screening != "auto":
        declared = is_declared(np.array([each.value for each in found]), problem.failure_values)
        found = [
            each._replace(certain=is_certain)
            for each, is_certain in zip(found, declared.tolist(), strict=True)
            if is_certain or problem.screening == "warn"
        ]
    return sorted(found, key=lambda each: (len(each.run), each.run))
