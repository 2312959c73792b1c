"""A chilled-water coil that cools and dries: the least metal and fan power for 12 kW.

Water at 7 °C cools room air at 27 °C and 50 % humidity, so most of the coil is wet. Heat that the
air loses is negative: more cooling is a lower Q. The pressure drop is that of the dry coil, and a
wet one has more: leave the fan a margin, or calibrate `dP_factor` on a wet test.
"""

from hxopt import Choice, FinnedTube, Integer, Real, Space, Study

study = Study(
    "chilled-water",
    space=Space(
        {
            "rows": Integer(2, 5),
            "fin_spacing": Real(1.7, 2.3, step=0.3, unit="mm"),  # closer fins hold the water
            "width": Real(500, 1200, step=100, unit="mm"),
            "passes": Choice([4, 6, 8, 12]),
            "V": Real(1, 2.25, step=0.25, unit="m/s"),  # faster air carries drops off the coil
        },
        rules=["16 * rows % passes < 1"],  # the circuits are alike
    ),
    model=FinnedTube(
        fin="louvred",
        D=9.75,
        t_wall=0.45,
        tube_material="copper",
        S_T=25.4,
        S_L=22,
        fin_thickness=0.115,
        height=16 * 25.4,
        T_in=27,
        RH=0.5,
        T_water=7,
        m_water=0.6,
    ),
    derived={"cooling": "-Q", "sensible_share": "Q_sensible / Q"},
    units={"cooling": "W"},
    labels={"cooling": "cooling duty", "sensible_share": "sensible share of the duty"},
    minimize=["mass", "fan_power"],
    constraints=["cooling >= 12000", "sensible_share <= 0.75", "dP_water <= 30000"],
    baseline={"rows": 4, "fin_spacing": 2.0, "width": 700, "passes": 8, "V": 2},
    surrogate=None,  # the model is fast enough to search directly
    seed=0,
)
