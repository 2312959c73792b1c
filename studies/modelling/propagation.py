"""Uncertainty carried through a model or its surfaces: the reliability and other statistics."""

import json
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from doe.expressions import Condition, Formula
from optim.feasibility import probability_of_feasibility
from optim.functions import Forecast, Forecaster, propagate
from optim.pareto import pareto_front
from optim.refinement import BAND
from optim.uncertainty import Sample, Uncertainty, weighted_quantile, weighted_std
from studies.problem import uncertain
from studies.problem.problem import Problem
from studies.problem.uncertain import RELIABILITY

LOW, HIGH = f"{RELIABILITY}_low", f"{RELIABILITY}_high"
_ROUGH_DRAWS, _FINE_DRAWS = 2**10, 2**14
_FINE_NODES = 128
_AT_ONCE = 2**20  # numbers in each array
_FEW, _MOST_ROUNDS = 40, 8


class Parts(NamedTuple):
    """Each array has a row for each design and a column for each draw."""

    columns: dict[str, np.ndarray]
    works: np.ndarray
    sample: Sample
    at_nodes: Forecast

    def error_in(self, expression: Formula | Condition) -> np.ndarray:
        """Return the surfaces' own error in a formula or a margin, as at the nearest node."""
        mean, std, _ = self.at_nodes
        stds = {name: std[name] for name in expression.names_among(std) if name in std}
        value = expression if isinstance(expression, Formula) else expression.margin
        errors = np.broadcast_to(propagate(value, mean, stds) if stds else 0.0, len(mean))
        return np.asarray(errors.reshape(len(self.works), -1)[:, self.sample.nearest])


class Propagation:
    """`forecaster` is the model itself if `is_exact`, and else its surfaces."""

    def __init__(self, problem: Problem, forecaster: Forecaster, is_exact: bool) -> None:
        self.problem, self.forecaster, self.is_exact = problem, forecaster, is_exact
        self.uncertainty, self._known = _shared(
            json.dumps(problem.to_json()), str(problem.baseline_outputs)
        )
        self.limits = [each for each in problem.goals.conditions if not problem.is_random(each)]

    def parts(self, designs: pd.DataFrame, sample: Sample) -> Parts:
        """Return the variables and outputs of parts that are made to each design.

        Outputs that `designs` holds are taken as true: surfaces supply only the change from them.
        """
        problem, names, count = self.problem, self.uncertainty.names, len(sample.nodes)
        nominal = designs[problem.space.names].assign(**problem.nominal)
        repeated = nominal.iloc[np.repeat(np.arange(len(nominal)), count)].reset_index(drop=True)
        steps = np.tile(sample.nodes, (len(nominal), 1)).T
        asked = repeated.assign(**{k: repeated[k] + d for k, d in zip(names, steps, strict=True)})
        asked = problem.space.canonical(asked)
        if self.is_exact:  # a part has the design's number of tubes
            asked.attrs["nominal"] = {name: repeated[name].to_numpy() for name in repeated}
        at_nodes = self.forecaster(asked)
        mean = at_nodes.mean
        columns = {name: nominal[name].to_numpy()[:, None] for name in nominal}
        active = problem.space.active(nominal)
        for name, deviation in zip(names, sample.deviations.T, strict=True):
            columns[name] = columns[name] + np.outer(active[name], deviation)
        works = np.ones((len(nominal), count), dtype=bool)
        for name in problem.outputs_among(mean.columns):
            values = mean[name].to_numpy(dtype=float).reshape(-1, count)
            works &= np.isfinite(values)
            changes = np.nan_to_num(values - values[:, :1], posinf=0, neginf=0)
            is_given = name in designs and not self.is_exact
            centre = designs[[name]].to_numpy(dtype=float) if is_given else values[:, :1]
            columns[name] = centre + changes @ sample.interpolation
        for name, formula in problem.formulas.items():
            columns[name] = formula(columns)
        return Parts(columns, works[:, sample.nearest], sample, at_nodes)

    def margins(self, parts: Parts) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return each limit's margin for every part, and the surfaces' error in it."""
        return [
            (np.broadcast_to(limit.margin(parts.columns), parts.works.shape), parts.error_in(limit))
            for limit in self.limits
        ]

    def reliability(self, parts: Parts) -> dict[str, np.ndarray]:
        """Return it with its 95 % interval, from the surfaces' error and that of the sampling."""
        holds = [parts.works.copy() for _ in range(3)]
        for margin, std in self.margins(parts):
            for each, shift in zip(holds, (0, BAND, -BAND), strict=True):
                each &= margin + shift * std <= 0
        weights = parts.sample.weights
        estimate, low, high = (1 - ~each @ weights for each in holds)
        sampling = BAND * np.sqrt((holds[0] - estimate[:, None]) ** 2 @ weights**2)
        found = {RELIABILITY: estimate, LOW: low - sampling, HIGH: high + sampling}
        found = {name: values.clip(0, 1) for name, values in found.items()}
        return found | {f"{RELIABILITY}_std": (high - low) / (2 * BAND)}

    def rough(self, forecast: Forecast) -> Forecast:
        """Return a forecast with the statistics, from few evaluations. This steers a search."""
        table, problem = forecast.mean, self.problem
        sample = self.uncertainty.sample(_ROUGH_DRAWS, 3 * len(self.uncertainty.names) + 1)
        if not self.is_exact:
            return self._with(forecast, self._statistics(table, sample))
        # The model is spared the designs that it has seen, and those that fail even nominally.
        keys = problem.space.keys(table)
        is_new = np.array([key not in self._known for key in keys], dtype=bool)
        for limit in self.limits:
            is_new &= limit.holds(table)
        found = self._statistics(table[is_new], sample).to_dict("records")
        self._known.update(zip(problem.space.keys(table[is_new]), found, strict=True))
        rows = pd.DataFrame([self._known.get(key, {}) for key in keys], columns=self._columns)
        nominal = table.filter(problem.statistics).reset_index(drop=True)
        return self._with(forecast, rows.fillna(nominal.assign(**{RELIABILITY: 0})).fillna(0))

    @property
    def fine_sample(self) -> Sample:
        return self.uncertainty.sample(_FINE_DRAWS, _FINE_NODES)

    def fine(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table of designs with the statistics to report, and their errors."""
        given = {name: table.get(f"{name}_std", 0.0) for name in self.problem.required}
        found = self._statistics(table, self.fine_sample)
        mean, stds, _ = self._with(Forecast(table, given, np.ones(len(table))), found)
        return mean.assign(**{f"{name}_std": stds[name] for name in self.problem.random})

    def confirmed(self, table: pd.DataFrame, least: float = 0.0) -> pd.DataFrame:
        """Return designs that have `rough` statistics, with `fine` ones for all on their front.

        What each fine estimate shows of the rough ones corrects those of its neighbours, so few are
        needed. A feasible design that had none is left out, as is one whose statistics meet their
        limits with a probability under `least`.
        """
        problem, goals = self.problem, self.problem.goals
        if len(table) <= _FEW:
            return self._sure(self.fine(table), least)
        table = table.reset_index(drop=True)
        estimates, done = table.copy(), self.fine(table.head(0))
        points, errors = problem.space.coordinates(table), [f"{k}_std" for k in problem.random]
        for _ in range(_MOST_ROUNDS):
            rows = pareto_front(self._sure(estimates, least), goals).index.difference(done.index)
            if not len(rows):
                break
            done = pd.concat([each for each in (done, self.fine(table.loc[rows])) if len(each)])
            nearest = done.index[KDTree(points[done.index]).query(points)[1]]
            for name in problem.statistics:
                rough, fine = table.loc[nearest, name].to_numpy(), done.loc[nearest, name]
                estimates[name] = _corrected(name, table[name].to_numpy(), rough, fine.to_numpy())
            estimates = problem.derive(estimates, but=self._settled)
            estimates[errors] = done.loc[nearest, errors].to_numpy()
            estimates.loc[done.index, problem.random] = done[problem.random]
        rest = table[~goals.feasible(table) & ~table.index.isin(done.index)]
        parts = [each for each in (self._sure(done, least), rest) if len(each)]
        return pd.concat(parts or [done.head(0)]).sort_index()

    def _sure(self, table: pd.DataFrame, least: float) -> pd.DataFrame:
        problem = self.problem
        limits = [each for each in problem.goals.conditions if problem.is_random(each)]
        stds = {name: table[f"{name}_std"] for name in problem.random if f"{name}_std" in table}
        forecast = Forecast(table, stds, np.ones(len(table)))
        return (
            table[probability_of_feasibility(list(limits), forecast) >= least] if least else table
        )

    @cached_property
    def _settled(self) -> set[str]:
        """The derived outputs other than those that are formulas of a statistic."""
        problem = self.problem
        return problem.derived.keys() - problem.random | problem.statistics.keys()

    @cached_property
    def _columns(self) -> list[str]:
        names = [*self.problem.statistics, *(f"{k}_std" for k in self.problem.statistics)]
        return [*names, LOW, HIGH] if RELIABILITY in names else names

    def _with(self, forecast: Forecast, found: pd.DataFrame) -> Forecast:
        problem, values = self.problem, {k: found[k].to_numpy(dtype=float) for k in self._columns}
        stds = {**forecast.std, **{name: values.pop(f"{name}_std") for name in problem.statistics}}
        mean = problem.derive(forecast.mean.assign(**values), but=self._settled)
        return Forecast(mean, problem.derive_stds(mean, stds, but=self._settled), forecast.success)

    def _statistics(self, designs: pd.DataFrame, sample: Sample) -> pd.DataFrame:
        size = _AT_ONCE // len(sample.weights)
        starts = range(0, len(designs), size)
        found = [self._of(self.parts(designs.iloc[at : at + size], sample)) for at in starts]
        return pd.concat(found or [pd.DataFrame(columns=self._columns, dtype=float)])

    def _of(self, parts: Parts) -> pd.DataFrame:
        found: dict[str, np.ndarray] = {}
        weights = parts.sample.weights
        for name, (kind, text, level) in self.problem.statistics.items():
            if kind == RELIABILITY:
                found |= self.reliability(parts)
                continue
            formula = Formula(text, self.problem._at_baseline)
            values = np.broadcast_to(formula(parts.columns), parts.works.shape)
            if kind == "quantile":
                found[name] = weighted_quantile(values, weights, level)
            else:
                found[name] = weighted_std(values, weights) if kind == "std" else values @ weights
            found[f"{name}_std"] = np.sqrt(parts.error_in(formula) ** 2 @ weights)
        return pd.DataFrame(found)


def _corrected(name: str, values: np.ndarray, rough: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """An error in a reliability is a factor on the chance of failing; in the others, an offset."""
    if name != RELIABILITY:
        return np.asarray(values + fine - rough)
    factor = (1 - fine + 1e-9) / (1 - rough + 1e-9)
    return np.asarray(np.where(values > 0, 1 - (1 - values + 1e-9) * factor, 0).clip(0, 1))


@lru_cache(maxsize=2)
def _shared(stored: str, _: str) -> tuple[Uncertainty, dict[Any, Mapping[Any, float]]]:
    """A problem's samples, and the model's rough statistics by design, kept from plan to plan."""
    problem = Problem.from_json(json.loads(stored))
    given = uncertain.from_tolerances(problem.space, problem.tolerances) | problem.uncertain
    names, correlation = sorted(given), np.eye(len(given))
    for a, b, value in problem.correlation:
        i, j = names.index(a), names.index(b)
        correlation[i, j] = correlation[j, i] = value
    distributions = {name: uncertain.distribution(given[name]) for name in names}
    tail = uncertain.tail_of(problem.reliability)
    return Uncertainty(distributions, problem.nominal, correlation, tail), {}


def with_random_baseline(propagation: Propagation) -> Propagation:
    """Return a propagation in whose problem `baseline()` knows the baseline's statistics too."""
    problem = propagation.problem
    if not (problem.baseline_outputs and problem.baseline):
        return propagation
    row = propagation.fine(pd.DataFrame([problem.baseline_outputs | problem.baseline]))
    return Propagation(problem.at(row), propagation.forecaster, propagation.is_exact)
