"""A ventilation recuperator: the least entropy generation for its mass of aluminium.

Room air at 22 °C warms 0.2 kg/s of fresh air at 5 °C in a square core of foil. Narrow ducts lose
less to the temperature difference and more to friction; entropy counts both in one unit. At 30 %
humidity the core stays dry. In a more humid room or on a colder day, the model flags condensation.
"""

from hxopt import CrossFlowPlate, Real, Space, Study

study = Study(
    "recuperator",
    space=Space(
        {
            "duct_base": Real(2, 8, step=0.25, unit="mm"),
            "duct_height": Real(1.5, 5, step=0.25, unit="mm"),
            "L_hot": Real(200, 500, step=10, unit="mm"),  # L_cold follows it
            "height": Real(300, 600, step=20, unit="mm"),
        }
    ),
    model=CrossFlowPlate(
        t_plate=0.1, m_hot=0.2, m_cold=0.2, T_hot=22, T_cold=5, RH=0.3, effectiveness_method="exact"
    ),
    minimize=["S_gen", "mass"],
    constraints=["effectiveness >= 0.7", "dP_hot <= 200", "dP_cold <= 200", "volume <= 0.1"],
    baseline={"duct_base": 3.5, "duct_height": 2, "L_hot": 300, "height": 400},
    surrogate=None,  # the model is fast enough to search directly
    seed=0,
)
