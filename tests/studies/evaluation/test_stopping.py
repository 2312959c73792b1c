"""Runs that are stopped by the study, by a signal from outside, or by SLURM."""

import ctypes
import os
import signal
import sys
import time

import psutil
import pytest

from studies.evaluation import Command, Evaluator, recover, slurm
from tests.studies.evaluation.running import (
    drain,
    evaluate,
    eventually,
    is_alive,
    start_study,
    task,
)

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a shell and SIGTERM")
not_wine = pytest.mark.skipif(
    sys.platform == "win32" and hasattr(ctypes.cdll.ntdll, "wine_get_version"),
    reason="Wine 8 cannot send Ctrl-Break",
)

# Needs a moment to give back its licence, then prints half a result and exits with 0.
POLITE = """
import os, pathlib, signal, sys, time
def stop(*_):
    time.sleep(0.3)
    pathlib.Path(sys.argv[1], "returned").touch()
    print("y = 0.5")
    sys.exit()
signal.signal(getattr(signal, "SIGBREAK", signal.SIGTERM), stop)
if pathlib.Path(sys.argv[1], "pid").exists():
    print("y =", int(pathlib.Path(sys.argv[1], "returned").exists()))
    sys.exit()
pathlib.Path(sys.argv[1], "pid").write_text(str(os.getpid()))
while True:
    time.sleep(0.02)
"""


def polite(folder):
    (folder / "polite.py").write_text(POLITE)
    return [sys.executable, "-S", str(folder / "polite.py"), str(folder)]


def started(folder):
    file = folder / "pid"
    eventually(lambda: file.exists() and file.read_text())
    return psutil.Process(int(file.read_text()))


@not_wine
def test_a_solver_and_then_its_model_get_time_to_stop(tmp_path):
    solver = polite(tmp_path)

    def model(x):
        import subprocess

        try:
            subprocess.run(solver, check=True)
        finally:
            (tmp_path / "unwound").write_text(str((tmp_path / "returned").exists()))
        return {"y": 0.5}

    with Evaluator({"": model}, tmp_path) as evaluator:
        evaluator.submit(task(0))
        started(tmp_path)
    assert (tmp_path / "unwound").read_text() == "True"
    assert recover(tmp_path) == []


def test_a_solver_that_does_not_stop_is_killed(tmp_path, monkeypatch):
    monkeypatch.setenv("HXOPT_GRACE_SECONDS", "0.2")
    solver = polite(tmp_path)
    (tmp_path / "polite.py").write_text(POLITE.replace("sleep(0.3)", "sleep(600)"))
    with Evaluator({"": Command(solver, outputs={"y": "y ="})}, tmp_path) as evaluator:
        evaluator.submit(task(0))
        pid = started(tmp_path).pid
        evaluator.stop(0)
        assert not is_alive(pid)
    monkeypatch.setenv("HXOPT_GRACE_SECONDS", "1 min")
    with pytest.raises(ValueError, match="HXOPT_GRACE_SECONDS must be a number"):
        Evaluator({"": dict}, tmp_path)


@not_wine
def test_a_killed_study_asks_its_solver_and_the_next_attempt_waits_for_it(tmp_path):
    solver = polite(tmp_path)
    (tmp_path / "polite.py").write_text(POLITE.replace("sleep(0.3)", "sleep(1.5)"))
    body = f"""
        with Evaluator({{"": Command({solver!r}, outputs={{"y": "y ="}})}}, folder) as evaluator:
            evaluator.submit(Task(0, "R0000", {{"x": 0}}))
            evaluator.poll(600)
    """
    parent = start_study(tmp_path, body)
    started(tmp_path)
    parent.kill()
    parent.wait()
    (outcome,) = evaluate(Command(solver, outputs={"y": "y ="}), tmp_path)
    assert outcome.outputs == {"y": 1}
    assert recover(tmp_path) == [outcome]


@posix
def test_half_a_result_at_a_walltime_is_an_interruption(tmp_path, monkeypatch):
    monkeypatch.setenv("PBS_JOBID", "7")
    script = f"sleep 600 & echo $! > {tmp_path}/pid; wait; echo y = 0.5"
    command = Command(["sh", "-c", script], outputs={"y": "y ="})
    with Evaluator({"": command}, tmp_path, retries=2) as evaluator:
        evaluator.submit(task(0))
        solver = started(tmp_path)
        _, worker, keeper = solver.parents()[:3]
        for process in (solver, worker, keeper):
            process.terminate()
            time.sleep(0.01)
        (outcome,) = evaluator.poll(60)
    assert (outcome.status, outcome.attempts, outcome.outputs) == ("interrupted", 1, {})
    assert recover(tmp_path) == []


@posix
def test_a_model_that_terminates_itself_is_repeated_once_and_then_fails(tmp_path):
    with Evaluator({"": lambda x: os.kill(os.getpid(), signal.SIGTERM)}, tmp_path) as evaluator:
        first, second = drain(evaluator, [0]) + drain(evaluator, [0])
    assert (first.status, second.status) == ("interrupted", "failed")
    assert recover(tmp_path) == [second]


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """SLURM's clients on a file of jobs, in the columns that squeue 22.05 prints."""
    jobs = tmp_path / "jobs"
    jobs.write_text(f"5 RUNNING 1 localhost {int(time.time())} /home/elsewhere\n")
    session = f"$({sys.executable} -S -c 'import os; print(os.getsid(0))')"
    clients = {
        "squeue": f"cat {jobs}",
        "scancel": f"echo $@ >> {tmp_path}/cancelled; sed -i.old /^$1/s/RUNNING/CANCELLED/ {jobs}",
        "sbatch": f"echo 8 $1 {session} localhost $(date +%s) /scratch >> {jobs}; echo y = 0.5\n"
        "[ $1 != RUNNING ] || sleep 600",
        "srun": f"trap 'cp {jobs} {jobs}.at_signal; exit' TERM\n"
        f"echo 8 RUNNING {session} localhost $(date +%s) /scratch >> {jobs}\n"
        "while :; do sleep 0.05; done",
    }
    for name, script in clients.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return jobs


@posix
@pytest.mark.parametrize(
    ("state", "status", "error"),
    [
        ("COMPLETED", "ok", ""),
        ("TIMEOUT", "interrupted", "SLURM job 8 reached its time limit."),
        ("CANCELLED", "interrupted", "SLURM job 8 was cancelled."),
    ],
)
def test_slurm_says_how_a_job_ended_though_sbatch_exits_with_0(queue, state, status, error):
    (outcome,) = evaluate(Command(["sbatch", state], outputs={"y": "y ="}), queue.parent)
    assert (outcome.status, outcome.error) == (status, error)
    assert not (queue.parent / "cancelled").exists()


@posix
def test_stopping_cancels_the_runs_job_and_no_other(queue, tmp_path):
    with Evaluator({"": Command(["sbatch", "RUNNING"], outputs={"y": "y ="})}, tmp_path) as runs:
        runs.submit(task(0))
        eventually(lambda: "8 RUNNING" in queue.read_text())
    assert (tmp_path / "cancelled").read_text() == "8\n"


@posix
def test_a_job_is_cancelled_before_its_srun_gets_the_signal_that_would_kill_it(queue, tmp_path):
    with Evaluator({"": Command(["srun"], outputs={"y": "y ="})}, tmp_path) as runs:
        runs.submit(task(0))
        eventually(lambda: "8 RUNNING" in queue.read_text())
    assert "8 CANCELLED" in (tmp_path / "jobs.at_signal").read_text()


@posix
def test_a_job_left_in_a_runs_folder_is_cancelled_before_the_next_attempt(queue, tmp_path):
    folder = tmp_path / "runs" / "R0000"
    folder.mkdir(parents=True)
    queue.write_text(f"{queue.read_text()}6 RUNNING 1 login2 {int(time.time()) - 1} {folder}\n")
    (outcome,) = evaluate(Command(["sbatch", "COMPLETED"], outputs={"y": "y ="}), tmp_path)
    assert outcome.status == "ok"
    assert (tmp_path / "cancelled").read_text() == "6\n"


@posix
def test_no_result_counts_from_inside_a_job_that_is_ending(queue, tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "5")
    script = f"sleep 1; sed -i.old s/RUNNING/COMPLETING/ {queue}; echo y = 0.5"
    (outcome,) = evaluate(Command(["sh", "-c", script], outputs={"y": "y ="}), tmp_path)
    assert outcome.status == "interrupted"


def client(queue, name, script):
    (queue.parent / name).write_text(f"#!/bin/sh\n{script}\n")


@posix
@pytest.mark.parametrize("printed", ["Submitted batch job 5 on cluster far", "5;far"])
def test_a_job_on_another_cluster_is_asked_for_and_cancelled_there(queue, tmp_path, printed):
    """Its number is also that of a job on this cluster, which must stay."""
    far = tmp_path / "far"
    far.touch()
    client(queue, "squeue", f'[ "$1 $2" != "-M far" ] || exec cat {far}; cat {queue}')
    client(queue, "scancel", f"echo $@ >> {far}.cancelled; sed -i.old s/RUNNING/CANCELLED/ {far}")
    client(
        queue,
        "sbatch",
        f"echo '{printed}'; echo y = 0.5\n"
        f'printf "CLUSTER: far\\n5 $1 1 login $(($(date +%s) + 1)) $PWD\\n" > {far}\n'
        "[ $1 != RUNNING ] || sleep 600",
    )
    (outcome,) = evaluate(Command(["sbatch", "CANCELLED"], outputs={"y": "y ="}), tmp_path)
    assert (outcome.status, outcome.error) == ("interrupted", "SLURM job 5 was cancelled.")
    with Evaluator({"": Command(["sbatch", "RUNNING"], outputs={"y": "y ="})}, tmp_path) as runs:
        runs.submit(task(1))
        eventually(lambda: "5 RUNNING" in far.read_text())
    assert (tmp_path / "far.cancelled").read_text() == "-M far 5\n"


@posix
@pytest.mark.parametrize(("state", "status"), [("CANCELLED", "interrupted"), ("COMPLETED", "ok")])
def test_a_silent_controller_is_asked_again(queue, tmp_path, state, status):
    calls = tmp_path / "calls"
    client(queue, "squeue", f"echo >> {calls}; [ $(wc -l < {calls}) -gt 3 ] && cat {queue}")
    (outcome,) = evaluate(Command(["sbatch", state], outputs={"y": "y ="}), tmp_path)
    assert outcome.status == status


@posix
def test_no_answer_at_all_is_not_a_finished_job(queue, tmp_path, monkeypatch):
    client(queue, "squeue", "exit 1")
    monkeypatch.setattr(slurm, "_COMPLETING_SECONDS", 0)
    monkeypatch.setattr(slurm, "_SILENT_SECONDS", 0)
    assert "did not answer" in slurm.interruption(tmp_path, 0, None, ["sbatch"])
    assert slurm.interruption(tmp_path, 0, None, ["simpleFoam"]) == ""


@posix
def test_a_job_that_outlives_its_sbatch_wait_is_waited_for(queue, tmp_path):
    (tmp_path / "stdout.log").write_text("Submitted batch job 8\n")
    queue.write_text(f"8 RUNNING 1 localhost {int(time.time())} {tmp_path}\n")
    client(queue, "squeue", f"cat {queue}; sed -i.old s/RUNNING/TIMEOUT/ {queue}")
    assert "time limit" in slurm.interruption(tmp_path, 0, None, ["sbatch", "--wait"])


@posix
@pytest.mark.parametrize(
    ("state", "logged", "expected"),
    [
        ("COMPLETED", [("STEP 8.0", 1, "PREEMPTION"), ("JOB 8", 1, "PREEMPTION")], ""),
        ("COMPLETED", [("JOB 8", 1, "NODE FAILURE, SEE SLURMCTLD LOG FOR DETAILS")], ""),
        ("COMPLETED", [("JOB 8", 1, "TIME LIMIT"), ("STEP 8.0", 1, "TIME LIMIT")], ""),
        ("COMPLETED", [("JOB 8", 1, "JOB REQUEUE"), ("STEP 8.1", 2, "TIME LIMIT")], "step 8.1"),
        (None, [("JOB 8", 1, "PREEMPTION")], "job 8 was preempted"),  # SLURM has forgotten it
        (None, [("JOB 8", 1, "")], "job 8 was cancelled"),
    ],
)
def test_the_last_state_of_a_requeued_job_counts(queue, tmp_path, state, logged, expected):
    (tmp_path / "stdout.log").write_text("Submitted batch job 8\n")
    lines = [
        f"slurmstepd: error: *** {what} ON n1 CANCELLED AT 2026-01-01T0{hour}:00:00"
        f"{cause and ' DUE TO '}{cause} ***\n"
        for what, hour, cause in logged
    ]
    (tmp_path / "slurm-8.out").write_text("".join(lines) + "y = 1\n")
    queue.write_text(f"8 {state} 1 localhost {int(time.time())} {tmp_path}\n" if state else "")
    cause = slurm.interruption(tmp_path, 0, None, ["sbatch", "--wait"])
    assert expected in cause if expected else cause == ""


def test_a_step_at_its_own_time_limit_is_known_by_its_log(tmp_path):
    line = (
        "slurmstepd: error: *** STEP 6.0 ON n1 CANCELLED AT 2026-01-01T10:00:00 DUE TO TIME LIMIT"
    )
    script = f"import sys; print({line!r}, file=sys.stderr); print('y = 0.5')"
    (outcome,) = evaluate(Command([sys.executable, "-c", script], outputs={"y": "y ="}), tmp_path)
    assert outcome.status == "interrupted"
    assert outcome.error == "SLURM step 6.0 reached its time limit."
