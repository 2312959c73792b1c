"""Choice of the next runs: for the front, or for accuracy everywhere."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from doe import Space
from optim.acquisition import ExpectedHypervolumeImprovement, KrigingBeliever, std_left
from optim.assessment import Assessed, Assessor
from optim.equalities import onto_equalities
from optim.functions import LEAST_CHANCE, Forecaster, as_function
from optim.goals import Goals
from optim.neighbours import allowed_designs, neighbours, scattered
from optim.pareto import REFERENCE, pareto_front
from optim.trust_region import TrustRegion

BAND = 1.96  # standard deviations in a 95 % band
# The surfaces are searched in a few large calls, as a call costs more than a hundred designs.
_SCATTERED, _PARENTS, _OFFSPRING, _POLISH, _ROUNDS = 600, 30, 300, 80, 3
_PICKS_AT_ONCE, _POLISHED, _SHORTLIST = 8, 8, 60
_NEAREST_REPEAT = 2e-4  # of a variable's range
_RUNS_ON_A_FLOOR, _SAME_COST = 3, 1e-9
_ACCURACY_POOL = 5000
_USUAL_SURPRISES = 0.125  # the share of runs that break a limit against the prediction
_CAUTION_GAIN = 3.0  # standard deviations, if all did


class _Aim(NamedTuple):
    exploration: float  # the share of the objectives' standard deviations that counts
    reference: float  # of the front's range


# A run in a trust region is to collect a gain. The others look for what the front still lacks.
_LOCAL, _GLOBAL = _Aim(0.4, REFERENCE), _Aim(1.0, 2.0)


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
    radius: float = np.inf,
    caution: float = 0.0,
) -> Proposal:
    """Return up to `n` designs, each with the highest EHVI given those before it.

    `verified` holds the results within the space, `taken` all designs tried or planned, and
    `pending` those whose results are awaited. The designs lie in a `TrustRegion` of this `radius`.
    Each keeps `caution` more standard deviations from the limits than usual.
    """
    assess = Assessor(forecast, space, goals, taken)
    proven, region = pareto_front(verified, goals), TrustRegion(space, goals, verified, radius)

    # A global search doubts the floors, as it doubts all else that the runs suggest.
    aim = _LOCAL if radius < np.inf else _GLOBAL
    floors = _floors(goals.costs(verified if aim is _LOCAL else verified.head(0)))

    def assess_allowed(designs: pd.DataFrame) -> Assessed:
        found = assess(onto_equalities(as_function(forecast), space, goals, designs))
        return replace(found, costs=np.maximum(found.costs, floors))

    def assess_at(unit: np.ndarray) -> Assessed:
        return assess_allowed(allowed_designs(space, region.clip(unit)))

    everywhere = scattered(space, _SCATTERED, rng)
    pool = assess_at(space.to_unit(everywhere)) if aim is _LOCAL else assess.runs[:0]
    if (pool.nearest_run >= _apart(space)).sum() < n:  # the rules or the steps leave too little
        pool = assess_allowed(everywhere)
    pool += assess(proven) + assess_at(neighbours(space, space.to_unit(proven), _OFFSPRING, rng))
    for _ in range(_ROUNDS):
        pool += assess_at(neighbours(space, pool.unit[pool.leaders(_PARENTS)], _OFFSPRING, rng))
    ehvi = ExpectedHypervolumeImprovement(
        pool, goals.costs(proven), assess.runs, floors, aim.reference
    )
    believer = KrigingBeliever(ehvi, assess.runs, _apart(space), aim.exploration, caution)
    believer, chosen = believer.believing(assess(pending)), pool[:0]
    while len(chosen) < n:
        count, later = min(n - len(chosen), _PICKS_AT_ONCE), believer.believing(chosen)
        shortlist, rankings = pool, later.rank(pool, count)
        if not rankings:
            break
        for _ in range(_ROUNDS):
            best = [shortlist.unit[rows[:_POLISHED]] for rows in rankings]
            offspring = np.vstack([neighbours(space, each, _POLISH, rng) for each in best])
            shortlist = shortlist[
                np.unique(np.concatenate([rows[:_SHORTLIST] for rows in rankings]))
            ]
            shortlist += assess_at(offspring)
            rankings = later.rank(shortlist, count)
        chosen += shortlist[[rows[0] for rows in rankings]]
    return Proposal(pd.DataFrame(chosen.designs), believer.promise(chosen))


def _floors(costs: np.ndarray) -> np.ndarray:
    """Each objective's least cost if several runs share it, as at zero; else minus infinity."""
    if costs.shape[1] == 1 or not len(costs):
        return np.full(costs.shape[1], -np.inf)
    least = costs.min(axis=0)
    ties = (costs - least <= _SAME_COST * np.ptp(costs, axis=0)).sum(axis=0)
    return np.where(ties >= _RUNS_ON_A_FLOOR, least, -np.inf)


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
