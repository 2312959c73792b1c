"""The same condenser on the thermal model: sample, refine, and verify the candidates.

j is worked out before the efficiency of the wires, so on its own it favours long, cold wires that
carry little heat. The limit on eta_w keeps to coils whose wires earn their place.
"""

from hxopt import LatinHypercube, Real, Space, Study, WireOnTube

study = Study(
    "condenser",
    space=Space(
        {
            "S_w": Real(4, 10, step=0.5, unit="mm"),  # wire pitch
            "S_t": Real(15, 50, step=1, unit="mm"),  # tube pitch
            "S_L": Real(15, 50, step=1, unit="mm"),  # row spacing
            "S_s": Real(0, 0.25, step=0.025),  # offset of the back wires, as a share of S_w
        },
        rules=["S_t >= 2 * S_w"],
    ),
    model=WireOnTube(rows=4, layout="inline", V=2.0),
    maximize=["j", "JF"],
    minimize=["f"],
    constraints=["dP <= 35", "eta_w >= 0.7"],
    baseline={"S_w": 7.5, "S_t": 25, "S_L": 30, "S_s": 0},
    tolerances={"S_w": 0.2, "S_t": 0.5, "S_L": 1.0},
    design=LatinHypercube(25),
    budget=60,
    seed=0,
)
