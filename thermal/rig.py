"""From the readings of a test rig to h, Nu, j and f, with their uncertainty."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from hxopt.errors import InputError
from thermal import rig_methods
from thermal.checks import Checks
from thermal.cross_flow_plate import CrossFlowPlate
from thermal.errors import unknown_name
from thermal.finned_tube import FinnedTube
from thermal.inputs import FACTORS
from thermal.model import Designs, ThermalModel
from thermal.readings import Columns, read_columns
from thermal.twisted_tape import TwistedTape
from thermal.wire_on_tube import WireOnTube

if TYPE_CHECKING:
    import pandas as pd

_MEASURED = ("Q", "T_out", "dP", "m_air")
_MEASURED_ON_A_CORE = ("T_hot_out", "T_cold_out", "dP_hot", "dP_cold")
_MEASURED_ON_A_BANK = ("Q", "T_out", "T_water_out", "dP")
_NOT_ON_A_RIG = ("fan", "refrigerant", "compressor")
_HEATING = ("flux", "temperature")
_NUDGE = 1e-3  # of an uncertainty, for the slope of a result against a reading


def reduce_readings(
    model: ThermalModel,
    readings: pd.DataFrame,
    uncertainty: Mapping[str, float | tuple[float, float]] | None = None,
    *,
    heating: str | None = None,
    positions: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Add Re, h, Nu, j, f and JF to a table of rig readings, under the model's own names.

    Parameters
    ----------
    model : WireOnTube, FinnedTube, TwistedTape or CrossFlowPlate
        What was tested. Columns named after its inputs replace its values.
    readings : pandas.DataFrame
        A WireOnTube needs the columns V, T_in, T_t and dP; a TwistedTape needs m_air, T_in, T_wall
        and dP. Both need Q (the heater's power), T_out or both. If the model has
        ``radiation=True``, radiation is taken off Q. A CrossFlowPlate needs m_hot, m_cold, T_hot,
        T_cold, T_hot_out and T_cold_out, and may have dP_hot and dP_cold. An empty pressure drop
        leaves f and JF empty. A FinnedTube, dry and with a liquid inside, needs V, T_in, m_water,
        T_water and dP, and one or more of Q, T_out and T_water_out.
    uncertainty : dict, optional
        By column or input: a number in its own unit, or a pair of that and a share of the reading,
        which are added. Each result then has a column ``<name>_uncertainty``, the root sum of
        squares of each one's effect (Moffat).
    heating : {"flux", "temperature"}, optional
        What is uniform along a TwistedTape's wall: the heat flux, as with an electric heater, or
        the temperature, as with a steam jacket. With "flux", T_wall is the mean along the tube.
        If neither this nor ``positions`` is given, it is "temperature", with a warning.
    positions : dict, optional
        For a TwistedTape at uniform flux: columns of wall temperatures, each with its distance in
        mm from the start of the heated ``length``. They take the place of T_wall, and each gives
        the local ``T_bulk_<column>``, ``h_<column>`` and ``Nu_<column>``.

    Returns
    -------
    pandas.DataFrame
        The readings and the results, with their units in ``attrs["units"]``.

    Examples
    --------
    >>> import pandas as pd
    >>> rig = pd.DataFrame([{"m_air": 0.01, "T_in": 20, "Q": 400, "dP": 40, "T1": 60, "T2": 80}])
    >>> found = reduce_readings(TwistedTape(), rig, positions={"T1": 1000, "T2": 2000})
    >>> found[["h_T1", "h_T2", "h"]].round(1)
       h_T1  h_T2     h
    0  28.3  22.6  25.1
    """
    reduce, needed, measurable = _method(model, heating, positions)
    if "Q" in measurable:
        outlets = [name for name in measurable if name.endswith("_out") and name in readings]
        needed = (*needed, *(outlets or ["Q"]))
    for name in needed:
        if name not in readings:
            have = ", ".join(map(str, readings.columns))
            wanted = "'Q' or 'T_out'" if name == "Q" else repr(name)
            raise InputError(f"The readings need a column {wanted}. They have: {have}.")
    if readings.empty:
        raise InputError("The readings have no rows.")
    known = _units(model, positions or {})
    # A rig's table may well note its fan's setting in a column of that name.
    taken = [name for name in model.inputs if name not in ("j_f_table", *_NOT_ON_A_RIG)]
    columns = read_columns(readings, [*taken, *measurable], model.inputs, known)

    def results(values: Columns) -> Columns:
        found: Columns = {}
        for group, x, checks in _groups(model, values):
            measured = {name: values[name][group] for name in measurable if name in values}
            checks.refuse(measured.get("dP", 1) <= 0, "dP must be positive, or empty.")
            with np.errstate(all="ignore"):
                part = reduce(x, measured, checks)
            for index in np.flatnonzero(checks.failed)[:1]:
                raise InputError(f"Reading {readings.index[group[index]]}: {checks.errors[index]}")
            for name, column in part.items():
                found.setdefault(name, np.empty(len(readings)))[group] = column
        return found

    best = results(columns)
    variance = {name: np.zeros(len(readings)) for name in best}
    for name, stated in (uncertainty or {}).items():
        reading = columns[name] if name in columns else _input_value(model, name, columns)
        step = _NUDGE * _size(name, stated, reading)
        # Downwards, unless that crosses the input's lower limit.
        if name in model.inputs:
            step = np.where(model.inputs[name]._refuses(reading - step), -step, step)
        for result, value in results(columns | {name: reading - step}).items():
            variance[result] += ((value - best[result]) / _NUDGE) ** 2
    spread = {f"{name}_uncertainty": np.sqrt(v) for name, v in variance.items() if uncertainty}
    table = readings.assign(**best, **spread)
    units = {name: known.get(str(name).removesuffix("_uncertainty"), "") for name in table}
    table.attrs["units"] = units | readings.attrs.get("units", {})
    if isinstance(model, TwistedTape) and heating is None and positions is None:
        warnings.warn(
            "The tube's wall was taken to be at one temperature. With an electric heater that "
            "makes h too high: pass heating='flux'. Otherwise pass heating='temperature'.",
            stacklevel=2,
        )
    return table


def _method(
    model: ThermalModel, heating: str | None, positions: Mapping[str, float] | None
) -> tuple[Callable[..., Columns], tuple[str, ...], tuple[str, ...]]:
    """Choose the reduction. Name the columns that it needs, and those that are no model input."""
    if isinstance(model, TwistedTape):
        return _tube_method(heating, positions)
    if not isinstance(model, WireOnTube | FinnedTube | CrossFlowPlate):
        raise InputError(
            "Give the WireOnTube(...), FinnedTube(...), TwistedTape(...) or CrossFlowPlate(...) on "
            f"the rig, not {model!r}. For another model, use its calibrate()."
        )
    if heating is not None or positions is not None:
        raise InputError("heating and positions are for a TwistedTape only: omit them.")
    if isinstance(model, WireOnTube):
        return rig_methods.reduce_coil, ("V", "T_in", "T_t", "dP"), _MEASURED
    if isinstance(model, FinnedTube):
        if "refrigerant" in model.fixed:
            raise InputError(
                "The readings of a coil with a refrigerant cannot be reduced one by one. Use "
                "model.calibrate(readings), or give the model without its refrigerant."
            )
        on_bank = ("V", "T_in", "m_water", "T_water", "dP")
        return rig_methods.reduce_bank, on_bank, _MEASURED_ON_A_BANK
    needed = ("m_hot", "m_cold", "T_hot", "T_cold", "T_hot_out", "T_cold_out")
    return rig_methods.reduce_core, needed, _MEASURED_ON_A_CORE


def _tube_method(
    heating: str | None, positions: Mapping[str, float] | None
) -> tuple[Callable[..., Columns], tuple[str, ...], tuple[str, ...]]:
    if heating is not None and heating not in _HEATING:
        raise InputError(unknown_name("There is no heating", heating, _HEATING))
    if positions is not None:
        if heating == "temperature":
            raise InputError("positions are for a uniform heat flux: omit heating or positions.")
        places = list(positions.values()) if isinstance(positions, Mapping) else []
        if not places or not all(isinstance(at, Real) and float(at) >= 0 for at in places):
            raise InputError(
                "positions must give each column of wall temperatures its distance in mm, as in "
                f"{{'T1': 500, 'T2': 1500}}, not {positions!r}."
            )
    elif heating != "flux":
        needed = ("m_air", "T_in", "T_wall", "dP")
        return rig_methods.reduce_tube_at_wall_temperature, needed, _MEASURED
    walls = tuple(positions or ["T_wall"])
    reduce = partial(rig_methods.reduce_tube_at_heat_flux, positions=positions or {})
    return reduce, ("m_air", "T_in", *walls, "dP"), (*_MEASURED, *walls)


def _units(model: ThermalModel, positions: Mapping[str, float]) -> dict[str, str]:
    units = {name: spec.unit for name, spec in model.inputs.items()} | dict(model.outputs)
    for name in positions:
        units |= {name: "°C", f"T_bulk_{name}": "°C", f"h_{name}": units["h"]}
    return units | {"Q_hot": "W", "Q_cold": "W"}


def _groups(model: ThermalModel, columns: Columns) -> Iterator[tuple[np.ndarray, Designs, Checks]]:
    """Take the readings as designs. The rig has its own fan and heater, whatever the model has."""
    inputs: dict[str, Any] = {name: columns[name] for name in columns if name in model.inputs}
    inputs |= {name: None for name in _NOT_ON_A_RIG if name in model.inputs}
    return model._each_group(*model._resolve(inputs | dict.fromkeys(FACTORS, 1.0)))


def _input_value(model: ThermalModel, name: str, columns: Columns) -> np.ndarray:
    """The value at each reading of an input that has no column."""
    numbers = [n for n, spec in model.inputs.items() if spec.kind == "float"]
    if name not in numbers:
        valid = dict.fromkeys([*columns, *numbers])
        raise InputError(unknown_name("An uncertainty is given for an unknown name,", name, valid))
    value = np.empty(len(next(iter(columns.values()))))
    for group, x, _ in _groups(model, columns):
        value[group] = getattr(x, name)
    return value


def _size(name: str, stated: Any, reading: np.ndarray) -> np.ndarray:
    try:
        fixed, share = (stated, 0) if np.ndim(stated) == 0 else stated
        if fixed >= 0 and share >= 0:
            return fixed + share * np.abs(reading)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"The uncertainty of {name} must be a number or a pair such as (0.03, 0.04) for "
        f"±(0.03 + 4 %), none of them negative, not {stated!r}."
    )
