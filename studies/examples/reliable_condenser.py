"""The cheapest condenser that holds its duty in 99 of 100 fridges.

Kitchens differ, dust gathers on the wires, fans scatter, and the correlation has an error of its
own. A design that just meets the duty in the nominal fridge would miss it in half of them. The
report shows what the margin costs, and which uncertainty is most to blame.

The fan, the prices and the distributions are made up: give your own.
"""

from scipy import stats

from hxopt import Fan, Integer, Real, Space, Study, WireOnTube

fan = Fan(flow=[0, 0.02, 0.04, 0.06, 0.08, 0.09], dP=[32, 27, 22, 16, 6, 0])

study = Study(
    "reliable-condenser",
    space=Space(
        {
            "rows": Integer(1, 4),
            "S_w": Real(4, 10, step=0.5, unit="mm"),
            "S_t": Real(20, 40, step=1, unit="mm"),
            "width": Real(180, 300, step=10, unit="mm"),
        }
    ),
    model=WireOnTube(fan=fan, T_t=50, height=200, D_w=1.2, D_t=4.76, S_L=25, whole_counts=True),
    uncertain={
        "T_in": stats.norm(30, 2.5),  # °C
        "fouling_air": stats.lognorm(0.5, scale=0.001),  # m² K/W
        "fan_speed": stats.norm(1, 0.03),  # over the speed of the fan's curve
    },
    model_error=True,  # count the correlation's error against measurement
    reliability=0.99,
    derived={"cost": "1.5 * mass + 0.3 * tube_length + 0.03 * bends + 0.0005 * welds"},
    units={"cost": "€"},
    labels={"cost": "cost"},
    minimize=["cost"],
    constraints=["Q >= 180"],
    surrogate=None,  # the model is fast enough to sample directly
    budget=1000,
    purpose="Find the cheapest condenser that rejects 180 W in 99 of 100 fridges.",
)
