"""Runs, and their tables as seen through the present problem."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from doe import Space
from hxopt.errors import InputError
from studies.problem.builtin import joined
from studies.problem.problem import RESERVED, Problem, free_name
from studies.problem.profiles import profile_of, scalars

# Columns for our own use. The mark keeps them apart from every name that a user may choose.
CONDITION, FIDELITY, COST = "@condition", "@fidelity", "@cost"
USABLE = "@usable"  # its outputs count, though it may lack some
PREDICTED, PLACE, TRUSTED = "@predicted", "@place", "@trusted"
SUSPECT = "@suspect"  # it counts as a result, but screening doubts it

AWAITED = ("pending", "running")
FAILED = ("failed", "timeout")
TOP = ""  # the fidelity of the study's own model
SAME_WITHIN = 0.05  # readings that should be equal may differ by this share, with a note
_UNMEASURED_COST = 0.1
_ROUNDING, _TINY = 1e-6, np.finfo(float).tiny
_DETAILS = {"status": str, "error": str, "stage": str, "batch": int, "seconds": float}
_DETAILS |= {"attempts": int, "out_of_range": str, CONDITION: str, FIDELITY: str, COST: float}
_DETAILS |= {PREDICTED: object, PLACE: str, TRUSTED: bool}
_PRECEDENCE = ["ok", "excluded", "timeout", "failed", "pending", "running"]


@dataclass(frozen=True)
class Run:
    """One evaluation of a design, at one condition and one fidelity. See docs/store.md."""

    id: int | None = None
    batch: int = 0
    stage: str = ""
    inputs: dict[str, Any] = field(default_factory=dict)
    outputs: dict[str, float] = field(default_factory=dict)
    predicted: dict[str, float] = field(default_factory=dict)  # when the run was chosen
    status: str = "pending"
    error: str = ""
    seconds: float | None = None
    attempts: int = 0
    out_of_range: str = ""
    condition: str = ""
    fidelity: str = TOP
    cost: float | None = 0.0  # in units of the budget; None where run times decide it
    started: float | None = None
    ended: float | None = None
    by_hand: bool = False
    place: str = ""  # of its row, if it came from a table
    trusted: bool = False  # the user took it back, so screening leaves it alone
    exclusion: dict[str, str] = field(default_factory=dict)  # the reason, and the status before
    original: dict[str, Any] = field(default_factory=dict)  # as first stored, if since corrected

    @property
    def name(self) -> str:
        return f"R{self.id:04d}"

    @property
    def outcome(self) -> str:
        """The status, or what it was before the run was excluded."""
        return self.exclusion.get("status", self.status)

    def excluded(self, reason: str) -> "Run":
        before = "pending" if self.outcome == "running" else self.outcome
        exclusion = {"reason": reason, "status": before}
        return replace(self, status="excluded", exclusion=exclusion, trusted=False)

    def concluded(self, ended: "Run") -> "Run":
        """Return `ended`, this run with its result. If it was excluded meanwhile, it stays so."""
        return ended.excluded(self.exclusion["reason"]) if self.exclusion else ended


@dataclass(frozen=True)
class Snapshot:
    """A study at one moment: all that its findings follow from."""

    problem: Problem
    runs: list[Run]
    runs_key: str
    base: dict[str, Any] | None
    stopped: str
    finished: bool
    notes: list[str]
    analysis: dict[str, Any] | None  # as stored, if they still hold

    def table(self) -> pd.DataFrame:
        return priced(runs_table(self.runs, self.problem), self.problem)


def runs_table(runs: Sequence[Run], problem: Problem) -> pd.DataFrame:
    """Return a row per run. One that lacks a required output shows as failed, but is usable."""
    space = problem.space
    features = [name for name in problem.run_outputs() if profile_of(name)]
    rows = [scalars(run.outputs, features) for run in runs]
    outputs = pd.DataFrame(rows, index=range(len(runs)), dtype=float)
    outputs = outputs.rename(columns={name: f"{name}_value" for name in RESERVED})
    named = problem.run_outputs() + ([] if problem.conditions else list(problem.derived))
    others = [name for name in outputs.columns if name not in named + space.names]
    details = {
        name: pd.Series([getattr(run, name.lstrip("@")) for run in runs], dtype=kind)
        for name, kind in _DETAILS.items()
    }
    table = pd.concat(
        [
            pd.DataFrame({"run": pd.Series([run.name for run in runs], dtype=str)}),
            designs_table([run.inputs for run in runs], space),
            outputs.reindex(columns=named + others),
            pd.DataFrame(details | {USABLE: details["status"] == "ok", SUSPECT: False}),
        ],
        axis=1,
    )
    for row, run in enumerate(runs):
        if run.exclusion:
            table.loc[row, "error"] = run.exclusion["reason"] or "Excluded by the user."
            if run.outcome in AWAITED:
                table.loc[row, COST] = 0.0
    if not problem.conditions:
        return _flag_gaps(
            problem.derive(table), _needed(named, problem), ~_is_partial(table, problem.required)
        )
    is_partial = _is_partial(table, named)
    for condition in problem.conditions:
        own = (table[CONDITION] == condition) & ~is_partial
        _flag_gaps(table, problem.run_outputs(condition), own)
    # The budget counts designs, also after conditions have come or gone.
    shares = {level: problem.run_cost(level) for level in [TOP, *problem.fidelities]}
    is_charged = (table[COST] != 0) & table[FIDELITY].isin(shares)
    table[COST] = table[COST].mask(is_charged, table[FIDELITY].map(shares).astype(float))
    table.loc[~table[CONDITION].isin(problem.conditions), COST] = 0.0
    return table


def _needed(names: list[str], problem: Problem) -> list[str]:
    """A formula of the baseline or of a statistic gets its value later; no run lacks it."""
    return [name for name in names if name not in [*problem.relative, *problem.random]]


def _is_partial(table: pd.DataFrame, outputs: list[str]) -> pd.Series:
    """The runs of cheaper levels that give any of the outputs; they need not give all."""
    return (table[FIDELITY] != TOP) & np.isfinite(table[outputs].to_numpy(dtype=float)).any(axis=1)


def priced(table: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """Return a table of runs with the costs that run times decide filled in."""
    if not table[COST].isna().any():
        return table
    shares = {
        level: cost / max(1, len(problem.conditions))
        for level, cost in level_costs(table, problem).items()
    }
    return table.assign(**{COST: table[COST].fillna(table[FIDELITY].map(shares)).fillna(0.0)})


def level_costs(table: pd.DataFrame, problem: Problem) -> dict[str, float]:
    """Return the cost of one design at each fidelity: as declared, or else as measured."""
    timed, costs = _timed(table), {TOP: 1.0}
    for name, level in problem.fidelities.items():
        own, top = at_level(timed, name), at_level(timed)
        costs[name] = _UNMEASURED_COST if level["cost"] is None else level["cost"]
        if level["cost"] is None and len(own) and len(top):
            # Later runs of the model must not raise the price of budget that is already spent.
            top = top[top["batch"] <= max(own["batch"].max(), top["batch"].min())]
            costs[name] = min(own["seconds"].mean() / top["seconds"].mean(), 1.0)
    return costs


def timed_levels(table: pd.DataFrame) -> set[str]:
    """Return the fidelities whose run time is known."""
    return set(_timed(table)[FIDELITY])


def _timed(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["seconds"] > 0) & table[USABLE]]


def by_design(table: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """Return a row per evaluation of a design, with its conditions side by side."""
    if not problem.conditions:
        return table
    space, conditions = problem.space, list(problem.conditions)
    table = table[table[CONDITION].isin(conditions)]
    group = _groups(table, space)
    count = len(set(group))
    own = output_names(table, space)
    values = np.full((count, len(conditions), len(own)), np.nan)
    usable = table[USABLE].to_numpy()
    at = table[CONDITION].map(conditions.index).to_numpy(dtype=int)
    values[group[usable], at[usable]] = table[own].to_numpy(dtype=float)[usable]
    check_names([name for name in own if table[name].notna().any()], problem)
    columns = {
        f"{name}_{condition}": values[:, j, i]
        for i, name in enumerate(own)
        for j, condition in enumerate(conditions)
        if f"{name}_{condition}" not in space.names
    }
    is_by_hand = ((table[PLACE] != "") & (table["stage"] != "data")).any()
    for name in _common_outputs(problem):
        readings = values[:, :, own.index(name)]
        gaps = _gaps(readings)[np.isfinite(readings).sum(axis=1) > 1]
        if len(gaps) and (gaps > SAME_WITHIN).all() and not is_by_hand:
            raise InputError(f"{name} differs between the conditions. {_name_one(name, problem)}")
        middle = (np.fmin.reduce(readings, axis=1) + np.fmax.reduce(readings, axis=1)) / 2
        columns[name] = np.where(_gaps(readings) > SAME_WITHIN, np.nan, middle)
        if (error := problem.noise_columns.get(name)) in own:
            columns[error] = np.fmax.reduce(values[:, :, own.index(error)], axis=1)
    named = [*problem.required, *problem.derived]
    outputs = pd.DataFrame(columns, index=range(count))
    outputs = outputs.reindex(columns=list(dict.fromkeys([*named, *columns])))

    # The run that decides a design's status speaks for it: the worst, and of those the first.
    order = np.lexsort([-table["status"].map(_PRECEDENCE.index).to_numpy(dtype=int), group])
    leading = table.iloc[order[np.unique(group[order], return_index=True)[1]]].reset_index(
        drop=True
    )
    details = leading[list(_DETAILS)].assign(
        **{name: np.bincount(group, table[name].fillna(0), count) for name in ("seconds", COST)},
        **{
            USABLE: (np.bincount(group, usable, count) > 0) & ~leading["status"].isin(AWAITED),
            SUSPECT: np.bincount(group, table[SUSPECT], count) > 0,
        },
    )
    flagged = (table["out_of_range"] != "").to_numpy()
    for number, text in zip(group[flagged], table["out_of_range"][flagged], strict=True):
        details.at[number, "out_of_range"] = joined([details.at[number, "out_of_range"], text])
    wide = pd.concat([leading[["run", *space.names]], outputs, details], axis=1)
    is_whole = ~_is_partial(wide, problem.required)
    return _flag_gaps(problem.derive(wide), _needed(named, problem), is_whole)


def _groups(table: pd.DataFrame, space: Space) -> np.ndarray:
    """Number the evaluations of designs: the runs of one, a run at each condition, share theirs."""
    repeats: Counter[Any] = Counter()
    numbers: dict[Any, int] = {}
    runs = list(zip(space.keys(table), table[FIDELITY], table[CONDITION], strict=True))
    turns = [0] * len(runs)
    # Good runs pair up first, so that a repeat takes the place of one that failed or was excluded.
    for row in np.argsort(~table["status"].isin(["ok", *AWAITED]).to_numpy(), kind="stable"):
        turns[row] = repeats[runs[row]]
        repeats[runs[row]] += 1
    pairs = zip(runs, turns, strict=True)
    return np.array(
        [numbers.setdefault((*run[:2], turn), len(numbers)) for run, turn in pairs], dtype=int
    )


def _common_outputs(problem: Problem) -> list[str]:
    """Those that are named without a condition, as a mass is, and so must not depend on it."""
    errors = problem.noise_columns.values()
    return [name for name in problem.required if not problem.split(name)[1] and name not in errors]


def _gaps(readings: np.ndarray) -> np.ndarray:
    """How far each row's readings lie apart, as a share of the largest."""
    span = np.fmax.reduce(readings, axis=1) - np.fmin.reduce(readings, axis=1)
    return np.asarray(span / np.maximum(np.fmax.reduce(np.abs(readings), axis=1), _TINY))


def _name_one(name: str, problem: Problem) -> str:
    return f"Write {' or '.join(problem.at_conditions([name])[:-1])} in its place."


def disagreements(table: pd.DataFrame, problem: Problem) -> list[str]:
    """Return notes on the runs of a design that differ in an output named without a condition."""
    table = table[table[CONDITION].isin(problem.conditions)]
    if not len(table):
        return []
    usable = table[USABLE].to_numpy()
    table, group, notes = table[usable], _groups(table, problem.space)[usable], []
    for name in _common_outputs(problem):
        ends = table[name].groupby(group).agg(["min", "max"])
        gaps = _gaps(ends.to_numpy(dtype=float))
        for differs, outcome in [
            ((gaps > _ROUNDING) & (gaps <= SAME_WITHIN), "The middle value counts"),
            (gaps > SAME_WITHIN, "Such a design is no result until a run is corrected or repeated"),
        ]:
            designs = [table.loc[group == each, ["run", name]] for each in ends.index[differs][:3]]
            if cases := "; ".join(
                " and ".join(f"{value:.7g} in {run}" for run, value in each.dropna().to_numpy())
                for each in designs
            ):
                notes.append(
                    f"{name} differs between the conditions in {differs.sum()} of the designs: "
                    f"{cases}. {outcome}. Does it depend on the condition? "
                    + _name_one(name, problem)
                )
    return notes


def check_names(given: list[str], problem: Problem) -> None:
    """Refuse a name such as dP_hot that is an output of a run, and also means dP when hot."""
    for name in problem.required:
        own, condition = problem.split(name)
        others = [each for each in given if each != own and name in problem.at_conditions([each])]
        if condition and others:
            meant = problem.at_conditions(others[:1])[:-1]
            raise InputError(
                f"{name} has two meanings: {own} at the condition {condition!r}, and the output "
                f"{others[0]}. Rename the condition or the output. At each condition, that output "
                f"is called {', '.join(meant)}."
            )


def _flag_gaps(table: pd.DataFrame, names: list[str], rows: Any) -> pd.DataFrame:
    for name in names:
        lacking = rows & (table["status"] == "ok") & ~np.isfinite(table[name])
        if lacking.any():
            table.loc[lacking, "status"] = "failed"
            table.loc[lacking, "error"] = [
                "\n".join(
                    filter(
                        None, [f"It gave no number for {name}.", error, place and f"See {place}."]
                    )
                )
                for error, place in table.loc[lacking, ["error", PLACE]].to_numpy()
            ]
    return table


def public(table: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """Return a table of runs as users see it, with condition, fidelity and cost if they apply."""
    # The runs of a level that has left the study must not pass for the model's.
    has_levels = bool(problem.fidelities) or bool((table[FIDELITY] != TOP).any())
    shown = [CONDITION] if problem.conditions else []
    if has_levels:
        shown += [FIDELITY, COST]
    names = {name: free_name(name[1:], table.columns) for name in shown}
    table = table.rename(columns=names)
    return table[
        [
            name
            for name in table.columns
            if name not in (*_DETAILS, USABLE, SUSPECT) or name[0] != "@"
        ]
    ]


def designs_table(designs: Sequence[dict[str, Any]], space: Space) -> pd.DataFrame:
    table = pd.DataFrame(list(designs), columns=space.names)
    return space.canonical(table) if len(table) else space.from_unit(np.empty((0, len(space))))


def output_names(table: pd.DataFrame, space: Space) -> list[str]:
    """Return the outputs in a table of runs, derived ones too."""
    others = {*RESERVED, *_DETAILS, USABLE, SUSPECT, *space.names}
    return [name for name in table.columns if name not in others]


def at_level(table: pd.DataFrame, fidelity: str = TOP) -> pd.DataFrame:
    return table[table[FIDELITY] == fidelity]


def succeeded(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["status"] == "ok"]


def awaited(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["status"].isin(AWAITED)]


def failed(table: pd.DataFrame) -> pd.DataFrame:
    """Return the runs that say that the solver fails there. A gap in a table's row does not."""
    return table[table["status"].isin(FAILED) & ~(table[USABLE] & (table[PLACE] != ""))]


def spent(table: pd.DataFrame) -> float:
    """Return the budget that these runs take, finished or not."""
    return round(float(table[COST].sum()), 9)


def failure_reasons(table: pd.DataFrame) -> pd.Series:
    """Return how many runs failed for each reason, the commonest first."""
    errors = table.loc[table["status"].isin(FAILED), "error"]
    return pd.Series([error.partition("\n")[0] for error in errors], dtype=str).value_counts()


def verified_designs(
    table: pd.DataFrame, space: Space, problem: Problem | None = None
) -> pd.DataFrame:
    """Return the results that may be reported: of the top level, in the space, repeats averaged.

    Where `problem` names a column of errors, each repeat counts by the inverse of its variance,
    and that column becomes the error of the mean.
    """
    results = succeeded(at_level(table))
    results = results[space.contains(results)]
    if not results.duplicated(space.names).any():
        return space.unseen(results)
    designs = [results[name] for name in space.names]
    outputs = output_names(results, space)
    means = results.copy()
    means[outputs] = results[outputs].groupby(designs, sort=False).transform("mean")
    errors = {name: problem.noise_column(name) for name in outputs} if problem else {}
    for name, error in errors.items():
        if error in outputs:
            means[name], means[error] = _weighted_mean(results[name], results[error], designs)
    if problem and problem.noise_columns:
        means = problem.derive(means, but=[*problem.relative, *problem.random])
    return space.unseen(means)


def _weighted_mean(
    values: pd.Series, errors: pd.Series, designs: list[pd.Series]
) -> tuple[pd.Series, pd.Series]:
    """The mean of each design, and its error. A run without an error counts as the least sure."""

    def by(column: pd.Series, how: str) -> pd.Series:
        return column.groupby(designs, sort=False).transform(how)

    given = errors.abs().where(values.notna())
    errors = given.fillna(given.max()).where(values.notna())
    least = by(errors, "min")
    weights = ((least / errors) ** 2).fillna(1).where(values.notna())  # exact runs share it all
    total = by(weights, "sum")
    error = (least / total**0.5).where(by(given, "count") > 0)
    return by(weights * values, "sum") / total, error
