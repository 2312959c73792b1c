"""A refrigerant's properties, in tables that are made from CoolProp when it is first named.

A march asks for millions of states, and CoolProp takes about a hundred times as long for each.
"""

import re
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from hxopt.errors import InputError
from hxopt.names import nearest
from thermal.blends import Blend
from thermal.correlations import Values
from thermal.inputs import NameInput
from thermal.properties import KELVIN, Fluid

MOST_SUPERHEAT = 150.0  # K
_MOST_SUBCOOLING = 150.0  # K
_PRESSURES = 401  # along the saturation line
_EVERY = 5  # of those pressures has a row of vapour and one of liquid
_ACROSS = 33  # states in such a row
_TRANSPORT = ("viscosity", "conductivity", "surface_tension")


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
        self._state = state = _state_of(library, name)
        self._blend = blend = Blend(library, state) if len(state.fluid_names()) > 1 else None
        T_critical = blend.T_critical if blend else state.T_critical()
        self.P_critical = blend.P_critical if blend else state.p_critical()
        self.molar_mass = 1e3 * state.molar_mass()  # g/mol
        formulas = (library.get_fluid_param_string(each, "formula") for each in state.fluid_names())
        self.is_hydrocarbon = set(re.findall("[A-Z][a-z]?", "".join(formulas))) == {"C", "H"}
        self._T_least = max(state.Tmin() + 0.1, min(0.45 * T_critical, KELVIN - 70))
        if blend:
            self._T_least = max(self._T_least, 0.57 * T_critical)  # the components' own limits
        # The nodes draw together towards the critical point, where properties change fastest.
        far, near = np.sqrt(
            [T_critical - self._T_least - 1, (0.02 if blend else 0.005) * T_critical]
        )
        T_dew = T_critical - np.linspace(far, near, _PRESSURES) ** 2
        wanted = "T hmass rhomass cpmass viscosity conductivity"
        vapour = np.array(self._saturated(library, 1, T_dew, f"{wanted} smass p"))
        P = _filled(vapour[:, -1:])[:, 0] if np.isfinite(vapour[:, -1]).any() else vapour[:, -1]
        liquid = np.array(self._saturated(library, 0, P, f"{wanted} surface_tension"))
        line = np.column_stack([liquid[:, 0], vapour[:, 0], liquid[:, 1], vapour[:, 1]])
        line = np.column_stack([line, liquid[:, 6], liquid[:, 2:6], vapour[:, 2:7]])
        if not (np.isfinite(line).mean(axis=0) > 0.5).all():
            raise InputError(
                f"CoolProp lacks the saturation line, viscosity, conductivity or surface tension "
                f"of {name!r}. Name another refrigerant."
            )
        line = _filled(line)
        self._ln_P, self._s_vapour = np.log(P), line[:, -1]
        self._sides = {
            sign: self._side(library, sign, P[::_EVERY], line[::_EVERY]) for sign in (-1, 1)
        }
        line[:, :2] -= KELVIN
        self._line, self._rises = line.T[:-1].copy(), np.diff(line.T[:-1]).copy()
        self.T_sat_limits = float(line[0, 1]), float(line[-1, 1])
        self.glides = bool(np.ptp(line[_PRESSURES // 2, :2]) > 1e-3)
        del self._state, self._blend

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
        mean_c_p, _, rho, *properties = self._off_the_line(P, excess, sign)
        return excess / mean_c_p, Fluid(rho * P if sign > 0 else rho, *properties)

    def temperature(self, P: Values, h: Values) -> Values:
        """Return the temperature in any phase."""
        at = self.saturation(P)
        superheat = self.single_phase(P, np.maximum(h - at.h_vapour, 0), 1)[0]
        subcooling = self.single_phase(P, np.maximum(at.h_liquid - h, 0), -1)[0]
        glide = np.clip(at.quality(h), 0, 1) * (at.T_dew - at.T_bubble)
        return at.T_bubble + glide + superheat - subcooling

    def enthalpy(self, P: Values, distance: Values, sign: int) -> Values:
        """Return that of vapour (``sign`` 1) or liquid (-1), ``distance`` K from saturation."""
        at, excess = self.saturation(P), 0.0
        reached, phase = 0.0, at.vapour if sign > 0 else at.liquid
        for _ in range(8):
            excess = np.maximum(excess + (distance - reached) * phase.c_p, 0)
            reached, phase = self.single_phase(P, excess, sign)
        return at.h_vapour + excess if sign > 0 else at.h_liquid - excess

    def isentropic(self, P: Values, h: Values, P_end: Values) -> Values:
        """Return the enthalpy of vapour that is brought to ``P_end`` at its own entropy."""
        excess, end = np.maximum(h - self.saturation(P).h_vapour, 0), self.saturation(P_end)
        s_start, s_end = (
            np.interp(np.log(each), self._ln_P, self._s_vapour) for each in (P, P_end)
        )
        beyond = s_start + excess / self._off_the_line(P, excess, 1)[1] - s_end
        excess = beyond * (end.T_dew + KELVIN)  # which is all there is to it if the end is wet
        for _ in range(5):
            excess = beyond * self._off_the_line(P_end, excess, 1)[1]
        return end.h_vapour + excess

    def _off_the_line(self, P: Values, excess: Values, sign: int) -> np.ndarray:
        """Look up Δh/ΔT and Δh/Δs from saturation, then the properties, a vapour's ρ over P."""
        spans, table = self._sides[sign]
        row, up = _cell(self._position(P) / _EVERY, len(spans))
        span = spans[row] * (1 - up) + spans[row + 1] * up
        column, along = _cell(np.sqrt(np.maximum(excess, 0) / span) * (_ACROSS - 1), _ACROSS)
        corner = row * _ACROSS + column
        low, high = (
            table.take(at, axis=1) * (1 - along) + table.take(at + 1, axis=1) * along
            for at in (corner, corner + _ACROSS)
        )
        return low + up * (high - low)

    def _position(self, P: Values) -> Values:
        return np.interp(np.log(P), self._ln_P, np.arange(_PRESSURES))

    def _saturated(self, library: Any, quality: int, along: np.ndarray, names: str) -> list[Any]:
        """Read the dew line by its temperatures, or the bubble line by its pressures."""
        state, found, guess = self._state, [], None
        for value in along:
            pair = (library.QT_INPUTS, 1, value) if quality else (library.PQ_INPUTS, value, 0)
            found.append(self._read(pair, names, guess))
            if self._blend and np.isfinite(found[-1][0]):
                # From its own first guess, CoolProp loses a blend's line at high pressures.
                guess = library.PyGuessesStructure()
                guess.T, guess.p = state.T(), state.p()
                guess.x, guess.y = state.mole_fractions_liquid(), state.mole_fractions_vapor()
                guess.rhomolar_liq = state.saturated_liquid_keyed_output(library.iDmolar)
                guess.rhomolar_vap = state.saturated_vapor_keyed_output(library.iDmolar)
        return found

    def _read(self, pair: tuple[int, float, float], names: str, guess: Any = None) -> list[float]:
        """Ask CoolProp for one state. What it cannot give is NaN."""
        found = dict.fromkeys(names.split(), np.nan)
        try:
            if guess is None:
                self._state.update(*pair)
            else:
                self._state.update_with_guesses(*pair, guess)
            for name in sorted(found, key=_TRANSPORT.__contains__):  # those that may fail go last
                if self._blend and name in _TRANSPORT:
                    return list((found | self._blend.transport()).values())[: len(found)]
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
            first = saturated[9:13] if is_vapour else saturated[5:9]
            reach = MOST_SUPERHEAT if is_vapour else np.clip(T - self._T_least, 1, _MOST_SUBCOOLING)
            dT = reach * steps[1:] ** 2
            wanted = "hmass smass rhomass cpmass viscosity conductivity"
            states = np.array(
                [self._read((library.PT_INPUTS, P, T + sign * d), wanted) for d in dT]
            )
            states[:, 1] = (states[:, 0] - h) / (states[:, 1] - saturated[13]) if is_vapour else T
            states[:, 0] = sign * (states[:, 0] - h) / dT
            states = _filled(np.vstack([[first[1], T, *first], states]))
            states[:, 2] /= P if is_vapour else 1
            excess = states[:, 0] * np.append(0, dT)
            spans.append(excess[-1])
            rows.append([np.interp(steps, np.sqrt(excess / excess[-1]), each) for each in states.T])
        self._state.unspecify_phase()
        return np.array(spans), np.array(rows).transpose(1, 0, 2).reshape(len(rows[0]), -1)


@cache
def refrigerant_named(name: str) -> Refrigerant:
    """Return the tables of a CoolProp fluid, which are made once in each process."""
    for needed in ("ht", "fluids"):
        _library(needed)
    return Refrigerant(name)


class RefrigerantInput(NameInput):
    """An input that is the name of a CoolProp fluid."""

    look_up = staticmethod(refrigerant_named)


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            "A refrigerant needs the packages CoolProp, ht and fluids. Install them with: "
            "pip install CoolProp ht fluids"
        ) from error


def _state_of(library: Any, name: str) -> Any:
    if "&" in name:
        raise InputError(
            f"The refrigerant {name!r} is a mixture. Name a pure fluid, or a blend by its number, "
            "such as 'R454B'."
        )
    for spelling in (name, f"{name}.mix"):
        try:
            return library.AbstractState("HEOS", spelling)
        except ValueError:
            continue
    blends = library.get_global_param_string("predefined_mixtures").split(",")
    if f"{name}.mix" in blends:
        raise InputError(f"CoolProp lacks a component of {name!r}. Name another refrigerant.")
    names = [*library.FluidsList(), *(each[:-4] for each in blends if each.endswith(".mix"))]
    names += [alias for each in library.FluidsList() for alias in library.get_aliases(each)]
    hint = f" Did you mean {close!r}?" if (close := nearest(name, names)) else ""
    raise InputError(
        f"There is no refrigerant {name!r}.{hint} Give a CoolProp name, such as 'R600a'."
    )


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
