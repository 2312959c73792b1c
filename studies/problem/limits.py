"""The largest study that is accepted. Far beyond real use, so that a slip is refused at once."""

from hxopt.errors import InputError
from studies.problem.problem import Problem

MOST_VARIABLES = 200
MOST_OBJECTIVES = 20
MOST_NAMES = 500  # of one Choice; a surface has an input for each
MOST_CONDITIONS = 200
MOST_FIDELITIES = 10
MOST_FITTED_RUNS = 100_000  # in a budget or a table
MOST_DIRECT_RUNS = 1_000_000


def check_limits(problem: Problem, fidelities: int) -> None:
    """Refuse a study that would take days to plan. One that is stored still opens."""
    names = max(
        (each.count for each in problem.space.variables.values() if each.is_text), default=0
    )
    most_runs = MOST_DIRECT_RUNS if problem.surrogates is None else MOST_FITTED_RUNS
    objectives = len(problem.goals.objectives)
    for count, limit, what, cure in [
        (len(problem.space), MOST_VARIABLES, "variables", "Fix those that matter least"),
        (objectives, MOST_OBJECTIVES, "objectives", "Make constraints of most of them"),
        (names, MOST_NAMES, "names in one Choice", "Describe them by a few numbers instead"),
        (len(problem.conditions), MOST_CONDITIONS, "conditions", "Keep a few typical ones"),
        (fidelities, MOST_FIDELITIES, "fidelities", "Keep the one or two that save most"),
        (
            problem.budget or 0,
            most_runs,
            "designs in its budget",
            "Lower it; it can be raised later",
        ),
        (problem.batch or 0, MOST_FITTED_RUNS, "designs in a batch", "Lower it"),
    ]:
        if count > limit:
            raise InputError(f"The study has {count:,} {what}; the limit is {limit:,}. {cure}.")
