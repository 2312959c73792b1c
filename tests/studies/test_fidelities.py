"""Studies with cheaper levels beside their model."""

import sys
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest

from doe import LatinHypercube, Real, Space
from studies import Command, Fidelity, Study, load
from studies.cli.summary import summary_text
from surrogates import Kriging, Polynomial
from thermal import WireOnTube

SPACE = Space({"x": Real(0, 1, step=0.02), "y": Real(0, 1, step=0.1)})
SOLVER = "x, y = {{x}}, {{y}}; from math import sin; print('Q', sin(7*x) - y*y)"


def fine(x, y):
    return {"Q": 2 + np.sin(7 * x) + 0.24 - (x - 0.24) ** 2 - y**2}


BEST = fine(**SPACE.grid())["Q"].max()


def coarse(x, y):
    """It overrates every design, so that it would win if it were taken for the model."""
    return {"Q": 1.2 * fine(x, y)["Q"] + 1 + 0.1 * y}


def coarser(x, y):
    return {"Q": 1.3 * fine(x, y)["Q"] + 1}


def unrelated(x, y):
    return {"Q": 2 + np.cos(300 * x + 170 * y)}


def misleading(x, y):
    return {"Q": 5 - fine(x, y)["Q"]}


def slow(x, y):
    time.sleep(0.6 * np.size(x))
    return fine(x, y)


def quick(x, y):
    time.sleep(0.02 * np.size(x))
    return coarse(x, y)


def make(*levels, **changes):
    arguments = {
        "space": SPACE,
        "model": fine,
        "vectorized": True,
        "fidelities": list(levels) or [Fidelity("coarse", coarse, 0.1)],
        "maximize": ["Q"],
        "surrogate": Kriging(),
        "budget": 9,
    }
    return Study("levels", **arguments | changes)


def run(study, folder, **options):
    return study.run(folder, progress=False, **options)


def at(result, level):
    return result.runs[result.runs["fidelity"] == level]


def levels(result):
    """The table of the report and the summary."""
    return result._findings.fidelities.set_index("level")


def error(predict):
    """The RMSE of a surface of Q, on designs that it has not seen."""
    designs = LatinHypercube(100).sample(SPACE, 5)
    predicted = pd.DataFrame(predict(designs)).iloc[:, -1]
    return np.sqrt(np.mean((predicted - fine(**designs)["Q"]) ** 2))


def answered(sheet):
    models = {"model": fine, "coarse": coarse, "wrong": misleading}
    rows = sheet[["fidelity", "x", "y"]].itertuples(index=False)
    return sheet.assign(Q=[models[level](x, y)["Q"] for level, x, y in rows])


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run(make(), tmp_path_factory.mktemp("levels"))


def test_the_budget_counts_in_runs_of_the_model(result):
    top, cheap = at(result, ""), at(result, "coarse")
    assert (set(top["cost"]), set(cheap["cost"])) == ({1}, {0.1})
    assert 8 < len(top) + 0.1 * len(cheap) <= 9 + 1e-9
    assert set(cheap["stage"]) == {"design", "refine"}


def test_only_the_model_verifies_a_design(result):
    [best] = result.candidates.to_dict("records")
    assert best["verified"]
    assert best["run"] in at(result, "")["run"].tolist()
    assert best["Q"] == fine(best["x"], best["y"])["Q"] == pytest.approx(BEST)
    assert {*result.validation["run"], *result.history["run"]} == {*at(result, "")["run"]}


def test_the_report_and_the_summary_show_cost_and_agreement(result, tmp_path):
    top, cheap = at(result, ""), at(result, "coarse")
    table = levels(load(result.folder))
    assert table["runs"].to_dict() == {"model": len(top), "coarse": len(cheap)}
    assert table["cost"].tolist() == pytest.approx([len(top), 0.1 * len(cheap)])
    true = np.corrcoef(top["Q"], coarse(top["x"], top["y"])["Q"])[0, 1]
    assert table["agreement"]["coarse"] == pytest.approx(true, abs=0.01)
    assert result.quality["model"]["Q"] == f"co-Kriging with coarse ({len(cheap)} runs)"
    page = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"{len(result.runs)} runs, {len(cheap)} of them at a lower fidelity" in page
    assert f"coarse</th><td>{len(cheap)}</td><td>{0.1 * len(cheap):.1f}</td>" in page
    assert f"coarse {len(cheap)} " in " ".join(summary_text(result._findings).split())


def test_a_study_that_is_stopped_goes_on_the_same_way(result, tmp_path):
    for last in ("R0007", "R0021"):
        stopped = run(make(), tmp_path, callback=lambda each, last=last: each["run"] == last)
        assert last in stopped.stopped
    runs = run(make(), tmp_path).runs
    columns = ["fidelity", "x", "y", "Q"]
    pd.testing.assert_frame_equal(runs[columns], result.runs[columns])


@pytest.mark.slow
def test_a_command_as_a_level_runs_beside_the_model_without_batches(tmp_path):
    solver = Command([sys.executable, "-S", "-c", SOLVER], outputs={"Q": "Q"})
    study = make(Fidelity("coarse", solver, 0.1), vectorized=False, budget=8)
    result = run(study, tmp_path, jobs=2, asynchronous=True)
    cheap = at(result, "coarse")
    assert cheap["Q"].to_numpy() == pytest.approx(np.sin(7 * cheap["x"]) - cheap["y"] ** 2)
    assert 7 < result.runs["cost"].sum() <= 8 + 1e-9
    assert not result.runs.duplicated(["fidelity", "x", "y"]).any()
    assert result.candidates["Q"][0] > BEST - 0.1  # the path depends on which run ends first


@pytest.mark.slow
def test_a_built_in_model_as_a_level_gives_some_outputs_and_the_drawing(tmp_path):
    def solver(S_w, V):
        return {"Q": 1.1 * WireOnTube()(S_w=S_w, V=V)["Q"], "sound": 10 * V + S_w}

    study = make(
        Fidelity("correlation", WireOnTube(), 0),
        space=Space({"S_w": Real(5, 9, step=0.5), "V": Real(1, 2.5, step=0.25)}),
        model=solver,
        constraints=["sound <= 26"],
        refine=False,
        budget=6,
    )
    result = run(study, tmp_path)
    cheap = at(result, "correlation")
    assert (set(cheap["status"]), cheap["cost"].sum()) == ({"ok"}, 0)
    assert levels(result)["used"].all()
    assert result.predict({"S_w": 6, "V": 2})["Q"][0] == pytest.approx(solver(6, 2)["Q"], rel=0.005)
    assert result.export("dxf", tmp_path / "dxf")[0].stat().st_size


@pytest.mark.parametrize("helper", ["table", "base"])
@pytest.mark.slow
def test_a_table_of_other_designs_or_base_costs_nothing_and_improves_the_surface(tmp_path, helper):
    top, cheap = (LatinHypercube(n).sample(SPACE, n) for n in (4, 30))
    top = top.assign(**fine(**top))
    values = coarse(**cheap) if helper == "table" else unrelated(**cheap)
    cheap.assign(**values).to_csv(tmp_path / "old.csv", index=False)
    old, base = Fidelity("old", data=tmp_path / "old.csv"), coarse if helper == "base" else None
    result = run(make(old, base=base, model=None, data=top), tmp_path / "study")
    assert levels(result)[["runs", "cost"]].to_numpy().tolist() == [[4, 0], [30, 0]]
    assert error(result.predict) < 0.2 * error(Kriging().fit(top[["x", "y"]], top["Q"]).predict)


@pytest.mark.slow
def test_harmful_levels_are_dropped_and_reported(tmp_path):
    harmful = [Fidelity("unrelated", unrelated, 0.1), Fidelity("misleading", misleading, 0.2)]
    result = run(make(*harmful, budget=14, batch=3), tmp_path)
    for level in ("unrelated", "misleading"):
        assert 0 < at(result, level)["cost"].sum() <= 0.15 * 14 + 1e-9
        assert any(f"'{level}' does not agree" in note for note in result.notes)
    assert levels(result)["used"].tolist() == [True, False, False]
    assert result.candidates["Q"][0] > 2.9


def test_a_level_gets_its_full_trial_once_a_cheaper_one_is_dropped(tmp_path):
    study = make(Fidelity("wrong", misleading, 0.1), Fidelity("coarse", cost=0.2), budget=24)
    sheet = answered(study.ask(tmp_path))
    sheet = pd.concat([sheet, answered(study.ask(tmp_path, 1))])
    study.tell(tmp_path, sheet)
    assert (sheet["fidelity"] == "coarse").sum() == 5
    # 15 % of the budget pays for 18 runs.
    assert study.ask(tmp_path)["fidelity"].value_counts()["coarse"] == 18 - 5


@pytest.mark.slow
def test_without_a_cost_the_run_times_decide(tmp_path):
    result = run(make(Fidelity("coarse", quick), model=slow, refine=False, budget=6), tmp_path)
    cheap = at(result, "coarse")
    share = cheap["seconds"].mean() / at(result, "")["seconds"].mean()
    assert cheap["cost"].to_numpy() == pytest.approx(share, rel=0.3)
    assert len(cheap) > 5
    assert result.runs["cost"].sum() <= 6.2


@pytest.mark.slow
def test_a_level_that_is_no_faster_is_given_up(tmp_path):
    result = run(make(Fidelity("coarse", slow), model=slow, budget=5), tmp_path)
    assert len(at(result, "coarse")) == 1
    assert any("'coarse'" in note and "as long" in note for note in result.notes)


@pytest.mark.slow
def test_each_level_has_its_own_fingerprint(tmp_path):
    def start(*others, **options):
        return run(make(fidelities=others, surrogate=Polynomial()), tmp_path, **options)

    first = start(Fidelity("coarse", coarse, 0.1), callback=lambda each: True).runs
    start = partial(start, max_time=0)
    changed = Fidelity("coarse", coarser, 0.1)
    with pytest.raises(ValueError, match=r"The model of 'coarse' has changed.*another name"):
        start(changed)
    # Under a new name it is a new level, and the runs of the model stay.
    renamed = start(Fidelity("coarser", coarser, 0.1))
    assert at(renamed, "")["run"].tolist() == first.query("fidelity == ''")["run"].tolist()
    assert list(levels(renamed).index) == ["model", "coarser", "coarse"]
    removed = start()
    assert removed.runs["fidelity"].tolist() == first["fidelity"].tolist()
    assert any("its runs were kept" in note for note in start(changed, keep_runs=True).notes)
    with pytest.raises(ValueError, match="The model has changed"):
        run(make(changed, model=coarse), tmp_path)


def test_a_level_that_is_added_later_is_tried_at_the_designs_that_have_been_run(tmp_path):
    study = make(fidelities=[])
    sheet = study.ask(tmp_path, 4)
    study.tell(tmp_path, sheet.assign(**fine(sheet["x"], sheet["y"])))
    more = make().ask(tmp_path)
    assert set(SPACE.keys(sheet)) < set(SPACE.keys(more.query("fidelity == 'coarse'")))


def test_a_level_without_a_model_is_run_by_hand(tmp_path):
    study = make(Fidelity("coarse", cost=0.1), budget=12)
    sheet = answered(study.ask(tmp_path))
    with pytest.raises(ValueError, match="'coarse' has no model, but its runs are awaited"):
        run(study, tmp_path)
    assert sheet["fidelity"].value_counts().to_dict() == {"coarse": 18, "model": 4}
    told = study.tell(tmp_path, sheet.drop(columns="run"))
    assert told.runs["status"].tolist() == ["ok"] * 22
    assert set(told.pareto["run"]) <= {"", *sheet.query("fidelity == 'model'")["run"]}
    assert len(study.ask(tmp_path, 2)) == 2


def test_results_of_the_model_that_come_first_do_not_enlarge_its_first_sample(tmp_path):
    study, levels = make(budget=24), []
    for _ in range(5):
        row = study.ask(tmp_path, 1)
        study.tell(tmp_path, row.assign(**fine(row["x"], row["y"])))
        levels += row["fidelity"].tolist()
    assert levels == ["model"] * 4 + ["coarse"]  # two more than there are variables


@pytest.mark.parametrize(("ripple", "level"), [(0, "model"), (0.3, "coarse")])
def test_a_study_of_accuracy_refines_at_the_level_that_is_less_known(tmp_path, ripple, level):
    """Without ripples the trial has shown all of the cheap level, and only its bias is unknown."""
    study = make(Fidelity("coarse", cost=0.1), accuracy={"Q": 0.001}, budget=12)
    sheet = answered(study.ask(tmp_path))
    ripples = ripple * np.sin(23 * sheet["x"]) * np.cos(11 * sheet["y"])
    study.tell(tmp_path, sheet.assign(Q=sheet["Q"] + ripples))
    assert study.ask(tmp_path, 2)["fidelity"].tolist() == [level] * 2


@pytest.mark.slow
def test_levels_work_at_several_conditions(tmp_path):
    def both(model):
        return lambda x, y, load: {"Q": load * model(x, y)["Q"]}

    study = make(
        Fidelity("coarse", both(coarse), 0.1),
        model=both(fine),
        conditions={"part": {"load": 0.5}, "full": {"load": 1}},
        maximize=["Q_part"],
        constraints=["Q_full <= 3"],
        budget=6,
    )
    result = run(study, tmp_path)
    assert set(result.runs.groupby(["fidelity", "x", "y"]).size()) == {2}
    assert 5 < result.runs["cost"].sum() <= 6 + 1e-9
    # The limit on Q_full allows 1.5. The few runs near it may all fall on its wrong side.
    assert result.candidates["verified"][0] and result.candidates["Q_part"][0] <= 1.5
    assert result.pareto["Q_part"][0] == pytest.approx(1.5, rel=0.1)


@pytest.mark.parametrize(
    ("make_it", "message"),
    [
        (lambda: Fidelity("coarse"), "needs model= or data="),
        (lambda: Fidelity(coarse), "takes its name first"),
        (lambda: Fidelity("coarse", coarse, 10), "a share of one run"),
        (lambda: Fidelity("coarse", WireOnTube), "an instance"),
        (lambda: make(*[Fidelity("coarse", coarse)] * 2), "the same name"),
        (lambda: make(Fidelity("coarse", lambda z: {})), "'coarse' needs 'z'"),
    ],
)
def test_a_mistake_is_named(make_it, message):
    with pytest.raises(ValueError, match=message):
        make_it()
