"""Reliable designs against brute force: python benchmarks/reliability.py [SET] [SEEDS] [direct]

Each study asks for 99 %, with 15 runs for each variable and uncertain input. The true reliability
is that of 2**17 quasi-random parts, and the true optimum comes from SLSQP on their quantile, from
several starts. With `direct`, the function itself is searched and sampled, with 2,000 runs.
`python benchmarks/reliability.py time` times the example beside its nominal study.
"""

import sys
import tempfile
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import minimize

from hxopt import GeneticAggregation, Real, Space, Study

TARGET = 0.99


class Problem(NamedTuple):
    model: object  # gives `cost`, and margins that must be 0 or more
    bounds: dict
    uncertain: dict


def fouled_coil(area, V, T_in, fouling):
    U = 1 / (1 / (38 * V**0.6) + fouling)
    Q = 240 * V * (1 - np.exp(-U * area / (240 * V))) * (55 - T_in)
    return {"cost": 9 * area + 4 * V**2.5, "duty": Q - 2500, "loss": 60 - 3.1 * area * V**1.7}


def cantilever(w, t, X, Y, R, E):
    """A beam under two loads, in inches and pounds."""
    stress = 600 * Y / (w * t**2) + 600 * X / (w**2 * t)
    deflection = 4e6 / (E * w * t) * np.hypot(Y / t**2, X / w**2)
    return {"cost": w * t, "stress": R - stress, "deflection": 2.2535 - deflection}


def youn_choi(x1, x2):
    """Youn and Choi 2004, the usual test of reliability-based design."""
    return {
        "cost": x1 + x2,
        "g1": x1**2 * x2 / 20 - 1,
        "g2": (x1 + x2 - 5) ** 2 / 30 + (x1 - x2 - 12) ** 2 / 120 - 1,
        "g3": 80 / (x1**2 + 8 * x2 + 5) - 1,
    }


def short_column(b, h, P, M, Y):
    """A column under a force and a moment."""
    return {"cost": b * h, "plastic": 1 - 4 * M / (b * h**2 * Y) - (P / (b * h * Y)) ** 2}


def heat_sink(fins, height, thickness, power, h):
    m = np.sqrt(2 * h / (0.2 * thickness)) * height / 1000
    gap = 100 / fins - thickness
    area = fins * 2e-4 * height * np.tanh(m) / m * np.tanh(gap / 2.5)
    return {
        "cost": 60 + 0.27 * fins * height * thickness,
        "T": 45 - power / (h * area),
        "gap": gap - 1,
    }


def window(d, L, flow):
    """An outlet temperature that must stay between two limits."""
    T = 20 + 60 * (1 - np.exp(-0.55 * L * d**0.2 / flow**0.5))
    return {"cost": L * d + 30 * L / d**2, "cold": T - 55, "hot": 68 - T}


PROBLEMS = {
    "development": [
        Problem(
            fouled_coil,
            {"area": (1, 8), "V": (1, 4)},
            {"T_in": stats.norm(30, 2.5), "fouling": stats.lognorm(0.5, 0, 2e-3)},
        ),
        Problem(
            cantilever,
            {"w": (1.5, 4), "t": (2, 5)},
            {"X": stats.norm(500, 100), "Y": stats.norm(1000, 100)}
            | {"R": stats.norm(4e4, 2e3), "E": stats.norm(29e6, 1.45e6)},
        ),
    ],
    "held-out": [
        Problem(
            youn_choi,
            {"x1": (0.1, 10), "x2": (0.1, 10)},
            {"x1": stats.norm(0, 0.3), "x2": stats.norm(0, 0.3)},
        ),
        Problem(
            short_column,
            {"b": (5, 15), "h": (15, 25)},
            {"P": stats.norm(500, 100), "M": stats.norm(2000, 400)}
            | {"Y": stats.lognorm(0.1, 0, 4.975)},
        ),
        Problem(
            heat_sink,
            {"fins": (10, 30), "height": (15, 60), "thickness": (0.5, 2)},
            {"thickness": stats.uniform(-0.1, 0.2), "power": stats.gumbel_r(80, 5)}
            | {"h": stats.triang(0.5, 28, 14)},
        ),
        Problem(
            window,
            {"d": (2, 8), "L": (0.5, 3)},
            {"d": stats.norm(0, 0.1), "flow": stats.weibull_min(12, 0, 1.04)},
        ),
    ],
}


def least_margins(problem, design, draws):
    """The least margin of each part, each in units of its own scatter at the centre."""
    unit = stats.qmc.Sobol(len(problem.uncertain), rng=1).random(draws)
    parts = {k: each.ppf(u) for (k, each), u in zip(problem.uncertain.items(), unit.T, strict=True)}

    def margins(at):
        outputs = problem.model(**parts | {k: x + parts.get(k, 0) for k, x in at.items()})
        return np.array(np.broadcast_arrays(*(v for k, v in outputs.items() if k != "cost")))

    sizes = margins({k: np.mean(ends) for k, ends in problem.bounds.items()}).std(axis=1) + 1e-9
    return lambda x: (margins(dict(zip(design, x, strict=True))) / sizes[:, None]).min(axis=0)


def cost_of(problem, x):
    nominal = {name: each.median() for name, each in problem.uncertain.items()}
    return float(problem.model(**nominal | dict(zip(problem.bounds, x, strict=True)))["cost"])


def true_optimum(problem):
    margins, bounds = least_margins(problem, problem.bounds, 2**15), [*problem.bounds.values()]
    limit = {"type": "ineq", "fun": lambda x: np.quantile(margins(x), 1 - TARGET)}
    starts = np.random.default_rng(0).uniform(*np.transpose(bounds), (6, len(bounds)))
    found = [
        minimize(lambda x: np.log(cost_of(problem, x)), x, bounds=bounds, constraints=limit)
        for x in starts
    ]
    return min(cost_of(problem, each.x) for each in found if limit["fun"](each.x) > -1e-4)


def main(which="held-out", seeds="3", direct=""):
    for problem in PROBLEMS[which]:
        space = Space({name: Real(*ends) for name, ends in problem.bounds.items()})
        best, margins = true_optimum(problem), least_margins(problem, space.names, 2**17)
        names = problem.model(**dict.fromkeys([*problem.bounds, *problem.uncertain], 1.0))
        settings = {"budget": 15 * len({*problem.bounds, *problem.uncertain})}
        for seed in range(int(seeds)):
            study = Study(
                "reliable",
                space,
                model=problem.model,
                vectorized=True,
                minimize="cost",
                constraints=[f"{name} >= 0" for name in names if name != "cost"],
                uncertain=problem.uncertain,
                reliability=TARGET,
                seed=seed,
                **{"surrogate": None, "budget": 2000} if direct else settings,
            )
            with tempfile.TemporaryDirectory() as folder:
                result = study.run(folder, progress=False)
            first = result.candidates.iloc[0]
            x = first[space.names].to_numpy(dtype=float)
            print(
                f"{problem.model.__name__:12} seed {seed}, {len(result.runs)} runs: reliability "
                f"{np.mean(margins(x) >= 0):.4f}, stated as {first['reliability']:.4f} "
                f"({first['reliability_low']:.4f} to {first['reliability_high']:.4f}); cost "
                f"{100 * (cost_of(problem, x) / best - 1):+.2f} %; verified {first['verified']}",
                flush=True,
            )


def timing():
    from studies.examples.reliable_condenser import study

    nominal = {"uncertain": None, "model_error": False, "reliability": None}
    for name, settings in {
        "direct": {},
        "surfaces": {"surrogate": GeneticAggregation(), "budget": 60},
    }.items():
        seconds = []
        for changes in (nominal, {}):
            start = time.process_time()
            with tempfile.TemporaryDirectory() as folder:
                result = replace(study, **settings | changes).run(folder, progress=False)
            seconds.append(time.process_time() - start)
        first = result.candidates.iloc[0]
        print(
            f"{name}: {seconds[0]:.1f} s nominal, {seconds[1]:.1f} s reliable; cost "
            f"{first['cost']:.3f}, reliability {first['reliability']:.4f}, run {first['run']}"
        )


if __name__ == "__main__":
    timing() if sys.argv[1:] == ["time"] else main(*sys.argv[1:])
