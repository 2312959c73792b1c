"""Equalities on variables and on outputs."""

import numpy as np
import pytest

from doe import Real, Space
from studies import Study
from surrogates import Kriging

SHARES = {name: Real(0, 1) for name in "abc"}


def run(folder, space, **arguments):
    arguments = {"vectorized": True, "surrogate": Kriging(), "budget": 20} | arguments
    return Study("test", space, **arguments).run(folder, progress=False)


@pytest.mark.parametrize("as_rule", [True, False])
@pytest.mark.slow
def test_refinement_finds_the_optimum_on_a_plane(tmp_path, as_rule):
    def bowl(a, b, c):
        return {"f": 1 + (a - 0.6) ** 2 + (b - 0.5) ** 2 + (c - 0.2) ** 2}

    plane = ["a + b + c == 1"]
    space = Space(SHARES, plane if as_rule else [])
    result = run(tmp_path, space, model=bowl, minimize="f", constraints=[] if as_rule else plane)
    # The bowl's centre, projected on the plane.
    assert result.candidates.loc[0, ["a", "b", "c"]].tolist() == pytest.approx(
        [0.5, 0.4, 0.1], abs=0.01
    )
    assert any("no sensitivities for a, b, c" in note for note in result.notes) == as_rule


@pytest.mark.parametrize("settings", [{}, {"surrogate": None, "budget": 400}])
@pytest.mark.slow
def test_an_equality_on_an_output_is_met_within_a_stated_tolerance(tmp_path, settings):
    def pipe(L, m):
        return {"T_out": 20 + 60 * np.exp(-0.0375 * L / m**1.2), "cost": 2 * L + 1 / m}

    space = Space({"L": Real(1, 20), "m": Real(0.1, 0.5)})
    goals = {"minimize": "cost", "constraints": ["T_out == 45"]}
    result = run(tmp_path, space, model=pipe, **goals, **settings)
    m = np.linspace(0.1, 0.5, 1000)
    least = pipe(np.log(60 / 25) * m**1.2 / 0.0375, m)["cost"].min()
    best = result.candidates.iloc[0]
    assert best["verified"]
    assert best["T_out"] == pytest.approx(45, rel=1.001e-3)
    # A run that misses the narrow tolerance is no candidate, however cheap.
    assert best["cost"] == pytest.approx(least, rel=0.05)
    assert result.pareto["cost"][0] == pytest.approx(least, rel=0.01)
    assert any("T_out == 45" in note and "within 0.1 %" in note for note in result.notes)
