"""How many planted faults the screening names, and how many clean runs it drops or doubts.

python benchmarks/screening.py [--development] [--seeds 2]
python benchmarks/screening.py --noise [--development]
python benchmarks/screening.py --speed
"""

import argparse
import time

import numpy as np
import pandas as pd
from screening_problems import (
    FAULTS,
    clean_tables,
    function_table,
    functions,
    named,
    plant,
    study_tables,
)

from studies.modelling.screening import screen
from surrogates.noise import estimate_noise


def outcomes(tables, rng):
    """A row for each run: of each table as it is, and of two copies with one kind of fault each."""
    for group, design, clean, space, outputs in tables:
        values = clean[outputs]
        for fault in ["none", *rng.choice(list(FAULTS), 2, replace=False)]:
            runs, rows = (
                (clean, []) if fault == "none" else plant(fault, clean, space, outputs, rng)
            )
            suspects = screen(runs, space, outputs)
            yield pd.DataFrame(
                {
                    "group": group,
                    "noisy": "noisy" in design,
                    "runs": len(runs),
                    "fault": fault,
                    "kind": FAULTS.get(fault, "none"),
                    "is_bad": runs.index.isin(rows),
                    "is_best": runs.index.isin([*values.idxmin(), *values.idxmax()]),
                    "dropped": runs.run.isin([each.run for each in suspects if each.certain]),
                    "doubted": runs.run.isin([each.run for each in suspects if each.is_in_doubt]),
                    "named": runs.run.isin([each.run for each in suspects]),
                }
            )


def summary(runs):
    """A best run has a table's highest or lowest true value of an output."""
    bad, clean = runs[runs.is_bad], runs[~runs.is_bad]
    return pd.Series(
        {
            "faults": len(bad),
            "named %": 100 * bad.named.mean(),
            "dropped or doubted %": 100 * (bad.dropped | bad.doubted).mean(),
            "dropped %": 100 * bad.dropped.mean(),
            "clean": len(clean),
            "clean dropped": clean.dropped.sum(),
            "clean doubted %": 100 * clean.doubted.mean(),
            "best": clean.is_best.sum(),
            "best dropped": clean.dropped[clean.is_best].sum(),
            "best doubted %": 100 * clean.doubted[clean.is_best].mean(),
        }
    )


def accuracy(unseen, seeds):
    parts = []
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        parts += outcomes(list(clean_tables(unseen, rng)), rng)
    parts += outcomes(study_tables(unseen), np.random.default_rng(0))
    runs = pd.concat(parts, ignore_index=True)
    runs["size"] = pd.cut(runs.runs, [0, 9, 15, 30, 60, 200])
    print(len(parts) // 3, "tables")
    print(summary(runs).round(2).to_string())
    for key in ("kind", "fault", "group", "size", "noisy"):
        rows = {name: summary(each) for name, each in runs.groupby(key, observed=True)}
        print(pd.DataFrame(rows).T.round(2).to_string())


def noise(unseen):
    """How often runs without repeats are called noisy: exact ones, and with 4 % noise."""
    rng, rows = np.random.default_rng(0), []
    cases = [("even", 0), ("refined", 0), ("edges", 0), ("levels", 0), ("even", 0.04)]
    for group, problems in functions(unseen).items():
        for function, bounds in problems.values():
            for count in (15, 25, 40, 80):
                for design, level in cases:
                    runs, inputs, _ = function_table(function, bounds, count, design, level, rng)
                    runs = runs.drop_duplicates(inputs)
                    rows.append((level, group, count, estimate_noise(runs[inputs], runs.y) > 0))
    table = pd.DataFrame(rows, columns=["noise", "group", "runs", "called noisy"])
    for key in ("group", "runs"):
        print(table.groupby(["noise", key])["called noisy"].agg(["sum", "size"]))


def speed():
    print("runs  variables  CPU seconds for one output: all three steps, the first alone")
    for count, variables in ((20, 4), (40, 4), (40, 30), (100, 8), (1000, 8), (5000, 8)):
        rng = np.random.default_rng(0)
        table = function_table(
            lambda *x: np.prod(x, axis=0) ** 0.5, [(1, 2)] * variables, count, "even", 0.02, rng
        )
        runs, space, _ = named(*table)
        runs.loc[::50, "y"] *= 10
        seconds = []
        for codes_only in (False, True):
            repeats, start = 1 + 200 // count, time.process_time()
            for _ in range(repeats):
                screen(runs, space, ["y"], codes_only=codes_only)
            seconds.append((time.process_time() - start) / repeats)
        print(f"{count:4}  {variables:9}  {seconds[0]:.3f}  {seconds[1]:.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--noise", action="store_true")
    parser.add_argument("--speed", action="store_true")
    arguments = parser.parse_args()
    if arguments.speed:
        speed()
    elif arguments.noise:
        noise(not arguments.development)
    else:
        accuracy(not arguments.development, arguments.seeds)
