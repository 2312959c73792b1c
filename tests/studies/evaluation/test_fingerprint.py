import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from studies.evaluation.fingerprints import compare, doubts, fingerprint

FILES = {
    "study.py": """
import collections, dataclasses, enum, functools, itertools, logging, math, random, sys
from pathlib import Path
import fp_helper
from doe import Choice, Real, Space
from studies.evaluation import Command

HERE = Path(__file__).parent
SPEED = 2.0
UNUSED = 1
SETTINGS = {"rho": 1.2, "calls": 0, "tags": {"a", "b", "c"}}
LOG, CACHE, COUNT, TICKS = [], {}, 0, itertools.count()
LOGGER, NOISE = logging.getLogger("x"), random.Random()
Point = collections.namedtuple("Point", "a b")

class Layout(enum.Enum):
    INLINE = 11

@functools.lru_cache
def area(x):
    return x * 0.25

def plain(x: float, n=3) -> dict:
    "Heat."
    global COUNT
    import fp_late
    COUNT += 1
    SETTINGS["calls"] += 1
    LOG.append((x, next(TICKS), NOISE.random(), HERE / "mesh", Point(1, Layout.INLINE)))
    CACHE[x] = [k for k in range(n) if k in {1, 2}]
    LOGGER.debug(f"{x:>{n}} {x!r}")
    return {"y": math.sqrt(SPEED) * area(x) + fp_helper.loss(x) + SETTINGS["rho"] + fp_late.Z}

def make(gain):
    calls = 0
    def inner(x):
        nonlocal calls
        calls += 1
        return {"y": gain * x}
    return inner

@dataclasses.dataclass
class Coil:
    rows: int
    calls: int = 0
    seen: list = dataclasses.field(default_factory=list)
    def set_rows(self, rows):
        self.rows = rows
    @functools.cached_property
    def depth(self):
        return self.rows * 22
    def __call__(self, x):
        self.calls += 1
        self.seen.append(x)
        return {"y": self.depth * x}

def logged(x, V, log):
    log.append(x)
    return {"y": V}

closure, instance, method = make(5), Coil(4), Coil(6).__call__
partial = functools.partial(logged, V=1.5, log=[])
first, second = lambda x: {"y": x + 10}, lambda x: {"y": x + 20}
command = Command(
    [sys.executable, "solve.py", "--fine", HERE / "calls.log"], templates=["case.in"],
    outputs={"y": "y ="},
)

SCALE, CASE = 1000, {"air speed": 7.0, "wire pitch": 5.0}
SPACE = Space({"x": Real(1, 33), "kind": Choice(["a", "b"])}, rules=["x < 30"])
def scaled(text):
    return float(text.split("=")[1]) / SCALE
def reader(folder):
    return {"y": scaled((folder / "stdout.log").read_text())}
read = Command([sys.executable, "-c", "print('y = {{x}}')"], env={"MODE": "a"}, outputs=reader)

def writing(**design):
    for name, value in design.items():
        CASE[name.replace("x", "wire pitch")] = value
    return {"y": math.prod(CASE.values())}

def wrapping(x):
    return {"y": read(x=x)["y"] / SPACE.variables["x"].high}

import abc, decimal, fractions, re, typing
class Fin(typing.NamedTuple):
    pitch: float = 2.0
    def count(self, length: float) -> float:
        return length / self.pitch
class Case(typing.TypedDict):
    speed: float
class Rated(typing.Protocol):
    def rate(self, x: float) -> float: ...
class Part(abc.ABC):
    scale: typing.ClassVar[float] = 2.0
    @abc.abstractmethod
    def rate(self, x: float) -> float: ...
@dataclasses.dataclass(frozen=True, slots=True, order=True)
class Tube(Part):
    d: float
    fin: Fin = Fin()
    @staticmethod
    def wall(d: float) -> float:
        return d / 10
    def rate(self, x: float) -> float:
        return self.scale * self.fin.count(x) * self.wall(self.d)
class Side(enum.IntFlag):
    HOT = 1
    COLD = 2
class Fluid(enum.StrEnum):
    AIR = enum.auto()
T = typing.TypeVar("T")
class Box(typing.Generic[T]):
    def __init__(self, item: T):
        self.item = item
THINGS = [
    Tube(8.0), Box(3), Side.HOT | Side.COLD, Fluid.AIR, re.compile("a+"), range(3), slice(1, 2),
    decimal.Decimal("1.5"), fractions.Fraction(1, 3), collections.deque([1], 5), 1j,
    collections.OrderedDict(a=1), collections.Counter("aab"), math.hypot, Rated,
]
def modern(x):
    def inner(tube: Tube, case: Case) -> float:
        return tube.rate(case["speed"])
    match x:
        case 0 | 1 if SPEED:
            label = f"{x=} {'a' + f'{x:{3}.{1}f}'} {{}}" "b"
        case _:
            label = {k: v for k, v in zip("ab", (x, x))}
    return {"y": sum(inner(t, Case(speed=x)) for t in THINGS[:1]) + len(label)}
""",
    "fp_helper.py": "K = 0.5\ndef loss(x):\n    return K * x**2\ndef other():\n    return 8\n",
    "fp_late.py": "Z = 70\n",
    "solve.py": "import sys, fp_mesh\nopen(sys.argv[2], 'a').write('.')\nprint('y =', 41)\n",
    "fp_mesh.py": "CELLS = 900\n",
    "case.in": "x {{x}}\nsteps 300\n",
}
MODELS = ["plain", "closure", "instance", "method", "partial", "first", "second", "command"]
# Written by release 0.1.0 for FILES as they stand.
RELEASED = json.loads((Path(__file__).parent / "fingerprints_0.1.0.json").read_text())
# Likewise by release 0.2.0, on Python 3.11, and with a model that uses what later Pythons changed.
SECOND = json.loads((Path(__file__).parent / "fingerprints_0.2.0.json").read_text())


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Loads the project from a new folder, with one piece of its text replaced."""

    def forget_helpers():
        for name in ("fp_helper", "fp_late"):
            sys.modules.pop(name, None)

    def load(old="", new=""):
        assert any(old in text for text in FILES.values())
        folder = tmp_path / f"copy{len(list(tmp_path.iterdir()))}"
        folder.mkdir()
        for name, text in FILES.items():
            (folder / name).write_text(text.replace(old, new) if old else text)
        forget_helpers()
        monkeypatch.syspath_prepend(folder)
        return runpy.run_path(str(folder / "study.py"), run_name="__main__")

    yield load
    forget_helpers()


def prints(project):
    return {name: fingerprint(project[name]) for name in MODELS}


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("SPEED = 2.0", "SPEED = 2.5", {"plain": ["SPEED"]}),
        ("n=3", "n=4", {"plain": ["default n"]}),
        ("math.sqrt", "math.exp", {"plain": ["code"]}),
        ('"rho": 1.2', '"rho": 1.3', {"plain": ["SETTINGS"]}),
        ("0.25", "0.26", {"plain": ["code of area"]}),
        ("K = 0.5", "K = 0.6", {"plain": ["K"]}),
        ("x**2", "x**3", {"plain": ["code of loss"]}),
        ("Z = 70", "Z = 71", {"plain": ["module fp_late"]}),
        ("INLINE = 11", "INLINE = 12", {"plain": ["Layout.INLINE"]}),
        ("make(5)", "make(6)", {"closure": ["gain"]}),
        ("Coil(4)", "Coil(5)", {"instance": ["rows"]}),
        ("Coil(6)", "Coil(7)", {"method": ["rows"]}),
        ("* 22", "* 23", {"instance": ["code of Coil.depth"], "method": ["code of Coil.depth"]}),
        ("V=1.5", "V=1.6", {"partial": ["V"]}),
        ("x + 20", "x + 21", {"second": ["code"]}),
        ("--fine", "--coarse", {"command": ["arguments"]}),
        ("steps 300", "steps 400", {"command": ["file case.in"]}),
        ("41", "42", {"command": ["script solve.py"]}),
        ("CELLS = 900", "CELLS = 901", {"command": ["script solve.py"]}),
        ("UNUSED = 1", "UNUSED = 2", {}),
        ("return 8", "return 9", {}),
        ("SPEED = 2.0", "\n\n# m/s\nSPEED = 2", {}),
        ('"Heat."', '"""Heat flow."""  # in W', {}),
        ("x: float", "x", {}),
        ('{"y": gain * x}', "{\n'y': (gain*x),\n}", {}),
        ("\nprint(", "\n# the answer\nprint( ", {}),
        ("sys.executable", "'/elsewhere/python3.12'", {}),
    ],
)
def test_an_edit_changes_just_the_parts_that_it_bears_on(load, old, new, changed):
    before, after = prints(load()), prints(load(old, new))
    differences = {
        name: sorted(
            {key for key, _ in before[name]["parts"].items() ^ after[name]["parts"].items()}
        )
        for name in MODELS
    }
    assert {name: labels for name, labels in differences.items() if labels} == changed


def test_running_a_model_does_not_change_it(load):
    project = load()
    before = prints(project)
    for name in MODELS:
        assert "y" in project[name](x=2.0)
    assert prints(project) == before


def test_another_process_in_another_folder_agrees(load, tmp_path):
    project = load()
    code = (
        "import json, runpy; from studies.evaluation import fingerprint; "
        "p = runpy.run_path('study.py'); "
        f"print(json.dumps({{n: fingerprint(p[n]) for n in {MODELS}}}))"
    )
    environment = {
        **os.environ,
        "PYTHONHASHSEED": "7",
        "PYTHONPATH": str(Path(__file__).parents[3]),
    }
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=project["HERE"], env=environment
    )
    assert json.loads(printed) == prints(project)


def test_code_without_source_and_source_edited_since_loading(load):
    def typed(text):
        return fingerprint(eval(text))

    assert typed("lambda x: {'y': x + 1}") == typed("\n\nlambda x:{'y':x+1}")
    assert typed("lambda x: {'y': x + 1}") != typed("lambda x: {'y': x - 1}")

    project = load()
    (project["HERE"] / "study.py").write_text(
        FILES["study.py"].replace("gain * x", "gain / x") + "\n"
    )
    assert fingerprint(project["closure"]) != fingerprint(load("gain * x", "gain / x")["closure"])


def test_data_of_libraries_counts_by_value():
    import numpy as np
    import pandas as pd
    from scipy.interpolate import CubicSpline

    def holding(data):
        return fingerprint(lambda x: {"y": data})

    for make in (
        lambda v: np.append(np.zeros(5000), v),
        lambda v: pd.DataFrame({"a": [1.0, v], "b": ["x", "y"]}),
        lambda v: CubicSpline([0, 1, 2], [0, 1, v]),
    ):
        assert holding(make(2.0)) == holding(make(2.0)) != holding(make(2.001))


def test_a_thermal_model_is_its_class_and_fixed_inputs():
    from thermal import WireOnTube

    found = fingerprint(WireOnTube(rows=4, V=2.0))
    assert found["name"] == "WireOnTube"
    assert (
        found["parts"].keys() - {"revision of WireOnTube"} == WireOnTube(rows=4, V=2.0).fixed.keys()
    )
    assert (found["parts"]["rows"], found["parts"]["V"]) == ("4", "2")


def test_models_are_unchanged_against_the_fingerprints_of_the_first_release(load):
    project = load()
    assert RELEASED.keys() == {*MODELS, "read", "writing", "wrapping"}
    for name, stored in RELEASED.items():
        assert compare(stored, project[name]) == ("", False)


@pytest.mark.parametrize("is_released", [False, True])
@pytest.mark.parametrize(
    ("name", "old", "new", "what", "outputs_only"),
    [
        ("command", '{"y": "y ="}', '{"y": "y =", "z": "z ="}', "outputs", True),
        ("command", '{"y": "y ="}', '"result.json"', "outputs", True),
        ("command", "steps 300", "steps 400", "file case.in", False),
        ("read", "= 1000,", "= 100,", "SCALE", True),
        ("read", '("=")[1]', '("=")[-1]', "code of scaled", True),
        ("read", '"a"}, outputs=reader', '"b"}, outputs="r.csv"', "env MODE, outputs", False),
        ("plain", "SPEED = 2.0", "SPEED = 2.5", "SPEED", False),
        ("wrapping", "= 1000,", "= 100,", "SCALE", False),
        ("wrapping", "Real(1, 33)", "Real(1, 34)", "SPACE", False),
    ],
)
def test_what_changed(load, is_released, name, old, new, what, outputs_only):
    stored = RELEASED[name] if is_released else fingerprint(load()[name])
    change = compare(json.loads(json.dumps(stored)), load(old, new)[name])
    assert set(what.split(", ")) <= set(change.what.split(", "))
    assert change.outputs_only == outputs_only


def test_models_are_unchanged_against_the_second_release_on_any_python(load):
    project = load("class Layout", "# A comment moves every line.\nclass Layout")
    assert SECOND.keys() == {*RELEASED, "modern"}
    for name, stored in SECOND.items():
        assert compare(stored, project[name]) == ("", False)
    assert compare(SECOND["modern"], load("Tube(8.0)", "Tube(9.0)")["modern"]).what == "THINGS"


def test_another_model_is_named(load):
    assert compare(RELEASED["plain"], load()["command"]) == ("it was plain", False)


@pytest.mark.parametrize(
    ("setting", "body"),
    [
        ("C = {'air speed': @, 'wire pitch': 5}", "C[str(x)] = x; y = sum(C.values())"),
        ("C = {}; C['air speed'] = @", "C[str(x)] = x; y = sum(C.values())"),
        ("C = {}; C.update({'air speed': @})", "C[str(x)] = x; y = sum(C.values())"),
        ("C = {20: @}", "C.setdefault(x, 1.2); y = C[x]"),
        ("C = {'V': @}", "C['V'] = min(C['V'], 9); y = C['V']"),
        ("C = {'V': @}", "C['V'] *= 1.0; y = dict(**C)"),
        ("C = [@]", "C.append(x); y = sum(C)"),
        ("C = @", "global C; C = float(C); y = C"),
        ("C = types.SimpleNamespace(h=@)", "C.h = C.h or 30; y = C.h"),
    ],
)
def test_a_setting_that_the_model_writes_to_still_counts(setting, body, tmp_path):
    def model(value):
        path = tmp_path / f"m{value}.py"
        text = f"import types\n{setting}\ndef f(x):\n    {body}\n    return y"
        path.write_text(text.replace("@", str(value)))
        return runpy.run_path(str(path))["f"]

    assert compare(fingerprint(model(2)), model(3)).what == "C"


@pytest.mark.parametrize(
    ("start", "body"),
    [
        ("C = {}", "y = C[x] = C.get(x) or x * x"),
        ("C = collections.defaultdict(int)", "C[x] += 1; y = x + 0 * C[x]"),
        ("C = 0", "global C; C += 1; y = f'run {C}'"),
        ("C = None", "global C; C = C or [1, 2]; y = C[0]"),
        ("C = 5", "global C; C = 2 * x; y = C"),
        ("C = ['x']", "C.append(x); y = x"),
    ],
)
def test_caches_counters_and_scratch_values_do_not_count(start, body, tmp_path):
    path = tmp_path / "m.py"
    path.write_text(f"import collections\n{start}\ndef f(x):\n    {body}\n    return y")
    model = runpy.run_path(str(path))["f"]
    before = fingerprint(model)
    model(3)
    assert not compare(before, model).what


def test_a_variable_is_told_from_others_of_its_name():
    def counting():
        h = []
        return lambda x: h.append(x) or len(h)

    def setting(h=None):
        def model(x):
            nonlocal h
            h = h or 30
            return h

        return model

    model = counting()
    before = fingerprint(model)
    model(1)
    assert not compare(before, model).what
    assert compare(fingerprint(setting(2)), setting(3)).what == "h"


def test_a_corrected_thermal_model_is_a_change(monkeypatch):
    import hxopt
    import thermal
    from hxopt import WireOnTube

    coil = thermal.WireOnTube(rows=4)
    models = [coil, lambda V: coil(V=V), lambda V: thermal.WireOnTube(rows=4)(V=V)]
    models += [lambda V: hxopt.WireOnTube(rows=4)(V=V), lambda V: WireOnTube(rows=4)(V=V)]
    monkeypatch.setattr(thermal.WireOnTube, "revision", 1, raising=False)
    stored = [fingerprint(model) for model in models]
    monkeypatch.setattr(thermal.WireOnTube, "revision", 2)
    for before, model in zip(stored, models, strict=True):
        assert "WireOnTube model was corrected" in compare(before, model).what
        for released in (before | {"version": 2}, {k: before[k] for k in ("name", "parts")}):
            assert bool(compare(released, model).what) == (model is coil)
            assert bool(doubts(released, model)) == (model is not coil)


def test_a_thermal_model_of_an_installed_package_changes_with_its_revision(tmp_path, monkeypatch):
    package = tmp_path / "site-packages" / "fp_coils"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("from . import wire")
    (package / "wire.py").write_text(
        "from hxopt import WireOnTube\nclass Coil(WireOnTube):\n    revision = 7\nUSUAL = Coil()"
    )
    monkeypatch.syspath_prepend(package.parent)
    import fp_coils

    for name in ("fp_coils", "fp_coils.wire"):
        monkeypatch.setitem(sys.modules, name, sys.modules.pop(name))

    class Mine(fp_coils.wire.Coil):
        pass

    coil = fp_coils.wire.Coil(rows=4)
    models = [coil, Mine(), lambda V: coil(V=V)]
    models += [lambda V: fp_coils.wire.Coil()(V=V), lambda V: fp_coils.wire.USUAL(V=V)]
    stored = [fingerprint(model) for model in models]
    assert not any(compare(*pair).what for pair in zip(stored, models, strict=True))
    fp_coils.wire.Coil.revision = 8
    for before, model in zip(stored, models, strict=True):
        assert compare(before, model).what == "Coil's revision"
        del before["parts"]["Coil's revision"]  # as release 0.2.0 wrote it
        assert not compare(before | {"version": 2}, model).what
