"""The air-to-air cross-flow recuperator with triangular ducts."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from thermal import drawings
from thermal.checks import Checks
from thermal.correlations import Values
from thermal.humid_air import flag_moisture, inlet_dew_point
from thermal.inputs import Input, Outputs, air_temperature, metal, option
from thermal.model import Designs, ThermalModel
from thermal.plate_core import EFFECTIVENESS, Core, Stream
from thermal.properties import ATMOSPHERE, KELVIN, METALS, MM, PROPERTY_ROUNDS, R_AIR
from thermal.shapes import Items
from thermal.surface_table import TableInput, accuracy_of, has

_PRESSURES = (1e4, 2e6)  # Pa; air is near enough to an ideal gas, and a gauge reading is caught
# Mean errors, from benchmarks/thermal_kays_london.py.
_DUCT_ERRORS = {"j": (13, "heat transfer"), "f": (11, "friction")}


class CrossFlowPlate(ThermalModel):
    """A stack of flat plates with zigzag webs between them, hot and cold layers crossing.

    The webs form isosceles ducts, pointing up and down in turn, whose clear size is ``duct_base``
    by ``duct_height``. The flow develops along the ducts, neither stream mixes, and the metal
    conducts along the core. j, f (Fanning's) and JF are the hot side's; dP is the sum of both
    sides, with the losses at their ends. Q flows from hot to cold. The air is rated dry:
    condensation and frost are flagged, at 50 % humidity unless you give ``RH`` or ``T_dew``.

    ``mass`` counts, for n = (height − t_plate) / (2 (duct_height + t_plate)) layers per stream,
    2n + 1 plates of L_hot by L_cold by t_plate, and in every layer one web per duct. A web runs the
    stream's length; its section is a parallelogram, ``duct_height`` high and ``t_fin`` thick
    at right angles to its faces. It leaves out side bars and casing.

    Examples
    --------
    >>> core = CrossFlowPlate()(m_hot=0.1, m_cold=0.2)
    >>> core["S_gen"] == core["S_gen_heat"] + core["S_gen_friction"]
    True
    """

    duct_base: Values = Input(3.54, "mm", "duct base, in the clear")
    duct_height: Values = Input(1.237, "mm", "duct height, the gap between plates")
    t_plate: Values = Input(0.35, "mm", "plate thickness")
    t_fin: Values = Input(None, "mm", "web thickness, if not t_plate")
    L_hot: Values = Input(300.0, "mm", "length along the hot stream")
    L_cold: Values = Input(None, "mm", "length along the cold stream, if not L_hot")
    height: Values = Input(300.0, "mm", "stack height")
    m_hot: Values = Input(0.2, "kg/s", "hot mass flow")
    m_cold: Values = Input(0.2, "kg/s", "cold mass flow")
    T_hot: Values = air_temperature(55.0, "hot inlet temperature")
    T_cold: Values = air_temperature(30.0, "cold inlet temperature")
    P_hot: Values = Input(ATMOSPHERE, "Pa", "hot inlet pressure, absolute", limits=_PRESSURES)
    P_cold: Values = Input(ATMOSPHERE, "Pa", "cold inlet pressure, absolute", limits=_PRESSURES)
    RH: Values = Input(None, "", "relative humidity, of the warmer inlet", limits=(0, 1))
    T_dew: Values = air_temperature(None, "dew point of the warmer inlet, in place of RH")
    material: Values = metal("aluminium", "metal, of plates and webs")
    effectiveness_method: Values = option("relation of effectiveness to Ntu", *EFFECTIVENESS)
    j_f_table: Values = TableInput(None, "", "table of j and f, in place of the correlations")

    outputs = Outputs(
        Re_hot=("", "hot Reynolds number"),
        Re_cold=("", "cold Reynolds number"),
        Nu=("", "hot Nusselt number"),
        h_hot=("W/(m²·K)", "hot heat transfer coefficient"),
        h_cold=("W/(m²·K)", "cold heat transfer coefficient"),
        j=("", "Colburn factor"),
        f=("", "Fanning friction factor"),
        JF=("", "heat transfer at equal pumping power"),
        UA=("W/K", "overall conductance"),
        Ntu=("", "number of transfer units"),
        C_ratio=("", "heat capacity ratio"),
        effectiveness=("", "effectiveness"),
        Q=("W", "heat duty"),
        T_hot_out=("°C", "hot outlet temperature"),
        T_cold_out=("°C", "cold outlet temperature"),
        dP_hot=("Pa", "hot pressure drop"),
        dP_cold=("Pa", "cold pressure drop"),
        dP=("Pa", "sum of the pressure drops"),
        pumping_power=("W", "pumping power"),
        S_gen_heat=("W/K", "entropy generation by heat transfer"),
        S_gen_friction=("W/K", "entropy generation by friction"),
        S_gen=("W/K", "entropy generation"),
        N_s=("", "entropy generation number"),
        D_h=("mm", "hydraulic diameter"),
        area=("m²", "area of one side"),
        mass=("kg", "mass"),
        volume=("m³", "volume"),
        conduction_loss=("", "share of the duty lost to wall conduction"),
    )
    revision = 2
    _replaces: ClassVar[Mapping[str, tuple[str, ...]]] = {"RH": ("T_dew",)}

    @property
    def accuracy(self) -> str:
        """The error of this model's correlations against measurement, in plain words."""
        table = self.fixed.get("j_f_table")
        errors = ["{} % in {}".format(*_DUCT_ERRORS[factor]) for factor in self.mean_errors]
        sentences = [accuracy_of(table)] if table else []
        if errors:
            sentences.append(
                "Against Kays and London's measurements on seven triangular ducts, the "
                f"correlations are off on average by {' and '.join(errors)}."
            )
        return " ".join([*sentences, "No whole core of known size was checked."])

    @property
    def mean_errors(self) -> dict[str, float]:
        """The mean absolute error of the ducts against measurement, as a share of j and of f."""
        table = self.fixed.get("j_f_table")
        return {k: error / 100 for k, (error, _) in _DUCT_ERRORS.items() if not has(table, k)}

    def prepare(self, x: Designs, checks: Checks) -> None:
        if x.t_fin is None:
            x.t_fin = x.t_plate
        if x.L_cold is None:
            x.L_cold = x.L_hot
        core = Core(x)
        checks.refuse(core.layers < 1, "The stack needs two layers: raise height (in mm).")
        for name in ("L_hot", "L_cold"):
            message = f"No duct fits across the core: raise {name} (in mm)."
            checks.refuse(getattr(x, name) < 2 * core.pitch, message)

    def compute(self, x: Designs, checks: Checks) -> dict[str, Values]:
        core = Core(x)
        hot_change = cold_change = 0.0
        factor = 1.0
        for round_ in range(PROPERTY_ROUNDS + 1):
            heeded = checks if round_ == PROPERTY_ROUNDS else checks._scratch()
            hot = Stream(core, x.m_hot, x.T_hot + hot_change / 2, x.P_hot, x.L_hot, heeded)
            cold = Stream(core, x.m_cold, x.T_cold + cold_change / 2, x.P_cold, x.L_cold, heeded)
            if round_ == 1:  # it is costly, and hardly moves with the properties after this
                factor = core.conduction_factor(hot, cold)
            C_min = np.minimum(hot.C, cold.C)
            effectiveness = factor * core.effectiveness(hot, cold)
            Q = effectiveness * C_min * (x.T_hot - x.T_cold)
            hot_change, cold_change = -Q / hot.C, Q / cold.C
        dP, friction, pumping_power = {}, 0.0, 0.0
        for name, stream in (("hot", hot), ("cold", cold)):
            log_ratio = stream.log_pressure_ratio()
            checks.refuse(
                ~np.isfinite(log_ratio),
                f"Friction takes all of P_{name}: lower m_{name}, or widen the ducts or the core.",
            )
            dP[name] = -stream.P * np.expm1(log_ratio)
            friction = friction - stream.m * R_AIR * log_ratio
            pumping_power = pumping_power + dP[name] * stream.m / stream.gas.rho
        heat = hot.C * np.log1p(hot_change / (x.T_hot + KELVIN))
        heat = heat + cold.C * np.log1p(cold_change / (x.T_cold + KELVIN))
        UA = core.UA(hot, cold)
        dew = inlet_dew_point(np.maximum(x.T_hot, x.T_cold), x.RH, x.T_dew)
        flag_moisture(_coldest_wall(x, hot, cold, UA), dew, False, checks)
        return {
            "Re_hot": hot.Re,
            "Re_cold": cold.Re,
            "Nu": hot.Nu,
            "h_hot": hot.h,
            "h_cold": cold.h,
            "j": hot.j,
            "f": hot.f,
            "JF": hot.j / np.cbrt(hot.f),
            "UA": UA,
            "Ntu": UA / C_min,
            "C_ratio": C_min / np.maximum(hot.C, cold.C),
            "effectiveness": effectiveness,
            "conduction_loss": 1 - factor,
            "Q": Q,
            "T_hot_out": x.T_hot + hot_change,
            "T_cold_out": x.T_cold + cold_change,
            "dP_hot": dP["hot"],
            "dP_cold": dP["cold"],
            "dP": dP["hot"] + dP["cold"],
            "pumping_power": pumping_power,
            "S_gen_heat": heat,
            "S_gen_friction": friction,
            "S_gen": heat + friction,
            "N_s": (heat + friction) / C_min,
            "D_h": core.D_h,
            "area": core.area,
            "mass": core.mass(core.layers, x.L_cold / core.pitch, x.L_hot / core.pitch),
            "volume": x.L_hot * x.L_cold * x.height * MM**3,
        }

    def _drawn_units(self, dimensions: Mapping[str, Any]) -> dict[str, str]:
        return super()._drawn_units(dimensions) | {"apex_angle": "deg"}

    def shapes(self, d: SimpleNamespace) -> Items:
        return drawings.cross_flow_plate(d)

    def derive(self, x: Designs) -> dict[str, Any]:
        core = Core(x)
        layers = round(core.layers)
        # Rounded down, so that the last web stays within the plates.
        hot, cold = (int(across / core.pitch) for across in (x.L_cold, x.L_hot))
        return {
            "layers_per_stream": layers,
            "plates": 2 * layers + 1,
            "webs_per_hot_layer": hot,
            "webs_per_cold_layer": cold,
            "web_pitch": core.pitch,
            "web_width": core.pitch - x.duct_base / 2,
            "duct_side": core.side,
            "apex_angle": core.apex,
            "stack_height": 2 * layers * (x.duct_height + x.t_plate) + x.t_plate,
            "density": METALS[x.material].rho,
            "mass_as_drawn": core.mass(layers, hot, cold),
        }


def _coldest_wall(x: Designs, hot: Stream, cold: Stream, UA: Values) -> Values:
    """Return the wall's temperature where the warmer stream leaves beside the other's inlet."""
    is_hot = x.T_hot >= x.T_cold
    C, film = np.where(is_hot, hot.C, cold.C), np.where(is_hot, cold.hA(), hot.hA())
    return np.minimum(x.T_hot, x.T_cold) + np.abs(x.T_hot - x.T_cold) * np.exp(-UA / C) * UA / film
