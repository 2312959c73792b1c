import json
import sqlite3
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from doe import FullFactorial, LatinHypercube, Real, Sobol, Space
from studies import Study, load, watchdogs
from studies.cli import files, main

SQUARE = Space({"x": Real(0, 1), "y": Real(0, 1)})


def plane(x, y):
    return {"a": x + y, "b": 1 - x + y}


def quick(**changes):
    arguments = {"model": plane, "minimize": ["a", "b"], "surrogate": None, "budget": 4}
    return Study("quick", SQUARE, **arguments | {"design": Sobol(4)} | changes)


def solved(designs):
    return designs.assign(**plane(designs["x"], designs["y"]))


def changes(folder):
    with closing(sqlite3.connect(folder / "study.sqlite")) as db:
        rows = db.execute("SELECT action, reason, before FROM changes").fetchall()
    return [(action, reason, json.loads(before)) for action, reason, before in rows]


def test_an_excluded_run_leaves_the_front_and_comes_back(tmp_path):
    study = quick(vectorized=True)
    first = study.run(tmp_path, progress=False)
    best = first.pareto["run"][0]
    result = study.exclude(tmp_path, best, "coarse mesh")
    assert result.runs.set_index("run").loc[best, ["status", "error"]].tolist() == [
        "excluded",
        "coarse mesh",
    ]
    assert best not in set(result.pareto["run"])
    assert f"hxopt include {tmp_path} {best}" in result.notes[0]
    assert len(study.run(tmp_path, progress=False).runs) == 4  # it was paid for
    with pytest.raises(ValueError, match="no run 'R0099'"):
        study.include(tmp_path, [best, "R0099"])
    assert main(["include", str(tmp_path), best]) == 0
    pd.testing.assert_frame_equal(load(tmp_path).pareto, first.pareto)
    assert [each[:2] for each in changes(tmp_path)] == [("exclude", "coarse mesh"), ("include", "")]


def test_a_cancelled_run_gives_back_its_budget_and_is_no_failure(bowls, tmp_path):
    study = bowls(model=None, design=LatinHypercube(8), budget=10)
    asked = study.ask(tmp_path, 8)
    study.tell(tmp_path, solved(asked.tail(6)))
    result = study.exclude(tmp_path, asked["run"].head(2))
    assert not any("failed" in note for note in result.notes)
    more = study.ask(tmp_path, 4)
    assert len(pd.concat([asked, more]).drop_duplicates(["x", "y"])) == 12
    assert study.include(tmp_path, "R0001").runs["status"][0] == "pending"


def test_a_typo_is_corrected_and_its_old_value_kept(tmp_path):
    study = quick(model=None)
    right = solved(study.ask(tmp_path, 4))
    study.tell(tmp_path, right.assign(a=[0.7, *right["a"][1:]]))
    with pytest.raises(ValueError, match="replace=True"):
        study.tell(tmp_path, right)
    runs = study.tell(tmp_path, right.drop(columns="run"), replace=True).runs
    assert runs["a"].tolist() == right["a"].tolist()
    ((action, _, before),) = changes(tmp_path)
    assert (action, before["outputs"]["a"]) == ("correct", 0.7)


def test_edits_outlast_the_table_that_the_runs_came_from(tmp_path):
    data = solved(FullFactorial(2).sample(SQUARE))
    study = quick(model=None, design=None, data=data)
    study.run(tmp_path)
    study.exclude(tmp_path, "R0002")
    study.tell(tmp_path, data.head(1).assign(run="R0001", a=0.25), replace=True)
    runs = study.run(tmp_path).runs
    assert runs["status"].tolist() == ["ok", "excluded", "ok", "ok"]
    assert runs["a"][0] == 0.25


def test_too_few_runs_for_the_surrogate_are_stored_with_a_note(bowls, tmp_path):
    result = bowls(model=None).tell(tmp_path, solved(Sobol(4).sample(bowls().space)))
    assert result.runs["status"].tolist() == ["ok"] * 4
    assert "no surface yet" in result.notes[0]
    assert result.pareto["verified"].all()


def test_tell_leaves_the_analysis_until_someone_looks(bowls, tmp_path, monkeypatch):
    monkeypatch.setattr("studies.result.analyse", None)
    result = bowls(model=None).tell(tmp_path, solved(Sobol(8).sample(bowls().space)))
    assert len(result.runs) == 8
    monkeypatch.undo()
    ids = load(tmp_path).pareto["design"].tolist()
    assert result.pareto["design"].tolist() == ids != []


def test_without_a_surrogate_ask_breeds_from_the_results(tmp_path):
    means = []
    for sign in (1, -1):
        study, folder = (
            quick(model=None, minimize="a", design=Sobol(32), budget=60),
            tmp_path / str(sign),
        )
        asked = study.ask(folder, 32)
        study.tell(folder, asked.assign(a=sign * asked["x"]))
        means.append(study.ask(folder, 12)["x"].mean())
    assert means[0] < 0.35 < 0.65 < means[1]


def test_run_says_that_it_takes_over_runs_that_were_handed_out(tmp_path):
    study = quick(vectorized=True)
    study.ask(tmp_path, 3)
    with pytest.warns(UserWarning, match="3 runs that `ask` handed out"):
        assert study.run(tmp_path, progress=False).runs["status"].tolist() == ["ok"] * 4


def test_a_callback_stops_the_study_and_load_shows_the_present_one(tmp_path):
    quick().run(tmp_path, progress=False)
    longer, seen = quick(budget=7, constraints="a <= 0.9"), []

    def callback(run):
        seen.append((run["run"], run["a"] - run["x"] - run["y"], load(tmp_path)))
        return True

    result = longer.run(tmp_path, progress=False, callback=callback)
    ((name, error, meanwhile),) = seen
    assert (name, error) == ("R0005", pytest.approx(0))
    assert meanwhile.description["budget"] == 7
    assert (meanwhile.pareto["a"] <= 0.9).all()
    assert "not finished" in meanwhile.notes[0]
    assert "callback stopped" in result.stopped
    assert result.runs["status"].tolist() == ["ok"] * 5 + ["pending"] * 2
    assert "Planned 3 runs" in (tmp_path / "study.log").read_text(encoding="utf-8")


def test_an_error_in_a_callback_lets_the_runs_under_way_finish(tmp_path):
    def model(x, y):
        try:
            (tmp_path / "first").touch(exist_ok=False)
        except FileExistsError:
            while not (tmp_path / "raised").exists():
                time.sleep(0.02)
        return {"a": x, "b": y}

    def callback(run):
        (tmp_path / "raised").touch()
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        quick(model=model).run(tmp_path / "study", 2, progress=False, callback=callback)
    assert load(tmp_path / "study").runs["status"].tolist() == ["ok", "ok", "pending", "pending"]


def test_no_run_starts_after_max_time(tmp_path):
    study = quick(vectorized=True)
    assert study.run(tmp_path, progress=False, max_time="0h 0m").runs.empty
    assert "time limit" in load(tmp_path).stopped
    assert len(study.run(tmp_path, progress=False, max_time="1.5 hours").runs) == 4
    for wrong in ("soon", "12 parsecs", -1):
        with pytest.raises(ValueError, match="max_time takes"):
            study.run(tmp_path, max_time=wrong)


def stuck_once(marker):
    def model(x, y):
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return {"a": (x - 0.2) ** 2 + y, "b": (x - 0.8) ** 2 + y}
        time.sleep(300)

    return model


@pytest.mark.slow
def test_free_workers_refine_past_a_stuck_run_which_is_watched_and_cancelled(
    bowls, tmp_path, capsys
):
    study = bowls(
        model=stuck_once(tmp_path / "stuck"), vectorized=False, design=Sobol(7), budget=12
    )
    folder, statuses = tmp_path / "study", []

    def callback(run):
        if run["stage"] != "design" and not statuses:
            main(["status", str(folder), "--json"])
            statuses.append(json.loads(capsys.readouterr().out))
            assert main(["exclude", str(folder), statuses[0]["under_way"][0]["run"]]) == 0

    runs = study.run(folder, 2, progress=False, asynchronous=True, callback=callback).runs
    (status,) = statuses
    stuck = status["under_way"][0]
    assert status["running"] and stuck["seconds"] > 0 and status["seconds_left"] >= 0
    assert status["best"]["a"]["value"] >= runs["a"].min()
    assert runs["status"].value_counts().to_dict() == {"ok": 12, "excluded": 1}
    assert runs.loc[runs["status"] == "excluded", "run"].tolist() == [stuck["run"]]
    assert not runs.duplicated(["x", "y"]).any()


def test_long_idle_times_are_reported_with_the_flag(monkeypatch):
    clock = iter([0, 100, 100, 400])
    monkeypatch.setattr(watchdogs.time, "monotonic", lambda: next(clock))
    idle = watchdogs.IdleWorkers()
    with idle.waiting(4, 0):
        pass
    assert not idle.notes()
    with idle.waiting(4, 3):
        pass
    monkeypatch.undo()
    assert all(part in idle.notes()[0] for part in ("56 %", "15 min", "--async"))


def test_the_command_line_rewrites_its_files_as_the_study_goes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(files, "_SHARE", 1e6)
    Path("mine.py").write_text(
        "import shutil, time\nfrom pathlib import Path\n"
        "from doe import Real, Sobol, Space\nfrom studies import Study\n"
        "def model(x):\n"
        "    while not Path('out/report.html').exists():\n        time.sleep(0.05)\n"
        "    shutil.copy('out/report.html', 'seen.html')\n"
        "    return {'a': x}\n"
        "space = Space({'x': Real(0, 1)})\n"
        "study = Study('s', space, model=model, minimize='a', budget=1, surrogate=None)",
        encoding="utf-16",  # as PowerShell 5 writes it
    )
    assert main(["run", "mine.py", "--out", "out", "--quiet", "--timeout", "60"]) == 0
    assert "has not finished" in Path("seen.html").read_text(encoding="utf-8")
    assert "has not finished" not in Path("out/report.html").read_text(encoding="utf-8")


def test_a_fault_of_ours_is_not_shown_as_the_users(tmp_path, monkeypatch, capsys):
    quick(vectorized=True).run(tmp_path, progress=False)
    monkeypatch.setattr(
        "studies.cli.progress._best", lambda *_: pd.DataFrame({"a": [1], "b": [1, 2]})
    )
    assert main(["status", str(tmp_path)]) == 1
    message = capsys.readouterr().err
    assert "fault in hxopt" in message and "Traceback" not in message
    assert main(["status", str(tmp_path), "--debug"]) == 1
    assert "Traceback" in capsys.readouterr().err


def test_a_refused_table_leaves_no_folder(tmp_path):
    table = pd.DataFrame({"x": [0, 1], "y": [0, 1], "a": ["1,5", 2], "b": [1, 2]})
    with pytest.raises(ValueError, match="not a number"):
        replace(quick(model=None), data=table).run(tmp_path / "study")
    with pytest.raises(ValueError, match="not a number"):
        quick(model=None).tell(tmp_path / "study", table)
    assert not (tmp_path / "study").exists()
