"""The two kinds of function that this package works on."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hxopt.errors import InputError

# Variables as keyword arrays in; a mapping of output names to arrays out. NaN marks a failure.
Function = Callable[..., Mapping[str, Any]]

LEAST_CHANCE = 0.5  # of a result, below which a design counts as one that fails


class Forecast(NamedTuple):
    """What surfaces expect of some designs."""

    mean: pd.DataFrame  # variables and outputs
    std: Mapping[str, np.ndarray]  # by output; what is absent is certain
    success: np.ndarray  # the chance that the solver gives a result


Forecaster = Callable[[pd.DataFrame], Forecast]


def as_function(forecaster: Forecaster) -> Function:
    """The expected outputs, with NaN where the solver is likely to fail."""

    def expected(**columns: np.ndarray) -> dict[str, np.ndarray]:
        mean, _, success = forecaster(pd.DataFrame(columns))
        outputs = [name for name in mean.columns if name not in columns]
        return {name: np.where(success >= LEAST_CHANCE, mean[name], np.nan) for name in outputs}

    return expected


def evaluate(function: Function, designs: pd.DataFrame) -> pd.DataFrame:
    """The designs with the function's outputs beside them."""
    columns = {name: designs[name].to_numpy() for name in designs.columns}
    outputs = function(**columns)
    if not hasattr(outputs, "items"):
        raise InputError(
            f"The function returned a {type(outputs).__name__}; return a mapping of output names "
            "to arrays, such as {'dP': dP}."
        )
    new = {name: values for name, values in outputs.items() if name not in columns}
    return pd.DataFrame(columns | {k: np.broadcast_to(v, len(designs)) for k, v in new.items()})


def propagate(
    formula: Callable[[Any], np.ndarray], values: Any, stds: Mapping[str, np.ndarray]
) -> np.ndarray:
    """The standard deviation of a formula whose inputs err independently, to first order."""
    columns = {name: np.asarray(values[name]) for name in values}
    centre = formula(columns)
    variance = np.zeros(np.shape(centre))
    for name, std in stds.items():
        up, down = (formula(columns | {name: columns[name] + s * std}) for s in (1, -1))
        with np.errstate(all="ignore"):
            # The smaller side, as the other may cross a pole or leave the formula's domain.
            change = np.fmin(np.abs(up - centre), np.abs(down - centre))
            kinked = change == 0
            change = np.where(kinked, np.abs(up - down) / 2, change)
        variance = variance + np.nan_to_num(change, posinf=0) ** 2
    return np.sqrt(variance)
