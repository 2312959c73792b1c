"""Where the solver fails, learnt from the runs that did."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression

from doe import Space
from studies.problem.runs import failed, succeeded
from surrogates import Kriging


@dataclass(frozen=True)
class FailureMap:
    """The mean of two classifiers, which is better calibrated than either.

    Kriging finds a pocket of failures, but falls back to the average far from the runs. Trees
    carry an edge on to the bounds; with the logistic regression's axis, an oblique one too.
    """

    space: Space
    surface: Kriging  # of +1 for a result and -1 for a failure
    axis: np.ndarray
    trees: ExtraTreesClassifier

    @classmethod
    def fit(cls, space: Space, runs: pd.DataFrame) -> "FailureMap | None":
        if not (len(failures := failed(runs)) and len(results := succeeded(runs))):
            return None
        # In a fixed order, so that the order of the rows and variables makes no difference.
        space = Space(dict(sorted(space.variables.items())))
        ended = pd.concat([results, failures]).sort_values(space.names)
        ok, points = (ended["status"] == "ok").to_numpy(), space.coordinates(ended)
        surface = Kriging().fit(ended[space.names], np.where(ok, 1.0, -1.0))
        axis = LogisticRegression(C=40).fit(points, ok).coef_[0]
        trees = ExtraTreesClassifier(50, max_features=1.0, random_state=0)
        return cls(space, surface, axis, trees.fit(np.c_[points, points @ axis], ok))

    def chance_of_result(self, designs: pd.DataFrame) -> np.ndarray:
        mean, std = self.surface.predict(designs[self.space.names], return_std=True)
        points = self.space.coordinates(designs)
        votes = self.trees.predict_proba(np.c_[points, points @ self.axis])[:, 1]
        return np.asarray((ndtr(mean / np.maximum(std, 1e-9)) + votes) / 2)
