"""The tube with a twisted tape."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from thermal import drawings
from thermal.checks import Checks
from thermal.correlations import Correlation, Values, tube
from thermal.inputs import Input, Outputs, air_temperature, metal, option
from thermal.model import Designs, ThermalModel
from thermal.properties import ATMOSPHERE, METALS, MM, PROPERTY_ROUNDS, air
from thermal.shapes import Items

_TAPES: dict[str, tuple[Correlation, Correlation]] = {
    "bas": (tube.bas_Nu, tube.bas_f),
    "manglik-bergles": (tube.manglik_bergles_Nu, tube.manglik_bergles_f),
}
_PLAIN_TUBES = {
    "measured": (tube.bas_plain_Nu, tube.bas_plain_f),
    "dittus-boelter": (tube.dittus_boelter_Nu, tube.blasius_f),
    "colburn": (tube.colburn_Nu, tube.blasius_f),
    "gnielinski": (tube.gnielinski_Nu, tube.petukhov_f),
    "petukhov": (tube.petukhov_Nu, tube.petukhov_f),
}


class TwistedTape(ThermalModel):
    """Air in a round tube that holds a twisted tape clear of the wall.

    Re and Nu are on the empty tube, at the air's mean temperature, and f is Darcy's. ``gain`` is
    (Nu/Nu_0)(f_0/f)^(1/3), against the plain tube at equal pumping power; ``gain_fit`` is Baş's
    separate fit of it. The duty is for a wall at one temperature.

    ``mass`` counts the tube, of bore D and wall ``t_wall``, and the tape: a rectangle of D − 2c by
    ``t_tape`` that turns about the axis. Both run the whole ``length``. It leaves out spacers.

    Examples
    --------
    >>> print(f"{TwistedTape(y_over_D=2, c_over_D=0.0178)(Re=5183)['gain']:.2f}")
    1.66
    """

    D: Values = Input(56.0, "mm", "tube bore")
    length: Values = Input(3000.0, "mm", "length, of tube and tape")
    y_over_D: Values = Input(
        3.0, "", "twist ratio, the length of a half turn over the bore", geometry=True
    )
    c_over_D: Values = Input(
        0.0357, "", "clearance ratio, the gap to the wall over the bore", geometry=True
    )
    t_tape: Values = Input(1.0, "mm", "tape thickness")
    t_wall: Values = Input(2.0, "mm", "tube wall thickness")
    Re: Values = Input(10000.0, "", "Reynolds number, of the empty tube")
    T_in: Values = air_temperature(20.0, "inlet air temperature")
    T_wall: Values = air_temperature(80.0, "wall temperature")
    tube_material: Values = metal("stainless", "tube metal")
    tape_material: Values = metal("stainless", "tape metal")
    plain_tube: Values = option("source of Nu_0 and f_0", *_PLAIN_TUBES)
    correlation: Values = option("source of Nu and f", *_TAPES)

    outputs = Outputs(
        Nu=("", "Nusselt number"),
        h=("W/(m²·K)", "heat transfer coefficient"),
        j=("", "Colburn factor"),
        f=("", "Darcy friction factor"),
        JF=("", "heat transfer at equal pumping power"),
        Nu_0=("", "Nusselt number of the plain tube"),
        f_0=("", "friction factor of the plain tube"),
        gain=("", "thermal performance factor"),
        gain_fit=("", "thermal performance factor by Baş's fit"),
        V=("m/s", "air speed"),
        m_air=("kg/s", "air mass flow"),
        Q=("W", "heat duty"),
        T_out=("°C", "outlet air temperature"),
        dP=("Pa", "pressure drop"),
        pumping_power=("W", "pumping power"),
        mass=("kg", "mass"),
        volume=("m³", "volume"),
    )

    @property
    def accuracy(self) -> str:
        """The error of this model's correlations against measurement, in plain words."""
        if self.fixed.get("correlation") == "manglik-bergles":
            return (
                "Manglik and Bergles's correlation, for a tape as wide as the bore, was not "
                "checked against measurements on such a tape. It gives about a third less gain "
                "than Baş measured with a gap at the wall."
            )
        return (
            "Baş's correlation is off on average by 4 % in heat transfer and 8 % in friction from "
            "the tests that it was fitted to, and has had no independent check. Manglik and "
            "Bergles's, for a tape as wide as the bore, gives about a third less gain."
        )

    @property
    def mean_errors(self) -> dict[str, float]:
        """The mean absolute error against Baş's tests, as a share of each output."""
        if self.fixed.get("correlation") == "manglik-bergles":
            return {}
        return dict.fromkeys(["j", "Nu", "h"], 0.04) | dict.fromkeys(["f", "dP"], 0.08)

    def prepare(self, x: Designs, checks: Checks) -> None:
        checks.refuse(x.c_over_D >= 0.5, "The tape has no width: c_over_D must be under 0.5.")
        checks.refuse(
            np.hypot(_tape_width(x), x.t_tape) >= x.D,
            "The tape's corners touch the wall: raise c_over_D or lower t_tape.",
        )

    def compute(self, x: Designs, checks: Checks) -> dict[str, Values]:
        D, length = x.D * MM, x.length * MM
        tape_Nu, tape_f = _TAPES[x.correlation]
        size = x.c_over_D if x.correlation == "bas" else x.t_tape / x.D
        T_out = x.T_in
        for _ in range(PROPERTY_ROUNDS):
            gas = air((x.T_in + T_out) / 2)
            Nu = x.h_factor * tape_Nu(x.Re, gas.Pr, x.y_over_D, size)
            Ntu = 4 * length / D * Nu / (x.Re * gas.Pr)
            T_out = x.T_wall - (x.T_wall - x.T_in) * np.exp(-Ntu)
        plain_Nu, plain_f = _PLAIN_TUBES[x.plain_tube]
        for used in (tape_Nu, plain_Nu, plain_f):
            checks._within(used, {"Re": x.Re, "Pr": gas.Pr, "y/D": x.y_over_D, "c/D": x.c_over_D})
        f = x.dP_factor * tape_f(x.Re, x.y_over_D, size)
        Nu_0, f_0 = plain_Nu(x.Re, gas.Pr), plain_f(x.Re)
        checks.refuse(Nu_0 <= 0, "The plain_tube correlation needs turbulent flow: raise Re.")
        j = Nu / (x.Re * np.cbrt(gas.Pr))
        V = x.Re * gas.mu / (gas.rho * D)
        m_air = gas.rho * V * np.pi / 4 * D**2
        dP = f * length / D * gas.rho * V**2 / 2
        checks.between("dP/P", dP / ATMOSPHERE, 0, 0.1, "incompressible flow")
        return {
            "Nu": Nu,
            "h": Nu * gas.k / D,
            "j": j,
            "f": f,
            "JF": j / np.cbrt(f),
            "Nu_0": Nu_0,
            "f_0": f_0,
            "gain": Nu / Nu_0 * np.cbrt(f_0 / f),
            "gain_fit": tube.bas_gain(x.Re, gas.Pr, x.y_over_D, x.c_over_D),
            "V": V,
            "m_air": m_air,
            "Q": m_air * gas.c_p * (T_out - x.T_in),
            "T_out": T_out,
            "dP": dP,
            "pumping_power": dP * m_air / gas.rho,
            "mass": _mass(x),
            "volume": np.pi / 4 * (D + 2 * x.t_wall * MM) ** 2 * length,
        }

    def _drawn_units(self, dimensions: Mapping[str, Any]) -> dict[str, str]:
        return super()._drawn_units(dimensions) | {"half_turns": ""}

    def shapes(self, d: SimpleNamespace) -> Items:
        return drawings.twisted_tape(d)

    def derive(self, x: Designs) -> dict[str, Any]:
        return {
            "tape_width": _tape_width(x),
            "half_turn_length": x.y_over_D * x.D,
            "half_turns": x.length / (x.y_over_D * x.D),
            "clearance": x.c_over_D * x.D,
            "tube_density": METALS[x.tube_material].rho,
            "tape_density": METALS[x.tape_material].rho,
            "mass_as_drawn": _mass(x),
        }


def _tape_width(x: Designs) -> Values:
    return x.D * (1 - 2 * x.c_over_D)


def _mass(x: Designs) -> Values:
    wall = np.pi * x.t_wall * (x.D + x.t_wall) * METALS[x.tube_material].rho
    return (wall + _tape_width(x) * x.t_tape * METALS[x.tape_material].rho) * x.length * MM**3
