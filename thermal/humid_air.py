"""Moisture in the air. The humidity ratio W is in kg of water to a kg of dry air."""

import numpy as np

from thermal.checks import Checks
from thermal.correlations import Values
from thermal.model import Designs
from thermal.properties import Fluid, air, dew_point, saturation_pressure

_MOLAR_MASSES = 0.621945  # of water over that of air
_C_P_VAPOUR = 1860.0  # J/(kg·K)
_HIGHEST_DEW = 60.0  # °C; Magnus's formula is within 1 % up to here
_USUAL_HUMIDITY = 0.5
_WARMEST_ROOM = 40.0  # °C; warmer air has been heated, which adds no moisture


def humidity_ratio(T_dew: Values, P: Values) -> Values:
    """Return W of air with this dew point, at the pressure P."""
    P_vapour = np.minimum(saturation_pressure(T_dew), 0.99 * P)
    return _MOLAR_MASSES * P_vapour / (P - P_vapour)


def vapour_pressure(W: Values, P: Values) -> Values:
    """Return the vapour's part of the pressure P."""
    return P * W / (_MOLAR_MASSES + W)


def latent_heat(T: Values) -> Values:
    """Return the heat in J/kg that vapour gives up in condensing at T."""
    return 2.501e6 - 2326.0 * T


def inlet_dew_point(T: Values, RH: Values, T_dew: Values) -> Values:
    """Return the dew point from RH or T_dew. With neither, the air is that of a usual room."""
    if T_dew is not None:
        return np.minimum(T_dew, T)
    if RH is not None:
        return dew_point(T, RH)
    return dew_point(np.minimum(T, _WARMEST_ROOM), _USUAL_HUMIDITY)


def set_humidity(x: Designs, checks: Checks) -> None:
    """Give a coil's designs ``is_humid``, the ``dew`` point and ``W``, which is 0 in dry air."""
    x.is_humid = x.RH is not None or x.T_dew is not None
    x.dew = inlet_dew_point(x.T_in, x.RH, x.T_dew)
    x.W = humidity_ratio(x.dew, x.P_air) if x.is_humid else 0.0
    if x.is_humid:
        boils = saturation_pressure(x.dew) >= 0.9 * x.P_air
        checks.refuse(boils, "The air would be mostly steam: lower RH or T_dew.")
        checks.between("T_dew", x.dew, -np.inf, _HIGHEST_DEW, "Magnus's formula")


def coil_air(x: Designs, T: Values) -> Fluid:
    """Look up a coil's air at T. Its moisture counts in the density and the heat capacity."""
    dry = air(T, x.P_air)
    if not x.is_humid:
        return dry
    return dry._replace(
        rho=dry.rho * (1 + x.W) / (1 + x.W / _MOLAR_MASSES),
        c_p=(dry.c_p + _C_P_VAPOUR * x.W) / (1 + x.W),
    )


def without_fog(T: Values, W: Values, P: Values, warming: Values) -> tuple[Values, Values]:
    """Condense what air holds beyond saturation. A unit of W warms it by ``warming`` K."""
    fog = 0.0
    for _ in range(4):
        most = humidity_ratio(T + warming * fog, P)
        slope = (humidity_ratio(T + warming * fog + 0.01, P) - most) / 0.01
        fog = np.maximum(fog + (W - fog - most) / (1 + warming * slope), 0)
    return T + warming * fog, W - fog


def flag_moisture(T_wall: Values, dew: Values, is_rated_wet: bool, checks: Checks) -> None:
    """Flag the condensation that a rating leaves out, and frost, at the coldest wall."""
    if not is_rated_wet:
        note = "a wall is below the air's dew point T_dew, and this rating leaves out moisture"
        checks.flag("T_dew", T_wall < dew, note)
    note = "a wall below 0 °C gathers frost, which is not modelled"
    checks.flag("frost", T_wall < np.minimum(dew, 0), note)
