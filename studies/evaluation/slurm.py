"""The SLURM jobs of a run: whether SLURM ended one early, and cancelling them.

A job's exit status does not tell: a script may exit with 0 after its solver was stopped, and so
may `sbatch --wait` for a cancelled job. So SLURM is asked. It records the session that submitted
each job, and each worker has a session of its own, so jobs are found however they were submitted.
"""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

PROGRAMS = ("sbatch", "srun", "salloc")
_CAUSES = {
    "TIMEOUT": "reached its time limit",
    "DEADLINE": "reached its deadline",
    "CANCELLED": "was cancelled",
    "PREEMPTED": "was preempted",
    "NODE_FAIL": "lost its node",
    "BOOT_FAIL": "lost its node",
}
_ENDED = {*_CAUSES, "COMPLETED", "FAILED", "OUT_OF_MEMORY", "REVOKED"}
_FIELDS = "JobID:40,State:40,AllocSID:40,AllocNodes:300,SubmitTime:40,WorkDir:4096"
_SETTINGS = ("/etc/slurm/slurm.conf", "/etc/slurm-llnl/slurm.conf", "/run/slurm/conf/slurm.conf")
_CLOCK_SKEW_SECONDS = 10
_ANSWER_SECONDS = 30
# SLURM kills a job after KillWait (30 s by default), then runs the site's epilog.
_COMPLETING_SECONDS = 180
# For a run that shows no sign of using SLURM: below the first, it is not worth a request to the
# controller, and the second is how long a silent controller may hold it up.
_WORTH_ASKING_SECONDS, _SILENT_SECONDS = 1.0, 10
# What sbatch prints, without and with --parsable.
_ANNOUNCED = re.compile(
    r"^Submitted batch job (\d+)(?: on cluster (\S+))?$|\A(\d+);([a-z][\w-]*)$", re.M
)
_LOGGED = re.compile(
    r"\*\*\* (JOB|STEP) (\d+)(\S*) ON \S+ CANCELLED AT (\S+)"
    r"(?: DUE TO (TIME LIMIT|PREEMPTION|NODE))?"
)
_LOGGED_STATES = {"TIME LIMIT": "TIMEOUT", "PREEMPTION": "PREEMPTED", "NODE": "NODE_FAIL"}


class _Job(NamedTuple):
    cluster: str  # empty for the default one
    id: str
    state: str = "UNKNOWN"
    session: int = 0
    host: str = ""
    submitted: int = 0
    folder: Path = Path()


def is_set_up(programs: Iterable[str] = ()) -> bool:
    """Tell whether SLURM can be asked. `programs` are those that the run is known to use."""
    if sys.platform == "win32" or (client := shutil.which("scancel")) is None:
        return False
    # A distribution's client may be installed without any cluster, and then searches the network.
    return (
        Path(client).resolve().parent != Path("/usr/bin")
        or not {"SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JOB_ID"}.isdisjoint(os.environ)
        or any(map(os.path.exists, _SETTINGS))
        or any(Path(program).name in PROGRAMS for program in programs)
    )


def interruption(folder: Path, since: float, session: int | None, args: Sequence[str] = ()) -> str:
    """Say how SLURM ended the job that holds this process, or one that the run submitted.

    `args` are those of the run's program that has just ended.
    """
    announced = _announced(folder)
    is_user = bool(announced) or any(Path(program).name in PROGRAMS for program in args[:1])
    if not ((is_user or time.time() - since >= _WORTH_ASKING_SECONDS) and is_set_up(args[:1])):
        return _logged_interruption(folder, set())
    # sbatch --wait also exits when it cannot reach the controller.
    is_waited = is_user and not {"--wait", "-W"}.isdisjoint(args)
    start, pause = time.monotonic(), 0.25
    while True:
        queue, seconds = _queue(announced), time.monotonic() - start
        if queue is None and seconds > (_COMPLETING_SECONDS if is_user else _SILENT_SECONDS):
            silence = "squeue did not answer, so it is not known whether the SLURM job finished."
            return silence if is_user else _logged_interruption(folder, set())
        # SLURM sets this state before it sends the first signal.
        if own := [job for job in queue or () if _holds_us(job) and job.state == "COMPLETING"]:
            return f"SLURM job {own[0].id} reached its time limit or was cancelled."
        ours = [job for job in queue or () if _belongs(job, folder, since, session)]
        for job in ours:
            # An earlier attempt had the same folder, and its jobs may have been cancelled by us.
            if job.state in _CAUSES and (job.session == session or job.submitted > since):
                return f"SLURM job {job.id} {_CAUSES[job.state]}."
        # Until a job's processes are gone, COMPLETING hides how it ended.
        is_open = any(
            seconds < _COMPLETING_SECONDS
            if job.state == "COMPLETING"
            else is_waited and job.state not in _ENDED and job.id in [a.id for a in announced[-1:]]
            for job in ours
        )
        if queue is not None and not is_open:
            return _logged_interruption(folder, {job.id for job in ours if job.state in _ENDED})
        time.sleep(pause := min(2 * pause, 5))


def _logged_interruption(folder: Path, finished: set[str]) -> str:
    """Say what the logs tell of an early end: the queue lists neither steps nor old jobs.

    A `finished` job that was once ended early has been requeued, and may append to its log.
    """
    logs = [folder / "stderr.log", *(folder / f"slurm-{j.id}.out" for j in _announced(folder))]
    lines = [line for log in logs for line in _LOGGED.findall(_ends_of(log))]
    requeued = {job: when for kind, job, _, when, _ in lines if kind == "JOB"}
    for kind, job, step, when, cause in lines:
        if job in finished and (cause != "TIME LIMIT" or when <= requeued.get(job, "")):
            continue
        if cause or kind == "JOB":  # srun itself cancels a step when one of its tasks fails
            state = _LOGGED_STATES.get(cause, "CANCELLED")
            return f"SLURM {kind.lower()} {job}{step} {_CAUSES[state]}."
    return ""


def cancel(
    folder: Path,
    since: float = 0,
    session: int | None = None,
    seconds: float = _COMPLETING_SECONDS,
    give_up: Callable[[], bool] = bool,
) -> None:
    """Cancel the jobs that work in `folder` or that `session` submitted, and wait for their end."""
    jobs = _announced(folder)  # all that is known if a busy controller does not answer
    if (queue := _queue(jobs)) is not None:
        jobs = [j for j in queue if j.state not in _ENDED and _belongs(j, folder, since, session)]
    for cluster in {job.cluster for job in jobs}:
        _call("scancel", cluster, *sorted({job.id for job in jobs if job.cluster == cluster}))
    deadline, pause = time.monotonic() + seconds, 0.1
    while jobs and time.monotonic() < deadline and not give_up():
        time.sleep(pause := min(2 * pause, 2))
        if (queue := _queue(jobs)) is not None:
            active = {(job.cluster, job.id) for job in queue if job.state not in _ENDED}
            jobs = [job for job in jobs if (job.cluster, job.id) in active]


def _holds_us(job: _Job) -> bool:
    is_here = job.cluster in ("", os.environ.get("SLURM_CLUSTER_NAME"))
    return is_here and job.id == os.environ.get("SLURM_JOB_ID")


def _belongs(job: _Job, folder: Path, since: float, session: int | None) -> bool:
    if job.submitted < since - _CLOCK_SKEW_SECONDS or _holds_us(job):
        return False
    if job.folder.is_relative_to(folder) or job.folder.is_relative_to(folder.resolve()):
        return True
    here = socket.gethostname().partition(".")[0]
    return job.session == session and job.host.partition(".")[0] in (here, "localhost")


def _queue(known: list[_Job]) -> list[_Job] | None:
    """List this user's jobs on the clusters of `known`, with those that ended minutes ago.

    None if a cluster does not answer.
    """
    user, jobs = f"--user={getattr(os, 'getuid', str)()}", []
    for cluster in sorted({"", *(job.cluster for job in known)}):
        options = user, "--all", "--noheader", "--states=all", f"--Format={_FIELDS}"
        if (text := _call("squeue", cluster, *options)) is None:
            return None
        for line in text.splitlines():
            with contextlib.suppress(ValueError):  # such as the heading "CLUSTER: name"
                name, state, session, host, submitted, folder = line.strip().split(maxsplit=5)
                jobs.append(
                    _Job(cluster, name, state, int(session), host, int(submitted), Path(folder))
                )
    return jobs


def _call(program: str, cluster: str, *arguments: str) -> str | None:
    # These variables would filter the jobs, or make scancel ask for a confirmation.
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    for _ in range(2):
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            done = subprocess.run(
                [program, "-M", cluster, *arguments] if cluster else [program, *arguments],
                env={**kept, "SLURM_TIME_FORMAT": "%s"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_ANSWER_SECONDS,
                check=True,
            )
            return os.fsdecode(done.stdout)
    return None


def _announced(folder: Path) -> list[_Job]:
    found = _ANNOUNCED.findall(_ends_of(folder / "stdout.log"))
    return [_Job(cluster or parsable, job or short) for job, cluster, short, parsable in found]


def _ends_of(log: Path) -> str:
    """The start and the end of a log, which may be huge."""
    with contextlib.suppress(OSError), log.open("rb") as file:
        start = file.read(2**16)
        file.seek(max(len(start), log.stat().st_size - 2**16))
        return (start + file.read(2**16)).decode("latin-1")
    return ""
