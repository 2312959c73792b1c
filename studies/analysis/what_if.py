"""Predictions over the whole space, in a form that a page can evaluate without Python.

A surrogate may be any regressor, so it cannot go into the page itself. Its predictions at some
thousands of designs do, and further designs measure how well the page interpolates them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from doe import Space
from studies.analysis.digits import significant
from studies.analysis.findings import Findings
from studies.analysis.interpolation import Interpolant
from studies.problem.builtin import BuiltIn

_MOST_DESIGNS, _FEWEST_DESIGNS = 8000, 1500
_MOST_NUMBERS = 200_000  # about 1 MB of the page
_MOST_WORK = 3_000_000  # designs times runs
_CHECKS = 250
_SAFETY = 2  # the tolerance over the largest difference among the checks
_MOST_LISTED, _MOST_LEVELS = 300, 60
_ON_BOUNDS = 0.05  # the share of values at each bound, where the best designs often lie


@dataclass(frozen=True)
class WhatIf:
    """The interpolant's columns are the `outputs`, then their standard deviations."""

    outputs: list[str]
    interpolant: Interpolant
    tolerances: np.ndarray  # by column; a share of the output where that `is_log`
    ranges: np.ndarray  # of each output over the space
    checks: int
    remarks: list[str]  # by row of the interpolant: what a built-in model says of that design
    impossible: np.ndarray  # the coordinates of designs that have no prediction


def what_if(findings: Findings) -> WhatIf | None:
    """Tabulate the predictions; give None if too few designs have any."""
    space, rng = findings.space, np.random.default_rng(0)
    outputs = [name for name in findings.outputs if name not in findings.exact_outputs]
    size = _MOST_NUMBERS // (len(space) + 2 * len(outputs))
    if len(findings.quality):
        size = min(size, _MOST_WORK // len(findings.evaluated))
    spread = _spread(space, int(np.clip(size, _FEWEST_DESIGNS, _MOST_DESIGNS)))
    checks = space.random(_CHECKS, rng)
    parts = [spread, _listed(findings), checks]
    designs = pd.concat(parts, ignore_index=True)
    kinds = np.repeat(["spread", "listed", "check"], list(map(len, parts)))

    mean, std, _ = findings.forecaster(std=True)(designs)
    stds = [np.broadcast_to(std.get(name, 0.0), len(designs)) for name in outputs]
    values = np.column_stack([mean[outputs].to_numpy(dtype=float), *stds])
    points, is_known = space.coordinates(designs), np.isfinite(values).all(axis=1)
    rows, held_out = is_known & (kinds != "check"), is_known & (kinds == "check")
    if not held_out.any() or not (count := int((is_known & (kinds == "spread")).sum())):
        return None
    interpolant = Interpolant.fit(points[rows], values[rows], count, len(outputs))

    errors = np.abs(interpolant(points[held_out]) - values[held_out])
    sizes = np.where(interpolant.is_log[: len(outputs)], values[held_out, : len(outputs)], 1)
    largest = _SAFETY * (errors / np.tile(sizes, 2)).max(axis=0)
    return WhatIf(
        outputs,
        interpolant,
        np.array([float(significant(each, 2)) for each in largest]),
        np.ptp(values[rows, : len(outputs)], axis=0),
        int(held_out.sum()),
        _remarks(findings, designs[rows]),
        points[~is_known & (kinds != "check")],
    )


def _spread(space: Space, size: int) -> pd.DataFrame:
    """Every design of a small space; else a Kronecker sequence, which leaves no wide gap."""
    if space.size <= size:
        return space.grid()
    ratio = 2.0
    for _ in range(40):  # the root of x ** (d + 1) = x + 1
        ratio = (1 + ratio) ** (1 / (len(space) + 1))
    steps = ratio ** -np.arange(1.0, len(space) + 1)
    for draws in (size, 8 * size):
        unit = (0.5 + np.arange(draws)[:, None] * steps) % 1
        designs = space.from_unit(((unit - _ON_BOUNDS) / (1 - 2 * _ON_BOUNDS)).clip(0, 1))
        designs = designs[space.allows(designs)]
        if len(designs) >= size / 2:
            return designs.drop_duplicates().head(size)
    return space.random(size // 2, np.random.default_rng(1)).drop_duplicates()


def _listed(findings: Findings) -> pd.DataFrame:
    """The designs that a reader starts from, and each step away from the recommended one."""
    space = findings.space
    tables = findings.candidates, findings.baseline, findings.designs, findings.evaluated
    parts = [table[space.names].head(_MOST_LISTED) for table in tables if len(table)]
    first = parts[0].iloc[0].to_dict()
    for name, variable in space.variables.items():
        if variable.count <= _MOST_LEVELS:
            parts.append(pd.DataFrame(first | {name: variable.levels()}))
    return space.canonical(pd.concat(parts, ignore_index=True)).drop_duplicates()


def _remarks(findings: Findings, designs: pd.DataFrame) -> list[str]:
    model = BuiltIn.from_json(findings.description["builtin"], findings.space)
    if model is None:
        return []
    batch = model.evaluate(designs)
    return [
        error or (outside and f"Outside the tested range of {outside}.")
        for error, outside in zip(batch.errors, batch.out_of_range, strict=True)
    ]
