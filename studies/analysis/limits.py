"""What holds the recommended design back, and what loosening each limit would gain.

Each limit is loosened a little, on its own, and the neighbourhood of the design is searched on the
surfaces, by the cross-entropy method, for one that is better and worse in no objective.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from doe import Real
from doe.expressions import Condition
from doe.space import margins
from optim.goals import spread
from studies.analysis.digits import significant
from studies.analysis.findings import Findings

_LOOSENING = 0.1  # of a variable's range, or of a constraint's limit
_ON_LIMIT = 0.02  # the same, for a design to count as on it
_REACH = 0.3  # of each variable's range, around the design
_SAMPLES, _ELITE, _ROUNDS = 120, 12, 8
_NEGLIGIBLE = 1e-3  # of an objective's spread
_SIMPLE = re.compile(r"(`[^`]+`|\w+)\s*([<>])=?\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")


@dataclass(frozen=True)
class Limit:
    kind: str  # "lower bound", "upper bound", "constraint" or "rule"
    name: str  # the variable, or the condition's text
    by: float  # how far it is loosened; 0 if it cannot be
    to: float | None  # the loosened limit, where that is one number
    is_reached: bool = True  # if not, a step size keeps the design short of it
    changes: Mapping[str, float] | None = None  # of the objectives that gain; None if unknown


def simple_limit(condition: Condition) -> tuple[float, int] | None:
    """Return the number in a condition such as `dP <= 25`, and +1 if it is an upper limit."""
    found = _SIMPLE.fullmatch(condition.text)
    return (float(found[3]), 1 if found[2] == "<" else -1) if found else None


def limits(findings: Findings) -> list[Limit]:
    """Return the limits that the recommended design sits on, the most rewarding first."""
    space, design = findings.space, findings.candidates.head(1)
    # Under uncertainty the margin holds a design back, and that has its own account.
    if not len(design) or not design["feasible"].all() or findings.random:
        return []
    rules = [Condition(rule) for rule in space.rules]
    conditions = [*findings.goals.conditions, *rules]
    found = _bounds(findings, design)
    at_design = _margins(findings, design)[0]
    sizes = spread(margins(conditions, findings.evaluated))
    for condition, margin, size in zip(conditions, at_design, sizes, strict=True):
        is_moot = not space.active(design).filter(condition.names).all(axis=None)
        if (
            not is_moot
            and not condition.compared_with_text
            and not re.search(r"[=!]=| in ", condition.text)
        ):
            kind = "rule" if condition in rules else "constraint"
            found.append(_loosened(kind, condition, float(margin), float(size)))
    # A random search cannot follow an equality.
    has_equality = space.tied or any(
        "==" in each.text and not each.compared_with_text for each in findings.goals.conditions
    )
    if findings.sensitivity.empty or has_equality or not any(each.by for each in found):
        return [each for each in found if each.is_reached]
    return _Search(findings, conditions).with_gains(found)


def _bounds(findings: Findings, design: pd.DataFrame) -> list[Limit]:
    found, active = [], findings.space.active(design)
    for name, variable in findings.space.variables.items():
        if not isinstance(variable, Real) or not active[name].all():
            continue
        value, ends = design[name].iloc[0], variable.snap([variable.low, variable.high]).tolist()
        for kind, end, sign in (("lower bound", ends[0], -1), ("upper bound", ends[1], 1)):
            if abs(np.diff(variable.to_unit([value, end]))[0]) > (1e-9 if variable.step else 0.003):
                continue
            by = _LOOSENING * (end if variable.log else ends[1] - ends[0])
            if end * sign <= 0:  # toward zero, which a size or a count cannot reach
                by = min(by, abs(end) / 2)
            step = variable.step
            by = max(1, round(by / step)) * step if step else float(significant(by, 1))
            by *= end * sign > 0 or by < abs(end)
            found.append(Limit(kind, name, by, float(f"{end + sign * by:.12g}")))
    return found


def _loosened(kind: str, condition: Condition, margin: float, size: float) -> Limit:
    simple = simple_limit(condition)
    if simple and simple[0]:
        # The runs' spread keeps a limit far from zero, such as 318 K, from moving by tens.
        size = min(abs(simple[0]), 2 * size)
    by = float(significant(_LOOSENING * size, 1))
    to = float(f"{simple[0] + simple[1] * by:.12g}") if simple else None
    return Limit(kind, condition.text, by, to, margin > -_ON_LIMIT * size)


def _margins(findings: Findings, table: pd.DataFrame) -> np.ndarray:
    return np.hstack([findings.goals.margins(table), findings.space.rule_margins(table)])


class _Search:
    """Points hold the numeric variables, in ranges from the design. Names stay as they are."""

    def __init__(self, findings: Findings, conditions: list[Condition]) -> None:
        self.goals, self.conditions, self.predict = (
            findings.goals,
            conditions,
            findings.forecaster(),
        )
        self.findings, space, design = findings, findings.space, findings.candidates.head(1)
        self.design = design[space.names].iloc[0].to_dict()
        self.variables: dict[str, Any] = {
            name: each
            for name, each in space.variables.items()
            if each.count > 1 and not isinstance(self.design[name], str | bool)
        }
        ends = np.array([each.between([0, 1]) for each in self.variables.values()], dtype=float)
        self.ends, self.origin = (
            ends.reshape(-1, 2),
            design[list(self.variables)].to_numpy(float)[0],
        )
        self.spans = np.array(
            [
                at * np.log(high / low) if getattr(each, "log", False) else high - low
                for each, at, (low, high) in zip(
                    self.variables.values(), self.origin, self.ends, strict=True
                )
            ]
        )
        # A variable with few values must still be able to take a step or two.
        steps = np.ptp(self.ends, axis=1) / [each.count - 1 for each in self.variables.values()]
        self.spans = np.maximum(self.spans, 7 * steps)
        # The surfaces are shifted through the design's own figures, which may come from a run.
        at_design = self.predict(design[space.names]).mean
        self.shifts = {name: design[name].iloc[0] - at_design[name][0] for name in findings.outputs}
        designs = findings.pareto if len(findings.pareto) > 1 else findings.evaluated
        self.scales = spread(self.goals.costs(designs))
        self.margin_scales = spread(margins(conditions, findings.evaluated))
        self.costs = self.goals.costs(design)[0]
        self.rng = np.random.default_rng(0)

    def with_gains(self, found: list[Limit]) -> list[Limit]:
        if not self.variables:
            return [each for each in found if each.is_reached]
        # What could be gained within the present limits is not owed to loosening them.
        (start,), (reference,), _ = self._best([None], np.zeros(len(self.variables)), self.costs)
        loose = [each for each in found if each.by]
        _, costs, is_used = self._best(loose, start, reference)
        gains = (reference - costs) / self.scales * is_used[:, None]
        rated = []
        for row in np.argsort(-gains.sum(axis=1), kind="stable"):
            changes = zip(
                self.goals.objectives, (costs[row] - reference) * self.goals.signs, strict=True
            )
            gained = {
                k: float(v)
                for (k, v), gain in zip(changes, gains[row], strict=True)
                if gain > _NEGLIGIBLE
            }
            if gained or loose[row].is_reached:
                rated.append(replace(loose[row], changes=gained))
        return rated + [each for each in found if not each.by and each.is_reached]

    def _best(
        self, cases: list[Any], start: np.ndarray, reference: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each limit, or None: the best point, its costs, and whether it passes the limit."""
        count, size = len(cases), len(start)
        ends, slack = np.tile(self.ends, (count, 1, 1)), np.zeros((count, 1, len(self.conditions)))
        for row, limit in enumerate(cases):
            if limit and limit.kind.endswith("bound"):
                end = int(limit.kind == "upper bound")
                ends[row, list(self.variables).index(limit.name), end] = limit.to
            elif limit:
                slack[row, 0, [each.text == limit.name for each in self.conditions]] = limit.by
        rows, best = np.arange(count), np.tile(start, (count, 1))
        steps = self.rng.normal(0, _LOOSENING, (count, _ELITE, size))
        for _ in range(_ROUNDS):
            # Mixtures of the last good steps have their covariance. Every third trial is at
            # random, with few variables moved, so that whole steps are still tried at the end.
            moves = self.rng.normal(size=(count, _SAMPLES, _ELITE)) @ steps / _ELITE**0.5
            shape = moves[:, ::3].shape
            moves[:, ::3] = self.rng.normal(0, 0.15, shape) * (self.rng.random(shape) < 1.5 / size)
            moves[:, 0] = 0
            values = self._snapped((best[:, None] + moves).clip(-_REACH, _REACH), ends)
            costs, excess = self._outcomes(values)
            losses = (costs - reference) / self.scales
            faults = np.maximum((excess - slack) / self.margin_scales, 0).sum(axis=2)
            faults += np.maximum(losses - 1e-6, 0).sum(axis=2)
            # Leaders must break nothing; near misses may still steer the search.
            scores = np.nan_to_num(losses.sum(axis=2) + 10 * faults, nan=np.inf)
            leaders = np.where(faults == 0, scores, np.inf).argmin(axis=1)
            points = (values - self.origin) / self.spans
            elite = points[rows[:, None], scores.argsort(axis=1)[:, :_ELITE]]
            steps, best = 1.3 * (elite - best[:, None]), points[rows, leaders]
        values, excess = values[rows, leaders], excess[rows, leaders]
        is_outside = ((values < self.ends[:, 0]) | (values > self.ends[:, 1])).any(axis=1)
        return best, costs[rows, leaders], is_outside | (excess > 0).any(axis=1)

    def _snapped(self, points: np.ndarray, ends: np.ndarray) -> np.ndarray:
        values = (self.origin + points * self.spans).clip(ends[:, None, :, 0], ends[:, None, :, 1])
        for index, variable in enumerate(self.variables.values()):
            column = values[..., index]
            if not isinstance(variable, Real):
                column[:] = variable.snap(column)
            elif step := variable.step:
                steps = np.rint((column - variable.low) / step)
                most = np.floor((ends[:, None, index, 1] - variable.low) / step + 1e-9)
                column[:] = (variable.low + np.minimum(steps, most) * step).round(12)
        return np.asarray(values)

    def _outcomes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Costs and margins, shaped (limits, samples, columns)."""
        columns = dict(zip(self.variables, values.reshape(-1, values.shape[2]).T, strict=True))
        table = self.predict(
            self.findings.space.canonical(pd.DataFrame(self.design | columns))
        ).mean
        table = pd.DataFrame(
            {
                k: table[k].to_numpy() + self.shifts[k] if k in self.shifts else table[k]
                for k in table
            }
        )
        costs, excess = self.goals.costs(table), _margins(self.findings, table)
        count, samples, _ = values.shape
        return costs.reshape(count, samples, -1), excess.reshape(count, samples, excess.shape[1])
