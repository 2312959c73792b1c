"""The variables of a stored study: which changes it survives, and taking in a new one."""

from dataclasses import replace
from itertools import cycle
from typing import Any

from doe import LatinHypercube
from hxopt.errors import InputError
from studies.problem.problem import Problem
from studies.problem.runs import designs_table
from studies.storage.store import Store

_Design = dict[str, Any]


def revise_variables(store: Store, before: Problem, problem: Problem) -> list[str]:
    """Give the stored runs the variables that were added, and return those; or refuse."""
    old, new = before.space, problem.space
    added = [name for name in new.names if name not in old.names]
    state = f"The {len(store.runs())} runs in {store.folder} vary {old.names}"
    if gone := [name for name in old.names if name not in new.names]:
        raise InputError(
            f"{state}, but the study no longer varies {gone[0]}. Use a new folder; to reuse the "
            "runs, complete the table `load(folder).runs` and pass it as data."
        )
    if undeclared := [name for name in added if name not in problem.earlier]:
        raise InputError(
            f"{state}, and the study now also varies {undeclared[0]}. To keep them, give the value "
            f"that it had in them: earlier={{{undeclared[0]!r}: ...}} (--earlier)."
        )
    for name in [*old.names, *problem.required]:
        was, now = before.units.get(name), problem.units.get(name)
        kinds = [space.variables[name].is_text for space in (old, new) if name in space.names]
        if (was and now and was != now) or len(set(kinds)) > 1:
            raise InputError(
                f"{name} has changed its unit or kind (it was in {was!r}) since the runs in "
                f"{store.folder} were stored. Change it back, or use a new folder."
            )
    for name, entry in store.added.items():  # a value in `earlier` may be corrected
        if problem.earlier.get(name, entry["value"]) != entry["value"]:
            _fill(store, name, problem.earlier[name], entry["runs"])
    if added:
        _add(store, problem, added)
    return added


def _add(store: Store, problem: Problem, added: list[str]) -> None:
    space, values = problem.space, {name: problem.earlier[name] for name in added}
    runs, sample = list(store.runs().values()), store.first_sample or {}

    # What has not started of the first sample varies the new variables too.
    fixed = [r for r in runs if r.stage != "design" or r.status != "pending" or r.by_hand]
    begun = {_key(run.inputs) for run in [*fixed, *(r for r in runs if r.attempts)]}
    free = [run for run in runs if _key(run.inputs) not in begun]
    lists = {key: sample[key] for key in ("waiting", "designs") if key in sample}
    designs = [run.inputs for run in free] + [each for own in lists.values() for each in own]
    spread = _spread([each for each in designs if _key(each) not in begun], problem, values)
    store.save(replace(run, inputs=spread[_key(run.inputs)]) for run in free)
    for key, own in lists.items():
        sample[key] = [spread.get(_key(each), each | values) for each in own]
        store.first_sample = sample

    for name, value in values.items():
        _fill(store, name, value, [run.id for run in runs if _key(run.inputs) in begun])
    store.complete_designs(
        lambda design: dict(
            zip(space.names, space.keys(designs_table([design | values], space))[0], strict=True)
        )
    )


def _fill(store: Store, name: str, value: Any, ids: list[Any]) -> None:
    filled = []
    for run in filter(None, map(store.runs().get, ids)):
        original = run.original and run.original | {
            "inputs": run.original["inputs"] | {name: value}
        }
        filled.append(replace(run, inputs=run.inputs | {name: value}, original=original))
    store.save(filled, "fill in", f"{name} = {value!r}")
    store.added = store.added | {name: {"value": value, "runs": ids}}


def _spread(designs: list[_Design], problem: Problem, values: _Design) -> dict[str, _Design]:
    """Complete each design from a Latin hypercube, or with `values` where that breaks a rule."""
    distinct, space = {_key(each): each for each in designs}, problem.space
    if not distinct:
        return {}
    sample = LatinHypercube(int(min(len(distinct), space.size))).sample(space, problem.seed)
    drawn = cycle(sample[list(values)].to_dict("records"))
    table = designs_table([each | next(drawn) for each in distinct.values()], space)
    rows = zip(distinct.items(), table.to_dict("records"), space.contains(table), strict=True)
    return {key: row if fits else design | values for (key, design), row, fits in rows}


def _key(design: _Design) -> str:
    return str(sorted(design.items()))
