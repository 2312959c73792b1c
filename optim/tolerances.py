"""What manufacturing tolerances do to a design."""

import math
import numbers
from collections.abc import Mapping

import numpy as np
import pandas as pd

from doe import Space
from hxopt.errors import InputError
from hxopt.names import require_known
from optim.functions import Forecaster
from optim.goals import Goals

_SAMPLES = 2048
_SIGMAS = 3  # in a tolerance, as for a capable process


def check_tolerances(space: Space, tolerances: Mapping[str, float]) -> None:
    numeric = [name for name, variable in space.variables.items() if not variable.is_text]
    require_known(tolerances, numeric, "tolerances, which apply to numeric variables")
    for name, value in tolerances.items():
        if not (isinstance(value, numbers.Real) and 0 <= value < math.inf):
            raise InputError(f"The tolerance of {name} must be a number, 0 or more; got {value!r}.")


def scatter(
    forecast: Forecaster,
    space: Space,
    goals: Goals,
    design: pd.DataFrame,
    tolerances: Mapping[str, float],
) -> tuple[pd.DataFrame, float]:
    """The outputs of parts made to one design, and the share of them that meet the constraints.

    Each variable is normal, with ± its tolerance at three standard deviations. Outputs that
    `design` holds are taken as true, and the surfaces supply only the change from them.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    check_tolerances(space, tolerances)
    nominal = design[space.names].reset_index(drop=True)
    parts = nominal.loc[[0] * _SAMPLES].reset_index(drop=True)
    errors = ndtri(qmc.Sobol(max(1, len(tolerances)), rng=0).random(_SAMPLES)) / _SIGMAS
    for (name, tolerance), error in zip(tolerances.items(), errors.T, strict=False):
        parts[name] = parts[name] + tolerance * error
    parts.attrs["nominal"] = nominal.iloc[0].to_dict()  # a part has the design's number of tubes
    made, centre = forecast(parts).mean, forecast(nominal).mean
    outputs = [name for name in made.columns if name not in space.names]
    for name in set(outputs) & set(design.columns):
        made[name] += np.nan_to_num(design[name].iloc[0] - centre[name].iloc[0])
    return made[outputs], float(goals.feasible(made).mean())
