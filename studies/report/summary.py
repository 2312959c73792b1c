"""What a report opens with: the recommended designs, their gains, and how far to trust them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from optim.goals import broken_constraints
from studies.analysis.digits import MISSING, percent, r2_text
from studies.analysis.limits import simple_limit
from studies.analysis.notes import POOR_R2
from studies.analysis.uncertainty import is_doubtful
from studies.export.selection import TABLE, source_of
from studies.modelling.propagation import HIGH, LOW
from studies.modelling.recommendation import NEXT_RUN
from studies.problem.runs import TOP
from studies.report.wording import Wording, counted

if TYPE_CHECKING:
    from studies.analysis.findings import Findings

SAFE_CHANCE = 0.99


class Verdict(NamedTuple):
    level: str  # good, caution or bad
    title: str
    text: str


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
        self.failed = result.runs[result.runs["status"].isin(["failed", "timeout"])]
        self.excluded = result.runs[result.runs["status"] == "excluded"]
        self.warnings = {
            "violates": "Breaks",
            "extrapolated": "Beyond the runs in",
            "out_of_range": "Outside the tested range of",
            result.column("caution"): "Caution:",
        }

    def flag(self, design: Mapping[Any, Any], column: str) -> str:
        """The text of one of the `warnings`, with labels in place of a list of names."""
        text = str(design.get(column) or "")
        is_list = column in ("extrapolated", "out_of_range")
        if is_list:
            return ", ".join(map(self.words.phrase, text.split(", ")))
        return self.words.plain(text)

    def varied(self, design: dict[str, Any]) -> list[str]:
        """The variables that have more than one value, and that this design has."""
        space = self.result.space
        names = [name for name, each in space.variables.items() if each.count > 1]
        return [name for name in names if self.is_active(design, name)]

    def is_active(self, design: dict[str, Any], name: str) -> bool:
        """Whether the design has this variable, which a `when` may rule out."""
        space = self.result.space
        if name not in space.variables or not space.variables[name].when:
            return True
        return bool(space.active(pd.DataFrame([design]))[name].iloc[0])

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
        """The constraints on this column alone."""
        return [each.text for each in self.result.goals.conditions if list(each.names) == [name]]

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
        space, ok = self.result.space, self.result.runs[self.result.runs["status"] == "ok"]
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
            self.result.predict(self.result.space.centre())
        except ValueError:
            return False
        return True

    def gain(self, design: dict[str, Any], name: str) -> float | None:
        """In per cent, positive when better than the baseline."""
        gain = design.get(self.result.column(f"{name}_gain_pct"))
        return None if pd.isna(gain) else gain

    def is_gain_certain(self, design: dict[str, Any], name: str) -> bool:
        """Whether the difference from the baseline exceeds its standard deviation."""
        baseline = self.baseline or design
        error = np.hypot(self.std(design, name), self.std(baseline, name))
        return bool(abs(design[name] - baseline[name]) >= error)

    def percent_feasible(self, design: dict[str, Any]) -> int:
        """Rounded down, so that 100 is certain."""
        return int(100 * design[self.result.column("p_feasible")])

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
        """That a part made within the tolerances meets the constraints."""
        row = self.robustness.get((design["design"], self.nominal[0]))
        return row["p_feasible"] if row and self.result.goals.constraints else None

    def bar(self, design: dict[str, Any], name: str) -> dict[str, Any] | None:
        """Where a design's spread and an output's limits lie, in per cent of a common axis."""
        conditions = [each for each in self.result.goals.conditions if list(each.names) == [name]]
        limits = [limit[0] for limit in map(simple_limit, conditions) if limit]
        rows = [self.robustness[each["design"], name] for each in self.candidates]
        ends = [*limits, *(row[end] for row in rows for end in ("low", "high"))]
        if not (limits and np.isfinite(ends).all() and np.ptp(ends)):
            return None
        own = self.robustness[design["design"], name]
        low, high, *places = (
            100 * (np.r_[own["low"], own["high"], limits] - min(ends)) / np.ptp(ends)
        )
        return {"low": low, "high": high, "limits": places}

    @cached_property
    def verdicts(self) -> list[Verdict]:
        """On the first design and on the surfaces."""
        if self.lead is None:
            return [self._nothing_to_show()]
        return [*self._on_design(self.lead), *self._on_surfaces()]

    def _nothing_to_show(self) -> Verdict:
        if self.statuses.get("ok"):
            text = "No run so far is within the bounds, steps, rules and constraints."
            return Verdict("bad", "No design to recommend", text)
        if set(self.statuses) <= {"pending", "running"}:
            text = f"{counted(len(self.result.runs), 'run')} asked for, and none has come back."
            return Verdict("caution", "No results yet", text)
        if not len(self.failed):
            text = "Every finished run is excluded. Take some back with hxopt include."
            return Verdict("bad", "No run counts", text)
        text = "Fix the error of the failed runs, then retry them with --retry-failed."
        return Verdict("bad", "No run gave a result", text)

    def _on_design(self, design: dict[str, Any]) -> list[Verdict]:
        name, verdicts = design["design"], []
        if not design["feasible"]:
            broken = self.flag(design, "violates")
            fault = f"breaks {broken}" if broken else "is unlikely to meet them all"
            text = f"{name} comes nearest to the limits, and {fault}. Do not build it."
            verdicts.append(Verdict("bad", "Infeasible", text))
        if design["verified"]:
            text = f"The figures of {name} are the results of run {design['run']}."
            if any(self.std(design, each) for each in self.result.outputs):
                text = (
                    f"{name} was run as {design['run']}. The runs are noisy, so its figures are "
                    "fitted to all of them; the values of that run are shown beside them."
                )
            verdicts.append(Verdict("good", "Verified by a run", text))
        else:
            text = f"{name} has not been run. Confirm it with a run before you build it."
            if (chance := self.percent_feasible(design)) < 100:
                text += f" The chance that this run is feasible is {chance} %."
            verdicts.append(Verdict("caution", "Predicted, not verified", text))
        if offers := [each for each in self.candidates if each["role"].startswith(NEXT_RUN)]:
            text = f"{offers[0]['design']} is predicted to do better. To find out, run it next."
            verdicts.append(Verdict("caution", "A prediction promises more", text))
        if self.result.description["builtin"] and source_of(self.result, design["run"]) != TABLE:
            text = f"{name} has not been checked by CFD or a test. {self.result.model_accuracy}"
            verdicts.append(Verdict("caution", "The figures rest on correlations", text))
        if caution := self.flag(design, self.result.column("caution")):
            verdicts.append(Verdict("caution", f"Caution with {name}", caution))
        if design["extrapolated"]:
            text = f"{name} lies beyond the runs in {self.flag(design, 'extrapolated')}."
            verdicts.append(Verdict("caution", "Extrapolated", text))
        if design["out_of_range"]:
            text = f"{name} is outside the tested range of {self.flag(design, 'out_of_range')}."
            verdicts.append(Verdict("caution", "Correlation out of range", text))
        if design["feasible"] and (chance := self.chance(design)) is not None:
            verdicts.append(self._on_parts(design, chance))
        return verdicts

    def _on_parts(self, design: dict[str, Any], chance: float) -> Verdict:
        about = self.result.description
        text = f"{percent(chance)} of parts made to {design['design']} are predicted "
        text += "to meet the limits"
        if LOW in design:
            text += f" (from {percent(design[LOW])} to {percent(design[HIGH])})"
        what = "uncertainty" if about["uncertain"] else "tolerances"
        if chance < (about["reliability"] or SAFE_CHANCE):
            return Verdict("caution", f"Sensitive to {what}", f"{text}.")
        if is_doubtful(design, about["reliability"]):
            return Verdict("caution", "The reliability is unsure", f"{text}. Add runs.")
        return Verdict("good", f"Holds within {what}", f"{text}.")

    def _on_surfaces(self) -> list[Verdict]:
        poor = [name for name, fit in self.fits.items() if fit["poor"]]
        unchecked = [name for name, fit in self.fits.items() if np.isnan(fit["rmse"])]
        scored = [name for name, fit in self.fits.items() if np.isfinite(fit["r2"])]
        if poor:
            names = self.words.phrases(poor)
            text = f"R² is under {POOR_R2} for {names}: do not rely on those predictions. "
            if set(poor) & set(self.result.goals.names):
                text += "Better designs may have been missed. "
            text += "Add runs, or narrow the bounds."
            return [Verdict("bad", "Poor surfaces", text)]
        if unchecked:
            names = self.words.phrases(unchecked)
            text = f"There are too few runs to check the predictions of {names}."
            return [Verdict("bad", "Unchecked surfaces", f"{text} Add runs.")]
        if scored:
            worst = min(scored, key=lambda name: self.fits[name]["r2"])
            r2 = r2_text(self.fits[worst]["r2"])
            text = f"R² on held-out runs is {r2} for {self.words.phrase(worst)}"
            text += ", and no lower for any other output." if len(scored) > 1 else "."
            return [Verdict("good", "The surfaces fit", text)]
        return []


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    rows: Any = table.to_dict("records")
    return list(rows)
