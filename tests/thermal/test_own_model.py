"""A model of another package: what it gets, and what its folder gives without its code."""

import importlib
import json
import subprocess
import sys
from types import SimpleNamespace

import ezdxf
import pytest

from hxopt import (
    Cylinder,
    FinnedTube,
    Input,
    InputError,
    Integer,
    Real,
    Space,
    Study,
    ThermalModel,
    WireOnTube,
    load,
)
from thermal import stored

PACKAGE = """
from pathlib import Path
from hxopt import Cylinder, Dimension, Input, ThermalModel

Path(__file__).with_name("imported").touch()

class Pins(ThermalModel):
    "Pins on a plate."
    D = Input(3.0, "mm", "pin diameter", tested=(1, 4))
    pitch = Input(8.0, "mm", "pin pitch")
    tall = Input(20.0, "mm", "pin height")
    outputs = {"Q": ("W", "heat given off"), "dP": ("Pa", "pressure drop")}
    mean_errors = {"Q": 0.09}

    def prepare(self, x, checks):
        checks.refuse(x.D >= x.pitch, "The pins touch.")

    def compute(self, x, checks):
        return {"Q": x.h_factor * x.D * x.tall, "dP": x.dP_factor * x.D / (x.pitch - x.D)}

    def derive(self, x):
        return {"pins": int(40 / x.pitch)}

    def shapes(self, d):
        yield Dimension("pitch", (0, 0, 0), (d.pitch, 0, 0))
        yield Cylinder("pin", d.D, d.tall).repeat(d.pins, x=d.pitch)
        yield "The plate is not drawn."
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "pin_package.py").write_text(PACKAGE)
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("pin_package").Pins(tall=30)
    space = Space({"D": Real(0.2, 0.8, step=0.1, unit="cm")})
    study = Study("pins", space, model=model, maximize=["Q"], minimize=["dP"], surrogate=None)
    study.run(tmp_path / "study", progress=False)
    del sys.modules["pin_package"]
    (tmp_path / "imported").unlink()
    monkeypatch.setattr(stored, "_given", {})
    return tmp_path / "study"


def test_the_folder_gives_flags_labels_pictures_and_drawings_without_the_code(folder, tmp_path):
    result = load(folder)
    assert list(result.pareto["out_of_range"]) == ["D", "D", "D", "", "", ""]
    assert "The pins touch" in result.runs["error"].max()
    page = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("pin diameter", "heat given off", "9 % in Q", "The plate is not drawn"):
        assert words in page
    best = result.pareto["design"].iloc[0]
    (drawing,) = result.export("dxf", tmp_path / "dxf", [best])
    radii = {each.dxf.radius for each in ezdxf.readfile(drawing).query("CIRCLE")}
    assert 3.5 in {round(each, 6) for each in radii}
    (table,) = result.export("csv", tmp_path / "best.csv", [best])
    assert "pitch,tall,pins" in table.read_text(encoding="utf-8-sig")
    with pytest.raises(InputError, match="give the Pins as geometry="):
        result.export("dxf", tmp_path / "other", fixed={"tall": 10})
    assert not (tmp_path / "imported").exists()


def test_shapes_come_back_from_json_as_they_were():
    shapes = list(FinnedTube().shapes(SimpleNamespace(**FinnedTube(fin="wavy").dimensions())))
    assert stored.shapes_from_json(json.loads(json.dumps(stored.shapes_as_json(shapes)))) == shapes


@pytest.mark.slow
def test_a_new_process_writes_a_step_file_and_imports_nothing(folder, tmp_path):
    pytest.importorskip("OCP")
    code = "import sys, hxopt; sys.path.append(sys.argv[1]); r = hxopt.load(sys.argv[2]);"
    code += "print(r.export('step', sys.argv[1] + '/step')[0].read_text().count('CYLINDRICAL'))"
    found = subprocess.check_output([sys.executable, "-c", code, tmp_path, folder], text=True)
    assert int(found.split()[-1]) > 0
    assert not (tmp_path / "imported").exists()


class Bare(ThermalModel):
    L = Input(1.0, "m", "length")
    outputs = {"Q": ("W", "heat duty")}  # noqa: RUF012

    def compute(self, x, checks):
        return {"Q": 10 * x.L}


def test_a_model_is_held_to_what_it_declares():
    class Misspelt(Bare):
        def compute(self, x, checks):
            return {"q": x.L}

    assert Bare()(L=2) == {"Q": 20}
    with pytest.raises(InputError, match="does not use h_factor"):
        Bare(h_factor=0.9)()
    with pytest.raises(InputError, match="gives no 'Q'"):
        Misspelt()()
    with pytest.raises(InputError, match="write its compute"):
        ThermalModel()()


def test_a_model_without_shapes_has_a_report_without_pictures(tmp_path):
    study = Study("bare", Space({"L": Integer(1, 3)}), model=Bare(), maximize=["Q"], surrogate=None)
    result = study.run(tmp_path, progress=False)
    assert "Cannot draw" not in result.report(tmp_path / "r.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="Bare has no shapes"):
        result.export("dxf", tmp_path / "dxf")


def test_a_subclass_of_ours_adds_an_output_and_a_shape():
    class Priced(WireOnTube):
        price = Input(2.0, "", "price of a kilogram")
        outputs = {**WireOnTube.outputs, "cost": ("", "cost of the steel")}  # noqa: RUF012

        def compute(self, x, checks):
            found = super().compute(x, checks)
            return found | {"cost": x.price * found["mass"]}

        def shapes(self, d):
            return [*super().shapes(d), Cylinder("clip", 3, 10)]

    assert Priced(price=3)()["cost"] == pytest.approx(3 * WireOnTube()()["mass"])
    assert Priced().labels["Q"] == "heat duty"


def test_the_plate_fin_example_meets_kays_and_londons_strip_fins():
    # Surface 1/8-15.2 of W. M. Kays and A. L. London, Compact Heat Exchangers, at Re 1000.
    kind = importlib.import_module("studies.examples.plate_fin").PlateFin
    core = kind(fin_pitch=25.4 / 15.2, plate_spacing=10.5, t_fin=0.152, strip_length=3.175)
    found = core.evaluate(V=1000 / core.evaluate(V=1).outputs["Re"]).outputs
    assert found["j"][0] == pytest.approx(0.01373, rel=0.25)
    assert found["f"][0] == pytest.approx(0.0726, rel=0.25)


def test_a_stored_name_never_reaches_beyond_our_models():
    for name in ("Fan", "ThermalModel", "os.system", "AirCooled"):
        assert stored.at_hand({"class": name, "fixed": {}}) is None
    data = json.loads(json.dumps(stored.describe(FinnedTube(rows=2), {})))
    assert stored.at_hand(data)() == FinnedTube(rows=2)()
