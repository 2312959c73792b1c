import runpy
import subprocess
import sys

import pandas as pd
import pytest

from studies import Study, load
from studies.cli import main
from studies.examples import example_files
from thermal import published_table

TABLE = "Rig 2\n\nPitch [mm];rows;Q [W];dP [Pa]\n" + "".join(
    f"{p};{n};{100 * n / p:.3f};{n * 20 / p**2:.3f}\n".replace(".", ",")
    for p in (4.1, 5.2, 7.3, 9.9)
    for n in (1, 2, 3)
)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def test_the_published_study_finds_the_published_optimum(tmp_path, capsys):
    assert main(["run", "condenser-cfd", "--out", "out"]) == 0
    front = pd.read_csv("out/pareto.csv")
    best = front.loc[front["JF"].idxmax()]
    assert (best["S_t"], best["S_w"]) == (15, 4)
    assert best["S_s"] >= 0.15
    assert best["JF"] == pytest.approx(0.061, rel=0.06)
    assert (front[["S_t", "S_L"]] % 1 == 0).all(axis=None)
    assert (front["S_w"] % 0.5 == 0).all()
    assert not front["verified"].any()
    assert (tmp_path / "out" / "report.html").is_file()
    assert "predicted only" in capsys.readouterr().out
    observed = load("out").validation.query("output == 'j'")["observed"]
    assert observed.tolist() == published_table("wot_cfd_inline_opt25")["j"].tolist()


@pytest.mark.slow
def test_the_sensitivity_example_reproduces_the_published_findings():
    result = runpy.run_path(str(example_files()["condenser-sensitivity"]))["study"].run("out")
    for output in ("h_eq", "JF"):
        local = (
            result.sensitivity.query(f"output == '{output}'").set_index("variable")["local"].abs()
        )
        assert local.idxmax() == "V"
    assert (
        result.sensitivity.query("output == 'f' and variable != 'V'")
        .set_index("variable")["local"]
        .idxmax()
        == "S_s"
    )
    aligned, offset = (
        result.local_sensitivity({"S_s": S_s}).set_index(["output", "variable"]).loc["h_eq", "S_L"]
        for S_s in (0, 0.25)
    )
    assert abs(aligned["local"]) > 3 * abs(offset["local"])


@pytest.mark.slow
def test_a_table_runs_with_flags_alone_and_then_by_hand(tmp_path, capsys):
    (tmp_path / "rig.csv").write_text(TABLE)
    flags = ["--inputs", "pitch,rows", "--maximize", "Q", "--minimize", "dP", "--step", "pitch=0.5"]
    assert main(["run", "rig.csv", *flags, "--constraint", "dP <= 2"]) == 0
    front = pd.read_csv("runs/rig/pareto.csv")
    assert set(front["pitch"]) <= {4.5 + 0.5 * i for i in range(11)}
    assert set(front["rows"]) <= {1, 2, 3}
    assert front["dP"].max() <= 2
    assert (front["Q"] / (100 * front["rows"] / front["pitch"])).between(0.95, 1.05).all()

    assert main(["ask", "runs/rig", "-n", "3", "--to", "next.csv"]) == 0
    sheet = pd.read_csv("next.csv", dtype=str)
    assert list(sheet.columns) == ["run", "pitch [mm]", "rows", "Q [W]", "dP [Pa]"]
    sheet.iloc[0, 3:], sheet.iloc[1, 3] = ["40", "1"], "failed"
    sheet.to_csv("next.csv", index=False)
    assert main(["ask", "runs/rig", "--to", "next.csv"]) == 2
    assert main(["tell", "runs/rig", "next.csv"]) == 0
    capsys.readouterr()
    assert main(["status", "runs/rig"]) == 0
    assert "13 ok, 1 failed, 0 timeout, 1 pending" in capsys.readouterr().out
    assert main(["export", "runs/rig", "--format", "nx", "--to", "cad", "--name", "pitch=p1"]) == 0
    assert "[MilliMeter]p1=" in next((tmp_path / "cad").glob("P*.exp")).read_text()


@pytest.mark.parametrize("name", [name for name in example_files() if "openfoam" not in name])
def test_a_printed_example_is_a_study_file(name, tmp_path, capsysbinary):
    assert main(["examples", name]) == 0
    (tmp_path / "mine.py").write_bytes(capsysbinary.readouterr().out)
    study = runpy.run_path("mine.py")["study"]
    assert isinstance(study, Study)
    assert study.name == name


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run condensor", "Did you mean 'condenser'"),
        ("run crossed.py", "crossed.py, line 2: Real(9, 4): the bounds are crossed"),
        ("run empty.py", "must define `study`"),
        ("run rig.csv", "Its columns are: Pitch, rows, Q, dP"),
        ("run rig.csv --inputs pich --maximize Q", "Did you mean 'Pitch'"),
        ("run rig.csv --inputs Pitch --maximize Q --bounds Pitch=9:4", "Pitch: Real(9.0, 4.0)"),
        ("run rig.csv --inputs Pitch --maximize Q --step 0.5", "NAME=VALUE"),
        ("run lost.csv --inputs Pitch --maximize Q", "not found"),
        ("run condenser --jobs 0", "jobs must be"),
        ("run condenser --maximize Q", "goes with a table"),
        ("run condenser --out rig.csv", "Choose another"),
        ("examples tape", "Choose from: chilled-water"),
        ("status nowhere", "holds no study"),
    ],
)
def test_a_mistake_gets_a_line_and_status_2(command, message, tmp_path, capsys):
    (tmp_path / "rig.csv").write_text(TABLE)
    (tmp_path / "crossed.py").write_text("from doe import Real\nReal(9, 4)")
    (tmp_path / "empty.py").touch()
    assert main(command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from studies.cli import parser; parser().format_help()", {"numpy", "pandas"}),
        ("from studies import *; import thermal", {"smt", "CoolProp", "plotly", "pint", "ezdxf"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, unwanted):
    listing = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split()
    assert not unwanted & set(loaded)


def test_uneven_spelling_in_a_table_is_understood_or_pointed_out(tmp_path, capsys):
    layouts = ["Inline", "staggered", "inline", "staggered", "inline", "staggered.", "inline"]
    rows = [f"{4 + i},{layout},{i % 2 + 0.1 * i}" for i, layout in enumerate(layouts)]
    (tmp_path / "rig.csv").write_text("\n".join(["pitch [MM],layout,Q", *rows]))
    assert main(["run", "rig.csv", "--inputs", "pitch,layout", "--maximize", "Q"]) == 0
    assert "both 'staggered' and 'staggered.'" in capsys.readouterr().err
    assert load("runs/rig").runs["layout"].tolist() == [each.lower() for each in layouts]
    assert main(["export", "runs/rig", "--format", "nx", "--to", "cad"]) == 0
    assert "[MilliMeter]pitch=" in next((tmp_path / "cad").glob("P*.exp")).read_text()
