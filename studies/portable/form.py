"""A study's predictions as a program, built from `predict` alone so that any surrogate will do."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from doe import Choice, Integer, Real, Space
from doe.expressions import Condition, quote_names
from hxopt.errors import InputError
from studies.portable.expansion import Expansion, fit_expansion
from studies.portable.program import Program, Tree, UnsupportedError, constant
from studies.problem.runs import succeeded
from surrogates.base import one_thread
from surrogates.cores import more_cores, spread

if TYPE_CHECKING:
    from studies.analysis.findings import Findings

SHARE_OF_RMSE = 0.2  # the target for the difference from `predict`, at 99 % of designs
RULE_ROUNDING = 1e-6  # a design's values are rounded, so an equality holds only this closely
_SHARE_OF_RANGE = 0.005  # the target where there is no held-out error
_ROUNDING = 1e-7  # the least target, as a share of the range
_SHARE_OF_VALUE = 0.005  # aimed at as well, so that the small end of a wide range stays useful
_ON_BOUNDS = 0.05  # of the values at each bound, where the best designs often lie


class Effort(NamedTuple):
    centres: int = 1600  # at most, for each output
    steps: int = 150  # of tuning
    rows: int = 11000  # designs to fit to
    checks: int = 2000  # further designs, at which the difference is measured


class NoPredictionsError(InputError):
    """The model gives a result nearly nowhere."""


@dataclass(frozen=True)
class Output:
    name: str
    step: int
    rmse: float  # of the surface, on held-out runs
    target: float
    span: float  # the range over the space
    difference: float  # from `predict`, which 99 % of random designs do not exceed
    largest: float
    largest_share: float  # of the value; infinite unless all values are positive

    @property
    def is_missed(self) -> bool:
        return not self.difference <= self.target


class Form:
    """`program` takes the variables in the space's order, a text choice by its place from 0.

    `outputs` has the objectives first, and none of the statistics under uncertainty. The step
    `outside` is 0 within the space, else the number from 1 of the first variable beyond its
    bounds, or one past the last for a broken rule.
    """

    def __init__(self, findings: "Findings", effort: Effort | None = None) -> None:
        self.findings, self.space, self.program = findings, findings.space, Program()
        self.effort = effort = effort or Effort()
        self._add_variables()
        rng = np.random.default_rng(0)
        has_surfaces = bool(len(findings.quality))
        self.drawn = _sample(self.space, effort.rows, rng, has_surfaces)
        runs = succeeded(findings.evaluated) if has_surfaces else self.drawn.head(0)
        self._points = self._on_axes(self.drawn), self._on_axes(runs)
        checks = self.space.random(effort.checks, rng)
        # A small space repeats its designs, and a model may be slow.
        designs = pd.concat([self.drawn, checks], ignore_index=True)
        numbers = designs.groupby(self.space.names, sort=False).ngroup()
        table = findings.forecaster()(designs[~numbers.duplicated()]).mean.iloc[numbers]
        self.sample, predicted = table.iloc[: effort.rows], table.iloc[effort.rows :]
        names = list(dict.fromkeys([*findings.goals.objectives, *findings.outputs]))
        names = [name for name in names if name not in findings.random]
        modelled = [k for k in names if k not in [*self.space.names, *findings.exact_outputs]]
        self.is_known = np.isfinite(self.sample[modelled].to_numpy(float)).any(axis=1)
        if self.is_known.sum() < 2:
            raise NoPredictionsError(f"Hardly any design of {findings.name!r} has a prediction.")
        self.fitted = [name for name in modelled if name not in findings.formulas]
        values = {name: self.sample[name].to_numpy(dtype=float) for name in self.fitted}
        self.program.names.update(self.approximate(values, effort))
        # Formulas come last, and in their own order, as one may use another.
        for name in [name for name in findings.formulas if name in names]:
            self.program.names[name] = self._derived(name)
        found = self.program.run(self.inputs(checks))
        self.outputs = [self._measured(name, found, predicted[name]) for name in names]

    def inputs(self, designs: pd.DataFrame) -> np.ndarray:
        """Return designs as the program takes them."""
        columns = [
            pd.Index(each.levels()).get_indexer(designs[name]) if each.is_text else designs[name]
            for name, each in self.space.variables.items()
        ]
        return np.column_stack(columns).astype(float)

    def predict(self, designs: pd.DataFrame) -> pd.DataFrame:
        values = self.program.run(self.inputs(designs))
        return pd.DataFrame({each.name: values[:, each.step] for each in self.outputs})

    def target(self, name: str) -> float:
        span = self._span(name)
        rmse = self.findings.quality["rmse"].get(name, np.nan)
        target = SHARE_OF_RMSE * rmse if np.isfinite(rmse) else _SHARE_OF_RANGE * span
        return float(max(target, _ROUNDING * span, 1e-12 * self.sample[name].abs().max(), 1e-300))

    def approximate(self, outputs: Mapping[str, np.ndarray], effort: Effort) -> dict[str, Tree]:
        """Return a step for each name, which follows its values at the first rows of `drawn`."""
        (u, runs), bends = self._points, [bend for _, bend in self._axes]
        tasks = [(y, self.target(k), u, runs, bends, effort) for k, y in outputs.items()]
        with more_cores(runs.size, __name__):
            fits = spread(_fit, tasks)
        steps = {}
        for name, (found, low, span) in zip(outputs, fits, strict=True):
            tree = self._expanded(found, low, span) if found else constant(low)
            steps[name] = self.program.own_step(tree)
        return steps

    def _add_variables(self) -> None:
        """Name each variable's value, and find its axes in the unit cube and where it is out."""
        program, space, calculate = self.program, self.space, self.program.calculate
        self._axes: list[tuple[Tree, float]] = []  # each with the bend that makes it logarithmic
        faults = {}
        for name in sorted(space.names, key=lambda k: len(space._activity.with_parents([k]))):
            variable, place = space.variables[name], space.names.index(name)
            x: Tree = ["x", place]
            if variable.when:
                when = Condition(quote_names(variable.when, space.names))
                inactive = program.step(["broken", program.margin(when, if_inactive=1)])
                idle = self.inputs(space.from_unit(np.full((1, len(space)), 0.5)))[0, place]
                program.inactive[name], x = inactive, ["pick", inactive, x, float(idle)]
            x = program.step(x)
            faults[name] = fault = program.step(["broken", _beyond(program, variable, x)])
            if variable.is_text:
                x = program.step(["pick", fault, x, ["nan"]])
                flags = [
                    calculate("max(1 - abs(x - i), 0)", x=x, i=i)
                    for i in range(len(variable.levels()))
                ]
                flags = [program.step(flag) for flag in flags]
                codes = map(program.code, variable.levels())
                x = program.step(_sum_of_products(flags, list(codes)))
                self._axes += [(flag, 0.0) for flag in flags[len(flags) <= 2 :]]
            elif variable.count > 1:
                low, high = bounds(variable)
                unit = calculate("(x - low) / span", x=x, low=low, span=high - low)
                self._axes.append((program.step(unit), _log_bend(low, high)))
            program.names[name] = x
        self.rules = [
            program.step(program.margin(Condition(rule), RULE_ROUNDING, -1)) for rule in space.rules
        ]
        broken = ["broken", program.apply("max", -1.0, *self.rules)]
        outside = calculate("a * b", a=broken, b=len(space) + 1)
        for number, name in reversed(list(enumerate(space.names, 1))):
            outside = program.step(["pick", faults[name], outside, float(number)])
        self.outside: int = outside[1]

    def _on_axes(self, designs: pd.DataFrame) -> np.ndarray:
        """Where the designs lie on the axes, without those that lie nowhere."""
        places = self.program.run(self.inputs(designs))[:, [axis[1] for axis, _ in self._axes]]
        return np.asarray(places[np.isfinite(places).all(axis=1)].clip(0, 1))

    def _derived(self, name: str) -> Tree:
        """A derived output keeps its formula, unless the study predicts it in another way."""
        values = self.sample[name].to_numpy(dtype=float)
        formula = self.findings.formulas[name]
        with contextlib.suppress(UnsupportedError):
            tree = self.program.formula(formula.root)
            if np.allclose(formula(self.sample), values, rtol=1e-9, atol=0, equal_nan=True):
                return self.program.own_step(tree)
        self.fitted.append(name)
        return self.approximate({name: values}, self.effort)[name]

    def _expanded(self, found: Expansion, low: float, span: float) -> Tree:
        program, calculate, terms = self.program, self.program.calculate, len(found.factors)
        t = []
        for (u, _), bend in zip(self._axes, found.bends, strict=True):
            # Outside the bounds, the logarithm is kept from its pole.
            text = "log(max(1 + gain * u, least)) / bend - 0.5" if bend else "u - 0.5"
            least = min(1, np.exp(bend)) / 10
            t.append(
                program.step(calculate(text, u=u, bend=bend, gain=np.expm1(bend), least=least))
            )
        s = program.table_sum("polynomial", np.c_[found.weights[:terms], found.powers], t)
        if len(found.centres):
            table = np.c_[found.weights[terms:], found.axes(found.centres) @ found.metric]
            z = [_sum_of_products(t, column.tolist()) for column in found.metric.T]
            s = ["Add", s, program.table_sum("radial", table, z)]
        if bend := found.output_bend:
            s = calculate("(exp(bend * s) - 1) / gain", s=s, bend=bend, gain=np.expm1(bend))
        return calculate("low + span * s", low=low, span=span, s=s)

    def _span(self, name: str) -> float:
        values = self.sample[name].to_numpy(dtype=float)
        return float(np.ptp(values[np.isfinite(values)])) if np.isfinite(values).any() else 0.0

    def _measured(self, name: str, found: np.ndarray, predicted: pd.Series) -> Output:
        """Compare at designs that had no part in the fit."""
        step, wanted = self.program.names[name][1], predicted.to_numpy(dtype=float)
        known = np.isfinite(wanted)
        differences = np.nan_to_num(np.abs(found[known, step] - wanted[known]), nan=1e308)
        most = np.quantile(differences, [0.99, 1], method="higher") if known.any() else np.zeros(2)
        rmse = self.findings.quality["rmse"].get(name, np.nan)
        is_positive = known.any() and wanted[known].min() > 0
        with np.errstate(over="ignore"):
            share = float((differences / wanted[known]).max()) if is_positive else np.inf
        sizes = self.target(name), self._span(name), float(most[0])
        return Output(name, step, rmse, *sizes, float(most[1]), share)


def _fit(
    values: np.ndarray,
    target: float,
    u: np.ndarray,
    runs: np.ndarray,
    bends: list[float],
    effort: Effort,
) -> tuple[Expansion | None, float, float]:
    """Return an expansion of the values on the unit scale, and their origin and span."""
    rows = np.flatnonzero(np.isfinite(values))
    y = values[rows]
    if not len(y) or np.ptp(y) <= target or not bends:
        return None, np.median(y) if len(y) else np.nan, 0
    low, span, tolerance = y.min(), np.ptp(y), np.full(len(y), target)
    if low > 0:
        tolerance = np.clip(_SHARE_OF_VALUE * y, target / 100, target)
    log_bends = np.array([*bends, _log_bend(low, y.max())])
    table = u[rows], (y - low) / span, tolerance / span
    with one_thread():
        return fit_expansion(*table, runs, log_bends, *effort[:2]), low, span


def bounds(variable: Real | Choice) -> tuple[float, float]:
    if isinstance(variable, Choice):
        return float(variable.values[0]), float(variable.values[-1])
    return float(variable.low), float(variable.high)


def _beyond(program: Program, variable: Real | Choice, x: Tree) -> Tree:
    """A margin that is above 0 at a value which the variable cannot take. Steps do not count."""
    if isinstance(variable, Choice):
        values = range(len(variable.values)) if variable.is_text else variable.values
        gaps = [program.calculate("abs(x - a) - b", x=x, a=a, b=1e-9 * abs(a)) for a in values]
        return reduce(lambda a, b: program.step(program.apply("min", a, b)), gaps)
    low, high = bounds(variable)
    text = "max(low - x, x - high)"
    if isinstance(variable, Integer):
        text = f"max({text}, abs(x - floor(x + 0.5)))"
    return program.calculate(f"{text} - a", x=x, low=low, high=high, a=1e-9 * (high - low))


def _sum_of_products(trees: list[Tree], factors: list[float]) -> Tree:
    products = [["Mult", factor, tree] for factor, tree in zip(factors, trees, strict=True)]
    return reduce(lambda a, b: ["Add", a, b], products)


def _log_bend(low: float, high: float) -> float:
    return min(float(np.log(high / low)), 30.0) if low > 0 else 0.0


def _sample(space: Space, size: int, rng: np.random.Generator, between: bool) -> pd.DataFrame:
    """Random designs. Half favour the bounds, and lie `between` the steps, as a caller's may."""
    designs = space.random(size, rng)
    unit = rng.uniform(-_ON_BOUNDS, 1 + _ON_BOUNDS, (size, len(space))).clip(0, 1)
    others = space.from_unit(unit)
    for (name, variable), column in zip(space.variables.items(), unit.T, strict=True):
        if between and type(variable) is Real:
            others[name] = variable.between(column)
    others = space.canonical(others)
    taken = space.allows(others) & (np.arange(size) % 2 == 1)
    return pd.concat([designs[~taken], others[taken]]).sort_index()
