"""A refrigerant's properties, in tables that are made from CoolProp when it is first named.

A march asks for millions of states, and CoolProp takes about a hundred times as long for each.
"""

from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from hxopt.errors import InputError
from thermal.correlations import Values
from thermal.inputs import Input
from thermal.properties import KELVIN, Fluid

MOST_SUPERHEAT = 150.0  # K
_MOST_SUBCOOLING = 150.0  # K
_PRESSURES = 401  # along the saturation line
_EVERY = 5  # of those pressures has a row of vapour and one of liquid
_ACROSS = 17  # states in such a row


class Saturation(NamedTuple):
    """Both ends of the two-phase region at one pressure: °C, J/kg and the rest in SI units."""

    T_bubble: Values
    T_dew: Values
    h_liquid: Values
    h_vapour: Values
    sigma: Values
    liquid: Fluid
    vapour: Fluid

    def quality(self, h: Values) -> Values:
        """Return the vapour quality, which is below 0 in liquid and above 1 in vapour."""
        return (h - self.h_liquid) / (self.h_vapour - self.h_liquid)


class Refrigerant:
    """The states of one fluid, by pressure in Pa and enthalpy in J/kg."""

    def __init__(self, name: str) -> None:
        library = _library("CoolProp.CoolProp")
        try:
            self._state = state = library.AbstractState("HEOS", name)
            is_blend = len(state.fluid_names()) > 1
        except ValueError:
            raise InputError(_unknown(name)) from None
        if is_blend:
            raise InputError(
                f"The refrigerant {name!r} is a mixture. Name a pure fluid, or a blend that "
                "CoolProp treats as one: R404A, R407C, R410A or R507A."
            )
        self.P_critical, T_critical = state.p_critical(), state.T_critical()
        self._T_least = max(state.Tmin() + 0.1, min(0.45 * T_critical, KELVIN - 70))
        # The nodes draw together towards the critical point, where properties change fastest.
        far, near = np.sqrt([T_critical - self._T_least - 1, 0.005 * T_critical])
        T_dew = T_critical - np.linspace(far, near, _PRESSURES) ** 2
        P = _filled(np.array([self._read(library.QT_INPUTS, 1, T, "p") for T in T_dew]))[:, 0]
        wanted = "T hmass rhomass cpmass viscosity conductivity surface_tension"
        liquid, vapour = (
            np.array([self._read(library.PQ_INPUTS, p, quality, wanted) for p in P])
            for quality in (0, 1)
        )
        line = np.column_stack([liquid[:, 0], vapour[:, 0], liquid[:, 1], vapour[:, 1]])
        line = np.column_stack([line, liquid[:, 6], liquid[:, 2:6], vapour[:, 2:6]])
        if not (np.isfinite(line).mean(axis=0) > 0.5).all():
            raise InputError(
                f"CoolProp lacks the viscosity, conductivity or surface tension of {name!r}. "
                "Name another refrigerant."
            )
        line = _filled(line)
        self._ln_P = np.log(P)
        self._sides = {
            sign: self._side(library, sign, P[::_EVERY], line[::_EVERY]) for sign in (-1, 1)
        }
        line[:, :2] -= KELVIN
        self._line, self._rises = line.T.copy(), np.diff(line.T).copy()
        self.T_sat_limits = float(line[0, 1]), float(line[-1, 1])
        del self._state

    def pressure(self, T_dew: Values) -> Values:
        """Return the pressure at which the vapour starts to condense at ``T_dew``."""
        return np.exp(np.interp(T_dew, self._line[1], self._ln_P))

    def saturation(self, P: Values) -> Saturation:
        """Look up the saturation line. Beyond its ends, the end values hold."""
        below, share = _cell(self._position(P), _PRESSURES)
        at = self._line.take(below, axis=1) + share * self._rises.take(below, axis=1)
        return Saturation(at[0], at[1], at[2], at[3], at[4], Fluid(*at[5:9]), Fluid(*at[9:]))

    def single_phase(self, P: Values, excess: Values, sign: int) -> tuple[Values, Fluid]:
        """Look up vapour (``sign`` 1) or liquid (-1) that is ``excess`` J/kg from saturation.

        Returns the distance in K from the saturation temperature, and the properties.
        """
        spans, table = self._sides[sign]
        row, up = _cell(self._position(P) / _EVERY, len(spans))
        span = spans[row] * (1 - up) + spans[row + 1] * up
        column, along = _cell(np.sqrt(np.maximum(excess, 0) / span) * (_ACROSS - 1), _ACROSS)
        mean_c_p, *properties = np.sum(
            [
                table[:, row + i, column + k] * (up if i else 1 - up) * (along if k else 1 - along)
                for i in (0, 1)
                for k in (0, 1)
            ],
            axis=0,
        )
        return excess / mean_c_p, Fluid(*properties)

    def vapour_enthalpy(self, P: Values, superheat: Values) -> Values:
        """Return the enthalpy of vapour that is ``superheat`` K above its dew point."""
        saturated = self.saturation(P)
        excess = superheat * saturated.vapour.c_p
        for _ in range(12):
            reached, vapour = self.single_phase(P, excess, 1)
            excess = np.maximum(excess + (superheat - reached) * vapour.c_p, 0)
        return saturated.h_vapour + excess

    def _position(self, P: Values) -> Values:
        return np.interp(np.log(P), self._ln_P, np.arange(_PRESSURES))

    def _read(self, pair: int, first: float, second: float, names: str) -> list[float]:
        """Ask CoolProp for one state. What it cannot give is NaN."""
        found = dict.fromkeys(names.split(), np.nan)
        try:
            self._state.update(pair, first, second)
            for name in found:
                found[name] = getattr(self._state, name)()
        except ValueError:
            pass
        return list(found.values())

    def _side(
        self, library: Any, sign: int, pressures: np.ndarray, line: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Tabulate one phase, at even steps of the root of the enthalpy beyond saturation."""
        is_vapour = sign > 0
        self._state.specify_phase(library.iphase_gas if is_vapour else library.iphase_liquid)
        steps = np.linspace(0, 1, _ACROSS)
        spans, rows = [], []
        for P, saturated in zip(pressures, line, strict=True):
            T, h = saturated[[1, 3] if is_vapour else [0, 2]]
            first = saturated[9:] if is_vapour else saturated[5:9]
            reach = MOST_SUPERHEAT if is_vapour else np.clip(T - self._T_least, 1, _MOST_SUBCOOLING)
            dT = reach * steps[1:] ** 2
            wanted = "hmass rhomass cpmass viscosity conductivity"
            states = np.array([self._read(library.PT_INPUTS, P, T + sign * d, wanted) for d in dT])
            states[:, 0] = sign * (states[:, 0] - h) / dT
            states = _filled(np.vstack([[first[1], *first], states]))
            excess = states[:, 0] * np.append(0, dT)
            spans.append(excess[-1])
            rows.append([np.interp(steps, np.sqrt(excess / excess[-1]), each) for each in states.T])
        self._state.unspecify_phase()
        return np.array(spans), np.array(rows).transpose(1, 0, 2).copy()


@cache
def refrigerant_named(name: str) -> Refrigerant:
    """Return the tables of a CoolProp fluid, which are made once in each process."""
    for needed in ("ht", "fluids"):
        _library(needed)
    return Refrigerant(name)


@dataclass(frozen=True)
class RefrigerantInput(Input):
    """An input that is the name of a CoolProp fluid."""

    @property
    def is_text(self) -> bool:
        return True

    @property
    def kind(self) -> str:
        return "str"

    def _refuses(self, values: np.ndarray) -> np.ndarray:
        return np.isin(values, [name for name in np.unique(values) if self._demand("", name)])

    def _demand(self, name: str, value: Any) -> str:
        try:
            refrigerant_named(str(value))
        except ValueError as error:
            return str(error)
        return ""


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            "A refrigerant needs the packages CoolProp, ht and fluids. Install them with: "
            "pip install CoolProp ht fluids"
        ) from error


def _unknown(name: str) -> str:
    library = _library("CoolProp.CoolProp")
    names = library.FluidsList()
    names += [alias for each in names for alias in library.get_aliases(each)]
    by_key = {each.lower().replace("-", ""): each for each in sorted(names)}
    nearest = get_close_matches(name.lower().replace("-", ""), by_key, n=1)
    hint = f" Did you mean {by_key[nearest[0]]!r}?" if nearest else ""
    return f"There is no refrigerant {name!r}.{hint} Give a CoolProp name, such as 'R600a'."


def _cell(position: Values, nodes: int) -> tuple[Values, Values]:
    """Split a position on a grid into the node below it and the share of the way to the next."""
    position = np.where(position > 0, np.minimum(position, nodes - 1 - 1e-9), 0.0)
    below = position.astype(np.intp)
    return below, position - below


def _filled(table: np.ndarray) -> np.ndarray:
    """Bridge the gaps in each column, as CoolProp's solvers fail at scattered states."""
    index = np.arange(len(table))
    known = np.isfinite(table).T
    return np.column_stack(
        [np.interp(index, index[ok], each[ok]) for each, ok in zip(table.T, known, strict=True)]
    )
