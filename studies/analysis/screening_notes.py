"""The notes on runs that are left out or look wrong. Each says how to declare otherwise."""

from collections import defaultdict
from pathlib import Path

from studies.modelling.screened_runs import KINDS, ScreenedRuns, describe
from studies.modelling.screening import Suspect
from studies.problem.runs import FAILED, PLACE, SUSPECT, failure_reasons

MARKED = "The column "  # how a run's error starts if a status column gave it
_MOST_NAMED = 8


def screening_notes(seen: ScreenedRuns, folder: Path) -> list[str]:
    """Name each run that the screening, the table or the user left out or doubts."""
    runs = seen.runs
    where = f'"{folder}"' if " " in str(folder) else str(folder)
    names = {
        run: f"{run} ({place})" if place else run
        for run, place in zip(runs["run"], runs[PLACE], strict=True)
    }
    doubted = set(runs.loc[runs[SUSPECT], "run"])
    groups: dict[tuple[str, str], list[Suspect]] = defaultdict(list)
    for each in sorted(seen.suspects, key=lambda each: not each.certain):
        groups[_fate(each, each.run in doubted)].append(each)
    notes = []
    for (fate, cure), own in groups.items():
        details = [f"{names[each.run]}: {each.output} is {describe(each)}" for each in own]
        notes.append(
            f"{_share(len(own), len(runs))} {fate}. {some(details, '; ')}. "
            + cure.format(run=f"{where} {own[0].run}", value=f"{own[0].value:.8g}")
        )
    marked = runs[runs["status"].isin(FAILED) & runs["error"].str.startswith(MARKED)]
    if len(marked):
        notes.append(
            f"The table marks {len(marked)} of {len(runs)} runs as failed: "
            f"{some([names[run] for run in marked['run']], ', ')}. "
            f"Most often: {failure_reasons(marked).index[0]} "
            f"To take one back: hxopt include {where} {marked['run'].iloc[0]}"
        )
    screened = [each.run for each in seen.suspects if each.certain]
    excluded = runs[(runs["status"] == "excluded") & ~runs["run"].isin(screened)]
    reasons = excluded["error"].map(lambda text: text.partition("\n")[0].rstrip("."))
    for reason, left_out in excluded["run"].groupby(reasons, sort=False):
        notes.append(
            f"{_share(len(left_out), len(runs))} excluded: "
            f"{some([names[run] for run in left_out], ', ')}. Reason: {reason}. "
            f"To take one back: hxopt include {where} {left_out.iloc[0]}"
        )
    return notes


def some(texts: list[str], separator: str) -> str:
    """Join the first few texts, and count the rest."""
    if len(texts) > _MOST_NAMED:
        texts = [*texts[:_MOST_NAMED], f"and {len(texts) - _MOST_NAMED} more"]
    return separator.join(texts)


def _fate(suspect: Suspect, is_doubted: bool) -> tuple[str, str]:
    """Return what became of a run, and how the user can decide otherwise."""
    take_back = "To take one back: hxopt include {run}"
    if suspect.certain and suspect.kind == "outlier":
        return (
            "excluded as an outlier",
            f'To keep all such runs, give screening="warn". {take_back}',
        )
    if suspect.certain:
        return f"treated as failed, for holding {KINDS[suspect.kind]}", (
            f'With screening="warn", only failure_values count as failed. {take_back}'
        )
    if is_doubted:
        return "in doubt as an outlier: kept, but neither fitted nor recommended", (
            "A repeat, or a run beside it, settles the doubt. "
            "If one is wrong: hxopt exclude {run}. If it is right: hxopt include {run}"
        )
    exclude = "If one is wrong: hxopt exclude {run}"
    if suspect.kind == "confirmed":
        return "far off, but taken as real, since repeats or runs nearby agree", exclude
    if suspect.kind == "outlier":
        return "used, but far from what the other runs predict", exclude
    return "used, but may hold a failure code", (
        "If that value marks a failed run, give failure_values=[{value}] or --failure-value={value}"
    )


def _share(count: int, total: int) -> str:
    return f"{count} of {total} runs {'is' if count == 1 else 'are'}"
