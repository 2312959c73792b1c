"""How many planted faults the screening catches, and how many clean runs it excludes.

python benchmarks/screening.py [--development] [--seeds 3]
python benchmarks/screening.py --speed
"""

import argparse
import time

import numpy as np
import pandas as pd
from screening_problems import FAULTS, clean_tables, function_table, named, plant, study_tables

from studies.modelling.screening import screen


def outcomes(tables, rng):
    """A row for each run: of each table as it is, and of two copies with one kind of fault each."""
    for group, name, design, clean, space, outputs in tables:
        values = clean[outputs]
        for fault in ["none", *rng.choice(list(FAULTS), 2, replace=False)]:
            runs, rows = (
                (clean, []) if fault == "none" else plant(fault, clean, space, outputs, rng)
            )
            suspects = screen(runs, space, outputs)
            yield pd.DataFrame(
                {
                    "group": group,
                    "name": name,
                    "design": design.split()[0],
                    "noisy": "noisy" in design,
                    "runs": len(runs),
                    "fault": fault,
                    "kind": FAULTS.get(fault, "none"),
                    "is_bad": runs.index.isin(rows),
                    "is_gross": ((runs[outputs] - values).abs() > values.std()).any(axis=1),
                    "is_extreme": runs.index.isin([*values.idxmin(), *values.idxmax()]),
                    "excluded": runs.run.isin([each.run for each in suspects if each.certain]),
                    "named": runs.run.isin([each.run for each in suspects]),
                }
            )


def summary(runs):
    """Gross faults move a value by the output's standard deviation. Extremes could be optima."""
    bad, clean = runs[runs.is_bad], runs[~runs.is_bad]
    return pd.Series(
        {
            "faults": len(bad),
            "caught %": 100 * bad.excluded.mean(),
            "or named %": 100 * bad.named.mean(),
            "gross caught %": 100 * bad.excluded[bad.is_gross].mean(),
            "clean": len(clean),
            "excluded %": 100 * clean.excluded.mean(),
            "doubted %": 100 * (clean.named & ~clean.excluded).mean(),
            "extremes": clean.is_extreme.sum(),
            "extremes excluded %": 100 * clean.excluded[clean.is_extreme].mean(),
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
    print(summary(runs).round(2).to_string())
    # Codes come by the dozen, and would hide the single faults in any joint figure.
    for table, keys in (
        (runs, "kind fault group size design noisy"),
        (runs[runs.kind == "slips"], "group size"),
    ):
        print("\nKinds of fault:", ", ".join(table.kind.unique()))
        for key in keys.split():
            rows = {name: summary(each) for name, each in table.groupby(key, observed=True)}
            print(pd.DataFrame(rows).T.round(2).to_string())
    print("\nAll but the factor of 3")
    print(summary(runs[runs.kind != "moderate"]).round(2).to_string())


def speed():
    print("runs  variables  CPU seconds for one output: screen, screen_codes")
    for count, variables in (
        (20, 4),
        (40, 4),
        (40, 30),
        (100, 8),
        (1000, 8),
        (5000, 8),
        (5000, 30),
    ):
        rng = np.random.default_rng(0)
        table = function_table(
            lambda *x: np.prod(x, axis=0) ** 0.5, [(1, 2)] * variables, count, "even", 0.02, rng
        )
        runs, space, _ = named(*table)
        runs.loc[::50, "y"] *= 10
        seconds = []
        for function in (screen, lambda *given: screen(*given, codes_only=True)):
            repeats, start = 1 + 500 // count, time.process_time()
            for _ in range(repeats):
                function(runs, space, ["y"])
            seconds.append((time.process_time() - start) / repeats)
        print(f"{count:4}  {variables:9}  {seconds[0]:.3f}  {seconds[1]:.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--speed", action="store_true")
    arguments = parser.parse_args()
    speed() if arguments.speed else accuracy(not arguments.development, arguments.seeds)
