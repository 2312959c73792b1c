"""Choice of the next runs: for the front, or for accuracy everywhere."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from doe import Space
from optim.acquisition import Acquisition, std_left
from optim.assessment import Assessed, Assessor
from optim.equalities import onto_equalities
from optim.functions import LEAST_CHANCE, Forecaster, as_function
from optim.goals import Goals
from optim.neighbours import allowed_designs, neighbours, scattered
from optim.pareto import pareto_front

BAND = 1.96  # standard deviations in a 95 % band
# The surfaces are searched in a few large calls, as a call costs more than a hundred designs.
_SCATTERED, _PARENTS, _OFFSPRING, _POLISH, _ROUNDS = 600, 30, 300, 80, 3
_PICKS_AT_ONCE = 8
_NEAREST_REPEAT = 2e-4  # of a variable's range
_ACCURACY_POOL = 5000
_USUAL_SURPRISES = 0.125  # the share of runs that break a limit against the prediction
_CAUTION_GAIN = 3.0  # standard deviations, if all did


class Proposal(NamedTuple):
    designs: pd.DataFrame
    acquisition: float  # front: EHVI as a share of the hypervolume; accuracy: band / tolerance


def runs_for_front(
    forecast: Forecaster,
    space: Space,
    goals: Goals,
    *,
    verified: pd.DataFrame,
    taken: pd.DataFrame,
    pending: pd.DataFrame,
    n: int,
    rng: np.random.Generator,
    left: float = np.inf,
    caution: float = 0.0,
) -> Proposal:
    """Return up to `n` designs, each with the highest `Acquisition` given those before it.

    `verified` holds the results within the space, `taken` all designs tried or planned, and
    `pending` those whose results are awaited. `left` runs of the budget remain, these included.
    Each design keeps `caution` more standard deviations from the limits than usual.
    """
    assess = Assessor(forecast, space, goals, taken)
    proven = pareto_front(verified, goals)

    def on_equalities(designs: pd.DataFrame) -> pd.DataFrame:
        return onto_equalities(as_function(forecast), space, goals, designs)

    def assess_at(unit: np.ndarray) -> Assessed:
        return assess(on_equalities(allowed_designs(space, unit)))

    pool = assess(on_equalities(scattered(space, _SCATTERED, rng))) + assess(proven)
    pool += assess_at(neighbours(space, space.to_unit(proven), _OFFSPRING, rng))
    for _ in range(_ROUNDS):
        offspring = neighbours(space, pool.unit[pool.leaders(_PARENTS)], _OFFSPRING, rng)
        pool += assess_at(offspring)
    acquisition = Acquisition(pool, goals.costs(proven), assess.runs, _apart(space), caution)
    acquisition.believe(assess(pending))

    chosen, improvement = pool[:0], 0.0
    while len(chosen) < n:
        count = min(n - len(chosen), _PICKS_AT_ONCE)
        acquisition.reserve(pool, count, left - len(chosen))
        shortlist, rankings = pool, acquisition.rank(pool, count)
        if not rankings:
            break
        for _ in range(_ROUNDS):
            best = [shortlist.unit[rows[:8]] for rows in rankings]
            offspring = np.vstack([neighbours(space, each, _POLISH, rng) for each in best])
            shortlist = shortlist[np.unique(np.concatenate(rankings))]
            shortlist += assess_at(offspring)
            rankings = acquisition.rank(shortlist, count)
        picks = shortlist[[rows[0] for rows in rankings]]
        improvement += acquisition.believe(picks)
        chosen += picks
    return Proposal(pd.DataFrame(chosen.designs), improvement)


def learned_caution(goals: Goals, predicted: pd.DataFrame, found: pd.DataFrame) -> float:
    """Return the extra standard deviations to keep from limits, given the latest runs' surprises.

    Near a step in the response, surfaces are wrong more often than their bands admit.
    """
    if any(each.equalities for each in goals.conditions):
        return 0.0  # no side of an equality is the safe one
    surprises = goals.feasible(predicted) & ~goals.feasible(found)
    return _CAUTION_GAIN * max(0.0, surprises.sum() / max(len(found), 4) - _USUAL_SURPRISES)


def _apart(space: Space) -> float:
    return 1e-12 if np.isfinite(space.size) else _NEAREST_REPEAT


def runs_for_accuracy(
    forecast: Forecaster,
    space: Space,
    tolerances: Mapping[str, float],
    *,
    taken: pd.DataFrame,
    pending: pd.DataFrame,
    n: int,
    rng: np.random.Generator,
) -> Proposal:
    """Return up to `n` designs where the 95 % band is widest against each output's tolerance."""
    pool = space.unseen(scattered(space, _ACCURACY_POOL, rng), taken)
    if not len(pool):
        return Proposal(pool, 0.0)
    _, std, success = forecast(pool)
    width = np.max([BAND * std[name] / limit for name, limit in tolerances.items()], axis=0)
    width = np.where(success >= LEAST_CHANCE, width, 0)
    widest = float(width.max())
    points, done = space.coordinates(pool), space.coordinates(space.unseen(taken, pending))
    for point in space.coordinates(pending):
        width = width * std_left(points, point, done)
    chosen: list[int] = []
    for _ in range(min(n, len(pool))):
        chosen.append(int(width.argmax()))
        width = width * std_left(points, points[chosen[-1]], done)
        width[chosen] = -1
    return Proposal(pool.iloc[chosen].reset_index(drop=True), widest)


def errors_against(
    surfaces: Forecaster, reference: Forecaster, space: Space, outputs: Iterable[str]
) -> dict[str, float]:
    """Return the largest error of each output, as a `reference` with a 95 % band shows it."""
    designs = scattered(space, _ACCURACY_POOL // 2, np.random.default_rng(0))
    mean, std, success = reference(designs)
    own, works = surfaces(designs).mean, success >= LEAST_CHANCE
    errors = {name: np.hypot(own[name] - mean[name], BAND * std[name])[works] for name in outputs}
    return {name: float(np.nanmax(np.asarray(each), initial=0)) for name, each in errors.items()}
