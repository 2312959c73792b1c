"""A wire-on-tube condenser for a given duty: condensing temperature against fan power and steel.

2 g/s of R600a enters at 75 °C and must leave as liquid, which takes about 750 W. The model finds
the temperature at which each coil does that in air at 22.5 °C; a lower one spares the compressor.
Long circuits lose pressure, so large coils need several, and each needs as many tubes as the next.
"""

from hxopt import Choice, Integer, Real, Space, Study, WireOnTube

study = Study(
    "condenser-duty",
    space=Space(
        {
            "rows": Integer(1, 4),
            "layout": Choice(["inline", "staggered"]),
            "S_w": Real(4, 10, step=0.5, unit="mm"),
            "S_t": Real(15, 50, step=1, unit="mm"),
            "S_L": Real(15, 50, step=5, unit="mm"),
            "S_s": Real(0, 0.25, step=0.025),
            "V": Real(0.8, 2.5, step=0.1, unit="m/s"),
            "circuits": Integer(1, 4),
        },
        rules=[
            "(rows - 1) * S_L <= 100",  # the depth of the compartment
            "rows * floor(305 / S_t) % circuits == 0",  # the tubes divide among the circuits
        ],
    ),
    model=WireOnTube(
        D_w=1.4,
        D_t=4.95,
        width=305,
        height=305,
        whole_counts=True,  # rate the coil as it is drawn
        refrigerant="R600a",
        m_ref=0.002,
        T_ref_in=75,
        subcooling=3,
        T_in=22.5,
        eta_fan=0.3,
    ),
    minimize=["T_sat", "fan_power", "mass"],
    constraints=["T_sat <= 55", "dP <= 15", "dP_ref <= 50000"],
    baseline={
        "rows": 4,
        "layout": "inline",
        "S_w": 7.5,
        "S_t": 25,
        "S_L": 30,
        "S_s": 0,
        "V": 2,
        "circuits": 2,
    },
    surrogate=None,  # the model is fast enough to search directly
    budget=1500,
    seed=0,
)
