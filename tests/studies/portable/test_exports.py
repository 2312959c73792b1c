"""Exported surfaces, each run by the program that it is for, against `result.predict`."""

import ctypes
import importlib.util
import os
import runpy
import shutil
import subprocess
import sys
import warnings
import zipfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeRegressor

from hxopt import Choice, Integer, Kriging, Polynomial, PowerLaw, Real, Space, Study
from hxopt.errors import InputError
from studies.cli import main

# Text that would end a comment or a string, or start a formula, in one of the languages.
GAP, DUTY = "gap */ \"a\" 'b' ??/", "=Q <&> %{ \\"
KINDS = ["=1+1", "it's é*", "IT'S É*"]
FORMULAS = {
    "ratio": f"`{DUTY}` / dP ** (1 / 3) / baseline(dP)",
    "whole": "1 // 0.1 + V // 0.3 + V % -0.7 + round(rows / 2) + round(V, 1) + ceil(V)",
    "signs": "-V ** 2 + +pi + min(V, 2, rows) * max(V, 1) + degrees(atan(V)) + abs(-log10(V))",
    "tests": f"1 if kind in {KINDS[1:]} and not 1 < V <= 2 else 2 if rows != 2 or V > 2.5 else 3",
}


def rig(designs):
    gap, V, rows = designs[GAP], designs["V"], designs["rows"]
    factor = designs["kind"].map(dict(zip(KINDS, [1, 1.2, 0.9], strict=True)))
    clips = np.where(designs["rows"] > 1, designs["clips"], 0)
    duty = 900 * factor * V * (1 - np.exp(-2 * rows / gap / V**0.4))
    return designs.assign(**{DUTY: duty, "dP": 40 * rows * V**1.8 / gap + clips})


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    variables = {
        GAP: Real(4, 10, step=0.5, unit='mm"\\'),
        "clips": Choice([2, 4, 6], when="rows > 1"),
        "kind": Choice(KINDS),
        "V": Real(0.5, 3, log=True, unit="m/s"),
        "rows": Integer(1, 4),
    }
    space = Space(variables, ["clips * V <= 15"])
    study = Study(
        'coil """\n#error x\n*/ \\',
        space,
        data=rig(space.random(40, np.random.default_rng(0))),
        minimize=["dP", "rows"],
        maximize=[DUTY],
        derived=FORMULAS,
        baseline={GAP: 8, "clips": 4, "kind": KINDS[0], "V": 2, "rows": 2},
        units={"dP": "Pa"},
        labels={"dP": "pressure\ndrop \\"},
        surrogate=Kriging(),
        screening="off",
    )
    return study.run(tmp_path_factory.mktemp("rig"))


OUTPUTS = [DUTY, "dP", "rows", *FORMULAS]


@pytest.fixture(scope="module")
def designs(result):
    """Random ones, and last one that is too fast and one that breaks the rule."""
    designs = result.space.random(40, np.random.default_rng(5))
    designs.loc[38:, ["V", "clips", "rows"]] = [[3.1, 2, 2], [2.9, 6, 2]]
    return designs


OUTSIDE = [0] * 38 + [4, 6]


def numbers(designs):
    return designs.assign(kind=designs["kind"].map(KINDS.index)).to_numpy(dtype=float)


def assert_follows(result, designs, found, names=OUTPUTS):
    wanted = designs.join(result.predict(designs))
    for name, values in zip(names, np.array(found, dtype=float).T, strict=True):
        allowed = result.quality["rmse"].get(name, 1e-9) / 5
        assert (np.abs(values - wanted[name])[:38] <= allowed).mean() > 0.94, name


def need(*names):
    """Return the first program that is there, or skip the test."""
    for name in names:
        if found := shutil.which(name) or importlib.util.find_spec(name):
            return found
    lacking = pytest.fail if os.environ.get("HXOPT_FULL_TESTS") == "1" else pytest.skip
    return lacking(f"{names[0]} is not installed")


def ran(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_python(result, designs, tmp_path):
    file = result.export_surfaces("python", tmp_path / "coil.py")
    coil = runpy.run_path(str(file))
    with pytest.warns(UserWarning, match="Outside the bounds of V, a rule"):
        found = coil["predict"](**designs)
    assert list(found) == OUTPUTS and coil["check"]() and coil["UNITS"]["dP"] == "Pa"
    assert_follows(result, designs, pd.DataFrame(found))
    assert coil["outside"](**designs).tolist() == [bool(each) for each in OUTSIDE]
    one = {GAP: 5.25, "kind": KINDS[2], "V": 1.0, "rows": 1}  # between steps, and without clips
    wanted = result.predict(one | {"clips": 4})["dP"][0]
    assert coil["predict"](**one)["dP"] == pytest.approx(wanted, rel=0.02)
    with pytest.raises(ValueError, match="kind must be one of"):
        coil["predict"](**one | {"kind": "other"})
    with pytest.raises(TypeError, match="Give the inputs"):
        coil["predict"](**one, speed=2)
    text = file.read_text(encoding="utf-8")
    assert f"held-out RMSE {result.quality['rmse']['dP']:.3g}; difference" in text
    assert "V [m/s]: 0.5 to 3." in text


@pytest.mark.slow
def test_c(result, designs, tmp_path):
    file, flags = result.export_surfaces("c", tmp_path / "coil.c"), "-Wall -Wextra -pedantic"
    flags += " -Werror -std=c99 -O2 -shared -fPIC"
    ran(need("gcc"), *flags.split(), file, "-lm", "-o", tmp_path / "coil.so")
    coil, found, outside = ctypes.CDLL(str(tmp_path / "coil.so")), [], []
    for row in numbers(designs):
        x, y = (ctypes.c_double * 5)(*row), (ctypes.c_double * len(OUTPUTS))()
        coil.coil_predict(x, y)
        found.append(list(y))
        outside.append(coil.coil_outside(x))
    assert_follows(result, designs, found)
    assert outside == OUTSIDE and coil.coil_check() == 1
    x[2] = 3  # no such choice
    coil.coil_predict(x, y)
    assert coil.coil_outside(x) == 3 and np.isnan(y[0])


@pytest.mark.slow
def test_octave(result, designs, tmp_path):
    result.export_surfaces("matlab", tmp_path / "coil.m")
    np.savetxt(tmp_path / "x.txt", numbers(designs))
    script = """warning('error', 'Octave:language-extension'); parsed = @coil;
    warning('off', 'Octave:language-extension'); assert(coil());
    x = load('x.txt'); [y, outside] = coil(x);
    assert(coil({5, 2, 'it''s é*', 1, 2}), coil([5, 2, 1, 1, 2])); assert(isempty(lastwarn()));
    coil(x); assert(strfind(lastwarn(), 'outside')); fprintf('%.17g ', [y, outside].');"""
    (tmp_path / "caller.m").write_text(script, encoding="utf-8")
    found = ran(need("octave-cli"), "--norc", "caller.m", cwd=tmp_path).split()
    found = np.array(found, dtype=float).reshape(len(designs), -1)
    assert_follows(result, designs, found[:, :-1])
    assert found[:, -1].tolist() == OUTSIDE


@pytest.mark.slow
def test_libreoffice(result, designs, tmp_path):
    book = openpyxl.load_workbook(result.export_surfaces("xlsx", tmp_path / "coil.xlsx"))
    for row, design in enumerate(designs.itertuples(index=False), 5):
        for column, value in enumerate(design, 1):
            cell = book["Predict"].cell(row, column, value)
            cell.data_type = "s" if isinstance(value, str) else "n"
    others = [cell for sheet in book.worksheets[1:] for row in sheet for cell in row]
    assert not [cell for cell in [*others, *book["Predict"][1]] if cell.data_type == "f"]
    book.save(tmp_path / "typed.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    flags = ["--headless", "--convert-to", "xlsx", "--outdir", "done", "typed.xlsx"]
    ran(need("soffice"), profile, *flags, cwd=tmp_path)
    book = openpyxl.load_workbook(tmp_path / "done" / "typed.xlsx", data_only=True)
    header, *rows = (row[: 6 + len(OUTPUTS)] for row in book["Predict"].values)
    assert header[5:7] == (DUTY, "dP [Pa]")
    for row, check in zip(rows, list(book["Check values"].values)[1:], strict=False):
        assert row[:5] == check[:5] and row[5:-1] == pytest.approx(check[5:], rel=1e-6)
    assert_follows(result, designs, [row[5:-1] for row in rows[3:43]])
    assert [row[-1] for row in rows[3:43]] == [None] * 38 + ["V", "a rule"]
    assert not any(rows[44])


@pytest.fixture(scope="module")
def fmu(result, tmp_path_factory):
    need("ziglang")
    return result.export_surfaces("fmu", tmp_path_factory.mktemp("fmu") / "coil 2.fmu")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
def test_fmpy(result, designs, fmu, kind):
    need("fmpy")
    from fmpy import simulate_fmu
    from fmpy.validation import validate_fmu

    assert validate_fmu(str(fmu)) == []
    names, found = [name for name in OUTPUTS if name != "rows"], []
    for row in numbers(designs):
        values = dict(zip(designs, row, strict=True)) | {"kind": int(row[2]) + 1}
        options = {"start_values": values, "stop_time": 1, "output_interval": 1, "solver": "Euler"}
        last = simulate_fmu(str(fmu), fmi_type=kind, step_size=1, validate=False, **options)[-1]
        found.append([last[name] for name in [*names, "outside"]])
    assert_follows(result, designs, np.array(found)[:, :-1], names)
    assert [row[-1] for row in found] == OUTSIDE


IMPORTER = """
#include <stdio.h>
#include <windows.h>
#define CALL(type, name) ((type (*)())GetProcAddress(library, name))
int main(int count, char **given) {
    HMODULE library = LoadLibraryA("surfaces.dll");
    void *model = CALL(void *, "fmi2Instantiate")("a", 1, given[1], "", NULL, 0, 0);
    unsigned speed = 3, dP = 6;
    double value = 1.25;
    CALL(int, "fmi2SetReal")(model, &speed, (size_t)1, &value);
    CALL(int, "fmi2DoStep")(model, 0.0, 1.0, 1);
    CALL(int, "fmi2GetReal")(model, &dP, (size_t)1, &value);
    printf("%.17g", value);
}
"""


@pytest.mark.slow
def test_the_windows_library_under_wine(result, fmu, tmp_path):
    wine, archive = need("wine"), zipfile.ZipFile(fmu)
    (tmp_path / "surfaces.dll").write_bytes(archive.read("binaries/win64/coil_2.dll"))
    (tmp_path / "importer.c").write_text(IMPORTER)
    flags = ["-target", "x86_64-windows-gnu", "-O2", "-s", "importer.c", "-o", "a.exe"]
    ran(sys.executable, "-m", "ziglang", "cc", "-std=c99", "-w", *flags, cwd=tmp_path)
    guid = ElementTree.fromstring(archive.read("modelDescription.xml")).get("guid")
    settings = {"WINEPREFIX": str(tmp_path / "wine"), "WINEDLLOVERRIDES": "mscoree,mshtml="}
    found = float(ran(wine, "a.exe", guid, cwd=tmp_path, env=os.environ | settings))
    wanted = result.predict(result.space.centre().assign(V=1.25))["dP"][0]
    assert found == pytest.approx(wanted, abs=result.quality["rmse"]["dP"] / 5)


def tube(folder, surrogate, Nu=lambda Re, y: 0.4 * Re**0.57 * y**-0.3, **changes):
    space = Space({"Re": Real(100, 1e5, log=True), "y": Real(2, 4, unit="mm")})
    runs = space.random(12, np.random.default_rng(0))
    runs["Nu"] = Nu(runs["Re"], runs["y"])
    arguments = {"data": runs, "maximize": ["Nu"], "surrogate": surrogate, "screening": "off"}
    return Study("tube", space, **arguments | changes).run(folder)


@pytest.mark.parametrize("surrogate", [PowerLaw(), Polynomial(2)])
def test_a_closed_form_is_met_to_rounding(surrogate, tmp_path):
    result = tube(tmp_path, surrogate)
    with warnings.catch_warnings(action="error"):
        file = result.export_surfaces("python", tmp_path / "tube.py")
    designs = result.space.random(50, np.random.default_rng(1))
    found = runpy.run_path(str(file))["predict"](**designs)["Nu"]
    assert found == pytest.approx(result.surfaces["Nu"].predict(designs), rel=1e-7, abs=1e-6)


@pytest.mark.slow
def test_a_missed_target_is_said_in_a_warning_and_in_the_file(tmp_path):
    result = tube(tmp_path, DecisionTreeRegressor(random_state=0))
    with pytest.warns(UserWarning, match="Nu in tube.c differs from result.predict"):
        file = result.export_surfaces("c", tmp_path / "tube.c")
    assert "MISSES the target" in file.read_text(encoding="utf-8")


def test_the_regressors_take_the_variables_alone_also_with_a_base_model(tmp_path):
    result = tube(tmp_path, Polynomial(1), base=lambda Re, y: {"Nu": Re**0.5})
    designs = result.space.random(5, np.random.default_rng(1))
    assert result.surfaces["Nu"].predict(designs) == pytest.approx(result.predict(designs)["Nu"])


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    result = tube("out", PowerLaw(), constraints=["Nu >= 20"])
    for flags in (["--surfaces"], ["--surfaces", "c"], ["--surfaces", "--format", "c"]):
        assert main(["export", "out", *flags, "--to", "tube.c"]) == 0
    assert "void tube_predict(const double *x, double *y)" in (tmp_path / "tube.c").read_text()
    for format, name, cure in [("c", "2 b.c", "surfaces_2_b.c"), ("fmu", "a.zip", "a.fmu")]:
        with pytest.raises(InputError, match=cure):
            result.export_surfaces(format, name)

    (tmp_path / "new.csv").write_text("tag;re;y [cm]\n=A;1000;0,25\nB;20000;0,5\n")
    assert main(["predict", "out", "new.csv", "--to", "rated.xlsx"]) == 0
    rated = pd.read_excel("rated.xlsx").fillna("")
    wanted = [0.4 * 1000**0.57 * 2.5**-0.3, 0.4 * 20000**0.57 * 5**-0.3]
    assert rated["Nu_predicted"].tolist() == pytest.approx(wanted)
    assert rated[["tag", "y [cm]", "outside", "violates"]].to_numpy().tolist() == [
        ["=A", 0.25, "", "Nu >= 20"],
        ["B", 0.5, "y", ""],
    ]
    assert main(["predict", "out", "new.csv", "--to", "new.csv"]) == 2
    assert "another name" in capsys.readouterr().err
