"""What every strategy has, and what it may override."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TypeVar

import pandas as pd

from optim.coverage import in_unsampled_ranges
from studies.modelling.suspects import runs_to_settle
from studies.problem.runs import Run
from studies.strategies.planning import Plan, PlanningInput, as_runs

BATCH = 4
# Of a variable's range. A Latin hypercube of five runs leaves no such gap, nor do three levels.
_WIDEST_GAP = 0.6


class Strategy(ABC):
    """A way to choose runs. One is made for each plan, so none holds any state.

    A subclass says which studies it `suits`, its `sample_size` and its `next_runs`, and is listed
    in `STRATEGIES`.
    """

    def __init__(self, known: PlanningInput, slots: int) -> None:
        self.known, self.slots = known, slots
        self.problem, self.space, self.goals = known.problem, known.space, known.problem.goals
        self.rng = known.rng()

    @staticmethod
    @abstractmethod
    def suits(known: PlanningInput) -> bool:
        """Return whether it is the one for this study, given that none before it is."""

    @abstractmethod
    def sample_size(self, budget: int, at_once: float) -> int:
        """Return the size of the default first sample, if `at_once` runs can be made together."""

    @abstractmethod
    def next_runs(self, n: int | None) -> Plan:
        """Return up to `n` runs after the first sample; without `n`, a batch."""

    def from_sample(self, waiting: pd.DataFrame, n: float, left: float) -> list[Run]:
        """Return up to `n` runs of the first sample's `waiting` designs, for `left` of budget."""
        return as_runs(waiting.head(int(max(0, min(n, left, len(waiting))))), "design")

    def plan(self, n: int | None) -> Plan:
        """Return `next_runs`, unless the budget is spent, or a suspect or a gap needs a run."""
        known, size = self.known, n or self.batch_size
        if known.left < 1:
            return Plan([], f"The budget of {known.budget:,} {known.budget_unit} is spent.")
        doubts = runs_to_settle(self.problem, known.runs)
        if known.fixed:
            doubts = doubts[self.space.allows(doubts)]
        if len(doubts):
            return Plan(as_runs(doubts.head(int(min(size, known.left))), "check"))
        # The last runs are kept to make use of what the others have shown.
        runs = self.in_gaps(_WIDEST_GAP, min(size, known.left - BATCH))
        return Plan(runs) if runs else self.next_runs(n)

    def in_gaps(self, widest: float, n: float) -> list[Run]:
        """Return up to `n` runs in the ranges that no run has sampled, as after an edit."""
        designs = in_unsampled_ranges(self.space, self.known.runs, widest, n, self.known.rng())
        return as_runs(designs, "design")

    @property
    def batch_size(self) -> int:
        """Enough designs to keep all jobs busy; more in a long study, which is slow to refit."""
        runs = len(self.known.top)
        wanted = runs // 40 * BATCH if runs >= 120 else BATCH
        return self.problem.batch or self.for_all_jobs(wanted)

    def for_all_jobs(self, designs: int) -> int:
        """Round a number of designs up, so that their runs keep all jobs busy."""
        each = max(1, len(self.problem.conditions))
        return math.ceil(designs * each / self.slots) * self.slots // each


Kind = TypeVar("Kind", bound=Strategy)


def first_suited(kinds: Iterable[type[Kind]], known: PlanningInput, slots: int) -> Kind:
    return next(kind for kind in kinds if kind.suits(known))(known, slots)
