"""What speaks against a single design, in a few words to stand beside it."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from optim.assessment import margin_std
from optim.functions import Forecast
from optim.goals import spread
from optim.refinement import BAND
from studies.modelling.front import Front
from studies.modelling.screened_runs import ScreenedRuns, describe
from studies.problem.runs import FIDELITY, TOP, USABLE
from surrogates.jumps import find_jump

_NEIGHBOURS = 2  # a prediction rests on this many of the nearest runs
_SLIGHT = 0.01  # of a constraint's spread over the runs: an excess too small to mention


def cautions(front: Front, designs: pd.DataFrame, seen: ScreenedRuns) -> list[str]:
    """Return a text for each design; "" where there is nothing to say."""
    if not len(designs):
        return []
    parts = zip(
        _suspected_runs(front, designs, seen),
        _jumps(front, designs),
        _limits_at_risk(front, designs),
        strict=True,
    )
    return [" ".join(text for texts in each for text in texts) for each in parts]


def _suspected_runs(front: Front, designs: pd.DataFrame, seen: ScreenedRuns) -> list[list[str]]:
    texts: list[list[str]] = [[] for _ in range(len(designs))]
    runs = seen.runs[seen.runs[USABLE] & (seen.runs[FIDELITY] == TOP)]
    suspects = [each for each in seen.suspects if not each.certain and each.run in {*runs["run"]}]
    if not suspects:
        return texts
    space = front.space
    points, sampled = space.coordinates(designs), space.coordinates(space.unseen(runs))
    gaps = np.sort(np.linalg.norm(points[:, None] - sampled[None], axis=2), axis=1)
    reach = np.where(designs["verified"], 0, gaps[:, :_NEIGHBOURS].max(axis=1)) + 1e-9
    for suspect in suspects:
        place = space.coordinates(runs[runs["run"] == suspect.run])
        for row in np.flatnonzero(np.linalg.norm(points - place, axis=1) <= reach):
            texts[row].append(
                f"It rests on run {suspect.run}, a suspected outlier: its {suspect.output} is "
                f"{describe(suspect)}."
            )
    return texts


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


def _limits_at_risk(front: Front, designs: pd.DataFrame) -> list[list[str]]:
    goals = front.goals
    stds = {
        name: designs[front.column(f"{name}_std")].to_numpy(dtype=float) for name in front.outputs
    }
    margins = goals.margins(designs)
    std = margin_std(
        goals, Forecast(designs[front.space.names + front.outputs], stds, np.ones(len(designs)))
    )
    slight = _SLIGHT * spread(goals.margins(front.verified))
    is_at_risk = (margins <= 0) & (margins + BAND * std > slight)
    return [
        [
            f"It may break {goals.constraints[i]} (a chance of "
            f"{100 * ndtr(margins[row, i] / std[row, i]):.0f} %)."
            for i in np.flatnonzero(is_at_risk[row])
        ]
        for row in range(len(designs))
    ]
