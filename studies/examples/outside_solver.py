"""A tapered aluminium fin, solved by an outside program that reads an input file.

To drive your own solver, change the three parts of the Command: the program with its arguments,
the input file with its {{placeholders}}, and where the results are found.
"""

import sys
from pathlib import Path

import studies
from hxopt import Command, LatinHypercube, Real, Space, Study

# The solver and its template come with hxopt. Yours would lie beside this file.
BUNDLED = Path(studies.__file__).parent / "examples"

study = Study(
    "outside-solver",
    space=Space(
        {
            "length": Real(10, 60, step=1, unit="mm"),
            "t_base": Real(0.4, 3.0, step=0.1, unit="mm"),
            "taper": Real(0.2, 1.0, step=0.05),  # tip thickness over base thickness
        },
        rules=["t_base * taper >= 0.2"],
    ),
    model=Command(
        [sys.executable, BUNDLED / "_fin_solver.py", "fin.inp"],
        templates={"fin.inp": BUNDLED / "_fin.inp"},
        outputs={"Q": r"^ HEAT FLOW", "mass": r"^ MASS", "efficiency": r"^ FIN EFFICIENCY"},
    ),
    units={"Q": "W", "mass": "g"},
    labels={"Q": "heat flow", "t_base": "base thickness"},  # for the report
    maximize=["Q"],
    minimize=["mass"],
    constraints=["efficiency >= 0.7"],
    baseline={"length": 30, "t_base": 1.5, "taper": 1.0},
    design=LatinHypercube(18),
    budget=36,
    seed=0,
)
