"""Calibration of p_feasible: python benchmarks/feasibility.py [development|held-out] [SEEDS]

Each study has two objectives, limits that cut its front, and the default settings. The truth is
then asked about every predicted design on the front and among the candidates. Each study counts
alike, however many designs it predicts. Every third study has a model; the others have a table.
"""

import sys
import tempfile
from itertools import product

import numpy as np
import pandas as pd

from hxopt import LatinHypercube, Real, Space, Study

SIZES = [(4, 1.5), (4, 10), (7, 3), (7, 6), (12, 1.5), (12, 4), (20, 1.5), (20, 3), (20, 10)]
BINS = [0.5, 0.85, 0.9, 0.97, 1.0]


def weights(rng, d):
    """Of either sign. In some problems all matter alike, in others only a few."""
    return rng.normal(size=d) * (rng.uniform(0.4, 1) ** rng.permutation(d))


def saturating(rng, d):
    a, b, c = (weights(rng, d) for _ in range(3))
    return lambda x: {
        "Q": 100 * (1 - np.exp(-np.exp(np.log1p(x) @ a - 0.4 * a.sum()))),
        "dP": 20 * np.exp(np.log1p(x) @ (2 * a + b)),
        "T": 40 + 10 * (x @ c) + 8 * x[:, 0] * x[:, 1],
    }


def bowls(rng, d):
    centres, scales = rng.random((3, d)), np.abs([weights(rng, d) for _ in range(3)])
    return lambda x: {
        "Q": 50 - 10 * ((x - centres[0]) ** 2 @ scales[0]),
        "dP": 5 + 10 * ((x - centres[1]) ** 2 @ scales[1]),
        "T": 30 + 10 * np.sqrt((x - centres[2]) ** 2 @ scales[2]),
    }


def waves(rng, d):
    a, b, c = (weights(rng, d) for _ in range(3))
    return lambda x: {
        "Q": 20 + 3 * (x @ a) + np.sin(4 * x @ b),
        "dP": np.exp(x @ a) + 0.3 * np.cos(5 * x[:, 1]) + 1,
        "T": np.sin(3 * x + 1) @ c + x @ a,
    }


def ridges(rng, d):
    a, b, c = (weights(rng, d) for _ in range(3))
    return lambda x: {
        "Q": 10 + 4 * np.tanh((x - 0.5) @ a) + x[:, 0] * x[:, -1],
        "dP": 2 + np.logaddexp(0, 3 * (x - 0.5) @ (a + 0.5 * b)),
        "T": np.maximum((x - 0.5) @ c, (x - 0.5) @ a) + 0.5 * (x[:, 1] - 0.3) ** 2,
    }


def diverging(rng, d):
    """A series of resistances, whose solver fails where the load is high."""
    a, b, c = (np.abs(weights(rng, d)) for _ in range(3))

    def truth(x):
        load = (x - 0.5) @ c / np.linalg.norm(c)
        outputs = {"Q": 1 / (a / (0.3 + x)).sum(axis=1), "dP": (0.5 + x) ** 2 @ b, "T": x**3 @ a}
        return {name: np.where(load > 0.25, np.nan, each) for name, each in outputs.items()}

    return truth


FAMILIES = {"development": [saturating, bowls, waves], "held-out": [ridges, diverging]}


def predictions(family, d, per_variable, seed, has_model):
    rng = np.random.default_rng([seed, d, int(10 * per_variable)])
    truth, space = family(rng, d), Space({f"x{i:02d}": Real(0, 1) for i in range(d)})

    def model(**x):
        return truth(np.column_stack([x[name] for name in space.names]))

    usual = pd.DataFrame(truth(rng.random((500, d))))
    limits = [f"T <= {usual['T'].quantile(0.5):.4g}", f"dP <= {usual['dP'].quantile(0.6):.4g}"]
    arguments = {"maximize": "Q", "minimize": "dP", "constraints": limits, "seed": seed}
    runs = round(per_variable * d)
    if has_model:
        arguments |= {"model": model, "vectorized": True, "budget": runs}
    else:
        table = LatinHypercube(runs).sample(space, seed)
        arguments["data"] = table.assign(**model(**table))
    with tempfile.TemporaryDirectory() as folder:
        result = Study(family.__name__, space, **arguments).run(folder, progress=False)
    designs = pd.concat([result.pareto, result.candidates]).drop_duplicates("design")
    designs = designs[~designs["verified"]]
    is_feasible = result.goals.feasible(designs.assign(**model(**designs[space.names])))
    has_feasible_run = result.goals.feasible(result.runs.query("status == 'ok'")).any()
    assert result.candidates["verified"][0] or not (has_model and has_feasible_run)
    return pd.DataFrame({"p": designs["p_feasible"], "is_feasible": is_feasible})


def main(which="held-out", seeds="1"):
    found = []
    cases = product(range(int(seeds)), FAMILIES[which], SIZES)
    for number, (seed, family, (d, per_variable)) in enumerate(cases):
        has_model = (number + number // len(SIZES)) % 3 == 0 and d * per_variable <= 60
        table = predictions(family, d, per_variable, seed, has_model)
        sure = table.query("p >= 0.9")["is_feasible"]
        print(
            f"{family.__name__:10} d={d:2} runs={d * per_variable:3.0f} model={has_model:d}: "
            f"{table['is_feasible'].sum()} of {len(table)} feasible; "
            f"{sure.sum()} of the {len(sure)} that are 90 % sure",
            flush=True,
        )
        found.append(table.assign(study=number))
    table = pd.concat(found)
    sure = table.query("p >= 0.9")
    by_study = sure.groupby("study")["is_feasible"].mean()
    print(
        f"Of {len(sure)} predictions that are 90 % sure, {sure['is_feasible'].mean():.1%} are "
        f"feasible; {by_study.mean():.1%} on average over {len(by_study)} studies."
    )
    print(
        table.groupby(pd.cut(table["p"], BINS), observed=True)["is_feasible"].agg(["size", "mean"])
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
