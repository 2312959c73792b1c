import re

import numpy as np
import pandas as pd
import pint
import pytest

from hxopt import FullFactorial, Kriging, Polynomial, Real, Sobol, Space, Study, load

DUCT = Space({"d": Real(5, 20), "V": Real(1, 6)})


def duct(d, V):
    return {"Q": 3 * d**0.8 * V**0.8, "dP": 40 * V**1.75 / d**1.25}


def runs_of(model, space, design):
    table = design.sample(space)
    return table.assign(**model(*(table[name] for name in space.names)))


def run(folder, space=DUCT, **arguments):
    defaults = {"maximize": "Q", "minimize": "dP", "surrogate": Kriging(), "vectorized": True}
    return Study("test", space, **defaults | arguments).run(folder, progress=False)


def test_bad_rows_of_a_table_are_named_and_can_be_taken_back(tmp_path):
    table = runs_of(duct, DUCT, FullFactorial(5)).assign(converged="yes")
    true = table["Q"][12]
    table.loc[12, "Q"] *= 1000
    table.loc[[3, 20], ["Q", "dP"]] = -1
    table.loc[7, "converged"] = "no"
    table.loc[16, "dP"] = np.nan
    table.to_csv(tmp_path / "runs.csv", index=False)
    result = run(tmp_path / "study", data=tmp_path / "runs.csv")

    bad = result.runs.query("status != 'ok'")["status"].to_dict()
    assert bad == {3: "failed", 7: "failed", 12: "excluded", 16: "failed", 20: "failed"}
    assert result.quality["runs"].to_dict() == {"Q": 21, "dP": 20}
    assert result.pareto["Q"].max() == pytest.approx(duct(20, 6)["Q"], rel=0.01)
    assert result.pareto["dP"].min() > 0
    (note,) = (each for each in result.notes if "outlier" in each)
    assert "R0013 (line 14)" in note and f"hxopt include {tmp_path / 'study'} R0013" in note
    assert float(note.split("predict ")[1].split(". ")[0]) == pytest.approx(true, rel=0.05)
    pd.testing.assert_frame_equal(load(tmp_path / "study").runs, result.runs)
    study = Study("test", DUCT, maximize="Q", minimize="dP")
    assert (
        study.include(tmp_path / "study", ["R0013", "R0008"]).runs["status"][[7, 12]].tolist()
        == ["ok"] * 2
    )


@pytest.mark.slow
def test_refinement_leaves_a_region_that_gives_penalty_values(tmp_path):
    def model(d, V):
        return duct(d, V) | {"dP": np.where(d + V > 23, 1e30, duct(d, V)["dP"])}

    result = run(tmp_path, model=model, budget=24)
    assert ((result.runs["status"] == "failed") == (result.runs["dP"] == 1e30)).all()
    assert 0 < (result.runs["status"] == "failed").sum() <= 8
    assert result.pareto["dP"].max() < 1000
    assert "penalty value" in result.notes[0]


def test_the_luckiest_draw_is_not_the_optimum(tmp_path):
    def bowl(x, z):
        return {"T": 100 + 150 * ((x - 0.4) ** 2 + (z - 0.6) ** 2)}

    space = Space({"x": Real(0, 1, step=0.2), "z": Real(0, 1, step=0.2)})
    table = pd.concat([runs_of(bowl, space, FullFactorial(6))] * 2, ignore_index=True)
    table["T"] += np.random.default_rng(0).normal(0, 2, len(table))
    goals = {"maximize": (), "minimize": "T"}
    result = run(tmp_path, space, data=table, **goals)
    best = result.candidates.iloc[0]
    assert abs(best["T"] - bowl(best["x"], best["z"])["T"]) < 1.96 * best["T_std"] < 2
    assert best["T_observed"] == pytest.approx(table.query("x == 0.4 and z == 0.6")["T"].mean())
    assert "scatter: T by ±" in result.notes[0]


def test_a_derived_goal_is_fitted_directly_where_that_is_better(tmp_path):
    def model(x, y):
        flow = np.exp(4 * np.sin(9 * x * y))  # rough, and it cancels in f
        return {"dP": flow * (1 + x + y**2), "flow": flow}

    space = Space({"x": Real(0, 1), "y": Real(0, 1)})
    derived = {"f": "dP / flow", "area": "x * y"}
    table = runs_of(model, space, Sobol(16))
    result = run(
        tmp_path, space, data=table, derived=derived, maximize="area", minimize="f", noise=0
    )
    assert result.quality.loc["f", "r2"] > 0.99
    assert "directly" in result.quality.loc["f", "model"]
    assert result.quality.loc["dP", "r2"] < 0.85
    assert not any("poor" in note for note in result.notes)
    assert "area" not in result.quality.index
    assert result.candidates["area_predicted"].isna().all()
    assert load(tmp_path).predict({"x": 0.5, "y": 0.5})["f"][0] == pytest.approx(1.75, rel=0.01)


def test_variables_that_move_together_are_reported_and_kept_together(tmp_path):
    table = runs_of(duct, DUCT, Sobol(12))
    table["Re"] = (66 * table["d"] * table["V"]).round()
    space = Space(DUCT.variables | {"Re": Real(330, 7920)})
    result = run(tmp_path, space, data=table, surrogate=Polynomial(1))
    (factor,) = re.findall(r"every run has Re == ([\d.]+) \*", " ".join(result.notes))
    assert float(factor) == pytest.approx(66, rel=0.01)  # Re is rounded
    front = result.pareto
    assert (front["Re"] / (66 * front["d"] * front["V"])).tolist() == pytest.approx(
        [1] * len(front), rel=0.05
    )


@pytest.mark.parametrize("unit", ["°C", "C", "℃"])
def test_a_temperature_extrapolates_past_zero_and_has_no_gain_in_per_cent(tmp_path, unit):
    x = np.linspace(0, 0.7, 8)
    result = run(
        tmp_path,
        Space({"x": Real(0, 1)}),
        data=pd.DataFrame({"x": x, "T_out": 10 - 12 * x}),
        units={"T_out": unit},
        maximize="x",
        minimize="T_out",
        constraints="T_out >= 0",
        baseline={"x": 0.1},
    )
    assert result.pareto["x"].max() == pytest.approx(10 / 12, abs=0.005)
    assert result.candidates["T_out_gain_pct"].isna().all()


def test_outputs_may_have_the_names_of_our_columns_and_constants(tmp_path):
    def model(x):
        return {"T": x, "T_std": 5 - x, "pi": 2 * x, "cost": x, "caution": 1 + x}

    goals = {"maximize": "T", "minimize": ["cost"], "constraints": ["T_std >= 4", "pi <= x + 0.5"]}
    space = Space({"x": Real(0, 1, step=0.05)})
    result = run(tmp_path, space, model=model, surrogate=Polynomial(1), budget=6, **goals)
    assert result.pareto["x"].max() == 0.5
    assert (result.pareto["T_std"] + result.pareto["x"]).tolist() == pytest.approx([5] * 11)
    assert result.predict({"x": 0.2}, std=True)["T_std_"][0] == pytest.approx(0, abs=1e-6)


def test_masked_complex_and_converted_values_of_a_vectorised_model(tmp_path):
    kPa = pint.UnitRegistry().kPa

    def model(x):
        return {"Q": np.ma.masked_less(x, 0.2), "root": np.emath.sqrt(0.8 - x), "dP": x * kPa}

    space = Space({"x": Real(0, 1, step=0.25)})
    runs = run(
        tmp_path, space, model=model, outputs=["root"], units={"dP": "Pa"}, surrogate=None
    ).runs
    assert runs["status"].tolist() == ["failed", "ok", "ok", "ok", "failed"]
    assert runs["dP"].tolist() == [0, 250, 500, 750, 1000]
