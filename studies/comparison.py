"""The fronts of several studies in one figure."""

from collections.abc import Mapping
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hxopt.errors import InputError
from hxopt.names import require_known
from studies.problem.units import convert
from studies.report import style
from studies.report.figures import front_axes
from studies.report.summary import Summary
from studies.result import Result, load

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# Okabe and Ito's colours, each with a shape of its own for a page in grey.
_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
_SYMBOLS = ["circle", "square", "triangle-up", "diamond", "triangle-down", "pentagon"]


def compare(
    studies: Mapping[str, str | Path | Result], *names: str, units: Mapping[str, str] | None = None
) -> "Figure":
    """Draw the fronts of several studies in one figure.

    A filled mark is a run, an open one a prediction, and a star a study's baseline.

    Parameters
    ----------
    studies : dict
        Each study's folder or result, by the name that the legend gives it.
    *names : str
        The two outputs or variables to draw, x first. By default, the first study's objectives.
    units : dict of str, optional
        The unit of an axis, by name. By default, the first study's. All are converted to it.

    Returns
    -------
    plotly.graph_objects.Figure
        With the extra ``figures``, its ``write_image`` saves it as PDF or SVG.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> from hxopt import Real, Space, Study
    >>> def run(folder, Q, unit):
    ...     runs, space = pd.DataFrame({"d": [1, 2], "Q": Q}), Space({"d": Real(1, 2)})
    ...     goals = {"minimize": ["d"], "maximize": ["Q"], "units": {"Q": unit}}
    ...     return Study("pin", space, data=runs, surrogate=None, **goals).run(folder)
    >>> with tempfile.TemporaryDirectory() as a, tempfile.TemporaryDirectory() as b:
    ...     both = {"inline": run(a, [300, 500], "W"), "staggered": run(b, [0.4, 0.6], "kW")}
    >>> compare(both, "d", "Q").data[1].y
    (400.0, 600.0)
    """
    from plotly.graph_objects import Figure

    if not isinstance(studies, Mapping) or not studies:
        raise InputError("compare takes studies by name, such as {'inline': 'runs/inline'}.")
    if len(names) not in (0, 2) or not all(isinstance(name, str) for name in names):
        raise InputError(f"Give two names or none, as in compare(studies, 'dP', 'Q'); got {names}.")
    summaries = {
        str(label): Summary((each if isinstance(each, Result) else load(each))._findings)
        for label, each in studies.items()
    }
    first = next(iter(summaries.values()))
    axes = list(names) or front_axes(first)[:2]
    require_known(units or {}, axes, "units")
    shown = {name: first.words.unit(name) for name in axes} | dict(units or {})
    looks = zip(summaries.items(), cycle(_COLOURS), cycle(_SYMBOLS), strict=False)
    traces = [trace for (k, v), *look in looks for trace in _traces(k, v, shown, *look)]
    layout: dict[str, Any] = {}
    for axis, (name, unit) in zip(("xaxis", "yaxis"), shown.items(), strict=False):
        title = first.words.title(name)
        layout[axis] = style.titled(f"{title} [{unit}]" if unit else title)
    drawn = style.figure_of(traces, showlegend=True, template="none", **layout)
    return Figure(drawn["data"], drawn["layout"])


def _traces(
    label: str, summary: Summary, units: Mapping[str, str], colour: str, symbol: str
) -> list[dict[str, Any]]:
    result, words = summary.result, summary.words
    numbers = [name for name in result.space.names if not words.is_named(name)]
    require_known(units, [*result.outputs, *numbers], f"the axes: {label} has no such quantity")
    if not len(result.pareto):
        raise InputError(f"{label} has no front, as no design meets its constraints. Leave it out.")

    def points(table: pd.DataFrame, name: str, shape: str, size: int) -> dict[str, Any]:
        table = table.sort_values(list(units))
        x, y = (
            np.asarray(convert(table[k], words.unit(k), unit, f"{k} of {label}")).tolist()
            for k, unit in units.items()
        )
        marker = {"color": colour, "symbol": shape, "size": size}
        texts = [style.escaped(f"{name} {each}") for each in table.get("design", [""] * len(x))]
        return style.points(style.escaped(name), marker, x=x, y=y, hovertext=texts)

    predicted = result.pareto[~result.pareto["verified"]]
    baseline, star = f"{label}, baseline", "star"
    if not result.baseline["verified"].all():
        baseline, star = f"{baseline}, predicted", "star-open"
    layers = [
        (result.verified_pareto, label, symbol, 8),
        (predicted, f"{label}, predicted", f"{symbol}-open", 7),
        (result.baseline, baseline, star, 13),
    ]
    return [points(*layer) for layer in layers if len(layer[0])]
