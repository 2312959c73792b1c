"""What the two coils share: a fan that sets the air speed, and a refrigerant in the tubes."""

from collections.abc import Callable, Mapping
from math import inf
from typing import Any, ClassVar

import numpy as np

from hxopt.errors import InputError
from thermal.checks import Checks
from thermal.correlations import Values
from thermal.correlations.two_phase import CONDENSATION
from thermal.fan import Fan, FanInput, speed_at_power, speed_on_curve
from thermal.inputs import Input, Outputs, air_temperature, option, switch
from thermal.model import Designs, ThermalModel
from thermal.properties import dew_point
from thermal.refrigerant import MOST_SUPERHEAT, RefrigerantInput, refrigerant_named

_USUAL_HUMIDITY = 0.5
_WARMEST_ROOM = 40.0  # °C; warmer air has been heated, which adds no moisture


class AirCooled(ThermalModel):
    """A coil in a flow of air, which a fan may drive and a condensing refrigerant may warm."""

    fan: Values = FanInput(None, "W", "fan, as a curve or as its power, in place of V")
    eta_fan: Values = Input(0.5, "", "efficiency of fan and motor", limits=(0.001, 1))
    refrigerant: Values = RefrigerantInput(None, "", "refrigerant, by its name in CoolProp")
    m_ref: Values = Input(None, "kg/s", "refrigerant mass flow, through all circuits together")
    T_sat: Values = air_temperature(None, "inlet saturation temperature, the dew point of a blend")
    T_ref_in: Values = air_temperature(None, "refrigerant inlet temperature, if above T_sat")
    circuits: Values = Input(1, "", "number of circuits, in parallel", limits=(1, inf), whole=True)
    condensation_correlation: Values = option("source of the condensing h", *CONDENSATION)
    T_dew: Values = air_temperature(None, "dew point of the air, if not that at 50 % humidity")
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
    }

    _replaces: ClassVar[Mapping[str, tuple[str, ...]]] = {"fan": ("V",)}

    @property
    def accuracy(self) -> str:
        """The error of this model's correlations against measurement, in plain words."""
        inside = " The refrigerant side was not checked against measurements."
        return self._air_side_accuracy() + (inside if "refrigerant" in self.fixed else "")

    def _air_side_accuracy(self) -> str:
        raise NotImplementedError

    def derive(self, x: Designs) -> dict[str, Any]:
        return {} if x.fan is None else {"V": ""}

    def prepare(self, x: Designs, checks: Checks) -> None:
        if x.T_dew is None:
            x.T_dew = dew_point(np.minimum(x.T_in, _WARMEST_ROOM), _USUAL_HUMIDITY)
        if x.T_ref_in is None:
            x.T_ref_in = x.T_sat

    def _trim(self, x: Designs, side: str, pitch: Callable[[Designs], Values]) -> None:
        """Cut a side of the face down to a whole number of pitches, if ``whole_counts`` is set."""
        counted = self._nominal or x
        count = np.floor(getattr(counted, side) / pitch(counted) + 1e-9)
        setattr(x, side, np.where(x.whole_counts, count * pitch(x), getattr(x, side)))

    def _check_inside(self, x: Designs, tubes_per_row: Values, checks: Checks) -> None:
        """Check the refrigerant's inputs. A drawing does without them, so only a rating does."""
        if x.refrigerant is None:
            if x.m_ref is not None or x.T_ref_in is not None:
                raise InputError(
                    "m_ref, T_sat and T_ref_in need a refrigerant, such as refrigerant='R600a'."
                )
            return
        for name in ("m_ref", "T_sat"):
            if getattr(x, name) is None:
                spec = self.inputs[name]
                raise InputError(f"A refrigerant needs {name}, the {spec.label} in {spec.unit}.")
        low, high = refrigerant_named(x.refrigerant).T_sat_limits
        checks.refuse(
            (x.T_sat < low) | (x.T_sat > high),
            f"T_sat must be from {np.ceil(low):g} to {np.floor(high):g} °C for {x.refrigerant}, "
            "which does not condense above its critical point.",
        )
        checks.refuse(x.T_sat <= x.T_in, "Nothing condenses: T_sat must be above the air's T_in.")
        checks.refuse(
            (x.T_ref_in < x.T_sat) | (x.T_ref_in > x.T_sat + MOST_SUPERHEAT),
            f"The refrigerant enters as vapour: T_ref_in must be from T_sat to "
            f"{MOST_SUPERHEAT:g} K above it.",
        )
        checks.refuse(
            x.circuits > tubes_per_row * (1 + 1e-9),
            "There are more circuits than tubes in a row: lower circuits.",
        )


def air_speed(x: Designs, face: Values, dP: Callable[[Values], Values], checks: Checks) -> Values:
    """Return V, or find it from the fan and the coil's pressure drop ``dP(V)``."""
    if x.fan is None:
        return x.V
    if isinstance(x.fan, Fan):
        return speed_on_curve(x.fan, face, dP, checks)
    return speed_at_power(x.fan * x.eta_fan, face, dP, checks)


def flag_dew(x: Designs, T_coldest: Values, checks: Checks) -> None:
    """Flag the designs on which the air's moisture would condense."""
    checks.flag(
        "T_dew",
        T_coldest < np.minimum(x.T_dew, x.T_in),
        "the coil is colder than the air's dew point T_dew, and the model leaves out moisture",
    )
