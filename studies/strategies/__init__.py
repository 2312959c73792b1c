"""From a problem and a table of runs to the next runs, or a reason to stop.

A plan follows from the runs and the seed alone, so a study that resumes goes the same way.
"""

from dataclasses import replace

from studies.modelling.baseline import with_baseline
from studies.modelling.idle import idle_variables
from studies.strategies import first_sample, refinement
from studies.strategies.direct import DirectSearch, Enumeration
from studies.strategies.fidelity import CheapLevels
from studies.strategies.planning import Plan, PlanningInput, budget_of
from studies.strategies.reliability import ReliabilityRefinement, with_statistics
from studies.strategies.strategy import first_suited

__all__ = ["Plan", "PlanningInput", "budget_of", "propose"]

STRATEGIES = (Enumeration, CheapLevels, DirectSearch, ReliabilityRefinement, *refinement.STRATEGIES)


def propose(known: PlanningInput, n: int | None, slots: int) -> Plan:
    """Return up to `n` designs to run next; without `n`, a batch that suits `slots` workers."""
    problem, runs = with_baseline(known.problem, known.runs)
    known = replace(known, problem=problem, runs=runs)
    if problem.surrogates is None:
        held = {**problem.nominal, **idle_variables(problem, runs), **known.fixed}
        known = with_statistics(replace(known, fixed=held))
    drawn = first_sample.draw(first_suited(STRATEGIES, known, slots), n)
    # The default budget depends on the size of the sample, and the strategy on the budget.
    strategy = first_suited(STRATEGIES, known.with_sample(drawn), slots)
    first, rest = first_sample.take(strategy, n)
    plan = Plan(first) if first else strategy.plan(n)
    return plan._replace(first_sample=None if rest == known.first_sample else rest)
