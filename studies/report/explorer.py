"""Designs to sift through: parallel coordinates, and the table that they filter."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from optim.goals import broken_constraints
from studies.export import tables
from studies.export.selection import Selection
from studies.modelling.front import joined
from studies.problem.runs import succeeded
from studies.report import style
from studies.report.style import Figure, escaped
from studies.report.summary import Summary

_STATUS = ["predicted", "verified"]
_MOST_CHOICES, _MOST_RUNS_TO_CHOOSE = 1000, 300


class Explorer:
    """Both fronts; or, if there is no trade-off, the candidates and all runs with a result."""

    def __init__(self, summary: Summary) -> None:
        self.summary, self.words = summary, summary.words
        result = summary.result
        self.is_front = len(result.pareto) > 1
        self.designs = result.designs if self.is_front else _with_runs(summary)
        self.names = [*result.goals.objectives, *summary.others, *summary.varying]

    def choices(self) -> pd.DataFrame:
        """The designs that a reader can choose, the recommended one first."""
        result, most = self.summary.result, _MOST_CHOICES if self.is_front else _MOST_RUNS_TO_CHOOSE
        others = joined(result.baseline.assign(design="Baseline"), self.designs.head(most))
        broken = broken_constraints(result.goals, others)
        others = others.assign(role="", violates=broken, feasible=[not text for text in broken])
        return joined(result.candidates, others).drop_duplicates("design", ignore_index=True)

    def parallel(self, *names: str) -> Figure:
        verified = self.designs["verified"].to_numpy(dtype=float)
        dimensions = [self._dimension(name) for name in names or self.names]
        if 0 < verified.sum() < len(verified):
            dimensions.append(_named_dimension("Status", verified, _STATUS))
            scale = [[0, style.ORANGE], [1, style.BLUE]]
            colours = {"color": verified, "colorscale": scale, "cmin": 0, "cmax": 1}
            caption = (
                f'<span style="color:{style.BLUE}">━ verified</span>   '
                f'<span style="color:{style.ORANGE}">━ predicted</span>'
            )
        else:
            first = self.names[0]
            colours = {"color": self.designs[first].to_numpy(dtype=float), "colorscale": "Viridis"}
            follows = escaped(self.words.phrase(first))
            caption = f"All are {_STATUS[int(verified.all())]}. Colour follows {follows}."
        # The page finds an axis by its name, as a reader may drag it to another place.
        dimensions = [each | {"name": str(index)} for index, each in enumerate(dimensions)]
        trace: dict[str, Any] = {
            "type": "parcoords",
            "dimensions": dimensions,
            "line": colours,
            "labelfont": {"size": 13},
            "tickfont": {"size": 11},
            "rangefont": {"size": 1, "color": "white"},
            "unselected": {"line": {"color": "#d5dae0", "opacity": 0.4}},
        }
        longest = max(len(self.words.label(name)) for name in names or self.names)
        room = 2 * longest if longest * len(dimensions) > 130 else 0  # for slanted labels
        trace["labelangle"] = -25 if room else 0
        margin = {"l": 70, "r": 70 + min(60, room), "t": 90 + min(90, room), "b": 20}
        return style.figure_of([trace], caption, margin=margin, height=310 + margin["t"])

    def table(self, geometry: Any, fixed: Mapping[str, Any] | None) -> dict[str, Any]:
        """What the page's script shows, sorts and downloads. `axis` is a column's in `parallel`."""
        designs, result = self.designs, self.summary.result
        roles = dict(zip(result.candidates["design"], result.candidates["role"], strict=True))
        columns: list[dict[str, Any]] = [
            {"label": "Design", "values": designs["design"].tolist()},
            {"label": "Status", "values": designs["verified"].to_numpy(dtype=float)}
            | {"levels": _STATUS, "axis": len(self.names)},
        ]
        for index, name in enumerate(self.names):
            values, levels = self._coded(name)
            column = {"label": self.words.label(name), "axis": index}
            column |= {"name": self.words.title(name), "unit": self.words.bracket(name)}
            column |= {"values": values, "levels": levels}
            if name in result.outputs:
                column["digits"] = self.words.digits(name)
                if name not in result.exact_outputs:
                    column["std"] = designs[result.std_column(name)].to_numpy(dtype=float)
            elif not levels:
                column["shown"] = np.array([self.words.rounded(name, x) for x in values.tolist()])
            columns.append(column)
        chances = designs[result.column("p_feasible")].to_numpy(dtype=float)
        if ((chances > 0) & (chances < 1)).any():
            columns.append({"label": "Chance of being feasible [%]", "values": chances * 100 // 1})
        titles = self.summary.warnings
        flags = designs.filter(list(titles)).to_dict("records")
        remarks = [
            [
                self.words.role(roles.get(design, "")),
                *(f"{titles[k]} {self.summary.flag(row, k)}" for k in titles if row.get(k)),
            ]
            for design, row in zip(designs["design"], flags, strict=True)
        ]
        columns.append(
            {"label": "Remarks", "values": [". ".join(filter(None, r)) for r in remarks]}
        )
        most = None if self.is_front else _MOST_RUNS_TO_CHOOSE
        selection = Selection(result, designs, fixed, geometry, most=most)  # as for pareto.csv
        return {"columns": columns, "csv": tables.csv(selection).decode("utf-8-sig")}

    def _coded(self, name: str) -> tuple[np.ndarray, list[str] | None]:
        """The values as numbers, and the names that those stand for, if any."""
        if not self.words.is_named(name):
            return self.designs[name].to_numpy(dtype=float), None
        known = [*self.summary.result.space.variables[name].levels(), *self.designs[name]]
        codes, levels = pd.factorize(pd.Series([self.words.value(name, each) for each in known]))
        return codes[len(known) - len(self.designs) :].astype(float), list(levels)

    def _dimension(self, name: str) -> dict[str, Any]:
        values, levels = self._coded(name)
        label = escaped(self.words.label(name))
        if levels:
            return _named_dimension(label, values, levels)
        dimension = {"label": label, "values": values, "tickformat": ".6~g"}
        variable = self.summary.result.space.variables.get(name)
        if variable is not None and variable.count > 1:
            ends = np.concatenate([values, variable.between([0, 1])])
            dimension["range"] = [float(ends.min()), float(ends.max())]
            if variable.count <= 8 and variable.contains(values).all():
                dimension["tickvals"] = variable.levels().tolist()
        return dimension


def _named_dimension(label: str, codes: np.ndarray, levels: list[str]) -> dict[str, Any]:
    # Unlike other text, plotly writes these ticks as they are.
    ticks = {"tickvals": list(range(len(levels))), "ticktext": levels}
    return {"label": label, "values": codes, "range": [-0.3, len(levels) - 0.7]} | ticks


def _with_runs(summary: Summary) -> pd.DataFrame:
    result, goals = summary.result, summary.result.goals
    runs = succeeded(result.evaluated)
    runs = runs[~runs["run"].isin(result.designs["run"])]
    runs = runs.iloc[np.lexsort([goals.costs(runs)[:, 0], goals.violation(runs)])]
    suspects = [each.run for each in result._screened.suspects if each.is_in_doubt]
    caution = np.select(
        [runs["run"].isin(suspects), ~result.space.contains(runs)],
        ["This run is a suspected outlier.", "It is between the steps, or beyond a bound or rule."],
        "",
    )
    runs = runs.assign(
        design=runs["run"],
        verified=True,
        extrapolated="",
        **{result.column("p_feasible"): goals.feasible(runs).astype(float)},
        **{result.column("caution"): caution},
        **{result.std_column(name): 0.0 for name in result.outputs},
    )
    designs = joined(result.designs, runs.reindex(columns=result.designs.columns))
    return designs.assign(violates=broken_constraints(goals, designs))
