"""Where the solver fails, learnt from the runs that did."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linprog, minimize
from scipy.special import expit, ndtr

from doe import Space
from studies.problem.runs import failed, succeeded
from surrogates import Kriging


@dataclass(frozen=True)
class FailureMap:
    """The mean of two classifiers, which is better calibrated than either.

    Kriging finds a pocket of failures, but falls back to the average far from the runs. Trees
    carry an edge on to the bounds; with the logistic regression's axis, an oblique one too.
    Where a plane parts all failures from all results, no design beyond it is held to be likely.
    """

    space: Space
    surface: Kriging  # of +1 for a result and -1 for a failure
    plane: np.ndarray  # the logistic regression's slopes, then its intercept
    is_separable: bool
    trees: Any

    @classmethod
    def fit(cls, space: Space, runs: pd.DataFrame) -> "FailureMap | None":
        if not (len(failures := failed(runs)) and len(results := succeeded(runs))):
            return None
        from sklearn.ensemble import ExtraTreesClassifier  # it loads slowly

        # In a fixed order, so that the order of the rows and variables makes no difference.
        space = Space(dict(sorted(space.variables.items())))
        ended = pd.concat([results, failures]).sort_values(space.names)
        ok, points = (ended["status"] == "ok").to_numpy(), space.coordinates(ended)
        surface = Kriging().fit(ended[space.names], np.where(ok, 1.0, -1.0))
        sides = np.where(ok, -1, 1)[:, None] * np.c_[points, np.ones(len(ok))]
        plane = _logistic_regression(sides)
        # A linear programme: is there a plane with each run at least 1 on its own side?
        parting = linprog(np.zeros(sides.shape[1]), sides, -np.ones(len(ok)), bounds=(None, None))
        trees = ExtraTreesClassifier(50, max_features=1.0, random_state=0)
        trees.fit(np.c_[points, points @ plane[:-1] + plane[-1]], ok)
        return cls(space, surface, plane, parting.success, trees)

    def chance_of_result(self, designs: pd.DataFrame) -> np.ndarray:
        mean, std = self.surface.predict(designs[self.space.names], return_std=True)
        points = self.space.coordinates(designs)
        axis = points @ self.plane[:-1] + self.plane[-1]
        votes = self.trees.predict_proba(np.c_[points, axis])[:, 1]
        chance = (ndtr(mean / np.maximum(std, 1e-9)) + votes) / 2
        return np.asarray(np.minimum(chance, expit(axis)) if self.is_separable else chance)


def _logistic_regression(sides: np.ndarray) -> np.ndarray:
    """With a weak ridge penalty, for which scikit-learn's releases have no name in common."""

    def loss(plane: np.ndarray) -> tuple[float, np.ndarray]:
        errors, ridge = sides @ plane, np.r_[plane[:-1], 0] / 100
        return np.logaddexp(0, errors).sum() + ridge @ plane / 2, expit(errors) @ sides + ridge

    return np.asarray(minimize(loss, np.zeros(sides.shape[1]), jac=True).x)
