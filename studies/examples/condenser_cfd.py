"""Gönül's published condenser study, from its 25 CFD runs alone.

To use your own runs, give `data` the path of your table.
"""

from hxopt import Real, Space, Study, WireOnTube, published_table

study = Study(
    "condenser-cfd",
    space=Space(
        {
            "S_w": Real(4, 10, step=0.5, unit="mm"),  # wire pitch
            "S_t": Real(15, 50, step=1, unit="mm"),  # tube pitch
            "S_L": Real(15, 50, step=1, unit="mm"),  # row spacing
            "S_s": Real(0, 0.25),  # offset of the back wires, as a share of S_w
        }
    ),
    data=published_table("wot_cfd_inline_opt25"),
    derived={"JF": "j / f**(1/3)"},
    maximize=["j", "JF"],
    minimize=["f"],
    baseline={"S_w": 7.5, "S_t": 25, "S_L": 30, "S_s": 0},
    # Used for the drawings only: the dimensions that the CFD runs held fixed.
    geometry=WireOnTube(rows=4, layout="inline", D_w=1.4, D_t=4.95),
)
