"""What a reader must know before trusting a result, in plain words, and nothing else."""

import numpy as np
import pandas as pd

from optim.choosing import choose
from optim.goals import tolerance_notes
from optim.pareto import pareto_front
from optim.ties import ties
from studies.analysis.digits import error_text, r2_text
from studies.analysis.levels import level_notes
from studies.analysis.quality import UNWEIGHTED, UPPER_BOUND
from studies.analysis.screening_notes import MARKED, some
from studies.analysis.stored import StoredAnalysis
from studies.modelling.front import Front
from studies.modelling.recommendation import NEAREST, candidates
from studies.modelling.screened_runs import ScreenedRuns
from studies.modelling.search_space import kept_ties
from studies.problem.conditions import disagreements
from studies.problem.problem import Problem
from studies.problem.runs import (
    FAILED,
    PLACE,
    USABLE,
    at_level,
    failure_reasons,
    succeeded,
)
from studies.problem.units import has_true_zero
from surrogates.kriging import CHEAPER

POOR_R2 = 0.85


def notes_on(found: StoredAnalysis, front: Front, seen: ScreenedRuns) -> list[str]:
    return [
        *_feasibility(found, front),
        *tolerance_notes(front.goals),
        *_fit(found, front),
        *_sensitivity(found, front.problem),
        *_sample(front),
        *level_notes(front.problem, seen.designs, front.surfaces),
        *_runs(front, seen),
        *disagreements(seen.runs, front.problem),
        *_candidates(found, front),
    ]


def both_answers(found: StoredAnalysis, front: Front, trusting: Front) -> str:
    """Give the first candidate without the suspects, as found, and as `trusting` finds it."""
    names = some(front.suspects["run"].tolist(), ", ")
    without, with_them = (_design(front, each) for each in (found.candidates, candidates(trusting)))
    return f"Without {names}, the first candidate is {without}. With {names}, it is {with_them}."


def _design(front: Front, table: pd.DataFrame) -> str:
    """The first design of a table, in a few words."""
    if not len(table) or table["role"].iloc[0] == NEAREST:
        return "none that meets the constraints"
    row = table.iloc[0]
    variables = [name for name in front.space.names if name not in front.goals.objectives]
    figures, place = (_values(row, names) for names in (front.goals.objectives, variables))
    return f"{figures} ({row['run'] or 'predicted'})" + (f" at {place}" if place else "")


def _values(row: pd.Series, names: list[str]) -> str:
    texts = (row[k] if isinstance(row[k], str) else f"{row[k]:.4g}" for k in names)
    return some([f"{name} = {text}" for name, text in zip(names, texts, strict=True)], ", ")


def _feasibility(found: StoredAnalysis, front: Front) -> list[str]:
    goals, nearest = front.goals, found.candidates
    if front.problem.uses_baseline and not len(front.baseline):
        return ["The baseline has no result, so baseline() has no value. Add its run."]
    is_unsampled = front.problem.statistics and front.propagation is None  # it has its own note
    if nearest["feasible"].any() or not len(nearest) or is_unsampled:
        return []
    if goals.feasible(nearest)[0]:
        chance = nearest[front.column("p_feasible")].iloc[0]
        return [
            "No run meets the constraints, and no prediction is likely to: the best has a chance "
            f"of {100 * chance:.0f} %. The nearest designs are shown as infeasible. Run them next."
        ]
    broken = (goals.margins(nearest) > 0).any(axis=0)
    names = " and ".join(repr(text) for text in np.array(goals.constraints)[broken].tolist())
    return [
        f"No design meets the constraints: the nearest break {names}, and are shown as infeasible. "
        "Loosen that, or widen the bounds."
    ]


def _fit(found: StoredAnalysis, front: Front) -> list[str]:
    """Only the outputs that the choice rests on are worth a warning."""
    problem, results = front.problem, succeeded(front.runs)
    more = "raise the budget" if problem.model else "`hxopt ask` proposes them"
    quality, notes = found.quality[found.quality["output"].isin(problem.goal_outputs)], []
    for name, r2, rmse, model in quality[["output", "r2", "rmse", "model"]].itertuples(index=False):
        if UNWEIGHTED in model:
            notes.append(f"The runs of {name} have their own errors, but {UNWEIGHTED}.")
        if UPPER_BOUND in model:
            notes.append(
                "The held-out errors are upper bounds: each test fits only two levels of "
                f"{model.partition(UPPER_BOUND)[2]}, and the surfaces have more. To measure the "
                "true errors, add runs between the levels."
            )
        elif r2 < POOR_R2:
            notes.append(
                f"The surface of {name} is poor: R² is {r2_text(r2)} on held-out runs, under "
                f"{POOR_R2}. Do not rely on its predictions. Add runs ({more}), narrow the bounds, "
                "and look for unconverged runs or an input that varies but is not in the space."
            )
        elif np.isnan(rmse):
            notes.append(
                f"There are too few runs to check the surface of {name}. Add runs ({more})."
            )
        elif np.isnan(r2):
            notes.append(f"{name} is the same in every run, so its R² is undefined.")
        may_cross = not has_true_zero(problem.units.get(name, ""))
        if (results[name] > 0).all() and (found.pareto[name] < 0).any() and not may_cross:
            notes.append(
                f"The surface of {name} predicts values below zero on the front, though every run "
                f"is positive. If it cannot be negative, add the constraint '{name} >= 0'."
            )
    noise = front.surfaces.noise if front.surfaces else {}
    if noisy := [name for name in noise if name in problem.sources_of(problem.goal_outputs)]:
        sizes = ", ".join(f"{name} by ±{error_text(noise[name])}" for name in noisy)
        is_declared = all(problem.known_noise(k) or problem.noise_column(k) for k in noisy)
        notes.append(
            f"The runs scatter: {sizes} (one standard deviation). The front and the gains use the "
            "fitted values, with the observed ones beside them."
            + ("" if is_declared else " If the runs are exact, say so with noise=0 (--noise 0).")
        )
    notes += dict.fromkeys(
        f"The table is large, so the surfaces use a cheaper method {model.partition(CHEAPER)[2]}."
        for model in found.quality["model"]
        if CHEAPER in model
    )
    return notes


def _sensitivity(found: StoredAnalysis, problem: Problem) -> list[str]:
    if not (problem.space.tied and len(found.sensitivity)):
        return []
    return [
        f"There are no sensitivities for {', '.join(problem.space.tied)}: an equality ties them, "
        "so none can change alone. To get them, compute one from the others in the model, and "
        "take it out of the space."
    ]


def _sample(front: Front) -> list[str]:
    space, results = front.space, succeeded(front.runs)
    notes = [
        f"{name} is the same in every run, so nothing is known of its effect."
        for name, variable in space.variables.items()
        if len(results) > 1
        and results[name].nunique() == 1 < variable.count
        and not (name in front.problem.nominal and front.surfaces is None)
    ]
    for tie in ties(space, results) if front.surfaces else []:
        fate = "Designs that break the tie are flagged as extrapolated."
        if kept_ties(front.problem, front.runs):
            fate = "So the search keeps the tie. To free it, pass keep_ties=False (--free-ties)."
        notes.append(
            f"{', '.join(tie.names)} are tied: every run has {tie}, and their separate effects are "
            f"unknown. {fate}"
        )
    if idle := list(front.idle):
        verb, stays = ("makes", "it stays") if len(idle) == 1 else ("make", "they stay")
        notes.append(
            f"{', '.join(idle)} {verb} no difference that the runs can show, so {stays} at the "
            "baseline in the designs that the search proposes."
        )
    return notes


def _runs(front: Front, seen: ScreenedRuns) -> list[str]:
    problem, notes = front.problem, []
    screened = [each.run for each in seen.suspects if each.certain]
    is_named = seen.runs["run"].isin(screened) | seen.runs["error"].str.startswith(MARKED)
    runs = seen.runs[~is_named]
    for is_partial, own in runs[runs["status"].isin(FAILED)].groupby(USABLE):
        fate = (
            "lack an output; their others count"
            if is_partial
            else "failed, which the results leave out"
        )
        listed = own[own[PLACE] != ""]
        rows = some(
            [f"{n} ({at})" for n, at in zip(listed["run"], listed[PLACE], strict=True)], ", "
        )
        notes.append(
            f"{len(own)} of {len(seen.runs)} runs {fate}{rows and f': {rows}'}. "
            f"Most often: {failure_reasons(own).index[0]}"
        )
    results = succeeded(front.runs)
    for name in problem.named_outputs:
        if lacking := succeeded(at_level(seen.runs)).reindex(columns=[name])[name].isna().sum():
            notes.append(
                f"The Command names the output {name}, but {lacking} good runs did not give it."
            )
    outside = ~problem.space.contains(results) & (results["stage"] != "baseline")
    if outside.any():
        notes.append(
            f"{outside.sum()} of {len(results)} runs are not multiples of the step size, or lie "
            "outside the bounds or rules, so they cannot be on the front."
            + (" The surfaces are fitted to them too." if problem.surrogates else "")
        )
        if not len(front.of_runs) and len(best := pareto_front(results[outside], front.goals)):
            best = choose(best, problem.space, front.goals, front.stds(best))
            notes[-1] += f" The best of them gives {_design(front, best)}."
    return notes


def _candidates(found: StoredAnalysis, front: Front) -> list[str]:
    chosen, notes = found.candidates, []
    if predicted := int((~chosen["verified"]).sum()):
        notes.append(
            f"{predicted} of the {len(chosen)} candidates {'is' if predicted == 1 else 'are'} "
            "predicted only. Confirm the one you choose with a run."
        )
    for column, text in (
        ("extrapolated", "beyond the runs"),
        ("out_of_range", "outside the range of a correlation"),
    ):
        flagged = chosen[column][chosen[column] != ""]
        if len(flagged):
            names = ", ".join(dict.fromkeys(", ".join(flagged).split(", ")))
            verb = "lies" if len(flagged) == 1 else "lie"
            notes.append(f"{len(flagged)} of the {len(chosen)} candidates {verb} {text} ({names}).")
    cautions: pd.Series = chosen[front.column("caution")]
    notes += [
        f'The candidate "{role}": {text}'
        for role, text in zip(chosen["role"], cautions, strict=True)
        if text
    ]
    if not found.baseline["verified"].all():
        notes.append("The baseline has no run of its own: gains and limits use its prediction.")
    return notes
