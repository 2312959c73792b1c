"""A fridge's condenser: cost against COP, on one fan and one compressor, in three rooms.

A larger coil condenses nearer to the room's temperature, so the compressor needs less power. The
model finds the air speed on the fan's curve, and the condensing temperature on the compressor.
The year's COP weights the three rooms, and counts the fan's power too.

The fan, the compressor and the prices are made up, like those of a small R600a fridge: give your
own. The air side is known to about 7 %, so calibrate the model on one of your coils if you can.
"""

from hxopt import Compressor, Fan, Integer, Real, Space, Study, WireOnTube

fan = Fan(flow=[0, 0.02, 0.04, 0.06, 0.08, 0.09], dP=[32, 27, 22, 16, 6, 0])
FAN_POWER = 4  # W, electric
compressor = Compressor(
    displacement=10e-6 * 48,  # 10 cm³, 48 times a second
    eta_volumetric=0.7,
    eta_isentropic=0.6,
    heat_loss=0.4,  # a small shell gives much of its heat to the room
)
cooling = "0.6 * capacity_mild + 0.3 * capacity_warm + 0.1 * capacity_hot"
power = "0.6 * compressor_power_mild + 0.3 * compressor_power_warm + 0.1 * compressor_power_hot"

study = Study(
    "fridge-condenser",
    space=Space(
        {
            "rows": Integer(1, 4),
            "S_w": Real(4, 10, step=2, unit="mm"),
            "S_t": Real(20, 40, step=10, unit="mm"),
            "width": Real(180, 300, step=60, unit="mm"),
        }
    ),
    model=WireOnTube(
        refrigerant="R600a",
        fan=fan,
        compressor=compressor,
        T_evap=-15,
        superheat=30,  # the suction line cools the capillary tube
        subcooling=2,
        height=200,
        D_w=1.2,  # thin wires give the most duty for their mass
        D_t=4.76,
        S_L=25,
        S_s=0.25,  # offset wires add duty and no mass
        layout="inline",  # as in the wind-tunnel tests
        eta_c=0.97,  # real welds
        whole_counts=True,  # rate the coil as it is drawn
    ),
    conditions={"mild": {"T_in": 25}, "warm": {"T_in": 32}, "hot": {"T_in": 43}},
    derived={
        "cost": "1.5 * mass + 0.3 * tube_length + 0.03 * bends + 0.0005 * welds",
        "COP_year": f"({cooling}) / ({power} + {FAN_POWER})",
    },
    units={"cost": "€"},
    labels={"cost": "cost", "COP_year": "COP over the year"},
    minimize=["cost"],
    maximize=["COP_year"],
    constraints=["T_sat_hot <= 65"],  # the compressor's limit
    baseline={"rows": 3, "S_w": 8, "S_t": 20, "width": 240},
    surrogate=None,  # the model is fast enough to rate every design
    seed=0,
    purpose="Weigh a condenser's cost against the COP of its fridge, in rooms at 25 to 43 °C.",
)
