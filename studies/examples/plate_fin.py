"""Your own exchanger: a plate-fin core with offset-strip fins, and its front of j, f and JF.

Air flows through layers of strip fins, between plates that steam or a liquid holds at one
temperature. j and f are those of R. M. Manglik and A. E. Bergles, Experimental Thermal and Fluid
Science 10, 1995, 171-180. docs/own-model.md explains this file.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

from hxopt import (
    Checks,
    Choice,
    Dimension,
    Flow,
    Input,
    Prism,
    Real,
    Space,
    Study,
    ThermalModel,
    air_properties,
)

MM = 1e-3  # m
CONDUCTIVITY, DENSITY = 237.0, 2700.0  # of aluminium, in W/(m·K) and kg/m³
SOURCE = "Manglik and Bergles"


class PlateFin(ThermalModel):
    """Layers of offset-strip fins between plates at one temperature. f is Fanning's."""

    fin_pitch = Input(1.6, "mm", "fin pitch", tested=(1.2, 2.3))
    plate_spacing = Input(6.0, "mm", "plate spacing, in the clear")
    t_fin = Input(0.15, "mm", "fin thickness", tested=(0.1, 0.26))
    strip_length = Input(3.2, "mm", "strip length, along the flow", tested=(2.3, 12.7))
    t_plate = Input(0.5, "mm", "plate thickness")
    width = Input(100.0, "mm", "core width")
    length = Input(50.0, "mm", "core length, along the flow")
    layers = Input(4, "", "number of layers", limits=(1, 1000), whole=True, geometry=True)
    V = Input(5.0, "m/s", "air speed, ahead of the core")
    T_in = Input(20.0, "°C", "inlet air temperature", limits=(-100, 800))
    T_plate = Input(80.0, "°C", "plate temperature", limits=(-100, 800))

    outputs = {  # noqa: RUF012
        "Re": ("", "Reynolds number"),
        "j": ("", "Colburn factor"),
        "f": ("", "friction factor"),
        "JF": ("", "heat transfer at equal pumping power"),
        "Q": ("W", "heat duty"),
        "dP": ("Pa", "pressure drop of the fins"),
        "mass": ("kg", "mass"),
        "aspect": ("", "channel width over height"),
        "t_over_l": ("", "fin thickness over strip length"),
        "t_over_s": ("", "fin thickness over channel width"),
    }
    accuracy = (
        "Against Kays and London's measurements on 13 strip-fin surfaces, on most of which the "
        "correlation was fitted, it is off on average by 12 % in j and in f."
    )
    mean_errors = {"j": 0.12, "f": 0.12}  # noqa: RUF012
    revision = 1

    def prepare(self, x: SimpleNamespace, checks: Checks) -> None:
        checks.refuse(x.fin_pitch <= 2 * x.t_fin, "The strips close the channels: raise fin_pitch.")
        checks.refuse(x.plate_spacing <= 2 * x.t_fin, "No fin fits: raise plate_spacing.")
        checks.refuse(x.width < 2 * x.fin_pitch, "No fin fits: raise width.")
        checks.refuse(x.length < 2 * x.strip_length, "Two strips must fit: raise length.")

    def compute(self, x: SimpleNamespace, checks: Checks) -> dict[str, Any]:
        # One channel along one strip is s wide and h high. Lengths are in mm.
        t, strip = x.t_fin, x.strip_length
        s, h = x.fin_pitch - t, x.plate_spacing - t
        wetted = 2 * (s * strip + h * strip + t * h) + t * s
        D_h = 4 * s * h * strip / wetted * MM
        channels = x.layers * x.width / x.fin_pitch
        area = channels * x.length / strip * wetted * MM**2
        face = x.width * x.layers * (x.plate_spacing + x.t_plate) * MM**2

        air = air_properties((x.T_in + x.T_plate) / 2)
        m_air = air_properties(x.T_in).rho * x.V * face
        G = m_air / (channels * s * h * MM**2)
        Re, alpha, delta, gamma = G * D_h / air.mu, s / h, t / strip, t / s
        checks.between("Re", Re, 120, 1e4, SOURCE)
        checks.between("aspect", alpha, 0.134, 0.997, SOURCE)
        checks.between("t_over_l", delta, 0.012, 0.048, SOURCE)
        checks.between("t_over_s", gamma, 0.041, 0.121, SOURCE)

        j = 0.6522 * Re**-0.5403 * alpha**-0.1541 * delta**0.1499 * gamma**-0.0678
        j = j * (1 + 5.269e-5 * Re**1.340 * alpha**0.504 * delta**0.456 * gamma**-1.055) ** 0.1
        f = 9.6243 * Re**-0.7422 * alpha**-0.1856 * delta**0.3053 * gamma**-0.2659
        f = f * (1 + 7.669e-8 * Re**4.429 * alpha**0.920 * delta**3.767 * gamma**0.236) ** 0.1
        j, f = x.h_factor * j, x.dP_factor * f  # so that the model can be calibrated

        film = j * G * air.c_p / air.Pr ** (2 / 3)
        mL = np.sqrt(2 * film / (CONDUCTIVITY * t * MM)) * h / 2 * MM
        efficiency = 1 - h / (s + h) * (1 - np.tanh(mL) / mL)
        Ntu = efficiency * film * area / (m_air * air.c_p)
        section = channels * t * (s + x.plate_spacing) + (x.layers + 1) * x.width * x.t_plate
        return {
            "Re": Re,
            "j": j,
            "f": f,
            "JF": j / np.cbrt(f),
            "Q": m_air * air.c_p * (x.T_plate - x.T_in) * (1 - np.exp(-Ntu)),
            "dP": 4 * f * x.length * MM / D_h * G**2 / (2 * air.rho),
            "mass": DENSITY * section * x.length * MM**3,
            "aspect": alpha,
            "t_over_l": delta,
            "t_over_s": gamma,
        }

    def derive(self, x: SimpleNamespace) -> dict[str, Any]:
        return {"fins": int(x.width / x.fin_pitch), "strips": int(x.length / x.strip_length)}

    def shapes(self, d: SimpleNamespace) -> Any:
        rise, t, pitch, strip = d.plate_spacing + d.t_plate, d.t_fin, d.fin_pitch, d.strip_length
        plate = Prism(
            "plate", [(0, 0), (d.width, 0), (d.width, d.length), (0, d.length)], d.t_plate
        )
        yield plate.repeat(d.layers + 1, z=rise)
        for odd in (0, 1):  # every other strip is offset by half a pitch
            corner = (odd * pitch / 2, odd * strip, d.t_plate)
            fin = Prism(
                "strip", [(0, 0), (t, 0), (t, strip), (0, strip)], d.plate_spacing, at=corner
            )
            fins = fin.repeat(d.fins, x=pitch).repeat((d.strips + 1 - odd) // 2, y=2 * strip)
            yield fins.repeat(d.layers, z=rise)
        yield "The fins' folds along the plates are not drawn."
        yield Flow("air", "+y")
        yield Dimension("width", (0, 0, 0), (d.width, 0, 0))
        yield Dimension("length", (d.width, 0, 0), (d.width, d.length, 0), "side")
        yield Dimension("plate_spacing", (0, 0, d.t_plate), (0, 0, rise), "side")
        yield Dimension("fin_pitch", (0, 0, rise / 2), (pitch, 0, rise / 2), "top", "A")
        yield Dimension("strip_length", (0, 0, rise / 2), (0, strip, rise / 2), "top", "A")


study = Study(
    "plate-fin",
    space=Space(
        {
            "fin_pitch": Real(1.2, 2.3, step=0.1, unit="mm"),
            "plate_spacing": Real(2.5, 10, step=0.5, unit="mm"),
            "t_fin": Choice([0.1, 0.15, 0.2], unit="mm"),
            "strip_length": Real(2.5, 12.5, step=0.5, unit="mm"),
        }
    ),
    model=PlateFin(V=5, width=60, length=50),
    maximize=["j", "JF"],
    minimize=["f"],
    # An optimiser would leave the shapes that were measured.
    constraints=[
        "0.134 <= aspect <= 0.997",
        "0.012 <= t_over_l <= 0.048",
        "0.041 <= t_over_s <= 0.121",
    ],
    baseline={"fin_pitch": 1.8, "plate_spacing": 5, "t_fin": 0.15, "strip_length": 4},
    surrogate=None,  # the model is fast enough to search directly
    budget=600,
    seed=0,
)
