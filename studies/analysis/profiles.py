"""What a study knows of its profiles: those of its runs, and their surfaces."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hxopt.errors import InputError
from hxopt.names import require_known
from studies.analysis.notes import POOR_R2
from studies.analysis.stored import StoredAnalysis
from studies.modelling.profiles import ProfileSurface, fit_profile
from studies.modelling.surfaces import FEWEST_RUNS
from studies.problem.problem import Problem
from studies.problem.profiles import MOST_POINTS, Profile, profiles_in, unstored_in
from studies.problem.runs import SUSPECT, Run, at_level, succeeded


class Curve(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    std: np.ndarray
    run: str  # empty if it is predicted


class Profiles:
    """`table` has a row for each run, after screening. `stored` holds the surfaces by name."""

    def __init__(
        self, problem: Problem, runs: Sequence[Run], table: pd.DataFrame, stored: Mapping[str, Any]
    ) -> None:
        self._problem, self._runs, self._stored = problem, runs, stored
        self.table = succeeded(at_level(table)).set_index("run")

    @cached_property
    def of_runs(self) -> dict[str, dict[str, Profile]]:
        """By the profile's name, such as T or T_hot, and then by run."""
        found: dict[str, dict[str, Profile]] = {}
        for run in self._runs:
            if run.name in self.table.index and run.condition in (self._problem.conditions or [""]):
                for own, profile in profiles_in(run.outputs).items():
                    name = f"{own}_{run.condition}" if run.condition else own
                    found.setdefault(name, {})[run.name] = profile
        return found

    def at(self, name: str, designs: pd.DataFrame) -> list[Curve | None]:
        """Return the profile of each design: its run's, else as predicted, else None."""
        if not self.of_runs:
            raise InputError(
                "No run of this study has given a profile. Have the model return a pandas Series "
                "or a 1-D array."
            )
        require_known([name], self.of_runs, "the profiles")
        space, own = self._problem.space, self.of_runs[name]
        curves: list[Curve | None] = [None] * len(designs)
        if name in self._stored:
            predicted = ProfileSurface(**self._stored[name]).predict(space.canonical(designs))
            curves = [Curve(x, y, std, "") for x, y, std in zip(*predicted, strict=True)]
        runs = dict(zip(space.keys(self.table.loc[list(own)]), own, strict=True))
        for row, key in enumerate(space.keys(designs)):
            if run := runs.get(key):
                x, y = np.array(own[run].index), np.array(own[run].values)
                curves[row] = Curve(x, y, np.zeros(len(x)), run)
        return curves


def add_profiles(found: StoredAnalysis, profiles: Profiles, space_names: list[str]) -> None:
    """Fit a surface to each profile, and add its quality and any warning."""
    for name, own in profiles.of_runs.items():
        runs = profiles.table.loc[list(own)]
        runs = runs[~runs[SUSPECT]]
        if len(runs) < FEWEST_RUNS:
            continue
        surface, quality = fit_profile(runs[space_names], [own[run] for run in runs.index])
        found.profiles[name] = surface.to_json()
        found.quality.loc[len(found.quality)] = pd.Series({"output": name, **quality})
        if quality["r2"] < POOR_R2:
            found.notes.append(
                f"The profile {name} is predicted poorly: R² is {quality['r2']:.2f} on held-out "
                "runs. Do not rely on it at a design that was not run."
            )


def unstored_notes(runs: Sequence[Run]) -> list[str]:
    counts = Counter(name for run in runs for name in unstored_in(run.outputs))
    return [
        f"The output {name} of {count} run{'' if count == 1 else 's'} was not stored. Give a "
        f"number, or a profile: a pandas Series or 1-D array of 2 to {MOST_POINTS:,} finite "
        "numbers, along a numeric index."
        for name, count in counts.items()
    ]
