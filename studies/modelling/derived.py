"""Whether a derived output is better fitted directly than computed from its parts' surfaces."""

import numpy as np
import pandas as pd

from studies.problem.problem import Problem
from surrogates import Kriging

_FEWEST_RUNS = 6
_GOOD_ENOUGH = 0.1  # error over spread, below which the parts serve
_CLEAR_GAIN = 0.6


def fitted_directly(problem: Problem, results: pd.DataFrame) -> list[str]:
    """Return the derived goals that have a clearly smaller leave-one-out error on their own.

    A friction factor is smooth, while the pressure drop behind it may span decades: a small
    error in the one is then a large one in the other.
    """
    names = [name for name in problem.goal_outputs if name in problem.derived]
    if not names or len(results) < _FEWEST_RUNS:
        return []
    X = results[problem.space.names].reset_index(drop=True)

    def left_out(name: str) -> np.ndarray:
        return Kriging("matern52").fit(X, results[name].to_numpy()).leave_one_out()[0]

    used = problem.sources_of(names)
    parts = X.assign(
        **{name: left_out(name) for name in problem.outputs_among(results) if name in used}
    )
    parts = problem.derive(parts, but=[name for name in problem.derived if name not in used])
    direct = []
    for name in names:
        y = results[name].to_numpy()
        error = np.nan_to_num(np.std(parts[name].to_numpy() - y), nan=np.inf)
        if error > _GOOD_ENOUGH * y.std() > 0 and np.std(left_out(name) - y) < _CLEAR_GAIN * error:
            direct.append(name)
    return direct
