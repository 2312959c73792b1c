"""The wire-on-tube condenser."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from thermal import drawings
from thermal.air_cooled import AirCooled, air_speed, where_wet, with_moisture
from thermal.checks import Checks, raise_first
from thermal.coil import Coil
from thermal.coil_rows import Row, coefficients, each_row, mean_row, outside
from thermal.correlations import Values
from thermal.correlations.fins import straight_fin_efficiency
from thermal.humid_air import coil_air, flag_moisture
from thermal.inputs import Input, Outputs, air_temperature, metal, option, row_count, switch
from thermal.liquids import EvenWall
from thermal.march import AirSide, Tubes, march
from thermal.model import Designs
from thermal.properties import METALS, MM, Fluid
from thermal.refrigerant_flow import rate_refrigerant
from thermal.shapes import Items

_NEEDS_MOVING_AIR = ("Re_eq", "j", "f", "JF", "T_out", "m_air")
# Mean errors in per cent of Q and dP, from benchmarks/thermal_validation.py: one row, and several.
_TUNNEL_ERRORS = {
    "hxopt": ((7, 10), (5, 9)),
    "published": ((7, 9), (12, 16)),
    "hoke": ((9, 9), (10, 16)),
    "lee": ((15, 9), (28, 16)),
    "lum-clausing": ((8, 9), (12, 16)),
}


class WireOnTube(AirCooled):
    """Rows of tube serpentines with wires welded on both faces, in a cross-flow of air.

    The tubes are at ``T_t``, unless a ``refrigerant`` flows in them. f is Gönül's:
    dP / (ρV²/2) times the narrowest flow area over the surface area. j is on D_eq, with air at the
    film temperature.

    ``mass`` counts, in each row: height/S_t straight steel tubes of length ``width`` and wall
    ``t_wall``; one fewer return bends, each half a torus of centre-line radius S_t/2, outside the
    face; and 2 width/S_w solid wires of length ``height``. It leaves out the joints between rows.
    ``tube_length``, ``wire_length``, ``bends``, ``welds`` and ``volume`` cover the same parts.

    Examples
    --------
    >>> coil = WireOnTube(rows=1, correlation="published")
    >>> coil(V=[1.0, 2.0])["dP"].round(1)
    array([0.6, 2.2])
    """

    D_w: Values = Input(1.4, "mm", "wire diameter")
    D_t: Values = Input(4.95, "mm", "tube outer diameter")
    S_w: Values = Input(7.5, "mm", "wire pitch, on each face")
    S_t: Values = Input(25.0, "mm", "tube pitch")
    S_s: Values = Input(
        0.0, "", "offset of the back wires, as a share of S_w", limits=(0, 0.5), geometry=True
    )
    S_L: Values = Input(30.0, "mm", "row pitch")
    rows: Values = row_count(1)
    layout: Values = option(
        "tube layout, of one row against the next", "inline", "staggered", geometry=True
    )
    width: Values = Input(305.0, "mm", "face width, along the tubes")
    height: Values = Input(305.0, "mm", "face height, along the wires")
    t_wall: Values = Input(0.7, "mm", "tube wall thickness")
    V: Values = Input(2.0, "m/s", "air speed, in the free stream")
    T_t: Values = air_temperature(50.0, "tube temperature, or with a refrigerant the default T_sat")
    T_in: Values = air_temperature(22.5, "inlet air temperature, and that of the room")
    wire_material: Values = metal("steel", "wire metal")
    k_w: Values = Input(None, "W/(m·K)", "wire conductivity, if not wire_material's")
    eta_c: Values = Input(1.0, "", "weld efficiency", limits=(0, 1))
    radiation: Values = switch("radiation, added to the duty")
    emissivity: Values = Input(0.95, "", "emissivity", limits=(0, 1))
    correlation: Values = option("source of h and f", *_TUNNEL_ERRORS, "still-air")
    duty_method: Values = option(
        "duty method, with an h each for tube and wire or with one h_eq", "separate", "equivalent"
    )

    outputs = Outputs(
        Re_eq=("", "Reynolds number"),
        Nu_eq=("", "Nusselt number"),
        Nu_t=("", "tube Nusselt number"),
        Nu_w=("", "wire Nusselt number"),
        h_eq=("W/(m²·K)", "heat transfer coefficient"),
        h_t=("W/(m²·K)", "tube heat transfer coefficient"),
        h_w=("W/(m²·K)", "wire heat transfer coefficient"),
        j=("", "Colburn factor"),
        f=("", "friction factor"),
        JF=("", "heat transfer at equal pumping power"),
        eta_w=("", "wire efficiency"),
        UA=("W/K", "overall conductance"),
        Q=("W", "heat duty"),
        Q_rad=("W", "radiated heat"),
        T_out=("°C", "outlet air temperature"),
        m_air=("kg/s", "air mass flow"),
        dP=("Pa", "air pressure drop"),
        pumping_power=("W", "pumping power"),
        fan_power=("W", "fan power"),
        area=("m²", "surface area"),
        mass=("kg", "mass"),
        volume=("m³", "volume"),
        tube_length=("m", "tube length"),
        wire_length=("m", "wire length"),
        bends=("", "number of bends"),
        welds=("", "number of welds"),
    )
    revision = 3
    _may_lack = _NEEDS_MOVING_AIR
    _mixed_texts = ("layout",)

    def row_duties(self, **inputs: Any) -> np.ndarray:
        """Return the duty of each row of one design.

        Parameters
        ----------
        **inputs : float or str
            Single values that supply or replace the model's inputs.

        Returns
        -------
        numpy.ndarray
            The duties in W, from the upstream row on.

        Examples
        --------
        >>> WireOnTube(rows=2).row_duties().round()
        array([370., 283.])
        """
        x, checks = self._one_design(inputs), Checks(1)
        with np.errstate(all="ignore"):
            duties = self._heat(x, checks)["row_duties"]
        raise_first(checks.errors.tolist())
        return np.concatenate([np.ravel(each) for each in duties])

    @property
    def mean_errors(self) -> dict[str, float]:
        """The mean absolute error against the wind tunnel, as a share of each output."""
        name = self.fixed.get("correlation", "hxopt")
        if name == "still-air":
            return {}
        one, several = _TUNNEL_ERRORS[name if isinstance(name, str) else "hxopt"]
        rows = self.fixed.get("rows")
        if rows is None:  # a study may vary them
            Q, dP = map(max, one, several)
        else:
            Q, dP = one if rows == 1 else several
        return {"Q": Q / 100, "dP": dP / 100}

    @property
    def accuracy(self) -> str:
        """The error of this model's correlations against measurement, in plain words."""
        name = self.fixed.get("correlation", "hxopt")
        if name == "still-air":
            air_side = "The still-air correlation was not checked against measurements."
        else:
            one, several = _TUNNEL_ERRORS[name if isinstance(name, str) else "hxopt"]
            air_side = (
                f"Against 115 wind-tunnel measurements on inline coils, the {name!r} correlation "
                f"is off on average by {one[0]} % in duty and {one[1]} % in pressure drop for one "
                f"row, and by {several[0]} % and {several[1]} % for two to four rows."
            )
        parts = {"refrigerant": "The refrigerant side", "RH": "A wet coil", "T_dew": "A wet coil"}
        used = (words for keyword, words in parts.items() if keyword in self.fixed)
        rest = [f"{words} was not checked against measurements on such a coil." for words in used]
        return " ".join([air_side, *rest])

    def _outputs_with(self, inputs: Mapping[str, Any]) -> dict[str, str]:
        outputs = super()._outputs_with(inputs)
        if self.fixed.get("correlation") == "still-air":
            return {name: unit for name, unit in outputs.items() if name not in _NEEDS_MOVING_AIR}
        return outputs

    def prepare(self, x: Designs, checks: Checks) -> None:
        if x.k_w is None:
            x.k_w = METALS[x.wire_material].k
        finds_T_sat = any(each is not None for each in (x.subcooling, x.superheat, x.compressor))
        if x.refrigerant is not None and (x.T_sat is not None or not finds_T_sat):
            x.T_t = x.T_sat = x.T_t if x.T_sat is None else x.T_sat
        super().prepare(x, checks)
        checks.refuse(x.S_w <= x.D_w, "The wires overlap: S_w must be greater than D_w.")
        checks.refuse(x.S_t <= x.D_t, "The tubes overlap: S_t must be greater than D_t.")
        checks.refuse(
            (x.rows > 1) & (x.D_t + 2 * x.D_w > x.S_L),
            "The rows overlap: S_L must be at least D_t + 2 D_w.",
        )
        checks.refuse(2 * x.t_wall >= x.D_t, "The tube has no bore: t_wall must be under D_t / 2.")
        checks.refuse(x.width < x.S_w, "No wire fits: width must be at least S_w (both in mm).")
        checks.refuse(x.height < x.S_t, "No tube fits: height must be at least S_t (both in mm).")
        self._trim(x, "width", lambda x: x.S_w)
        self._trim(x, "height", lambda x: x.S_t)
        if x.correlation == "still-air":
            is_cold = x.x_in is not None if finds_T_sat else x.T_t <= x.T_in
            checks.refuse(is_cold, "Still air needs a warm coil: T_t must exceed T_in.")
            checks.refuse(x.fan is not None, "Still air has no fan: omit fan or correlation.")

    def compute(self, x: Designs, checks: Checks) -> dict[str, Values]:
        found = self._heat(x, checks)
        del found["row_duties"]
        tubes, wires = x.height / x.S_t, x.width / x.S_w
        # The bends stand out on one side of two tubes, and on both sides of more.
        overhang = np.clip(tubes - 1, 0, 2) * (x.S_t + x.D_t) / 2
        return found | {
            "mass": _mass(x, tubes, wires),
            "volume": (x.width + overhang) * x.height * _depth(x) * MM**3,
            "tube_length": _tube_length(x, tubes),
            "wire_length": _wire_length(x, wires),
            "bends": x.rows * (tubes - 1),
            "welds": x.rows * tubes * 2 * wires,
        }

    def _heat(self, x: Designs, checks: Checks) -> dict[str, Values]:
        """Rate the flows of heat and of air. This sets the V and the T_t of ``x``."""
        self._check_inside(x, x.height / x.S_t, checks)
        inside = {}
        if x.refrigerant is None:
            flag_moisture(x.T_t, x.dew, x.is_humid, checks)
        else:
            inside = rate_refrigerant(x, _tubes(x), partial(_each_outside, x), checks)
            x.T_t = inside.pop("T_wall")
        coil, film, first, later = _air_side(x, checks)
        mean = mean_row(first, later, x.rows)
        convected, radiated, UA, eta_w = zip(*each_row(coil, film, first, later), strict=True)
        dP = mean.f * coil.dP_over_f()
        pumping_power = dP * x.V * coil.face
        found = {
            "V": x.V,
            "Nu_eq": mean.h_eq * coil.D_eq * MM / film.k,
            "Nu_t": mean.h_t * x.D_t * MM / film.k,
            "Nu_w": mean.h_w * x.D_w * MM / film.k,
            "h_eq": mean.h_eq,
            "h_t": mean.h_t,
            "h_w": mean.h_w,
            "eta_w": sum(eta_w) / x.rows,
            "UA": sum(UA),
            "Q": sum(convected) + sum(radiated),
            "Q_rad": sum(radiated),
            "dP": dP,
            "pumping_power": pumping_power,
            "fan_power": pumping_power / x.eta_fan,
            "area": coil.area * x.rows,
            "row_duties": [a + b for a, b in zip(convected, radiated, strict=True)],
        }
        if x.correlation != "still-air":
            m_air = coil.air_flow()
            found |= coil.dimensionless(film, mean.h_eq, mean.f)
            found |= {"T_out": x.T_in + sum(convected) / (m_air * film.c_p), "m_air": m_air}
        else:
            inside.pop("T_out", None)
        if inside:
            found["UA"] = 1 / (1 / found["UA"] + inside.pop("R_inside"))
        elif np.any(cold := x.is_humid & (x.T_t < x.dew)):
            tubes = replace(_tubes(x), circuits=1, resistance=0.0)
            wet = march(x, EvenWall(x.T_t), tubes, partial(_each_outside, x), checks, cold)
            checks.refuse(wet.unsettled, "The wet coil's march does not settle for these inputs.")
            found["row_duties"] = np.broadcast_arrays(*found["row_duties"], wet.T)[:-1]
            found = where_wet(cold, wet.air, found)
        return with_moisture(x, found | inside)

    def shapes(self, d: SimpleNamespace) -> Items:
        return drawings.wire_on_tube(d)

    def derive(self, x: Designs) -> dict[str, Any]:
        tubes, wires = round(float(x.height / x.S_t)), round(float(x.width / x.S_w))
        return super().derive(x) | {
            "tubes_per_row": tubes,
            "bends_per_row": tubes - 1,
            "wires_per_face": wires,
            "bend_radius": x.S_t / 2,
            "wire_offset": x.S_s * x.S_w,
            "row_offset": x.S_t / 2 if x.layout == "staggered" else 0.0,
            "depth": _depth(x),
            "tube_density": METALS["steel"].rho,
            "wire_density": METALS[x.wire_material].rho,
            "mass_as_drawn": _mass(x, tubes, wires),
        }


def _depth(x: Designs) -> Values:
    return (x.rows - 1) * x.S_L + x.D_t + 2 * x.D_w


def _tube_length(x: Designs, tubes_per_row: Values) -> Values:
    return x.rows * (tubes_per_row * x.width + (tubes_per_row - 1) * np.pi * x.S_t / 2) * MM


def _wire_length(x: Designs, wires_per_face: Values) -> Values:
    return x.rows * 2 * wires_per_face * x.height * MM


def _mass(x: Designs, tubes_per_row: Values, wires_per_face: Values) -> Values:
    tube = np.pi * x.t_wall * (x.D_t - x.t_wall) * METALS["steel"].rho
    wire = np.pi / 4 * x.D_w**2 * METALS[x.wire_material].rho
    return (tube * _tube_length(x, tubes_per_row) + wire * _wire_length(x, wires_per_face)) * MM**2


def _air_side(x: Designs, checks: Checks) -> tuple[Coil, Fluid, Row, Row]:
    """Set V by the fan, if there is one, and find the coefficients at that speed."""
    coil, film = Coil(x), coil_air(x, (x.T_t + x.T_in) / 2)

    def dP(V: Values) -> Values:
        x.V = V
        return mean_row(*coefficients(coil, film, checks._scratch()), x.rows).f * coil.dP_over_f()

    x.V = air_speed(x, coil.face, dP, checks)
    return coil, film, *coefficients(coil, film, checks)


def _each_outside(x: Designs, T_out: Values, T_wall: Values, checks: Checks) -> AirSide:
    """Describe every row for the march, with the tubes at ``T_wall``."""
    x = copy(x)
    is_warm = (T_wall > x.T_in) | (x.correlation == "still-air")
    x.T_t = np.where(is_warm, np.maximum(T_wall, x.T_in + 1e-3), np.minimum(T_wall, x.T_in - 1e-3))
    coil, film, *kinds = _air_side(x, checks)
    row = np.arange(int(np.max(x.rows)))[:, None]
    first, later = (outside(coil, film, kind) for kind in kinds)
    by_row = ("bare", "fins", "mL", "fouled")
    rows = later._replace(
        **{n: np.where(row, getattr(later, n), getattr(first, n)) for n in by_row}
    )
    radiated = coil.radiation(row, straight_fin_efficiency(rows.mL), x.T_in)
    return rows._replace(to_room=radiated / (x.T_t - x.T_in))


def _tubes(x: Designs) -> Tubes:
    bore, heated = x.D_t - 2 * x.t_wall, x.rows * x.height / x.S_t * x.width * MM
    wall = np.log(x.D_t / bore) / (2 * np.pi * METALS["steel"].k * heated)
    length = _tube_length(x, x.height / x.S_t)
    return Tubes(x.rows, x.circuits, bore * MM, x.width * MM, heated, length, wall)
