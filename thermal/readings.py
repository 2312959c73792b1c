"""A user's table of readings, as arrays in a model's units."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from hxopt.errors import InputError
from thermal.inputs import Input

Columns: TypeAlias = dict[str, np.ndarray]


def read_columns(
    readings: Any, names: Iterable[str], inputs: Mapping[str, Input], units: Mapping[str, str]
) -> Columns:
    """Convert those columns of a DataFrame that are among ``names``."""
    columns = {}
    for name in readings.columns.intersection(list(names)):
        if (unit := readings.attrs.get("units", {}).get(name)) and unit != units.get(name, unit):
            raise InputError(f"Column {name!r} is in {unit}: convert it to {units[name]}.")
        if readings[name].ndim > 1:
            raise InputError(f"The readings have two columns {name!r}: keep one.")
        is_text = name in inputs and inputs[name].is_text
        try:
            columns[name] = readings[name].to_numpy(str if is_text else float)
        except (TypeError, ValueError) as error:
            raise InputError(f"Column {name!r} must hold numbers: {error}.") from None
    return columns
