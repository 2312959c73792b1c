"""A study's response surfaces: one for each output, and the derived outputs on top."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from doe import Space
from hxopt.errors import InputError
from optim.functions import Forecast
from studies.modelling.base_model import BaseModel
from studies.modelling.derived import fitted_directly
from studies.modelling.failures import FailureMap
from studies.problem.problem import Problem
from studies.problem.runs import (
    FIDELITY,
    SUSPECT,
    TOP,
    USABLE,
    at_level,
    succeeded,
    verified_designs,
)
from studies.problem.units import is_temperature
from surrogates import GeneticAggregation, Kriging
from surrogates.cores import offer, spread
from surrogates.corrected import BaseCorrected
from surrogates.foreign import fit_or_refuse, predict_with_std, prepare
from surrogates.hints import with_noise, with_run_noise, without_origin
from surrogates.multi_fidelity import Agreement, MultiFidelity
from surrogates.noise import estimate_noise
from surrogates.state import dump, restore
from surrogates.validation import Validation, cross_validate

FEWEST_RUNS = 3
_FIT_ANY_TABLE = (GeneticAggregation, Kriging)
_LARGEST_TRIAL = 200


def estimators_by_output(surrogate: Any) -> dict[str, Any] | None:
    """The regressor of each output that has its own, and under "" that of the others."""
    if surrogate is None:
        return None
    given = dict(surrogate) if isinstance(surrogate, Mapping) else {"": surrogate}
    return {name: prepare(each) for name, each in ({"": GeneticAggregation()} | given).items()}


def check_regressors(estimators: Mapping[str, Any], space: Space, most_runs: int) -> None:
    """Refuse a regressor that could not be fitted even to the whole budget, before it is spent."""
    for estimator in estimators.values():
        if FEWEST_RUNS <= most_runs <= _LARGEST_TRIAL and not isinstance(estimator, _FIT_ANY_TABLE):
            rng = np.random.default_rng(0)
            X = space.pool(most_runs, rng).sample(frac=1, random_state=0).head(most_runs)
            try:
                with warnings.catch_warnings(action="ignore"):
                    fit_or_refuse(prepare(estimator, 0, X), X, 1 + rng.random(len(X)))
            except InputError as error:
                raise InputError(f"The surrogate does not suit this study: {error}") from error


def fitted_runs(problem: Problem, runs: pd.DataFrame) -> pd.Series:
    """Return which runs the surfaces are fitted to: no suspect, unless too few would remain."""
    trusted = runs[USABLE] & ~runs[SUSPECT]
    if (at_level(runs[trusted])[problem.required].count() >= FEWEST_RUNS).all():
        return trusted
    return trusted | (runs[USABLE] & (runs[FIDELITY] == TOP))


@dataclass
class Surfaces:
    problem: Problem
    base: BaseModel | None
    training: pd.DataFrame  # the top fidelity's runs, with NaN where one lacks an output
    fitted: dict[str, Any] = field(default_factory=dict)
    noise: dict[str, float] = field(default_factory=dict)  # of the outputs that scatter
    typical_error: dict[str, float] = field(default_factory=dict)  # for want of a regressor's std
    failures: FailureMap | None = None
    unfitted: dict[str, Any] = field(default_factory=dict)  # each output's regressor, as set up
    corrected: list[str] = field(default_factory=list)  # outputs saved as `BaseCorrected`
    checks: Callable[[], list[Validation]] | None = None  # of `unfitted`, once they are started

    @classmethod
    def fit(
        cls,
        problem: Problem,
        base: BaseModel | None,
        runs: pd.DataFrame,
        estimators: Mapping[str, Any],
        outputs: list[str],
    ) -> "Surfaces":
        """Fit each output to the `fitted_runs` that have it. Failed runs teach where runs fail."""
        space, top, usable = problem.space, at_level(runs), runs[fitted_runs(problem, runs)]
        results = succeeded(usable).dropna(subset=problem.required)
        fullest = max([TOP, *problem.fidelities], key=lambda level: len(at_level(results, level)))
        outputs = list(dict.fromkeys([*outputs, *problem.outputs_among(runs.columns)]))
        outputs += fitted_directly(problem, at_level(results, fullest))
        outputs += [k for k in problem.derived if problem.noise_column(k) and k not in outputs]
        errors = [k for k in map(problem.noise_column, outputs) if k in runs and k not in outputs]
        usable = usable[[*space.names, *outputs, *dict.fromkeys(errors), FIDELITY]]
        usable = usable.replace([np.inf, -np.inf], np.nan)
        training = at_level(usable)[[*space.names, *outputs]].reset_index(drop=True)
        self = cls(problem, base, training, failures=FailureMap.fit(space, top))
        for name in outputs:
            with _naming(name):
                self.unfitted[name] = self._set_up(name, estimators, usable)
        tasks = [(name, self.unfitted[name], *self._table(name)) for name in outputs]
        self.fitted = dict(zip(outputs, spread(_fitted, tasks), strict=True))
        return self

    @classmethod
    def from_json(cls, problem: Problem, stored: Mapping[str, Any]) -> "Surfaces":
        base = stored["base"] and BaseModel(stored["base"])
        self = cls(problem, base, pd.DataFrame(stored["training"]).infer_objects())
        self.typical_error, self.noise = dict(stored["typical_error"]), stored.get("noise", {})
        for name, state in stored["fitted"].items():
            if state["estimator"].get("class", "").endswith(BaseCorrected.__name__):
                self.corrected.append(name)
            self.fitted[name] = restore(state, *self._table(name))
        return self

    def to_json(self) -> dict[str, Any]:
        return {
            "base": None,  # each surface holds the sample that it uses
            "training": self.training.replace({np.nan: None}).to_dict("list"),
            "fitted": {name: dump(each) for name, each in self.fitted.items()},
            "typical_error": self.typical_error,
            "noise": self.noise,
        }

    @property
    def noisy(self) -> list[str]:
        """The outputs that scatter, and those that are derived from one."""
        problem = self.problem
        derived = [name for name in problem.derived if problem.sources_of([name]) & {*self.noise}]
        return list(dict.fromkeys([*self.noise, *derived]))

    @property
    def between(self) -> list[str]:
        """The variables that can lie between the levels of the runs."""
        return [
            name
            for name, variable in self.problem.space.variables.items()
            if not variable.is_text and variable.count > self.training[name].nunique()
        ]

    def smoothed(self, results: pd.DataFrame) -> pd.DataFrame:
        """Return results with fitted values in place of the observed ones that scatter."""
        if not (self.noise and len(results)):
            return results
        mean = self.expect(results).mean
        direct = [name for name in self.noisy if name in self.fitted]
        fitted = results.assign(**{name: mean[name].to_numpy() for name in direct})
        return self.problem.derive(fitted, but=self.fitted)

    def results(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Return the verified designs, each at the best estimate of its outputs."""
        return self.smoothed(verified_designs(runs, self.problem))

    def agreement(self, level: str) -> dict[str, Agreement]:
        """Return what the top level's runs show of a cheaper level, by the outputs it gives."""
        index = list(self.problem.fidelities).index(level)
        needed = self.problem.sources_of(self.problem.goal_outputs)
        verdicts = {
            name: each.agreement_[index] for name, each in self.fitted.items() if name in needed
        }
        return {name: verdict for name, verdict in verdicts.items() if verdict.runs}

    def is_dropped(self, level: str) -> bool:
        """Return whether a cheaper level has proved useless or misleading for every output."""
        verdicts = self.agreement(level).values()
        return any(each.drop for each in verdicts) and not any(each.used for each in verdicts)

    def start_validation(self) -> Callable[[], list[Validation]]:
        """Let any spare cores begin with `validate`."""
        check = partial(cross_validate, seed=self.problem.seed, continuous=self.between)
        self.checks = offer(check, [(each, *self._table(k)) for k, each in self.unfitted.items()])
        return self.checks

    def validate(self) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
        """Return each training run's prediction by nested cross-validation, and its error bar."""
        checks = self.checks or self.start_validation()
        means, stds = self.training[self.problem.space.names].copy(), {}
        for name, check in zip(self.unfitted, checks(), strict=True):
            rows = self.training[name].dropna().index
            means[name] = pd.Series(check.predicted, rows)
            stds[name] = pd.Series(check.std, rows).reindex(means.index)
            if np.isfinite(check.rmse):
                self.typical_error[name] = check.rmse
        return self.problem.derive(means, but=self.fitted), stds

    def expect(self, designs: pd.DataFrame) -> Forecast:
        """Predictions without their standard deviations, which cost most of the time."""
        designs = designs[self.problem.space.names]
        means = {
            name: np.ravel(surface.predict(self._inputs(name, designs)))
            for name, surface in self.fitted.items()
        }
        return self._forecast(designs, means, {})

    def forecast(self, designs: pd.DataFrame) -> Forecast:
        """Predict with standard deviations; for a noisy output, against its true value."""
        designs = designs[self.problem.space.names]
        means, stds = {}, {}
        for name, surface in self.fitted.items():
            means[name], std = predict_with_std(
                surface, self._inputs(name, designs), name not in self.noise
            )
            stds[name] = np.full(len(designs), self._typical_error(name)) if std is None else std
        forecast = self._forecast(designs, means, stds)
        return forecast._replace(std=self.problem.derive_stds(forecast.mean, stds, but=means))

    def _typical_error(self, output: str) -> float:
        if self.checks and not self.typical_error:
            self.validate()
        return float(self.typical_error.get(output, self.training[output].std()))

    def _forecast(
        self, designs: pd.DataFrame, means: dict[str, np.ndarray], stds: dict[str, np.ndarray]
    ) -> Forecast:
        columns = {name: designs[name].to_numpy() for name in designs.columns} | means
        success = (
            self.failures.chance_of_result(designs) if self.failures else np.ones(len(designs))
        )
        return Forecast(self.problem.derive(pd.DataFrame(columns), but=means), stds, success)

    def _set_up(self, output: str, estimators: Mapping[str, Any], usable: pd.DataFrame) -> Any:
        """Return an output's regressor with all that the study knows of it. Notes its noise."""
        problem, names = self.problem, self.problem.space.names
        runs = self.training.dropna(subset=output)
        estimator = prepare(estimators.get(output, estimators[""]), 0, runs[names])
        levels = [at_level(usable, level) for level in problem.fidelities]
        lower = [(each[names], each[output]) for each in levels]
        if self.base and output in self.base.outputs:
            lower.append(self.base.sample(output))
        if lower:
            estimator = MultiFidelity(estimator, lower)
        temperatures = [
            name for name in [*names, output] if is_temperature(problem.units.get(name, ""))
        ]
        if temperatures:
            inputs = [name for name in temperatures if name != output]
            estimator = without_origin(estimator, inputs, output in temperatures)
        errors = at_level(usable).dropna(subset=output).get(problem.noise_column(output))
        if errors is not None and errors.notna().any():
            errors = errors.abs().fillna(errors.abs().max())  # without one, a run is the least sure
            if errors.any():
                self.noise[output] = float(errors.median() or errors.mean())
            return with_run_noise(estimator, errors)
        std = problem.known_noise(output)
        if output in problem.derived and std is None and not self.noise:
            return estimator  # a formula of exact outputs is exact
        if std is not None:
            estimator = with_noise(estimator, std)
        elif not problem.builtin:
            std = estimate_noise(runs[names], runs[output])
        if std:
            self.noise[output] = float(std)
        return estimator

    def _table(self, output: str) -> tuple[pd.DataFrame, pd.Series]:
        runs = self.training.dropna(subset=output)
        return self._inputs(output, runs[self.problem.space.names]), runs[output]

    def _inputs(self, output: str, designs: pd.DataFrame) -> pd.DataFrame:
        if self.base is None or output not in self.corrected:
            return designs
        return designs.assign(**{"base model value": self.base.predict(output, designs)})


def _fitted(output: str, estimator: Any, X: pd.DataFrame, y: pd.Series) -> Any:
    with _naming(output):
        return fit_or_refuse(clone(estimator), X, y)


@contextmanager
def _naming(output: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"The surface of {output} cannot be fitted: {error}") from error
