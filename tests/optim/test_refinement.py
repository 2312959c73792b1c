import numpy as np
import pandas as pd
import pytest

from doe import Real, Space
from optim import Goals
from optim.functions import Forecast
from optim.refinement import learned_caution, runs_for_front

SQUARE = Space({"x": Real(0, 1), "y": Real(0, 1)})
GOALS = Goals(minimize=["x", "y"], constraints=["Q >= 1"])
STD = 0.05


def forecast(designs):
    """The front is the line x + y = 1, and is known to within `STD`."""
    mean = designs.assign(Q=designs["x"] + designs["y"])
    return Forecast(mean, {"Q": np.full(len(mean), STD)}, np.ones(len(mean)))


def results(*points):
    return forecast(pd.DataFrame(points, columns=["x", "y"])).mean


def test_only_runs_that_break_a_limit_unexpectedly_raise_the_caution():
    inside, outside = results(*[(0.6, 0.6)] * 8), results(*[(0.4, 0.4)] * 8)
    assert learned_caution(GOALS, inside, inside) == learned_caution(GOALS, outside, outside) == 0
    assert learned_caution(GOALS, inside, outside) > 1
    equality = Goals(minimize=["x"], constraints=["Q == 1.2"])
    assert learned_caution(equality, inside, outside) == 0


@pytest.mark.parametrize("caution", [0, 1.5])
def test_a_batch_of_eight_keeps_off_the_limit_and_reaches_both_ends(caution):
    runs = results((0.9, 0.9), (0.5, 0.7), (0.3, 0.3))
    given = {"verified": runs, "taken": runs, "pending": runs.head(0), "caution": caution}
    batch = runs_for_front(forecast, SQUARE, GOALS, n=8, rng=np.random.default_rng(0), **given)
    assert len(batch.designs) == 8
    assert (batch.designs.sum(axis=1) > 1 + caution * STD).all()
    assert (batch.designs.min() < 0.25 + caution * STD).all()


def test_a_batch_does_not_stake_every_run_on_a_risky_one():
    goals, runs = Goals(minimize=["x"], constraints=["Q >= 1.5"]), results((0.9, 0.9), (0.1, 0.1))
    pending = results((0.5, 1))[["x", "y"]]  # the predicted optimum, with an even chance
    given = {"verified": runs, "taken": pd.concat([runs, pending]), "pending": pending}
    batch = runs_for_front(forecast, SQUARE, goals, n=1, rng=np.random.default_rng(0), **given)
    assert batch.designs.sum(axis=1)[0] > 1.5 + STD
