"""Print the tables of docs/benchmarks/openfoam.md. It needs OpenFOAM.

python benchmarks/openfoam.py [meshes] [fluent] [optimum] [example] [--cache FOLDER]

Each run is cached outside the project, under a digest of the case that made it. `example` judges
the folder that `hxopt run condenser-openfoam` leaves, and runs that study first if need be.
"""

import argparse
import hashlib
import inspect
import itertools
import json
import os
import re
import tempfile
from pathlib import Path

import pandas as pd

from hxopt import hypervolume, published_table
from studies.examples.condenser_openfoam import CASE, cell, coefficients, study

VARIABLES = list(study.baseline)
MESHES = ("coarse", "fine", "finest")
PUBLISHED_OPTIMUM = {"S_w": 4, "S_t": 15, "S_s": 0.25}
MESH_DESIGNS = [
    {},
    PUBLISHED_OPTIMUM,
    {"S_w": 10, "S_t": 50, "S_s": 0},
    {"S_w": 10, "S_t": 15, "S_s": 0.25},
    {"S_w": 4, "S_t": 50, "S_s": 0.125},
]
GRID = {"S_w": (4, 6, 10), "S_t": (15, 25, 50), "S_s": (0, 0.06, 0.125, 0.25)}
NEIGHBOURS = [{"S_w": 4.5}, {"S_t": 16}, {"S_s": 0.2}]
TARGETS = {"Nu_eq": 8, "f": 15}


def case_digest(mesh):
    files = [CASE / "meshes" / mesh, *sorted(CASE.glob("[0cs]*/*"))]
    text = re.sub(r"//.*", "", "".join(file.read_text(encoding="utf-8") for file in files))
    words = (text + inspect.getsource(coefficients)).split()
    return hashlib.sha256(" ".join(words).encode()).hexdigest()[:12]


def solve(mesh, changes, cache):
    """One design's inputs, outputs and CPU seconds. A run that fails has `error` instead."""
    design = {name: float(changes.get(name, study.baseline[name])) for name in VARIABLES}
    file = cache / f"{mesh}-{case_digest(mesh)}" / f"{'_'.join(map(str, design.values()))}.json"
    if not file.exists():
        before = sum(os.times()[:4])
        try:
            found = cell(mesh)(**design)
            found["JF"] = found["j"] / found["f"] ** (1 / 3)
        except Exception as error:
            found = {"error": str(error).partition("\n")[0]}
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(found | {"seconds": sum(os.times()[:4]) - before}))
    return design | json.loads(file.read_text())


def solve_all(mesh, designs, cache):
    runs = pd.DataFrame([solve(mesh, design, cache) for design in designs])
    if "error" in runs:
        print(f"\nFailed on the {mesh} mesh:\n{runs.dropna(subset='error').to_string()}")
    return runs


def show(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |")


def meshes(cache):
    runs = [solve_all(mesh, MESH_DESIGNS, cache) for mesh in MESHES]
    free, rows = list(PUBLISHED_OPTIMUM), []
    for i, finest in runs[-1].dropna(subset="f").iterrows():
        row = [f"{finest[name]:g}" for name in free]
        for name in ("Nu_eq", "f", "JF"):
            changes = [f"{100 * (run[name][i] / finest[name] - 1):+.1f}" for run in runs[:-1]]
            row += [f"{finest[name]:.4g}", ", ".join(changes)]
        rows.append(row)
    header = [*free, *(text for name in ("Nu_eq", "f", "JF") for text in (name, "%"))]
    show("The finest mesh, and the coarse and the fine one against it", header, rows)
    seconds = [run.dropna(subset="f").seconds.mean() for run in runs]
    print("\nMean CPU seconds of a converged run:", *(f"{mean:.1f}" for mean in seconds))


def fluent(cache):
    table = published_table("wot_cfd_single_bbd54").drop_duplicates(VARIABLES, ignore_index=True)
    names, rows = ["Nu_eq", "f", "Nu_t", "Nu_w"], []
    for mesh in MESHES[:2]:
        runs = solve_all(mesh, table[VARIABLES].to_dict("records"), cache)
        errors = 100 * (runs[names] / table[names] - 1)
        for name, error in errors.items():
            figures = error.mean(), error.min(), error.max()
            within = f"{(error.abs() <= TARGETS[name]).sum()}" if name in TARGETS else ""
            signed = [f"{figure:+.1f}" for figure in figures]
            rows.append([mesh, name, f"{error.abs().mean():.1f}", *signed, within])
        print(f"{mesh}: {runs.f.count()} converged, in {runs.seconds.mean():.1f} CPU seconds each")
    header = ["mesh", "output", "mean absolute", "bias", "lowest", "highest", "within target"]
    show(f"Against {len(table)} Fluent designs, in %", header, rows)
    for name in ("V", "S_s", "S_t"):
        print(f"\nBias of the fine mesh by {name}\n{errors.groupby(table[name]).mean().round(1)}")
    both = pd.concat([table[VARIABLES], errors.round(1)], axis=1)
    outside = (errors[list(TARGETS)].abs() > pd.Series(TARGETS)).any(axis=1)
    print(f"\nOutside a target on the fine mesh\n{both[outside].to_string()}")


def grid(cache):
    designs = [dict(zip(GRID, x, strict=True)) for x in itertools.product(*GRID.values())]
    return solve_all("fine", designs, cache).dropna(subset="f")


def show_designs(title, runs):
    names = [*GRID, "j", "f", "JF", "eta_w"]
    show(title, names, [[f"{x:.4g}" for x in row] for row in runs[names].to_numpy()])


def optimum(cache):
    """Look for the optimum without any surface: on a grid, and beside the published one."""
    beside = solve_all("fine", [PUBLISHED_OPTIMUM | change for change in NEIGHBOURS], cache)
    runs = pd.concat([grid(cache), beside], ignore_index=True)
    show_designs(f"The highest JF of {len(runs)} designs", runs.nlargest(6, "JF"))
    show_designs("The highest j, and the lowest f", runs.loc[[runs.j.idxmax(), runs.f.idxmin()]])


def example(cache):
    """Judge the study's runs against the grid, and its predictions against new runs."""
    result, reference = study.run(Path("runs", study.name)), grid(cache)
    goals, front = result.goals, result.pareto
    names = list(goals.objectives)
    best, worst = (reference[names].mul(goals.signs).agg(end) for end in ("min", "max"))
    corner = ((worst + 0.1 * (worst - best)) * goals.signs).to_dict()
    verified = front[front.verified]
    share = hypervolume(verified, goals, corner) / hypervolume(reference, goals, corner)
    print(f"\n{result.runs.groupby(['fidelity', 'status']).size()}")
    print(f"\n{len(verified)} of {len(front)} designs of the front are verified")
    print(f"Their hypervolume is {share:.3f} times that of the grid's {len(reference)} runs")
    show_designs("The candidates", result.candidates)

    predicted = front[~front.verified]
    predicted = predicted.sample(min(8, len(predicted)), random_state=0).reset_index(drop=True)
    if len(predicted):
        true = solve_all("fine", predicted[VARIABLES].to_dict("records"), cache)
        rows = []
        for name in names:
            error = (predicted[name] - true[name]).abs()
            percent, inside = 100 * error / true[name], error <= 1.96 * predicted[f"{name}_std"]
            rows.append([name, f"{percent.mean():.2f}", f"{percent.max():.2f}", f"{inside.sum()}"])
        header = ["output", "mean error, %", "largest, %", "within the 95 % band"]
        show(f"{len(predicted)} predicted designs of the front, run on the fine mesh", header, rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (meshes, fluent, optimum, example)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir(), "hxopt-openfoam"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part {min(unknown)!r}; choose from {', '.join(parts)}")
    for name in arguments.parts or parts:
        parts[name](arguments.cache)
