import itertools
import warnings

import moocore
import numpy as np
import pandas as pd
import pytest
from pymoo.problems import get_problem

from doe import Choice, Integer, Real, Space
from optim import Goals, candidates, hypervolume, pareto_front, search, topsis
from optim.improvement import OpenRegion
from optim.reported_front import extrapolation

LINE = Space({"x": Real(0, 1)})
BOTH = Goals(minimize=["a", "b"])


def test_search_reaches_the_closed_form_front_of_zdt1():
    problem = get_problem("zdt1", n_var=4)

    def zdt1(**x):
        return dict(zip("ab", problem.evaluate(np.column_stack(list(x.values()))).T, strict=True))

    space = Space({f"x{i}": Real(0, 1) for i in range(4)})
    front = search(zdt1, space, BOTH, population=40, generations=30)
    assert len(front) == 40
    assert np.abs(front["b"] - (1 - np.sqrt(front["a"]))).max() < 0.02
    assert front["a"].min() == 0
    assert front["a"].max() > 0.98


def test_a_discrete_space_gives_the_front_that_brute_force_finds():
    def model(n, d, metal):
        return {
            "Q": n * d * np.where(metal == "copper", 1.3, 1),
            "mass": n * d**2 + (metal == "copper"),
        }

    variables = {
        "n": Integer(1, 6),
        "d": Choice([1.2, 1.6, 2.0]),
        "metal": Choice(["steel", "copper"]),
    }
    goals = Goals(["Q"], ["mass"], ["mass <= 15"])
    front = search(model, Space(variables, ["n * d <= 10"]), goals)
    scored = {
        (n, d, metal): (-model(n, d, metal)["Q"], model(n, d, metal)["mass"])
        for n, d, metal in itertools.product(range(1, 7), [1.2, 1.6, 2.0], ["steel", "copper"])
        if n * d <= 10 and model(n, d, metal)["mass"] <= 15
    }
    best = {
        design
        for design, own in scored.items()
        if not any(
            other != own and other[0] <= own[0] and other[1] <= own[1] for other in scored.values()
        )
    }
    assert set(front[list(variables)].itertuples(index=False, name=None)) == best


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_failures_do_not_spoil_the_front(bad):
    front = search(lambda x: {"a": x, "b": np.where(x > 0.7, bad, -x)}, LINE, BOTH, generations=5)
    assert front["x"].min() == 0
    assert 0.69 < front["x"].max() <= 0.7


def test_nothing_feasible_gives_an_empty_front():
    goals = Goals(minimize="a", constraints="a < -1")
    assert search(lambda x: {"a": x}, LINE, goals, population=10, generations=2).empty


def test_five_objectives_repeat_with_the_seed_and_leave_warnings_on():
    def model(x, y):
        return {f"f{i}": (x - np.cos(i)) ** 2 + (y - np.sin(i)) ** 2 for i in range(5)} | {
            "g": np.round(x)
        }

    space = Space({"x": Real(-9, 9), "y": Real(-9, 9)})
    goals = Goals(minimize=[f"f{i}" for i in range(5)], constraints=["g == 0"])
    import pymoo.algorithms.moo.nsga3  # noqa: F401

    filters = list(warnings.filters)
    first, second = (search(model, space, goals, population=40, generations=15) for _ in range(2))
    pd.testing.assert_frame_equal(first, second)
    assert np.hypot(first["x"], first["y"]).median() < 1
    assert warnings.filters == filters


def test_hypervolume_keeps_the_users_signs():
    table = pd.DataFrame({"Q": [3, 2, 1, 9], "dP": [2, 1, 2, 9]})
    goals = Goals(["Q"], ["dP"], ["dP < 5"])
    assert pareto_front(table, goals).index.tolist() == [0, 1]
    assert hypervolume(table, goals, {"Q": 0, "dP": 4}) == 3 * 2 + 2 * 1


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_expected_improvement_matches_monte_carlo(objectives):
    rng = np.random.default_rng(objectives)
    points, mean, std = rng.random((8, objectives)), np.full(objectives, 0.35), 0.15
    region = OpenRegion(np.full(objectives, 1.1))
    for point in points:
        region.claim(point)
    draws = mean + std * rng.standard_normal((4000, objectives))
    volumes = [moocore.hypervolume(np.vstack([points, draw]), ref=1.1) for draw in draws]
    expected = np.mean(volumes) - moocore.hypervolume(points, ref=1.1)
    found = region.expected_improvement(mean[None], np.full((1, objectives), std))[0]
    assert found == pytest.approx(expected, abs=4 * np.std(volumes) / np.sqrt(len(draws)))


def test_candidates_hold_the_knee_and_the_ends_and_differ_in_geometry():
    x = np.linspace(0, 1, 1001)
    front = pd.DataFrame({"x": x, "a": x, "b": np.maximum(1 - 4 * x, (1 - x) / 4)})
    chosen = candidates(front, LINE, BOTH)
    assert chosen.set_index("role")["x"][["knee", "best a", "best b"]].tolist() == [0.2, 0, 1]
    assert np.diff(np.sort(chosen["x"])).min() >= 0.05


def test_topsis_matches_a_hand_calculation():
    front = pd.DataFrame({"a": [0, 4, 10], "b": [300, 120, 100]})
    ranked = topsis(front, BOTH, {"a": 3, "b": 1})
    middle = np.hypot(1.8, 0.9) / (np.hypot(1.8, 0.9) + np.hypot(1.2, 0.1))
    assert ranked["score"].to_dict() == pytest.approx({0: 0.75, 1: middle, 2: 0.25})
    with pytest.raises(ValueError, match="Unknown name 'c'"):
        topsis(front, BOTH, {"c": 1})


def test_designs_beyond_or_far_from_the_runs_are_flagged():
    space = Space({"x": Real(0, 1), "y": Real(0, 1)})
    runs = pd.DataFrame({"x": np.linspace(0.1, 0.9, 20), "y": np.linspace(0.1, 0.9, 20)})
    designs = pd.DataFrame({"x": [0.5, 0.92, 0.2], "y": [0.5, 0.9, 0.8]})
    assert extrapolation(space, designs, runs) == [
        "",
        "x, the tie of y and x",
        "the tie of y and x, far from every run",
    ]
