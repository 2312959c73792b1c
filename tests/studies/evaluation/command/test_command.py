import errno
import math
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import pytest
from scipy.special import i0, i1

from studies.evaluation import Command, Evaluator, Task
from studies.evaluation.command import programs, run_folder, templates

EXAMPLES = Path(__file__).parents[4] / "studies" / "examples"


def read(folder, outputs):
    return Command(["solver"], outputs=outputs)._reread({}, folder, ())


def python(code):
    return [sys.executable, "-S", "-c", code]


def run(command, folder, inputs, **options):
    with Evaluator({"": command}, folder, **options) as evaluator:
        evaluator.submit(Task(1, "R0001", inputs))
        return evaluator.poll(120)[0]


@pytest.mark.parametrize(
    ("template", "filled"),
    [
        ("{{x}} {{ n }} {{kind}}", "4.5 3 in line"),
        ("{{x:8.3f}}|{{n:03d}}|{{x:.2D}}", "   4.500|003|4.50D+00"),
        ('{"a":{"b":{{x}}}}', '{"a":{"b":4.5}}'),
        ("inlet{value $U; p ${p};} %x% #{ a #} {x} {{1,2},{3,4}} {{0 0 1}}", None),
        ("{{!x}} {{!x:.2f}}", "{{x}} {{x:.2f}}"),
        ('{{x, n}} {{"x"}} {{f(x, n)}} {{"k":1}}', None),
        ("{{x / 2}} {{2 * n}} {{round(x / 0.2):3d}} {{n * 0.1}}", "2.25 6  22 0.3"),
        ("{{max(x, n)}} {{round(pi * x, 2)}} {{!max(x, n)}}", "4.5 14.14 {{max(x, n)}}"),
        ("{{1 if kind == 'in line' else 2}} {{-0 * x}}", "1 0"),
        ("{{1 / 8}} {{1 -2}} {{1/2 3/4}}", "0.125 {{1 -2}} {{1/2 3/4}}"),
    ],
)
def test_placeholders_leave_the_solvers_syntax_alone(template, filled):
    inputs = {"x": 4.5, "n": 3, "kind": "in line"}
    for placeholder in templates.find(template, "here"):
        templates.check(placeholder, inputs, {})
    assert templates.fill(template, inputs) == (filled or template)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_a_template_keeps_its_encoding_and_line_ends(encoding):
    template = "T [°C]\r\n{{x}} {{Länge}}\r\n".encode(encoding)
    filled = templates.fill_file(template, {"x": 2, "Länge": "groß"})
    assert filled == "T [°C]\r\n2 groß\r\n".encode(encoding)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("r.json", '\ufeff{"Q": 1500, "dP": "2.5D-1"}'),
        ("r.csv", "Q,dP\n1,1\n1.5D+03,.25\n"),
        ("r.csv", '"Q [W]";"dP (Pa)"\r\n1500,0;0,25\r\n'),
        ("r.csv", "Q,1500\ndP,0.25\n"),
        ("r.csv", "name,value,unit\nQ,1500,W\ndP,0.25,Pa\n"),
        ("r.txt", "Q = 1500\ndP = 0.25\n"),
        ("r.dat", "# Patch: outlet\n# Q   \tdP\n1   \t2\n1500   \t0.25\n"),
        ("r.dat", "   Q     dP\n  0.15+004  2.5E-01\n"),
    ],
)
def test_result_files(name, text, tmp_path):
    (tmp_path / name).write_bytes(text.encode())
    assert read(tmp_path, name) == {"Q": 1500, "dP": 0.25}


@pytest.mark.parametrize("text", ["", "Q,dP\n1,2\n3", "1,2\n", "{broken"])
def test_a_torn_result_file_is_no_result(text, tmp_path):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(RuntimeError, match=r"r\.csv"):
        read(tmp_path, "r.csv")


@pytest.mark.parametrize(
    ("log", "pattern", "expected"),
    [
        ("Q = 1\nQ = -1.5D+02 W\n", "Q", -150),
        ("Q: 1.5-103", "Q", 1.5e-103),
        ("Q = 1.5E-03\r\n", r"Q = ([\d.]+)", 1.5e-3),
        ("Q = 2.\r\n", r"Q = (\S+)$", 2),
        ("Q = 1\nQ = NaN\n", "Q =", math.nan),
        ("Q = ********\n", "Q =", math.nan),
        ("Q = -1,5\n", "Q =", "-1,5"),
        ("Q = 1.#INF\n", "Q =", "1.#INF"),
    ],
)
def test_numbers_in_logs(log, pattern, expected, tmp_path):
    (tmp_path / "log").write_bytes(log.encode())
    found = read(tmp_path, {"Q": ("log", pattern)})["Q"]
    assert found == pytest.approx(expected, nan_ok=True, abs=0)


@pytest.mark.slow
def test_a_case_folder_several_steps_and_a_reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case/empty").mkdir(parents=True)
    Path("case/mesh").write_text("{{kept}}")
    Path("dict.tpl").write_text("{{x}}")
    Path("post.py").write_text(
        "import os, sys\nopen('out', 'a').write(os.environ['SCALE'])\nprint(sys.argv[1])"
    )
    command = Command(
        [
            python("open('out', 'w').write(open('system/dict').read())"),
            [sys.executable, "post.py", "{{note}}"],
        ],
        files={".": "case"},
        templates={"system/dict": "dict.tpl"},
        env={"SCALE": "e{{x}}"},
        outputs=lambda folder: {"y": float((folder / "out").read_text())},
    )
    note = "a b; echo $HOME > hacked"
    command.check(["x", "note"])
    assert run(command, "study", {"x": 2, "note": note}).outputs == {"y": 200}
    folder = Path("study/runs/R0001")
    assert (folder / "mesh").read_text() == "{{kept}}"
    assert (folder / "empty").is_dir()
    assert (folder / "stdout.log").read_text().strip() == note
    with pytest.raises(ValueError, match="lies inside"):
        Evaluator({"": command}, "case/study")


def test_an_old_result_is_never_read_and_old_logs_are_kept(tmp_path):
    stale = tmp_path / "r.json"
    stale.write_text('{"y": 1}')
    code = (
        "import os, sys\n"
        "if not os.path.exists('../tried'):\n"
        "    open('../tried', 'w'); open('r.json', 'w').write('{\"y\": 2}')\n"
        "    print('iteration 7'); print('diverged', file=sys.stderr); sys.exit(3)"
    )
    command = Command(python(code), files=[stale], outputs="r.json")
    outcome = run(command, tmp_path / "study", {}, retries=1)
    assert (outcome.status, outcome.outputs) == ("failed", {})
    assert outcome.error.startswith("The solver wrote no r.json.\n")
    assert re.search(r"(?s)Attempt 1: .* exit status 3.*iteration 7.*diverged", outcome.error)
    kept = tmp_path / "study/runs/R0001/earlier-attempts/1/stderr.log"
    assert kept.read_text().strip() == "diverged"


def test_a_timeout_shows_the_log(tmp_path):
    code = "import time; print('meshing', flush=True); time.sleep(600)"
    outcome = run(Command(python(code), outputs="r.json"), tmp_path, {}, timeout=1.5)
    assert outcome.status == "timeout"
    assert "meshing" in outcome.error


def test_only_a_required_pattern_must_match(tmp_path):
    command = Command(python("print('Q = 3')"), outputs={"Q": "Q =", "T": "T ="})
    assert run(command, tmp_path, {}, required=["Q"]).outputs == {"Q": 3}
    failed = run(command, tmp_path, {}, required=["T"])
    assert (failed.status, failed.missing) == ("failed", ())
    assert "matches 'T ='" in failed.error


def test_a_template_edited_during_a_study_does_not_reach_it(tmp_path):
    template = tmp_path / "in"
    template.write_text("y = {{x}}")
    command = Command(python("pass"), templates=[template], outputs={"y": ("in", "y =")})
    with Evaluator({"": command}, tmp_path / "study") as evaluator:
        template.write_text("y = -{{x}}")
        evaluator.submit(Task(1, "R1", {"x": 2}))
        assert evaluator.poll(120)[0].outputs == {"y": 2}


def test_a_full_disk_is_not_blamed_on_the_design(tmp_path, monkeypatch):
    def no_room(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(run_folder, "clear", no_room)
    with pytest.raises(ValueError, match="is full"):
        Command(python("pass"), outputs="r.json")._run({}, tmp_path, ())


@pytest.mark.parametrize(
    ("args", "options", "words"),
    [
        (python("{{s_w}}"), {}, "Did you mean 'S_w'"),
        (python("{{Sw / 1000}}"), {}, "needs 'Sw', which is not a variable"),
        (python("{{S_w ^ 2}}"), {}, r"write powers with \*\*"),
        (python("{{S_w.real}}"), {}, "neither a variable nor a formula"),
        (python(""), {"expect": ["("]}, "expect needs a regular expression"),
        (python(""), {"reject": ["nan|"]}, "even an empty log"),
        (python(""), {"keep": ["../*"]}, "inside the run's folder"),
        (python(""), {"keep": 3}, "keep takes names or globs"),
        (python(""), {"outputs": {"Q": {"file": "a", "last": 3}}}, "unknown key 'last'"),
        (python(""), {"outputs": {"Q": {"file": "a", "mean": True}}}, "mean takes"),
        (python(""), {"outputs": {"Q": {"column": "a"}}}, "a file and the name of a column"),
        (python(""), {"outputs": lambda a, b, c: {}}, r"must take \(folder\)"),
        ([python(""), lambda: 0], {}, r"must take \(folder\)"),
        (python("{{S_w:%5f}}"), {}, "unknown format"),
        (python(""), {"templates": ["case.in"]}, r"\{\{Sw\}\} in template case.in, line 2"),
        (python(""), {"templates": ["case.inp"]}, "case.inp was not found"),
        (python(""), {"files": ["mesh"]}, "mesh was not found"),
        (python(""), {"files": {"../up": "case.in"}}, "inside the run's folder"),
        (python(""), {"outputs": {"Q": "("}}, "'Q' needs a regular expression"),
        (python(""), {"outputs": ["Q"]}, "outputs must be"),
        ([sys.executable, "absent.py"], {}, "absent.py was not found"),
        (["no-such-solver"], {}, "not found. Give its full path"),
        (["solver -i case.in"], {}, "each argument as an item"),
        ("solver -i case.in", {}, "as a list"),
    ],
)
def test_mistakes_are_found_before_any_run(args, options, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case.in").write_text("title\n{{Sw}}")
    with pytest.raises(ValueError, match=words):
        Command(args, **{"outputs": "r.json", **options}).check(["S_w"])


@pytest.mark.skipif(sys.platform == "win32", reason="a shell script")
@pytest.mark.parametrize("files", [[], ["Allrun"]])
def test_a_program_of_the_users_own(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("Allrun").write_text('#!/bin/sh\necho "y $1"\n')
    Path("Allrun").chmod(0o755)
    assert Command(["./Allrun", "{{x}}"], files=files, outputs={"y": "y"})(x=4) == {"y": 4}


def test_a_python_script_is_a_program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("solver.py").write_text("import sys\nprint('y', sys.argv[1])")
    for files in ([], ["solver.py"]):
        assert Command(["solver.py", "{{x}}"], files=files, outputs={"y": "y"})(x=4) == {"y": 4}


def test_a_file_that_is_no_program_is_named(tmp_path):
    (tmp_path / "case.cas").write_text("mesh")
    command = Command(["case.cas"], files=[tmp_path / "case.cas"], outputs="r.json")
    with pytest.raises(RuntimeError, match=r"case\.cas could not be started.*put its program"):
        command._run({}, tmp_path / "run", ())


def test_windows_finds_and_quotes_programs(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "_IS_WINDOWS", True)
    monkeypatch.setenv("COMSPEC", "cmd.exe")
    (tmp_path / "solver.exe").touch(0o755)
    Command([tmp_path / "solver"], outputs="r.json").check([])
    line = programs.command_line(PureWindowsPath("C:/R&D/go.bat"), ["4.5", "C:\\R&D\\in"])
    assert line == r'''"cmd.exe" /d /v:off /s /c ""C:\R&D\go.bat" 4.5 "C:\R&D\in""'''


@pytest.mark.skipif(sys.platform != "win32", reason="a batch file")
def test_a_batch_file_in_a_folder_with_an_ampersand(tmp_path):
    (tmp_path / "R&D").mkdir()
    (tmp_path / "R&D" / "go.bat").write_text("@echo y %1\n")
    for name in ("go.bat", "go"):
        command = Command([tmp_path / "R&D" / name, "{{x}}"], outputs={"y": "y"})
        assert run(command, tmp_path / "R&D" / "study", {"x": 4}).outputs == {"y": 4}
    with pytest.raises(RuntimeError, match="Windows would read"):
        command(x="a&b")


def test_a_worker_needs_no_pandas_for_plain_placeholders_and_tables(tmp_path):
    code = (
        "import sys; from studies.evaluation import Command\n"
        "solver = [sys.executable, '-S', '-c', 'print(\"a,b\"); print(\"{{x:.1f}},2\")']\n"
        "assert Command(solver, outputs='stdout.log')(x=1) == {'a': 1, 'b': 2}\n"
        "assert not {'numpy', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=EXAMPLES.parents[1], check=True)


def test_a_saved_copy_of_the_example_agrees_with_fin_theory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLES / "outside_solver.py", "mine.py")
    fin = runpy.run_path("mine.py")["study"].model
    mL = math.sqrt(2 * 80 / (200 * 0.001)) * 0.05
    straight = fin(length=50, t_base=1.0, taper=1.0)
    assert straight["efficiency"] == pytest.approx(math.tanh(mL) / mL, rel=1e-4)
    assert straight["Q"] == pytest.approx(math.tanh(mL) / mL * 80 * 0.01 * 50, rel=1e-4)
    assert straight["mass"] == pytest.approx(13.5)
    triangular = fin(length=50, t_base=1.0, taper=0.001)
    assert triangular["efficiency"] == pytest.approx(i1(2 * mL) / (mL * i0(2 * mL)), rel=1e-3)
