"""Compare whole coils with measurements: a condenser, an evaporator, wet coils and flat fins.

    python benchmarks/thermal_coils.py FOLDER

FOLDER holds cetiat_condenser.csv, cetiat_evaporator.csv, tan_wet_fan_coils.csv,
kang_plain_fins.csv and mitchell_braun.csv. The first four were retyped from the validation files of
fintube-hx (github.com/wangzhichao-jpg/fintube-hx); docs/validation.md names the authors. The files
are not part of hxopt, and no constant in hxopt was fitted to them.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from CoolProp.CoolProp import HAPropsSI, PropsSI
from scipy.optimize import fsolve
from thermal_validation import error, show

from thermal import FinnedTube
from thermal.properties import ATMOSPHERE, KELVIN
from thermal.refrigerant import refrigerant_named


def coil(D, bore, fin_thickness, fin_pitch, **more):
    """Copper tubes in aluminium fins, whose collars add to D. Unknown louvres keep the defaults."""
    over_collar = D + 2 * fin_thickness
    fins = {"fin_thickness": fin_thickness, "fin_spacing": fin_pitch - fin_thickness}
    tubes = {"D": over_collar, "t_wall": (over_collar - bore) / 2, "tube_material": "copper"}
    return FinnedTube(**{"fin": "louvred", "rows": 3} | fins | tubes | more)


CETIAT = {"S_T": 25.5, "S_L": 20, "width": 813, "height": 32 * 25.5, "circuits": 8}
CETIAT = coil(8.37, 7.81, 0.08, 2.5, refrigerant="R410A", **CETIAT)


def humid(key, dry_bulb, wet_bulb):
    states = zip(dry_bulb + KELVIN, wet_bulb + KELVIN, strict=True)
    return np.array([HAPropsSI(key, "T", T, "B", B, "P", ATMOSPHERE) for T, B in states])


def apart(predicted, observed, digits=1):
    """Mean absolute difference, with the bias in brackets."""
    differences = np.asarray(predicted) - np.asarray(observed)
    return f"{np.abs(differences).mean():.{digits}f} ({differences.mean():+.{digits}f})"


def condenser(runs):
    given = {"m_ref": runs.m_ref_kg_h / 3600, "V": 2.15, "T_in": 30, "T_ref_in": 80}
    given |= {"arrangement": "parallel"}
    found = CETIAT.evaluate(**given, subcooling=runs.subcooling_K).outputs
    yield "condenser", "T_sat at the measured subcooling, K", apart(found["T_sat"], runs.T_dew_in_C)
    yield "", "Q there, %", error(found["Q"], 1e3 * runs.Q_kW)
    found = CETIAT.evaluate(**given, T_sat=runs.T_dew_in_C).outputs
    yield "", "Q at the measured T_sat, %", error(found["Q"], 1e3 * runs.Q_kW)


def evaporator(runs):
    P = PropsSI("P", "T", runs.T_bubble_in_C.to_numpy() + KELVIN, "Q", 0, "R410A")
    T_sat = PropsSI("T", "P", P, "Q", 1, "R410A") - KELVIN
    x_in = PropsSI("Q", "P", P, "H", PropsSI("H", "T", 30 + KELVIN, "Q", 0, "R410A"), "R410A")
    given = {"m_ref": runs.m_ref_kg_h / 3600, "V": 2.25, "T_in": runs.air_db_C, "x_in": x_in}
    given |= {"RH": humid("R", runs.air_db_C, runs.air_wb_C)}
    found = CETIAT.evaluate(**given, T_sat=T_sat).outputs
    yield "evaporator", "Q at the measured T_sat, %", error(-found["Q"], 1e3 * runs.Q_kW)
    yield "", "superheat there, K", apart(found["superheat"], runs.superheat_K)
    found = CETIAT.evaluate(**given, superheat=runs.superheat_K).outputs
    yield "", "T_sat at the measured superheat, K", apart(found["T_sat"], T_sat)


def wet_coils(runs):
    inlet, outlet = ((runs[f"air_{at}_db_C"], runs[f"air_{at}_wb_C"]) for at in ("in", "out"))
    flow = 1e3 * runs.Q_air_kW / (humid("H", *inlet) - humid("H", *outlet)) * humid("V", *inlet)
    tubes = np.where(runs.unit == 3, 22, 24)  # that unit has two blind tubes
    given = {"width": runs.tube_length_mm, "height": tubes / 3 * 25.4, "T_in": inlet[0]}
    given |= {"V": 1e6 * flow / (given["width"] * given["height"]), "passes": tubes / runs.circuits}
    given |= {"m_water": runs.water_m3_h / 3.6, "T_water": runs.water_in_C}
    model = coil(9.52, 9.52 - 2 * 0.33, 0.11, 25.4 / 12, S_T=25.4, S_L=22)
    found = model.evaluate(**given, RH=humid("R", *inlet)).outputs
    share = runs.Q_sensible_kW / (runs.Q_sensible_kW + runs.Q_latent_kW)
    yield "wet coils", "Q against the water's, %", error(-found["Q"], 1e3 * runs.Q_water_kW)
    yield "", "Q against the air's, %", error(-found["Q"], 1e3 * runs.Q_air_kW)
    yield "", "sensible share", apart(found["Q_sensible"] / found["Q"], share, 3)
    yield "", "outlet air, K", apart(found["T_out"], outlet[0])
    dry = model.evaluate(**given).outputs
    yield "", "Q against the water's if rated dry, %", error(-dry["Q"], 1e3 * runs.Q_water_kW)


def flat_fins(fits):
    Re, rated, measured = np.geomspace(560, 5000, 5), [], []
    for fit in fits.itertuples():
        sizes = {"fin": "plate", "rows": fit.rows, "S_T": 25, "S_L": 21.65, "T_water": 45}
        model = coil(10.15, 9, 0.2, fit.fin_pitch_mm, **sizes)
        found = model.evaluate(V=Re / model.evaluate(V=1).outputs["Re"]).outputs
        rated.append([found["Nu"], 2 * found["Eu"] * 10.55 / 21.65])
        measured.append([fit.c_Nu * Re**fit.n_Nu, fit.c_f * Re**fit.n_f])
    rated, measured, usable = np.array(rated), np.array(measured), fits.f_usable == 1
    yield "flat fins", "Nu, %", error(rated[:, 0], measured[:, 0])
    yield "", "f, %", error(rated[usable, 1], measured[usable, 1])


def textbook(values):
    """Mitchell and Braun give UA alone. Modelica Buildings puts 2/3 as hA of air over water's."""
    v = values.set_index("quantity")["value"]
    W = v.water_mass_fraction_in / (1 - v.water_mass_fraction_in)
    RH = HAPropsSI("R", "T", v.T_air_in + KELVIN, "W", W, "P", ATMOSPHERE)
    sizes = {"fin": "plate", "S_T": 25, "S_L": 22, "rows": 8, "width": 1000, "height": 1000}
    flows = {"m_water": v.m_water, "T_water": v.T_water_in, "T_in": v.T_air_in, "RH": RH}
    model = coil(10, 9.3, 0.5, 2.5, **sizes, **flows, fin_material="copper")
    V = v.m_air / model.evaluate(V=1).outputs["m_air"][0]

    def rate(z):
        found = model.evaluate(V=V, h_factor=z[0], fouling_water=1e-4 * z[1]).outputs
        return {name: each[0] for name, each in found.items()}

    def mismatch(z):
        at = rate(z)
        air = at["h_air"] * at["area"] * (1 - at["fin_share"] * (1 - at["eta_fin"]))
        return air / (5 / 3 * v.UA) - 1, at["UA"] / v.UA - 1

    found = rate(fsolve(mismatch, [0.5, 0.5], epsfcn=1e-6))
    yield "textbook wet coil", "outlet water, K", apart(found["T_water_out"], v.T_water_out, 2)
    yield "", "outlet air, K", apart(found["T_out"], v.T_air_out, 2)


def mixing_rules():
    """The rules for blends, on three for which CoolProp has correlations of their own."""
    T, pairs = np.array([-20.0, 0, 20, 40, 50]), []
    for name in ("R410A", "R407C", "R404A"):
        states = (refrigerant_named(each) for each in (f"{name}.mix", name))
        states = [fluid.saturation(fluid.pressure(T)) for fluid in states]
        pairs.append([[s.liquid.mu, s.liquid.k, s.vapour.mu, s.vapour.k, s.sigma] for s in states])
    names = "liquid μ", "liquid k", "vapour μ", "vapour k", "surface tension"
    for at, name in enumerate(names):
        yield "" if at else "blends", f"{name}, %", error(*np.swapaxes(pairs, 0, 1)[:, :, at])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    files = {"cetiat_condenser": condenser, "cetiat_evaporator": evaporator}
    files |= {"tan_wet_fan_coils": wet_coils, "kang_plain_fins": flat_fins}
    files |= {"mitchell_braun": textbook}
    rows = [
        row for name, rate in files.items() for row in rate(pd.read_csv(folder / f"{name}.csv"))
    ]
    show("Mean absolute error (bias)", ["", "quantity", "error"], [*rows, *mixing_rules()])
