"""Runs under uncertainty: on the surfaces, where the answer is in doubt; or on a fast model."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from doe import Space
from optim.functions import Forecast
from optim.uncertainty import weighted_std
from studies.modelling.fast_model import fast_model
from studies.modelling.propagation import Propagation, with_random_baseline
from studies.modelling.surfaces import Surfaces
from studies.problem.fixed import held_space
from studies.problem.runs import Run, succeeded
from studies.strategies.planning import EXHAUSTED, Plan, PlanningInput
from studies.strategies.refinement import Refinement
from studies.strategies.strategy import BATCH

_CHECKS = 3  # runs that are kept for checks, and one more for each further objective
_NEAR_LIMIT = 0.1  # of a margin's scatter: so near, a part is in doubt however sure the surfaces


def with_statistics(known: PlanningInput) -> PlanningInput:
    """Return the input of a search of the model itself, whose runs have their statistics."""
    problem, runs = known.problem, known.runs
    model = fast_model(problem, known.function) if problem.is_robust else None
    if model is None or not len(results := succeeded(runs)):
        return known
    propagation = with_random_baseline(Propagation(problem, model, is_exact=True))
    problem, runs = propagation.problem, runs.copy()
    rated = propagation.rough(Forecast(problem.rederive(results), {}, np.ones(len(results)))).mean
    runs.loc[rated.index, [*problem.derived]] = rated[[*problem.derived]]
    return replace(known, problem=problem, runs=runs)


class ReliabilityRefinement(Refinement):
    """Designs are chosen by their statistics. Each is run where its parts are most in doubt."""

    @staticmethod
    def suits(known: PlanningInput) -> bool:
        problem = known.problem
        return bool(problem.statistics) and problem.refine and not problem.accuracy

    def sample_size(self, budget: int, at_once: float) -> int:
        return max(super().sample_size(budget, at_once), budget // 4)

    def on_surfaces(self, n: int) -> Plan:
        self.goals = self.steering.propagation.problem.goals
        left, objectives = self.known.left, len(self.goals.objectives)
        reserve = min(_CHECKS + objectives - 1, max(1, self.known.budget // 8))
        if left > reserve:
            proposal = self.for_front(int(min(n, left - reserve)))
            return Plan(self.as_runs(proposal.designs, "refine"), EXHAUSTED)
        if len(self.pending) and not self.known.by_hand:
            return Plan([])  # each check follows from the results before it
        checks = self.checks(min(n, left if objectives > 1 else 1), thorough=False)
        if len(checks):
            return Plan(self.as_runs(checks, "check"))
        if self.known.by_hand:  # the user decides when to stop
            return Plan(self.as_runs(self.for_front(n).designs, "refine"), EXHAUSTED)
        return Plan([], "The runs and the checks are done.")

    @cached_property
    def steering(self) -> Any:
        return _RobustSurfaces(super().steering)

    @cached_property
    def active_space(self) -> Space:
        return held_space(super().active_space, self.problem.nominal)

    def as_runs(self, designs: pd.DataFrame, stage: str) -> list[Run]:
        """One run in a batch stays nominal, so that the study always has verified designs."""
        if stage == "refine" and len(designs):
            designs = designs[self.space.names].reset_index(drop=True)
            moved = self._in_doubt(designs)
            is_moved = (len(self.runs) + np.arange(len(designs))) % BATCH > 0
            taken = {*self.space.keys(self.runs)}
            is_moved &= [key not in taken for key in self.space.keys(moved)]
            is_moved &= self.space.contains(moved) & ~moved.duplicated().to_numpy()
            designs = pd.concat([moved[is_moved], designs[~is_moved]]).sort_index()
        return super().as_runs(designs, stage)

    def _in_doubt(self, designs: pd.DataFrame) -> pd.DataFrame:
        """A part of each design, drawn by how much its run may change a statistic."""
        propagation: Propagation = self.steering.propagation
        sample = propagation.fine_sample
        parts = propagation.parts(designs, sample)
        doubt = np.zeros(parts.works.shape)
        for margin, std in propagation.margins(parts):
            scatter = weighted_std(margin, sample.weights)[:, None] + 1e-300
            wrong_side = ndtr(-np.abs(margin) / np.hypot(std, _NEAR_LIMIT * scatter))
            doubt += np.nan_to_num(sample.weights * wrong_side * std / scatter)
        doubt /= doubt.sum(axis=1, keepdims=True) + 1e-300
        if not doubt.any() or self.problem.statistics.keys() - {"reliability"}:
            doubt += 1 / len(sample.weights)  # a mean or a spread depends on all parts
        draws = [self.rng.choice(len(row), p=row / row.sum()) if row.any() else 0 for row in doubt]
        rows, variables = np.arange(len(designs)), self.space.variables
        names = [name for name in propagation.uncertainty.names if name not in self.known.fixed]
        moved = {name: variables[name].snap(parts.columns[name][rows, draws]) for name in names}
        return self.space.canonical(designs.assign(**moved))


class _RobustSurfaces:
    """Surfaces whose forecasts are of nominal designs, with their statistics."""

    def __init__(self, surfaces: Surfaces) -> None:
        self._surfaces = surfaces
        self.propagation = with_random_baseline(
            Propagation(surfaces.problem, surfaces.forecast, is_exact=False)
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._surfaces, name)

    def forecast(self, designs: pd.DataFrame) -> Forecast:
        problem = self.propagation.problem
        forecast = self._surfaces.forecast(designs.assign(**problem.nominal))
        return self.propagation.rough(forecast._replace(mean=problem.rederive(forecast.mean)))

    def results(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Every run shows what its nominal design would give, though it may have deviated."""
        results = self._surfaces.results(runs)
        if not len(results):
            return results
        mean = self.forecast(results).mean
        return results.assign(**{name: mean[name].to_numpy() for name in mean})
