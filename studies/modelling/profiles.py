"""The surface of a profile: its principal components, with Kriging of each one's score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from studies.problem.profiles import Profile
from surrogates import Kriging
from surrogates.state import dump, restore

_MOST_COMPONENTS, _MOST_POINTS, _MOST_RUNS = 8, 400, 300
_LEFT_OVER = 1e-7  # the share of the variance that needs no component
_FOLDS = 5
_BAND = 1.96


@dataclass
class ProfileSurface:
    """All fields are plain data.

    Where the abscissa's ends follow the design, as a tube's length does, they are predicted, and
    profiles are compared at equal shares of their length. Else they are compared where all overlap.
    """

    designs: dict[str, list[Any]]
    grid: list[float]  # the abscissa, or its shares from 0 to 1 if there are `ends`
    is_log: bool
    mean: list[float]
    components: list[list[float]]
    left_over: list[float]  # the variance at each point that the components miss
    scores: list[Any]  # for each component, its scores and their Kriging
    ends: list[Any] = field(default_factory=list)  # the same for the start and the length
    inflation: float = 1.0  # of the band, so that it holds the held-out runs

    @classmethod
    def fit(cls, designs: pd.DataFrame, profiles: Sequence[Profile]) -> "ProfileSurface":
        def kriging(y: np.ndarray) -> list[Any]:
            return [y.tolist(), dump(Kriging("matern52").fit(designs, y))]

        starts, stops = np.array([(each.index[0], each.index[-1]) for each in profiles]).T
        is_stretched = _ends_follow(designs, starts, stops)
        axes = [np.array(each.index) for each in profiles]
        if is_stretched:
            axes = [(x - x[0]) / (x[-1] - x[0]) for x in axes]
        # The mean of the runs' meshes is fine where they are.
        places = np.linspace(0, 1, min(max(map(len, axes)), _MOST_POINTS))
        meshes = np.array([np.interp(places, np.linspace(0, 1, len(x)), x) for x in axes])
        grid = meshes[0] + (meshes - meshes[0]).mean(axis=0)
        grid = np.unique(grid.clip(meshes[:, 0].max(), meshes[:, -1].min()))
        pairs = zip(axes, profiles, strict=True)
        table = np.array([np.interp(grid, x, each.values) for x, each in pairs])
        # A curve that changes by factors, as a pressure drop does, has fewer components so.
        is_log = bool(table.min() > 0 and (table.max(axis=0) > 3 * table.min(axis=0)).any())
        table = np.log(table) if is_log else table
        mean = table.mean(axis=0)
        _, sizes, components = np.linalg.svd(table - mean, full_matrices=False)
        rest = np.cumsum(sizes[::-1] ** 2)[::-1]
        count = int((rest > _LEFT_OVER * rest[0] + 1e-24 * (table**2).sum()).sum())
        components = components[: min(count, _MOST_COMPONENTS)]
        scores = (table - mean) @ components.T
        return cls(
            {str(name): column.tolist() for name, column in designs.items()},
            grid.tolist(),
            is_log,
            mean.tolist(),
            components.tolist(),
            ((table - mean - scores @ components) ** 2).mean(axis=0).tolist(),
            [kriging(column) for column in scores.T],
            [kriging(starts), kriging(stops - starts)] if is_stretched else [],
        )

    def predict(self, designs: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the abscissa, the profile and its standard deviation, a row for each design."""
        found = [each.predict(designs, return_std=True) for each in self._fitted]
        means, stds = np.reshape(found, (-1, 2, len(designs))).transpose(1, 2, 0)
        count, x = len(self.scores), np.tile(self.grid, (len(designs), 1))
        components = np.reshape(self.components, (count, len(self.grid)))
        y = self.mean + means[:, :count] @ components
        std = np.sqrt(stds[:, :count] ** 2 @ components**2 + self.left_over)
        if self.is_log:
            y, std = np.exp(y), np.exp(y) * std
        if self.ends:
            shortest = 1e-3 * min(self.ends[1][0])
            x = means[:, [count]] + np.maximum(means[:, [count + 1]], shortest) * x
        return x, y, self.inflation * std

    def describe(self) -> str:
        count = len(self.components)
        text = f"profile: Kriging of {count} principal component{'' if count == 1 else 's'}"
        return f"{text} and of its length" if self.ends else text

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_fitted"}

    @cached_property
    def _fitted(self) -> list[Any]:
        designs = pd.DataFrame(self.designs)
        return [restore(state, designs, np.array(y)) for y, state in self.scores + self.ends]


def fit_profile(
    designs: pd.DataFrame, profiles: Sequence[Profile]
) -> tuple[ProfileSurface, Mapping[str, Any]]:
    """Return the surface, and its errors at the points of runs that had no part in their fit.

    R² is against the mean profile, so a shape that all runs share earns nothing.
    """
    rows = np.random.default_rng(0).permutation(len(designs))[:_MOST_RUNS]
    designs, profiles = designs.iloc[rows].reset_index(drop=True), [profiles[i] for i in rows]
    folds = designs.groupby(list(designs), sort=False).ngroup().to_numpy() % _FOLDS  # with repeats
    surface, parts = ProfileSurface.fit(designs, profiles), []
    for fold in np.unique(folds) if folds.max() >= 2 else ():
        kept, out = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
        other = ProfileSurface.fit(designs.iloc[kept], [profiles[i] for i in kept])
        mean = np.exp(other.mean) if other.is_log else np.array(other.mean)
        for i, x, y, std in zip(out, *other.predict(designs.iloc[out]), strict=True):
            at, seen = np.array(profiles[i].index), np.array(profiles[i].values)
            inside = bool(other.ends) | ((x[0] <= at) & (at <= x[-1]))
            found = [
                np.interp(at, x, y) - seen,
                np.interp(at, x, mean) - seen,
                np.interp(at, x, std),
            ]
            parts.append(np.array(found)[:, inside])
    errors, spread, stds = np.hstack([np.empty((3, 0)), *parts])
    quality = {"r2": np.nan, "rmse": np.nan, "max_error": np.nan}
    if len(errors):
        ratios = np.abs(errors[stds > 0]) / stds[stds > 0]
        surface.inflation = max(1.0, float(np.quantile(np.r_[ratios, 0], 0.95)) / _BAND)
        r2 = 1 - (errors @ errors) / (spread @ spread) if surface.components else np.nan
        quality = {"r2": r2, "rmse": np.sqrt(np.mean(errors**2)), "max_error": np.abs(errors).max()}
    return surface, quality | {"runs": len(designs), "model": surface.describe()}


def _ends_follow(designs: pd.DataFrame, starts: np.ndarray, stops: np.ndarray) -> bool:
    """Whether the ends differ between runs, and the design says how or they hardly overlap."""
    ends = np.array([starts, stops])
    if not np.ptp(ends, axis=1).any():
        return False
    if stops.min() - starts.max() < np.median(stops - starts) / 2:
        return True
    errors = [Kriging("matern52").fit(designs, end).leave_one_out()[0] - end for end in ends]
    return bool(np.mean(np.square(errors)) < 0.1 * ends.var(axis=1).mean())
