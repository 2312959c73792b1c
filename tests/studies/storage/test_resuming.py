import json
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pandas as pd
import psutil
import pytest

from doe import LatinHypercube, Real, Space
from studies import Study, load
from studies.cli import main
from studies.problem.runs import Run
from studies.storage.store import Store
from surrogates import GeneticAggregation, Polynomial
from thermal import WireOnTube

SAVED = Path(__file__).parents[2] / "data" / "studies"
SCRIPT = """
import sys, time
from pathlib import Path
from doe import LatinHypercube, Real, Space
from studies import Study
from surrogates import Polynomial

def model(x, y):
    calls = Path("calls")
    while Path("gate").exists() and len(calls.read_text().split()) >= int(Path("gate").read_text()):
        time.sleep(0.02)
    with calls.open("a") as file:
        print(f"{x},{y}", file=file)
    return {"a": (x - 0.2) ** 2 + y, "b": (x - 0.8) ** 2 + y}

study = Study(
    "killed", Space({"x": Real(0, 1, step=0.02), "y": Real(0, 1, step=0.05)}), model=model,
    minimize=["a", "b"], design=LatinHypercube(8), budget=12, surrogate=Polynomial(),
)
if __name__ == "__main__":
    study.run("study", progress=False)
"""


def assert_same(one, other):
    pd.testing.assert_frame_equal(
        one.runs.drop(columns="seconds"), other.runs.drop(columns="seconds")
    )
    for table in ("pareto", "candidates", "quality", "sensitivity"):
        pd.testing.assert_frame_equal(getattr(one, table), getattr(other, table), check_exact=True)


def finished_runs(folder):
    try:
        with Store(folder) as store:
            return sum(run.status == "ok" for run in store.runs().values())
    except OSError:
        return 0


@pytest.mark.slow
@pytest.mark.usefixtures("own_seed")
def test_killed_twice_it_ends_as_an_unbroken_run_and_repeats_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("script.py").write_text(SCRIPT)
    Path("calls").touch()
    namespace = {"__name__": "script"}
    exec(compile(SCRIPT, str(tmp_path / "script.py"), "exec"), namespace)
    for gate in (5, 10):
        Path("gate").write_text(str(gate))
        process = subprocess.Popen([sys.executable, "script.py"])
        try:
            while finished_runs("study") < gate:
                assert process.poll() is None
                time.sleep(0.05)
            with pytest.raises(OSError, match="Another process"):
                namespace["study"].run("study")
            assert main(["status", "study"]) == 0
            assert f"killed: running\n{gate} ok" in capsys.readouterr().out
            children = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()
            process.wait()
        psutil.wait_procs(children, timeout=1)
        assert "not finished" in load("study").notes[0]
    Path("gate").unlink()
    resumed = namespace["study"].run("study", progress=False)
    calls = Path("calls").read_text().split()
    assert len(calls) == len(set(calls)) == 12
    assert_same(resumed, namespace["study"].run("unbroken", jobs=2, progress=False))


def test_ctrl_c_says_how_to_carry_on(bowls, tmp_path):
    def model(x, y):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        bowls(model=model).run(tmp_path, progress=False)
    assert "run the same command again" in stop.value.__notes__[0]


@pytest.mark.parametrize(
    "surrogate", [pytest.param(GeneticAggregation(), marks=pytest.mark.slow), None]
)
def test_the_same_seed_gives_the_same_result_and_load_gives_it_back(bowls, tmp_path, surrogate):
    study = bowls(
        space=Space({"x": Real(0, 1), "y": Real(0, 1)}),
        surrogate=surrogate,
        budget=9 if surrogate else 60,
    )
    first, second = (study.run(tmp_path / name, progress=False) for name in "ab")
    assert_same(first, second)
    assert_same(first, load(tmp_path / "a"))
    if surrogate:
        again = load(tmp_path / "a").predict(first.runs, std=True)
        pd.testing.assert_frame_equal(again, first.predict(first.runs, std=True), check_exact=True)


@pytest.mark.slow
def test_a_larger_budget_and_new_goals_reuse_the_runs_and_keep_the_ids(bowls, tmp_path):
    first = bowls().run(tmp_path, progress=False)
    longer = bowls(budget=16).run(tmp_path, progress=False)
    pd.testing.assert_frame_equal(longer.runs.head(12), first.runs)
    assert len(longer.runs) == 16
    narrower = Space({"x": Real(0.4, 1, step=0.02), "y": Real(0, 1, step=0.05)})
    changed = bowls(budget=16, space=narrower, constraints=["a <= 0.17"]).run(
        tmp_path, progress=False
    )
    pd.testing.assert_frame_equal(changed.runs, longer.runs)
    assert (changed.pareto["x"].min(), changed.pareto["x"].max()) == (0.4, 0.6)
    designs = pd.concat([first.pareto, changed.pareto])[["design", "x", "y"]].drop_duplicates()
    assert designs["design"].is_unique
    assert not designs.duplicated(["x", "y"]).any()


def test_a_search_on_the_model_resumes_along_the_same_path(bowls, tmp_path):
    arguments = {"surrogate": None, "design": LatinHypercube(12)}
    bowls(budget=50, **arguments).run(tmp_path / "a", progress=False)
    resumed, unbroken = (
        bowls(budget=90, **arguments).run(tmp_path / n, progress=False) for n in "ab"
    )
    pd.testing.assert_frame_equal(resumed.runs[["x", "y", "a"]], unbroken.runs[["x", "y", "a"]])


def test_changed_fixed_inputs_and_variables_are_noticed(tmp_path):
    def study(V, space=Space({"S_w": Real(4, 10, step=1)})):  # noqa: B008
        return Study("coil", space, model=WireOnTube(V=V), maximize="Q", surrogate=Polynomial())

    first = study(2.0).run(tmp_path, progress=False)
    with pytest.raises(ValueError, match=r"model has changed.*\(V\).*keep_runs"):
        study(1.0).run(tmp_path, progress=False)
    with pytest.raises(ValueError, match="Use a new folder"):
        study(2.0, Space({"S_t": Real(15, 50)})).run(tmp_path, progress=False)
    with pytest.raises(ValueError, match="changed its unit"):
        study(2.0, Space({"S_w": Real(4, 10, unit="cm")})).run(tmp_path, progress=False)
    assert_same(first, load(tmp_path))
    assert (
        "model changed after R0007"
        in study(1.0).run(tmp_path, progress=False, keep_runs=True).notes[-1]
    )


def test_failed_runs_are_tried_again_on_request(bowls, tmp_path):
    outage = tmp_path / "outage"

    def model(x, y):
        if outage.exists() and (x > 0.8).any():
            raise RuntimeError("no licence")
        return {"a": x, "b": y}

    study = bowls(model=model, design=LatinHypercube(12))
    outage.touch()
    runs = study.run(tmp_path / "study", progress=False).runs
    assert ((runs["error"] == "RuntimeError: no licence") == (runs["x"] > 0.8)).all()
    outage.unlink()
    assert "failed" in study.run(tmp_path / "study", progress=False).runs["status"].tolist()
    runs = study.run(tmp_path / "study", progress=False, retry_failed=True).runs
    assert (runs["status"] == "ok").all()
    assert ((runs["attempts"] == 2) == (runs["x"] > 0.8)).all()


def test_a_full_disk_gets_a_clear_message_and_harms_nothing(tmp_path):
    with Store(tmp_path, "owner") as store:
        store.save([Run(stage="design", inputs={"x": 1})])
        store._db.execute("PRAGMA max_page_count = 1")  # SQLite then reports a full disk
        with pytest.raises(OSError, match="disk may be full"):
            store.save([Run(error="x" * 1000)] * 100)
    with Store(tmp_path) as store:
        assert [run.inputs for run in store.runs().values()] == [{"x": 1}]


@pytest.mark.parametrize("message", ["newer release", "damaged"])
def test_a_store_that_cannot_be_read_is_left_as_it_is(bowls, tmp_path, message):
    file = tmp_path / "study.sqlite"
    if message == "damaged":
        file.write_text("not a database" * 100)
    else:
        shutil.copy(SAVED / "format-1" / "study.sqlite", file)
        with closing(sqlite3.connect(file)) as database:
            database.execute("PRAGMA user_version = 99")
    before = file.read_bytes()
    for opening in (load, bowls().run):
        with pytest.raises(OSError, match=message):
            opening(tmp_path)
    assert file.read_bytes() == before


@pytest.mark.parametrize("saved", sorted(SAVED.iterdir()), ids=lambda folder: folder.name)
def test_a_study_saved_by_each_release_opens_whole(saved, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "study")
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    result = load(folder)
    tables = {name: getattr(result, name) for name in ("runs", "pareto", "candidates", "quality")}
    tables["predicted"] = result.predict(result.runs, std=True)
    for name, columns in expected.items():
        for column, values in columns.items():
            found = [None if pd.isna(each) else each for each in tables[name][column]]
            # Processors round differently, which shows in a tiny deviation of a large output.
            output = columns.get(column.removesuffix("_std"), values)
            noise = 1e-7 * max((abs(v) for v in output if isinstance(v, float)), default=0)
            close = [pytest.approx(v, 1e-5, noise) if isinstance(v, float) else v for v in values]
            assert found == close, (name, column)
    assert result.report(tmp_path / "report.html").stat().st_size
    assert main(["ask", str(folder), "-n", "1"]) == 0
