import numpy as np
import pandas as pd
import pytest

from doe import FullFactorial, Real, Space
from studies import Study, load
from surrogates import Polynomial


def solved(bowls, designs):
    return designs.assign(**bowls().model(designs["x"], designs["y"]))


def test_ask_and_tell_in_any_order_with_some_missing(bowls, tmp_path):
    study = bowls(model=None, budget=None)
    asked = study.ask(tmp_path, 10)
    results = solved(bowls, asked).sample(frac=1, random_state=0).head(8)
    results.iloc[0, -1] = np.nan
    for _ in range(2):  # telling twice changes nothing
        runs = study.tell(tmp_path, results.drop(columns="run")).runs
        assert runs["status"].value_counts().to_dict() == {"ok": 7, "pending": 2, "failed": 1}
    assert set(study.ask(tmp_path)["run"]) == set(asked["run"]) - set(results["run"])

    more = study.ask(tmp_path, 4)
    assert len(pd.concat([asked, more]).drop_duplicates(["x", "y"])) == 14
    result = study.tell(tmp_path, solved(bowls, pd.concat([asked, more])))
    assert result.runs["status"].tolist() == ["ok"] * 14
    with pytest.raises(ValueError, match="R0001 has another result"):
        study.tell(tmp_path, solved(bowls, asked).assign(a=9.0))
    pd.testing.assert_frame_equal(load(tmp_path).runs, result.runs)


def test_ask_keeps_to_the_budget(bowls, tmp_path):
    with pytest.warns(UserWarning, match="budget leaves room for 12"):
        assert len(bowls(model=None).ask(tmp_path, 13)) == 12


def test_with_data_alone_ask_proposes_runs_on_the_front(bowls, tmp_path):
    data = solved(bowls, FullFactorial(4).sample(bowls().space))
    asked = bowls(model=None, data=data).ask(tmp_path, 3)
    assert (asked["y"] - 0.5).abs().max() <= 0.05
    assert asked["x"].between(0.15, 0.85).all()


def test_data_is_a_head_start_that_costs_no_budget(bowls, tmp_path):
    data = solved(bowls, FullFactorial(3).sample(bowls().space))
    runs = bowls(data=data, budget=4).run(tmp_path, progress=False).runs
    assert len(runs) == len(runs.drop_duplicates(["x", "y"])) == 13
    assert "design" not in set(runs["stage"])


def test_a_corrected_table_replaces_its_old_rows(bowls, tmp_path):
    data = solved(bowls, FullFactorial(3).sample(bowls().space))
    bowls(model=None, data=data.assign(a=[9.0, *data["a"][1:]])).run(tmp_path)
    result = bowls(model=None, data=data).run(tmp_path)
    assert sorted(result.runs["a"]) == sorted(data["a"])
    assert "1 rows of an earlier version" in result.notes[-1]


def test_a_file_in_other_units_and_spelling_gives_the_same_runs(tmp_path):
    file = tmp_path / "runs.csv"
    file.write_text("s_w [m];Q [kW]\n0,0045;1,5\n0,005;#DIV/0!\n0,006;1,2\n0,007;1,1\n0,009;0,9\n")
    space = Space({"S_w": Real(4, 10, step=0.5, unit="mm")})
    arguments = {"maximize": "Q", "units": {"Q": "W"}, "surrogate": Polynomial(1)}
    result = Study("units", space, data=file, **arguments).run(tmp_path / "study")
    assert result.runs["S_w"].tolist() == [4.5, 5, 6, 7, 9]
    assert result.runs["Q"].dropna().tolist() == [1500, 1200, 1100, 900]
    assert any(note.startswith("1 of 5 runs failed") for note in result.notes)
    assert "line 3" in result.runs["error"][1]


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [("x", np.nan, "x has no value at the row labelled 2"), ("a", "1,5", "'1,5', not a number")],
)
def test_a_bad_cell_is_named(bowls, tmp_path, column, cell, message):
    data = solved(bowls, FullFactorial(3).sample(bowls().space)).astype(object)
    data.loc[2, column] = cell
    with pytest.raises(ValueError, match=message):
        bowls(model=None, data=data).run(tmp_path)


def test_a_table_run_at_other_fixed_inputs_is_not_mixed_with_the_model(tmp_path):
    from thermal import WireOnTube

    data = pd.DataFrame({"S_w": [4, 5, 6], "V": [2, 2, 1], "Q": [3, 2, 1]})
    with pytest.raises(ValueError, match="V = 2"):
        Study("mixed", Space({"S_w": Real(4, 10)}), model=WireOnTube(V=2), data=data, maximize="Q")


def test_a_table_too_large_to_be_meant_is_refused_with_its_size(bowls):
    with pytest.raises(ValueError, match="100,001 rows"):
        bowls(data=pd.DataFrame(np.zeros((100_001, 4)), columns=list("xyab")))


def test_ask_holds_a_variable_also_among_the_runs_that_are_pending(bowls, tmp_path):
    study = bowls(model=None)
    others = study.ask(tmp_path, 2, fixed={"y": 0.1})
    held = study.ask(tmp_path, 2, fixed={"y": 0.9})
    assert (others["y"].tolist(), held["y"].tolist()) == ([0.1, 0.1], [0.9, 0.9])
    assert study.ask(tmp_path, fixed={"y": 0.9})["run"].tolist() == held["run"].tolist()
    for fixed, message in [({"Y": 0.9}, "Did you mean 'y'"), ({"y": 2}, "value 2")]:
        with pytest.raises(ValueError, match=message):
            study.ask(tmp_path, fixed=fixed)
    assert len(study.ask(tmp_path)) == 4
