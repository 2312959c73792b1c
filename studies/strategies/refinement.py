"""Runs chosen on response surfaces: for the front, for accuracy, and to check the candidates."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from doe.space_filling import distance_to_nearest, fill_gaps
from optim.pareto import running_volume
from optim.refinement import (
    Proposal,
    errors_against,
    learned_caution,
    runs_for_accuracy,
    runs_for_front,
    within_limits,
)
from studies.modelling.front import Front
from studies.modelling.surfaces import FEWEST_RUNS, Surfaces
from studies.problem.runs import AWAITED, PREDICTED, Run, awaited, succeeded
from studies.strategies.planning import EXHAUSTED, Plan, PlanningInput, as_runs, dimensions
from surrogates import Kriging
from surrogates.foreign import is_ours

_BATCH = 4
_SETTLED_GAIN = 1e-3  # of the hypervolume; a tenth of it for a single objective
_SETTLED_RUNS = 8
_AMPLE_ACCURACY = 0.25  # of the tolerance; then the runs are not what a surface lacks
_SAME_DESIGN = 0.05  # of a variable's range


def batch_size(known: PlanningInput, slots: int) -> int:
    """Return enough designs to keep all jobs busy; more in a long study, which is slow to refit."""
    runs, conditions = len(known.top), max(1, len(known.problem.conditions))
    wanted = max(_BATCH, runs // 40 * _BATCH if runs >= 120 else 0)
    return known.problem.batch or math.ceil(wanted * conditions / slots) * slots // conditions


def refine(known: PlanningInput, n: int) -> Plan:
    """Return up to `n` runs after the first sample, chosen with the awaited ones in mind."""
    problem, left, planner = known.problem, known.left, Planner(known)
    n = int(min(n, left))
    if not (problem.refine or known.by_hand) and len(planner.pending):
        return Plan([])  # the checks follow from all the results before them
    fewest = min(dimensions(problem) + 1, known.budget // 3)
    if problem.fidelities or not problem.refine:  # the first sample is all that was wanted
        fewest = 0
    if len(succeeded(known.top)) < max(FEWEST_RUNS, fewest):
        return Plan(
            as_runs(fill_gaps(problem.space, known.top, n, planner.rng), "design"), EXHAUSTED
        )
    if problem.accuracy:
        return planner.for_accuracy(n, not known.by_hand)
    if known.by_hand:
        return Plan(planner.as_runs(planner.for_front(n).designs, "refine"), EXHAUSTED)
    if not problem.refine:
        return planner.last_checks(left, "The first sample and the checks are done (refine=False).")

    objectives = len(problem.goals.objectives)
    reserve = 1 if objectives == 1 else max(_BATCH, objectives + 1)
    if left < max(n, reserve) + 1:
        checks = planner.checks(n, thorough=True)
        more = planner.for_front(n - len(checks), checks).designs
        return Plan(planner.as_runs(checks, "check") + planner.as_runs(more, "refine"), EXHAUSTED)
    proposal = planner.for_front(int(min(n, left - reserve)))
    if planner.has_settled(proposal):
        return planner.last_checks(
            left, f"The front has settled, with {left:.0f} {known.budget_unit} of the budget left."
        )
    return Plan(planner.as_runs(proposal.designs, "refine"), EXHAUSTED)


class Planner:
    def __init__(self, known: PlanningInput) -> None:
        self.known, self.runs, self.problem = known, known.top, known.problem
        self.space, self.goals = self.problem.space, self.problem.goals
        self.rng, runs = known.rng(), known.top
        self.pending = awaited(runs)[self.space.names]
        # Only runs chosen under the present problem show that it has been met.
        self.recent = runs[
            (runs["batch"] > known.revised_at_batch)
            & runs["stage"].isin(["refine", "check"])
            & ~runs["status"].isin([*AWAITED, "excluded"])
        ]

    @cached_property
    def steering(self) -> Surfaces:
        """Kriging: it is quick to refit, and its standard deviation shrinks near the runs."""
        return self._fit(lambda estimator: isinstance(estimator, Kriging))

    @cached_property
    def reporting(self) -> Surfaces:
        """The surfaces whose candidates are checked: the study's own, if they know their error."""
        return self._fit(is_ours)

    def as_runs(self, designs: pd.DataFrame, stage: str) -> list[Run]:
        if not len(designs):
            return []
        surfaces = self.reporting if stage == "check" else self.steering
        expected = surfaces.expect(designs).mean.drop(columns=self.space.names)
        return [
            replace(run, predicted={k: v for k, v in row.items() if math.isfinite(v)})
            for run, row in zip(
                as_runs(designs[self.space.names], stage), expected.to_dict("records"), strict=True
            )
        ]

    def for_front(
        self, n: int, chosen: pd.DataFrame | None = None, surfaces: Surfaces | None = None
    ) -> Proposal:
        """Return `n` designs to run besides the awaited and the `chosen` ones."""
        if n < 1:
            return Proposal(self.pending.head(0), 0.0)
        surfaces = surfaces or self.steering
        pending = self.pending if chosen is None else pd.concat([self.pending, chosen])
        return runs_for_front(
            surfaces.forecast,
            self.space,
            self.goals,
            verified=surfaces.results(self.runs),
            taken=pd.concat([self.runs[self.space.names], pending]),
            pending=pending,
            n=n,
            rng=self.rng,
            left=self.known.left - len(pending) + len(self.pending),
            caution=self._caution(),
        )

    def for_accuracy(self, n: int, may_stop: bool) -> Plan:
        """Steer by Kriging, but stop only if the surfaces that the user gets are accurate too."""
        tolerances = self.problem.accuracy
        proposal = runs_for_accuracy(
            self.steering.forecast,
            self.space,
            tolerances,
            taken=self.runs,
            pending=self.pending,
            n=n,
            rng=self.rng,
        )
        if may_stop and proposal.acquisition <= 1 and self._last_runs_were_predicted():
            own = self._fit(lambda _: True)
            errors = errors_against(own.expect, self.steering.forecast, self.space, tolerances)
            if not (missed := [name for name in tolerances if errors[name] > tolerances[name]]):
                return Plan([], "Every surface has reached its accuracy.")
            if proposal.acquisition <= _AMPLE_ACCURACY:
                name = missed[0]
                return Plan(
                    [],
                    f"The surface of {name} misses its accuracy of {tolerances[name]:g}: it errs "
                    f"by up to {errors[name]:.2g}. Kriging reaches it on the same runs, so use "
                    "surrogate=Kriging().",
                )
        return Plan(self.as_runs(proposal.designs, "refine"), EXHAUSTED)

    def checks(self, n: float, thorough: bool) -> pd.DataFrame:
        """Return up to `n` candidates and ends of the front that have not been run."""
        outputs = [*self.problem.required, *self.problem.derived]
        designs = Front(self.problem, self.known.runs, self.reporting, outputs).unchecked(thorough)
        designs = self.space.unseen(designs[self.space.names], self.runs)
        gaps = distance_to_nearest(*map(self.space.coordinates, (designs, self.pending)))
        return within_limits(
            self.reporting.forecast,
            self.space,
            self.goals,
            designs[gaps > _SAME_DESIGN].head(int(min(n, len(designs)))),
            verified=self.reporting.results(self.runs),
            taken=self.runs,
            rng=self.rng,
        )

    def last_checks(self, left: float, reason: str) -> Plan:
        """Check the candidates; after that, only what the new results have put in their place."""
        has_checked = len(self.recent) > 0 and self.recent["stage"].iloc[-1] == "check"
        return Plan(self.as_runs(self.checks(left, not has_checked), "check"), reason)

    def has_settled(self, proposal: Proposal) -> bool:
        """Whether the last runs gained next to nothing, and the next promise no more."""
        refined = succeeded(self.recent[self.recent["stage"] == "refine"])
        limit = _SETTLED_GAIN if len(self.goals.objectives) > 1 else _SETTLED_GAIN / 10
        if (
            len(refined) < _SETTLED_RUNS
            or refined["batch"].nunique() < 2
            or proposal.acquisition > limit
        ):
            return False
        since = min(refined["batch"].iloc[-_SETTLED_RUNS], refined["batch"].unique()[-2])
        verified = self.steering.results(self.runs)
        before = int((verified["batch"] < since).sum())
        return before > 0 and running_volume(verified, self.goals)[before - 1] >= 1 - limit

    def _caution(self) -> float:
        latest = succeeded(self.recent).tail(_SETTLED_RUNS)
        if not len(latest):
            return 0.0
        found = latest[self.goals.names]
        predicted = pd.DataFrame(latest[PREDICTED].tolist(), latest.index, found.columns)
        return learned_caution(self.goals, predicted.combine_first(found), found)

    def _last_runs_were_predicted(self) -> bool:
        """Whether the latest runs, chosen as the hardest, came out within the tolerances."""
        latest = succeeded(self.recent)
        if len(latest) < _BATCH:
            return False
        latest = latest[latest["batch"] >= latest["batch"].iloc[-_BATCH]]
        return all(
            abs(predicted.get(name, math.nan) - value) <= limit
            for name, limit in self.problem.accuracy.items()
            for predicted, value in zip(latest[PREDICTED], latest[name], strict=True)
        )

    def _fit(self, suits: Callable[[Any], bool]) -> Surfaces:
        """The study's regressors where they suit, and Kriging in place of the others."""
        given = self.known.estimators or {}
        estimators = {name: each if suits(each) else Kriging() for name, each in given.items()}
        fit = partial(Surfaces.fit, self.problem, self.known.base, self.known.runs)
        try:
            return fit(estimators, self.problem.required)
        except ValueError:  # too few runs so far for the user's regressor
            return fit({"": Kriging()}, self.problem.required)
