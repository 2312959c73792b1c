"""Calling a user's vectorised function, whatever it returns or raises."""

from typing import Any

import numpy as np
import pandas as pd

from hxopt.errors import InputError
from optim.functions import evaluate
from studies.problem.answers import magnitude
from studies.problem.problem import Problem
from studies.problem.profiles import point_name, unstored
from studies.problem.range_flags import RangeFlags
from thermal.model import Batch


def call_with_arrays(function: Any, designs: pd.DataFrame, problem: Problem) -> Batch:
    """One call for all designs; if it raises, each half on its own, to find those at fault."""

    def plain(**columns: np.ndarray) -> Any:
        answer = function(**columns)
        if not hasattr(answer, "items"):
            return answer
        found: dict[str, Any] = {}
        for name, values in answer.items():
            found |= _columns(name, _plain(name, values, problem), len(designs))
        return found

    try:
        with np.errstate(all="ignore"), RangeFlags() as flags:
            table = evaluate(plain, designs).drop(columns=designs.columns)
    except Exception as error:
        if len(designs) == 1:
            return Batch({}, [f"{type(error).__name__}: {error}"], [""])
        parts = np.array_split(range(len(designs)), 2)
        halves = [call_with_arrays(function, designs.iloc[rows], problem) for rows in parts]
        table = pd.concat([pd.DataFrame(h.outputs, index=range(len(h.errors))) for h in halves])
        errors = [error for half in halves for error in half.errors]
        flagged = [text for half in halves for text in half.out_of_range]
    else:
        errors, flagged = [""] * len(designs), flags.by_design(len(designs))
    numbers = table.select_dtypes(["number", "bool"]).astype(float)
    return Batch({name: numbers[name].to_numpy() for name in numbers}, errors, flagged)


def _columns(name: str, values: Any, designs: int) -> dict[str, Any]:
    """A table with a row for each design is a profile, along the names of its columns."""
    array = np.asarray(values)
    if array.dtype.kind in "fiub" and array.ndim == 2 and len(array) == designs:
        along = pd.Index(getattr(values, "columns", range(array.shape[1])))
        if len(along) > 1 and along.dtype.kind in "fiu":
            whole = np.where(np.isfinite(array).all(axis=1, keepdims=True), array, np.nan)
            return {point_name(name, i, float(x)): whole[:, i] for i, x in enumerate(along)}
    is_text = array.dtype.kind in "US" or (array.size and isinstance(array.flat[0], str))
    return unstored([name]) if array.ndim > 1 or is_text else {name: values}


def _plain(name: str, values: Any, problem: Problem) -> Any:
    """An output in the study's unit, with NaN where it is masked or complex."""
    try:
        values = magnitude(values, problem.units.get(name))
    except InputError as error:
        if name in problem.run_outputs():
            raise InputError(f"Output {name!r} {error}") from None
        return np.nan
    if np.iscomplexobj(values):
        values = np.ma.masked_where(np.imag(values) != 0, np.real(values))
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values
