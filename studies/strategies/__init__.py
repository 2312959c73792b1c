"""From a problem and a table of runs to the next runs, or a reason to stop.

A plan follows from the runs and the seed alone, so a study that resumes goes the same way.
"""

import math

from doe.space import LARGEST_DESIGN
from studies.strategies import direct, fidelity, first_sample, refinement
from studies.strategies.planning import EXHAUSTED, Plan, PlanningInput, as_runs, budget_of

__all__ = ["Plan", "PlanningInput", "budget_of", "propose"]


def propose(known: PlanningInput, n: int | None, slots: int) -> Plan:
    """Return up to `n` designs to run next; without `n`, a batch that suits `slots` workers."""
    if known.problem.fidelities:
        return fidelity.propose(known, n, slots, _after_first_sample)
    at_once = n or (math.inf if known.by_hand else refinement.batch_size(known, slots))
    first = first_sample.take(known, math.inf if n is None else n, at_once)
    if first.runs:
        return first
    if first.first_sample is not None:
        known = known.with_sample(first.first_sample)
    return _after_first_sample(known, n, slots)._replace(first_sample=first.first_sample)


def _after_first_sample(known: PlanningInput, n: int | None, slots: int) -> Plan:
    space, left = known.problem.space, known.left
    if left < 1:
        return Plan([], f"The budget of {known.budget} {known.budget_unit} is spent.")
    if space.size <= min(LARGEST_DESIGN, 4 * (known.budget + len(known.runs))):
        unrun = space.unseen(space.grid(), known.top)
        if not len(unrun):
            return Plan([], EXHAUSTED)
        fits = space.size <= left + len(known.top) and len(unrun) <= left
        if fits and known.problem.refine and not known.by_hand:
            return Plan(as_runs(unrun, "design"))
    if known.estimators is None:
        return direct.breed(
            known, n or (refinement.batch_size(known, slots) if known.by_hand else None)
        )
    return refinement.refine(known, n or refinement.batch_size(known, slots))
