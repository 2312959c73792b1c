"""What the two coils share: their air, a fan that drives it, and a refrigerant in the tubes."""

from collections.abc import Callable, Mapping
from math import inf
from typing import Any, ClassVar

import numpy as np

from hxopt.errors import InputError
from thermal import humid_air
from thermal.checks import Checks
from thermal.compressor import CompressorInput
from thermal.correlations import Values
from thermal.correlations.two_phase import CONDENSATION
from thermal.fan import Fan, FanInput, speed_at_power, speed_on_curve
from thermal.inputs import Input, Outputs, air_temperature, option, switch
from thermal.model import Designs, ThermalModel
from thermal.properties import ATMOSPHERE, saturation_pressure
from thermal.refrigerant import RefrigerantInput, refrigerant_named

_OF_REFRIGERANT = ("m_ref", "T_sat", "T_ref_in", "subcooling", "superheat", "x_in", "compressor")
_T_SAT = ("°C", "inlet saturation temperature")
_WET = Outputs(
    Q_sensible=("W", "sensible heat duty"),
    condensate=("kg/s", "condensate flow"),
    RH_out=("", "outlet relative humidity"),
)


class AirCooled(ThermalModel):
    """A coil in a flow of air, which a fan may drive and a condensing refrigerant may warm."""

    fan: Values = FanInput(None, "W", "fan, as a curve or as its power, in place of V")
    eta_fan: Values = Input(0.5, "", "efficiency of fan and motor", limits=(0.001, 1))
    fan_speed: Values = Input(1.0, "", "fan speed, as a share of that at which fan was given")
    refrigerant: Values = RefrigerantInput(None, "", "refrigerant, by its name in CoolProp")
    m_ref: Values = Input(None, "kg/s", "refrigerant mass flow, through all circuits together")
    T_sat: Values = air_temperature(None, "inlet saturation temperature, the dew point of a blend")
    T_ref_in: Values = air_temperature(None, "refrigerant inlet temperature, if above T_sat")
    subcooling: Values = Input(None, "K", "outlet subcooling, in place of T_sat", limits=(0, 100))
    compressor: Values = CompressorInput(None, "", "the compressor, in place of m_ref and T_ref_in")
    T_evap: Values = air_temperature(None, "evaporating temperature, at the compressor's suction")
    superheat: Values = Input(
        None,
        "K",
        "vapour superheat, at the suction; or of an evaporator in place of T_sat",
        limits=(0, 100),
    )
    x_in: Values = Input(None, "", "inlet vapour quality, which makes an evaporator", limits=(0, 1))
    circuits: Values = Input(
        1,
        "",
        "number of circuits, of a refrigerant; a liquid has passes",
        limits=(1, inf),
        whole=True,
    )
    arrangement: Values = option("flow arrangement, against the air", "counter", "parallel")
    condensation_correlation: Values = option("source of the condensing h", *CONDENSATION)
    RH: Values = Input(None, "", "relative humidity, for a wet rating", limits=(0, 1))
    T_dew: Values = air_temperature(None, "dew point of the air, in place of RH")
    P_air: Values = Input(ATMOSPHERE, "Pa", "air pressure, absolute", limits=(1e4, 2e6))
    fouling_air: Values = Input(0.0, "m²·K/W", "fouling on the air side", limits=(0, inf))
    whole_counts: Values = switch("whole counts, by trimming the face to whole pitches")

    _optional_outputs: ClassVar[Mapping[str, Outputs]] = {
        "fan": Outputs(V=("m/s", "air speed")),
        "refrigerant": Outputs(
            dP_ref=("Pa", "refrigerant pressure drop"),
            x_out=("", "outlet vapour quality"),
            subcooling=("K", "subcooling"),
            charge=("kg", "refrigerant charge"),
            T_ref_out=("°C", "refrigerant outlet temperature"),
            T_sat_out=("°C", "outlet saturation temperature"),
            h_ref=("W/(m²·K)", "mean refrigerant-side heat transfer coefficient"),
        ),
        "subcooling": Outputs(T_sat=_T_SAT),
        "superheat": Outputs(T_sat=_T_SAT),
        "compressor": Outputs(
            m_ref=("kg/s", "refrigerant mass flow"),
            T_sat=_T_SAT,
            T_ref_in=("°C", "refrigerant inlet temperature"),
            capacity=("W", "cooling capacity"),
            compressor_power=("W", "compressor power"),
            COP=("", "coefficient of performance"),
        ),
        "x_in": Outputs(superheat=("K", "outlet superheat")),
        "RH": _WET,
        "T_dew": _WET,
    }
    _replaces: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "fan": ("V",),
        "subcooling": ("T_sat",),
        "compressor": ("m_ref", "T_ref_in"),
        "RH": ("T_dew",),
    }

    def derive(self, x: Designs) -> dict[str, Any]:
        return {} if x.fan is None else {"V": ""}

    def prepare(self, x: Designs, checks: Checks) -> None:
        humid_air.set_humidity(x, checks)

    def _trim(self, x: Designs, side: str, pitch: Callable[[Designs], Values]) -> None:
        """Cut a side of the face down to a whole number of pitches, if ``whole_counts`` is set."""
        count = np.floor(getattr(x._nominal, side) / pitch(x._nominal) + 1e-9)
        setattr(x, side, np.where(x.whole_counts, count * pitch(x), getattr(x, side)))

    def _check_inside(self, x: Designs, tubes_per_row: Values, checks: Checks) -> None:
        """Check the refrigerant's inputs. A drawing does without them, so only a rating does."""
        given = [name for name in (*_OF_REFRIGERANT, "T_evap") if getattr(x, name) is not None]
        if x.refrigerant is None:
            if given:
                raise InputError(
                    f"Inputs such as {given[0]} need a refrigerant, such as refrigerant='R600a'."
                )
            return
        self._require_one_question(given)
        low, high = refrigerant_named(x.refrigerant).T_sat_limits
        for name in {"T_sat", "T_evap"}.intersection(given):
            checks.refuse(
                (getattr(x, name) < low) | (getattr(x, name) > high),
                f"{name} must be from {np.ceil(low):g} to {np.floor(high):g} °C for "
                f"{x.refrigerant}, which does not condense above its critical point.",
            )
        if x.compressor and x.superheat is None:
            x.superheat = x.compressor.map_superheat if x.compressor.flow_map else 0.0
        if x.T_sat is not None and x.x_in is not None:
            checks.refuse(x.T_sat >= x.T_in, "Nothing boils: T_sat must be below the air's T_in.")
        elif x.T_sat is not None:
            checks.refuse(
                x.T_sat <= x.T_in, "Nothing condenses: T_sat must be above the air's T_in."
            )
            checks.refuse(bool(x.compressor) and x.T_sat <= x.T_evap, "T_sat must exceed T_evap.")
        checks.refuse(
            x.circuits > tubes_per_row * (1 + 1e-9),
            "There are more circuits than tubes in a row: lower circuits.",
        )
        uneven = np.logical_and(x.whole_counts, np.round(tubes_per_row * x.rows) % x.circuits)
        checks.flag("circuits", uneven, "the tubes do not divide evenly among the circuits")

    def _require_one_question(self, given: list[str]) -> None:
        """Hold the refrigerant's inputs to those of one kind of rating."""
        if "x_in" in given:
            kind, needs, finder = "An evaporator", "m_ref", "superheat"
            allowed = ["x_in", "m_ref", "T_sat" if "T_sat" in given else finder]
        elif "compressor" in given:
            kind, needs, finder = "A condenser on a compressor", "T_evap", "compressor"
            allowed = ["compressor", "T_evap", "superheat", "T_sat", "subcooling"]
        else:
            kind, needs, finder = "A condenser without a compressor", "m_ref", "subcooling"
            allowed = ["m_ref", "T_ref_in", "T_sat", "subcooling"]
        if extra := [name for name in given if name not in allowed]:
            raise InputError(f"{kind} takes {', '.join(allowed)}: omit {extra[0]}.")
        if needs not in given:
            spec = self.inputs[needs]
            raise InputError(f"{kind} needs {needs}, the {spec.label} in {spec.unit}.")
        if "T_sat" not in given and finder not in given:
            raise InputError(f"{kind} needs T_sat in °C, or {finder} in K, from which it finds it.")


def air_speed(x: Designs, face: Values, dP: Callable[[Values], Values], checks: Checks) -> Values:
    """Return V, or find it from the fan and the coil's pressure drop ``dP(V)``."""
    if x.fan is None:
        return x.V
    if isinstance(x.fan, Fan):
        n = x.fan_speed  # by the fan laws, the flow goes with n and the pressure with n²
        return n * speed_on_curve(x.fan, face, lambda V: dP(n * V) / n**2, checks)
    return speed_at_power(x.fan * x.fan_speed**3 * x.eta_fan, face, dP, checks)


def with_moisture(x: Designs, found: dict[str, Values]) -> dict[str, Values]:
    """Complete the outputs of a rating in humid air, which is dry unless it has a condensate."""
    if not x.is_humid:
        return found
    found = {"Q_sensible": found["Q"], "condensate": 0.0} | found
    W_out = x.W - found["condensate"] * (1 + x.W) / found.get("m_air", inf)
    saturated = saturation_pressure(found.get("T_out", x.T_in))
    return found | {"RH_out": np.minimum(humid_air.vapour_pressure(W_out, x.P_air) / saturated, 1)}


def where_wet(cold: Values, wet: dict[str, Values], dry: dict[str, Values]) -> dict[str, Values]:
    """Lay the march's outputs over those of the closed form, in the ``cold`` designs."""
    dry = {"Q_sensible": dry["Q"], "condensate": 0.0} | dry
    return dry | {name: np.where(cold, wet[name], dry[name]) for name in wet.keys() & dry.keys()}
