"""What speaks against a single design, in a few words to stand beside it."""

import numpy as np
import pandas as pd

from optim.feasibility import probability_of_feasibility
from optim.refinement import BAND
from studies.modelling.baseline import is_baseline
from studies.modelling.front import Front
from studies.modelling.screened_runs import ScreenedRuns, describe
from studies.problem.runs import FIDELITY, TOP, USABLE
from surrogates.jumps import find_jump

_NEIGHBOURS = 2  # a prediction rests on this many of the nearest runs
_SLIGHT_RISK = 0.05


def cautions(front: Front, designs: pd.DataFrame, seen: ScreenedRuns) -> list[str]:
    """Return a text for each design; "" where there is nothing to say."""
    if not len(designs):
        return []
    parts = zip(
        _suspected_runs(front, designs, seen),
        _jumps(front, designs),
        _risks(front, designs),
        _outside(front, designs),
        strict=True,
    )
    return [" ".join(text for texts in each for text in texts) for each in parts]


def _suspected_runs(front: Front, designs: pd.DataFrame, seen: ScreenedRuns) -> list[list[str]]:
    texts: list[list[str]] = [[] for _ in range(len(designs))]
    runs = seen.runs[seen.runs[USABLE] & (seen.runs[FIDELITY] == TOP)]
    suspects = [each for each in seen.suspects if each.is_in_doubt or each.kind == "confirmed"]
    suspects = [each for each in suspects if each.run in {*runs["run"]}]
    if not suspects:
        return texts
    space = front.space
    points, sampled = space.coordinates(designs), space.coordinates(space.unseen(runs))
    gaps = np.sort(np.linalg.norm(points[:, None] - sampled[None], axis=2), axis=1)
    reach = np.where(designs["verified"], 0, gaps[:, :_NEIGHBOURS].max(axis=1)) + 1e-9
    for suspect in suspects:
        place = space.coordinates(runs[runs["run"] == suspect.run])
        what = "a suspected outlier" if suspect.is_in_doubt else "which is far off, like one nearby"
        for row in np.flatnonzero(np.linalg.norm(points - place, axis=1) <= reach):
            texts[row].append(
                f"It lies at or near run {suspect.run}, {what}: its {suspect.output} "
                f"is {describe(suspect)}."
            )
    return texts


def _outside(front: Front, designs: pd.DataFrame) -> list[list[str]]:
    """Today's design is offered when no other is feasible, even from outside the space."""
    text = "It is the baseline, which lies outside the bounds, steps or rules."
    is_outside = is_baseline(front.problem, designs) & ~front.space.contains(designs)
    return [[text] if each else [] for each in is_outside]


def _jumps(front: Front, designs: pd.DataFrame) -> list[list[str]]:
    texts: list[list[str]] = [[] for _ in range(len(designs))]
    inputs, is_predicted = front.space.names, ~designs["verified"].to_numpy(dtype=bool)
    names = [name for name in front.outputs if name in front.goals.names]
    for name in names if is_predicted.any() else []:
        runs = front.runs[front.runs[USABLE]].dropna(subset=[*inputs, name])
        if jump := find_jump(runs[inputs], runs[name].to_numpy(dtype=float)):
            mean, std = designs[[name, front.column(f"{name}_std")]].to_numpy(dtype=float).T
            other = jump.contradictions(designs[inputs], mean, BAND * std)
            for row in np.flatnonzero(is_predicted & np.isfinite(other)):
                texts[row].append(
                    f"{name} jumps near this design, as at a change of flow regime: it may be "
                    f"about {other[row]:.3g}. Confirm it with a run."
                )
    return texts


def _risks(front: Front, designs: pd.DataFrame) -> list[list[str]]:
    """What lowers `p_feasible`, for a design whose own figures meet the constraints."""
    goals, forecast = front.goals, front.forecast_of(designs)
    certain = forecast._replace(success=np.ones(len(designs)))
    risks = {"Runs near it failed, so it may fail too": 1 - forecast.success}
    for condition in [each for each in goals.conditions if not front.problem.is_random(each)]:
        risk = 1 - probability_of_feasibility([condition], certain)
        risks[f"It may break {condition.text}"] = risk * condition.holds(designs)
    is_in_doubt = designs[front.column("p_feasible")].to_numpy() < 1 - _SLIGHT_RISK
    return [
        [
            f"{text} (a chance of {100 * risk[row]:.0f} %)."
            for text, risk in risks.items()
            if is_in_doubt[row] and risk[row] > _SLIGHT_RISK
        ]
        for row in range(len(designs))
    ]
