"""The reported front with a cheap level at a cost of 16, beside that of 40 runs without it.

python benchmarks/fidelity.py [--held-out] [--arms ARM ...] [--seeds 0 1] [--kriging] [--log FILE]
"""

import argparse
import json
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import front_development
import front_held_out
import moocore
import numpy as np
import pandas as pd
from front_problems import REFERENCE, Problem
from surfaces_fidelity import HARMFUL, cheap_version

from hxopt import Fidelity, Kriging, LatinHypercube, Real, Space, Study
from studies.analysis.levels import level_notes
from studies.engine import Engine
from studies.modelling.front import Front
from studies.modelling.screened_runs import screen_runs
from studies.modelling.surfaces import Surfaces
from studies.problem.runs import TOP, at_level, spent
from studies.specification import specify

COST = 0.1
UNIT = (0, 1)
# The budget, and the kind of cheap level: "biased" stands for the problem's own.
ARMS = {"cheap 16": (16, "biased"), "alone 40": (40, None), "alone 16": (16, None)}
ARMS |= {kind: (16, kind) for kind in HARMFUL}
# A table of a similar product, whose optimum lies elsewhere, in place of a level that can be run.
ARMS |= {"sister 16": (16, "distorted")}
SISTER_RUNS = 40


def plate_exchanger(
    plates=(20, 120, 2), gap=(2, 5), width=(0.15, 0.5), L=(0.4, 1.5), angle=(30, 65), cold=(2, 6)
):
    """Water on both sides of chevron plates, in counterflow."""
    d, resistance, pumping = 2 * gap / 1000, 5e-5, 0
    for flow in (3, cold):
        G = flow / (plates / 2 * gap / 1000 * width)
        Re = G * d / 6e-4
        resistance += d / (0.63 * 0.3 * (angle / 45) ** 0.9 * Re**0.66 * 4 ** (1 / 3))
        pumping += (5 * (angle / 45) ** 2.5 * Re**-0.2 * L / d + 3) * G**2 / 2000 * flow / 1000
    area, least = plates * width * L, 4180 * np.minimum(3, cold)
    NTU, ratio = area / resistance / least, 0.9999 * least / (4180 * np.maximum(3, cold))
    decay = np.exp(-NTU * (1 - ratio))
    return {"Q": 0.04 * least * (1 - decay) / (1 - ratio * decay), "area": area, "pumping": pumping}


def cold_plate(
    channel=(0.2, 1), wall=(0.15, 0.6), depth=(1, 5), L=(20, 60), flow=(2, 20), floor=(0.5, 3)
):
    """Laminar water in copper microchannels, 30 mm wide in all, over a chip of 20 by 20 mm."""
    channel, wall, depth, L, flow, floor = (
        each / 1000 for each in (channel, wall, depth, L, flow, floor)
    )
    count, d = 0.03 / (channel + wall), 2 * channel * depth / (channel + depth)
    u, aspect = flow / 1000 / (count * channel * depth), channel / depth
    graetz = 1000 * u * d / 8e-4 * 5.4 * d / L
    h = (8.2 - 4.6 * aspect**0.6 + 0.07 * graetz / (1 + 0.04 * graetz ** (2 / 3))) * 0.61 / d
    mH = depth * np.sqrt(2 * h / (390 * wall))
    film = 1 / (h * count * L * (channel + 2 * depth * np.tanh(mH) / mH))
    spreading = floor / (390 * 4e-4) + (0.03 * L - 4e-4) / (390 * floor * 0.1)
    dP = (48 - 20 * aspect**0.7) * 8e-4 * u * L / d**2 + 750 * u**2
    return {"R": film + spreading + 1 / (4180 * flow), "pumping": dP * flow / 1000}


def zdt1(a=UNIT, b=UNIT, c=UNIT, d=UNIT, e=UNIT, f=UNIT):
    g = 1 + 9 * (b + c + d + e + f) / 5
    return {"f0": a + 0 * g, "f1": g - np.sqrt(a * g)}


def two_bowls(a=UNIT, b=UNIT, c=UNIT, d=UNIT, e=UNIT, f=UNIT, g=UNIT):
    """Fonseca and Fleming's problem, whose best designs lie on a line inside the space."""
    x = 1.6 * np.array([a, b, c, d, e, f, g]) - 0.8
    return {
        f"f{i}": -np.expm1(-((x - sign / 7**0.5) ** 2).sum(axis=0))
        for i, sign in enumerate((1, -1))
    }


_DEVELOPMENT, _HELD_OUT = front_development.DEVELOPMENT, front_held_out.HELD_OUT
# Outputs that span decades get a bias in per cent; one of fixed size would make them negative.
DEVELOPMENT = {
    "oil-cooler-duty": (_DEVELOPMENT["oil-cooler-duty"], "multiplicative"),
    "pin-fins": (replace(_DEVELOPMENT["noisy-pin-fins"], noise=0), "multiplicative"),
    "zdt3": (_DEVELOPMENT["zdt3"], "additive"),
    "dtlz2": (_DEVELOPMENT["dtlz2"], "additive"),
}
HELD_OUT = {
    "shell-and-tube": (_HELD_OUT["shell-and-tube"], "multiplicative"),
    "heat-sink": (replace(_HELD_OUT["noisy-heat-sink"], noise=0), "multiplicative"),
    "plate-exchanger": (
        Problem(plate_exchanger, ("area",), ("Q",), at_most={"pumping": 150}),
        "multiplicative",
    ),
    "cold-plate": (Problem(cold_plate, ("R", "pumping"), at_most={"R": 0.15}), "multiplicative"),
    "vehicle-crash": (_HELD_OUT["vehicle-crash"], "additive"),
    "zdt1": (Problem(zdt1, ("f0", "f1")), "additive"),
    "two-bowls": (Problem(two_bowls, ("f0", "f1")), "additive"),
}


def levels_of(problem, kind, seed):
    """Return the top level and a cheap one, as functions from designs to a column per output."""
    (low, high), rng = problem.box, np.random.default_rng(seed)
    versions = [
        cheap_version(
            lambda u, i=i: problem.true(low + (high - low) * u)[:, i], kind, len(low), rng
        )
        for i in range(len(problem.outputs) if kind else 0)
    ]
    return {
        TOP: problem.true,
        "cheap": lambda X: np.column_stack([each((X - low) / (high - low)) for each in versions]),
    }


def measure(problem, budget, kind, seed, kriging):
    """Run a study through the engine, and judge the front that it would report."""
    space = Space({name: Real(*each) for name, each in problem.bounds.items()})
    levels, cheap = levels_of(problem, kind, seed), Fidelity("cheap", problem.model, COST)
    if kind == "distorted":
        table = LatinHypercube(SISTER_RUNS).sample(space, seed + 1)
        table[problem.outputs] = levels["cheap"](table.to_numpy(dtype=float))
        cheap = Fidelity("cheap", data=table)
    study = Study(
        "benchmark",
        space,
        model=problem.model,
        minimize=problem.minimize,
        maximize=problem.maximize,
        constraints=[f"{name} <= {limit}" for name, limit in problem.at_most.items()]
        + [f"{name} >= {limit}" for name, limit in problem.at_least.items()],
        fidelities=[cheap] if kind else [],
        budget=budget,
        seed=seed,
        **({"surrogate": Kriging()} if kriging else {}),
    )
    task, sources = specify(study, True)
    with tempfile.TemporaryDirectory() as folder, Engine.open(folder, task, sources) as engine:
        while runs := engine.ask(None)[0]:
            X = pd.DataFrame([run.inputs for run in runs])[task.space.names].to_numpy(dtype=float)
            values = [levels[run.fidelity](x[None])[0] for run, x in zip(runs, X, strict=True)]
            engine.tell(
                replace(run, status="ok", outputs=dict(zip(problem.outputs, y, strict=True)))
                for run, y in zip(runs, np.array(values).tolist(), strict=True)
            )
        table = screen_runs(engine.table(), task).designs
    surfaces = Surfaces.fit(task, None, table, sources.estimators, task.required)
    front = Front(task, table, surfaces, task.required)
    X, runs = (each[space.names].to_numpy(dtype=float) for each in (front.designs, front.of_runs))
    row = {
        "hypervolume": true_share(problem, X),
        "verified": true_share(problem, runs),
        "infeasible": 1 - problem.feasible(X).mean() if len(X) else np.nan,
        "cost": spent(table),
        "top runs": len(at_level(table)),
    }
    if kind:
        row |= {"cheap share": spent(at_level(table, "cheap")) / budget}
        row |= {"dropped": float(surfaces.is_dropped("cheap"))}
        row |= {"noted": len(level_notes(task, table, surfaces))}
    return row, table, surfaces


def true_share(problem, X):
    """The hypervolume of the designs that are truly feasible, as a share of the true front's."""
    if not len(X) or not (feasible := problem.feasible(X)).any():
        return 0.0
    fronts = problem.costs(problem.true(X))[feasible], problem.true_front
    found, best = (moocore.hypervolume(problem._scaled(each), ref=REFERENCE) for each in fronts)
    return found / best


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--held-out", action="store_true", help="for the final figures only")
    parser.add_argument("--arms", nargs="*", default=list(ARMS), choices=list(ARMS))
    parser.add_argument("--seeds", nargs="*", type=int, default=[0])
    parser.add_argument("--kriging", action="store_true", help="in place of the default surrogate")
    parser.add_argument("--log", type=Path, help="keeps the rows, so that a later call carries on")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    lines = args.log.read_text().splitlines() if args.log and args.log.exists() else []
    rows = [json.loads(line) for line in lines]
    for seed in args.seeds:
        for number, (name, (problem, bias)) in enumerate(
            (HELD_OUT if args.held_out else DEVELOPMENT).items()
        ):
            for arm in args.arms:
                case = {"problem": name, "arm": arm, "seed": seed}
                if any(case.items() <= row.items() for row in rows):
                    continue
                (budget, kind), start = ARMS[arm], time.process_time()
                kind = bias if kind == "biased" else kind
                found = measure(problem, budget, kind, 100 * seed + number, args.kriging)[0]
                rows.append(case | found | {"CPU s": time.process_time() - start})
                if args.log:
                    args.log.write_text("".join(json.dumps(row) + "\n" for row in rows))
    table = pd.DataFrame(rows)
    print("The true hypervolume of the reported front, as a share of the true front's:")
    print(table.pivot_table("hypervolume", "problem", "arm", sort=False).round(3).to_string())
    groups = table.drop(columns=["problem", "seed"]).groupby("arm", sort=False)
    print(groups.mean().assign(studies=groups.size()).round(3).to_string())
    print("The largest:", groups.max().filter(["cost", "cheap share"]).round(3), sep="\n")


if __name__ == "__main__":
    main()
