"""A study made from a table of finished runs and a few flags."""

import math
import re
import unicodedata
import warnings
from argparse import Namespace
from typing import Any

import pandas as pd

from doe import Choice, Integer, Real, Space
from doe.expressions import quote_names
from doe.variables import Variable
from hxopt.errors import InputError
from hxopt.names import require_known
from studies.cli.values import design, listed, number, pairs
from studies.study import Study
from studies.tables import match_columns
from studies.tables.cells import parse_number
from studies.tables.intake import require_columns


def study_from_table(name: str, table: pd.DataFrame, flags: Namespace) -> Study:
    inputs = listed(flags.inputs, table.columns)
    if not inputs or not (flags.maximize or flags.minimize):
        raise InputError(
            "A table needs --inputs, and --maximize or --minimize. "
            f"Its columns are: {', '.join(map(str, table.columns))}."
        )
    table = match_columns(table, inputs)
    known = [*inputs, *table.columns]
    bounds, steps, earlier = (
        pairs(getattr(flags, flag), f"--{flag}", inputs) for flag in ("bounds", "step", "earlier")
    )
    require_known(earlier, inputs, "--earlier")
    for each, text in earlier.items():
        column = table.get(each, pd.Series(math.nan, table.index))
        if parse_number(text) and column.dtype.kind in "fiu":
            table[each] = column.fillna(number(text, "--earlier"))
        else:
            table[each] = column.astype(object).where(column.notna(), text)
    require_columns(table, inputs)
    require_known(bounds, inputs, "--bounds")
    require_known(steps, inputs, "--step")
    units = table.attrs.get("units", {})
    variables = {}
    for each in inputs:
        try:
            variables[each] = _variable(
                table[each], bounds.get(each), steps.get(each), units.get(each, "")
            )
        except InputError as error:
            raise InputError(f"Input {each}: {error}") from None
    space = Space(variables, [quote_names(rule, inputs) for rule in flags.rule or ()])
    return Study(
        name,
        space,
        data=table,
        derived=pairs(flags.derived, "--derived"),
        maximize=listed(flags.maximize, known),
        minimize=listed(flags.minimize, known),
        constraints=flags.constraint or (),
        baseline=design(flags.baseline, "--baseline", space) or None,
        seed=flags.seed or 0,
    )


def space_text(space: Space, table: pd.DataFrame) -> str:
    """Return the space that was guessed from a table, with the flags that change it."""
    lines = ["The space, from the table's columns"]
    table = match_columns(table, space.names)
    for name, variable in space.variables.items():
        if isinstance(variable, Choice):
            kind = f"one of {', '.join(map(str, variable.values))}"
        else:
            kind = f"{variable.low:g} to {variable.high:g} {variable.unit}".rstrip() + ", "
            if isinstance(variable, Integer):
                kind += f"whole numbers (--step {name}=0 makes it continuous)"
            elif variable.step:
                kind += f"in steps of {variable.step:g}"
            elif name in table and len(levels := table[name].dropna().unique()) == 2:
                gap = abs(levels[0] - levels[1])
                kind += "continuous, though only two levels were run "
                kind += f"(--step {name}={gap:g} keeps to them)"
            else:
                kind += "continuous"
        lines.append(f"  {name}: {kind}")
    return "\n".join(
        [*lines, "  To change it: --bounds NAME=LOW:HIGH, --step NAME=STEP, --rule TEST\n"]
    )


def _variable(column: pd.Series, bounds: str | None, step_text: str | None, unit: str) -> Variable:
    values = column.dropna()
    if not len(values):
        raise InputError("its column is empty.")
    if column.dtype.kind not in "fiu":
        if bounds or step_text:
            raise InputError("it holds text, so it takes no --bounds or --step.")
        return Choice(_levels(values))
    step = number(step_text or "0", "--step") or None
    low, high = float(values.min()), float(values.max())
    if bounds is not None:
        if bounds.count(":") != 1:
            raise InputError(f"--bounds takes NAME=LOW:HIGH; got {bounds!r}.")
        low, high = (number(each, "--bounds") for each in bounds.split(":"))
    elif step and step > 0 and not _on_steps(values, low, step):
        # Runs from 4.12 to 9.88 in steps of 0.5 mean 4.5, 5.0, ..., not 4.12, 4.62, ...
        low = round(math.ceil(low / step - 1e-9) * step, 12)
        high = round(math.floor(high / step + 1e-9) * step, 12)
        if low > high:
            raise InputError(f"no multiple of {step:g} lies among its runs; give --bounds.")
    if low == high:
        return Choice([low], unit)
    # Whole numbers without a unit are counts, such as rows.
    is_count = not unit and _on_steps(values, 0, 1) and low.is_integer() and high.is_integer()
    if step_text is None and is_count and values.nunique() > high - low >= 1:
        return Integer(int(low), int(high))
    return Real(low, high, step, unit=unit)


def _levels(values: pd.Series) -> list[Any]:
    """The choices in a column of text. Of "inline" and "Inline", the commoner stands for both."""
    by_case: dict[str, Any] = {}
    for level in values.value_counts().index.tolist():
        by_case.setdefault(str(level).casefold(), level)
    by_letters: dict[str, Any] = {}
    for text, level in by_case.items():
        letters = re.sub(r"[\s_-]|[.,;]+$", "", unicodedata.normalize("NFKC", text))
        if (other := by_letters.setdefault(letters, level)) != level:
            warnings.warn(
                f"{values.name} holds both {other!r} and {level!r}, which count as two choices. "
                "If they are one, spell them alike.",
                stacklevel=1,
            )
    return sorted(by_case.values())


def _on_steps(values: pd.Series, start: float, step: float) -> bool:
    steps = (values - start) / step
    return bool(((steps - steps.round()).abs() < 1e-9).all())
