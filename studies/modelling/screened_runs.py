"""The runs that the screening lets through."""

import math
from typing import NamedTuple

import pandas as pd

from studies.modelling.screening import Suspect, screen, screen_codes
from studies.problem.problem import Problem
from studies.problem.runs import CONDITION, FIDELITY, PLACE, TOP, TRUSTED, USABLE, by_design
from studies.problem.units import is_temperature


class ScreenedRuns(NamedTuple):
    runs: pd.DataFrame  # a row per run
    designs: pd.DataFrame  # a row per evaluation of a design, with its conditions side by side
    suspects: list[Suspect]  # the gravest finding on each run


def screen_runs(
    runs: pd.DataFrame, problem: Problem, suspects: list[Suspect] | None = None
) -> ScreenedRuns:
    """Screen a table of runs, unless its `suspects` are known.

    A failure code or a penalty value makes a failed run, so that refinement leaves its region.
    An outlier is excluded, and says nothing of its design. The store is not changed: more runs
    may clear a suspect.
    """
    suspects = _suspects(runs, problem) if suspects is None else suspects
    if certain := [each for each in suspects if each.certain]:
        runs = runs.copy()
        rows = runs.index[pd.Index(runs["run"]).get_indexer([each.run for each in certain])]
        runs.loc[rows, USABLE] = False
        runs.loc[rows, "status"] = [
            "excluded" if s.kind == "outlier" else "failed" for s in certain
        ]
        runs.loc[rows, "error"] = [
            f"{headline(each)}\nIt is {describe(each)}{place and f', at {place}'}. "
            f"If that is right, take it back: hxopt include FOLDER {each.run}"
            for each, place in zip(certain, runs.loc[rows, PLACE], strict=True)
        ]
    return ScreenedRuns(runs, by_design(runs, problem), suspects)


def headline(suspect: Suspect) -> str:
    kind = {"outlier": "an outlier", "penalty": "a penalty value"}.get(
        suspect.kind, "a failure code"
    )
    return f"{suspect.output} is {kind}."


def describe(suspect: Suspect) -> str:
    expected = f", where the other runs predict {suspect.expected:.3g}"
    return f"{suspect.value:.6g}" + expected * math.isfinite(suspect.expected)


def _suspects(runs: pd.DataFrame, problem: Problem) -> list[Suspect]:
    # A search of the model itself has thousands of runs, and no surface for an outlier to bend.
    method = screen_codes if problem.model and problem.surrogates is None else screen
    found: dict[str, Suspect] = {}
    for (level, condition), own in runs[runs[USABLE]].groupby([FIDELITY, CONDITION], sort=False):
        if level == TOP and problem.builtin:  # it refuses what it cannot compute
            own = own if (own[PLACE] != "").any() else own.head(0)
        if not len(own):
            continue
        outputs = problem.run_outputs(str(condition) or None)
        noise = {
            name: problem.known_noise(f"{name}_{condition}" if condition else name)
            for name in outputs
        }
        for suspect in method(
            own,
            problem.space,
            outputs,
            noise={name: std for name, std in noise.items() if std is not None},
            trusted=set(own.loc[own[TRUSTED], "run"]),
            failure_values=problem.failure_values,
            temperatures=[name for name in outputs if is_temperature(problem.units.get(name, ""))],
        ):
            found.setdefault(suspect.run, suspect)
    return sorted(found.values(), key=lambda each: (len(each.run), each.run))
