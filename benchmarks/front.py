"""How near a few runs come to the true front, beside the peers: python benchmarks/front.py

The peers need `pip install torch botorch optuna`. With --log FILE, finished studies are kept
there and not repeated. Times are CPU seconds on one thread.
"""

import argparse
import json
import tempfile
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from front_development import DEVELOPMENT
from front_held_out import HELD_OUT
from front_peers import botorch_nehvi, nsga2, optuna_gp, optuna_tpe
from threadpoolctl import threadpool_limits

PROBLEMS = HELD_OUT | DEVELOPMENT
PEERS = {"nsga2": nsga2, "tpe": optuna_tpe, "optuna": optuna_gp, "botorch": botorch_nehvi}


def hxopt(problem, seed, **settings):
    """A study with its defaults. It is told neither the reference point nor the noise.

    Only the runs are scored, so the engine is driven directly, and the final analysis left out.
    """
    from hxopt import Real, Space, Study
    from studies.engine import Engine
    from studies.specification import specify

    study = Study(
        "benchmark",
        Space({name: Real(*bounds) for name, bounds in problem.bounds.items()}),
        model=lambda **_: {},
        minimize=problem.minimize,
        maximize=problem.maximize,
        constraints=[f"{name} <= {value}" for name, value in problem.at_most.items()]
        + [f"{name} >= {value}" for name, value in problem.at_least.items()],
        budget=problem.budget,
        seed=seed,
        **settings,
    )
    X = []
    with (
        tempfile.TemporaryDirectory() as folder,
        Engine.open(folder, *specify(study, True)) as engine,
    ):
        while runs := engine.ask(None)[0]:
            X += [[run.inputs[name] for name in problem.bounds] for run in runs]
            Y = problem.observe(X[-len(runs) :], seed).tolist()
            engine.tell(
                replace(run, status="ok", outputs=dict(zip(problem.outputs, y, strict=True)))
                for run, y in zip(runs, Y, strict=True)
            )
    return np.array(X)


METHODS = PEERS | {
    "hxopt": hxopt,
    "hxopt-batch-1": partial(hxopt, batch=1),
    "hxopt-batch-8": partial(hxopt, batch=8),
}


def measure(name, method, seed, log):
    """The shortfall of one study, and its CPU seconds."""
    key, problem = [name, method, seed], PROBLEMS[name]
    lines = log.read_text(encoding="utf-8").splitlines() if log and log.exists() else []
    record = next((each for each in map(json.loads, lines) if each["key"] == key), None)
    if record is None:
        _ = problem.true_front  # found before the clock starts
        start = time.process_time()
        X = METHODS[method](problem, seed)
        record = {"key": key, "seconds": time.process_time() - start, "X": X.tolist()}
        if log:
            with log.open("a", encoding="utf-8") as file:
                print(json.dumps(record), file=file)
    return problem.shortfall(np.array(record["X"])), record["seconds"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(HELD_OUT))
    parser.add_argument(
        "--methods", nargs="+", choices=METHODS, default=["nsga2", "tpe", "botorch", "hxopt"]
    )
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--log", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print("Mean shortfall in % (best to worst seed; mean CPU seconds)\n")
    print("| problem |", " | ".join(options.methods), "|\n|---|" + "---|" * len(options.methods))
    means = {method: [] for method in options.methods}
    for name in options.problems:
        cells = []
        for method in options.methods:
            results = [measure(name, method, seed, options.log) for seed in range(options.seeds)]
            short, seconds = np.array(results).T * [[100], [1]]
            means[method].append(short.mean())
            spread = f"{short.min():.2f} to {short.max():.2f}"
            cells.append(f"{short.mean():.2f} ({spread}; {seconds.mean():.0f} s)")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
    if peers := [means.pop(method) for method in PEERS if method in means]:
        for method, own in means.items():
            ratios = np.array(own) / np.min(peers, axis=0)
            print(f"\n{method} over each problem's best peer: {ratios.round(2).tolist()}")
            print(f"Geometric mean: {np.exp(np.log(ratios).mean()):.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
