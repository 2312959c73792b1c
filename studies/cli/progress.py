"""How far a study has come, read while it may be running."""

import time
from typing import Any

import pandas as pd

from optim.pareto import pareto_front
from studies.analysis.stored import StoredAnalysis
from studies.modelling.baseline import with_baseline
from studies.modelling.screened_runs import screen_runs
from studies.problem.problem import Problem
from studies.problem.runs import (
    AWAITED,
    FAILED,
    SUSPECT,
    Snapshot,
    at_level,
    spent,
    verified_designs,
)
from studies.storage.store import Store
from studies.strategies import budget_of
from studies.watchdogs import duration

_STATES = ("ok", "failed", "timeout", "pending", "running", "excluded")
_LAST_FAILURES = 5


def progress_of(folder: str) -> dict[str, Any]:
    """Return the state of a study as plain data; times are in seconds."""
    with Store(folder) as store, store.transaction(write=False):
        snapshot, session, is_running = store.snapshot(), store.session, store.is_in_use()
        budget = budget_of(snapshot.problem, store.first_sample)
    problem, now = snapshot.problem, time.time()
    stored = snapshot.analysis and StoredAnalysis.from_json(snapshot.analysis)
    runs, designs, _ = screen_runs(snapshot.table(), problem, stored.suspects if stored else None)
    under_way: list[dict[str, Any]] = [
        {"run": run.name, "seconds": now - (run.started or now), "inputs": run.inputs}
        | {name: value for name in ("condition", "fidelity") if (value := getattr(run, name))}
        for run in snapshot.runs
        if run.status == "running"
    ]
    used = spent(runs[~runs["status"].isin(AWAITED)])
    seconds = at_level(runs)["seconds"].mean()
    time_left = None
    if is_running and pd.notna(seconds):
        work = (budget - used) * max(1, len(problem.conditions)) * seconds
        work -= sum(min(each["seconds"], seconds) for each in under_way if "fidelity" not in each)
        time_left = max(0.0, work) / max(1, len(under_way), session.get("slots", 1))
        if deadline := session.get("deadline"):
            time_left = min(time_left, max(0, deadline - now) + seconds)
    return {
        "name": problem.name,
        "running": is_running,
        "counts": {state: int((runs["status"] == state).sum()) for state in _STATES},
        "budget": budget if problem.model else problem.budget,
        "spent": used,
        "seconds_per_run": float(seconds) if pd.notna(seconds) else None,
        "seconds_left": time_left,
        "under_way": under_way,
        "last_failures": _last_failures(snapshot, runs),
        "best": _best(problem, designs),
        "stopped": "" if is_running else snapshot.stopped,
    }


def progress_text(progress: dict[str, Any]) -> str:
    counts = progress["counts"]
    lines = [
        f"{progress['name']}: {'running' if progress['running'] else 'not running'}",
        ", ".join(
            f"{counts[state]} {state}" for state in _STATES if counts[state] or state in _STATES[:4]
        ),
    ]
    if progress["budget"]:
        lines.append(f"{progress['spent']:.6g} of a budget of {progress['budget']} spent")
    if progress["seconds_per_run"] is not None:
        lines.append(f"{duration(progress['seconds_per_run'])} a run on average")
    if progress["seconds_left"] is not None:
        lines.append(f"About {duration(progress['seconds_left'])} left, unless it settles sooner")
    sections = {
        "Under way": [
            f"{each['run']} for {duration(each['seconds'])}: "
            + _listed(each["inputs"] | {k: each[k] for k in ("condition", "fidelity") if k in each})
            for each in progress["under_way"]
        ],
        "Last failures": [f"{each['run']}: {each['error']}" for each in progress["last_failures"]],
        "Best feasible runs so far": [
            f"{name} = {each['value']:.4g} in {each['run']}: {_listed(each['inputs'])}"
            for name, each in progress["best"].items()
        ],
    }
    for title, rows in sections.items():
        lines += [f"\n{title}", *(f"  {row}" for row in rows)] if rows else []
    if progress["stopped"]:
        lines.append(f"\n{progress['stopped']}")
    return "\n".join(lines)


def _last_failures(snapshot: Snapshot, runs: pd.DataFrame) -> list[dict[str, str]]:
    ended = runs.assign(**{"@ended": [run.ended or 0 for run in snapshot.runs]})
    last = ended[ended["status"].isin(FAILED)].sort_values("@ended", kind="stable")
    return [
        {"run": run, "status": status, "error": error.partition("\n")[0]}
        for run, status, error in last[["run", "status", "error"]].to_numpy()[::-1][:_LAST_FAILURES]
    ]


def _best(problem: Problem, designs: pd.DataFrame) -> dict[str, Any]:
    problem, designs = with_baseline(problem, designs)
    space, goals = problem.space, problem.goals
    front = pareto_front(verified_designs(designs[~designs[SUSPECT]], problem), goals)
    if not len(front):
        return {}
    best = front.iloc[goals.costs(front).argmin(axis=0)].to_dict("records")
    return {
        name: {"value": row[name], "run": row["run"], "inputs": {k: row[k] for k in space.names}}
        for name, row in zip(goals.objectives, best, strict=True)
    }


def _listed(values: dict[str, Any]) -> str:
    return ", ".join(
        f"{k} = {v:g}" if isinstance(v, float) else f"{k} = {v}" for k, v in values.items()
    )
