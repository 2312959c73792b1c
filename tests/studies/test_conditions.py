"""Studies whose designs are run at several operating points."""

import json
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hxopt import (
    Fidelity,
    InputError,
    Integer,
    LatinHypercube,
    Polynomial,
    Real,
    Space,
    Study,
    WireOnTube,
    load,
)
from studies.cli import main
from studies.modelling.screened_runs import screen_runs
from studies.storage.store import Store

CONDITIONS = {"mild": {"T_in": 25}, "hot": {"T_in": 43}}


def cooler(x, T_in):
    return {"Q": (60 - T_in) * (1 + x), "mass": 1 + x**2}


def fails_when_hot(x, T_in):
    return {name: np.where(T_in * x > 30, np.nan, v) for name, v in cooler(x, T_in).items()}


def waits_for_the_other(x, T_in, place):
    """Ends only if the same design is being run at the other condition too."""
    Path(place, f"{x}-{T_in}").touch()
    for _ in range(1200):
        if len(list(Path(place).glob(f"{x}-*"))) == 2:
            return cooler(x, T_in)
        time.sleep(0.1)
    raise TimeoutError


def make(**changes):
    arguments = {
        "space": Space({"x": Real(0, 1)}),
        "model": cooler,
        "vectorized": True,
        "conditions": CONDITIONS,
        "derived": {"loss": "Q_mild - Q_hot"},
        "maximize": ["Q_hot"],
        "minimize": ["mass"],
        "surrogate": None,
        "budget": 4,
    }
    return Study("cooler", **arguments | changes)


def answered(sheet):
    return sheet.assign(**cooler(sheet["x"], sheet["T_in"]))


def designs_in(folder):
    with Store(folder) as store:
        snapshot = store.snapshot()
    return screen_runs(snapshot.table(), snapshot.problem).designs


def test_the_budget_counts_designs_and_goals_use_each_condition(tmp_path):
    study = make(surrogate=Polynomial(), budget=7, constraints=["Q_mild <= 60"])
    result = study.run(tmp_path, progress=False)
    assert result.runs["condition"].value_counts().to_dict() == {"mild": 7, "hot": 7}
    assert result.stopped == "The budget of 7 designs is spent."
    front = result.pareto
    assert front["Q_hot"].to_numpy() == pytest.approx(17 * (1 + front["x"]))
    assert front["loss"].to_numpy() == pytest.approx(18 * (1 + front["x"]))
    assert front["x"].max() == pytest.approx(60 / 35 - 1, abs=0.01)


def test_the_conditions_of_a_design_run_at_once_and_each_is_stored_as_it_ends(tmp_path):
    conditions = {name: each | {"place": str(tmp_path)} for name, each in CONDITIONS.items()}
    study = make(model=waits_for_the_other, vectorized=False, conditions=conditions, budget=2)
    stored = []

    def look(run):
        with Store(tmp_path / "study") as store:
            stored.append({each.name: each.status for each in store.runs().values()}[run["run"]])

    study.run(tmp_path / "study", jobs=2, progress=False, callback=look)
    assert stored == ["ok"] * 4


@pytest.mark.slow
def test_a_built_in_model_keeps_its_units_range_warnings_and_drawing(tmp_path):
    conditions = {"slow": {"V": 1.5}, "storm": {"V": 9}}
    study = make(
        space=Space({"rows": Integer(1, 3), "S_w": Real(0.6, 0.8, step=0.2, unit="cm")}),
        model=WireOnTube(),
        conditions=conditions,
        derived=None,
        maximize=["Q_slow"],
        minimize=["dP_storm", "mass"],
        budget=6,
    )
    result = study.run(tmp_path, progress=False)
    best = result.candidates.iloc[0]
    with pytest.warns(UserWarning, match="extrapolating"):
        alone = WireOnTube()(rows=best["rows"], S_w=10 * best["S_w"], V=9)
    assert best["dP_storm"] == pytest.approx(alone["dP"])
    assert (result.units["Q_slow"], result.units["dP_storm"]) == ("W", "Pa")
    warned = result.runs.groupby("condition")["out_of_range"].first()
    assert warned["storm"] != warned["slow"]
    assert set(warned["storm"].split(", ")) <= set(best["out_of_range"].split(", "))
    for kind in ("dxf", "handoff"):
        assert result.export(kind, tmp_path / kind, [best["design"]])[0].stat().st_size
    assert "Condition storm" in result.report(tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_design_that_fails_at_one_condition_is_no_result(tmp_path):
    result = make(model=fails_when_hot, budget=6).run(tmp_path, progress=False)
    runs = result.runs
    failed = runs[runs["status"] == "failed"]
    assert set(failed["condition"]) == {"hot"}
    assert set(result.pareto["x"]) == set(runs["x"]) - set(failed["x"])


def test_an_output_that_depends_on_the_condition_needs_its_name(tmp_path):
    with pytest.raises(ValueError, match="Write Q_mild or Q_hot"):
        make(maximize=["Q"]).run(tmp_path, progress=False)


def test_ask_and_tell_take_the_conditions_one_by_one(tmp_path):
    study = make(model=None)
    sheet = answered(study.ask(tmp_path, 2))
    assert sheet["condition"].tolist() == ["mild", "hot"] * 2
    assert sheet["T_in"].tolist() == [25, 43] * 2
    assert len(study.tell(tmp_path, sheet.head(3)).pareto) == 1
    assert study.ask(tmp_path)["run"].tolist() == ["R0004"]
    assert len(study.tell(tmp_path, sheet.tail(1).drop(columns="run")).pareto) == 2
    with pytest.warns(UserWarning, match="The budget"):
        assert len(study.ask(tmp_path, 3)) == 4


def test_a_repeat_takes_the_place_of_an_excluded_run(tmp_path):
    study = make(model=None)
    sheet = answered(study.ask(tmp_path, 2))
    study.tell(tmp_path, sheet)
    assert study.exclude(tmp_path, "R0002").pareto["x"].tolist() == [sheet["x"][2]]
    repeat = sheet.iloc[[1]].drop(columns="run").assign(Q=sheet["Q"][1] + 1e-3)
    front = study.tell(tmp_path, repeat).pareto.set_index("x")
    assert front["Q_hot"][sheet["x"][0]] == repeat["Q"].item()


def test_the_command_line_asks_tells_and_shows_the_status(tmp_path, capsys):
    file, sheet, folder = tmp_path / "s.py", tmp_path / "sheet.csv", str(tmp_path / "out")
    file.write_text(
        "from doe import Real, Space\nfrom studies import Study\n"
        f"study = Study('s', Space({{'x': Real(0, 1)}}), conditions={CONDITIONS}, budget=5,\n"
        "    maximize=['Q_hot'], constraints=['Q_mild < 99'], surrogate=None)"
    )
    main(["ask", str(file), "--out", folder, "-n", "2", "--to", str(sheet)])
    answered(pd.read_csv(sheet)).head(3).to_csv(sheet, index=False)
    assert not main(["tell", folder, str(sheet)])
    capsys.readouterr()
    main(["status", folder, "--json"])
    status = json.loads(capsys.readouterr().out)
    assert (status["counts"]["ok"], status["counts"]["pending"], status["spent"]) == (3, 1, 1.5)
    assert status["best"]["Q_hot"]["value"] == pytest.approx(pd.read_csv(sheet)["Q"][1])


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_a_table_holds_the_conditions_in_rows_or_in_columns(tmp_path, layout):
    x = np.array([0.1, 0.5, 0.9])
    table = pd.DataFrame({"x": x, "Q_mild": 35 * (1 + x), "Q_hot": 17 * (1 + x), "mass": 1 + x**2})
    if layout == "long":
        parts = [pd.DataFrame({"x": x, "condition": k} | v) for k, v in CONDITIONS.items()]
        table = answered(pd.concat(parts, ignore_index=True))
    table.to_csv(tmp_path / "runs.csv", index=False)
    for _ in range(2):
        result = make(model=None, data=tmp_path / "runs.csv").run(tmp_path / "s", progress=False)
    assert len(result.runs) == 6
    assert sorted(result.pareto["loss"]) == pytest.approx(18 * (1 + x))


def test_a_table_without_conditions_is_refused():
    table = pd.DataFrame({"run": [1, 2], "x": [0.1, 0.5], "Q": [20.0, 30.0], "mass": [1.0, 2.0]})
    with pytest.raises(ValueError, match="needs a column 'condition'"):
        make(data=table).ask("never made")


def test_conditions_come_and_go_and_the_budget_still_counts_designs(tmp_path):
    first = make().run(tmp_path, progress=False).runs
    three = CONDITIONS | {"cold": {"T_in": 5}}
    result = make(conditions=three, constraints=["Q_cold > 0"]).run(tmp_path, progress=False)
    cold = result.runs.query("condition == 'cold'")
    assert (len(result.runs), set(cold["x"])) == (12, set(first["x"]))
    assert result.pareto["Q_cold"].to_numpy() == pytest.approx(55 * (1 + result.pareto["x"]))
    make(conditions={"hot": {"T_in": 43}}, derived=None, budget=5).run(tmp_path, progress=False)
    assert load(tmp_path).runs["x"].nunique() == 5


def test_a_condition_that_is_added_reaches_the_awaited_designs_too(tmp_path):
    make(model=None).ask(tmp_path, 1)
    sheet = make(model=None, conditions=CONDITIONS | {"cold": {"T_in": 5}}).ask(tmp_path)
    assert (sheet["x"].nunique(), sheet["T_in"].tolist()) == (1, [25, 43, 5])


def test_a_condition_with_results_cannot_change_but_one_without_can(tmp_path):
    def with_hot(T_in):
        return make(model=fails_when_hot, conditions=CONDITIONS | {"hot": {"T_in": T_in}}, budget=2)

    assert not len(with_hot(1e9).run(tmp_path, progress=False).pareto)
    assert set(with_hot(29).run(tmp_path, progress=False).runs["status"]) == {"ok"}
    with pytest.raises(ValueError, match="The condition 'hot' was"):
        with_hot(28).run(tmp_path, progress=False)


def test_a_cheap_level_is_run_at_every_condition_too(tmp_path):
    study = make(
        fidelities=[Fidelity("coarse", cooler, 0.25)],
        surrogate=Polynomial(),
        design=LatinHypercube(5),
        budget=10,
    )
    sheet = study.ask(tmp_path)
    for _, conditions in sheet.groupby(["fidelity", "x"])["condition"]:
        assert sorted(conditions) == ["hot", "mild"]
    counts = sheet.groupby("fidelity")["x"].nunique()
    assert set(counts.index) == {"coarse", "model"}
    assert sheet["x"].nunique() >= 5  # the design that was asked for
    study.tell(tmp_path, answered(sheet))
    costs = designs_in(tmp_path).groupby("@fidelity")["@cost"].sum()
    assert costs.to_dict() == {"": counts["model"], "coarse": 0.25 * counts["coarse"]}
    assert costs.sum() <= 10


def test_a_row_with_all_conditions_keeps_the_level_of_the_run_that_it_names(tmp_path):
    study = make(
        model=None, fidelities=[Fidelity("coarse", cost=0.25)], surrogate=Polynomial(), budget=10
    )
    row = study.ask(tmp_path).query("fidelity == 'coarse'").head(1)[["run", "x"]]
    study.tell(tmp_path, row.assign(Q_mild=5, Q_hot=3, mass=1))
    assert designs_in(tmp_path).query("status == 'ok'")["@fidelity"].tolist() == ["coarse"]


@pytest.mark.parametrize("dropped", ["run", "condition"])
def test_a_row_that_was_not_run_at_its_condition_is_refused(tmp_path, dropped):
    study = make(model=None)
    sheet = answered(study.ask(tmp_path, 1)).drop(columns=dropped)
    with pytest.raises(
        InputError, match=r"T_in is 25.* labelled 1, but the condition 'hot' sets 43"
    ):
        study.tell(tmp_path, sheet.assign(T_in=25))
    assert len(study.ask(tmp_path)) == 2
    with pytest.warns(UserWarning, match="T_in is 42.8"):  # as near as a rig gets
        assert len(study.tell(tmp_path, sheet.assign(T_in=[25, 42.8])).pareto) == 1


def test_a_table_of_data_is_held_to_its_conditions_too(tmp_path):
    table = answered(pd.DataFrame({"x": 0.5, "condition": ["mild", "hot"], "T_in": [25, 30]}))
    with pytest.raises(InputError, match="the condition 'hot' sets 43"):
        make(data=table).ask(tmp_path)


def test_a_mass_that_differs_between_conditions_is_named_and_stops_nothing(tmp_path):
    study = make(model=None, budget=9)
    sheet = answered(study.ask(tmp_path, 3)).assign(mass=[2, 2, 2, 2.02, 2, 20])
    with pytest.warns(UserWarning, match="mass differs") as said:
        study.tell(tmp_path, sheet)
    assert "2 in R0003 and 2.02 in R0004" in str(said[0].message)
    assert "2 in R0005 and 20 in R0006" in str(said[1].message)
    assert designs_in(tmp_path)["mass"].tolist() == pytest.approx([2, 2.01, np.nan], nan_ok=True)
    assert len(load(tmp_path).runs) == 6
    assert len(study.ask(tmp_path, 1)) == 2


@pytest.mark.parametrize("outputs", [["dP", "dP_hot"], ["dP_hot"]])
def test_an_output_that_ends_like_a_condition_is_refused(tmp_path, outputs):
    def model(x, T_in):
        return dict.fromkeys(outputs, x * T_in) | {"mass": x}

    goals = {"derived": None, "maximize": ["dP_hot"]}
    with pytest.raises(InputError, match=r"dP_hot has two meanings.*dP_hot_hot"):
        make(model=model, **goals).run(tmp_path / "a", progress=False)
    row = {"x": 0.5, "condition": "hot"} | model(0.5, 43)
    with pytest.raises(InputError, match="two meanings"):
        make(model=None, **goals).tell(tmp_path / "b", pd.DataFrame([row]))
    if "dP" in outputs:
        with pytest.raises(InputError, match="two meanings"):
            make(data=pd.DataFrame([row]).drop(columns="condition"), **goals).ask(tmp_path / "c")
    goals["maximize"] = ["dP_hot_hot"]
    front = make(model=model, **goals).run(tmp_path / "a", progress=False).pareto
    assert front["dP_hot_hot"].to_numpy() == pytest.approx(43 * front["x"])


def test_a_variable_may_be_named_as_an_output_at_a_condition(tmp_path):
    def model(m_hot, T_in):
        return cooler(m_hot, T_in) | {"m": 100 + m_hot}

    result = make(space=Space({"m_hot": Real(0, 1)}), model=model).run(tmp_path, progress=False)
    assert result.pareto["Q_hot"].to_numpy() == pytest.approx(17 * (1 + result.pareto["m_hot"]))


def test_errors_that_are_named_plainly_are_found_at_each_condition(tmp_path):
    table = pd.DataFrame(
        {"x": 0.5, "Q_hot": [10, 20], "Q_sem_hot": [1, 2], "Q_mild": 30, "mass": 1}
    )
    best = make(model=None, noise={"Q": "Q_sem"}).tell(tmp_path, table).pareto.iloc[0]
    assert (best["Q_hot"], best["Q_hot_std"]) == pytest.approx((12, 1.25**-0.5))
