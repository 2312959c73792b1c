"""Search each model for the highest JF among the designs that it does not flag.

python benchmarks/thermal_holes.py

An optimiser finds the corner where a correlation is most wrong. Each search is at one air flow,
and its best design is set beside a usual one, and beside flat fins of the same coil.
"""

import numpy as np
from scipy.optimize import differential_evolution
from thermal_validation import show

from thermal import CrossFlowPlate, FinnedTube, TwistedTape, WireOnTube

PLATES = {"D": (6, 17), "S_T": (17, 40), "S_L": (12, 35), "fin_spacing": (0.9, 7), "rows": (1, 8)}
PLATES |= {"fin_thickness": (0.08, 0.3)}
LOUVRES = {"louvre_pitch": (1.5, 4), "louvre_height": (0.5, 1.6)}
WAVES = {"wave_length": (6, 17), "wave_height": (0.2, 2)}
CIRCULAR = {"D": (9, 51), "S_T": (20, 250), "S_L": (15, 250), "fin_height": (3, 20)}
CIRCULAR |= {"fin_spacing": (1, 8), "fin_thickness": (0.1, 2), "rows": (1, 10)}
WIRES = {"D_w": (1, 2.2), "D_t": (3, 10), "S_w": (2.5, 18), "S_t": (8, 100), "S_L": (8, 100)}
WIRES |= {"S_s": (0, 0.5), "rows": (1, 6)}
DUCTS = {"duct_base": (0.5, 15), "duct_height": (0.5, 15), "L_hot": (20, 1000)}
COIL = {"D": 10, "t_wall": 0.4, "S_T": 25, "S_L": 22, "fin_thickness": 0.12, "fin_spacing": 1.9}
COIL |= {"rows": 3, "V": 2, "T_in": 20}
SEARCHES = {
    "wire on tube": (WireOnTube(rows=3), WIRES),
    "circular, staggered": (FinnedTube(), CIRCULAR),
    "circular, inline": (FinnedTube(layout="inline", S_L=56), CIRCULAR),
    "plate": (FinnedTube(**COIL, fin="plate"), PLATES),
    "louvred": (FinnedTube(**COIL, fin="louvred"), PLATES | LOUVRES),
    "wavy": (FinnedTube(**COIL, fin="wavy"), PLATES | WAVES),
    "twisted tape": (TwistedTape(), {"y_over_D": (1, 8), "c_over_D": (0.005, 0.2), "D": (5, 200)}),
    "recuperator": (CrossFlowPlate(), DUCTS),
}


def best_unflagged(model, bounds):
    def loss(columns):
        batch = model.evaluate(
            **dict(zip(bounds, np.reshape(columns, (len(bounds), -1)), strict=True))
        )
        flags = np.array([len(each.split(", ")) if each else 0 for each in batch.out_of_range])
        return np.nan_to_num(np.where(flags, flags, -batch.outputs["JF"]), nan=99)

    whole = [name == "rows" for name in bounds]
    options = {"popsize": 40, "maxiter": 150, "polish": False, "updating": "deferred", "rng": 0}
    found = differential_evolution(
        loss, list(bounds.values()), integrality=whole, vectorized=True, **options
    )
    return dict(zip(bounds, found.x, strict=True))


if __name__ == "__main__":
    rows = []
    for label, (model, bounds) in SEARCHES.items():
        design = best_unflagged(model, bounds)
        best, usual = (model.evaluate(**each).outputs for each in (design, {}))
        ratios = [f"{best[name][0] / usual[name][0]:.2f}" for name in ("JF", "j", "f")]
        against_flat = ""
        if label in ("louvred", "wavy"):
            flat = model.evaluate(**design, fin="plate").outputs
            against_flat = ", ".join(f"{best[name][0] / flat[name][0]:.2f}" for name in "jf")
        sizes = ", ".join(f"{name} {value:.3g}" for name, value in design.items())
        rows.append([label, *ratios, against_flat, sizes])
    header = ["model", "JF", "j", "f", "j, f over flat fins", "design"]
    show("The best unflagged design over a usual one", header, rows)
