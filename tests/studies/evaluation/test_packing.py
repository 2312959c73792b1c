"""A worker's model gives what the model gives in the study's own process, or is refused."""

import errno
import importlib
import math
import os
import signal
import sys
import threading

import pytest

from hxopt import Real, Space, Study, WireOnTube
from studies.evaluation import Evaluator, recover
from tests.studies.evaluation.running import evaluate

CORRELATION = """
import functools, math
C = 3.0
TABLE = {"n": [0.8]}
class Wall:
    k = 1.0
def fouling(x):
    return 0.0
@functools.cache
def heat(x):
    return C * math.pow(x, TABLE["n"][0]) * Wall.k + fouling(x)
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Imports a user's module from its text."""

    def load(name, text):
        (tmp_path / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        return importlib.import_module(name)

    monkeypatch.syspath_prepend(tmp_path)
    yield load
    for name in [name for name in sys.modules if name.startswith("pk_")]:
        del sys.modules[name]


@pytest.mark.slow
def test_coolprop_functions_are_sent_and_a_state_is_named(tmp_path):
    from CoolProp.CoolProp import AbstractState, HAPropsSI, PropsSI

    readers = {"humid": HAPropsSI}

    def model(x):
        W = readers["humid"]("W", "T", 293.15, "P", 101325, "R", 0.5)
        return {"rho": PropsSI("D", "T", 300, "P", 1e5, "Air"), "W": W}

    (outcome,) = evaluate(model, tmp_path)
    assert outcome.outputs == pytest.approx({"rho": 1e5 / 287.05 / 300, "W": 0.0073}, rel=0.01)
    states = {"air": [AbstractState("HEOS", "Air")]}
    with pytest.raises(ValueError, match="because of 'states'"):
        Evaluator({"": lambda x: {"rho": states["air"][0].rhomass()}}, tmp_path)


def test_an_attribute_that_cannot_be_sent_is_named(tmp_path):
    class Rig:
        def __init__(self, log):
            self.scale, self.write = 2, log.write

        def __call__(self, x):
            return {"y": self.scale * x}

    with (tmp_path / "log").open("w") as log, pytest.raises(ValueError, match="of 'write'"):
        Evaluator({"": Rig(log)}, tmp_path)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("corr.C = 6.0", 6 * 32**0.8),
        ("corr.TABLE['n'][0] = 1", 96),
        ("corr.Wall.k = 0.5", 24),
        ("corr.fouling = lambda x: 2.0", 50),
        ("open(corr.__file__, 'a').write('C = 100.0')", 48),  # edited, and not imported again
    ],
)
def test_a_change_to_a_module_after_its_import_reaches_the_workers(
    module, tmp_path, change, expected
):
    corr = module("pk_corr", CORRELATION)
    rate = module("pk_coil", "import pk_corr\ndef rate(x):\n    return pk_corr.heat(x)").rate
    exec(change, {"corr": corr})
    (outcome,) = evaluate(lambda x: {"y": rate(x)}, tmp_path / "study", [32])
    assert outcome.outputs["y"] == pytest.approx(expected) == rate(32)


def test_a_setting_in_a_package_reaches_the_workers(module, tmp_path):
    (tmp_path / "pk_lib").mkdir()
    (tmp_path / "pk_lib" / "corr.py").write_text(CORRELATION)
    pk_lib = module("pk_user", "import pk_lib.corr").pk_lib
    pk_lib.corr.C = 6.0
    (outcome,) = evaluate(lambda x: {"y": pk_lib.corr.heat(x)}, tmp_path / "study", [1])
    assert outcome.outputs == {"y": 6}


def test_a_cached_function_of_a_script_is_sent(tmp_path):
    script = {"__name__": "__main__"}
    exec("import functools\n@functools.cache\ndef f(n): return n and n + f(n - 1)", script)
    f = script["f"]
    assert evaluate(lambda x: {"y": f(x)}, tmp_path, [4])[0].outputs == {"y": 10}


def test_what_differs_at_every_import_stays_each_workers_own(module, tmp_path):
    scratch = module("pk_scratch", "import os\nPID = os.getpid()\nC = 1")

    def model(x):
        return {"y": scratch.C * (os.getpid() == scratch.PID)}

    assert evaluate(model, tmp_path / "study")[0].outputs == {"y": 1}
    scratch.C = 2
    with pytest.raises(ValueError, match=r"pk_scratch\.C .*PID differs"):
        Evaluator({"": model}, tmp_path / "study")


def test_a_changed_module_that_cannot_be_sent_is_refused_by_its_setting(module, tmp_path):
    corr = module("pk_corr", CORRELATION)
    corr.C, corr.LOCK = 6.0, threading.Lock()

    def late(x):
        import pk_corr

        return {"y": pk_corr.heat(x)}

    for model, why in [(lambda x: corr.heat(x), "'LOCK'"), (late, "inside a function")]:
        with pytest.raises(ValueError, match=rf"pk_corr\.C .*{why}"):
            Evaluator({"": model}, tmp_path / "study")


@pytest.mark.parametrize("end", ["memory", "files", "wrapped", "killed"])
def test_a_worker_that_earlier_runs_have_exhausted_is_replaced(tmp_path, end):
    if end == "killed" and sys.platform == "win32":
        pytest.skip("Windows kills no process for its memory")
    leak = []

    def model(x):
        leak.append(math.inf if x == 3 else 1)  # design 3 alone is too much for any worker
        if sum(leak) <= 2:
            return {"y": x}
        if end == "killed":
            os.kill(os.getpid(), signal.SIGKILL)
        if end == "wrapped":
            raise RuntimeError("no mesh") from MemoryError()
        raise MemoryError if end == "memory" else OSError(errno.EMFILE, "Too many open files")

    outcomes = evaluate(model, tmp_path, range(5))
    assert [o.status for o in outcomes] == ["ok", "ok", "ok", "failed", "ok"]
    assert {o.attempts for o in outcomes} == {1}
    assert recover(tmp_path) == outcomes


@pytest.mark.parametrize("vectorized", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore::thermal.RangeWarning")
def test_a_function_keeps_the_range_flags_of_the_model_that_it_calls(tmp_path, vectorized):
    coil = WireOnTube()

    def model(S_w):
        return {"Q": 0.93 * coil(S_w=S_w)["Q"]}

    space = Space({"S_w": Real(2, 10, step=2)})
    study = Study("s", space, model=model, vectorized=vectorized, maximize="Q", surrogate=None)
    runs = study.run(tmp_path, progress=False).runs
    flags = runs["out_of_range"].tolist()
    assert flags == list(coil.evaluate(S_w=runs["S_w"].to_numpy()).out_of_range)
    assert len(set(flags)) > 1
