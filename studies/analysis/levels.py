"""What each fidelity cost, and how well it agrees with the top one."""

import numpy as np
import pandas as pd

from studies.analysis.stored import FIDELITIES
from studies.modelling.surfaces import Surfaces
from studies.problem.fidelity import MAX_COST_RATIO, TOP_NAME
from studies.problem.problem import Problem
from studies.problem.runs import AWAITED, FIDELITY, TOP, at_level, level_costs, spent
from surrogates.multi_fidelity import MultiFidelity
from surrogates.state import describe


def level_summary(problem: Problem, runs: pd.DataFrame, surfaces: Surfaces | None) -> pd.DataFrame:
    """Return a row per level. `agreement` is its lowest correlation with the top level's runs."""
    rows = []
    ended = runs[~runs["status"].isin(AWAITED)]
    levels = dict.fromkeys([TOP, *problem.fidelities, *ended[FIDELITY]])  # former ones too
    for level in levels if len(levels) > 1 else []:
        own, agreement, is_used = at_level(ended, level), np.nan, level == TOP
        if surfaces and level in problem.fidelities:
            verdicts = surfaces.agreement(level)
            agreement = pd.Series(
                [each.correlation for each in verdicts.values()], dtype=float
            ).min()
            is_used = any(each.used for each in verdicts.values())
        rows.append((level or TOP_NAME, len(own), spent(own), agreement, is_used))
    return pd.DataFrame(rows, columns=FIDELITIES)


def describe_surface(surfaces: Surfaces, output: str) -> str:
    """Return a line on an output's surface, with the cheaper levels by their names."""
    fitted = surfaces.fitted[output]
    if not isinstance(fitted, MultiFidelity):
        return describe(fitted)
    levels = [*surfaces.problem.fidelities, "base"]
    verdicts = dict(zip(levels, fitted.agreement_, strict=False))
    used = " and ".join(f"{k} ({each.runs} runs)" for k, each in verdicts.items() if each.used)
    text = f"co-Kriging with {used}" if used else describe(fitted.plain_)
    if len(fitted.agreement_) == len(levels):
        return f"base model {'used' if fitted.agreement_[-1].used else 'not used'}: {text}"
    return text if used else describe(fitted)


def level_notes(problem: Problem, runs: pd.DataFrame, surfaces: Surfaces | None) -> list[str]:
    """Return a note on each cheaper level that the study has stopped running, with the reason."""
    notes, costs = [], level_costs(runs, problem)
    for level, described in problem.fidelities.items():
        verdicts = surfaces.agreement(level).values() if surfaces else []
        price = spent(at_level(runs, level))
        cost = f" It cost as much as {price:.2g} runs of the model." if price > 0 else ""
        if described["model"] and costs[level] >= MAX_COST_RATIO:
            notes.append(
                f"The fidelity {level!r} takes about as long as the model, so it was dropped.{cost}"
            )
        elif surfaces and surfaces.is_dropped(level):
            notes.append(
                f"The fidelity {level!r} does not agree with the model, so it was dropped.{cost}"
            )
        elif verdicts and not any(each.proven for each in verdicts):
            doubt = f"The model's runs do not show that the fidelity {level!r} agrees with them"
            if price > 0:
                doubt += ", so it was not run beyond its trial"
            notes.append(f"{doubt}.{cost}")
    return notes
