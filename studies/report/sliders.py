"""The data behind "What if", as templates/what_if.js reads it."""

import ast
import base64
from typing import Any

import numpy as np
import pandas as pd

from doe import Choice
from doe.expressions import Condition, Formula, quote_names
from optim.constraints import EQUALITY_TOLERANCE, Constraint
from optim.reported_front import FAR_FROM_RUNS, reach_of_runs
from optim.ties import ties
from studies.analysis import interpolation
from studies.analysis.digits import significant
from studies.analysis.what_if import WhatIf
from studies.report.summary import Summary, records

ROUGH = 0.03  # a tolerance above this share of an output's range gets a warning


class Sliders:
    def __init__(self, summary: Summary, table: WhatIf, designs: pd.DataFrame) -> None:
        self.summary, self.result, self.table = summary, summary.result, table
        self.space = self.result.space
        self.conditions = [
            *(("constraint", each) for each in self.result.goals.conditions),
            *(("rule", Condition(text)) for text in self.space.rules),
        ]
        baseline = [summary.baseline | {"design": "Baseline"}] if summary.baseline else []
        self._starts = [*summary.candidates, *baseline, *records(designs)]
        runs = self.space.canonical(self.result.evaluated)
        # A model that stands in for the surfaces does not depend on where the runs lie.
        self._runs = runs[(runs["status"] == "ok") & bool(summary.fits)]

    def tolerance(self, name: str) -> str:
        """How far the page's value of an output may be from `result.predict`."""
        if name not in self.table.outputs:
            return ""
        column = self.table.outputs.index(name)
        tolerance, is_log = self.table.tolerances[column], self.table.interpolant.is_log[column]
        if tolerance <= 1e-6 * (1 if is_log else self.table.ranges[column]):
            return "exact"
        if is_log:
            return f"± {significant(100 * tolerance, 2)} %"
        return f"± {significant(tolerance, 2)} {self.summary.words.unit(name)}".rstrip()

    @property
    def rough(self) -> list[str]:
        """The outputs that the page can follow only roughly."""
        table = self.table
        return [
            name
            for column, name in enumerate(table.outputs)
            if table.tolerances[column]
            > ROUGH * (1 if table.interpolant.is_log[column] else table.ranges[column]) + 1e-12
        ]

    def levels(self, name: str) -> list[Any] | None:
        """The values of a Choice, which has a menu in place of a slider."""
        variable = self.space.variables[name]
        return list(variable.values) if isinstance(variable, Choice) else None

    def data(self) -> dict[str, Any]:
        interpolant, space = self.table.interpolant, self.space
        codes, remarks = pd.factorize(np.array(self.table.remarks, dtype=object))
        runs = space.coordinates(space.unseen(self._runs))
        starts = {
            row["design"]: [row[name] for name in space.names]
            for row in self._starts
            if all(row[name] in (self.levels(name) or [row[name]]) for name in space.names)
        }
        return {
            "interpolant": {
                "points": _packed(interpolant.points),
                "residuals": _packed(interpolant.residuals),
                "spread": interpolant.spread,
                "weights": interpolant.weights.tolist(),
                "terms": interpolant.terms,
                "coefficients": interpolant.coefficients.tolist(),
                "is_log": interpolant.is_log.tolist(),
                "neighbours": interpolation.NEIGHBOURS,
                "nugget": interpolation.NUGGET,
                "same": interpolation.SAME_POINT,
            },
            "variables": [self._variable(name) for name in space.names],
            "outputs": [self._output(name) for name in self.outputs],
            "conditions": [{"kind": kind, "tree": _tree(each)} for kind, each in self.conditions],
            "designs": list(starts.items()),
            "runs": _packed(runs if len(runs) > 1 else runs[:0]),
            "reach": reach_of_runs(runs) if len(runs) > 1 else 0,
            "far": FAR_FROM_RUNS,
            "ties": [tie._asdict() for tie in ties(space, self._runs)],
            "impossible": _packed(self.table.impossible),
            "remarks": remarks.tolist(),
            "remark_of": codes.tolist() if any(remarks) else [],
        }

    @property
    def outputs(self) -> list[str]:
        """Formulas come last, in their own order, as one may use another."""
        predicted = [name for name in self.summary.outputs if name in self.table.outputs]
        return predicted + self.result.exact_outputs

    def _variable(self, name: str) -> dict[str, Any]:
        variable, sampled = self.space.variables[name], self._runs[name]
        about: dict[str, Any] = {"name": name, "label": self.summary.words.phrase(name)}
        if isinstance(variable, Choice):
            points = (
                np.eye(len(variable.values)) / np.sqrt(2)
                if variable.is_text
                else variable.to_unit(variable.levels())[:, None]
            )
            about |= {"values": variable.values, "points": points.tolist()}
        else:
            about |= {key: getattr(variable, key) for key in ("low", "high", "step", "log")}
            about["ends"] = variable.to_unit([variable.low, variable.high]).tolist()
        if variable.when:
            about["when"] = _tree(Condition(quote_names(variable.when, self.space.names)))
            about["idle"] = variable.from_unit(np.array([0.5])).tolist()[0]
        if len(sampled) and variable.is_text:
            about["sampled"] = sampled.unique().tolist()
        elif len(sampled):
            ends = sampled.astype(float).agg(["min", "max"]).to_numpy()
            about["sampled"] = (ends + np.array([-1e-9, 1e-9]) * np.ptp(ends)).tolist()
        return about

    def _output(self, name: str) -> dict[str, Any]:
        sign = {"maximise": -1, "minimise": 1}.get(self.summary.aim(name), 0)
        about = {"name": name, "digits": self.summary.words.digits(name), "sign": sign}
        if name in self.result.exact_outputs:
            return about | {"formula": _tree(self.result.formulas[name])}
        column = self.table.outputs.index(name)
        return about | {"column": column, "tolerance": float(self.table.tolerances[column])}


def _packed(array: np.ndarray) -> str:
    return base64.b64encode(np.ascontiguousarray(array, "<f4").tobytes()).decode("ascii")


def _tree(expression: Formula | Condition) -> Any:
    """An expression as nested lists: no text of the user's is ever run as code."""

    def walk(node: ast.expr) -> Any:
        match node:
            case ast.Constant(str() as text):
                return text
            case ast.Constant(int() | float() as number):
                return min(float(number), 1e308)
            case ast.Name():
                return ["name", expression._name(node)]
            case ast.Call(ast.Name(id="baseline")):
                value = np.asarray(expression._value(node)({})).item()
                return value if value == value else ["Div", 0, 0]  # JSON has no NaN
            case ast.Call(ast.Name(id=function), arguments):
                return [function, *map(walk, arguments)]
            case ast.Compare(first, operations, others):
                pairs = zip([first, *others], operations, others, strict=False)
                return [
                    "And",
                    *(
                        [type(op).__name__, *map(walk, [left, *getattr(right, "elts", [right])])]
                        for left, op, right in pairs
                    ),
                ]
        operands = [each for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr)]
        return [type(getattr(node, "op", node)).__name__, *map(walk, operands)]

    tree = walk(expression._tree)
    return _with_tolerance(tree) if isinstance(expression, Constraint) else tree


def _with_tolerance(tree: list[Any]) -> list[Any]:
    """A constraint's equalities need hold only within a tolerance."""
    operation, *operands = tree
    if operation in ("And", "Or"):
        return [operation, *map(_with_tolerance, operands)]
    return ["Near", *operands, EQUALITY_TOLERANCE] if operation == "Eq" else tree
