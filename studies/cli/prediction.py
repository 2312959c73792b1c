"""`hxopt predict`: a table of designs, with what the study predicts of each."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from doe import Choice, Real
from hxopt.errors import InputError
from optim.goals import broken_constraints
from studies.analysis.findings import Findings
from studies.export.files import write_files
from studies.export.text import table_rows
from studies.export.workbooks import book_of, saved
from studies.problem.problem import free_name


def rated(findings: Findings, table: pd.DataFrame) -> pd.DataFrame:
    """Return the user's own columns, then the predictions and the warnings on each design."""
    space, units = findings.space, findings.units
    predicted = findings.predict(table, std=True).reset_index(drop=True)
    if not len(table):
        raise InputError("The table has no rows. Give a row for each design.")
    designs = findings.checked(table).reset_index(drop=True)
    given = table.attrs.get("units", {})
    columns = {_heading(k, given.get(k)): table[k].to_numpy() for k in table.columns}
    added = {}
    for name in findings.outputs:
        if name in findings.exact_outputs:
            added[_heading(name, units.get(name))] = predicted[name]
        else:
            added[_heading(f"{name}_predicted", units.get(name))] = predicted[name]
            added[_heading(f"{name}_std", units.get(name))] = predicted[findings.std_column(name)]
    faults = {k: ~_within(v, designs[k]) for k, v in space.variables.items()}
    faults |= dict(zip(space.rules, ~(space.rule_margins(designs).T <= 0), strict=True))
    added["outside"] = [", ".join(k for k in faults if faults[k][row]) for row in designs.index]
    added["extrapolated"] = findings.extrapolated(designs)
    if findings.goals.constraints:
        added["violates"] = broken_constraints(findings.goals, designs.join(predicted))
    return pd.DataFrame(columns | {free_name(k, columns): v for k, v in added.items()})


def write_workbook(table: pd.DataFrame, path: Path) -> None:
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"Give --to a file name that ends in .csv or .xlsx; got {path}.")
    write_files({path: saved(book_of({"Predictions": table_rows(table)}))})


def _within(variable: Real | Choice, values: pd.Series) -> np.ndarray:
    """A value between two steps is within the bounds."""
    return (replace(variable, step=None) if type(variable) is Real else variable).contains(values)


def _heading(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name
