"""A finned-tube air heater: the least fan power and metal that still deliver 42 kW.

Water at 80 °C warms air at 45 °C in a staggered bank of steel tubes with aluminium fins.
`whole_counts` fits as many whole tubes as the duct takes, and blanks off the rest of it.
"""

from hxopt import Choice, FinnedTube, Integer, Real, Space, Study

study = Study(
    "finned-tube",
    space=Space(
        {
            "fin_height": Real(9, 14, step=0.5, unit="mm"),
            "fin_spacing": Real(2, 4, step=0.1, unit="mm"),
            "fin_thickness": Choice([0.3, 0.4, 0.5], unit="mm"),
            "S_T": Real(48, 72, step=2, unit="mm"),
            "S_L": Real(40, 64, step=2, unit="mm"),
            "rows": Integer(4, 8),
            "V": Real(2, 4, step=0.1, unit="m/s"),
        },
        rules=[
            "rows * S_L <= 400",  # the depth of the duct
            "0.8 * S_T <= S_L <= S_T",  # near the equilateral banks behind the correlations
            # At most a quarter of the free area lies beside the fins, as in the measured banks.
            "S_T - 25.4 - 2 * fin_height "
            "<= 0.66 * fin_height * fin_spacing / (fin_spacing + fin_thickness)",
            "S_T >= 28 + 2 * fin_height",  # the fins of a row clear each other
            "(S_T / 2)**2 + S_L**2 >= (28 + 2 * fin_height)**2",  # and those of the next row
        ],
    ),
    model=FinnedTube(
        D=25.4, width=1000, height=560, T_in=45, T_water=80, m_water=3.0, whole_counts=True
    ),
    minimize=["fan_power", "mass"],
    constraints=[
        "Q >= 42000",
        "fin_gap >= 2",
        "V_water <= 2",
        "Re >= 5000",  # the range of ESDU's pressure drop
    ],
    baseline={
        "fin_height": 12,
        "fin_spacing": 2.3,
        "fin_thickness": 0.4,
        "S_T": 56,
        "S_L": 50,
        "rows": 4,
        "V": 3,
    },
    surrogate=None,  # the model is fast enough to search directly
    seed=0,
)
