"""Runs chosen on response surfaces: for the front, for accuracy, and to check the candidates."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from doe import Space
from doe.space_filling import distance_to_nearest, fill_gaps
from hxopt.errors import InputError
from optim.pareto import running_volume
from optim.refinement import (
    Proposal,
    errors_against,
    learned_caution,
    runs_for_accuracy,
    runs_for_front,
)
from optim.trust_region import trust_radius
from studies.modelling.fast_model import fast_model
from studies.modelling.front import Front
from studies.modelling.idle import idle_variables
from studies.modelling.recommendation import unchecked
from studies.modelling.surfaces import FEWEST_RUNS, Surfaces
from studies.problem.fixed import held_space
from studies.problem.problem import Problem
from studies.problem.runs import AWAITED, PREDICTED, SUSPECT, Run, awaited, succeeded
from studies.strategies.planning import EXHAUSTED, Plan, PlanningInput, as_runs, dimensions
from studies.strategies.strategy import BATCH, Strategy
from surrogates import Kriging
from surrogates.foreign import is_ours
from surrogates.kriging import AnovaKriging

_SETTLED_GAIN = 1e-3  # of the hypervolume; a tenth of it for a single objective
_SETTLED_RUNS = 8
_SETTLED_GAP = 0.25  # of a variable's range: the widest without a run, where a study stops early
_AMPLE_ACCURACY = 0.25  # of the tolerance; then the runs are not what a surface lacks
_SAME_DESIGN = 0.05  # of a variable's range


class Refinement(Strategy):
    """Runs that add most to the front, and at the end runs that check the candidates."""

    def __init__(self, known: PlanningInput, slots: int) -> None:
        super().__init__(known, slots)
        self.runs = runs = known.top
        self.pending = awaited(runs)[self.space.names]
        # Only runs chosen under the present problem show that it has been met.
        self.recent = runs[
            (runs["batch"] > known.revised_at_batch)
            & runs["stage"].isin(["refine", "check"])
            & ~runs["status"].isin([*AWAITED, "excluded"])
        ]

    @staticmethod
    def suits(known: PlanningInput) -> bool:
        return True

    def sample_size(self, budget: int, at_once: float) -> int:
        # Just enough for a first fit. Refinement explores for as long as the surfaces are unsure.
        enough = max(dimensions(self.problem) + 2, 5, budget // 6, at_once)
        return int(min(enough, _ample_sample(self.problem, budget)))

    def next_runs(self, n: int | None) -> Plan:
        known = self.known
        n = int(min(n or self.batch_size, known.left))
        fewest = min(dimensions(self.problem) + 1, known.budget // 3)
        if self.problem.fidelities or not self.problem.refine:  # the sample is all that was wanted
            fewest = 0
        if len(succeeded(self.runs)) < max(FEWEST_RUNS, fewest):
            return Plan(as_runs(fill_gaps(self.space, self.runs, n, self.rng), "design"), EXHAUSTED)
        return self.on_surfaces(n)

    def on_surfaces(self, n: int) -> Plan:
        """Return up to `n` runs, once there are enough results to fit."""
        left, objectives = self.known.left, len(self.goals.objectives)
        if self.known.by_hand:
            return Plan(self.as_runs(self.for_front(n).designs, "refine"), EXHAUSTED)
        reserve = 1 if objectives == 1 else max(BATCH, objectives + 1)
        if left < max(n, reserve) + 1:
            checks = self.checks(n, thorough=True)
            more = self.for_front(n - len(checks), checks).designs
            return Plan(self.as_runs(checks, "check") + self.as_runs(more, "refine"), EXHAUSTED)
        n = int(min(n, left - reserve))
        proposal = self.for_front(n)
        if not self.has_stalled or proposal.acquisition > self._least_gain:
            return Plan(self.as_runs(proposal.designs, "refine"), EXHAUSTED)
        if runs := self.in_gaps(_SETTLED_GAP, n):
            return Plan(runs)
        return self.last_checks(
            f"The front has settled, with {left:.0f} {self.known.budget_unit} of the budget left."
        )

    @cached_property
    def steering(self) -> Surfaces:
        """Kriging: it is quick to refit, and its standard deviation shrinks near the runs."""
        return self._fit(_with_anova)

    @cached_property
    def reporting(self) -> Surfaces:
        """The surfaces whose candidates are checked: the study's own, if they know their error."""
        return self._fit(lambda each: each if is_ours(each) else Kriging())

    @cached_property
    def verified(self) -> pd.DataFrame:
        """The results to improve on. A suspect, if false, would hide the true ones."""
        return self.steering.results(self.runs[~self.runs[SUSPECT]])

    @cached_property
    def active_space(self) -> Space:
        """The space with each variable that makes no difference at the baseline's value."""
        return held_space(self.space, idle_variables(self.problem, self.known.runs))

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

    def for_front(self, n: int, chosen: pd.DataFrame | None = None) -> Proposal:
        """Return `n` designs to run besides the awaited and the `chosen` ones.

        Most lie near the best runs. As in TREGO, a few are sought all over the space, in case a
        better region exists; once the front has stalled, all are.
        """
        pending = self.pending if chosen is None else pd.concat([self.pending, chosen])
        turns = len(self.runs) + len(pending) - len(self.pending) + np.arange(n)
        anywhere = n if self.has_stalled else int((turns % (len(self.space) + 2) == 0).sum())
        is_chosen = self.verified["run"].isin(self.recent["run"]).to_numpy()
        local = trust_radius(self.goals, self.verified, is_chosen)
        designs, promise = self.pending.head(0), 0.0
        for count, radius in ((n - anywhere, local), (anywhere, math.inf)):
            if count > 0:
                more, gain = runs_for_front(
                    self.steering.forecast,
                    self.active_space,
                    self.goals,
                    verified=self.verified,
                    taken=pd.concat([self.runs[self.space.names], pending, designs]),
                    pending=pd.concat([pending, designs]),
                    n=count,
                    rng=self.rng,
                    radius=radius,
                    caution=self._caution(),
                )
                designs, promise = pd.concat([designs, more], ignore_index=True), promise + gain
        return Proposal(designs, promise)

    def checks(self, n: float, thorough: bool) -> pd.DataFrame:
        """Return up to `n` candidates and ends of the front that have not been run."""
        outputs = [*self.problem.required, *self.problem.derived]
        front = Front(
            self.problem, self.known.runs, self.reporting, outputs, fast_model(self.problem)
        )
        designs = unchecked(front, thorough)
        gaps = distance_to_nearest(*map(self.space.coordinates, (designs, self.pending)))
        return designs[gaps > _SAME_DESIGN].head(int(min(n, len(designs))))

    def last_checks(self, reason: str) -> Plan:
        """Check the candidates; after that, only what the new results have put in their place."""
        has_checked = len(self.recent) > 0 and self.recent["stage"].iloc[-1] == "check"
        designs = self.checks(self.known.left, not has_checked)
        return Plan(self.as_runs(designs, "check"), reason)

    @cached_property
    def has_stalled(self) -> bool:
        """Whether the last runs gained next to nothing."""
        refined = succeeded(self.recent[self.recent["stage"] == "refine"])
        if len(refined) < _SETTLED_RUNS or refined["batch"].nunique() < 2:
            return False
        since = min(refined["batch"].iloc[-_SETTLED_RUNS], refined["batch"].unique()[-2])
        before = int((self.verified["batch"] < since).sum())
        shares = running_volume(self.verified, self.goals)
        return before > 0 and shares[before - 1] >= 1 - self._least_gain

    @property
    def _least_gain(self) -> float:
        return _SETTLED_GAIN if len(self.goals.objectives) > 1 else _SETTLED_GAIN / 10

    def _caution(self) -> float:
        latest = succeeded(self.recent).tail(_SETTLED_RUNS)
        if not len(latest):
            return 0.0
        found = latest[self.goals.names]
        predicted = pd.DataFrame(latest[PREDICTED].tolist(), latest.index, found.columns)
        return learned_caution(self.goals, predicted.combine_first(found), found)

    def _fit(self, in_place_of: Callable[[Any], Any]) -> Surfaces:
        """Fit the regressors that stand in for the study's own."""
        given = self.known.estimators or {}
        estimators = {name: in_place_of(each) for name, each in given.items()}
        fit = partial(Surfaces.fit, self.problem, self.known.base, self.known.runs)
        try:
            return fit(estimators, self.problem.required)
        except InputError:  # too few runs so far for the user's regressor
            return fit({"": Kriging()}, self.problem.required)


class SingleSample(Refinement):
    """One large sample, and then only checks of the candidates."""

    @staticmethod
    def suits(known: PlanningInput) -> bool:
        return not known.problem.refine

    def sample_size(self, budget: int, at_once: float) -> int:
        return max(budget - len(self.goals.objectives) - 3, 2 * budget // 3, min(budget, 3))

    def next_runs(self, n: int | None) -> Plan:
        if len(self.pending) and not self.known.by_hand:
            return Plan([])  # the checks follow from all the results before them
        return super().next_runs(n)

    def on_surfaces(self, n: int) -> Plan:
        if self.known.by_hand:
            return super().on_surfaces(n)
        return self.last_checks("The first sample and the checks are done (refine=False).")


class AccuracyRefinement(Refinement):
    """Runs where the surfaces are least sure, until they reach the study's `accuracy`."""

    @staticmethod
    def suits(known: PlanningInput) -> bool:
        return bool(known.problem.accuracy)

    def sample_size(self, budget: int, at_once: float) -> int:
        return _ample_sample(self.problem, budget)

    @cached_property
    def steering(self) -> Surfaces:
        return self._fit(lambda each: each if isinstance(each, Kriging) else Kriging())

    def on_surfaces(self, n: int) -> Plan:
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
        if (
            not self.known.by_hand
            and proposal.acquisition <= 1
            and self._last_runs_were_predicted()
        ):
            if runs := self.in_gaps(_SETTLED_GAP, n):
                return Plan(runs)
            own = self._fit(lambda each: each)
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

    def _last_runs_were_predicted(self) -> bool:
        """Whether the latest runs, chosen as the hardest, came out within the tolerances."""
        latest = succeeded(self.recent)
        if len(latest) < BATCH:
            return False
        latest = latest[latest["batch"] >= latest["batch"].iloc[-BATCH]]
        return all(
            abs(predicted.get(name, math.nan) - value) <= limit
            for name, limit in self.problem.accuracy.items()
            for predicted, value in zip(latest[PREDICTED], latest[name], strict=True)
        )


STRATEGIES = (AccuracyRefinement, SingleSample, Refinement)


def _with_anova(estimator: Any) -> Kriging:
    """A sum of curves in single variables takes far fewer runs to learn, where it fits them."""
    return (
        AnovaKriging(**estimator.get_params()) if isinstance(estimator, Kriging) else AnovaKriging()
    )


def _ample_sample(problem: Problem, budget: int) -> int:
    wanted = max(2 * dimensions(problem) + 2, budget // 3)
    return min(wanted, max(2 * budget // 3, min(budget, 3)))
