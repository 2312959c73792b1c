"""The report's figures by name, for notebooks and papers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hxopt.errors import InputError
from hxopt.names import require_known
from studies.report import evidence
from studies.report.explorer import Explorer
from studies.report.profiles import profile_figures
from studies.report.responses import Responses
from studies.report.scatter import Scatter
from studies.report.style import Figure
from studies.report.summary import Summary

if TYPE_CHECKING:
    from plotly import graph_objects

    from studies.analysis.findings import Findings

MOST_CURVES = 8

# The names that each kind takes, and how many at most.
_KINDS = {
    "front": ("up to three outputs or variables", 3),
    "parallel": ("outputs and variables", None),
    "validation": ("one output", 1),
    "contour": ("an output and two variables", 3),
    "curves": ("an output, then variables", None),
    "sensitivity": ("one output", 1),
    "local_sensitivity": ("one output", 1),
    "history": ("no names", 0),
    "profile": ("a profile and a design's id", 2),
    "runs": ("two variables or outputs", 2),
}


def figure(result: "Findings", kind: str = "front", *names: str) -> "graph_objects.Figure":
    """One of the report's figures; docs/report.md lists the kinds and the names that each takes."""
    from plotly import graph_objects

    require_known([kind], _KINDS, "plot")
    takes, most = _KINDS[kind]
    if not all(isinstance(name, str) for name in names):
        raise InputError(
            f"Give the names one by one, such as plot('front', 'f', 'j'); got {names}."
        )
    if (most is not None and len(names) > most) or len(set(names)) < len(names):
        raise InputError(f"plot({kind!r}) takes {takes}, each once; got {', '.join(names)}.")
    drawn = _draw(Summary(result), kind, names, f"plot({kind!r}), which takes {takes}")
    return graph_objects.Figure(drawn["data"], drawn["layout"] | {"template": "none"})


def _draw(summary: Summary, kind: str, names: Sequence[str], where: str) -> Figure:
    result = summary.result
    if kind in ("front", "parallel", "runs"):
        require_known(names, [*result.outputs, *result.space.names], where)
    if kind == "runs":
        return Scatter(summary).runs(*_filled(names, summary.run_axes(), 2))
    if summary.lead is None and not summary.statuses.get("ok"):
        raise InputError(f"No run of {result.name!r} has given a result yet: see result.runs.")
    if kind == "front":
        return Scatter(summary).front(*front_axes(summary, names))
    if kind == "profile":
        name = names[0] if names else next(iter(result.profiles.of_runs), "")
        design = result.design(names[1]) if names[1:] else result.candidates.head(1)
        return profile_figures(summary, name, design)[0]
    if kind == "parallel":
        return Explorer(summary).parallel(*names)
    if kind == "history":
        if not summary.eligible(result.evaluated).any():
            raise InputError(
                "There is no history to draw: no run has only multiples of the step sizes and is "
                "within the bounds, rules and constraints. See result.runs."
            )
        return evidence.history(summary)

    output, *variables = names or summary.outputs[:1]
    require_known([output], result.outputs, where)
    require_known(variables, result.space.names, where)
    if kind == "validation":
        if output not in summary.fits:
            raise InputError(
                f"{output} has no surface to validate. Run the study with a surrogate."
            )
        return evidence.validation(summary, output)
    responses, ranked = Responses(summary), summary.by_influence([output])
    if kind == "curves":
        return responses.curves(output, *(variables or ranked[:MOST_CURVES] or result.space.names))
    if kind == "contour":
        pair = _filled(variables, ranked, 2)
        if len(pair) < 2:
            raise InputError("A contour needs two variables that vary. Use plot('curves').")
        return responses.contour(output, *pair)
    if result.sensitivity.empty:
        raise InputError("Sensitivities need surfaces. Run the study to its end with a surrogate.")
    if kind == "sensitivity":
        return responses.sensitivity(output)
    return responses.local_sensitivity(output)


def front_axes(summary: Summary, names: Sequence[str] = ()) -> list[str]:
    """The first three objectives; one objective or name goes against the next best thing."""
    objectives = summary.result.goals.objectives
    names = names or objectives[:3]
    if len(names) > 1:
        return list(names)
    others = [*objectives, *summary.by_influence(names), *summary.result.space.names]
    return _filled(names, [*others, *summary.outputs], 2)[::-1]


def _filled(names: Sequence[str], defaults: Sequence[str], count: int) -> list[str]:
    return list(dict.fromkeys([*names, *defaults]))[:count]
