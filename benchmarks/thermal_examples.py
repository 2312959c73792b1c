"""Run the examples on thermal models, and rate their candidates with second correlations.

python benchmarks/thermal_examples.py [EXAMPLE ...] [--out FOLDER]
"""

import argparse
import runpy
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from hxopt import load
from studies.examples import example_files
from studies.problem.builtin import BuiltIn
from thermal.correlations.plate import triangle_fRe, triangle_Nu

PUBLISHED = {"correlation": "published"}
CONDENSING = PUBLISHED | {"condensation_correlation": "cavallini"}


def fully_developed(dimensions):
    Re, apex = np.array([10.0, 2300.0]), dimensions["apex_angle"]
    j, f = triangle_Nu(apex) / (Re * 0.71 ** (1 / 3)), triangle_fRe(apex) / Re
    return {"j_f_table": {"Re": Re, "j": j, "f": f}}


# The inputs that choose the second correlations, and the outputs to compare.
SECOND = {
    "condenser": (PUBLISHED, ["j", "f"]),
    "condenser-duty": (CONDENSING, ["T_sat", "dP"]),
    "fridge-condenser": (CONDENSING, ["T_sat_hot", "COP_hot"]),
    "finned-tube": ({"correlation": "esdu", "friction_correlation": "zukauskas"}, ["Q", "dP"]),
    "recuperator": (fully_developed, ["effectiveness", "dP"]),
    "twisted-tape": ({"correlation": "manglik-bergles"}, ["gain", "Q"]),
}


def compare(name, folder):
    study = runpy.run_path(str(example_files()[name]))["study"]
    is_there = (folder / "study.sqlite").exists()
    result = load(folder) if is_there else study.run(folder, progress=False)
    candidates, front = result.candidates, result.pareto
    second, outputs = SECOND[name]
    first = BuiltIn(study.model, study.space, study.conditions)
    batch = first.evaluate(candidates)
    shown = dict.fromkeys([*study.maximize, *study.minimize, *outputs])
    known = dict(candidates) | batch.outputs
    table = candidates[study.space.names].assign(**{n: known[n] for n in shown})
    again = []
    for index in range(len(candidates)):
        design = candidates.iloc[[index]]
        choice = second(first.dimensions(design.iloc[0])) if callable(second) else second
        model = type(study.model)(**study.model.fixed | choice)
        found = BuiltIn(model, study.space, study.conditions).evaluate(design).outputs
        again.append({f"second {n}": found[n][0] for n in outputs})
    table = table.join(pd.DataFrame(again, index=table.index))
    outside = sum(map(bool, first.evaluate(front).out_of_range))
    print(f"\n{name}: {len(front)} designs on the front, {outside} of them out of range")
    print(*result.notes, table.to_string(float_format="{:.4g}".format), sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=list(SECOND))
    parser.add_argument(
        "--out", type=Path, help="keep the studies in this folder, or find them there"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for example in arguments.examples:
            compare(example, (arguments.out or Path(scratch)) / example)
