"""What holds a design back, and what loosening each limit would gain the recommended one.

The limits are loosened a little, one by one and all together. The neighbourhood of the design is
then searched on the surfaces, by the cross-entropy method, for one that is worse in no objective.
"""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import NearestNDInterpolator, RBFInterpolator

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
_RATED = 400  # designs, between which a slow model is interpolated
_NEGLIGIBLE = 1e-3  # of an objective's spread
_SIGNS = {ast.Lt: "<", ast.LtE: "≤", ast.Gt: ">", ast.GtE: "≥"}
_MIRRORED = str.maketrans("<≤>≥", ">≥<≤")


class SimpleLimit(NamedTuple):
    name: str
    sign: str  # <, ≤, > or ≥
    value: float
    formula: str  # the value as it was written


@dataclass(frozen=True)
class Limit:
    kind: str  # "lower bound", "upper bound", "constraint" or "rule"
    name: str  # the variable, or the condition's text
    by: float  # how far it is loosened; 0 if it cannot be
    to: float | None  # the loosened limit, where that is one number
    is_reached: bool = True  # if not, a step size or another limit keeps the design short of it


class Gain(NamedTuple):
    limits: list[Limit]  # more than one if they hold each other
    changes: Mapping[str, float]  # of the objectives that gain


def simple_limit(condition: Condition) -> SimpleLimit | None:
    """Read a condition with one name and one number: `dP <= 25`, or `dP <= 1.1 * baseline(dP)`."""
    match condition._tree:
        case ast.Compare(left, [operation], [right]) if type(operation) in _SIGNS:
            sign = _SIGNS[type(operation)]
        case _:
            return None
    if not isinstance(left, ast.Name):
        left, right, sign = right, left, sign.translate(_MIRRORED)
    try:
        value = float(condition._value(right)({}))
    except KeyError:  # it reads a column
        return None
    if not (isinstance(left, ast.Name) and np.isfinite(value)):
        return None
    formula = ast.get_source_segment(condition._source, right) or ""
    formula = re.sub(r"\w+", lambda word: condition._quoted.get(word[0], word[0]), formula)
    return SimpleLimit(condition._name(left), sign, value, formula)


def limits(findings: Findings, designs: pd.DataFrame) -> list[list[Limit]]:
    """Return for each design the bounds that it sits on, and the constraints and rules."""
    space, conditions = findings.space, _conditions(findings)
    found: list[list[Limit]] = [[] for _ in range(len(designs))]
    active = space.active(designs)
    for name, variable in space.variables.items():
        for bound, is_on in _bounds(name, variable, designs) if isinstance(variable, Real) else ():
            for row in np.flatnonzero(is_on & active[name]):
                found[row].append(bound)
    sizes = spread(margins(conditions, findings.evaluated))
    for condition, margin, size in zip(
        conditions, _margins(findings, designs).T, sizes, strict=True
    ):
        if condition.compared_with_text or re.search(r"[=!]=| in ", condition.text):
            continue
        if (simple := simple_limit(condition)) and simple.value:
            # The runs' spread keeps a limit far from zero, such as 318 K, from moving by tens.
            size = min(abs(simple.value), 2 * size)
        by = float(significant(_LOOSENING * size, 1))
        to = simple and float(f"{simple.value + (by if simple.sign in '<≤' else -by):.12g}")
        kind = "constraint" if condition in findings.goals.conditions else "rule"
        limit = Limit(kind, condition.text, by, to)
        for row in np.flatnonzero(active.filter(condition.names).all(axis=1)):
            found[row].append(replace(limit, is_reached=margin[row] > -_ON_LIMIT * size))
    return found


def gains(findings: Findings, found: list[Limit]) -> list[Gain] | None:
    """Return what loosening the first candidate's limits gains, most first; None if unknown."""
    # A random search cannot follow an equality.
    has_equality = findings.space.tied or any(
        "==" in each.text and not each.compared_with_text for each in findings.goals.conditions
    )
    loose = [each for each in found if each.by]
    if findings.sensitivity.empty or has_equality or not loose:
        return None
    return _Search(findings).gains(loose)


def _bounds(name: str, variable: Real, designs: pd.DataFrame) -> list[tuple[Limit, np.ndarray]]:
    """Both bounds of a variable, and which designs are on each."""
    found, step, ends = [], variable.step, variable.snap([variable.low, variable.high]).tolist()
    for kind, end, sign in (("lower bound", ends[0], -1), ("upper bound", ends[1], 1)):
        by = _LOOSENING * (end if variable.log else ends[1] - ends[0])
        if end * sign <= 0:  # toward zero, which a size or a count cannot reach
            by = min(by, abs(end) / 2)
        by = max(1, round(by / step)) * step if step else float(significant(by, 1))
        if end * sign <= 0 and by >= abs(end):
            by = 0
        gaps = np.abs(variable.to_unit(designs[name]) - variable.to_unit([end]))
        limit = Limit(kind, name, by, float(f"{end + sign * by:.12g}"))
        found.append((limit, gaps <= (1e-9 if step else 0.003)))
    return found


def _conditions(findings: Findings) -> list[Condition]:
    return [*findings.goals.conditions, *map(Condition, findings.space.rules)]


def _margins(findings: Findings, table: pd.DataFrame) -> np.ndarray:
    return np.hstack([findings.goals.margins(table), findings.space.rule_margins(table)])


class _Search:
    """Points hold the numeric variables, in ranges from the design. Names stay as they are."""

    def __init__(self, findings: Findings) -> None:
        self.goals, self.conditions = findings.goals, _conditions(findings)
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
        designs = findings.pareto if len(findings.pareto) > 1 else findings.evaluated
        self.scales = spread(self.goals.costs(designs))
        self.margin_scales = spread(margins(self.conditions, findings.evaluated))
        self.costs = self.goals.costs(design)[0]
        self.rng = np.random.default_rng(0)
        self.outputs: Callable[[np.ndarray], np.ndarray] = self._predicted

    def gains(self, loose: list[Limit]) -> list[Gain]:
        if not self.variables:
            return []
        model = self.findings.description["builtin"]
        if not len(self.findings.quality) and "refrigerant" in [*model["fixed"], *self.design]:
            self.outputs = self._interpolated(loose)  # each call of it takes seconds
        # The surfaces are shifted through the design's own figures, which may come from a run.
        own = self.findings.candidates[self.findings.outputs].to_numpy(float)[0]
        self.shifts = own - self.outputs(self.origin[None])[0]
        # What could be gained within the present limits is not owed to loosening them.
        (start,), (reference,), _ = self._best([[]], np.zeros(len(self.variables)), self.costs)
        cases = [[each] for each in loose] + ([loose] if len(loose) > 1 else [])
        _, costs, passed = self._best(cases, start, reference)
        shares = (reference - costs) / self.scales
        found: dict[tuple[Limit, ...], tuple[float, Gain]] = {}
        for row, used in enumerate(passed):
            changes = (costs[row] - reference) * self.goals.signs
            gained = zip(self.goals.objectives, changes.tolist(), shares[row], strict=True)
            gain = Gain(used, {name: by for name, by, share in gained if share > _NEGLIGIBLE})
            # Limits hold each other if most of their gain needs them all to move.
            alone = sum(found.get((each,), (0, None))[0] for each in used)
            if used and gain.changes and shares[row].sum() > 2 * alone:
                found[tuple(used)] = shares[row].sum(), gain
        return [gain for _, gain in sorted(found.values(), key=lambda pair: -pair[0])]

    def _best(
        self, cases: list[list[Limit]], start: np.ndarray, reference: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, list[list[Limit]]]:
        """For each set of loosened limits: the best point, its costs, and those that it passes."""
        count, size, names = len(cases), len(start), list(self.variables)
        texts, ends = [each.text for each in self.conditions], np.array([*map(self._ends, cases)])
        amounts = [{limit.name: limit.by for limit in case} for case in cases]
        slack = np.array([[[each.get(text, 0.0) for text in texts]] for each in amounts])

        def scored(costs: np.ndarray, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Leaders must break nothing; near misses may still steer the search."""
            losses = (costs - reference) / self.scales
            faults = np.maximum((excess - slack) / self.margin_scales, 0).sum(axis=-1)
            faults += np.maximum(losses - 1e-6, 0).sum(axis=-1)
            scores = np.nan_to_num(losses.sum(axis=-1) + 10 * faults, nan=np.inf)
            return scores, np.where(faults == 0, scores, np.inf).argmin(axis=1)

        # The best run within the loosened limits is always tried, however far away it lies.
        runs = self.findings.evaluated.query("status == 'ok'")
        run_costs, run_excess = self.goals.costs(runs), _margins(self.findings, runs)
        best_runs = scored(run_costs, run_excess)[1]
        seeds = (runs[names].to_numpy(float)[best_runs] - self.origin) / self.spans
        rows, best = np.arange(count), np.tile(start, (count, 1))
        steps = self.rng.normal(0, _LOOSENING, (count, _ELITE, size))
        for _ in range(_ROUNDS):
            # Mixtures of the last good steps have their covariance. Every third trial is at
            # random, with few variables moved, so that whole steps are still tried at the end.
            moves = self.rng.normal(size=(count, _SAMPLES, _ELITE)) @ steps / _ELITE**0.5
            shape = moves[:, ::3].shape
            moves[:, ::3] = self.rng.normal(0, 0.15, shape) * (self.rng.random(shape) < 1.5 / size)
            trials = (best[:, None] + moves).clip(-_REACH, _REACH)
            trials[:, 0], trials[:, 1] = best, seeds
            values = self._snapped(trials, ends)
            costs, excess = self._outcomes(values)
            if not len(self.findings.quality):  # the model's own figures, without noise
                costs[:, 1], excess[:, 1] = run_costs[best_runs], run_excess[best_runs]
            scores, leaders = scored(costs, excess)
            points = (values - self.origin) / self.spans
            elite = points[rows[:, None], scores.argsort(axis=1)[:, :_ELITE]]
            steps, best = 1.3 * (elite - best[:, None]), points[rows, leaders]
        values, excess = values[rows, leaders], excess[rows, leaders]

        def passes(row: int, limit: Limit) -> bool:
            if not limit.kind.endswith("bound"):
                return bool(excess[row, texts.index(limit.name)] > 0)
            value, (low, high) = (
                each[names.index(limit.name)] for each in (values[row], self.ends)
            )
            return bool(value > high if limit.kind == "upper bound" else value < low)

        passed = [[each for each in case if passes(row, each)] for row, case in enumerate(cases)]
        return best, costs[rows, leaders], passed

    def _ends(self, loosened: list[Limit]) -> np.ndarray:
        ends, names = self.ends.copy(), list(self.variables)
        for limit in loosened:
            if limit.kind.endswith("bound"):
                ends[names.index(limit.name), int(limit.kind == "upper bound")] = limit.to
        return ends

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

    def _designs(self, values: np.ndarray) -> pd.DataFrame:
        columns = dict(zip(self.variables, values.T, strict=True))
        return self.findings.space.canonical(pd.DataFrame(self.design | columns))

    def _predicted(self, values: np.ndarray) -> np.ndarray:
        table = self.findings.forecaster()(self._designs(values)).mean
        return table[self.findings.outputs].to_numpy(float)

    def _interpolated(self, loose: list[Limit]) -> Callable[[np.ndarray], np.ndarray]:
        """Rate the neighbourhood once. Where it has few steps, that is every design in it."""
        points = self.rng.uniform(-_REACH, _REACH, (1, 10 * _RATED, len(self.origin)))
        points[0, 0] = 0
        values = pd.DataFrame(self._snapped(points, self._ends(loose)[None])[0])
        rated = values.drop_duplicates().head(_RATED).to_numpy()
        outputs = self._predicted(rated)
        works = np.isfinite(outputs).all(axis=1)
        if (
            works.sum() <= 2 * len(self.origin)
            or not (moves := np.ptp(rated[works], axis=0) > 0).any()
        ):
            return self._predicted
        between = RBFInterpolator((rated / self.spans)[works][:, moves], outputs[works])
        is_near = NearestNDInterpolator(rated / self.spans, works)

        def interpolated(values: np.ndarray) -> np.ndarray:
            is_inside = ((rated.min(axis=0) <= values) & (values <= rated.max(axis=0))).all(axis=1)
            is_known = is_inside & (is_near(values / self.spans) > 0)
            return np.where(is_known[:, None], between((values / self.spans)[:, moves]), np.nan)

        return interpolated

    def _outcomes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Costs and margins, shaped (limits, samples, columns)."""
        count, samples, size = values.shape
        outputs = self.outputs(values.reshape(-1, size)) + self.shifts
        columns = dict(zip(self.findings.outputs, outputs.T, strict=True))
        table = pd.DataFrame({**self._designs(values.reshape(-1, size)), **columns})
        costs, excess = self.goals.costs(table), _margins(self.findings, table)
        return costs.reshape(count, samples, -1), excess.reshape(count, samples, excess.shape[1])
