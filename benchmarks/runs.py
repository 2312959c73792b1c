"""Busy workers, the engine's own costs, and safety under kills: python benchmarks/runs.py [PART]

The parts are busy, dask, costs and kills. Run it on a quiet machine.
"""

import hashlib
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from hxopt import Kriging, Real, Sobol, Space, Study, hypervolume, load

SQUARE = Space({"x": Real(0, 1), "y": Real(0, 1)})
CUBE = Space({f"x{i}": Real(0, 1) for i in range(4)})
WORKERS, MEDIAN_SECONDS, SIGMA = 8, 12, 0.6


def trivial(x, y):
    return {"a": x + y, "b": 1 - x + y}


def zdt1(**x):
    g = 1 + 3 * (x["x1"] + x["x2"] + x["x3"])
    return {"a": x["x0"], "b": g - (g * x["x0"]) ** 0.5}


def uneven(**x):
    """Sleeps for a lognormal time that the design decides."""
    seed = hashlib.sha256(repr(x).encode()).digest()
    time.sleep(MEDIAN_SECONDS * random.Random(seed).lognormvariate(0, SIGMA))
    return zdt1(**x)


def logged(x, y):
    time.sleep(0.2)
    with Path("calls").open("a") as calls:
        print(f"{x},{y}", file=calls)
    return {"a": x, "b": y, "c": 2 - x**2 - y}  # every design is on the front, so it never settles


def rows(folder, columns, where="1"):
    with closing(sqlite3.connect(Path(folder, "study.sqlite"), timeout=60)) as db:
        return db.execute(f"SELECT {columns} FROM runs WHERE {where}").fetchall()


def busy(client=None):
    """The share of the workers' time in runs, from the first refining run to the last start."""
    study = Study("busy", CUBE, model=uneven, minimize=["a", "b"], budget=80)
    for asynchronous in (True,) if client else (False, True):
        with tempfile.TemporaryDirectory() as folder:
            options = {"client": client, "asynchronous": asynchronous}
            result = study.run(folder, WORKERS, progress=False, **options)
            start, end = np.array(rows(folder, "started, ended")).T
            first = min(rows(folder, "started", "stage = 'refine'"))[0]
        last = start.max()
        share = (end.clip(first, last) - start.clip(first, last)).sum() / WORKERS / (last - first)
        volume = hypervolume(result.runs, result.goals, {"a": 1.1, "b": 1.1}) / (1.21 - 1 / 3)
        mode = ("asynchronous" if asynchronous else "batches") + ", on Dask" * bool(client)
        print(f"| {mode} | {share:.1%} busy | {end.max() - start.min():.0f} s | {volume:.4f} |")


def dask():
    from distributed import Client

    with Client(
        n_workers=1, threads_per_worker=WORKERS, host="127.0.0.1", dashboard_address=None
    ) as client:
        busy(client)


def costs():
    for runs in (4, 1000, 10_000):  # the first loads the libraries
        goals = {"minimize": ["a", "b"], "surrogate": None, "budget": runs}
        study = Study("runs", SQUARE, model=trivial, design=Sobol(runs), **goals)
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            study.run(folder, progress=False)
            seconds = time.perf_counter() - start
        if runs > 4:
            print(f"| cost per run, {runs} runs | {1000 * seconds / runs:.1f} ms |")
    table = Sobol(110).sample(CUBE)
    table = table.assign(**zdt1(**table))
    study, times = Study("told", CUBE, minimize=["a", "b"]), []
    with tempfile.TemporaryDirectory() as folder:
        study.tell(folder, table.head(100))
        for row in range(100, 110):
            start = time.perf_counter()
            study.tell(folder, table.iloc[[row]])
            times.append(time.perf_counter() - start)
    print(f"| telling one row to 100 runs | {np.median(times):.3f} s, at most {max(times):.3f} s |")


def killed_study(budget):
    goals = {"minimize": ["a", "b", "c"], "surrogate": Kriging(), "budget": budget}
    return Study("killed", SQUARE, model=logged, design=Sobol(8), **goals)


def kills(count=25):
    """Kill the study at random moments of its refinement. The model logs each call that ends."""
    for mode in ("batches", "asynchronous"):
        rng, budget = random.Random(0), 8 + 6 * count
        with tempfile.TemporaryDirectory() as name:
            folder, command = Path(name), [sys.executable, __file__, mode, str(budget)]

            def stored(where="status = 'ok'", folder=folder):
                try:
                    return set(rows(folder / "study", "id, inputs, outputs", where))
                except sqlite3.Error:
                    return set()

            seen, lost, survivors = set(), 0, 0
            for _ in range(count):
                process = subprocess.Popen(command, cwd=folder)
                refined = stored(where := "status = 'ok' AND stage = 'refine'")
                while stored(where) == refined and process.poll() is None:
                    time.sleep(0.02)
                time.sleep(rng.uniform(0, 0.6))  # in a run, a write or the planning
                assert process.poll() is None, f"it ended after {len(stored())} of {budget} runs"
                before = stored()
                children = psutil.Process(process.pid).children(recursive=True)
                process.kill()
                process.wait()
                alive = psutil.wait_procs(children, timeout=1)[1]
                survivors += sum(each.is_running() and each.status() != "zombie" for each in alive)
                lost, seen = lost + len((seen | before) - stored()), stored()
            subprocess.run(command, cwd=folder, check=True)
            repeated = sum(n - 1 for n in Counter((folder / "calls").read_text().split()).values())
            found = f"{lost} lost, {repeated} repeated, {survivors} processes left"
            if mode == "batches":
                (folder / "unbroken").mkdir()
                subprocess.run(command, cwd=folder / "unbroken", check=True)
                fronts = [load(each / "study").pareto for each in (folder, folder / "unbroken")]
                found += f", same front: {fronts[0].equals(fronts[1])}"
        print(f"| {count} kills, {mode} | {found} |")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        is_asynchronous = sys.argv[1] == "asynchronous"
        killed_study(int(sys.argv[2])).run("study", 2, progress=False, asynchronous=is_asynchronous)
    else:
        for part in (busy, dask, costs, kills):
            if sys.argv[1:] in ([], [part.__name__]):
                part()
