"""Whether a stored study still fits its file, and what follows for its runs where it does not."""

from collections.abc import Mapping
from dataclasses import replace
from math import isclose, nan
from typing import Any

from hxopt.errors import InputError
from hxopt.names import nearest
from studies.evaluation.fingerprints import compare, doubts
from studies.evaluation.models import rate_again, read_again
from studies.modelling.screened_runs import screen_runs
from studies.problem.corrections import correction
from studies.problem.problem import Problem
from studies.problem.runs import AWAITED, FAILED, TOP, Run, designs_table, output_names, runs_table
from studies.storage.store import Store
from studies.storage.variables import revise_variables

_NEW_FOLDER = (
    "Use a new folder for new results; or, if the old ones still hold, pass keep_runs=True "
    "(--keep-runs)."
)


def revise(
    store: Store, problem: Problem, models: Mapping[str, Any], keep_runs: bool, retry_failed: bool
) -> None:
    """Bring the store into line with the problem and its models by fidelity, or refuse."""
    runs, earlier, added = list(store.runs().values()), store.description, []
    if earlier is not None and runs:
        before = Problem.from_json(earlier)
        added = revise_variables(store, before, problem)
        _check_conditions(store, before, problem, keep_runs)
    for level, model in models.items():
        _check_model(store, problem, level, model, added, keep_runs, retry_failed)
    if models:
        store.false_start = False
    if earlier is None or not problem.agrees(earlier):
        store.revised_at_batch = max((run.batch for run in runs), default=0)
        store.stopped = {}
        if models:
            _drop_plans_outside(store, problem)
    if earlier != problem.to_json():
        store.description = problem.to_json()


def _check_conditions(store: Store, earlier: Problem, problem: Problem, keep_runs: bool) -> None:
    """Conditions may come and go. The designs so far are then run at each new one."""
    old, new = earlier.conditions, problem.conditions
    if bool(old) != bool(new):
        raise InputError(
            f"The runs in {store.folder} were made {'with' if old else 'without'} conditions. Use "
            "a new folder; to reuse the runs, pass `load(folder).runs` as data, with a column "
            "'condition' only if the study has conditions."
        )
    runs, known = list(store.runs().values()), store.conditions | old
    for name in new.keys() & {run.condition for run in runs}:
        if known.get(name, new[name]) == new[name] or keep_runs:
            continue
        own = [run for run in runs if run.condition == name]
        states = runs_table(own, earlier if name in old else problem)["status"]
        if not states.isin([*FAILED, *AWAITED]).all() or any(r.place or r.by_hand for r in own):
            raise InputError(
                f"The condition {name!r} was {known[name]} for the runs in {store.folder}. Give "
                f"the new one another name. {_NEW_FOLDER}"
            )
        # It gave no result, so its runs are retried at the corrected values.
        store.save((replace(run, status="pending") for run in own), "retry")
    if old != new:
        store.conditions = known | new
        store.set_aside(run for run in runs if run.condition not in new and run.status in AWAITED)
        kept = [run for run in store.runs().values() if run.stage != "data"]
        designs = {
            (str(run.inputs), run.fidelity): run
            for run in kept
            if run.status in ("ok", *AWAITED) and run.fidelity in (TOP, *problem.fidelities)
        }
        made = {(str(run.inputs), run.fidelity, run.condition) for run in kept}
        store.add_batch(
            Run(
                stage=run.stage,
                inputs=run.inputs,
                condition=name,
                fidelity=run.fidelity,
                cost=problem.run_cost(run.fidelity),
            )
            for key, run in designs.items()
            for name in new
            if (*key, name) not in made
        )


def _check_model(
    store: Store,
    problem: Problem,
    level: str,
    model: Any,
    added: list[str],
    keep_runs: bool,
    retry_failed: bool,
) -> None:
    own = [
        run
        for run in store.runs().values()
        if run.fidelity == level
        and run.stage not in ("data", "told")
        and run.outcome not in AWAITED
    ]
    label = "The model" if level == TOP else f"The model of {level!r}"
    stored = store.model if level == TOP else store.fidelities.get(level)
    change = compare(stored, model)
    if own and (reasons := doubts(stored, model)):
        note = f"The runs up to {own[-1].name} may differ from later ones: {'; '.join(reasons)}."
        store.notes = [*store.notes, note]
    if change.outputs_only:
        own = _read_again(store, problem, model, own, keep_runs)
    changes = "" if change.outputs_only else change.what
    if level == TOP and problem.builtin and (added or changes):
        # A built-in model is quick, so it can show that the runs still hold.
        if added or changes == correction(store.model, model):
            fault = changes or f"it gives other results with earlier={problem.earlier}"
            changes = "" if _still_hold(store, problem, model, own) else fault
    elif added:  # the model has had to change, to take them
        keep_runs = True
    table = runs_table(own, problem)
    answered = [run for run in own if run.outcome == "ok"]
    # Runs from a false start, or with nothing to show, do not tie the folder to a model.
    is_void = not (table["status"] == "ok").any() and (store.false_start or not answered)
    if changes and not is_void:
        if not keep_runs:
            cure = "" if level == TOP else "Give the level another name, and all other runs stay. "
            raise InputError(
                f"{label} has changed since the {len(own)} runs in {store.folder} were made "
                f"({changes}). {cure}{_NEW_FOLDER}"
            )
        note = f"{label} changed after {own[-1].name} ({changes}); its runs were kept."
        store.notes = [*store.notes, note]
    elif answered and level == TOP and not (retry_failed or changes):
        given = output_names(table.dropna(axis=1, how="all"), problem.space)
        lacking = [name for name in problem.run_outputs() if name not in given]
        if lacking and (len(answered) > 2 or nearest(lacking[0], given)):
            problem.check_outputs(given, "the model")
    if retry_failed or (is_void and (store.false_start or changes)):
        # As the user sees them: a failure code, such as -9999, is stored as a result.
        seen = screen_runs(runs_table(list(store.runs().values()), problem), problem).runs
        failed = set(seen.loc[seen["status"].isin(FAILED), "run"])
        store.save((replace(run, status="pending") for run in own if run.name in failed), "retry")
    if level == TOP:
        store.model = problem.model
    else:
        store.fidelities = store.fidelities | {level: problem.fidelities[level]["model"]}


def _still_hold(store: Store, problem: Problem, model: Any, runs: list[Run]) -> bool:
    """Update the runs of a changed built-in model, if no output that the study uses moves."""
    old = [run for run in runs if run.outcome == "ok" and not (run.place or run.original)]
    new = rate_again(model, old, problem)
    moved = {
        name
        for before, after in zip(old, new, strict=True)
        for name, value in before.outputs.items()
        if not isclose(value, after.outputs.get(name, nan), rel_tol=1e-9)
    }
    if moved.intersection(problem.run_outputs()):
        return False
    store.save(new, "rate again")
    if moved:
        names = ", ".join(sorted(moved))
        note = f"{type(model).__name__} was corrected, so the stored runs have a new {names}."
        store.notes = [*store.notes, note]
    return True


def _read_again(
    store: Store, problem: Problem, command: Any, runs: list[Run], keep_runs: bool
) -> list[Run]:
    """Read the runs of a Command whose `outputs` have changed from their folders."""
    pairs = [(run, read_again(command, run, problem, store.folder)) for run in runs]
    read = [(old, new) for old, new in pairs if new and old.outcome == "ok" and not old.place]
    if read and all(new.outcome != "ok" for _, new in read):
        raise InputError(
            f"With its new outputs, the Command can read none of the finished runs in "
            f"{store.folder}. Nothing was changed. Correct the outputs, or use a new folder.\n"
            f"{read[-1][0].name}: {read[-1][1].error}"
        )
    lost = [old for old, new in pairs if new is None and old.outcome == "ok" and not old.place]
    if lost and not (read or keep_runs):
        raise InputError(
            f"The outputs of the Command have changed, but the folders of its {len(lost)} runs are "
            f"no longer in {store.folder / 'runs'}. Restore them. {_NEW_FOLDER}"
        )
    # Where a folder is gone, an output stands only if it reads as before in all the others.
    moved = {k for old, new in read for k, v in old.outputs.items() if new.outputs.get(k) != v}
    changed = [
        replace(
            new,
            outputs=new.outputs | old.outputs,
            status=old.status,
            error=old.error,
            exclusion=old.exclusion,
        )
        if old.place  # what the user told stands
        else new
        for old, new in pairs
        if new
    ]
    changed += [
        replace(run, outputs={k: v for k, v in run.outputs.items() if k not in moved})
        for run in lost
    ]
    stored = store.runs()
    store.save([run for run in changed if run != stored[run.id]], "read again")
    return [stored[run.id] for run in runs]


def _drop_plans_outside(store: Store, problem: Problem) -> None:
    """Runs that were handed out to be done by hand stay: they may be under way."""
    pending = [
        run
        for run in store.runs().values()
        if run.status == "pending" and not (run.attempts or run.by_hand)
    ]
    inside = problem.space.contains(designs_table([run.inputs for run in pending], problem.space))
    store.set_aside(
        run
        for run, fits in zip(pending, inside, strict=True)
        if not (fits or run.stage == "baseline") or run.fidelity not in (TOP, *problem.fidelities)
    )
