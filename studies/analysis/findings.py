"""All that is known of a study, for the report and the exports to show."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hxopt.errors import InputError
from hxopt.names import require_known
from optim import local_sensitivity
from optim.functions import Forecaster, as_function
from optim.pareto import running_volume
from optim.reported_front import extrapolation
from optim.sensitivity import sweeps
from studies.analysis.profiles import Profiles
from studies.analysis.screening_notes import screening_notes
from studies.analysis.stored import StoredAnalysis
from studies.analysis.uncertainty import spread_of
from studies.modelling.fast_model import exact_model, fast_model
from studies.modelling.front import Front, joined
from studies.modelling.propagation import Propagation
from studies.modelling.regressors import regressors
from studies.modelling.screened_runs import screen_runs
from studies.modelling.surfaces import Surfaces
from studies.problem.builtin import BuiltIn
from studies.problem.corrections import correction
from studies.problem.problem import Problem, free_name
from studies.problem.runs import AWAITED, Snapshot, at_level, public, succeeded
from studies.tables import match_columns
from studies.tables.intake import as_frame, read_designs, require_columns

UNFINISHED = "The study has not finished: these are the findings from its runs so far."
_RATED_AGAIN = 50


class Findings:
    """The attributes and methods are those of `Result`, where they are documented."""

    def __init__(self, snapshot: Snapshot, analysis: StoredAnalysis, folder: Path) -> None:
        problem = self._problem = snapshot.problem.at(analysis.baseline)
        table = replace(snapshot, problem=problem).table()
        self._screened = screen_runs(table, problem, analysis.suspects)
        if analysis.method < 3:
            analysis = _with_verified_front(analysis, problem, self._screened.designs)
        self._analysis = analysis
        self.name, self.folder = problem.name, folder
        self.space, self.goals, self.units = problem.space, problem.goals, dict(problem.units)
        self.description = problem.to_json() | {"versions": analysis.versions}
        self.runs = public_runs(self._screened.runs, problem)
        self.evaluated = _nominal_designs(at_level(self._screened.designs), problem, analysis)
        self.random, self.has_spread = problem.random, len(analysis.spread) > 0
        self.outputs, self.exact_outputs = analysis.outputs, problem.exact_outputs
        self.formulas, self.drawings = problem.formulas, analysis.drawings
        self.pareto, self.candidates = analysis.pareto, analysis.candidates
        self.verified_pareto, self.baseline = analysis.verified_pareto, analysis.baseline
        self.quality = analysis.quality.set_index("output")
        self.validation, self.sensitivity = analysis.validation, analysis.sensitivity
        self.noise = dict((analysis.surfaces or {}).get("noise", {}))
        self.profiles = Profiles(problem, snapshot.runs, self._screened.runs, analysis.profiles)
        self.fidelities = analysis.fidelities
        self.stopped, self.finished = snapshot.stopped, snapshot.finished
        notes = [] if self.finished else [UNFINISHED]
        notes += screening_notes(self._screened, folder) + analysis.notes + snapshot.notes
        self.notes = list(dict.fromkeys(notes))
        self.date = date.today()
        builtin = BuiltIn.described(problem.builtin, problem.space)
        self.model_accuracy = ""
        corrected = builtin and correction(problem.model, builtin.model)
        if builtin and corrected and self._has_moved(builtin):
            self.model_accuracy = f"{corrected}. These runs are older: run the study again."
            self.notes.append(self.model_accuracy)
        elif builtin:
            lead = self.candidates.filter(self.space.names).head(1).to_dict("records")
            self.model_accuracy = builtin.accuracy(lead[0] if lead else {})
        self.labels = (builtin.labels if builtin else {}) | problem.labels

    def _has_moved(self, model: BuiltIn) -> bool:
        """Whether the model would now give other values for the stored runs."""
        runs = succeeded(self.evaluated).tail(_RATED_AGAIN)
        again = model.evaluate(runs).outputs
        names = [name for name in self._problem.required if name in again]
        return not all(np.allclose(again[name], runs[name], rtol=1e-6, atol=0) for name in names)

    def column(self, name: str) -> str:
        """Return what a column of ours is called, as a user's output may have its usual name."""
        is_of_runs = name in ("condition", "fidelity", "cost")
        return free_name(
            name, self._screened.runs.columns if is_of_runs else self.space.names + self.outputs
        )

    def std_column(self, output: str) -> str:
        return self.column(f"{output}_std")

    @cached_property
    def designs(self) -> pd.DataFrame:
        """Every design that has an id, with the columns of `pareto`; those of `pareto` first."""
        tables = (each[self.pareto.columns] for each in self._analysis.design_tables)
        return joined(*tables).drop_duplicates("design", ignore_index=True)

    @cached_property
    def history(self) -> pd.DataFrame:
        ended = self.evaluated[~self.evaluated["status"].isin(AWAITED)].reset_index(drop=True)
        counts = ended["status"] == "ok"
        if (inside := counts & self.space.contains(ended)).any():  # a table may ignore the steps
            counts = inside
        shares = pd.Series(running_volume(ended[counts], self.goals), ended.index[counts], float)
        return ended[["run", "stage"]].assign(
            hypervolume=shares.reindex(ended.index).ffill().fillna(0)
        )

    def checked(self, designs: pd.DataFrame | Mapping[str, Any]) -> pd.DataFrame:
        """Return the variables of a user's designs, in the study's units."""
        if isinstance(designs, Mapping | pd.Series):
            values = dict(designs)
            designs = pd.DataFrame(values if any(map(np.ndim, values.values())) else [values])
        frame = match_columns(as_frame(designs, self.space), self.space.names)
        frame = frame.assign(**{k: v for k, v in self._problem.nominal.items() if k not in frame})
        require_columns(frame, self.space.names)
        inputs = read_designs(frame, self._problem)
        for name, variable in self.space.variables.items():
            if variable.is_text:
                known = dict.fromkeys([*variable.levels(), *self.runs[name]])
                require_known(inputs[name].unique(), known, f"the column {name}")
        return inputs.set_axis(frame.index)

    def predict(self, designs: pd.DataFrame | Mapping[str, Any], std: bool = False) -> pd.DataFrame:
        frame = self.checked(designs)
        stds = {self.std_column(name): name for name in self.outputs if std}
        if not len(frame):
            return pd.DataFrame(columns=[*self.outputs, *stds], dtype=float)
        mean, spread, _ = self.forecaster(std, statistics=True)(frame.reset_index(drop=True))
        table = mean[self.outputs].assign(**{k: spread.get(name, 0.0) for k, name in stds.items()})
        return table.set_axis(frame.index)

    def extrapolated(self, designs: pd.DataFrame) -> list[str]:
        """Return how each design lies beyond the runs, as the column of that name does."""
        if self._surfaces is None:
            return [""] * len(designs)
        return extrapolation(self.space, designs, self._surfaces.training)

    def design(self, design: Mapping[str, Any] | str, argument: str = "design") -> pd.DataFrame:
        """Return one row with `design` and the variables, from an id, a run's name or values."""
        if not isinstance(design, str):
            return self.checked(self.space._completed(design)).assign(design="The design")
        runs = self.runs.assign(design=self.runs["run"])
        known = pd.concat([self.designs, self.baseline.assign(design="baseline"), runs])
        require_known([design], known["design"], argument)
        return known.loc[known["design"] == design, ["design", *self.space.names]].head(1)

    def profile(self, name: str, design: Mapping[str, Any] | str) -> pd.DataFrame:
        (curve,) = self.profiles.at(name, self.design(design))
        if curve is None:
            raise InputError(
                f"This design has not been run, and {name} has no surface to predict it from. "
                "Give a design that was run, or run the study with a surrogate."
            )
        table = pd.DataFrame({name: curve.y, f"{name}_std": curve.std}, index=curve.x)
        table.attrs["run"] = curve.run
        return table

    @property
    def surfaces(self) -> dict[str, Any]:
        return {} if self._surfaces is None else regressors(self._surfaces)

    def local_sensitivity(self, at: Mapping[str, Any] | str | None = None) -> pd.DataFrame:
        return local_sensitivity(as_function(self.forecaster()), self.space, self._point(at))

    def curves(self, at: Mapping[str, Any] | str | None = None) -> pd.DataFrame:
        return sweeps(as_function(self.forecaster()), self.space, self._point(at))

    def robustness(self, tolerances: Mapping[str, float] | None = None) -> pd.DataFrame:
        problem, stored = self._problem, self._analysis.spread
        if len(stored) and not tolerances:  # the candidates may have had their ids since
            ids = dict(zip(stored["design"].unique(), self.candidates["design"], strict=True))
            return stored.assign(design=stored["design"].map(ids))
        if tolerances:
            uncertain = {k: v for k, v in problem.uncertain.items() if k not in tolerances}
            problem = replace(problem, tolerances=dict(tolerances), uncertain=uncertain)
        if not (problem.tolerances or problem.uncertain):
            raise InputError("Give tolerances by variable, such as {'S_w': 0.1}, here or to Study.")
        model = fast_model(problem) if self._surfaces is None else None
        propagation = Propagation(problem, model or self.forecaster(), is_exact=bool(model))
        return spread_of(propagation, self.candidates, self.outputs)

    def forecaster(self, std: bool = False, statistics: bool = False) -> Forecaster:
        """Return what predicts the outputs of a table of designs, which it does not check.

        Without `statistics`, which take many times longer, those have their nominal values.
        """
        problem, surfaces = self._problem, self._surfaces
        nominal: Forecaster
        if surfaces is not None:
            nominal = surfaces.forecast if std else surfaces.expect
        elif self._model is not None:
            nominal = self._model
        else:
            raise InputError(
                f"The study {self.name!r} has no surfaces to predict from. Run it to its end "
                "with a surrogate; its stored runs are reused."
            )
        if not (statistics and problem.statistics):
            return nominal
        return lambda designs: Propagation(problem, nominal, False).rough(nominal(designs))

    @cached_property
    def _model(self) -> Forecaster | None:
        is_older = self.model_accuracy in self.notes  # then the runs are not the model's
        return exact_model(self._problem, self.evaluated.head(0) if is_older else self.evaluated)

    @cached_property
    def _surfaces(self) -> Surfaces | None:
        return self._analysis.restored_surfaces(self._problem)

    def _point(self, at: Mapping[str, Any] | str | None) -> dict[str, Any]:
        if isinstance(at, str):
            return dict(self.design(at, "at")[self.space.names].iloc[0])
        return (self._problem.baseline or self._problem.nominal) | dict({} if at is None else at)


def public_runs(runs: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """Return the table of runs that users see. A single run has no statistics."""
    return public(runs, problem).drop(columns=problem.random, errors="ignore")


def _nominal_designs(
    runs: pd.DataFrame, problem: Problem, analysis: StoredAnalysis
) -> pd.DataFrame:
    """The runs that figures show beside the designs, with their statistics."""
    runs = runs[problem.is_nominal(runs) | (runs["status"] != "ok")]
    known = analysis.statistics.reindex(columns=["run", *problem.random]).set_index("run")
    runs = runs.assign(
        **{name: runs["run"].map(known[name]).astype(float) for name in problem.random}
    )
    return public(runs, problem).reset_index(drop=True)


def _with_verified_front(
    analysis: StoredAnalysis, problem: Problem, runs: pd.DataFrame
) -> StoredAnalysis:
    """Complete the findings of release 0.2.0 or earlier, which have one front and no p_feasible.

    A run that those findings do not list goes by its own name.
    """
    front = Front(problem, runs, None, analysis.outputs)
    tables = {k: front.rated(getattr(analysis, k)) for k in ("pareto", "candidates", "baseline")}
    for table in (tables["pareto"], tables["candidates"]):
        table[front.column("caution")] = table.get(front.column("caution"), "")
    listed = joined(analysis.pareto, analysis.candidates)
    ids, own = dict(zip(listed["run"], listed["design"], strict=True)), front.of_runs
    own = own.assign(
        design=pd.Series([ids.get(run, run) for run in own["run"]], dtype=str),
        **{front.column("caution"): ""},
        **{front.column(f"{name}_observed"): own[name] for name in analysis.outputs},
    )
    return replace(analysis, verified_pareto=own[tables["pareto"].columns], **tables)
