"""A study's models: checked before any run, and evaluated by arrays or by processes.

Unlike the rest of this package, this module is not for workers, so it may load pandas.
"""

import logging
import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any, Self

from doe.design import require_count
from hxopt.errors import InputError
from hxopt.names import require_known
from studies.evaluation import Command, Evaluator, Outcome, Task
from studies.evaluation.errors import describe_exception
from studies.evaluation.fingerprints.sources import name_of
from studies.evaluation.records import run_folder
from studies.problem.answers import judge
from studies.problem.array_calls import call_with_arrays
from studies.problem.builtin import BuiltIn
from studies.problem.problem import Problem
from studies.problem.profiles import unstored
from studies.problem.runs import TOP, Run, designs_table
from studies.problem.signatures import accepted, keywords
from studies.tables.text import decode_log
from thermal.model import ThermalModel

log = logging.getLogger("hxopt.run")

_LONGEST_TEMPLATE = 6000  # bytes of each that the report shows


def check_model(model: Any, problem: Problem, level: str = TOP) -> Any:
    """Refuse the names that can be known to be wrong without a run; return the model to run."""
    names = problem.space.names
    settings = list(dict.fromkeys(name for each in problem.conditions.values() for name in each))
    if isinstance(model, Command):
        for values in problem.conditions.values():
            if unset := [name for name in settings if name not in values]:
                raise InputError(f"A Command needs {unset[0]} in every condition.")
        return model._bound(problem.space, problem.derived, settings)
    if (parameters := keywords(model)) is None:
        return model
    label, kind = "the model" if level == TOP else f"the model of {level!r}", "argument"
    if isinstance(model, ThermalModel):
        label, kind = type(model).__name__, "input"
    if level == TOP:
        require_known(names, parameters, f"the space: {label} has no such {kind}")
        require_known(settings, parameters, f"conditions: {label} has no such {kind}")
        if isinstance(model, ThermalModel):
            outputs = BuiltIn(model, problem.space, problem.conditions).outputs
            problem.check_outputs(list(outputs), label)
    for values in problem.conditions.values() or [{}]:
        for name, is_needed in parameters.items():
            if is_needed and name not in [*names, *values]:
                cure = "Set it in every condition" if name in settings else "Add it to the space"
                raise InputError(
                    f"{label.capitalize()} needs {name!r}, which is not a variable. {cure}, "
                    "or give it a default."
                )
    return model


def source_of(model: Any, data: Any) -> dict[str, Any]:
    """Return what makes a study's runs, in a form that a report can show."""
    source: dict[str, Any] = {}
    if isinstance(model, Command):
        steps = model._steps.steps
        source["Command"] = [f"{name_of(s)}()" if callable(s) else " ".join(s) for s in steps]
        source["Templates"] = {k: _start_of(v) for k, v in model._case.read_templates().items()}
    elif isinstance(model, ThermalModel):
        source["Built-in model"] = repr(model)
    elif model is not None:
        source["Python function"] = name_of(model)
    if data is not None:
        source["Table"] = (
            Path(data).name
            if isinstance(data, str | Path)
            else data.attrs.get("name", "given in Python")
        )
    return {title: part for title, part in source.items() if part}


def _start_of(template: bytes) -> str:
    text = decode_log(template[:_LONGEST_TEMPLATE])
    return f"{text}\n..." if len(template) > _LONGEST_TEMPLATE else text


class Models:
    """The models of all fidelities behind one submit, poll and stop.

    Built-in and vectorised models take all their runs in one call, in this process.
    """

    def __init__(
        self,
        models: Mapping[str, Any],
        problem: Problem,
        folder: Path,
        vectorized: bool,
        options: Mapping[str, Any],
    ) -> None:
        require_count(options["jobs"], "jobs")
        self._models, self._problem = models, problem
        self._in_workers = {
            level: model
            for level, model in models.items()
            if isinstance(model, Command) or not (vectorized or isinstance(model, ThermalModel))
        }
        self._evaluator = None
        if self._in_workers:
            study: dict[str, Any] = {
                "required": problem.run_outputs(),
                "units": problem.units,
                "seed": problem.seed,
            }
            self._evaluator = Evaluator(self._in_workers, folder, **study, **options)
        self.under_way: dict[int | None, Run] = {}
        self._arrays: list[Run] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._evaluator:
            self._evaluator.__exit__(*error)

    @property
    def uses_workers(self) -> bool:
        return TOP in self._in_workers

    @property
    def slots(self) -> int:
        return self._evaluator.slots if self._evaluator else 1

    @property
    def free(self) -> int:
        """How many workers have nothing to do."""
        return max(0, self.slots - len(self.under_way) + len(self._arrays))

    def needs_worker(self, run: Run) -> bool:
        return run.fidelity in self._in_workers

    def submit(self, run: Run) -> None:
        self.under_way[run.id] = run
        if self._evaluator and self.needs_worker(run):
            self._evaluator.submit(_task(run, self._models[run.fidelity], self._problem))
        else:
            self._arrays.append(run)

    def poll(self, seconds: float) -> list[Run]:
        """Return the runs that have ended. One that was interrupted from outside is pending."""
        waiting, self._arrays = sorted(self._arrays, key=_setting), []
        ended = [run for _, runs in groupby(waiting, _setting) for run in self._as_arrays([*runs])]
        if self._evaluator:
            for outcome in self._evaluator.poll(0 if ended else seconds):
                ended.append(finished(self.under_way[outcome.id], outcome, self._problem))
        for run in ended:
            del self.under_way[run.id]
        return ended

    def stop(self, run: Run) -> None:
        del self.under_way[run.id]
        self._arrays = [each for each in self._arrays if each.id != run.id]
        if self._evaluator:
            self._evaluator.stop(run.id or 0)

    def _as_arrays(self, runs: list[Run]) -> list[Run]:
        problem, (level, condition) = self._problem, _setting(runs[0])
        model, designs = self._models[level], designs_table([r.inputs for r in runs], problem.space)
        started = time.time()
        if isinstance(model, ThermalModel):
            batch = BuiltIn(model, problem.space, problem.conditions).evaluate_at(
                designs, condition
            )
        else:
            inputs = designs.assign(**problem.conditions.get(condition, {}))
            batch = call_with_arrays(model, inputs[accepted(model, inputs.columns)], problem)
        ended = time.time()
        seconds = (ended - started) / len(runs)
        columns = {name: values.tolist() for name, values in batch.outputs.items()}
        done = []
        for row, run in enumerate(runs):
            outputs = {
                name: each[row] for name, each in columns.items() if math.isfinite(each[row])
            }
            error = batch.errors[row]
            status, outputs = ("failed", {}) if error else ("ok", outputs)
            outcome = Outcome(run.id or 0, status, outputs, error, seconds, 1, (), started, ended)
            outcome = replace(outcome, out_of_range=batch.out_of_range[row])
            done.append(finished(run, outcome, problem))
        return done


def rate_again(model: ThermalModel, runs: list[Run], problem: Problem) -> list[Run]:
    """Return finished runs with the outputs that a built-in model gives now."""
    builtin, rated = BuiltIn(model, problem.space, problem.conditions), {}
    for condition in {run.condition for run in runs}:
        own = [run for run in runs if run.condition == condition]
        batch = builtin.evaluate_at(
            designs_table([r.inputs for r in own], problem.space), condition
        )
        for row, run in enumerate(own):
            found = {name: float(values[row]) for name, values in batch.outputs.items()}
            outputs = {name: value for name, value in found.items() if math.isfinite(value)}
            rated[run.id] = replace(run, outputs=outputs, out_of_range=batch.out_of_range[row])
    return [rated[run.id] for run in runs]


def finished(run: Run, outcome: Outcome, problem: Problem) -> Run:
    """Return `run` with its outcome."""
    if outcome.status == "interrupted":
        log.warning("%s was ended from outside, and will run again. %s", run.name, outcome.error)
        return replace(run, status="pending", started=None)
    status, error = _verdict(
        outcome.status, outcome.error, outcome.outputs, outcome.missing, problem
    )
    return replace(
        run,
        status=status,
        outputs=outcome.outputs | unstored(outcome.unstored),
        error="\n".join(filter(None, [error, run.error and f"Earlier: {run.error}"])),
        seconds=outcome.seconds,
        attempts=run.attempts + outcome.attempts,
        started=outcome.started,
        ended=outcome.ended,
        out_of_range=outcome.out_of_range,
    )


def read_again(command: Command, run: Run, problem: Problem, folder: Path) -> Run | None:
    """Return a finished run as its folder reads today; None if the solver left nothing to read."""
    task = _task(run, command, problem)
    place, required = run_folder(folder.absolute(), task), problem.run_outputs()
    if not (place.is_dir() if run.outcome == "ok" else command._finished(place)):
        return None
    try:
        outputs, error, missing = judge(
            command._reread(task.inputs, place, required), required, problem.units
        )
    except Exception as fault:
        outputs, error, missing = {}, describe_exception(fault, place), ()
    status, error = _verdict("failed" if error else "ok", error, outputs, missing, problem)
    return run.concluded(replace(run, status=status, outputs=outputs, error=error, exclusion={}))


def _verdict(
    status: str, error: str, outputs: Mapping[str, float], missing: Iterable[str], problem: Problem
) -> tuple[str, str]:
    """A run that lacks some outputs keeps the others. A missing name may be only a typo."""
    if missing and outputs:
        return "ok", ""
    return "ok" if outputs.keys() & problem.run_outputs() else status, error


def _task(run: Run, model: Any, problem: Problem) -> Task:
    inputs = run.inputs | problem.conditions.get(run.condition, {})
    if not isinstance(model, Command):
        inputs = {name: inputs[name] for name in accepted(model, inputs)}
    return Task(run.id or 0, run.name, inputs, run.fidelity)


def _setting(run: Run) -> tuple[str, str]:
    return run.fidelity, run.condition
