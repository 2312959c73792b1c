"""A study's two fronts: that of the runs alone, and the best estimate, with predictions."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optim.choosing import distinct
from optim.evolution import explore
from optim.feasibility import probability_of_feasibility
from optim.functions import LEAST_CHANCE, Forecast, Forecaster, as_function
from optim.goals import Goals
from optim.pareto import pareto_front, thinned
from optim.reported_front import NEGLIGIBLE, extrapolation, is_matched, scale
from studies.modelling.baseline import baseline_run, is_baseline
from studies.modelling.failures import FailureMap
from studies.modelling.idle import idle_variables
from studies.modelling.propagation import HIGH, LOW, Propagation, with_random_baseline
from studies.modelling.search_space import narrowed
from studies.modelling.surfaces import Surfaces
from studies.problem.builtin import BuiltIn
from studies.problem.problem import Problem, free_name
from studies.problem.runs import (
    SUSPECT,
    at_level,
    designs_table,
    failed,
    succeeded,
    verified_designs,
)
from studies.problem.uncertain import RELIABILITY

LIKELY = 0.8  # the probability of feasibility that a prediction should have
FLAGS = ["verified", "run", "extrapolated", "out_of_range"]
_POPULATION, _GENERATIONS = 100, 40
_MOST_PREDICTED, _NEAREST = 100, 200
_CHANCE, _IS_LIKELY = "@chance", "@likely"


class Front:
    """`runs` has a row per design and fidelity; `outputs` are those to report.

    Under uncertainty, `model` is one that is fast enough to be sampled in place of the surfaces.
    """

    def __init__(
        self,
        problem: Problem,
        runs: pd.DataFrame,
        surfaces: Surfaces | None,
        outputs: list[str],
        model: Forecaster | None = None,
    ) -> None:
        self.problem, self.surfaces, self.outputs = problem, surfaces, outputs
        self.space, self.runs = problem.space, at_level(runs)
        self.noisy = [name for name in (surfaces.noisy if surfaces else []) if name in outputs]
        self._builtin = BuiltIn.from_json(problem.builtin, self.space)
        self._nominal_runs = nominal = self.runs[problem.is_nominal(self.runs)]
        trusted = verified_designs(nominal[~nominal[SUSPECT]], problem)
        results = self._as_verified(trusted)
        baseline = self._baseline(results)
        # The limits take the very figures that are shown for the baseline, so that it meets them.
        self.problem, self.propagation = problem.at(baseline), None
        source = model or (surfaces.forecast if surfaces else None)
        if problem.statistics and source is not None:
            self.propagation = with_random_baseline(Propagation(self.problem, source, bool(model)))
            self.problem = self.propagation.problem
        self.surfaces = surfaces and replace(surfaces, problem=self.problem)
        self.goals = self.problem.goals
        self.results = self._sampled(self.problem.rederive(results))
        self.verified = self.rated(self._confirmed(self.results))
        self.baseline = self.rated(self._sampled(self.problem.rederive(baseline), finely=True))

    def column(self, name: str) -> str:
        return free_name(name, [*self.space.names, *self.outputs])

    @cached_property
    def idle(self) -> dict[str, Any]:
        """The variables that make no difference, with the baseline's values."""
        return idle_variables(self.problem, self.runs)

    @cached_property
    def of_runs(self) -> pd.DataFrame:
        """The feasible runs that no other run dominates, best first in the first objective."""
        return pareto_front(self.verified, self.goals).reset_index(drop=True)

    @cached_property
    def designs(self) -> pd.DataFrame:
        """The front of the runs and the predictions together.

        A prediction counts only if it gains over every run, and over what is predicted of that run.
        """
        goals, found = self.goals, self._predicted
        predicted = self._forecast(
            pareto_front(
                self._confirmed(found[found[_IS_LIKELY]], LIKELY if len(self.of_runs) else 0), goals
            )
        )
        if not len(predicted):
            return self.of_runs
        costs, ran = goals.costs(predicted), goals.costs(self.of_runs)
        ran = np.fmin(ran, goals.costs(self._forecast(self.of_runs)))
        predicted = predicted[~is_matched(costs, self.negligible(costs), ran)]
        predicted = predicted.iloc[thinned(goals.costs(predicted), _MOST_PREDICTED)]
        return pareto_front(joined(self.of_runs, self._flagged(predicted)), goals).reset_index(
            drop=True
        )

    @cached_property
    def suspects(self) -> pd.DataFrame:
        """The results that are in doubt, with the columns of a front."""
        runs = self._nominal_runs
        results = verified_designs(runs[runs[SUSPECT]], self.problem)
        results = self.problem.rederive(self._as_verified(results))
        return self.rated(self._sampled(results, finely=True))

    def nearest(self) -> pd.DataFrame:
        """Return a few runs and predictions, those that are nearest to feasible first."""
        column = self.column("p_feasible")

        def nearest(table: pd.DataFrame, chance: str) -> pd.DataFrame:
            return table.iloc[np.lexsort([-table[chance], self.goals.violation(table)])[:_NEAREST]]

        predicted = self._flagged(self._forecast(nearest(self._predicted, _CHANCE)))
        few = distinct(nearest(joined(self.verified, predicted), column), self.space)
        return nearest(self.propagation.fine(few), column) if self.propagation else few

    def stds(self, table: pd.DataFrame) -> np.ndarray:
        """Return the standard deviation of each objective, a column each."""
        columns = [self.column(f"{name}_std") for name in self.goals.objectives]
        return table.reindex(columns=columns).fillna(0).to_numpy(dtype=float)

    def negligible(self, costs: np.ndarray) -> np.ndarray:
        """Return the differences in these costs that are too small to choose by."""
        has_size = [self.problem.has_size(name) for name in self.goals.objectives]
        runs = self.goals.costs(self.results if self.propagation else succeeded(self.runs))
        return NEGLIGIBLE * scale(
            costs, np.vstack([runs, costs]) if self.propagation else runs, has_size
        )

    def forecast_of(self, table: pd.DataFrame) -> Forecast:
        """Return the figures of a table with a front's columns."""
        stds = {k: table[self.column(f"{k}_std")].to_numpy(dtype=float) for k in self.outputs}
        is_predicted, success = ~table["verified"].to_numpy(dtype=bool), np.ones(len(table))
        if is_predicted.any() and self._failures:
            success[is_predicted] = self._failures.chance_of_result(table[is_predicted])
        return Forecast(table[self.space.names + self.outputs], stds, success)

    def rated(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table of designs with `p_feasible`."""
        forecast = self.forecast_of(table)
        conditions = [each for each in self.goals.conditions if not self.problem.is_random(each)]
        chance = probability_of_feasibility(list(conditions), forecast)
        if self.problem.uses_baseline:  # the baseline's error cannot set it apart from itself
            others = [each for each in conditions if not self.problem.is_relative(each)]
            own = probability_of_feasibility(list(others), forecast) * self.goals.feasible(table)
            chance = np.where(is_baseline(self.problem, table), own, chance)
        return table.assign(**{self.column("p_feasible"): chance})

    def _sampled(self, table: pd.DataFrame, finely: bool = False) -> pd.DataFrame:
        """A table with the statistics under uncertainty, if there are any."""
        if self.propagation is None:
            return table.assign(**dict.fromkeys([*self.problem.random, *self.intervals], np.nan))
        if finely:
            return self.propagation.fine(table)
        return self.propagation.rough(Forecast(table, {}, np.ones(len(table)))).mean

    def _confirmed(self, table: pd.DataFrame, least: float = 0.0) -> pd.DataFrame:
        return self.propagation.confirmed(table, least) if self.propagation else table

    @property
    def intervals(self) -> list[str]:
        return [LOW, HIGH] if RELIABILITY in self.problem.statistics else []

    @cached_property
    def _failures(self) -> FailureMap | None:
        return self.surfaces.failures if self.surfaces else FailureMap.fit(self.space, self.runs)

    def _baseline(self, results: pd.DataFrame) -> pd.DataFrame:
        """One row: the baseline's run, or else its prediction. No row if there is neither."""
        problem = self.problem
        table = results[is_baseline(problem, results)]
        if not len(table):  # it may lie outside the space
            table = self._as_verified(baseline_run(problem, self.runs))
        if not len(table) and problem.baseline and self.surfaces:
            forecast = self.surfaces.forecast(designs_table([problem.baseline], self.space))
            table = self._flagged(self._as_predicted(forecast))
        return table.reset_index(drop=True)

    def _as_verified(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Runs with the columns of a front. A noisy output takes its fitted value."""
        table, stds = runs[self.space.names + self.outputs], self._declared_noise(runs)
        if self.surfaces and self.noisy and len(runs):
            fitted = self.surfaces.forecast(runs).std
            stds = {name: fitted[name] if name in self.noisy else 0.0 for name in self.outputs}
            table = self.surfaces.smoothed(runs)[table.columns]
        return table.assign(
            **{self.column(f"{name}_std"): stds[name] for name in self.outputs},
            **{self.column(f"{name}_observed"): runs[name] for name in self.noisy},
            verified=True,
            run=runs["run"],
            extrapolated="",
            out_of_range=runs["out_of_range"],
        )

    def _declared_noise(self, runs: pd.DataFrame) -> dict[str, Any]:
        problem, stds = self.problem, {}
        for name in self.outputs:
            std = runs.get(problem.noise_column(name), problem.known_noise(name) or 0.0)
            stds[name] = np.broadcast_to(np.asarray(std, dtype=float), len(runs))
        return problem.derive_stds(runs, stds)

    def _as_predicted(self, forecast: Forecast) -> pd.DataFrame:
        return forecast.mean[self.space.names + self.outputs].assign(
            **{self.column(f"{name}_std"): forecast.std[name] for name in self.outputs},
            **{self.column(f"{name}_observed"): np.nan for name in self.noisy},
            verified=False,
            run="",
            extrapolated="",
            out_of_range="",
        )

    def _flagged(self, predicted: pd.DataFrame) -> pd.DataFrame:
        """Predictions, with where they lie beyond the runs or a correlation's range."""
        if not (len(predicted) and self.surfaces):
            return predicted
        builtin, training = self._builtin, self.surfaces.training
        return predicted.assign(
            extrapolated=extrapolation(self.space, predicted, training),
            out_of_range=list(builtin.evaluate(predicted).out_of_range) if builtin else "",
        )

    @cached_property
    def _predicted(self) -> pd.DataFrame:
        """What a search of the surfaces finds. Without a feasible run, less sure designs count."""
        if self.surfaces is None:
            return self.verified.head(0).assign(**{_CHANCE: 0.0, _IS_LIKELY: False})
        table = self._search(self.surfaces, LIKELY)
        if not len(self.of_runs) and LEAST_CHANCE <= table[_CHANCE].max() < LIKELY:
            return self._search(self.surfaces, LEAST_CHANCE)
        return table

    def _forecast(self, designs: pd.DataFrame) -> pd.DataFrame:
        if not (len(designs) and self.surfaces):
            return self.verified.head(0)
        predicted = self._as_predicted(self.surfaces.forecast(designs))
        names = [*self.problem.random, *(f"{k}_std" for k in self.problem.random), *self.intervals]
        sampled = designs.filter(names).reset_index(drop=True)  # the search has sampled them
        return self.rated(predicted.assign(**sampled))

    def _search(self, surfaces: Surfaces, least: float) -> pd.DataFrame:
        """Search the surfaces under a chance constraint. No side of an equality is safe."""
        goals, problem = self.goals, self.problem
        limits = [each for each in goals.conditions if not each.equalities]
        is_certain = all({*each.names} <= {*self.space.names} for each in limits)
        rough = Propagation(problem, surfaces.forecast, False) if problem.statistics else None

        def outcome(designs: pd.DataFrame) -> Forecast:
            forecast = surfaces.expect(designs) if is_certain else surfaces.forecast(designs)
            if rough:
                forecast = rough.rough(forecast)
            chance = probability_of_feasibility(list(limits), forecast)
            return forecast._replace(mean=forecast.mean.assign(**{_CHANCE: chance}))

        constraints = [*goals.constraints, f"`{_CHANCE}` >= {least}"]
        sought = Goals(goals.maximize, goals.minimize, constraints)._with_baseline(
            problem._at_baseline
        )
        # In a fixed order, so that the order of the rows and variables makes no difference.
        space = narrowed(problem, self.runs, problem.nominal | self.idle, problem.sorted_space)
        known = self.results.assign(**self.idle).sort_values(space.names)
        search = as_function(outcome), space, sought, problem.seed
        population = _POPULATION // 3 if rough else _POPULATION  # each design is many parts
        table = explore(*search, population, _GENERATIONS, known).dropna(subset=_CHANCE)
        table = table.assign(**{_IS_LIKELY: table[_CHANCE] >= least})[space.contains(table)]
        if self._builtin and len(table):  # it knows which geometry is impossible
            table = table.loc[[not error for error in self._builtin.evaluate(table).errors]]
        # A design that has been run speaks for itself, whether it worked or not.
        return self.space.unseen(table, pd.concat([succeeded(self.runs), failed(self.runs)]))


def joined(*tables: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of all. An empty table must not decide the kind of a column."""
    return pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)
