"""What a reader must know before trusting a result, in plain words, and nothing else."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from optim.goals import tolerance_notes
from optim.ties import ties
from studies.analysis.digits import error_text, r2_text
from studies.analysis.levels import level_notes
from studies.analysis.stored import StoredAnalysis
from studies.modelling.front import Front
from studies.modelling.screened_runs import ScreenedRuns, describe
from studies.modelling.screening import Suspect
from studies.problem.problem import Problem
from studies.problem.runs import FAILED, PLACE, USABLE, at_level, failure_reasons, succeeded
from studies.problem.units import has_true_zero
from surrogates.kriging import CHEAPER

POOR_R2 = 0.85
_MOST_NAMED = 8
_MARKED = "The column "  # how the error starts if a status column gave it


def notes_on(found: StoredAnalysis, front: Front, seen: ScreenedRuns) -> list[str]:
    return [
        *_feasibility(found, front.problem),
        *tolerance_notes(front.goals),
        *_fit(found, front),
        *_sensitivity(found, front.problem),
        *_sample(front),
        *level_notes(front.problem, seen.designs, front.surfaces),
        *_runs(front, seen),
        *_candidates(found, front),
    ]


def screening_notes(seen: ScreenedRuns, folder: Path) -> list[str]:
    """Name each run that was left out, with the command that takes it back."""
    runs, notes = seen.runs, []
    places = dict(zip(runs["run"], runs[PLACE], strict=True))
    command = f'hxopt include "{folder}"' if " " in str(folder) else f"hxopt include {folder}"

    def named(run: str) -> str:
        return run + (f" ({places[run]})" if places[run] else "")

    kinds: dict[str, list[Suspect]] = defaultdict(list)
    for suspect in seen.suspects:
        if suspect.certain:
            kinds[suspect.kind].append(suspect)
    for kind, suspects in kinds.items():
        fate = "excluded as outliers" if len(suspects) > 1 else "excluded as an outlier"
        if kind != "outlier":
            fate = f"treated as failed, for holding a {kind}{' value' * (kind == 'penalty')}"
        details = [f"{named(each.run)}: {each.output} is {describe(each)}" for each in suspects]
        notes.append(
            f"{_share(len(suspects), len(runs))} {fate}. {_some(details, '; ')}. "
            f"To take one back: {command} {suspects[0].run}"
        )
    screened = {each.run for own in kinds.values() for each in own}
    marked = runs[runs["status"].isin(FAILED) & runs["error"].str.startswith(_MARKED)]
    if len(marked):
        notes.append(
            f"The table marks {len(marked)} of {len(runs)} runs as failed: "
            f"{_some([*map(named, marked['run'])], ', ')}. "
            f"Most often: {failure_reasons(marked).index[0]} "
            f"To take one back: {command} {marked['run'].iloc[0]}"
        )
    excluded = runs[(runs["status"] == "excluded") & ~runs["run"].isin(screened)]
    reasons = excluded["error"].map(lambda text: text.partition("\n")[0].rstrip("."))
    for reason, names in excluded["run"].groupby(reasons, sort=False):
        notes.append(
            f"{_share(len(names), len(runs))} excluded: {_some([*map(named, names)], ', ')}. "
            f"Reason: {reason}. To take one back: {command} {names.iloc[0]}"
        )
    return notes


def _share(count: int, total: int) -> str:
    return f"{count} of {total} runs {'is' if count == 1 else 'are'}"


def _some(texts: list[str], separator: str) -> str:
    more = len(texts) - _MOST_NAMED
    return separator.join(
        texts[:_MOST_NAMED] + [f"and {more} more, in the table of runs"] * (more > 0)
    )


def _feasibility(found: StoredAnalysis, problem: Problem) -> list[str]:
    goals, nearest = problem.goals, found.candidates
    if len(found.pareto) or not len(nearest):
        return []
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
    for name, r2, rmse in quality[["output", "r2", "rmse"]].itertuples(index=False):
        if r2 < POOR_R2:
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
        is_estimated = any(problem.known_noise(name) is None for name in noisy)
        notes.append(
            f"The runs scatter: {sizes} (one standard deviation). The front and the gains use the "
            "fitted values, with the observed ones beside them."
            + " If the runs are exact, say so with noise=0 (--noise 0)."
            * is_estimated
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
        if len(results) > 1 and results[name].nunique() == 1 < variable.count
    ]
    for tie in ties(space, results) if front.surfaces else []:
        if tie.is_broken(front.designs).any() or not front.problem.model:
            notes.append(
                f"{', '.join(tie.names)} are tied: every run has {tie}. Their separate effects are "
                "unknown, and designs that break the tie are flagged as extrapolated. If it always "
                f"holds, make {tie.names[0]} a derived output, or give the tie as a rule."
            )
    return notes


def _runs(front: Front, seen: ScreenedRuns) -> list[str]:
    problem, notes = front.problem, []
    screened = [each.run for each in seen.suspects if each.certain]
    is_named = seen.runs["run"].isin(screened) | seen.runs["error"].str.startswith(_MARKED)
    runs = seen.runs[~is_named]
    for is_partial, own in runs[runs["status"].isin(FAILED)].groupby(USABLE):
        fate = (
            "lack an output; their others count"
            if is_partial
            else "failed, which the results leave out"
        )
        listed = own[own[PLACE] != ""]
        rows = _some(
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
        notes.append("The baseline has no run of its own: gains are against its prediction.")
    return notes
