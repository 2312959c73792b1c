"""One suite over the local and the Dask back end."""

import ctypes
import os
import random
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from pathlib import Path

import psutil
import pytest

from studies.evaluation import Command, Evaluator, Outcome, Task, forget, journal, recover
from tests.studies.evaluation.running import (
    drain,
    evaluate,
    eventually,
    is_alive,
    start_study,
    task,
)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "silence_logs": 50}
    with (
        distributed.LocalCluster(host="127.0.0.1", dashboard_address=None, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=["local", "dask"])
def backend(request):
    if request.param == "local":
        return {"jobs": 2}
    return {"client": request.getfixturevalue("cluster")}


def noted_pids(folder):
    return [int(path.stem) for path in folder.glob("*.pid")]


def hang_with_family(folder):
    """Notes its own pid and those of a child and of a grandchild that has left the family."""
    nap = f"import os,time; open(f'{folder.as_posix()}/{{os.getpid()}}.pid','w'); time.sleep(600)"
    detach = (
        "import subprocess,sys; "
        f"subprocess.Popen([sys.executable,'-S','-c',{nap!r}], start_new_session=True)"
    )
    (folder / f"{os.getpid()}.pid").touch()
    subprocess.Popen([sys.executable, "-S", "-c", detach if sys.platform != "darwin" else nap])
    subprocess.run([sys.executable, "-S", "-c", nap], check=False)


def test_results_come_from_light_workers_that_stay(backend, tmp_path):
    def model(x):
        print("noise", "\x02hxopt {}")
        os.write(1, b"\xff raw noise")
        heavy = {"numpy", "pandas"} & set(sys.modules)
        return {"y": x / 3, "pid": os.getpid(), "heavy": len(heavy), "stdin": len(sys.stdin.read())}

    seen = []
    with Evaluator({"": model}, tmp_path, required=["y"], **backend) as evaluator:
        assert evaluator.slots == 2
        for batch in (range(6), range(6, 12)):
            forget(tmp_path)
            seen += drain(evaluator, batch)
        assert recover(tmp_path) == seen[6:]
    assert {o.id: o.outputs["y"] for o in seen} == {x: x / 3 for x in range(12)}
    assert {(o.outputs["heavy"], o.outputs["stdin"]) for o in seen} == {(0, 0)}
    pids = {int(o.outputs["pid"]) for o in seen}
    assert len(pids) <= 2
    assert not any(map(is_alive, pids))


def test_a_model_that_fails_once_is_retried_and_says_so(backend, tmp_path):
    def model(x):
        mark = tmp_path / f"tried{x}"
        first = not mark.exists()
        mark.touch()
        if first and x == 1:
            os._exit(3)
        if first or x == 2:
            raise RuntimeError("no licence")
        return {"y": x}

    raised, crashed, hopeless = evaluate(model, tmp_path, range(3), retries=2, **backend)
    assert (raised.status, raised.attempts, raised.outputs) == ("ok", 2, {"y": 0})
    assert raised.error.startswith("Attempt 1: RuntimeError: no licence")
    assert (crashed.status, crashed.attempts) == ("ok", 2)
    assert "exit status 3" in crashed.error
    assert (hopeless.status, hopeless.attempts) == ("failed", 3)
    assert hopeless.error.startswith("RuntimeError: no licence\n")
    assert recover(tmp_path) == [raised, crashed, hopeless]


def test_a_timeout_ends_the_whole_tree_and_costs_one_run(backend, tmp_path):
    def model(x):
        return hang_with_family(tmp_path) if x == 2 else {"y": x}

    outcomes = evaluate(model, tmp_path, range(6), timeout=2, **backend)
    assert [o.status for o in outcomes] == ["ok", "ok", "timeout", "ok", "ok", "ok"]
    assert len(noted_pids(tmp_path)) == 3
    assert not any(map(is_alive, noted_pids(tmp_path)))
    assert recover(tmp_path) == outcomes


def test_a_crash_costs_one_run(backend, tmp_path):
    def model(x):
        if x == 1:
            os._exit(1)
        if x == 2:
            ctypes.string_at(0)
        if x == 3:
            sys.exit("giving up")
        return {"y": x}

    outcomes = evaluate(model, tmp_path, range(6), **backend)
    assert [o.status for o in outcomes] == ["ok", "failed", "failed", "failed", "ok", "ok"]
    assert "exit status 1" in outcomes[1].error
    assert "segmentation fault" in outcomes[2].error or "access violation" in outcomes[2].error
    assert outcomes[3].error.startswith("SystemExit: giving up")


def test_leaving_ends_the_runs_and_loses_none_that_finished(backend, tmp_path):
    def model(x):
        return hang_with_family(tmp_path) if x == 0 else {"y": x}

    with Evaluator({"": model}, tmp_path, **backend) as evaluator:
        evaluator.submit(task(0))
        evaluator.submit(task(1))
        eventually(lambda: len(noted_pids(tmp_path)) == 3 and recover(tmp_path))
    assert not any(map(is_alive, noted_pids(tmp_path)))
    assert [outcome.id for outcome in recover(tmp_path)] == [1]


def test_one_run_is_stopped_while_another_model_goes_on(backend, tmp_path):
    models = {"": lambda x: hang_with_family(tmp_path), "coarse": lambda x: {"y": -x}}
    with Evaluator(models, tmp_path, **backend) as evaluator:
        evaluator.submit(Task(1, "R1", {"x": 1}))
        before = time.time()
        evaluator.submit(Task(2, "R2", {"x": 2}, "coarse"))
        (outcome,) = evaluator.poll(60)
        assert (outcome.id, outcome.outputs) == (2, {"y": -2})
        assert before <= outcome.started <= outcome.ended <= time.time()
        eventually(lambda: len(noted_pids(tmp_path)) == 3)
        evaluator.stop(1)
        assert not any(map(is_alive, noted_pids(tmp_path)))
        evaluator.submit(Task(3, "R3", {"x": 3}, "coarse"))
        eventually(lambda: len(recover(tmp_path)) == 2)
        evaluator.stop(3)  # finished, but not yet polled
        assert evaluator.poll(0.2) == []
    assert recover(tmp_path) == [outcome]


def test_a_command_runs_in_a_folder_of_its_own(backend, tmp_path):
    script = "import os; print('y =', {{x}} * 2, 'in', os.path.basename(os.getcwd()))"
    command = Command([sys.executable, "-S", "-c", script], outputs={"y": "y ="})
    outcomes = evaluate(command, tmp_path, [1, 2], **backend)
    assert [o.outputs for o in outcomes] == [{"y": 2}, {"y": 4}]
    assert (tmp_path / "runs/R0002/stdout.log").read_text().strip() == "y = 4 in R0002"


def test_a_model_that_cannot_load_stops_the_batch(backend, tmp_path):
    class Model:
        def __reduce__(self):
            return __import__, ("no_such_helper",)

        def __call__(self, x):
            return {"y": x}

    with pytest.raises(ValueError, match=r"(?s)could not be loaded.*no_such_helper"):
        evaluate(Model(), tmp_path, range(3), **backend)
    assert recover(tmp_path) == []


@pytest.mark.slow
def test_a_dask_worker_killed_mid_run_interrupts_only_that_run(cluster, tmp_path):
    def model(x):
        if x == 0 and not (tmp_path / "killed").exists():
            hang_with_family(tmp_path)
        return {"y": x}

    def kill_the_busy_worker():
        eventually(lambda: len(noted_pids(tmp_path)) == 3)
        family = {p.pid for pid in noted_pids(tmp_path) for p in psutil.Process(pid).parents()}
        (tmp_path / "killed").touch()
        psutil.Process((family & workers).pop()).kill()

    workers = set(cluster.run(os.getpid).values())
    killer = threading.Thread(target=kill_the_busy_worker)
    killer.start()
    with Evaluator({"": model}, tmp_path, client=cluster.scheduler.address, retries=1) as evaluator:
        lost, *others = drain(evaluator, range(5))
        killer.join()
        assert lost.status == "interrupted"
        assert recover(tmp_path) == others
        outcomes = drain(evaluator, [0]) + others
    assert [(o.outputs, o.attempts) for o in outcomes] == [({"y": x}, 1) for x in range(5)]
    eventually(lambda: not any(map(is_alive, noted_pids(tmp_path))))
    cluster.wait_for_workers(2)


STUCK = """
    def model(x):
        child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
        for pid in (child.pid, os.getpid()):
            (folder / f"{pid}.pid").touch()
        sum(range(10**12))  # holds the interpreter's lock, so no thread of its own could end it
    with Evaluator({"": model}, folder, client=client) as evaluator:
        evaluator.submit(Task(0, "R0", {"x": 0}))
        evaluator.poll(600)
"""


def test_nothing_outlives_a_killed_parent(backend, tmp_path):
    address = backend["client"].scheduler.address if "client" in backend else None
    parent = start_study(tmp_path, STUCK, address)
    eventually(lambda: len(noted_pids(tmp_path)) == 2)
    parent.kill()
    parent.wait()
    eventually(lambda: not any(map(is_alive, noted_pids(tmp_path))))
    assert recover(tmp_path) == []


@pytest.mark.skipif(sys.platform == "win32", reason="needs a console to send Ctrl-C")
def test_ctrl_c_ends_the_runs_without_an_outcome(tmp_path):
    listen = "\n    import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    parent = start_study(tmp_path, listen + STUCK)
    eventually(lambda: len(noted_pids(tmp_path)) == 2)
    parent.send_signal(signal.SIGINT)
    assert parent.wait(60) == -signal.SIGINT
    assert not any(map(is_alive, noted_pids(tmp_path)))
    assert recover(tmp_path) == []


@pytest.mark.slow
def test_no_finished_run_is_lost_or_repeated_over_kills(tmp_path):
    body = """
        def model(x):
            with (folder / "starts").open("a") as starts:
                starts.write(f"{x}\\n")
            time.sleep(0.02)
            return {"y": x * x}
        done = {outcome.id for outcome in recover(folder)}
        with Evaluator({"": model}, folder, jobs=2) as evaluator:
            under_way = 0
            for x in sorted(set(range(60)) - done):
                evaluator.submit(Task(x, "R", {"x": x}))
                under_way += 1
                if under_way == 2:
                    under_way -= len(evaluator.poll(60))
            evaluator.poll(60 * under_way)
    """
    starts, chance = tmp_path / "starts", random.Random(0)
    starts.touch()
    finished_before = set()
    for kill in (True, True, True, False):
        starts.write_text("")
        parent = start_study(tmp_path, body)
        if kill:
            eventually(lambda: len(starts.read_text().split()) > 2)
            family = psutil.Process(parent.pid).children(recursive=True)
            time.sleep(chance.uniform(0, 0.06))
            parent.kill()
            eventually(lambda family=family: not any(is_alive(p.pid) for p in family))
        parent.wait()
        started = Counter(map(int, starts.read_text().split()))
        finished = {outcome.id for outcome in recover(tmp_path)}
        assert set(started.values()) == {1}
        assert not started.keys() & finished_before
        assert len(started.keys() - finished) <= 2  # only those under way
        finished_before = finished
    assert [o.outputs["y"] for o in recover(tmp_path)] == [x * x for x in range(60)]


def test_the_journal_survives_a_torn_line(tmp_path):
    outcomes = evaluate(lambda x: {"y": x}, tmp_path, range(3))
    (file,) = (tmp_path / "journal").glob("2-*")
    file.write_bytes(file.read_bytes()[:-9] + b"\0\xff")
    assert recover(tmp_path) == outcomes[:2]
    forget(tmp_path)
    assert recover(tmp_path) == []


def test_a_journal_that_cannot_be_written_spoils_no_run(tmp_path):
    (tmp_path / "journal").touch()
    (outcome,) = evaluate(lambda x: {"y": x}, tmp_path, [4])
    assert (outcome.status, outcome.outputs, outcome.error) == ("ok", {"y": 4}, "")


def test_a_journal_of_the_first_release_is_read(tmp_path):
    (tmp_path / "journal").mkdir()
    (tmp_path / "journal" / "5f0c.jsonl").write_text(
        '\n{"id": 3, "status": "ok", "outputs": {"y": 1.5}, "error": "", "seconds": 2.0, '
        '"attempts": 1, "missing": []}'
    )
    assert recover(tmp_path) == [Outcome(3, "ok", {"y": 1.5}, "", 2.0, 1, (), None, None)]


def test_a_journal_file_that_another_program_holds_is_void(tmp_path, monkeypatch, caplog):
    def unlink(path, missing_ok=False):
        if path == file:
            raise PermissionError(13, "The file is being used by another process")
        os.unlink(path)  # noqa: PTH108

    file = journal.journal_file(tmp_path, "held")
    journal.append(file, Outcome(1, "failed"))
    journal.append(journal.journal_file(tmp_path, "free"), Outcome(2, "ok"))
    with file.open("rb"), monkeypatch.context() as patch:
        if sys.platform != "win32":
            patch.setattr(Path, "unlink", unlink)
        forget(tmp_path)
        forget(tmp_path)
        assert recover(tmp_path) == []
    assert caplog.text.count("held.jsonl could not be deleted") == 1
    forget(tmp_path)
    assert not (tmp_path / "journal").exists()


def test_a_cluster_without_workers_is_reported_once(tmp_path, monkeypatch, caplog):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("studies.evaluation.cluster._FIRST_WARNING_SECONDS", 0)
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(**options) as empty,
        Evaluator({"": dict}, tmp_path, client=empty.scheduler_address) as evaluator,
    ):
        evaluator.submit(task(0))
        for _ in range(4):
            assert evaluator.poll(0.05) == []
    (record,) = [each for each in caplog.records if each.name == "hxopt.evaluation"]
    assert record.levelname == "WARNING"
    assert "has no workers" in record.message
