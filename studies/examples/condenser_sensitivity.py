"""Which of seven inputs matter, from Gönül's 90 CFD runs of a four-row condenser.

`result.local_sensitivity({"S_s": 0.25})` gives the sensitivities about another design.
"""

from hxopt import Real, Space, Study, WireOnTube, published_table

study = Study(
    "condenser-sensitivity",
    space=Space(
        {
            "V": Real(0.5, 2.5, unit="m/s"),  # air speed
            "D_w": Real(1.2, 2.0, unit="mm"),  # wire diameter
            "D_t": Real(4.2, 7.2, unit="mm"),  # tube diameter
            "S_w": Real(5, 10, unit="mm"),  # wire pitch
            "S_t": Real(15, 50, unit="mm"),  # tube pitch
            "S_L": Real(15, 50, unit="mm"),  # row spacing
            "S_s": Real(0, 0.25),  # offset of the back wires, as a share of S_w
        }
    ),
    data=published_table("wot_cfd_inline_lhs90"),
    maximize=["h_eq", "JF"],
    minimize=["f"],
    baseline={"V": 2, "D_w": 1.4, "D_t": 4.95, "S_w": 7.5, "S_t": 25, "S_L": 30, "S_s": 0},
    geometry=WireOnTube(rows=4, layout="inline"),
)
