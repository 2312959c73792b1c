"""Water or a brine in a coil's tubes."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module

import numpy as np

from hxopt.errors import InputError
from thermal.correlations import Values
from thermal.correlations.tube import any_regime_Nu_f
from thermal.inputs import NameInput
from thermal.march import Inlet, Inside, Local
from thermal.properties import KELVIN, WATER_LIMITS, Fluid, water

_PRESSURE = 1e7  # Pa; high enough that no liquid boils, and none of its properties depends on it


@dataclass(frozen=True)
class Liquid:
    """A table of properties against the temperature, from the freezing point up."""

    T: np.ndarray
    properties: Fluid

    def at(self, T: Values) -> Fluid:
        """Look up the properties. Beyond the table's ends, the end values hold."""
        return Fluid(*(np.interp(T, self.T, column) for column in self.properties))


@cache
def liquid_named(name: str) -> Liquid:
    """Return water, or one of CoolProp's incompressible liquids, such as "MEG-30%"."""
    if name.lower() == "water":
        T = np.append(0, np.arange(*WATER_LIMITS))
        return Liquid(T := np.append(T, WATER_LIMITS[1]), water(T))
    ask, full = import_module("CoolProp.CoolProp").PropsSI, "INCOMP::" + name.split("::")[-1]
    is_solution = "%" in name or "[" in name
    try:
        low, high = (ask(key, "T", 300, "P", _PRESSURE, full) for key in ("Tmin", "Tmax"))
        if is_solution:
            low = max(low, ask("T_freeze", "T", 300, "P", _PRESSURE, full))
        T = np.linspace(low + 1e-6, high - 1e-6, 201)
        columns = [ask(key, "T", T, "P", _PRESSURE, full) for key in "DCVL"]
    except ValueError:
        columns = [np.nan]
    if not np.isfinite(columns).all():
        raise InputError(
            f"There is no liquid {name!r}. Give 'water', or a glycol with its share by mass, up to "
            "60 %: 'MEG-30%' is ethylene glycol and 'MPG-30%' propylene glycol."
        )
    return Liquid(T - KELVIN, Fluid(*columns))


class LiquidInput(NameInput):
    """An input that is the name of a liquid."""

    look_up = staticmethod(liquid_named)


class LiquidFlow(Inside):
    """A liquid for the march. Its enthalpy counts from its freezing point."""

    def __init__(self, liquid: Liquid, m: Values, T: Values) -> None:
        self._liquid, self._m, self.T_start = liquid, m, T
        c_p = liquid.properties.c_p
        self._h = np.append(0, np.cumsum((c_p[1:] + c_p[:-1]) / 2 * np.diff(liquid.T)))

    def inlet(self, T: Values) -> Inlet:
        return Inlet(self._m, _PRESSURE, np.interp(T, self._liquid.T, self._h), T)

    def temperature(self, h: Values) -> Values:
        return np.interp(h, self._h, self._liquid.T)

    def local(self, P: Values, h: Values, G: Values, D: Values, L: Values, q: Values) -> Local:
        at = self._liquid.at(T := self.temperature(h))
        Nu, _ = any_regime_Nu_f(G * D / at.mu, at.Pr, L / D)
        return Local(T, 1 / at.c_p, Nu * at.k / D, 0.0, at.rho)


class EvenWall(Inside):
    """Tubes at one temperature: an endless flow, with no film."""

    def __init__(self, T: Values) -> None:
        self.T_start = T

    def inlet(self, T: Values) -> Inlet:
        return Inlet(1e12, _PRESSURE, T, T)

    def local(self, P: Values, h: Values, G: Values, D: Values, L: Values, q: Values) -> Local:
        return Local(h, 1.0, np.full_like(h, 1e12), 0.0, np.zeros_like(h))
