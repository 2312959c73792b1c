"""The probability that a run of a design gives a result and meets the constraints."""

from functools import cache

import numpy as np
from scipy.special import stdtrit
from scipy.stats import qmc

from doe.expressions import Condition
from optim.functions import Forecast

_DRAWS = 256
# A surface's errors have heavier tails than the normal distribution, and most of all at the
# designs that a search of that surface picks. So they are drawn from Student's t.
_DEGREES_OF_FREEDOM = 3


def probability_of_feasibility(conditions: list[Condition], forecast: Forecast) -> np.ndarray:
    """Return it for each design, by quasi-Monte Carlo with independent errors in the outputs."""
    mean, std, success = forecast
    names = sorted({name for each in conditions for name in each.names_among(mean.columns)})
    columns = {name: mean[name].to_numpy()[:, None] for name in names}
    uncertain = [name for name in names if np.any(std.get(name, 0))]
    for name, errors in zip(uncertain, _errors(len(uncertain)), strict=True):
        columns[name] = columns[name] + np.asarray(std[name])[:, None] * errors
    holds = np.ones((len(mean), 1), dtype=bool)
    for condition in conditions:
        holds = holds & condition.holds(columns)
    return np.asarray(success * holds.mean(axis=1))


@cache
def _errors(outputs: int) -> np.ndarray:
    """A row of standardised errors for each output."""
    unit = qmc.Sobol(max(outputs, 1), scramble=False).random(_DRAWS) + 0.5 / _DRAWS
    return np.asarray(stdtrit(_DEGREES_OF_FREEDOM, unit.T[:outputs]))
