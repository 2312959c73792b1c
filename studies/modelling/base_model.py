"""The low-fidelity model that costs nothing, which the surfaces correct."""

import contextlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from doe import Sobol
from hxopt.errors import InputError
from studies.modelling.fast_model import FastModel
from studies.problem.problem import Problem
from surrogates.state import restore

_SAMPLES_PER_VARIABLE = 40
_FEWEST_SAMPLES, _MOST_SAMPLES = 128, 320


class BaseModel:
    """A sample of the cheap model, so that a saved study predicts without its code."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        self.stored = stored
        self.outputs = list(stored["surfaces"])

    def sample(self, output: str) -> tuple[pd.DataFrame, pd.Series]:
        """Return the designs and values of the sample."""
        stored = self.stored["surfaces"][output]
        return pd.DataFrame(stored["X"]), pd.Series(stored["y"])

    def predict(self, output: str, designs: pd.DataFrame) -> np.ndarray:
        """Return the values of the Kriging copy, which only releases 0.1.0 and 0.2.0 saved."""
        return np.asarray(self._surfaces[output].predict(designs))

    @cached_property
    def _surfaces(self) -> dict[str, Any]:
        return {
            name: restore(each["state"], *self.sample(name))
            for name, each in self.stored["surfaces"].items()
        }


def copy_key(problem: Problem) -> list[Any]:
    """Return what a copy depends on besides the cheap model itself."""
    described = problem.to_json()
    key = [described["variables"], described["rules"], *problem.required]
    return [*key, described["conditions"]] if problem.conditions else key


def copy_of(base: Any, problem: Problem, vectorized: bool = False) -> dict[str, Any]:
    """Return what `BaseModel` is made from."""
    space = problem.space
    n = np.clip(_SAMPLES_PER_VARIABLE * len(space), _FEWEST_SAMPLES, _MOST_SAMPLES)
    rng = np.random.default_rng(0)
    inside = space.pool(n, rng).head(2 * n) if space.size <= 4 * n else Sobol(int(n)).sample(space)
    # Optima lie on the bounds, where a copy from inner points alone would be weakest.
    edges = space.from_unit(np.clip(rng.uniform(-1, 2, (n // 4, len(space))), 0, 1))
    designs = space.unseen(pd.concat([inside, edges[space.allows(edges)]]))
    outputs = _sample(base, vectorized, designs, problem)
    surfaces = {}
    for name in problem.required:
        if name in outputs and (known := np.isfinite(outputs[name].to_numpy())).sum() > 2:
            X, y = designs[known], outputs[name][known].astype(float)
            surfaces[name] = {"X": X.to_dict("list"), "y": y.tolist()}
    if not surfaces:
        raise InputError(
            f"base gives none of the outputs {problem.required}; it gives "
            f"{list(outputs.columns)}. Have it return them under the same names."
        )
    return {"key": [problem.base, *copy_key(problem)], "surfaces": surfaces}


def _sample(base: Any, vectorized: bool, designs: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """The outputs of the cheap model; NaN where it fails."""
    try:
        return FastModel(base, vectorized).outputs(designs, problem)
    except InputError as error:
        if vectorized:  # beside a model that takes arrays, it may still take numbers
            with contextlib.suppress(InputError):
                return FastModel(base).outputs(designs, problem)
        raise InputError(f"base cannot be used: {error}") from error
