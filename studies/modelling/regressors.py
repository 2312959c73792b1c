"""A study's fitted regressors, as users get them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from studies.modelling.surfaces import Surfaces


@dataclass(frozen=True, repr=False)
class WithBase:
    """A regressor of release 0.2.0 or earlier, which takes a base model's value as an input."""

    surfaces: Surfaces
    output: str

    def __repr__(self) -> str:
        return repr(self.surfaces.fitted[self.output])

    def predict(self, X: pd.DataFrame, return_std: bool = False) -> Any:
        forecast = (self.surfaces.forecast if return_std else self.surfaces.expect)(X)
        mean = forecast.mean[self.output].to_numpy()
        return (mean, forecast.std[self.output]) if return_std else mean


def regressors(surfaces: Surfaces) -> dict[str, Any]:
    """Each takes a table of the variables alone."""
    return {
        name: WithBase(surfaces, name) if name in surfaces.corrected else each
        for name, each in surfaces.fitted.items()
    }
