"""What a report opens with: the designs, their gains, and the facts behind the verdicts."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hxopt.errors import InputError
from optim.goals import broken_constraints
from studies.analysis.digits import MISSING
from studies.analysis.notes import POOR_R2
from studies.export.text import records
from studies.problem.runs import FAILED, TOP, succeeded
from studies.problem.uncertain import RELIABILITY
from studies.problem.units import has_true_zero
from studies.report.wording import Wording

if TYPE_CHECKING:
    from studies.analysis.findings import Findings

SAFE_CHANCE = 0.99


class Summary:
    def __init__(self, result: "Findings") -> None:
        self.result, self.words = result, Wording(result)
        self.candidates = records(result.candidates)
        self.lead = self.candidates[0] if self.candidates else None
        self.baseline = next(iter(records(result.baseline)), None)
        if self.baseline:
            self.baseline["violates"] = broken_constraints(result.goals, result.baseline)[0]
        self.statuses = result.runs["status"].value_counts().to_dict()
        levels = result.runs[result.column("fidelity")] if len(result.fidelities) else []
        self.cheaper = sum(level != TOP for level in levels)
        self.verified = int(result.pareto["verified"].sum())
        held = [*result.goals.objectives, *result.description["nominal"]]
        self.varying = [name for name in result.space.names if name not in held]
        self.others = [name for name in result.outputs if name not in result.goals.objectives]
        self.outputs = [name for name in result.goals.objectives if name in result.outputs]
        self.outputs += self.others
        self.nominal = [name for name in self.outputs if name not in result.random]
        self._of_table = set(result.runs["run"][result.runs["stage"] == "data"])
        self.unknown = [name for name in result.random if self.lead and pd.isna(self.lead[name])]
        self.failed = result.runs[result.runs["status"].isin(FAILED)]
        self.excluded = result.runs[result.runs["status"] == "excluded"]
        self.warnings = {
            "violates": "Breaks",
            "extrapolated": "Beyond the runs in",
            "out_of_range": "Outside the tested range of",
            result.column("caution"): "Caution:",
        }

    def flag(self, design: Mapping[Any, Any], column: str) -> str:
        """The text of one of the `warnings`, with labels in place of a list of names."""
        text = design[column] if isinstance(design.get(column), str) else ""
        if column in ("extrapolated", "out_of_range"):
            return ", ".join(map(self.words.phrase, text.split(", ")))
        return self.words.plain(text)

    def varied(self, design: dict[str, Any]) -> list[str]:
        """The variables that have more than one value, and that this design has."""
        space = self.result.space
        names = [name for name, each in space.variables.items() if each.count > 1]
        nominal = self.result.description["nominal"]  # uncertain inputs are no dimensions
        return [name for name in names if name not in nominal and self.is_active(design, name)]

    def is_active(self, design: dict[str, Any], name: str) -> bool:
        """Whether the design has this variable, which a `when` may rule out."""
        space = self.result.space
        if name not in space.variables or not space.variables[name].when:
            return True
        return bool(space._activity.masks({k: [design[k]] for k in space.names})[name][0])

    def is_predicted(self, design: dict[str, Any], name: str) -> bool:
        is_fitted = name in self.result.outputs and name not in self.result.exact_outputs
        return is_fitted and (not design["verified"] or name in self.result.random)

    def std(self, design: dict[str, Any], name: str) -> float:
        std = design.get(self.result.std_column(name), 0) if name in self.result.outputs else 0
        return 0.0 if pd.isna(std) else float(std)

    def value(self, design: dict[str, Any], name: str) -> str:
        """To as many digits as its error allows."""
        if not self.is_active(design, name):
            return MISSING
        return self.words.value(name, design[name], self.std(design, name))

    def observed(self, design: dict[str, Any], name: str) -> float | None:
        """What the run of a noisy output gave, beside the fitted value."""
        value = design.get(self.result.column(f"{name}_observed"))
        return value if name in self.result.outputs and pd.notna(value) else None

    def aim(self, name: str) -> str:
        goals = self.result.goals
        if name not in goals.objectives:
            return ""
        return "maximise" if name in goals.maximize else "minimise"

    def limits(self, name: str) -> list[str]:
        """The constraints on this column alone, without its label."""
        texts = [each.text for each in self.result.goals.conditions if list(each.names) == [name]]
        label = f"{self.words.phrase(name)} "
        return [self.words.plain(text).removeprefix(label) for text in texts]

    @cached_property
    def no_worse(self) -> list[dict[str, Any]]:
        """The designs that beat the baseline and lose in nothing; runs and the most even first."""
        result, goals = self.result, self.result.goals
        designs = result.designs[goals.feasible(result.designs)]
        if not self.baseline or not len(result.pareto):
            return []
        gains = goals.costs(result.baseline) - goals.costs(designs)
        rows = np.flatnonzero((gains >= 0).all(axis=1) & (gains > 0).any(axis=1))
        spans = np.ptp(gains, axis=0)
        least = (gains[rows] / np.where(spans > 0, spans, 1)).min(axis=1)
        return records(designs.iloc[rows[np.lexsort([-least, ~designs["verified"].iloc[rows]])]])

    def eligible(self, runs: pd.DataFrame) -> np.ndarray:
        """Which runs could be on the front."""
        gave_result = (runs["status"] == "ok").to_numpy()
        return gave_result & self.result.space.contains(runs) & self.result.goals.feasible(runs)

    def by_influence(self, outputs: Sequence[str]) -> list[str]:
        """The variables that vary, those that move these outputs most first."""
        names = [name for name, each in self.result.space.variables.items() if each.count > 1]
        return sorted(
            names, key=lambda name: -sum(self.influence.get((each, name), 0) for each in outputs)
        )

    def run_axes(self) -> list[str]:
        """The variables, those that best tell failed runs from the others first; then outputs."""
        space, ok = self.result.space, succeeded(self.result.runs)
        names = self.by_influence(self.outputs)
        if len(ok) and len(self.failed):
            gaps = np.abs(space.to_unit(ok).mean(axis=0) - space.to_unit(self.failed).mean(axis=0))
            names.sort(key=lambda name: -gaps[space.names.index(name)])
        return list(dict.fromkeys([*names, *space.names, *self.outputs]))

    @cached_property
    def influence(self) -> dict[tuple[str, str], float]:
        """Total Sobol indices by output and variable, where they are defined."""
        table = self.result.sensitivity.dropna(subset="total")
        return {(row["output"], row["variable"]): row["total"] for row in records(table)}

    @cached_property
    def can_predict(self) -> bool:
        try:
            self.result.forecaster()
        except InputError:
            return False
        return True

    def gain(self, design: dict[str, Any], name: str) -> float | None:
        """In per cent, positive when better than the baseline."""
        base, aim = self.baseline and self.baseline[name], self.aim(name)
        if not (aim and base and has_true_zero(self.words.unit(name))) or "design" not in design:
            return None
        gain = 100 * (design[name] - base) / abs(base) * (1 if aim == "maximise" else -1)
        return None if pd.isna(gain) or design["design"] == "Baseline" else gain

    def is_gain_certain(self, design: dict[str, Any], name: str) -> bool:
        """Whether the difference from the baseline exceeds its standard deviation."""
        baseline = self.baseline or design
        error = np.hypot(self.std(design, name), self.std(baseline, name))
        return bool(abs(design[name] - baseline[name]) >= error)

    def earlier_prediction(self, design: dict[str, Any], name: str) -> float | None:
        """What a surface predicted of a design that was then run."""
        value = design.get(self.result.column(f"{name}_predicted"))
        is_fitted = name in self.fits and design["verified"]
        return value if is_fitted and pd.notna(value) else None

    @cached_property
    def fits(self) -> dict[str, dict[str, Any]]:
        """The errors on held-out runs by output."""
        fits: dict[Any, Any] = self.result.quality.to_dict("index")
        for fit in fits.values():
            fit["poor"] = fit["r2"] < POOR_R2
        return {name: fits[name] for name in self.outputs if name in fits}

    @cached_property
    def robustness(self) -> dict[tuple[str, str], dict[str, Any]]:
        """By design and output; empty without uncertainty, or with nothing to predict from."""
        about = self.result.description
        is_asked = about["tolerances"] or about["uncertain"]
        if not (is_asked and self.candidates and (self.can_predict or self.result.has_spread)):
            return {}
        return {(row["design"], row["output"]): row for row in records(self.result.robustness())}

    def chance(self, design: dict[str, Any]) -> float | None:
        """That a part meets the constraints, under the study's tolerances and uncertainty."""
        row = self.robustness.get((design["design"], self.nominal[0]))
        is_known = RELIABILITY in self.result.random and pd.notna(design[RELIABILITY])
        chance = design[RELIABILITY] if is_known else None
        return row["p_feasible"] if row and self.result.goals.constraints else chance

    def bar(self, design: dict[str, Any], name: str) -> dict[str, Any] | None:
        """Where a design's spread and an output's limits lie, in per cent of a common axis."""
        limits = [each.value for each in self.words.limits.values() if each.name == name]
        rows = [self.robustness[each["design"], name] for each in self.candidates]
        ends = [*limits, *(row[end] for row in rows for end in ("low", "high"))]
        if not (limits and np.isfinite(ends).all() and np.ptp(ends)):
            return None
        own = self.robustness[design["design"], name]
        low, high, *places = (
            100 * (np.r_[own["low"], own["high"], limits] - min(ends)) / np.ptp(ends)
        )
        return {"low": low, "high": high, "limits": places}

    def accuracy(self, design: dict[str, Any]) -> str:
        """The error of the correlations behind a design's figures; "" if none are behind them."""
        result, model = self.result, self.words.builtin
        if not (model and result.description["builtin"]) or design["run"] in self._of_table:
            return ""
        if result.model_accuracy in result.notes:  # the runs are older than the model
            return result.model_accuracy
        return model.accuracy({name: design[name] for name in result.space.names})

    def runs_of(self, design: dict[str, Any]) -> list[str]:
        """The runs behind a verified design: with conditions, one for each."""
        return self._runs_by_design.get(design["run"], [design["run"]])

    @cached_property
    def _runs_by_design(self) -> dict[str, list[str]]:
        result, runs = self.result, self.result.runs
        if not result.description["conditions"]:
            return {}
        is_top = runs[result.column("fidelity")] == TOP if len(result.fidelities) else True
        runs = runs[(runs["status"] == "ok") & is_top]
        labels = runs["run"] + " (" + runs[result.column("condition")] + ")"
        groups: dict[Any, list[str]] = {}
        for key, label in zip(keys := result.space.keys(runs), labels, strict=True):
            groups.setdefault(key, []).append(label)
        return {run: groups[key] for run, key in zip(runs["run"], keys, strict=True)}
