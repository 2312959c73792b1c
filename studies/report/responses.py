"""How the outputs answer to the variables: contours, curves and sensitivities."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from doe import Integer, Real
from doe.space import combinations
from studies.problem.runs import succeeded
from studies.report import style
from studies.report.style import Figure, escaped
from studies.report.summary import Summary

_GRID = 25
_MOST_RUNS = 300
_CURVES_ABREAST = 4

Pair = tuple[str, str]


class Responses:
    """Holds the predictions, which the figures of every output share."""

    def __init__(self, summary: Summary) -> None:
        self.summary, self.result, self.words = summary, summary.result, summary.words
        self._slices: dict[Pair, pd.DataFrame] = {}
        self._origin = "the baseline" if self.result.description["baseline"] else "the centre"

    def predict_slices(self, pairs: list[Pair]) -> None:
        """Predict over each pair of variables, in one batch."""
        space, pairs = self.result.space, [pair for pair in pairs if pair not in self._slices]
        if not pairs:
            return
        grids = [combinations({y: self._steps(y), x: self._steps(x)}) for x, y in pairs]
        held = {name: self._held[name] for name in space.names}
        designs = pd.concat(
            [pd.DataFrame(held | dict(grid.items())) for grid in grids], ignore_index=True
        )
        allowed = space.canonical(designs[space.allows(designs)])
        predicted = self.result.forecaster()(allowed).mean if len(allowed) else allowed
        designs = designs.join(
            predicted.reindex(columns=self.result.outputs).set_axis(allowed.index)
        )
        ends = np.cumsum([len(grid) for grid in grids])
        for pair, grid, end in zip(pairs, grids, ends, strict=True):
            self._slices[pair] = designs.iloc[end - len(grid) : end]

    def contour(self, output: str, x: str, y: str) -> Figure:
        self.predict_slices([(x, y)])
        table, words = self._slices[x, y], self.words
        across, up = self._steps(x), self._steps(y)
        label = escaped(f"Predicted {words.inline(output)}")
        field: dict[str, Any] = {
            "type": "heatmap",
            "x": style.positions(self.summary, x, across),
            "y": style.positions(self.summary, y, up),
            "z": table[output].to_numpy(dtype=float).reshape(len(up), len(across)),
            "colorscale": "Viridis",
            "colorbar": {"title": {"text": label, "side": "right"}, "thickness": 14}
            | {"outlinewidth": 0, "exponentformat": "power", "minexponent": 5},
            "hoverongaps": False,
            "hovertemplate": f"{label}: %{{z:.{words.digits(output)}~g}}"
            f"<br>{escaped(words.label(x))}: %{{x}}<br>{escaped(words.label(y))}: %{{y}}"
            "<extra></extra>",
        }
        axes = {"xaxis": style.axis(self.summary, x), "yaxis": style.axis(self.summary, y)}
        if not (self._is_discrete(x) or self._is_discrete(y)) and min(len(across), len(up)) > 2:
            field |= {"type": "contour", "ncontours": 16, "line": {"color": "#fff", "width": 0.4}}
            for settings, steps in zip(axes.values(), (across, up), strict=True):
                ends = steps[[0, -1]].astype(float)
                settings["range"] = (np.log10(ends) if "type" in settings else ends).tolist()
        marks = self._marks(table, x, y)
        name = f"the first candidate, {self._held['design']}" if self.summary.lead else "the centre"
        caption = f"Other variables as in {escaped(name)}" if len(self.result.space) > 2 else ""
        for settings in axes.values():
            settings["showgrid"] = False
        return style.figure_of([field, *marks], caption, showlegend=True, height=500, **axes)

    def curves(self, output: str, *variables: str) -> Figure:
        columns = min(len(variables), _CURVES_ABREAST)
        rows = -(-len(variables) // columns)
        traces, layout = [], {}
        for index, name in enumerate(variables):
            n = index + 1 if index else ""
            on = {"xaxis": f"x{n}", "yaxis": f"y{n}"}
            traces += [trace | on for trace in self._curve(output, name)]
            layout[f"xaxis{n}"] = style.axis(self.summary, name)
            title = "" if index % columns else self.words.label(output)
            layout[f"yaxis{n}"] = style.titled(title, showticklabels=bool(title))
            if index:
                layout[f"yaxis{n}"]["matches"] = "y"
        caption = f"Predicted, one variable at a time, about {self._origin}"
        if self._sweeps[self.result.std_column(output)].any():
            caption += ", with the 95 % band of the prediction"
        grid = {"rows": rows, "columns": columns, "pattern": "independent"}
        grid |= {"xgap": 0.12, "ygap": 0.3}
        return style.figure_of(traces, caption, grid=grid, height=70 + 240 * rows, **layout)

    def sensitivity(self, output: str) -> Figure:
        table, traces = self._indices(output), []
        for column, name, colour in (
            ("first_order", "Alone (first order)", "#9dbfe0"),
            ("total", "With interactions (total)", style.BLUE),
        ):
            share, low, high = (
                100 * table[column + end].to_numpy() for end in ("", "_low", "_high")
            )
            bars = {"array": (high - share).clip(0), "arrayminus": (share - low).clip(0)}
            bars_style = {"color": style.INK, "thickness": 1, "width": 2}
            traces.append(self._bars(table, share, name, colour) | {"error_x": bars | bars_style})
        caption = "Over the whole space: Sobol indices with 95 % intervals"
        if table["total"].isna().all():
            caption = f"{escaped(output)} does not vary, or can be predicted for too few designs"
        title = f"Share of the variance of predicted {self.words.phrase(output)} [%]"
        return self._bar_figure(traces, caption, style.titled(title, rangemode="tozero"))

    def local_sensitivity(self, output: str) -> Figure:
        table, traces = self._indices(output), []
        change = 100 * table["local"].to_numpy()
        named = np.array([self.result.space.variables[each].is_text for each in table["variable"]])
        for name, rows, colour in (
            ("Rises with the variable", ~named & (change >= 0), style.GREEN),
            ("Falls", ~named & (change < 0), "#7d4fa8"),
            ("Differs by choice", named, style.GREY),
        ):
            if rows.any():
                traces.append(self._bars(table, np.where(rows, change, np.nan), name, colour))
        title = f"Predicted change of {self.words.phrase(output)} [%]"
        axis = style.titled(title, zeroline=True, zerolinecolor=style.MUTED)
        caption = f"Over each variable's range, about {self._origin}: (max − min) / mean"
        figure = self._bar_figure(traces, caption, axis)
        figure["layout"]["barmode"] = "overlay"
        return figure

    @cached_property
    def _held(self) -> dict[str, Any]:
        return self.summary.lead or dict(self.result.space.centre().iloc[0].items())

    @cached_property
    def _sweeps(self) -> pd.DataFrame:
        table = self.result.curves()
        if not (self.summary.fits or self.result.random):  # the model itself, which may be slow
            return table.assign(**dict.fromkeys(map(self.result.std_column, table), 0.0))
        designs = table[self.result.space.names]
        predicted = self.result.predict(designs.reset_index(drop=True), std=True)
        return pd.concat([designs, predicted.set_axis(designs.index)], axis=1)

    def _is_discrete(self, name: str) -> bool:
        """Whether a line between two values would show designs that cannot be, such as 1.5 rows."""
        variable = self.result.space.variables[name]
        return self.words.is_named(name) or (isinstance(variable, Integer) and variable.count <= 12)

    def _steps(self, name: str) -> np.ndarray:
        """A surface is continuous between a drawing's steps. The model is rated on them alone."""
        variable = self.result.space.variables[name]
        if not isinstance(variable, Real) or (variable.count <= _GRID and not self.summary.fits):
            return variable.levels()
        values = variable.between(np.linspace(0, 1, _GRID))
        return np.unique(variable.snap(values)) if isinstance(variable, Integer) else values

    def _marks(self, table: pd.DataFrame, x: str, y: str) -> list[dict[str, Any]]:
        """Over a contour: where constraints are broken, the runs, and the design it is cut at."""
        runs = succeeded(self.result.evaluated)
        broken = table[(self.result.goals.margins(table) > 0).any(axis=1)]
        ring = {"color": style.INK, "width": 1}
        hatch = {"symbol": "x-thin", "size": 6, "line": {"color": "#ff5d5d", "width": 1.3}}
        dot = {"color": "white", "size": 5, "line": ring}
        star = {"color": "white", "size": 16, "symbol": "star", "line": ring}
        layers = [
            ("Breaks a constraint", broken, hatch),
            ("Runs, projected", runs if len(runs) <= _MOST_RUNS else runs.head(0), dot),
            (escaped(self._held.get("design", "")), self.result.candidates.head(1), star),
        ]
        return [
            style.points(name, marker, hoverinfo="skip", cliponaxis=False)
            | {"x": style.positions(self.summary, x, rows[x])}
            | {"y": style.positions(self.summary, y, rows[y])}
            for name, rows, marker in layers
            if len(rows)
        ]

    def _curve(self, output: str, name: str) -> list[dict[str, Any]]:
        sweep = self._sweeps[self._sweeps.index == name]
        x = style.positions(self.summary, name, sweep[name])
        y, std = sweep[output].to_numpy(), sweep[self.result.std_column(output)].to_numpy()
        band, words = 1.96 * std, self.words
        texts = [
            escaped(f"{words.title(name)} = {words.amount(name, at)}")
            + "<br>"
            + escaped(f"Predicted {words.phrase(output)} = {words.amount(output, value, error)}")
            for at, value, error in zip(sweep[name].tolist(), y.tolist(), std.tolist(), strict=True)
        ]
        curve = style.line(x, y, {"color": style.BLUE, "width": 2}, **style.hover(texts))
        if self._is_discrete(name) or len(x) == 1:
            bars = {"array": band, "thickness": 1, "visible": bool(band.any())}
            return [curve | {"mode": "markers", "marker": {"size": 9}, "error_y": bars}]
        shade = {"fill": "tonexty", "fillcolor": "rgba(31,102,176,0.15)"}
        edge = {"width": 0}
        return [style.line(x, y - band, edge), style.line(x, y + band, edge, **shade), curve]

    def _indices(self, output: str) -> pd.DataFrame:
        """The weakest variable first, as bars are stacked from below."""
        table = self.result.sensitivity
        table = table[table["output"] == output]
        return table.iloc[::-1].sort_values("total", kind="stable", na_position="first")

    def _bars(self, table: pd.DataFrame, x: np.ndarray, name: str, colour: str) -> dict[str, Any]:
        return {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "x": x,
            "y": [escaped(self.words.title(variable)) for variable in table["variable"]],
            "marker": {"color": colour},
            "hovertemplate": "%{y}: %{x:.1f} %<extra></extra>",
        }

    def _bar_figure(self, traces: list[dict[str, Any]], caption: str, xaxis: Any) -> Figure:
        return style.figure_of(
            traces,
            caption,
            xaxis=xaxis,
            yaxis=style.titled("", type="category", dtick=1, ticksuffix=" "),
            showlegend=True,
            height=190 + 24 * max(4, len(self.result.space)),
        )
