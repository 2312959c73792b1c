"""A model that costs next to nothing, and so is called directly, without storing runs."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hxopt.errors import InputError
from optim.functions import Forecast, Forecaster
from studies.problem.answers import judge
from studies.problem.array_calls import call_with_arrays
from studies.problem.builtin import BuiltIn
from studies.problem.problem import Problem
from studies.problem.profiles import profile_of, scalars
from studies.problem.signatures import accepted
from thermal.model import ThermalModel

_LARGEST_RECALLED = 100_000  # designs in a space


class FastModel(NamedTuple):
    model: Any  # a thermal model or a function
    vectorized: bool = False

    def outputs(self, designs: pd.DataFrame, problem: Problem) -> pd.DataFrame:
        """Return the outputs at every condition, side by side; NaN where the model fails."""
        if isinstance(self.model, ThermalModel):
            builtin = BuiltIn(self.model, problem.space, problem.conditions)
            return pd.DataFrame(builtin.evaluate(designs).outputs)
        found, errors = pd.DataFrame(index=range(len(designs))), list[str]()
        for condition, values in (problem.conditions or {"": {}}).items():
            inputs = designs.assign(**values)
            outputs = self._call(inputs[accepted(self.model, inputs)], problem, errors)
            found = found.assign(**outputs)
            if condition:
                found = found.assign(**outputs.add_suffix(f"_{condition}"))
        if errors and not len(found.columns):
            name = getattr(self.model, "__name__", "The model")
            raise InputError(f"{name} fails on every design: {errors[0]}")
        return found

    def forecaster(self, problem: Problem) -> Forecaster:
        def forecast(designs: pd.DataFrame) -> Forecast:
            table = designs[problem.space.names].reset_index(drop=True)
            outputs = self.outputs(table, problem).reindex(columns=problem.required)
            table = pd.DataFrame({**table, **outputs})
            return Forecast(problem.derive(table), {}, np.ones(len(table)))

        return forecast

    def _call(self, inputs: pd.DataFrame, problem: Problem, errors: list[str]) -> pd.DataFrame:
        """The outputs as a table of runs has them: in the study's units, with no profiles."""
        features = [name for name in problem.run_outputs() if profile_of(name)]
        if self.vectorized:
            batch = call_with_arrays(self.model, inputs, problem)
            errors += filter(None, batch.errors)
            table = pd.DataFrame(batch.outputs, index=range(len(inputs)))
            if not features:
                return table[list(scalars(dict.fromkeys(table, 0.0), []))]
            rows = list(table.to_dict("index").values())
        else:
            rows = []
            for design in inputs.to_dict("records"):
                try:
                    rows.append(judge(self.model(**design), (), problem.units)[0])
                except Exception as error:
                    errors.append(f"{type(error).__name__}: {error}")
                    rows.append({})
        return pd.DataFrame([scalars(row, features) for row in rows], index=range(len(rows)))


def fast_model(problem: Problem, function: FastModel | None = None) -> Forecaster | None:
    """Return the study's thermal model, or the `function` of a study that needs no surrogate."""
    if builtin := BuiltIn.from_json(problem.builtin, problem.space):
        return FastModel(builtin.model).forecaster(problem)
    if function is None or function.model is None or problem.surrogates is not None:
        return None
    return function.forecaster(problem)


def exact_model(problem: Problem, runs: pd.DataFrame) -> Forecaster | None:
    """Return the built-in model that stands in for the surfaces in a study without them.

    With a refrigerant any call takes a second, so where designs recur, as in a small space, those
    among the `runs` and those that were asked for before are looked up.
    """
    model = fast_model(problem) if problem.surrogates is None else None
    if model is None or problem.space.size > _LARGEST_RECALLED:
        return model
    space, runs = problem.space, runs.query("status in ('ok', 'failed') and stage != 'data'")
    outputs = runs.reindex(columns=problem.required).to_numpy(dtype=float)
    known = dict(zip(space.keys(runs), outputs, strict=True))

    def forecast(designs: pd.DataFrame) -> Forecast:
        if "nominal" in designs.attrs:  # parts, which keep the counts of their design
            return model(designs)
        keys, table = space.keys(designs), designs[space.names].reset_index(drop=True)
        if new := {key: row for row, key in enumerate(keys) if key not in known}:
            outputs = model(table.iloc[list(new.values())]).mean[problem.required]
            known.update(zip(new, outputs.to_numpy(dtype=float), strict=True))
        found = pd.DataFrame([known[key] for key in keys], columns=problem.required, dtype=float)
        return Forecast(problem.derive(pd.DataFrame({**table, **found})), {}, np.ones(len(table)))

    return forecast
