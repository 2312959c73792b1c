"""What uncertainty does to the candidates: their spread, its causes, and the margin's price."""

from typing import Any

import numpy as np
import pandas as pd

from optim.evolution import search
from optim.functions import as_function
from optim.goals import Goals
from optim.uncertainty import variance_shares, weighted_quantile, weighted_std
from studies.analysis.digits import percent
from studies.modelling.front import Front
from studies.modelling.propagation import HIGH, LOW, Propagation
from studies.modelling.search_space import narrowed
from studies.problem.uncertain import RELIABILITY

SPREAD = ["design", "output", "nominal", "std", "low", "high", "p_feasible", "cause", "share"]
_POPULATION, _GENERATIONS = 40, 30
_NIL = 1e-5  # of an output: no spread, but the surfaces' rounding
_DOUBTFUL = 2  # times the allowed chance of failing, at the low end of the interval


def spread_of(propagation: Propagation, designs: pd.DataFrame, outputs: list[str]) -> pd.DataFrame:
    """Return the table of `Result.robustness`."""
    sample, rows = propagation.fine_sample, []
    names, weights = propagation.uncertainty.names, sample.weights
    for _, design in designs.groupby("design", sort=False):
        parts = propagation.parts(design, sample)
        chance = propagation.reliability(parts)[RELIABILITY][0]
        for name in outputs:
            if name in parts.columns and name not in propagation.problem.random:
                values = np.broadcast_to(parts.columns[name], parts.works.shape)
                ends = [weighted_quantile(values, weights, level)[0] for level in (0.025, 0.975)]
                shares = variance_shares(np.nan_to_num(values[0]), sample)
                cause = names[shares.argmax()] if np.ptp(values) > _NIL * abs(values).max() else ""
                figures = design[name].iloc[0], weighted_std(values, weights)[0], *ends, chance
                rows.append((design["design"].iloc[0], name, *figures, cause, shares.max()))
    return pd.DataFrame(rows, columns=SPREAD)


def _nominal_optimum(front: Front) -> pd.DataFrame:
    """Return the best design in each objective if no reliability were asked for; predicted."""
    problem, goals, propagation = front.problem, front.goals, front.propagation
    names = [name for name in goals.objectives if name not in problem.random]
    if not (propagation and problem.reliability and names and len(front.designs)):
        return pd.DataFrame()
    nominal = Goals(
        [name for name in goals.maximize if name in names],
        [name for name in goals.minimize if name in names],
        [each.text for each in propagation.limits],
    )._with_baseline(problem._at_baseline)
    space = narrowed(problem, front.runs, problem.nominal | front.idle)
    function = as_function(propagation.forecaster)
    found = search(function, space, nominal, population=_POPULATION, generations=_GENERATIONS)
    columns = [*space.names, *problem.required, *problem.derived]
    found = pd.concat([each[columns] for each in (found, front.designs) if len(each)])
    best = found.iloc[nominal.costs(found).argmin(axis=0)].reset_index(drop=True)
    return propagation.fine(best)[columns].assign(objective=names)


def is_doubtful(design: Any, target: float | None) -> bool:
    """Return whether a design may fail much more often than the `target` allows."""
    return bool(target and 1 - design[LOW] > _DOUBTFUL * (1 - target))


def uncertainty_notes(front: Front, chosen: pd.DataFrame) -> list[str]:
    problem, goals, notes = front.problem, front.goals, []
    if problem.statistics and front.propagation is None:
        return [
            f"There is no {next(iter(problem.statistics))} without the model or its surfaces. "
            "Run the study again: its stored runs are reused."
        ]
    if not (len(chosen) and problem.reliability):
        return []
    first = chosen.iloc[0]
    if is_doubtful(first, problem.reliability) and first[HIGH] >= problem.reliability:
        notes.append(
            f"The runs so far cannot support a reliability of {percent(problem.reliability)}: that "
            f"of the first candidate may be anywhere from {percent(first[LOW])} to "
            f"{percent(first[HIGH])}. Raise the budget, or add runs."
        )
    for row in _nominal_optimum(front).to_dict("records"):
        name = row["objective"]
        best = goals.costs(front.designs)[:, goals.objectives.index(name)].argmin()
        value = front.designs[name].iloc[best]
        share = abs(value / row[name] - 1) if problem.has_size(name) and row[name] else None
        notes.append(
            f"The margin has a price: the best {name} is {value:.4g}, against a predicted "
            f"{row[name]:.4g} at the nominal optimum"
            + ("" if share is None else f" ({100 * share:.1f} % apart)")
            + f", whose reliability is {percent(row[RELIABILITY])}."
        )
    return notes
