"""A folder that is damaged, moved or on the wrong disk gets its cause, and loses no file."""

import errno
import shutil
import sqlite3
import sys
from contextlib import closing
from dataclasses import replace

import filelock
import numpy as np
import pytest

from hxopt import Command, Integer, Space, Study, load
from studies.storage.store import Store

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows refuses such a rename")


def counting(model, runs=3):
    return Study("s", Space({"n": Integer(1, runs)}), model=model, maximize=["Q"], surrogate=None)


def python(code):
    return [sys.executable, "-S", "-c", code]


def contents(folder):
    return {path: path.read_bytes() for path in (folder / "runs").rglob("*") if path.is_file()}


def test_runs_that_the_store_has_lost_are_not_overwritten(tmp_path):
    solver = Command(python("print('Q =', {{n}})"), outputs={"Q": "Q ="})
    folder, file = tmp_path / "study", tmp_path / "study" / "study.sqlite"
    counting(solver, 2).run(folder, progress=False)
    older = file.read_bytes()
    replace(counting(solver, 4), budget=4).run(folder, progress=False)
    before = contents(folder)
    for stored, lost in [(older, "R0003"), (b"", "R0001"), (None, "R0001")]:
        file.unlink() if stored is None else file.write_bytes(stored)
        with pytest.raises(OSError, match=f"runs/{lost} to runs/R0004.*Nothing was changed"):
            counting(solver, 4).run(folder, progress=False)
        assert contents(folder) == before
        assert (file.read_bytes() if file.exists() else None) == stored


def test_a_run_that_starts_again_moves_its_files_aside(tmp_path):
    code = (
        "import os; print('Q =', {{n}}, os.listdir()); assert {{n}} < 2 or os.path.exists('../ok')"
    )
    study = counting(Command(python(code), outputs={"Q": "Q ="}), 2)
    (name,) = study.run(tmp_path, progress=False).runs.query("status == 'failed'")["run"]
    (tmp_path / "runs" / name / "mine.txt").write_text("a day's work")
    (tmp_path / "runs" / "ok").touch()
    assert set(study.run(tmp_path, progress=False, retry_failed=True).runs["status"]) == {"ok"}
    assert (tmp_path / "earlier-runs" / name / "1" / "mine.txt").read_text() == "a day's work"
    assert "mine" not in (tmp_path / "runs" / name / "stdout.log").read_text()


@posix
@pytest.mark.parametrize("kind", ["function", "command"])
def test_a_folder_that_is_renamed_during_a_run_keeps_that_run(tmp_path, kind):
    old, new, calls = tmp_path / "old", tmp_path / "new", tmp_path / "calls"
    code = (
        f"import os; print(N, file=open({str(calls)!r}, 'a'), flush=True)\n"
        f"if len(open({str(calls)!r}).readlines()) == 2: os.rename({str(old)!r}, {str(new)!r})"
    )
    steps = [python(code.replace("N,", "{{n}},", 1)), python("print('Q =', {{n}})")]
    models = {
        "function": lambda n: exec(code, {"N": n}) or {"Q": n},
        "command": Command(steps, outputs={"Q": "Q ="}),
    }
    with pytest.raises(OSError, match="moved, renamed or deleted"):
        counting(models[kind]).run(old, progress=False)
    assert not old.exists()
    runs = counting(models[kind]).run(new, progress=False).runs
    assert runs["Q"].tolist() == runs["n"].tolist()
    assert sorted(calls.read_text().split()) == ["1", "2", "3"]


def test_a_store_that_is_cut_short_or_garbled_is_called_damaged(tmp_path):
    study = replace(counting(lambda n: {"Q": 1.0 * n}, 30), vectorized=True)
    study.run(tmp_path / "whole", progress=False)
    whole = (tmp_path / "whole" / "study.sqlite").read_bytes()
    file = tmp_path / "study.sqlite"
    for lost in (1, 1000, 4096, len(whole) // 2, len(whole) - 50):
        file.write_bytes(whole[:-lost])
        with pytest.raises(OSError, match="damaged"):
            load(tmp_path)
    for statement in ("UPDATE meta SET value = '{'", "UPDATE runs SET outputs = x'00ff'"):
        shutil.copy(tmp_path / "whole" / "study.sqlite", file)
        with closing(sqlite3.connect(file)) as database, database:
            database.execute(statement)
        with pytest.raises(OSError, match="damaged"):
            load(tmp_path)


@pytest.mark.parametrize("error", [NotImplementedError(), OSError(errno.ENOLCK, "No locks")])
def test_a_disk_that_refuses_our_lock_is_named(tmp_path, monkeypatch, error):
    def acquire(*_, **__):
        raise error

    monkeypatch.setattr(filelock.FileLock, "acquire", acquire)
    with pytest.raises(OSError, match="no file locks"):
        Store(tmp_path, "owner")


@pytest.mark.parametrize("code", ["LOCK", "RDLOCK", "CHECKRESERVEDLOCK"])
def test_a_disk_that_refuses_sqlites_lock_is_named(tmp_path, monkeypatch, code):
    def connect(*_, **__):
        error = sqlite3.OperationalError("disk I/O error")
        error.sqlite_errorname = f"SQLITE_IOERR_{code}"
        raise error

    monkeypatch.setattr(sqlite3, "connect", connect)
    with pytest.raises(OSError, match="no file locks"):
        Store(tmp_path, "owner")


def test_runs_with_a_failure_code_are_retried(tmp_path):
    outage = tmp_path / "outage"
    outage.touch()

    def model(n):
        return {"Q": np.where((n > 7) & outage.exists(), -1.0, n)}

    study = replace(counting(model, 10), vectorized=True, failure_values=[-1])
    assert (study.run(tmp_path, progress=False).runs["status"] == "failed").sum() == 3
    outage.unlink()
    runs = study.run(tmp_path, progress=False, retry_failed=True).runs
    assert runs["Q"].tolist() == runs["n"].tolist()
    assert ((runs["attempts"] == 2) == (runs["n"] > 7)).all()
