"""The recommended design's limits, in sentences."""

from doe.expressions import Condition
from studies.analysis.digits import significant
from studies.analysis.limits import Limit, limits
from studies.problem.units import has_true_zero
from studies.report.summary import Summary
from studies.report.wording import listed


def limit_sentences(summary: Summary) -> list[tuple[str, str]]:
    """Give each limit, and what loosening it would gain."""
    return [(_place(summary, each), _gain(summary, each)) for each in limits(summary.result)]


def _place(summary: Summary, limit: Limit) -> str:
    words, design = summary.words, summary.lead or {}
    if limit.kind.endswith("bound"):
        amount = words.amount(limit.name, design[limit.name])
        return f"{words.title(limit.name)} is at its {limit.kind}, {amount}."
    where = "on" if limit.is_reached else "near"
    return f"It is {where} the {limit.kind} {words.plain(limit.name)}."


def _gain(summary: Summary, limit: Limit) -> str:
    words, design = summary.words, summary.lead or {}
    if not limit.by:
        return "That bound cannot move without reaching zero or changing sign."
    if limit.changes is None:
        return ""
    if limit.to is None:
        action = f"Loosening it by {limit.by:g}"
    else:
        name = limit.name if limit.kind.endswith("bound") else Condition(limit.name).names[0]
        action = f"Moving it to {limit.to:g} {words.unit(name)}".rstrip()
    several = len(summary.result.goals.objectives) > 1
    if not limit.changes:
        proviso = ", without a loss in another objective" if several else ""
        return f"{action} is predicted to gain nothing nearby{proviso}."
    gains = []
    for name, change in limit.changes.items():
        amount = f"{significant(abs(change), 2)} {words.unit(name)}".rstrip()
        if design[name] and has_true_zero(words.unit(name)):
            share = abs(100 * change / design[name])
            amount = f"{significant(share, 2 if share >= 3 else 1)}\xa0%"
        gains.append(f"{'raise' if change > 0 else 'lower'} {words.phrase(name)} by about {amount}")
    others = len(limit.changes) < len(summary.result.goals.objectives)
    proviso = ", with no objective worse" if others else ""
    return f"{action} is predicted to {listed(gains)}{proviso}."
