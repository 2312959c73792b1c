"""Runs, and their tables as seen through the present problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from doe import Space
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
DETAILS = {"status": str, "error": str, "stage": str, "batch": int, "seconds": float}
DETAILS |= {"attempts": int, "out_of_range": str, CONDITION: str, FIDELITY: str, COST: float}
DETAILS |= {PREDICTED: object, PLACE: str, TRUSTED: bool}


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
        for name, kind in DETAILS.items()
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
        return flag_gaps(
            problem.derive(table), needed(named, problem), ~is_partial(table, problem.required)
        )
    partial = is_partial(table, named)
    for condition in problem.conditions:
        own = (table[CONDITION] == condition) & ~partial
        flag_gaps(table, problem.run_outputs(condition), own)
    # The budget counts designs, also after conditions have come or gone.
    shares = {level: problem.run_cost(level) for level in [TOP, *problem.fidelities]}
    is_charged = (table[COST] != 0) & table[FIDELITY].isin(shares)
    table[COST] = table[COST].mask(is_charged, table[FIDELITY].map(shares).astype(float))
    table.loc[~table[CONDITION].isin(problem.conditions), COST] = 0.0
    return table


def needed(names: list[str], problem: Problem) -> list[str]:
    """A formula of the baseline or of a statistic gets its value later; no run lacks it."""
    return [name for name in names if name not in [*problem.relative, *problem.random]]


def is_partial(table: pd.DataFrame, outputs: list[str]) -> pd.Series:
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


def flag_gaps(table: pd.DataFrame, names: list[str], rows: Any) -> pd.DataFrame:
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
            if name not in (*DETAILS, USABLE, SUSPECT) or name[0] != "@"
        ]
    ]


def designs_table(designs: Sequence[dict[str, Any]], space: Space) -> pd.DataFrame:
    table = pd.DataFrame(list(designs), columns=space.names)
    return space.canonical(table) if len(table) else space.from_unit(np.empty((0, len(space))))


def output_names(table: pd.DataFrame, space: Space) -> list[str]:
    """Return the outputs in a table of runs, derived ones too."""
    others = {*RESERVED, *DETAILS, USABLE, SUSPECT, *space.names}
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


def verified_designs(table: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """Return the results that may be reported: of the top level, in the space, repeats averaged."""
    results = succeeded(at_level(table))
    return averaged(results[problem.space.contains(results)], problem)


def averaged(results: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """Return a row for each design, with the mean of its repeats.

    Where `problem` names a column of errors, each repeat counts by the inverse of its variance,
    and that column becomes the error of the mean.
    """
    space = problem.space
    if not results.duplicated(space.names).any():
        return space.unseen(results)
    designs = [results[name] for name in space.names]
    outputs = output_names(results, space)
    means = results.copy()
    means[outputs] = results[outputs].groupby(designs, sort=False).transform("mean")
    for name in outputs:
        if (error := problem.noise_column(name)) in outputs:
            means[name], means[error] = _weighted_mean(results[name], results[error], designs)
    if problem.noise_columns:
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
