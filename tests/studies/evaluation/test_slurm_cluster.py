"""The manual's recipes on a real SLURM. Set HXOPT_TEST_SLURM=1 where jobs may be submitted.

Pytest's temporary folder must be on the shared disk. A walltime takes up to two minutes.
"""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import studies
from studies.evaluation import Command, Evaluator
from tests.studies.evaluation.running import is_alive, task

pytestmark = pytest.mark.skipif(
    "HXOPT_TEST_SLURM" not in os.environ, reason="needs a SLURM cluster"
)

ROOT = Path(__file__).parents[3]
HEAD = """
import signal
from doe import Real, Space
signal.signal(signal.SIGINT, signal.default_int_handler)
space = Space({"d": Real(6, 20)})
"""
# The first run hangs with half a result printed, and exits with 0 when its solver is stopped.
JOB = """#!/bin/sh
echo PRESSURE DROP = 1
if mkdir {folder}/taken 2>/dev/null; then
    trap 'touch {folder}/asked' TERM
    sleep 900 &
    echo $SLURM_JOB_ID $! > {folder}/new; mv {folder}/new {folder}/victim
    wait
else
    awk '{{ printf "PRESSURE DROP = %.12g\\n", 1e6 / $1 ^ 5 }}' case.in
fi
exit 0
"""


def recipe(route):
    page = (ROOT / "docs" / "parallel.md").read_text(encoding="utf-8")
    (code,) = [each for each in re.findall(r"```python\n(.*?)```", page, re.S) if route in each]
    return code


def queued(folder):
    listed = subprocess.check_output(["squeue", "--me", "-h", "-o", "%Z"], text=True)
    return [line for line in listed.splitlines() if line.startswith(str(folder))]


def wait_until(condition):
    deadline = time.monotonic() + 400
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.5)


@pytest.mark.parametrize("route", ["sbatch", "srun", "SLURMCluster"])
@pytest.mark.parametrize("event", ["walltime", "scancel", "timeout", "ctrl-c", "kill"])
def test_a_recipe_survives(route, event, tmp_path):
    if route == "SLURMCluster":
        pytest.importorskip("dask_jobqueue")

    def start():
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        return subprocess.Popen([sys.executable, "pipe.py"], cwd=tmp_path, env=environment)

    code = recipe(route)
    if event == "timeout":
        code = code.replace('"runs/pipe"', '"runs/pipe", timeout=45, retries=1')
    (tmp_path / "pipe.py").write_text(HEAD + code)
    (tmp_path / "job.sh").write_text(JOB.format(folder=tmp_path))
    (tmp_path / "case.in").write_text("{{d}}\n")
    study = start()
    try:
        wait_until(lambda: (tmp_path / "victim").exists() or study.poll() is not None)
        job, solver = (tmp_path / "victim").read_text().split()
        if event == "walltime":
            subprocess.run(["scontrol", "update", f"JobId={job}", "TimeLimit=1"], check=True)
        elif event == "scancel":
            subprocess.run(["scancel", job], check=True)
        elif event != "timeout":
            study.send_signal(signal.SIGINT if event == "ctrl-c" else signal.SIGKILL)
            study.wait(400)
            wait_until(lambda: not queued(tmp_path))
            study = start()
        assert study.wait(600) == 0
    finally:
        study.kill()
    wait_until(lambda: not queued(tmp_path))
    assert not is_alive(int(solver))
    assert (tmp_path / "asked").exists()
    runs = studies.load(tmp_path / "runs" / "pipe").runs
    assert set(runs["status"]) == {"ok"}
    assert runs["dP"].tolist() == pytest.approx((1e6 / runs["d"] ** 5).tolist())
    assert runs["error"].str.contains("timeout of 45 s").sum() == (event == "timeout")


@pytest.mark.parametrize("event", ["scancel", "stop", "requeue"])
@pytest.mark.parametrize("option", ["--open-mode=append", "--clusters=all"])
def test_one_job(option, event, tmp_path):
    if "clusters" in option and subprocess.run(["sinfo", option], check=False).returncode:
        pytest.skip("--clusters needs slurmdbd")
    (tmp_path / "job.sh").write_text(JOB.format(folder=tmp_path))
    (tmp_path / "case.in").write_text("{{x}}\n")
    solver = Command(
        ["sbatch", "--wait", "--requeue", option, "job.sh"],
        files=[tmp_path / "job.sh"],
        templates=[tmp_path / "case.in"],
        outputs={"dP": ("slurm-*.out", "PRESSURE DROP")},
    )
    with Evaluator({"": solver}, tmp_path / "study") as evaluator:
        evaluator.submit(task(10))
        wait_until((tmp_path / "victim").exists)
        job = (tmp_path / "victim").read_text().split()[0]
        if event == "stop":
            evaluator.stop(10)
        elif event == "scancel":
            subprocess.run(["scancel", job], check=True)
            assert evaluator.poll(400)[0].error == f"SLURM job {job} was cancelled."
        else:
            subprocess.run(["scontrol", "requeue", job], check=True)
            (outcome,) = evaluator.poll(600)  # SLURM holds a requeued job for two minutes
            assert (outcome.status, outcome.outputs) == ("ok", {"dP": 10})
        assert not queued(tmp_path)
