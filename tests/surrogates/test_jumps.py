import numpy as np
import pandas as pd
import pytest

from doe import Real, Space
from studies import Study
from surrogates.jumps import find_jump


def tube(V, d, L):
    Re = 1000 * V * d
    Nu = np.where(Re < 2300, 3.66 + 5e-5 * Re * d / L, 0.0437 * Re**0.8)
    f = np.where(Re < 2300, 64 / Re, 0.316 * Re**-0.25)
    return {"Q": 20 * L * Nu, "dP": 5e5 * f * L / d * V**2}


def designs(seed, n=30):
    x = np.random.default_rng(seed).uniform([0.1, 3, 0.5], [1, 12, 3], (n, 3))
    return pd.DataFrame(x, columns=["V", "d", "L"])


@pytest.mark.slow
def test_front_designs_that_a_laminar_flow_ruins_are_covered_or_flagged(tmp_path):
    space = Space({"V": Real(0.1, 1), "d": Real(3, 12), "L": Real(0.5, 3)})
    runs = designs(1).assign(**tube(**designs(1)))
    study = Study("tube", space, data=runs, maximize="Q", minimize="dP")
    front = study.run(tmp_path, progress=False).pareto
    true = tube(**front[space.names])["Q"]
    is_wrong = front["Q"] - 1.96 * front["Q_std"] > 1.5 * true
    is_flagged = front["caution"].str.contains("Q jumps near")
    if not (front["Q"] > 1.5 * true).any():
        pytest.skip("This surface happens not to run into the laminar side.")
    assert is_flagged[is_wrong].all()
    assert not is_flagged.all()  # how many are depends on how well the runs place the jump


@pytest.mark.parametrize(
    "response",
    [
        "V**0.8 * L / d",
        "sin(6 * V) + cos(d) * L",
        "1 / (1 + exp(-V * d + 4))",
        "abs(V * d - 4) + L",  # a kink
        "V * L * (1 + 3 * staggered)",
    ],
)
def test_a_continuous_response_has_no_jump(response):
    for seed in range(5):
        X = designs(seed).assign(staggered=np.arange(30) % 2)
        assert find_jump(X, X.eval(response).to_numpy()) is None


def test_a_jump_is_found_through_noise_and_on_plain_axes():
    X = designs(0, 40) - 2
    y = X.eval("3 * V - d + 20 * (d + 2 * L > 5)") + np.random.default_rng(0).normal(0, 0.3, 40)
    new = pd.DataFrame({"V": -1.5, "d": [2.0, 9.0], "L": 0.0})
    found = find_jump(X, y.to_numpy()).contradictions(new, np.array([5.0, 6.5]), np.ones(2))
    assert found == pytest.approx([-6.5, np.nan], abs=0.5, nan_ok=True)
