"""The screening as a user meets it: statuses, notes and recommendations."""

import numpy as np
import pandas as pd
import pytest

from hxopt import FullFactorial, Kriging, LatinHypercube, Polynomial, Real, Space, Study, load

DUCT = Space({"d": Real(5, 20), "V": Real(1, 6)})


def duct():
    table = FullFactorial(5).sample(DUCT)
    return table.assign(Q=3 * (table.d * table.V) ** 0.8)


def run(folder, table, space=DUCT, **arguments):
    table.to_csv(folder / "runs.csv", index=False)
    arguments = {"maximize": "Q", "surrogate": Polynomial()} | arguments
    study = Study("test", space, data=folder / "runs.csv", **arguments)
    return study, study.run(folder / "study", progress=False)


@pytest.mark.parametrize(
    ("screening", "statuses", "named"),
    [
        ("auto", ["failed", "failed", "excluded", "ok"], [2, 6, 12, 18]),
        ("warn", ["failed", "ok", "ok", "ok"], [2, 6, 12, 18]),
        ("off", ["failed", "ok", "ok", "ok"], [2]),
    ],
)
def test_the_user_can_have_less_screening(tmp_path, screening, statuses, named):
    table, rows = duct(), [2, 6, 12, 18]
    table.loc[rows, "Q"] = [42, -999, 1000 * table.Q[12], table.Q[18] - 30]
    _, result = run(tmp_path, table, failure_values=[42], screening=screening)
    assert result.runs["status"][rows].tolist() == statuses
    assert (result.runs["status"].drop(rows) == "ok").all()
    notes = " ".join(result.notes)
    assert [row for row in table.index if f"(line {row + 2}): Q is" in notes] == named
    assert load(tmp_path / "study").notes == result.notes


@pytest.mark.slow
def test_a_suspect_is_not_recommended_until_it_is_included(tmp_path):
    table = duct()
    table.loc[12, "Q"] *= 10
    study, result = run(tmp_path, table)
    assert (result.runs["status"] == "ok").all()
    assert f"hxopt include {tmp_path / 'study'} R0013" in " ".join(result.notes)
    assert result.candidates["Q"].max() < 1.1 * 3 * 120**0.8
    included = study.include(tmp_path / "study", ["R0013"])
    assert included.verified_pareto["Q"].tolist() == pytest.approx([table.Q[12]])
    assert "R0013 (line" not in " ".join(included.notes)


@pytest.mark.slow
def test_a_run_with_a_large_error_of_its_own_is_no_suspect(tmp_path):
    table = duct().assign(Q_sem=0.01)
    table.loc[12, ["Q", "Q_sem"]] = table.Q[12] + 30, 25
    _, result = run(tmp_path, table, noise={"Q": "Q_sem"}, surrogate=Kriging())
    assert "R0013 (line" not in " ".join(result.notes)


def test_an_outlet_that_sits_at_saturation_is_kept(tmp_path):
    space = Space({"A": Real(0.5, 3), "V": Real(0.5, 3), "m": Real(2, 8)})
    table = LatinHypercube(30).sample(space, 2)
    q = 475 * table.A * table.V**0.6 / table.m
    table["T"] = 45.3 + np.maximum(0, 60 - q) / 1.1 + 15 * np.expm1(-np.maximum(0, q - 210) / 60)
    goals = {"maximize": (), "minimize": "A", "constraints": "T <= 46"}
    _, result = run(tmp_path, table, space, **goals)
    assert (result.runs["status"] == "ok").all()
    assert result.verified_pareto["A"].min() == pytest.approx(table.A[table["T"] <= 46].min())


def test_a_narrow_peak_that_neighbours_confirm_is_recommended(tmp_path):
    table = pd.concat([duct(), pd.DataFrame({"d": [10, 10.3, 9.8], "V": [3, 3.05, 2.9]})])
    peak = np.exp(-(((table.d - 10) / 0.5) ** 2) - ((table.V - 3) / 0.17) ** 2)
    table["Q"] = 3 * (table.d * table.V) ** 0.8 + 600 * peak
    _, result = run(tmp_path, table, surrogate=Kriging())
    best = result.candidates[result.candidates["verified"]].iloc[0]
    assert best[["d", "V", "Q"]].tolist() == pytest.approx([10, 3, table.Q.max()])


def test_a_candidate_on_two_odd_runs_that_confirm_each_other_says_so(tmp_path):
    runs = pd.DataFrame({"d": np.linspace(1, 4, 16)}).eval("Q = 3 * d**0.8")
    runs.loc[[7, 8], "Q"] *= 10
    study = Study("s", Space({"d": Real(1, 4)}), data=runs, maximize="Q", surrogate=None)
    best = study.run(tmp_path).candidates.iloc[0]
    assert best["run"] == "R0009"
    assert "run R0009, which is far off" in best["caution"]
