"""Designs and runs as points: the front in two and three dimensions, and where the runs lie."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from studies.analysis.digits import error_text
from studies.problem.runs import AWAITED, FAILED, succeeded
from studies.report import style
from studies.report.labels import leaders
from studies.report.style import Figure, escaped
from studies.report.summary import Summary

_MOST_RUNS = 1000
_LINES_OF_HOVER = 14
_EYE = {"x": 1.2, "y": -1.65, "z": 0.55}

_RUN = {"color": style.GREY, "size": 6, "symbol": "circle"}
_INFEASIBLE = {"color": "#dba5a5", "size": 7, "symbol": "x"}
_FAILED = {"color": style.RED, "size": 9, "symbol": "x"}
_VERIFIED = {"color": style.BLUE, "size": 8, "symbol": "circle"}
_PREDICTED = {"color": style.ORANGE, "size": 7, "symbol": "circle-open", "line": {"width": 1.5}}
_BASELINE = {
    "color": style.INK,
    "size": 12,
    "symbol": "diamond",
    "line": {"color": "white", "width": 1},
}
_CANDIDATE = {"color": style.INK, "size": 15, "symbol": "square-open", "line": {"width": 1.5}}


class _Layer(NamedTuple):
    name: str
    table: pd.DataFrame
    marker: dict[str, Any]
    hover: list[str]


class Scatter:
    """Holds the points and their hover text, which every pair of axes shares."""

    def __init__(self, summary: Summary) -> None:
        self.summary, self.result, self.words = summary, summary.result, summary.words

    def front(self, *names: str) -> Figure:
        return self._flat(*names) if len(names) == 2 else self._solid(names)

    def runs(self, x: str, y: str) -> Figure:
        runs = self.result.evaluated
        kinds = {
            "Gave a result": (["ok"], _VERIFIED | {"size": 6}),
            "Pending": (AWAITED, _RUN),
            "Excluded": (["excluded"], _RUN | {"symbol": "circle-open", "size": 9}),
            "Failed": (FAILED, _FAILED),
        }
        layers = [
            self._layer(name, _thinned(runs[runs["status"].isin(statuses)]), marker)
            for name, (statuses, marker) in kinds.items()
        ]
        return style.figure_of(
            [self._trace(layer, (x, y)) for layer in layers if len(layer.table)],
            xaxis=style.axis(self.summary, x),
            yaxis=style.axis(self.summary, y),
            showlegend=True,
        )

    @cached_property
    def _other_runs(self) -> pd.DataFrame:
        result = self.result
        runs = succeeded(result.evaluated)
        return runs[~runs["run"].isin([*result.designs["run"], *result.baseline["run"]])]

    @cached_property
    def _layers(self) -> list[_Layer]:
        result, front, chosen = self.result, self.result.pareto, self.result.candidates
        shown = _thinned(self._other_runs)
        feasible = result.goals.feasible(shown)
        # With nothing feasible the candidates are on no front, and need points of their own.
        designs, of = (front, "front") if chosen["feasible"].any() else (chosen, "infeasible")
        runs = result.designs[result.designs["verified"]]
        baseline, marker = "Baseline", _BASELINE
        if not result.baseline["verified"].all():
            baseline += " (predicted)"
            marker = marker | {"symbol": "diamond-open", "line": {"width": 1.5}}
        layers = [
            self._layer("Breaks a constraint", shown[~feasible], _INFEASIBLE),
            self._layer("Other runs" if len(front) else "Runs", shown[feasible], _RUN),
            self._layer(f"Predicted {of}", designs[~designs["verified"]], _PREDICTED),
            self._layer(f"Verified {of}", runs, _VERIFIED),
            self._layer(baseline, result.baseline.assign(design="Baseline"), marker),
            self._layer("Candidates", chosen, _CANDIDATE),
        ]
        return [layer for layer in layers if len(layer.table)]

    def _layer(self, name: str, table: pd.DataFrame, marker: dict[str, Any]) -> _Layer:
        if len(table) > 300:
            marker = marker | {"size": marker["size"] - 3}
        return _Layer(name, table, marker, self._hover(table))

    def _hover(self, table: pd.DataFrame) -> list[str]:
        outputs, variables = self.result.outputs, self.result.space.names
        blocks = [_headings(table, self.summary)]
        for names in (outputs, variables):
            cells = [self._hover_cells(table, name) for name in names]
            per_line = -(-len(names) // _LINES_OF_HOVER)
            lines = [
                list(map(", ".join, zip(*cells[start : start + per_line], strict=True)))
                for start in range(0, len(names), per_line)
            ]
            blocks += lines if names is outputs else [[" "] * len(table), *lines]
        return ["<br>".join(row) for row in zip(*blocks, strict=True)]

    def _hover_cells(self, table: pd.DataFrame, name: str) -> list[str]:
        words = self.words
        label, unit = escaped(words.title(name)), escaped(words.unit(name))
        has_std = name in self.result.outputs and "verified" in table
        stds = table[self.result.std_column(name)].tolist() if has_std else [0] * len(table)
        values = [
            words.value(name, value, std) + (f" ± {error_text(std)}" if std else "")
            for value, std in zip(table[name].tolist(), stds, strict=True)
        ]
        if words.is_named(name):
            values = [escaped(value) for value in values]
        cells = [f"{label} = {value} {unit}".rstrip() for value in values]
        if name in self.result.space.variables and self.result.space.variables[name].when:
            pairs = zip(cells, self.result.space.active(table)[name], strict=True)
            return [cell if is_active else f"{label}: not used" for cell, is_active in pairs]
        return cells

    def _trace(self, layer: _Layer, names: tuple[str, ...]) -> dict[str, Any]:
        trace = style.points(layer.name, layer.marker, **style.hover(layer.hover))
        for letter, name in zip("xyz", names, strict=False):
            trace[letter] = style.positions(self.summary, name, layer.table[name])
        # What a click on the point chooses.
        ids = layer.table["design"] if "design" in layer.table else layer.table["run"]
        if "design" in layer.table or (len(self.result.pareto) < 2 and layer.marker is not _FAILED):
            trace["customdata"] = ids.to_numpy(dtype=object)
        return trace

    def _title(self, name: str) -> str:
        aim = self.summary.aim(name)
        return self.words.label(name) + (f" ({aim})" if aim else "")

    def _flat(self, x: str, y: str) -> Figure:
        traces = [self._trace(layer, (x, y)) for layer in self._layers]
        layout: dict[str, Any] = {"shapes": [], "annotations": []}
        for letter, name in (("x", x), ("y", y)):
            settings = style.axis(self.summary, name, self._title(name))
            limits = self._limits(name) if "type" not in settings else {}
            if name in self.result.outputs and (window := self._window(name, limits)):
                settings["range"] = window
            layout[f"{letter}axis"] = settings
            for text, value in limits.items():
                _draw_limit(layout, letter, text, value)
        chosen = self.result.candidates
        if chosen[[x, y]].notna().all(axis=1).any():  # a statistic may not be known yet
            # Of markers that overlap, plotly points at the smallest, so each gets an unseen dot.
            dots = {"name": "", "marker": {"size": 1, "opacity": 0}, "showlegend": False}
            traces.insert(-1, traces[-1] | dots)
            traces[-1]["cliponaxis"] = False
            layout["annotations"] += self._labels((x, y), layout, np.eye(2))
            for letter, name in (("x", x), ("y", y)):
                if name in self.result.outputs and not chosen["verified"].all():
                    bars = {"color": style.ORANGE, "thickness": 1, "width": 3}
                    traces[-1][f"error_{letter}"] = bars | {
                        "array": chosen[self.result.std_column(name)].to_numpy()
                    }
        shown, count = len(_thinned(self._other_runs)), len(self._other_runs)
        caption = (
            f"{shown:,} of the {count:,} runs off the front are drawn" if shown < count else ""
        )
        return style.figure_of(traces, caption, showlegend=True, height=460, **layout)

    def _solid(self, names: tuple[str, ...]) -> Figure:
        traces = [self._trace(layer, names) for layer in self._layers]
        for trace in traces:
            trace["type"] = "scatter3d"
            shrink = 0.25 if trace["marker"]["symbol"] == "x" else 0.5
            marker = trace["marker"]
            edge = {"color": marker["color"], "width": 1}
            trace["marker"] = marker | {"size": marker["size"] * shrink, "line": edge}
        scene: dict[str, Any] = {
            "aspectmode": "cube",
            "camera": {"eye": _EYE, "center": {"z": -0.17}},
        }
        for letter, name in zip("xyz", names, strict=True):
            settings = style.axis(self.summary, name)
            del settings["automargin"]
            # A scene paints its titles, and knows tags but no entities.
            title = self.words.label(name).replace("<", "‹").replace(">", "›")
            settings |= {"title": {"text": title}, "tickfont": {"size": 10}, "nticks": 6}
            if name in self.result.outputs and (window := self._window(name, {})):
                settings["range"] = window
            scene[f"{letter}axis"] = settings | {"gridcolor": "#d5dae0"}
        if self.result.candidates[list(names)].notna().all(axis=1).any():
            across = np.array([-_EYE["y"], _EYE["x"], 0]) / 3
            scene["annotations"] = self._labels(names, scene, np.array([across, [0, 0, 0.7]]))
        margin = {"l": 0, "r": 0, "t": 0, "b": 0}
        return style.figure_of(traces, showlegend=True, height=460, scene=scene, margin=margin)

    def _limits(self, name: str) -> dict[str, float]:
        """The constraints that compare this column alone with a number."""
        limits = self.words.limits.items()
        return {self.words.plain(text): each.value for text, each in limits if each.name == name}

    def _window(self, name: str, limits: dict[str, float]) -> list[float] | None:
        """The range of an axis, if runs or limits far from the front would squash it."""
        result = self.result
        if len(result.pareto) < 2:
            return None
        core = np.concatenate([result.designs[name], result.baseline[name]], dtype=float)
        low, high = np.nanmin(core), np.nanmax(core)
        every = np.concatenate(
            [*(layer.table[name] for layer in self._layers), list(limits.values())], dtype=float
        )
        span = high - low
        if not 0 < 3 * span < np.nanmax(every) - np.nanmin(every):
            return None
        low, high = max(np.nanmin(every), low - span / 2), min(np.nanmax(every), high + span / 2)
        return [float(low - span / 10), float(high + span / 10)]

    def _labels(
        self, names: tuple[str, ...], axes: dict[str, Any], view: np.ndarray
    ) -> list[dict[str, Any]]:
        """The candidates' ids, the first in bold. `view` projects the axes onto the screen."""
        texts = [escaped(design) for design in self.result.candidates["design"]]
        texts[0] = f"<b>{texts[0]}</b>"
        columns, shares = [], []
        for letter, name in zip("xyz", names, strict=False):
            axis = axes[f"{letter}axis"]
            values = np.concatenate(
                [style.positions(self.summary, name, layer.table[name]) for layer in self._layers]
            )
            # Annotations are placed by a category's number, and by the logarithm on a log axis.
            if axis.get("type") == "category":
                values = pd.Index([*dict.fromkeys([*axis["categoryarray"], *values])]).get_indexer(
                    values
                )
            elif axis.get("type") == "log":
                values = np.log10(values)
            low, high = np.nanmin(values), np.nanmax(values)
            pad = (high - low) / 12 or 1
            low, high = axis.get("range", (low - pad, high + pad))
            columns.append(values[-len(texts) :].tolist())
            shares.append((values - low) / (high - low))
        points = (np.transpose(shares) - 0.5) @ view.T + 0.5
        labels = leaders(texts, points[-len(texts) :], points)
        return [
            label | dict(zip("xyz", place, strict=False))
            for label, *place in zip(labels, *columns, strict=True)
        ]


def _thinned(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.iloc[:: max(1, -(-len(runs) // _MOST_RUNS))]


def _headings(table: pd.DataFrame, summary: Summary) -> list[str]:
    """What each row is, and what to beware of."""
    headings, warnings = [], summary.warnings
    columns = ["design", "run", "role", "verified", "status"]
    for row in table.filter([*columns, *warnings]).to_dict("records"):
        if "design" not in row:
            about = ["" if row["status"] == "ok" else row["status"]]
        else:
            about = [summary.words.role(row.get("role", ""))]
            about += [f"verified, {row['run']}" if row["verified"] else "predicted"]
        text = f"<b>{escaped(row.get('design', row['run']))}</b> "
        text += escaped(", ".join(filter(None, about)))
        for column, warning in warnings.items():
            if row.get(column):
                text += f"<br><i>{warning} {escaped(summary.flag(row, column))}</i>"
        headings.append(text)
    return headings


def _draw_limit(layout: dict[str, Any], letter: str, text: str, value: float) -> None:
    across = "y" if letter == "x" else "x"
    layout["shapes"].append(
        {"type": "line", "line": {"color": style.RED, "width": 1, "dash": "dash"}}
        | {f"{letter}0": value, f"{letter}1": value}
        | {f"{across}ref": "paper", f"{across}0": 0, f"{across}1": 1}
    )
    layout["annotations"].append(
        {"text": escaped(text), "showarrow": False, "font": {"color": style.RED, "size": 11}}
        | {letter: value, across: 1, f"{across}ref": "paper", "yanchor": "bottom"}
    )
