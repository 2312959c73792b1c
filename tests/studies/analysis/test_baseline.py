"""Limits relative to today's design, and variables that stay as they are today."""

import numpy as np
import pandas as pd
import pytest

from hxopt import InputError, Kriging, Polynomial, Real, Sobol, Space, Study, load
from studies.modelling.idle import idle_variables
from studies.problem.runs import Run, runs_table
from studies.specification import specify

SPACE = Space({"L": Real(1, 5, step=0.5), "d": Real(1, 3, step=0.25)})
TODAY = {"L": 3, "d": 2}  # Q = 30 / 7 and mass = 6


def pipe(L, d, T_in=0):
    return {"Q": (10 + T_in) * L / (5 + d), "mass": L * d}


def study(**changes):
    arguments = {"model": pipe, "vectorized": True, "surrogate": None, "baseline": TODAY}
    arguments |= {"minimize": "mass", "constraints": "Q >= baseline(Q)"}
    return Study("pipe", SPACE, **arguments | changes)


def test_no_worse_than_today_needs_no_number(tmp_path):
    result = study(derived={"share": "mass / baseline(mass)"}).run(tmp_path, progress=False)
    # With d = 1, Q reaches 30 / 7 at L = 18 / 7, and the next step is 3.
    assert result.candidates.loc[0, ["L", "d", "share"]].tolist() == [3, 1, 0.5]
    for each in (result, load(tmp_path)):
        assert (each.runs["status"] == "ok").all()
        assert each.runs["share"].tolist() == pytest.approx((each.runs["mass"] / 6).tolist())
        assert each.goals.feasible(each.baseline).all()
        assert each.goals.feasible(each.runs).tolist() == (each.runs["Q"] > 4.2857).tolist()
    assert "baseline(Q)" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_it_works_at_conditions_and_on_variables_and_derived_outputs(tmp_path):
    changes = {"conditions": {"mild": {"T_in": 0}, "hot": {"T_in": 4}}, "minimize": "d"}
    changes |= {"derived": {"both": "Q_mild + Q_hot"}}
    changes |= {"constraints": ["both >= 1.1 * baseline(both)", "L <= baseline(L)"]}
    front = study(**changes).run(tmp_path, progress=False).pareto
    assert front[["L", "d"]].to_numpy().tolist() == [[3, 1]]


@pytest.mark.parametrize("has_run", [True, False])
def test_the_baseline_meets_its_limit_when_it_is_fitted_or_predicted(tmp_path, has_run):
    table = SPACE.grid().query("L != 3 or d != 2").iloc[::4]
    table = pd.concat([table, pd.DataFrame([TODAY] * 2 * has_run)], ignore_index=True)
    table = table.assign(**pipe(table["L"], table["d"]))
    table["Q"] += np.random.default_rng(0).normal(0, 0.1, len(table))
    changes = {"model": None, "data": table, "noise": {"Q": 0.1}, "surrogate": Polynomial()}
    result = study(**changes).run(tmp_path)
    (today,) = result.baseline.to_dict("records")
    assert (today["verified"], today["p_feasible"]) == (has_run, 1)
    assert today["Q"] == pytest.approx(30 / 7, abs=0.2)
    assert (result.candidates["Q"] >= today["Q"]).all()
    assert result.goals.feasible(result.baseline).all()


@pytest.mark.parametrize("changes", [{}, {"constraints": (), "derived": {"r": "Q / baseline(Q)"}}])
def test_without_a_baseline_it_is_a_clear_error(changes):
    with pytest.raises(InputError, match=r"uses baseline\(\), but the study has no baseline"):
        study(baseline=None, **changes)


def test_a_baseline_without_a_result_is_named(tmp_path):
    table = pd.DataFrame({"L": [1, 2], "d": [1, 1], "Q": [1, 2], "mass": [1, 2]})
    result = study(model=None, data=table).run(tmp_path)
    assert not len(result.pareto)
    assert any("The baseline has no result" in note for note in result.notes)


def fin(a, b, c, x, y, z, weight=0.0):
    """x, y and z matter by `weight`."""
    return {"Q": a**0.8 * b**0.5 * (1 + weight * (x + y + z)), "dP": a**2 * b / c}


def wide(**changes):
    space = Space(dict.fromkeys("abcxyz", Real(1, 2)))
    arguments = {"maximize": "Q", "minimize": "dP", "baseline": dict.fromkeys(space.names, 1.25)}
    return Study("fin", space, **arguments | changes)


@pytest.mark.parametrize(
    ("weight", "limits", "idle"),
    [(0, (), "xyz"), (1e-4, (), "xyz"), (0.1, (), ""), (0, "x <= 1.8", "yz")],
)
def test_a_variable_is_idle_only_if_no_goal_depends_on_it(weight, limits, idle):
    problem, _ = specify(wide(constraints=limits), read_files=True)
    designs = Sobol(24).sample(problem.space).to_dict("records")
    runs = [
        Run(number, inputs=each, outputs=fin(**each, weight=weight), status="ok")
        for number, each in enumerate(designs)
    ]
    assert idle_variables(problem, runs_table(runs, problem)) == dict.fromkeys(idle, 1.25)


@pytest.mark.slow
@pytest.mark.parametrize(("surrogate", "budget"), [(Kriging(), 24), (None, 400)])
def test_idle_variables_stay_at_the_baseline_in_the_candidates(tmp_path, surrogate, budget):
    def model(a, b, c, x, y, z):
        return fin(a, b, c, x, y, z, weight=1e-4)

    study = wide(model=model, vectorized=True, budget=budget, surrogate=surrogate)
    result = study.run(tmp_path, progress=False)
    assert result.candidates["verified"][0]
    assert (result.candidates[["x", "y", "z"]] == 1.25).all(axis=None)
    assert any(note.startswith("x, y, z make no difference") for note in result.notes)


def test_a_baseline_that_breaks_a_rule_says_so_when_it_is_offered(tmp_path):
    runs = pd.DataFrame({"d": [1, 2, 3, 4], "Q": [3, 5, 7, 9]})
    space, limit = Space({"d": Real(1, 4)}, ["d <= 3"]), "Q >= baseline(Q)"
    settings = {"maximize": "Q", "constraints": limit, "baseline": {"d": 4}, "surrogate": None}
    (only,) = Study("s", space, data=runs, **settings).run(tmp_path).candidates.to_dict("records")
    assert only["d"] == 4
    assert "outside the bounds, steps or rules" in only["caution"]
