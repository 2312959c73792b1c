"""What models may be, return and raise."""

import os
import random
import runpy
import sys
import threading
import time
from decimal import Decimal

import joblib
import numpy as np
import pandas as pd
import pint
import pytest

from studies.evaluation import Evaluator
from studies.evaluation.shadowing import refuse_shadowing
from studies.problem.answers import judge
from tests.studies.evaluation.running import evaluate


def run(model, folder, count=1, **options):
    return evaluate(model, folder, range(count), **options)


def test_every_numeric_scalar_is_kept_and_the_rest_ignored():
    answer = {
        "a": np.float32(0.5),
        "b": np.array([[2]]),
        "c": pd.Series([3.0], index=[7]),
        "d": Decimal("4.5"),
        "field": np.zeros((3, 3)),
        "text": "1.5",
        "nan": np.nan,
        "complex": np.array([1j]),
        "none": None,
    }
    outputs, fault, missing = judge(answer, ["a"])
    assert (outputs, fault, missing) == ({"a": 0.5, "b": 2, "c": 3, "d": 4.5}, "", ())
    assert {type(value) for value in outputs.values()} == {float}
    assert judge(pd.Series({"Q": 1.5}), ["Q"]) == ({"Q": 1.5}, "", ())


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ({"Q": np.nan}, "'Q' is NaN"),
        ({"Q": -np.inf}, "'Q' is infinite"),
        ({"Q": 10**400}, "'Q' is infinite"),
        ({"Q": "high"}, "'Q' is 'high'"),
        ({"Q": [1, 2]}, "'Q' is a profile"),
        ({"Q": np.ma.masked}, "'Q' is masked"),
        ({"Q": np.ma.array([7.0], mask=True)}, "'Q' is masked"),
        ({"Q": np.ma.array(7.0, mask=True)}, "'Q' is masked"),
        ({"Q": (-8) ** 0.5}, "'Q' is complex"),
        ({"Q": np.complex64(1 + 2j)}, "'Q' is complex"),
        ({"Q": pd.Series([1 + 2j])}, "'Q' is complex"),
        (3.5, "type float. Return a dict"),
        (None, "returned None"),
    ],
)
def test_an_unusable_answer_is_explained(answer, words):
    _, fault, missing = judge(answer, ["Q"])
    assert words in fault
    assert missing == ()


@pytest.mark.parametrize(
    ("number", "given", "unit", "expected"),
    [
        (79.8, "percent", "%", 79.8),
        (79.8, "percent", None, 0.798),
        (0.798, "", "%", 79.8),
        (np.array([1.2]), "kPa", "Pa", 1200),
        (2, "kW / m**2 / K", "W/m2K", 2000),
        (1, "kg / m**3", "g/L", 1),
        (300, "K", "°C", 26.85),
        (9, "delta_degF", "°C", 5),
        (5, "delta_degC", "K", 5),
        (2 + 0j, "bar", "kPa", 200),
        (1.2, "kPa", None, "is in kilopascal, but has no unit"),
        (1.2, "kPa", "W", "cannot be converted to its unit 'W'"),
        (2 + 1j, "bar", "kPa", "one finite number"),
        (np.ma.array([7.0], mask=True), "bar", "kPa", "one finite number"),
    ],
)
def test_a_quantity_is_converted_or_refused(number, given, unit, expected):
    outputs, fault, _ = judge({"y": pint.Quantity(number, given)}, ["y"], {"y": unit})
    if isinstance(expected, str):
        assert expected in fault
        assert outputs == {}
    else:
        assert (outputs, fault) == ({"y": pytest.approx(expected)}, "")


@pytest.mark.slow
def test_random_draws_differ_by_run_and_not_by_worker_or_session(tmp_path, monkeypatch):
    (tmp_path / "noise_helper.py").write_text("import random\nRANDOM = random.Random(1)")
    monkeypatch.syspath_prepend(tmp_path)
    import noise_helper

    generator, legacy = np.random.default_rng(1), np.random.RandomState(1)

    def model(x):
        return {
            "generator": generator.normal(),
            "legacy": legacy.normal(),
            "helper": noise_helper.RANDOM.gauss(0, 1),
            "numpy": np.random.normal(),
            "python": random.random(),
        }

    def draws(values, jobs):
        random.seed(1)
        np.random.seed(1)
        return [outcome.outputs for outcome in evaluate(model, tmp_path, values, jobs=jobs)]

    try:
        first, resumed = draws(range(6), 2), draws([7, 6, 5, 4], 1)
    finally:
        del sys.modules["noise_helper"]
    assert resumed[2:] == [first[5], first[4]]
    assert pd.DataFrame(first + resumed[:2]).nunique().tolist() == [8] * 5


def test_a_generator_that_is_imported_during_a_run_brings_a_warning(tmp_path, monkeypatch, caplog):
    (tmp_path / "late_noise.py").write_text("import random\nRANDOM = random.Random(1)")
    monkeypatch.syspath_prepend(tmp_path)
    run(lambda x: {"y": __import__("late_noise").RANDOM.random()}, tmp_path, 2)
    assert caplog.text.count("The module late_noise holds a random generator") == 1


@pytest.mark.parametrize("name", ["thermal.py", "doe.py", "optim/__init__.py"])
def test_a_module_named_like_a_package_of_hxopt_is_refused(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).touch()
    (tmp_path / "study.py").write_text("def model(x): return {'y': x}")
    model = runpy.run_path(str(tmp_path / "study.py"))["model"]
    with pytest.raises(ValueError, match="Rename it") as caught:
        Evaluator({"": model}, tmp_path / "out")
    assert str(tmp_path / name.partition("/")[0]) in str(caught.value)


def test_a_data_folder_or_the_study_file_itself_may_have_such_a_name(tmp_path):
    (tmp_path / "studies").mkdir()
    (tmp_path / "optim.py").touch()
    with pytest.raises(ValueError, match=r"optim\.py"):
        refuse_shadowing([tmp_path])
    refuse_shadowing([tmp_path], tmp_path / "optim.py")
    refuse_shadowing([tmp_path])


def test_a_missing_output_is_not_retried_and_keeps_the_others(tmp_path):
    (outcome,) = run(lambda x: {"dp": 2, "Q": 5}, tmp_path, required=["Q", "dP"], retries=3)
    assert (outcome.status, outcome.attempts, outcome.missing) == ("failed", 1, ("dP",))
    assert outcome.outputs == {"dp": 2, "Q": 5}
    assert "no output 'dP'. Did you mean 'dp'?" in outcome.error


def test_an_error_shows_the_users_frames_under_a_line_that_runs_share(tmp_path):
    def model(x):
        return (tmp_path / "runs" / f"R{x:04d}" / "out.txt").read_text()

    first, second = (outcome.error for outcome in run(model, tmp_path, 2))
    assert first.splitlines()[0] == second.splitlines()[0]
    assert first.startswith("FileNotFoundError: ")
    assert "test_models.py" in first
    assert "worker.py" not in first


def test_a_study_file_brings_its_helpers_and_working_directory(tmp_path, monkeypatch):
    project = tmp_path / "project"
    project.mkdir()
    (tmp_path / "factor.txt").write_text("7")
    # Slow to load, and with a lock that could not be pickled.
    (project / "early_helper.py").write_text(
        "import threading, time\nLOCK = threading.Lock()\ntime.sleep(0.7)\n"
        "def double(x):\n    with LOCK: return 2 * x\n"
    )
    (project / "late_helper.py").write_text("OFFSET = 100")
    (project / "study.py").write_text(
        "import os\nfrom early_helper import double\n"
        "def model(x):\n    import late_helper\n    factor = int(open('factor.txt').read())\n"
        "    os.chdir('project')\n    return {'y': double(x) * factor + late_helper.OFFSET}\n"
    )
    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as patch:
        patch.syspath_prepend(project)
        patch.setattr(time, "sleep", lambda _: None)
        model = runpy.run_path(str(project / "study.py"))["model"]
    try:
        outcomes = run(model, "out", 2, timeout=0.6)
    finally:
        del sys.modules["early_helper"]
    assert [outcome.outputs for outcome in outcomes] == [{"y": 100}, {"y": 114}]


def test_a_model_without_a_file_works(tmp_path):
    notebook = {"__name__": "__main__"}
    exec("K = 3\nclass Model:\n    def __call__(self, x): return {'y': K + x}", notebook)
    assert run(notebook["Model"](), tmp_path)[0].outputs == {"y": 3}


def test_a_model_that_cannot_be_pickled_gets_the_cure(tmp_path):
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"because of 'lock'.*inside the model function"):
        Evaluator({"": lambda x: {"y": lock.locked()}}, tmp_path)


def test_threads_are_shared_out_unless_the_user_chose(tmp_path, monkeypatch):
    names = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]
    for name in names:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("MKL_NUM_THREADS", "5")
    monkeypatch.setattr(joblib, "cpu_count", lambda: 12)
    (outcome,) = run(lambda x: {name: int(os.environ[name]) for name in names}, tmp_path, jobs=4)
    assert list(outcome.outputs.values()) == [3, 3, 5]


@pytest.mark.parametrize(
    "option", [{"jobs": 0}, {"jobs": 1.5}, {"timeout": 0}, {"timeout": "1h"}, {"retries": -1}]
)
def test_bad_options_are_named(option, tmp_path):
    with pytest.raises(ValueError, match=next(iter(option))):
        Evaluator({"": lambda x: {}}, tmp_path, **option)


def test_a_missing_dask_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match="'cluster' extra"):
        Evaluator({"": lambda x: {}}, tmp_path, client="tcp://127.0.0.1:1")
