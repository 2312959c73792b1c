"""Calibrate on six of Gönül's seven one-row coils, and see whether the band holds the seventh.

python benchmarks/thermal_calibration.py
"""

import numpy as np
from thermal_validation import show

from thermal import WireOnTube, published_table

COILS = published_table("wot_coils")[["coil", "D_w", "D_t", "S_w", "S_t", "S_s"]]
READINGS = published_table("wot_tunnel_single").drop(columns=["T_out", "T_w_mid"]).merge(COILS)

if __name__ == "__main__":
    rows, inside = [], {"Q": [], "dP": []}
    for coil, own in READINGS.groupby("coil"):
        model = WireOnTube().calibrate(READINGS[READINGS.coil != coil])
        alone, row = WireOnTube().calibrate(own).fixed, [str(coil)]
        for name, each in model.calibration["inputs"].items():
            row += [f"{alone[name]:.2f}", f"{each['low']:.2f} to {each['high']:.2f}"]
        rated = model.evaluate(**own.drop(columns=["coil", "Q", "dP"])).outputs
        for name, each in model.calibration["errors"].items():
            inside[name] += list(100 * abs(rated[name] / own[name] - 1) <= each["band"])
        rows.append(row)
    header = ["coil", "its h_factor", "band of the others", "its dP_factor", "band of the others"]
    show("Each coil left out", header, rows)
    for name, each in inside.items():
        print(f"{np.sum(each)} of {len(each)} readings of {name} lie in the band of the others.")
    print(model := WireOnTube().calibrate(READINGS), model.accuracy, model.calibration, sep="\n")
