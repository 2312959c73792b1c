"""Clean tables for the screening's benchmark, and the faults that are planted in them."""
# ruff: noqa: E501

import tempfile

import numpy as np
import pandas as pd
import surfaces_problems as smooth
from numpy import exp, maximum, minimum, sqrt, where
from scipy.stats import qmc

from hxopt import Real, Space, Study, published_table

UNIT = (0, 1)


def transition(d, V):
    Re = 66 * d * V
    return where(Re < 2300, 3.66 + 0.001 * Re, 0.023 * Re**0.8) * 26 / d


def laminar_floor(d, V, Pr):
    Re = 66 * d * V
    return where(Re < 2300, 3.66, 0.023 * Re**0.8 * Pr**0.4)


def outlet_at_saturation(A, V, m):
    q = 475 * A * V**0.6 / m
    return 45.3 + maximum(0, 60 - q) / 1.1 - 15 * (1 - exp(-maximum(0, q - 210) / 60))


# Each has something that looks like a fault, and is real.
AWKWARD = {
    "transition": (transition, [(5, 20), (1, 6)]),
    "laminar floor": (laminar_floor, [(5, 20), (1, 6), (0.7, 7)]),
    "step": (lambda a, b, c: 10 + 3 * a + 2 * b * c + 8 * (b > 0.8), [UNIT] * 3),
    "corner step": (lambda a, b: (20 + 5 * a - 3 * b) * where(a + b > 1.5, 0.4, 1), [UNIT] * 2),
    "pipe": (lambda d, L: 1e6 * L / d**5, [(6, 20), (1, 5)]),
    "pole": (lambda a, b: (1 + b) / (1.02 - a), [UNIT] * 2),
    "saturation": (lambda a, b: minimum(1, 0.3 + a * (0.5 + b)), [UNIT] * 2),
    "effectiveness": (lambda L, d: 40 * (1 - exp(-3 * L / d**0.8)), [(1, 15), (6, 20)]),
    "clipped": (lambda a, b, c: maximum(0, 30 * a + 10 * b * c - 15), [UNIT] * 3),
    "onset": (lambda a, b: 5 * sqrt(maximum(0, a + 0.3 * b - 0.5)), [UNIT] * 2),
    "dome": (lambda *x: maximum(0, 0.6 - ((np.array(x) - 0.45) ** 2).sum(axis=0)), [UNIT] * 5),
    "narrow optimum": (lambda a, b: 5 + a + b - 4 * exp(-((a - 0.6) ** 2 + (b - 0.3) ** 2) / 0.006), [UNIT] * 2),
    "resonance": (lambda w, z: 1 / sqrt((1 - w**2) ** 2 + (2 * z * w) ** 2), [(0.2, 2), (0.02, 0.2)]),
    "tube count": (lambda a, b: np.floor(2 + 6 * a * b), [UNIT] * 2),
    "outlet": (lambda a, b: 10 - 12 * a + 2 * b, [UNIT] * 2),
    "duct": (lambda d, V: 3 * d**0.8 * V**0.8, [(5, 20), (1, 6)]),
    "friction": (lambda Re, e: where(Re < 2300, 64 / Re, 0.11 * (e + 68 / Re) ** 0.25), [(300, 12000), (0, 0.01)]),
    "boiling crisis": (lambda dT, p: where(dT < 25, 0.1 * dT**3 * p**0.4, 8 * dT), [(3, 32), (1, 4)]),
    "stall": (lambda a, c, t: where(a < 13 + 20 * t, 0.1 * a + 8 * c, 0.6 + 3 * c), [(0, 18), (0, 0.06), (0.08, 0.16)]),
    "orifice": (lambda m, d, rho: 8e9 * m**2 / (rho * d**4), [(0.01, 0.3), (3, 30), (800, 1100)]),
    "condensate": (lambda T, x, V: maximum(0, 12 + 20 * x - T) * V**0.6, [(5, 30), (0.2, 0.8), (1, 4)]),
    "choked": (lambda r, A: A * sqrt(maximum(r, 0.53) ** 1.43 - maximum(r, 0.53) ** 1.71), [(0.1, 0.98), (1, 3)]),
    "front": (lambda a, b, c, d: 70 * (1 + d) / (1 + exp(-14 * (a + 0.6 * b - 0.4 * c - 0.6))), [UNIT] * 4),
    "peak": (lambda a, b, c: 50 + 10 * a - 5 * c + 60 * exp(-((a - 0.3) ** 2 + (b - 0.7) ** 2) / 0.01), [UNIT] * 3),
    "fans": (lambda Q, p: 40 * np.ceil(Q / 3) + 2 * Q * p, [(1, 10), (1, 3)]),
    "hot spot": (lambda q, V, t: 25 + q * (0.4 / V**0.7 + 0.05 * t), [(40, 120), (0.5, 5), (1, 4)]),
    "fouling": (lambda T, V: 1e9 * exp(-9000 / T) / V**1.3, [(290, 520), (0.5, 3)]),
    "frost": (lambda T, x, V: maximum(0, 4 * x - T) ** 1.5 * V**0.5, [(-15, 8), (0.3, 1), (1, 4)]),
    "blockage": (lambda t, s, V: 0.6 * V**2 * (s / (s - t)) ** 2, [(0.1, 1.1), (1.2, 4), (1, 5)]),
    "lock-in": (lambda V, D: 0.02 * V**2 + 3 * D * exp(-((0.2 * V / D - 1) ** 2) / 0.01), [(1, 10), (0.8, 1.6)]),
    "drag crisis": (lambda V, D: where(V * D < 3, 1.15, 0.35) * 0.6 * V**2 * D, [(5, 40), (0.03, 0.15)]),
    "dry-out": (lambda x, G, q: where(x < 0.95 - 0.004 * q, 90 * G**0.6 * (1 + 2 * x), 3 * G**0.8), [(0.1, 0.95), (100, 500), (5, 40)]),
    "pinch": (lambda e, C: np.log((1 - e * C) / (1 - e)) / (1 - C), [(0.3, 0.995), (0.2, 0.98)]),
    "leakage": (lambda s, p, L: 4e3 * s**3 * p / L, [(0.02, 0.6), (1, 5), (5, 20)]),
    "radiation": (lambda T, e, A: 5.67e-8 * e * A * (T**4 - 320**4), [(290, 900), (0.1, 0.9), (0.5, 2)]),
    "relief valve": (lambda p, A, k: A * sqrt(maximum(0, p - 4 * k)), [(2, 10), (1, 3), (0.8, 1.4)]),
    "capped duty": (lambda U, A, dT: minimum(900, U * A * dT), [(20, 80), (0.3, 1.5), (10, 30)]),
    "notch": (lambda a, b, c: (30 + 8 * a + 4 * c) * (1 - 0.7 / (1 + ((a - 0.35) ** 2 + (b - 0.55) ** 2) / 0.004)), [UNIT] * 3),
    "ridge": (lambda s, t, V: 40 * V**0.6 * (1 + 0.9 * exp(-(((s - 2 * t) / 0.15) ** 2))), [(1, 4), (0.5, 1.5), (1, 4)]),
    "passes": (lambda L, V: np.ceil(L / 1.5) ** 2.8 * V**1.8, [(0.5, 5), (0.5, 2)]),
    "approach": (lambda n, C, T: 293 + (T - 293) * exp(-n * (1 - 0.5 * C)), [(0.3, 8), UNIT, (330, 380)]),
    "payback": (lambda A, h, c: (500 + 90 * A) / (c * h * (1 - exp(-A / 4)) - 60), [(2, 20), (1500, 6000), (0.11, 0.3)]),
    "outlet at saturation": (outlet_at_saturation, [(0.5, 3), (0.5, 3), (2, 8)]),
    "fan off": (lambda A, s: where(A * (24 + 4 * s) < 100, 16 - A * (2.4 + 0.4 * s), 0), [(1, 3.5), (2, 8)]),
}  # fmt: skip

# These played no part in developing the method. Keep it so.
AWKWARD_UNSEEN = {
    "superheat": (lambda A, m, T: maximum(0, T - 4) * (1 - exp(-maximum(0, A / m - 0.9))), [(1, 4), (1, 3), (12, 30)]),
    "melting": (lambda q, t, m: minimum(28, 15 + q * t / m) + maximum(0, q * t / m - 45), [(2, 12), (2, 10), (0.8, 1.6)]),
    "heater": (lambda UA, T, g: where(g < UA * (20 - T), 200 + UA * (20 - T) - g, 0), [(20, 60), (-10, 18), (200, 700)]),
    "cavitation": (lambda V, p, T, k: maximum(0, k * V**2 - 30 * p + 0.1 * T) ** 3, [(2, 9), (1, 2), (10, 60), (0.7, 1.2)]),
    "convection cells": (lambda s, dT: 1 + 1.44 * maximum(0, 1 - 1708 / (0.1 * dT * s**3)), [(5, 20), (5, 40)]),
    "flooding": (lambda G, L, a: where(G * L**0.3 < 2.6, 40 * G**0.7 * L**0.4 * a, 0), [(0.5, 3), (0.5, 3), (1, 2)]),
    "tone": (lambda V, W, n: 55 + 20 * np.log10(V) + n + 25 / (1 + ((V * W - 9) / 0.3) ** 2), [(3, 15), (0.6, 1.4), (2, 8)]),
    "jet": (lambda r, z, V: V**0.7 * (8 + 50 * exp(-(r**2 + (z - 5) ** 2 / 9) / 0.5)), [(-3, 3), (1, 10), (5, 12)]),
    "pseudo-critical": (lambda T, p: 1.5 + 60 / (p - 7) / (1 + ((T - 4.5 * p + 2) / (p - 7)) ** 2), [(20, 60), (7.5, 10)]),
    "thermostat": (lambda q, h, A, T: np.clip(T + q / (h * A), 60, 95), [(2e3, 9e3), (40, 120), (1, 3), (15, 40)]),
    "wick limit": (lambda q, r, L, tilt: minimum(q, 90 * r * maximum(0, 1 / r - L * tilt) / L), [(20, 200), (0.5, 2), (0.3, 1), (0, 2)]),
    "fatigue life": (lambda dT, t, R: 1e17 * (dT * sqrt(R / t)) ** -5, [(40, 200), (1, 4), (10, 30)]),
    "shells": (lambda A, p, c, e, f: np.ceil(A / 90) * 4e3 * (1 + 0.02 * p) + 60 * c * A**0.8 + 200 * e * f, [(30, 300), (2, 20), (1, 2), UNIT, UNIT]),
    "bypass": (lambda V, n, g: V**1.8 * n * where(V**1.8 * n > 60 * g, 0.15, 1), [(1, 6), (2, 8), (1, 1.5)]),
}  # fmt: skip

_ALL = ["D_t", "D_w", "S_t", "S_w", "S_s", "S_L", "V"]
_PITCHES = ["S_t", "S_w", "S_s", "S_L"]
TABLES = {
    "wot_cfd_inline_lhs90": (_ALL, ["h_eq", "f", "JF"]),
    "wot_cfd_staggered_opt25": (_PITCHES, ["Nu_eq", "f", "JF"]),
    "wot_tunnel_single": (["coil", "V"], ["Q", "dP"]),
}
TABLES_UNSEEN = {
    "wot_cfd_staggered_bbd60": (_ALL, ["h_eq", "f", "j_over_f"]),
    "wot_cfd_single_bbd54": (["D_t", "D_w", "S_t", "S_w", "S_s", "V"], ["Nu_eq", "f"]),
    "wot_cfd_inline_opt25": (_PITCHES, ["Nu_eq", "f", "JF"]),
    "wot_tunnel_multi": (["coil", "N_L", "V", "S_L"], ["Q", "dP"]),
    "tape_fits": (["c_over_D", "y_over_D"], ["Nu_C", "f_C"]),
}


def _refined(function, low, high, count, rng):
    """Half a Latin hypercube; then runs ever nearer to the best so far, and on the bounds."""
    unit = qmc.LatinHypercube(len(low), rng=rng).random(count // 2)
    sign = rng.choice([-1, 1])
    for width in np.geomspace(0.3, 0.01, count - len(unit)):
        best = np.argsort(sign * function(*(low + (high - low) * unit).T))[rng.integers(2)]
        unit = np.vstack([unit, np.clip(unit[best] + width * rng.normal(size=len(low)), 0, 1)])
    return unit


def _along_edges(variables, count, rng):
    """A few runs inside; then runs on the faces, edges and corners, where a front usually lies."""
    unit = qmc.LatinHypercube(variables, rng=rng).random(count)
    corner, first = rng.integers(2, size=variables), max(4, count // 4)
    is_on_bound = rng.random((count - first, variables)) < 0.7
    unit[first:] = np.where(
        is_on_bound, corner ^ (rng.random(is_on_bound.shape) < 0.2), unit[first:]
    )
    return np.unique(unit, axis=0)


def function_table(function, bounds, count, design, noise, rng):
    """Runs of a function, beside a second output that is smooth and positive."""
    low, high = np.array(bounds, dtype=float).T
    if design == "refined":
        unit = _refined(function, low, high, count, rng)
    elif design == "edges":
        unit = _along_edges(len(low), count, rng)
    else:
        unit = qmc.LatinHypercube(len(low), rng=rng).random(count)
        levels = max(3, np.ceil(1.2 * count ** (1 / len(low))))
        unit = np.floor(unit * levels) / (levels - 1) if design == "levels" else unit
    x = low + (high - low) * unit
    runs = pd.DataFrame(x, columns=[f"x{n}" for n in range(len(low))])
    inputs = list(runs)
    runs["y"] = function(*x.T)
    runs["other"] = 20 * (1 + unit[:, 0]) ** 1.75 * (1 + unit[:, -1]) ** -0.8
    runs[["y", "other"]] *= 1 + noise * rng.normal(size=(len(runs), 2))
    return runs.dropna().reset_index(drop=True), inputs, ["y", "other"]


def functions(unseen):
    """Return each function with its bounds, by group and name."""
    plain = smooth.UNSEEN if unseen else smooth.DEVELOPMENT
    return {
        "smooth": {each.__name__: (each, bounds) for each, bounds in plain.items()},
        "awkward": AWKWARD_UNSEEN if unseen else AWKWARD,
    }


def clean_tables(unseen, rng):
    """Yield the group, the design, the runs, their space and their outputs."""
    for group, problems in functions(unseen).items():
        for function, bounds in problems.values():
            for count in (7, 12, 20, 40, 100):
                design = rng.choice(
                    ["even", "refined", "edges", "levels"], p=[0.35, 0.25, 0.25, 0.15]
                )
                noise = rng.choice([0, 0, 0.04])
                with np.errstate(all="ignore"):
                    table = function_table(function, bounds, count, design, noise, rng)
                yield group, f"{design} noisy" if noise else design, *named(*table)
    for name, (inputs, outputs) in (TABLES_UNSEEN if unseen else TABLES).items():
        table = published_table(name)[inputs + outputs].dropna(subset=inputs)
        for count in (12, 20, len(table), len(table)):
            runs = table.sample(min(count, len(table)), random_state=rng).reset_index(drop=True)
            yield "published", "published", *named(runs, inputs, outputs)


def study_tables(unseen):
    """The runs of real studies, as the screening sees them: after 5, 6, ... 24 runs."""
    unseen_names = ["heater", "jet", "bypass", "fatigue life"]
    for name in unseen_names if unseen else ["pipe", "narrow optimum", "onset", "peak"]:
        function, bounds = (AWKWARD_UNSEEN | AWKWARD)[name]
        space = Space({f"x{n}": Real(*each) for n, each in enumerate(bounds)})

        def model(function=function, bounds=bounds, **design):
            x = [design[f"x{n}"] for n in range(len(bounds))]
            shares = [
                (each - low) / (high - low) for each, (low, high) in zip(x, bounds, strict=True)
            ]
            return {
                "y": float(function(*x)),
                "other": 20 * (1 + shares[0]) ** 1.75 * (1 + shares[1]),
            }

        goals = {"minimize": ["y", "other"]}
        goals = (
            {"maximize": ["y"], "minimize": ["other"]}
            if name in ("jet", "fatigue life", "onset", "peak")
            else goals
        )
        with tempfile.TemporaryDirectory() as folder:
            runs = (
                Study(name, space, model=model, budget=24, **goals).run(folder, progress=False).runs
            )
        runs = runs[[*space.names, "y", "other"]].dropna().reset_index(drop=True)
        for count in range(5, len(runs) + 1):
            yield "studies", "study", *named(runs.head(count), space.names, ["y", "other"])


def named(runs, inputs, outputs):
    space = Space({name: Real(runs[name].min(), runs[name].max() + 1e-9) for name in inputs})
    return runs.assign(run=[f"R{n}" for n in range(len(runs))]), space, outputs


SLIPS = {"x 1000": 1e3, "x 10": 10, "/ 10": 0.1, "/ 1000": 1e-3, "sign": -1}
FAULTS = {
    "code": "codes",
    "penalty": "codes",
    "default": "codes",
    "diverged": "diverged",
    "many diverged": "diverged",
    "dead": "diverged",
    **dict.fromkeys(SLIPS, "slips"),
    "x 3 or / 3": "moderate",
}


def _failing(runs, space, shares, rng):
    """Runs fail at random, or in a region."""
    x = runs[space.names].rank().to_numpy()
    order = rng.random(len(x)) if rng.random() < 0.5 else x @ rng.normal(size=x.shape[1])
    return np.argsort(order)[: max(1, round(rng.choice(shares) * len(x)))]


def plant(fault, runs, space, outputs, rng):
    """Return a copy of the runs with faults, and the rows that were changed."""
    runs, count = runs.astype(dict.fromkeys(outputs, float)), len(runs)
    if FAULTS[fault] == "codes":
        rows = _failing(runs, space, [0.05, 0.2, 0.4, 0.7], rng)
        columns = outputs if rng.random() < 0.5 else outputs[:1]
        if fault == "code":
            values = rng.choice([-1, 0, -999, -9999])
        elif fault == "default":  # a results file that the failed run did not overwrite
            columns, values = outputs, (runs[outputs].mean() * 1.001).to_numpy()
        else:
            size = runs[columns].abs().max().max()
            values = rng.choice([each for each in (9999, 1e6, 1e10, 1e30) if each > 10 * size])
    else:
        rows = rng.choice(count, rng.integers(1, max(1, min(count // 10, 5)) + 1), replace=False)
        rows = _failing(runs, space, [0.2, 0.4, 0.6], rng) if fault == "many diverged" else rows
        columns, size = outputs[:1] if outputs[0] == "y" else [rng.choice(outputs)], len(rows)
        factors = {
            "diverged": rng.choice([-1, 1], size) * 10 ** rng.uniform(1, 8, size),
            "many diverged": rng.choice([rng.choice([-1, 1]), 1], size)
            * 10 ** rng.uniform(1, 20, size),
            "dead": 10 ** rng.uniform(-14, -6, size),
            "x 3 or / 3": rng.choice([3, 1 / 3], size),
        }.get(fault, np.full(size, SLIPS.get(fault)))
        values = runs.loc[rows, columns].to_numpy() * factors[:, None]
    before = runs[outputs].to_numpy().copy()
    runs.loc[rows, columns] = values
    return runs, np.flatnonzero((np.nan_to_num(runs[outputs].to_numpy() - before) != 0).any(axis=1))
