"""Properties of air, water and the usual metals.

Air and water are interpolated in tables made from CoolProp, which spares every worker process
the seconds that CoolProp takes to import.
"""

from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple, TypeAlias

import numpy as np

# A float or an array of floats. NumPy's stubs cannot follow arithmetic on that union.
Values: TypeAlias = Any

KELVIN = 273.15
ATMOSPHERE = 101325.0  # Pa
R_AIR = 287.05  # J/(kg·K)
GRAVITY = 9.80665  # m/s²
STEFAN_BOLTZMANN = 5.670374419e-8  # W/(m²·K⁴)
MM = 1e-3  # m

AIR_LIMITS = (-100.0, 800.0)  # °C
WATER_LIMITS = (1.0, 200.0)  # °C
# Properties depend on outlet temperatures, so a model rates a design this many times. A fixed
# count keeps the outputs smooth, and the same for a design whatever else is in its array.
PROPERTY_ROUNDS = 3
# Magnus's formula over water, with the rise of 0.47 % that the air around the vapour causes.
_P_0, _A, _B = 610.94 * 1.0047, 17.625, 243.04


class Metal(NamedTuple):
    """Conductivity in W/(m·K) and density in kg/m³, near room temperature."""

    k: float
    rho: float


METALS = {
    "steel": Metal(60.5, 7850.0),
    "stainless": Metal(16.7, 7900.0),
    "iron": Metal(80.2, 7870.0),
    "aluminium": Metal(237.0, 2700.0),
    "copper": Metal(401.0, 8930.0),
}


class Fluid(NamedTuple):
    """Density, heat capacity, dynamic viscosity and conductivity, in SI units."""

    rho: Values
    c_p: Values
    mu: Values
    k: Values

    @property
    def Pr(self) -> Values:
        return self.c_p * self.mu / self.k


@cache
def _table(name: str) -> np.ndarray:
    with (files("thermal") / "data" / "fluids" / f"{name}.csv").open(encoding="utf-8") as text:
        return np.loadtxt(text, delimiter=",").T.copy()


def _interpolate(name: str, T: Values) -> Fluid:
    """Look up the evenly spaced table; beyond its ends the end values hold."""
    grid, *columns = _table(name)
    position = np.clip((T - grid[0]) / (grid[1] - grid[0]), 0, len(grid) - 1 - 1e-9)
    below = np.nan_to_num(position).astype(np.intp)
    share = position - below
    return Fluid(*(column[below] + share * np.diff(column)[below] for column in columns))


def air_properties(T: Values, P: Values = ATMOSPHERE) -> Fluid:
    """Look up dry air, for arrays of states, without the seconds that CoolProp takes to load.

    Parameters
    ----------
    T : float or array
        The temperature, from −100 to 800 °C. Beyond these, the end values hold.
    P : float or array, default 101325
        The pressure in Pa, which only the density follows.

    Returns
    -------
    namedtuple
        ``rho``, ``c_p``, ``mu``, ``k`` and ``Pr``, in SI units.

    Examples
    --------
    >>> print(f"{air_properties(20.0).rho:.3f} {air_properties(20.0).Pr:.3f}")
    1.205 0.708
    """
    fluid = _interpolate("air", np.asarray(T, dtype=float))
    return fluid._replace(rho=fluid.rho * (np.asarray(P, dtype=float) / ATMOSPHERE))


air = air_properties


def water(T: Values) -> Fluid:
    """Look up liquid water at T in °C.

    >>> print(f"{water(80.0).rho:.0f} {water(80.0).Pr:.2f}")
    972 2.23
    """
    return _interpolate("water", T)


def saturation_pressure(T: Values) -> Values:
    """Return the pressure in Pa of the vapour in saturated air at T in °C."""
    return _P_0 * np.exp(_A * T / (_B + T))


def saturation_temperature(P_vapour: Values) -> Values:
    """Return the temperature at which vapour of this pressure saturates the air."""
    exponent = np.log(np.maximum(P_vapour, 1e-6) / _P_0)
    return _B * exponent / (_A - exponent)


def dew_point(T: Values, humidity: Values) -> Values:
    """Return the dew point in °C of air at T and a relative humidity.

    >>> print(f"{dew_point(20.0, 0.5):.1f}")
    9.3
    """
    return saturation_temperature(humidity * saturation_pressure(T))
