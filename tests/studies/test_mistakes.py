import pandas as pd
import pytest

from hxopt import (
    Choice,
    Fidelity,
    FullFactorial,
    InputError,
    LatinHypercube,
    Polynomial,
    Real,
    Space,
    Study,
    WireOnTube,
    load,
)

PITCH = Space({"S_w": Real(4, 10)})
TABLE = pd.DataFrame({"S_w": [4, 5, 6], "Q": [3, 2, 1]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maximize": ["jf"]}, "Did you mean 'JF'"),
        ({"constraints": ["dp <= 25"]}, "Did you mean 'dP'"),
        ({"derived": {"g": "Nu_eqq / f"}}, "Did you mean 'Nu_eq'"),
        ({"derived": {"g": "h + 1", "h": "f"}}, "not yet defined"),
        ({"space": Space({"s_w": Real(4, 10)})}, "Did you mean 'S_w'"),
        ({"space": Space({"S_w": Real(4, 10, unit="kg")})}, "S_w is given in 'kg'"),
        ({"space": Space({"S_w": Real(4, 10, unit="Mm")})}, "may be meant"),
        ({"space": Space({"layout": Real(0, 1)})}, "use a Choice"),
        ({"model": lambda Sw: {}}, "Did you mean 'Sw'"),
        ({"model": lambda S_w, V: {}}, "needs 'V'"),
        ({"model": WireOnTube}, r"write WireOnTube\(\.\.\.\)"),
        ({"model": None, "data": TABLE, "maximize": "Qq"}, "Did you mean 'Q'"),
        ({"model": None, "data": TABLE.rename(columns={"S_w": "Sw"})}, "no column 'S_w'"),
        ({"maximize": []}, "no objective"),
        ({"minimize": ["Q"]}, "twice"),
        ({"maximize": ["status"]}, "taken by a column"),
        ({"surrogate": {"q": Polynomial()}}, "Did you mean 'Q'"),
        ({"surrogate": "kriging"}, "scikit-learn regressor"),
        ({"design": 25}, r"LatinHypercube\(25\)"),
        ({"budget": 0}, "budget must be"),
        ({"baseline": {}}, "a number for S_w"),
        ({"tolerances": {"Sw": 0.1}}, "Did you mean 'S_w'"),
        ({"units": {"Q": "kW"}}, "it is in 'W'"),
    ],
)
def test_a_mistake_is_refused_when_the_study_is_written(changes, message):
    with pytest.raises(ValueError, match=message):
        Study("test", **{"space": PITCH, "model": WireOnTube(), "maximize": "Q"} | changes)


def test_a_misspelt_output_of_a_function_costs_one_run_which_is_kept(bowls, tmp_path):
    def model(x, y):
        return {"duty": x + y}

    with pytest.raises(ValueError, match="Did you mean 'duty'"):
        bowls(model=model, vectorized=False, minimize="dutty").run(tmp_path, progress=False)
    assert (load(tmp_path).runs["status"] != "pending").sum() == 1
    result = bowls(model=model, vectorized=False, minimize="duty").run(tmp_path, progress=False)
    assert (result.runs["attempts"] == 1).all()
    assert (result.runs["status"] == "ok").all()


def test_first_runs_that_fail_alike_stop_the_study_and_are_tried_anew(bowls, tmp_path):
    licence = tmp_path / "licence"

    def model(x, y):
        return {"a": x + float(licence.read_text()), "b": y}

    study = bowls(model=model, vectorized=False, design=LatinHypercube(12))
    with pytest.raises(ValueError, match=r"(?s)first 5 runs all failed.*FileNotFoundError"):
        study.run(tmp_path / "study", progress=False)
    licence.write_text("1")
    assert study.run(tmp_path / "study", progress=False).runs["status"].tolist() == ["ok"] * 12


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"design": FullFactorial(4)}, "16 runs, but the budget is 12"),
        ({"budget": 5}, "at least 6"),
        ({"model": None}, "neither a model nor runs"),
    ],
)
def test_a_study_that_cannot_work_spends_nothing(bowls, tmp_path, changes, message):
    with pytest.raises(ValueError, match=message):
        bowls(**changes).run(tmp_path, progress=False)
    assert load(tmp_path).runs.empty


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"space": Space({f"x{i}": Real(0, 1) for i in range(1000)})}, "1,000 variables.* 200"),
        ({"space": Space({"x": Choice([f"n{i}" for i in range(501)])})}, "501 names.* 500"),
        ({"maximize": [f"Q{i}" for i in range(21)]}, "21 objectives.* 20"),
        ({"conditions": {f"h{i}": {"T": i} for i in range(8760)}}, "8,760 conditions.* 200"),
        ({"fidelities": [Fidelity(f"m{i}", cost=0.1) for i in range(11)]}, "11 fidelities.* 10"),
        ({"budget": 10**6}, "1,000,000 designs in its budget.* 100,000"),
        ({"budget": 10**7, "surrogate": None}, "10,000,000 designs in its budget.* 1,000,000"),
    ],
)
def test_a_study_beyond_the_stated_limits_is_refused_when_it_is_written(changes, message):
    with pytest.raises(InputError, match=message):
        Study("large", **{"space": PITCH, "maximize": "Q"} | changes)
