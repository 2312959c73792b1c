import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hxopt import Goals, Real, Space
from optim.feasibility import probability_of_feasibility
from optim.functions import Forecast
from optim.reported_front import FAR_FROM_RUNS, extrapolation
from optim.ties import ties


@pytest.mark.parametrize(
    ("constraints", "exact"),
    [
        (["a <= 1"], lambda F: F(1)),
        (["-0.5 <= a <= 0.5"], lambda F: F(0.5) - F(-0.5)),
        (["a <= 1", "b >= 8"], lambda F: F(1) * F(1)),
        (["a >= 2 or b >= 14"], lambda F: 1 - F(2) ** 2),
        (["a <= x"], lambda F: F(2)),
    ],
)
def test_the_probability_of_feasibility_is_the_closed_form(constraints, exact):
    mean = pd.DataFrame({"x": [2.0], "a": [0.0], "b": [10.0]})
    forecast = Forecast(mean, {"a": np.ones(1), "b": np.full(1, 2.0)}, np.full(1, 0.5))
    found = probability_of_feasibility(Goals("a", (), constraints).conditions, forecast)
    assert found == pytest.approx([0.5 * exact(stats.t(3).cdf)], abs=0.005)


@pytest.mark.parametrize("lone", [0, 1, 3])
def test_lone_runs_do_not_make_a_gap_look_covered(lone):
    space, rng = Space({"a": Real(0, 1), "b": Real(0, 1)}), np.random.default_rng(lone)
    along = rng.random(50)
    runs = pd.DataFrame({"a": along, "b": 0.2 * along + 0.1 * rng.random(50)})
    runs = pd.concat([runs, pd.DataFrame({"a": [0, 1, 0.5], "b": [1, 1, 1]}).head(lone)])
    far, near = extrapolation(space, pd.DataFrame({"a": [0.3, 0.5], "b": [0.55, 0.15]}), runs)
    assert (FAR_FROM_RUNS in far, near) == (True, "")


def test_ties_are_found_in_rounded_tables_and_not_in_free_ones():
    space = Space({name: Real(1, 11) for name in ("wall", "gap", "pitch", "V")})
    for seed in range(20):
        runs = pd.DataFrame(np.random.default_rng(seed).uniform(1, 5, (10, 4)), columns=space.names)
        assert not ties(space, runs)
        tied = runs.assign(pitch=runs["wall"] + 2 * runs["gap"]).round(2)
        (tie,) = ties(space, tied)
        assert sorted(tie.names) == ["gap", "pitch", "wall"]
        assert not tie.is_broken(tied).any()
        assert tie.is_broken(tied.assign(pitch=tied["pitch"] + 0.5)).all()
