"""Figures by which to judge a study: predicted against observed, and progress by run."""

import numpy as np

from studies.analysis.digits import r2_text
from studies.problem.runs import AWAITED
from studies.report import style
from studies.report.style import Figure, escaped
from studies.report.summary import Summary

_MOST_WITH_BARS = 150
_MOST_MARKED = 300
_STAGES = {
    "data": ("From the table", style.MUTED),
    "baseline": ("Baseline", style.INK),
    "design": ("First sample", style.GREY),
    "refine": ("Refinement", style.BLUE),
    "check": ("Check", style.GREEN),
}


def validation(summary: Summary, output: str) -> Figure:
    words, fit = summary.words, summary.fits[output]
    table = summary.result.validation[summary.result.validation["output"] == output]
    observed, predicted, std = (
        table[name].to_numpy(dtype=float) for name in ("observed", "predicted", "std")
    )
    texts = [
        f"<b>{escaped(run)}</b><br>observed {escaped(words.amount(output, seen))}"
        f"<br>predicted {escaped(words.amount(output, value, fit['rmse']))}"
        for run, seen, value in zip(table["run"], observed, predicted, strict=True)
    ]
    colour = style.RED if fit["poor"] else style.BLUE
    is_sparse = len(table) <= _MOST_WITH_BARS
    marker = {"color": colour, "size": 6 if is_sparse else 3}
    runs = style.points("Held-out runs", marker, x=observed, y=predicted, **style.hover(texts))
    if is_sparse and np.isfinite(std).any():
        runs["error_y"] = {"array": 1.96 * std, "color": style.GREY, "thickness": 1, "width": 0}
    both = np.concatenate([observed, predicted])
    ends = [float(np.nanmin(both)), float(np.nanmax(both))]
    caption = f"<b>{escaped(words.title(output))}</b>: R² {r2_text(fit['r2'])}"
    if fit["poor"]:
        caption = f'<span style="color:{style.RED}">{caption}, poor</span>'
    figure = style.figure_of(
        [style.line(ends, ends, {"color": style.MUTED, "width": 1, "dash": "dash"}), runs],
        caption,
        xaxis=style.titled(f"Observed {words.bracket(output)}".rstrip()),
        yaxis=style.titled(f"Predicted {words.bracket(output)}".rstrip()),
        showlegend=False,
        height=350,
    )
    if margin := 0.08 * (ends[1] - ends[0]):
        for name in ("xaxis", "yaxis"):
            figure["layout"][name]["range"] = [ends[0] - margin, ends[1] + margin]
    return figure


def history(summary: Summary) -> Figure:
    """The hypervolume after each run or, with one objective, its best value."""
    result, goals = summary.result, summary.result.goals
    ended = result.evaluated[~result.evaluated["status"].isin(AWAITED)]
    if len(goals.objectives) > 1:
        title = "Hypervolume [% of the final]"
        y = 100 * result.history["hypervolume"].to_numpy()
    else:
        title = f"Best {summary.words.inline(goals.objectives[0])} so far"
        costs = np.where(summary.eligible(ended), goals.costs(ended)[:, 0], np.nan)
        y = goals.signs[0] * np.fmin.accumulate(costs)
    x = np.arange(1.0, len(ended) + 1)
    traces = [style.line(x, y, {"color": style.BLUE, "width": 1.5, "shape": "hv"})]
    if len(ended) > _MOST_MARKED:
        traces[0]["hoverinfo"] = "x+y"
    else:
        for stage in ended["stage"].unique():
            name, colour = _STAGES.get(stage, (escaped(stage.capitalize()), style.ORANGE))
            rows = (ended["stage"] == stage).to_numpy()
            traces.append(
                style.points(name, {"color": colour, "size": 7}, x=x[rows], y=y[rows])
                | {"text": ended["run"][rows].tolist(), "hoverinfo": "text+y"}
            )
    counted = "designs, each at every condition" if result.description["conditions"] else "runs"
    xaxis = style.titled(f"Finished {counted}", rangemode="tozero")
    return style.figure_of(traces, xaxis=xaxis, yaxis=style.titled(title), height=360)
