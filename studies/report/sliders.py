"""The data behind "What if", as templates/what_if.js reads it."""

import base64
from typing import Any

import numpy as np
import pandas as pd

from doe import Choice
from optim.constraints import EQUALITY_TOLERANCE
from optim.reported_front import FAR_FROM_RUNS, reach_of_runs
from optim.ties import ties
from studies.analysis.digits import significant
from studies.export.text import records
from studies.portable.form import Effort, Form, NoPredictionsError
from studies.problem.builtin import BuiltIn
from studies.problem.runs import FAILED
from studies.report.summary import Summary

ROUGH = 0.03  # a tolerance above this share of an output's range gets a warning
# Less than for an export, as a report is written again and again.
_EFFORT = Effort(centres=400, steps=40, rows=3000, checks=500)
_EFFORT_OF_BAND = Effort(centres=200, steps=10, rows=2000)
_REMARKED = 1000  # designs, whose remarks stand for those near them
_MOST_RUNS = 1000


def sliders_of(summary: Summary, designs: pd.DataFrame) -> "Sliders | None":
    """None if the study has too little to predict from."""
    if not (summary.lead and summary.can_predict):
        return None
    try:
        return Sliders(summary, Form(summary.result, _EFFORT), designs)
    except NoPredictionsError:
        return None


class Sliders:
    def __init__(self, summary: Summary, form: Form, designs: pd.DataFrame) -> None:
        self.summary, self.result, self.form = summary, summary.result, form
        self.space, exact = self.result.space, self.result.exact_outputs
        self.outputs = [name for name in summary.outputs if name not in exact] + exact
        self.outputs = [name for name in self.outputs if name not in self.result.random]
        self._measured = {each.name: each for each in form.outputs}
        self._constraints = [
            each
            for each in self.result.goals.conditions
            if not {*each.names} & {*self.result.random}
        ]
        self.conditions = [("constraint", each.text) for each in self._constraints]
        self.conditions += [("rule", text) for text in self.space.rules]
        self._starts = [
            row
            for row in records(designs)
            if all(row[name] in (self.levels(name) or [row[name]]) for name in self.space.names)
        ]
        runs = self.space.canonical(self.result.evaluated)
        # A model that stands in for the surfaces does not depend on where the runs lie.
        self._runs = runs[(runs["status"] == "ok") & bool(summary.fits)]

    def tolerance(self, name: str) -> str:
        """How far the page's value of an output may be from `result.predict`."""
        if name in self.result.exact_outputs:
            return ""
        tolerance, is_share = self._tolerance(name)
        if tolerance <= 1e-6 * (1 if is_share else self._measured[name].span):
            return "exact"
        if is_share:
            return f"± {significant(100 * tolerance, 2)} %"
        return f"± {significant(tolerance, 2)} {self.summary.words.unit(name)}".rstrip()

    @property
    def rough(self) -> list[str]:
        """The outputs that the page can follow only roughly."""
        measured = map(self._measured.__getitem__, self.outputs)
        return [each.name for each in measured if each.largest > ROUGH * each.span + each.target]

    def levels(self, name: str) -> list[Any] | None:
        """The values of a Choice, which has a menu in place of a slider."""
        variable = self.space.variables[name]
        return list(variable.values) if isinstance(variable, Choice) else None

    def data(self) -> dict[str, Any]:
        form, space, program = self.form, self.space, self.form.program
        runs = space.coordinates(space.unseen(self._runs))
        margins = [program.margin(each, EQUALITY_TOLERANCE) for each in self._constraints]
        steps = [program.step(tree)[1] for tree in [*margins, *form.rules]]
        bands = self._bands()
        rows = np.flatnonzero(~form.drawn.duplicated())[:_REMARKED]
        pairs = zip(
            self._remarks(form.drawn.iloc[rows]), (~form.is_known[rows]).tolist(), strict=True
        )
        codes, remarks = pd.factorize(pd.Series(pairs))
        has_remarks = any(map(any, remarks))
        return {
            "steps": program.steps,
            "tables": [_packed(table, "<f8") for table in program.tables],
            "variables": [self._variable(name) for name in space.names],
            "outputs": [self._output(name) | {"std": bands.get(name)} for name in self.outputs],
            "conditions": [
                {"kind": kind, "step": step}
                for (kind, _), step in zip(self.conditions, steps, strict=True)
            ],
            "designs": [(row["design"], [row[k] for k in space.names]) for row in self._starts],
            "listed": self._listed(),
            "runs": _packed(runs if len(runs) > 1 else runs[:0]),
            "reach": reach_of_runs(runs) if len(runs) > 1 else 0,
            "far": FAR_FROM_RUNS,
            "ties": [tie._asdict() for tie in ties(space, self._runs)],
            "sample": _packed(space.coordinates(form.drawn.iloc[rows])) if has_remarks else "",
            "remarks": remarks.tolist(),
            "remark_of": codes.tolist() if has_remarks else [],
        }

    def _tolerance(self, name: str) -> tuple[float, bool]:
        """An amount, or a share of the value if that is tighter at a typical design."""
        measured = self._measured[name]
        is_share = bool(
            measured.largest_share
            < measured.largest / max(self.form.sample[name].median(), 1e-300)
            < np.inf
        )
        return measured.largest_share if is_share else measured.largest, is_share

    def _bands(self) -> dict[str, int]:
        """Add a step for each surface's standard deviation."""
        form = self.form
        if not self.summary.fits:
            return {}
        stds = self.result.forecaster(std=True)(form.drawn.head(_EFFORT_OF_BAND.rows)).std
        steps = form.approximate({k: stds[k] for k in form.fitted if k in stds}, _EFFORT_OF_BAND)
        return {name: step[1] for name, step in steps.items()}

    def _listed(self) -> list[dict[str, Any]]:
        """The designs whose values the page holds as they are. A later entry overrules."""
        space, result = self.space, self.result
        runs = space.canonical(result.evaluated)
        starts = space.canonical(pd.DataFrame(self._starts)[space.names])
        keys, wanted = pd.Series(space.keys(runs), runs.index, object), set(space.keys(starts))
        runs = runs[keys.map(wanted.__contains__) | keys.isin(set(keys.tail(_MOST_RUNS)))]
        failed = runs[runs["status"].isin(FAILED) & space.contains(runs)]
        runs = runs[runs["status"] == "ok"]
        listed: list[dict[str, Any]] = []
        if len(starts := space.unseen(starts, runs)):
            listed += self._predicted(starts, self._remarks(starts))
        if len(failed) and self.summary.fits:
            listed += self._predicted(failed, [f"Its run {run} failed." for run in failed["run"]])
        x, y = self.form.inputs(runs), runs.reindex(columns=self.outputs).to_numpy(float)
        names, flags = runs["run"].to_numpy(), runs["out_of_range"].to_numpy()
        for rows in runs.groupby(space.names).indices.values():
            values = pd.DataFrame(y[rows]).mean().to_numpy() if len(rows) > 1 else y[rows[0]]
            run = f"Run {names[rows[0]]}" if len(rows) == 1 else f"Mean of {len(rows)} runs"
            remark = _range_remark(flags[rows[0]])
            listed.append(
                {"x": x[rows[0]].tolist(), "y": _finite(values), "run": run, "remark": remark}
            )
        return listed

    def _predicted(self, designs: pd.DataFrame, remarks: list[str]) -> list[dict[str, Any]]:
        mean, std, _ = self.result.forecaster(std=True)(designs)
        stds = np.column_stack([np.broadcast_to(std.get(k, 0.0), len(mean)) for k in self.outputs])
        columns = self.form.inputs(designs), mean[self.outputs].to_numpy(float), stds, remarks
        return [
            {"x": x.tolist(), "y": _finite(y), "std": _finite(spread), "remark": remark}
            for x, y, spread, remark in zip(*columns, strict=True)
        ]

    def _remarks(self, designs: pd.DataFrame) -> list[str]:
        """What a built-in model says of each design."""
        model = BuiltIn.from_json(self.result.description["builtin"], self.space)
        if model is None:
            return [""] * len(designs)
        runs = self.result.evaluated
        runs = runs[runs["status"].isin(["ok", *FAILED])]
        if len(self.space.unseen(designs, runs)):
            batch = model.evaluate(designs)
            errors, flags = batch.errors, batch.out_of_range
        else:  # a small space was run whole, and the model may be slow
            place = {key: row for row, key in enumerate(self.space.keys(runs))}
            runs = runs.iloc[[place[key] for key in self.space.keys(designs)]]
            errors = runs["error"].where(runs["status"] != "ok", "").tolist()
            flags = runs["out_of_range"].tolist()
        return [error or _range_remark(flag) for error, flag in zip(errors, flags, strict=True)]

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
            about["is_text"] = variable.is_text
        else:
            about |= {key: getattr(variable, key) for key in ("low", "high", "step", "log")}
            about["ends"] = variable.to_unit([variable.low, variable.high]).tolist()
        if variable.when:
            about["inactive"] = self.form.program.inactive[name][1]
            about["idle"] = variable.from_unit(np.array([0.5])).tolist()[0]
        if len(sampled) and variable.is_text:
            about["sampled"] = sampled.unique().tolist()
        elif len(sampled):
            ends = sampled.astype(float).agg(["min", "max"]).to_numpy()
            about["sampled"] = (ends + np.array([-1e-9, 1e-9]) * np.ptp(ends)).tolist()
        return about

    def _output(self, name: str) -> dict[str, Any]:
        sign = {"maximise": -1, "minimise": 1}.get(self.summary.aim(name), 0)
        tolerance, is_share = self._tolerance(name)
        is_exact = name in self.result.exact_outputs
        return {
            "step": self._measured[name].step,
            "digits": self.summary.words.digits(name),
            "sign": sign,
            "is_exact": is_exact,
            "is_fitted": name in self.form.fitted,
            "tolerance": 0 if is_exact else tolerance,
            "is_share": is_share,
        }


def _range_remark(outside: str) -> str:
    return outside and f"Outside the tested range of {outside}."


def _finite(values: np.ndarray) -> list[float | None]:
    """JSON has no NaN."""
    return [each if np.isfinite(each) else None for each in values.tolist()]


def _packed(array: np.ndarray, kind: str = "<f4") -> str:
    return base64.b64encode(np.ascontiguousarray(array, kind).tobytes()).decode("ascii")
