import numpy as np
import pandas as pd
import pytest

from hxopt import Choice, Goals, Integer, Real, Space
from optim.functions import Forecast
from optim.refinement import runs_for_front
from optim.trust_region import TrustRegion, trust_radius

LEAST = Goals(minimize=["f"], constraints=["g <= 0"])


def test_a_point_moves_straight_into_the_ball_of_the_nearest_run_on_the_front():
    space = Space(dict.fromkeys("abcd", Real(0, 1)))
    runs = pd.DataFrame([[0.0] * 4, [1.0] * 4, [0.4] * 4], columns=space.names)
    runs = runs.assign(f=[0, 1, 2], g=[1, 0, 2])
    region = TrustRegion(space, Goals(minimize=["f", "g"]), runs, 0.1)
    points = np.array([[0.4, 0.3, 0, 0], [1, 1, 1, 0.5], [0.05, 0.1, 0, 0]])
    expected = [[0.16, 0.12, 0, 0], [1, 1, 1, 0.8], points[2]]  # 0.1 in each of four is 0.2 away
    assert region.clip(points) == pytest.approx(np.array(expected))


def test_the_smallest_region_holds_every_name_and_the_next_step():
    space = Space({"rows": Integer(1, 5), "fin": Choice(["flat", "wavy", "slit"])})
    runs = pd.DataFrame({"rows": [2, 5], "fin": "flat", "f": [9, 0], "g": [1, 2]})  # none feasible
    moved = space.from_unit(TrustRegion(space, LEAST, runs, 0.01).clip(space.to_unit(space.grid())))
    assert {*space.keys(moved)} == {(n, k) for n in (1, 2, 3) for k in ("flat", "wavy", "slit")}


@pytest.mark.parametrize(
    ("f", "g", "share"),
    [
        ([6, 7, 8, 9], 0, 0.5),
        ([6, 7, 4, 8, 9], 0, 1),
        ([4, 3, 2, 1], 1, 0.5),  # better, but infeasible
        ([9] * 8 + [4, 3, 2, 1], 0, 0.5),
        ([9] * 16, 0, 1),  # it starts again
    ],
)
def test_the_radius_halves_after_four_failures_and_doubles_after_four_successes(f, g, share):
    runs = pd.DataFrame({"f": [5, *f], "g": [0] + [g] * len(f)})
    first = trust_radius(LEAST, runs, np.zeros(len(runs), dtype=bool))
    assert trust_radius(LEAST, runs, runs.index > 0) == share * first


def proposed(forecast, space, goals, runs, **options):
    given = {"verified": runs, "taken": runs, "pending": runs.head(0), "n": 4} | options
    return runs_for_front(forecast, space, goals, rng=np.random.default_rng(0), **given).designs


def test_a_slope_is_followed_only_to_the_edge_of_the_region():
    space = Space({f"x{i}": Real(0, 1) for i in range(16)})

    def slope(designs):
        mean = designs.assign(f=designs.sum(axis=1), g=-1.0)
        return Forecast(mean, {"f": np.full(len(mean), 0.01)}, np.ones(len(mean)))

    runs = slope(space.centre()).mean
    steps = proposed(slope, space, LEAST, runs, radius=0.1) - 0.5
    assert np.sqrt((steps**2).mean(axis=1)).max() == pytest.approx(0.1, abs=1e-4)
    assert steps.sum(axis=1).min() < 0.75 * -1.6  # the best step is -0.1 in each


def test_a_value_at_which_several_runs_level_off_is_not_expected_to_be_passed():
    space, goals = Space(dict.fromkeys("xy", Real(0, 1))), Goals(minimize=["a", "b"])

    def hopeful(designs):
        """In truth, b is 0 from x = 0.5 on."""
        mean = designs.assign(a=designs["x"], b=0.5 - designs["x"])
        return Forecast(mean, {"b": np.full(len(mean), 0.01)}, np.ones(len(mean)))

    x = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.52, 0.54])
    runs = pd.DataFrame({"x": x, "y": 0.5, "a": x, "b": np.maximum(0.5 - x, 0)})
    assert proposed(hopeful, space, goals, runs, radius=0.2)["x"].max() < 0.5
    assert proposed(hopeful, space, goals, runs.head(6), radius=0.2)["x"].max() > 0.54
