"""A wire-on-tube condenser for a given duty: condensing temperature against fan power and steel.

1.5 g/s of R600a enters at 85 °C and must leave as liquid, which takes about 600 W. The model finds
the temperature at which each coil does that in air at 22.5 °C; a lower one spares the compressor.
Long circuits lose pressure, so large coils need several, and each needs as many tubes as the next.
"""

from hxopt import Choice, Integer, Real, Space, Study, WireOnTube

study = Study(
    "condenser-duty",
    space=Space(
        {
            "rows": Integer(2, 4),
            "layout": Choice(["inline", "staggered"]),
            "S_w": Real(4, 10, step=3, unit="mm"),
            "S_t": Real(15, 35, step=10, unit="mm"),
            "V": Real(1, 2.2, step=0.6, unit="m/s"),
            "circuits": Integer(1, 3),
        },
        rules=["rows * floor(305 / S_t) % circuits < 1"],  # the tubes divide among the circuits
    ),
    model=WireOnTube(
        D_w=1.4,
        D_t=4.95,
        S_L=25,
        S_s=0.125,
        width=305,
        height=305,
        whole_counts=True,  # rate the coil as it is drawn
        refrigerant="R600a",
        m_ref=0.0015,
        T_ref_in=85,
        subcooling=3,
        T_in=22.5,
        eta_fan=0.3,
    ),
    minimize=["T_sat", "fan_power", "mass"],
    constraints=["T_sat <= 50", "dP <= 15", "dP_ref <= 50000"],
    baseline={"rows": 3, "layout": "inline", "S_w": 4, "S_t": 35, "V": 1.6, "circuits": 2},
    surrogate=None,  # the model is fast enough to rate every design
    seed=0,
)
