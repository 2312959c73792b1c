"""Accuracy and bands of the surfaces, beside scikit-learn's process, smt's KRG and a quadratic.

python benchmarks/surfaces.py [PART ...]; --help lists the parts.
"""

import argparse
import functools
import time
import warnings
from pathlib import Path
from unittest import mock

import joblib
import numpy as np
import pandas as pd
import surfaces_held_out
from scipy.stats import qmc
from surfaces_held_out import HELD_OUT
from surfaces_peers import DefaultKRG, ExpertProcess, quadratic
from surfaces_problems import (
    AWKWARD,
    DEVELOPMENT,
    MANY_INPUTS,
    TABLES,
    THERMAL,
    UNSEEN,
    WAVY,
    function_case,
    table_case,
)

from surrogates import GeneticAggregation, Kriging, cross_validate
from surrogates.foreign import predict_with_std
from surrogates.jumps import find_jump
from surrogates.multi_fidelity import MultiFidelity

LOGS, PLAIN = "scikit-learn, log axes", "scikit-learn, plain axes"
OURS = ("Kriging", "aggregation")
# The runs for each input, the runs besides, and the number of samples.
SIZES = {"2 d + 2": (2, 2, 8), "5 d": (5, 0, 4), "10 d": (10, 0, 4)}
FEW_RUNS = {"1.5 d": (1.5, 0, 2), "2.5 d": (2.5, 0, 2), "4 d": (4, 0, 2)}
SHUFFLES = 3
FUNCTIONS = {
    "development": {
        f.__name__: (f, bounds, 0, 0)
        for f, bounds in (DEVELOPMENT | UNSEEN | AWKWARD | THERMAL | WAVY).items()
    },
    "development, many": {f.__name__: (f, [each] * 20, 0, 0) for f, each in MANY_INPUTS.items()},
    "held-out": {name: case for group in HELD_OUT.values() for name, case in group.items()},
    "wavy": surfaces_held_out.WAVY,
    "many": surfaces_held_out.MANY_INPUTS,
}


def make(name, lowest):
    return {
        "quadratic": quadratic(),
        "smt KRG": DefaultKRG(),
        LOGS: ExpertProcess(lowest, logs=True),
        PLAIN: ExpertProcess(lowest, logs=False),
        "Kriging": Kriging(),
        "aggregation": GeneticAggregation(),
    }[name]


def score(mean, std, truth, logarithmic=False):
    """Return the RMSE, and the coverage and interval score of the 95 % band.

    The interval score is the band's width plus 40 times the distance by which it misses. It is
    proper: neither too narrow nor too wide a band can win. A fit to ln y has its band in ln y.
    """
    half = np.outer([-1.96, 1.96], np.nan if std is None else std)
    low, high = mean * np.exp(half / mean) if logarithmic else mean + half
    miss = np.maximum(np.maximum(low - truth, truth - high), 0)
    return {
        "RMSE": np.sqrt(np.mean((mean - truth) ** 2)),
        "covered": np.nan if std is None else np.mean(miss == 0),
        "interval score": np.mean(high - low + 40 * miss),
    }


def score_table(name, table, output, folds, seed):
    x, y = table_case(table, output)
    found = cross_validate(make(name, x.min(axis=0)), x, y, folds, seed, continuous=())
    return [{"where": "inside"} | score(found.predicted, found.std, y, name == LOGS)]


@functools.cache
def runs_of(group, label, size, seed):
    """Return a Latin hypercube, random points and corners, with noise if the function has any."""
    function, bounds, relative, absolute = FUNCTIONS[group][label]
    per_input, more, _ = (SIZES | FEW_RUNS)[size]
    parts = function_case(function, bounds, seed, int(per_input * len(bounds)) + more)
    rng, spread = np.random.default_rng(seed), parts[1][1].std()
    return [(x, y + (relative * y + absolute * spread) * rng.normal(size=len(y))) for x, y in parts]


def score_function(name, group, label, size, seed):
    train, *tests = runs_of(group, label, size, seed)
    fitted = make(name, np.min(FUNCTIONS[group][label][1], axis=1)).fit(*train)
    logarithmic = name == LOGS and fitted.log_output_
    return [
        {"where": where} | score(*predict_with_std(fitted, x), y, logarithmic)
        for where, (x, y) in zip(("inside", "corners"), tests, strict=True)
    ]


class Bench:
    """Scores surfaces on cases. The peers' scores are kept in `cache`, if one is given."""

    def __init__(self, cache):
        self.cache = cache

    def run(self, scorer, names, cases):
        """Return rows for each surface and case: a pair of labels and the scorer's arguments."""
        rows = []
        for name in names:
            for labels, arguments in cases:
                keep = self.cache and name not in OURS
                path = keep and self.cache / joblib.hash((name, arguments))
                found = joblib.load(path) if path and path.exists() else scorer(name, *arguments)
                if path:
                    joblib.dump(found, path)
                rows += [{"surface": name} | labels | each for each in found]
        return pd.DataFrame(rows)


def summarise(rows, by):
    """Print geometric means over the cases, as ratios to scikit-learn with log axes."""
    scores = ["RMSE", "interval score"]
    logs = rows.assign(**np.log(rows[scores]))
    cases = logs.groupby(["surface", *by, "case"], sort=False)[[*scores, "covered"]].mean()
    table = cases[scores] - cases.loc[LOGS, scores].reindex(cases.index.droplevel(0)).to_numpy()
    better = np.minimum(cases.loc[LOGS, "RMSE"], cases.loc[PLAIN, "RMSE"])
    table["RMSE over the better axes"] = (
        cases["RMSE"] - better.reindex(cases.index.droplevel(0)).to_numpy()
    )
    groups = table.groupby([*by, "surface"], sort=False)
    summary = np.exp(groups.mean().assign(**{"its worst": groups.max().iloc[:, -1]}))
    summary["covered"] = cases["covered"].groupby([*by, "surface"]).mean()
    print(summary.sort_index().round(3).to_string(), flush=True)


def tables(bench):
    cases = [
        ({"case": f"{table} {output}"}, (table, output, 5, seed))
        for table, (_, outputs) in TABLES.items()
        for output in outputs
        for seed in range(SHUFFLES)
    ]
    rows = bench.run(score_table, ("quadratic", LOGS, PLAIN, *OURS), cases)
    summarise(rows, ["where"])
    errors = rows.pivot_table("RMSE", "case", "surface")
    print(errors[list(OURS)].div(errors[LOGS], axis=0).round(2).to_string())


def published(bench):
    """The table for which DesignXplorer's errors were published, with ten folds."""
    cases = [
        ({"case": output}, ("inline_lhs90", output, 10, seed))
        for output in TABLES["inline_lhs90"][1]
        for seed in range(SHUFFLES)
    ]
    rows = bench.run(score_table, ("quadratic", LOGS, *OURS), cases)
    print(rows.groupby(["case", "surface"])["RMSE"].agg(["mean", "min", "max"]).to_string())
    for output in TABLES["inline_lhs90"][1]:
        x, y = table_case("inline_lhs90", output)
        kept = score(*Kriging().fit(x, y).leave_one_out(), y)["RMSE"]
        print(f"{output}, Kriging with its hyperparameters kept: {kept:.3g}")


def function_cases(group, sizes, most_samples=99):
    kinds = {label: kind for kind, cases in HELD_OUT.items() for label in cases}
    return [
        ({"case": label, "runs": size, "kind": kinds.get(label, "any")}, (group, label, size, seed))
        for label in FUNCTIONS[group]
        for size in sizes
        for seed in range(min((SIZES | FEW_RUNS)[size][2], most_samples))
    ]


def functions(bench, group, sizes=SIZES):
    rows = bench.run(score_function, (LOGS, PLAIN, *OURS), function_cases(group, sizes))
    summarise(rows, ["where", "runs"])
    if group == "held-out":
        summarise(rows.query("runs == '10 d' and where == 'inside'"), ["kind"])
    ours = rows.query("surface == 'aggregation'")
    print(ours.pivot_table("covered", "case", ["where", "runs"]).round(2).to_string())


def smt(bench):
    """smt is slow, so it meets one sample of each held-out function."""
    cases = function_cases("held-out", ["10 d"], most_samples=1)
    summarise(bench.run(score_function, ("smt KRG", LOGS, PLAIN, *OURS), cases), ["where"])


def evolution(bench):
    """What the generations gain over the founders, on the held-out functions."""
    cases = function_cases("held-out", ["5 d", "10 d"], most_samples=2)
    evolved = bench.run(score_function, ["aggregation"], cases)
    with mock.patch("surrogates.aggregation._GENERATIONS", 0):
        founders = bench.run(score_function, ["aggregation"], cases)
    ratios = np.log(evolved["RMSE"] / founders["RMSE"]).groupby(evolved["where"])
    print(np.exp(ratios.agg(["mean", "min", "max"])).round(3).to_string())


def jumps():
    """How often a jump is found, and how many gross misses of the band it then flags."""
    rows = []
    for labels, arguments in function_cases("held-out", ["10 d"]):
        train, (x, y), _ = runs_of(*arguments)
        row = labels | {"samples": 1, "found": bool(jump := find_jump(*train))}
        if labels["kind"] == "with a step":
            mean, std = GeneticAggregation().fit(*train).predict(x, return_std=True)
            is_gross = np.abs(mean - y) > 1.96 * std + 0.25 * np.abs(y)
            flags = np.isfinite(jump.contradictions(x, mean, 1.96 * std)) if jump else False
            row |= {"points": len(y), "flagged": np.sum(flags), "gross": is_gross.sum()}
            row["both"] = np.sum(is_gross & flags)
        rows.append(row)
    print(pd.DataFrame(rows).groupby("kind").sum(numeric_only=True).to_string())


def base(draws=10):
    """Fit 15 random runs, with and without the published correlation, and test on the rest."""
    from thermal import WireOnTube

    rows = []
    for name, outputs in (("inline_lhs90", ["h_eq", "f"]), ("inline_opt25", ["Nu_eq", "f"])):
        for output in outputs:
            x, y = table_case(name, output)
            unit = qmc.Sobol(x.shape[1], rng=0).random(256)
            sample = qmc.scale(unit, x.min(axis=0), x.max(axis=0))
            model = WireOnTube(correlation="published", rows=4, layout="inline")
            cheap, sampled = (
                model(**dict(zip(TABLES[name][0], each.T, strict=True)))[output]
                for each in (x, sample)
            )
            for seed in range(draws):
                train, test = np.split(np.random.default_rng(seed).permutation(len(y)), [15])
                both = MultiFidelity(GeneticAggregation(), [(sample, sampled)])
                both.fit(x[train], y[train])
                row = score(*both.predict(x[test], True), y[test])
                row["correlation alone"] = score(cheap[test], None, y[test])["RMSE"]
                row["surface alone"] = score(both.plain_.predict(x[test]), None, y[test])["RMSE"]
                rows.append(row | {"case": f"{name} {output}"})
    print(pd.DataFrame(rows).groupby("case").mean().to_string())


def speed():
    for name in ("smt KRG", LOGS, *OURS):
        seconds = []
        for output in TABLES["inline_lhs90"][1]:
            x, y = table_case("inline_lhs90", output)
            start = time.process_time()
            make(name, x.min(axis=0)).fit(x, y)
            seconds.append(time.process_time() - start)
        print(f"{name}: a median of {np.median(seconds):.3f} CPU s to fit 90 runs", flush=True)


def main():
    parts = {
        "tables": tables,
        "published": published,
        "held-out": lambda bench: functions(bench, "held-out"),
        "wavy": lambda bench: functions(bench, "wavy", ["10 d"]),
        "many": lambda bench: functions(bench, "many", FEW_RUNS),
        "smt": smt,
        "evolution": evolution,
        "jumps": lambda _: jumps(),
        "base": lambda _: base(),
        "speed": lambda _: speed(),
        "development": lambda bench: [
            functions(bench, "development"),
            functions(bench, "development, many", FEW_RUNS),
        ],
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"any of {', '.join(parts)}; default: all but the last"
    )
    parser.add_argument("--cache", type=Path, help="a folder that keeps the peers' scores")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()!r}: choose from {', '.join(parts)}")
    if args.cache:
        args.cache.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")  # the peers warn of their optimisers on most fits
    for part in args.parts or list(parts)[:-1]:
        print(f"\n{part}")
        parts[part](Bench(args.cache))


if __name__ == "__main__":
    main()
