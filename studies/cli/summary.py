"""A result as text for the terminal."""

import textwrap
from typing import Any

import pandas as pd

from doe import Real
from doe.variables import Variable
from studies.analysis.digits import error_text, percent, r2_text, setting, within
from studies.analysis.findings import Findings
from studies.modelling.propagation import HIGH, LOW
from studies.problem.uncertain import RELIABILITY

_BULLET = textwrap.TextWrapper(
    100, initial_indent="- ", subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
)


def summary_text(result: Findings) -> str:
    counts = result.runs["status"].value_counts()
    runs = ", ".join(f"{count} {status}" for status, count in counts.items())
    verified = int(result.pareto["verified"].sum())
    parts = [
        f"{result.name}: {len(result.runs)} runs ({runs}). {result.stopped}".rstrip()
        + f"\nDesigns on the front of the runs: {len(result.verified_pareto)}. "
        f"On the best estimate: {verified} verified by a run, "
        f"{len(result.pareto) - verified} predicted."
    ]
    if len(result.quality):
        parts.append(f"Fit quality on held-out runs\n{_quality(result)}")
    if len(result.fidelities):
        parts.append(f"Fidelities\n{_fidelities(result)}")
    if len(result.candidates):
        parts.append(f"Candidates\n{_candidates(result)}")
    if result.notes:
        parts.append("\n".join(["Notes", *map(_BULLET.fill, result.notes)]))
    return "\n\n".join(parts)


def _quality(result: Findings) -> str:
    rows = [["", "R2", "RMSE", "largest error"]]
    for name, fit in result.quality.iterrows():
        r2 = "undefined" if pd.isna(fit["r2"]) else r2_text(fit["r2"])
        errors = (_text(fit[column], 3) for column in ("rmse", "max_error"))
        rows.append([_label(result, str(name)), r2, *errors])
    return _aligned(rows)


def _fidelities(result: Findings) -> str:
    rows = [["", "runs", "cost", "correlation with the model", ""]]
    for level, runs, cost, agreement, used in result.fidelities.itertuples(index=False):
        rows.append(
            [level, str(runs), _text(cost, 3), _text(agreement, 3), "" if used else "not used"]
        )
    return _aligned(rows)


def _candidates(result: Findings) -> str:
    """A column for each candidate, as there are few of them and many figures."""
    table = result.candidates
    rows = [["", *table["design"]], ["", *table["role"]]]
    rows.append(["", *("verified" if each else "predicted" for each in table["verified"])])
    for name, variable in result.space.variables.items():
        if name in result.description["nominal"]:
            continue
        values = zip(table[name], result.space.active(table)[name], strict=True)
        rows.append(
            [_label(result, name), *(_setting(x, variable) if on else "-" for x, on in values)]
        )
    has_errors = False
    for name in result.outputs:
        if name == RELIABILITY and name in result.random:
            rows.append([f"{name}, predicted", *map(percent, table[name])])
            ends = zip(table[LOW], table[HIGH], strict=True)
            rows.append(["  95 % interval", *(f"{percent(a)} to {percent(b)}" for a, b in ends)])
            continue
        pairs = list(zip(table[name], table[result.std_column(name)], strict=True))
        has_errors |= any(std for _, std in pairs)
        cells = (
            f"{within(x, std)} +-{error_text(std)}" if std else _text(x, 4) for x, std in pairs
        )
        rows.append(
            [_label(result, name) + (", predicted" if name in result.random else ""), *cells]
        )
        for suffix, title in (("observed", "as observed"), ("predicted", "as predicted")):
            column = table.get(result.column(f"{name}_{suffix}"), pd.Series(dtype=float))
            if (column := column.where(table["verified"])).notna().any():
                rows.append([f"  {title}", *(_text(x, 4) for x in column)])
        gains = table.get(result.column(f"{name}_gain_pct"), pd.Series(dtype=float))
        if gains.notna().any():
            rows.append(["  gain on baseline", *(f"{x:+.1f} %" for x in gains)])
    if (chances := table[result.column("p_feasible")]).lt(1).any():
        rows.append(["chance of being feasible", *(f"{int(100 * x)} %" for x in chances)])
    if not table["feasible"].all():
        rows.append(["INFEASIBLE: breaks", *table["violates"]])
    legend = "\n  +- is one standard deviation." if has_errors else ""
    return _aligned(rows) + legend


def _label(result: Findings, name: str) -> str:
    return f"{name} [{result.units[name]}]" if result.units.get(name) else name


def _setting(value: Any, variable: Variable) -> str:
    if isinstance(variable, Real) and variable.step is None:
        return f"{setting(value, variable.low, variable.high):g}"
    return _text(value, 6)


def _text(value: Any, digits: int) -> str:
    if isinstance(value, str):
        return value
    return "-" if pd.isna(value) else f"{float(f'{value:.{digits}g}'):g}"


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(cell.ljust(w) for cell, w in zip(row, widths, strict=True)) for row in rows)
    return "\n".join(f"  {line}".rstrip() for line in lines)
