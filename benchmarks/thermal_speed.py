"""Time each thermal model, and check the condensers' energy balance against CoolProp.

python benchmarks/thermal_speed.py
"""

import time

import numpy as np

from thermal import Compressor, CrossFlowPlate, Fan, FinnedTube, TwistedTape, WireOnTube
from thermal.properties import KELVIN, air

MANY, CONDENSERS = 100_000, 5_000
FAN = Fan(flow=[0, 0.05, 0.1, 0.15, 0.2], dP=[32, 27, 22, 14, 0])
PLATE = {"fin": "plate", "D": 10, "t_wall": 0.5, "S_T": 25, "S_L": 22, "fin_thickness": 0.12}
PLATE |= {"width": 600, "height": 400, "T_in": 35}

rng = np.random.default_rng(0)


def draw(size, **bounds):
    return {name: rng.uniform(*span, size) for name, span in bounds.items()}


def coils(size, **more):
    return draw(size, S_w=(4, 10), S_t=(15, 50), S_L=(15, 50), S_s=(0, 0.25), **more)


def condensers():
    shared = draw(CONDENSERS, T_sat=(45, 60), T_ref_in=(60, 90))
    shared |= {"rows": rng.integers(1, 5, CONDENSERS), "circuits": rng.integers(1, 4, CONDENSERS)}
    wires = shared | coils(CONDENSERS, m_ref=(3e-4, 2.5e-3))
    yield "`WireOnTube`, R600a", WireOnTube(refrigerant="R600a"), wires
    model = WireOnTube(refrigerant="R600a", fan=FAN, radiation=True)
    yield "`WireOnTube`, R600a, a fan and radiation", model, wires
    fins = shared | draw(CONDENSERS, fin_spacing=(1.5, 3), V=(1, 3), m_ref=(0.005, 0.04))
    yield "`FinnedTube`, R134a", FinnedTube(**PLATE, refrigerant="R134a"), fins
    cycle = {"refrigerant": "R600a", "T_evap": -15, "superheat": 10, "subcooling": 3}
    model = WireOnTube(**cycle, compressor=Compressor(8e-4, 0.7, 0.6), fan=FAN)
    sizes = coils(CONDENSERS) | {"rows": shared["rows"]}
    yield "`WireOnTube`, R600a, a fan and a compressor", model, sizes
    cycle |= {"refrigerant": "R410A", "T_evap": 5}
    model = FinnedTube(**PLATE, **cycle, compressor=Compressor(6e-4, 0.9, 0.7), circuits=3)
    sizes = {name: fins[name] for name in ("fin_spacing", "V", "rows")}
    yield "`FinnedTube`, R410A and a compressor", model, sizes


def others():
    yield "`WireOnTube`, four rows", WireOnTube(rows=4), coils(MANY)
    yield "`WireOnTube`, four rows and a fan", WireOnTube(rows=4, fan=FAN), coils(MANY)
    banks = draw(MANY, fin_height=(9, 14), fin_spacing=(1.8, 2.6), V=(2, 4))
    yield "`FinnedTube`", FinnedTube(), banks
    wet = draw(CONDENSERS, fin_spacing=(1.5, 3), V=(1, 3), RH=(0.3, 0.8))
    yield "`FinnedTube`, wet", FinnedTube(**PLATE, T_water=7, m_water=0.6), wet
    tapes = draw(MANY, y_over_D=(2, 4), c_over_D=(0.02, 0.07), Re=(5200, 24000))
    yield "`TwistedTape`", TwistedTape(), tapes
    cores = draw(MANY // 10, duct_base=(2, 8), duct_height=(1.5, 5), L_hot=(200, 500))
    yield "`CrossFlowPlate`", CrossFlowPlate(), cores


def imbalance(model, designs, found):
    """Return the most by which the refrigerant's loss and the air's gain differ, as a share."""
    from CoolProp.CoolProp import PropsSI

    rated = np.isfinite(found["Q"])
    x = {name: values[rated] for name, values in (designs | found).items()}
    fluid, T_in = model.fixed["refrigerant"], model.dimensions()["T_in"]
    P_in = PropsSI("P", "T", x["T_sat"] + KELVIN, "Q", 1, fluid)
    P_out, T_out = P_in - x["dP_ref"], x["T_ref_out"] + KELVIN
    h_out = np.select(
        [x["x_out"] < 0, x["x_out"] > 1],
        [PropsSI("H", f"P|{phase}", P_out, "T", T_out, fluid) for phase in ("liquid", "gas")],
        PropsSI("H", "P", P_out, "Q", np.clip(x["x_out"], 0, 1), fluid),
    )
    lost = x["m_ref"] * (PropsSI("H", "P|gas", P_in, "T", x["T_ref_in"] + KELVIN, fluid) - h_out)
    gained = x["m_air"] * air((T_in + x["T_out"]) / 2).c_p * (x["T_out"] - T_in)
    return np.abs((gained + x.get("Q_rad", 0)) / lost - 1).max()


if __name__ == "__main__":
    start = time.process_time()
    WireOnTube(refrigerant="R600a")
    print(f"Loading the first refrigerant takes {time.process_time() - start:.1f} CPU s.\n")
    print("| model | designs | impossible | CPU s | worst energy balance |\n" + "|---" * 5 + "|")
    for label, model, designs in (*others(), *condensers()):
        start = time.process_time()
        batch = model.evaluate(**designs)
        seconds, balance = time.process_time() - start, ""
        if "refrigerant" in model.fixed:
            balance = f"{100 * imbalance(model, designs, batch.outputs):.3f} %"
        counts = f"{len(batch.errors):,} | {sum(map(bool, batch.errors))}"
        print(f"| {label} | {counts} | {seconds:.2f} | {balance} |", flush=True)
        for reason in set(batch.errors) - {""}:
            print(f"| | | {batch.errors.count(reason)} | | {reason} |")
