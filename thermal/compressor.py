"""A compressor, which sets a condenser's flow and inlet as a fan sets its air speed."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from hxopt.errors import InputError
from thermal.checks import Checks
from thermal.correlations import Values
from thermal.inputs import Input, as_numbers, as_one_value, option
from thermal.refrigerant import Refrigerant

_POUND_PER_HOUR = 0.45359237 / 3600  # kg/s
_DENSITY_SHARE = 0.75  # of a change in the suction's density that reaches the flow (Dabiri, Rice)
_NUMBERS = {
    "displacement": Input(None, "m³/s", "the volume swept in a second"),
    "eta_volumetric": Input(None, "", "volumetric efficiency", limits=(0.01, 1)),
    "eta_isentropic": Input(None, "", "isentropic efficiency", limits=(0.01, 1)),
    "heat_loss": Input(None, "", "the share of the power that the shell loses", limits=(0, 1)),
    "map_superheat": Input(None, "K", "the superheat at which the map holds", limits=(0, 100)),
}


class Pumped(NamedTuple):
    """What a compressor does at one pair of pressures, in SI units."""

    m: Values
    h_discharge: Values
    h_suction: Values
    power: Values
    ideal_power: Values


@dataclass(frozen=True, repr=False)
class Compressor:
    """A compressor, to give as ``compressor=`` of a condenser, with ``T_evap`` and ``superheat``.

    Give its displacement and efficiencies, or else its maker's two AHRI 540 polynomials,
    c1 + c2 S + c3 D + c4 S² + c5 S D + c6 D² + c7 S³ + c8 D S² + c9 S D² + c10 D³, in the dew
    points S at the suction and D at the discharge.

    Parameters
    ----------
    displacement : float, optional
        The swept volume in m³/s: that of one turn, times the turns in a second.
    eta_volumetric, eta_isentropic : float, optional
        The flow over that which the displacement holds at the suction's density, and the
        isentropic power over the electric power.
    heat_loss : float, default 0
        The share of the power that the shell loses, and that so never reaches the condenser.
    flow_map, power_map : sequence of float, optional
        The ten coefficients of the mass flow, and those of the power in W.
    map_units : {"IP", "SI"}, optional
        Those of a map: °F and lb/h, or °C and kg/s.
    map_superheat : float, default 11.1
        The superheat in K at which the map holds. Another is corrected for, after Dabiri and Rice.
    T_sat_range : (float, float), optional
        The condensing temperatures in °C that the maker allows. A design outside them is flagged.

    Examples
    --------
    >>> from hxopt import WireOnTube
    >>> compressor = Compressor(displacement=5e-4, eta_volumetric=0.7, eta_isentropic=0.6)
    >>> fridge = WireOnTube(refrigerant="R600a", compressor=compressor, T_evap=-20, superheat=10)
    >>> bool(fridge(rows=2)["COP"] > fridge(rows=1)["COP"])
    True
    """

    displacement: float | None = None
    eta_volumetric: float | None = None
    eta_isentropic: float | None = None
    _: KW_ONLY
    heat_loss: float = 0.0
    flow_map: Sequence[float] | None = None
    power_map: Sequence[float] | None = None
    map_units: str | None = None
    map_superheat: float = 11.1
    T_sat_range: Sequence[float] | None = None

    def __post_init__(self) -> None:
        simple = [self.displacement, self.eta_volumetric, self.eta_isentropic]
        mapped = [self.flow_map, self.power_map, self.map_units]
        counts = [sum(each is not None for each in group) for group in (simple, mapped)]
        if sorted(counts) != [0, 3]:
            raise InputError(
                "A Compressor needs either displacement, eta_volumetric and eta_isentropic, or "
                "else flow_map, power_map and map_units."
            )
        for name, spec in _NUMBERS.items():
            if (value := getattr(self, name)) is not None:
                if np.ndim(value):
                    raise InputError(f"A Compressor's {name} must be one number, not {value!r}.")
                object.__setattr__(self, name, float(spec._checked(name, value)))
        for name, size in (("flow_map", 10), ("power_map", 10), ("T_sat_range", 2)):
            if (value := getattr(self, name)) is not None:
                numbers = as_numbers(name, value)
                if numbers.shape != (size,) or not np.isfinite(numbers).all():
                    raise InputError(f"{name} must be a list of {size} numbers, not {value!r}.")
                object.__setattr__(self, name, tuple(numbers.tolist()))
        if self.map_units is not None:
            option("", "IP", "SI")._checked("map_units", self.map_units)

    def __repr__(self) -> str:
        given = (each.name for each in fields(self) if getattr(self, each.name) != each.default)
        return f"Compressor({', '.join(f'{name}={getattr(self, name)!r}' for name in given)})"

    def _pump(self, fluid: Refrigerant, T_evap: Values, superheat: Values, T_sat: Values) -> Pumped:
        P_low, P_high = fluid.pressure(T_evap), fluid.pressure(T_sat)

        def suction(superheat: Values) -> tuple[Values, Values, Values]:
            h = fluid.enthalpy(P_low, superheat, 1)
            density = fluid.single_phase(P_low, h - fluid.saturation(P_low).h_vapour, 1)[1].rho
            return h, density, fluid.isentropic(P_low, h, P_high) - h

        h, density, work = suction(superheat)
        if self.flow_map is None:
            m = density * self.displacement * self.eta_volumetric
            power = m * work / self.eta_isentropic
        else:
            is_IP = self.map_units == "IP"
            S, D = (1.8 * T + 32 if is_IP else T for T in (T_evap, T_sat))
            terms = 1, S, D, S**2, S * D, D**2, S**3, D * S**2, S * D**2, D**3
            m_map, power = (
                sum(c * term for c, term in zip(each or (), terms, strict=True))
                for each in (self.flow_map, self.power_map)
            )
            _, rated_density, rated_work = suction(self.map_superheat)
            more = 1 + _DENSITY_SHARE * (density / rated_density - 1)
            m = m_map * more * (_POUND_PER_HOUR if is_IP else 1)
            power = power * more * work / rated_work
        return Pumped(m, h + (1 - self.heat_loss) * power / m, h, power, m * work)

    def _check(self, pumped: Pumped, T_sat: Values, checks: Checks) -> None:
        checks.refuse(
            ~((pumped.m > 0) & (pumped.power >= pumped.ideal_power * (1 - 1e-9))),
            "The compressor has no operating point: its map gives no flow here, or less power than "
            "an ideal compressor needs. Check map_units, the refrigerant and T_evap.",
        )
        if self.T_sat_range:
            low, high = sorted(self.T_sat_range)
            checks.between("T_sat", T_sat, low, high, "the compressor's range")


class CompressorInput(Input):
    """An input that is a Compressor."""

    kind = "Compressor"

    def _as_array(self, name: str, value: Any) -> np.ndarray:
        if isinstance(value, Mapping) and set(value) <= {each.name for each in fields(Compressor)}:
            value = Compressor(**value)
        if not isinstance(value, Compressor):
            raise InputError(f"{name} must be one Compressor(...), not {value!r}.")
        return as_one_value(value)

    def _as_json(self, value: Any) -> Any:
        if not isinstance(value, Compressor):
            return value
        given = {name: each for name, each in asdict(value).items() if each is not None}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in given.items()}
