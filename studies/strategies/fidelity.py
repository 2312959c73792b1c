"""Runs at several fidelities: a first sample that tests the cheap levels, then gain per cost."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from doe.space_filling import farthest_points, fill_gaps
from optim.assessment import cost_std, margin_std
from optim.functions import LEAST_CHANCE, Forecast
from optim.goals import spread
from optim.refinement import BAND, runs_for_accuracy
from studies.modelling.failures import FailureMap
from studies.modelling.surfaces import FEWEST_RUNS, Surfaces
from studies.problem.fidelity import MAX_COST_RATIO, TRIAL_SHARE
from studies.problem.runs import (
    AWAITED,
    FIDELITY,
    TOP,
    USABLE,
    Run,
    at_level,
    awaited,
    designs_table,
    level_costs,
    spent,
    succeeded,
    timed_levels,
)
from studies.strategies import refinement
from studies.strategies.planning import Plan, PlanningInput, as_runs, dimensions
from studies.strategies.reliability import ReliabilityRefinement
from studies.strategies.strategy import Strategy, first_suited
from surrogates.multi_fidelity import PROOF_RUNS

_CHEAP_SHARE = 0.6  # of the budget, at most, for all cheap levels together
_SAMPLE_PER_VARIABLE, _RUNS_PER_VARIABLE = 10, 25
_FEWEST_RUNS, _MOST_RUNS = 60, 200  # the cap on a level's runs, as Kriging slows down with them
_CHEAP_RUNS_PER_TOP_RUN = 2  # in a first sample, so many stand in for one run of the model
_LARGEST_BATCH = 12
_LEAST_COST = 0.01  # also a free run takes time to fit
_VERIFYING = 0.005  # what a top-level run gains even where all is known, as a share of the range
_ROUNDING = 1e-9


class CheapLevels(Strategy):
    """Shares the runs out among the levels, and leaves those of the model to its own strategy."""

    def __init__(self, known: PlanningInput, slots: int) -> None:
        super().__init__(known, slots)
        self.runs, self.costs = known.runs, level_costs(known.runs, known.problem)
        self.top = first_suited((ReliabilityRefinement, *refinement.STRATEGIES), known, slots)
        # By hand, a study without a budget may go on for any length.
        self.budget = known.budget if known.left < math.inf else max(known.budget, spent(self.runs))
        count, objectives = dimensions(self.problem), len(self.goals.objectives)
        # The designs that all levels run: enough to confirm a level, if the budget allows.
        fewest = PROOF_RUNS if known.budget >= 2 * PROOF_RUNS else FEWEST_RUNS
        self.nested = min(max(fewest, min(known.budget // 4, count + 2)), known.budget)
        self.for_checks = min(1 if objectives == 1 else objectives + 2, max(1, known.budget // 4))
        self.most_runs = int(np.clip(_RUNS_PER_VARIABLE * count, _FEWEST_RUNS, _MOST_RUNS))
        names = [
            name
            for name, level in self.problem.fidelities.items()
            if level["model"] or (known.by_hand and level["cost"])
        ]
        self.runnable = sorted(
            (name for name in names if self.costs[name] < MAX_COST_RATIO),
            key=self.costs.__getitem__,
        )

    @staticmethod
    def suits(known: PlanningInput) -> bool:
        return bool(known.problem.fidelities)

    def sample_size(self, budget: int, at_once: float) -> int:
        return max([self._top_size(), *map(self.trial_size, self.runnable)])

    def from_sample(self, waiting: pd.DataFrame, n: float, left: float) -> list[Run]:
        """Every level takes the designs in one order, so the cheaper repeat the dearer ones."""
        space, top = self.space, self.known.top
        runs: list[Run] = []
        sampled = len(space.unseen(waiting, top)) + top["stage"].isin(["baseline", "design"]).sum()
        for level in [TOP, *reversed(self.runnable)]:
            count = int(min(self._lacking(level, sampled, left), n - len(runs)))
            if count < 1:
                continue
            own = at_level(self.runs, level)[space.names]
            designs = own.head(0) if level == TOP else space.unseen(self.paired, own).head(count)
            rest = space.unseen(waiting, own)
            points = space.coordinates(pd.concat([own, self.paired]))
            rows = farthest_points(space.coordinates(rest), points, count - len(designs))
            designs = pd.concat([designs, rest.iloc[rows]])
            if len(designs) < count:
                more = fill_gaps(space, pd.concat([own, designs]), count - len(designs), self.rng)
                designs = pd.concat([designs, more])
            runs += as_runs(designs, "design", level)
            left -= len(designs) * self.costs[level]
        return runs

    def plan(self, n: int | None) -> Plan:
        return self.next_runs(n)  # a fraction of the budget still buys a cheap run

    def next_runs(self, n: int | None) -> Plan:
        is_waiting = not self.known.by_hand and len(awaited(self.runs)) > 0
        if self.problem.refine or self.known.by_hand:
            if cheap := self.refine(n):
                return Plan(cheap)
            # Results that are due will show where the few top-level runs are best spent.
            if is_waiting and self._is_too_early():
                return Plan([])
        elif is_waiting:
            return Plan([])
        if not (n or self.problem.batch) and self.surfaces and any(map(self._gives, self.runnable)):
            n = self.for_all_jobs(max(2, len(self.known.top) // 8))
        return self.top.plan(n)

    # What is known of the levels

    @cached_property
    def surfaces(self) -> Surfaces | None:
        return self.top.steering if len(succeeded(self.known.top)) >= FEWEST_RUNS else None

    @cached_property
    def paired(self) -> pd.DataFrame:
        """Designs of the top level, which the cheap levels repeat so that they can be compared."""
        space, top, baseline = self.space, self.known.top, self.problem.baseline
        designs = top.loc[top["status"].isin(["ok", *AWAITED]), space.names]
        designs = pd.concat([designs_table([baseline] if baseline else [], space), designs])
        designs = space.unseen(designs[space.contains(designs)])
        points = space.coordinates(designs)
        count = len(designs) if self.problem.design else self.nested + 1
        return designs.iloc[farthest_points(points, points[:0], count)]

    @cached_property
    def cheapest(self) -> str:
        """The level that samples the whole space: the cheapest that has not been dropped."""
        for level in self.runnable[:-1]:
            if not (self.surfaces and self.surfaces.is_dropped(level)):
                return level
        return self.runnable[-1]

    def _gives(self, level: str, proven: bool = False) -> list[str]:
        """The outputs that a level is of use for, or may yet be; or those where that is proven."""
        own = at_level(self.runs, level)
        if self.surfaces is None or own["status"].isin(AWAITED).all():
            results = own[own[USABLE]]
            if proven or not len(results):
                return [] if proven else self.problem.required
            return [name for name in self.problem.required if results[name].notna().any()]
        return [
            name
            for name, verdict in self.surfaces.agreement(level).items()
            if (verdict.used and verdict.proven if proven else not verdict.drop)
        ]

    def trial_size(self, level: str) -> int:
        """Return how many runs a level gets in the first sample before it has proved itself."""
        cost, cheapest = self.costs[level], self.costs[self.cheapest]
        affordable = int(TRIAL_SHARE * self.budget / max(cost, _ROUNDING) + _ROUNDING)
        size = min(affordable, _SAMPLE_PER_VARIABLE * dimensions(self.problem), self.most_runs // 2)
        if cost >= cheapest and level != self.cheapest:  # correcting the cheapest takes fewer runs
            below = self.trial_size(self.cheapest)
            size = min(size, max(self.nested + 1, int(below * cheapest / max(2 * cost, _ROUNDING))))
        return size if size >= FEWEST_RUNS else 0

    def room(self, level: str, is_proven: bool, left: float) -> int:
        """Return how many more runs a level may have, with `left` of the budget."""
        own, cost = at_level(self.runs, level), max(self.costs[level], _ROUNDING)
        money = min(
            left - self.for_checks,
            _CHEAP_SHARE * self.budget - (spent(self.runs) - spent(self.known.top)),
            math.inf if is_proven else TRIAL_SHARE * self.budget - spent(own),
        )
        count = min(money / cost + _ROUNDING, self.most_runs - (own["stage"] != "data").sum())
        if self._is_unpriced(level):  # it may be as slow as the model
            has_ended = (~own["status"].isin(AWAITED) & (own["stage"] != "data")).any()
            pilot = max(1, min(int(TRIAL_SHARE * self.budget), self.nested))
            count = min(count, max(pilot, self.slots if has_ended else 0) - len(awaited(own)))
        return max(0, int(count))

    def _is_unpriced(self, level: str) -> bool:
        is_measured = self.problem.fidelities[level]["cost"] is None and not self.known.by_hand
        return is_measured and not {TOP, level} <= timed_levels(self.runs)

    def _is_too_early(self) -> bool:
        """Whether a top-level run would now be chosen without results that it depends on."""
        pending, top = awaited(self.runs), self.known.top
        if (pending["stage"] == "design").any():
            return len(top) >= self.budget // 3
        is_last = self.known.left < self.for_checks + 1
        return is_last and bool((pending[FIDELITY] != TOP).any())

    # Each level's share of the first sample

    def _lacking(self, level: str, sampled: int, left: float) -> float:
        """How many runs a level lacks, as far as it may have them. The sample has `sampled`."""
        problem, own = self.problem, at_level(self.runs, level)
        if level == TOP:
            done = ((own["stage"] == "design") | own["status"].isin(["ok", *AWAITED])).sum()
            has_baseline = self.known.left > left  # planned just now
            return min(self._top_size(sampled) - done - has_baseline, left + _ROUNDING)
        done, size = int((own["stage"] == "design").sum()), self.trial_size(level)
        if level == self.cheapest and problem.design:
            size = sampled
        elif level == self.cheapest and not problem.refine and size:
            size = int(min(self.most_runs, self.budget / 3 / max(self.costs[level], _ROUNDING)))
        else:
            others = int(own.loc[own["stage"] != "design", USABLE].sum())
            size = max(size - others, min(size, self.nested))
        if size <= done or (len(own) and not self._gives(level)):
            return 0
        return min(size - done, self.room(level, bool(self._gives(level, proven=True)), left))

    def _top_size(self, sampled: int = 0) -> int:
        """The usual size of a first sample, less what the cheap levels stand in for."""
        problem, known = self.problem, self.known
        budget = int(known.budget - (spent(self.runs) - spent(known.top)))
        usual = self.top.sample_size(budget, math.inf if known.by_hand else self.batch_size)
        if problem.design:
            usual = min(sampled, budget - self.for_checks)
        if len(known.top) >= usual:
            return usual
        # Without refinement the cheap levels come first, and the model gets what is left.
        if not (problem.refine or (problem.design and self.runnable)):
            is_due = len(known.top) > 0 and not len(awaited(self.runs))
            if is_due and not any(self._lacking(k, sampled, known.left) for k in self.runnable):
                return usual
        support = dict.fromkeys(problem.sources_of(problem.goal_outputs) & {*problem.required}, 0)
        for level in problem.fidelities:
            own = at_level(self.runs, level)
            count = (own[USABLE] | own["status"].isin(AWAITED)).sum()
            if level in self.runnable:
                count = max(count, self.trial_size(level))
            for name in support.keys() & self._gives(level):
                support[name] = max(support[name], count)
        saved = min(support.values(), default=0) // _CHEAP_RUNS_PER_TOP_RUN
        if problem.design and saved and self.runnable:
            saved = usual
        return min(usual, max(self.nested, usual - saved))

    # Refinement

    def refine(self, n: int | None) -> list[Run]:
        """Return cheap runs where they gain more for their cost than runs of the top level."""
        if (surfaces := self.surfaces) is None:
            return []
        offers = {}
        for level in self.runnable:
            proven = self._gives(level, proven=True)
            if proven and (room := self.room(level, True, self.known.left)):
                offers[level] = proven, room
        if not offers:
            return []
        cost = max(self.costs[next(iter(offers))], 1 / _LARGEST_BATCH)
        wanted = n or self.problem.batch or self.for_all_jobs(max(4, round(1 / cost)))
        # The level is judged on a few designs, also when one is wanted.
        designs = self._designs(surfaces, max(wanted, 4))
        if not len(designs):
            return []
        loss = self._loss(surfaces, designs)
        top = loss(surfaces.forecast(designs).std) + _VERIFYING**2
        ratios = {
            level: loss(_revealed(surfaces, level, outputs, designs))
            * self._chance_of_result(level, designs)
            / (max(self.costs[level], _LEAST_COST) * top)
            for level, (outputs, _) in offers.items()
        }
        table = pd.DataFrame(ratios)
        # The budget's last fraction buys no top-level run.
        is_spare = self.known.left < self.for_checks + 1
        worthy = table.max(axis=1) > (0 if is_spare else 1)
        if worthy.mean() < 0.5:
            return []
        level = str(table[worthy].sum().idxmax())
        chosen = designs[(table[level] > (0 if is_spare else 1)).to_numpy()]
        return as_runs(chosen.head(min(wanted, offers[level][1])), "refine", level)

    def _designs(self, surfaces: Surfaces, n: int) -> pd.DataFrame:
        """Choose as for the top level, with the cheap runs counted at their corrected values."""
        problem, space = self.problem, self.space
        if problem.accuracy:
            proposal = runs_for_accuracy(
                surfaces.forecast,
                space,
                problem.accuracy,
                taken=self.runs,
                pending=awaited(self.runs)[space.names],
                n=n,
                rng=self.known.rng(),
            )
            return proposal.designs.head(n if proposal.acquisition > 1 else 0)
        top, cheap = self.known.top, self.runs[self.runs[FIDELITY] != TOP]
        cheap = space.unseen(cheap, top).assign(**{FIDELITY: TOP})
        if len(cheap):
            expected = surfaces.expect(cheap).mean.drop(columns=space.names)
            cheap = cheap.assign(**{name: expected[name].to_numpy() for name in expected})
            is_known = np.isfinite(expected.to_numpy(dtype=float)).all(axis=1)
            cheap["status"] = cheap["status"].mask(
                cheap[USABLE], np.where(is_known, "ok", "failed")
            )
        runs = pd.concat([top, cheap] if len(cheap) else [top], ignore_index=True)
        believer = refinement.Refinement(replace(self.known, runs=runs), self.slots)
        believer.steering = surfaces
        return believer.for_front(n).designs[space.names].reset_index(drop=True)

    def _loss(self, surfaces: Surfaces, designs: pd.DataFrame) -> Callable[[Any], np.ndarray]:
        """Return a function that adds up, for each design, the variances that bear on the goals."""
        problem, goals = self.problem, self.problem.goals
        if problem.accuracy:
            limits = problem.accuracy.items()
            return lambda std: np.sum([(std[k] / limit) ** 2 for k, limit in limits], axis=0)
        forecast, everywhere = surfaces.forecast(designs), surfaces.expect(self.runs).mean
        scales = np.r_[spread(goals.costs(everywhere)), spread(goals.margins(everywhere))]
        undecided = np.abs(goals.margins(forecast.mean)) < BAND * margin_std(goals, forecast)
        matters = np.c_[np.ones((len(designs), len(goals.objectives))), undecided]

        def loss(std: Any) -> np.ndarray:
            part = Forecast(forecast.mean, std, forecast.success)
            stds = np.c_[cost_std(goals, part), margin_std(goals, part)]
            return np.asarray(np.nansum(matters * (stds / scales) ** 2, axis=1))

        return loss

    def _chance_of_result(self, level: str, designs: pd.DataFrame) -> np.ndarray:
        own = at_level(self.runs, level)
        # A level that gives only some outputs has not failed.
        own = own.assign(status=own["status"].mask(own[USABLE], "ok"))
        failures = FailureMap.fit(self.space, own)
        chance = failures.chance_of_result(designs) if failures else np.ones(len(designs))
        seen = set(self.space.keys(own))
        is_new = np.array([key not in seen for key in self.space.keys(designs)])
        return np.where(is_new & (chance >= LEAST_CHANCE), chance, 0)


def _revealed(
    surfaces: Surfaces, level: str, outputs: list[str], designs: pd.DataFrame
) -> dict[str, np.ndarray]:
    """The part of each output's standard deviation that a run of a cheap level would remove."""
    problem, column = surfaces.problem, list(surfaces.problem.fidelities).index(level)
    parts = {name: np.zeros(len(designs)) for name in surfaces.fitted}
    parts |= {name: surfaces.fitted[name].std_parts(designs)[:, column] for name in outputs}
    return problem.derive_stds(surfaces.expect(designs).mean, parts, but=surfaces.fitted)
