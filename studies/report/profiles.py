"""Profiles in the report: that of the chosen design, with its band, beside the baseline's."""

from typing import Any

import numpy as np
import pandas as pd

from studies.analysis.profiles import Curve
from studies.report import style
from studies.report.summary import Summary

_MOST_POINTS = 200
_BAND = 1.96


def profile_figures(summary: Summary, name: str, designs: pd.DataFrame) -> list[style.Figure]:
    """Return a figure for each design. The page stores what they share only once."""
    result, words = summary.result, summary.words
    both = pd.concat([designs, result.baseline], ignore_index=True)[result.space.names]
    curves = result.profiles.at(name, both)
    baseline = [*curves[len(designs) :], None][0]
    behind = _traces("Baseline", baseline, {"color": style.INK, "dash": "dash"}, "rgba(0,0,0,.08)")
    axes = {"xaxis": style.titled("Abscissa"), "yaxis": style.titled(words.label(name))}
    return [
        style.figure_of(
            behind + _traces(design, curve, {"color": style.BLUE}, "rgba(31,102,176,.18)"),
            "" if curve else style.escaped(f"{design} has not been run, and there is no surface."),
            showlegend=True,
            **axes,
        )
        for design, curve in zip(designs["design"], curves, strict=False)
    ]


def _traces(label: str, curve: Curve | None, line: dict[str, Any], fill: str) -> list[Any]:
    if curve is None:
        return []
    rows = np.linspace(0, len(curve.x) - 1, min(len(curve.x), _MOST_POINTS)).round().astype(int)
    rows = np.union1d(rows, [curve.y.argmin(), curve.y.argmax()])
    x, y, half = curve.x[rows], curve.y[rows], _BAND * curve.std[rows]
    name = f"{label}, run {curve.run}" if curve.run else f"{label}, predicted, with its 95 % band"
    traces = [style.line(x, y, line, name=style.escaped(name), showlegend=True, hoverinfo="x+y")]
    if not curve.run:
        low = style.line(x, y - half, {"width": 0})
        traces[:0] = [low, style.line(x, y + half, {"width": 0}, fill="tonexty", fillcolor=fill)]
    return traces
