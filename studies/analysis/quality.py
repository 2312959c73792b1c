"""How well the surfaces predict runs that they never saw: the one account that all pages show."""

import numpy as np
import pandas as pd

from studies.analysis.levels import describe_surface
from studies.analysis.stored import QUALITY, VALIDATION
from studies.modelling.surfaces import Surfaces, fitted_runs
from studies.problem.problem import Problem
from studies.problem.runs import USABLE
from surrogates.hints import TakesHints
from surrogates.validation import error_figures, tested_from_two_levels

UPPER_BOUND = "the errors are upper bounds, as the test fits only two levels of "
UNWEIGHTED = "this regressor weighs all runs alike, whatever their errors"


def assess(
    problem: Problem, runs: pd.DataFrame, surfaces: Surfaces | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the errors by output, derived ones too, and each run beside its prediction.

    A suspect stands beside the prediction of the final surface, and is not in the figures.
    """
    if surfaces is None:
        return pd.DataFrame(columns=QUALITY), pd.DataFrame(columns=VALIDATION)
    is_fitted = fitted_runs(problem, runs)
    suspects = runs[runs[USABLE] & ~is_fitted]
    observed = pd.concat([runs[is_fitted], suspects], ignore_index=True)
    predicted, std = surfaces.validate()
    if len(suspects):
        final = surfaces.forecast(suspects)
        predicted = pd.concat([predicted, final.mean[predicted.columns]], ignore_index=True)
        std = {name: pd.Series(np.r_[std[name], final.std[name]]) for name in std}
    parts, rows, bound = [], [], ""
    if names := tested_from_two_levels(surfaces.training[problem.space.names], surfaces.between):
        bound = f"; {UPPER_BOUND}{', '.join(names)}"
    for name in [each for each in predicted.columns if each not in problem.space.names]:
        if name in problem.exact_outputs:
            continue
        known = np.isfinite(observed[name])
        columns = name, observed["run"], observed[name], predicted[name], std.get(name, np.nan)
        parts.append(pd.DataFrame(dict(zip(VALIDATION, columns, strict=True)))[known])
        known &= observed.index < is_fitted.sum()
        errors = error_figures(*(each[name][known].to_numpy() for each in (observed, predicted)))
        rows.append((name, *errors, known.sum(), _model(surfaces, name) + bound))
    return pd.DataFrame(rows, columns=QUALITY), pd.concat(parts, ignore_index=True)


def _model(surfaces: Surfaces, name: str) -> str:
    """Say what predicts an output."""
    problem = surfaces.problem
    if name not in surfaces.fitted:
        return f"derived: {problem.derived.get(name)}"
    text = describe_surface(surfaces, name)
    if name in problem.derived:
        text += "; fitted directly"
    if problem.noise_column(name) and not isinstance(surfaces.fitted[name], TakesHints):
        text += f"; {UNWEIGHTED}"
    return text
